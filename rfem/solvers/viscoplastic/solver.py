"""The viscoplastic solver: trial factors on elastic, perfectly plastic Mohr-Coulomb soil."""

import time
from dataclasses import replace

import numpy as np

from meshes import Mesh
from meshes.arrays import Floats
from reliability.fields import Properties
from rfem.case import Case
from rfem.errors import InputError
from rfem.ground.loading import Loading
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
from rfem.solvers.materials import mohr_coulomb
from rfem.solvers.native import MPI
from rfem.solvers.viscoplastic.bracket import Bracket
from rfem.solvers.viscoplastic.material import CENTRE, SLIP
from rfem.solvers.viscoplastic.relaxation import Relaxation, State


class ViscoplasticSolver:
    """Classic strength reduction in 2-D or 3-D, on a mesh shared by `comm`.

    Its displacements are those of the last trial that stood. With an `overload`, they are those of
    the slope left to flow at that multiple of its factor.
    """

    takes_shares = True

    def __init__(
        self, case: Case, mesh: Mesh, comm: MPI.Intracomm, overload: float | None = None
    ) -> None:
        self.structure = structure = Structure(case, mesh, comm)
        self.grid, self.unknowns = structure.space.grid, structure.supports.unknowns
        self.share = structure.soil.share
        self.relaxation = Relaxation(case, structure)
        self._stiffness_known = all(soil.youngs_modulus is not None for soil in case.soils)
        self._path, self._overload = case.path, overload

    def solve(
        self, properties: Properties, loading: Loading | None = None, loading_gradient: bool = False
    ) -> Solution:
        """Solve for properties at `grid.points`. Collective.

        The one factorisation was made with the solver, so none of the solve's time is its.
        """
        start, structure = time.perf_counter(), self.structure
        names = mohr_coulomb.PROPERTIES
        local = Properties({name: self.share.own(properties[name]) for name in names})
        load = structure.load if loading is None else structure.load_vector(loading)
        trials: list[TrialFactor] = []
        status, fos, mechanism, gradient = Status.SOLVER_FAILED, np.nan, None, None
        finite = structure.soil.everywhere(all(np.isfinite(local[n]).all() for n in names))
        if self.relaxation.factorised and finite:
            bracket, standing, flowing = self._search(local, load, trials)
            if bracket.low >= FOS_CEILING:
                status, fos = Status.CANNOT_FAIL, FOS_CEILING
            elif bracket.high <= FOS_FLOOR:
                status, fos = Status.CANNOT_STAND, 0.0
            elif standing and flowing and flowing.power > 0:
                status, fos = Status.OK, bracket.estimate
                moved = self._displacement(local, load, fos, standing)
                mechanism = self._mechanism(local, moved, flowing)
                gradient = self._gradient(local, fos, flowing)
                if loading_gradient:
                    gradient.update(self._by_loading(loading or structure.loading, fos, flowing))
        seconds = time.perf_counter() - start
        return Solution(status, fos, mechanism, gradient, 1, seconds, 0.0, tuple(trials))

    def _search(
        self, properties: Properties, load: Floats, trials: list[TrialFactor]
    ) -> tuple[Bracket, State | None, State | None]:
        """Close the bracket; also its two ends. Each trial goes on from the last that stood."""
        bracket, standing, flowing = Bracket(), None, None
        while not bracket.closed:
            relaxed = self.relaxation.unloaded() if standing is None else standing.relaxed
            state: State = self.relaxation.run(properties, load, bracket.next(), relaxed)
            largest = self.structure.space.largest(
                self.structure.supports.expand(state.displacement)
            )
            trials.append(TrialFactor(state.factor, state.stands, state.iterations, largest))
            if state.stands:
                standing = state
                bracket.stood(state.factor)
            else:
                flowing = state
                bracket.failed(state.factor, state.overstress)
        return bracket, standing, flowing

    def _displacement(
        self, properties: Properties, load: Floats, fos: float, standing: State
    ) -> Floats:
        if self._overload is None:
            return standing.displacement
        failing = self.relaxation.run(properties, load, self._overload * fos, standing.relaxed)
        # Deep or soft ground settles far under its own weight, and has not slid by that.
        return failing.displacement - self.structure.solve(load)

    def at_nodes(self, unknowns: Floats) -> Floats:
        """A vector over the unknowns at the grid's nodes, (m, 3)."""
        return self.structure.space.at_grid_nodes(self.structure.supports.expand(unknowns))

    def _size_at_points(self, unknowns: Floats) -> Floats:
        return self.structure.space.size_at_points(self.structure.supports.expand(unknowns))

    def _gradient(self, properties: Properties, fos: float, flowing: State) -> Gradient:
        """Read the steady flow. At collapse Σ w γ f = 0, so dF/dc = F w γ (dR/dc) / power."""
        soil, centre = self.structure.soil, flowing.report[CENTRE]
        by_radius = fos * (soil.weights * flowing.report[SLIP]) / flowing.power
        found = mohr_coulomb.sensitivities(properties, centre, 1 / flowing.factor)
        return Gradient({name: soil.whole(by_radius * values) for name, values in found.items()})

    def _by_loading(self, loading: Loading, fos: float, flowing: State) -> dict[str, Floats]:
        """dF/df = -F u / power, where u is the velocity that goes with the multipliers γ."""
        if not flowing.associated:
            # Its mechanism dilates too little, and would hide most of the pore pressure's effect.
            raise InputError(
                f"{self._path}: with a dilation_angle below the friction angle, the viscoplastic "
                'solver gives no gradient by the loads. Set analysis.solver = "limit".'
            )
        structure = self.structure
        velocity = structure.solve(structure.force(flowing.beyond))
        return structure.loading_gradient(loading, -fos * velocity / flowing.power)

    def _mechanism(self, properties: Properties, moved: Floats, flowing: State) -> Collapse:
        soil, centre = self.structure.soil, flowing.report[CENTRE]
        radius = mohr_coulomb.bound(properties, centre, 1 / flowing.factor).radius
        work = soil.whole(soil.weights * flowing.report[SLIP] * np.maximum(radius, 0))
        velocity = flowing.velocity / np.abs(self.at_nodes(flowing.velocity)).max()
        flow = Collapse(self.at_nodes(velocity), self._size_at_points(velocity), work / work.sum())
        if not self._stiffness_known:
            return flow
        return replace(flow, displacement=self.at_nodes(moved), moved=self._size_at_points(moved))
