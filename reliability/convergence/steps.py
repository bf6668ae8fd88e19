"""The whole error of a mesh, from the steps that halving it gives.

A step is ln(F coarse / F fine) for one ground. Each is a fairly steady share of the one before, so
with r the ratio of the second to the first and q that of all later ones, the error is

    first step × (1 + r / (1 - q)).

Both ratios are known roughly beforehand, and a second halving measures r.
"""

import math
from dataclasses import dataclass

import numpy as np

from reliability.estimators.interface import Floats

# The usual ratio of a step to the one before. In a rough field each mesh finds new weak paths,
# and more of them in soil with no friction, whose slip surfaces are the freest to wander.
SMOOTH_RATIO, ROUGH_RATIO, ROUGH_CLAY_RATIO = 0.46, 0.55, 0.6
# How r varies between slopes, and how q does once r is known, as standard deviations.
RATIO_SD, LATER_RATIO_SD = 0.08, 0.05
# The share of the surprise in r that carries over to q.
CARRIED_OVER = 0.3
# How r varies between the realisations of one slope.
RATIO_SCATTER = 0.18
# What the solver's own tolerance leaves in a factor.
SOLVER_ERROR = 5e-4
# Errors of both signs may cancel in a small step. Without a second, a quarter of it may be
# hidden, up to this standard deviation.
HIDDEN_STEP = 0.001
# Steps that keep this share of their size add up to nothing that can be told...
STALLED_RATIO = 0.9
# ...unless the second is so small that the first may be errors of both signs that cancel.
NOTABLE_STEP = 0.01
# A first step above this is not extrapolated until a second has shown that they shrink.
LARGE_STEP = 0.1


class NotConverging(Exception):
    """The steps give no limit. The message is a clause that says why."""


class NothingToMeasure(NotConverging):
    """There are no steps, for a reason that casts no doubt on the slope or its mesh."""


@dataclass(frozen=True)
class Steps:
    """What halving one mesh did to the factors of some grounds. NaN is a step that is not known.

    Attributes:
        first: (n,).
        second: From halving again, for the first few of them.
        usual_ratio: What is expected of r and q.
        extra_sd: A doubt of the whole error that these steps do not show.
    """

    first: Floats
    second: Floats
    usual_ratio: float
    extra_sd: float = 0.0

    def without_rise(self) -> "Steps":
        """The same, unless halving raised the factor on average: that then counts only as doubt."""
        known = self.first[np.isfinite(self.first)]
        if not len(known) or known.mean() >= 0:
            return self
        rise = -float(known.mean())
        # The whole rise is about twice its first step, so the interval reaches about as far.
        return Steps(self.first + rise, np.empty(0), self.usual_ratio, extra_sd=rise)


@dataclass(frozen=True)
class Extrapolation:
    """The whole error is `gain` times the first step, plus `rest`. Each has a standard deviation.

    Attributes:
        rest: An error that the second step shows and the first does not.
    """

    gain: float
    gain_sd: float
    rest: float
    rest_sd: float


def extrapolation(steps: Steps, sampled: bool) -> Extrapolation:
    """How to carry the first steps to the limit. They are `sampled` from many, or all there are.

    Raises:
        NotConverging: If the steps do not shrink, or cannot be seen to.
    """
    known = steps.first[np.isfinite(steps.first)]
    if not len(known):
        raise NotConverging("the halved mesh gave no factor")
    paired = np.isfinite(steps.first[: len(steps.second)] + steps.second)
    ratio, variance, rest = steps.usual_ratio, RATIO_SD**2, 0.0
    if paired.any():
        first = float(steps.first[: len(paired)][paired].mean())
        second = float(steps.second[paired].mean())
        scatter = RATIO_SCATTER / math.sqrt(paired.sum()) if sampled else 0.0
        size = max(abs(first), float(abs(known).mean()) * sampled)
        noise = math.hypot(SOLVER_ERROR, scatter * size)
        if abs(second) > max(STALLED_RATIO * abs(first) + 2 * noise, NOTABLE_STEP):
            raise NotConverging(
                f"halving the mesh changed the factor by {_percent(first)} and halving it again "
                f"by {_percent(second)}, so the steps do not shrink"
            )
        # The usual ratio and the measured one count by their precisions.
        variance = 1 / (1 / RATIO_SD**2 + (first / noise) ** 2)
        ratio = variance * (ratio / RATIO_SD**2 + first * second / noise**2)
        ratio = float(np.clip(ratio, 0, STALLED_RATIO))
        misfit = second - ratio * first
        rest = math.copysign(max(abs(misfit) - 2 * scatter * size, 0), misfit)
        rest_sd = abs(rest) / 2
    elif abs(known.mean()) > LARGE_STEP:
        raise NotConverging(
            f"halving the mesh changed the factor by {_percent(known.mean())}, which is too much "
            "to extrapolate"
        )
    else:
        rest_sd = min(abs(known.mean()) / 4, HIDDEN_STEP)
    surprise = ratio - steps.usual_ratio
    later = steps.usual_ratio + CARRIED_OVER * surprise
    later_sd = math.hypot(LATER_RATIO_SD, CARRIED_OVER * surprise)
    by_later = ratio / (1 - later) ** 2
    by_ratio = 1 / (1 - later) + CARRIED_OVER * by_later
    gain_sd = math.hypot(by_ratio * math.sqrt(variance), by_later * later_sd)
    rest_sd = math.hypot(rest_sd / (1 - later), steps.extra_sd)
    return Extrapolation(1 + ratio / (1 - later), gain_sd, rest / (1 - later), rest_sd)


def _percent(step: float) -> str:
    return f"{100 * abs(math.expm1(-step)):.2g} %"
