"""A conditioned realisation's time against GSTools', against a solve's, and at ten times the size.

Both programs make cohesion and friction on the three benches, conditioned on two boreholes, and
neither's set-up is counted: GSTools keeps its kriging, and draws its default 1,000 modes anew.
"""

import rfem  # noqa: F401, I001  Limits the BLAS threads before NumPy is imported.

import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from meshes import build_mesh, size_for
from reliability.fields import Observations
from reliability.fields.field import Field
from reliability.streams import standard_normals
from rfem.case import Case, load_case
from rfem.runtime import world
from meshes.arrays import Floats
from rfem.ground.properties import site_of
from rfem.study.problem import Problem

BENCHES = Path(__file__).parents[2] / "tests" / "cases" / "dong-benches.toml"
POINTS = {2: 10_000, 3: 43_200}
UNKNOWNS = {2: 7000, 3: 13_000}


def measure() -> dict[str, float]:
    """Ratios of times within this run."""
    ratios = {}
    for dimension in (2, 3):
        case = _benches(dimension)
        site = site_of(case)
        points, extents = _fill(case, POINTS[dimension])
        soil = np.zeros(len(points), dtype=np.int64)
        name = f"{dimension}-D"
        if find_spec("gstools"):
            theirs = _seconds(_gstools(case, points), 2)
            ratios[f"{name}: GSTools over point values"] = theirs / _realise(site.at(points, soil))
            averages = site.at(points, soil, extents)
            ratios[f"{name}: GSTools over local averages"] = theirs / _realise(averages)
        else:
            print("GSTools is not timed: scripts/test installs it.", file=sys.stderr)
        ratios[f"{name}: realisation over its solve"] = _share_of_solve(case)
        few, many = (_cost(case, count) for count in (POINTS[dimension], 10 * POINTS[dimension]))
        ratios[f"{name}: time at ten times the points"] = many[0] / few[0]
        ratios[f"{name}: memory at ten times the points"] = many[1] / few[1]
    return ratios


def _benches(dimension: int) -> Case:
    case = load_case(BENCHES, ["geometry.length=60"] if dimension == 3 else [])
    y = 30.0 * (dimension == 3)
    points = np.array(
        [[x, y, top - down] for x, top in ((30, 97), (95, 57)) for down in (0, 6, 12)]
    )
    cohesion, friction = np.array([[30.0, 44, 50, 33, 40, 60], [28, 26, 27, 29, 27, 24]])
    soil = np.zeros(len(points), dtype=np.int64)
    values = {"cohesion": cohesion, "friction_angle": friction}
    return replace(case, observations=Observations(points, soil, values))


def _fill(case: Case, count: int) -> tuple[Floats, Floats]:
    """Points scattered through the model's box, each with its share of the volume."""
    low, high = case.shape.bounds
    points = np.random.default_rng(0).uniform(low, high, (count, 3))
    side = (np.prod((high - low)[high > low]) / count) ** (1 / case.shape.dimension)
    return points[np.lexsort(points.T[::-1] // (8 * side))], np.tile(
        side * (high > low), (count, 1)
    )


def _seconds(work: Callable[[int], object], repeats: int) -> float:
    times = []
    for index in range(repeats + 1):
        start = time.process_time()
        work(index)
        times.append(time.process_time() - start)
    return float(np.median(times[1:]))


def _realise(field: Field) -> float:
    return _seconds(lambda index: field.strengths(standard_normals(0, index, field.size)), 7)


def _gstools(case: Case, points: Floats) -> Callable[[int], object]:
    import gstools

    assert case.observations is not None
    axes = [0, 2] if case.shape.dimension == 2 else [0, 1, 2]
    scales = np.array(case.soils[0].strength.correlation.scales)[axes]
    angles = -np.pi / 4 if len(axes) == 2 else [0, np.pi / 4, 0]
    model = gstools.Exponential(dim=len(axes), len_scale=scales / 2, angles=angles)
    fields = []
    for values in (
        np.log(case.observations.measured("cohesion")),
        case.observations.measured("friction_angle"),
    ):
        standard = (values - values.mean()) / values.std()
        kriging = gstools.krige.Simple(model, case.observations.points.T[axes], standard)
        fields.append(gstools.CondSRF(kriging))
        fields[-1].set_pos(points.T[axes])
    return lambda index: [field(seed=2 * index + k) for k, field in enumerate(fields)]


def _share_of_solve(case: Case) -> float:
    mesh = build_mesh(case.shape, size_for(case.shape, UNKNOWNS[case.shape.dimension], True))
    problem = Problem(case, mesh, world())
    strengths = problem.strengths(standard_normals(0, 0, problem.size))
    solve = _seconds(lambda _: problem.solver.solve(strengths), 2)
    return _realise(problem.field) / solve


def _cost(case: Case, count: int) -> tuple[float, float]:
    """The time of a realisation of local averages, and the peak memory of making one."""
    points, extents = _fill(case, count)
    tracemalloc.start()
    field = site_of(case).at(points, np.zeros(count, dtype=np.int64), extents)
    field.strengths(np.zeros(field.size))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return _realise(field), peak


if __name__ == "__main__":
    for label, ratio in measure().items():
        print(f"{label}: {ratio:.3g}")
