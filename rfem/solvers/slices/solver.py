"""The methods of slices behind the interface that all solvers share."""

import logging
import time
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from meshes.arrays import Floats
from reliability.fields import Properties
from rfem.ground.loading import Loading, loading_of
from rfem.ground.properties import mean_strengths_at
from rfem.solvers.fem.grid import split_grid
from rfem.solvers.interface import FOS_CEILING, FOS_FLOOR, Gradient, Slip, Solution, Status
from rfem.solvers.slices import cutting, equilibrium
from rfem.solvers.slices.circles import Task, prepare
from rfem.solvers.slices.compiled import compiled
from rfem.solvers.slices.cutting import SlipSurface
from rfem.solvers.slices.equilibrium import METHODS, SPENCER, Balance, SlicedBody
from rfem.solvers.slices.fixed import Fixed
from rfem.solvers.slices.loading_gradient import by_loading
from rfem.solvers.slices.search import (
    FINAL_SLICES,
    TRIAL_SAMPLES,
    TRIAL_SLICES,
    Search,
    survey_blocks,
)
from rfem.solvers.slices.section import TAN_DILATION, SectionFrame, Sections

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from meshes import Mesh
    from rfem.case import Case

log = logging.getLogger(__name__)

# On the critical surface's factor: tight, so that differences of it can check the gradient.
FINAL_TOLERANCE = 1e-12
# A block whose factor is under this share of the best circle's is worth a warning.
FAR_LOWER = 0.95
UNBALANCED = (
    "Spencer's method has no exact solution on the critical surface, as is usual behind a steep "
    'face. The factor is that of the nearest to one. Check it with analysis.solver = "limit".'
)


type _Finders = list[tuple[SectionFrame, Fixed | Search]]


class _Critical(NamedTuple):
    """A surface with its slices, which stay in the task's workspace until its next search."""

    balance: Balance
    body: SlicedBody
    task: Task
    frame: SectionFrame


@compiled
def _solve_surface(task: Task, surface: SlipSurface) -> tuple[Balance, int]:
    """Fill the workspace with the slices and their derivatives; also return their count."""
    body = SlicedBody(task.work.table, prepare(task, surface), surface, task.method)
    found = equilibrium.balance(body, 1.0, FINAL_TOLERANCE)
    if 0 < found.fos < np.inf:
        equilibrium.differentiate(body, found)
    return found, body.count


class SlicesSolver:
    """The ordinary, Bishop's or Spencer's method, as `case.analysis.solver` says.

    The mesh only says where strengths are taken. Weights, water and soil boundaries come from the
    section itself, so with uniform soils the factor does not depend on the mesh. Each rank of
    `comm` makes the whole solve. `warnings` are those of the slide at the mean properties, for
    the caller to show.
    """

    unknowns = 0

    def __init__(self, case: "Case", mesh: "Mesh", comm: "Intracomm | None" = None) -> None:
        self._case, self._method = case, METHODS[case.analysis.solver]
        self.grid = split_grid(mesh)
        self._mean, self._loading = mean_strengths_at(case, self.grid), loading_of(case, self.grid)
        self._sections = Sections(case, self.grid)
        self._finders = self._survey(self._loading)
        self.warnings: list[str] = []
        critical = self._critical(self._mean, self._finders)
        if critical is not None:
            if FOS_FLOOR <= critical.balance.fos <= FOS_CEILING and not critical.balance.balanced:
                self.warnings.append(UNBALANCED)
            if case.slices.search == "circles" and (missed := _missed_block(critical)):
                self.warnings.append(missed)
        self._told_unbalanced = UNBALANCED in self.warnings

    def solve(
        self, properties: Properties, loading: Loading | None = None, loading_gradient: bool = False
    ) -> Solution:
        """The least factor for properties at `grid.points`, with its surface and gradient.

        Another loading may fail the slope somewhere else, so the section is surveyed anew for it.
        That takes much longer than the solve.
        """
        started = time.perf_counter()
        if not np.isfinite(properties["cohesion"].sum() + properties["tan_friction"].sum()):
            return Solution(Status.SOLVER_FAILED, np.nan)
        finders = self._finders if loading is None else self._survey(loading)
        critical = self._critical(properties, finders)
        if critical is None or critical.balance.fos > FOS_CEILING:
            return Solution(Status.CANNOT_FAIL, FOS_CEILING, seconds=time.perf_counter() - started)
        found = critical.balance
        if found.fos < FOS_FLOOR:
            seconds = time.perf_counter() - started
            return Solution(Status.CANNOT_STAND, 0.0, seconds=seconds)
        if np.isnan(found.fos):
            return Solution(Status.SOLVER_FAILED, np.nan)
        if not found.balanced and not self._told_unbalanced:
            log.warning("%s", UNBALANCED)
            self._told_unbalanced = True
        slip, gradient = _slip(critical), _gradient(critical)
        if loading_gradient:
            slices = critical.body.table[: critical.body.count]
            unit_weight = (loading or self._loading).unit_weight
            gradient.update(by_loading(critical.task.section, slices, unit_weight))
        return Solution(Status.OK, found.fos, slip, gradient, seconds=time.perf_counter() - started)

    def safety_margin(
        self, properties: Properties, trial_fos: float
    ) -> tuple[float, Gradient] | None:
        """Resisting less driving on the critical surface, with strengths divided by `trial_fos`.

        It comes with its gradient, in an arbitrary unit. None where there is no such surface, and
        for Spencer's method off a plane, which has two equations and so no single margin.
        """
        critical = self._critical(properties, self._finders)
        if critical is None:
            return None
        body = critical.body
        if self._method == SPENCER and not equilibrium.is_plane(body.table, body.count):
            return None
        weights = (0.0, 1.0) if self._method == SPENCER else (1.0, 0.0)
        at = equilibrium.residuals(body, 1 / trial_fos, critical.balance.angle, weights)
        if at.least > 0:
            return at.force if self._method == SPENCER else at.moment, _gradient(critical)
        return None

    def _survey(self, loading: Loading) -> _Finders:
        """Prepare to find the critical surface under a loading, for each way of sliding."""
        case, family, given = self._case, self._case.slices.search, self._case.slices.surface
        most_points = FINAL_SLICES + 2 + (0 if given is None else len(given))
        finders: _Finders = []
        for frame, section in self._sections.under(loading):
            task = Task(
                section=section,
                work=cutting.workspace(section, most_points),
                cohesion=_packed(self._mean["cohesion"]),
                tan_friction=_packed(self._mean["tan_friction"]),
                method=self._method,
                planes=family == "planes",
                cracks=any(soil.tensile_strength is not None for soil in case.soils),
                slices=TRIAL_SLICES,
                samples=TRIAL_SAMPLES,
            )
            if family is None:
                finders.append((frame, Fixed(case, frame, task)))
                continue
            dilation = section.soils[self.grid.soil, TAN_DILATION]
            search = Search(task, dilation, family in ("blocks", "any"), free=family == "any")
            if search.least < np.inf:
                finders.append((frame, search))
        return finders

    def _critical(self, properties: Properties, finders: _Finders) -> _Critical | None:
        cohesion = _packed(properties["cohesion"])
        tan_friction = _packed(properties["tan_friction"])
        if not len(cohesion) == len(tan_friction) == len(self.grid.points):
            raise ValueError("Properties are needed at each of the grid's points.")
        best, least = None, np.inf
        for frame, finder in finders:
            task, surface = finder.critical(cohesion, tan_friction)
            found, count = _solve_surface(task, surface)
            if found.fos < least or np.isnan(found.fos):
                body = SlicedBody(task.work.table, count, surface, task.method)
                best, least = _Critical(found, body, task, frame), found.fos
        return best


def _missed_block(critical: _Critical) -> str | None:
    """The warning for circles that miss a far lower factor on a boundary between soils."""
    fos = critical.balance.fos
    if not (FOS_FLOOR < fos < FOS_CEILING and len(critical.task.section.seams)):
        return None
    task = critical.task._replace(method=SPENCER, slices=TRIAL_SLICES, samples=TRIAL_SAMPLES)
    block = survey_blocks(task)[0]
    if not block < FAR_LOWER * fos:
        return None
    return (
        "Circles miss the critical slide: a block on a boundary between soils has a factor of "
        f'{block:.3g} at the mean properties. Use analysis.solver = "spencer" or "limit".'
    )


def _packed(values: Floats) -> Floats:
    """One array type for the kernels, which would be compiled again for any other."""
    return np.require(values, np.float64, ["C", "W"])


def _gradient(critical: _Critical) -> Gradient:
    """The derivatives by the slices' strengths, which are in the table, at the grid's points."""
    task, body = critical.task, critical.body
    by_cohesion, by_friction = cutting.spread_gradient(
        task.section, body.table, body.count, len(task.cohesion), task.samples
    )
    return Gradient(cohesion=by_cohesion, tan_friction=by_friction)


def _slip(critical: _Critical) -> Slip:
    _, body, task, frame = critical
    surface, count = body.surface, body.count
    points = task.work.points[: surface.count]
    if surface.crack > 0:
        points = np.vstack([points[0] + [0.0, surface.crack], points])
    return Slip(frame.user(points), float(task.work.table[:count, cutting.AREA].sum()))
