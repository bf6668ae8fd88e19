"""What a study will cost, from a timed solve on a small mesh of the same case."""

import math
import time
from dataclasses import dataclass, replace

from meshes import Mesh, Shape, bench_ground, estimate_unknowns
from reliability.streams import standard_normals
from rfem.case import Case
from rfem.refinement.choice import COARSE_SHARE
from rfem.refinement.counts import halving_seconds, largest_solved, solve_seconds
from rfem.refinement.memory import memory_bytes, most_unknowns, refuse_too_large
from rfem.refinement.nested import Nesting, most_halved, nesting_of
from rfem.refinement.sizes import (
    graded_sizing,
    mesh_of,
    planes_along_crest,
    slices_sizing,
    stated_sizing,
)
from rfem.study.problem import Problem

# The unknowns of the mesh that is timed, by dimension.
TIMED_UNKNOWNS = {2: 2500, 3: 5000}
# An iteration's seconds for each operation of the factorisation, each entry of its factor and each
# Gauss point. Only their proportions matter: the timed solve sets the scale.
PER_FLOP, PER_ENTRY, PER_POINT = 2.8e-11, 9e-9, {2: 1e-6, 3: 4e-6}
# A study of a section keeps the last or the last but one of its refined meshes.
KEPT_SHARE = 0.68
# Before and after the realisations: imports and pictures, and the solves' worth that refining a
# mesh takes, by dimension.
FIXED_SECONDS, REFINING_SOLVES = 5.0, {2: 45, 3: 8}


@dataclass(frozen=True)
class Cost:
    """A study's cost on one rank, and a mesh about as fine as the one that it will have.

    Attributes:
        start_seconds: All but the realisations and the halved meshes.
        memory_bytes: With a halved mesh's solver beside the study's own.
        nesting: The meshes that will be halved, if any.
    """

    unknowns: int
    solve_seconds: float
    start_seconds: float
    memory_bytes: float
    mesh: Mesh
    nesting: Nesting | None = None

    def study_seconds(self, case: Case, ranks: int) -> float:
        """The whole study, if it spends all its `analysis.realisations`."""
        analysis = case.analysis
        solves = 0 if analysis.method.startswith("fosm") else analysis.realisations
        coarse = (analysis.coarse_realisations or 0) * COARSE_SHARE[self.mesh.dimension]
        seconds = (math.ceil(solves / ranks) + coarse / ranks) * self.solve_seconds
        if self.nesting is not None:
            # The halved meshes are the limit solver's, whatever the study's own solver is.
            pace = self.solve_seconds / solve_seconds(self.mesh.unknowns, self.mesh.dimension)
            halving = halving_seconds(self.nesting, solves, ranks)
            seconds += halving * (1 if case.solver_kind.slow else pace)
        return self.start_seconds + seconds


def expected_cost(case: Case) -> Cost:
    """Predict a study's cost on this machine, in a few seconds."""
    refuse_too_large(case)
    d = case.shape.dimension
    if not case.solver_kind.finite_elements:
        mesh = mesh_of(case, slices_sizing(case))
        return Cost(0, _timed(case, mesh), FIXED_SECONDS, memory_bytes(0, d), mesh)

    most = int(most_unknowns(case, random=True) * (KEPT_SHARE if d == 2 else 1))
    sizing = stated_sizing(case)
    if sizing is None or (case.mesh.adapt and estimate_unknowns(case.shape, sizing) < most):
        mesh, adapted = _graded(case, most), True
    else:
        mesh, adapted = mesh_of(case, sizing), False
    timed = _stand_in(case, mesh)
    small = mesh if mesh.unknowns < 2 * TIMED_UNKNOWNS[d] else _graded(timed, TIMED_UNKNOWNS[d])
    seconds = _timed(timed, small) * _iteration(mesh) / _iteration(small)
    start = FIXED_SECONDS + seconds
    seconds *= (mesh.unknowns / small.unknowns) ** case.solver_kind.iteration_growth
    # Beside the solves of a slow solver, the limit solver's refining takes no time.
    if adapted and not case.solver_kind.slow:
        start += REFINING_SOLVES[d] * seconds
    memory, nesting = memory_bytes(mesh.unknowns, d), None
    if case.mesh.converge:
        nesting = nesting_of(case, mesh, True, most_halved(case, mesh))
        halved = largest_solved(nesting, case.analysis.realisations)
        memory += memory_bytes(halved, d) - memory_bytes(0, d)
    return Cost(_unknowns(case, mesh), seconds, start, memory, mesh, nesting)


def _unknowns(case: Case, mesh: Mesh) -> int:
    """As the solvers count them. `Mesh.unknowns` takes every end to be on rollers."""
    from rfem.solvers.fem.space import Space
    from rfem.solvers.fem.supports import Supports

    return Supports(Space(mesh), case.ends).unknowns


def _stand_in(case: Case, mesh: Mesh) -> Case:
    """The case to time. An imported solid cannot be coarsened, so a plain slope takes its place."""
    shape = case.shape
    if shape.imported is None or shape.has_section or mesh.unknowns < 2 * TIMED_UNKNOWNS[3]:
        return case
    height = shape.height
    ground = bench_ground(1, height, 45, 0, height, height, height / 2)
    plain = Shape(ground, length=2 * height)
    return replace(
        case,
        shape=plain,
        soils=case.soils[:1],
        water=None,
        surcharges=(),
        line_loads=(),
        nails=(),
        observations=None,
    )


def _graded(case: Case, unknowns: int) -> Mesh:
    return mesh_of(case, graded_sizing(case, unknowns, planes_along_crest(case, unknowns, True)))


def _timed(case: Case, mesh: Mesh) -> float:
    """One realisation's seconds; the first, which loads the compiled code, is not counted."""
    from rfem.solvers.native import MPI

    problem, seconds = Problem(case, mesh, MPI.COMM_SELF), []
    for index in range(3):
        start = time.process_time()
        problem.solve(standard_normals(0, index, problem.size))
        seconds.append(time.process_time() - start)
    return (seconds[1] + seconds[2]) / 2


def _iteration(mesh: Mesh) -> float:
    from rfem.solvers.fem.structure import factor_size

    flops, entries, points = factor_size(mesh)
    return PER_FLOP * flops + PER_ENTRY * entries + PER_POINT[mesh.dimension] * points
