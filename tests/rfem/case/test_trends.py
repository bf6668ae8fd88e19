"""`trend_from`, and the warnings about trends."""

import numpy as np
import pytest

from rfem import factor_of_safety
from rfem.errors import InputError
from rfem.ground.properties import site_of

FILL = """
[geometry]
ground = [[0, 4], [15, 4], [27, 0], [50, 0]]
base = -12
[[soil]]
name = "fill"
unit_weight = 19
cohesion = 5
friction_angle = 33
[[soil]]
name = "clay"
unit_weight = 16
cohesion = { mean = 10, trend = 1.5 }
friction_angle = 0
top = [[0, 0], [50, 0]]
"""
LENS = """
[[soil]]
unit_weight = 18
cohesion = 40
friction_angle = 0
outline = [[2, -1], [8, -1], [8, -2], [2, -2]]
"""
FROM = "soil.1.cohesion.trend_from="
POINTS = np.array([[5, 0, -3.0], [21, 0, -3], [40, 0, -3]])


def clay_at(case, points, normals=0.0):
    site = site_of(case)
    field = site.at(points, np.ones(len(points), dtype=int))
    return field.strengths(np.full(site.size, normals))


@pytest.mark.parametrize("length", ["none", "30"])
@pytest.mark.parametrize(
    ("origin", "depths"),
    [
        ("ground", [7, 5, 3]),
        ("top", [3, 3, 3]),
        ("1.5", [4.5, 4.5, 4.5]),
        ("[[30, -5], [10, 5]]", [8, 2.5, 0]),
    ],
)
def test_depth_counts_from_the_datum(make_case, origin, depths, length):
    case = make_case(FILL + LENS, FROM + origin, f"geometry.length={length}")
    assert clay_at(case, POINTS).cohesion == pytest.approx(10 + 1.5 * np.array(depths), abs=1e-4)
    assert not case.warnings


def test_the_top_is_the_ground_where_the_soil_crops_out(make_case, tmp_path):
    levels = "".join(f"{x},{y},{4 - x / 5}\n" for x in (0, 50) for y in (0, 20))
    (tmp_path / "ground.csv").write_text("x,y,z\n" + levels)
    terrain = "geometry.ground=none", "geometry.terrain=ground.csv"
    points = np.array([[5, 9, -3.0], [30, 9, -3]])
    assert clay_at(make_case(FILL, FROM + "top", *terrain), points).cohesion == pytest.approx(
        [14.5, 11.5]
    )


def test_each_property_has_its_own_datum_in_a_conditioned_field(make_case, tmp_path):
    (tmp_path / "holes.csv").write_text("x,z,c,phi\n5,-3,14.5,27\n")
    random = 'cov = 0.2, distribution = "normal"'
    case = make_case(
        FILL,
        f'soil.1.cohesion={{ mean = 10, trend = 1.5, trend_from = "top", {random} }}',
        f'soil.1.friction_angle={{ mean = 20, trend = 1, trend_from = "ground", {random} }}',
        "soil.1.scale_of_fluctuation=inf",
        "observations.file=holes.csv",
    )
    # The results are the means at their point, so they pin the uniform fields to their means.
    found = clay_at(case, POINTS, normals=1.0)
    assert found.cohesion == pytest.approx([14.5] * 3, abs=0.01)
    assert found.friction_angle == pytest.approx([27, 25, 23], abs=0.01)


def test_a_trend_from_the_top_matches_thin_uniform_layers(make_case):
    layer = "[[soil]]\nunit_weight = 16\nfriction_angle = 0\n"
    layer += "cohesion = {}\ntop = [[0, {z}], [50, {z}]]\n"
    layers = "".join(layer.format(10.375 + 0.75 * i, z=-i / 2) for i in range(1, 16))
    stepped = make_case(FILL + layers, "soil.1.cohesion=10.375", "analysis.solver=bishop")
    smooth = make_case(FILL, FROM + "top", "analysis.solver=bishop")
    assert factor_of_safety(smooth).fos == pytest.approx(factor_of_safety(stepped).fos, rel=0.02)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ([], 'up to 4.0 m above this soil\'s top. Add trend_from = "top"'),
        ([FROM + "top", "soil.1.cohesion.trend=-1"], "leaves no cohesion at a depth of 12.0 m"),
        ([FROM + "top", "soil.0.friction_angle.trend=10"], "carries the friction angle to 7"),
        ([FROM + "top", "soil.1.cohesion.trend=none"], "no effect without a trend"),
    ],
)
def test_a_doubtful_trend_gets_one_warning(make_case, changes, words):
    (warning,) = make_case(FILL, *changes).warnings
    assert words in warning


@pytest.mark.parametrize("origin", ["base", "true", "[[0, 0], [9, 0], [5, 1]]"])
def test_a_wrong_datum_is_refused(make_case, origin):
    with pytest.raises(InputError, match="soil.1.cohesion.trend_from"):
        make_case(FILL, FROM + origin)
