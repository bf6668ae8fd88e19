"""The vector of normals: its gradient, and what it keeps of its meaning when the case changes."""

from dataclasses import replace

import numpy as np
import pytest

from reliability.fields import Correlation, Property
from reliability.fields.site import Site
from reliability.streams import standard_normals
from tests.reliability.soil_models import changed, observations, soil_model

BOUNDS = np.array([[0.0, 0, 0], [30, 0, 15]])
POINTS = np.random.default_rng(0).uniform(*BOUNDS, (300, 3))
EXTENTS = np.tile([0.6, 0, 0.6], (300, 1))
FIRST = np.zeros(300, dtype=int)
CLAY = soil_model(
    Property(10, 0.3, "lognormal"),
    Property(30, 0.1, "normal"),
    correlation=Correlation(scales=(20, 20, 4), dip=15),
    cross_correlation=-0.5,
)


def test_the_pullback_is_the_derivative_through_every_kind_of_soil():
    sand = soil_model(
        Property(4, 0.2, "normal", trend=1, samples=5),
        Property(0.7, 0.1, "bounded", (0.4, 1.0)),
        friction_is_tangent=True,
        correlation=Correlation("spherical", (8, 8, 2)),
    )
    rock, soil = soil_model(Property(500), Property(40)), np.arange(300) % 3
    seen = observations(POINTS[:2], soil[:2], np.array([9.0, 12]), np.array([31.0, 36]), 0.1)
    field = Site([CLAY, sand, rock], BOUNDS, seen).at(POINTS, soil, EXTENTS)
    normals, way = (standard_normals(0, index, field.size) for index in (0, 1))
    weights = np.random.default_rng(1).normal(size=(2, 300)) * [[1], [30]]

    def total(step):
        strengths = field.strengths(normals + step * way)
        return weights[0] @ strengths.cohesion + weights[1] @ strengths.tan_friction

    slope = (total(0.005) - total(-0.005)) / 0.01
    assert field.pullback(normals, weights) @ way == pytest.approx(slope, rel=1e-3)
    assert field.strengths(normals).cohesion[2::3] == pytest.approx(500)


def test_the_vector_is_as_short_as_the_case_allows():
    single = replace(CLAY, correlation=Correlation())
    assert Site([single], BOUNDS).size == 2
    assert Site([changed(single, friction=Property(0))], BOUNDS).size == 1
    fixed = Site([soil_model(Property(10), Property(45))], BOUNDS)
    assert fixed.size == 0
    assert fixed.at(POINTS, FIRST).strengths(np.zeros(0)).tan_friction == pytest.approx(1)


def test_an_uncertain_mean_adds_the_variance_of_a_sample_mean():
    unsure = changed(CLAY, cohesion=Property(10, 0.3, "lognormal", samples=4))
    field = Site([unsure], BOUNDS).at(BOUNDS, FIRST[:2])
    near, far = (field.transpose(np.array([unit, [0, 0]])) for unit in np.eye(2))
    assert (near @ near, near @ far) == pytest.approx((1.25, 0.25), abs=0.005)
    assert field.moments()[0].cohesion == pytest.approx(10)


def test_first_order_spread_uses_each_propertys_own_sd():
    field = Site([replace(CLAY, correlation=Correlation())], BOUNDS).at(POINTS, FIRST)
    spread = field.spread(np.outer([1, 0], np.full(300, 1 / 300)))
    assert np.linalg.norm(spread) == pytest.approx(3)


def test_a_point_has_the_same_value_whatever_else_is_asked():
    site = Site([CLAY], BOUNDS)
    normals = standard_normals(0, 0, site.size)
    whole = site.at(POINTS, FIRST).gaussian(normals)
    assert site.at(POINTS[7:9], FIRST[:2]).gaussian(normals) == pytest.approx(
        whole[:, 7:9], abs=1e-9
    )


def test_national_grid_coordinates_give_the_same_ground():
    shift = np.array([512_345.678, 0, 1234.5])
    found = []
    for offset in (0 * shift, shift):
        seen = observations(
            POINTS[:2] + offset, FIRST[:2], np.array([9.0, 12]), np.array([31.0, 26])
        )
        field = Site([CLAY], BOUNDS + offset, seen).at(POINTS + offset, FIRST, EXTENTS)
        found.append(field.strengths(standard_normals(0, 0, field.size)).cohesion)
    assert found[1] == pytest.approx(found[0], rel=1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {"correlation": Correlation(scales=(20, 20, 4), dip=20)},
        {"correlation": Correlation(scales=(40, 40, 4), dip=15)},
        {"correlation": Correlation("gaussian", (20, 20, 4), 15)},
        {"cross_correlation": 0.0},
    ],
)
def test_a_sweep_has_common_random_numbers(changes):
    """The mean cohesion of a zone of the slope, in one case and in the next."""
    zone = (np.abs(POINTS[:, ::2] - [15, 8]) < [7, 4]).all(axis=1)
    vectors = [
        Site([soil], BOUNDS).at(POINTS, FIRST, EXTENTS).transpose(np.outer([1, 0], zone))
        for soil in (CLAY, replace(CLAY, **changes))
    ]
    shared = min(map(len, vectors))
    assert vectors[0][:shared] @ vectors[1][:shared] > 0.85 * np.prod(
        [np.linalg.norm(v) for v in vectors]
    )


def test_observations_change_the_ground_near_them_only():
    seen = observations(BOUNDS[:1], FIRST[:1], np.array([5.0]), np.array([np.nan]), 0.1)
    free, tied = (Site([CLAY], BOUNDS, each).at(BOUNDS, FIRST[:2]) for each in (None, seen))
    before, after = (f.strengths(standard_normals(0, 0, f.size)).cohesion for f in (free, tied))
    assert after[1] == pytest.approx(before[1], rel=1e-4)
    assert after[0] != pytest.approx(before[0], rel=0.05)


def test_a_cut_normal_is_reported_when_it_matters():
    assert Site([CLAY], BOUNDS).warnings == []
    (warning,) = Site([changed(CLAY, cohesion=Property(10, 0.5, "normal"))], BOUNDS).warnings
    assert "2.3% of the normal cohesion" in warning


@pytest.mark.parametrize("kept", [np.arange(40), np.arange(5, 300, 7), np.arange(0)])
def test_a_field_kept_at_some_points_is_the_whole_field_there(kept):
    rough = replace(CLAY, correlation=Correlation(scales=(2, 2, 0.2), dip=15))
    soil, boxes = (
        (np.arange(300) % 3 == 0).astype(int),
        np.outer(np.linspace(0.1, 3, 300), [1, 0, 1]),
    )
    seen = observations(POINTS[:4], soil[:4], np.array([9.0, 11, 12, 8]), np.full(4, 31.0))
    site = Site([CLAY, rough], BOUNDS, seen)
    normals = standard_normals(0, 0, site.size)
    whole = site.at(POINTS, soil, boxes).gaussian(normals)
    part = site.at(POINTS, soil, boxes, kept).gaussian(normals)
    np.testing.assert_allclose(part, whole[:, kept], atol=1e-10)
