"""Refining bricks that someone else made, by halving whole sheets of them.

Halving an edge halves its brick, and so the three edges parallel to it, and their bricks in turn.
"""

from itertools import product

import numpy as np

from meshes.arrays import Integers
from meshes.bisection import edge_lengths
from meshes.mesh import Mesh, edge_keys, key_ends
from meshes.size_map import SizeMap

# An edge is halved when that brings it nearer to the wanted size.
TOO_LONG = 1.5
# The corners of a brick in VTK's order; the first four, in two axes, are those of a facet.
CORNERS = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])


def refined(mesh: Mesh, sizes: SizeMap) -> Mesh:
    """Halve sheets until no edge is much longer than wanted."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    while True:
        keys, own = np.unique(parallel_edges(mesh.cells), return_inverse=True)
        own = own.reshape(-1, 4)
        links = (np.ones(own.size), (own[:, 0].repeat(4), own.ravel()))
        sheet = connected_components(coo_array(links, (len(keys), len(keys))))[1]
        wanted = sizes.at(mesh.points[key_ends(keys)].mean(axis=1))
        long = edge_lengths(mesh.points, keys) > TOO_LONG * wanted
        if not long.any():
            return mesh
        halved = keys[np.isin(sheet, sheet[long])]
        (cells, cell), (facets, facet) = parts_of(mesh.cells, halved), parts_of(mesh.facets, halved)
        # A new point is named by the old ones whose mean it is, each repeated to make eight.
        names = np.sort(np.vstack([cells.reshape(-1, 8), np.tile(facets, 2).reshape(-1, 8)]))
        names, place = np.unique(names, axis=0, return_inverse=True)
        points = (mesh.points - mesh.points[0])[names].mean(axis=1) + mesh.points[0]
        cells, facets = place[: 8 * len(cell)].reshape(-1, 8), place[8 * len(cell) :].reshape(-1, 4)
        mesh = Mesh(points, cells, mesh.kind, mesh.soil[cell], facets, mesh.facet_side[facet])


def _corners(cells: Integers) -> Integers:
    return CORNERS if cells.shape[1] == 8 else CORNERS[:4, :2]


def _numbers(places: Integers) -> Integers:
    """Which corner is at each place (..., 2 or 3) of zeros and ones."""
    return (places[..., 0] ^ places[..., 1]) + 2 * places[..., 1] + 4 * places[..., 2:].sum(axis=-1)


def parallel_edges(cells: Integers) -> Integers:
    """The keys of the edges of bricks or facets, (cells, axes, edges along that axis)."""
    corners = _corners(cells)
    pairs = [
        _numbers(corners[corners[:, axis] == 0, None] + np.outer([0, 1], step))
        for axis, step in enumerate(np.eye(corners.shape[1], dtype=int))
    ]
    return edge_keys(cells[:, pairs])


def parts_of(cells: Integers, halved: Integers) -> tuple[Integers, Integers]:
    """Each part's corners as the old points that they average, and the cell that it came from."""
    corners = _corners(cells)
    split = np.isin(parallel_edges(cells)[..., 0], halved)
    parts, parents = [], []
    for axes in np.unique(split, axis=0):
        parent = np.flatnonzero((split == axes).all(axis=1))
        for start in product(*(range(1 + half) for half in axes.astype(int))):
            # Places run 0, 1, 2 along an edge; 1 rounds down for one old point and up for another.
            places = start + corners * (2 - axes)
            parts.append(cells[parent][:, _numbers((places[:, None] + corners) // 2)])
            parents.append(parent)
    return np.vstack(parts), np.concatenate(parents)
