"""A supernodal multifrontal Cholesky factorisation, with its tree shared among a few ranks."""

import numpy as np
from scipy import sparse

from meshes.arrays import Floats, Integers
from rfem.solvers.factorisation import fronts
from rfem.solvers.factorisation.shares import share_fronts
from rfem.solvers.factorisation.tree import Tree, front_tree
from rfem.solvers.native import MPI

# Below this many operations the dense work is too small a part for single precision to pay.
LEAST_SINGLE_FLOPS = 2e9


class Cholesky:
    """Factorises matrices of one pattern. Every method is collective, on whole arrays.

    Attributes:
        single_pays: Whether a factorisation in single precision is much the quicker.
    """

    def __init__(self, lower: sparse.csc_array, node: Integers, comm: MPI.Intracomm) -> None:
        self.comm = comm
        self.tree = tree = front_tree(lower, node)
        self.single_pays = bool(tree.flops.sum() > LEAST_SINGLE_FLOPS)
        owner, stage = share_fronts(tree, comm.size)
        mine, up = owner == comm.rank, tree.parent
        self._place = np.argsort(tree.order)

        row = self._place.astype(np.uint32)[lower.indices]
        column = np.repeat(self._place.astype(np.uint32), np.diff(lower.indptr))
        row, column = np.maximum(row, column), np.minimum(row, column)
        front_of = np.repeat(np.arange(len(up), dtype=np.uint32), tree.columns)
        # Of few distinct keys, the narrowest type sorts by radix.
        front = front_of.astype(np.min_scalar_type(len(up)))[column]
        entries = np.argsort(front, kind="stable").astype(np.uint32)
        entry_start = np.concatenate([[0], np.cumsum(np.bincount(front, minlength=len(up)))])
        places = fronts.place_entries(
            tree.first, tree.row_start, tree.rows, entry_start, row[entries], column[entries]
        )

        handed = (up >= 0) & (stage[up] > 0)
        kept = handed & (mine | mine[up])
        stacked = mine & ~handed & (up >= 0)
        update_start, size = fronts.stack_updates(up, tree.below, stacked, kept)
        panels = np.where(mine, tree.columns * (tree.columns + tree.below), 0)
        self._fronts = fronts.Fronts(
            tree.first,
            tree.row_start,
            tree.rows.astype(np.uint32),
            tree.in_parent.astype(np.uint32),
            _runs(tree),
            *_children(up),
            np.cumsum(panels) - panels,
            update_start,
            entry_start,
            entries,
            places,
        )
        self._memory = self._factor, self._work = np.empty(panels.sum()), np.empty(size)
        self._room = np.empty((tree.columns + tree.below).max())

        stages = range(stage.max() + 1)
        self._todo = [np.flatnonzero(mine & (stage == each)) for each in stages]
        crossing = kept & (owner != owner[up])
        self._crossing = [np.flatnonzero(crossing & (stage == each)) for each in stages]
        self._owner, self._mine = owner, mine[front_of]
        self._unknowns = [np.flatnonzero(stage[front_of] == each) for each in stages]

    def factorise(self, values: Floats, single: bool = False) -> bool:
        """Factorise the matrix with these values. False if it is not positive definite."""
        kind: type = np.float32 if single else np.float64
        self._factor, self._work = (array.view(kind) for array in self._memory)
        for todo, crossing in zip(self._todo, self._crossing, strict=True):
            done = fronts.factorise(self._fronts, todo, values, self._factor, self._work)
            if self.comm.size > 1:
                done = self.comm.allreduce(done, MPI.LAND)
            if not done:
                return False
            self._hand_over(crossing)
        return True

    def solve(self, load: Floats) -> Floats:
        """Solve with the last matrix that was factorised."""
        x = load[self.tree.order]
        shared = self.comm.size > 1
        if shared:
            x *= self._mine
        for stage, todo in enumerate(self._todo):
            if stage:
                self._sum(x, self._unknowns[stage])
            fronts.forward(self._fronts, todo, self._factor, x, self._room)
        for todo, unknowns in zip(self._todo[::-1], self._unknowns[::-1], strict=True):
            fronts.backward(self._fronts, todo, self._factor, x, self._room)
            if shared:
                x[unknowns] *= self._mine[unknowns]
                self._sum(x, unknowns)
        return x[self._place]

    def _sum(self, x: Floats, unknowns: Integers) -> None:
        part = x[unknowns]
        self.comm.Allreduce(MPI.IN_PLACE, part)
        x[unknowns] = part

    def _hand_over(self, crossing: Integers) -> None:
        """Send updates to the ranks that own their parents. Both sides list them in one order."""
        requests = []
        for front in crossing:
            start = self._fronts.update_start[front]
            update = self._work[start : start + self.tree.below[front] ** 2]
            if self._owner[front] == self.comm.rank:
                requests.append(self.comm.Isend(update, self._owner[self.tree.parent[front]]))
            else:
                requests.append(self.comm.Irecv(update, self._owner[front]))
        MPI.Request.Waitall(requests)


def _runs(tree: Tree) -> np.ndarray:
    """For each row of each front, how many from it on follow one another in the parent."""
    is_end = np.ones(len(tree.rows) + 1, bool)
    is_end[1:-1] = np.diff(tree.in_parent) != 1
    is_end[tree.row_start] = True
    ends = np.flatnonzero(is_end)
    return (np.repeat(ends[1:], np.diff(ends)) - np.arange(len(tree.rows))).astype(np.uint32)


def _children(parent: Integers) -> tuple[Integers, Integers]:
    """Each front's first child and next sibling, or -1."""
    order = np.argsort(parent, kind="stable")
    order = order[parent[order] >= 0]
    child, sibling = np.full(len(parent), -1), np.full(len(parent), -1)
    same = parent[order[1:]] == parent[order[:-1]]
    sibling[order[:-1][same]] = order[1:][same]
    eldest = np.concatenate([order[:1], order[1:][~same]])
    child[parent[eldest]] = eldest
    return child, sibling
