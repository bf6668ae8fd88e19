"""Site data against depth, and their variograms, beside what was fitted to them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from reliability.fields.records import Floats
from reliability.fitting.soil import FEWEST_FOR_MORE, PropertyFit, Scale
from reliability.fitting.variogram import Variogram, variograms
from rfem.investigation.soil_statistics import FittedSoil
from rfem.pictures import style

MOST_ROWS = 12  # a taller picture cannot be read
BAND = 0.9  # the share of results that the fitted distribution puts in the band


def fit_picture(soils: Sequence[FittedSoil], title: str, path: Path) -> Path:
    """Draw one row for each property of each soil, the best measured first."""
    rows = [
        (soil, fit, values, label)
        for soil in soils
        for fit, values, label in (
            (soil.fit.cohesion, soil.cohesion, "Cohesion (kPa)"),
            (soil.fit.friction_angle, soil.friction_angle, "Friction angle (°)"),
        )
        if fit is not None
    ][:MOST_ROWS]
    figure = style.new_figure(11, 0.4 + 3.1 * len(rows), title)
    panels = figure.subplots(len(rows), 3, squeeze=False)
    for (soil, fit, values, label), (profile, *lags) in zip(rows, panels, strict=True):
        _against_depth(profile, soil, fit, values)
        profile.set(xlabel=label, title=style.shorten(soil.title, 44))
        pair: Sequence[Variogram | None] = (None, None)
        if fit.cov is not None and fit.count >= FEWEST_FOR_MORE:
            pair = variograms(soil.fit, fit, soil.points, soil.depth, values, soil.holes)
        _variogram(lags[0], pair[1], soil.fit.vertical, "Vertical")
        _variogram(lags[1], pair[0], soil.fit.horizontal, "Horizontal")
    return style.save(figure, path)


def _against_depth(axes: Axes, soil: FittedSoil, fit: PropertyFit, values: Floats) -> None:
    depth = np.array([0.0, 1.08 * max(soil.depth.max(), 0.1)])
    mean = fit.mean_at(depth)
    if fit.cov is not None:
        cov = np.hypot(fit.cov.value, fit.error.value if fit.error else 0)
        ends = ndtri((1 + BAND) / 2) * np.array([-1, 1])
        log_sd = np.sqrt(np.log1p(cov**2))
        lognormal = fit.distribution == "lognormal"
        low, high = np.exp(log_sd * ends - log_sd**2 / 2) if lognormal else 1 + cov * ends
        axes.fill_betweenx(
            depth, max(low, 0) * mean, high * mean, color=style.PALE, label=f"{BAND:.0%} band"
        )
    axes.plot(mean, depth, color=style.INK, label="mean")
    axes.plot(values, soil.depth, "o", markersize=4, color=style.BLUE, alpha=0.75, label="results")
    axes.set_ylim(depth[1], 0)
    axes.set_ylabel("Depth (m)" if soil.depth_is_known else "Depth below the highest results (m)")
    axes.set_xlim(0, 1.5 * axes.get_xlim()[1])  # room for the legend
    axes.legend(loc="center right", handlelength=1)


def _variogram(axes: Axes, variogram: Variogram | None, scale: Scale, name: str) -> None:
    if variogram is None or not variogram.pairs.size:
        axes.set_title(f"{name} variogram")
        axes.text(0.5, 0.5, "too few pairs of results", ha="center", color=style.GREY)
        axes.set(xticks=[], yticks=[])
        return
    sizes = 12 + 70 * variogram.pairs / variogram.pairs.max()
    length = f"{float(f'{scale.value:.2g}'):g} m"
    axes.axhline(1, color=style.PALE)
    axes.plot(
        variogram.distance,
        variogram.model,
        color=style.INK,
        linestyle="-" if scale.known else "--",
        label=f"{'fitted' if scale.known else 'assumed'} scale of {length}",
    )
    label = f"results (up to {variogram.pairs.max():,} pairs a point)"
    axes.scatter(variogram.distance, variogram.observed, sizes, style.BLUE, zorder=3, label=label)
    axes.set(title=f"{name} variogram", xlabel="Distance (m)", ylabel="Semivariance / variance")
    axes.set_xlim(left=0)
    axes.set_ylim(0, 1.4 * max(1.0, variogram.observed.max()))
    axes.legend(loc="upper left")
