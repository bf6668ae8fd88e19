"""Circles and planes by their entry and exit, and the local search over them.

A trial is a row of five numbers: the entry's and the exit's distances along the ground, the depth,
the tension crack's depth in m, and a floor. Depth runs from 0, the flattest arc that stays in the
soil and reaches the least depth, to 1, the deepest that neither overhangs nor cuts the base. The
floor is an interface that the arc may not cut either, or -1. So the arcs that graze the base or a
hard layer, which are often the critical ones, lie on the edge of a box and not along a narrow
curved valley.
"""

import math
from typing import NamedTuple

import numpy as np

from meshes.arrays import Floats
from rfem.solvers.slices.compiled import compiled, non_allocating
from rfem.solvers.slices.cutting import (
    SlipSurface,
    Workspace,
    average_strengths,
    cut,
    ground_point,
    no_surface,
)
from rfem.solvers.slices.equilibrium import SlicedBody, balance
from rfem.solvers.slices.section import StripSection

ENTRY, EXIT, DEPTH, CRACK, FLOOR = range(5)

# Half the angle of the flattest arc, in radians. On dry sand it is 0.01 % above the infinite slope.
FLATTEST_ARC = 0.01
# How far above an interface a surface runs that follows it, in the section's tolerances.
CLEARANCE = 100.0
# On the factor, while searching. Differences smaller than this steer nothing.
SEARCH_TOLERANCE = 1e-6


class Task(NamedTuple):
    """What a search needs.

    Attributes:
        method: One of `equilibrium.METHODS`.
        planes: Whether trials are planes, whose depth means nothing.
        cracks: Whether any soil has a tension cut-off.
        slices: How many a surface is cut into, before those that strips and soils add.
        samples: The places on each base whose strengths are averaged.
    """

    section: StripSection
    work: Workspace
    cohesion: Floats
    tan_friction: Floats
    method: int
    planes: bool
    cracks: bool
    slices: int
    samples: int


@non_allocating
def _centre_offset(along: float, across: float, half: float) -> float:
    """How far above a chord's middle the centre is, for the arc through a point below it."""
    return (along * along + across * across - half * half) / (2 * across)


@non_allocating
def _grazing_offset(a0: float, b0: float, a1: float, b1: float, half: float) -> float:
    """The least offset of the centre that keeps the arc above a segment in the chord's frame."""
    if b0 * b1 < 0 and abs(a0 + (a1 - a0) * b0 / (b0 - b1)) < half:
        return np.inf
    length = math.hypot(a1 - a0, b1 - b0)
    da, db = (a1 - a0) / length, (b1 - b0) / length
    # The offset is stationary where db u² + 2 b0 u + c = 0, u being the way along the segment.
    c = 2 * (a0 * da + b0 * db) * b0 - (a0 * a0 + b0 * b0 - half * half) * db
    q = -b0 - math.copysign(math.sqrt(max(b0 * b0 - db * c, 0.0)), b0)
    offset = -np.inf
    for u in (0.0, length, c / q, q / db):
        if 0 <= u <= length and b0 + u * db < 0:
            offset = max(offset, _centre_offset(a0 + u * da, b0 + u * db, half))
    return offset


@non_allocating
def _deep_offset(
    section: StripSection, x: float, z: float, cos: float, sin: float, half: float
) -> float:
    """The greatest offset of the centre at which the arc reaches the least depth.

    That arc grazes the ground line, lowered by the depth. (x, z) is the chord's middle.
    """
    ground, level, offset = section.ground, z + section.least_depth, -np.inf
    for i in range(len(ground) - 1):
        dx0, dz0 = ground[i, 0] - x, ground[i, 1] - level
        dx1, dz1 = ground[i + 1, 0] - x, ground[i + 1, 1] - level
        a0, b0 = dx0 * cos + dz0 * sin, dz0 * cos - dx0 * sin
        a1, b1 = dx1 * cos + dz1 * sin, dz1 * cos - dx1 * sin
        offset = max(offset, _grazing_offset(a0, b0, a1, b1, half))
    return offset


@non_allocating
def lay_arc(points: Floats, pieces: int, x: float, z: float, turn: float) -> None:
    """Fill in an arc from `points[0]`, anticlockwise about (x, z), but for its last point."""
    cos, sin = math.cos(turn / pieces), math.sin(turn / pieces)
    dx, dz = points[0, 0] - x, points[0, 1] - z
    for i in range(1, pieces):
        dx, dz = dx * cos - dz * sin, dx * sin + dz * cos
        points[i, 0], points[i, 1] = x + dx, z + dz


@non_allocating
def trace(
    section: StripSection, points: Floats, trial: Floats, planes: bool, pieces: int
) -> SlipSurface:
    """Lay out a trial's points."""
    entry, exit_, crack, ground = trial[ENTRY], trial[EXIT], trial[CRACK], section.ground
    x0, z0 = ground_point(ground, entry)
    x1, z1 = ground_point(ground, exit_)
    z0 -= crack
    half = math.sqrt((x1 - x0) ** 2 + (z1 - z0) ** 2) / 2
    if 2 * half < section.shortest or x1 - x0 < FLATTEST_ARC * half:
        return no_surface()
    if x0 < section.region[0] or x1 > section.region[1]:
        return no_surface()
    x, z, cos, sin = (x0 + x1) / 2, (z0 + z1) / 2, (x1 - x0) / (2 * half), (z1 - z0) / (2 * half)
    points[0, 0], points[0, 1], points[pieces, 0], points[pieces, 1] = x0, z0, x1, z1
    deep = np.inf
    if crack < section.least_depth:
        deep = _deep_offset(section, x, z, cos, sin, half)
    if planes:
        # Only a chord that passes below the least depth puts no limit on its arcs.
        if deep < np.inf:
            return no_surface()
        for i in range(1, pieces):
            points[i, 0], points[i, 1] = x0 + (x1 - x0) * i / pieces, z0 + (z1 - z0) * i / pieces
        return SlipSurface(pieces + 1, entry, exit_, crack, x, z, 0.0)

    # The centre stays above both ends, and above the crack, which would otherwise close.
    flattest, deepest = half / FLATTEST_ARC, (max(z0 + crack, z1) - z) / cos + half * FLATTEST_ARC
    flattest = min(flattest, deep)
    for i in range(len(ground)):
        if entry < ground[i, 2] < exit_:
            dx, dz = ground[i, 0] - x, ground[i, 1] - z
            across = dz * cos - dx * sin
            if across < -section.tolerance:
                flattest = min(flattest, _centre_offset(dx * cos + dz * sin, across, half))
    for i in range(-1 if trial[FLOOR] >= 0 else 0, len(section.base)):
        line = section.base[i] if i >= 0 else section.interfaces[int(trial[FLOOR])]
        lift = -section.tolerance if i >= 0 else CLEARANCE * section.tolerance
        dx0, dz0, dx1, dz1 = line[0] - x, line[1] + lift - z, line[2] - x, line[3] + lift - z
        a0, b0 = dx0 * cos + dz0 * sin, dz0 * cos - dx0 * sin
        a1, b1 = dx1 * cos + dz1 * sin, dz1 * cos - dx1 * sin
        deepest = max(deepest, _grazing_offset(a0, b0, a1, b1, half))
    if deepest > flattest:
        return no_surface()
    least = math.atan(half / flattest)
    angle = least + trial[DEPTH] * (math.atan(half / deepest) - least)
    offset = half / math.tan(angle)
    x, z = x - offset * sin, z + offset * cos
    lay_arc(points, pieces, x, z, 2 * angle)
    return SlipSurface(pieces + 1, entry, exit_, crack, x, z, math.sqrt(half**2 + offset**2))


@non_allocating
def prepare(task: Task, surface: SlipSurface) -> int:
    """Cut a traced surface into slices with their strengths, and return their count."""
    count = cut(task.section, task.work, surface)
    table = task.work.table
    average_strengths(task.section, table, count, task.cohesion, task.tan_friction, task.samples)
    return count


@non_allocating
def factor(task: Task, trial: Floats, guess: float) -> float:
    """A trial's factor of safety; inf where there is no such surface or nothing drives it."""
    surface = trace(task.section, task.work.points, trial, task.planes, task.slices)
    body = SlicedBody(task.work.table, prepare(task, surface), surface, task.method)
    return balance(body, guess, SEARCH_TOLERANCE).fos


@compiled
def factors(task: Task, trials: Floats) -> Floats:
    found = np.empty(len(trials))
    for i in range(len(trials)):
        found[i] = factor(task, trials[i], 1.0)
    return found


@non_allocating
def step_along(stations: Floats, start: float, step: float) -> float:
    """A step along the ground, drawn to a station near its end: the factor has a kink there."""
    target = min(max(start + step, 0.0), stations[-1])
    i = min(max(np.searchsorted(stations, target), 1), len(stations) - 1)
    nearest = stations[i] if stations[i] - target < target - stations[i - 1] else stations[i - 1]
    return nearest if abs(nearest - target) < 0.6 * abs(step) else target


@non_allocating
def _explore(task: Task, trial: Floats, fos: float, step: float, signs: Floats) -> float:
    """Try a step each way in each number of a trial, the way that last paid first."""
    reach = step * (trial[EXIT] - trial[ENTRY])
    for axis in range(4 if task.cracks else 3):
        if axis == DEPTH and task.planes:
            continue
        start = trial[axis]
        for _ in range(2):
            if axis == DEPTH:
                trial[axis] = min(max(start + 1.5 * signs[axis] * step, 0.0), 1.0)
            elif axis == CRACK:
                trial[axis] = max(start + 0.5 * signs[axis] * reach, 0.0)
            else:
                trial[axis] = step_along(task.section.stations, start, signs[axis] * reach)
            if trial[axis] != start:
                found = factor(task, trial, fos)
                if found < fos * (1 - SEARCH_TOLERANCE):
                    fos = found
                    break
            trial[axis], signs[axis] = start, -signs[axis]
    return fos


@compiled
def descend(task: Task, trial: Floats, fos: float, step: float, last_step: float) -> float:
    """Move a trial downhill by Hooke and Jeeves's pattern search, and return its factor.

    Steps are shares of the slide's length, and halve from `step` to `last_step`.
    """
    signs, before, ahead = np.ones(4), trial.copy(), trial.copy()
    while step >= last_step and fos > 0:
        before[:] = trial
        found = _explore(task, trial, fos, step, signs)
        if not found < fos:
            step /= 2
        while found < fos * (1 - SEARCH_TOLERANCE):
            fos = found
            for axis in range(4):
                ahead[axis] = max(2 * trial[axis] - before[axis], 0.0)
            ahead[EXIT] = min(ahead[EXIT], task.section.stations[-1])
            ahead[DEPTH] = min(ahead[DEPTH], 1.0)
            found = _explore(task, ahead, factor(task, ahead, fos), step, signs)
            if found < fos * (1 - SEARCH_TOLERANCE):
                before[:] = trial
                trial[:] = ahead
    return fos
