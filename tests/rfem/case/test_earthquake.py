"""The earthquake's direction, on a bank whose gentler side is the weaker."""

import numpy as np
import pytest

import rfem
from meshes import Sizing, build_mesh
from rfem.ground.earthquake import needs_search, plan_directions
from rfem.ground.properties import mean_strengths_at
from rfem.runtime import world
from rfem.solvers import build_solver
from rfem.store.revisions import changes_since

BANK = """
[geometry]
ground = [[0, 4], [10, 4], [22, 10], [42, 10], [51, 4], [61, 4]]
base = 0

[mesh]
size = 1.2
adapt = false

[[soil]]
unit_weight = 20
cohesion = 25
friction_angle = 25

[[soil]]
unit_weight = 20
cohesion = 8
friction_angle = 25
outline = [[0, 0], [32, 0], [32, 10], [0, 10]]

[seismic]
kh = 0.2
"""


def test_each_side_of_a_bank_can_be_shaken_outward(make_case):
    def fos(solver, *changes):
        return rfem.factor_of_safety(make_case(BANK, f"analysis.solver={solver}", *changes)).fos

    weak_side_alone = fos("bishop", "geometry.ground=[[0, 4], [10, 4], [22, 10], [42, 10]]")
    assert fos("bishop") == pytest.approx(weak_side_alone, rel=0.005)
    assert fos("bishop", "seismic.toward=-x") == pytest.approx(weak_side_alone, rel=0.005)
    assert fos("limit", "seismic.toward=-x") == pytest.approx(weak_side_alone, rel=0.03)
    assert fos("limit") == pytest.approx(weak_side_alone, rel=0.03)
    other_way = fos("bishop", "seismic.toward=+x")
    assert other_way > 1.3 * weak_side_alone
    assert fos("limit", "seismic.toward=+x") == pytest.approx(other_way, rel=0.05)


def test_each_realisation_is_shaken_out_of_its_own_weaker_face(make_case):
    case = make_case(BANK, "soil.1.cohesion=25")
    mesh = build_mesh(case.shape, Sizing(3.0))
    solver = build_solver(case, mesh, world())
    mean = mean_strengths_at(case, solver.grid)
    solver.set_typical_properties(mean)
    for way, weak in (("-x", solver.grid.points[:, 0] < 32), ("+x", solver.grid.points[:, 0] > 32)):
        ground = type(mean)({name: np.where(weak, 0.5, 1) * each for name, each in mean.items()})
        one_way = build_solver(case.changed({"seismic.toward": way}), mesh, world()).solve(ground)
        assert solver.solve(ground).fos == pytest.approx(one_way.fos, rel=1e-3)


@pytest.mark.parametrize(
    ("ground", "searched"),
    [
        ([[0, 10], [10, 10], [20, 4], [61, 4]], False),
        ([[0, 9.9], [10, 10], [20, 4], [61, 4.1]], False),
        ([[0, 4], [40, 10], [44, 10], [46, 4], [61, 4]], True),
        ([[0, 10], [61, 10]], True),
    ],
)
def test_only_ground_that_can_slide_both_ways_is_solved_anew(make_case, ground, searched):
    case = make_case(BANK, f"geometry.ground={ground}")
    assert bool(changes_since(1, case)) == searched
    assert not changes_since(1, case.changed({"seismic.toward": "+x"}))
    assert not changes_since(1, case.changed({"analysis.solver": "bishop"}))


@pytest.fixture
def terrain(make_case, tmp_path):
    def make(level, *changes):
        x, y = (each.ravel() for each in np.meshgrid(np.arange(0, 61, 2.0), np.arange(0, 61, 2.0)))
        np.savetxt(tmp_path / "levels.xyz", np.column_stack([x, y, level(x, y)]), "%.3f")
        text = """
        geometry = { terrain = "levels.xyz", base = 0 }
        soil = [{ unit_weight = 20, cohesion = 15, friction_angle = 25 }]
        seismic.kh = 0.2
        """
        return make_case(text, *changes)

    return make


def valley(x, y):
    """Banks that face +y and -y, and a floor that falls gently toward +x."""
    return 5 + np.clip(abs(y - 30) - 6, 0, 12) * 0.8 - 0.02 * x


@pytest.mark.parametrize(
    ("level", "bearings"),
    [
        (valley, [1.4, 178.6]),
        (lambda x, y: 5 + np.clip(40 - 0.6 * x - 0.8 * y, 0, 10), [36.9]),
        (
            lambda x, y: 5 + np.clip(np.maximum(abs(x - 30), abs(y - 30)) - 15, 0, 8),
            [0, 90, 180, 270],
        ),
    ],
)
def test_every_face_of_a_terrain_has_its_bearing(terrain, level, bearings):
    angles = np.radians(bearings)
    wanted = np.column_stack([np.sin(angles), np.cos(angles), 0 * angles])
    cosines = wanted @ plan_directions(terrain(level).shape).T
    assert cosines.max(axis=1).min() > np.cos(np.radians(4))
    assert cosines.max(axis=0).min() > np.cos(np.radians(46))


def test_a_rough_hillside_is_shaken_once(terrain):
    noise = np.random.default_rng(1).normal(0, 0.05, 31 * 31)
    assert not needs_search(terrain(lambda x, y: 5 + np.clip(35 - x, 0, 10) + noise))


def test_a_gently_curved_face_is_shaken_along_its_slide(terrain):
    assert needs_search(terrain(lambda x, y: 5 + np.clip(75 - np.hypot(x + 40, y - 30), 0, 10)))


def test_a_valley_is_shaken_out_of_its_banks_and_not_along_its_floor(terrain):
    case = terrain(valley, "geometry.window=[[20, 36], [0, 60]]")
    mesh = build_mesh(case.shape, Sizing(9.0))

    def fos(toward):
        solver = build_solver(case.changed({"seismic.toward": toward}), mesh, world())
        return solver.solve(mean_strengths_at(case, solver.grid)).fos

    least = fos(None)
    assert least == pytest.approx(min(fos(0), fos(180)), rel=0.01)
    assert fos("+x") > 1.2 * least
