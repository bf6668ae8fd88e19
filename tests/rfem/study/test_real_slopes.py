"""The limit solver on slopes as users give them: moved, mirrored, drowned, curved and imported."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from meshes import Sizing, build_mesh
from rfem.ground.properties import mean_strengths_at
from rfem.runtime import world
from rfem.solvers import build_solver
from rfem.study.analysis import analyse

ROOT = Path(__file__).parents[3]
GROUND = [[0, 15], [15, 15], [30, 5], [40, 5]]
CLAY = {"name": "clay", "unit_weight": 20, "cohesion": 15, "friction_angle": 20}


def script(name):
    return runpy.run_path(str(ROOT / "scripts" / name))


@pytest.fixture
def refined(make_case):
    """The solution of a case, given as tables, on a small mesh that is refined for it."""

    def solve(tables):
        case = make_case(tomli_w.dumps(tables), "mesh.max_unknowns=4000")
        return analyse(case, world()).solution

    return solve


@pytest.fixture
def factor(make_case):
    """The factor of a case with a given sizing."""

    def solve(geometry, sizing, **tables):
        case = make_case(tomli_w.dumps({"geometry": geometry, "soil": [CLAY]} | tables))
        solver = build_solver(case, build_mesh(case.shape, sizing), world())
        mean = mean_strengths_at(case, solver.grid)
        return solver.solve(mean).fos

    return solve


def busy_slope(way=1, scale=1.0, shift=(0, 0)):
    """Two soils, a vertical face, free water, a load and an earthquake."""

    def placed(points):
        return (np.multiply(points, [way * scale, scale]) + shift).tolist()

    start, end = sorted(x for x, _ in placed([[6, 0], [13, 0]]))
    lower = {"name": "till", "unit_weight": 21, "cohesion": 22 * scale, "friction_angle": 24}
    return {
        "geometry": {
            "ground": placed([[0, 15], [15, 15], [15, 13], [30, 5], [42, 5]]),
            "base": shift[1],
        },
        "soil": [CLAY | {"cohesion": 15 * scale}, lower | {"top": placed([[0, 11], [42, 6]])}],
        "water": {"table": placed([[0, 10], [26, 7], [42, 7]])},
        "surcharge": [{"from": start, "to": end, "pressure": 15 * scale}],
        "seismic": {"kh": 0.1},
    }


@pytest.mark.parametrize("change", [{"way": -1}, {"scale": 13.0}, {"shift": (5_612_400.3, 240.7)}])
def test_a_mirrored_rescaled_or_shifted_slope_keeps_its_factor(change, refined):
    expected = refined(busy_slope()).fos
    assert 0.5 < expected < 3
    assert refined(busy_slope(**change)).fos == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("level", [15, 60])
def test_a_drowned_slope_is_a_dry_one_at_the_buoyant_weight(level, refined):
    geometry = {"ground": [[0, 15], [15, 15], [15, 12], [30, 5], [40, 5]], "base": 0}
    dry = refined({"geometry": geometry, "soil": [CLAY | {"unit_weight": 20 - 9.81}]})
    water = {"table": [[0, level], [40, level]]}
    drowned = refined({"geometry": geometry, "soil": [CLAY], "water": water})
    assert drowned.fos == pytest.approx(dry.fos, rel=0.002)


def test_a_vertical_face_has_the_known_stability_number(refined):
    # The source of γH/c = 3.776 is given in tests/cases/vertical-cut.toml.
    soil = CLAY | {"cohesion": 200 / 3.776, "friction_angle": 0}
    ground = [[0, 20], [20, 20], [20, 10], [35, 10]]
    solution = refined({"geometry": {"ground": ground, "base": 0}, "soil": [soil]})
    assert solution.fos == pytest.approx(1, abs=0.02)


def test_level_ground_fails_only_under_a_load(refined):
    level = {"geometry": {"ground": [[0, 10], [40, 10]], "base": 0}}
    level["soil"] = [CLAY | {"friction_angle": 0}]
    assert refined(level).status == "cannot-fail"
    loaded = refined(level | {"surcharge": [{"from": 17, "to": 23, "pressure": 50}]})
    assert loaded.fos == pytest.approx((2 + np.pi) * 15 / 50, rel=0.01)


def test_a_wide_curve_is_straight_a_pit_safer_and_a_nose_between(factor):
    section, sizing = {"ground": GROUND, "base": 0}, Sizing(2.5)
    straight = factor(section, sizing)
    wide, pit, nose = (
        factor(section | {"radius": radius, "length": 2}, sizing) for radius in (1e4, 20, -40)
    )
    assert wide == pytest.approx(straight, rel=0.001)
    assert pit > 1.05 * straight
    assert 0.99 * straight < nose < pit


def test_files_give_the_factor_of_the_typed_section(factor, tmp_path):
    geometries = script("verify_geometry.py")["geometries"](tmp_path)
    sizing = Sizing(3.0, size_y=20)
    expected = factor(geometries["section"], Sizing(3.0))
    assert factor(geometries["section-msh"], sizing) == pytest.approx(expected, rel=0.005)
    # A terrain has other cells, so it need only be as near to a fine section's factor.
    fine = factor(geometries["section"], Sizing(1.0))
    for name in ("terrain-national-grid", "terrain-falling-along-y"):
        assert fine < factor(geometries[name], sizing) < 1.005 * expected, name


def test_tetrahedra_converge_to_the_factor_of_the_section(factor, tmp_path):
    write_mesh = script("verify_geometry.py")["write_mesh"]
    factors = []
    for size in (3.0, 1.5):
        write_mesh(tmp_path / "slice.msh", 3, size, length=size)
        factors.append(factor({"mesh": "slice.msh"}, Sizing(np.inf)))
    expected = factor({"ground": GROUND, "base": 0}, Sizing(0.5))
    # The error is of first order in the cell size.
    assert factors[0] > factors[1] > expected
    assert 2 * factors[1] - factors[0] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_a_random_slope_is_solved(seed, refined):
    assert refined(script("random_slopes.py")["random_case"](seed)).status != "solver-failed"
