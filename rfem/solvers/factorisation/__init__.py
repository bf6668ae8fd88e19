"""Sparse symmetric positive definite systems, planned once and factorised many times."""

from rfem.solvers.factorisation.cholesky import Cholesky
from rfem.solvers.factorisation.mumps import Mumps

__all__ = ["Cholesky", "Mumps"]
