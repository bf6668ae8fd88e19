"""Splitting tetrahedra: to refine them, and to make them follow a surface."""

from collections.abc import Callable

import numpy as np

from meshes.arrays import Flags, Floats, Integers
from meshes.bisection import Split, edges_of, halving
from meshes.mesh import FACETS, Mesh, cell_volumes, key_ends
from meshes.size_map import SizeMap

# An edge is halved when it is this many times the wanted size, as the longest of Gmsh's are.
TOO_LONG = 2.2
# A point within this share of an edge from a surface moves on to it, which saves a sliver...
ATTRACTION = 0.3
# ...provided that each of its cells keeps this share of its volume.
KEPT_VOLUME = 0.3
# A point that cannot move counts as on the surface within this share of an edge.
NEGLIGIBLE = 0.01

# The sides of pyramids, prisms and bricks; a triangle repeats its last corner.
SIDES = {
    5: np.array([[0, 1, 2, 3], [0, 1, 4, 4], [1, 2, 4, 4], [2, 3, 4, 4], [3, 0, 4, 4]]),
    6: np.array([[0, 1, 2, 2], [3, 4, 5, 5], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]]),
    8: FACETS["hexahedron"],
}


def from_cells(cells: Integers) -> Integers:
    """Tetrahedra, in either orientation, that fill cells and match from one cell to the next.

    Each side is halved through its lowest point, and joined to the cell's lowest point.
    """
    if cells.shape[1] == 4:
        return cells
    sides = cells[:, SIDES[cells.shape[1]]]
    sides = np.take_along_axis(sides, (sides.argmin(axis=2)[..., None] + np.arange(4)) % 4, axis=2)
    triangles = np.concatenate([sides[..., [0, 1, 2]], sides[..., [0, 2, 3]]], axis=1)
    apex = np.broadcast_to(cells.min(axis=1)[:, None, None], (*triangles.shape[:2], 1))
    every = np.concatenate([apex, triangles], axis=2).reshape(-1, 4)
    return every[(np.diff(np.sort(every, axis=1), axis=1) != 0).all(axis=1)]


def refined(mesh: Mesh, sizes: SizeMap) -> Mesh:
    """Halve edges until none is much longer than wanted."""
    while split := halving(mesh.points, mesh.cells, lambda points: TOO_LONG * sizes.at(points)):
        mesh = _parted(mesh, split)
    return mesh


def cut(
    mesh: Mesh, offset: Callable[[Floats], Floats], chosen: Flags, held: Flags, pinned: Flags
) -> Mesh:
    """Make the chosen cells lie on one side or the other of a surface.

    Args:
        offset: The signed distance of points from the surface.
        chosen: The cells to part, (cells,).
        held: Which of some other surfaces each point is on and must stay on, (points, surfaces).
        pinned: The points that cannot move at all.
    """
    keys, own = edges_of(mesh.cells)
    keys = keys[np.unique(own[chosen])]
    ends = key_ends(keys)
    level = offset(mesh.points)

    def crossings() -> tuple[Integers, Integers, Floats]:
        """Each crossed edge from either end, and the share of it to the surface."""
        crossed = ends[level[ends[:, 0]] * level[ends[:, 1]] < 0]
        near, far = np.vstack([crossed, crossed[:, ::-1]]).T
        return near, far, level[near] / (level[near] - level[far])

    near, far, share = crossings()
    free = (share < ATTRACTION) & ~pinned[near] & (held[far] | ~held[near]).all(axis=1)
    order = np.flatnonzero(free)[np.argsort(share[free], kind="stable")]
    movers, first = np.unique(near[order], return_index=True)
    points = mesh.points.copy()
    points[movers] += share[order[first], None] * (points[far[order[first]]] - points[movers])
    floor = KEPT_VOLUME * mesh.volumes
    while (spoilt := cell_volumes(points, mesh.cells, mesh.kind) < floor).any():
        points[mesh.cells[spoilt]] = mesh.points[mesh.cells[spoilt]]
    level[(points != mesh.points).any(axis=1)] = 0

    near, _, share = crossings()
    level[near[share < NEGLIGIBLE]] = 0
    start, end = level[ends.T]
    crossed = start * end < 0
    shares = start[crossed] / (start[crossed] - end[crossed])
    return _parted(mesh, Split(points, keys[crossed], shares))


def _parted(mesh: Mesh, split: Split) -> Mesh:
    (cells, cell), (facets, facet) = split.cells(mesh.cells), split.cells(mesh.facets)
    return Mesh(split.points, cells, mesh.kind, mesh.soil[cell], facets, mesh.facet_side[facet])
