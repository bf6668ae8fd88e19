"""One solved realisation on the section: its strengths, its slide, and a study's maps."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.figure import Figure

from meshes.arrays import Floats
from rfem.case import Case
from rfem.ground.grid import Grid
from rfem.ground.properties import quantities_in
from rfem.pictures import captions, section, style
from rfem.pictures.cut import Cut
from rfem.pictures.motion import Motion, motion_of
from rfem.study.results import Realisation, Study


@dataclass(frozen=True)
class Layer:
    """Values at the grid's points, with the name and unit of their scale and its colour map."""

    label: str
    values: Floats
    cmap: str


def _map_styles(case: Case) -> dict[str, tuple[str, str]]:
    """The label and the colours of each map that a study of this case may have."""
    styles = {
        "slide_probability": ("probability of failing and sliding here", style.AMOUNT_MAP),
        "in_slide": ("share of all mechanisms that take this place", style.AMOUNT_MAP),
    }
    quantities, volume = quantities_in(case), "m³" if case.shape.dimension == 3 else "m²"
    for quantity in quantities:
        label = f"correlation of the factor with {quantity.short_name}"
        styles[f"{quantity.short_name}_correlation"] = label, style.SIGNED_MAP
    for quantity in quantities:
        has_unit = quantity.unit and not quantity.transform
        per = f"{quantity.unit} and {volume}" if has_unit else volume
        label = f"sensitivity to {quantity.solver_label} (per {per})"
        styles[f"{quantity.short_name}_sensitivity"] = label, style.SIGNED_MAP
    return styles


def map_layers(study: Study) -> dict[str, Layer]:
    """Return the study's maps that show something, by name."""
    layers = {}
    for stem, (label, cmap) in _map_styles(study.case).items():
        for suffix, source in (("", ""), ("_gradient", ", from one gradient")):
            values = study.maps.get(stem + suffix)
            if values is not None and np.nan_to_num(values).any():
                layers[stem + suffix] = Layer(label + source, values, cmap)
    return layers


@dataclass(frozen=True, eq=False)
class Shown:
    """A realisation with all that its pictures need."""

    case: Case
    grid: Grid
    realisation: Realisation
    title: str
    name: str = "At the mean properties"
    risk_index: float = math.nan

    @classmethod
    def of(cls, study: Study, realisation: Realisation | None = None) -> "Shown":
        """One of a study's realisations: by default the worst, or else the mean soil."""
        realisation = realisation or study.worst or study.mean
        name, risk = captions.name_of(study, realisation), captions.risk_of(study, realisation)
        return cls(study.case, study.grid, realisation, captions.heading(study), name, risk)

    @cached_property
    def motion(self) -> Motion | None:
        return motion_of(self.case, self.grid, self.realisation.solution)

    @cached_property
    def cut(self) -> Cut:
        """The section through the middle of the largest slide."""
        crown = self.motion.slide.bodies[0].crown if self.motion else None
        return Cut.through(self.case.shape, crown)

    @property
    def verdict(self) -> str:
        return captions.factor_text(self.realisation.solution)

    @property
    def headline(self) -> str:
        return f"{self.name}: {self.verdict}"

    @property
    def mode(self) -> str:
        mode = self.motion.slide.mode if self.motion else "no one mechanism to show"
        return mode[0].upper() + mode[1:]

    @property
    def figures(self) -> dict[str, str]:
        """The slide's volume, width, runout and risk index, with their units."""
        if self.motion is None:
            return {}
        return captions.slide_figures(self.case, self.motion.slide, self.risk_index)

    def strength_layers(self, *, varying: bool = False) -> dict[str, Layer]:
        """The soils' properties; with `varying`, not those that are even while another is not."""
        layers, uneven = {}, {}
        for quantity in quantities_in(self.case):
            values = self.realisation.strengths.measured(quantity)
            layers[quantity.name] = Layer(quantity.caption, values, style.STRENGTH_MAP)
            known = values[~np.isnan(values)]
            if len(known) and np.ptp(known) > 1e-9:
                uneven[quantity.name] = layers[quantity.name]
        return uneven if varying and uneven else layers


def field_figure(shown: Shown, *, titled: bool = True) -> Figure:
    """The strengths on the section, with the failure surface."""
    layers = list(shown.strength_layers(varying=True).values())
    figure, panels = section.section_figure(shown.case, len(layers), shown.title if titled else "")
    for axes, layer in zip(panels, layers, strict=True):
        section.draw_values(
            axes, shown.case, shown.grid, layer.values, layer.label, layer.cmap, shown.cut
        )
        if shown.motion:
            solution = shown.realisation.solution
            section.draw_slide(axes, shown.grid, solution, shown.motion, shown.cut)
        section.draw_ground(axes, shown.case, shown.cut)
    if titled:
        style.subtitle(figure, shown.headline)
    section.add_legend(figure, panels[0])
    return figure


def slide_figure(shown: Shown, *, titled: bool = True) -> Figure:
    """The sliding body on the section, with the way that it moves and its runout."""
    figure, (axes,) = section.section_figure(shown.case, 1, shown.title if titled else "")
    figure.set_figheight(figure.get_figheight() + 0.5)
    section.draw_soils(axes, shown.case, shown.cut, named=len(shown.case.soils) > 1)
    section.draw_ground(axes, shown.case, shown.cut)
    if shown.motion:
        solution = shown.realisation.solution
        section.draw_slide(axes, shown.grid, solution, shown.motion, shown.cut, filled=True)
        section.draw_runout(axes, shown.motion, shown.cut)
    if titled:
        figures = ", ".join(f"{name} {value}" for name, value in shown.figures.items())
        details = f"{shown.mode}; {figures}" if figures else shown.mode
        style.subtitle(figure, f"{shown.headline}\n{style.wrap(details, 115)}")
    section.add_legend(figure, axes)
    return figure


def maps_figure(study: Study) -> Figure | None:
    """The study's maps on the section. Those of the sample stand in for a gradient's."""
    every = map_layers(study)
    layers = [
        layer
        for name, layer in every.items()
        if not (name.endswith("_gradient") and name.removesuffix("_gradient") in every)
    ]
    if not layers:
        return None
    case, cut = study.case, Cut.through(study.case.shape)
    figure, panels = section.section_figure(case, len(layers), "", min(2, len(layers)))
    for axes, layer in zip(panels, layers, strict=True):
        section.draw_values(axes, case, study.grid, layer.values, layer.label, layer.cmap, cut)
        section.draw_ground(axes, case, cut)
    return figure
