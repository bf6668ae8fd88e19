"""The limit solver against the viscoplastic one, on the same mesh of about 3,200 unknowns.

With associated flow both seek the same factor of that mesh, so the gap between their answers says
how nearly the accuracy is the same. Neither time includes what a study does only once.
"""

import rfem  # noqa: F401, I001  Limits the BLAS threads before NumPy is imported.

import time
from pathlib import Path

from meshes import build_mesh, size_for
from rfem.case import load_case
from rfem.runtime import world
from rfem.solvers import build_solver
from rfem.ground.properties import mean_strengths_at

CASES = Path(__file__).parents[2] / "tests" / "cases"
UNKNOWNS, REPEATS = 3200, 3


def measure() -> dict[str, float]:
    """Ratios within this run."""
    ratios = {}
    for name in ("smith-griffiths-p64", "cho-c-phi", "acads-3a"):
        case = load_case(CASES / f"{name}.toml")
        mesh = build_mesh(case.shape, size_for(case.shape, UNKNOWNS, graded=True))
        seconds, factors = [], []
        for kind in ("limit", "viscoplastic"):
            solver = build_solver(case.changed({"analysis.solver": kind}), mesh, world())
            mean, times = mean_strengths_at(case, solver.grid), []
            for _ in range(REPEATS):
                start = time.process_time()
                solution = solver.solve(mean)
                times.append(time.process_time() - start)
            seconds.append(min(times))
            factors.append(solution.fos)
        ratios[f"{name}: viscoplastic time over limit"] = seconds[1] / seconds[0]
        ratios[f"{name}: viscoplastic factor over limit"] = factors[1] / factors[0]
    return ratios


if __name__ == "__main__":
    for label, value in measure().items():
        print(f"{label}: {value:.4g}")
