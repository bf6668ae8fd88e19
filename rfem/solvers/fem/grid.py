"""A mesh's Gauss points, and its cells split once so that quadratic results draw well."""

from typing import TYPE_CHECKING

import numpy as np

from meshes.arrays import Integers
from rfem.ground.grid import Grid
from rfem.solvers.fem.cells import REFERENCES, axes, corner_keys, in_space

if TYPE_CHECKING:
    from meshes import Mesh


def split_nodes(mesh: "Mesh") -> tuple[Integers, Integers]:
    """Number the nodes of the split mesh.

    Returns:
        Each cell's nodes, (cells, m), and for each node one flat place in that array that holds it.
    """
    reference = REFERENCES[mesh.kind]
    parents = reference.shapes(reference.nodes)[0] > 0
    keys = corner_keys(len(mesh.points))[mesh.cells] @ parents.T.astype(np.uint64)
    _, first, numbers = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    order = np.argsort(first)
    return np.argsort(order)[numbers].reshape(keys.shape), first[order]


def split_grid(mesh: "Mesh") -> Grid:
    """The grid of a mesh. Points go cell by cell, in the order of the reference cell's."""
    reference = REFERENCES[mesh.kind]
    d, per_cell = reference.dimension, len(reference.gauss)
    origin = mesh.points.min(axis=0)
    corners = (mesh.points - origin)[mesh.cells]
    values, slopes = reference.shapes(reference.gauss)
    jacobians = (corners[:, None][..., axes(d)].swapaxes(2, 3) @ slopes).reshape(-1, d, d)
    volumes = np.abs(np.linalg.det(jacobians)) * reference.weight
    extents = np.linalg.norm(jacobians, axis=2) / 2
    if reference.simplex:
        extents = np.ptp(corners, axis=1).repeat(per_cell, axis=0)
        extents *= np.cbrt(volumes / extents.prod(axis=1))[:, None]
    cell_nodes, first = split_nodes(mesh)
    nodes = (reference.shapes(reference.nodes)[0] @ corners).reshape(-1, 3)[first]
    return Grid(
        points=(values @ corners).reshape(-1, 3) + origin,
        volumes=volumes,
        extents=in_space(extents),
        soil=np.repeat(mesh.soil, per_cell).astype(np.int64),
        nodes=nodes + origin,
        cells=cell_nodes[:, reference.parts].reshape(-1, len(reference.corners)),
        kind=mesh.kind,
        cell_point=(per_cell * np.arange(len(corners))[:, None] + reference.part_point).ravel(),
    )
