"""A simulated flow as one picture or as an animation: over 3-D ground, or in its section."""

from __future__ import annotations

import math
from pathlib import Path

import matplotlib
import numpy as np
import pyvista as pv
from PIL import Image
from vtkmodules.vtkRenderingCore import vtkTextRenderer

from meshes.arrays import Floats
from rfem.case import Case
from rfem.errors import InputError
from rfem.pictures import style
from rfem.pictures.deposit import FRAMES, asset_in_plan, flow_caption, section_frames, window
from rfem.pictures.shown import ShownRealisation
from rfem.pictures.three_d.display import NO_OPENGL, prepare_off_screen
from rfem.pictures.three_d.scene import save_images
from rfem.slides.flow.simulation import Flow
from rfem.study.results import Study

_SIZE = (960, 640)
# The camera looks up the slope, from this far to one side and above the level, in radians.
_ASIDE, _ABOVE = 0.7, 0.5
# The sides of the ground that is drawn, in the order of its bounds.
_OUTWARD = ((-1, 0, 0), (1, 0, 0), (0, -1, 0), (0, 1, 0))


def save_flow(study: Study, number: int | None, moving: bool, path: Path) -> Path:
    """Save a realisation's deposit, or its flow as an animation. `number` None is the mean soil."""
    case = study.case
    if case.runout.flow is None:
        raise InputError(
            f"The study in {study.folder} has no debris flow. Add `flow = {{}}` to the case's "
            "[runout], and run it again in that folder: its solves are kept."
        )
    shown = ShownRealisation.of(study, study.mean if number is None else study.realisation(number))
    flow = None if shown.motion is None else shown.motion.flow
    if flow is None:
        raise InputError(f"{shown.headline}, so there is no debris to draw.")
    draw = section_frames if case.shape.dimension == 2 else _solid_frames
    return save_images(draw(case, flow, shown.name, moving), path)


def _solid_frames(case: Case, flow: Flow, name: str, moving: bool) -> list[Image.Image]:
    """The ground and the debris, coloured by its depth, from start to end or only at the end."""
    if not prepare_off_screen():
        raise InputError(NO_OPENGL)
    text = vtkTextRenderer.GetInstance()
    text.SetDefaultBackend(text.FreeType)
    cells = window(flow)
    x, y = np.meshgrid(flow.x[cells[0]], flow.y[cells[1]], indexing="ij")
    # VTK draws in single precision, which national-grid coordinates would exhaust.
    origin = np.array([x.mean(), y.mean(), 0.0])
    bed = flow.bed[cells]
    surface = pv.StructuredGrid(x - origin[0], y - origin[1], bed)

    def show(depth: Floats) -> None:
        np.asarray(surface.points)[:, 2] = (bed + depth[cells]).ravel("F")
        surface.GetPoints().Modified()
        surface["depth"] = depth[cells].ravel("F")

    show(flow.start)
    plotter = pv.Plotter(off_screen=True, window_size=list(_SIZE))
    try:
        plotter.set_background("white")
        plotter.add_mesh(
            surface,
            scalars="depth",
            cmap=matplotlib.colormaps[style.SURFACE_MAP],
            clim=(flow.tip, float(flow.deepest.max())),
            below_color=style.SOILS[0],
            ambient=0.15,
            scalar_bar_args={
                "title": "Depth of debris (m)\n",
                "position_x": 0.6,
                "position_y": 0.03,
                "width": 0.36,
                "height": 0.1,
                "n_labels": 3,
                "color": style.INK,
                "fmt": "%.1f",
                "below_label": " ",
                "title_font_size": 15,
                "label_font_size": 13,
            },
        )
        _add_assets(plotter, case, surface, origin, flow.cell)
        _aim(plotter, flow, surface)
        plotter.show(auto_close=False)
        images = []
        for time, depth in flow.replay(FRAMES) if moving else [(flow.seconds, flow.deposit)]:
            show(depth)
            words = f"{name}: after {time:.1f} s\n{flow_caption(case, flow)}"
            plotter.add_text(words, name="caption", font_size=10, color=style.INK)
            plotter.render()
            images.append(Image.fromarray(np.asarray(plotter.screenshot(return_img=True))))
        return images
    finally:
        plotter.close()


def _add_assets(
    plotter: pv.Plotter, case: Case, surface: pv.StructuredGrid, origin: Floats, cell: float
) -> None:
    for asset in case.assets:
        corners = asset_in_plan(case.shape, asset)
        steps = np.linspace(0, len(corners) - 1, 10 * len(corners))
        plan = [np.interp(steps, np.arange(len(corners)), column) for column in corners.T]
        points = np.column_stack([*plan, np.zeros(len(steps))])
        points[:, 2] = case.shape.ground_level(points) + cell / 4
        line = pv.MultipleLines(points - origin)
        for normal, limit in zip(_OUTWARD, surface.bounds[:4], strict=True):
            if line.n_cells:
                line = line.clip(normal, origin=(limit, limit, 0))
        if line.n_cells:
            plotter.add_mesh(line, color=style.BLUE, line_width=3, reset_camera=False)


def _aim(plotter: pv.Plotter, flow: Flow, surface: pv.StructuredGrid) -> None:
    rise = [float((np.gradient(flow.bed + flow.start, axis=k) * flow.hit).sum()) for k in (0, 1)]
    bearing = math.atan2(-rise[1], -rise[0]) - _ASIDE
    way = np.array([math.cos(bearing), math.sin(bearing), math.tan(_ABOVE)])
    centre = np.array(surface.center)
    plotter.camera_position = np.array(
        [centre + 1.3 * surface.length * way, centre, (0, 0, 1)]
    ).tolist()
    plotter.reset_camera_clipping_range()
