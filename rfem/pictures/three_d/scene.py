"""A realisation drawn by PyVista, for a window, a picture or an animation."""

import io
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pyvista as pv
from PIL import Image
from vtkmodules.vtkRenderingCore import vtkTextActor, vtkTextRenderer

from meshes.arrays import Floats
from rfem.atomic import write_whole
from rfem.errors import InputError
from rfem.pictures import style
from rfem.pictures.fonts import font_for
from rfem.pictures.layers import Layer
from rfem.pictures.shown import ShownRealisation
from rfem.pictures.three_d.builder import DEBRIS_COLOUR, SceneBuilder
from rfem.pictures.three_d.display import NO_OPENGL, prepare_off_screen
from rfem.pictures.three_d.parts import ColourScale, Label, Part, Plane

SIZE = (1300, 860)
FRAMES = 24
FRAME_MILLISECONDS = 70
# Pictures are drawn this much too large and shrunk: software OpenGL smooths no edge of its own.
_OVERSAMPLING = 2
# How far the animation moves a slide, over its length. The mechanism has no scale of its own.
_TRAVEL = 0.14
_IN_THE_KEY = ("debris", "water table", "nails", "loads", "boreholes")
_FONTS = Path(matplotlib.get_data_path()) / "fonts" / "ttf"


@dataclass(frozen=True)
class View:
    """What a scene shows: the slide or a `layer`, whole or cut by a `plane`, still or moving."""

    shown: ShownRealisation
    layer: Layer | None = None
    plane: Plane | None = None
    moving: bool = False


class Scene:
    """Keeps a plotter showing one `View` at a time."""

    def __init__(self, plotter: pv.Plotter, builder: SceneBuilder, zoom: int = 1) -> None:
        self.plotter, self.builder, self._zoom = plotter, builder, zoom
        self.parts: list[Part] = []
        self.words: list[str] = []
        self._actors: list[Any] = []
        self._body: tuple[pv.PolyData, Floats, Floats] | None = None
        self._points_to_frame = np.asarray(builder.block.points)
        # VTK would otherwise hand any text with "$" or "|" in it to Matplotlib as a formula.
        text = vtkTextRenderer.GetInstance()
        text.SetDefaultBackend(text.FreeType)
        plotter.set_background("white")
        plotter.renderer.remove_all_lights()
        for position, intensity in (((0.25, 0.8, 0.45), 0.85), ((-0.3, 0.0, 1.0), 0.25)):
            plotter.add_light(
                pv.Light(position=position, light_type="camera light", intensity=intensity)
            )

    def show(self, view: View) -> None:
        """Replace what is drawn, and leave the camera alone."""
        for actor in self._actors:
            self.plotter.renderer.RemoveViewProp(actor)
        self._actors, self.words, self._body = [], [], None
        builder, shown = self.builder, view.shown
        if view.plane and not builder.leaves_any(view.plane):
            view = replace(view, plane=None)
        moving = view.moving and shown.motion is not None
        if moving:
            parts = builder.moving_parts(shown, view.plane, view.layer)
        elif view.layer:
            parts = builder.field_parts(shown, view.layer, view.plane)
        else:
            parts = builder.slide_parts(shown, view.plane)
        assets, labels = builder.assets(view.plane)
        with_debris = not view.layer and not moving
        if with_debris:
            debris, tips = builder.debris(shown, view.plane)
            parts, labels = parts + debris, labels + tips
        parts += assets + builder.features(view.plane)
        self.parts = [part for part in parts if part.mesh.n_points]
        for part in self.parts:
            mesh = self._add_part(part)
            if moving and part.name == "sliding body":
                assert shown.motion is not None
                body = shown.motion.slide.bodies[0]
                travel = _TRAVEL * np.hypot(body.length, body.thickness)
                self._body = mesh, np.array(mesh.points), travel * mesh["velocity"]
        for scale in {part.scale for part in self.parts if part.scale}:
            self._add_scale(scale)
        labels += builder.extent_labels(builder.eye(shown))
        for label in labels:
            self._add_label(label)
        self._points_to_frame = np.vstack(
            [builder.block.points, *(label.point for label in labels)]
            + [part.mesh.points for part in self.parts if part.name in ("debris", "hazard")]
        )
        if view.layer and view.layer.hazard and not moving:
            self._write(shown.title, (0, 1), (24, -20), 24, bold=True)
            self._write("The hazard from all of the study's failures", (0, 1), (24, -56), 17)
            return
        self._add_captions(shown)
        if with_debris and shown.reach_note:
            self._write(shown.reach_note, (0, 1), (24, -108), 14, colour=style.GREY)

    def move(self, phase: float) -> None:
        """Put a moving view's body at a share of its travel."""
        if self._body:
            mesh, points, step = self._body
            mesh.points = points + phase * step

    def aim(
        self, shown: ShownRealisation, box: tuple[float, ...] = (0.07, 0.04, 0.84, 0.87)
    ) -> None:
        """Look at the slide, filling a `box` of the window: its left, bottom, right and top."""
        eye = self.builder.eye(shown)
        right = np.cross([0, 0, 1], eye) / np.hypot(*eye[:2])
        axes = np.array([right, np.cross(eye, right)])
        seen = self._points_to_frame @ axes.T
        width, height = self.plotter.window_size
        window = np.array([width / height, 1.0])
        low, high = np.reshape(box, (2, 2))
        tall = float((np.ptp(seen, axis=0) / ((high - low) * window)).max())
        middle = (seen.min(axis=0) + seen.max(axis=0)) / 2 - (low + high - 1) / 2 * window * tall
        focus = middle @ axes + (self.builder.span / 2 @ eye) * eye
        self.plotter.camera_position = [focus + 3 * self.builder.size * eye, focus, (0, 0, 1)]
        self.plotter.camera.parallel_projection = True
        self.plotter.camera.parallel_scale = tall / 2
        self.plotter.reset_camera_clipping_range()

    def image(self) -> Image.Image:
        """Return what is drawn now."""
        self.plotter.render()
        return Image.fromarray(self.plotter.screenshot(return_img=True)).reduce(self._zoom)  # type: ignore[arg-type]

    def frames(self) -> list[Image.Image]:
        """Return the pictures of a moving view's animation."""
        images = []
        for phase in np.linspace(0, 1, FRAMES):
            self.move(phase)
            images.append(self.image())
        return images

    def text(
        self,
        words: str,
        corner: tuple[float, float],
        offset: tuple[float, float],
        size: int,
        *,
        colour: str = style.INK,
        bold: bool = False,
    ) -> vtkTextActor:
        """Write `offset` pixels from a `corner` of the window, such as (0, 1) for the top left."""
        actor = vtkTextActor()
        actor.SetInput(words)
        look = actor.GetTextProperty()
        self.set_font(look, size, colour, bold=bold)
        if other := font_for(words):
            look.SetFontFile(other)
        look.SetJustification(round(2 * corner[0]))
        look.SetVerticalJustification(round(2 * corner[1]))
        look.SetLineSpacing(1.25)
        self._pin(actor.GetPositionCoordinate(), corner, offset)
        self.plotter.renderer.AddViewProp(actor)
        return actor

    def set_font(
        self, look: Any, size: int, colour: str = style.INK, *, bold: bool = False
    ) -> None:
        """Give VTK's text the font of the plots, which has more letters than VTK's own."""
        look.SetFontFamily(4)  # VTK_FONT_FILE
        look.SetFontFile(str(_FONTS / f"DejaVuSans{'-Bold' if bold else ''}.ttf"))
        look.SetFontSize(size * self._zoom)
        look.SetColor(pv.Color(colour).float_rgb)
        look.SetShadow(False)

    def _pin(self, place: Any, corner: tuple[float, float], offset: tuple[float, float]) -> None:
        anchor = place.NewInstance()
        anchor.SetCoordinateSystemToNormalizedViewport()
        anchor.SetValue(*corner)
        place.SetCoordinateSystemToViewport()
        place.SetReferenceCoordinate(anchor)
        place.SetValue(offset[0] * self._zoom, offset[1] * self._zoom)

    def _write(self, words: str, *place: Any, **look: Any) -> None:
        self._actors.append(self.text(words, *place, **look))
        self.words.append(words)

    def _add_captions(self, shown: ShownRealisation) -> None:
        self._write(shown.title, (0, 1), (24, -20), 24, bold=True)
        lines = f"{shown.headline}\n{style.wrap(shown.mode, 90)}"
        self._write(lines, (0, 1), (24, -56), 17)
        for row, (name, value) in enumerate(shown.slide_measures.items()):
            self._write(name, (1, 1), (-28, -110 - 62 * row), 15, colour=style.GREY)
            self._write(value, (1, 1), (-28, -130 - 62 * row), 24, bold=True)
        key = {part.name: part.colour for part in reversed(self.parts)}
        named = [name for name in _IN_THE_KEY if name in key]
        for row, name in enumerate(named):
            colour = {"water table": style.BLUE, "debris": DEBRIS_COLOUR}.get(name, key[name])
            self._write(f"{name} ━", (1, 0), (-28, 105 + 24 * row), 15, colour=colour)

    def _add_part(self, part: Part) -> pv.PolyData:
        mesh, look = part.shaded(), dict[str, Any](color=part.colour, opacity=part.opacity)
        if part.width is None:
            look |= {"ambient": 0.66, "diffuse": 0.36, "specular": 0.0}
        else:
            size = part.width * self._zoom
            look |= {"line_width": size, "point_size": size, "lighting": False}
            look |= {"render_points_as_spheres": not mesh.n_lines}
        if part.scale:
            look |= {"color": None, "scalars": "values", "clim": part.scale.limits}
            look |= {"cmap": part.scale.cmap, "show_scalar_bar": False}
        actor = self.plotter.add_mesh(mesh, reset_camera=False, render=False, **look)
        if part.width is None:
            actor.prop.interpolation = "phong"
            if part.hides_far_side:
                actor.prop.culling = "back"
        else:
            # Lines that lie in a surface must not flicker through it.
            actor.mapper.SetResolveCoincidentTopologyToPolygonOffset()
            actor.mapper.SetRelativeCoincidentTopologyLineOffsetParameters(0, -150)
        self._actors.append(actor)
        return actor.mapper.dataset

    def _add_scale(self, scale: ColourScale) -> None:
        """Draw the colour scale by hand: VTK's own sets its ticks at odd values."""
        from matplotlib.ticker import MaxNLocator
        from vtkmodules.vtkRenderingCore import vtkActor2D, vtkImageMapper

        left, bottom, width, height = -330, 44, 290, 12
        colours = matplotlib.colormaps[scale.cmap](
            np.linspace(0, 1, width * self._zoom), bytes=True
        )
        strip = pv.ImageData(dimensions=(width * self._zoom, height * self._zoom, 1))
        strip["colours"] = np.tile(colours[:, :3], (height * self._zoom, 1))
        mapper, actor = vtkImageMapper(), vtkActor2D()
        mapper.SetInputData(strip)
        mapper.SetColorWindow(255)
        mapper.SetColorLevel(127.5)
        actor.SetMapper(mapper)
        self._pin(actor.GetPositionCoordinate(), (1, 0), (left, bottom))
        self.plotter.renderer.AddViewProp(actor)
        self._actors.append(actor)
        self._write(scale.label, (1, 0), (left + width, bottom + height + 8), 15)
        low, high = scale.limits
        for tick in MaxNLocator(5).tick_values(low, high):
            if low <= tick <= high:
                x = left + width * (tick - low) / (high - low)
                self._write(f"{tick:.6g}", (1, 0), (x, bottom - 22), 14)
                self._actors[-1].GetTextProperty().SetJustificationToCentered()

    def _add_label(self, label: Label) -> None:
        actor = vtkTextActor()
        actor.SetInput(f" {label.text} ")
        place = actor.GetPositionCoordinate()
        self._pin(place, (0, 0), (0, -10 if label.strong else 0))
        place.GetReferenceCoordinate().SetCoordinateSystemToWorld()
        place.GetReferenceCoordinate().SetValue(*label.point)
        look = actor.GetTextProperty()
        self.set_font(
            look,
            16 if label.strong else 14,
            style.INK if label.strong else style.GREY,
            bold=label.strong,
        )
        look.SetJustificationToCentered()
        look.SetVerticalJustificationToCentered()
        if label.strong:
            look.SetVerticalJustificationToTop()
            look.SetBackgroundColor(1, 1, 1)
            look.SetBackgroundOpacity(0.88)
        self.plotter.renderer.AddViewProp(actor)
        self._actors.append(actor)
        self.words.append(label.text)


def render(builder: SceneBuilder, view: View, size: tuple[int, int] = SIZE) -> list[Image.Image]:
    """Draw a view with no display: one picture, or the frames of a moving one."""
    if not prepare_off_screen():
        raise InputError(NO_OPENGL)
    zoom = 1 if view.moving else _OVERSAMPLING
    plotter = pv.Plotter(off_screen=True, window_size=[zoom * side for side in size])
    try:
        plotter.disable_anti_aliasing()
        scene = Scene(plotter, builder, zoom)
        scene.show(view)
        scene.aim(view.shown)
        plotter.show(auto_close=False)
        return scene.frames() if view.moving else [scene.image()]
    finally:
        plotter.close()


def save_images(images: list[Image.Image], path: Path) -> Path:
    """Write one picture as a PNG, or several as a GIF that repeats."""
    buffer = io.BytesIO()
    if len(images) == 1:
        images[0].save(buffer, "PNG", compress_level=3)
    else:
        palette = images[-1].quantize(255)
        first, *rest = (
            image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images
        )
        pauses = [500, *[FRAME_MILLISECONDS] * (len(images) - 2), 700]
        first.save(buffer, "GIF", save_all=True, append_images=rest, duration=pauses, loop=0)
    return write_whole(path, buffer.getvalue())
