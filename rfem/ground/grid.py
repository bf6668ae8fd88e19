"""The points at which a solver takes the ground's properties."""

from dataclasses import dataclass

from meshes.arrays import Floats, Integers


@dataclass(frozen=True)
class Grid:
    """The points at which a solver takes strengths, and linear cells to draw its results on.

    Attributes:
        points: Where strengths are taken, (n, 3).
        volumes: The volume that each point stands for, (n,).
        extents: The sides along x, y and z of a box like that volume, (n, 3); y is 0 in 2-D.
        soil: Each point's place in the case's list of soils, (n,).
        nodes: The corners of the drawing cells, (m, 3).
        cells: Their nodes in VTK's order, (c, 4) or (c, 8).
        kind: "quadrilateral", "hexahedron" or "tetrahedron".
        cell_point: The point whose value each drawing cell shows, (c,).
    """

    points: Floats
    volumes: Floats
    extents: Floats
    soil: Integers
    nodes: Floats
    cells: Integers
    kind: str
    cell_point: Integers
