"""Results as PyVista meshes and Matplotlib figures, for scripts and notebooks."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from rfem.errors import InputError
from rfem.formatting import show
from rfem.ground.properties import mean_strengths_at
from rfem.pictures import charts, comparison, style
from rfem.pictures.captions import heading
from rfem.pictures.check import case_figure
from rfem.pictures.deposit import deposit_figure
from rfem.pictures.hazard import hazard_figure
from rfem.pictures.realisations import field_figure, maps_figure, slide_figure
from rfem.pictures.shown import ShownRealisation
from rfem.solvers.interface import Slip
from rfem.study.factor_of_safety import FactorOfSafety
from rfem.study.results import Realisation, Study, Sweep

if TYPE_CHECKING:
    import pyvista as pv
    from matplotlib.figure import Figure

type Result = FactorOfSafety | Study | Sweep
type Choice = int | str | Realisation
type Plots = dict[str, Callable[[], Figure | None]]


def ground_mesh(result: Result, realisation: Choice) -> pv.UnstructuredGrid:
    from rfem.pictures.vtu import realisation_mesh

    shown = _shown(result, realisation)
    return realisation_mesh(shown.case, shown.grid, shown.realisation)


def slip_surface(result: Result, realisation: Choice) -> pv.PolyData:
    import pyvista as pv

    from rfem.pictures.vtu import unstructured

    shown = _shown(result, realisation)
    mechanism, grid = shown.realisation.solution.mechanism, shown.grid
    if isinstance(mechanism, Slip):
        return pv.lines_from_points(np.insert(mechanism.surface, 1, 0.0, axis=1))
    if shown.motion is None:
        return pv.PolyData()
    # VTK merges points in single precision, which is too coarse on a national grid.
    origin = grid.nodes.min(axis=0)
    ground = unstructured(grid.nodes - origin, grid.cells, grid.kind)
    ground.point_data["slide_level"] = shown.motion.level
    ground.point_data["velocity"] = shown.motion.velocity
    surface = ground.contour([0.0], scalars="slide_level")
    if surface.n_points:
        surface.points = surface.points.astype(float) + origin
        del surface.point_data["slide_level"]
    return surface


def plot(result: Result, name: str, realisation: Choice) -> Figure:
    import matplotlib

    plots = _plots(result, realisation)
    if name not in plots:
        raise InputError(f"This result has no plot {show(name)}. Choose from {', '.join(plots)}.")
    # The user's own figures keep the user's own defaults.
    with matplotlib.rc_context():
        figure = plots[name]()
        if figure is None:
            raise InputError(f"This result has nothing to show in the plot {show(name)}.")
        style.finish(figure)
    return figure


def _plots(result: Result, realisation: Choice) -> Plots:
    if isinstance(result, Sweep):
        return {
            "comparison": lambda: comparison.comparison_figure(result, heading(result)),
            "ridgeline": lambda: comparison.ridgeline_figure(result, title=heading(result)),
        }
    plots: Plots = {
        "failure_surface": lambda: slide_figure(_shown(result, realisation)),
        "field": lambda: field_figure(_shown(result, realisation)),
        "deposit": lambda: _deposit(_shown(result, realisation)),
    }
    if not isinstance(result, Study):
        return plots | {"model": lambda: case_figure(_shown(result, realisation).case)}
    return plots | {
        "model": lambda: case_figure(result.case, result.mesh),
        "distribution": lambda: charts.distribution_figure(result),
        "convergence": lambda: charts.convergence_figure(result),
        "consequences": lambda: charts.consequence_figure(result),
        "maps": lambda: maps_figure(result),
        "hazard": lambda: hazard_figure(result),
    }


def _deposit(shown: ShownRealisation) -> Figure | None:
    flow = shown.motion.flow if shown.motion else None
    return None if flow is None else deposit_figure(shown.case, flow, shown.name)


def _shown(result: Result, realisation: Choice) -> ShownRealisation:
    if isinstance(result, FactorOfSafety):
        if realisation not in ("worst", "mean"):
            raise InputError("One analysis has no realisations. Use the result of run_study.")
        case, grid = result.case, result.grid
        solved = Realisation(None, mean_strengths_at(case, grid), result.solution)
        converged = result.converged.fos if result.converged else None
        return ShownRealisation(case, grid, solved, case.title, converged_fos=converged)
    if isinstance(result, Sweep):
        raise InputError("A sweep has several studies. Give one, as in sweep.variants[0].study.")
    if not isinstance(result, Study):
        raise InputError("Give the result of factor_of_safety, run_study or open_study.")
    if isinstance(realisation, Realisation):
        return ShownRealisation.of(result, realisation)
    if isinstance(realisation, Integral):
        return ShownRealisation.of(result, result.realisation(int(realisation)))
    if realisation not in ("worst", "mean"):
        raise InputError(f'realisation is {show(realisation)}: give a number, "worst" or "mean".')
    return ShownRealisation.of(result, result.mean if realisation == "mean" else None)
