"""Reach and the chance of a hit, for built slides whose figures follow from plain geometry."""

import math
from statistics import NormalDist

import numpy as np
import pytest

from rfem.case.records import Asset
from rfem.errors import InputError
from rfem.slides.debris import LawDebris, stored_figures
from rfem.slides.measure import Body, Slide
from rfem.slides.modes import Depth, Kind
from rfem.slides.reach import law_caution, reach_of

PLANE = [[0, 10], [20, 10], [30, 0], [60, 0]]
SOIL = "[[soil]]\nunit_weight = 20\ncohesion = 10\nfriction_angle = 30\n"
PHI = NormalDist().cdf


@pytest.fixture
def slope(make_case):
    """A case whose law has one H / L for every volume."""

    def make(ground=PLANE, gradient=0.5, *changes):
        law = f"{{ a = {math.log10(gradient)}, b = 0, scatter = 0.1 }}"
        text = f"geometry = {{ ground = {ground}, base = -30 }}\nrunout.reach_law = {law}\n{SOIL}"
        return make_case(text, *changes)

    return make


def body(crown=(17, 0, 10), direction=(1, 0), length=13, width=math.nan, volume=100):
    return Body(volume, 0, 0, length, crown, direction, width, 1, Kind(Depth.TOE))


def slide(*bodies):
    return Slide(sum(each.volume for each in bodies), 0, "", math.nan, np.empty(0), bodies)


def debris(case, *slides):
    rows = [stored_figures(each) for each in slides]
    names = {name for row in rows for name in row}
    figures = {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}
    return LawDebris(case, figures, len(rows))


def asset(x=None, outline=None):
    return Asset("road", x, outline, None, 1.0, None)


@pytest.mark.parametrize(
    ("law", "reach"),
    [("corominas", 20.0), ("dry-debris", 11.7), ("wet-debris", 19.2), ("debris-flow", 25.7)],
)
def test_each_law_has_its_tabulated_reach(slope, law, reach):
    case = slope([[0, 10], [20, 10], [20, 0], [60, 0]], 0.5, f"runout.reach_law={law}")
    assert reach_of(case, slide(body(length=3))).distance == pytest.approx(reach, abs=0.05)


def test_on_a_plane_face_the_chance_of_passing_is_the_closed_form(slope):
    one = debris(slope(), slide(body()))
    assert one.reach == pytest.approx([20]) and not one.leaves_model[0]
    for distance in (14, 20, 31, 80):
        assert one.passing(distance) == pytest.approx([PHI(math.log10(20 / distance) / 0.1)])
    assert one.passing(12.9) == [1]


@pytest.mark.parametrize(
    ("ground", "gradient", "length", "reach"),
    [
        (PLANE, 0.9, 15, 15),  # never short of the foot
        (PLANE, 0.5, 5, 20),  # a face slide does not rest on a face steeper than its line
        ([[0, 10], [20, 10], [60, 0], [90, 0]], 0.5, 12, 12),  # but does on a gentle one
        ([[0, 10], [20, 10], [30, 0], [40, 0], [45, -10], [90, -10]], 0.5, 13, 20),  # wide berm
        ([[0, 10], [20, 10], [30, 0], [35, 0], [40, -10], [90, -10]], 0.5, 13, 40),  # narrow
        ([[0, 10], [20, 10], [30, 0], [34, 0], [38, 4], [60, 4]], 0.5, 13, 18),  # bund
    ],
)
def test_the_line_is_traced_over_the_ground_either_way(slope, ground, gradient, length, reach):
    mirrored = [[-x, z] for x, z in ground[::-1]]
    for line, way in ((ground, 1), (mirrored, -1)):
        one = slide(body((17 * way, 0, 10), (way, 0), length))
        traced = debris(slope(line, gradient), one)
        assert traced.reach == pytest.approx([reach])
        # The reach is the median.
        assert traced.passing(reach - 0.01)[0] > 0.5 > traced.passing(reach + 0.01)[0]


def test_debris_beyond_the_model_is_on_level_ground_and_says_so(slope):
    reach = reach_of(slope(PLANE, 0.2), slide(body()))
    assert reach.distance == pytest.approx(50) and reach.leaves_model


def test_rows_without_a_slide_or_without_its_place(slope):
    unmeasured = Slide(math.nan, math.nan, "", math.nan, np.empty(0))
    rows = debris(slope(), slide(), unmeasured, slide(body()))
    assert rows.reach == pytest.approx([0, math.nan, 20], nan_ok=True)
    assert rows.known.tolist() == [True, False, True]


def test_an_outline_is_hit_at_its_nearest_part_within_the_slides_width(slope):
    case = slope(PLANE, 0.5, "geometry.length=100")
    one = debris(case, slide(body((17, 50, 10), width=20)))
    for outline, chance in [
        (((37, 0), (45, 0), (45, 100), (37, 100)), 0.5),
        (((37, 61), (45, 61), (45, 70)), 0),
        (((17, 20), (57, 60)), 0.5),  # a line that enters the path at x = 37
        (((18, 50),), 1),
        (((16, 50),), 0),
        (((-50, -50), (900, -50), (900, 200), (-50, 200)), 1),
        # Round three sides of the slide, and in its path only behind it and at x = 37.
        (((0, 0), (45, 0), (45, 90), (37, 90), (37, 9), (9, 9), (9, 90), (0, 90)), 0.5),
    ]:
        assert one.hitting(asset(outline=outline)) == pytest.approx([chance]), outline
    assert one.hitting(asset(x=(37, 45))) == pytest.approx([0.5])


def test_the_map_counts_a_slide_of_two_bodies_once(slope):
    rows = debris(slope(), slide(body(), body()), slide(body((19, 0, 10))))
    plan = np.array([[16.0, 0], [18, 0], [25, 0], [37, 0]])
    expected = [0, 0.25, 1, 0.25 * 0.5 + 0.75 * PHI(math.log10(20 / 18) / 0.1)]
    assert rows.covering(plan, np.array([0.25, 0.75])) == pytest.approx(expected)


@pytest.mark.parametrize("radius", [60, -60])
def test_on_a_curved_plan_debris_runs_along_the_radius(slope, radius):
    case = slope(PLANE, 0.5, "geometry.length=80", f"geometry.radius={radius}")
    crown, tip, beside = case.shape.from_section(
        [[17, 10], [37, 0], [37, 0]], np.array([60, 69, 71])
    )
    way = case.shape.outward(crown[None])[0, :2]
    one = debris(case, slide(body(tuple(crown), tuple(way), width=20)))
    assert one.reach == pytest.approx([20])
    assert one.covering(np.array([tip[:2], beside[:2]]), np.ones(1)) == pytest.approx([0.5, 0])
    assert one.hitting(asset(outline=(tuple(tip[:2]),))) == pytest.approx([0.5])


def test_a_terrain_turned_in_plan_gives_the_sections_reach(make_case, tmp_path):
    way = np.array([math.cos(0.5), math.sin(0.5)])
    plan = np.stack(np.meshgrid(np.arange(61.0), np.arange(61.0)), axis=-1).reshape(-1, 2)
    levels = np.interp(plan @ way, *np.transpose(PLANE))
    np.savetxt(
        tmp_path / "site.csv", np.c_[plan, levels], delimiter=",", header="x,y,z", comments=""
    )
    text = f'geometry = {{ terrain = "site.csv", base = -9 }}\n{SOIL}'
    case = make_case(text, "runout.reach_law={a=-0.30103, b=0, scatter=0.1}")
    one = debris(case, slide(body((*(17 * way), 10), tuple(way), width=8)))
    assert one.reach == pytest.approx([20], rel=1e-3)
    assert one.passing(30) == pytest.approx([PHI(math.log10(20 / 30) / 0.1)], rel=1e-3)
    assert one.hitting(asset(outline=(tuple(37 * way),))) == pytest.approx([0.5], rel=1e-3)


def test_a_law_outside_its_volumes_is_named(slope):
    case = slope(PLANE, 0.5, "runout.reach_law=rock-avalanche")
    assert "over 100,000 m³, but those here are of about 1,000 m³" in law_caution(case, 100)
    assert law_caution(case, 20_000) is None and law_caution(slope(), 100) is None


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("runout.reach_law={a=-4, b=0, scatter=0.1}", "would hardly stop"),
        ("runout.reach_law={a=0, b=-0.9, scatter=0.1}", "would hardly stop"),
        ("runout.reach_law={a=-inf, b=0, scatter=0.1}", "reach_law.a"),
        ("runout.reach_law={a=0, b=0}", "scatter is missing"),
        ("runout.reach_law=dry", "dry-debris"),
        ('asset=[{name="road", x=512000}]', "511,940 m outside the model"),
        ('asset=[{name="road"}]', "asset.0.x is missing"),
        ('asset=[{name="a", x=1}, {name="a", x=2}]', "a name of its own"),
        ("risk.frequency=100", "give 0.01"),
        ("risk.criterion=1e-5", "frequency is missing"),
    ],
)
def test_bad_input_is_refused(slope, change, words):
    with pytest.raises(InputError, match=words):
        slope(PLANE, 0.5, change)
