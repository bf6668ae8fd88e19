"""The corners of the plan's blocks, each of which is then split into two by two cells.

They are spaced along the lines that the mesh follows, and then set out in rows from those lines.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from meshes.arrays import Flags, Floats, Integers
from meshes.terrain.sizes import PlanSizes

# A block's side, in cells.
BLOCK = 2.0
# A new corner keeps this many cells from the others, and this many from any line.
FROM_CORNERS, FROM_LINES = 1.45, 1.0
# Among so many of the nearest points is the nearest in cells, however long those are.
NEIGHBOURS = 16
# Where a step is measured, as shares of its length on level ground. They close up toward its
# start, since a step down a cliff is short in plan.
STEP_SHARES = np.r_[0, np.geomspace(0.01, 0.3, 8), np.linspace(0.45, 1.5, 8)]


@dataclass(frozen=True)
class Corners:
    """The blocks' corners, and the sides that lie on lines.

    Attributes:
        points: On the ground, (n, 3).
        sides: Pairs of them, (k, 2).
        middles: Where the line runs half way along each side, (k, 2).
        on_rim: Which sides bound the plan.
    """

    points: Floats
    sides: Integers
    middles: Floats
    on_rim: Flags


def block_corners(straight: list[Floats], curved: list[Floats], sizes: PlanSizes) -> Corners:
    """Corners along the lines, and between them."""
    spaced = [_spaced(line, sizes) for line in straight + curved]
    ends = np.vstack([np.stack([line[:-1:2], line[2::2]], axis=1) for line in spaced])
    middles = np.vstack([line[1::2] for line in spaced])
    is_straight = np.arange(len(ends)) < sum(len(line) // 2 for line in spaced[: len(straight)])
    kept = _uncrossed(ends, is_straight)
    ends, middles, is_straight = ends[kept], middles[kept], is_straight[kept]
    plan, sides = np.unique(ends.reshape(-1, 2), axis=0, return_inverse=True)
    sides = sides.reshape(-1, 2)
    on_rim = ((ends == 0).all(axis=1) | (ends == sizes.relief.extent).all(axis=1)).any(axis=1)

    points = sizes.relief.lifted(plan)
    lines = np.vstack(straight + curved)
    from_curves, from_walls = points[np.unique(sides[~is_straight])], points
    raster = sizes.relief.raster.reshape(-1, 3)
    finest = raster[[np.round(sizes.density(), 9).argmax()]]
    points = _in_rows(points, from_curves, lines, sizes)
    # Rows from a rim that is oblique to the contours would not line up, so it comes last.
    if not len(from_curves) and not _is_square_to_contours(from_walls, sizes):
        finest = _with_room(finest, points, lines, sizes)
        points = _in_rows(np.vstack([points, finest]), finest, lines, sizes)
    return Corners(_in_rows(points, from_walls, lines, sizes), sides, middles, on_rim)


def _is_square_to_contours(points: Floats, sizes: PlanSizes) -> bool:
    return bool(abs(sizes.at(points)[2]).max(axis=1).mean() > 0.99)


def _spaced(line: Floats, sizes: PlanSizes) -> Floats:
    """Points in plan along a line: a corner, the middle of a side, a corner, and so on."""
    run = sizes.run(line)
    blocks = max(int(run[-1] / BLOCK + 0.6), 1)
    marks = np.linspace(0, run[-1], 2 * blocks + 1)
    points = np.column_stack([np.interp(marks, run, line[:, axis]) for axis in range(2)])
    points[[0, -1]] = line[[0, -1], :2]
    return np.round(points, 6)


def _uncrossed(ends: Floats, is_straight: Flags) -> Flags:
    """Which sides to keep: none may touch an earlier one except at a shared end."""
    sides = shapely.linestrings(ends)
    later, earlier = shapely.STRtree(sides).query(sides, "dwithin", 1e-5)
    shared = (ends[later][:, :, None] == ends[earlier][:, None]).all(axis=3).sum(axis=(1, 2))
    overlap = shapely.length(shapely.intersection(sides[later], sides[earlier])) > 0
    kept = (ends[:, 0] != ends[:, 1]).any(axis=1)
    kept[later[(later > earlier) & ((shared != 1) | overlap)]] = False
    return kept | is_straight


def _in_rows(points: Floats, seeds: Floats, lines: Floats, sizes: PlanSizes) -> Floats:
    """Add corners a block apart, up and down the fall from the seeds, and then beside those."""
    while len(seeds):
        front, row = seeds, [seeds]
        while len(front):
            front = _with_room(_stepped(front, sizes, across=True), points, lines, sizes)
            points = np.vstack([points, front])
            row.append(front)
        seeds = _with_room(_stepped(np.vstack(row), sizes, across=False), points, lines, sizes)
        points = np.vstack([points, seeds])
    return points


def _stepped(points: Floats, sizes: PlanSizes, across: bool) -> Floats:
    """The points one block to either side of these, across the contours or along them."""
    short, long, way = sizes.at(points)
    step = way * short[:, None] if across else way[:, ::-1] * [1, -1] * long[:, None]
    starts, step = np.tile(points[:, :2], (2, 1)), np.vstack([step, -step])
    shares = 2 * BLOCK * STEP_SHARES
    run = sizes.run(sizes.relief.lifted(starts[:, None] + shares[:, None] * step[:, None]))
    covered = np.clip((BLOCK - run[:, :-1]) / np.maximum(np.diff(run), 1e-9), 0, 1)
    plan = np.round(starts + (covered @ np.diff(shares))[:, None] * step, 5)
    return sizes.relief.lifted(plan[((plan > 0) & (plan < sizes.relief.extent)).all(axis=1)])


def _with_room(new: Floats, points: Floats, lines: Floats, sizes: PlanSizes) -> Floats:
    """Those new points that are clear of the old, of the lines and of one another."""
    for others, room in ((points, FROM_CORNERS), (lines, FROM_LINES)):
        if len(new):
            new = new[_gaps(new, others, sizes)[0].min(axis=1) > room]
    if len(new) < 2:
        return new
    # Where two compete, the one among smaller cells wins.
    new = new[np.argsort(np.round(sizes.at(new)[0], 4), kind="stable")]
    gaps, other = _gaps(new, new, sizes)
    rival = (gaps <= FROM_CORNERS) & (other < np.arange(len(new))[:, None])
    kept = np.ones(len(new), bool)
    while ((now := ~(rival & kept[other]).any(axis=1)) != kept).any():
        kept = now
    return new[kept]


def _gaps(points: Floats, others: Floats, sizes: PlanSizes) -> tuple[Floats, Integers]:
    """The cells from each point to its nearest others, across or along, and which those are."""
    from scipy.spatial import KDTree

    near = KDTree(others).query(points, k=list(range(1, min(NEIGHBOURS, len(others)) + 1)))[1]
    cells = sizes.in_cells((others[near] + points[:, None]) / 2, others[near] - points[:, None])
    gaps = np.maximum(np.hypot(cells[..., 0], cells[..., 2]), abs(cells[..., 1]))
    return np.round(gaps, 4), near
