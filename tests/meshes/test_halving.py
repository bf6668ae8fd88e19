"""Halved meshes fill their parents, and merged layers undo a halving."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from meshes import Mesh, Shape, Side, Sizing, Zone, build_mesh
from meshes.halving import Direction, halve, in_layers, merge_layers
from meshes.mesh import EDGES, boundary_facets, cell_volumes
from meshes.solids.tetrahedra import from_cells

GROUND = np.array([[0, 20], [20, 20], [40, 10], [60, 10]], float)
LAYER = (Zone(top=[[0, 6], [60, 4]]),)


@pytest.mark.parametrize(
    ("length", "direction", "parts"),
    [
        (None, Direction.ALL, 4),
        (30, Direction.ALL, 8),
        (30, Direction.ACROSS, 4),
        (30, Direction.ALONG, 2),
    ],
)
def test_the_parts_fill_their_parents(sound, length, direction, parts):
    shape = Shape(GROUND, zones=LAYER, length=length)
    mesh = build_mesh(shape, Sizing(9.0))
    halving = halve(mesh, shape, direction)
    fine = halving.mesh
    sound(fine)
    assert in_layers(fine) == (length is not None)
    assert set(np.bincount(halving.parents)) == {parts}
    assert_allclose(np.bincount(halving.parents, fine.volumes), mesh.volumes)
    assert_allclose(fine.points[: len(mesh.points)], mesh.points)
    assert (fine.soil == shape.soil_at(fine.centres)).all()
    assert_allclose(fine.facet_normals[fine.facet_side == Side.BASE, 2], -1)


def quality(mesh):
    edges = np.diff(mesh.points[mesh.cells[:, EDGES[mesh.kind]]], axis=2)
    return mesh.volumes / (edges**2).sum(axis=(1, 2, 3)) ** 1.5


def test_tetrahedra_do_not_grow_thin(sound):
    shape = Shape(GROUND, length=20)
    bricks = build_mesh(shape, Sizing(12.0))
    points, cells = bricks.points, from_cells(bricks.cells)
    mirrored = cell_volumes(points, cells, "tetrahedron") < 0
    cells[mirrored] = cells[mirrored][:, [1, 0, 2, 3]]
    facets = boundary_facets(cells, "tetrahedron")
    sides = np.where(points[facets, 2].max(axis=1) == 0, Side.BASE, Side.GROUND)
    mesh = Mesh(points, cells, "tetrahedron", np.zeros(len(cells), int), facets, sides)
    fine = halve(halve(mesh, shape).mesh, shape).mesh
    sound(fine)
    assert len(fine.cells) == 64 * len(mesh.cells)
    assert quality(fine).min() > 0.5 * quality(mesh).min()


def test_new_points_lie_on_the_curve():
    shape = Shape(GROUND, length=30, radius=50)
    mesh = build_mesh(shape, Sizing(12.0))
    fine = halve(mesh, shape).mesh
    ground = fine.points[np.unique(fine.facets[fine.facet_side == Side.GROUND])]
    # The toe is at x = 40, so the axis is at x = 90.
    from_axis = np.hypot(ground[:, 0] - 90, ground[:, 1])
    assert_allclose(ground[:, 2], np.interp(90 - from_axis, *GROUND.T), atol=1e-9)


def test_merging_layers_undoes_halving_them(sound):
    shape = Shape(GROUND, zones=LAYER, length=30)
    mesh = build_mesh(shape, Sizing(9.0, size_y=10))
    fine = halve(mesh, shape, Direction.ALONG).mesh
    merged = merge_layers(fine, shape, np.arange(7) % 2 == 0)
    sound(merged)
    assert merged.unknowns == mesh.unknowns
    assert_allclose(np.sort(merged.volumes), np.sort(mesh.volumes))
