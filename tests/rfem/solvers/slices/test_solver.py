"""The methods of slices against published factors, closed forms and the limit solver."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import rfem
from meshes import Sizing, build_mesh, size_for
from rfem.case import load_case
from rfem.errors import InputError
from rfem.ground.properties import mean_strengths_at
from rfem.runtime import world
from rfem.solvers import build_solver
from rfem.solvers.interface import FOS_CEILING, Status
from rfem.solvers.slices import SlicesSolver
from tests.rfem.solvers.grounds import properties

METHODS = ("ordinary", "bishop", "spencer")
each_method = pytest.mark.parametrize("method", METHODS)

WALL = """
[geometry]
ground = [[0, 12], [15, 12], [15, 4], [25, 4]]
base = 0
[[soil]]
unit_weight = 20
cohesion = 40
friction_angle = 25
"""


def build(case, method, **changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    case = case.changed({"analysis.solver": method, **changes})
    solver = SlicesSolver(case, build_mesh(case.shape, Sizing(case.shape.height / 3)))
    mean = mean_strengths_at(case, solver.grid)
    return solver, mean.cohesion, mean.tan_friction


def solve(case, method, **changes):
    solver, *strengths = build(case, method, **changes)
    return solver.solve(properties(*strengths))


def busy_slope(sign=1, shift=(0, 0), scale=1):
    """A slope with a bit of everything, mirrored, shifted or rescaled."""

    def line(*points):
        return json.dumps((np.array(points) * [sign * scale, scale] + shift).tolist())

    start, end = sorted(sign * scale * x + shift[0] for x in (8, 13))
    return f"""
    geometry.ground = {line([0, 20], [15, 20], [15, 18], [18, 18], [30, 9], [50, 9])}
    geometry.base = {shift[1]}
    water.table = {line([0, 15], [28, 11], [50, 11])}
    seismic.kh = 0.1
    surcharge = [{{ from = {start}, to = {end}, pressure = {20 * scale} }}]
    [[soil]]
    unit_weight = 19
    cohesion = {20 * scale}
    friction_angle = 28
    [[soil]]
    unit_weight = 21
    cohesion = {12 * scale}
    friction_angle = 20
    dilation_angle = 5
    top = {line([0, 13], [50, 7])}
    [[nail]]
    heads = {line([22, 15], [26, 12])}
    length = {14 * scale}
    inclination = 15
    spacing = {2 * scale}
    bar = {150 * scale**3}
    plate = {50 * scale**3}
    bond = {15 * scale**2}
    """


@pytest.mark.parametrize(
    ("changes", "published"),
    [
        ({}, (1.928, 2.080, 2.073)),
        ({"soil__0__ru": 0.25}, (1.607, 1.766, 1.761)),
        ({"water__table": [[0, 12.192], [42.672, 6.096], [54.864, 6.096]]}, (1.693, 1.834, 1.830)),
    ],
)
def test_fredlund_and_krahn(cases, changes, published):
    case = load_case(cases / "surfaces" / "fredlund-krahn.toml")
    found = [solve(case, method, **changes).fos for method in METHODS]
    assert found == pytest.approx(published, rel=0.005)


@pytest.mark.parametrize(
    ("name", "method", "published"),
    [
        ("acads-1a", "bishop", 0.987),
        ("acads-1c", "bishop", 1.405),
        ("acads-1c", "spencer", 1.375),
        ("acads-1d", "bishop", 1.016),
        ("acads-1d", "spencer", 0.991),
        ("acads-3a", "spencer", 1.258),
        ("cho-c-phi", "bishop", 1.204),
        ("cohesionless", "spencer", 1.400),
        ("griffiths-lane-1", "bishop", 1.380),
        ("griffiths-lane-4-ratio-2", "spencer", 2.02),
        ("prandtl-surcharge", "ordinary", 5.52 / (2 + np.pi)),
        ("vertical-cut", "spencer", 3.831 / 3.776),
    ],
)
def test_searches_reach_published_factors(cases, name, method, published):
    assert solve(load_case(cases / f"{name}.toml"), method).fos == pytest.approx(
        published, rel=0.006
    )


def test_free_shapes_are_lower_and_stay_in_the_seam(cases):
    case = load_case(cases / "acads-3a.toml")
    free = solve(case, "spencer", slices__search="any")
    assert 1.21 < free.fos < solve(case, "spencer").fos
    assert free.mechanism.surface[:, 1].min() == pytest.approx(26.5, abs=0.05)


def test_a_block_follows_a_bent_seam(cases):
    bottom = [[20, 26.5], [45, 26.5], [52, 26.9], [58, 27.9], [84, 36]]
    seam = bottom + [[x, z + 0.3] for x, z in reversed(bottom)]
    case = load_case(cases / "acads-3a.toml").changed({"soil.1.outline": seam})
    found = solve(case, "spencer")
    assert found.fos == pytest.approx(limit_factor(case), rel=0.04)
    x, z = found.mechanism.surface[::-1].T
    assert np.interp([45, 52, 58], x, z) == pytest.approx([26.5, 26.9, 27.9], abs=0.01)


def test_bishop_says_when_circles_miss_a_seam(cases, tmp_path):
    assert not build(load_case(cases / "acads-1c.toml"), "bishop")[0].warnings
    case = load_case(cases / "acads-3a.toml", ["analysis.solver=bishop", "analysis.realisations=2"])
    study = rfem.run_study(case, tmp_path / "results")
    for warnings in rfem.factor_of_safety(case).warnings, study.summary["warnings"]:
        assert "".join(warnings).count("factor of 1.26") == 1


def test_a_slide_against_the_side_is_pointed_out_once(make_case, caplog):
    ground = "geometry.ground=[[13, 12], [15, 12], [15, 4], [25, 4]]"
    result = rfem.factor_of_safety(make_case(WALL, "analysis.solver=bishop", ground))
    assert "reaches the model's side" in "".join(result.warnings)
    assert caplog.text.count("reaches") == 1


@pytest.mark.parametrize("method", ["ordinary", "spencer"])
def test_amherst_wall(cases, method):
    found = solve(load_case(cases / "surfaces" / "amherst.toml"), method)
    assert found.fos == pytest.approx(0.899, rel=0.003)
    (x0, z0), (x1, z1) = found.mechanism.surface[[0, -1]]
    assert np.degrees(np.arctan2(z0 - z1, x1 - x0)) == pytest.approx(44.5, abs=1.5)


@pytest.mark.parametrize(("degrees", "published"), [(45, 1.176), (55, 0.989), (70, 0.887)])
def test_clouterre_wall(cases, degrees, published):
    case, a = load_case(cases / "surfaces" / "clouterre.toml"), np.radians(degrees)
    plane = {"surface": [[12 - 7 / np.tan(a), 8], [12, 1]]}
    assert solve(case, "ordinary", slices=plane).fos == pytest.approx(published, rel=0.002)

    # Spencer's method divides the nails' whole force by the factor, as the limit solver does.
    weight, pull, b = 490 / np.tan(a) + 13.2, 7 * 15 / 1.15, a + np.radians(10)
    friction = np.tan(np.radians(38))
    held = 21 / np.sin(a) + weight * np.cos(a) * friction + pull * np.cos(b)
    wedge = np.roots([weight * np.sin(a), -held, -pull * np.sin(b) * friction]).max()
    assert solve(case, "spencer", slices=plane).fos == pytest.approx(wedge, rel=1e-6)


@pytest.mark.parametrize("method", ["ordinary", "spencer"])
def test_planes_with_an_earthquake_and_a_surcharge(make_case, method):
    def wedge(a):
        weight, load = 640 / np.tan(a), 30 * 8 / np.tan(a)
        normal = (weight + load) * np.cos(a) - 0.2 * weight * np.sin(a)
        drive = (weight + load) * np.sin(a) + 0.2 * weight * np.cos(a)
        return (320 / np.sin(a) + normal * np.tan(np.radians(25))) / drive

    loads = {"seismic__kh": 0.2, "surcharge": [{"from": 0, "to": 15, "pressure": 30}]}
    found = solve(make_case(WALL), method, slices__search="planes", **loads)
    assert found.fos == pytest.approx(minimize_scalar(wedge, bounds=(0.5, 1.5)).fun, rel=1e-3)


def test_water_against_a_vertical_face(make_case):
    """A pond 3 m deep, and a table that rises behind the face, on the plane at 45°."""
    plane, table = [[7, 12], [15, 4]], [[0, 10], [15, 7], [25, 7]]
    found = solve(make_case(WALL), "spencer", slices__surface=plane, water__table=table)
    thrust, wetted = 9.81 * 9 / 2, 3 / 0.8 * np.sqrt(2)
    normal = (640 + thrust) / np.sqrt(2) - 9.81 * 3 * wetted / 2
    resisting = 320 * np.sqrt(2) + normal * np.tan(np.radians(25))
    assert found.fos == pytest.approx(resisting / ((640 - thrust) / np.sqrt(2)), rel=1e-3)
    assert found.mechanism.area == pytest.approx(32)


def test_a_cut_with_no_tensile_strength_stands_half_as_high(cases):
    """Drucker's 2 c / γ, which a thin column behind a crack approaches, against 3.776 c / γ."""
    case = load_case(cases / "vertical-cut.toml")
    found = solve(case, "bishop", soil__0__tensile_strength=0)
    assert found.fos == pytest.approx(2 / 3.776, rel=0.02)
    crown, foot = found.mechanism.surface[:2]
    assert crown[0] == foot[0] and crown[1] == pytest.approx(20)
    strong = solve(case, "bishop", soil__0__tensile_strength=200)
    # A crack carries no shear, so even a strong one may err a little on the safe side.
    assert 0.97 < strong.fos < 1.002 * 3.831 / 3.776


@pytest.mark.parametrize("method", ["bishop", "spencer"])
def test_a_crack_lowers_the_factor_only_where_tension_would_break_the_soil(cases, method):
    case = load_case(cases / "acads-3a.toml")
    whole = solve(case, method).fos
    strong, cracked = (solve(case, method, soil__0__tensile_strength=t).fos for t in (500, 0))
    assert strong == pytest.approx(whole, rel=0.002) and 0.9 * whole < cracked < 0.995 * whole


@each_method
def test_dilation_on_an_infinite_slope(cases, method):
    t, s = np.tan(np.radians([35, 10]))
    davis = brentq(lambda f: t * f / (np.hypot(f, s) * np.hypot(f, t) - s * t) - 0.5, 1, 2)
    found = solve(load_case(cases / "cohesionless.toml"), method, soil__0__dilation_angle=10)
    assert found.fos == pytest.approx(davis, rel=1e-3)


@each_method
def test_mirrored_shifted_and_rescaled(make_case, method):
    first = solve(make_case(busy_slope()), method)
    for sign, shift, scale in [(-1, (512_345, 830), 1), (1, (-7, -40), 10)]:
        other = solve(make_case(busy_slope(sign, shift, scale)), method)
        assert other.fos == pytest.approx(first.fos, rel=1e-3)
        ends = first.mechanism.surface[[0, -1]] * [sign * scale, scale] + shift
        assert other.mechanism.surface[[0, -1]] == pytest.approx(ends, abs=0.5 * scale)


@each_method
def test_a_drowned_slope_is_a_buoyant_one(make_case, method):
    case = make_case(WALL, "geometry.ground=[[0, 12], [12, 12], [12, 10], [24, 4], [40, 4]]")
    drowned = solve(case, method, water__table=[[0, 100], [40, 100]])
    buoyant = solve(case, method, soil__0__unit_weight=20 - 9.81)
    assert drowned.fos == pytest.approx(buoyant.fos, rel=1e-3)


def test_the_steeper_side_of_an_embankment_fails(make_case):
    ground = [[0, 4], [15, 4], [23, 12], [33, 12], [57, 4], [70, 4]]
    surface = solve(make_case(WALL), "bishop", geometry__ground=ground).mechanism.surface
    assert surface[-1, 0] <= 15.1 < 23 < surface[0, 0]


@pytest.mark.parametrize(
    ("method", "slices"),
    [(method, {"circle": {"centre": [28, 26], "radius": 20}}) for method in METHODS]
    + [("spencer", {"surface": [[9, 20], [17, 11], [28, 7], [34, 9]]})]
    + [("spencer", {"surface": [[9, 20], [30, 9]]})],
)
def test_the_gradient_matches_differences(make_case, method, slices):
    solver, *mean = build(make_case(busy_slope()), method, slices=slices)
    random = np.random.default_rng(1)
    strengths = mean * random.uniform(0.7, 1.3, np.shape(mean))
    found = solver.solve(properties(*strengths))
    for which, gradient in enumerate((found.gradient.cohesion, found.gradient.tan_friction)):
        step = np.zeros_like(strengths)
        step[which] = 1e-4 * strengths[which] * random.random(len(gradient))
        up, down = (solver.solve(properties(*(strengths + sign * step))).fos for sign in (1, -1))
        assert (up - down) / 2 == pytest.approx(gradient @ step[which], rel=1e-4)
    if margin := solver.safety_margin(properties(*strengths), found.fos):
        assert (
            abs(margin[0]) < 1e-6 * solver.safety_margin(properties(*strengths), found.fos / 2)[0]
        )


def test_the_search_follows_the_strengths_and_keeps_no_memory(cases):
    """A weak lower bench draws the slide there, as if the case had said so from the start."""
    case = load_case(cases / "dong-benches.toml")
    weak = {"unit_weight": 23, "cohesion": 25, "friction_angle": 27, "top": [[0, 60], [150, 60]]}
    layered = case.changed({"soil": [case.document["soil"][0], weak]})
    expected = solve(layered, "bishop").fos
    solver, cohesion, friction = build(layered, "bishop", soil__1__cohesion=45)
    first = solver.solve(properties(cohesion, friction)).fos
    weakened = np.where(solver.grid.soil == 1, 25.0, 45.0)
    found = solver.solve(properties(weakened, friction))
    assert found.fos == pytest.approx(expected, rel=0.003)
    euler = found.gradient.cohesion @ weakened + found.gradient.tan_friction @ friction
    assert euler == pytest.approx(found.fos)
    assert solver.solve(properties(cohesion, friction)).fos == first


@each_method
def test_statuses(make_case, method):
    solver, cohesion, friction = build(make_case(WALL), method)
    assert solver.solve(properties(0 * cohesion, 0 * friction)).status == Status.CANNOT_STAND
    assert solver.solve(properties(1e3 * cohesion, friction)).status == Status.CANNOT_FAIL
    assert solver.solve(properties(np.nan * cohesion, friction)).status == Status.SOLVER_FAILED
    level = solve(make_case(WALL), method, geometry__ground=[[0, 12], [25, 12]])
    assert (level.status, level.fos) == (Status.CANNOT_FAIL, FOS_CEILING)
    fallen = solve(make_case(WALL), method, soil__0__cohesion=0)
    assert (fallen.status, fallen.mechanism) == (Status.CANNOT_STAND, None)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"slices__circle": {"centre": [15, 30], "radius": 5}}, "does not pass"),
        ({"slices__circle": {"centre": [13, 12], "radius": 12.5}}, "leaves the soil"),
        ({"slices__surface": [[5, 12], [12, 6]]}, "does not pass"),
        ({"geometry__ground": [[0, 12], [16, 12], [15, 4], [25, 4]]}, "overhang"),
        ({"geometry__length": 5}, "2-D section"),
    ],
)
def test_refusals(make_case, changes, message):
    with pytest.raises(InputError, match=message):
        build(make_case(WALL), "spencer", **changes)


def test_needs_no_finite_element_library(cases):
    code = "import sys, rfem.solvers.slices; sys.exit('dolfinx' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=cases.parents[1]).returncode == 0


def limit_factor(case):
    solver = build_solver(case, build_mesh(case.shape, size_for(case.shape, 4000, True)), world())
    mean = mean_strengths_at(case, solver.grid)
    return solver.solve(mean).fos


@pytest.mark.parametrize("seed", range(6))
def test_spencer_finds_the_limit_solvers_slide_on_random_slopes(make_case, seed):
    """A block's plane wedges can be a few per cent high; a missed seam would be tens."""
    between = np.random.default_rng(seed).uniform
    toe, (left, right) = 20 + between(10, 25), between(2, 12, 2)
    case = make_case(f"""
        geometry = {{ ground = [[0, 16], [20, 16], [{toe}, 6], [65, 6]], base = 0 }}
        water.table = [[0, {between(6, 12)}], [{toe}, 5], [65, 5]]
        [[soil]]
        unit_weight = 20
        cohesion = {between(8, 40)}
        friction_angle = {between(15, 35)}
        [[soil]]
        unit_weight = 18
        cohesion = {between(2, 10)}
        friction_angle = {between(10, 20)}
        outline = [[0, {left}], [65, {right}], [65, {right + 0.6}], [0, {left + 0.6}]]
    """)
    assert 0.92 < solve(case, "spencer").fos / limit_factor(case) < 1.04
