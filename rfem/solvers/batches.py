"""Small dense matrices, one for each point, with the points on the last axis.

Every inner loop runs over the points, so it compiles to vector instructions whatever the size of
the matrices.
"""

import numpy as np
from numba import njit

from meshes.arrays import Floats

compiled = njit(cache=True, error_model="numpy", fastmath={"contract", "arcp", "nsz"})

# Jacobi's method converges quadratically: four sweeps diagonalise a 3 x 3 matrix to rounding.
SWEEPS = 4


@compiled
def _accumulate(total: Floats, a: Floats, b: Floats, sign: float) -> None:
    for p in range(len(total)):
        total[p] += sign * a[p] * b[p]


@compiled
def apply(matrices: Floats, vectors: Floats, total: Floats, transposed: bool) -> Floats:
    """Add A v, or Aᵀ v when `transposed`, to `total`. Entries that v lacks count as 0."""
    for i in range(len(total)):
        for j in range(len(vectors)):
            _accumulate(total[i], matrices[j, i] if transposed else matrices[i, j], vectors[j], 1.0)
    return total


@compiled
def product(a: Floats, b: Floats, transposed: bool) -> Floats:
    """A B, or Aᵀ B when `transposed`."""
    result = np.zeros((a.shape[1] if transposed else len(a), b.shape[1], b.shape[2]))
    for i in range(len(result)):
        for j in range(b.shape[1]):
            for k in range(len(b)):
                _accumulate(result[i, j], a[k, i] if transposed else a[i, k], b[k, j], 1.0)
    return result


@compiled
def add_gram(a: Floats, total: Floats) -> None:
    """Add the lower triangle of Aᵀ A to `total`."""
    for i in range(len(total)):
        for j in range(i + 1):
            for k in range(len(a)):
                _accumulate(total[i, j], a[k, i], a[k, j], 1.0)


@compiled
def cholesky(a: Floats) -> tuple[Floats, Floats]:
    """L and L⁻¹, where A = L Lᵀ. Overwrites A, and reads only its lower triangle."""
    size, count = len(a), a.shape[2]
    inverse = np.zeros(a.shape)
    for j in range(size):
        for i in range(j, size):
            for k in range(j):
                _accumulate(a[i, j], a[i, k], a[j, k], -1.0)
        pivot, square = inverse[j, j], a[j, j]
        for p in range(count):
            pivot[p] = 1 / np.sqrt(square[p])
        for k in range(j):
            a[k, j] = 0.0
            for i in range(k, j):
                _accumulate(inverse[j, k], a[j, i], inverse[i, k], -1.0)
        for i in range(size):
            row = inverse[j, i] if i < j else a[i, j]
            for p in range(count):
                row[p] *= pivot[p]
    return a, inverse


@compiled
def invert(a: Floats) -> Floats:
    """The inverse of positive definite A. Overwrites A, and reads only its lower triangle."""
    inverse, result = cholesky(a)[1], np.zeros(a.shape)
    for i in range(len(a)):
        for j in range(i + 1):
            for k in range(i, len(a)):
                _accumulate(result[i, j], inverse[k, i], inverse[k, j], 1.0)
            mirror, row = result[j, i], result[i, j]
            for p in range(len(row)):
                mirror[p] = row[p]
    return result


@compiled
def _rotate(x: Floats, y: Floats, cosine: Floats, sine: Floats) -> None:
    for p in range(len(x)):
        x[p], y[p] = cosine[p] * x[p] - sine[p] * y[p], sine[p] * x[p] + cosine[p] * y[p]


@compiled
def eigen(a: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues, and eigenvectors as columns. Overwrites A, and reads only its lower triangle."""
    size, count = len(a), a.shape[2]
    values, vectors = np.empty((size, count)), np.zeros(a.shape)
    cosine, sine = np.empty(count), np.empty(count)
    for i in range(size):
        vectors[i, i] = 1.0
        for p in range(count):
            values[i, p] = a[i, i, p]
    for _ in range(SWEEPS if size > 2 else 1):
        for j in range(size):
            for i in range(j):
                first, second, off = values[i], values[j], a[j, i]
                for p in range(count):
                    half = (second[p] - first[p]) / 2
                    # The floor keeps 0 / 0 away, and the squares out of the slow subnormal range.
                    entry = off[p] if abs(off[p]) > 1e-18 * abs(first[p]) else 0.0
                    root = np.sqrt(half * half + entry * entry) + 1e-300
                    sine[p] = entry / (half + root if half >= 0 else half - root)
                for p in range(count):
                    first[p] -= sine[p] * off[p]
                    second[p] += sine[p] * off[p]
                    off[p] = 0.0
                for p in range(count):
                    cosine[p] = 1 / np.sqrt(1 + sine[p] * sine[p])
                    sine[p] *= cosine[p]
                for k in range(size):
                    _rotate(vectors[k, i], vectors[k, j], cosine, sine)
                    if k != i and k != j:
                        _rotate(a[max(k, i), min(k, i)], a[max(k, j), min(k, j)], cosine, sine)
    return values, vectors


@compiled
def weighted_dot(a: Floats, b: Floats, weights: Floats) -> float:
    """Σ w a·b over the points."""
    each = np.zeros(len(weights))
    for i in range(len(a)):
        _accumulate(each, a[i], b[i], 1.0)
    return np.dot(each, weights)
