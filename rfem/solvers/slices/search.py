"""The search for the critical surface among slides in one direction.

Building a search explores the section thoroughly at the mean strengths. It keeps every local
minimum that it finds and a catalogue of other trials, dense where the factor is low. A solve then
ranks the catalogue for its own strengths and refines the best few, which takes far less
time and depends on no other solve.
"""

from operator import itemgetter

import numpy as np

from meshes.arrays import Floats, Integers
from rfem.solvers.slices import catalogue, circles, polylines
from rfem.solvers.slices.catalogue import Catalogue, pick_starts, screen
from rfem.solvers.slices.circles import CRACK, ENTRY, EXIT, FLOOR, Task, descend, factor
from rfem.solvers.slices.compiled import compiled
from rfem.solvers.slices.cutting import SlipSurface
from rfem.solvers.slices.equilibrium import LARGEST_REDUCTION
from rfem.solvers.slices.polylines import FREE

# Slices of a trial and of the critical surface; the factor's error is about 1 / slices².
TRIAL_SLICES, FINAL_SLICES = 16, 120
# Places on each base whose strengths are averaged: in the search, its last steps, and the result.
# With fewer, the search fits the chance of where they fall, and not the field.
TRIAL_SAMPLES, CLOSE_SAMPLES, FINAL_SAMPLES = 4, 8, 4

# At the mean strengths: trials, how many of them are refined, and down to what step.
SURVEY_TRIALS, SURVEY_STARTS, SURVEY_STEP = 30_000, 40, 1e-3
SURVEY_BLOCKS, SURVEY_OUTLINES = 6_000, 8
# A start whose factor is more than this many times the least never overtook it in tests.
SURVEY_MARGIN = 2.0

# In each solve, likewise.
CATALOGUE_SLICES, STARTS, MARGIN = 40_000, 4, 1.05
FIRST_STEP, CLOSE_STEP, LAST_STEP = 0.04, 0.02, 0.005
CATALOGUE_BLOCKS, KEPT_OUTLINES = 200, 4
# An outline starts with this many sides, which are halved until there are over MOST_SIDES / 2.
FIRST_SIDES, MOST_SIDES = 4, 16

type Found = tuple[float, Floats]
_fos = itemgetter(0)


@compiled
def _search_circles(task: Task, listed: Catalogue, dilation: Floats) -> tuple[Floats, float]:
    """The best trial for the task's strengths. The catalogue's first is the best at the mean."""
    best = listed.trials[0].copy()
    least = factor(task, best, 1.0)
    guess = min(max(least, 1 / LARGEST_REDUCTION), LARGEST_REDUCTION)
    ranks = screen(listed, task.cohesion, task.tan_friction, dilation, guess)
    for start in pick_starts(listed.trials, ranks, STARTS, MARGIN):
        trial = listed.trials[start].copy()
        found = descend(task, trial, factor(task, trial, guess), FIRST_STEP, FIRST_STEP)
        if found < least:
            best, least = trial, found
    close = Task(*task[:-1], CLOSE_SAMPLES)  # Numba has no `_replace`.
    return best, descend(close, best, factor(close, best, least), CLOSE_STEP, LAST_STEP)


class Search:
    """The trials of one direction, and what the mean strengths showed about them."""

    def __init__(self, mean: Task, dilation: Floats, blocks: bool, free: bool) -> None:
        """Survey the section.

        Args:
            mean: The task at the mean strengths.
            dilation: tan ψ at the grid's points, inf for associated flow.
            blocks: Whether to try blocks on the seams too.
            free: Whether to let the best circles and blocks go on to any shape.
        """
        self._task, self._dilation, self._free = mean, dilation, free
        self._blocks: Floats = np.empty((0, 4, 2))
        self._outlines: list[Floats] = []
        trials = catalogue.spread_trials(mean.section, SURVEY_TRIALS)
        found = circles.factors(mean._replace(samples=1), trials)
        starts = pick_starts(trials, found, SURVEY_STARTS, SURVEY_MARGIN)
        minima = trials[starts]
        lows = np.array(
            [
                descend(mean, trial, factor(mean, trial, fos), 2 * FIRST_STEP, SURVEY_STEP)
                for trial, fos in zip(minima, found[starts], strict=True)
            ]
        )
        self.least = float(lows.min(initial=np.inf))
        if self.least == np.inf:
            return
        minima = minima[pick_starts(minima, lows, SURVEY_STARTS, np.inf if self.least else 1.0)]
        order = _order_favouring_low(found)
        self._catalogue = catalogue.cut_catalogue(
            mean, np.vstack([minima, trials[order]]), CATALOGUE_SLICES
        )
        if not len(self._catalogue.trials):
            self.least = np.inf
            return
        if blocks:
            self._blocks = survey_blocks(mean)[1]
        if free:
            self._survey_outlines(minima[:SURVEY_OUTLINES])

    def critical(self, cohesion: Floats, tan_friction: Floats) -> tuple[Task, SlipSurface]:
        """The critical surface, finely traced, and the task whose workspace holds it."""
        task = self._task._replace(cohesion=cohesion, tan_friction=tan_friction)
        fine = task._replace(slices=FINAL_SLICES, samples=FINAL_SAMPLES)
        section, points = task.section, task.work.points
        trial, least = _search_circles(task, self._catalogue, self._dilation)
        if least > 0 and (self._free or len(self._blocks)):
            found, outline = self._search_outlines(task, trial, least)
            if found < least:
                # At the very limit of what has a solution, finer slices may have none.
                chosen = fine if polylines.outline_factor(fine, outline, found) < np.inf else task
                return chosen, polylines.trace_outline(section, points, outline, chosen.slices)
        return fine, circles.trace(section, points, trial, task.planes, FINAL_SLICES)

    def _survey_outlines(self, minima: Floats) -> None:
        task = self._task
        starts = [_outline_of(task, trial) for trial in minima]
        starts += [_freed(task, block) for block in self._blocks[:SURVEY_OUTLINES]]
        relaxed = [_refine(task, start, self.least, SURVEY_STEP) for start in starts]
        self._outlines = [outline for _, outline in sorted(relaxed, key=_fos)[:KEPT_OUTLINES]]

    def _search_outlines(self, task: Task, circle: Floats, guess: float) -> Found:
        tried: list[Found] = []
        if len(self._blocks):
            found = polylines.outline_factors(task, self._blocks, guess)
            if found.min() < SURVEY_MARGIN * guess:
                tried = _relax_blocks(task, self._blocks, found, STARTS, survey=False)
        if self._free:
            known = [(polylines.outline_factor(task, o.copy(), guess), o) for o in self._outlines]
            starts = [_outline_of(task, circle), min(known, key=_fos)[1].copy()]
            starts += [_freed(task, block) for _, block in tried[:1]]
            tried += [_refine(task, start, guess, LAST_STEP / 2) for start in starts]
        return min(tried, key=_fos, default=(np.inf, circle))


def survey_blocks(task: Task) -> tuple[float, Floats]:
    """The least factor of any block, and the blocks worth trying for other strengths."""
    blocks = catalogue.spread_blocks(task.section, SURVEY_BLOCKS)
    found = (
        polylines.outline_factors(task, blocks, LARGEST_REDUCTION) if len(blocks) else np.empty(0)
    )
    if not np.isfinite(found).any():
        return np.inf, blocks[:0]
    best = _relax_blocks(task, blocks, found, SURVEY_STARTS // 2, survey=True)
    others = blocks[_order_favouring_low(found)[:CATALOGUE_BLOCKS]]
    return best[0][0], np.concatenate([[block for _, block in best], others])


def _order_favouring_low(found: Floats) -> Integers:
    """The finite trials in an order whose every beginning thins out as the factor rises."""
    finite = np.flatnonzero(np.isfinite(found))
    if not len(finite):
        return finite
    excess = found[finite] / max(found[finite].min(), 1 / LARGEST_REDUCTION) - 0.8
    chance = np.random.default_rng(0).random(len(finite))
    return finite[np.argsort(chance * excess**2, kind="stable")]


def _relax_blocks(
    task: Task, blocks: Floats, found: Floats, most: int, survey: bool
) -> list[Found]:
    """The minima to which the best few unlike blocks lead, lowest first."""
    margin, last_step = (SURVEY_MARGIN, SURVEY_STEP) if survey else (MARGIN, LAST_STEP / 2)
    ends = np.zeros((len(blocks), 5))
    ends[:, [ENTRY, EXIT, FLOOR]] = blocks[:, [0, -1, -1], [0, 0, 1]]
    starts, guess = blocks[pick_starts(ends, found, most, margin)], float(found.min())
    relaxed = [(polylines.relax(task, b, FIRST_STEP, last_step, guess), b) for b in starts]
    return sorted(relaxed, key=_fos)


def _freed(task: Task, block: Floats) -> Floats:
    return polylines.set_free(task.section, block, MOST_SIDES // 2 - 1)


def _outline_of(task: Task, circle: Floats) -> Floats:
    circles.trace(task.section, task.work.points, circle, False, FIRST_SIDES)
    outline = task.work.points[: FIRST_SIDES + 1].copy()
    outline[0], outline[-1] = (circle[ENTRY], circle[CRACK]), (circle[EXIT], FREE)
    return outline


def _refine(task: Task, outline: Floats, guess: float, last_step: float) -> Found:
    """Relax an outline with ever more corners; a few move far more easily than many."""
    while True:
        step = 3 * FIRST_STEP / len(outline)
        finest = 2 * (len(outline) - 1) > MOST_SIDES
        found = polylines.relax(task, outline, step, last_step if finest else step / 5, guess)
        if finest or found == np.inf:
            return found, outline
        outline = polylines.halve_sides(task.section, outline)
