"""Finite elements that pass over slides which do not count: too shallow, the wrong way, elsewhere.

A finite-element solver finds the one weakest mechanism, and cannot be told to skip it. So the
ground in which the unwanted slides lie is held with added cohesion Δc.

- Outside `analysis.region` it is made too strong to fail, and no slide enters it.
- For `analysis.least_depth` and `analysis.toward`, a slide that counts may cross the held ground.
  The least Δc that brings out such a slide is searched for, and its work is then taken out of the
  factor again: F - Σ Δc dF/dc. The gradient is that of the held ground. It differs from the
  derivative of the corrected factor by about the share of the factor that was taken out.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from meshes.arrays import Floats
from reliability.fields import Properties
from rfem.case import Case
from rfem.ground.grid import Grid
from rfem.ground.loading import Loading
from rfem.solvers.interface import FOS_FLOOR, Collapse, Solution, Solver, Status, WarmStarting

# The first Δc that is tried, as a share of the weight of a column of soil: one as tall as the
# least depth, or as the part of a face that falls the wrong way. Each further level doubles it.
FIRST_FOR_DEPTH, FIRST_FOR_WAY = 0.01, 0.04
TOP_LEVEL = 13
# Where nothing is known, the search goes up by so many levels at a time.
STRIDE = 4
# Δc outside the region, in weights of the model's whole thickness: a factor there is above 100.
RIGID = 25.0
# A slide reaches ground that moves at this share of its typical speed, Σ w u² / Σ w u.
MOVING = 0.25
# A slide is outside the region if this share of its plastic work is.
OUTSIDE_WORK = 0.9
# A slide moves the right way if no more than this share of its level motion is against it.
WRONG_MOTION = 0.25
# A slide that reaches this many times the least depth hardly feels the held ground.
WELL_BELOW = 1.5


def passing_over(case: Case, solver: Solver) -> Solver:
    """The solver, made to keep to the case's limits on the slide. Without any, it is unchanged."""
    analysis, grid = case.analysis, solver.grid
    weight = max(soil.unit_weight for soil in case.soils)
    # Loads can drive a slide in ground that is given no weight.
    heaviest_load = max((pressure for _, _, pressure in case.strips), default=0.0)
    thickness = float(np.ptp(case.shape.bounds[:, 2]))
    weight = max(weight, heaviest_load / thickness)
    if analysis.region is not None:
        solver = HeldSolver(solver, RIGID * weight * thickness * _outside_region(case, grid))
    if analysis.least_depth:
        shallow = case.shape.depth(grid.points) < analysis.least_depth
        first: Floats = np.where(shallow, FIRST_FOR_DEPTH * weight * analysis.least_depth, 0.0)
        solver = PassingSolver(solver, first, partial(_reaches, grid, ~shallow))
    if analysis.toward:
        first = FIRST_FOR_WAY * weight * _wrong_faces(case, grid)
        solver = PassingSolver(solver, first, partial(_moves_along, grid, _way(case, grid)))
    return solver


def broken_limit(case: Case, grid: Grid, solution: Solution) -> str | None:
    """The key by which a slide should have been passed over, if it could not be held."""
    flow, analysis = solution.mechanism, case.analysis
    if not isinstance(flow, Collapse):
        return None
    if analysis.least_depth:
        shallow = case.shape.depth(grid.points) < analysis.least_depth
        if not _reaches(grid, ~shallow, flow):
            return "least_depth"
    if analysis.toward and not _moves_along(grid, _way(case, grid), flow):
        return "toward"
    if analysis.region and flow.dissipation[_outside_region(case, grid)].sum() > OUTSIDE_WORK:
        return "region"
    return None


def limit_caution(case: Case, grid: Grid, solution: Solution) -> str | None:
    """The warning for a slide that should have been passed over, but could not be held."""
    key = broken_limit(case, grid, solution)
    if key is None:
        return None
    return (
        f"The slide does not keep to analysis.{key}: no slide that does was found, or this one "
        "opens in tension, where cohesion cannot hold it. Its factor is given, which is on the "
        "safe side."
    )


def bent_caution(case: Case, grid: Grid, solution: Solution) -> str | None:
    """The warning for a slide that only just reaches the least depth."""
    flow, least = solution.mechanism, case.analysis.least_depth
    if not least or not isinstance(flow, Collapse):
        return None
    if _reaches(grid, case.shape.depth(grid.points) >= WELL_BELOW * least, flow):
        return None
    check = ' Check it with analysis.solver = "spencer".' if case.shape.dimension == 2 else ""
    return (
        "The slide at the mean properties is little deeper than analysis.least_depth. If that is "
        "what keeps it so deep, its factor may be up to about 5 % too high, which no interval "
        f"covers.{check}"
    )


class HeldSolver:
    """A solver with cohesion added at its points, in kPa. All else is the inner solver's."""

    def __init__(self, inner: Solver, added: Floats) -> None:
        self._inner, self._added = inner, added
        self.grid, self.unknowns = inner.grid, inner.unknowns

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def set_typical_properties(self, properties: Properties) -> None:
        if isinstance(self._inner, WarmStarting):
            self._inner.set_typical_properties(_with_cohesion(properties, self._added))

    def solve(
        self, properties: Properties, loading: Loading | None = None, loading_gradient: bool = False
    ) -> Solution:
        """Solve for properties at `grid.points`. Collective."""
        return self._inner.solve(_with_cohesion(properties, self._added), loading, loading_gradient)


class PassingSolver:
    """A solver that adds the least cohesion with which the slide counts, and takes its work out.

    Level 0 adds nothing, level 1 adds `first`, and each further level twice as much. Where no level
    gives a slide that counts, the result is that of level 0.
    """

    def __init__(self, inner: Solver, first: Floats, counts: Callable[[Collapse], bool]) -> None:
        self._inner, self._first, self._counts = inner, first, counts
        self.grid, self.unknowns = inner.grid, inner.unknowns
        self._typical: Properties | None = None
        self._usual_level = 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def set_typical_properties(self, properties: Properties) -> None:
        """Begin each search at the level that these properties need."""
        self._typical = properties

    def solve(
        self, properties: Properties, loading: Loading | None = None, loading_gradient: bool = False
    ) -> Solution:
        """Solve for properties at `grid.points`. Collective."""
        self._find_usual_level()
        level, tried = self._search(properties, loading, loading_gradient)
        found = replace(
            tried[level],
            factorisations=sum(each.factorisations for each in tried.values()),
            seconds=sum(each.seconds for each in tried.values()),
            factorise_seconds=sum(each.factorise_seconds for each in tried.values()),
        )
        if level == 0 or found.status is not Status.OK:
            return found
        assert found.gradient is not None
        fos = found.fos - float(self._added(level) @ found.gradient["cohesion"])
        if fos < FOS_FLOOR:
            return replace(
                found, status=Status.CANNOT_STAND, fos=0.0, mechanism=None, gradient=None
            )
        return replace(found, fos=fos)

    def _find_usual_level(self) -> None:
        typical, self._typical = self._typical, None
        if typical is None:
            return
        self._usual_level = self._search(typical, None, False)[0]
        if isinstance(self._inner, WarmStarting):
            held = _with_cohesion(typical, self._added(self._usual_level))
            self._inner.set_typical_properties(held)

    def _added(self, level: int) -> Floats:
        return self._first * (2.0 ** (level - 1) if level else 0.0)

    def _search(
        self, properties: Properties, loading: Loading | None, loading_gradient: bool
    ) -> tuple[int, dict[int, Solution]]:
        """The least level whose slide counts, and the solution at each level that was tried."""
        tried: dict[int, Solution] = {}

        def enough(level: int) -> bool:
            if level not in tried:
                held = _with_cohesion(properties, self._added(level))
                tried[level] = self._inner.solve(held, loading, loading_gradient)
            flow = tried[level].mechanism
            if isinstance(flow, Collapse):
                return self._counts(flow)
            # That held ground cannot fail says nothing of the real ground.
            return level == 0 and tried[level].status is Status.CANNOT_FAIL

        # The answer is above `low` and at most `high`.
        low, high = -1, self._usual_level
        stride = 1 if high else STRIDE
        while not enough(high):
            if high == TOP_LEVEL or not self._first.any():
                enough(0)
                return 0, tried
            low, high, stride = high, min(high + stride, TOP_LEVEL), STRIDE
        if low < 0 < high:
            if not enough(high - 1):
                return high, tried
            if enough(0):
                return 0, tried
            low, high = 0, high - 1
        while high - low > 1:
            middle = (low + high) // 2
            if enough(middle):
                high = middle
            else:
                low = middle
        return high, tried


def _with_cohesion(properties: Properties, added: Floats) -> Properties:
    return Properties({**properties, "cohesion": properties["cohesion"] + added})


def _reaches(grid: Grid, points: np.ndarray, flow: Collapse) -> bool:
    typical = np.average(flow.speed, weights=grid.volumes * flow.speed)
    return bool((flow.speed[points] > MOVING * typical).any())


def _moves_along(grid: Grid, way: Floats, flow: Collapse) -> bool:
    velocity = flow.velocity[grid.cells].mean(axis=1)
    motion = grid.volumes[grid.cell_point] * (velocity * way[grid.cell_point]).sum(axis=1)
    return bool(-motion[motion < 0].sum() <= WRONG_MOTION * np.abs(motion).sum())


def _way(case: Case, grid: Grid) -> Floats:
    """The unit vector of `analysis.toward` at each point. On a curved plan it turns with it."""
    shape = case.shape
    if shape.has_section:
        return case.analysis.toward * shape.downhill * shape.outward(grid.points)
    return np.tile([float(case.analysis.toward), 0.0, 0.0], (len(grid.points), 1))


def _outside_region(case: Case, grid: Grid) -> np.ndarray:
    region, shape = case.analysis.region, case.shape
    assert region is not None
    places = (shape.to_section(grid.points)[:, 0], shape.along(grid.points))
    outside = np.zeros(len(grid.points), dtype=bool)
    for limits, place in zip((region.x, region.y), places, strict=True):
        if limits is not None:
            outside |= (place < limits[0]) | (place > limits[1])
    return outside


def _wrong_faces(case: Case, grid: Grid) -> Floats:
    """How firmly to hold each point, in m: by the height of a face that falls the wrong way.

    A slide the wrong way passes under such a face. The hold is greatest under its middle, and fades
    to nothing at its crest and its toe, where a slide the right way may begin or end.
    """
    shape, points, way = case.shape, grid.points, _way(case, grid)

    def ground(distance: float) -> Floats:
        return shape.ground_level(np.clip(points + distance * way, *shape.bounds))

    distances = shape.height * 2.0 ** np.arange(-5, 4)
    surface, hold = ground(0.0), np.zeros(len(points))
    for distance in distances:
        ahead, behind = ground(distance), ground(-distance)
        under_face = np.minimum(ahead - surface, surface - behind)
        # Little or no ground lies under a steep face, so that on both sides of it is held too.
        beside_face = (ahead - behind - distance) / 2
        hold = np.fmax(hold, np.fmax(under_face, beside_face))
    falls_right_way = ground(distances[0]) < surface - 1e-3 * distances[0]
    return np.where(falls_right_way, 0.0, hold)
