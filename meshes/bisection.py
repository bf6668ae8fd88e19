"""Splitting edges, and with them the segments, triangles or tetrahedra that hold them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from meshes.arrays import Floats, Integers
from meshes.mesh import edge_keys, key_ends


@dataclass(frozen=True)
class Split:
    """A new point in the middle of each of some edges.

    Attributes:
        old_points: The mesh's points.
        keys: The edges' `edge_keys`, sorted.
    """

    old_points: Floats
    keys: Integers

    @cached_property
    def points(self) -> Floats:
        start, end = self.old_points[key_ends(self.keys).T]
        return np.vstack([self.old_points, start + 0.5 * (end - start)])

    def cells(self, cells: Integers) -> tuple[Integers, Integers]:
        """The parts of simplices, and the one that each came from.

        Each splits its longest edge first, so that neighbours agree on the faces between them.
        """
        keys, pairs = self.keys, _pairs(cells)
        rank = np.argsort(np.argsort(-edge_lengths(self.old_points, keys), kind="stable"))
        parent = np.arange(len(cells))
        while len(keys):
            own = edge_keys(cells[:, pairs])
            found = np.minimum(keys.searchsorted(own), len(keys) - 1)
            turn = np.where(keys[found] == own, rank[found], len(keys))
            due = np.flatnonzero(turn.min(axis=1) < len(keys))
            if not len(due):
                break
            edge = turn[due].argmin(axis=1)
            cells, twins = cells.copy(), cells[due]
            middle = len(self.old_points) + found[due, edge]
            cells[due, pairs[edge, 0]] = twins[np.arange(len(due)), pairs[edge, 1]] = middle
            cells, parent = np.vstack([cells, twins]), np.r_[parent, parent[due]]
        return cells, parent


def halving(points: Floats, cells: Integers, allowed: Callable[[Floats], Floats]) -> Split | None:
    """Halve the edges that are longer than `allowed` at their middles, if any is.

    A cell that loses one edge loses its longest too, which keeps the parts from growing thin.
    """
    keys, own = edges_of(cells)
    lengths = edge_lengths(points, keys)
    marked = lengths > allowed(points[key_ends(keys)].mean(axis=1))
    longest = own[np.arange(len(own)), lengths[own].argmax(axis=1)]
    while (due := marked[own].any(axis=1) & ~marked[longest]).any():
        marked[longest[due]] = True
    return Split(points, keys[marked]) if marked.any() else None


def edges_of(cells: Integers) -> tuple[Integers, Integers]:
    """The sorted keys of simplices' edges, and each cell's own as places among them."""
    keys, own = np.unique(edge_keys(cells[:, _pairs(cells)]), return_inverse=True)
    return keys, own.reshape(len(cells), -1)


def edge_lengths(points: Floats, keys: Integers) -> Floats:
    start, end = points[key_ends(keys).T]
    return np.linalg.norm(end - start, axis=1)


def _pairs(cells: Integers) -> Integers:
    return np.array(list(combinations(range(cells.shape[1]), 2)))
