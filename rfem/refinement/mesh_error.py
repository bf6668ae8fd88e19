"""The factor at the mean properties that ever finer meshes tend to, and warnings of the error."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from meshes.arrays import Floats
from reliability.convergence.errors import Grounds
from reliability.convergence.steps import (
    SMOOTH_RATIO,
    SOLVER_ERROR,
    NotConverging,
    NothingToMeasure,
)
from rfem.case import Case
from rfem.case.solvers import PILOT_SOLVER
from rfem.ground.properties import mean_strengths_at
from rfem.ranks import on_root
from rfem.refinement.choice import TOLERANCE, StudyMesh, finer_mesh_remedy
from rfem.refinement.memory import Machine, fullest_machine
from rfem.refinement.nested import (
    MOST_IN_SOLID,
    Level,
    Nesting,
    measure_errors,
    most_halved,
    nesting_of,
)
from rfem.solvers import build_solver

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from meshes import Mesh

log = logging.getLogger(__name__)

# A mesh error above this is worth a warning, whatever the case asked for.
LARGE_ERROR = 0.05
# A refined section has little error left, so a halved mesh need be no larger than this or itself.
MOST_AFTER_REFINING = 14_000
# A mesh is halved a second time as a matter of course if that gives at most so many unknowns.
MOST_HALVED_TWICE = {2: 25_000, 3: 20_000}
OTHER_MECHANISM = "the coarser mesh that was halved fails in another way than the mesh itself"


@dataclass(frozen=True)
class MeshError:
    """ln(F on a mesh / F on ever finer ones), and half of its 95 % interval."""

    expected: float
    doubt: float

    @property
    def share(self) -> float:
        """The factor's relative error. None is known to be less than the solver's own."""
        return max(abs(math.expm1(self.expected)), SOLVER_ERROR)


def mean_soil_error(case: Case, comm: Intracomm, chosen: StudyMesh) -> MeshError:
    """The error of a mesh that was chosen for the mean properties. Collective.

    Raises:
        NotConverging: If there is none to give.
    """
    if chosen.unsettled:
        raise NotConverging("each refined mesh gave a much lower factor than the one before")
    mesh, most = chosen.mesh, most_halved(case, chosen.mesh)
    if chosen.coarser and mesh.dimension == 2:
        most = max(mesh.unknowns, MOST_AFTER_REFINING)
    coarser = [each.mesh for each in chosen.coarser]
    nesting = on_root(comm, lambda: nesting_of(case, mesh, False, most, coarser))
    error = _measured(case, comm, chosen, nesting)
    if nesting.base is nesting.mesh:
        return error
    if error.expected + error.doubt > 0:
        # The mesh is finer than the one that was halved, and its own factor bounds the limit too.
        return MeshError(max(error.expected, 0), error.doubt)
    if mesh.dimension == 3:
        raise NotConverging(OTHER_MECHANISM)
    return _measured(case, comm, chosen, nesting_of(case, mesh, False, 4 * mesh.unknowns))


def _measured(case: Case, comm: Intracomm, chosen: StudyMesh, nesting: Nesting) -> MeshError:
    d = chosen.mesh.dimension
    counts = [
        (1, int(not chosen.coarser and family.unknowns(2) <= MOST_HALVED_TWICE[d]))
        for family in nesting.families
    ] or [(1, 0)]
    one = Grounds(np.ones(1), np.zeros(1, int), np.zeros(1, int))
    factors = partial(_mean_soil_factor, case, comm, chosen)
    errors = measure_errors(case, nesting, one, counts, factors, SMOOTH_RATIO)
    return MeshError(float(errors.expected[0]), errors.doubt(np.ones(1)))


def _mean_soil_factor(
    case: Case, comm: Intracomm, chosen: StudyMesh, level: Level, count: int
) -> Floats:
    for known in (chosen.result, *chosen.coarser):
        if known is not None and np.array_equal(known.mesh.points, level.mesh.points):
            return known.factors
    # The chosen mesh's solver is still held.
    left = fullest_machine(comm).beside(chosen.mesh.unknowns, chosen.mesh.dimension, comm.size)
    refuse_too_fine(level.mesh, left, comm.size)
    if level.mesh.dimension == 3 and level.mesh.unknowns > MOST_IN_SOLID:
        log.info(
            "Solving a halved mesh of %s unknowns for the converged factor. To do without, set "
            "mesh.converge = false.",
            f"{level.mesh.unknowns:,}",
        )
    solver = build_solver(case, level.mesh, comm, PILOT_SOLVER)
    return np.array([solver.solve(mean_strengths_at(case, solver.grid)).fos])


def refuse_too_fine(mesh: Mesh, machine: Machine, ranks_per_solve: int) -> None:
    """Raise `NotConverging` unless the machine holds its ranks of one solver of the mesh."""
    one_solver = Machine(machine.memory, min(machine.ranks, ranks_per_solve))
    each = one_solver.rank_bytes(mesh.unknowns, mesh.dimension, ranks_per_solve)
    needed = one_solver.ranks * each
    if needed > machine.memory:
        raise NothingToMeasure(
            f"the halved mesh needs {needed / 1e9:.1f} GB of memory, and this machine has "
            f"{machine.memory / 1e9:.1f} GB for it"
        )


def unconverged_warning(case: Case, reason: NotConverging) -> str:
    """Why there is no converged figure."""
    if isinstance(reason, NothingToMeasure):
        return f"There is no converged figure, because {reason}. A mesh makes a factor too high."
    return (
        f"There is no converged figure, because {reason}. The mesh's own factor may be far too "
        "high. If it does not settle on a finer mesh either, something fails at a point, such as "
        "soil with no cohesion at a steep face or at the edge of a load: look at the slide. For a "
        f"finer mesh, {finer_mesh_remedy(case)}."
    )


def error_warnings(case: Case, share: float) -> list[str]:
    """The warning for a mesh error that is large, or above what the case asked for."""
    wanted = case.mesh.tolerance or (TOLERANCE if case.shape.dimension == 2 else LARGE_ERROR)
    if share <= (wanted if case.mesh.adapt else LARGE_ERROR):
        return []
    return [
        f"The mesh error is about {100 * share:.2g} %, so quote the converged figures. For a "
        f"smaller error, and a narrower interval, {finer_mesh_remedy(case)}."
    ]
