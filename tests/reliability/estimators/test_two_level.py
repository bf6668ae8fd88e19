import numpy as np
import pytest
from scipy import special

from reliability.estimators.sampling import summarise
from reliability.estimators.two_level import combine, fine_share

MEAN, SD, SCATTER = 1.15, 0.1, 0.015


def meshes(seed, count=1000, pairs=30):
    """A coarse mesh that is 8 % too high, with a scatter of its own."""
    random = np.random.default_rng(seed)
    fine = random.normal(MEAN, SD, count)
    return 1.08 * (fine + random.normal(0, SCATTER, count)), fine[:pairs]


def estimate(seed, terms):
    """With terms, the coarse mesh has another error, which the first gives and the second not."""
    coarse, fine = meshes(seed)
    if not terms:
        return combine(coarse, fine, 1.0)
    linear = np.random.default_rng([seed, 1]).standard_normal((len(coarse), 2))
    return combine(coarse + 0.05 * linear[:, 0], fine, 1.0, linear)


@pytest.mark.parametrize("terms", [False, True])
def test_the_coarse_bias_is_removed_and_the_errors_are_honest(terms):
    runs = [estimate(seed, terms) for seed in range(60)]
    correlation = np.mean([run.details["correlation"] for run in runs])
    assert correlation == pytest.approx(SD / np.hypot(SD, SCATTER), abs=0.003)
    exact = special.ndtr((1 - MEAN) / SD)
    assert sum(run.interval[0] <= exact <= run.interval[1] for run in runs) >= 53
    assert np.mean([run.probability for run in runs]) == pytest.approx(exact, rel=0.06)
    for name, truth in (("mean", MEAN), ("sd", SD)):
        scores = [
            (getattr(run, f"fos_{name}") - truth) / run.details[f"{name}_error"] for run in runs
        ]
        assert abs(np.mean(scores)) < 0.4
        assert np.std(scores) == pytest.approx(1, abs=0.3)


def test_with_every_realisation_paired_it_is_plain_monte_carlo():
    coarse, fine = meshes(0, 300, 300)
    both, plain = combine(coarse, fine, 1.0), summarise(fine, 1.0)
    assert both.probability == plain.probability
    assert (both.fos_mean, both.fos_sd) == pytest.approx((plain.fos_mean, plain.fos_sd))
    assert both.interval == pytest.approx(plain.interval, rel=0.03)


def test_the_share_of_fine_solves_gives_the_least_cost():
    explained = SD**2 / (SD**2 + SCATTER**2)
    shares = np.geomspace(1e-3, 1, 1000)
    cost = (explained + (1 - explained) / shares) * (1 + 20 * shares)
    assert fine_share(explained**0.5, 20) == pytest.approx(shares[cost.argmin()], rel=0.02)


def test_failed_solves_and_slopes_that_cannot_stand():
    coarse, fine = meshes(1)
    whole = combine(coarse, fine, 1.0)
    coarse[100:150], coarse[200:220], fine[3] = 0.0, np.nan, np.nan
    holed = combine(coarse, fine, 1.0)
    assert holed.failed_solves == 21
    assert holed.probability == pytest.approx(0.051 + 0.949 * whole.probability, abs=0.01)
    assert np.ptp(holed.interval) > np.ptp(whole.interval) + 0.02


def test_too_few_pairs_fall_back_on_the_fine_mesh():
    coarse, fine = meshes(0, pairs=3)
    result = combine(coarse, fine, 1.0)
    assert result.fos_mean == fine.mean()
    assert "fine mesh alone" in result.warnings[0]
