"""The map of a drilling plan: the candidates by their worth, and where the ground matters."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from meshes.arrays import Floats
from rfem.case import Case
from rfem.ground.properties import quantities_in
from rfem.pictures import style
from rfem.pictures.cut import Cut
from rfem.pictures.section import add_legend, draw_ground, draw_values, section_figure
from rfem.planning.plan import Plan


def plan_picture(case: Case, plan: Plan, path: Path) -> Path:
    """Draw the plan; in 3-D on the section through its first hole, and from above."""
    first = plan.candidates[plan.chosen[0]].holes[0].collar
    cut, solid = Cut.through(case.shape, first), case.shape.dimension == 3
    names = [quantity.short_name for quantity in quantities_in(case)]
    named = zip(names, plan.correlation, strict=True)
    maps = [(name, values) for name, values in named if values.any()]
    sections = 1 + len(maps)
    figure, panels = section_figure(case, sections + 1 if solid else sections, case.title)
    style.subtitle(
        figure,
        f"The plan lowers the factor of safety's standard deviation from {plan.sd:.4f} to "
        f"{plan.after[-1]:.4f}.",
    )
    order = np.argsort(-plan.alone)
    holes = [(index, hole) for index in order for hole in plan.candidates[index].holes]
    ends = np.array([[hole.collar, hole.samples[-1]] for _, hole in holes])
    falls = 100 * np.array([plan.variance_fall(plan.alone[index]) for index, _ in holes])
    scale = Normalize(0, max(falls.max(), 1e-3))

    shown = np.ones(len(holes), dtype=bool)
    if solid:
        offsets = np.abs(cut.offset(ends[:, 0]))
        shown = offsets <= offsets.min() + 0.02 * np.ptp(case.shape.bounds[:, :2], axis=0).min()
        _draw_from_above(panels[-1], case, plan, ends[:, 0], falls, scale)
    segments = [cut.project(pair) for pair in ends[shown]]
    lines = LineCollection(segments, array=falls[shown], cmap=style.AMOUNT_MAP, norm=scale, lw=2)
    panels[0].add_collection(lines)
    figure.colorbar(lines, cax=panels[0].inset_axes((1.025, 0, 0.022, 1)))
    panels[0].set_title("fall in the factor's variance from each candidate alone (%)")
    for axes, (name, values) in zip(panels[1:], maps, strict=False):
        label = f"correlation of the factor with {name}"
        draw_values(axes, case, plan.grid, values, label, style.SIGNED_MAP, cut)
    for axes in panels[:sections]:
        _draw_chosen(axes, plan, cut)
        draw_ground(axes, case, cut)
    add_legend(figure, panels[0])
    return style.save(figure, path)


def _draw_chosen(axes: Axes, plan: Plan, cut: Cut) -> None:
    label = "the plan"
    if cut.shape.dimension == 3:
        label += ", at any distance from the section"
    for index in reversed(plan.chosen):
        for hole in plan.candidates[index].holes:
            line = cut.project(np.vstack([hole.collar, hole.samples]))
            (drawn,) = axes.plot(
                *line.T, "o-", color=style.BLUE, ms=3, markevery=slice(1, None), label=label
            )
            drawn.set(path_effects=style.halo(3), zorder=10)
        _name(axes, plan.candidates[index].name, line[0])


def _draw_from_above(
    axes: Axes, case: Case, plan: Plan, collars: Floats, falls: Floats, scale: Normalize
) -> None:
    dots = axes.scatter(
        collars[:, 0],
        collars[:, 1],
        c=falls,
        s=70,
        cmap=style.AMOUNT_MAP,
        norm=scale,
        ec=style.PALE,
    )
    axes.figure.colorbar(dots, cax=axes.inset_axes((1.025, 0, 0.022, 1)))
    for index in plan.chosen:
        for hole in plan.candidates[index].holes:
            axes.plot(*hole.collar[:2], "o", ms=12, mfc="none", mec=style.BLUE, mew=2)
        _name(axes, plan.candidates[index].name, hole.collar[:2])
    if case.observations is not None:
        axes.plot(*case.observations.points[:, :2].T, "o", ms=5, mfc="white", mec=style.INK)
    axes.update_datalim(case.shape.bounds[:, :2])
    axes.autoscale_view()
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.set_title("from above: the best candidate at each collar (%)")


def _name(axes: Axes, name: str, place: Floats) -> None:
    text = axes.annotate(style.shorten(name, 24), tuple(place), (6, 6), textcoords="offset points")
    text.set(color=style.BLUE, fontweight="bold", path_effects=style.halo(3), zorder=11)
