"""The value of one design variable at which the reliability index reaches a target.

β is nearly linear in a face angle, a width or a length, so secants inside a bracket find the value
in a few trials. Each is a whole study, and is noisy: the search stops once it is within that noise.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter
from typing import Literal

# Each band by the least β that earns it. Below them all is "hazardous".
BANDS = (
    (5.0, "high"),
    (4.0, "good"),
    (3.0, "above average"),
    (2.5, "below average"),
    (2.0, "poor"),
    (1.5, "unsatisfactory"),
)
# A trial this near the target ends the search: 0.02 in β is under 10 % in the probability.
NEAR = 0.02
# So does a bracket that is this share of the range, where β jumps.
NARROW = 0.005
MOST_TRIALS = 12
# A secant that would cut less than this share off the bracket gives way to bisection.
CREEP = 0.15
# Two trials give the slope of β only if they differ by this much, which is well above their noise.
SLOPE_SPAN = 0.5

_value = attrgetter("value")


@dataclass(frozen=True)
class DesignTrial:
    """β at one value, with its 95 % interval if it has one. It is infinite if nothing failed."""

    value: float
    index: float
    interval: tuple[float, float] | None = None


@dataclass(frozen=True)
class Design:
    """What a search found.

    Attributes:
        outcome: "found", or that the target is "always-met" or "never-met" in the range.
        value: Where β reaches the target, if found.
        interval: That value's 95 % interval, if the trials have intervals. It may leave the range.
        rising: Whether larger values are the safer ones, if found.
        trials: In the order made.
        warnings: Whole sentences for the user.
    """

    outcome: Literal["found", "always-met", "never-met"]
    trials: tuple[DesignTrial, ...]
    value: float | None = None
    interval: tuple[float, float] | None = None
    rising: bool | None = None
    warnings: tuple[str, ...] = ()


def performance_band(index: float) -> str:
    """The name of a reliability index's band."""
    return next((name for least, name in BANDS if index >= least), "hazardous")


def find_design(
    trial: Callable[[float], DesignTrial], low: float, high: float, target: float
) -> Design:
    """Search from `low` to `high` for the value at which `trial` gives the `target` β."""
    trials = [trial(low), trial(high)]
    if _bracket(trials, target) is None:
        # β may have a peak or a dip between the ends.
        trials.append(trial((low + high) / 2))
    if _bracket(trials, target) is None:
        return _no_crossing(trials, target)

    while True:
        left, right = _bracket(trials, target) or trials[:2]
        nearest = min(left, right, key=lambda each: abs(each.index - target))
        settled = abs(nearest.index - target) <= _noise(nearest)
        width = right.value - left.value
        if settled or width <= NARROW * (high - low) or len(trials) >= MOST_TRIALS:
            break
        guess = _secant(trials[-2], trials[-1], target)
        # Where β levels off, secants creep along the flat part.
        edge = width * (NARROW if abs(nearest.index - target) < 5 * NEAR else CREEP)
        inside = left.value + edge < guess < right.value - edge
        trials.append(trial(guess if inside else left.value + width / 2))

    rising = right.index > left.index
    value = _secant(left, right, target)
    if math.isnan(value):
        value = nearest.value
    interval = _interval(trials, nearest, value, rising)
    warnings = []
    if not settled:
        value = (right if rising else left).value
        if interval is not None:
            interval = (min(interval[0], left.value), max(interval[1], right.value))
        warnings.append(
            f"β passes from {left.index:.2f} to {right.index:.2f} between {left.value:.4g} and "
            f"{right.value:.4g} without settling on the target. The safer of the two is given."
        )
    if interval is not None and not low <= (safe := interval[1] if rising else interval[0]) <= high:
        where = f"at {safe:.4g}, " if math.isfinite(safe) else ""
        warnings.append(
            f"The safe end of the interval is {where}outside the range that was tried, so no "
            "value in that range is sure to reach the target."
        )
    if not _is_monotonic(trials, rising):
        warnings.append(
            "β does not change in one direction over the range, so other values may also reach "
            "the target, and values on the safer side may miss it. See the trials."
        )
    return Design("found", tuple(trials), value, interval, rising, tuple(warnings))


def _bracket(trials: list[DesignTrial], target: float) -> tuple[DesignTrial, DesignTrial] | None:
    """The first neighbours, by value, of which just one meets the target."""
    pairs = pairwise(sorted(trials, key=_value))
    return next(((a, b) for a, b in pairs if (a.index >= target) != (b.index >= target)), None)


def _secant(a: DesignTrial, b: DesignTrial, target: float) -> float:
    """Where the line through two trials meets the target; NaN if there is no such line."""
    if a.index == b.index or not math.isfinite(a.index - b.index):
        return math.nan
    return a.value + (b.value - a.value) * (target - a.index) / (b.index - a.index)


def _no_crossing(trials: list[DesignTrial], target: float) -> Design:
    warnings = tuple(
        f"At {each.value:.4g} the target is inside the interval of β, so that value is undecided."
        for each in trials
        if each.interval and each.interval[0] < target < each.interval[1]
    )
    met = trials[0].index >= target
    return Design("always-met" if met else "never-met", tuple(trials), warnings=warnings)


def _noise(trial: DesignTrial) -> float:
    """About one standard error of β."""
    if trial.interval is None or not math.isfinite(trial.index):
        return NEAR
    low, high = trial.interval
    return max(NEAR, min(trial.index - low, high - trial.index) / 2)


def _interval(
    trials: list[DesignTrial], nearest: DesignTrial, value: float, rising: bool
) -> tuple[float, float] | None:
    """The interval of β at the nearest trial, carried over to the value by the slope of β."""
    if nearest.interval is None or not math.isfinite(nearest.index):
        return None
    others = [each for each in trials if 0 < abs(each.index - nearest.index) < math.inf]
    partners = [each for each in others if abs(each.index - nearest.index) >= SLOPE_SPAN] or others
    # β is curved, so the flatter of the chords to the next trial on each side is taken.
    below = sorted((each for each in partners if each.value < nearest.value), key=_value)[-1:]
    above = sorted((each for each in partners if each.value > nearest.value), key=_value)[:1]
    chords = [(p.value - nearest.value) / (p.index - nearest.index) for p in below + above]
    if not chords:
        return None
    per_index = max(map(abs, chords))
    ends = [(nearest.index - end) * per_index * (1 if rising else -1) for end in nearest.interval]
    return value + min(ends), value + max(ends)


def _is_monotonic(trials: list[DesignTrial], rising: bool) -> bool:
    """Whether no trial falls back on the one before by more than their noise allows."""
    ordered = sorted(trials, key=_value, reverse=not rising)
    return not any(a.index - b.index > 2 * (_noise(a) + _noise(b)) for a, b in pairwise(ordered))
