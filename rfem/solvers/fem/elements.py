"""The compiled loops over cells.

Tension is positive. Stress and strain are Mandel vectors, held as (components, points): xx, zz,
√2 xz in a section, and xx, yy, zz, √2 xy, √2 xz, √2 yz in 3-D.

`sizes` is a pair of tuples as long as the dimension and a cell's nodes. A tuple's length is part
of its type, so each kind of cell gets its own code, with the short loops unrolled.
"""

import numpy as np
from numba import njit

from meshes.arrays import Floats

type Sizes = tuple[tuple[int, ...], tuple[int, ...]]

ROOT_HALF = np.sqrt(0.5)


@njit(cache=True, inline="always")
def component(i: int, j: int, d: int) -> tuple[int, float]:
    """Where a tensor's entry (i, j) is in its Mandel vector, and the factor that gives it."""
    if i == j:
        return i, 1.0
    return d + i + j - 1, ROOT_HALF


@njit(cache=True, fastmath=True)
def strain(sizes: Sizes, gradients: Floats, cell_nodes: np.ndarray, nodal: Floats) -> Floats:
    """B u at the Gauss points."""
    d, nodes = len(sizes[0]), len(sizes[1])
    cells, points = gradients.shape[:2]
    result, local = np.zeros((d * (d + 1) // 2, cells * points)), np.empty((d, nodes))
    for c in range(cells):
        for a in range(nodes):
            for i in range(d):
                local[i, a] = nodal[cell_nodes[c, a], i]
        for q in range(points):
            for i in range(d):
                for k in range(d):
                    slope = 0.0
                    for a in range(nodes):
                        slope += local[i, a] * gradients[c, q, k, a]
                    row, factor = component(i, k, d)
                    result[row, c * points + q] += factor * slope
    return result


@njit(cache=True, fastmath=True)
def add_force(
    sizes: Sizes, gradients: Floats, cell_nodes: np.ndarray, weights: Floats, stress: Floats,
    nodal: Floats,
) -> None:  # fmt: skip
    """Add Σ w Bᵀ σ to the nodal forces."""
    d, nodes = len(sizes[0]), len(sizes[1])
    cells, points = gradients.shape[:2]
    local = np.empty((d, nodes))
    for c in range(cells):
        for i in range(d):
            for a in range(nodes):
                local[i, a] = 0.0
        for q in range(points):
            p = c * points + q
            for i in range(d):
                for k in range(d):
                    row, factor = component(i, k, d)
                    value = weights[p] * factor * stress[row, p]
                    for a in range(nodes):
                        local[i, a] += value * gradients[c, q, k, a]
        for a in range(nodes):
            for i in range(d):
                nodal[cell_nodes[c, a], i] += local[i, a]


@njit(cache=True, fastmath=True)
def add_stiffness(
    sizes: Sizes, gradients: Floats, slots: np.ndarray, weights: Floats, moduli: Floats,
    blocks: Floats,
) -> None:  # fmt: skip
    """Add Σ w Bᵀ D B to the d x d blocks; a cell's nodes a and b go to `slots[cell, a, b]`."""
    d, nodes = len(sizes[0]), len(sizes[1])
    cells, points = gradients.shape[:2]
    stresses = np.empty((points * d, d * d * nodes))
    local, line = np.empty((nodes, d * d * nodes)), np.empty(d)
    flat = gradients.reshape(cells, points * d, nodes)
    for c in range(cells):
        for q in range(points):
            p = c * points + q
            for k in range(d):
                for i in range(d):
                    row, scale = component(i, k, d)
                    for j in range(d):
                        for m in range(d):
                            column, factor = component(j, m, d)
                            line[m] = weights[p] * scale * factor * moduli[row, column, p]
                        for b in range(nodes):
                            value = 0.0
                            for m in range(d):
                                value += line[m] * gradients[c, q, m, b]
                            stresses[q * d + k, (i * d + j) * nodes + b] = value
        np.dot(flat[c].T, stresses, local)
        for a in range(nodes):
            for b in range(nodes):
                slot = slots[c, a, b]
                if slot >= 0:
                    for ij in range(d * d):
                        blocks[slot, ij] += local[a, ij * nodes + b]
