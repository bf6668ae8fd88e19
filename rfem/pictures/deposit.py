"""A simulated flow's deposit, in a section or in plan, and the frames of a section's animation."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image

from meshes.arrays import Floats
from rfem.formatting import amount
from rfem.pictures import style
from rfem.slides.flow.footprints import flow_words
from rfem.slides.paths import in_plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from meshes import Shape
    from rfem.case import Case
    from rfem.case.records import Asset
    from rfem.slides.flow.simulation import Flow

FRAMES = 36
# Of the longer side of what the debris covered: the ground that is shown round it.
_MARGIN = 0.2


def flow_caption(case: Case, flow: Flow) -> str:
    """Two lines: what gave the flow, and its figures."""
    figures = (
        f"Reach {amount(flow.reach)} m from the crown; up to {amount(flow.greatest_depth)} m deep "
        f"and {amount(flow.greatest_speed)} m/s outside the scar."
    )
    ending = "" if flow.stopped else " It had not stopped."
    return f"By {flow_words(case)}.\n{figures}{ending}"


def window(flow: Flow) -> tuple[slice, slice]:
    """The cells that the debris crossed, with some ground round them."""
    i, j = np.nonzero(flow.hit)
    margin = int(_MARGIN * max(np.ptp(i), np.ptp(j))) + 2
    along_x, along_y = (slice(max(k.min() - margin, 0), k.max() + margin + 1) for k in (i, j))
    return along_x, along_y


def deposit_figure(case: Case, flow: Flow, name: str, *, titled: bool = True) -> Figure:
    """The debris at rest, and the greatest speed at each place."""
    title = f"{name}: the debris at rest" if titled else ""
    if case.shape.dimension == 2:
        height = _section_height(flow)
        figure = style.new_figure(8.0, height + 2.7, title)
        section, speeds = figure.subplots(2, sharex=True, height_ratios=[height, 1.1])
        _draw_section(section, case, flow, flow.deposit, at_rest=True)
        # It stays near to scale. An exact scale would put its x out of line with the speeds'.
        section.set_aspect("auto")
        along = window(flow)[0]
        speeds.plot(flow.x[along], flow.fastest[along, 0], color=style.BLUE)
        speeds.set(xlabel="x (m)", ylabel="Greatest\nspeed (m/s)", ylim=(0, None))
    else:
        figure = style.new_figure(9.0, 5.2, title)
        left, right = figure.subplots(1, 2, sharex=True, sharey=True)
        _draw_plan(left, case, flow, flow.deposit, "Depth at rest (m)", style.AMOUNT_MAP)
        _draw_plan(right, case, flow, flow.fastest, "Greatest speed (m/s)", "Blues")
        left.set_ylabel("y (m)")
        figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    if titled:
        style.subtitle(figure, flow_caption(case, flow))
    return figure


def section_frames(case: Case, flow: Flow, name: str, moving: bool) -> list[Image.Image]:
    """A section's flow from start to end, or only its end."""
    images = []
    for time, depth in flow.replay(FRAMES) if moving else [(flow.seconds, flow.deposit)]:
        figure = style.new_figure(8.0, _section_height(flow) + 1.3, f"{name}: after {time:.1f} s")
        axes = figure.subplots()
        _draw_section(axes, case, flow, depth, at_rest=False)
        axes.set_xlabel("x (m)")
        images.append(Image.open(io.BytesIO(style.png_bytes(figure))).convert("RGB"))
    return images


def _section_height(flow: Flow) -> float:
    """In inches, for a section that is drawn to scale across the figure."""
    along = window(flow)[0]
    relief = (flow.bed + flow.deepest)[along].max() - flow.bed[along].min()
    return float(np.clip(7.2 * 1.2 * relief / np.ptp(flow.x[along]), 0.9, 5.0))


def _draw_section(axes: Axes, case: Case, flow: Flow, depth: Floats, *, at_rest: bool) -> None:
    along = window(flow)[0]
    x, bed, start = flow.x[along], flow.bed[along, 0], flow.start[along, 0]
    highest, depth = bed + flow.deepest[along, 0], depth[along, 0]
    margin = 0.1 * (highest.max() - bed.min())
    axes.fill_between(x, bed.min() - margin, bed, color=style.SOILS[0], linewidth=0)
    axes.fill_between(
        x, bed, bed + depth, depth > flow.tip, color=style.RED, linewidth=0, label="Debris"
    )
    axes.plot(x, bed + start, "--", color=style.GREY, linewidth=1, label="Ground before")
    if at_rest:
        axes.plot(x, highest, ":", color=style.RED, linewidth=1, label="Highest debris")
    axes.plot(x, bed, color=style.INK, linewidth=1)
    for number, asset in enumerate(case.assets):
        ends = np.array(asset.x or [corner[0] for corner in asset.outline or ()])
        places = np.linspace(ends.min(), ends.max(), 20)
        places = places[(places >= x[0]) & (places <= x[-1])]
        if len(places):
            axes.plot(
                places,
                np.interp(places, x, bed + start),
                label=style.label(asset.name),
                linewidth=3,
                marker="s",
                markersize=3,
                color=_asset_colour(number),
            )
    axes.set(ylabel="Level (m)", xlim=(x[0], x[-1]), aspect="equal")
    axes.set_ylim(bed.min() - margin, highest.max() + margin)
    axes.figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def _asset_colour(number: int) -> str:
    return (style.BLUE, style.GREEN, style.PINK, style.SKY)[number % 4]


def _draw_plan(axes: Axes, case: Case, flow: Flow, values: Floats, words: str, cmap: str) -> None:
    from matplotlib.colors import LightSource

    cells = window(flow)
    x, y, half = flow.x[cells[0]], flow.y[cells[1]], flow.cell / 2
    extent = x[0] - half, x[-1] + half, y[0] - half, y[-1] + half
    shade = LightSource().hillshade(flow.bed[cells].T, dx=flow.cell, dy=flow.cell)
    axes.imshow(shade, cmap="gray", vmin=-2, vmax=1.1, origin="lower", extent=extent)
    shown = np.ma.masked_less_equal(values[cells].T, flow.tip)
    image = axes.imshow(shown, cmap=cmap, vmin=0, origin="lower", extent=extent)
    axes.figure.colorbar(image, ax=axes, label=words, location="top", shrink=0.8)
    for region, line, name in ((flow.start > 0, "--", "The slide"), (flow.hit, "-", "All it hit")):
        axes.contour(
            x, y, region[cells].T, [0.5], colors=style.INK, linewidths=0.8, linestyles=line
        )
        axes.plot([], [], line, color=style.INK, linewidth=0.8, label=name)
    for number, asset in enumerate(case.assets):
        outline = asset_in_plan(case.shape, asset)
        axes.plot(*outline.T, color=_asset_colour(number), label=style.label(asset.name))
    axes.set(xlabel="x (m)", xlim=extent[:2], ylim=extent[2:])


def asset_in_plan(shape: Shape, asset: Asset) -> Floats:
    """An asset's closed outline. One that runs all along the crest is cut to the model's length."""
    if asset.outline is not None:
        return np.array([*asset.outline, asset.outline[0]])
    assert asset.x is not None
    along = np.linspace(shape.slabs[0], shape.slabs[-1], 40)
    ring = np.column_stack([np.repeat(asset.x, len(along)), np.r_[along, along[::-1]]])
    return in_plan(shape, np.vstack([ring, ring[0]]))
