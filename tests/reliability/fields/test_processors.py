"""A seed gives the same ground whatever the processor's rounding."""

import numpy as np
import pytest

from reliability.fields import Correlation, karhunen_loeve
from reliability.fields.generator import Generator, Sampler

SECTION = np.array([[0.0, 0, 0], [40, 0, 20]])
SOLID = np.array([[0.0, 0, 0], [40, 30, 20]])


def ground(generator, bounds):
    sampler = Sampler(generator, np.random.default_rng(0).random((30, 3)) * bounds[1])
    return sampler.values(np.random.default_rng(1).standard_normal((1, len(sampler.slots))))


def round_differently(monkeypatch):
    """As another processor does: the last bits of each decomposition's input change."""
    random, eigh, svd = np.random.default_rng(2), np.linalg.eigh, np.linalg.svd

    def shaken(matrix):
        return matrix * (1 + 4e-16 * random.standard_normal(matrix.shape))

    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: eigh(shaken(matrix)))
    monkeypatch.setattr(np.linalg, "svd", lambda matrix, **how: svd(shaken(matrix), **how))


@pytest.mark.parametrize(
    ("model", "bounds", "scales", "kept", "tied"),
    [
        ("spherical", SECTION, (20, np.inf, 10), 0.8, True),
        ("radial-exponential", SECTION, (20, np.inf, 10), None, True),
        ("radial-exponential", SECTION, (23, np.inf, 7), 0.7, False),
        ("second-order-markov", SOLID, (40, 30, 20), 0.9, True),
        ("second-order-markov", SOLID, (40, 30, 13), 0.8, False),
        ("exponential", SECTION, (20, np.inf, 10), 0.9, False),
    ],
)
def test_terms_of_equal_variance_do_not_follow_the_rounding(
    monkeypatch, model, bounds, scales, kept, tied
):
    monkeypatch.setattr("reliability.fields.generator.MAX_RADIAL_MODES", 400)
    arguments = Correlation(model, scales), bounds, "karhunen-loeve", kept
    here = Generator(*arguments)
    assert here.modes.tied == tied
    if not tied:  # Studies from before the rule for ties resume, so it must change nothing.
        with monkeypatch.context() as patch:
            patch.setattr(karhunen_loeve, "TIED", -1.0)
            assert np.array_equal(ground(Generator(*arguments), bounds), ground(here, bounds))
    round_differently(monkeypatch)
    assert ground(Generator(*arguments), bounds) == pytest.approx(ground(here, bounds), abs=1e-5)
