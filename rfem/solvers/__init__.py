"""Solvers: properties and loads in, a factor of safety with its mechanism and gradient out."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from meshes import Mesh
    from rfem.case import Case
    from rfem.solvers.interface import Solver

# Where the slide is what moved far, the slope is left to flow at this multiple of its factor.
OVERLOAD = 1.1


def build_solver(case: "Case", mesh: "Mesh", comm: "Intracomm") -> "Solver":
    """The case's solver for a mesh, shared among the communicator's ranks. Collective."""
    build: Callable[..., Solver] = resolve_name(case.solver_kind.implementation)
    if case.runout.displacement is not None:
        return build(case, mesh, comm, overload=OVERLOAD)
    return build(case, mesh, comm)
