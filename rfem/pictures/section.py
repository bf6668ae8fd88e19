"""Drawing on a section: the ground, its water, loads, nails and boreholes, fields and slides.

Each function adds to Matplotlib axes. A 3-D model is shown on a `Cut`, by default at its middle.
"""

import math

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from shapely.geometry.base import BaseGeometry

from meshes.arrays import Floats
from rfem.case import Case
from rfem.ground.grid import Grid
from rfem.pictures import style
from rfem.pictures.assets import asset_colour, asset_on_section
from rfem.pictures.captions import reach_label
from rfem.pictures.cut import Cut
from rfem.pictures.features import boreholes, load_arrows, nail_lines, water_in_cut
from rfem.pictures.motion import Motion
from rfem.solvers.interface import Slip, Solution

_WIDTH = 9.0  # inches


def section_figure(
    case: Case, panels: int = 1, title: str = "", columns: int = 1
) -> tuple[Figure, list[Axes]]:
    """Return a figure whose panels have the section's proportions."""
    ground = Cut.through(case.shape).ground
    ratio = 1.12 * np.ptp(case.shape.bounds[:, 2]) / np.ptp(ground[:, 0])
    if panels > 1 and ratio > 0.55:
        columns = max(columns, 2)
    width = _WIDTH if columns == 1 else _WIDTH * 4 / 3
    rows = math.ceil(panels / columns)
    height = rows * (np.clip(ratio, 0.14, 0.7) * (width / columns - 1.7) + 0.85) + 0.7
    figure = style.new_figure(width, height, title)
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(panels)]


def fit_height(figure: Figure, axes: Axes) -> None:
    """Shorten a figure of one panel, where a long reach has widened its drawing."""
    needed = 1.1 * axes.dataLim.height / axes.dataLim.width * (figure.get_figwidth() - 0.8) + 1.6
    figure.set_figheight(min(figure.get_figheight(), needed))


def draw_ground(axes: Axes, case: Case, cut: Cut | None = None) -> None:
    """Draw the outline, the soils' boundaries, water, loads, nails and boreholes."""
    shape, cut = case.shape, cut or Cut.through(case.shape)
    axes.plot(*cut.ground.T, color=style.INK, linewidth=1.3, zorder=4)
    if shape.has_section:
        for region in shape.regions(cut.at if shape.dimension == 3 else None):
            axes.add_patch(_patch(region, facecolor="none", edgecolor=style.INK, linewidth=0.6))
    _draw_water(axes, case, cut)
    if cut.axis == 0:
        _draw_loads(axes, case)
    if case.nails:
        lines = LineCollection(list(nail_lines(case)), colors=style.INK, label="nails", zorder=5)
        lines.set_path_effects(style.halo(3))
        axes.add_collection(lines)
    _draw_boreholes(axes, case, cut)
    _draw_assets(axes, case, cut)
    frame(axes, cut)


def _draw_assets(axes: Axes, case: Case, cut: Cut) -> None:
    for number, asset in enumerate(case.assets):
        for stretch in asset_on_section(asset, cut):
            (line,) = axes.plot(*stretch.T, color=asset_colour(number), linewidth=4, zorder=6)
            line.set(label=style.label(asset.name, 24), solid_capstyle="butt")
            if np.ptp(stretch[:, 0]) == 0:
                line.set(marker="s", linestyle="")


def frame(axes: Axes, cut: Cut) -> None:
    """Set true proportions, and name the axes."""
    axes.update_datalim([(cut.ground[0, 0], cut.shape.bounds[0, 2])])
    axes.set_aspect("equal")
    axes.margins(0.01, 0.04)
    axes.autoscale_view()
    axes.locator_params(axis="x", nbins=6)
    where = f", {cut.label}" if cut.label else ""
    axes.set(xlabel=f"{'xy'[cut.axis]} (m){where}", ylabel="z (m)")


def draw_soils(axes: Axes, case: Case, cut: Cut | None = None, *, named: bool = True) -> None:
    """Fill each soil with its colour."""
    shape, cut = case.shape, cut or Cut.through(case.shape)
    if not shape.has_section:
        _sample_soils(axes, case, cut, named)
        return
    regions = shape.regions(cut.at if shape.dimension == 3 else None)
    for number, (soil, region) in enumerate(zip(case.soils, regions, strict=False)):
        label = style.label(soil.name) if named else None
        colour = style.SOILS[number % len(style.SOILS)]
        axes.add_patch(_patch(region, facecolor=colour, edgecolor="none", label=label, zorder=0))


def _sample_soils(axes: Axes, case: Case, cut: Cut, named: bool) -> None:
    (left, right), (bottom, top) = case.shape.bounds[:, [cut.axis, 2]].T
    across, up = np.meshgrid(np.linspace(left, right, 300), np.linspace(bottom, top, 160))
    points = cut.lift(np.column_stack([across.ravel(), up.ravel()]))
    soil = case.shape.soil_at(points).reshape(across.shape)
    axes.imshow(
        np.ma.masked_where(soil < 0, soil % len(style.SOILS)),
        cmap=ListedColormap(style.SOILS),
        vmin=-0.5,
        vmax=len(style.SOILS) - 0.5,
        extent=(left, right, bottom, top),
        origin="lower",
        interpolation="nearest",
    ).sticky_edges.y.clear()
    for number, each in enumerate(case.soils if named else ()):
        axes.fill(
            [], [], color=style.SOILS[number % len(style.SOILS)], label=style.label(each.name)
        )


def draw_values(
    axes: Axes,
    case: Case,
    grid: Grid,
    values: Floats,
    label: str,
    cmap: str = style.STRENGTH_MAP,
    cut: Cut | None = None,
) -> None:
    """Colour the section by values at the grid's points, with a scale named `label`."""
    cut = cut or Cut.through(case.shape)
    met, polygons = cut.polygons(grid.nodes, grid.cells, grid.kind)
    shown = values[grid.cell_point[met]]
    cells = PolyCollection(polygons, array=shown, cmap=cmap, antialiased=False, linewidths=0)  # type: ignore[arg-type]
    low, high = style.colour_range(shown, cmap)
    cells.set_clim(low, high)
    axes.add_collection(cells)
    # An inset keeps the scale as tall as the section, whatever its proportions.
    place = axes.inset_axes((1.025, 0, 0.022, 1))
    beyond = "both" if np.any((shown < low) | (shown > high)) else "neither"
    axes.figure.colorbar(cells, cax=place, extend=beyond)
    place.spines["outline"].set_linewidth(0)
    even = len(shown) and np.ptp(shown) == 0
    axes.set_title(f"{label}: {shown[0]:.4g} throughout" if even else label)


def slide_on_cut(
    grid: Grid, solution: Solution, motion: Motion, cut: Cut
) -> tuple[Floats, list[Floats]]:
    """Return the failure surface as lines, and the sliding body as polygons."""
    if isinstance(solution.mechanism, Slip):
        return solution.mechanism.surface[None], _slip_body(cut, solution.mechanism)
    return _contour(cut.polygons(grid.nodes, grid.cells, grid.kind, motion.level)[1])


def draw_slide(
    axes: Axes, grid: Grid, solution: Solution, motion: Motion, cut: Cut, *, filled: bool = False
) -> None:
    """Draw the failure surface; `filled` adds the sliding body, and the way that it moves."""
    lines, body = slide_on_cut(grid, solution, motion, cut)
    surface = LineCollection(
        list(lines), colors=style.RED, linewidths=2, capstyle="round", zorder=7
    )
    surface.set_label("failure surface")
    axes.add_collection(
        LineCollection(list(lines), colors="white", linewidths=3.8, capstyle="round", zorder=6)
    )
    axes.add_collection(surface)
    if not filled:
        return
    fill = PolyCollection(body, facecolors="#f2b98a", antialiased=False, linewidths=0, zorder=1)
    fill.set_label("slide")
    axes.add_collection(fill)
    _draw_arrows(axes, grid, motion, cut)


def draw_reach(axes: Axes, motion: Motion, cut: Cut) -> None:
    """Mark each body's reach along the ground, from its crown to the tip of the debris."""
    tall = max(np.ptp(cut.shape.bounds[:, 2]), np.ptp(cut.ground[:, 0]) / 3)
    for number, body in enumerate(motion.slide.bodies):
        reach = motion.reach.bodies[number]
        if reach <= 0:
            continue
        crown = np.array([body.crown])
        tip = crown + reach * np.array([*body.direction, 0.0])
        (start, level), (end, _) = cut.project(crown)[0], cut.project(tip)[0]
        top = axes.dataLim.y1 + (0 if number else 0.05 * tall)
        foot = np.interp(end, *cut.ground.T)
        axes.plot([start, start], [level, top], [end, end], [foot, top], color=style.GREY, lw=0.7)
        if not 0 <= (end - cut.ground[0, 0]) <= np.ptp(cut.ground[:, 0]):
            edge = cut.ground[0 if end < start else -1, 0]
            axes.plot([edge, end], [foot, foot], ":", color=style.INK, linewidth=1)
        axes.plot(end, foot, "v", color=style.RED, markersize=6, zorder=8, clip_on=False)
        arrow = {"arrowstyle": "<->", "color": style.INK, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", (start, top), (end, top), arrowprops=arrow)
        middle = ((start + end) / 2, top)
        axes.annotate(reach_label(reach), middle, (0, 3), textcoords="offset points", ha="center")
        axes.update_datalim([(end, top + 0.08 * tall)])
    axes.autoscale_view()


def add_legend(figure: Figure, axes: Axes) -> None:
    """Put the labelled things of one panel in a legend under the figure."""
    handles, labels = axes.get_legend_handles_labels()
    named = dict(zip(labels, handles, strict=True))
    if named:
        columns = max(1, min(6, 100 // (max(map(len, named)) + 6)))
        figure.legend(named.values(), named, loc="outside lower center", ncols=columns)
        figure.set_figheight(figure.get_figheight() + 0.22 * (math.ceil(len(named) / columns) - 1))


def _contour(polygons: Floats) -> tuple[Floats, list[Floats]]:
    """Return the zero line of the third coordinate as segments, and the parts where it is above."""
    inside = polygons[..., 2] > 0
    whole = polygons[inside.all(axis=1), :, :2]
    start = polygons[inside.any(axis=1) & ~inside.all(axis=1)]
    end = np.roll(start, -1, axis=1)
    crosses = (start[..., 2] > 0) != (end[..., 2] > 0)
    share = start[..., 2] / np.where(crosses, start[..., 2] - end[..., 2], 1)
    crossing = (start + share[..., None] * (end - start))[..., :2]
    # Going round a cell: each corner that is inside, then the crossing on its edge, if any.
    ring = np.stack([start[..., :2], crossing], axis=2).reshape(len(start), 2 * start.shape[1], 2)
    kept = np.stack([start[..., 2] > 0, crosses], axis=2).reshape(ring.shape[:2])
    parts = np.split(ring[kept], np.cumsum(kept.sum(axis=1))[:-1]) if len(start) else []
    return crossing[crosses].reshape(-1, 2, 2), [*whole, *parts]


def _slip_body(cut: Cut, slip: Slip) -> list[Floats]:
    sky = [[x, cut.shape.bounds[1, 2] + 1] for x in slip.surface[[-1, 0], 0]]
    above = shapely.make_valid(shapely.Polygon(np.vstack([slip.surface, sky])))
    parts = shapely.get_parts(above.intersection(cut.shape.body))
    return [shapely.get_coordinates(part) for part in parts if part.area > 0]


def _draw_arrows(axes: Axes, grid: Grid, motion: Motion, cut: Cut) -> None:
    """Draw the velocity at about forty nodes spread evenly over the slide."""
    met = cut.polygons(grid.nodes, grid.cells, grid.kind)[0]
    nodes = np.unique(grid.cells[met])
    nodes = nodes[motion.level[nodes] > 0]
    if len(nodes) < 2:
        return
    flat = cut.project(grid.nodes[nodes])
    step = max(np.ptp(flat, axis=0).max() / 12, np.ptp(cut.ground[:, 0]) / 45)
    box = np.round(flat / step)
    gap = np.hypot(*(flat / step - box).T)
    order = np.argsort(gap)
    chosen = order[np.unique(box[order], axis=0, return_index=True)[1]]
    chosen = chosen[gap[chosen] < 0.4]
    if not len(chosen):
        return
    moved = cut.project(grid.nodes[nodes[chosen]] + 0.01 * motion.velocity[nodes[chosen]])
    arrows = moved - flat[chosen]
    arrows *= 0.8 * step / np.hypot(*arrows.T).max()
    options = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.0022, "pivot": "middle"}
    axes.quiver(*flat[chosen].T, *arrows.T, color="#8a3d00", zorder=3, **options)  # type: ignore[arg-type]


def _patch(region: BaseGeometry, **look: object) -> PathPatch:
    parts = [shapely.orient_polygons(part) for part in shapely.get_parts(region) if part.area > 0]
    rings = (
        [Path(shapely.get_coordinates(r), closed=True) for r in shapely.get_rings(parts)]
        if parts
        else []
    )
    return PathPatch(Path.make_compound_path(*rings), **{"zorder": 3, **look})


def _draw_water(axes: Axes, case: Case, cut: Cut) -> None:
    line = water_in_cut(case, cut)
    if line is None:
        return
    axes.plot(
        *line.T,
        color=style.BLUE,
        linewidth=1.4,
        linestyle=(0, (5, 2)),
        label="water table",
        zorder=5,
        gapcolor="white",
    )
    floor = [[x, case.shape.bounds[0, 2] - 1] for x in line[[-1, 0], 0]]
    wet = shapely.make_valid(shapely.Polygon(np.vstack([line, floor])))
    soil = shapely.make_valid(shapely.Polygon(np.vstack([cut.ground, floor])))
    axes.add_patch(_patch(wet.difference(soil), facecolor=style.SKY, alpha=0.35, linewidth=0))


def _draw_loads(axes: Axes, case: Case) -> None:
    for load in load_arrows(case):
        x, z = load.feet.T
        axes.quiver(
            x, z, 0 * x, 0 * z - load.length, angles="xy", scale_units="xy", scale=1,
            pivot="tip", width=0.003, color=style.PINK, zorder=5,
        )  # fmt: skip
        axes.plot(x, z + load.length, color=style.PINK, linewidth=1.2)
        top = (x.mean(), z.max() + load.length)
        label = axes.annotate(load.label, top, (0, 3), textcoords="offset points", ha="center")
        label.set(path_effects=style.halo(4), zorder=9)  # The reach's line may pass behind it.
        axes.update_datalim([(top[0], top[1] + 0.7 * load.length)])


def _draw_boreholes(axes: Axes, case: Case, cut: Cut) -> None:
    if case.observations is None:
        return
    holes = [cut.project(hole) for hole in boreholes(case)]
    axes.add_collection(LineCollection(holes, colors=style.INK, linewidths=0.8, zorder=8))
    samples = cut.project(case.observations.points)
    label = "samples" if case.shape.dimension == 2 else "samples, at any distance from the section"
    size = 5 if len(samples) < 60 else 2.5
    axes.plot(*samples.T, "o", ms=size, mfc="white", mec=style.INK, mew=0.9, label=label, zorder=9)
