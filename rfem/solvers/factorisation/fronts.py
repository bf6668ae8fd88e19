"""The compiled arithmetic of a multifrontal Cholesky factorisation.

A front with k columns and r rows below them keeps a column-major panel of (k + r) x k in the
factor, and hands its parent an r x r update. Unsigned indices spare Numba its test for negatives.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy import uint64 as at

from meshes.arrays import Floats, Integers
from rfem.solvers.factorisation.blas import eliminate


class Fronts(NamedTuple):
    """One rank's view of the tree: `Tree`'s arrays, and where each front's numbers lie.

    Attributes:
        run: Beside `in_parent`: how many of the front's rows, from this one on, follow one another
            in the parent.
        child: Each front's first child, or -1; `sibling` leads on to the others.
        panel_start: In the factor.
        update_start: In the workspace.
        entry_start: Front s takes the matrix's values `entries[entry_start[s]:entry_start[s + 1]]`,
            to the `places` of its panel.
    """

    first: Integers
    row_start: Integers
    rows: np.ndarray
    in_parent: np.ndarray
    run: np.ndarray
    child: Integers
    sibling: Integers
    panel_start: Integers
    update_start: Integers
    entry_start: Integers
    entries: np.ndarray
    places: np.ndarray


@njit(cache=True)
def factorise(tree: Fronts, todo: Integers, values: Floats, factor: Floats, work: Floats) -> bool:
    """Factorise the fronts in `todo`, children first. False if the matrix is not definite."""
    sizes = np.zeros(4, np.int32)
    for s in todo:
        k, r = tree.first[s + 1] - tree.first[s], tree.row_start[s + 1] - tree.row_start[s]
        panel = factor[tree.panel_start[s] : tree.panel_start[s] + k * (k + r)]
        update = work[tree.update_start[s] : tree.update_start[s] + r * r]
        for i in range(len(panel)):
            panel[i] = 0.0
        for i in range(at(tree.entry_start[s]), at(tree.entry_start[s + 1])):
            panel[tree.places[i]] = values[tree.entries[i]]
        _gather(tree, s, work, panel, 0, k, k + r)
        if not eliminate(panel, update, k, r, sizes):
            return False
        # After BLAS has overwritten the update, which therefore needs no clearing.
        _gather(tree, s, work, update, k, k + r, r)
    return True


@njit(cache=True, inline="always")
def _gather(
    tree: Fronts, s: int, work: Floats, block: Floats, low: int, high: int, lead: int
) -> None:
    """Add the children's updates to the front's columns from `low` to `high`, held in `block`."""
    c = tree.child[s]
    while c >= 0:
        start, r = at(tree.row_start[c]), tree.row_start[c + 1] - tree.row_start[c]
        for j in range(r):
            column = np.int64(tree.in_parent[start + at(j)])
            if low <= column < high:
                source, target = at(tree.update_start[c] + j * r), at((column - low) * lead - low)
                i = at(j)
                while i < at(r):
                    length, to = at(tree.run[start + i]), target + at(tree.in_parent[start + i])
                    for n in range(length):
                        block[to + n] += work[source + i + n]
                    i += length
        c = tree.sibling[c]


@njit(cache=True, fastmath=True, error_model="numpy")
def forward(tree: Fronts, todo: Integers, factor: Floats, x: Floats, w: Floats) -> None:
    """Apply the fronts' part of L⁻¹ to x. `w` is room for the tallest front."""
    one = at(1)
    for s in todo:
        first, start, p = at(tree.first[s]), at(tree.row_start[s]), at(tree.panel_start[s])
        k, r = at(tree.first[s + 1]) - first, at(tree.row_start[s + 1]) - start
        m = k + r
        for i in range(k):
            w[i] = x[first + i]
        for i in range(k, m):
            w[i] = 0.0
        j = at(0)
        # Four columns a sweep: the pace is set by the traffic to w.
        while j + at(4) <= k:
            p1, p2, p3 = p + m, p + m + m, p + m + m + m
            j1, j2, j3 = j + one, j + at(2), j + at(3)
            a = w[j] / factor[p + j]
            b = (w[j1] - a * factor[p + j1]) / factor[p1 + j1]
            c = (w[j2] - a * factor[p + j2] - b * factor[p1 + j2]) / factor[p2 + j2]
            d = w[j3] - a * factor[p + j3] - b * factor[p1 + j3] - c * factor[p2 + j3]
            d /= factor[p3 + j3]
            w[j], w[j1], w[j2], w[j3] = a, b, c, d
            j, p0, p = j3 + one, p, p3 + m
            for i in range(j, m):
                pair = a * factor[p0 + i] + b * factor[p1 + i]
                w[i] -= pair + c * factor[p2 + i] + d * factor[p3 + i]
        while j < k:
            w[j] = a = w[j] / factor[p + j]
            j += one
            for i in range(j, m):
                w[i] -= a * factor[p + i]
            p += m
        for i in range(k):
            x[first + i] = w[i]
        for i in range(r):
            x[tree.rows[start + i]] += w[k + i]


@njit(cache=True, fastmath=True, error_model="numpy")
def backward(tree: Fronts, todo: Integers, factor: Floats, x: Floats, w: Floats) -> None:
    """Apply the fronts' part of L⁻ᵀ to x, parents first."""
    one = at(1)
    for s in todo[::-1]:
        first, start = at(tree.first[s]), at(tree.row_start[s])
        k, r = at(tree.first[s + 1]) - first, at(tree.row_start[s + 1]) - start
        m = k + r
        for i in range(r):
            w[k + i] = x[tree.rows[start + i]]
        j, p = k, at(tree.panel_start[s]) + k * m
        while j >= at(4):
            p3, p2, p1, p = p - m, p - m - m, p - at(3) * m, p - at(4) * m
            a = b = c = d = 0.0
            for i in range(j, m):
                a += factor[p + i] * w[i]
                b += factor[p1 + i] * w[i]
                c += factor[p2 + i] * w[i]
                d += factor[p3 + i] * w[i]
            j3, j2, j1, j = j - one, j - at(2), j - at(3), j - at(4)
            d = (x[first + j3] - d) / factor[p3 + j3]
            c = (x[first + j2] - c - d * factor[p2 + j3]) / factor[p2 + j2]
            b = (x[first + j1] - b - c * factor[p1 + j2] - d * factor[p1 + j3]) / factor[p1 + j1]
            a += b * factor[p + j1] + c * factor[p + j2] + d * factor[p + j3]
            w[j], w[j1], w[j2], w[j3] = (x[first + j] - a) / factor[p + j], b, c, d
        while j > 0:
            p -= m
            a = 0.0
            for i in range(j, m):
                a += factor[p + i] * w[i]
            j -= one
            w[j] = (x[first + j] - a) / factor[p + j]
        for i in range(k):
            x[first + i] = w[i]


@njit(cache=True)
def place_entries(
    first: Integers, row_start: Integers, rows: Integers, entry_start: Integers,
    row: np.ndarray, column: np.ndarray,
) -> np.ndarray:  # fmt: skip
    """Where in its front's panel each entry goes; entries come sorted by front."""
    places, height = np.empty(len(row), np.uint32), np.full(first[-1], 0)
    for s in range(len(first) - 1):
        k, r = first[s + 1] - first[s], row_start[s + 1] - row_start[s]
        for i in range(k):
            height[first[s] + i] = i
        for i in range(r):
            height[rows[row_start[s] + i]] = k + i
        for i in range(entry_start[s], entry_start[s + 1]):
            places[i] = (column[i] - first[s]) * (k + r) + height[row[i]]
    return places


@njit(cache=True)
def stack_updates(
    parent: Integers, below: Integers, stacked: np.ndarray, kept: np.ndarray
) -> tuple[Integers, int]:
    """Where each update lies in the workspace, and the workspace's size.

    `stacked` updates go on one of two stacks, by the parity of their depth, so that a front writes
    to one while it reads its children from the other. `kept` ones outlive a stage, and lie apart.
    """
    count = len(parent)
    side, start = np.full(count, 0), np.full(count, 0)
    for s in range(count - 1, -1, -1):
        side[s] = 0 if parent[s] < 0 else 1 - side[parent[s]]
    top, peak, freed = np.full(2, 0), np.full(2, 0), np.full(count, 0)
    for s in range(count):
        if stacked[s]:
            start[s] = top[side[s]]
            top[side[s]] += below[s] ** 2
            peak[side[s]] = max(peak[side[s]], top[side[s]])
            freed[parent[s]] += below[s] ** 2
        top[1 - side[s]] -= freed[s]
    size = peak[0] + peak[1]
    for s in range(count):
        if kept[s]:
            start[s] = size
            size += below[s] ** 2
        elif side[s]:
            start[s] += peak[0]
    return start, size
