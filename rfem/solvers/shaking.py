"""The least factor of safety among the directions in which an earthquake may act."""

from dataclasses import replace
from typing import Any

import numpy as np

from meshes.arrays import Floats
from reliability.fields import Properties
from rfem.case import Case
from rfem.ground.earthquake import trial_directions
from rfem.ground.loading import Loading, loading_of
from rfem.solvers.interface import Collapse, Solution, Solver, Status, WarmStarting

# A slide that moves further than this off the earthquake's direction is shaken again along its
# own. A smaller angle loses under 1.5 % of the force.
OFF_COURSE = np.radians(10)


class ShakingSolver:
    """A finite-element solver that shakes each face outward in turn, and keeps the least factor.

    On a terrain or a solid, the slide that governs is then shaken the way that it moves, since
    that is the direction in which the earthquake does the most work on it.
    """

    def __init__(self, case: Case, solver: Solver) -> None:
        self._solver = solver
        self.grid, self.unknowns = solver.grid, solver.unknowns
        self._loading = loading_of(case, self.grid)
        self._directions = trial_directions(case, self.grid.points)
        self._follows_slide = not case.shape.has_section

    def __getattr__(self, name: str) -> Any:
        return getattr(self._solver, name)

    def set_typical_properties(self, properties: Properties) -> None:
        if isinstance(self._solver, WarmStarting):
            self._solver.set_typical_properties(properties)

    def solve(
        self, properties: Properties, loading: Loading | None = None, loading_gradient: bool = False
    ) -> Solution:
        """Solve once for each direction, unless the loading names one. Collective."""
        loads = loading or self._loading
        if loads.kh_direction is not None or not loads.kh:
            return self._solver.solve(properties, loads, loading_gradient)

        def shaken(direction: Floats) -> Solution:
            directed = replace(loads, kh_direction=direction)
            return self._solver.solve(properties, directed, loading_gradient)

        solutions = [shaken(direction) for direction in self._directions]
        worst = min(solutions, key=_rank)
        if self._follows_slide and isinstance(worst.mechanism, Collapse):
            course = self._course(worst.mechanism, loads)
            if max(course @ tried[0] for tried in self._directions) < np.cos(OFF_COURSE):
                solutions.append(shaken(np.tile(course, (len(self.grid.points), 1))))
        return replace(
            min(solutions, key=_rank),
            factorisations=sum(each.factorisations for each in solutions),
            seconds=sum(each.seconds for each in solutions),
            factorise_seconds=sum(each.factorise_seconds for each in solutions),
        )

    def _course(self, flow: Collapse, loading: Loading) -> Floats:
        """The level unit vector along the slide's momentum."""
        grid = self.grid
        weights = (loading.unit_weight * grid.volumes)[grid.cell_point]
        momentum = weights @ flow.velocity[grid.cells].mean(axis=1) * [1, 1, 0]
        size = np.linalg.norm(momentum)
        return momentum / size if size > 0 else self._directions[0][0]


def _rank(solution: Solution) -> float:
    """The factor. A solve that failed might have governed, unless another cannot stand at all."""
    return np.finfo(float).tiny if solution.status is Status.SOLVER_FAILED else solution.fos
