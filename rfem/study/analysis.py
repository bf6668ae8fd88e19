"""One analysis at the mean properties, on a mesh that is refined for it."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from meshes import Mesh
from reliability.convergence.steps import NotConverging
from rfem.case import Case
from rfem.case.solvers import PILOT_SOLVER
from rfem.ground.properties import mean_strengths_at
from rfem.refinement.choice import StudyMesh, choose_mesh
from rfem.refinement.mesh_error import error_warnings, mean_soil_error, unconverged_warning
from rfem.solvers import build_solver, engines, solver_warnings
from rfem.solvers.interface import Solution, Solver, Status
from rfem.study.factor_of_safety import ConvergedFactor

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# Loading compiled code takes about half a second, which hardly shows in a solve longer than this.
WORTH_TIMING_AGAIN = 5.0


@dataclass(frozen=True)
class MeanAnalysis:
    """A solution with its mesh, that mesh's relative error, and the time for it all."""

    mesh: Mesh
    solver: Solver
    solution: Solution
    converged: ConvergedFactor | None
    mesh_error: float | None
    seconds: float
    warnings: tuple[str, ...]
    engine: str | None


def analyse(case: Case, comm: Intracomm) -> MeanAnalysis:
    """Solve at the mean properties, each mesh shared among the ranks. Collective."""
    start = time.perf_counter()
    chosen = choose_mesh(case, comm, random=False)
    solved = None if chosen.result is None else chosen.result.solved
    solver: Solver
    if case.analysis.solver != PILOT_SOLVER or solved is None:
        solver = build_solver(case, chosen.mesh, comm)
        solution = _solve(case, solver)
    else:
        solver, solution = solved
        # A fixed mesh is the first to be solved, so its time includes loading compiled code.
        if not case.mesh.adapt and comm.bcast(solution.seconds < WORTH_TIMING_AGAIN):
            solution = _solve(case, solver)
    converged, mesh_error, warnings = _converged(case, comm, chosen, solution)
    seconds = time.perf_counter() - start
    mesh, engine = chosen.mesh, None
    if case.solver_kind.finite_elements:
        engine = engines.engine_for(mesh.unknowns, mesh.dimension, comm)
    elif engines.requested() == engines.PETSC:
        warnings.append(engines.NO_MATRIX)
    every_warning = (*chosen.warnings, *solver_warnings(solver), *warnings)
    return MeanAnalysis(
        mesh, solver, solution, converged, mesh_error, seconds, every_warning, engine
    )


def _converged(
    case: Case, comm: Intracomm, chosen: StudyMesh, solution: Solution
) -> tuple[ConvergedFactor | None, float | None, list[str]]:
    """The factor that finer meshes tend to, the mesh's relative error, and any warning of them."""
    fos = float(solution.fos)
    if solution.status is not Status.OK:
        return None, None, []
    if not case.solver_kind.finite_elements:
        return ConvergedFactor(fos, fos, fos), None, []
    if not case.mesh.converge:
        return None, None, []
    try:
        error = mean_soil_error(case, comm, chosen)
    except NotConverging as reason:
        return None, None, [unconverged_warning(case, reason)]
    limit, reach = fos * math.exp(-error.expected), math.exp(error.doubt)
    converged = ConvergedFactor(limit, limit / reach, limit * reach)
    return converged, error.share, error_warnings(case, error.share)


def _solve(case: Case, solver: Solver) -> Solution:
    """The solution at the mean properties; its seconds leave out compiling and loading code."""
    from numba.core.event import install_timer

    mean, compiling = mean_strengths_at(case, solver.grid), [0.0]
    with install_timer("numba:compiler_lock", compiling.append):
        solution = solver.solve(mean)
    seconds = max(solution.seconds - sum(compiling), solution.factorise_seconds)
    return replace(solution, seconds=seconds)
