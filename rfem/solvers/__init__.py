"""Solvers: properties and loads in, a factor of safety with its mechanism and gradient out."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from meshes import Mesh
    from rfem.case import Case
    from rfem.solvers.interface import Solver


def build_solver(case: "Case", mesh: "Mesh", comm: "Intracomm") -> "Solver":
    """The case's solver for a mesh, shared among the communicator's ranks. Collective."""
    solver: Solver = resolve_name(case.solver_kind.implementation)(case, mesh, comm)
    return solver
