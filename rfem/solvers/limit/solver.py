"""The limit solver: the largest factor at which some stress field still carries the load."""

import time
from importlib import import_module
from typing import cast

import numpy as np

from meshes import Mesh
from meshes.arrays import Floats, Integers
from reliability.fields import Properties
from rfem.case import Case
from rfem.case.soil.laws import LAWS
from rfem.ground.loading import Loading
from rfem.solvers.fem.structure import Structure
from rfem.solvers.interface import FOS_CEILING, Collapse, Gradient, Solution, Status
from rfem.solvers.limit.cones import Cone, Points
from rfem.solvers.limit.interior import InteriorPoint, Iterate
from rfem.solvers.limit.strength import Capacity, SoilStrength, soil_points
from rfem.solvers.materials import LawModule
from rfem.solvers.native import MPI

# In units of the mean overburden: the cut-off of a soil that has none, beside soils that do.
NO_CUT_OFF = 1e3
# On the central path, Y S is proportional to volume ** -PATH_POWER.
# With a power of 0, small cells count for so little that they stray to their cones' boundaries,
# and a refined mesh takes 50 % more iterations.
PATH_POWER = 0.8
# A solve is first tried with a head start or in single precision, under the same test for stopping.
# If that finds no factor in FIRST_TRY_ITERATIONS, it is made again without either. MOST_ITERATIONS
# is several times what the hardest slopes take.
FIRST_TRY_ITERATIONS, MOST_ITERATIONS = 40, 120
LEAST_SINGLE_FRICTION = 0.05

_FACTORS = {Status.CANNOT_STAND: 0.0, Status.CANNOT_FAIL: FOS_CEILING, Status.SOLVER_FAILED: np.nan}


class LimitSolver:
    """Strength reduction as one optimisation, in 2-D or 3-D, on a mesh shared by `comm`."""

    takes_shares = True

    def __init__(self, case: Case, mesh: Mesh, comm: MPI.Intracomm) -> None:
        self.structure = structure = Structure(case, mesh, comm)
        self.grid, self.unknowns = structure.space.grid, structure.supports.unknowns
        self._stress_unit = _stress_unit(case, structure)
        self._shares = self._path_shares(structure.soil.weights)
        self.share, soil = structure.soil.share, structure.soil.grid.soil
        self._tan_dilation = _by_soil([s.tan_dilation for s in case.soils], np.inf, soil)
        cut_offs = [s.tensile_strength for s in case.soils]
        self._cut_off = _by_soil(cut_offs, NO_CUT_OFF * self._stress_unit, soil)
        self._laws = _laws(case, soil)
        self._typical: Properties | None = None
        self._head_start: Iterate | None = None

    def set_typical_properties(self, properties: Properties) -> None:
        """Start every solve a few iterations in, from where these typical properties lead."""
        self._typical = properties

    def solve(
        self, properties: Properties, loading: Loading | None = None, loading_gradient: bool = False
    ) -> Solution:
        """Solve for properties at `grid.points`. Collective."""
        structure = self.structure
        load = structure.load if loading is None else structure.load_vector(loading)
        if structure.norm(load) == 0:
            return Solution(Status.CANNOT_FAIL, FOS_CEILING)
        with np.errstate(all="ignore"):  # a breakdown shows in the status
            self._make_head_start()
            start, strength = time.perf_counter(), self._strength(properties)
            structure.factorisations, structure.factorise_seconds = 0, 0.0
            structure.single, status = self._suits_single(properties), Status.SOLVER_FAILED
            if structure.single or self._head_start is not None:
                method = self._method(strength, load)
                status = method.run(FIRST_TRY_ITERATIONS, self._head_start)
            if status is not Status.OK:
                structure.single, method = False, self._method(strength, load)
                status = method.run(MOST_ITERATIONS)
        mechanism = gradient = None
        if status is Status.OK:
            mechanism = self._mechanism(method)
            gradient, by_load = self._gradient(method, strength)
            if loading_gradient:
                gradient.update(structure.loading_gradient(loading or structure.loading, by_load))
        return Solution(
            status,
            _FACTORS.get(status, 1 / method.reduction),
            mechanism,
            gradient,
            structure.factorisations,
            time.perf_counter() - start,
            structure.factorise_seconds,
        )

    def _make_head_start(self) -> None:
        """Iterate once for the typical properties, always under the case's own loading."""
        typical, self._typical = self._typical, None
        if typical is not None and self.structure.norm(self.structure.load) > 0:
            self.structure.single = self._suits_single(typical)
            method = self._method(self._strength(typical), self.structure.load)
            self._head_start = method.head_start(FIRST_TRY_ITERATIONS)

    def _suits_single(self, properties: Properties) -> bool:
        """Soil with little friction flows at constant volume, which takes double precision.

        So may a soil whose law has no friction angle.
        """
        if not self.structure.single_pays or "tan_friction" not in properties:
            return False
        return self.structure.soil.everywhere(
            (properties["tan_friction"] > LEAST_SINGLE_FRICTION).all()
        )

    def _strength(self, properties: Properties) -> SoilStrength:
        local = Properties({name: self.share.own(values) for name, values in properties.items()})
        if self._tan_dilation is not None:
            local["tan_dilation"] = self._tan_dilation
        return SoilStrength(self._laws, local, self._stress_unit)

    def _method(self, strength: SoilStrength, load: Floats) -> InteriorPoint:
        structure, soil, unit = self.structure, self.structure.soil, self._stress_unit
        cut_off = None if self._cut_off is None else self._cut_off / unit
        points = soil_points(soil.dimension, soil.weights, self._shares, strength, cut_off)
        return InteriorPoint(structure, load / unit, [points, *self._nail_points()])

    def _nail_points(self) -> list[Points]:
        links, unit = self.structure.links, self._stress_unit
        if links is None:
            return []
        cones = [
            Cone(1, -np.ones((1, 1)), Capacity(links.most / unit, reduced=True)),
            Cone(1, np.ones((1, 1)), Capacity(-links.least / unit, reduced=True)),
        ]
        shares = self._path_shares(links.weights)
        return [Points(links.weights, shares, np.zeros(1), np.zeros(1), cones)]

    def _path_shares(self, weights: Floats) -> Floats:
        return (weights / self.grid.volumes.mean()) ** -PATH_POWER

    def _gradient(self, method: InteriorPoint, strength: SoilStrength) -> tuple[Gradient, Floats]:
        """The factor's derivatives by the properties and by the load vector, from the multipliers.

        With N = Σ w tr Y dR/dλ, dF/dR = w tr Y / (N λ²) and dF/df = -u / (N λ²).
        """
        soil, points = self.structure.soil, method.sets[0]
        cones = [cone for cone in points.cones if cone.strength is strength]
        flow = points.weights * sum(cone.flow for cone in cones)
        power = sum(p.weights @ (c.flow * c.bound.radius * c.bound.growth) for p, c in method.cones)
        divisor = soil.total(np.array([power])) * method.reduction**2
        local = strength.gradient(points.centre @ points.x, method.reduction, flow / divisor)
        gradient = Gradient({name: soil.whole(values) for name, values in local.items()})
        return gradient, -method.velocity / (divisor * self._stress_unit)

    def _mechanism(self, method: InteriorPoint) -> Collapse:
        space = self.structure.space
        nodal = self.structure.supports.expand(method.velocity)
        nodal /= max(space.comm.allgather(np.abs(nodal).max(initial=0)))
        work = self.structure.soil.whole(method.work())
        speed = space.size_at_points(nodal)
        return Collapse(space.at_grid_nodes(nodal), speed, work / work.sum())


def _laws(case: Case, soil: Integers) -> list[tuple[LawModule, Integers]]:
    """Each law of the case, in the same order on every rank, with its places among these points."""
    modules = np.array([LAWS[each.law].module for each in case.soils])
    return [
        (cast(LawModule, import_module(name)), np.flatnonzero((modules == name)[soil]))
        for name in np.unique(modules).tolist()
    ]


def _by_soil(values: list[float | None], missing: float, soil: np.ndarray) -> Floats | None:
    if all(value is None for value in values):
        return None
    return np.array([missing if value is None else value for value in values], float)[soil]


def _stress_unit(case: Case, structure: Structure) -> float:
    """The mean overburden, or half the heaviest surcharge where that is more, in kPa."""
    overburden = structure.overburden
    return float(max([overburden, *(load.pressure / 2 for load in case.surcharges)])) or 1.0
