"""The soil and its nails as one linear system."""

import time

import numpy as np
from scipy import sparse

from meshes import Mesh
from meshes.arrays import Floats
from rfem.case import Case
from rfem.ground.loading import Loading, loading_of, mean_overburden
from rfem.solvers.engines import PETSC, engine_for
from rfem.solvers.factorisation import Cholesky, Mumps
from rfem.solvers.factorisation.layouts import Distributed, Replicated
from rfem.solvers.factorisation.tree import front_tree
from rfem.solvers.fem import loads
from rfem.solvers.fem.continuum import Continuum
from rfem.solvers.fem.distribution import distribute
from rfem.solvers.fem.nails import Links, nail_links
from rfem.solvers.fem.space import Space
from rfem.solvers.fem.supports import Supports
from rfem.solvers.native import MPI, PETSc

# Shares by which the diagonal is raised, in turn, until rounding no longer makes a pivot negative.
DIAGONAL_SHIFTS = (0.0, 1e-13, 1e-11, 1e-9)


class Structure:
    """All that is built once for a mesh: operators, load, sparsity and ordering.

    Stresses, strains and moduli come as lists: the soil's at this rank's points, then, where there
    are nails, those of this rank's links. Vectors hold the unknowns that `layout` gives this rank:
    all of them, or under the PETSc engine its own and its ghosts. Every method but `strain` is
    collective.

    Attributes:
        engine: "cholesky" or "petsc".
        loading: The case's own at this rank's points; `load` is its `load_vector`.
        overburden: Its `mean_overburden` over the whole mesh.
        lower: The pattern of the lower triangle of the stiffness over this rank's unknowns.
        factorisations: How many there have been; `factorise_seconds` is their time.
        single: Whether to factorise in single precision, until one breaks down.
        single_pays: Whether that is much the quicker.
    """

    def __init__(self, case: Case, mesh: Mesh, comm: MPI.Intracomm) -> None:
        # PETSc frees the matrices of earlier meshes only when their ranks ask together.
        PETSc.garbage_cleanup(comm)
        self.engine = engine_for(mesh.unknowns, mesh.dimension, comm)
        self.space = Space(mesh, comm if self.engine == PETSC else MPI.COMM_SELF)
        self.supports = Supports(self.space, case.ends)
        self.soil = soil = Continuum(self.space, self.supports, comm)
        links = nail_links(case, self.space, self.supports) if case.nails else None
        self.layout: Distributed | Replicated = Replicated(comm)
        if self.engine == PETSC:
            self.layout, links = distribute(self.space, self.supports, links)
        self.lower, self.node = soil.lower, soil.node
        self.links: Links | None = None
        if links is not None:
            self._add_links(links)
        self._case, self.loading = case, loading_of(case, soil.grid)
        self.load = self.load_vector(self.loading)
        self.overburden = self._mean_overburden()
        self.factoriser: Cholesky | Mumps
        if isinstance(self.layout, Distributed):
            self.factoriser = Mumps(self.lower, self.layout)
        else:
            self.factoriser = Cholesky(self.lower, self.node, comm)
        self.single_pays = self.factoriser.single_pays
        self.factorisations, self.factorise_seconds, self.single = 0, 0.0, False

    def _add_links(self, links: Links) -> None:
        extra = links.operator.shape[1] - len(self.node)
        self.node = np.append(self.node, self.space.nodes + np.arange(extra))
        self.lower, self._soil_entries, self._link_entries = _join(self.lower, links.operator)
        if isinstance(self.layout, Replicated):
            mine = slice(self.layout.comm.rank, None, self.layout.comm.size)
            links, self._link_entries = links.share(mine), self._link_entries[:, mine]
        self.links, self._link_transpose = links, links.operator.T.tocsr()

    def _mean_overburden(self) -> float:
        soil = self.soil
        own = mean_overburden(self._case, soil.grid, self.loading) if len(soil.weights) else 0.0
        share = soil.weights.sum() / self.space.grid.volumes.sum()
        return float(soil.total(np.array([own * share]))[0])

    def load_vector(self, loading: Loading) -> Floats:
        """The forces in kN on the soil's free displacements, and then on the nails' own."""
        on_soil = loads.load_vector(self._case, self.soil, loading)
        return self.layout.total(np.pad(on_soil, (0, len(self.node) - len(on_soil))))

    def norm(self, vector: Floats) -> float:
        """The Euclidean length of a vector over the unknowns."""
        return self.layout.norm(vector)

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
        return self.layout.total(force)

    def stiffness(self, moduli: list[Floats]) -> Floats:
        """The values of Σ w Bᵀ D B in `lower`. The PETSc engine's are this rank's part."""
        values = self.soil.stiffness(moduli[0])
        if self.links is not None:
            soil, values = values, self._link_entries @ (self.links.weights * moduli[1][0, 0])
            values[self._soil_entries] += soil
        return values if self.engine == PETSC else self.soil.total(values)

    def factorise(self, moduli: list[Floats]) -> bool:
        """Assemble and factorise the stiffness. False if it is not positive definite."""
        values, diagonal = self.stiffness(moduli), self.lower.indptr[:-1]
        if self.single:
            self.single = self._counted(values, single=True)
            if self.single:
                return True
        for shift in DIAGONAL_SHIFTS:
            values[diagonal] *= 1 + shift
            if self._counted(values, single=False):
                return True
        return False

    def _counted(self, values: Floats, single: bool) -> bool:
        start = time.perf_counter()
        done = self.factoriser.factorise(values, single)
        self.factorise_seconds += time.perf_counter() - start
        self.factorisations += 1
        return done

    def solve(self, load: Floats) -> Floats:
        """Solve with the last stiffness that was factorised."""
        return self.factoriser.solve(load)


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
