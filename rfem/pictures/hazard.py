"""The hazard map and the assets, in plan or along a section."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from meshes import Shape
from rfem.formatting import power_of_ten
from rfem.pictures import captions, section, style
from rfem.pictures.assets import asset_colour, asset_on_section, draw_asset_in_plan
from rfem.pictures.cut import Cut
from rfem.slides.paths import in_plan
from rfem.study.consequences.hazard_map import HazardMap
from rfem.study.results import Study
from rfem.wording.hazard import event_chance

_SUBJECT = "probability of sliding away or being hit by debris"
# A map shows probabilities down to this share of its highest.
SHOWN_RANGE = 1e-3


def hazard_figure(study: Study, *, titled: bool = True) -> Figure | None:
    """The map with the assets on it; None where the study has no map."""
    hazard, summary = study.hazard, study.summary_record
    if hazard is None or summary.reach is None or not hazard.probability.any():
        return None
    title = captions.heading(study) if titled else ""
    draw = _along_section if study.case.shape.dimension == 2 else _in_plan
    figure, axes = draw(study, hazard, title)
    if titled:
        kind = "Converged" if summary.is_extrapolated else "The"
        if summary.converged is None:
            kind = "The mesh's own"
        style.subtitle(figure, style.wrap(f"{kind} {_SUBJECT}, by {summary.reach.law}.", 110))
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 2))
    return figure


def _asset_labels(study: Study) -> list[str]:
    return [
        f"{style.label(asset.name, 24)}: {event_chance(asset.headline)}"
        for asset in study.summary_record.assets
    ]


def _along_section(study: Study, hazard: HazardMap, title: str) -> tuple[Figure, Axes]:
    figure = style.new_figure(9, 5.6, title)
    above, below = figure.subplots(2, 1, sharex=True)
    cut, highest = Cut.through(study.case.shape), hazard.probability.max()
    above.fill_between(hazard.x, hazard.probability[0], color=style.RED, alpha=0.3, linewidth=0)
    above.plot(hazard.x, hazard.probability[0], color=style.RED)
    above.set_yscale("log")
    above.set(ylim=(SHOWN_RANGE * highest, 1.5 * highest), ylabel="probability")
    above.yaxis.set_major_formatter(FuncFormatter(lambda value, _: power_of_ten(value)))
    above.yaxis.set_minor_formatter(NullFormatter())
    for number, (asset, label) in enumerate(
        zip(study.case.assets, _asset_labels(study), strict=True)
    ):
        ends = asset_on_section(asset, cut)[0][[0, -1], 0]
        colour = asset_colour(number)
        above.axvspan(*ends, color=colour, alpha=0.35, linewidth=2, label=label)
    section.draw_soils(below, study.case, cut, named=False)
    section.draw_ground(below, study.case, cut)
    # The two panels share x, so the section gives up its true proportions.
    below.set_aspect("auto")
    return figure, above


def _in_plan(study: Study, hazard: HazardMap, title: str) -> tuple[Figure, Axes]:
    shape, highest = study.case.shape, hazard.probability.max()
    tall = np.clip(7 * np.ptp(hazard.y) / np.ptp(hazard.x), 2.5, 6.5)
    figure = style.new_figure(9, tall + 1.4, title)
    axes = figure.add_subplot()
    shown = np.ma.masked_less(hazard.probability, SHOWN_RANGE * highest)
    scale = LogNorm(SHOWN_RANGE * highest, highest)
    cells = axes.pcolormesh(hazard.x, hazard.y, shown, cmap=style.HAZARD_MAP, norm=scale)
    bar = figure.colorbar(
        cells,
        cax=axes.inset_axes((1.03, 0, 0.03, 1)),
        ticks=LogLocator(subs=(1, 3)),
        format=FuncFormatter(lambda value, _: power_of_ten(value)),
    )
    bar.minorticks_off()
    draw_ground_in_plan(axes, shape)
    for number, (asset, label) in enumerate(
        zip(study.case.assets, _asset_labels(study), strict=True)
    ):
        draw_asset_in_plan(axes, shape, asset, number, label)
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.grid(False)
    return figure, axes


def draw_ground_in_plan(axes: Axes, shape: Shape) -> None:
    """The model's edge, with the crests and toes of a swept section or a terrain's contours."""
    look: dict[str, Any] = {"color": style.INK, "linewidth": 0.6}
    if shape.has_section:
        along = np.linspace(shape.slabs[0], shape.slabs[-1], 60)
        bends = [point[0] for face in shape.faces() for point in (face.crest, face.toe)]
        for x in [*shape.profile[[0, -1], 0], *bends]:
            axes.plot(*in_plan(shape, np.column_stack([np.full(60, x), along])).T, **look)
        for end in along[[0, -1]]:
            edge = np.column_stack([shape.profile[[0, -1], 0], [end, end]])
            axes.plot(*in_plan(shape, edge).T, **look)
        return
    x, y, z = np.moveaxis(shape.lattice, -1, 0)
    if np.nanmax(z) > np.nanmin(z):
        axes.contour(x, y, z, 12, colors=style.INK, linewidths=0.4, linestyles="solid")
    axes.plot(*shapely.box(*shape.bounds[:, :2].ravel()).exterior.xy, **look)
