"""Line sampling about every design point.

A line runs through a random realisation along one mode's direction. A solve or two find where it
enters failure, and the normal density beyond is integrated exactly. So that nothing is counted
twice, the modes share out every point u by weights that sum to 1,

    w_k(u) ∝ exp(s (a_k · u - β_k)),        P = Σ_k E[∫ w_k(u + t a_k) 1(fails) φ(t) dt].

This holds for any directions: a mode that the search missed is still counted, by the lines that
happen to meet it, and costs variance only. A line is taken to enter failure once.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from reliability.estimators import intervals
from reliability.estimators.budget import Budget, next_round
from reliability.estimators.crossing import Crossing
from reliability.estimators.interface import Batch, Estimate, Floats, LikelyFailure, Model, Settings
from reliability.estimators.likely import shared_out
from reliability.estimators.modes import FURTHEST, Mode, find_modes
from reliability.estimators.sampling import fall_back
from reliability.streams import stream

LINE_STREAM, CHOICE_STREAM = 4, 5
# Fewer solves cannot pay for a direction and a few lines.
LEAST_SOLVES = 12
# The search for modes may take this share of the budget, up to so many solves.
SEARCH_SHARE, MOST_SEARCH = 0.3, 240
# Directions need not be exact: 10° off costs little variance.
SEARCH_TOLERANCE = 0.2
# A round is sized for this many solves a line, twice the usual, so that none is left unfinished.
SOLVES_RESERVED = 4
# Fewer lines say too little of their own variance.
ENOUGH_LINES = 30
# The least s. Softer weights would give a mode a share of the far end of its own lines.
LEAST_SHARPNESS = 3.0
# Lines are followed this far below the origin and beyond the design point, in standard deviations.
REACH = 4.0
# What the crossings' own error may do to the probability.
CROSSING_ERROR = 0.01
# One line that carries more of the estimate than this has met a mode that has no direction.
DOMINANT_LINE = 0.25

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)


@dataclass(frozen=True)
class _Line:
    """A finished line: its mode, its crossing, and its part of the probability (NaN if lost).

    `solve` is the number of its last solve, and `slope` the factor's along the line there.
    """

    mode: int
    crossing: float
    mass: float
    solve: int
    slope: float


class _Fan:
    """The modes' directions, and how they share out the space."""

    def __init__(self, modes: list[Mode]) -> None:
        self.directions = np.array([mode.direction for mode in modes])
        self.indices = np.clip([mode.index for mode in modes], -REACH, FURTHEST)
        self.cosines = self.directions @ self.directions.T
        self.sharpness = max(float(self.indices.min()), LEAST_SHARPNESS)
        self.expected = np.array(
            [self.mass(k, np.zeros(len(modes)), index) for k, index in enumerate(self.indices)]
        )

    def mass(self, mode: int, foot: Floats, crossing: float) -> float:
        """∫ w φ dt beyond the crossing; `foot` holds the projections of the line's point t = 0."""
        start = max(crossing, -2 * REACH)
        if start == np.inf:
            return 0.0
        half = (np.hypot(max(start, self.indices[mode], 0), 2 * REACH) - start) / 2
        t = start + half * (_NODES + 1)
        beyond = foot + np.outer(t, self.cosines[mode]) - self.indices
        weight = special.softmax(self.sharpness * beyond, axis=1)[:, mode]
        return float(half * _WEIGHTS @ (weight * np.exp(-(t**2) / 2)) / np.sqrt(2 * np.pi))

    def shares(self, lines: list[_Line]) -> Floats:
        """The chance of each mode for the next line: by the size of its lines' masses so far."""
        prior = self.expected / self.expected.sum()
        solved = [line for line in lines if not np.isnan(line.mass)]
        mode = np.array([line.mode for line in solved], dtype=int)
        squares = np.bincount(mode, [line.mass**2 for line in solved], len(prior))
        seen = np.sqrt(squares / np.maximum(np.bincount(mode, minlength=len(prior)), 1))
        seen = seen / seen.sum() if seen.any() else prior
        # No mode is starved, for its first-order probability may be far too low.
        shares: Floats = 0.45 * prior + 0.45 * seen + 0.1 / len(prior)
        return shares

    def starts(self, lines: list[_Line]) -> Floats:
        """Where each mode's next lines are first solved: at its median crossing so far."""
        crossings = [[index] for index in self.indices]
        for line in lines:
            if np.isfinite(line.crossing):
                crossings[line.mode].append(line.crossing)
        return np.array([np.median(values) for values in crossings])


def line_sampling(model: Model, settings: Settings) -> Estimate:
    """Find the modes, then average lines through random realisations."""
    budget = Budget(model, settings)
    if settings.realisations < LEAST_SOLVES:
        return fall_back(budget, f"Line sampling needs at least {LEAST_SOLVES} realisations")
    allowance = min(int(SEARCH_SHARE * settings.realisations), MOST_SEARCH)
    modes = find_modes(budget, allowance, SEARCH_TOLERANCE)
    if not modes:
        return fall_back(budget, "No solve gave a gradient for the lines to follow")
    fan = _Fan(modes)
    lines: list[_Line] = []
    values = np.empty(0)
    wanted = ENOUGH_LINES
    while count := min(wanted, budget.left // SOLVES_RESERVED):
        shares = fan.shares(lines)
        # Systematic sampling: each mode gets its share of the round, and of each line on average.
        offset = stream(settings.seed, CHOICE_STREAM, len(lines)).random()
        chosen = np.searchsorted(np.cumsum(shares)[:-1], (np.arange(count) + offset) / count)
        new = _follow(budget, fan, chosen, fan.starts(lines), first=len(lines))
        lines += new
        values = np.append(values, [line.mass / shares[line.mode] for line in new])
        wanted = len(lines)
        if settings.precision is not None:
            cov = _estimate(values, fan, budget).cov
            if cov is not None and cov <= settings.precision and len(lines) >= 2 * ENOUGH_LINES:
                break
            wanted = next_round(len(lines), cov, settings.precision, ENOUGH_LINES)
    failures = shared_out(
        LikelyFailure(line.solve, value, line.mode, abs(line.slope), line.crossing)
        for line, value in zip(lines, values, strict=True)
    )
    return budget.close(replace(_estimate(values, fan, budget), likely_failures=failures))


def _follow(
    budget: Budget, fan: _Fan, modes: np.ndarray, starts: Floats, first: int
) -> list[_Line]:
    """Find the crossings of a round of lines, numbered from `first`, side by side."""
    searches = [
        Crossing(starts[k], min(fan.indices[k], 0) - REACH, max(fan.indices[k], 0) + REACH)
        for k in modes.tolist()
    ]
    count = len(fan.indices)
    feet = np.zeros((len(modes), count))
    solves, slopes = np.zeros(len(modes), dtype=int), np.full(len(modes), np.nan)
    while active := [i for i, search in enumerate(searches) if not search.done][: budget.left]:
        members = [(first + i, modes[i], searches[i].position) for i in active]
        solves[active] = budget.spent + np.arange(len(active))
        answers = budget.solve(_batch(budget.settings.seed, fan.directions, members))
        for i, fos, notes in zip(active, answers.fos, answers.notes, strict=True):
            feet[i] = notes[:count] - searches[i].position * fan.cosines[modes[i]]
            slopes[i] = notes[count + modes[i]]
            searches[i].advance(fos - budget.settings.critical_fos, slopes[i])
    lines = []
    for i, (mode, search) in enumerate(zip(modes.tolist(), searches, strict=True)):
        crossing = np.nan if search.lost else search.position
        mass = np.nan if search.lost else fan.mass(mode, feet[i], crossing)
        lines.append(_Line(mode, crossing, mass, int(solves[i]), float(slopes[i])))
    return lines


def _batch(seed: int, directions: Floats, members: list[tuple[int, int, float]]) -> Batch:
    """Each member is a line's number, its mode, and a position on it."""

    def vector(member: int) -> Floats:
        line, mode, position = members[member]
        point = stream(seed, LINE_STREAM, line).standard_normal(directions.shape[1])
        return point + (position - directions[mode] @ point) * directions[mode]

    return Batch(len(members), vector, directions, slopes=True)


def _estimate(values: Floats, fan: _Fan, budget: Budget) -> Estimate:
    solved = values[~np.isnan(values)]
    details = {
        "modes": len(fan.indices),
        "least_index": float(fan.indices.min()),
        "lines": len(solved),
    }
    if len(solved) < 2:
        warning = "Too few lines were finished for an estimate: allow more realisations."
        return Estimate(None, None, 0, warnings=(warning,), details=details)
    if not solved.any():
        # Each line stood up to its end, and the next might fail from its start.
        high = intervals.binomial(len(values) - len(solved), len(values))[1]
        warning = (
            f"No line met a failure, though each went to β = {fan.indices.min() + REACH:.0f} or "
            "beyond. The upper bound rests on their number alone."
        )
        return Estimate(0.0, (0.0, high), 0, warnings=(warning,), details=details)

    warnings = []
    if len(solved) < ENOUGH_LINES:
        warnings.append(
            f"With only {len(solved)} lines the interval is rough, and modes may have been "
            "missed: allow 300 realisations or more."
        )
    elif (share := solved.max() / solved.sum()) > DOMINANT_LINE:
        warnings.append(
            f"One line carries {share:.0%} of the probability, so the slope has modes that the "
            'lines do not follow. Allow more realisations, or confirm with the method "subset".'
        )
    mean = float(solved.mean())
    low, high = intervals.skewed_mean(solved)
    # A line with a failed solve might have held nothing, or far more than the others.
    lost = max(1 - len(solved) / len(values), budget.failed / budget.spent)
    low = low * (1 - lost) * (1 - CROSSING_ERROR)
    high = (high + lost * max(solved.max(), high)) * (1 + CROSSING_ERROR)
    return Estimate(
        probability=min(mean, 1.0),
        interval=(min(low, 1.0), float(min(high, 1.0))),
        solves=0,
        cov=float(solved.std(ddof=1) / np.sqrt(len(solved)) / mean),
        warnings=tuple(warnings),
        details=details,
    )
