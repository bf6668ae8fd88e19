"""The lines that a section's cells follow, cleaned of gaps and overlaps too fine to mesh.

Everything here is in the meshing frame, and segments are arrays (k, 2, 2).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from meshes.arrays import Floats, Integers
from meshes.sections.frame import GRAIN

# Joining two lines can bring others together; this many rounds settle any but a contrived tangle.
SNAP_ROUNDS = 12
# A guide line is dropped where it runs within this share of a cell of another line...
GUIDE_CLEARANCE = 0.2
# ...unless it is only crossing it, at this angle or more.
GUIDE_CROSSING = np.radians(12)


def segments_of(geometry: BaseGeometry | Sequence[BaseGeometry]) -> Floats:
    """The distinct straight pieces of lines, in an order that depends on them alone."""
    corners, line = shapely.get_coordinates(shapely.get_parts(geometry), return_index=True)
    return _distinct(np.stack([corners[:-1], corners[1:]], axis=1)[line[:-1] == line[1:]])


def graph_of(segments: Floats) -> tuple[Floats, Integers]:
    """The distinct ends of segments, and each segment as a pair of them."""
    points, index = np.unique(segments.reshape(-1, 2), axis=0, return_inverse=True)
    return points, index.reshape(-1, 2)


def noded(segments: Floats) -> Floats:
    """The segments, split wherever they meet."""
    return segments_of(shapely.union_all(shapely.linestrings(segments), grid_size=GRAIN))


def faces_of(segments: Floats) -> Any:
    """An array of the polygons that noded segments enclose."""
    return shapely.get_parts(shapely.polygonize(shapely.linestrings(segments)))


def snapped(segments: Floats, body: BaseGeometry, fixed: Floats, reach: float) -> Floats:
    """Noded segments in which no end is within `reach` of another, or of another segment.

    Inner lines give way to the outline of the body, that to the `fixed` points, and all to the
    base and the sides, which carry the supports.
    """
    outline = shapely.STRtree(shapely.linestrings(segments_of(body.boundary)))
    anchors = shapely.STRtree(shapely.points(fixed))
    for _ in range(SNAP_ROUNDS):
        segments = noded(_walled(segments, body, reach))
        points, pairs = graph_of(segments)
        spots = shapely.points(points)
        on_outline = _near(outline, spots, 4 * GRAIN)
        rank = on_outline + 2 * _near(anchors, spots, 2 * GRAIN)
        leader = _leaders(spots, rank, reach)
        if (leader != np.arange(len(points))).any():
            segments = _distinct(points[leader[pairs]])
            continue

        lines = shapely.linestrings(segments)
        point, line = shapely.STRtree(lines).query(spots, "dwithin", reach)
        apart = (pairs[line] != point[:, None]).all(axis=1)
        point, line = point[apart], line[apart]
        if not len(point):
            return segments
        share = shapely.line_locate_point(lines[line], spots[point], normalized=True)
        middles = shapely.points(segments[line].mean(axis=1))
        yields = _near(outline, middles, 4 * GRAIN) & ~on_outline[point]
        feet = segments[line, 0] + share[:, None] * (segments[line, 1] - segments[line, 0])
        points[point[yields]] = feet[yields]
        segments = _distinct(points[threaded(pairs, line, share, point)])
    return noded(segments)


def _near(tree: shapely.STRtree, spots: Any, reach: float) -> NDArray[np.bool_]:
    """Which points are within reach of anything in a tree, without trying every pair."""
    near = np.zeros(len(spots), bool)
    near[tree.query(spots, "dwithin", reach)[0]] = True
    return near


def _walled(segments: Floats, body: BaseGeometry, reach: float) -> Floats:
    """The segments, with ends that are near the base or a side moved on to it."""
    left, base, right, _ = body.bounds
    segments = segments.copy()
    for axis, wall in ((0, left), (0, right), (1, base)):
        segments[abs(segments[..., axis] - wall) < reach, axis] = wall
    return _distinct(segments)


def threaded(pairs: Integers, segment: Integers, share: Floats, point: Integers) -> Integers:
    """Pairs of points, with each `point` put into its `segment`, a `share` of the way along."""
    every = np.arange(len(pairs))
    owner = np.r_[every, segment, every]
    order = np.lexsort([np.r_[np.full(len(pairs), -1.0), share, np.full(len(pairs), 2.0)], owner])
    chain, owner = np.r_[pairs[:, 0], point, pairs[:, 1]][order], owner[order]
    return np.column_stack([chain[:-1], chain[1:]])[owner[:-1] == owner[1:]]


def simplified(segments: Floats, fixed: Floats, short: float, tolerance: float) -> Floats:
    """The segments without corners that move their line by less than `tolerance`.

    Only corners beside a `short` segment go, so a survey is thinned and a typed line is kept.
    """
    points, pairs = graph_of(segments)
    lengths = np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)
    free = np.zeros(len(points), bool)
    free[pairs[lengths < short]] = True
    spots = shapely.points(points)
    free &= ~_near(shapely.STRtree(shapely.points(fixed)), spots, 2 * GRAIN)
    # Lines part at junctions, so a stub far out of the model goes on each corner that stays.
    lifted = points[~free] + [0, 1e3]
    stubs = shapely.linestrings(np.stack([points[~free], lifted], axis=1))
    merged = shapely.line_merge(shapely.multilinestrings([*shapely.linestrings(segments), *stubs]))
    chains = shapely.get_parts(merged)
    chains = shapely.multilinestrings(chains[shapely.bounds(chains)[:, 3] < 1e2])
    return segments_of(shapely.simplify(chains, tolerance))


def guides(line: Floats, segments: Floats, body: BaseGeometry, size: float) -> Floats:
    """The parts of a guide line that cells of this size can follow without becoming slivers."""
    clearance = GUIDE_CLEARANCE * size
    others = shapely.multilinestrings(shapely.linestrings(segments))
    inside = shapely.simplify(shapely.LineString(line), clearance / 10).intersection(body)
    margin = others.buffer(clearance, quad_segs=2)
    close = shapely.get_parts(shapely.line_merge(_lines(inside.intersection(margin))))
    crossing = shapely.length(close) < 2 * clearance / np.sin(GUIDE_CROSSING)
    crossing &= shapely.dwithin(close, others, 2 * GRAIN)
    clear = _lines(inside.difference(margin))
    kept = shapely.get_parts(
        shapely.line_merge(shapely.union_all([*close[crossing], clear], grid_size=GRAIN))
    )
    return segments_of(shapely.simplify(kept[shapely.length(kept) > size], 4 * GRAIN))


def _lines(geometry: BaseGeometry) -> BaseGeometry:
    parts = shapely.get_parts(geometry)
    return shapely.MultiLineString(list(parts[shapely.length(parts) > 0]))


def _distinct(segments: Floats) -> Floats:
    step = segments[:, 1] - segments[:, 0]
    backward = (step[:, 0] < 0) | ((step[:, 0] == 0) & (step[:, 1] < 0))
    segments = np.where(backward[:, None, None], segments[:, ::-1], segments)
    return np.unique(segments[step.any(axis=1)], axis=0)


def _leaders(spots: Sequence[BaseGeometry], rank: Integers, reach: float) -> Integers:
    """For each point, the one that it merges into: the first of the highest rank within reach."""
    leader = np.arange(len(spots))
    first, second = shapely.STRtree(spots).query(spots, "dwithin", reach)
    place = np.argsort(np.argsort(-rank, kind="stable"))
    close = np.column_stack([first, second])[place[first] < place[second]]
    for chief, other in close[np.argsort(place[close[:, 0]], kind="stable")]:
        if leader[chief] == chief and leader[other] == other:
            leader[other] = chief
    return leader
