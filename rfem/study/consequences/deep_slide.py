"""The deep slide that a skin or a crumb hides at the mean properties."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from rfem.case import Case
from rfem.case.slides.slide_limits import soil_without_cohesion
from rfem.formatting import amount, volume_unit
from rfem.ground.grid import Grid
from rfem.slides.measure import Slide, measure_slide, runout_width
from rfem.slides.skins import slight_depth, slight_kind
from rfem.solvers.interface import Solution, Status
from rfem.solvers.passing_over import bent_caution, limit_caution
from rfem.study.summary_records import DeepSlide

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@dataclass(frozen=True)
class SlideCheck:
    """Whether a slide is one that counts: the warning if it is not, and any slide that it hides."""

    warning: str | None = None
    deep_slide: DeepSlide | None = None


def check_slide(
    case: Case, grid: Grid, solution: Solution, slide: Slide, comm: Intracomm
) -> SlideCheck:
    """Look under the slide at the mean properties if it is a skin or a crumb. Collective."""
    warning = limit_caution(case, grid, solution) or bent_caution(case, grid, solution)
    if warning := comm.bcast(warning):
        return SlideCheck(warning)
    if case.analysis.least_depth or case.slices.is_given or soil_without_cohesion(case):
        return SlideCheck()
    kind = comm.bcast(slight_kind(case, grid, solution, slide))
    if kind is None and solution.status is not Status.CANNOT_STAND:
        return SlideCheck()
    deep = _deep_slide(case, comm)
    if kind is not None:
        thickness = max(body.thickness for body in slide.bodies)
        unit = volume_unit(runout_width(case), in_words=True)
        what = (
            f"The slide at the mean properties is only a {kind}, {amount(thickness)} m thick and "
            f"of {amount(slide.volume)} {unit}, so its factor says little of the slope."
        )
    elif deep is not None:
        what = "It is only a skin or a crumb that cannot stand at the mean properties."
    else:
        return SlideCheck()
    found = "" if deep is None else f" The deep slide has a factor of {deep.fos:.3f}."
    remedy = f"To pass over such slides, set analysis.least_depth = {slight_depth(case):g}."
    return SlideCheck(f"{what}{found} {remedy}", deep)


def _deep_slide(case: Case, comm: Intracomm) -> DeepSlide | None:
    """It has a mesh of its own, since the case's is refined on the skin."""
    from rfem.study.analysis import analyse

    depth = slight_depth(case)
    case = replace(case, analysis=replace(case.analysis, least_depth=depth))
    # Its mesh's error is small beside the doubt in the choice of the depth.
    analysis = analyse(replace(case, mesh=replace(case.mesh, converge=False)), comm)
    grid, solution = analysis.solver.grid, analysis.solution
    if solution.status is not Status.OK or limit_caution(case, grid, solution):
        return None
    slide = measure_slide(case, grid, solution)
    return DeepSlide(
        least_depth=depth,
        fos=float(solution.fos),
        slide_volume=float(slide.volume),
        failure_mode=slide.mode,
    )
