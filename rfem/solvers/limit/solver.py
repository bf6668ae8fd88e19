"""The limit solver: the largest factor at which some stress field still carries the load."""

import time

import numpy as np

from meshes import Mesh
from meshes.arrays import Floats
from reliability.fields import Properties
from rfem.case import Case
from rfem.solvers.fem.structure import Structure
from rfem.solvers.interface import FOS_CEILING, Collapse, Gradient, Solution, Status
from rfem.solvers.limit.cones import Cone, Points
from rfem.solvers.limit.interior import InteriorPoint, Iterate
from rfem.solvers.limit.strength import Capacity, MohrCoulomb, soil_points
from rfem.solvers.native import MPI

# In units of the mean overburden: the cut-off of a soil that has none, beside soils that do.
NO_CUT_OFF = 1e3
# On the central path Y S goes as the volume to minus this power. At 0, small cells count for so
# little that they stray to their cones' boundaries, and a refined mesh takes half as many
# iterations again.
PATH_POWER = 0.8
# A solve is first tried with a head start or in single precision, under the same test for stopping.
# Unless that finds a factor in so many iterations, it is made again without either, and then has
# several times what the hardest slopes take.
FIRST_TRY_ITERATIONS, MOST_ITERATIONS = 40, 120
LEAST_SINGLE_FRICTION = 0.05

_FACTORS = {Status.CANNOT_STAND: 0.0, Status.CANNOT_FAIL: FOS_CEILING, Status.SOLVER_FAILED: np.nan}


class LimitSolver:
    """Strength reduction as one optimisation, in 2-D or 3-D, on a mesh shared by `comm`."""

    def __init__(self, case: Case, mesh: Mesh, comm: MPI.Intracomm) -> None:
        self.structure = structure = Structure(case, mesh, comm)
        self.grid, self.unknowns = structure.space.grid, structure.supports.unknowns
        self._stress_unit = _stress_unit(case, structure)
        self._shares = self._path_shares(structure.soil.weights)
        soil = self.grid.soil[structure.soil.mine]
        self._tan_dilation = _by_soil([s.tan_dilation for s in case.soils], np.inf, soil)
        cut_offs = [s.tensile_strength for s in case.soils]
        self._cut_off = _by_soil(cut_offs, NO_CUT_OFF * self._stress_unit, soil)
        self._typical: tuple[Floats, Floats] | None = None
        self._head_start: Iterate | None = None

    def set_typical_properties(self, properties: Properties) -> None:
        """Start every solve a few iterations in, from where these typical strengths lead."""
        self._typical = properties.cohesion, properties.tan_friction

    def solve(self, properties: Properties) -> Solution:
        """Solve for strengths at `grid.points`. Collective."""
        cohesion, tan_friction = properties.cohesion, properties.tan_friction
        structure = self.structure
        if not structure.load.any():
            return Solution(Status.CANNOT_FAIL, FOS_CEILING)
        with np.errstate(all="ignore"):  # a breakdown shows in the status
            if self._typical is not None:
                structure.single = self._suits_single(self._typical[1])
                self._head_start = self._method(self._law(*self._typical)).head_start(
                    FIRST_TRY_ITERATIONS
                )
                self._typical = None
            start, law = time.perf_counter(), self._law(cohesion, tan_friction)
            structure.factorisations, structure.factorise_seconds = 0, 0.0
            structure.single, status = self._suits_single(tan_friction), Status.SOLVER_FAILED
            if structure.single or self._head_start is not None:
                method = self._method(law)
                status = method.run(FIRST_TRY_ITERATIONS, self._head_start)
            if status is not Status.OK:
                structure.single, method = False, self._method(law)
                status = method.run(MOST_ITERATIONS)
        mechanism, gradient = self._results(method, law) if status is Status.OK else (None, None)
        return Solution(
            status,
            _FACTORS.get(status, 1 / method.reduction),
            mechanism,
            gradient,
            structure.factorisations,
            time.perf_counter() - start,
            structure.factorise_seconds,
        )

    def _suits_single(self, tan_friction: Floats) -> bool:
        """Soil with little friction flows at constant volume, which takes double precision."""
        return self.structure.single_pays and bool(tan_friction.min() > LEAST_SINGLE_FRICTION)

    def _law(self, cohesion: Floats, tan_friction: Floats) -> MohrCoulomb:
        mine, unit = self.structure.soil.mine, self._stress_unit
        return MohrCoulomb(cohesion[mine] / unit, tan_friction[mine], self._tan_dilation)

    def _method(self, law: MohrCoulomb) -> InteriorPoint:
        structure, soil, unit = self.structure, self.structure.soil, self._stress_unit
        cut_off = None if self._cut_off is None else self._cut_off / unit
        points = soil_points(soil.dimension, soil.weights, self._shares, law, cut_off)
        return InteriorPoint(structure, structure.load / unit, [points, *self._nail_points()])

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

    def _results(self, method: InteriorPoint, law: MohrCoulomb) -> tuple[Collapse, Gradient]:
        """Read the multipliers: dF/dc = w tr Y (dR/dc) / (N λ²), with N = Σ w tr Y dR/dλ."""
        space, soil, points = self.structure.space, self.structure.soil, method.sets[0]
        cones = [cone for cone in points.cones if cone.law is law]
        flow = points.weights * sum(cone.flow for cone in cones)
        power = sum(p.weights @ (c.flow * c.bound.radius * c.bound.growth) for p, c in method.cones)
        scale = flow / (soil.total(np.array([power])) * method.reduction**2)
        by_cohesion, by_friction = law.sensitivities(points.centre @ points.x, method.reduction)
        gradient = Gradient(
            cohesion=soil.whole(scale * by_cohesion / self._stress_unit),
            tan_friction=soil.whole(scale * by_friction),
        )
        nodal = self.structure.supports.expand(method.velocity)
        nodal /= np.abs(nodal).max()
        work = soil.whole(method.work())
        speed = np.linalg.norm(space.at_points(nodal), axis=1)
        velocity = space.at_grid_nodes(nodal)
        return Collapse(velocity, speed, work / work.sum()), gradient


def _by_soil(values: list[float | None], missing: float, soil: np.ndarray) -> Floats | None:
    if all(value is None for value in values):
        return None
    return np.array([missing if value is None else value for value in values], float)[soil]


def _stress_unit(case: Case, structure: Structure) -> float:
    """The mean overburden, or half the heaviest surcharge where that is more, in kPa."""
    grid = structure.space.grid
    weights = np.array([soil.unit_weight for soil in case.soils])[grid.soil]
    overburden = np.average(weights * case.shape.depth(grid.points), weights=grid.volumes)
    return float(max([overburden, *(load.pressure / 2 for load in case.surcharges)])) or 1.0
