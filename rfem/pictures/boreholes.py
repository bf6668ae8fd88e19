"""The boreholes that a case is conditioned on: where each is, and what it found."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rfem.case import Case
from rfem.ground.properties import quantities_in
from rfem.pictures import section, style
from rfem.pictures.cut import Cut
from rfem.pictures.hazard import draw_ground_in_plan

_MARKERS = "os^D"
# More holes than this cannot each have a colour and a marker of their own.
_MOST_NAMED = len(_MARKERS) * len(style.SERIES)


def hole_names(case: Case) -> list[str]:
    """Return each observation's hole. One with no name is called after its place."""
    found = case.observations
    assert found is not None
    names = []
    for name, (x, y, _) in zip(found.holes or [""] * len(found.points), found.points, strict=True):
        place = f"x = {x:z.2f}" if case.shape.dimension == 2 else f"({x:z.2f}, {y:z.2f})"
        names.append(name or f"at {place}")
    return names


def boreholes_figure(case: Case) -> Figure | None:
    """The holes on the section or in plan, and their values against level. The legend names them,
    since names on the section would collide wherever holes are close."""
    found = case.observations
    if found is None:
        return None
    quantities = [q for q in quantities_in(case) if np.isfinite(found.measured(q.name)).any()]
    names = np.array(hole_names(case))
    holes = {name: names == name for name in dict.fromkeys(names.tolist())}
    if len(holes) > _MOST_NAMED:
        holes = {f"{len(holes):,} holes": np.ones(len(names), dtype=bool)}
    figure = style.new_figure(9, 5.8 + 0.22 * math.ceil(len(holes) / 4))
    panels = figure.add_gridspec(2, len(quantities))
    place = figure.add_subplot(panels[0, :])
    if case.shape.dimension == 2:
        cut = Cut.through(case.shape)
        section.draw_soils(place, case, cut, named=False)
        place.plot(*cut.ground.T, color=style.INK, linewidth=1.3)
        section.frame(place, cut)
        flat = cut.project(found.points)
    else:
        draw_ground_in_plan(place, case.shape)
        place.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
        place.locator_params(nbins=3)
        flat = found.points[:, :2]
    for number, (name, own) in enumerate(holes.items()):
        place.plot(*flat[own].T, label=style.label(name, 22), **_look(number))
    for column, quantity in enumerate(quantities):
        axes = figure.add_subplot(panels[1, column])
        for number, own in enumerate(holes.values()):
            axes.plot(found.measured(quantity.name)[own], found.points[own, 2], **_look(number))
        axes.set(xlabel=quantity.caption, ylabel="z (m)")
        axes.grid(True)
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def _look(number: int) -> dict[str, Any]:
    colour = style.SERIES[number % len(style.SERIES)]
    # 7 colours and 4 markers have no common factor, so 28 holes all differ.
    return {"color": colour, "marker": _MARKERS[number % len(_MARKERS)], "ms": 5, "linestyle": ""}
