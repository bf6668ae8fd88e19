"""Weight, water and loads as inputs of a solve, in every solver."""

from dataclasses import replace

import numpy as np
import pytest

from meshes import Sizing, build_mesh
from rfem.errors import InputError
from rfem.ground.loading import loading_of
from rfem.ground.properties import mean_strengths_at
from rfem.runtime import world
from rfem.solvers import build_solver
from rfem.solvers.interface import Status
from rfem.solvers.limit import interior

SLOPE = """
geometry.ground = [[0, 15], [14, 15], [28, 5], [40, 5]]
geometry.base = 0
water.table = [[0, 11], [26, 7], [40, 7]]
seismic.kh = 0.05
surcharge = [{ from = 9, to = 12, pressure = 20 }, { from = 28, to = 40, pressure = 4 }]
line_load = [{ x = 13, force = 15 }]
[[soil]]
unit_weight = 18
cohesion = 20
friction_angle = 28
[[soil]]
unit_weight = 21
cohesion = 12
friction_angle = 22
top = [[0, 10], [40, 6]]
"""
CIRCLE = "slices.circle={centre=[24,21],radius=17.5}"
NAILS = "nail=[{levels=[12,9],length=12,inclination=15,spacing=1.5,bar=90,plate=50,bond=15}]"


def build(case, mesh=None):
    solver = build_solver(case, mesh or build_mesh(case.shape, Sizing(4.0, 2.5, 6.0)), world())
    return solver, mean_strengths_at(case, solver.grid), loading_of(case, solver.grid)


@pytest.mark.parametrize(
    ("solver", "changes", "step", "tolerance"),
    [
        ("limit", [], 0.01, 0.01),
        ("limit", [NAILS, "soil.1.dilation_angle=5", 'seismic.toward="-x"'], 0.01, 0.01),
        ("limit", ["geometry.length=6"], 0.01, 0.01),
        # Its factor is bracketed, not smooth, so the steps must be long.
        ("viscoplastic", [], 0.4, 0.1),
        ("ordinary", [CIRCLE], 1e-4, 1e-5),
        ("bishop", [CIRCLE, NAILS, 'seismic.toward="-x"'], 1e-4, 1e-5),
        ("spencer", [CIRCLE, "soil.1.ru=0.3", "soil.1.dilation_angle=5"], 1e-4, 1e-5),
    ],
)
def test_the_gradient_by_the_loading_matches_differences(
    make_case, monkeypatch, solver, changes, step, tolerance
):
    monkeypatch.setattr(interior, "GAP", 1e-7)
    monkeypatch.setattr(interior, "INFEASIBILITY", 1e-5)
    built, mean, loading = build(make_case(SLOPE, f"analysis.solver={solver}", *changes))
    gradient = built.solve(mean, loading_gradient=True).gradient
    rng = np.random.default_rng(0)
    for name in ("unit_weight", "pore_pressure", "surcharges", "kh"):
        values = getattr(loading, name)
        change = step * values * rng.uniform(0.5, 1, np.shape(values))
        if name == "unit_weight":
            change /= 2
        more, less = (
            built.solve(mean, replace(loading, **{name: values + sign * change})).fos
            for sign in (1, -1)
        )
        expected = (more - less) / 2
        assert np.sum(gradient[name] * change) == pytest.approx(expected, rel=tolerance), name


@pytest.mark.parametrize("solver", ["limit", "viscoplastic", "bishop"])
def test_another_case_s_loading_gives_that_case_s_factor(make_case, solver):
    case = make_case(SLOPE, f"analysis.solver={solver}")
    other = case.changed(
        {
            "water.table": [[0, 13], [24, 9], [40, 9]],
            "seismic.kh": 0.12,
            "surcharge.0.pressure": 45,
            "soil.0.unit_weight": 20,
        }
    )
    mesh = build_mesh(case.shape, Sizing(4.0, 2.5))
    built, mean, own = build(case, mesh)
    built_for_other, _, loading = build(other, mesh)
    before = built.solve(mean)
    assert built.solve(mean, loading).fos == pytest.approx(built_for_other.solve(mean).fos, 2e-3)
    assert built.solve(mean).fos == built.solve(mean, own).fos == before.fos
    assert set(before.gradient) == {"cohesion", "tan_friction"}


def test_an_earthquake_fails_level_ground_that_the_case_leaves_at_rest(make_case):
    level = "geometry = { ground = [[0, 5], [60, 5]], base = 0 }\n"
    soil = "soil = [{ unit_weight = 20, cohesion = 20, friction_angle = 0 }]\n"
    case = make_case(level + soil, "analysis.solver=bishop")
    built, mean, loading = build(case)
    shaken = build(case.changed({"seismic.kh": 0.3}))[0]
    assert built.solve(mean).status is Status.CANNOT_FAIL
    assert built.solve(mean, replace(loading, kh=0.3)).fos == shaken.solve(mean).fos < 2


def test_what_a_solver_cannot_answer_is_refused(make_case):
    case = make_case(SLOPE, "analysis.solver=viscoplastic", "soil.0.dilation_angle=20")
    built, mean, loading = build(case)
    with pytest.raises(InputError, match="no gradient by the loads"):
        built.solve(mean, loading_gradient=True)
    with pytest.raises(ValueError, match="pore_pressure must be finite"):
        replace(loading, pore_pressure=loading.pore_pressure * np.nan)
