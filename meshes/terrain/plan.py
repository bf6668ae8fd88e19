"""Quadrilaterals on a terrain, which follow its crests and toes and are long along its contours.

The blocks' corners are triangulated, the triangles are paired, and every block is split at its
middle. That always gives convex cells. Angles are judged with lengths measured in cells.
"""

import numpy as np

from meshes.arrays import Flags, Floats, Integers, cross
from meshes.mesh import edge_keys, key_ends
from meshes.sections.quadrilaterals import (
    corner_sines,
    first_claims,
    matching,
    neighbours,
    side_keys,
    split,
)
from meshes.session import MeshingError, nodes_of, session
from meshes.shapes.shape import Shape
from meshes.terrain.lines import followed_lines
from meshes.terrain.nodes import Corners, block_corners
from meshes.terrain.relief import Relief
from meshes.terrain.sizes import PlanSizes

# Sizes vary over the plan, so swaps of diagonals could go round in a circle.
MOST_SWAP_ROUNDS = 40
# Two triangles pair if the sine of each corner is above this.
LEAST_SINE = 0.3
# A node moves only while the sines of its cells' corners stay above this, or get no worse.
FAIR_SINE = 0.5
SMOOTHING_PASSES = 6
# The row at a fixed end takes this share of the cells there.
END_ROW = 0.12


def mesh_plan(shape: Shape, sizes: PlanSizes) -> tuple[Floats, Integers]:
    """Points (n, 3) on the ground, and quadrilaterals that are anticlockwise from above."""
    corners = block_corners(*followed_lines(shape, sizes), sizes)
    points, kept = corners.points, edge_keys(corners.sides)
    triangles = _swapped(points, _triangulated(corners, sizes), kept, sizes)
    plan, quads, sides = split(points[:, :2], *_paired(points, triangles, kept, sizes))

    middles = len(points) + sides.searchsorted(kept)
    target = plan.copy()
    target[middles] = corners.middles
    pinned = np.zeros(len(plan), bool)
    pinned[np.r_[middles, corners.sides.ravel()]] = True
    for _ in range(SMOOTHING_PASSES):
        target = np.where(pinned[:, None], target, _evened(plan, quads, sizes))
        plan = _moved(plan, target, quads, sizes)
    return sizes.relief.lifted(np.round(plan, 6)), quads


def with_end_row(
    tops: Floats, quads: Integers, y: float, relief: Relief
) -> tuple[Floats, Integers]:
    """The plan with a thin row of cells along its side at this y, if that spoils no cell."""
    sides = np.stack([quads, np.roll(quads, -1, axis=1)], axis=-1).reshape(-1, 2)
    at_end = tops[sides, 1] == y
    # Each node of that side moves along its squarest edge, and a new one takes its place.
    inward = np.vstack(
        [sides[at_end[:, 0] > at_end[:, 1]], sides[at_end[:, 0] < at_end[:, 1], ::-1]]
    )
    arms = tops[inward[:, 1], :2] - tops[inward[:, 0], :2]
    order = np.argsort(abs(arms[:, 0] / arms[:, 1]), kind="stable")
    nodes, first = np.unique(inward[order, 0], return_index=True)
    rim = sides[at_end.all(axis=1)]
    cells = np.vstack([quads, np.column_stack([len(tops) + nodes.searchsorted(rim), rim[:, ::-1]])])
    for share in (END_ROW, END_ROW / 3):
        plan = np.vstack([tops, tops[nodes]])[:, :2]
        plan[nodes] += share * arms[order[first]]
        if corner_sines(plan, cells).min() > 0:
            return relief.lifted(plan), cells
    return tops, quads


def _triangulated(corners: Corners, sizes: PlanSizes) -> Integers:
    """Anticlockwise triangles between the corners, with every given side among their own."""
    plan, extent = corners.points[:, :2], sizes.relief.extent
    rim = np.unique(corners.sides[corners.on_rim])
    rim = rim[np.argsort(np.arctan2(*(plan[rim] - extent / 2).T[::-1]))]
    # Gmsh's algorithm 3 adds no point to the constrained Delaunay triangulation.
    with session({"Mesh.Algorithm": 3, "Mesh.Smoothing": 0}) as gmsh:
        geo = gmsh.model.geo
        for tag, (x, y) in enumerate(plan.tolist(), start=1):
            geo.addPoint(x, y, 0, tag=tag)
        pairs = np.vstack(
            [np.column_stack([rim, np.roll(rim, -1)]), corners.sides[~corners.on_rim]]
        )
        lines = [geo.addLine(*pair) for pair in (pairs + 1).tolist()]
        for line in lines:
            geo.mesh.setTransfiniteCurve(line, 2)
        surface = geo.addPlaneSurface([geo.addCurveLoop(lines[: len(rim)])])
        geo.synchronize()
        loose = np.setdiff1d(np.arange(len(plan)), pairs) + 1
        gmsh.model.mesh.embed(0, loose.tolist(), 2, surface)
        gmsh.model.mesh.embed(1, lines[len(rim) :], 2, surface)
        gmsh.model.mesh.generate(2)
        nodes, place = nodes_of(gmsh)
        triangles = place[gmsh.model.mesh.getElementsByType(2)[1]].reshape(-1, 3)
    if not np.array_equal(nodes[:, :2], plan):
        raise MeshingError("the triangles have other corners than were given")
    areas = cross(*(plan[triangles[:, k]] - plan[triangles[:, 0]] for k in (1, 2))) / 2
    whole = np.isclose(abs(areas).sum(), extent.prod(), rtol=1e-9) and abs(areas).min() > 0
    if not whole or not np.isin(edge_keys(pairs), side_keys(triangles)).all():
        raise MeshingError("the triangles do not fill the plan")
    return np.where(areas[:, None] > 0, triangles, triangles[:, ::-1])


def _angles(points: Floats, cells: Integers, sizes: PlanSizes) -> Floats:
    """The angle at each corner of cells on the ground, (cells, corners)."""
    corners = points[cells]
    sides = sizes.in_cells(corners.mean(axis=1, keepdims=True), np.roll(corners, -1, 1) - corners)
    before = -np.roll(sides, 1, axis=1)
    sines = np.linalg.norm(np.cross(sides, before), axis=2)
    return np.round(np.arctan2(sines, (sides * before).sum(axis=2)), 5)


def _swapped(points: Floats, triangles: Integers, kept: Integers, sizes: PlanSizes) -> Integers:
    """Swap diagonals until the triangles are Delaunay's, with lengths measured in cells."""
    for _ in range(MOST_SWAP_ROUNDS):
        quads, first, second = neighbours(triangles, kept)
        angles = _angles(points, quads, sizes)
        excess = angles[:, 1::2].sum(axis=1) - angles[:, ::2].sum(axis=1)
        convex = corner_sines(points[:, :2], quads).min(axis=1) > 1e-4
        due = np.flatnonzero(convex & (excess > 0.01))
        if not len(due):
            break
        due = due[np.argsort(-excess[due], kind="stable")]
        due = due[first_claims(np.column_stack([first, second])[due], len(triangles))]
        triangles[first[due]], triangles[second[due]] = quads[due][:, [0, 1, 3]], quads[due, 1:]
    return triangles


def _paired(
    points: Floats, triangles: Integers, kept: Integers, sizes: PlanSizes
) -> tuple[Integers, Integers]:
    """Quadrilaterals, those that lie best along the contours first, and the triangles left."""
    quads, first, second = neighbours(triangles, kept)
    squareness = np.sin(_angles(points, quads, sizes)).min(axis=1)
    convex = corner_sines(points[:, :2], quads).min(axis=1) > 0.01
    corners = points[quads]
    sides = sizes.in_cells(corners.mean(axis=1, keepdims=True), np.roll(corners, -1, 1) - corners)
    along = abs(sides[..., 1]) / np.linalg.norm(sides, axis=2)
    aligned = (along + np.roll(along, 2, axis=1)).max(axis=1) / 2
    best = np.flatnonzero(convex & (squareness > LEAST_SINE))
    best = best[np.argsort(-np.round(squareness + 2 * aligned, 4)[best], kind="stable")]
    links = np.column_stack([first, second])[best]
    chosen = matching(links, len(triangles))
    return quads[best][chosen], np.delete(triangles, links[chosen].ravel(), axis=0)


def _evened(plan: Floats, quads: Integers, sizes: PlanSizes) -> Floats:
    """Where each point would make its cells more nearly the wanted size."""
    ends = key_ends(np.unique(side_keys(quads)))
    points = sizes.relief.lifted(plan)[ends]
    cells = sizes.distance(points[:, 0], points[:, 1])
    # Springs that pull as hard as they are long in cells. Those along the contours are weaker,
    # or they would straighten the rows.
    across = sizes.at(points.mean(axis=1))[0]
    stiffness = cells / np.linalg.norm(points[:, 1, :2] - points[:, 0, :2], axis=1)
    stiffness *= np.minimum(stiffness * across, 1)
    here, there, stiffness = ends.T.ravel(), ends.T[::-1].ravel(), np.tile(stiffness, 2)
    pulls = [np.bincount(here, stiffness * plan[there, axis]) for axis in range(2)]
    return 0.3 * plan + 0.7 * np.column_stack(pulls) / np.bincount(here, stiffness)[:, None]


def _moved(plan: Floats, target: Floats, quads: Integers, sizes: PlanSizes) -> Floats:
    """Move each point to its target, or half way, or not at all, so that no cell is spoilt."""
    across, along, way = sizes.at(plan[quads].mean(axis=1))
    frames = np.stack([way / across[:, None], way[:, ::-1] * [-1, 1] / along[:, None]], axis=2)
    own = np.arange(quads.size).reshape(-1, 4)

    def quality(points: Floats) -> Floats:
        return corner_sines((points[quads] @ frames).reshape(-1, 2), own).min(axis=1)

    floor = np.minimum(0.8 * quality(plan), FAIR_SINE)
    share = np.ones(len(plan))
    while True:
        moved = plan + share[:, None] * (target - plan)
        spoilt: Flags = quality(moved) < floor
        if not spoilt.any():
            return moved
        share[quads[spoilt]] = np.where(share[quads[spoilt]] == 1, 0.5, 0)
