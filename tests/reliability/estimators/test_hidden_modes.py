"""A skin that governs the mean soil and hardly varies, over a deep slide that does fail."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from reliability.estimators import Linear, Settings, estimate
from reliability.estimators.function import FunctionModel

DEEP_MEDIAN, DEEP_SPREAD = 2.8, 0.3
DEEP_INDEX = math.log(DEEP_MEDIAN) / DEEP_SPREAD


class SkinOverClay:
    """F = min(1.2 + skin_sd u0, 2.8 exp(0.3 u1)). The skin feels the clay by rounding alone."""

    size = 2

    def __init__(self, skin_sd=0.0, names_rival=False):
        self.skin_sd, self.names_rival, self.points = skin_sd, names_rival, []

    def factor(self, u):
        deep = DEEP_MEDIAN * math.exp(DEEP_SPREAD * u[1])
        gradient = np.array([self.skin_sd, 1e-4])
        skin = 1.2 + gradient @ u
        return (skin, gradient) if skin < deep else (deep, np.array([0, DEEP_SPREAD * deep]))

    def __call__(self, batch):
        self.points += [batch.vector(member) for member in range(batch.count)]
        return FunctionModel(self.factor, 2)(batch)

    def linearise(self, margin=False):
        own = FunctionModel(self.factor, 2).linearise(margin)
        mean = DEEP_MEDIAN * math.exp(DEEP_SPREAD**2 / 2)
        sd = mean * math.sqrt(math.expm1(DEEP_SPREAD**2))
        rival = Linear(mean, np.array([0, sd]), lognormal=True)
        return replace(own, rivals=(rival,) * self.names_rival)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("skin_sd", "names_rival"), [(0, False), (0, True), (0.025, True)])
@pytest.mark.parametrize(
    ("method", "solves"), [("form", 80), ("line-sampling", 300), ("arbis", 600)]
)
def test_the_deep_slide_is_found_and_shown(method, solves, skin_sd, names_rival, seed):
    model = SkinOverClay(skin_sd, names_rival)
    result = estimate(method, model, Settings(solves, seed))
    assert result.probability == pytest.approx(special.ndtr(-DEEP_INDEX), rel=0.45)
    assert result.reliability_index == pytest.approx(DEEP_INDEX, abs=0.15)
    assert sum(each.share for each in result.likely_failures) == pytest.approx(1)
    clay = sum(each.share * model.points[each.solve][1] for each in result.likely_failures)
    assert clay == pytest.approx(-DEEP_INDEX, abs=0.5)


@pytest.mark.parametrize("solves", range(1, 12))
def test_form_with_too_few_solves_is_right_or_says_that_they_ran_out(solves):
    result = estimate("form", SkinOverClay(), Settings(solves))
    if result.probability is None:
        assert result.reliability_index is None
        assert "budget ran out" in result.warnings[0]
    else:
        assert result.reliability_index == pytest.approx(DEEP_INDEX, abs=0.3)


@pytest.mark.parametrize("skin_sd", [0, 0.025])
def test_fosm_follows_the_likelier_slide(skin_sd):
    result = estimate("fosm", SkinOverClay(skin_sd, names_rival=True), Settings())
    assert result.reliability_index == pytest.approx(DEEP_INDEX)
    assert "not the likeliest to fail" in result.warnings[1]


def test_fosm_gives_no_figure_for_a_slide_that_misses_the_random_soil():
    class Unseen(SkinOverClay):
        def linearise(self, margin=False):
            own = super().linearise(margin)
            return replace(own, rivals=(own,))

    for method in ("fosm", "fosm-margin"):
        result = estimate(method, Unseen(), Settings())
        assert (result.probability, result.reliability_index) == (None, None)
        assert "hardly depends on the random soils" in result.warnings[0]


@pytest.mark.parametrize("seed", range(8))
def test_subset_simulation_never_reports_the_skin_alone(seed):
    result = estimate("subset", SkinOverClay(0.03, names_rival=True), Settings(1500, seed))
    if result.probability is None:
        assert "missed another" in result.warnings[0]
    else:
        assert result.interval[1] > special.ndtr(-DEEP_INDEX) / 11
