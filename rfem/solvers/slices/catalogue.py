"""Trial surfaces spread over a whole section, and a fast ranking of them for given strengths."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshes.arrays import Floats, Integers
from rfem.solvers.slices.circles import DEPTH, ENTRY, EXIT, Task, trace
from rfem.solvers.slices.compiled import compiled
from rfem.solvers.slices.cutting import (
    COS,
    DRIVE,
    LENGTH,
    MOMENT,
    NAIL_HOLD,
    NAIL_NORMAL,
    NORMAL,
    SIN,
    cut,
    grid_point,
)
from rfem.solvers.slices.equilibrium import ORDINARY, strength_share
from rfem.solvers.slices.section import TENSILE_STRENGTH, StripSection, along_ground, on_ground

# A catalogue's circles have a slice for each grid point that they pass, within these bounds.
FEWEST_SLICES, MOST_SLICES = 8, 24
# Two trials whose ends differ by less than this share of their length lead to the same minimum.
SAME_ENDS = 0.2
SAME_DEPTH = 0.3


class Catalogue(NamedTuple):
    """Trials that are already cut, in single precision so that they fit the processor's cache.

    A slice resists with k (c l + t (p + λ p')) / (1 + k t tan α): Bishop's formula, and with
    tan α = 0 the ordinary one.

    Attributes:
        trials: (n, 5).
        starts: Where each trial's slices begin, (n + 1,).
        drives: The driving force on each trial, and the nails' hold on it, (n, 2).
        points: Each slice's grid point.
        slices: The rows l, p, p' and tan α, (4, slices).
    """

    trials: Floats
    starts: Integers
    drives: Floats
    points: NDArray[np.uint32]
    slices: NDArray[np.float32]


def _even_points(count: int, dimension: int) -> Floats:
    """Points that fill the unit cube evenly, by steps of irrational length; (dimension, count)."""
    steps: Floats = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23][:dimension])
    return np.mod(0.5 + np.outer(steps, np.arange(count)), 1.0)


def _nearest(stations: Floats, distances: Floats) -> Floats:
    return stations[np.searchsorted((stations[1:] + stations[:-1]) / 2, distances)]


def spread_trials(section: StripSection, count: int) -> Floats:
    """Trials of every size, from the shortest slide to the whole model.

    Half lie about the stations, however small a part of the ground those are, and many end on one.
    """
    place, size, depth, home, to_exit, to_entry, floor, crack, kind = _even_points(count, 9)
    stations, total = section.stations, section.stations[-1]
    length = total * (section.shortest / total) ** (size**1.5)
    beside = stations[(home * len(stations)).astype(int)] - length * (1.2 * place - 0.1)
    entry = np.where(kind < 0.5, beside, place * (total - length))
    ends = []
    for end, drawn in ((entry, to_entry < 0.1), (entry + length, to_exit < 0.4)):
        nearest = _nearest(stations, end)
        drawn &= abs(nearest - end) < 0.4 * length
        ends.append(np.clip(np.where(drawn, nearest, end), 0, total))
    interfaces = len(section.interfaces)
    floors = np.where(floor < 0.3, (floor / 0.3 * interfaces).astype(int), -1)
    floors[floors >= interfaces] = -1
    depth = np.where(floors >= 0, 1.0, np.clip(1.15 * depth - 0.05, 0, 1))
    fall = np.abs(on_ground(section.ground, ends[0]) - on_ground(section.ground, ends[1]))[:, 1]
    crack = np.maximum(1.5 * crack - 0.5, 0) ** 2 * (fall + 0.05 * length)
    if not np.isfinite(section.soils[:, TENSILE_STRENGTH]).any():
        crack[:] = 0
    return np.column_stack([*ends, depth, crack, floors])


def spread_blocks(section: StripSection, count: int) -> Floats:
    """Outlines of blocks that slide on the seams, (n, 4, 2)."""
    blocks = [np.empty((0, 4, 2))]
    seams = np.split(section.seams, section.seam_starts[1:])[:-1]
    for number, seam in enumerate(seams):
        place, size, active, passive = _even_points(count // len(seams), 4)
        # Some end where the seam does, which is at the ground if it crops out.
        shares = np.clip(1.2 * place - 0.1 + [[-0.5], [0.5]] * 0.02**size, 1e-3, 1 - 1e-3)
        x = seam[0, 0] + shares * (seam[-1, 0] - seam[0, 0])
        joins, leaves = np.stack([x, np.interp(x, *seam.T)], axis=-1)
        outlines = np.zeros((len(place), 4, 2))
        outlines[:, 0, 0] = _daylight(section.ground, joins, np.radians(145 - 35 * active))
        outlines[:, 3, 0] = _daylight(section.ground, leaves, np.radians(5 + 45 * passive))
        outlines[:, 1:3, 0], outlines[:, 3, 1] = x.T, number
        blocks.append(outlines[np.isfinite(outlines).all(axis=(1, 2))])
    return np.concatenate(blocks)


def _daylight(ground: Floats, starts: Floats, angles: Floats) -> Floats:
    """The distance along the ground at which rays first meet it; NaN where they never do."""
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    reach = np.full(len(starts), np.inf)
    for corner, side in zip(ground[:-1, :2], np.diff(ground[:, :2], axis=0), strict=True):
        dx, dz = (corner - starts).T
        with np.errstate(divide="ignore", invalid="ignore"):
            cross = rays[:, 0] * side[1] - rays[:, 1] * side[0]
            way = (dx * side[1] - dz * side[0]) / cross
            share = (dx * rays[:, 1] - dz * rays[:, 0]) / cross
        reach = np.where((way > 0) & (share >= 0) & (share <= 1), np.minimum(reach, way), reach)
    met = np.isfinite(reach)
    distances = np.full(len(starts), np.nan)
    distances[met] = along_ground(ground, starts[met] + reach[met, None] * rays[met])
    return distances


@compiled
def cut_catalogue(task: Task, trials: Floats, most_slices: int) -> Catalogue:
    """Cut trials in their order, until there are about `most_slices` slices."""
    section, table = task.section, task.work.table
    kept, drives = np.empty_like(trials), np.zeros((len(trials), 2))
    starts = np.zeros(len(trials) + 1, np.int64)
    points = np.empty(most_slices + len(table), np.uint32)
    slices = np.empty((4, len(points)), np.float32)
    n = 0
    for trial in trials:
        pieces = int((trial[EXIT] - trial[ENTRY]) / section.spacing / 2)
        pieces = min(max(pieces, FEWEST_SLICES), MOST_SLICES)
        surface = trace(section, task.work.points, trial, task.planes, pieces)
        count = cut(section, task.work, surface)
        drive, hold = 0.0, 0.0
        for i in range(count):
            j = starts[n] + i
            tan = 0.0 if task.method == ORDINARY or task.planes else table[i, SIN] / table[i, COS]
            points[j] = grid_point(section, table, i, 0.0)
            slices[0, j], slices[3, j] = table[i, LENGTH], tan
            slices[1, j] = table[i, NORMAL] + table[i, DRIVE] * tan
            slices[2, j] = table[i, NAIL_NORMAL] - table[i, NAIL_HOLD] * tan
            if task.method == ORDINARY:
                slices[1, j], slices[2, j] = slices[1, j] + slices[2, j], 0.0
            drive += table[i, DRIVE] + (0.0 if task.planes else table[i, MOMENT] / surface.radius)
            hold += table[i, NAIL_HOLD]
        if drive > 0:
            kept[n], drives[n, 0], drives[n, 1] = trial, drive, hold
            starts[n + 1] = starts[n] + count
            n += 1
            if starts[n] >= most_slices:
                break
    size = starts[n]
    return Catalogue(kept[:n], starts[: n + 1], drives[:n], points[:size], slices[:, :size].copy())


@compiled
def screen(
    catalogue: Catalogue, cohesion: Floats, tan_friction: Floats, dilation: Floats, fos: float
) -> Floats:
    """One step of Bishop's iteration from `fos`, for every trial.

    The result is below `fos` exactly where the trial's factor is, so it ranks the trials well
    when `fos` is near the least.
    """
    reduction = 1 / fos
    reduced = np.empty((len(cohesion), 2), np.float32)
    for i in range(len(cohesion)):
        k = strength_share(reduction, tan_friction[i], dilation[i])[0]
        reduced[i, 0], reduced[i, 1] = k * cohesion[i], k * tan_friction[i]
    points, slices, starts = catalogue.points, catalogue.slices, catalogue.starts
    length, pressure, nailed, tan = slices[0], slices[1], slices[2], slices[3]
    shear = np.empty(len(points), np.float32)
    zero, least, one = np.float32(0), np.float32(0.01), np.float32(1)
    nail_share = np.float32(reduction)
    for j in range(len(points)):
        c, t = reduced[points[j], 0], reduced[points[j], 1]
        strength = max(c * length[j] + t * (pressure[j] + nail_share * nailed[j]), zero)
        shear[j] = strength / max(one + t * tan[j], least)
    found = np.empty(len(starts) - 1)
    for i in range(len(found)):
        total = zero
        for j in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            total += shear[j]
        found[i] = (fos * total + catalogue.drives[i, 1]) / catalogue.drives[i, 0]
    return found


@compiled
def pick_starts(trials: Floats, found: Floats, most: int, margin: float) -> Integers:
    """The best trial and the next best unlike it, and so on, up to `margin` times the least."""
    near = np.flatnonzero((found <= margin * found.min()) & (found < np.inf))
    picked = np.empty(most, np.int64)
    count = 0
    while count < most and len(near):
        best = picked[count] = near[np.argmin(found[near])]
        count += 1
        unlike = 0
        for i in near:
            length = min(
                trials[i, EXIT] - trials[i, ENTRY], trials[best, EXIT] - trials[best, ENTRY]
            )
            apart = abs(trials[i, ENTRY] - trials[best, ENTRY])
            apart += abs(trials[i, EXIT] - trials[best, EXIT])
            deeper = abs(trials[i, DEPTH] - trials[best, DEPTH]) > SAME_DEPTH
            if apart > SAME_ENDS * abs(length) or deeper or trials[i, -1] != trials[best, -1]:
                near[unlike] = i
                unlike += 1
        near = near[:unlike]
    return picked[:count]
