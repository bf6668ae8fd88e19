"""The laws of a slide's reach angle, and the probability of a failure that goes on to do harm."""

import math
from dataclasses import dataclass

import numpy as np

from reliability.estimators.interface import Floats


@dataclass(frozen=True)
class ReachLaw:
    """log10(H / L) = a + b log10 V, with a normal scatter of that logarithm.

    H is the fall from the crown to the tip of the debris, L the level distance between them, and V
    the volume in m³.

    Attributes:
        words: Its name in a sentence; empty for a user's own.
        volumes: The least and the greatest V of the slides to which it was fitted.
    """

    a: float
    b: float
    scatter: float
    words: str = ""
    volumes: tuple[float, float] = (0.0, math.inf)

    def gradient(self, volume: Floats) -> Floats:
        """The median H / L."""
        return 10 ** (self.a + self.b * np.log10(volume))

    def chance_flatter(self, median: Floats, gradient: Floats) -> Floats:
        """The chance that H / L is under `gradient`, for slides with this `median` of it."""
        from scipy import special  # Slow to import, and every case reads the table of laws.

        if self.scatter == 0:
            return (median < gradient).astype(float)
        with np.errstate(divide="ignore"):
            return special.ndtr(np.log10(np.maximum(gradient, 0) / median) / self.scatter)


# docs/hazard.md gives their sources.
REACH_LAWS = {
    "corominas": ReachLaw(-0.047, -0.085, 0.16, "Corominas's law for slides of all kinds"),
    "dry-debris": ReachLaw(0.033, -0.0337, 0.078, "the law for dry debris", (0, 1e5)),
    "wet-debris": ReachLaw(-0.072, -0.0706, 0.095, "the law for wet debris", (2, 26_500)),
    "debris-flow": ReachLaw(-0.088, -0.1075, 0.149, "the law for debris flows"),
    "rock-avalanche": ReachLaw(
        0.624, -0.157, 0.143, "Scheidegger's law for rock avalanches", (1e5, math.inf)
    ),
}


def interval_of_part(
    failure: float, interval: tuple[float, float], part: float, count: float
) -> tuple[float, float]:
    """The 95 % interval of `failure` times `part`, the chance of an event given a failure.

    `part` was found from the worth of `count` independent failures. Its binomial interval and that
    of the failure are independent, so they add in squares on the scale of the logarithm.
    """
    from reliability.estimators import intervals  # It imports SciPy too.

    least, most = intervals.binomial(part * count, count)
    estimate, low, high = failure * part, 0.0, interval[1] * most
    if estimate > 0:
        upward = math.hypot(math.log(interval[1] / failure), math.log(most) - math.log(part))
        high = math.exp(math.log(estimate) + upward)
    if estimate > 0 and interval[0] > 0 and least > 0:
        downward = math.hypot(math.log(interval[0] / failure), math.log(least / part))
        low = estimate * math.exp(-downward)
    return low, min(high, interval[1])
