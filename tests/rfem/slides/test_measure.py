"""Slides against Chen's log-spiral, and against built mechanisms whose figures are plain."""

import math

import numpy as np
import pytest
import shapely
from scipy.optimize import brentq, minimize

from meshes import Sizing, build_mesh
from rfem import runtime
from rfem.ground.properties import mean_strengths_at
from rfem.slides.measure import measure_slide, runout_caution, slide_caution
from rfem.solvers import build_solver
from rfem.solvers.fem.grid import split_grid
from rfem.solvers.interface import Collapse, Slip, Solution, Status
from rfem.study.analysis import analyse

BENCHES = """
[geometry]
benches = {count=3, height=20, face_angle=60, berm=20, crest=40, toe=35, foundation=25}
[[soil]]
unit_weight = 23
cohesion = 45
friction_angle = 27
"""
RUN = 20 / math.tan(math.radians(60))
CRESTS = [(40 + k * (20 + RUN), 85 - 20 * k) for k in range(3)]


def slope(ground, cohesion=10, friction=20, geometry=""):
    return (
        f"[geometry]\nground = {ground}\nbase = 0\n{geometry}\n"
        f"[[soil]]\nunit_weight = 20\ncohesion = {cohesion}\nfriction_angle = {friction}\n"
    )


def scheidegger(volume, fall):
    return fall / 10 ** (0.62419 - 0.15666 * math.log10(volume))


def log_spiral(ground, cohesion, friction_angle):
    """The factor, area and crown's x of the best rotation on a log-spiral through the toe."""
    (_, top), crest, toe = ground[:3]

    def spiral(behind, turn, tan):
        crown, outlet = complex(crest[0] - behind, top), complex(*toe)
        growth = np.exp((tan + 1j) * turn)
        centre = (crown * growth - outlet) / (growth - 1)
        arc = centre + (crown - centre) * np.exp((tan + 1j) * np.linspace(0, turn, 200))
        return shapely.Polygon([*zip(arc.real, arc.imag, strict=True), crest]), centre, arc

    def cohesion_needed(x, tan):
        body, centre, arc = spiral(*x, tan)
        work = 20 * body.area * (centre.real - body.centroid.x)
        return work * 2 * tan / (abs(arc[-1] - centre) ** 2 - abs(arc[0] - centre) ** 2)

    def best(fos):
        tan = math.tan(math.radians(friction_angle)) / fos
        limits = [(0.01, crest[0]), (0.1, 2.5)]
        found = minimize(lambda x: -cohesion_needed(x, tan), [2, 1], bounds=limits)
        return -found.fun - cohesion / fos, spiral(*found.x, tan)

    fos = brentq(lambda f: best(f)[0], 0.7, 3, xtol=1e-4)
    body, _, arc = best(fos)[1]
    return fos, body.area, arc[0].real


def solved(case, sizing):
    runtime.world()
    from mpi4py import MPI

    solver = build_solver(case, build_mesh(case.shape, sizing), MPI.COMM_SELF)
    strengths = mean_strengths_at(case, solver.grid)
    solution = solver.solve(strengths)
    return measure_slide(case, solver.grid, solution)


def built(case, size, *bodies, displacement=None):
    """The slide of a velocity field: each body is a test of points, and a velocity."""
    grid = split_grid(build_mesh(case.shape, Sizing(size)))

    def velocity(points):
        return sum(inside(points)[:, None] * np.array(v, dtype=float) for inside, v in bodies)

    speed = np.linalg.norm(velocity(grid.points), axis=1)
    moved = None if displacement is None else displacement * speed
    flow = Collapse(velocity(grid.nodes), speed, speed, moved=moved)
    return measure_slide(case, grid, Solution(Status.OK, 1.0, flow))


def wedge(bench, behind=10.0):
    """The ground over a plane from behind a bench's crest to its toe."""
    x, z = CRESTS[bench]

    def inside(points):
        ahead = points[:, 0] - (x - behind)
        return (
            (ahead > 0) & (ahead < behind + RUN) & (points[:, 2] > z - 20 * ahead / (behind + RUN))
        )

    return inside


def slip(case, surface, area):
    grid = split_grid(build_mesh(case.shape, Sizing(case.shape.height / 8)))
    mechanism = Slip(np.array(surface, dtype=float), area)
    return grid, measure_slide(case, grid, Solution(Status.OK, 1.0, mechanism))


DAWSON = [[0, 15], [15, 15], [25, 5], [40, 5]]


def test_the_log_spiral_has_chens_factor():
    assert log_spiral(DAWSON, 12.38, 20)[0] == pytest.approx(1.0, abs=2e-3)


@pytest.mark.parametrize(
    ("ground", "cohesion", "friction"),
    [
        (DAWSON, 12.38, 20),
        ([[0, 15], [10, 15], [20, 5], [30, 5]], 10, 30),
        ([[0, 15], [20, 15], [40, 5], [60, 5]], 15, 20),
        ([[0, 15], [15, 15], [19, 5], [30, 5]], 25, 25),
    ],
)
def test_volume_and_crown_are_the_log_spirals(make_case, ground, cohesion, friction):
    _, area, crown = log_spiral(ground, cohesion, friction)
    case = make_case(slope(ground, cohesion, friction), "mesh.max_unknowns=6000")
    analysis = analyse(case, runtime.world())
    slide = measure_slide(case, analysis.solver.grid, analysis.solution)
    assert slide.volume == pytest.approx(area, rel=0.1)
    assert slide.bodies[0].crown == pytest.approx((crown, 0, 15), abs=0.8)
    assert slide.mode == "toe slide"
    assert slide.runout == pytest.approx(scheidegger(10 * slide.volume, 10))


def test_volume_and_width_in_3d(make_case):
    case = make_case(slope(DAWSON, 12.38, 20, "length = 8"))
    slide = solved(case, Sizing(4.0, face_size=1.2, size_y=4.0))
    assert slide.volume == pytest.approx(8 * log_spiral(DAWSON, 12.38, 20)[1], rel=0.2)
    assert slide.width == 8
    assert slide.runout == pytest.approx(scheidegger(slide.volume, 10))


def weak(top, bottom, cohesion, friction):
    box = [[-1, top], [200, top], [200, bottom], [-1, bottom]]
    return (
        BENCHES.replace("= 45", "= 150")
        + f"[[soil]]\noutline = {box}\nunit_weight = 23\n"
        + f"cohesion = {cohesion}\nfriction_angle = {friction}\n"
    )


@pytest.mark.parametrize(
    ("text", "mode"),
    [
        (weak(86, 65, 30, 25), "M2: toe slide of the upper bench"),
        (weak(65, 45, 30, 30), "M3: toe slide of the middle bench"),
        (weak(45, 25, 30, 35), "M4: toe slide of the lower bench"),
        (weak(86, 45, 70, 10), "M8: toe slide of the upper two benches"),
        (weak(25, -1, 150, 0), "M1: deep slide of all three benches"),
        (
            BENCHES.replace("= 45", "= 90").replace("= 27", "= 22"),
            "M1: toe slide of all three benches",
        ),
    ],
)
def test_the_mode_follows_the_weak_ground(make_case, text, mode):
    assert solved(make_case(text), Sizing(8.0, face_size=3.0)).mode == mode


@pytest.mark.parametrize(
    ("benches", "number"), [((0, 1), "M5"), ((0, 2), "M6"), ((1, 2), "M7"), ((0, 1, 2), "M9")]
)
def test_separate_slides_are_told_apart(make_case, benches, number):
    moving = [(wedge(k), (1 - 0.1 * k, 0, -0.5)) for k in benches]
    slide = built(make_case(BENCHES), 2.0, *moving)
    assert slide.mode.startswith(f"{number}: toe slide of the ")
    assert sorted(body.kind.benches for body in slide.bodies) == [(k,) for k in benches]
    assert [body.volume for body in slide.bodies] == pytest.approx([100] * len(benches), rel=0.05)
    highest = CRESTS[benches[0]][1] - 25
    assert slide.runout == pytest.approx(scheidegger(100 * 60, highest), rel=0.02)


def test_slides_side_by_side_along_the_crest(make_case):
    def between(start, end):
        return lambda points: wedge(2)(points) & (points[:, 1] > start) & (points[:, 1] < end)

    case = make_case(BENCHES, "geometry.length=80")
    slide = built(case, 5.0, (between(5, 35), (1, 0, 0)), (between(55, 75), (1, 0, 0)))
    assert [body.width for body in slide.bodies] == pytest.approx([30, 20], abs=2.5)
    assert [body.crown[1] for body in slide.bodies] == pytest.approx([20, 65], abs=1.5)
    assert slide.volume == pytest.approx(50 * 100, rel=0.1)
    assert slide.mode == "M4: toe slide of the lower bench + toe slide of the lower bench"


def test_slow_ground_carried_by_a_slide_is_part_of_it(make_case):
    def core(points):
        return np.hypot(points[:, 0] - 41, points[:, 2] - 85) < 5

    slide = built(make_case(BENCHES), 2.0, (wedge(0), (1, 0, 0)), (core, (-0.7, 0, 0)))
    assert slide.volume == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize("length", ["", "length = 4"])
def test_ground_that_creeps_on_its_base_is_not_part_of_the_slide(make_case, length):
    def wedge(points):
        return (points[:, 2] > 15 - (points[:, 0] - 5) / 2) & (points[:, 0] < 25)

    def creeping(points):
        return ~wedge(points) & (points[:, 2] > 2)

    case = make_case(slope(DAWSON, geometry=length))
    slide = built(case, 1.0, (wedge, (1, 0, 0)), (creeping, (0.15, 0, 0)))
    assert slide.volume == pytest.approx(50 * (4 if length else 1), rel=0.05)


def test_the_displacement_rule_takes_what_moved(make_case):
    case = make_case(
        BENCHES,
        "analysis.solver='viscoplastic'",
        "soil.0.youngs_modulus=1e5",
        "runout.displacement=0.2",
    )
    moving = (wedge(0), (1, 0, 0)), (wedge(2), (0.1, 0, 0))
    slides = [built(case, 2.0, *moving, displacement=d) for d in (0.1, 0.5, 3.0)]
    assert [slide.volume for slide in slides] == pytest.approx([0, 100, 200], rel=0.05)
    assert "No ground moved" in slide_caution(case, slides[0])
    assert slide_caution(case, slides[1]) is None


@pytest.mark.parametrize("radius", [150, -200])
def test_a_curved_slide_has_the_volume_of_pappus(make_case, radius):
    case = make_case(BENCHES, "geometry.length=60", f"geometry.radius={radius}")

    def inside(points):
        x, z = case.shape.to_section(points).T
        return wedge(2)(np.column_stack([x, 0 * x, z]))

    slide = built(case, 5.0, (inside, (1, 0, 0)))
    behind_toe = (RUN + 10 + RUN) / 3
    assert slide.volume == pytest.approx(100 * 60 * (1 + behind_toe / radius), rel=0.08)
    assert slide.width == pytest.approx(60, rel=0.03)
    assert slide.mode == "M4: toe slide of the lower bench"
    assert case.shape.along(np.array([slide.bodies[0].crown])) == pytest.approx(30, abs=0.5)


def test_a_terrain_that_falls_along_y(make_case, tmp_path):
    x, y = np.meshgrid(np.linspace(0, 20, 5), np.linspace(0, 40, 9))
    points = np.column_stack([x.ravel(), y.ravel(), np.interp(y, *np.transpose(DAWSON)).ravel()])
    np.savetxt(tmp_path / "land.csv", points, delimiter=",", header="x,y,z", comments="")
    case = make_case(slope(DAWSON).replace(f"ground = {DAWSON}", "terrain = 'land.csv'"))

    def inside(p):
        return (p[:, 2] > 15 - (p[:, 1] - 10) * 10 / 15) & (p[:, 1] < 25) & (abs(p[:, 0] - 10) < 6)

    (body,) = built(case, 1.5, (inside, (0, 1, -1))).bodies
    assert body.volume == pytest.approx(25 * 12, rel=0.1)
    assert body.direction == pytest.approx((0, 1))
    assert body.crown == pytest.approx((10, 10, 15), abs=1.2)
    assert (body.fall, body.width) == pytest.approx((10, 12), abs=1.5)
    assert body.kind.depth == "toe slide"


def test_a_mirrored_and_shifted_slope_has_the_same_slide(make_case):
    moved = [[500_000 - x, z] for x, z in DAWSON]
    one, other = (solved(make_case(slope(g)), Sizing(2.0, face_size=0.7)) for g in (DAWSON, moved))
    assert other.volume == pytest.approx(one.volume, rel=0.03)
    assert other.bodies[0].crown[0] == pytest.approx(500_000 - one.bodies[0].crown[0], abs=0.4)
    assert (other.mode, other.bodies[0].direction) == (one.mode, (-1, 0))


@pytest.mark.parametrize(
    ("surface", "mode"),
    [
        ([[10, 15], [25, 5]], "toe slide"),
        ([[10, 15], [20, 10]], "face slide"),
        ([[14.5, 15], [20, 9.4], [25, 5]], "shallow slide"),
        ([[5, 15], [12, 3], [24, 1], [33, 5]], "deep slide"),
        ([[28, 5], [32, 2], [36, 5]], "failure of level ground"),
    ],
)
def test_the_depth_of_a_slip_surface(make_case, surface, mode):
    assert slip(make_case(slope(DAWSON)), surface, 25.0)[1].mode == mode


def test_a_slip_marks_the_points_above_it_and_uses_the_users_law(make_case):
    case = make_case(slope(DAWSON), "runout.width=40", "runout.coefficients=[0.5, -0.25]")
    grid, slide = slip(case, [[10, 15], [25, 5]], 25.0)
    assert grid.volumes[slide.sliding].sum() == pytest.approx(25, rel=0.1)
    assert slide.runout == pytest.approx(10 * 1000**0.25 / 10**0.5)
    assert math.isnan(slide.width)
    assert runout_caution(case, slide) is None


@pytest.mark.parametrize(
    ("law", "small"),
    [("runout.width=10", True), ("runout.width=200", False), ("runout.coefficients=[0, 0]", False)],
)
def test_a_runout_that_ends_inside_its_slide_is_named(make_case, law, small):
    case = make_case(slope(DAWSON), law)
    slide = slip(case, [[5, 15], [12, 3], [24, 1], [33, 5]], 200.0)[1]
    assert scheidegger(200 * 200, 10) < 33 - 5
    caution = runout_caution(case, slide)
    assert "28.0 m long" in caution and ("rock avalanches" in caution) == small


def test_each_side_of_an_embankment_has_its_own_toe(make_case):
    case = make_case(slope([[0, 9], [10, 9], [20, 15], [30, 15], [40, 5], [50, 5]]))
    left, right = slip(case, [[24, 15], [10, 9]], 12.0)[1], slip(case, [[26, 15], [40, 5]], 20.0)[1]
    assert (left.mode, left.bodies[0].fall) == ("toe slide toward -x", 6)
    assert (right.mode, right.bodies[0].fall) == ("toe slide toward +x", 10)


@pytest.mark.parametrize(
    ("ground", "surface", "side"),
    [
        (DAWSON, [[0, 15], [25, 5]], "x = 0,"),
        (DAWSON, [[8, 15], [25, 1], [40, 5]], "x = 40,"),
        (DAWSON, [[8, 15], [25, 5]], None),
        ([[0, 10], [12, 10], [32, 0]], [[8, 10], [32, 0]], None),
    ],
)
def test_a_slide_that_meets_a_side_is_named(make_case, ground, surface, side):
    case = make_case(slope(ground))
    caution = slide_caution(case, slip(case, surface, 25.0)[1])
    assert side in caution if side else caution is None


def test_no_mechanism_is_no_slide(make_case):
    case = make_case(slope(DAWSON))
    grid = split_grid(build_mesh(case.shape, Sizing(4.0)))
    slide = measure_slide(case, grid, Solution(Status.CANNOT_STAND, 0.0))
    assert math.isnan(slide.volume) and slide.mode == "" and not slide.sliding.any()


@pytest.mark.parametrize(
    ("window", "sides", "on_base"),
    [([41, 63], ("x = 41", "x = 63"), True), ([0, 100], (), False)],
)
def test_a_slide_that_meets_a_terrains_side_is_named(make_case, tmp_path, window, sides, on_base):
    rows = [(x, y, np.interp(x, [45, 60], [15, 5])) for x in range(0, 101, 5) for y in (0, 10)]
    np.savetxt(tmp_path / "hill.xyz", rows, "%.3f")
    case = make_case(
        f"""
        geometry = {{ terrain = "hill.xyz", base = 0, window = [{window}, [0, 10]] }}
        soil = [{{ unit_weight = 19, cohesion = 40, friction_angle = 0 }}]
        """
    )
    grid = split_grid(build_mesh(case.shape, Sizing(2.0)))

    def velocity(points):
        radius = 24 if on_base else 17
        inside = np.hypot(points[:, 0] - 55, points[:, 2] - 21) < radius
        return np.outer(inside, [1.0, 0, 0])

    speed = velocity(grid.points)[:, 0]
    flow = Collapse(velocity(grid.nodes), speed, speed / speed.sum())
    slide = measure_slide(case, grid, Solution(Status.OK, 1.0, flow))
    assert (slide.bodies[0].sides, slide.reaches_base) == (sides, on_base)
    assert slide.reaches_side == (slide_caution(case, slide) is not None) == bool(sides)


BANK = [[0, 4], [14, 4], [22, 8], [38, 8], [46, 4], [60, 4]]


@pytest.mark.parametrize("as_terrain", [False, True])
def test_a_bank_that_spreads_is_two_slides_from_its_crest(as_terrain, make_case, tmp_path):
    text = slope(BANK)
    if as_terrain:
        rows = [f"{x},{y},{z}" for x, z in BANK for y in (0, 4)]
        (tmp_path / "bank.csv").write_text("\n".join(["x,y,z", *rows]))
        text = text.replace(f"ground = {BANK}", 'terrain = "bank.csv"')

    def between(start, end):
        return lambda points: (points[:, 0] >= start) & (points[:, 0] < end) & (points[:, 2] > 2)

    slide = built(make_case(text), 1, (between(10, 30), [-1, 0, 0]), (between(30, 50), [1, 0, 0]))
    assert sorted(round(body.direction[0]) for body in slide.bodies) == [-1, 1]
    for body in slide.bodies:
        assert body.fall == pytest.approx(4, abs=0.1)
        assert body.crown[0] == pytest.approx(30, abs=1.5)
        # Half the bank, and 2 m of its foundation, 4 m wide.
        assert body.runout == pytest.approx(scheidegger(4 * (48 + 40), 4), rel=0.05)


def test_a_footing_that_heaves_both_ways_is_one_failure(make_case):
    def between(start, end):
        return lambda points: (points[:, 0] >= start) & (points[:, 0] < end) & (points[:, 2] > 13)

    case = make_case(slope(DAWSON))
    slide = built(case, 1, (between(2, 6), [-1, 0, 0]), (between(6, 10), [1, 0, 0]))
    assert slide.mode == "failure of level ground"
