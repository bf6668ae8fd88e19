"""Trial solves that tell how good a mesh is, and where it should be finer.

They always use the limit solver, which is the quickest, and shares its elements with the
viscoplastic one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from meshes import Mesh, Shape, Sizing
from meshes.arrays import Floats
from reliability.fields import Properties
from reliability.streams import stream
from rfem.case import Case
from rfem.case.solvers import PILOT_SOLVER
from rfem.ground.grid import Grid
from rfem.ground.properties import mean_strengths_at
from rfem.ranks import on_root, wait_for_all
from rfem.refinement.memory import solvers_that_fit
from rfem.refinement.sizes import coarseness_penalty, mesh_of
from rfem.solvers import build_solver
from rfem.solvers.interface import Collapse, Solution, Solver, Status, WarmStarting
from rfem.solvers.native import MPI

if TYPE_CHECKING:
    from reliability.fields.site import Field, Site

# Pilots have a stream of their own, so a study's mesh depends on neither its seed nor its length.
PILOT_STREAM = (0x9170, 0)

type Outcome = tuple[float, Floats | None]


@dataclass(frozen=True)
class PilotResult:
    """What the trial solves on one mesh gave.

    Attributes:
        factors: One for each ground that is tried on every mesh; NaN where there was no factor.
        work: Each cell's share of the plastic work, or None if no solve had a mechanism.
        solved: At the mean properties, the solver and its solution.
    """

    sizing: Sizing
    mesh: Mesh
    factors: Floats
    work: Floats | None
    solved: tuple[Solver, Solution] | None = None

    @property
    def cannot_stand(self) -> bool:
        return self.solved is not None and self.solved[1].status is Status.CANNOT_STAND


@dataclass(frozen=True)
class PilotSolver:
    """Solves meshes at the mean properties or, given a site, for pilot realisations.

    Attributes:
        checks: The pilots whose factors are compared between meshes.
        guides: The pilots whose mechanisms steer the next mesh. Where they are other than the
            checks, the error is that of realisations which the mesh was not made for.
        within: For a section of a 3-D model, that model.
        group: The consecutive ranks that have memory for one solver between them, if several.
    """

    case: Case
    comm: MPI.Intracomm
    site: Site | None = None
    checks: range = range(1)
    guides: range = range(1)
    within: Shape | None = None
    group: MPI.Intracomm | None = None

    def solve_sizing(self, sizing: Sizing, last: bool = False) -> PilotResult:
        """Mesh and solve. No guide is solved for the `last` mesh. Collective."""
        mesh = on_root(self.comm, lambda: mesh_of(self.case, sizing))
        return self.solve_mesh(sizing, mesh, last)

    def solve_mesh(self, sizing: Sizing, mesh: Mesh, last: bool = False) -> PilotResult:
        if self.site is None:
            solver = build_solver(self.case, mesh, self.comm, PILOT_SOLVER)
            mean = mean_strengths_at(self.case, solver.grid)
            solution = solver.solve(mean)
            factor, work = _outcome(mesh, solution)
            return PilotResult(sizing, mesh, np.array([factor]), work, (solver, solution))
        pilots = sorted({*self.checks, *(() if last else self.guides)})
        ranks = 1 if self.group is None else self.group.size
        outcomes = self._pilots(mesh, pilots[self.comm.rank // ranks :: self.comm.size // ranks])
        wait_for_all(self.comm)
        outcomes = {k: v for part in self.comm.allgather(outcomes) for k, v in part.items()}
        works = [outcomes[k][1] for k in (self.checks if last else self.guides)]
        found = [work for work in works if work is not None]
        factors = np.array([outcomes[pilot][0] for pilot in self.checks])
        return PilotResult(sizing, mesh, factors, np.mean(found, axis=0) if found else None)

    def with_competing_mechanism(self, result: PilotResult) -> PilotResult:
        """A result at the mean properties, with the work of a competing mechanism added."""
        if result.solved is None or result.work is None:
            return result
        solver = result.solved[0]
        mean = mean_strengths_at(self.case, solver.grid)
        competing = self._solve_penalised(solver, result.mesh, mean)[1]
        return result if competing is None else replace(result, work=(result.work + competing) / 2)

    def section(self) -> PilotSolver:
        """The pilot solver of a swept model's section, with the soils that any part of it has."""
        shape = self.case.shape
        lid = np.array([[x, shape.bounds[1, 2]] for x in shape.profile[[0, -1], 0]])
        zones = []
        for zone in shape.zones:
            fills_section = zone.top is None and zone.outline is None
            zones.append(replace(zone, between=None, top=lid if fills_section else zone.top))
        flat = replace(shape, length=None, radius=None, zones=tuple(zones))
        return replace(self, case=replace(self.case, shape=flat), within=shape)

    def _pilots(self, mesh: Mesh, pilots: list[int]) -> dict[int, Outcome]:
        assert self.site is not None
        comm = self._solving(mesh)
        if not pilots or comm is None:
            return {}
        solver = build_solver(self.case, mesh, comm, PILOT_SOLVER)
        field = self._field(self.site, solver.grid)
        mean, outcomes = mean_strengths_at(self.case, solver.grid), {}
        if isinstance(solver, WarmStarting):
            solver.set_typical_properties(mean)
        for pilot in pilots:
            ground = field.strengths(stream(*PILOT_STREAM, pilot).standard_normal(self.site.size))
            if pilot in self.checks or pilot % 2:
                outcomes[pilot] = _outcome(mesh, solver.solve(ground))
            else:
                outcomes[pilot] = self._solve_penalised(solver, mesh, ground)
        return outcomes

    def _solving(self, mesh: Mesh) -> MPI.Intracomm | None:
        """The ranks that solve a pilot with this one; None if it waits.

        A group shares a pilot only if it must, since their rounding would change the next mesh.
        """
        group = self.group
        if group is None:
            return MPI.COMM_SELF
        if not group.bcast(solvers_that_fit(mesh.unknowns, mesh.dimension)):
            return group
        return MPI.COMM_SELF if group.rank == 0 else None

    def _solve_penalised(self, solver: Solver, mesh: Mesh, ground: Properties) -> Outcome:
        share = coarseness_penalty(self.case, mesh).repeat(
            len(solver.grid.points) // len(mesh.cells)
        )
        weakened = Properties({name: share * values for name, values in ground.items()})
        return _outcome(mesh, solver.solve(weakened))

    def _field(self, site: Site, grid: Grid) -> Field:
        points, extents = grid.points, grid.extents
        if self.within is not None and self.within.length is not None:
            points = self.within.from_section(points[:, ::2], self.within.length / 2)
            # A slide is about as wide as the slope is high, and feels the soil's mean over that.
            extents = extents + [0, min(self.within.length, self.within.height), 0]
        return site.at(points, grid.soil, extents)


def _outcome(mesh: Mesh, solution: Solution) -> Outcome:
    flow = solution.mechanism
    if solution.status is not Status.OK or not isinstance(flow, Collapse):
        return np.nan, None
    return solution.fos, flow.dissipation.reshape(len(mesh.cells), -1).sum(axis=1)
