"""Tetrahedra of an imported mesh: splitting other cells into them, and refining them."""

import numpy as np

from meshes.arrays import Integers
from meshes.bisection import Split, halving
from meshes.mesh import FACETS, Mesh
from meshes.size_map import SizeMap

# An edge is halved when it is this many times the wanted size, as the longest of Gmsh's are.
TOO_LONG = 2.2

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


def _parted(mesh: Mesh, split: Split) -> Mesh:
    (cells, cell), (facets, facet) = split.cells(mesh.cells), split.cells(mesh.facets)
    return Mesh(split.points, cells, mesh.kind, mesh.soil[cell], facets, mesh.facet_side[facet])
