"""Quadratic displacements on a DOLFINx mesh: serendipity on quadrilaterals and bricks.

A "node" here is one scalar basis function. Those on edges hold an average along the edge, not a
point value, so values are always read through the basis.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from meshes import Mesh
from meshes.arrays import Floats, Integers
from rfem.solvers.fem.cells import REFERENCES, axes, corner_keys, in_space
from rfem.solvers.fem.grid import split_grid, split_nodes
from rfem.solvers.native import MPI, basix, dolfinx

# Newton steps that invert a cell's map; on a convex cell they converge quadratically.
INVERSION_STEPS = 8

_FACET_KINDS = {"quadrilateral": "line", "hexahedron": "quadrilateral", "tetrahedron": "triangle"}


@dataclass(frozen=True)
class FacetRule:
    """A quadrature rule on some boundary facets.

    Attributes:
        points: (facets, q, 3), in the user's coordinates.
        areas: The outward normal times the area that each point stands for, (facets, q, d).
        nodes: The nodes of each facet's cell, (facets, b).
        values: Their basis functions at the points, (facets, q, b).
    """

    points: Floats
    areas: Floats
    nodes: Integers
    values: Floats


class Space:
    """The basis on a whole mesh, before supports. Nodal arrays are (nodes, d).

    Attributes:
        grid: The Gauss points, cell by cell in the mesh's order.
        cell_nodes: DOLFINx's dofmap in that order, (cells, b).
        values: The basis at a cell's Gauss points, (q, b).
    """

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.grid = mesh, split_grid(mesh)
        self.reference = reference = REFERENCES[mesh.kind]
        self.dimension = d = reference.dimension
        self.origin = mesh.points.min(axis=0)
        self._vertices = np.ascontiguousarray((mesh.points - self.origin)[:, axes(d)])
        self._cell_type = basix.CellType[mesh.kind]
        same = basix.geometry(self._cell_type)[:, None] == reference.corners
        self._from_basix = same.all(axis=2).argmax(axis=1)

        self.domain = dolfinx.mesh.create_mesh(
            MPI.COMM_SELF,
            np.ascontiguousarray(mesh.cells[:, self._from_basix], dtype=np.int64),
            basix.create_element(basix.ElementFamily.P, self._cell_type, 1),
            self._vertices,
        )
        element = basix.ufl.element("Lagrange" if reference.simplex else "S", mesh.kind, 2)
        self.functions = dolfinx.fem.functionspace(self.domain, element)
        self._element = element.basix_element
        self._original = np.asarray(self.domain.topology.original_cell_index)
        self.cell_nodes = self.functions.dofmap.list[np.argsort(self._original)].astype(np.int64)
        self.nodes = int(self.cell_nodes.max()) + 1
        self.values = self._basis(reference.gauss)

    def gradients(self, cells: slice) -> Floats:
        """The basis functions' gradients at these cells' Gauss points, (cells, q, d, b)."""
        gauss = self.reference.gauss
        corners = self._vertices[self.mesh.cells[cells]]
        turned = self.reference.shapes(gauss)[1].swapaxes(1, 2) @ corners[:, None]
        slopes = self._element.tabulate(1, gauss)[1:, :, :, 0].swapaxes(0, 1)
        return np.ascontiguousarray(np.linalg.inv(turned) @ slopes)

    def at_points(self, nodal: Floats) -> Floats:
        """A nodal vector field at the grid's points, (n, 3)."""
        return in_space((self.values @ nodal[self.cell_nodes]).reshape(-1, self.dimension))

    def at_grid_nodes(self, nodal: Floats) -> Floats:
        """A nodal vector field at the grid's nodes, (m, 3)."""
        return in_space(self._to_grid_nodes @ nodal)

    def sampler(self, points: Floats) -> sparse.csr_array:
        """The matrix that takes nodal values to (n, 3) points, each in its nearest cell."""
        d, geometry = self.dimension, dolfinx.geometry
        local = (points - self.origin)[:, axes(d)]
        every = np.arange(len(self.cell_nodes), dtype=np.int32)
        trees = (
            geometry.bb_tree(self.domain, d),
            geometry.create_midpoint_tree(self.domain, d, every),
        )
        padded = np.ascontiguousarray(np.pad(local, ((0, 0), (0, 3 - d))))
        cells = self._original[geometry.compute_closest_entity(*trees, self.domain, padded)]
        corners = self._vertices[self.mesh.cells[cells]]
        at = np.tile(self.reference.corners.mean(axis=0), (len(points), 1))
        for _ in range(INVERSION_STEPS):
            values, slopes = self.reference.shapes(at)
            miss = local - np.einsum("nk,nkd->nd", values, corners)
            at += np.linalg.solve(corners.swapaxes(1, 2) @ slopes, miss[..., None])[..., 0]
            at = at.clip(0, 1)
        return self._rows(self._basis(at), cells)

    def facet_nodes(self, facets: Integers) -> Integers:
        """The nodes on some of the mesh's boundary facets, (facets, a)."""
        cell, side = self._facet_places[:, facets]
        closure = np.array(self._element.entity_closure_dofs[self.dimension - 1])
        return self.cell_nodes[cell[:, None], closure[side]]

    def surface(self, facets: Integers, degree: int) -> FacetRule:
        """A rule of this degree on some of the mesh's boundary facets."""
        kind = _FACET_KINDS[self.mesh.kind]
        facet_type = basix.CellType["interval" if kind == "line" else kind]
        at, weights = map(np.asarray, basix.make_quadrature(facet_type, degree))
        values, slopes = REFERENCES[kind].shapes(at)
        cell, side = self._facet_places[:, facets]
        corners = self._vertices[self.mesh.cells[cell[:, None], self._sides[side]]]
        points = values @ corners
        tangents = slopes.swapaxes(1, 2) @ corners[:, None]
        if self.dimension == 2:
            normals = tangents[:, :, 0, ::-1] * [1, -1]
        else:
            normals = np.cross(tangents[:, :, 0], tangents[:, :, 1])
        out = corners.mean(axis=1) - self._vertices[self.mesh.cells[cell]].mean(axis=1)
        normals *= np.sign(np.einsum("fqd,fd->f", normals, out))[:, None, None]
        in_cell = values @ self.reference.corners[self._sides]
        basis = self._basis(in_cell.reshape(-1, self.dimension)).reshape(*in_cell.shape[:2], -1)
        spatial = in_space(points.reshape(-1, self.dimension)).reshape(*points.shape[:2], 3)
        return FacetRule(
            spatial + self.origin, normals * weights[:, None], self.cell_nodes[cell], basis[side]
        )

    def _basis(self, at: Floats) -> Floats:
        return self._element.tabulate(0, np.ascontiguousarray(at))[0, :, :, 0]

    def _rows(self, values: Floats, cells: Integers) -> sparse.csr_array:
        starts = values.shape[1] * np.arange(len(cells) + 1)
        data = (values.ravel(), self.cell_nodes[cells].ravel(), starts)
        return sparse.csr_array(data, shape=(len(cells), self.nodes))

    @cached_property
    def _to_grid_nodes(self) -> sparse.csr_array:
        cell, node = np.divmod(split_nodes(self.mesh)[1], len(self.reference.nodes))
        return self._rows(self._basis(self.reference.nodes)[node], cell)

    @cached_property
    def _sides(self) -> Integers:
        """The corners of each of a cell's facets: facets in Basix's order, corners in VTK's."""
        sides = self._from_basix[np.array(basix.topology(self._cell_type)[self.dimension - 1])]
        return sides[:, [0, 1, 3, 2]] if sides.shape[1] == 4 else sides

    @cached_property
    def _facet_places(self) -> Integers:
        """Each boundary facet's cell, and which of that cell's facets it is, (2, facets)."""
        keys = corner_keys(len(self._vertices))
        every = keys[self.mesh.cells[:, self._sides]].sum(axis=2).ravel()
        order = np.argsort(every)
        found = order[np.searchsorted(every, keys[self.mesh.facets].sum(axis=1), sorter=order)]
        return np.array(np.divmod(found, len(self._sides)))
