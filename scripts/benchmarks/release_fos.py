"""`rfem fos` on the published sections, start-up included, against the first release."""

import statistics

from benchmarks.release_driver import in_both, release


def measure() -> dict[str, float]:
    """This clone's times over the release's, on the release's own case files."""
    cases = sorted((release() / "tests" / "cases").glob("*.toml"))
    in_both("-m", "rfem", "fos", cases[0])  # compiles the kernels
    pairs = [in_both("-m", "rfem", "fos", case) for case in cases]
    return {
        "sections": len(pairs),
        "median seconds in the release": statistics.median(old.seconds for old, _ in pairs),
        "median seconds here": statistics.median(new.seconds for _, new in pairs),
        "median ratio of seconds (target 0.667)": statistics.median(
            new.seconds / old.seconds for old, new in pairs
        ),
        "median ratio of CPU time": statistics.median(
            new.cpu_seconds / old.cpu_seconds for old, new in pairs
        ),
        "largest ratio of CPU time": max(new.cpu_seconds / old.cpu_seconds for old, new in pairs),
    }
