import numpy as np
import pytest
from scipy import stats

from reliability.fields import FieldError, Property, mean_strengths
from reliability.fields.marginals import marginals_of, share_cut
from tests.reliability.soil_models import soil_model

# Equally likely values of a standard normal.
NORMALS = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)[:, None]
DEPTHS = np.array([0.0, 3.7, 12.0])


def cohesion(stated):
    return marginals_of(soil_model(stated, Property(0)), DEPTHS)[0]


@pytest.mark.parametrize(
    ("distribution", "bounds"), [("normal", None), ("lognormal", None), ("bounded", (5, 90))]
)
@pytest.mark.parametrize(("trend", "sd_trend"), [(0, None), (2, None), (2, 0), (0, 0.05)])
def test_mean_and_cov_are_the_propertys_own_at_each_depth(distribution, bounds, trend, sd_trend):
    marginal = cohesion(Property(20, 0.2, distribution, bounds, trend, sd_trend))
    values = marginal.value(NORMALS)
    mean = 20 + trend * DEPTHS
    sd = 0.2 * mean if sd_trend is None else 4 + sd_trend * DEPTHS
    assert values.mean(axis=0) == pytest.approx(mean, rel=1e-3)
    assert values.std(axis=0) == pytest.approx(sd, rel=2e-3)

    gaussian = np.array([-1.5, 0.2, 2.0])
    value = marginal.value(gaussian)
    assert marginal.gaussian(value) == pytest.approx(gaussian)
    slope = (marginal.value(gaussian + 1e-6) - marginal.value(gaussian - 1e-6)) / 2e-6
    assert marginal.derivative(value) == pytest.approx(slope, rel=1e-6)


def test_lognormal_is_scipys():
    spread = np.sqrt(np.log(1.25))
    expected = stats.lognorm(spread, scale=20 / np.sqrt(1.25)).ppf(stats.norm.cdf([-2, 0, 1]))
    found = cohesion(Property(20, 0.5, "lognormal")).value(np.array([-2.0, 0, 1]))
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(("mean", "cov"), [(50, 0.89), (2, 3.0), (99, 0.05), (50, 1e-4)])
def test_bounded_distributions_near_their_limits(mean, cov):
    values = cohesion(Property(mean, cov, "bounded", (0, 100))).value(NORMALS)[:, 0]
    assert 0 <= values.min() <= values.max() <= 100
    assert (values.mean(), values.std()) == pytest.approx((mean, cov * mean), rel=5e-3)


def test_a_normal_is_cut_at_its_physical_bounds():
    soil = soil_model(Property(10, 0.5, "normal"), Property(60, 0.3, "normal"))
    weak, steep = marginals_of(soil, DEPTHS)
    assert weak.value(NORMALS).min() == 0
    assert steep.value(NORMALS).max() < 90
    assert not weak.derivative(np.zeros(3)).any()
    assert share_cut(weak) == pytest.approx(stats.norm.cdf(-2))


def test_mean_strengths_follow_soil_trend_and_tangent():
    soils = [
        soil_model(Property(10, 0.3, "lognormal", trend=2), Property(45, 0.1, "normal")),
        soil_model(Property(5), Property(0.5), friction_is_tangent=True),
    ]
    found = mean_strengths(
        soils, np.array([0, 1, 0]), np.outer([0, 3, 4], [0, 0, -1]), lambda at: -at[:, 2]
    )
    assert found.cohesion == pytest.approx([10, 5, 18])
    assert found.tan_friction == pytest.approx([1, 0.5, 1])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((10, 0.1, "bounded"), "needs bounds"),
        ((10, 0.1, "bounded", (20, 30)), "must lie between"),
        ((10, 0.9, "bounded", (8, 12)), "keep cov under 0.18"),
        ((10, 0.1, "weibull"), "one of"),
    ],
)
def test_impossible_properties_are_refused(arguments, words):
    with pytest.raises(FieldError, match=words):
        Property(*arguments)
