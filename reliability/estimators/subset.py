"""Subset simulation (Au and Beck 2001), which needs no gradient and assumes no shape.

Each level keeps the weakest fifth of its realisations and grows Markov chains from them that stay
as weak, until enough fail. The probability is the product of the shares kept. A chain proposes
sqrt(1 - σ²) u + σ ξ, with ξ standard normal, which works in any number of variables.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from reliability.estimators import intervals
from reliability.estimators.budget import Budget
from reliability.estimators.interface import Batch, Estimate, Floats, Model, Settings
from reliability.estimators.likely import weighted_failures
from reliability.estimators.sampling import fall_back, only_a_bound, summarise
from reliability.streams import standard_normals

KEPT = 0.2
# The share of accepted proposals at which chains mix best.
ACCEPTANCE = 0.44
# A smaller level has too few chains to mean anything.
LEAST_LEVEL = 20
# Below this many solves a level, the interval was seen to be too narrow.
SOUND_LEVEL = 100
# The budget is never planned for more levels than this: 0.2^14 is 2e-10.
MOST_PLANNED = 14
# The budget is shared out as if there were this many more levels; the last takes what is left.
SPARE = 0.7
# With few variables, each has a step to suit its spread. With more, that would be noise.
FEW_VARIABLES, LEAST_WIDTH = 20, 0.05
LONGEST_STEP = 0.95
NO_PARENT = -1
# A mode was missed if its first-order probability is this many times the interval's top.
MISSED = 10.0
# Memory for recent states, in numbers. Older ones are made again from their ancestry.
CACHED_NUMBERS = 10_000_000


class _States:
    """Every point solved, by its solve's number, as a recipe: its parent and its step's size."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.recipes: list[tuple[int, Floats | float]] = []
        self.fos = np.empty(0)
        self.vector = lru_cache(max(2, CACHED_NUMBERS // max(budget.size, 1)))(self._make)

    def _make(self, number: int) -> Floats:
        parent, step = self.recipes[number]
        noise = standard_normals(self.budget.settings.seed, number, self.budget.size)
        if parent == NO_PARENT:
            return noise
        return np.sqrt(1 - step**2) * self.vector(parent) + step * noise

    def widths(self, numbers: NDArray[np.int64]) -> Floats | float:
        """How far these states spread in each variable, beside the widest."""
        if self.budget.size > FEW_VARIABLES:
            return 1.0
        spread = np.std([self.vector(number) for number in numbers.tolist()], axis=0) + LEAST_WIDTH
        return spread / spread.max()

    def propose(self, parents: NDArray[np.int64], step: Floats | float = 1.0) -> NDArray[np.int64]:
        """Solve a step from each parent, and return the new numbers."""
        first = len(self.recipes)
        self.recipes += [(parent, step) for parent in parents.tolist()]
        answers = self.budget.solve(Batch(len(parents), lambda member: self.vector(first + member)))
        self.fos = np.append(self.fos, answers.fos)
        return first + np.arange(len(parents))


@dataclass(frozen=True)
class _Level:
    """A sample of the weakest share `probability` of all realisations.

    Attributes:
        states: Solve numbers, repeated where a chain stood still.
        chain: The chain of each.
        family: The first level's realisation from which each descends.
        threshold: The factor that all are below.
        ends: Each chain's last state.
        step: The proposals' σ, as last tuned.
        solves: How many it took.
        failed: How many of them gave no factor.
    """

    probability: float
    states: NDArray[np.int64]
    chain: NDArray[np.int64]
    family: NDArray[np.int64]
    threshold: float
    ends: NDArray[np.int64]
    step: float
    solves: int = 0
    failed: int = 0


def subset_simulation(model: Model, settings: Settings) -> Estimate:
    """Step down through ever weaker realisations, sharing the budget among the levels."""
    budget = Budget(model, settings)
    if settings.realisations < 2 * LEAST_LEVEL:
        return fall_back(budget, f"Subset simulation needs at least {2 * LEAST_LEVEL} realisations")
    critical_fos = settings.critical_fos
    states = _States(budget)
    states.propose(np.full(max(LEAST_LEVEL, budget.left // 12), NO_PARENT))
    planned = _levels_below(states.fos[~np.isnan(states.fos)], 1.0, critical_fos)
    more = int(settings.realisations / (1 + planned + SPARE)) - budget.spent
    states.propose(np.full(max(more, 0), NO_PARENT))

    solved = np.flatnonzero(~np.isnan(states.fos))
    levels = [_Level(1.0, solved, solved, solved, np.inf, solved, 0.6, budget.spent, budget.failed)]
    masks: list[NDArray[np.bool_]] = []
    while len(solved) and budget.left >= LEAST_LEVEL:
        level = levels[-1]
        fos = states.fos[level.states]
        threshold = np.sort(fos)[int(KEPT * len(fos))]
        weak = fos < threshold
        if threshold <= critical_fos or not weak.any():
            break
        planned = max(_levels_below(fos, level.probability, critical_fos), 1)
        count = int(budget.left / (planned + SPARE))
        masks.append(weak)
        levels.append(_grown(states, _seeded(level, weak, threshold), max(count, LEAST_LEVEL)))

    if len(levels) == 1:
        states.propose(np.full(budget.left, NO_PARENT))
        plain = summarise(states.fos, critical_fos)
        return budget.close(plain, *only_a_bound(plain, states.fos))
    levels[-1] = _grown(states, levels[-1], budget.left)
    masks.append(states.fos[levels[-1].states] < critical_fos)
    estimate = _estimate(levels, masks, states.fos)
    if reason := _missed_mode(model, estimate, critical_fos):
        return budget.close(Estimate(None, None, 0, details=estimate.details), reason)
    assert estimate.weights is not None
    failures = weighted_failures(states.fos, estimate.weights, critical_fos)
    return budget.close(replace(estimate, likely_failures=failures))


def _missed_mode(model: Model, estimate: Estimate, critical_fos: float) -> str | None:
    """Why the estimate cannot stand, if the chains followed one mechanism past a likelier one."""
    rival = model.linearise().likeliest_rival(critical_fos)
    if rival is None or estimate.interval is None:
        return None
    index = rival.index(critical_fos)
    if special.ndtr(-index) <= MISSED * estimate.interval[1]:
        return None
    return (
        "Subset simulation has no answer: its chains followed the mechanism of ordinary ground, "
        f"and missed another that takes over in weak ground, with β of about {index:.2g}. "
        'Use the method "line-sampling".'
    )


def _levels_below(fos: Floats, probability: float, critical_fos: float) -> int:
    """How many more levels are likely needed, taking the factor to be linear in β."""
    if len(fos) == 0:
        return 0
    shares = np.array([2 * KEPT, KEPT / 5])
    upper, lower = np.quantile(fos, shares)
    if np.mean(fos < critical_fos) >= KEPT or upper == lower:
        return 0
    near, far = -special.ndtri(probability * shares)
    index = far + (lower - critical_fos) * (far - near) / (upper - lower)
    levels = (special.log_ndtr(-index) - np.log(probability)) / np.log(KEPT)
    return int(np.clip(levels + 0.3, 1, MOST_PLANNED))


def _seeded(level: _Level, weak: NDArray[np.bool_], threshold: float) -> _Level:
    """The next level's beginning: a chain for each weak state."""
    seeds = level.states[weak]
    probability = level.probability * float(weak.mean())
    chain, family = np.arange(len(seeds)), level.family[weak]
    return _Level(probability, seeds, chain, family, threshold, seeds, level.step)


def _grown(states: _States, level: _Level, solves: int) -> _Level:
    """The level with its chains run on for so many solves, the step being tuned on the way."""
    ends, step, first = level.ends.copy(), level.step, len(states.fos)
    visited, chains = [level.states], [level.chain]
    widths = states.widths(ends)
    for sweep, done in enumerate(range(0, solves, len(ends))):
        # A last, partial sweep takes chains from all over the level.
        count = min(len(ends), solves - done)
        moving = np.arange(count) * len(ends) // count
        proposed = states.propose(ends[moving], np.minimum(step * widths, LONGEST_STEP))
        accepted = states.fos[proposed] < level.threshold
        ends[moving[accepted]] = proposed[accepted]
        visited.append(ends[moving])
        chains.append(moving)
        step = min(step * np.exp((accepted.mean() - ACCEPTANCE) / np.sqrt(sweep + 1)), 1.0)
    chain = np.concatenate(chains)
    return replace(
        level,
        states=np.concatenate(visited),
        chain=chain,
        family=level.family[chain],
        ends=ends,
        step=step,
        solves=level.solves + solves,
        failed=level.failed + int(np.isnan(states.fos[first:]).sum()),
    )


def _estimate(levels: list[_Level], masks: list[NDArray[np.bool_]], fos: Floats) -> Estimate:
    """`masks` mark what each level passed on: its weak states, and at last its failures."""
    last = levels[-1]
    probability = last.probability * float(masks[-1].mean())
    weights = np.zeros(len(fos))
    for level, mask in zip(levels, masks, strict=True):
        own = level.states if level is last else level.states[~mask]
        np.add.at(weights, own, level.probability / len(level.states))
    mean = float(weights @ np.nan_to_num(fos))
    sd = float(np.sqrt(weights @ np.nan_to_num(fos - mean) ** 2))

    warnings = []
    if probability > 0:
        spread, freedom = _log_error(levels, masks)
        reach = np.exp(special.stdtrit(freedom, 1 - intervals.TAIL) * spread)
        # The estimate's median is below its mean.
        low, high = probability / reach, probability * reach * np.exp(spread**2 / 2)
    else:
        spread, _ = _log_error(levels[:-1], masks[:-1])
        share = intervals.binomial(0, len(np.unique(last.chain)))[1]
        low, high = 0.0, last.probability * share * np.exp(intervals.Z * spread)
        warnings.append(
            "The realisations ran out before any failed, so there is only an upper bound on the "
            "probability: allow more."
        )
    for level, mask in zip(levels, masks, strict=True):
        lost = level.failed / level.solves
        low *= 1 - lost
        high *= 1 + lost * (1 / max(mask.mean(), 1 / len(mask)) - 1)
    if len(fos) < SOUND_LEVEL * len(levels):
        warnings.append(
            f"With {len(fos)} solves over {len(levels)} levels the interval is rough: allow at "
            f"least {2 * SOUND_LEVEL * len(levels)} realisations."
        )
    return Estimate(
        probability=probability,
        interval=(float(low), float(min(high, 1.0))),
        solves=0,
        cov=float(np.sqrt(np.expm1(spread**2))) if probability else None,
        fos_mean=mean,
        fos_sd=sd,
        weights=weights,
        warnings=tuple(warnings),
        details={"levels": len(levels)},
    )


def _log_error(levels: list[_Level], masks: list[NDArray[np.bool_]]) -> tuple[float, float]:
    """The standard error of the probability's logarithm, and its degrees of freedom.

    Each state's part in the error is summed over its chain, which gives Au and Beck's variance,
    and over its family, which also takes in the correlation between levels. The second is right
    but fails when few families are left, so the larger is used.
    """
    by_chain = 0.0
    by_family = np.zeros(levels[0].family.max() + 1)
    for level, mask in zip(levels, masks, strict=True):
        errors = mask / mask.sum() - 1 / len(mask)
        by_chain += float(np.sum(np.bincount(level.chain, errors) ** 2))
        by_family += np.bincount(level.family, errors, len(by_family))
    variance = float(np.sum(by_family**2))
    freedom = variance**2 / np.sum(by_family**4) if variance > 0 else np.inf
    return float(np.sqrt(max(variance, by_chain))), float(max(freedom, 4))
