"""The GEMMT that stands in for OpenBLAS's, against NumPy's product."""

import ctypes
from itertools import product

import numpy as np
import pytest

from rfem.solvers.factorisation.gemmt import speed_up_mumps


@pytest.mark.parametrize(("name", "kind"), [("sgemmt_", np.float32), ("dgemmt_", np.float64)])
def test_one_triangle_gets_the_product_and_nothing_else_changes(name, kind):
    if name not in speed_up_mumps():
        pytest.skip("this PETSc does not call OpenBLAS's GEMMT")
    gemmt = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 13)(speed_up_mumps()[name].address)
    rng, lead, inner = np.random.default_rng(0), 110, 7
    for uplo, turn_a, turn_b, size in product("LU", "NT", "NT", (0, 1, 16, 37, 100)):
        a, b, c = (np.asfortranarray(rng.normal(size=(lead, lead)), kind) for _ in range(3))
        left = (a if turn_a == "N" else a.T)[:size, :inner]
        right = (b if turn_b == "N" else b.T)[:inner, :size]
        expected, triangle = c.copy(), np.tril_indices if uplo == "L" else np.triu_indices
        expected[triangle(size)] = (0.5 * c[:size, :size] - 2 * left @ right)[triangle(size)]
        letters = [np.array(ord(letter), np.uint8) for letter in (uplo, turn_a, turn_b)]
        n, k, ld = (np.array(count, np.int32) for count in (size, inner, lead))
        arguments = *letters, n, k, np.array(-2, kind), a, ld, b, ld, np.array(0.5, kind), c, ld
        gemmt(*(each.ctypes.data for each in arguments))
        np.testing.assert_allclose(c, expected, atol=100 * np.finfo(kind).eps)
