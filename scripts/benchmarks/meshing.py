"""What meshing costs beside solving, since refinement does both several times."""

import rfem  # noqa: F401, I001  Limits the BLAS threads before NumPy is imported.

import time
from collections.abc import Callable
from pathlib import Path

from meshes import build_mesh, size_for
from rfem.case import load_case
from rfem.runtime import world
from rfem.solvers import build_solver
from rfem.ground.properties import mean_strengths_at

CASE = Path(__file__).parents[2] / "tests" / "cases" / "acads-3a.toml"


def fastest(job: Callable[[], object]) -> float:
    """The least processor time of three tries, the first of which may load libraries."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        job()
        seconds.append(time.process_time() - start)
    return min(seconds)


def measure() -> dict[str, float]:
    """One meshing's time over one solve's, on a slope with a seam and a water table."""
    case = load_case(CASE)
    sizing = size_for(case.shape, 10_000, graded=True)
    solver = build_solver(case, build_mesh(case.shape, sizing), world())
    mean = mean_strengths_at(case, solver.grid)
    meshing = fastest(lambda: build_mesh(case.shape, sizing))
    solving = fastest(lambda: solver.solve(mean))
    return {"meshing / solve, 10,000 unknowns": meshing / solving}
