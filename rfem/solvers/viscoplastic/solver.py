"""The viscoplastic solver: trial factors on elastic, perfectly plastic Mohr-Coulomb soil."""

import time

import numpy as np

from meshes import Mesh
from meshes.arrays import Floats
from reliability.fields import Properties
from rfem.case import Case
from rfem.solvers.fem.structure import Structure
from rfem.solvers.interface import (
    FOS_CEILING,
    FOS_FLOOR,
    Collapse,
    Gradient,
    Solution,
    Status,
    TrialFactor,
)
from rfem.solvers.limit.strength import MohrCoulomb
from rfem.solvers.native import MPI
from rfem.solvers.viscoplastic.bracket import Bracket
from rfem.solvers.viscoplastic.material import CENTRE, SLIP
from rfem.solvers.viscoplastic.relaxation import Relaxation, State

# For `runout.displacement`, the slope is left to flow at this multiple of its factor.
OVERLOAD = 1.1


class ViscoplasticSolver:
    """Classic strength reduction in 2-D or 3-D, on a mesh shared by `comm`."""

    def __init__(self, case: Case, mesh: Mesh, comm: MPI.Intracomm) -> None:
        self.structure = structure = Structure(case, mesh, comm)
        self.grid, self.unknowns = structure.space.grid, structure.supports.unknowns
        self.relaxation = Relaxation(case, structure)
        self._stiffness_known = all(soil.youngs_modulus is not None for soil in case.soils)
        self._overload = case.runout.displacement is not None

    def solve(self, properties: Properties) -> Solution:
        """Solve for strengths at `grid.points`. Collective.

        The one factorisation was made with the solver, so none of the solve's time is its.
        """
        cohesion, tan_friction = properties.cohesion, properties.tan_friction
        start, mine = time.perf_counter(), self.structure.soil.mine
        strengths = cohesion[mine], tan_friction[mine]
        trials: list[TrialFactor] = []
        status, fos, mechanism, gradient = Status.SOLVER_FAILED, np.nan, None, None
        if self.relaxation.factorised and np.isfinite(cohesion.sum() + tan_friction.sum()):
            bracket, standing, flowing = self._search(strengths, trials)
            if bracket.low >= FOS_CEILING:
                status, fos = Status.CANNOT_FAIL, FOS_CEILING
            elif bracket.high <= FOS_FLOOR:
                status, fos = Status.CANNOT_STAND, 0.0
            elif standing and flowing and flowing.power > 0:
                status, fos = Status.OK, bracket.estimate
                moved = self._displacement(strengths, fos, standing)
                mechanism, gradient = self._results(strengths, fos, moved, flowing)
        seconds = time.perf_counter() - start
        return Solution(status, fos, mechanism, gradient, 1, seconds, 0.0, tuple(trials))

    def _search(
        self, strengths: tuple[Floats, Floats], trials: list[TrialFactor]
    ) -> tuple[Bracket, State | None, State | None]:
        """Close the bracket; also its two ends. Each trial goes on from the last that stood."""
        bracket, standing, flowing = Bracket(), None, None
        while not bracket.closed:
            relaxed = self.relaxation.unloaded() if standing is None else standing.relaxed
            state: State = self.relaxation.run(*strengths, bracket.next(), relaxed)
            largest = np.linalg.norm(self.at_nodes(state.displacement), axis=1).max()
            trials.append(TrialFactor(state.factor, state.stands, state.iterations, float(largest)))
            if state.stands:
                standing = state
                bracket.stood(state.factor)
            else:
                flowing = state
                bracket.failed(state.factor, state.overstress)
        return bracket, standing, flowing

    def _displacement(
        self, strengths: tuple[Floats, Floats], fos: float, standing: State
    ) -> Floats:
        """That of the last trial that stood or, for `runout.displacement`, of the slope failing."""
        if not self._overload:
            return standing.displacement
        failing = self.relaxation.run(*strengths, OVERLOAD * fos, standing.relaxed)
        # Deep or soft ground settles by more than the rule's distance, and has not slid by that.
        return failing.displacement - self.structure.solve(self.structure.load)

    def at_nodes(self, unknowns: Floats) -> Floats:
        """A vector over the unknowns at the grid's nodes, (m, 3)."""
        return self.structure.space.at_grid_nodes(self.structure.supports.expand(unknowns))

    def _size_at_points(self, unknowns: Floats) -> Floats:
        nodal = self.structure.supports.expand(unknowns)
        return np.linalg.norm(self.structure.space.at_points(nodal), axis=1)

    def _results(
        self, strengths: tuple[Floats, Floats], fos: float, moved: Floats, flowing: State
    ) -> tuple[Collapse, Gradient]:
        """Read the steady flow. At collapse Σ w γ f = 0, so dF/dc = F w γ (dR/dc) / power."""
        soil, law = self.structure.soil, MohrCoulomb(*strengths, None)
        slip, centre = soil.weights * flowing.report[SLIP], flowing.report[CENTRE]
        by_cohesion, by_friction = law.sensitivities(centre, 1 / flowing.factor)
        scale = fos * slip / flowing.power
        gradient = Gradient(
            cohesion=soil.whole(scale * by_cohesion), tan_friction=soil.whole(scale * by_friction)
        )
        work = soil.whole(slip * np.maximum(law(centre, 1 / flowing.factor).radius, 0))
        velocity = flowing.velocity / np.abs(self.at_nodes(flowing.velocity)).max()
        displacements: tuple[Floats, ...] = ()
        if self._stiffness_known:
            displacements = self.at_nodes(moved), self._size_at_points(moved)
        flow = Collapse(
            self.at_nodes(velocity),
            self._size_at_points(velocity),
            work / work.sum(),
            *displacements,
        )
        return flow, gradient
