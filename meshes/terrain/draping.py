"""Putting the new nodes of a halved mesh on the survey."""

from dataclasses import replace

import numpy as np

from meshes.arrays import Floats, Integers
from meshes.mesh import Mesh, Side, cell_volumes, corner_volumes
from meshes.shapes.shape import Shape

# A node that would leave a cell less than this share of its volume moves half as far, or stays.
KEPT_VOLUME = 0.2
# A soil's boundary stays where it is if it lies this many times as deep as the ground moves.
DEEP_ENOUGH = 2.5
# A node this near the survey, in m, is on it.
ON_SURVEY = 1e-5


def draped(shape: Shape, mesh: Mesh) -> Mesh:
    """The mesh with its ground on the terrain, as far as that folds no cell."""
    ground = np.unique(mesh.facets[mesh.facet_side == Side.GROUND])
    rise = shape.ground_level(mesh.points[ground]) - mesh.points[ground, 2]
    rise[abs(rise) < ON_SURVEY] = 0
    columns = _columns(mesh, ground)
    moves = rise[:, None] * _shares(mesh, columns, rise)
    floor = KEPT_VOLUME * _volumes(mesh, mesh.points)
    going = np.ones(len(ground))
    while True:
        points = mesh.points.copy()
        points[columns, 2] += going[:, None] * moves
        spoilt = ((_volumes(mesh, points) < floor) & (floor > 0)).any(axis=1)
        if not spoilt.any():
            return replace(mesh, points=points)
        slowed = np.isin(columns, mesh.cells[spoilt]).any(axis=1)
        going[slowed] = np.where(going[slowed] == 1, 0.5, 0)


def _columns(mesh: Mesh, ground: Integers) -> Integers:
    """The nodes under each node of the ground, from it down to the base.

    A study of an earlier release may hold other cells than columns. Then only the ground moves.
    """
    columns = [ground]
    if mesh.kind == "hexahedron" and not np.isin(mesh.cells[:, :4], ground).any():
        below = np.full(len(mesh.points), -1)
        below[mesh.cells[:, 4:]] = mesh.cells[:, :4]
        while (below[columns[-1]] >= 0).all():
            columns.append(below[columns[-1]])
    return np.column_stack(columns)


def _shares(mesh: Mesh, columns: Integers, rise: Floats) -> Floats:
    """How much of the ground's rise each node takes: none from a soil's boundary or the base."""
    if columns.shape[1] == 1:
        return np.ones(columns.shape)
    soils = np.zeros((len(mesh.points), mesh.soil.max() + 1), bool)
    soils[mesh.cells, mesh.soil[:, None]] = True
    depths = mesh.points[columns[:, :1], 2] - mesh.points[columns, 2]
    stays = (soils.sum(axis=1) > 1)[columns] & (depths > DEEP_ENOUGH * abs(rise)[:, None])
    return np.maximum(1 - depths / np.where(stays, depths, depths[:, -1:]).min(axis=1)[:, None], 0)


def _volumes(mesh: Mesh, points: Floats) -> Floats:
    if mesh.kind == "hexahedron":
        return corner_volumes(points, mesh.cells)
    return cell_volumes(points, mesh.cells, mesh.kind)[:, None]
