"""The free water that can stand where a water table is drawn above the ground.

Free water is level. Water that a sloping table puts above the ground runs off toward the table's
lower parts, and stays only where the ground holds it back.
"""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import shapely
from numpy.typing import NDArray

from meshes.arrays import Floats
from meshes.shapes.profile import ground_level, without_repeats

# A table with a smaller gradient than this is level.
LEVEL = 1e-3
# Levels that differ by less than this share of the model's width differ by round-off alone.
ROUND_OFF = 1e-9
# The strip beyond each end of the ground, as a share of its width, in which water may stand
# against a last, vertical face.
BEYOND = 1e-3
# A table that steps down at a vertical face does so this far behind it, as a share of the width,
# so that only the water in front presses on the face.
SET_BACK = 1e-5


@dataclass(frozen=True)
class Settled:
    """A water table once its free water has come to rest.

    Attributes:
        table: As (x, z) points, nowhere above both the ground and a pond.
        uncut: The table as it was given, but with each reservoir carried level to its shore.
        ponds: Each pond as from x, to x and level, (k, 3). It reaches into the ground that holds
            it, so that it also wets a vertical or overhanging face.
        change: The most by which the table has moved, which it does at x = `place`.
        steps_at_wall: Whether it steps at a vertical face, and so had two levels there.
    """

    table: Floats
    uncut: Floats
    ponds: Floats
    change: float
    place: float
    steps_at_wall: bool


@dataclass
class _Strips:
    """Strips in which every line is straight. Each array holds both sides of each strip, (n, 2)."""

    x: Floats
    ground: Floats
    given: Floats
    table: Floats
    level: Floats

    def split(self, gap: Floats) -> None:
        """Divide the strips in which `gap` passes through 0."""
        crossed = gap[:, 0] * gap[:, 1] < 0
        share = gap[crossed, 0] / (gap[crossed, 0] - gap[crossed, 1])
        first = np.flatnonzero(crossed) + np.arange(len(share))
        for name, old in list(vars(self).items()):
            left, right = old[crossed].T
            new = np.repeat(old, 1 + crossed, axis=0)
            new[first, 1] = new[first + 1, 0] = left + share * (right - left)
            setattr(self, name, new)


def settle(table: Floats, ground: Floats) -> Settled:
    """Let the free water of a table come to rest on a ground line. Both have x rising."""
    strips = _strips(table, ground)
    tiny = ROUND_OFF * float(np.ptp(ground[:, 0]))
    strips.split(strips.table - strips.ground)
    strips.level = _reservoirs(strips, tiny)
    strips.split(strips.level - strips.ground)
    strips.split(strips.level - strips.table)
    flooded = (strips.level - strips.ground).mean(axis=1) > tiny
    strips.table[flooded] = np.maximum(strips.table, strips.level)[flooded]

    strips.level = _held_levels(strips)
    strips.split(strips.level - strips.ground)
    cut = np.minimum(strips.table, np.maximum(strips.ground, strips.level))
    change = np.abs(cut - strips.given)
    x = _set_back(strips, cut, tiny)
    return Settled(
        table=_line(x, cut, tiny),
        uncut=_line(strips.x, strips.table, tiny),
        ponds=_ponds(strips, tiny),
        change=float(change.max()),
        place=float(strips.x.flat[change.argmax()]),
        steps_at_wall=bool((x != strips.x).any()),
    )


def pond_level(ponds: Floats, x: Floats) -> Floats:
    """The level of the pond at each x, and -inf where there is none."""
    level = np.full(len(x), -np.inf)
    if len(ponds):
        start, end, levels = ponds[np.maximum(np.searchsorted(ponds[:, 0], x, "right") - 1, 0)].T
        level = np.where((start <= x) & (x <= end), levels, level)
    return level


def _strips(table: Floats, ground: Floats) -> _Strips:
    left, right = ground[:, 0].min(), ground[:, 0].max()
    margin = BEYOND * (right - left)
    edges = np.unique(np.r_[ground[:, 0], np.clip(table[:, 0], left, right)])
    x = np.column_stack([edges[:-1], edges[1:]])
    # Read inside each strip, since either line may step at its sides.
    inner = (x @ [[0.75, 0.25], [0.25, 0.75]]).ravel()
    outward = np.array([[1.5, -0.5], [-0.5, 1.5]])
    levels = ground_level(ground, inner).reshape(-1, 2) @ outward
    water = np.interp(inner, *table.T).reshape(-1, 2) @ outward

    def with_ends(values: Floats, first: float, last: float) -> Floats:
        return np.vstack([[first, first], values, [last, last]])

    water = with_ends(water, *np.interp([left - ROUND_OFF, right + ROUND_OFF], *table.T))
    return _Strips(
        x=np.vstack([[left - margin, left], x, [right, right + margin]]),
        ground=with_ends(levels, ground[0, 1], ground[-1, 1]),
        given=water,
        table=water.copy(),
        level=water.copy(),
    )


def _reservoirs(strips: _Strips, tiny: float) -> Floats:
    """Each reservoir's level throughout its basin, and elsewhere a level below everything.

    A reservoir is a level table over the deepest ground of a hollow. The table of a dam is often
    drawn to start falling a little before it meets the face, which must not drain the reservoir.
    """
    floors, table = strips.ground.min(axis=1), strips.table
    levels = np.full_like(table, min(floors.min(), table.min()) - 1)
    level = np.abs(table[:, 1] - table[:, 0]) <= LEVEL * (strips.x[:, 1] - strips.x[:, 0]) + tiny
    # The strips beyond the ends are level only because the table stops there.
    level[[0, -1]] = False
    for start, end in _runs((table - strips.ground).mean(axis=1) > tiny):
        flat = start + np.flatnonzero(level[start:end])
        if not len(flat):
            continue
        deepest, surface = flat[floors[flat].argmin()], table[flat].min()
        if table[deepest].min() > surface + LEVEL * (surface - floors[deepest]):
            continue
        rims = np.flatnonzero(strips.ground.ravel() >= surface)
        place = 2 * deepest + strips.ground[deepest].argmin()
        first = rims[rims < place].max(initial=0) // 2
        last = rims[rims > place].min(initial=table.size - 1) // 2
        ends = [side for side in (0, len(table) - 1) if first <= side <= last]
        spills = any(max(floors[side], table[side, 0]) < surface - tiny for side in ends)
        slack = LEVEL * (surface - floors[deepest]) + tiny
        if not spills and floors[first : last + 1].min() >= floors[deepest] - slack:
            basin = np.arange(first, last + 1)
            levels[basin[floors[basin] < surface]] = surface
    return levels


def _held_levels(strips: _Strips) -> Floats:
    """The level at which water rests in each strip: the lowest that it can run down to."""
    ground = strips.ground.ravel()
    nodes = np.column_stack([ground, np.maximum(strips.table.ravel(), ground)])

    def run_off(nodes: Floats) -> Floats:
        levels = accumulate(
            nodes.tolist(), lambda held, node: min(max(held, node[0]), node[1]), initial=np.inf
        )
        return np.array(list(levels)[1:])

    held = np.minimum(run_off(nodes), run_off(nodes[::-1])[::-1])
    return held.reshape(-1, 2).min(axis=1, keepdims=True).repeat(2, axis=1)


def _set_back(strips: _Strips, table: Floats, tiny: float) -> Floats:
    """The strips' sides, with each step of the table at a vertical face moved behind the face."""
    x, ground = strips.x.copy(), strips.ground
    walls, steps = ground[1:, 0] - ground[:-1, 1], table[1:, 0] - table[:-1, 1]
    wetted = np.maximum(table[1:, 0], table[:-1, 1]) > np.minimum(ground[1:, 0], ground[:-1, 1])
    # Round-off leaves steps in both lines, so only those that a drawing could show count.
    least = 1e3 * tiny
    at = np.flatnonzero((abs(walls) > least) & (abs(steps) > least) & wetted)
    behind = np.diff(x)[at + (walls[at] > 0), 0]
    shift = np.sign(walls[at]) * np.minimum(SET_BACK * np.ptp(x), behind / 2)
    x[at, 1] += shift
    x[at + 1, 0] += shift
    return x


def _ponds(strips: _Strips, tiny: float) -> Floats:
    wet = (strips.level - strips.ground).mean(axis=1) > tiny
    floors, ponds = strips.ground.min(axis=1), []
    # Two ponds can meet on a crest that has no width.
    steps = np.flatnonzero(np.abs(np.diff(strips.level[:, 0])) > tiny) + 1
    for start, end in _runs(wet, steps):
        level = strips.level[start, 0]
        others = np.flatnonzero(wet | (floors < level - tiny))
        first = others[others < start].max(initial=-1) + 1
        last = others[others >= end].min(initial=len(wet)) - 1
        shores = strips.x[start, 0], strips.x[end - 1, 1]
        banks = strips.x[first, 0], strips.x[last, 1]
        ponds.append([*np.mean([shores, banks], axis=0), level])
    return np.reshape(ponds, (-1, 3))


def _runs(chosen: NDArray[np.bool_], breaks: NDArray[np.intp] | None = None) -> list[list[int]]:
    """The first index and the one past the last of each run of chosen strips."""
    edges = np.r_[0, np.flatnonzero(np.diff(chosen)) + 1, len(chosen)]
    if breaks is not None:
        edges = np.union1d(edges, breaks)
    return np.column_stack([edges[:-1], edges[1:]])[chosen[edges[:-1]]].tolist()


def _line(x: Floats, z: Floats, tiny: float) -> Floats:
    points = without_repeats(np.column_stack([np.maximum.accumulate(x.ravel()), z.ravel()]))
    return shapely.get_coordinates(
        shapely.simplify(shapely.LineString(points), 10 * tiny, preserve_topology=False)
    )
