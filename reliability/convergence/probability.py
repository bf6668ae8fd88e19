"""The probability of failure once the mesh's error is taken out of every factor."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import special

from reliability.estimators import intervals
from reliability.estimators.interface import Estimate, Floats

# Under this many expected failures none has been seen: the rest is the assumed tail of a scatter.
LEAST_FAILURES = 0.5
# Above this probability, the modes of a slope may fail together.
OVERLAPPING = 1e-3


def with_mesh_doubt(shifted: Callable[[float], Estimate], doubt: float) -> Estimate:
    """An estimate whose interval covers the mesh's doubt too.

    `shifted(extra)` is the estimate, with its sampling interval, if every error is `extra` more
    than expected. The two doubts are independent, so they add in squares on the scale of β.
    """
    central = shifted(0.0)
    if central.probability is None or central.interval is None:
        return central
    ends = []
    for side, sign in enumerate((-1, 1)):
        moved = (shifted(sign * doubt).interval or central.interval)[side]
        middle, end, far = special.ndtri([central.probability, central.interval[side], moved])
        if np.isfinite([middle, end, far]).all():
            moved = special.ndtr(middle + sign * math.hypot(end - middle, far - end))
        ends.append(float(moved))
    interval = min(ends[0], central.interval[0]), max(ends[1], central.interval[1])
    return Estimate(central.probability, interval, 0, cov=central.cov, index=central.index)


def failing_chances(fos: Floats, errors: Floats, scatter: Floats, critical_fos: float) -> Floats:
    """Each realisation's chance of a converged factor below the critical one; 0 for NaN."""
    with np.errstate(divide="ignore"):
        margin = np.log(fos / critical_fos) - errors
    return np.where(np.isnan(fos), 0, special.ndtr(-margin / np.maximum(scatter, 1e-12)))


def from_fair_sample(own: Estimate, chances: Floats, failed: NDArray[np.bool_]) -> Estimate:
    """Count the failures anew. A control variate's gain is kept for those that `failed` before."""
    assert own.weights is not None
    solved = own.weights > 0
    count, added = int(solved.sum()), (chances - failed)[solved]
    probability, worth = float(chances[solved].mean()), float(count)
    if own.probability and own.cov and "variance_reduction" in own.details:
        sharper = own.probability + float(added.mean())
        variance = (own.cov * own.probability) ** 2 + float(added.var()) / count
        if count * variance < sharper * (1 - sharper):
            probability, worth = sharper, sharper * (1 - sharper) / variance
    interval = intervals.binomial(probability * worth, worth)
    if probability * count < LEAST_FAILURES:
        probability, interval = 0.0, (0.0, interval[1])
    elif (1 - probability) * count < LEAST_FAILURES:
        probability, interval = 1.0, (interval[0], 1.0)
    return Estimate(probability, intervals.widened(interval, own.failed_solves / own.solves), 0)


def from_weighted_sample(own: Estimate, chances: Floats) -> Estimate:
    """Weigh the failures anew, for subset simulation. Its interval keeps its width in β."""
    assert own.weights is not None
    counted = chances[own.weights > 0].sum()
    probability = min(float(own.weights @ chances), 1.0) if counted >= LEAST_FAILURES else 0.0
    if own.probability and probability:
        return _moved(own, probability)
    # With no failure on one of the meshes, only a bound can be carried over.
    high = own.interval[1] if own.interval else 1.0
    return Estimate(probability, (0.0, min(high + 3 * probability, 1.0)), 0)


def from_limit_points(
    own: Estimate, shares: Floats, indices: Floats, shifts: Floats, scatter: Floats
) -> Estimate:
    """Move each point of the limit surface toward the origin, and integrate beyond it anew.

    Args:
        shares: Each point's part of the probability on the mesh.
        indices: Its distance from the origin along its line, in standard deviations.
        shifts: The mesh's error there over the factor's slope along that line.
        scatter: The same of the error's scatter.
    """
    assert own.probability is not None
    tails = special.log_ndtr([-indices, -(indices - shifts) / np.hypot(1, scatter)])
    # The logarithm of the mean probability of one line, on the mesh and in the limit.
    before = -float(special.logsumexp(-tails[0], b=shares))
    after = before + float(special.logsumexp(tails[1] - tails[0], b=shares))
    whole = math.log(own.probability) if own.index is None else special.log_ndtr(-own.index)
    log_probability = whole + after - before
    if log_probability > math.log(OVERLAPPING):
        # The slope is taken as so many independent modes, which keeps its probability under 1.
        stands = np.log1p(-np.minimum(np.exp([whole, before, after]), 1 - 1e-12))
        log_probability = math.log(-math.expm1(max(stands[0] / stands[1] * stands[2], -30)))
    index = None if own.index is None else -float(special.ndtri_exp(log_probability))
    return _moved(own, math.exp(log_probability), index)


def _moved(own: Estimate, probability: float, index: float | None = None) -> Estimate:
    """Another probability, with the estimate's interval moved along the scale of β."""
    interval = own.interval
    if interval is not None and own.probability is not None:
        before, after = special.ndtri(np.clip([own.probability, probability], 1e-300, 1 - 1e-12))
        low, high = special.ndtr(special.ndtri(interval) + after - before)
        interval = min(float(low), probability), max(float(high), probability)
    return Estimate(probability, interval, 0, cov=own.cov, index=index)
