import numpy as np
import pytest

from reliability.fields import Correlation, Property
from reliability.fields.site import Site
from reliability.maps import MapSums, first_order_correlation
from tests.reliability.soil_models import soil_model


def test_sums_of_parts_give_the_samples_correlation():
    rng = np.random.default_rng(0)
    cohesion, tangent = 20 + rng.normal(size=(50, 3)), np.full((50, 3), 0.577)
    fos = 0.05 * cohesion[:, 0] + 0.02 * rng.normal(size=50)
    parts = [MapSums.zeros(2, 3), MapSums.zeros(2, 3)]
    for index in range(50):
        parts[index % 2].add(fos[index], np.stack([cohesion[index], tangent[index]]))
    maps = (parts[0] + parts[1]).correlation()
    assert maps[0] == pytest.approx(np.corrcoef(fos, cohesion.T)[0, 1:])
    assert not maps[1].any()


def test_a_factor_of_one_place_has_that_places_correlations():
    clay = soil_model(
        Property(20, 0.2, "normal"),
        Property(30, 0.1, "normal"),
        correlation=Correlation(scales=(10, 10, 2)),
        cross_correlation=-0.4,
    )
    points = np.array([[5.0, 0, 5], [7, 0, 5], [5, 0, 6]])
    field = Site([clay], np.array([[0.0, 0, 0], [20, 0, 10]])).at(points, np.zeros(3, dtype=int))
    maps = first_order_correlation(field, np.array([[0.06, 0, 0], [0, 0, 0]]))
    expected = np.exp([0, -0.4, -1])
    assert maps[0] == pytest.approx(expected, abs=0.005)
    assert maps[1] == pytest.approx(-0.4 * expected, abs=0.005)
