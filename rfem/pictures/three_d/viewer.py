"""The window of `rfem view`: a scene, and the controls that change it."""

import logging
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pyvista as pv
from vtkmodules.vtkCommonCore import vtkCommand
from vtkmodules.vtkInteractionWidgets import vtkImplicitPlaneRepresentation, vtkImplicitPlaneWidget2

from rfem.errors import InputError
from rfem.pictures import style
from rfem.pictures.layers import Layer, hazard_layer, map_layers
from rfem.pictures.shown import ShownRealisation
from rfem.pictures.three_d.builder import SceneBuilder
from rfem.pictures.three_d.parts import Plane
from rfem.pictures.three_d.scene import (
    FRAME_MILLISECONDS,
    FRAMES,
    SIZE,
    Scene,
    View,
    render,
    save_images,
)
from rfem.study.results import Study

log = logging.getLogger(__name__)

SLIDE = "slide"
KEYS = "← → realisation    m field    c cut    a animate    g save GIF    s save PNG    q quit"
# Solved realisations that are kept, so that stepping back is instant.
_KEPT = 32
_BUTTON, _ROW, _LEFT, _BOTTOM = 16, 24, 24, 130  # pixels


def layers_of(study: Study, shown: ShownRealisation) -> dict[str, Layer | None]:
    """Return all that can colour the ground, by name. The slide itself is None."""
    return {SLIDE: None, **shown.strength_layers(), **hazard_layer(study), **map_layers(study)}


def save_view(
    study: Study, number: int | None, field: str, cut: bool, moving: bool, path: Path
) -> Path:
    """Save a picture or an animation, with no display. `number` None is the mean soil."""
    shown = _solved(study, number)
    builder = SceneBuilder(study.case, study.grid)
    if moving and shown.motion is None:
        raise InputError(f"{shown.headline}, so there is no mechanism to animate.")
    view = View(shown, _layer(study, shown, field), builder.section(shown) if cut else None, moving)
    return save_images(render(builder, view), path)


class Viewer:
    """A study in a window.

    Attributes:
        place: The slider's position: 0 is the mean soil, 1 the worst realisation, and so on.
        field: The name of what colours the ground.
        plane: The cutting plane, or None while it is off.
        moving: Whether the animation runs.
    """

    def __init__(
        self, study: Study, number: int | None, field: str = SLIDE, cut: bool = False
    ) -> None:
        self._study = study
        self._numbers: list[int | None] = [None, *study.worst_first().tolist()]
        self._solved = lru_cache(_KEPT)(partial(_solved, study))
        shown = self._solved(number)
        _layer(study, shown, field)  # Refuse an unknown field before the window opens.
        if number not in self._numbers:
            self._numbers.append(number)  # It has no mechanism, but its strengths can be seen.
        self.place, self.field, self.moving = self._numbers.index(number), field, False
        self.plane: Plane | None = None
        self._fields = list(layers_of(study, shown))
        self._frame = 0
        self.plotter = pv.Plotter(window_size=list(SIZE), title="rfem", off_screen=False)
        self.scene = Scene(self.plotter, SceneBuilder(study.case, study.grid))
        self._add_buttons()
        self._add_slider()
        self._add_plane_widget()
        self._add_keys()
        self._note = self.scene.text(KEYS, (0, 0), (_LEFT, 10), 13, colour=style.GREY)
        self._refresh()
        self.scene.aim(shown, (0.24, 0.16, 0.85, 0.86))
        if cut:
            self.toggle_cut()

    @property
    def view(self) -> View:
        shown = self._solved(self._numbers[self.place])
        return View(shown, _layer(self._study, shown, self.field), self.plane, self.moving)

    def open(self, *, wait: bool = True) -> None:
        """Show the window and, with `wait`, return when the user closes it."""
        events = self.plotter.iren
        assert events is not None
        events.initialize()
        events.add_observer("TimerEvent", lambda *_: self._tick())
        events.create_timer(FRAME_MILLISECONDS)
        self.plotter.show(interactive_update=not wait, auto_close=wait)

    def go_to(self, place: float) -> None:
        """Show the realisation at a place on the slider, solving it again if need be."""
        self.place = int(np.clip(round(place), 0, len(self._numbers) - 1))
        self._say("Solving…")
        self._refresh()

    def choose(self, field: str) -> None:
        self.field, self.moving = field, False
        self._refresh()

    def toggle_cut(self) -> None:
        """Bring in a plane through the slide, which the mouse can move and turn, or remove it."""
        self.plane = None if self.plane else self.scene.builder.section(self.view.shown)
        if self.plane:
            self._plane_widget.GetRepresentation().SetOrigin(*self.plane[0])
            self._plane_widget.GetRepresentation().SetNormal(*self.plane[1])
        self._plane_widget.SetEnabled(self.plane is not None)
        self._refresh()

    def toggle_animation(self) -> None:
        self.moving, self._frame = not self.moving, 0
        self._refresh()

    def save(self, *, moving: bool) -> None:
        """Save the view as it stands, or its animation, under a new name in the study's folder."""
        if moving and self.view.shown.motion is None:
            self._say("Nothing slides, so there is nothing to animate.")
            return
        names = (f"view-{n}.{'gif' if moving else 'png'}" for n in count(1))
        path = next(p for name in names if not (p := self._study.folder / name).exists())
        was_moving, self.moving = self.moving, self.moving or moving
        if self.moving != was_moving:
            self._refresh()
        self._show_controls(False)
        images = self.scene.frames() if moving else [self.scene.image()]
        self._show_controls(True)
        self.moving = was_moving
        self._refresh()
        try:
            self._say(f"Saved {save_images(images, path)}")
            log.info("Saved %s", path)
        except OSError as error:
            self._say(f"Could not write {path}: {error.strerror}")

    def _move_plane(self, *_: object) -> None:
        look = self._plane_widget.GetRepresentation()
        self.plane = np.array(look.GetOrigin()), np.array(look.GetNormal())
        self._refresh()

    def _tick(self) -> None:
        if self.moving:
            self._frame = (self._frame + 1) % (FRAMES + FRAMES // 3)  # It rests at the end.
            self.scene.move(min(self._frame / (FRAMES - 1), 1.0))
            self.plotter.render()

    def _refresh(self) -> None:
        self.scene.show(self.view)
        states = {self.field: True, "cutting plane": self.plane is not None, "animate": self.moving}
        for name, button in self._buttons.items():
            button.GetRepresentation().SetState(int(states.get(name, False)))
        if self._slider:
            self._slider.GetRepresentation().SetValue(self.place)
        self._say(KEYS)

    def _say(self, words: str) -> None:
        self._note.SetInput(words)
        self.plotter.render()

    def _show_controls(self, visible: bool) -> None:
        for actor in (self._note, *self._labels):
            actor.SetVisibility(visible)
        widgets = [
            *self._buttons.values(),
            self._slider,
            self._plane_widget if self.plane else None,
        ]
        for widget in filter(None, widgets):
            widget.SetEnabled(visible)

    def _add_buttons(self) -> None:
        actions: dict[str, Callable[[], None]] = {
            **{name: partial(self.choose, name) for name in self._fields},
            "cutting plane": self.toggle_cut,
            "animate": self.toggle_animation,
        }
        self._buttons: dict[str, Any] = {}
        self._labels = []
        for row, (name, action) in enumerate(reversed(actions.items())):
            height = _BOTTOM + _ROW * row + (_ROW // 2 if name in self._fields else 0)
            self._buttons[name] = self.plotter.widgets.add_checkbox_button_widget(
                lambda _, action=action: action(),
                position=(_LEFT, height),
                size=_BUTTON,
                border_size=1,
                color_on=style.BLUE,
                color_off="white",
                background_color=style.GREY,
            )
            place = (_LEFT + _BUTTON + 8, height)
            self._labels.append(self.scene.text(name.replace("_", " "), (0, 0), place, 14))

    def _add_slider(self) -> None:
        self._slider = None
        if len(self._numbers) < 2:
            return
        started: list[bool] = []  # PyVista calls back once while it builds the slider.
        self._slider = self.plotter.widgets.add_slider_widget(
            lambda value: self.go_to(value) if started else None,
            (0, len(self._numbers) - 1),
            value=self.place,
            pointa=(0.02, 0.075),
            pointb=(0.55, 0.075),
            style=None,
            color=style.GREY,
            slider_width=0.025,
            tube_width=0.006,
        )
        started.append(True)
        look = self._slider.GetRepresentation()
        look.ShowSliderLabelOff()
        look.SetEndCapLength(0)
        look.SetSliderLength(0.008)
        look.GetSliderProperty().SetColor(pv.Color(style.BLUE).float_rgb)
        words = "the mean properties, then the realisations from the worst to the best"
        self._labels.append(self.scene.text(words, (0, 0), (_LEFT, 88), 14))

    def _add_plane_widget(self) -> None:
        """Make the cutting plane's widget. PyVista's own cannot be dragged by its frame."""
        look = vtkImplicitPlaneRepresentation()
        look.SetPlaceFactor(1.02)
        look.PlaceWidget(list(self.scene.builder.block.bounds))
        look.DrawPlaneOff()
        look.DrawOutlineOff()
        look.OutlineTranslationOff()
        look.ScaleEnabledOff()
        look.SetHandleColor(*pv.Color(style.BLUE).float_rgb)
        look.SetEdgeColor(*pv.Color(style.SKY).float_rgb)
        self._plane_widget: Any = vtkImplicitPlaneWidget2()
        assert self.plotter.iren is not None
        self._plane_widget.SetInteractor(self.plotter.iren.interactor)
        self._plane_widget.SetCurrentRenderer(self.plotter.renderer)
        self._plane_widget.SetDefaultRenderer(self.plotter.renderer)
        self._plane_widget.SetRepresentation(look)
        self._plane_widget.AddObserver(vtkCommand.EndInteractionEvent, self._move_plane)

    def _add_keys(self) -> None:
        def next_field() -> None:
            self.choose(self._fields[(self._fields.index(self.field) + 1) % len(self._fields)])

        actions: dict[str, Callable[[], None]] = {
            "Right": lambda: self.go_to(self.place + 1),
            "Left": lambda: self.go_to(self.place - 1),
            "m": next_field,
            "c": lambda: self.toggle_cut(),
            "a": lambda: self.toggle_animation(),
            "g": lambda: self.save(moving=True),
            "s": lambda: self.save(moving=False),
        }
        for key, action in actions.items():
            self.plotter.add_key_event(key, action)  # type: ignore[arg-type]
        self.plotter.enable_terrain_style(mouse_wheel_zooms=True, shift_pans=True)  # type: ignore[call-arg]


def _solved(study: Study, number: int | None) -> ShownRealisation:
    return ShownRealisation.of(study, study.mean if number is None else study.realisation(number))


def _layer(study: Study, shown: ShownRealisation, field: str) -> Layer | None:
    layers = layers_of(study, shown)
    if field not in layers:
        raise InputError(f"{study.folder} has no field {field!r}. It has: {', '.join(layers)}.")
    return layers[field]
