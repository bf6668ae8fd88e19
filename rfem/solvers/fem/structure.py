"""The soil and its nails as one linear system."""

import time
from collections.abc import Callable

import numpy as np
from scipy import sparse

from meshes import Mesh
from meshes.arrays import Floats
from rfem.case import Case
from rfem.ground.loading import Loading, loading_of
from rfem.solvers.factorisation import Cholesky, factoriser
from rfem.solvers.factorisation.tree import front_tree
from rfem.solvers.fem import loads
from rfem.solvers.fem.continuum import Continuum
from rfem.solvers.fem.nails import nail_links
from rfem.solvers.fem.space import Space
from rfem.solvers.fem.supports import Supports
from rfem.solvers.native import MPI

# Shares by which the diagonal is raised, in turn, until rounding no longer makes a pivot negative.
DIAGONAL_SHIFTS = (0.0, 1e-13, 1e-11, 1e-9)


class Structure:
    """All that is built once for a mesh: operators, load, sparsity and ordering.

    Stresses, strains and moduli come as lists: the soil's at this rank's points, then, where there
    are nails, those of this rank's links. Vectors over the unknowns are whole on every rank, and
    the methods that return them are collective.

    Attributes:
        loading: The case's own; `load` is its `load_vector`.
        factorisations: How many there have been; `factorise_seconds` is their time.
        single: Whether to factorise in single precision, until one breaks down.
        single_pays: Whether that is much the quicker.
    """

    def __init__(self, case: Case, mesh: Mesh, comm: MPI.Intracomm) -> None:
        self.space = Space(mesh)
        self.supports = Supports(self.space, case.ends)
        self.soil = soil = Continuum(self.space, self.supports, comm)
        self.links = nail_links(case, self.space, self.supports) if case.nails else None
        lower, node = soil.lower, soil.node
        if self.links is not None:
            extra = self.links.operator.shape[1] - len(node)
            node = np.append(node, self.space.nodes + np.arange(extra))
            lower, self._soil_entries, link_entries = _join(lower, self.links.operator)
            mine = slice(comm.rank, None, comm.size)
            self.links, self._link_entries = self.links.share(mine), link_entries[:, mine]
            self._link_transpose = self.links.operator.T.tocsr()
        self.lower, self.node = lower, node
        self._case, self.loading = case, loading_of(case, self.space.grid)
        self.load = self.load_vector(self.loading)
        self._factoriser = factoriser(lower, node, comm)
        self.single_pays = isinstance(self._factoriser, Cholesky) and self._factoriser.single_pays
        self.factorisations, self.factorise_seconds, self.single = 0, 0.0, False

    def load_vector(self, loading: Loading) -> Floats:
        """The forces in kN on the soil's free displacements, and then on the nails' own."""
        on_soil = loads.load_vector(self._case, self.soil, loading)
        return np.pad(on_soil, (0, len(self.node) - len(on_soil)))

    def loading_gradient(self, loading: Loading, by_load: Floats) -> dict[str, Floats]:
        """The derivatives by the loading's fields, given those by its `load_vector`."""
        return loads.loading_gradient(self._case, self.soil, loading, by_load)

    def strain(self, unknowns: Floats) -> list[Floats]:
        strains = [self.soil.strain(unknowns)]
        if self.links is not None:
            strains.append((self.links.operator @ unknowns)[None])
        return strains

    def force(self, stresses: list[Floats]) -> Floats:
        """Σ w Bᵀ σ."""
        force = self.soil.force(stresses[0])
        if self.links is not None:
            soil, force = force, self._link_transpose @ (self.links.weights * stresses[1][0])
            force[: len(soil)] += soil
        return self.soil.total(force)

    def stiffness(self, moduli: list[Floats]) -> Floats:
        """The values of Σ w Bᵀ D B in `lower`."""
        values = self.soil.stiffness(moduli[0])
        if self.links is not None:
            soil, values = values, self._link_entries @ (self.links.weights * moduli[1][0, 0])
            values[self._soil_entries] += soil
        return self.soil.total(values)

    def factorise(self, moduli: list[Floats]) -> bool:
        """Assemble and factorise the stiffness. False if it is not positive definite."""
        values, diagonal = self.stiffness(moduli), self.lower.indptr[:-1]
        method = self._factoriser
        if self.single and isinstance(method, Cholesky):
            self.single = self._counted(lambda: method.factorise(values, single=True))
            if self.single:
                return True
        for shift in DIAGONAL_SHIFTS:
            values[diagonal] *= 1 + shift
            if self._counted(lambda: method.factorise(values)):
                return True
        return False

    def _counted(self, factorise: Callable[[], bool]) -> bool:
        start = time.perf_counter()
        done = factorise()
        self.factorise_seconds += time.perf_counter() - start
        self.factorisations += 1
        return done

    def solve(self, load: Floats) -> Floats:
        """Solve with the last stiffness that was factorised."""
        return self._factoriser.solve(load)


def factor_size(mesh: Mesh) -> tuple[float, float, int]:
    """Roughly, a factorisation's operations and its factor's entries; and the Gauss points."""
    space = Space(mesh)
    cells, width = space.cell_nodes.shape
    starts = width * np.arange(cells + 1)
    members = sparse.csr_array((np.ones(starts[-1], bool), space.cell_nodes.ravel(), starts))
    tree = front_tree(sparse.tril(members.T @ members, format="csc"), np.arange(space.nodes))
    per_node = mesh.unknowns / space.nodes
    entries = float(tree.columns @ (tree.columns + tree.below))
    return per_node**3 * tree.flops.sum(), per_node**2 * entries, len(space.grid.points)


def _join(
    lower: sparse.csc_array, links: sparse.csr_array
) -> tuple[sparse.csc_array, np.ndarray, sparse.csc_array]:
    """Widen the soil's pattern for the links.

    Returns:
        The pattern, the places of the soil's entries in it, and the matrix that takes each link's
        stiffness to its values.
    """
    size, counts = links.shape[1], np.diff(links.indptr)
    link = np.repeat(np.arange(len(counts)), counts)
    members = sparse.csr_array((np.ones(links.nnz), (link, np.arange(links.nnz))))
    a, b = (members.T @ members).tocoo().coords
    kept = links.indices[a] >= links.indices[b]
    a, b, soil = a[kept], b[kept], lower.tocoo()
    rows = np.concatenate([soil.row, links.indices[a]]).astype(np.int64)
    columns = np.concatenate([soil.col, links.indices[b]]).astype(np.int64)
    keys, places = np.unique(columns * size + rows, return_inverse=True)
    pattern = sparse.csc_array((np.ones(len(keys)), (keys % size, keys // size)), (size, size))
    products = (links.data[a] * links.data[b], (places[soil.nnz :], link[a]))
    return pattern, places[: soil.nnz], sparse.csc_array(products, (len(keys), len(counts)))
