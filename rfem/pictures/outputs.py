"""The pictures and VTU files that a study, or one analysis, leaves in a folder.

Matplotlib and PyVista are imported inside the jobs, so that two ranks can load one each.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from rfem.study.results import Realisation, Study, Sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from reliability.fields import Properties
    from rfem.case import Case
    from rfem.ground.grid import Grid
    from rfem.pictures.shown import ShownRealisation
    from rfem.solvers.interface import Solution

log = logging.getLogger(__name__)


def picture_jobs(study: Study | Sweep) -> list[Callable[[], object]]:
    """Return independent jobs, slowest first, that each write files into the study's folder."""
    if isinstance(study, Sweep):
        return [partial(_save_comparison, study)]
    return [partial(job, study) for job in (_save_worst, _save_vtu_files, _save_charts)]


def save_analysis(
    case: Case,
    grid: Grid,
    strengths: Properties,
    solution: Solution,
    folder: Path,
    converged_fos: float | None = None,
) -> None:
    """Write the pictures and the VTU file of one solve at the mean properties."""
    from rfem.pictures.shown import ShownRealisation
    from rfem.pictures.vtu import save_realisation

    realisation = Realisation(None, strengths, solution)
    _save_slide(
        ShownRealisation(case, grid, realisation, case.title, converged_fos=converged_fos), folder
    )
    save_realisation(case, grid, realisation, folder / "mean.vtu")


def _save_worst(study: Study) -> None:
    from rfem.pictures.shown import ShownRealisation

    shown = ShownRealisation.of(study)
    _save_slide(shown, study.folder)
    _save_field(shown, study.folder / "field.png")


def _save_slide(shown: ShownRealisation, folder: Path) -> None:
    from rfem.pictures.charts import displacement_figure
    from rfem.pictures.deposit import deposit_figure
    from rfem.pictures.realisations import slide_figure

    _save(displacement_figure(shown.realisation.solution, shown.name), folder / "displacement.png")
    (folder / "deposit.png").unlink(missing_ok=True)  # An earlier run may have had a flow.
    if shown.motion is not None and shown.motion.flow is not None:
        _save(deposit_figure(shown.case, shown.motion.flow, shown.name), folder / "deposit.png")
    if not _draws_in_3d(shown):
        _save(slide_figure(shown), folder / "failure_surface.png")
        return
    from rfem.pictures.three_d.builder import SceneBuilder
    from rfem.pictures.three_d.scene import View, render, save_images

    images = render(SceneBuilder(shown.case, shown.grid), View(shown))
    save_images(images, folder / "failure_surface.png")


def _save_field(shown: ShownRealisation, path: Path) -> None:
    from rfem.pictures.realisations import field_figure

    if not _draws_in_3d(shown):
        _save(field_figure(shown), path)
        return
    import numpy as np
    from PIL import Image

    from rfem.pictures.three_d.builder import SceneBuilder
    from rfem.pictures.three_d.scene import View, render, save_images

    builder = SceneBuilder(shown.case, shown.grid)
    layers = shown.strength_layers(varying=True).values()
    images = [render(builder, View(shown, layer), (1100, 720))[0] for layer in layers]
    save_images([Image.fromarray(np.vstack([np.asarray(image) for image in images]))], path)


def _draws_in_3d(shown: ShownRealisation) -> bool:
    """Whether to draw in 3-D. Without OpenGL a section is better than no picture."""
    from rfem.pictures.three_d.display import NO_OPENGL, prepare_off_screen

    if shown.case.shape.dimension == 2:
        return False
    if not prepare_off_screen():
        log.warning("Drawing a section in place of the 3-D scene. %s", NO_OPENGL)
        return False
    return True


def _save_vtu_files(study: Study) -> None:
    from rfem.pictures.vtu import save_realisation, save_values

    for name, realisation in (("mean", study.mean), ("worst", study.worst)):
        if realisation:
            save_realisation(study.case, study.grid, realisation, study.folder / f"{name}.vtu")
    if study.maps:
        save_values(study.grid, study.maps, study.folder / "maps.vtu")


def _save_charts(study: Study) -> None:
    from rfem.pictures.charts import distribution_figure
    from rfem.pictures.hazard import hazard_figure

    _save(distribution_figure(study), study.folder / "distribution.png")
    # An earlier run may have left a map that this one does not have.
    (study.folder / "hazard.png").unlink(missing_ok=True)
    _save(hazard_figure(study), study.folder / "hazard.png")


def _save_comparison(sweep: Sweep) -> None:
    from rfem.pictures.captions import heading
    from rfem.pictures.comparison import comparison_figure, ridgeline_figure

    _save(comparison_figure(sweep, heading(sweep)), sweep.folder / "comparison.png")
    _save(ridgeline_figure(sweep, title=heading(sweep)), sweep.folder / "ridgeline.png")


def _save(figure: Figure | None, path: Path) -> None:
    from rfem.pictures.style import save

    if figure is not None:
        save(figure, path)
