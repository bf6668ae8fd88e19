"""Symmetric d x d tensors as Mandel vectors, (components, points), for d from 1 to 3."""

import numpy as np
from numba import njit

from meshes.arrays import Floats
from rfem.solvers.batches import cholesky, compiled, eigen, product
from rfem.solvers.fem.elements import ROOT_HALF, component


@compiled
def _full(vectors: Floats, d: int) -> Floats:
    result = np.empty((d, d, vectors.shape[1]))
    for i in range(d):
        for j in range(d):
            row, factor = component(i, j, d)
            for p in range(vectors.shape[1]):
                result[i, j, p] = factor * vectors[row, p]
    return result


@compiled
def scaling(slack: Floats, dual: Floats, d: int) -> tuple[Floats, Floats]:
    """Nesterov and Todd's scaling: the V for which Vᵀ S V = V⁻¹ Y V⁻ᵀ is a diagonal Λ.

    Returns:
        The matrix of X -> Vᵀ X V on Mandel vectors, and Λ as (d, points).
    """
    count = slack.shape[1]
    lower, inverse = cholesky(_full(slack, d))
    values, vectors = eigen(product(lower, product(_full(dual, d), lower, False), True))
    v = product(inverse, vectors, True)
    for j in range(d):
        for p in range(count):
            values[j, p] = np.sqrt(values[j, p])
    result = np.empty((len(slack), len(slack), count))
    size = np.empty(count)
    for i in range(d):
        for j in range(i + 1):
            row, row_factor = component(i, j, d)
            for p in range(count):
                size[p] = np.sqrt(values[i, p] * values[j, p])
            for k in range(d):
                for m in range(k + 1):
                    column, factor = component(k, m, d)
                    factor = (0.5 if k == m else factor) / row_factor
                    out, a, b, c, e = result[row, column], v[k, i], v[m, j], v[m, i], v[k, j]
                    for p in range(count):
                        out[p] = factor * size[p] * (a[p] * b[p] + c[p] * e[p])
    return result, values


@compiled
def jordan(a: Floats, b: Floats, d: int) -> Floats:
    """(A B + B A) / 2."""
    result = np.zeros(a.shape)
    for i in range(d):
        for j in range(i + 1):
            row, row_factor = component(i, j, d)
            for k in range(d):
                left, left_factor = component(i, k, d)
                right, right_factor = component(k, j, d)
                factor = left_factor * right_factor / row_factor / 2
                out, e, f, g, h = result[row], a[left], b[right], b[left], a[right]
                for p in range(len(out)):
                    out[p] += factor * (e[p] * f[p] + g[p] * h[p])
    return result


@compiled
def unjordan(target: Floats, values: Floats) -> Floats:
    """The X for which (Λ X + X Λ) / 2 is the target, written over the target."""
    d = len(values)
    for i in range(d):
        for j in range(i + 1):
            out, a, b = target[component(i, j, d)[0]], values[i], values[j]
            for p in range(len(out)):
                out[p] *= 2 / (a[p] + b[p])
    return target


@compiled
def into_range(tensors: Floats, d: int, low: Floats, high: Floats) -> Floats:
    """The change that brings each eigenvalue between the bounds, lowering none by over `high`."""
    values, vectors = eigen(_full(tensors, d))
    result = np.zeros(tensors.shape)
    for k in range(d):
        change = values[k]
        for p in range(len(change)):
            change[p] = max(min(max(change[p], low[p]), high[p]) - change[p], -high[p])
        for i in range(d):
            for j in range(i + 1):
                row, factor = component(i, j, d)
                out, a, b = result[row], vectors[i, k], vectors[j, k]
                for p in range(len(out)):
                    out[p] += change[p] * a[p] * b[p] / factor
    return result


@compiled
def longest_step(values: Floats, change: Floats, step: float) -> float:
    """The largest α, up to `step`, for which Λ + α Δ stays positive semidefinite at every point."""
    d = len(values)
    for p in range(values.shape[1]):
        if _definite(values, change, p, d, step):
            continue
        # Few points get here, each lowering the step, so bisection is cheap enough.
        low = 0.0
        for _ in range(60):
            middle = (low + step) / 2
            if _definite(values, change, p, d, middle):
                low = middle
            else:
                step = middle
            if step - low < 1e-4 * low:
                break
        step = low
    return step


@njit(cache=True, inline="always")
def _definite(values: Floats, change: Floats, p: int, d: int, step: float) -> bool:
    """Sylvester's test of Λ + α Δ at one point."""
    a = values[0, p] + step * change[0, p]
    if d == 1:
        return a > 0
    b, off = values[1, p] + step * change[1, p], step * ROOT_HALF
    ab = off * change[d, p]
    minor = a * b - ab * ab
    if d == 2:
        return a > 0 and minor > 0
    c, ac, bc = values[2, p] + step * change[2, p], off * change[4, p], off * change[5, p]
    return a > 0 and minor > 0 and minor * (a * c - ac * ac) > (a * bc - ab * ac) ** 2
