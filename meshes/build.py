"""Build the mesh of any shape, or say beforehand how large it will be."""

from dataclasses import replace

import numpy as np

from meshes.arrays import Floats, Integers, ShapeError
from meshes.mesh import EDGES, Mesh, Side, boundary_facets
from meshes.sections.layout import layout_of
from meshes.sections.section import Section, mesh_section
from meshes.shapes.shape import Shape
from meshes.sides import find_sides
from meshes.size_map import SizeMap
from meshes.sizing import Sizing
from meshes.solids import bricks, tetrahedra
from meshes.solids.sizes import solid_sizes
from meshes.terrain.bricks import mesh_terrain, terrain_unknowns

# Bricks on a curved plan turn by at most this, which keeps their chords within 0.1 % of the arc.
WIDEST_TURN = np.radians(5)
# A graded mesh from `size_for` has cells this many times as large far off as at the faces.
GRADING = 4.0
# Fitted to real imported meshes: cells for each cube of an edge that is halved.
CELLS_PER_HALVED_CUBE = 0.25
# No formula predicts halving or a terrain well, so up to this many unknowns the mesh is counted.
MOST_COUNTED_UNKNOWNS = 200_000
# Likewise for sections: cells for each square, and for each edge along a line.
PER_SQUARE_OF_SECTION = 1.0
PER_EDGE = 0.9
# Meshing more than this would exhaust the memory of most machines before any solver saw it.
MOST_UNKNOWNS = 100_000_000


def build_mesh(shape: Shape, sizing: Sizing) -> Mesh:
    """Quadrilaterals for a section, bricks for a swept one or a terrain, or an imported mesh.

    The same shape and sizing always give the same mesh.
    """
    even = replace(sizing, sample_points=None, sample_sizes=None)
    estimate = estimate_unknowns if shape.terrain is None else terrain_unknowns
    if (unknowns := estimate(shape, even)) > MOST_UNKNOWNS:
        raise ShapeError("mesh.size", f"it would give {unknowns:.1e} unknowns; make it larger")
    if shape.imported is not None and _unsized(sizing):
        return shape.imported
    if shape.imported is not None and shape.dimension == 3:
        return _refined(shape.imported, solid_sizes(shape, sizing))
    if shape.terrain is not None:
        return mesh_terrain(shape, sizing)
    section = mesh_section(shape, sizing)
    if shape.length is None:
        points = shape.from_section(section.points)
        facets = boundary_facets(section.cells, "quadrilateral")
        sides = find_sides(shape, points, facets)
        return Mesh(points, section.cells, "quadrilateral", section.soils[0], facets, sides)
    return _swept(shape, section, _levels(shape, sizing))


def estimate_unknowns(shape: Shape, sizing: Sizing) -> int:
    """About how many unknowns `build_mesh` would give; on plain slopes, within a third."""
    if shape.imported is not None and _unsized(sizing):
        return shape.imported.unknowns
    if shape.imported is not None and shape.dimension == 3:
        return _solid_unknowns(shape.imported, solid_sizes(shape, sizing))
    if shape.terrain is not None:
        rough = terrain_unknowns(shape, sizing)
        return rough if rough > MOST_COUNTED_UNKNOWNS else mesh_terrain(shape, sizing).unknowns
    layout = layout_of(shape, 1.0)
    squares, edges = layout.count(layout.sizes(sizing))
    cells = PER_SQUARE_OF_SECTION * squares + PER_EDGE * edges
    if shape.length is None:
        return int(6 * cells)
    layers = _layers(shape, sizing)[1].sum()
    return int(3 * (cells + edges / 8) * (4 * layers + 1))


def size_for(shape: Shape, unknowns: int, graded: bool = False) -> Sizing:
    """The even or graded sizing that gives about this many unknowns."""

    def sizing(size: float) -> Sizing:
        return Sizing(size, size / GRADING if graded else None)

    # Sizes go in steps from the model's own thickness, so that a rescaled shape meshes alike.
    thickness = float(np.ptp(shape.bounds[:, 2]))
    low, high = -2.0, 12.0

    def too_fine(halvings: float) -> bool:
        return estimate_unknowns(shape, sizing(thickness * 2**-halvings)) > unknowns

    # Fine sizes are slow to count, so a bound found from the coarse side spares the finest.
    bound = next((halvings for halvings in range(5) if too_fine(halvings)), high)
    for _ in range(10):
        middle = (low + high) / 2
        if middle >= bound or too_fine(middle):
            high = middle
        else:
            low = middle
    return sizing(thickness * 2**-low)


def _unsized(sizing: Sizing) -> bool:
    return bool(np.isinf(sizing.size)) and sizing.face_size is None and sizing.sample_sizes is None


def _refined(mesh: Mesh, sizes: SizeMap) -> Mesh:
    return (bricks if mesh.kind == "hexahedron" else tetrahedra).refined(mesh, sizes)


def _solid_unknowns(given: Mesh, sizes: SizeMap) -> int:
    edges = np.diff(given.points[given.cells[:, EDGES[given.kind]]], axis=2)
    longest = np.linalg.norm(edges, axis=3).max(axis=(1, 2))
    parts = np.maximum(CELLS_PER_HALVED_CUBE * (longest / sizes.at(given.centres)) ** 3, 1)
    rough = int(given.unknowns * parts.mean())
    return rough if rough > MOST_COUNTED_UNKNOWNS else _refined(given, sizes).unknowns


def _layers(shape: Shape, sizing: Sizing) -> tuple[Floats, Floats]:
    """The planes that must be there along the crest, and the layers of bricks between each two."""
    planes, step = shape.slabs, sizing.size_y or sizing.size
    if sizing.levels is not None:
        gap = abs(sizing.levels[:, None] - planes).min(axis=1)
        inner = (sizing.levels > 0) & (sizing.levels < planes[-1]) & (gap > 1e-6 * planes[-1])
        planes, step = np.union1d(planes, sizing.levels[inner]), np.inf
    if shape.radius is not None:
        step = min(step, WIDEST_TURN * abs(shape.radius))
    return planes, np.maximum(np.ceil(np.diff(planes) / step - 0.25), 1)


def _levels(shape: Shape, sizing: Sizing) -> Floats:
    """How far along the crest each plane of points lies."""
    planes, layers = _layers(shape, sizing)
    return np.interp(np.arange(layers.sum() + 1), np.r_[0, np.cumsum(layers)], planes)


def _swept(shape: Shape, section: Section, levels: Floats) -> Mesh:
    count = len(section.points)
    points = shape.from_section(np.tile(section.points, (len(levels), 1)), np.repeat(levels, count))
    shifts = count * np.arange(len(levels) - 1)[:, None, None]

    def joined(near: Integers, far: Integers) -> Integers:
        return np.concatenate([near + shifts, far + shifts + count], axis=2).reshape(
            -1, 2 * near.shape[1]
        )

    # Anticlockwise in (x, z) faces -y, and VTK's first face looks into the brick.
    quads = section.cells[:, ::-1]
    slab = np.searchsorted(shape.slabs[1:-1], (levels[:-1] + levels[1:]) / 2)
    edges = boundary_facets(section.cells, "quadrilateral")
    flat = np.insert(section.points, 1, 0, axis=1)
    sides = np.tile(find_sides(shape, flat, edges), len(shifts))
    return Mesh(
        points,
        joined(quads, quads),
        "hexahedron",
        section.soils[slab].ravel(),
        np.vstack([joined(edges[:, ::-1], edges), section.cells, quads + count * len(shifts)]),
        np.r_[sides, np.repeat([Side.START, Side.END], len(quads))],
    )
