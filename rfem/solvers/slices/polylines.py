"""Slip surfaces of straight sides, and the local search over them for Spencer's method.

An outline is a (k, 2) array. Its first row holds the entry's distance along the ground and the
tension crack's depth, and its last row the exit's distance and a seam's number or FREE.

- A block slides on the seam, between two wedges. Its two middle rows hold the x at which it joins
  the seam and leaves it.
- A free outline's middle rows are its corners (x, z). It is kept bowl-shaped, since a body could
  not slide over a hump without lifting off.
"""

import math

import numpy as np

from meshes.arrays import Floats
from rfem.solvers.slices.circles import (
    CLEARANCE,
    FLATTEST_ARC,
    SEARCH_TOLERANCE,
    Task,
    prepare,
    step_along,
)
from rfem.solvers.slices.compiled import compiled
from rfem.solvers.slices.cutting import SlipSurface, ground_point, no_surface, strip_at
from rfem.solvers.slices.equilibrium import SlicedBody, balance, residuals
from rfem.solvers.slices.section import StripSection

FREE = -1

# The customary bound on the denominator of a slice's forces. Below it they grow
# without limit, and a search would be drawn to factors that are artefacts of the equations.
LEAST_DENOMINATOR = 0.2
# Side forces that lean the other way, in radians, would help the slices to shear past each other.
LEAST_SIDE_ANGLE = -0.02
# A move must lower the factor by this share. Smaller gains add up to little and cost much.
LEAST_GAIN = 2e-5


@compiled
def pivot(points: Floats, count: int) -> tuple[float, float]:
    """A point to take moments about: the centre of the circle with the same chord and sag."""
    dx, dz = points[count - 1, 0] - points[0, 0], points[count - 1, 1] - points[0, 1]
    half = math.hypot(dx, dz) / 2
    cos, sin = dx / (2 * half), dz / (2 * half)
    sag = half * FLATTEST_ARC / 2
    for i in range(1, count - 1):
        sag = max(sag, (points[i, 0] - points[0, 0]) * sin - (points[i, 1] - points[0, 1]) * cos)
    offset = max((half**2 - sag**2) / (2 * sag), half)
    return points[0, 0] + dx / 2 - offset * sin, points[0, 1] + dz / 2 + offset * cos


@compiled
def _level(line: Floats, x: float) -> float:
    i = strip_at(line[:, 0], x)
    share = (x - line[i, 0]) / (line[i + 1, 0] - line[i, 0])
    return line[i, 1] + share * (line[i + 1, 1] - line[i, 1])


@compiled
def corners_of(section: StripSection, outline: Floats) -> Floats:
    """An outline's points, with its ends at the crack's foot and on the ground."""
    corners = outline.copy()
    if outline[-1, 1] != FREE:
        number = int(outline[-1, 1])
        seam = section.seams[section.seam_starts[number] : section.seam_starts[number + 1]]
        ends = np.minimum(np.maximum(outline[1:3, 0], seam[0, 0]), seam[-1, 0])
        first = np.searchsorted(seam[:, 0], ends[0] + CLEARANCE * section.tolerance)
        last = np.searchsorted(seam[:, 0], ends[1] - CLEARANCE * section.tolerance)
        corners = np.empty((max(last - first, 0) + 4, 2))
        corners[1, 0], corners[-2, 0] = ends[0], ends[1]
        corners[1, 1], corners[-2, 1] = _level(seam, ends[0]), _level(seam, ends[1])
        for i in range(first, last):
            corners[2 + i - first, 0], corners[2 + i - first, 1] = seam[i, 0], seam[i, 1]
        for i in range(1, len(corners) - 1):
            corners[i, 1] += CLEARANCE * section.tolerance
    corners[0, 0], corners[0, 1] = ground_point(section.ground, outline[0, 0])
    corners[0, 1] -= outline[0, 1]
    corners[-1, 0], corners[-1, 1] = ground_point(section.ground, outline[-1, 0])
    return corners


@compiled
def _greatest_depth(ground: Floats, corners: Floats, crack: float) -> float:
    """How deep a surface goes, which is greatest at one of its corners or of the ground's."""
    depth = crack
    for i in range(1, len(corners) - 1):
        depth = max(depth, _level(ground, corners[i, 0]) - corners[i, 1])
    for i in range(len(ground)):
        if corners[0, 0] <= ground[i, 0] <= corners[-1, 0]:
            depth = max(depth, ground[i, 1] - _level(corners, ground[i, 0]))
    return depth


@compiled
def trace_outline(
    section: StripSection, points: Floats, outline: Floats, slices: int
) -> SlipSurface:
    """Lay out an outline's points, having lifted it onto the base and pressed its humps flat."""
    corners = corners_of(section, outline)
    last = len(corners) - 1
    span = math.hypot(corners[last, 0] - corners[0, 0], corners[last, 1] - corners[0, 1])
    if span < section.shortest:
        return no_surface()
    if corners[0, 0] < section.region[0] or corners[last, 0] > section.region[1]:
        return no_surface()
    for i in range(1, last + 1):
        if corners[i, 0] < corners[i - 1, 0] + section.tolerance:
            return no_surface()
    free = last if outline[-1, 1] == FREE else 0
    if free and section.least_depth > 0:
        # A search moves along the limit far more easily than it stops short of it.
        lacking = section.least_depth - _greatest_depth(section.ground, corners, outline[0, 1])
        for i in range(1, free):
            corners[i, 1] -= max(lacking, 0.0)
    for i in range(1, free):
        strip = strip_at(section.edges, corners[i, 0])
        offset = corners[i, 0] - section.edges[strip]
        base = section.levels[strip, -1, 0] + section.levels[strip, -1, 1] * offset
        corners[i, 1] = max(corners[i, 1], base)
    for i in range(1, free):
        x, z, gradient = corners[i - 1, 0], corners[i - 1, 1], np.inf
        for j in range(i, last + 1):
            gradient = min(gradient, (corners[j, 1] - z) / (corners[j, 0] - x))
        corners[i, 1] = outline[i, 1] = z + gradient * (corners[i, 0] - x)
    if section.least_depth > 0:
        depth = _greatest_depth(section.ground, corners, outline[0, 1])
        if depth < section.least_depth - section.tolerance:
            return no_surface()

    pieces = max(slices // last, 1)
    for i in range(last):
        for piece in range(pieces):
            for axis in range(2):
                way = (corners[i + 1, axis] - corners[i, axis]) * piece / pieces
                points[i * pieces + piece, axis] = corners[i, axis] + way
    points[last * pieces, 0], points[last * pieces, 1] = corners[last, 0], corners[last, 1]
    x, z = pivot(corners, last + 1)
    return SlipSurface(last * pieces + 1, outline[0, 0], outline[-1, 0], outline[0, 1], x, z, 0.0)


@compiled
def outline_factor(task: Task, outline: Floats, guess: float) -> float:
    """An outline's factor of safety; inf unless it has a sound solution."""
    surface = trace_outline(task.section, task.work.points, outline, task.slices)
    body = SlicedBody(task.work.table, prepare(task, surface), surface, task.method)
    found = balance(body, guess, SEARCH_TOLERANCE)
    if not found.fos > 0 or found.angle < LEAST_SIDE_ANGLE:
        return np.inf
    if found.fos < 2 * guess:
        at = residuals(body, 1 / found.fos, found.angle, (0.0, 0.0))
        if at.least < LEAST_DENOMINATOR:
            return np.inf
    return found.fos


@compiled
def outline_factors(task: Task, outlines: Floats, guess: float) -> Floats:
    found = np.empty(len(outlines))
    for i in range(len(outlines)):
        found[i] = outline_factor(task, outlines[i].copy(), guess)
    return found


@compiled
def _move(section: StripSection, outline: Floats, i: int, way: int, step: float) -> None:
    """Move row i. A corner slides along either side, so a side in a thin seam stays in it."""
    last = len(outline) - 1
    if i == 0 and way == 1:
        outline[0, 1] = max(outline[0, 1] + step, 0.0)
    elif i in (0, last):
        outline[i, 0] = step_along(section.stations, outline[i, 0], 2 * step)
    elif outline[-1, 1] != FREE:
        outline[i, 0] += step
    else:
        corners = corners_of(section, outline)
        after, before = (i + 1, i) if way == 0 else (i, i - 1) if way == 1 else (i + 1, i - 1)
        dx, dz = corners[after, 0] - corners[before, 0], corners[after, 1] - corners[before, 1]
        scale = step / math.hypot(dx, dz)
        if way == 2:
            dx, dz = -dz / 2, dx / 2
        outline[i, 0] += scale * dx
        outline[i, 1] += scale * dz
        if way == 3:
            # The whole side moves: its ends alone would each leave the seam.
            outline[i, 0], outline[i, 1] = corners[i, 0], corners[i, 1] + step / 2
            outline[i + 1, 1] += step / 2


@compiled
def _explore(task: Task, outline: Floats, fos: float, step: float, signs: Floats) -> float:
    last, moved = len(outline) - 1, outline.copy()
    for i in range(last + 1):
        ways = 2 if i == 0 and task.cracks else 1
        if 0 < i < last and outline[-1, 1] == FREE:
            ways = 4 if i < last - 1 else 3
        for way in range(ways):
            for _ in range(2):
                moved[:] = outline
                _move(task.section, moved, i, way, signs[i, way] * step)
                found = outline_factor(task, moved, fos)
                if found < fos * (1 - LEAST_GAIN):
                    outline[:], fos = moved, found
                    break
                signs[i, way] = -signs[i, way]
    return fos


@compiled
def relax(task: Task, outline: Floats, step: float, last_step: float, guess: float) -> float:
    """Move an outline downhill by a pattern search, as `circles.descend` does a circle."""
    fos = outline_factor(task, outline, guess)
    signs, before = np.ones((len(outline), 4)), outline.copy()
    while step >= last_step and 0 < fos < np.inf:
        before[:] = outline
        reach = step * (outline[-1, 0] - outline[0, 0])
        found = _explore(task, outline, fos, reach, signs)
        if not found < fos * (1 - 5 * LEAST_GAIN):
            step /= 2
        while found < fos * (1 - 5 * LEAST_GAIN):
            fos, ahead = found, 2 * outline - before
            ahead[0, 0], ahead[0, 1] = max(ahead[0, 0], 0.0), max(ahead[0, 1], 0.0)
            ahead[-1, 0] = min(ahead[-1, 0], task.section.stations[-1])
            further = outline_factor(task, ahead, fos)
            if further < np.inf:
                further = _explore(task, ahead, further, reach, signs)
            if further < fos:
                before[:] = outline
                outline[:], found = ahead, further
        fos = found
    return fos


def set_free(section: StripSection, block: Floats, most_corners: int) -> Floats:
    """A block as a free outline."""
    corners = corners_of(section, block)[1:-1]
    kept = np.linspace(0, len(corners) - 1, min(len(corners), most_corners)).round().astype(int)
    return np.vstack([block[0], corners[kept], [block[-1, 0], FREE]])


def halve_sides(section: StripSection, outline: Floats) -> Floats:
    """The same surface with a corner in the middle of each side."""
    corners = corners_of(section, outline)
    finer = np.empty((2 * len(outline) - 1, 2))
    finer[::2], finer[1::2] = outline, (corners[1:] + corners[:-1]) / 2
    return finer
