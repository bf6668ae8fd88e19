"""Charts that set a sweep's cases side by side."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from meshes.arrays import Floats
from rfem.pictures import style
from rfem.pictures.captions import case_volume_unit
from rfem.pictures.charts import converged_ratio, sample
from rfem.study.results import Study, Sweep

# A value, and the low and high ends of its error bar.
type Bar = tuple[float | None, float | None, float | None]

_RIDGES = ("#a6d4f0", "#f3d58a", "#9fdcc6", "#e5bcd3", "#c9ced6")
_MARKERS = "osD^vP*"
_OWN: dict[str, Any] = {"marker": "x", "ms": 5, "ls": ""}


def ridgeline_figure(sweep: Sweep, column: str = "fos", title: str = "") -> Figure | None:
    """Each case's distribution of one column of its rows, one under another."""
    studies = [variant.study for variant in sweep.variants]
    samples = [
        sample(study, getattr(study.rows, column)) if study else (np.empty(0), np.empty(0))
        for study in studies
    ]
    if column == "slide_volume":
        # Sections and solids have different units: compare each with its own mean soil's slide.
        samples = [
            (values / _volume_at_mean(study), weights)
            for study, (values, weights) in zip(studies, samples, strict=True)
        ]
    else:
        samples = [
            (values * converged_ratio(study) if study else values, weights)
            for study, (values, weights) in zip(studies, samples, strict=True)
        ]
    every = np.concatenate([values for values, _ in samples])
    every = every[np.isfinite(every)]
    if not len(every):
        return None
    criticals = [study.case.analysis.critical_fos if study else np.nan for study in studies]
    low, high = np.quantile(every, [0.0005, 0.9995])
    if column == "fos":
        low, high = min(low, np.nanmin(criticals)), max(high, np.nanmax(criticals))
    pad = 0.1 * ((high - low) or 1)
    x = np.linspace(low - pad, high + pad, 400)
    curves = [smoothed(values, weights, x) for values, weights in samples]
    tallest = np.quantile([float(curve.max()) for curve in curves if curve.any()] or [1.0], 0.8)

    count = len(studies)
    figure = style.new_figure(8.5, min(1.7 + 0.4 * count, 40), title)
    axes = figure.add_subplot()
    first = list(dict.fromkeys(next(iter(v.values.values())) for v in sweep.variants))
    for row, (variant, curve) in enumerate(zip(sweep.variants, curves, strict=True)):
        base, top = -row, -row + np.minimum(1.35 * curve / tallest, 2.2)
        group = first.index(next(iter(variant.values.values()))) if len(variant.values) > 1 else 0
        colour = _RIDGES[group % len(_RIDGES)]
        axes.fill_between(x, base, top, color=colour, linewidth=0, zorder=2 + row)
        if column == "fos" and variant.study:
            failing = list(x <= criticals[row])
            axes.fill_between(x, base, top, failing, color=style.RED, linewidth=0, zorder=2 + row)
            axes.plot([criticals[row]] * 2, [base, base + 1], color=style.INK, lw=1, zorder=999)
        axes.plot(x, top, color=style.INK, linewidth=0.7, zorder=2 + row)
        if not curve.any():
            note = "not begun" if variant.study is None else "no fair sample"
            axes.text(
                x[5], base + 0.2, note, color=style.GREY, zorder=999, path_effects=style.halo(4)
            )
    axes.set_yticks(-np.arange(count), [style.shorten(v.label, 55) for v in sweep.variants])
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    moved = ", moved to the converged mean" if _any_converged(sweep) else ""
    names = {
        "fos": f"factor of safety{moved} (red: below the critical factor)",
        "slide_volume": "slide volume over that at the mean properties",
    }
    axes.set(xlabel=names[column], xlim=(x[0], x[-1]))
    axes.margins(y=0.01)
    axes.grid(True, axis="x")
    axes.set_axisbelow(True)
    return figure


def smoothed(values: Floats, weights: Floats, x: Floats) -> Floats:
    """Return the density of weighted values at evenly spaced x, by a Gaussian kernel."""
    known = np.isfinite(values)
    values, weights, step = values[known], weights[known], x[1] - x[0]
    if not len(values):
        return np.zeros_like(x)
    counts = np.histogram(values, np.r_[x - step / 2, x[-1] + step / 2], weights=weights)[0]
    sd = np.sqrt(np.cov(values, aweights=weights, ddof=0))
    effective = weights.sum() ** 2 / (weights @ weights)
    width = max(0.9 * sd * effective**-0.2, step)  # Silverman's rule
    kernel = np.exp(-(((x[:, None] - x) / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi))
    return kernel @ counts


def comparison_figure(sweep: Sweep, title: str = "") -> Figure:
    """The main figures along the sweep's longest axis, with a line for each other choice."""
    variants = sweep.variants
    choices = {
        name: list(dict.fromkeys(variant.values[name] for variant in variants))
        for name in variants[0].values
    }
    along = max(reversed(choices), key=lambda name: len(choices[name]))
    series: dict[str, list[tuple[int, Study]]] = {}
    for variant in variants:
        others = [
            value if name == "variant" else f"{name} = {value}"
            for name, value in variant.values.items()
            if name != along
        ]
        members = series.setdefault(", ".join(others), [])
        if variant.study:
            members.append((choices[along].index(variant.values[along]), variant.study))
    units = {case_volume_unit(v.study.case) for v in variants if v.study}
    mixed = len(units) != 1
    studies = [variant.study for variant in variants if variant.study]
    probability_title, factor_title = "Probability of failure (%)", "Factor of safety"
    if _any_converged(sweep):
        probability_title, factor_title = "Converged probability (%)", "Converged factor"
    if any(study.summary_record.probability_of_failure.interval for study in studies):
        probability_title += ", 95 % interval"
    volume_title = "Slide volume / mean soil's" if mixed else f"Slide volume ({min(units)})"

    def volume(study: Study) -> Bar:
        return _volume(study, _volume_at_mean(study) if mixed else 1.0)

    panels: dict[str, Callable[[Study], Bar]] = {
        f"{factor_title}: mean ± sd": _factor,
        probability_title: _probability,
        "Standard deviation of the factor": _factor_sd,
        f"{volume_title}: mean, 5 to 95 %": volume,
    }
    # A method with no fair sample has no volumes, and may have no mean or spread.
    panels = {
        subject: bar
        for subject, bar in panels.items()
        if bar is _probability or any(bar(study)[0] is not None for study in studies)
    }
    rows, columns = (2, 2) if len(panels) == 4 else (1, len(panels))
    height = 0.8 + 2.8 * rows + 0.2 * (len(series) // 2)
    figure = style.new_figure(11 if columns == 3 else 9, height, title)
    ticks = [style.wrap(value, max(8, 44 // len(choices[along]))) for value in choices[along]]
    for index, (subject, bar) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, index)
        for number, (name, members) in enumerate(series.items()):
            shift = 0.3 * ((number + 0.5) / len(series) - 0.5)
            placed = [(place + shift, study) for place, study in members]
            if _any_converged(sweep) and bar is not volume:
                if bar is not _factor_sd:
                    _draw_own(axes, placed, bar, number)
                # A case with no converged figures has only the mark of its mesh's own.
                placed = [each for each in placed if each[1].summary_record.converged]
            bars = [(place, *bar(study)) for place, study in placed]
            _draw_series(axes, np.array(bars, dtype=float), number, name, along != "variant")
        axes.set_xticks(range(len(ticks)), ticks, rotation=90 if len(ticks) > 10 else 0)
        axes.set(title=subject, xlim=(-0.5, len(ticks) - 0.5))
        axes.set_xlabel("" if along == "variant" else style.shorten(along, 50))
        axes.grid(True, axis="y")
        if bar is _probability:
            _scale_probability(axes)
    handles, labels = figure.axes[0].get_legend_handles_labels() if len(series) > 1 else ([], [])
    if _any_converged(sweep):
        handles.append(Line2D([], [], color=style.GREY, **_OWN))
        labels.append("on the mesh itself")
    if labels:
        legend_columns = max(1, 100 // (max(map(len, labels)) + 8))
        figure.legend(handles, labels, loc="outside lower center", ncols=legend_columns)
    return figure


def _any_converged(sweep: Sweep) -> bool:
    return any(v.study and v.study.summary_record.is_extrapolated for v in sweep.variants)


def _draw_own(
    axes: Axes, members: list[tuple[float, Study]], bar: Callable[[Study], Bar], number: int
) -> None:
    """Mark the mesh's own mean factor or probability beside each converged one."""
    for place, study in members:
        summary = study.summary_record
        own = summary.fos.mean
        if bar is _probability:
            own = 100 * (summary.probability_of_failure.estimate or 0)
        if own:
            axes.plot(place, own, color=style.SERIES[number % len(style.SERIES)], **_OWN)


def _draw_series(axes: Axes, bars: Floats, number: int, name: str, joined: bool) -> None:
    if not len(bars):
        return
    x, value, low, high = bars.T
    colour = style.SERIES[number % len(style.SERIES)]
    marker = _MARKERS[(number + number // len(_MARKERS)) % len(_MARKERS)]
    axes.vlines(x, low, high, color=colour, linewidth=1.1)
    look = {"marker": marker, "ms": 5, "ls": "-" if joined else "", "lw": 1}
    axes.plot(x, value, color=colour, label=style.label(name, 70), **look)  # type: ignore[arg-type]
    # With no failure seen there is only a bound: an open triangle under it.
    bound = np.isnan(value) & np.isfinite(high)
    axes.plot(x[bound], high[bound], "v", color=colour, mfc="white", ms=6)


def _scale_probability(axes: Axes) -> None:
    shown = np.concatenate([[np.nan], *(np.asarray(line.get_ydata()) for line in axes.lines)])
    shown = shown[shown > 0]
    if len(shown) and shown.max() > 30 * shown.min():
        style.log_axis(axes)
    else:
        axes.set_ylim(0, None)


def _factor(study: Study) -> Bar:
    factor = study.summary_record.headline.fos
    mean, sd = factor.mean, factor.sd or 0
    return (None, None, None) if mean is None else (mean, mean - sd, mean + sd)


def _factor_sd(study: Study) -> Bar:
    return study.summary_record.headline.fos.sd, None, None


def _volume(study: Study, unit: float) -> Bar:
    """Quantiles, since volumes are skewed and the mean less the sd can be negative."""
    volume = study.summary_record.slide_volume
    if volume.mean is None or volume.p05 is None or volume.p95 is None:
        return None, None, None
    return volume.mean / unit, volume.p05 / unit, volume.p95 / unit


def _probability(study: Study) -> Bar:
    """In per cent. With no failure seen there is only the interval."""
    probability = study.summary_record.headline.probability_of_failure
    estimate, low, high = (
        None if value is None else 100 * value
        for value in (probability.estimate, probability.low, probability.high)
    )
    if probability.upper_bound is not None:
        return None, low, high
    return estimate, low, high


def _volume_at_mean(study: Study | None) -> float:
    if study is None:
        return np.nan
    return study.summary_record.slide_volume.deterministic or np.nan
