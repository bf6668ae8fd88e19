"""Conditioned fields against the dense closed form, and what goes wrong with real observations."""

import numpy as np
import pytest

from reliability.fields import (
    MAX_OBSERVATIONS,
    Correlation,
    FieldError,
    Property,
    kriging,
)
from reliability.fields.site import Site
from tests.reliability.soil_models import observations, soil_model

NAN = np.nan
BOUNDS = np.array([[0.0, 0, 0], [30, 0, 15]])
SEEN = np.array([[10.0, 0, 12], [10, 0, 11], [10, 0, 9.5], [22, 0, 4]])
ASKED = np.array([[10.0, 0, 12], [10.4, 0, 11.9], [14, 0, 10], [22, 0, 4], [0, 0, 0]])
COHESION, FRICTION = np.array([14.0, 19, NAN, 25]), np.array([33.0, NAN, 27, 29])


def soil(model="exponential", rho=-0.5, samples=None, scales=(20, 20, 3), generator=None):
    """Both properties are normal, with standard deviations of 4 and 3."""
    cohesion = Property(20, 0.2, "normal", samples=samples)
    friction = Property(30, 0.1, "normal", samples=samples)
    return soil_model(cohesion, friction, False, Correlation(model, scales), rho, generator)


def site_of(model, points=SEEN, cohesion=COHESION, friction=FRICTION, **options):
    zeros = np.zeros(len(points), dtype=int)
    observed = observations(points, zeros, np.array(cohesion), np.array(friction), **options)
    return Site([model], BOUNDS, observed)


def field_at(site, points=ASKED, extents=None):
    return site.at(points, np.zeros(len(points), dtype=int), extents)


def covariance_of(field):
    count = field.gaussian_sd.size
    rows = np.array([field.transpose(unit.reshape(2, -1)) for unit in np.eye(count)])
    return rows @ rows.T


def dense(shared=0.0, errors=(0, 0), skip=None):
    """Textbook Gaussian conditioning. A huge `shared` variance makes it ordinary kriging."""
    points = np.vstack([ASKED, SEEN])
    lags = np.abs(points[:, None] - points)
    prior = np.kron([[1, -0.5], [-0.5, 1]], np.exp(-2 * lags @ [1 / 20, 0, 1 / 3]) + shared)
    values = np.r_[[NAN] * 5, (COHESION - 20) / 4, [NAN] * 5, (FRICTION - 30) / 3]
    noise = np.repeat([errors[0] / 0.2, errors[1] / 0.1], 9) ** 2
    seen, asked = np.flatnonzero(~np.isnan(values)), np.r_[0:5, 9:14]
    if skip is not None:
        seen, asked = np.delete(seen, skip), seen[[skip]]
    gain = prior[np.ix_(asked, seen)] @ np.linalg.inv((prior + np.diag(noise))[np.ix_(seen, seen)])
    return gain @ values[seen], prior[np.ix_(asked, asked)] - gain @ prior[np.ix_(seen, asked)]


@pytest.mark.parametrize(
    ("model", "options", "expected"),
    [
        (soil(), {}, {}),
        (soil(generator="fft"), {}, {}),
        (soil(generator="linear-estimation"), {}, {}),
        (soil(samples=4), {}, {"shared": 0.25}),
        (soil(), {"kriging": "ordinary"}, {"shared": 1e5}),
        (soil(), {"cohesion_error": 0.1, "friction_error": 0.02}, {"errors": (0.1, 0.02)}),
    ],
)
def test_matches_the_dense_closed_form(model, options, expected):
    site = site_of(model, **options)
    field, (mean, covariance) = field_at(site), dense(**expected)
    assert field.gaussian(np.zeros(site.size)).ravel() == pytest.approx(mean, abs=1e-4)
    assert covariance_of(field) == pytest.approx(covariance, abs=0.02)
    assert field.gaussian_sd.ravel() ** 2 == pytest.approx(np.diag(covariance), abs=1e-4)
    zeros = np.zeros(5, dtype=int)
    stated = site.covariance(ASKED, zeros, ASKED, zeros).reshape(10, 10)
    assert stated == pytest.approx(covariance, abs=1e-4)
    assert site.warnings == []

    rng = np.random.default_rng(1)
    normals, weights = rng.normal(size=site.size), rng.normal(size=(2, 5))
    forward = (field.gaussian(normals, centred=True) * weights).sum()
    assert forward == pytest.approx(field.transpose(weights) @ normals, abs=1e-5)


@pytest.mark.parametrize(("kind", "shared"), [("simple", 0), ("ordinary", 1e5)])
def test_leave_one_out_is_kriging_without_that_reading(kind, shared):
    residuals = sorted(site_of(soil(), kriging=kind).leave_one_out(), key=lambda r: r.name)
    assert [r.observed for r in residuals] == [14, 19, 25, 33, 27, 29]
    for skip, residual in enumerate(residuals):
        (mean,), ((variance,),) = dense(shared, skip=skip)
        centre, sd = (20, 4) if residual.name == "cohesion" else (30, 3)
        assert residual.predicted == pytest.approx(centre + sd * mean, abs=1e-3)
        miss = ((residual.observed - centre) / sd - mean) / np.sqrt(variance)
        assert residual.standardised == pytest.approx(miss, abs=1e-3)


@pytest.mark.parametrize("model", ["exponential", "gaussian", "second-order-markov", "spherical"])
def test_a_conditioned_average_is_the_average_of_conditioned_points(model):
    site = site_of(soil(model))
    across, up = np.meshgrid(*2 * [(np.arange(40) + 0.5) / 40 - 0.5])
    points = [10.3, 0, 11.4] + np.column_stack([2 * across.ravel(), 0 * up.ravel(), up.ravel()])
    fine, box = field_at(site, points), field_at(site, points.mean(0)[None], np.array([[2, 0, 1]]))
    zeros = np.zeros(site.size)
    assert box.gaussian(zeros)[:, 0] == pytest.approx(fine.gaussian(zeros).mean(axis=1), abs=0.03)
    average = fine.transpose(np.outer([1, 0], np.full(1600, 1 / 1600)))
    assert covariance_of(box)[0, 0] == pytest.approx(average @ average, abs=0.015)


def test_covariances_that_are_too_many_to_keep_give_the_same_field(monkeypatch):
    site = site_of(soil())
    normals, weights = np.random.default_rng(2).normal(size=site.size), np.ones((2, 5))
    kept = field_at(site)
    monkeypatch.setattr(kriging, "KEPT", 9)
    again = field_at(site)
    assert again.gaussian(normals) == pytest.approx(kept.gaussian(normals))
    assert again.transpose(weights) == pytest.approx(kept.transpose(weights))


def realisations(site, points, count=3):
    field, rng = field_at(site, points), np.random.default_rng(3)
    return np.array([field.strengths(rng.normal(size=site.size)).cohesion for _ in range(count)])


def test_two_values_at_one_point_are_merged_and_named():
    site = site_of(
        soil(), SEEN[[0, 3, 0]], [16, 25, 20], [NAN] * 3, rows=("row 2", "row 3", "row 9")
    )
    assert realisations(site, SEEN[[0, 3]]) == pytest.approx(np.tile([18, 25], (3, 1)))
    assert len(site.warnings) == 1
    assert "row 2, row 9 give different values of cohesion" in site.warnings[0]


def test_repeated_noisy_values_count_as_two_measurements():
    site = site_of(soil(), SEEN[[0, 0]], [16, 20], [NAN] * 2, cohesion_error=0.2)
    mean, sd = field_at(site, SEEN[:1]).moments()
    # The prior and each measurement weigh the same.
    assert (mean.cohesion[0], sd.cohesion[0]) == pytest.approx((56 / 3, 4 / np.sqrt(3)))
    assert np.ptp(realisations(site, SEEN[:1])) > 0.1
    assert site.warnings == []


def test_close_rough_data_under_a_smooth_model_is_not_missed_in_silence():
    points = np.outer(np.arange(30) * 0.05, [0, 0, 1]) + [10, 0, 5]
    values = 20 + 4 * np.random.default_rng(4).normal(size=30)
    (warning,) = site_of(soil("gaussian"), points, values, [NAN] * 30).warnings
    assert "misses observation" in warning
    assert "rougher model" in warning
    assert "cohesion_error" in warning
    assert site_of(soil("gaussian"), points, values, [NAN] * 30, cohesion_error=0.2).warnings == []
    assert realisations(site_of(soil(), points, values, [NAN] * 30), points)[0] == pytest.approx(
        values, abs=1e-4
    )


def test_observations_that_belie_the_statistics_are_questioned():
    (warning,) = site_of(soil(), SEEN[:1], [45], [NAN]).warnings
    assert "check the mean and cov" in warning


@pytest.mark.parametrize("rho", [-1, 1])
def test_full_cross_correlation_settles_the_other_property(rho):
    for friction in (NAN, 30 + 3 * rho):
        site = site_of(soil(rho=rho), SEEN[:1], [24], [friction])
        strengths = field_at(site).strengths(np.random.default_rng(5).normal(size=site.size))
        assert (strengths.friction_angle - 30) / 3 == pytest.approx(
            rho * (strengths.cohesion - 20) / 4
        )
        assert (strengths.cohesion[0], site.warnings) == (pytest.approx(24), [])
    assert "±1 ties" in site_of(soil(rho=rho), SEEN[:1], [24], [30]).warnings[0]


def test_one_observation_settles_a_single_random_variable():
    site = site_of(soil(scales=(np.inf,) * 3), SEEN[:1], [24], [NAN])
    assert site.size == 2
    assert realisations(site, ASKED) == pytest.approx(24)


def test_an_observation_informs_its_own_soil_only():
    observed = observations(SEEN[:1], np.array([1]), np.array([12.0]), np.array([NAN]))
    field = Site([soil(), soil()], BOUNDS, observed).at(SEEN[[0, 0]], np.array([0, 1]))
    mean, sd = field.moments()
    assert (mean.cohesion, sd.cohesion) == (
        pytest.approx([20, 12]),
        pytest.approx([4, 0], abs=1e-4),
    )


def test_an_observation_just_outside_the_model_informs_it():
    field = field_at(
        site_of(soil(), np.array([[33.0, 0, 5]]), [12], [NAN]), np.array([[30.0, 0, 5]])
    )
    assert covariance_of(field)[0, 0] == pytest.approx(1 - np.exp(-0.6), abs=0.01)


def test_impossible_and_too_many_observations_are_refused():
    lognormal = soil_model(Property(20, 0.2, "lognormal"), Property(30))
    with pytest.raises(FieldError, match=r"soil.0: the lognormal cohesion .* value 0 .*\(row 7\)"):
        site_of(lognormal, SEEN[:1], [0.0], [NAN], rows=("row 7",))
    assert "not random" in site_of(lognormal, SEEN[:1], [20], [31]).warnings[0]
    many = np.zeros(MAX_OBSERVATIONS + 1)
    with pytest.raises(FieldError, match="limit of 5000"):
        site_of(soil(), np.zeros((len(many), 3)), many, many)
