import itertools

import numpy as np
import pytest

from reliability.boreholes import FactorVariance, Survey, spread_of


def survey_of(seen, gradients, spread, noise=0.0, each=1):
    """The measurements are `seen` @ u, and each candidate has `each` of them."""
    candidates = np.arange(len(seen)).reshape(-1, each)
    errors = np.full(len(seen), noise)
    return Survey(spread, candidates, seen @ gradients.T, lambda a, b: seen[a] @ seen[b].T, errors)


def test_a_linear_factor_follows_the_gaussian_closed_form_and_finds_the_best_set():
    rng = np.random.default_rng(0)
    gradient, seen, normals = (rng.normal(size=size) for size in (20, (16, 20), (12, 20)))
    gradients = np.tile(gradient, (12, 1))
    spread = spread_of(1 + normals @ gradient, normals, gradients)
    assert spread.variance == pytest.approx(gradient @ gradient)

    def fall(*chosen):
        rows = seen.reshape(8, 2, 20)[list(chosen)].reshape(-1, 20)
        return rows @ gradient @ np.linalg.solve(rows @ rows.T + np.eye(len(rows)), rows @ gradient)

    survey = survey_of(seen, gradients, spread, noise=1.0, each=2)
    assert survey.falls() == pytest.approx([fall(index) for index in range(8)])
    chosen, falls = survey.best(3)
    assert falls == pytest.approx([fall(*chosen[: count + 1]) for count in range(3)])
    assert falls[-1] == pytest.approx(max(fall(*c) for c in itertools.combinations(range(8), 3)))


def test_an_exchange_undoes_a_greedy_first_choice():
    """The first candidate is the best alone, but the other two together settle the factor."""
    seen = np.array([[1.0, 1, 1], [1, 0, 0], [0, 1, 0]])
    survey = survey_of(seen, np.tile([1.0, 1, 0], (4, 1)), FactorVariance(2, 0, 0))
    assert survey.falls().argmax() == 0
    chosen, falls = survey.best(2)
    assert (sorted(chosen), falls[-1]) == ([1, 2], pytest.approx(2, rel=1e-3))


def test_the_least_of_two_mechanisms():
    """min(u0, u1) has variance 1 - 1/π, of which its linear fit (u0 + u1) / 2 has a half."""
    normals = np.random.default_rng(1).normal(size=(4000, 30))
    gradients = np.eye(30)[normals[:, :2].argmin(axis=1)]
    spread = spread_of(normals[:, :2].min(axis=1), normals, gradients)
    assert (spread.linear, spread.curved) == pytest.approx((0.5, 0.5 - 1 / np.pi), abs=0.015)
    survey = survey_of(np.eye(30)[:3], gradients, spread)
    # Seeing u0 leaves E[min | u0] = u0 (1 - Φ) - φ, whose variance is 0.2907 by quadrature.
    assert survey.falls() == pytest.approx([0.29, 0.29, 0], abs=0.02)
    assert survey.best(2)[1][-1] == pytest.approx(spread.variance, rel=1e-3)
