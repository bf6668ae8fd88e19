"""How a vector over the unknowns lies on the ranks. Every method is collective."""

import numpy as np

from meshes.arrays import Floats, Integers
from rfem.solvers.native import MPI, PETSc


class Replicated:
    """Every rank holds every unknown."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self.comm = comm

    def total(self, part: Floats) -> Floats:
        """Add up the ranks' contributions to a vector."""
        if self.comm.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, part)
        return part

    def norm(self, vector: Floats) -> float:
        return float(np.linalg.norm(vector))


class Distributed:
    """Each rank holds the unknowns that it owns, and ghosts: copies of others' that it touches.

    Attributes:
        owned: Which of this rank's unknowns it owns.
        numbers: The row of each of this rank's unknowns in PETSc's vectors and matrices.
        sizes: How many unknowns this rank owns, and how many there are.
    """

    def __init__(self, keys: Integers, owned: np.ndarray, comm: MPI.Intracomm) -> None:
        """`keys` are whole numbers from 0 that name an unknown alike on all ranks that hold it."""
        self.comm, self.owned = comm, owned
        counts = comm.allgather(int(owned.sum()))
        self.sizes = counts[comm.rank], sum(counts)
        own_numbers = np.where(owned, sum(counts[: comm.rank]) + np.cumsum(owned) - 1.0, 0.0)
        every_key = PETSc.DECIDE, 1 + comm.allreduce(int(keys.max(initial=0)), MPI.MAX)
        self.numbers = _Exchange(keys, every_key, comm).total(own_numbers).astype(PETSc.IntType)
        self._exchange = _Exchange(self.numbers, self.sizes, comm)

    def total(self, part: Floats) -> Floats:
        """Add up the ranks' contributions to a vector; ghosts get their owners' sums."""
        return self._exchange.total(part)

    def norm(self, vector: Floats) -> float:
        own = vector[self.owned]
        return float(np.sqrt(self.comm.allreduce(own @ own)))

    def with_ghosts(self, vector: PETSc.Vec) -> Floats:
        """The values of a PETSc vector at this rank's unknowns."""
        return self._exchange.read(vector)


class _Exchange:
    """Moves values between a rank's array and some rows of a distributed vector."""

    def __init__(self, rows: Integers, sizes: tuple[int, int], comm: MPI.Intracomm) -> None:
        self._sums = PETSc.Vec().createMPI(sizes, comm=comm)
        self._local = PETSc.Vec().createSeq(len(rows), comm=MPI.COMM_SELF)
        wanted = PETSc.IS().createGeneral(rows.astype(PETSc.IntType), comm=MPI.COMM_SELF)
        self._scatter = PETSc.Scatter().create(self._sums, wanted, self._local, None)

    def total(self, part: Floats) -> Floats:
        self._local.array[:] = part
        self._sums.zeroEntries()
        self._scatter.scatter(self._local, self._sums, addv=True, mode=True)  # add, in reverse
        return self.read(self._sums)

    def read(self, vector: PETSc.Vec) -> Floats:
        self._scatter.scatter(vector, self._local)
        return self._local.array_r.copy()
