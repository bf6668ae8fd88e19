"""Slides that do not count: too shallow, the wrong way, or outside a region."""

import numpy as np
import pytest

import rfem
from meshes import Sizing, build_mesh
from reliability.fields import Properties
from rfem import runtime
from rfem.errors import InputError
from rfem.ground.properties import mean_strengths_at
from rfem.slides.measure import measure_slide
from rfem.solvers import build_solver
from rfem.solvers.passing_over import bent_caution

# Wet sand at the toe fails in crumbs. The slide through the clay has a factor of about 1.34.
FILL_ON_CLAY = """
geometry = { ground = [[0, 4], [15, 4], [27, 0], [50, 0]], base = -8 }
water.table = [[0, 2], [26.4, 0.2], [27, 0], [50, 0]]
[[soil]]
unit_weight = 19
cohesion = 0
friction_angle = 33
[[soil]]
unit_weight = 16
cohesion = 18
friction_angle = 0
top = [[0, 0], [50, 0]]
"""
# Its right side is Griffiths and Lane's first slope, whose factor is 1.38 by Bishop and
# Morgenstern's charts. Its left side is steeper.
BANK = """
geometry = { ground = [[0, 0], [8, 10], [20, 10], [40, 0]], base = 0 }
[[soil]]
unit_weight = 20
cohesion = 10
friction_angle = 20
"""
SAND = """
geometry = { ground = [[0, 4], [15, 4], [27, 0], [40, 0]], base = -4 }
[[soil]]
unit_weight = 19
cohesion = 0
friction_angle = 33
"""


def solved(case, size=2.0, face_size=0.8):
    solver = build_solver(
        case, build_mesh(case.shape, Sizing(size, face_size, 20)), runtime.world()
    )
    mean = mean_strengths_at(case, solver.grid)
    solution = solver.solve(mean)
    return solver, mean, solution, measure_slide(case, solver.grid, solution)


@pytest.mark.parametrize("solver", ["limit", "bishop", "spencer"])
def test_the_deep_slide_is_found_under_a_crumb(make_case, solver):
    case = make_case(FILL_ON_CLAY, "analysis.least_depth=1", f"analysis.solver={solver}")
    *_, solution, slide = solved(case)
    assert solution.fos == pytest.approx(1.34, rel=0.04)
    assert slide.volume > 100


@pytest.mark.parametrize("search", ["circles", "any"])
def test_slices_in_sand_go_just_as_deep_as_they_must(make_case, search):
    keys = ("analysis.least_depth=1", "analysis.solver=spencer", f"slices.search={search}")
    case = make_case(SAND, *keys)
    *_, solution, _ = solved(case)
    x, z = solution.mechanism.surface.T
    assert case.shape.depth(np.column_stack([x, 0 * x, z])).max() == pytest.approx(1, abs=0.03)
    infinite_slope = 3 * np.tan(np.radians(33))
    assert infinite_slope < solution.fos < 1.08 * infinite_slope


def test_a_slide_that_is_deep_enough_keeps_its_factor(make_case):
    plain, limited = (solved(make_case(BANK, f"analysis.least_depth={d}"))[2] for d in (0, 1))
    assert limited.fos == plain.fos


@pytest.mark.parametrize("limit", ['analysis.toward="+x"', "analysis.region.x=[12, 40]"])
@pytest.mark.parametrize("solver", ["limit", "bishop"])
def test_the_gentler_side_of_a_bank_is_analysed_alone(make_case, limit, solver):
    *_, solution, slide = solved(make_case(BANK, limit, f"analysis.solver={solver}"), 0.8, 0.5)
    assert solution.fos == pytest.approx(1.38, rel=0.02)
    assert slide.mode.endswith("toward +x")


def test_a_vertical_face_that_looks_the_other_way_is_passed_over(make_case):
    ground = "geometry={ground=[[-10,0],[8,0],[8,10],[20,10],[40,0],[50,0]], base=-2}"
    *_, solution, slide = solved(make_case(BANK, ground, 'analysis.toward="+x"'))
    assert solution.fos == pytest.approx(1.38, rel=0.035)
    assert slide.mode.endswith("toward +x")


def test_the_viscoplastic_solver_agrees_with_the_limit_solver(make_case):
    limit, classic = (
        solved(make_case(BANK, 'analysis.toward="+x"', f"analysis.solver={name}"), 3, 2)[2].fos
        for name in ("limit", "viscoplastic")
    )
    assert classic == pytest.approx(limit, rel=0.01)


def test_a_solid_keeps_to_the_way_and_the_region(make_case):
    keys = ("geometry.length=40", 'analysis.toward="+x"', "analysis.region.y=[0, 20]")
    solver, _, solution, slide = solved(make_case(BANK, *keys), 6, 5)
    assert slide.mode.endswith("toward +x")
    assert solver.grid.points[slide.sliding, 1].max() < 20
    assert 1.38 < solution.fos < 1.9


def test_the_gradient_is_that_of_the_corrected_factor(make_case):
    solver, mean, solution, _ = solved(make_case(FILL_ON_CLAY, "analysis.least_depth=1"))
    solver.set_typical_properties(mean)
    step = 0.04 * mean["cohesion"]
    less, more = (
        solver.solve(Properties({**mean, "cohesion": mean["cohesion"] + sign * step})).fos
        for sign in (-1, 1)
    )
    assert solution.gradient["cohesion"] @ step == pytest.approx((more - less) / 2, rel=0.03)


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("analysis.least_depth=100", "only 8 m deep"),
        ('analysis.toward="-x"', "nowhere falls that way"),
        ("analysis.region.x=[50, 60]", "none of the model"),
    ],
)
def test_limits_that_leave_no_slide_are_refused(make_case, key, words):
    with pytest.raises(InputError, match=words):
        make_case(SAND, key)


@pytest.mark.parametrize(("depth", "warned"), [(2, False), (9.9, True)])
def test_a_study_counts_the_slides_that_could_not_be_held(make_case, tmp_path, depth, warned):
    case = make_case(
        BANK,
        "soil.0.cohesion={ mean = 10, cov = 0.1 }",
        "mesh={ size = 4, adapt = false, converge = false }",
        f"analysis={{ realisations = 2, least_depth = {depth} }}",
    )
    warnings = "".join(rfem.run_study(case, tmp_path / "results").summary["warnings"])
    assert ("2 of the 2 solves the slide does not keep to analysis.least" in warnings) == warned


@pytest.mark.parametrize(("text", "depth", "bent"), [(SAND, 2, True), (FILL_ON_CLAY, 1, False)])
def test_a_slide_that_only_just_reaches_the_depth_is_questioned(make_case, text, depth, bent):
    case = make_case(text, f"analysis.least_depth={depth}")
    solver, _, solution, _ = solved(case)
    assert (bent_caution(case, solver.grid, solution) is not None) == bent
