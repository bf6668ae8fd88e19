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


def build_solver(
    case: "Case", mesh: "Mesh", comm: "Intracomm", name: str | None = None
) -> "Solver":
    """The case's solver for a mesh, shared among the communicator's ranks. Collective.

    `name` asks for another solver of the same kind in its place.
    """
    from rfem.case.solvers import SOLVERS
    from rfem.ground.earthquake import needs_search
    from rfem.solvers.passing_over import passing_over
    from rfem.solvers.shaking import ShakingSolver

    kind = SOLVERS[name or case.analysis.solver]
    build: Callable[..., Solver] = resolve_name(kind.implementation)
    if kind.displacements and case.runout.displacement is not None:
        solver = build(case, mesh, comm, overload=OVERLOAD)
    else:
        solver = build(case, mesh, comm)
    # The methods of slices keep to the limits on the slide as they search.
    if kind.finite_elements:
        solver = passing_over(case, solver)
    return ShakingSolver(case, solver) if needs_search(case) else solver


def solver_warnings(solver: "Solver") -> tuple[str, ...]:
    """What a solver doubts of its own answer at the mean properties. Most have no `warnings`."""
    return tuple(getattr(solver, "warnings", ()))
