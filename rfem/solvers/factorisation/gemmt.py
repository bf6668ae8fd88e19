"""A quick GEMMT for MUMPS, in place of OpenBLAS's.

MUMPS does most of a symmetric factorisation's arithmetic in GEMMT, the product of two matrices
of which one triangle is wanted. OpenBLAS works that out a column at a time, at a fifth of the rate
of its GEMM. MUMPS chooses GEMMT when it is compiled and PETSc has no option against it, so the
address through which the loaded PETSc library calls it is changed here. No file is changed.
Where that address is not found, or the BLAS is another, MUMPS runs as it was built.
"""

import ctypes
import functools
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import binding
from numba import carray, cfunc, njit, types

# Triangles of this size along the diagonal are left to OpenBLAS's own GEMMT.
TRIANGLE = 16


def _external(name: str) -> Any:
    """One of PETSc's BLAS routines for compiled code; `speed_up_mumps` gives its address."""
    return types.ExternalFunction(f"rfem_petsc_{name}", types.void(*[types.uintp] * 13))


_sgemm, _dgemm, _sgemmt, _dgemmt = map(_external, ("sgemm", "dgemm", "sgemmt", "dgemmt"))
# GEMMT's arguments, which Fortran passes by address: uplo, transa, transb, n, k, alpha, a, lda, b,
# ldb, beta, c, ldc.
_LETTER, _WHOLE, _REAL = types.CPointer(types.uint8), types.CPointer(types.int32), types.uintp
_GEMMT = types.void(
    _LETTER, _LETTER, _LETTER, _WHOLE, _WHOLE, _REAL, _REAL, _WHOLE, _REAL, _WHOLE, _REAL, _REAL,
    _WHOLE,
)  # fmt: skip


@functools.cache
def speed_up_mumps() -> dict[str, Any]:
    """Make the loaded PETSc library call our GEMMT. Returns the routines that now stand in."""
    path, writable = _petsc_library()
    if path is None:
        return {}
    petsc = ctypes.CDLL(path)
    names = ("sgemm_", "dgemm_", "sgemmt_", "dgemmt_")
    if not all(hasattr(petsc, name) for name in (*names, "openblas_get_config")):
        return {}
    addresses = {name: ctypes.cast(petsc[name], ctypes.c_void_p).value for name in names}
    for name, address in addresses.items():
        binding.add_symbol(f"rfem_petsc_{name.rstrip('_')}", address)
    replaced: dict[str, Any] = {}
    for name, routine in (("sgemmt_", _single), ("dgemmt_", _double)):
        for words in writable:
            # The loader has written the routine's address into the library's table of calls.
            found = np.flatnonzero(words == addresses[name])
            if len(found):
                replaced[name] = replaced.get(name) or cfunc(_GEMMT, cache=True)(routine)
                words[found] = replaced[name].address
    return replaced


def _petsc_library() -> tuple[str | None, list[np.ndarray]]:
    """The file of the loaded PETSc library, and its writable memory as 64-bit words."""
    maps, path, writable = Path("/proc/self/maps"), None, []
    lines = maps.read_text(errors="surrogateescape").splitlines() if maps.exists() else []
    for line in lines:
        span, rights, *_, file = line.split(maxsplit=5)
        if rights == "rw-p" and Path(file).name.startswith("libpetsc.so") and Path(file).exists():
            start, stop = (int(end, 16) for end in span.split("-"))
            memory = (ctypes.c_uint64 * ((stop - start) // 8)).from_address(start)
            path = file
            writable.append(np.frombuffer(memory, np.uint64))
    return path, writable


def _single(
    uplo: Any, transa: Any, transb: Any, n: Any, k: Any, alpha: int, a: int, lda: Any, b: int,
    ldb: Any, beta: int, c: int, ldc: Any,
) -> None:  # fmt: skip
    _by_blocks(4, uplo, transa, transb, n, k, alpha, a, lda, b, ldb, beta, c, ldc)


def _double(
    uplo: Any, transa: Any, transb: Any, n: Any, k: Any, alpha: int, a: int, lda: Any, b: int,
    ldb: Any, beta: int, c: int, ldc: Any,
) -> None:  # fmt: skip
    _by_blocks(8, uplo, transa, transb, n, k, alpha, a, lda, b, ldb, beta, c, ldc)


@njit(cache=True)
def _by_blocks(
    width: int, uplo: Any, transa: Any, transb: Any, n: Any, k: Any, alpha: int, a: int, lda: Any,
    b: int, ldb: Any, beta: int, c: int, ldc: Any,
) -> None:  # fmt: skip
    """GEMMT on numbers of `width` bytes: small triangles, and GEMM on squares of doubling size."""
    size, lower = np.int64(n[0]), uplo[0] in (76, 108)  # L or l
    plain = (78, 110)  # N or n
    row_step = width * (1 if transa[0] in plain else np.int64(lda[0]))
    column_step = width * (np.int64(ldb[0]) if transb[0] in plain else 1)
    sides: Any = np.empty(2, np.int32)
    rows, columns = sides.ctypes.data, sides[1:].ctypes.data
    triangle, turn_a, turn_b = _address(uplo), _address(transa), _address(transb)
    inner, lead_a, lead_b, lead_c = _address(k), _address(lda), _address(ldb), _address(ldc)

    def corners(row: int, column: int) -> tuple[Any, Any, Any]:
        return (
            a + np.uintp(row * row_step),
            b + np.uintp(column * column_step),
            c + np.uintp(width * (row + column * np.int64(ldc[0]))),
        )

    for start in range(0, size, TRIANGLE):
        sides[0] = min(TRIANGLE, size - start)
        left, right, result = corners(start, start)
        product = inner, alpha, left, lead_a, right, lead_b, beta, result, lead_c
        if width == 4:
            _sgemmt(triangle, turn_a, turn_b, rows, *product)
        else:
            _dgemmt(triangle, turn_a, turn_b, rows, *product)
    side = TRIANGLE
    while side < size:
        for start in range(0, size - side, 2 * side):
            rest = min(side, size - side - start)
            if lower:
                sides[0], sides[1] = rest, side
                left, right, result = corners(start + side, start)
            else:
                sides[0], sides[1] = side, rest
                left, right, result = corners(start, start + side)
            product = inner, alpha, left, lead_a, right, lead_b, beta, result, lead_c
            if width == 4:
                _sgemm(turn_a, turn_b, rows, columns, *product)
            else:
                _dgemm(turn_a, turn_b, rows, columns, *product)
        side *= 2
    sides[0] = 0  # Numba would free the array after its last use by name.


@njit(cache=True)
def _address(pointer: Any) -> Any:
    return carray(pointer, 1).ctypes.data
