"""Nested meshes: halving every cell of a mesh, and merging the layers of swept bricks.

A halved mesh can form every mechanism that its parent can, so the steps between the factors of
such meshes are regular enough to extrapolate. Those between meshes made afresh are not.
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from meshes.arrays import Flags, Floats, Integers
from meshes.mesh import Mesh
from meshes.shapes.shape import Shape
from meshes.solids.bricks import parallel_edges, parts_of
from meshes.terrain.draping import draped

# Each part of a segment, a triangle or a tetrahedron: its corners, as the pairs of the parent's
# corners that they lie half way between. A tetrahedron's four inner parts share the line 01-23.
_SIMPLEX_PARTS = {
    2: ["00 01", "01 11"],
    3: ["00 01 02", "01 11 12", "02 12 22", "01 12 02"],
    4: [
        *("00 01 02 03", "01 11 12 13", "02 12 22 23", "03 13 23 33"),
        *("01 23 02 03", "01 23 03 13", "01 23 13 12", "01 23 12 02"),
    ],
}


class Direction(StrEnum):
    """Which edges are halved. Only bricks in layers have the last two.

    ACROSS is within each layer: in the section of a swept model. ALONG is from layer to layer.
    """

    ALL = "all"
    ACROSS = "across"
    ALONG = "along"


@dataclass(frozen=True)
class Halving:
    """A halved mesh. Its first points are those of its parent, under the same numbers.

    Attributes:
        parents: The parent's cell that each cell is a part of.
    """

    mesh: Mesh
    parents: Integers


def in_layers(mesh: Mesh) -> bool:
    """Whether these are bricks that can be halved across their layers, or along them, alone."""
    if mesh.kind != "hexahedron":
        return False
    edges = parallel_edges(mesh.cells)
    return not np.isin(edges[:, 2], edges[:, :2]).any()


def halve(mesh: Mesh, shape: Shape, direction: Direction = Direction.ALL) -> Halving:
    """Halve the edges of a mesh of this shape, with new points on its true curve or its survey."""
    if mesh.kind == "tetrahedron":
        cells, parents = _simplex_parts(_shortest_diagonal_first(mesh))
        facets, facet_parents = _simplex_parts(mesh.facets)
    else:
        axes = {
            Direction.ALL: slice(None),
            Direction.ACROSS: slice(2),
            Direction.ALONG: slice(2, 3),
        }
        edges = np.unique(parallel_edges(mesh.cells)[:, axes[direction]])
        cells, parents = parts_of(mesh.cells, edges)
        if mesh.dimension == 2:
            facets, facet_parents = _simplex_parts(mesh.facets)
        else:
            facets, facet_parents = parts_of(mesh.facets, edges)
    sources, cells, facets = _numbered(len(mesh.points), cells, facets)
    points = np.vstack([mesh.points, _between(mesh.points, sources, shape)])
    sides = mesh.facet_side[facet_parents]
    fine = Mesh(points, cells, mesh.kind, mesh.soil[parents], facets, sides)
    return Halving(fine if shape.terrain is None else draped(shape, fine), parents)


def merge_layers(mesh: Mesh, shape: Shape, kept: Flags) -> Mesh:
    """Swept bricks with the same section, on only those of `shape.planes` that are `kept`.

    The ends must be kept, and so must each plane at which the soils change.
    """
    planes = shape.planes(mesh)
    plane = np.searchsorted((planes[:-1] + planes[1:]) / 2, shape.along(mesh.points))
    following = np.arange(len(mesh.points))
    following[mesh.cells[:, :4]] = mesh.cells[:, 4:]
    target = np.arange(len(mesh.points))
    while (dropped := ~kept[plane[target]]).any():
        target[dropped] = following[target[dropped]]
    numbers = (np.cumsum(kept[plane]) - 1)[target]
    cells, facets = (kept[plane[each].min(axis=1)] for each in (mesh.cells, mesh.facets))
    return Mesh(
        mesh.points[kept[plane]],
        numbers[mesh.cells[cells]],
        mesh.kind,
        mesh.soil[cells],
        numbers[mesh.facets[facets]],
        mesh.facet_side[facets],
    )


def _simplex_parts(cells: Integers) -> tuple[Integers, Integers]:
    """Each part's corners as the two old points that they average, and the cell it came from."""
    parts = _SIMPLEX_PARTS[cells.shape[1]]
    pairs = np.array([[list(map(int, pair)) for pair in part.split()] for part in parts])
    return cells[:, pairs].reshape(-1, *pairs.shape[1:]), np.arange(len(cells)).repeat(len(parts))


def _shortest_diagonal_first(mesh: Mesh) -> Integers:
    """Tetrahedra turned so that 01-23 is the shortest line between opposite edges' middles.

    Splitting about that line keeps the parts from growing thin.
    """
    turns = np.array([[0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2]])
    corners = mesh.points[mesh.cells[:, turns]]
    lengths = np.linalg.norm(corners[:, :, :2].sum(2) - corners[:, :, 2:].sum(2), axis=2)
    return np.take_along_axis(mesh.cells, turns[lengths.round(6).argmin(axis=1)], axis=1)


def _numbered(count: int, cells: Integers, facets: Integers) -> tuple[Integers, Integers, Integers]:
    """Number corners that are given as the old points that they average, after `count` old ones.

    Also returned are the old points behind each new one.
    """
    width = cells.shape[2]
    old = np.arange(count).repeat(width).reshape(-1, width)
    spread = np.tile(facets, width // facets.shape[2])
    sources = np.vstack([old, cells.reshape(-1, width), spread.reshape(-1, width)])
    # A sum of random labels names a set of points in any order, and sorts far faster than rows.
    labels = np.random.default_rng(0).integers(2**60, size=count)
    _, first, group = np.unique(labels[sources].sum(axis=1), return_index=True, return_inverse=True)
    numbers = np.argsort(np.argsort(first))[group[count:]]
    in_cells, in_facets = np.split(numbers, [cells.shape[0] * cells.shape[1]])
    new = sources[np.sort(first)[count:]]
    return new, in_cells.reshape(cells.shape[:2]), in_facets.reshape(facets.shape[:2])


def _between(points: Floats, sources: Integers, shape: Shape) -> Floats:
    """The mean of each row of points; on a curved plan, in the section and along the arc."""
    if shape.radius is None:
        return (points - points[0])[sources].mean(axis=1) + points[0]
    section, along = shape.to_section(points), shape.along(points)
    return shape.from_section(section[sources].mean(axis=1), along[sources].mean(axis=1))
