"""The viscoplastic solver against closed forms, Smith & Griffiths, and the limit solver."""

import json

import numpy as np
import pytest

from meshes import Sizing, build_mesh
from rfem.case import load_case
from rfem.ground.properties import mean_strengths_at
from rfem.runtime import world
from rfem.slides.measure import measure_slide
from rfem.solvers import build_solver
from rfem.solvers.interface import Status
from tests.rfem.solvers.grounds import properties

SLOPE = """
[geometry]
ground = [[0, 15], [10, 15], [20, 5], [30, 5]]
base = 0
[[soil]]
unit_weight = 20
cohesion = 15
friction_angle = 25
"""
NAILS = """
[[nail]]
levels = [12, 8]
length = 9
inclination = 15
spacing = 1.5
bar = 100
plate = 60
bond = 20
"""


def build(case, size=2.5, solver="viscoplastic"):
    case = case.changed({"analysis.solver": solver})
    built = build_solver(case, build_mesh(case.shape, Sizing(size)), world())
    mean = mean_strengths_at(case, built.grid)
    return built, mean.cohesion, mean.tan_friction


def solve(case, size=2.5, solver="viscoplastic"):
    built, *strengths = build(case, size, solver)
    return built.solve(properties(*strengths))


def test_smith_and_griffiths_program_6_4(cases):
    """Their mesh stands at 1.55 and fails at 1.60; the rows are their largest displacements."""
    case = load_case(cases / "smith-griffiths-p64.toml", ["soil.0.dilation_angle=0"])
    solver, *strengths = build(case, size=1.5)
    found = solver.solve(properties(*strengths))
    assert 1.55 < found.fos < 1.60 and found.factorisations == 1
    relaxation, load = solver.relaxation, solver.structure.load
    for factor, published in [(1.0, 17.11), (1.2, 18.89), (1.4, 21.15), (1.5, 22.83)]:
        state = relaxation.run(properties(*strengths), load, factor, relaxation.unloaded())
        largest = np.abs(solver.at_nodes(state.displacement)).max()
        assert state.stands and 1000 * largest == pytest.approx(published, rel=0.02)
    assert all(trial.stands == (trial.factor <= found.fos) for trial in found.trials)
    trials = sorted(found.trials, key=lambda trial: trial.factor)
    assert trials[-1].displacement > 10 * trials[0].displacement


def test_level_ground_settles_as_in_an_oedometer(make_case):
    case = make_case(SLOPE, "geometry.ground=[[0, 10], [10, 10]]", "soil.0.youngs_modulus=1e4")
    found = solve(case)
    constrained = 1e4 * 0.7 / (1.3 * 0.4)
    assert found.status == Status.CANNOT_FAIL
    assert found.trials[0].displacement == pytest.approx(20 * 10**2 / (2 * constrained), rel=1e-6)


@pytest.mark.parametrize(
    ("extra", "changes"),
    [
        ("", []),
        ("", ["soil.0.friction_angle=0", "soil.0.tensile_strength=0"]),
        ("", ["water.table=[[0, 12], [17, 8], [30, 8]]", "seismic.kh=0.1"]),
        ("", ["soil.0.cohesion=300"]),
        (NAILS, []),
    ],
)
def test_agrees_with_the_limit_solver_on_the_same_mesh(make_case, extra, changes):
    case = make_case(SLOPE + extra, *changes)
    found, limit = solve(case), solve(case, solver="limit")
    assert found.fos == pytest.approx(limit.fos, rel=0.01)
    assert np.corrcoef(found.mechanism.speed, limit.mechanism.speed)[0, 1] > 0.95
    assert found.mechanism.displacement is None


def test_in_3d_with_smooth_and_fixed_ends(make_case):
    section = solve(make_case(SLOPE), size=5).fos
    assert solve(make_case(SLOPE, "geometry.length=5"), size=5).fos == pytest.approx(section, 0.003)
    held = make_case(SLOPE, "geometry.length=10", 'geometry.ends=["fixed", "smooth"]')
    assert solve(held, size=5).fos == pytest.approx(solve(held, 5, "limit").fos, rel=0.01)


def test_mirrored_shifted_rescaled_and_drowned(make_case):
    first = solve(make_case(SLOPE)).fos
    ground = np.array([[0, 15], [10, 15], [20, 5], [30, 5]]) * [-10, 10] + [5e5, 300]
    moved = [f"geometry.ground={ground.tolist()}", "geometry.base=300", "soil.0.cohesion=150"]
    assert solve(make_case(SLOPE, *moved), size=25).fos == pytest.approx(first, rel=0.005)
    drowned = ["water.table=[[0, 40], [30, 40]]", "soil.0.unit_weight=29.81"]
    assert solve(make_case(SLOPE, *drowned)).fos == pytest.approx(first, rel=0.005)


def test_the_gradient_predicts_a_change_of_strength(make_case):
    solver, cohesion, friction = build(make_case(SLOPE))
    found = solver.solve(properties(cohesion, friction))
    by_cohesion, by_friction = found.gradient.cohesion, found.gradient.tan_friction
    assert by_cohesion @ cohesion + by_friction @ friction == pytest.approx(found.fos, rel=1e-3)
    step = 0.15 * cohesion * (solver.grid.points[:, 2] < 10)
    up, down = (solver.solve(properties(cohesion + sign * step, friction)).fos for sign in (1, -1))
    assert (up - down) / 2 == pytest.approx(by_cohesion @ step, rel=0.06)
    assert solver.solve(properties(cohesion, friction)).fos == found.fos


def test_statuses(make_case):
    solver, cohesion, friction = build(make_case(SLOPE), size=5)
    assert solver.solve(properties(0 * cohesion, 0 * friction)).status == Status.CANNOT_STAND
    assert solver.solve(properties(1e3 * cohesion, friction)).status == Status.CANNOT_FAIL
    assert solver.solve(properties(np.nan * cohesion, friction)).status == Status.SOLVER_FAILED


def test_settlement_is_no_part_of_what_slid(make_case):
    """The crest settles by γ H² / 2 M = 0.27 m under its own weight, and the slide is a toe's."""
    deep = ["geometry.base=-45", "soil.0.youngs_modulus=1e5", "analysis.solver=viscoplastic"]
    mesh, volumes = build_mesh(make_case(SLOPE, *deep).shape, Sizing(6, 1.5)), []
    for rule in ("runout.displacement=0.2", "analysis.solver=limit"):
        case = make_case(SLOPE, *deep, rule)
        solver = build_solver(case, mesh, world())
        mean = mean_strengths_at(case, solver.grid)
        found = solver.solve(mean)
        volumes.append(measure_slide(case, solver.grid, found).volume)
    assert volumes[0] == pytest.approx(volumes[1], rel=0.3)


def test_two_ranks_and_the_displacement_rule_from_the_command_line(cli, write_case):
    settings = """youngs_modulus = 2e4
        [mesh]
        size = 2.5
        adapt = false
        [runout]
        displacement = 0.2
        [analysis]
        solver = "viscoplastic"
    """
    path = write_case(SLOPE + settings + NAILS)
    one = solve(load_case(path))
    two = json.loads(cli("fos", path, "--json", mpi=2).stdout)
    assert two["fos"] == pytest.approx(one.fos, rel=1e-4)
    assert len(two["trials"]) == len(one.trials) and 20 < two["slide_volume"] < 200
