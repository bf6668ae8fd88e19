"""The picture of a case as it was understood."""

from pathlib import Path

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from meshes import Mesh, Side
from rfem.case import Case
from rfem.ground.earthquake import given_direction, needs_search
from rfem.pictures import style
from rfem.pictures.assets import draw_asset_in_plan
from rfem.pictures.cut import Cut
from rfem.pictures.section import add_legend, draw_ground, draw_soils, frame, section_figure

_BEDDING_MARKS = 22  # across the section


def check_picture(case: Case, mesh: Mesh | None, path: Path) -> Path:
    """Save `case_figure` as a PNG."""
    return style.save(case_figure(case, mesh), path)


def case_figure(case: Case, mesh: Mesh | None = None, *, titled: bool = True) -> Figure:
    """The soils, bedding, water, loads, nails and boreholes; the mesh; and in 3-D the plan."""
    cut = Cut.through(case.shape)
    count = 1
    if mesh is not None:
        count += 1
    if case.shape.dimension == 3:
        count += 1
    figure, panels = section_figure(case, count, case.title if titled else "")
    axes = panels[0]
    draw_soils(axes, case, cut)
    _draw_bedding(axes, case, cut)
    draw_ground(axes, case, cut)
    if case.kh:
        way = _shaking(case, cut.axis)
        axes.set_title(f"earthquake: {case.kh:g} g {way}", loc="right")
    add_legend(figure, axes)
    if mesh is not None:
        _draw_mesh(panels[1], case, mesh, cut)
    if case.shape.dimension == 3:
        _draw_plan(panels[-1], case, mesh, cut)
    return figure


def _draw_bedding(axes: Axes, case: Case, cut: Cut) -> None:
    """Mark the apparent dip all over each soil that has a bedding."""
    shape = case.shape
    (left, right), (bottom, top) = cut.ground[[0, -1], 0], shape.bounds[:, 2]
    step = min((right - left) / _BEDDING_MARKS, (top - bottom) / 5)
    step = max(step, (right - left) / 80)
    across, up = np.meshgrid(np.arange(left, right, step), np.arange(bottom, top, step))
    across[::2] += step / 2
    flat = np.column_stack([across.ravel(), up.ravel() + step / 2])
    points = cut.lift(flat)
    soil, run = shape.soil_at(points), cut.lift(flat + [1.0, 0.0]) - points
    for number, each in enumerate(case.soils):
        correlation = each.strength.correlation
        if not each.strength.is_random or len(set(correlation.scales)) == 1:
            continue
        normal = correlation.axes[2]
        trace = np.column_stack([np.full(len(flat), normal[2]), -run @ normal])
        trace *= 0.3 * step / np.maximum(np.hypot(*trace.T), 1e-9)[:, None]
        marks = np.stack([flat - trace, flat + trace], axis=1)[soil == number]
        inside = (shape.soil_at(cut.lift(marks.reshape(-1, 2))) == number).reshape(-1, 2)
        label = f"bedding, dip {correlation.dip:g}°"
        lines = list(marks[inside.all(axis=1)])
        axes.add_collection(LineCollection(lines, colors="#7d6b4f", linewidths=0.9, label=label))


def _draw_mesh(axes: Axes, case: Case, mesh: Mesh, cut: Cut) -> None:
    met, polygons = cut.polygons(mesh.points, mesh.cells, mesh.kind)
    colours = np.array(style.SOILS)[mesh.soil[met] % len(style.SOILS)].tolist()
    width = 0.4 if len(met) < 3000 else 0.15
    axes.add_collection(
        PolyCollection(list(polygons), facecolors=colours, edgecolors=style.INK, linewidths=width)
    )
    use = "" if case.solver_kind.finite_elements else ", which carry the strengths"
    axes.set_title(f"Mesh: {len(mesh.cells):,} cells{use}")
    frame(axes, cut)


def _draw_plan(axes: Axes, case: Case, mesh: Mesh | None, cut: Cut) -> None:
    shape = case.shape
    if shape.has_section:
        x = shapely.get_coordinates(shapely.LineString(shape.profile).segmentize(shape.height / 8))
        along = np.linspace(shape.slabs[0], shape.slabs[-1], 60)
        points = shape.from_section(np.tile(x, (len(along), 1)), along.repeat(len(x)))
        lattice = points.reshape(len(along), len(x), 3)
    else:
        x, y = np.meshgrid(*np.linspace(shape.bounds[0, :2], shape.bounds[1, :2], 90).T)
        lattice = np.dstack([x, y, 0 * x])
        lattice[..., 2] = shape.ground_level(lattice.reshape(-1, 3)).reshape(x.shape)
    east, north, level = np.moveaxis(lattice, -1, 0)
    low, high = style.colour_range(level, "")
    bands = axes.contourf(east, north, level, np.linspace(low, high, 13), cmap="YlOrBr", alpha=0.6)
    scale = axes.figure.colorbar(bands, cax=axes.inset_axes((1.03, 0, 0.025, 1)), format="%.0f")
    scale.set_label("ground level (m)")
    if mesh is not None:
        facets = mesh.points[mesh.facets[mesh.facet_side == Side.GROUND]][..., :2]
        look = {"facecolors": "none", "edgecolors": style.INK, "linewidths": 0.15}
        axes.add_collection(PolyCollection(list(facets), **look))  # type: ignore[arg-type]
    axes.plot(*cut.lift(cut.ground)[:, :2].T, color=style.INK, linewidth=1, linestyle="-.")
    if case.observations is not None:
        axes.plot(*case.observations.points[:, :2].T, "o", ms=5, mfc="white", mec=style.INK)
    for number, asset in enumerate(case.assets):
        draw_asset_in_plan(axes, shape, asset, number)
    ends = " and ".join(dict.fromkeys(case.ends))
    axes.set(title=f"Plan, with the section's line; {ends} ends", xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal")
    axes.locator_params(nbins=4)


def _shaking(case: Case, axis: int) -> str:
    """The earthquake's direction, as it looks in a cut along this axis."""
    if case.kh_bearing is not None:
        return f"on a bearing of {case.kh_bearing:g}°"
    if needs_search(case):
        return "out of each face"
    origin = case.shape.from_section(case.shape.profile[:1])
    given = given_direction(case, origin)
    push = case.shape.outward(origin) if given is None else given
    return "→" if push[0, axis] > 0 else "←"
