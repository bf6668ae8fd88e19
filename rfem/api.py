"""What Python scripts call. Under MPI, every rank makes each call and gets its result."""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rfem import runtime
from rfem.case import Case, load_case
from rfem.case.loading import as_input_errors
from rfem.study.factor_of_safety import FactorOfSafety

if TYPE_CHECKING:
    import pyvista as pv
    from matplotlib.figure import Figure
    from mpi4py.MPI import Intracomm

    from rfem.study.results import Realisation, Study, Sweep

__all__ = [
    "Case",
    "factor_of_safety",
    "ground_mesh",
    "load_case",
    "open_study",
    "plot",
    "run_study",
    "slip_surface",
]

log = logging.getLogger(__name__)

_SWEEP_IGNORED = "[sweep] is for `rfem run`; this is the case as written above it."


def factor_of_safety(case: Case, *, comm: Intracomm | None = None) -> FactorOfSafety:
    """Analyse a case at its mean properties, as `rfem fos` does.

    Args:
        comm: The ranks that share the mesh; by default all that were started.
    """
    start = time.perf_counter()
    comm = runtime.world() if comm is None else comm
    from rfem.slides.flow.simulation import flow_of
    from rfem.slides.measure import measure_slide, slide_caution
    from rfem.slides.reach import flow_caution, law_caution, reach_of
    from rfem.study.analysis import analyse
    from rfem.study.consequences.deep_slide import check_slide

    with as_input_errors(case.path):
        analysis = analyse(case, comm)
        solution, grid = analysis.solution, analysis.solver.grid
        slide = measure_slide(case, grid, solution)
        check = check_slide(case, grid, solution, slide, comm)
    warnings = list(case.warnings)
    if case.sweep:
        warnings.append(_SWEEP_IGNORED)
    if check.warning:
        warnings.append(check.warning)
    warnings += analysis.warnings
    warnings += filter(None, [slide_caution(case, slide), law_caution(case, slide.volume)])
    flow = flow_of(case, grid, solution, slide)
    warnings += filter(None, [flow_caution(flow)])
    reach = reach_of(case, slide, flow)
    _warn(warnings, comm)
    return FactorOfSafety(
        status=solution.status.value,
        fos=float(solution.fos),
        slide_volume=float(slide.volume),
        runout=float(slide.runout),
        failure_mode=slide.mode,
        unknowns=int(analysis.solver.unknowns),
        mesh_error=float("nan" if analysis.mesh_error is None else analysis.mesh_error),
        seconds=time.perf_counter() - start,
        warnings=tuple(warnings),
        case=case,
        grid=grid,
        solution=solution,
        slide=slide,
        converged=analysis.converged,
        deep_slide=check.deep_slide,
        engine=analysis.engine,
        reach=reach.distance,
        reach_leaves_model=reach.leaves_model,
        flow=flow,
    )


def run_study(
    case: Case, folder: str | os.PathLike[str], *, comm: Intracomm | None = None
) -> Study | Sweep:
    """Run, resume or extend a study in a folder, as `rfem run` does, but with no pictures.

    Args:
        comm: The ranks that share the realisations; by default all that were started.
    """
    comm = runtime.world() if comm is None else comm
    from rfem.study import run

    _warn(case.warnings, comm)
    with as_input_errors(case.path):
        return run.run_study(case, Path(folder), comm)


def open_study(folder: str | os.PathLike[str]) -> Study | Sweep:
    """Read a study's folder, finished or not."""
    from rfem.study import results

    return results.open_study(Path(folder))


def ground_mesh(
    result: FactorOfSafety | Study, realisation: int | str | Realisation = "worst"
) -> pv.UnstructuredGrid:
    """The ground as a PyVista mesh, with a realisation's strengths and its mechanism.

    Args:
        realisation: "worst", "mean", a number, or what `study.realisation` returned.
    """
    from rfem.pictures import notebook

    return notebook.ground_mesh(result, realisation)


def slip_surface(
    result: FactorOfSafety | Study, realisation: int | str | Realisation = "worst"
) -> pv.PolyData:
    """A realisation's slip surface as a PyVista mesh: a line in 2-D, and empty without a slide."""
    from rfem.pictures import notebook

    return notebook.slip_surface(result, realisation)


def plot(
    result: FactorOfSafety | Study | Sweep,
    name: str,
    realisation: int | str | Realisation = "worst",
) -> Figure:
    """One of a result's plots as a Matplotlib figure.

    Args:
        name: "model", "failure_surface", "field" or "deposit"; for a study also "distribution",
            "convergence", "consequences", "maps" or "hazard"; for a sweep, "comparison" or
            "ridgeline".
        realisation: The one that "failure_surface", "field" and "deposit" show.
    """
    from rfem.pictures import notebook

    return notebook.plot(result, name, realisation)


def _warn(warnings: Sequence[str], comm: Intracomm) -> None:
    if comm.rank == 0:
        for warning in warnings:
            log.warning("%s", warning)
