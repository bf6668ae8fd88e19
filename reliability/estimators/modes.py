"""The search for design points: the likeliest ground in which each mechanism fails.

The factor is the least over all mechanisms, so a search from the origin finds one of them only.
Three waves of pilot realisations bring out others: exaggerated random ground; the same, made strong
wherever a known mechanism needs it weak; and ground beside the likeliest design point. A search
starts from each gradient that points somewhere new, and from each rival mechanism that the model
names. A mechanism that hardly varies, such as a skin of sand over a random clay, has a tangent
plane beyond all reach. That plane says nothing of the others, and never stops a search for them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from reliability.estimators.budget import Budget
from reliability.estimators.interface import Batch, Floats
from reliability.streams import stream

STREAM = 2
NO_SOLVE = -1
RANDOM, AVOIDING, BESIDE = WAVES = range(3)
# Pilot realisations are this many times as variable as real ones, to bring out rarer mechanisms.
EXAGGERATION = 2.0
# Whole gradients are held and stored, which limits the pilots of a wave and the modes.
MOST_PILOTS = 16
MOST_MODES = 12
# Directions whose cosine is above this belong to one mode.
SAME_MODE = 0.9
# A search near a known design point goes on if it promises a β lower by this much.
BETTER = 0.02
# A mode with less than this share of the likeliest one's probability is dropped.
NEGLIGIBLE = 1e-3
# No point is tried further out than this: Φ(-12) is 2e-33, and strengths there are absurd.
FURTHEST = 12.0
# Solves that a search usually takes, and the most that it may.
USUAL_STEPS = 3
MOST_STEPS = 20
# A search that ends this near to converging has still found a mode.
NEAR_MISS = 0.3
# A plane whose β is this much above the distance of a known failure is another mechanism's.
CONTRADICTED = 1.0


@dataclass(frozen=True)
class Mode:
    """A tangent plane of the limit surface: failure is where direction · u > index.

    Attributes:
        direction: The unit vector along which the factor falls.
        index: The plane's distance from the origin, β.
        margin: The factor's excess over the critical one, where the plane was taken.
        slope: The length of its gradient there.
        solve: The number of that solve.
        converged: Whether that place is a design point.
        out_of_reach: Whether the plane lies too far out to say anything of other mechanisms.
    """

    direction: Floats
    index: float
    margin: float
    slope: float
    solve: int = NO_SOLVE
    converged: bool = False
    out_of_reach: bool = False


def find_modes(budget: Budget, solves: int, tolerance: float) -> list[Mode]:
    """Design points, likeliest first, from at most `solves` solves.

    A search ends when its next step is shorter than `tolerance` times its distance.
    """
    end = budget.spent + min(solves, budget.left)
    if end == budget.spent:
        return []
    (origin,) = _tangents(budget, [np.zeros(budget.size)])
    rough = [origin] if origin else []
    rivals = _rivals(budget) if budget.settings.hidden_modes else []
    if rivals and (origin is None or origin.out_of_reach):
        rough, rivals = rivals, []
    modes = _descend(budget, rough, [], end, tolerance)
    for wave in WAVES:
        allowance = (end - budget.spent) // (len(WAVES) - wave)
        wave_end = budget.spent + allowance
        starts = _pilots(budget, min(MOST_PILOTS, allowance // 3), wave, modes)
        rough = rough or starts
        while room := min((wave_end - budget.spent) // USUAL_STEPS, MOST_MODES - len(modes)):
            # Only planes taken near the limit surface give a β that can be compared.
            starts = [start for start in starts if _is_new(start, modes, wave == BESIDE)]
            fresh = _distinct(starts)[: (room + 1) // 2]
            if not fresh:
                break
            starts = [start for start in starts if _is_new(start, fresh, False)]
            modes = _descend(budget, fresh, modes, wave_end, tolerance)
    missed = [rival for rival in rivals if _is_new(rival, modes, False) and _matters(rival, modes)]
    # A mode that is known to matter is worth some of the solves that were meant for sampling.
    extra = min(2 * USUAL_STEPS * len(missed), budget.left // 2)
    modes = _descend(budget, missed, modes, max(end, budget.spent + extra), tolerance)
    if not modes:
        return _distinct(rough + missed)[:1]
    return [mode for mode in modes if _matters(mode, modes)]


def _matters(mode: Mode, known: list[Mode]) -> bool:
    if not known:
        return True
    least = special.log_ndtr(-known[0].index) + np.log(NEGLIGIBLE)
    return bool(special.log_ndtr(-mode.index) >= least)


def _rivals(budget: Budget) -> list[Mode]:
    """First-order planes of the mechanisms that the model knows besides that of the mean."""
    critical, planes = budget.settings.critical_fos, []
    for rival in budget.model.linearise().rivals:
        if rival.gradient is not None and rival.sd > 0:
            direction, margin = -rival.gradient / rival.sd, rival.mean - critical
            planes.append(Mode(direction, rival.index(critical), margin, rival.sd))
    return _distinct([plane for plane in planes if plane.index <= FURTHEST])


def _pilots(budget: Budget, count: int, wave: int, known: list[Mode]) -> list[Mode]:
    """Tangent planes at opposite pairs of random points."""
    seed, size = budget.settings.seed, budget.size
    known = [mode for mode in known if not mode.out_of_reach]

    def vector(member: int) -> Floats:
        point = stream(seed, STREAM, wave, member // 2).standard_normal(size)
        point *= EXAGGERATION * (-1) ** member
        if wave == AVOIDING:
            for mode in known:
                point -= max(float(mode.direction @ point) + EXAGGERATION, 0) * mode.direction
        elif wave == BESIDE and known:
            point += _nearest(known[0]) - (known[0].direction @ point) * known[0].direction
        return point

    return [plane for plane in _solve_planes(budget, count, vector) if plane]


def _plane(point: Floats, margin: float, gradient: Floats, solve: int) -> Mode | None:
    """Where the margin's linear expansion about a point is zero."""
    slope = float(np.linalg.norm(gradient))
    if not slope > 0 or np.isnan(margin):
        return None
    direction = -gradient / slope
    return Mode(direction, float(direction @ point + margin / slope), float(margin), slope, solve)


def _tangents(budget: Budget, points: list[Floats]) -> list[Mode | None]:
    """Solve at each point, and give its tangent plane."""
    return _solve_planes(budget, len(points), points.__getitem__)


def _solve_planes(budget: Budget, count: int, vector: Callable[[int], Floats]) -> list[Mode | None]:
    first, planes = budget.spent, []
    answers = budget.solve(Batch(count, vector, gradients=True))
    for member, margin in enumerate(answers.fos - budget.settings.critical_fos):
        point = vector(member)
        if margin < 0:
            budget.nearest_failure = min(budget.nearest_failure, float(np.linalg.norm(point)))
        plane = _plane(point, margin, answers.notes[member], first + member)
        if plane and plane.index > FURTHEST and budget.settings.hidden_modes:
            plane = replace(plane, out_of_reach=True)
        planes.append(plane)
    return planes


def _is_new(plane: Mode, known: list[Mode], or_better: bool) -> bool:
    return all(
        plane.direction @ mode.direction < SAME_MODE
        or (or_better and plane.index < mode.index - BETTER)
        or (mode.out_of_reach and not plane.out_of_reach)
        for mode in known
    )


def _distinct(candidates: list[Mode]) -> list[Mode]:
    """The best of each group of alike directions, likeliest first."""
    kept: list[Mode] = []
    for mode in sorted(candidates, key=lambda mode: mode.index - BETTER * mode.converged):
        if _is_new(mode, kept, False):
            kept.append(mode)
    return sorted(kept, key=lambda mode: mode.index)


def _nearest(plane: Mode) -> Floats:
    return plane.direction * np.clip(plane.index, -FURTHEST, FURTHEST)


class _Search:
    """Hasofer and Lind's iteration: go to the nearest point of the last tangent plane.

    A step is halved when it finds no gradient, and later ones are when it turns back on the one
    before, as it does across a narrow failure region. A step from a failure may overshoot into
    ground where a far safer mechanism governs; the search then goes half way back.
    """

    def __init__(self, start: Mode, tolerance: float, goes_back: bool) -> None:
        self.tolerance, self.goes_back = tolerance, goes_back
        self.anchor = np.zeros_like(start.direction)
        self.step = _nearest(start)
        self.damping = 1.0
        self.best: Mode | None = None
        self.miss = np.inf
        self.over = False
        self.failure: Floats | None = None

    @property
    def point(self) -> Floats:
        return self.anchor + self.step

    def advance(self, plane: Mode | None, slope: float) -> None:
        """`slope` is a usual length of the gradient, to judge the margin by."""
        if plane is None:
            self.step = self.step / 2
            return
        self.anchor = self.point
        if plane.margin < 0 and self.goes_back:
            self.failure = self.anchor
        elif self.failure is not None and plane.index > np.linalg.norm(self.failure) + CONTRADICTED:
            self.step = (self.failure - self.anchor) / 2
            return
        step = _nearest(plane) - self.anchor
        distance = float(np.clip(abs(plane.index), 1, FURTHEST))
        # On a steep wall the next step is short although the limit surface is far.
        outward = abs(plane.margin) / min(plane.slope, slope) * (abs(plane.index) < FURTHEST)
        # β's error is of second order in a sideways step, but an outward one is all error if the
        # mechanism changes on the way.
        miss = max(float(np.linalg.norm(step)), 3 * outward) / distance
        self.over = miss < self.tolerance
        if miss < self.miss:
            self.best, self.miss = replace(plane, converged=self.over), miss
        if step @ self.step < -0.5 * (self.step @ self.step):
            self.damping /= 2
        self.step = self.damping * step


def _descend(
    budget: Budget, starts: list[Mode], known: list[Mode], end: int, tolerance: float
) -> list[Mode]:
    """Run searches side by side until `end` solves are spent; return them with those known."""
    if not starts:
        return known
    # A plane out of reach is too flat to judge by: take the slope that would bring it within reach.
    usual = (known or starts)[0]
    slope = usual.slope * (usual.index / FURTHEST if usual.out_of_reach else 1)
    searches = [_Search(start, tolerance, budget.settings.hidden_modes) for start in starts]
    active = searches
    for _ in range(MOST_STEPS):
        if not (active := active[: end - budget.spent]):
            break
        tangents = _tangents(budget, [search.point for search in active])
        for search, plane in zip(active, tangents, strict=True):
            search.advance(plane, slope)
        settled = known + [search.best for search in searches if search.best and search.over]
        active = [
            search
            for search in active
            if search.best is None
            or (not search.over and _is_new(search.best, settled, search.miss < NEAR_MISS))
        ]
    return _distinct(known + [s.best for s in searches if s.best and s.miss < NEAR_MISS])
