"""MUMPS through PETSc: it splits the large fronts too, so it suits many ranks."""

import numpy as np
from scipy import sparse

from meshes.arrays import Floats
from rfem.solvers.native import MPI, PETSc

# MUMPS's codes for a workspace that was too small, and the margins in per cent to try in turn.
SHORT_OF_ROOM = (-8, -9, -17, -20)
MARGINS = (50, 200, 800)


class Mumps:
    """Factorises matrices of one pattern. Every method is collective, on whole arrays."""

    def __init__(self, lower: sparse.csc_array, comm: MPI.Intracomm) -> None:
        self.comm = comm
        size = lower.shape[0]
        self._cuts = np.linspace(0, size, comm.size + 1).astype(int)
        low, high = self._cuts[comm.rank : comm.rank + 2]
        self._rows, self._entries = slice(low, high), slice(lower.indptr[low], lower.indptr[high])
        # The lower triangle by columns is the upper triangle by rows.
        self._csr = (
            (lower.indptr[low : high + 1] - lower.indptr[low]).astype(PETSc.IntType),
            lower.indices[self._entries].astype(PETSc.IntType),
        )
        sizes = ((high - low, size), (high - low, size))
        self._matrix = PETSc.Mat().createSBAIJ(sizes, 1, csr=self._csr, comm=comm)
        self._matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._x, self._load = self._matrix.createVecs()
        self._margins = list(MARGINS)
        self._ksp: PETSc.KSP | None = None

    def factorise(self, values: Floats) -> bool:
        """Factorise the matrix with these values. False if it is not positive definite."""
        self._matrix.setValuesCSR(*self._csr, values[self._entries])
        self._matrix.assemble()
        while True:
            ksp = self._ksp = self._ksp or self._new_ksp()
            ksp.setOperators(self._matrix)  # or setUp leaves the work to the next solve
            ksp.setUp()
            factor = ksp.getPC().getFactorMatrix()
            code = factor.getMumpsInfog(1)
            if code >= 0:
                return factor.getMumpsInfog(12) == 0  # the negative pivots
            # A KSP that has failed once keeps giving inf.
            ksp.destroy()
            self._ksp = None
            if code not in SHORT_OF_ROOM or len(self._margins) == 1:
                return False
            self._margins.pop(0)

    def solve(self, load: Floats) -> Floats:
        """Solve with the last matrix that was factorised."""
        assert self._ksp is not None
        self._load.array[:] = load[self._rows]
        self._ksp.solve(self._load, self._x)
        x = np.empty(len(load))
        self.comm.Allgatherv(self._x.array, (x, np.diff(self._cuts).tolist()))
        return x

    def _new_ksp(self) -> PETSc.KSP:
        ksp = PETSc.KSP().create(self.comm)
        ksp.setOperators(self._matrix)
        ksp.setType("preonly")
        pc = ksp.getPC()
        pc.setType("cholesky")
        pc.setFactorSolverType("mumps")
        pc.setFactorSetUpSolverType()
        factor = pc.getFactorMatrix()
        factor.setMumpsIcntl(14, self._margins[0])
        if PETSc.Sys.hasExternalPackage("metis"):
            factor.setMumpsIcntl(7, 5)  # its own choice, Scotch, differs from run to run
        return ksp
