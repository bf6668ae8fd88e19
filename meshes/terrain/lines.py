"""The lines in plan that cells' edges follow: the rim, the edges of loads, outcrops and breaks."""

import numpy as np
import shapely

from meshes.arrays import Flags, Floats
from meshes.shapes.shape import Shape
from meshes.terrain.relief import Relief
from meshes.terrain.sizes import PlanSizes
from meshes.terrain.strata import outcrops, upright_boundaries

# A break is followed where it turns the ground by this angle between two cells...
WORTHWHILE_TURN = np.radians(12)
# ...for at least this many cells...
SHORTEST = 1.5
# ...and keeps this many cells from a more important line.
CLEARANCE = 0.75
# A line may bend by this much between two of its nodes. A sharper corner gets a node.
CORNER = np.radians(40)
# Wiggles of less than this share of a cell are no corners.
WIGGLE = 0.25
# A line's end this near the rim, as a share of a cell, is carried on to it.
REACHING = 0.5
# Lines are traced in steps of this share of the smallest cell on them.
STEP = 0.25
# Coordinates are whole multiples of this, in m.
GRID = 1e-6


def followed_lines(shape: Shape, sizes: PlanSizes) -> tuple[list[Floats], list[Floats]]:
    """The straight lines, with the rim, and the curved ones, as points (k, 3) on the ground.

    They meet only at their ends, and have no corners.
    """
    relief = sizes.relief
    straight = _straight_lines(shape, relief)
    taken = np.empty((0, 3))
    curved = []
    candidates = [(line, False) for line in outcrops(shape, relief)]
    for lines in (relief.creases, relief.breaks):
        candidates += [(line, True) for line in _by_importance(lines, sizes)]
    for plan, is_break in candidates:
        line = _traced(plan, sizes)
        kept = _clear_of(line, taken, sizes)
        if is_break:
            kept &= _turns(line, sizes) > WORTHWHILE_TURN
        for part in _runs(line, kept):
            whole = len(part) == len(line)
            if (whole and _crosses_plan(part, relief)) or sizes.run(part)[-1] > SHORTEST:
                curved.append(shapely.linestrings(_to_the_rim(part, sizes)))
                taken = np.vstack([taken, part])

    walls = shapely.multilinestrings(straight)
    pieces = shapely.get_parts(shapely.union_all([*straight, *curved], grid_size=GRID))
    middles = shapely.line_interpolate_point(pieces, 0.5, normalized=True)
    on_wall = shapely.dwithin(walls, middles, 2 * GRID)
    wall_points = np.vstack(_walls_between(straight, [], sizes))
    parts = []
    for piece in pieces[~on_wall]:
        line = _traced(shapely.get_coordinates(piece), sizes)
        # One that runs beside a straight line would leave a sliver.
        if _clear_of(line, wall_points, sizes, CLEARANCE / 2).any():
            parts += _between_corners(line, sizes)
    return _walls_between(straight, parts, sizes), parts


def _straight_lines(shape: Shape, relief: Relief) -> list[shapely.LineString]:
    width, length = relief.extent
    across = [*upright_boundaries(shape), *shape.stations] - relief.origin[:1]
    along = shape.slabs[1:-1] - relief.origin[1]
    lines = [shapely.LineString([(x, 0), (x, length)]) for x in _apart(across, width)]
    return lines + [shapely.LineString([(0, y), (width, y)]) for y in _apart(along, length)]


def _apart(places: Floats, end: float) -> list[float]:
    """The two ends, and those places between them that do not repeat an earlier one."""
    kept = [0.0, end]
    for place in np.round(places, 6):
        if 0 < place < end and abs(place - np.array(kept)).min() > 1e-3 * end:
            kept.append(place)
    return kept


def _walls_between(
    straight: list[shapely.LineString], curved: list[Floats], sizes: PlanSizes
) -> list[Floats]:
    """The straight lines, parted where they meet one another or the end of a curved line."""
    ends = np.array([line[k, :2] for line in curved for k in (0, -1)]).reshape(-1, 2)
    walls = []
    for piece in shapely.get_parts(shapely.union_all(straight, grid_size=GRID)):
        first, last = np.sort(shapely.get_coordinates(piece), axis=0)
        met = ends[((ends >= first) & (ends <= last)).all(axis=1)]
        stops = np.unique(np.vstack([first, met, last]), axis=0)
        walls += [_traced(stops[k : k + 2], sizes) for k in range(len(stops) - 1)]
    return walls


def _by_importance(lines: list[Floats], sizes: PlanSizes) -> list[Floats]:
    """The breaks that may be worth following, the sharpest and longest first."""
    if not lines:
        return []
    owner = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    points = sizes.relief.lifted(np.vstack(lines))
    steps = sizes.distance(points[:-1], points[1:]) * (owner[:-1] == owner[1:])
    turns = _turns(points, sizes)[:-1]
    weight = np.round(np.bincount(owner[:-1], steps * turns**2, len(lines)), 3)
    order = np.argsort(-weight, kind="stable")
    return [lines[k] for k in order[weight[order] > SHORTEST * WORTHWHILE_TURN**2 / 4]]


def _traced(plan: Floats, sizes: PlanSizes) -> Floats:
    """A line on the ground, with points so close that it can be measured in cells."""
    line = shapely.LineString(plan)
    rough = shapely.get_coordinates(line.segmentize(sizes.relief.pitch.min()))
    step = min(STEP * sizes.at(rough)[0].min(), 2 * sizes.relief.pitch.min())
    points = shapely.get_coordinates(line.segmentize(step))
    return sizes.relief.lifted(np.clip(np.round(points, 6), 0, sizes.relief.extent))


def _turns(line: Floats, sizes: PlanSizes) -> Floats:
    """The angle between the cells on either side of each point of a line."""
    tangent = np.gradient(line[:, :2], axis=0)
    normal = tangent[:, ::-1] * [1, -1] / (np.hypot(*tangent.T)[:, None] + GRID)
    reach = sizes.at(line)[0] / 2
    sides = line[:, :2] + np.array([-1, 1])[:, None, None] * reach[:, None] * normal
    rises = sizes.relief.lifted(sides)[..., 2] - line[:, 2]
    return abs(np.arctan(rises / reach).sum(axis=0))


def _clear_of(line: Floats, others: Floats, sizes: PlanSizes, cells: float = CLEARANCE) -> Flags:
    from scipy.spatial import KDTree

    if not len(others):
        return np.ones(len(line), bool)
    return sizes.distance(line, others[KDTree(others).query(line)[1]]) > cells


def _runs(line: Floats, kept: Flags) -> list[Floats]:
    edges = np.flatnonzero(np.diff(np.r_[0, kept, 0])).reshape(-1, 2)
    return [line[start:stop] for start, stop in edges if stop - start > 1]


def _crosses_plan(line: Floats, relief: Relief) -> bool:
    ends = line[[0, -1], :2]
    return bool((np.ptp(ends, axis=0) > 0.99 * relief.extent).any())


def _to_the_rim(line: Floats, sizes: PlanSizes) -> Floats:
    """The line in plan, with an end that stops just short of the rim moved on to it."""
    plan, extent = line[:, :2].copy(), sizes.relief.extent
    for end in (0, -1):
        gaps = np.r_[plan[end], extent - plan[end]]
        side = int(gaps.argmin())
        if gaps[side] < REACHING * sizes.at(plan[end])[0]:
            plan[end, side % 2] = extent[side % 2] if side > 1 else 0
    return plan


def _between_corners(line: Floats, sizes: PlanSizes) -> list[Floats]:
    numbered = shapely.LineString(np.column_stack([line[:, :2], np.arange(len(line))]))
    simple = numbered.simplify(WIGGLE * np.median(sizes.at(line)[0]))
    corners = shapely.get_coordinates(simple, include_z=True)
    heading = np.unwrap(np.arctan2(*np.diff(corners[:, :2], axis=0).T))
    stops = corners[np.r_[True, abs(np.diff(heading)) > CORNER, True], 2].astype(int)
    return [line[start : stop + 1] for start, stop in zip(stops[:-1], stops[1:], strict=True)]
