"""The methods of slices behind the interface that all solvers share."""

import logging
import time
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from meshes.arrays import Floats
from reliability.fields import Properties, mean_strengths
from rfem.solvers.fem.grid import split_grid
from rfem.solvers.interface import FOS_CEILING, FOS_FLOOR, Gradient, Slip, Solution, Status
from rfem.solvers.slices import cutting, equilibrium
from rfem.solvers.slices.circles import Task, prepare
from rfem.solvers.slices.compiled import compiled
from rfem.solvers.slices.cutting import SlipSurface
from rfem.solvers.slices.equilibrium import METHODS, SPENCER, Balance
from rfem.solvers.slices.fixed import Fixed
from rfem.solvers.slices.search import (
    FINAL_SLICES,
    TRIAL_SAMPLES,
    TRIAL_SLICES,
    Search,
    survey_blocks,
)
from rfem.solvers.slices.section import TAN_DILATION, SectionFrame, build_sections

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from meshes import Mesh
    from rfem.case import Case

log = logging.getLogger(__name__)

# On the critical surface's factor: tight, so that differences of it can check the gradient.
FINAL_TOLERANCE = 1e-12
# A block whose factor is under this share of the best circle's is worth a warning.
FAR_LOWER = 0.95


class _Critical(NamedTuple):
    """A surface with its slices, which stay in the task's workspace until its next search."""

    balance: Balance
    slices: int
    gradient: tuple[Floats, Floats]
    surface: SlipSurface
    task: Task
    frame: SectionFrame


@compiled
def _settle(task: Task, surface: SlipSurface) -> tuple[Balance, int, tuple[Floats, Floats]]:
    count, table, size = prepare(task, surface), task.work.table, len(task.cohesion)
    found = equilibrium.balance(table, count, surface, task.method, 1.0, FINAL_TOLERANCE)
    if 0 < found.fos < np.inf:
        equilibrium.differentiate(table, count, surface, task.method, found)
    return found, count, cutting.spread_gradient(task.section, table, count, size, task.samples)


class SlicesSolver:
    """The ordinary, Bishop's or Spencer's method, as `case.analysis.solver` says.

    The mesh only says where strengths are taken. Weights, water and soil boundaries come from the
    section itself, so with uniform soils the factor does not depend on the mesh. Each rank of
    `comm` makes the whole solve.
    """

    unknowns = 0

    def __init__(self, case: "Case", mesh: "Mesh", comm: "Intracomm | None" = None) -> None:
        self._method = METHODS[case.analysis.solver]
        family = case.slices.search
        self.grid = split_grid(mesh)
        soils = [soil.strength for soil in case.soils]
        mean = mean_strengths(soils, self.grid.soil, case.shape.depth(self.grid.points))
        given = case.slices.surface
        most_points = FINAL_SLICES + 2 + (0 if given is None else len(given))
        self._finders: list[tuple[SectionFrame, Fixed | Search]] = []
        for frame, section in build_sections(case, self.grid):
            task = Task(
                section=section,
                work=cutting.workspace(section, most_points),
                cohesion=_packed(mean.cohesion),
                tan_friction=_packed(mean.tan_friction),
                method=self._method,
                planes=family == "planes",
                cracks=any(soil.tensile_strength is not None for soil in case.soils),
                slices=TRIAL_SLICES,
                samples=TRIAL_SAMPLES,
            )
            if case.slices.circle is not None or given is not None:
                self._finders.append((frame, Fixed(case, frame, task)))
                continue
            dilation = section.soils[self.grid.soil, TAN_DILATION]
            search = Search(task, dilation, family in ("blocks", "any"), free=family == "any")
            if search.least < np.inf:
                self._finders.append((frame, search))
        self._warned = False
        critical = self._critical(mean.cohesion, mean.tan_friction)
        if critical is not None and case.slices.circle is None and given is None:
            _warn_of_limits(critical, circles_only=family == "circles")

    def solve(self, properties: Properties) -> Solution:
        """The least factor for strengths at `grid.points`, with its surface and gradient."""
        cohesion, tan_friction = properties.cohesion, properties.tan_friction
        started = time.perf_counter()
        if not np.isfinite(cohesion.sum() + tan_friction.sum()):
            return Solution(Status.SOLVER_FAILED, np.nan)
        critical = self._critical(cohesion, tan_friction)
        if critical is None or critical.balance.fos > FOS_CEILING:
            return Solution(Status.CANNOT_FAIL, FOS_CEILING, seconds=time.perf_counter() - started)
        found = critical.balance
        if found.fos < FOS_FLOOR:
            seconds = time.perf_counter() - started
            return Solution(Status.CANNOT_STAND, 0.0, seconds=seconds)
        if np.isnan(found.fos):
            return Solution(Status.SOLVER_FAILED, np.nan)
        if not found.balanced:
            self._warn_unbalanced()
        slip, gradient = (
            _slip(critical),
            Gradient(cohesion=critical.gradient[0], tan_friction=critical.gradient[1]),
        )
        return Solution(Status.OK, found.fos, slip, gradient, seconds=time.perf_counter() - started)

    def safety_margin(
        self, properties: Properties, trial_fos: float
    ) -> tuple[float, Gradient] | None:
        """Resisting less driving on the critical surface, with strengths divided by `trial_fos`.

        It comes with its gradient, in an arbitrary unit. None where there is no such surface, and
        for Spencer's method off a plane, which has two equations and so no single margin.
        """
        cohesion, tan_friction = properties.cohesion, properties.tan_friction
        critical = self._critical(cohesion, tan_friction)
        if critical is None:
            return None
        found, count, _, surface, task, _ = critical
        table = task.work.table
        if self._method == SPENCER and not equilibrium.is_plane(table, count):
            return None
        weights = (0.0, 1.0) if self._method == SPENCER else (1.0, 0.0)
        at = equilibrium.residuals(
            table, count, surface, self._method, 1 / trial_fos, found.angle, weights
        )
        gradient = cutting.spread_gradient(task.section, table, count, len(cohesion), task.samples)
        margin = at.force if self._method == SPENCER else at.moment
        return (
            (margin, Gradient(cohesion=gradient[0], tan_friction=gradient[1]))
            if at.least > 0
            else None
        )

    def _critical(self, cohesion: Floats, tan_friction: Floats) -> _Critical | None:
        cohesion, tan_friction = _packed(cohesion), _packed(tan_friction)
        if not len(cohesion) == len(tan_friction) == len(self.grid.points):
            raise ValueError("Properties are needed at each of the grid's points.")
        best, least = None, np.inf
        for frame, finder in self._finders:
            task, surface = finder.critical(cohesion, tan_friction)
            found, count, gradient = _settle(task, surface)
            if found.fos < least or np.isnan(found.fos):
                best, least = _Critical(found, count, gradient, surface, task, frame), found.fos
        return best

    def _warn_unbalanced(self) -> None:
        if not self._warned:
            log.warning(
                "Spencer's method has no exact solution on the critical surface, as is usual behind"
                " a steep face. The factor is that of the nearest to one."
                ' Check it with analysis.solver = "limit".'
            )
        self._warned = True


def _warn_of_limits(critical: _Critical, circles_only: bool) -> None:
    """Say where the model's sides or the choice of circles keep the search from a lower factor."""
    surface, ground = critical.surface, critical.task.section.ground
    if not FOS_FLOOR < critical.balance.fos < FOS_CEILING:
        return
    # Ground that ends on the firm base has no side.
    if surface.entry <= 0 or (surface.exit >= ground[-1, 2] and ground[-1, 1] > 0):
        log.warning(
            "The critical slip surface reaches a side of the model, so a wider one may have a"
            " lower factor. Extend the ground line to see."
        )
    if circles_only and len(critical.task.section.seams):
        task = critical.task._replace(method=SPENCER, slices=TRIAL_SLICES, samples=TRIAL_SAMPLES)
        if (block := survey_blocks(task)[0]) < FAR_LOWER * critical.balance.fos:
            log.warning(
                "Circles miss the critical slide: a block on a boundary between soils has a factor"
                ' of %.3g at the mean properties. Use analysis.solver = "spencer" or "limit".',
                block,
            )


def _packed(values: Floats) -> Floats:
    """One array type for the kernels, which would be compiled again for any other."""
    return np.require(values, np.float64, ["C", "W"])


def _slip(critical: _Critical) -> Slip:
    _, count, _, surface, task, frame = critical
    points = task.work.points[: surface.count]
    if surface.crack > 0:
        points = np.vstack([points[0] + [0.0, surface.crack], points])
    return Slip(frame.user(points), float(task.work.table[:count, cutting.AREA].sum()))
