"""The symbolic side of a sparse Cholesky factorisation: its order, and its tree of fronts."""

from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy import sparse

from meshes.arrays import Floats, Integers
from rfem.solvers.native import PETSc

# A child joins its parent's front when that stores at most this many more zeros, plus this share
# of the joint panel: below that, a front's fixed costs outweigh the wasted arithmetic.
FREE_ZEROS = 64
ZERO_SHARE = 0.04


@dataclass(frozen=True)
class Tree:
    """Fronts in postorder. Front s eliminates the unknowns `first[s]:first[s + 1]`.

    Attributes:
        order: The matrix's unknown at each place of the elimination.
        parent: Each front's parent, or -1.
        rows: The later unknowns that front s touches are `rows[row_start[s]:row_start[s + 1]]`.
        in_parent: Beside `rows`: each one's row in the parent's front.
    """

    order: Integers
    first: Integers
    parent: Integers
    row_start: Integers
    rows: Integers
    in_parent: Integers

    @property
    def columns(self) -> Integers:
        return np.diff(self.first)

    @property
    def below(self) -> Integers:
        return np.diff(self.row_start)

    @property
    def flops(self) -> Floats:
        """Each front's floating-point operations."""
        k, r = self.columns.astype(float), self.below.astype(float)
        return k**3 / 3 + k * k * r + k * r * r


def front_tree(lower: sparse.csc_array, node: Integers) -> Tree:
    """Plan the factorisation of a symmetric matrix from the pattern of its lower triangle.

    Unknowns with the same `node` have the same neighbours, so the graph work is done on nodes.
    """
    _, node, widths = np.unique(node, return_inverse=True, return_counts=True)
    members = sparse.csr_array((np.ones(len(node), np.float32), (node, np.arange(len(node)))))
    ones = sparse.csc_array((np.ones(lower.nnz, np.float32), lower.indices, lower.indptr))
    graph = members @ ones @ members.T
    graph = (graph + graph.T).tocsr()
    graph.sort_indices()

    order = _nested_dissection(graph)
    starts, neighbours = _permuted(graph, order)
    parent, below = _elimination_tree(starts, neighbours, widths[order])
    top = _merge(parent, below, widths[order])
    front, front_parent = _postorder(parent, top)
    # Within a front, nodes that touch the same earlier front go together. A child's rows then lie
    # in long runs among its parent's.
    earliest = np.minimum.reduceat(front[neighbours], starts[:-1])
    order = order[np.lexsort((earliest, front))]
    first = np.concatenate([[0], np.cumsum(np.bincount(front))])

    offsets = np.concatenate([[0], np.cumsum(widths[order])])
    row_start, rows, in_parent = _front_rows(*_permuted(graph, order), first, front_parent, offsets)
    unknowns = np.argsort(np.argsort(order)[node], kind="stable")
    return Tree(unknowns, offsets[first], front_parent, row_start, rows, in_parent)


def _nested_dissection(graph: sparse.csr_array) -> Integers:
    csr = (graph.indptr.astype(PETSc.IntType), graph.indices.astype(PETSc.IntType))
    matrix = PETSc.Mat().createAIJ(graph.shape, csr=csr, comm=PETSc.COMM_SELF)
    rows, columns = matrix.getOrdering("metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd")
    order = rows.getIndices().astype(np.int64)
    for used in (rows, columns, matrix):
        used.destroy()
    return order


def _permuted(graph: sparse.csr_array, order: Integers) -> tuple[Integers, Integers]:
    rows = graph[order]
    return rows.indptr.astype(np.int64), np.argsort(order)[rows.indices]


@njit(cache=True)
def _elimination_tree(
    starts: Integers, neighbours: Integers, widths: Integers
) -> tuple[Integers, Integers]:
    """Each node's parent, and the number of unknowns under it in its column of the factor."""
    count = len(widths)
    parent, seen, below = np.full(count, -1), np.full(count, -1), np.full(count, 0)
    for row in range(count):
        seen[row] = row
        for j in neighbours[starts[row] : starts[row + 1]]:
            while j < row and seen[j] != row:
                seen[j] = row
                below[j] += widths[row]
                if parent[j] < 0:
                    parent[j] = row
                j = parent[j]
    return parent, below


@njit(cache=True)
def _merge(parent: Integers, below: Integers, widths: Integers) -> Integers:
    """For each node, the last node of the front that it joins."""
    count = len(parent)
    columns, zeros, top = widths.copy(), np.full(count, 0), np.arange(count)
    # A parent's children are listed with the tallest first: that one joins for the fewest zeros.
    child, sibling = np.full(count, -1), np.full(count, -1)
    for node in range(count):
        c = child[node]
        while c >= 0:
            joint = columns[node] + columns[c]
            wasted = zeros[node] + zeros[c] + columns[c] * (columns[node] + below[node] - below[c])
            if wasted <= FREE_ZEROS + ZERO_SHARE * joint * (joint / 2 + below[node]):
                columns[node], zeros[node], top[c] = joint, wasted, node
            c = sibling[c]
        up = parent[node]
        if up >= 0:
            head = child[up]
            if head >= 0 and below[head] > below[node]:
                sibling[node], sibling[head] = sibling[head], node
            else:
                sibling[node], child[up] = head, node
    for node in range(count - 1, -1, -1):
        top[node] = top[top[node]]
    return top


@njit(cache=True)
def _postorder(parent: Integers, top: Integers) -> tuple[Integers, Integers]:
    """Each node's front, numbered so that subtrees are contiguous, and each front's parent."""
    count = len(top)
    size, number, free = np.full(count, 1), np.full(count, 0), np.full(count, 0)
    for node in range(count):
        if top[node] == node and parent[node] >= 0:
            size[top[parent[node]]] += size[node]
    fronts, front_parent = 0, np.full(count, -1)
    for node in range(count - 1, -1, -1):
        if top[node] != node:
            number[node] = number[top[node]]
            continue
        if parent[node] < 0:
            fronts += size[node]
            number[node] = fronts - 1
        else:
            up = top[parent[node]]
            number[node] = free[up]
            free[up] -= size[node]
            front_parent[number[node]] = number[up]
        free[node] = number[node] - 1
    return number, front_parent[:fronts]


@njit(cache=True)
def _front_rows(
    starts: Integers, neighbours: Integers, first: Integers, parent: Integers, offsets: Integers
) -> tuple[Integers, Integers, Integers]:
    """The fronts' rows, and their places in the parents. `offsets` turns nodes into unknowns."""
    fronts = len(parent)
    front = np.full(first[-1], 0)
    for s in range(fronts):
        front[first[s] : first[s + 1]] = s
    row_start, filled = np.full(fronts + 1, 0), np.full(fronts, 0)
    rows, in_parent = np.full(0, 0), np.full(0, 0)
    # Walking up from each row's neighbours visits the fronts that hold it, rows in rising order.
    for writing in range(2):
        seen = np.full(fronts, -1)
        filled[:] = 0
        for row in range(len(front)):
            seen[front[row]] = row
            width = offsets[row + 1] - offsets[row]
            for j in neighbours[starts[row] : starts[row + 1]]:
                s = front[j]
                while j < row and seen[s] != row:
                    seen[s], up = row, parent[s]
                    if writing:
                        place = offsets[row] - offsets[first[up]]
                        if up != front[row]:
                            place = offsets[first[up + 1]] - offsets[first[up]] + filled[up]
                            place -= width if seen[up] == row else 0
                        for i in range(width):
                            rows[row_start[s] + filled[s] + i] = offsets[row] + i
                            in_parent[row_start[s] + filled[s] + i] = place + i
                    filled[s] += width
                    s = up
        if not writing:
            for s in range(fronts):
                row_start[s + 1] = row_start[s] + filled[s]
            rows, in_parent = np.full(row_start[-1], 0), np.full(row_start[-1], 0)
    return row_start, rows, in_parent
