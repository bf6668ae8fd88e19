"""A distributed PETSc matrix, factorised by MUMPS behind a KSP that takes the user's options."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse

from meshes.arrays import Floats
from rfem.errors import InputError
from rfem.solvers.factorisation.gemmt import speed_up_mumps
from rfem.solvers.factorisation.layouts import Distributed
from rfem.solvers.native import PETSc

# MUMPS's codes for a workspace that was too small, and the margins in per cent to try in turn.
SHORT_OF_ROOM = (-8, -9, -11, -14, -17, -20)
MARGINS = (20, 100, 400)
# Its codes for memory that the system, or the user's ICNTL(23), would not give.
OUT_OF_MEMORY = (-5, -7, -13, -19)
# Its codes for a matrix that is singular or indefinite.
NOT_DEFINITE = (-6, -10, -40)
# PETSc's own code for memory that the system would not give.
PETSC_OUT_OF_MEMORY = 55
# A first solve that leaves this share of its load unbalanced is far worse than single precision.
MOST_RESIDUAL = 0.05
# Below this many unknowns, a change of precision costs more in analysis than it saves.
LEAST_SINGLE_UNKNOWNS = 15_000


class Mumps:
    """Factorises matrices of one pattern. Every method is collective.

    The matrix is the sum of the ranks' parts, each over the unknowns that its rank holds.

    Attributes:
        single_pays: Whether a factorisation in single precision is much the quicker.
    """

    def __init__(self, lower: sparse.csc_array, layout: Distributed) -> None:
        """`lower` is the pattern of this rank's part."""
        speed_up_mumps()
        self._layout, self._comm = layout, layout.comm
        self._starts, self._columns, self._order = _upper_rows(lower, layout.numbers)
        with _naming_errors():
            self._matrix = PETSc.Mat().createSBAIJ(
                (layout.sizes, layout.sizes), 1, nnz=self._row_lengths(), comm=self._comm
            )
        # PETSc sets this only on ranks that own rows, and assembly hangs unless all ranks agree.
        self._matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
        self._x, self._load = self._matrix.createVecs()
        self._margins = list(MARGINS)
        self._ksp: PETSc.KSP | None = None
        self._single, self._unchecked = False, bool(PETSc.Options().getAll())
        # Only a solid has this many entries to a row, and its dense fronts gain by precision.
        solid = self._comm.allreduce(lower.nnz) > 30 * layout.sizes[1]
        self.single_pays = solid and layout.sizes[1] > LEAST_SINGLE_UNKNOWNS and _has_single()

    def factorise(self, values: Floats, single: bool = False) -> bool:
        """Factorise the matrix with these values. False if it is not positive definite.

        Raises:
            MemoryError: If there is no room for the factor. That says nothing of the matrix.
        """
        if single != self._single:
            self._discard()
            self._single = single
        if not all(self._comm.allgather(bool(np.isfinite(values).all()))):
            return False
        with _naming_errors():
            self._assemble(values)
            while (code := self._set_up()) in SHORT_OF_ROOM and len(self._margins) > 1:
                self._margins.pop(0)
        if code == 0 or code in NOT_DEFINITE:
            return code == 0
        raise _failure(code, self._layout.sizes[1])

    def solve(self, load: Floats) -> Floats:
        """Solve with the last matrix that was factorised."""
        assert self._ksp is not None
        self._load.array[:] = load[self._layout.owned]
        with _naming_errors():
            self._ksp.solve(self._load, self._x)
        reason = self._ksp.getConvergedReason()
        if reason < 0 and np.isfinite(self._load.norm()):
            code = self.figure(1)
            if code < 0:
                raise _failure(code, self._layout.sizes[1])
            raise InputError(
                f"PETSC_OPTIONS: PETSc's solver did not converge (KSPConvergedReason {reason}). "
                "Choose a stronger preconditioner, or unset the variable."
            )
        if self._unchecked:
            self._refuse_inexact()
        return self._layout.with_ghosts(self._x)

    def figure(self, index: int) -> int:
        """MUMPS's INFOG(index) for the last factorisation; 0 if the user chose another solver."""
        factor = self.factor()
        return 0 if factor is None else factor.getMumpsInfog(index)

    def factor(self) -> PETSc.Mat | None:
        """MUMPS's factor, unless the user chose another solver."""
        assert self._ksp is not None
        pc = self._ksp.getPC()
        if pc.getType() in ("cholesky", "lu") and pc.getFactorSolverType() == "mumps":
            return pc.getFactorMatrix()
        return None

    def _refuse_inexact(self) -> None:
        """Check the first solve under the user's options, before it can mislead an iteration."""
        self._unchecked = False
        residual = self._load.duplicate()
        self._matrix.mult(self._x, residual)
        residual.axpy(-1.0, self._load)
        if residual.norm() > MOST_RESIDUAL * self._load.norm():
            raise InputError(
                "PETSC_OPTIONS: the linear solves are too inexact. Add -ksp_type cg "
                "-ksp_rtol 1e-10, or unset the variable."
            )

    def _row_lengths(self) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on each own row's entries: those in this rank's columns, and those beyond."""
        layout, (own, size) = self._layout, self._layout.sizes
        ends = np.cumsum(self._comm.allgather(own))
        row_ends = ends[np.searchsorted(ends, layout.numbers, side="right")].astype(PETSc.IntType)
        lengths = np.diff(self._starts)
        beyond = self._columns >= np.repeat(row_ends, lengths)
        far = np.diff(np.searchsorted(np.flatnonzero(beyond), self._starts))
        near, far = (
            layout.total(part.astype(float))[layout.owned] for part in (lengths - far, far)
        )
        return (
            np.minimum(near, own - np.arange(own)).astype(PETSc.IntType),
            np.minimum(far, size - ends[self._comm.rank]).astype(PETSc.IntType),
        )

    def _assemble(self, values: Floats) -> None:
        matrix = self._matrix
        matrix.zeroEntries()
        matrix.setValuesIJV(
            self._starts, self._columns, values[self._order], addv=True, rowmap=self._layout.numbers
        )
        matrix.assemble()
        matrix.setOption(PETSc.Mat.Option.SPD, True)  # Assembly forgets it.

    def _set_up(self) -> int:
        """Factorise, and return 0 or MUMPS's code of what went wrong."""
        with _default_options(self._options()):
            if self._ksp is None:
                self._ksp = PETSc.KSP().create(self._comm)
                self._ksp.setOperators(self._matrix)
                self._ksp.setFromOptions()
            self._ksp.setOperators(self._matrix)  # or setUp leaves the work to the next solve
            self._ksp.setUp()
        code = min(self.figure(1), 0)
        if code < 0:
            self._discard()  # A KSP that has failed once keeps giving inf.
            return code
        negative_pivots = self.figure(12)
        return NOT_DEFINITE[-1] if negative_pivots else 0

    def _options(self) -> dict[str, str | int]:
        options: dict[str, str | int] = {
            "ksp_type": "preonly",
            "pc_type": "cholesky",
            "pc_factor_mat_solver_type": "mumps",
            "mat_mumps_icntl_14": self._margins[0],
        }
        if self._single:
            options["pc_precision"] = "single"
        if PETSc.Sys.hasExternalPackage("metis"):
            options["mat_mumps_icntl_7"] = 5  # Its own choice, Scotch, differs from run to run.
        return options

    def _discard(self) -> None:
        if self._ksp is not None:
            self._ksp.destroy()
            self._ksp = None


def _upper_rows(
    lower: sparse.csc_array, numbers: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A part's entries as rows of the whole matrix's upper triangle, one for each of its unknowns.

    Returns:
        Where each row starts, its columns in PETSc's numbers, and each entry's place in `lower`.
    """
    first = lower.indices.astype(PETSc.IntType, copy=False)
    second = np.repeat(np.arange(len(numbers), dtype=PETSc.IntType), np.diff(lower.indptr))
    rows = np.where(numbers[first] < numbers[second], first, second)
    columns = np.maximum(numbers[first], numbers[second])
    places = np.arange(lower.nnz, dtype=PETSc.IntType)
    shape = len(numbers), int(numbers.max(initial=0)) + 1
    upper = sparse.csr_array((places, (rows, columns)), shape)
    starts, columns = (part.astype(PETSc.IntType) for part in (upper.indptr, upper.indices))
    return starts, columns, upper.data


def _has_single() -> bool:
    """Whether this PETSc can call MUMPS in single precision."""
    return PETSc.Sys.getVersion() >= (3, 25) and hasattr(ctypes.CDLL(PETSc.__file__), "smumps_c")


@contextmanager
def _default_options(defaults: dict[str, str | int]) -> Iterator[None]:
    """Set, for a while, those of these PETSc options that the user has not set."""
    options = PETSc.Options()
    ours = [name for name in defaults if not options.hasName(name)]
    for name in ours:
        options[name] = defaults[name]
    try:
        yield
    finally:
        for name in ours:
            options.delValue(name)


@contextmanager
def _naming_errors() -> Iterator[None]:
    """Turn PETSc's errors into those that users are meant to see, where they are such."""
    try:
        yield
    except PETSc.Error as error:
        if error.ierr == PETSC_OUT_OF_MEMORY:
            raise MemoryError("PETSc has no room for the matrix") from None
        if not PETSc.Options().getAll():
            raise
        # The last lines are PETSc's own sentence; those before it are its calls.
        said = [line.partition("] ")[2] for line in str(error).splitlines()[1:]]
        words = " ".join(line for line in said if "() at " not in line).rstrip(". ")
        raise InputError(f"PETSC_OPTIONS: PETSc says: {words}. Mend or unset them.") from None


def _failure(code: int, unknowns: int) -> Exception:
    if code in OUT_OF_MEMORY or code in SHORT_OF_ROOM:
        return MemoryError(
            f"MUMPS has no room to factorise {unknowns:,} unknowns (INFOG(1) = {code})"
        )
    return InputError(
        f"MUMPS stopped with INFOG(1) = {code}, which its manual explains. If PETSC_OPTIONS is "
        "set, mend or unset it."
    )
