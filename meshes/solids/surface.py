"""Triangles on a terrain, with corners on its crests and toes."""

import numpy as np

from meshes.arrays import Flags, Floats, Integers
from meshes.mesh import facet_areas
from meshes.shapes.terrain import Terrain
from meshes.size_map import SizeMap

# The triangles may miss the surveyed ground by this share of a cell...
MISFIT = 0.02
# ...unless mending that would put two corners closer than this share of a cell.
CLOSEST = 0.4
# A misfit of this share of a cell, as at a cliff, is worth corners four times as close.
GROSS = 0.1
# An edge is halved when it is this many times the wanted size.
TOO_LONG = 1.5
# Seen in plan, a face whose cosine is under this is too narrow to triangulate well. It is left
# coarse here, and its edges are halved in space afterwards.
CLIFF = 0.4
# Each round about doubles the corners; the rest of these mend what the last ones disturbed.
MOST_ROUNDS = 80
# More candidates than this add time but no accuracy.
MOST_CANDIDATES = 60_000
# With fewer surveyed points than this, crests run between them, so their edges are searched too.
SPARSE = 1500


def triangulate(terrain: Terrain, origin: Floats, sizes: SizeMap) -> tuple[Floats, Integers]:
    """Points (n, 3) from `origin`, and triangles that are anticlockwise from above.

    The surveyed point that a triangle misses most becomes a corner; when all are met, long
    edges are halved, and so on by turns.
    """
    from scipy.spatial import Delaunay, KDTree

    extent = np.round(terrain.plan[1] - origin[:2], 6)

    def lifted(plan: Floats) -> Floats:
        return np.column_stack([plan, np.round(terrain.level(plan + origin[:2]) - origin[2], 6)])

    def clear(points: Floats) -> Flags:
        """Whether points are on the rim, or far enough from it."""
        gap = np.minimum(points[:, :2], extent - points[:, :2]).min(axis=1)
        return (gap == 0) | (gap > CLOSEST * sizes.at(points))

    candidates = lifted(_candidates(terrain, origin, extent))
    candidates = candidates[clear(candidates)]
    wanted = sizes.at(candidates)
    points = lifted(extent * [[0, 0], [1, 0], [1, 1], [0, 1]])
    for _ in range(MOST_ROUNDS):
        plan, tree = Delaunay(points[:, :2]), KDTree(points)
        triangles = plan.simplices
        owner = plan.find_simplex(candidates[:, :2], tol=1e-9)
        affine = plan.transform[owner]
        shares = np.einsum("nij,nj->ni", affine[:, :2], candidates[:, :2] - affine[:, 2])
        z = points[triangles[owner], 2]
        level = z[:, 2] + (shares * (z[:, :2] - z[:, 2:])).sum(axis=1)
        misfit = np.round(np.abs(level - candidates[:, 2]) / wanted, 5)
        worst = np.flatnonzero(misfit > MISFIT)
        worst = worst[np.argsort(-misfit[worst], kind="stable")]
        worst = worst[np.sort(np.unique(owner[worst], return_index=True)[1])]
        added = candidates[worst]
        room = np.where(misfit[worst] > GROSS, CLOSEST / 4, CLOSEST) * wanted[worst]
        added = added[tree.query(added)[0] > room]
        if not len(added):
            corners = points[triangles]
            lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
            middles = (corners + np.roll(corners, 1, axis=1)) / 2
            middles = lifted(middles[np.arange(len(corners)), lengths.argmax(axis=1), :2])
            excess = lengths.max(axis=1) / sizes.at(middles)
            roomy = clear(middles) & (tree.query(middles)[0] > CLOSEST * sizes.at(middles))
            areas = facet_areas(corners)
            roomy &= abs(areas[:, 2]) > CLIFF * np.linalg.norm(areas, axis=1)
            order = np.argsort(-excess, kind="stable")
            added = middles[order[(roomy & (excess > TOO_LONG))[order]]]
        if not len(added):
            break
        points = np.vstack([points, _spread(added, tree.query(added)[0])])
    return points[: plan.npoints], triangles.astype(np.int64)


def _spread(points: Floats, room: Floats) -> Floats:
    """Those points that have no earlier one within most of their room."""
    from scipy.spatial import KDTree

    distance, other = KDTree(points).query(points, k=list(range(1, 9)))
    crowded = (other < np.arange(len(points))[:, None]) & (distance < 0.9 * room[:, None])
    return points[~crowded.any(axis=1)]


def _candidates(terrain: Terrain, origin: Floats, extent: Floats) -> Floats:
    """Where in plan the ground may have a corner."""
    from scipy.spatial import Delaunay

    surveyed = terrain.inside[:, :2] - origin[:2]
    if len(surveyed) > MOST_CANDIDATES:
        surveyed = np.random.default_rng(0).permutation(surveyed)[:MOST_CANDIDATES]
    plans = [surveyed]
    if len(terrain.points) < SPARSE:
        every = np.round(terrain.points[:, :2] - origin[:2], 6)
        corners = every[Delaunay(every).simplices]
        shares = np.linspace(0, 1, min(8 * SPARSE // len(corners), 64) + 1)[:, None, None, None]
        plans.append((corners + shares * (np.roll(corners, 1, axis=1) - corners)).reshape(-1, 2))
    along = np.linspace(0, 1, 513)
    for fixed in (np.zeros_like(along), np.ones_like(along)):
        plans += [extent * np.column_stack(pair) for pair in ((along, fixed), (fixed, along))]
    return np.unique(np.clip(np.round(np.vstack(plans), 6), 0, extent), axis=0)
