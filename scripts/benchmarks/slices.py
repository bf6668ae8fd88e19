"""A Bishop realisation of Cho's slope against the limit solver's, and how good its search is.

The search is compared with one that has ten times the starts and cuts every trial as finely as the
result. Run as a script, this also prints the milliseconds.
"""

import rfem  # noqa: F401, I001  Limits the BLAS threads before NumPy is imported.

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from reliability.streams import standard_normals
from rfem.case import load_case
from rfem.runtime import world
from meshes.arrays import Floats
from rfem.solvers.slices import catalogue, circles, cutting, search
from rfem.solvers.slices.equilibrium import BISHOP
from rfem.solvers.slices.section import Sections
from rfem.ground.loading import loading_of
from rfem.study.problem import Problem
from rfem.refinement.choice import study_mesh

CHO = Path(__file__).parents[2] / "tests" / "cases" / "cho-c-phi.toml"
REALISATIONS, CHECKED = 1000, 50


def measure() -> dict[str, float]:
    """Ratios within this run."""
    return _measure()[0]


def _measure() -> tuple[dict[str, float], dict[str, float]]:
    case = load_case(CHO, {"analysis.solver": "bishop"})
    mesh = study_mesh(case, world()).mesh
    bishop = Problem(case, mesh, world())
    limit = Problem(case.changed({"analysis.solver": "limit"}), mesh, world())

    def normals(index: int) -> Floats:
        return standard_normals(1, index, bishop.size)

    field = _seconds(lambda index: bishop.strengths(normals(index)), REALISATIONS)
    whole = _seconds(lambda index: bishop.solve(normals(index)), REALISATIONS)
    finite = _seconds(lambda index: limit.solve(normals(index)), 10)

    _, section = Sections(case, bishop.grid).under(loading_of(case, bishop.grid))[0]
    work = cutting.workspace(section, search.FINAL_SLICES + 1)
    trials = catalogue.spread_trials(section, search.SURVEY_TRIALS)
    excess = []
    for index in range(CHECKED):
        ground = bishop.strengths(normals(index))
        strengths = ground.cohesion, ground.tan_friction
        task = circles.Task(section, work, *strengths, BISHOP, False, False, search.TRIAL_SLICES, 4)
        starts = catalogue.pick_starts(
            trials, circles.factors(task, trials), 10 * search.STARTS, 1.2
        )
        fine = task._replace(slices=search.FINAL_SLICES)
        least = min(
            circles.descend(fine, trial, circles.factor(fine, trial, 1.0), 0.06, 0.002)
            for trial in trials[starts]
        )
        excess.append(bishop.solve(normals(index)).fos / least - 1)
    ratios = {
        "limit solver's realisation over Bishop's": finite / whole,
        "share of Bishop's spent on the field": field / whole,
        "mean excess over an exhaustive search": float(np.mean(excess)),
        "largest excess": float(np.max(excess)),
    }
    return ratios, {"field, ms": 1e3 * field, "search and gradient, ms": 1e3 * (whole - field)}


def _seconds(work: Callable[[int], object], repeats: int) -> float:
    work(0)
    start = time.process_time()
    for index in range(repeats):
        work(index)
    return (time.process_time() - start) / repeats


if __name__ == "__main__":
    for figures in _measure():
        for name, value in figures.items():
            print(f"{name}: {value:.3g}")
