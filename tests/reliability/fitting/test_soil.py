"""Fitting, against closed forms and against fields of known statistics."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from reliability.fitting import soil
from reliability.fitting.soil import fit_soil
from reliability.fitting.variogram import variograms


def holes(count, spacing, samples, step):
    x, depth = np.meshgrid(spacing * np.arange(count), step * np.arange(1, samples + 1))
    return np.column_stack([x.ravel(), 0 * x.ravel(), -depth.ravel()])


def correlation(points, horizontal, vertical):
    lags = np.abs(points[:, None] - points)
    return np.exp(-2 * (lags[..., 0] / horizontal + lags[..., 2] / vertical))


def results(points, seed, trend=0.0, noise=0.0):
    """Lognormal (30, cov 0.3) and normal (28, cov 0.1); scales 20 and 2; correlated -0.5."""
    rng = np.random.default_rng(seed)
    gaussian = np.linalg.cholesky(correlation(points, 20, 2)) @ rng.normal(size=(len(points), 2))
    first, other = (gaussian + noise * rng.normal(size=gaussian.shape)).T
    depth, spread = -points[:, 2], math.sqrt(math.log(1.09))
    cohesion = (30 + trend * depth) * np.exp(spread * first - spread**2 * (1 + noise**2) / 2)
    return points, depth, cohesion, 28 + 2.8 * (-0.5 * first + math.sqrt(0.75) * other)


def figures(fit, trend=0.0):
    return {
        "mean cohesion": (fit.cohesion.mean, 30),
        "cov of cohesion": (fit.cohesion.cov, 0.3),
        "trend": (fit.cohesion.trend, trend),
        "mean friction": (fit.friction_angle.mean, 28),
        "cov of friction": (fit.friction_angle.cov, 0.1),
        "cross-correlation": (fit.cross_correlation, -0.5),
        "horizontal": (fit.horizontal, 20),
        "vertical": (fit.vertical, 2),
    }


def test_intervals_cover_the_truth_in_88_of_100_trials():
    points, covered, estimates = holes(6, 8.0, 12, 0.8), Counter(), []
    for seed in range(100):
        found = figures(fit_soil(*results(points, seed)))
        covered.update({name: int(f.low <= true <= f.high) for name, (f, true) in found.items()})
        estimates.append([figure.value for figure, _ in found.values()])
    assert min(covered.values()) >= 88, covered
    truth = [true for _, true in found.values()]
    for name, median, true in zip(found, np.median(estimates, axis=0), truth, strict=True):
        assert median == pytest.approx(true, rel=0.1, abs=0 if true else 0.3), name


def test_many_results_give_the_trend_and_the_distributions():
    fit = fit_soil(*results(holes(12, 10.0, 20, 0.8), seed=0, trend=4.0))
    assert (fit.cohesion.has_trend, fit.friction_angle.has_trend) == (True, False)
    assert (fit.cohesion.distribution, fit.friction_angle.distribution) == ("lognormal", "normal")
    assert fit.cohesion.distribution_is_clear
    for name, (figure, true) in figures(fit, 4.0).items():
        assert figure.value == pytest.approx(true, rel=0.3), name


def test_measurement_error_is_told_from_the_soil():
    fit = fit_soil(*results(holes(5, 10.0, 40, 0.15), seed=0, noise=0.6))
    assert fit.friction_angle.error.value == pytest.approx(0.06, rel=0.25)
    assert fit.friction_angle.cov.low < 0.1 < fit.friction_angle.cov.high
    assert fit.vertical.low < 2 < fit.vertical.high


def test_the_mean_is_that_of_generalised_least_squares():
    points, depth, _, friction = results(holes(6, 8.0, 12, 0.8), seed=0)
    fit = fit_soil(points, depth, np.nan * depth, friction)
    assert fit.horizontal.known and fit.vertical.known and not fit.friction_angle.has_trend
    matrix = correlation(points, fit.horizontal.value, fit.vertical.value)
    weights = np.linalg.solve(matrix, np.ones(len(points)))
    assert fit.friction_angle.mean.value == pytest.approx(weights @ friction / weights.sum())


def test_a_few_results_give_students_interval_and_no_scale():
    points, values = holes(5, 30.0, 1, 1.0), np.array([24.0, 27, 31, 29, 26])
    fit = fit_soil(points, -points[:, 2], np.nan * values, values)
    mean = fit.friction_angle.mean
    expected = stats.t.interval(0.95, 4, values.mean(), stats.sem(values))
    assert (mean.low, mean.high) == pytest.approx(expected, rel=0.01)
    assert fit.friction_angle.cov.value == pytest.approx(stats.variation(values, ddof=1))
    assert fit.cohesion is None and fit.friction_angle.trend is None
    assert not fit.horizontal.known and not fit.vertical.known


def test_one_hole_gives_no_horizontal_scale_and_distant_ones_only_a_limit():
    one = fit_soil(*results(holes(1, 0.0, 60, 0.4), seed=0))
    assert one.vertical.known and (one.horizontal.low, one.horizontal.high) == (0, math.inf)
    far = fit_soil(*results(holes(4, 200.0, 20, 0.5), seed=0)).horizontal
    assert far.low == 0 and far.value <= far.high < math.inf


def test_the_fit_is_the_same_on_a_national_grid_and_in_other_units():
    points, depth, cohesion, friction = results(holes(5, 8.0, 10, 0.8), seed=0)
    here = fit_soil(points, depth, cohesion, friction)
    there = fit_soil(points + (5e5, 5e6, 900), depth, 1000 * cohesion, friction)
    assert there.horizontal.value == pytest.approx(here.horizontal.value)
    assert there.cohesion.mean.value == pytest.approx(1000 * here.cohesion.mean.value)
    assert there.cohesion.cov.high == pytest.approx(here.cohesion.cov.high, rel=0.02)


def test_awkward_values_still_give_a_fit():
    points, depth, cohesion, friction = results(holes(4, 8.0, 8, 0.8), seed=0)
    zeros = fit_soil(points, depth, np.maximum(cohesion - 25, 0), 0 * friction + 30)
    assert zeros.cohesion.distribution == "normal" and zeros.friction_angle.cov is None
    assert fit_soil(points, depth, cohesion, 40 - np.log(cohesion)).cross_correlation.value < -0.99
    line = fit_soil(points, depth, 10 + 2 * depth, np.nan * depth).cohesion
    assert (line.mean.value, line.trend.value) == pytest.approx((10, 2), rel=1e-3)
    cohesion[::2] = friction[1::2] = np.nan
    assert fit_soil(points, depth, cohesion, friction).cross_correlation is None


def test_beyond_the_limit_a_sample_is_fitted(monkeypatch):
    monkeypatch.setattr(soil, "MOST_RESULTS", 50)
    fit = fit_soil(*results(holes(10, 8.0, 20, 0.8), seed=0))
    assert (fit.fitted, fit.cohesion.count) == (50, 200)
    assert fit.cohesion.mean.low < 30 < fit.cohesion.mean.high


def test_the_variogram_follows_the_true_correlation():
    points, depth, cohesion, friction = results(holes(12, 8.0, 20, 0.8), seed=1)
    fit = fit_soil(points, depth, cohesion, friction)
    pair = variograms(fit, fit.cohesion, points, depth, cohesion)
    for variogram, scale in zip(pair, (20, 2), strict=True):
        true = 1 - np.exp(-2 * variogram.distance[:3] / scale)
        np.testing.assert_allclose(variogram.observed[:3], true, atol=0.2)
        np.testing.assert_allclose(variogram.model[:3], true, atol=0.1)
