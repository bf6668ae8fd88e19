"""Sparse symmetric positive definite systems, planned once and factorised many times."""

from scipy import sparse

from meshes.arrays import Integers
from rfem.solvers.factorisation.cholesky import Cholesky
from rfem.solvers.factorisation.mumps import Mumps
from rfem.solvers.native import MPI

type Factoriser = Cholesky | Mumps

# Cholesky is about three times as quick on one core, but gives each front to one rank, so the
# large fronts at the top of the tree cap its gain.
MOST_CHOLESKY_RANKS = 8


def factoriser(lower: sparse.csc_array, node: Integers, comm: MPI.Intracomm) -> Factoriser:
    """The quickest factoriser for a lower triangle's pattern, given each unknown's node."""
    return Cholesky(lower, node, comm) if comm.size <= MOST_CHOLESKY_RANKS else Mumps(lower, comm)
