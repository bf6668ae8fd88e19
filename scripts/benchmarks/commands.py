"""Whole commands as a user waits for them, and how well `rfem check` foresees a study."""

import rfem  # noqa: F401, I001  Limits the BLAS threads before NumPy is imported.

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from rfem.case import load_case
from rfem.runtime import cores
from rfem.planning.cost import expected_cost

ROOT = Path(__file__).parents[2]
CASES = ROOT / "tests" / "cases"
STUDIES = {
    "benches-3d": (ROOT / "examples" / "benches-3d.toml", []),
    "cho-c-phi, 300 realisations": (CASES / "cho-c-phi.toml", ["analysis.realisations=300"]),
}
# MPI, once started in this process, leaves variables that a launcher must not inherit.
ENVIRONMENT = dict(os.environ)


def run(*arguments: object) -> tuple[float, float]:
    """A command's seconds, and the peak bytes of its largest process."""
    command = [sys.executable, "-m", "rfem", *map(str, arguments)]
    start = time.perf_counter()
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, stdout=quiet, stderr=quiet, env=ENVIRONMENT)
    usage = os.wait4(process.pid, 0)[2]
    return time.perf_counter() - start, 1024.0 * usage.ru_maxrss


def measure() -> dict[str, float]:
    """Seconds, and predictions over what was then measured."""
    sections = [
        path for path in sorted(CASES.glob("*.toml")) if load_case(path).shape.dimension == 2
    ]
    run("fos", sections[0])  # warms the caches
    factors = [run("fos", path)[0] for path in sections]
    figures = {
        "seconds for --help": run("--help")[0],
        "seconds for an input error": run("fos", sections[0], "--set", "soil.0.cohesoin=1")[0],
        "seconds for an adapted 2-D factor, median of the published cases": np.median(factors),
        "the same, slowest": max(factors),
    }
    measured = {}
    for name, (path, changes) in STUDIES.items():
        with tempfile.TemporaryDirectory() as folder:
            options = [word for change in changes for word in ("--set", change)]
            measured[name] = run("run", path, "-o", Path(folder, "study"), *options)
    for name, (seconds, memory) in measured.items():
        case = load_case(*STUDIES[name])
        cost = expected_cost(case)
        figures[f"{name}: seconds on {cores()} cores"] = seconds
        figures[f"{name}: predicted time over that"] = cost.study_seconds(case, cores()) / seconds
        figures[f"{name}: predicted memory over measured"] = cost.memory_bytes / memory
    return figures
