"""Quadratic displacements on a DOLFINx mesh: serendipity on quadrilaterals and bricks.

A "node" here is one scalar basis function. Those on edges hold an average along the edge, not a
point value, so values are always read through the basis.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from meshes import Mesh
from meshes.arrays import Floats, Integers
from rfem.solvers.fem.cells import REFERENCES, axes, corner_keys, in_space
from rfem.solvers.fem.grid import split_grid, split_nodes
from rfem.solvers.native import MPI, basix, dolfinx
from rfem.solvers.sharing import Share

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
    """The basis on the cells that DOLFINx gives this rank, before supports.

    Nodal arrays are (nodes, d): this rank's own nodes, and then its ghosts, which its cells touch
    but other ranks own. On one rank the cells are the whole mesh. Making a space is collective.

    Attributes:
        grid: The whole mesh's Gauss points, cell by cell in the mesh's order.
        share: Those of this rank's cells.
        part: This rank's cells in that order, and their boundary facets, on the mesh's points.
        cell_nodes: DOLFINx's dofmap of those cells, (cells, b).
        values: The basis at a cell's Gauss points, (q, b).
        node_map: DOLFINx's record of who owns each node.
    """

    def __init__(self, mesh: Mesh, comm: MPI.Intracomm = MPI.COMM_SELF) -> None:
        self.comm = comm
        self.mesh, self.grid = mesh, split_grid(mesh)
        self.reference = reference = REFERENCES[mesh.kind]
        self.dimension = d = reference.dimension
        self.origin = mesh.points.min(axis=0)
        self._vertices = np.ascontiguousarray((mesh.points - self.origin)[:, axes(d)])
        self._cell_type = basix.CellType[mesh.kind]
        same = basix.geometry(self._cell_type)[:, None] == reference.corners
        self._from_basix = same.all(axis=2).argmax(axis=1)

        # Each rank hands in a slice of the cells and vertices, and DOLFINx partitions them anew.
        cells = np.array_split(mesh.cells, comm.size)[comm.rank]
        self.domain = dolfinx.mesh.create_mesh(
            comm,
            np.ascontiguousarray(cells[:, self._from_basix], dtype=np.int64),
            basix.create_element(basix.ElementFamily.P, self._cell_type, 1),
            np.array_split(self._vertices, comm.size)[comm.rank],
        )
        element = basix.ufl.element("Lagrange" if reference.simplex else "S", mesh.kind, 2)
        self.functions = dolfinx.fem.functionspace(self.domain, element)
        self._element = element.basix_element
        original = np.asarray(self.domain.topology.original_cell_index)
        self._cells, self._place_of = np.unique(original, return_inverse=True)
        self.cell_nodes = self.functions.dofmap.list[np.argsort(original)].astype(np.int64)
        self.node_map = self.functions.dofmap.index_map
        self.nodes: int = self.node_map.size_local + self.node_map.num_ghosts
        self.values = self._basis(reference.gauss)
        points = len(reference.gauss)
        self.share = Share((points * self._cells[:, None] + np.arange(points)).ravel(), comm)
        self.part = mesh if comm.size == 1 else self._own_part()

    def total(self, nodal: Floats) -> Floats:
        """Add up the ranks' contributions at each node, (nodes, ...). Collective."""
        return self._exchange(nodal, add=True)

    def from_owners(self, nodal: Floats) -> Floats:
        """Give the ghosts their owners' values. Collective."""
        return self._exchange(nodal, add=False)

    def gradients(self, cells: slice) -> Floats:
        """The basis functions' gradients at these cells' Gauss points, (cells, q, d, b)."""
        gauss = self.reference.gauss
        corners = self._vertices[self.part.cells[cells]]
        turned = self.reference.shapes(gauss)[1].swapaxes(1, 2) @ corners[:, None]
        slopes = self._element.tabulate(1, gauss)[1:, :, :, 0].swapaxes(0, 1)
        return np.ascontiguousarray(np.linalg.inv(turned) @ slopes)

    def at_points(self, nodal: Floats) -> Floats:
        """A nodal vector field at the points of this rank's cells, (n, 3)."""
        return in_space((self.values @ nodal[self.cell_nodes]).reshape(-1, self.dimension))

    def size_at_points(self, nodal: Floats) -> Floats:
        """Its length at all the grid's points, (n,). Collective."""
        return self.share.whole(np.linalg.norm(self.at_points(nodal), axis=1))

    def at_grid_nodes(self, nodal: Floats) -> Floats:
        """A nodal vector field at all the grid's nodes, (m, 3). Collective."""
        share, matrix = self._to_grid_nodes
        return in_space(share.whole(matrix @ nodal))

    def largest(self, nodal: Floats) -> float:
        """Its greatest length at any of the grid's nodes. Collective."""
        lengths = np.linalg.norm(self._to_grid_nodes[1] @ nodal, axis=1)
        return float(np.max(self.comm.allgather(lengths.max(initial=0))))

    def sampler(self, points: Floats) -> sparse.csr_array:
        """The matrix that takes nodal values to (n, 3) points, each in its nearest cell.

        A point's row is empty on all but the rank that has that cell. Collective.
        """
        local = (points - self.origin)[:, axes(self.dimension)]
        here, cells = self._nearest_cells(local)
        local = local[here]
        corners = self._vertices[self.part.cells[cells]]
        at = np.tile(self.reference.corners.mean(axis=0), (len(local), 1))
        for _ in range(INVERSION_STEPS):
            values, slopes = self.reference.shapes(at)
            miss = local - np.einsum("nk,nkd->nd", values, corners)
            at += np.linalg.solve(corners.swapaxes(1, 2) @ slopes, miss[..., None])[..., 0]
            at = at.clip(0, 1)
        return sparse.eye_array(len(points), format="csr")[:, here] @ self._rows(
            self._basis(at), cells
        )

    def facet_nodes(self, facets: Integers) -> Integers:
        """The nodes on some of the part's boundary facets, (facets, a)."""
        cell, side = self._facet_places[:, facets]
        closure = np.array(self._element.entity_closure_dofs[self.dimension - 1])
        return self.cell_nodes[cell[:, None], closure[side]]

    def surface(self, facets: Integers, degree: int) -> FacetRule:
        """A rule of this degree on some of the part's boundary facets."""
        kind = _FACET_KINDS[self.mesh.kind]
        facet_type = basix.CellType["interval" if kind == "line" else kind]
        at, weights = map(np.asarray, basix.make_quadrature(facet_type, degree))
        values, slopes = REFERENCES[kind].shapes(at)
        cell, side = self._facet_places[:, facets]
        corners = self._vertices[self.part.cells[cell[:, None], self._sides[side]]]
        points = values @ corners
        tangents = slopes.swapaxes(1, 2) @ corners[:, None]
        if self.dimension == 2:
            normals = tangents[:, :, 0, ::-1] * [1, -1]
        else:
            normals = np.cross(tangents[:, :, 0], tangents[:, :, 1])
        out = corners.mean(axis=1) - self._vertices[self.part.cells[cell]].mean(axis=1)
        normals *= np.sign(np.einsum("fqd,fd->f", normals, out))[:, None, None]
        in_cell = values @ self.reference.corners[self._sides]
        basis = self._basis(in_cell.reshape(-1, self.dimension)).reshape(*in_cell.shape[:2], -1)
        spatial = in_space(points.reshape(-1, self.dimension)).reshape(*points.shape[:2], 3)
        return FacetRule(
            spatial + self.origin, normals * weights[:, None], self.cell_nodes[cell], basis[side]
        )

    def _own_part(self) -> Mesh:
        mesh, keys = self.mesh, corner_keys(len(self._vertices))
        cells = mesh.cells[self._cells]
        touched = np.isin(keys[mesh.facets].sum(axis=1), keys[cells[:, self._sides]].sum(axis=2))
        facets = {"facets": mesh.facets[touched], "facet_side": mesh.facet_side[touched]}
        return replace(mesh, cells=cells, soil=mesh.soil[self._cells], **facets)  # type: ignore[arg-type]

    def _exchange(self, nodal: Floats, add: bool) -> Floats:
        if self.comm.size == 1:
            return nodal
        vector = dolfinx.la.vector(self.node_map, int(np.prod(nodal.shape[1:])))
        vector.array[:] = nodal.ravel()
        if add:
            vector.scatter_reverse(dolfinx.la.InsertMode.add)
        vector.scatter_forward()
        return vector.array.reshape(nodal.shape).copy()

    def _nearest_cells(self, points: Floats) -> tuple[Integers, Integers]:
        """The points whose nearest cell is on this rank, and those cells."""
        d, geometry, domain = self.dimension, dolfinx.geometry, self.domain
        padded = np.ascontiguousarray(np.pad(points, ((0, 0), (0, 3 - d))))
        every = np.arange(len(self.cell_nodes), dtype=np.int32)
        trees = geometry.bb_tree(domain, d), geometry.create_midpoint_tree(domain, d, every)
        cells, distances = np.zeros(len(points), np.int32), np.full(len(points), np.inf)
        if len(every):
            cells = geometry.compute_closest_entity(*trees, domain, padded)
            distances = geometry.squared_distance(domain, d, cells, padded)
        least = distances.copy()
        self.comm.Allreduce(MPI.IN_PLACE, least, MPI.MIN)
        owner = np.where(distances == least, self.comm.rank, self.comm.size)
        self.comm.Allreduce(MPI.IN_PLACE, owner, MPI.MIN)
        here = np.flatnonzero(owner == self.comm.rank)
        return here, self._place_of[cells[here]]

    def _basis(self, at: Floats) -> Floats:
        return self._element.tabulate(0, np.ascontiguousarray(at))[0, :, :, 0]

    def _rows(self, values: Floats, cells: Integers) -> sparse.csr_array:
        starts = values.shape[1] * np.arange(len(cells) + 1)
        data = (values.ravel(), self.cell_nodes[cells].ravel(), starts)
        return sparse.csr_array(data, shape=(len(cells), self.nodes))

    @cached_property
    def _to_grid_nodes(self) -> tuple[Share, sparse.csr_array]:
        """The grid's nodes that this rank evaluates, and the matrix that does so."""
        cell, node = np.divmod(split_nodes(self.mesh)[1], len(self.reference.nodes))
        here = np.flatnonzero(np.isin(cell, self._cells))
        values = self._basis(self.reference.nodes)[node[here]]
        return Share(here, self.comm), self._rows(values, np.searchsorted(self._cells, cell[here]))

    @cached_property
    def _sides(self) -> Integers:
        """The corners of each of a cell's facets: facets in Basix's order, corners in VTK's."""
        sides = self._from_basix[np.array(basix.topology(self._cell_type)[self.dimension - 1])]
        return sides[:, [0, 1, 3, 2]] if sides.shape[1] == 4 else sides

    @cached_property
    def _facet_places(self) -> Integers:
        """Each boundary facet's cell, and which of that cell's facets it is, (2, facets)."""
        keys = corner_keys(len(self._vertices))
        every = keys[self.part.cells[:, self._sides]].sum(axis=2).ravel()
        order = np.argsort(every)
        found = order[np.searchsorted(every, keys[self.part.facets].sum(axis=1), sorter=order)]
        return np.array(np.divmod(found, len(self._sides)))
