"""Strain, force and stiffness of the soil, with its cells shared among ranks.

Arrays over points hold this rank's share, and arrays over unknowns those of its space.
"""

import numpy as np
from scipy import sparse

from meshes.arrays import Floats, Integers
from rfem.solvers.fem import elements
from rfem.solvers.fem.space import Space
from rfem.solvers.fem.supports import Supports
from rfem.solvers.native import MPI
from rfem.solvers.sharing import Share


class Continuum:
    """The operator B from the free unknowns to strains at this rank's Gauss points.

    `force` and `stiffness` give this rank's part only. Where every rank of `comm` has the whole
    space, each takes a slice of its cells.

    Attributes:
        share: This rank's points, among the grid's; `grid` has only those.
        weights: Their volumes.
        lower: The pattern of the stiffness matrix's lower triangle.
        node: Each unknown's node.
    """

    def __init__(self, space: Space, supports: Supports, comm: MPI.Intracomm) -> None:
        self.space, self.supports, self.comm = space, supports, comm
        self.dimension = d = space.dimension
        self.components = d * (d + 1) // 2
        points, nodes = space.values.shape
        cells, self.share = slice(None), space.share
        if space.comm.size < comm.size:
            cuts = np.linspace(0, len(space.cell_nodes), comm.size + 1).astype(int)
            cells = slice(cuts[comm.rank], cuts[comm.rank + 1])
            self.share = Share(np.arange(points * cells.start, points * cells.stop), comm)
        self.grid = self.share.grid(space.grid)
        self.weights = self.grid.volumes
        self.node = np.nonzero(supports.free)[0]
        self._sizes = ((0,) * d, (0,) * nodes)
        self._gradients = space.gradients(cells)
        self.cell_nodes = space.cell_nodes[cells].astype(np.uint32)

        slots, rows, columns = _node_pairs(space.cell_nodes, space.nodes)
        self._slots = slots[cells].copy()
        self._blocks = np.empty((len(rows), d * d))
        self._turned = np.flatnonzero(np.isin([rows, columns], supports.turned).any(axis=0))
        self._frames = supports.frames[rows[self._turned]], supports.frames[columns[self._turned]]
        self.lower = _free_entries(rows, columns, supports.free)
        self._take = self.lower.data

    def strain(self, unknowns: Floats) -> Floats:
        """B u, (components, points)."""
        nodal = self.supports.expand(unknowns)
        return elements.strain(self._sizes, self._gradients, self.cell_nodes, nodal)

    def force(self, stress: Floats) -> Floats:
        """Σ w Bᵀ σ, from the first `components` rows of `stress`."""
        nodal = np.zeros(self.supports.free.shape)
        cells = self._sizes, self._gradients, self.cell_nodes
        elements.add_force(*cells, self.weights, stress, nodal)
        return self.supports.restrict(nodal)

    def stiffness(self, moduli: Floats) -> Floats:
        """The values of Σ w Bᵀ D B in `lower`, D being the top left of (m, m, points) moduli."""
        blocks, d = self._blocks, self.dimension
        blocks[:] = 0
        elements.add_stiffness(
            self._sizes, self._gradients, self._slots, self.weights, moduli, blocks
        )
        if len(self._turned):
            left, right = self._frames
            turned = left.swapaxes(1, 2) @ blocks[self._turned].reshape(-1, d, d) @ right
            blocks[self._turned] = turned.reshape(-1, d * d)
        return blocks.take(self._take, mode="clip")

    def total(self, part: Floats) -> Floats:
        """Sum an array over the ranks, in place. Collective."""
        return self.share.total(part)

    def least(self, part: Floats) -> Floats:
        """The least of each entry over the ranks, in place. Collective."""
        if self.comm.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, part, MPI.MIN)
        return part

    def everywhere(self, holds: bool | np.bool_) -> bool:
        """Whether something holds on every rank. Collective."""
        return bool(self.least(np.array([float(holds)]))[0])

    def whole(self, part: Floats) -> Floats:
        """A value at each of the grid's points, from each rank's share. Collective."""
        return self.share.whole(part)


def _node_pairs(cell_nodes: Integers, count: int) -> tuple[np.ndarray, Integers, Integers]:
    """Number the pairs of nodes, row >= column, that share a cell: slots, rows and columns."""
    rows, columns = cell_nodes[:, :, None], cell_nodes[:, None, :]
    lower = rows >= columns
    pairs, numbers = np.unique((columns * count + rows)[lower], return_inverse=True)
    slots = np.full(lower.shape, -1, np.int32)
    slots[lower] = numbers
    return slots, pairs % count, pairs // count


def _free_entries(rows: Integers, columns: Integers, free: np.ndarray) -> sparse.csc_array:
    """The lower triangle over the free unknowns, each entry holding its place among the blocks."""
    numbers = np.where(free, np.cumsum(free).reshape(free.shape) - 1, -1).astype(np.int32)
    row, column = np.broadcast_arrays(numbers[rows][:, :, None], numbers[columns][:, None, :])
    kept = (column >= 0) & (row >= column)
    size = int(free.sum())
    return sparse.csc_array((np.flatnonzero(kept), (row[kept], column[kept])), shape=(size, size))
