"""Figures on the section: a realisation's strengths and its slide, and a study's maps."""

from matplotlib.figure import Figure

from rfem.pictures import section, style
from rfem.pictures.cut import Cut
from rfem.pictures.layers import map_layers
from rfem.pictures.shown import ShownRealisation
from rfem.study.results import Study


def field_figure(shown: ShownRealisation, *, titled: bool = True) -> Figure:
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


def slide_figure(shown: ShownRealisation, *, titled: bool = True) -> Figure:
    """The sliding body on the section, with the way that it moves and its reach."""
    figure, (axes,) = section.section_figure(shown.case, 1, shown.title if titled else "")
    figure.set_figheight(figure.get_figheight() + 0.5)
    section.draw_soils(axes, shown.case, shown.cut, named=len(shown.case.soils) > 1)
    section.draw_ground(axes, shown.case, shown.cut)
    if shown.motion:
        solution = shown.realisation.solution
        section.draw_slide(axes, shown.grid, solution, shown.motion, shown.cut, filled=True)
        section.draw_reach(axes, shown.motion, shown.cut)
        section.fit_height(figure, axes)
    if titled:
        figures = ", ".join(f"{name} {value}" for name, value in shown.slide_measures.items())
        details = f"{shown.mode}; {figures}" if figures else shown.mode
        lines = shown.headline, style.wrap(details, 115), shown.reach_note
        style.subtitle(figure, "\n".join(filter(None, lines)))
    section.add_legend(figure, axes)
    return figure


def maps_figure(study: Study) -> Figure | None:
    """The study's maps on the section.

    A gradient's map is left out if the sample gives it too.
    """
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
