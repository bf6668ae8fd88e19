"""SciPy's BLAS and LAPACK for compiled code, on column-major blocks inside flat arrays.

The routines are bound by name, since Numba cannot cache a function that holds a raw pointer.
"""

from typing import Any

import numpy as np
from llvmlite import binding
from numba import njit, types
from numba.extending import get_cython_function_address


def _bind(library: str, name: str, arguments: int) -> Any:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    binding.add_symbol(f"rfem_{name}", address)
    return types.ExternalFunction(f"rfem_{name}", types.void(*[types.uintp] * arguments))


_spotrf, _dpotrf = (_bind("lapack", name, 5) for name in ("spotrf", "dpotrf"))
_strsm, _dtrsm = (_bind("blas", name, 11) for name in ("strsm", "dtrsm"))
_ssyrk, _dsyrk = (_bind("blas", name, 10) for name in ("ssyrk", "dsyrk"))

# Fortran takes every argument by address.
_LETTERS = np.frombuffer(b"LRTN", dtype=np.uint8)
_SINGLES, _DOUBLES = np.array([1, -1, 0], np.float32), np.array([1, -1, 0], np.float64)


@njit(cache=True)
def eliminate(
    panel: np.ndarray, update: np.ndarray, columns: int, below: int, sizes: np.ndarray
) -> bool:
    """Factorise a front's panel [A; B] into [L; C] in place, and set `update` to -C Cᵀ.

    Only lower triangles are used, in the arrays' own precision. `sizes` is room for four int32.
    False if A is not definite.
    """
    sizes[0], sizes[1], sizes[2] = columns, below, columns + below
    n = sizes.ctypes.data
    m, lead, info = n + np.uintp(4), n + np.uintp(8), n + np.uintp(12)
    left = lower = _LETTERS.ctypes.data
    right, turned, plain = left + np.uintp(1), left + np.uintp(2), left + np.uintp(3)
    width = panel.itemsize
    one = _SINGLES.ctypes.data if width == 4 else _DOUBLES.ctypes.data
    minus, zero = one + np.uintp(width), one + np.uintp(2 * width)
    top, product = panel.ctypes.data, update.ctypes.data
    rest = top + np.uintp(width * columns)
    if width == 4:
        _spotrf(lower, n, top, lead, info)
        if below and sizes[3] == 0:
            _strsm(right, lower, turned, plain, m, n, one, top, lead, rest, lead)
            _ssyrk(lower, plain, m, n, minus, rest, lead, zero, product, m)
    else:
        _dpotrf(lower, n, top, lead, info)
        if below and sizes[3] == 0:
            _dtrsm(right, lower, turned, plain, m, n, one, top, lead, rest, lead)
            _dsyrk(lower, plain, m, n, minus, rest, lead, zero, product, m)
    return bool(sizes[3] == 0)
