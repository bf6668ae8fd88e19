"""Whole studies on all cores, with their converged answers, against the first release."""

import tempfile
from pathlib import Path

from benchmarks.release_driver import ROOT, Run, release, run

# Each study's file in the release, its realisations, and the ratio of times that is aimed for.
STUDIES = (("examples/benches-3d.toml", 50, 2.0), ("tests/cases/cho-c-phi.toml", 1000, 1.25))
# A small study of each kind compiles the kernels.
SMALL = ("analysis.realisations=2", "mesh.adapt=false", "mesh.size=8", "mesh.face_size=8")


def study(root: Path, case: str, *changes: str) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        options = [f"--set={change}" for change in changes]
        return run(root, "-m", "rfem", "run", release() / case, "-o", Path(folder, "s"), *options)


def measure() -> dict[str, float]:
    """This clone's times over the release's."""
    figures = {}
    for case, realisations, target in STUDIES:
        for root in (release(), ROOT):
            study(root, case, *SMALL)
        count = f"analysis.realisations={realisations}"
        old, new = (study(root, case, count) for root in (release(), ROOT))
        name = f"{Path(case).stem}, {realisations:,} realisations"
        figures[f"{name}: seconds here"] = new.seconds
        figures[f"{name}: over the release's (target {target:g})"] = new.seconds / old.seconds
    return figures
