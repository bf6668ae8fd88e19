"""Charts of one study: the factor's distribution, its convergence, and the consequences."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from meshes.arrays import Floats
from rfem.pictures import style
from rfem.pictures.captions import case_volume_unit, heading, probability_text
from rfem.solvers.interface import Collapse, Solution
from rfem.study.consequences.hazard import debris_of
from rfem.study.results import Study
from rfem.study.summary_records import StudySummary
from rfem.wording.findings import brief_probability

_Z95 = 1.959964
# Methods whose first n rows are themselves a fair sample.
_METHODS_WITH_RUNNING_MEAN = ("monte-carlo",)


def distribution_figure(study: Study, *, titled: bool = True) -> Figure:
    """The factor's histogram against the critical factor, or what the method gives in its place."""
    summary = study.summary_record
    figure = style.new_figure(8, 4.4, heading(study) if titled else "")
    axes = figure.add_subplot()
    critical, factor = study.case.analysis.critical_fos, summary.fos
    own = " on the mesh" if summary.is_extrapolated else ""
    fos, weights = sample(study, study.rows.fos)
    if len(fos):
        edges = bin_edges(fos, through=critical)
        density = np.histogram(fos, edges, weights=weights)[0] / np.diff(edges)
        failing = edges[1:] <= critical + 1e-12
        for part, colour, name in ((failing, style.RED, "fails"), (~failing, style.SKY, "stands")):
            if density[part].any():
                bars(axes, edges, density * part, colour, name + own)
        axes.set_ylabel("probability density")
    elif factor.sd and factor.mean and not len(study.rows):
        sd = np.sqrt(np.log1p((factor.sd / factor.mean) ** 2))
        normal = np.linspace(-4.5, 3.5, 300)
        x = factor.mean * np.exp(sd * normal - sd**2 / 2)
        density = np.exp(-(normal**2) / 2) / (x * sd * np.sqrt(2 * np.pi))
        axes.plot(x, density, color=style.BLUE, label="lognormal curve of that mean and sd")
        axes.fill_between(x, density, where=list(x < critical), color=style.RED, linewidth=0)
        axes.set(ylabel="probability density", ylim=(0, None))
    else:
        _draw_solves(axes, study)
    axes.axvline(critical, color=style.INK, linewidth=1.3, label=f"critical factor {critical:g}")
    at_mean = factor.deterministic
    if study.mean.solution.status == "ok" and at_mean is not None:
        words = f"at the mean properties {at_mean:.3f}"
        axes.axvline(at_mean, color=style.INK, linewidth=1.1, linestyle=(0, (4, 2)), label=words)
    fine = f", of the {len(study.rows):,} on the fine mesh" if summary.coarse_realisations else ""
    axes.set_xlabel(f"factor of safety{fine}{_not_shown(summary)}")
    if summary.is_extrapolated:
        _draw_converged(axes, study)
    axes.set_title(_headline(summary))
    figure.legend(loc="outside lower center", ncols=3 if summary.is_extrapolated else 4)
    return figure


def _headline(summary: StudySummary) -> str:
    factor, probability = summary.headline.fos, summary.headline.probability_of_failure
    converged = summary.is_extrapolated
    subject = "Converged probability of failure" if converged else "Probability of failure"
    lines = [f"{subject} {probability_text(probability)}"]
    if factor.mean is not None and factor.sd:
        subject = "Converged factor of safety" if converged else "Factor of safety"
        lines.append(f"{subject}: mean {factor.mean:.3f}, sd {factor.sd:.3f}")
    if converged:
        mean = "" if summary.fos.mean is None else f", mean {summary.fos.mean:.3f}"
        lines.append(
            f"On the mesh itself: {brief_probability(summary.probability_of_failure)}{mean}"
        )
    return "\n".join(lines)


def _draw_converged(axes: Axes, study: Study) -> None:
    """Outline the histogram where it lies once the mean error of the mesh is taken out."""
    fos, weights = sample(study, study.rows.fos)
    if not len(fos):
        return
    fos = fos * converged_ratio(study)
    edges = bin_edges(fos, through=study.case.analysis.critical_fos)
    density = np.histogram(fos, edges, weights=weights)[0] / np.diff(edges)
    axes.stairs(
        density, edges, color=style.BLUE, linewidth=1.6, label="moved to the converged mean"
    )


def converged_ratio(study: Study) -> float:
    """Return the converged mean factor over the mesh's own, or 1 without one."""
    own, converged = study.summary_record.fos.mean, study.summary_record.headline.fos.mean
    return converged / own if own and converged else 1.0


def convergence_figure(study: Study) -> Figure | None:
    """The running mean, sd and probability with their 95 % bands, for a plain random sample."""
    rows = study.rows
    fos = rows.fos[rows.status != "solver-failed"]
    if (
        study.case.analysis.method not in _METHODS_WITH_RUNNING_MEAN
        or len(fos) < 10
        or np.ptp(fos) == 0
    ):
        return None
    n = np.unique(np.linspace(max(3, len(fos) // 100), len(fos), 400).astype(int))
    centred = fos - fos.mean()
    m1, m2, m4 = (np.cumsum(centred**power)[n - 1] / n for power in (1, 2, 4))
    sd = np.sqrt(np.maximum(m2 - m1**2, 0) * n / (n - 1))
    sd_error = np.sqrt(np.maximum(m4 - m2**2, 0) / n) / np.maximum(2 * sd, 1e-12)
    share = np.cumsum(fos < study.case.analysis.critical_fos)[n - 1] / n
    # Wilson's interval, which holds even when few or none have failed.
    centre = (share + _Z95**2 / (2 * n)) / (1 + _Z95**2 / n)
    half = _Z95 * np.sqrt(share * (1 - share) / n + _Z95**2 / (4 * n**2)) / (1 + _Z95**2 / n)
    mean = m1 + fos.mean()
    own = "On the mesh itself" if study.summary_record.is_extrapolated else ""
    figure = style.new_figure(9, 2.9 + 0.3 * bool(own), own)
    panels = (
        ("Mean factor", mean, mean, _Z95 * sd / np.sqrt(n)),
        ("Its standard deviation", sd, sd, _Z95 * sd_error),
        ("Probability of failure (%)", 100 * share, 100 * centre, 100 * half),
    )
    for axes, (title, line, middle, width) in zip(figure.subplots(1, 3), panels, strict=True):
        low, high = np.maximum(middle - width, 0), middle + width
        axes.fill_between(n, low, high, color=style.SKY, alpha=0.35, linewidth=0)
        axes.plot(n, line, color=style.BLUE)
        settled = slice(len(n) // 10, None)
        pad = 0.1 * (high[settled].max() - low[settled].min())
        axes.set_ylim(max(low[settled].min() - pad, 0), high[settled].max() + pad)
        axes.set(title=title, xlabel="realisations", xlim=(0, len(fos)))
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    return figure


def consequence_figure(study: Study) -> Figure | None:
    """The distributions of volume, reach and risk index, and the chance of passing a distance."""
    rows, critical = study.rows, study.case.analysis.critical_fos
    if study.weights is None or not len(sample(study, rows.slide_volume)[0]):
        return None
    figure = style.new_figure(9, 5.6)
    *panels, last = figure.subplots(2, 2).ravel()
    travel = rows.reach, "reach from the crown (m)"
    if not np.isfinite(rows.reach).any():  # As in a study that an earlier release stored.
        travel = rows.runout, "runout from the crown (m)"
    columns = (
        (rows.slide_volume, f"slide volume ({case_volume_unit(study.case)})"),
        travel,
        (rows.risk_index, "risk index"),
    )
    for axes, (column, name) in zip(panels, columns, strict=True):
        values, weights = sample(study, column)
        axes.set(xlabel=name, ylabel="share of realisations (%)")
        axes.xaxis.set_major_locator(MaxNLocator(5))
        if not len(values):
            continue
        failed = sample(study, np.where(np.isfinite(column), rows.fos, np.nan))[0] < critical
        edges = bin_edges(values)
        for part, colour, words in ((1, style.SKY, "stands"), (failed, style.RED, "fails")):
            heights = 100 * np.histogram(values, edges, weights=weights * part)[0]
            bars(axes, edges, heights, colour, words)
    _draw_passing(last, study)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def displacement_figure(solution: Solution, title: str) -> Figure | None:
    """The largest displacement against the trial factor, for the viscoplastic solver."""
    trials = sorted(solution.trials, key=lambda trial: trial.factor)
    if not trials:
        return None
    figure = style.new_figure(6.5, 4.4, title)
    axes = figure.add_subplot()
    factor, moved = np.array([(trial.factor, trial.displacement) for trial in trials]).T
    stands = np.array([trial.stands for trial in trials])
    axes.plot(factor, moved, color=style.GREY, linewidth=1)
    axes.plot(factor[stands], moved[stands], "o", color=style.BLUE, label="comes to rest")
    axes.plot(factor[~stands], moved[~stands], "X", color=style.RED, label="keeps moving")
    if solution.status == "ok":
        axes.axvline(solution.fos, color=style.INK, lw=1, label=f"factor {solution.fos:.3f}")
    assumed = isinstance(solution.mechanism, Collapse) and solution.mechanism.displacement is None
    unit = "m, at an assumed stiffness" if assumed else "m"
    axes.set(xlabel="trial factor on the strength", ylabel=f"largest displacement ({unit})")
    if 0 < 30 * np.nanmin(moved) < np.nanmax(moved):
        style.log_axis(axes)
    axes.invert_yaxis()
    axes.grid(True)
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def sample(study: Study, column: Floats) -> tuple[Floats, Floats]:
    """Return a column's values that have a factor and a weight, and their shares of the whole."""
    if study.weights is None or not len(column):
        return np.empty(0), np.empty(0)
    kept = (study.rows.status == "ok") & np.isfinite(column) & (study.weights > 0)
    return column[kept], study.weights[kept] / study.weights.sum()


def bin_edges(values: Floats, through: float | None = None) -> Floats:
    """Return even bins over the values, with an edge at `through` so that no bar straddles it."""
    low, high = values.min(), values.max()
    if high - low <= 1e-9 * abs(high):
        low, high = low - 0.002 * (abs(low) or 1), high + 0.002 * (abs(high) or 1)
        step = high - low
    else:
        step = (high - low) / np.clip(2.2 * len(values) ** 0.4, 6, 70).round()
    origin = low if through is None else through
    step = max(step, abs(low - origin) / 100)  # A narrow sample far from `through` must still show.
    first, last = np.floor((low - origin) / step), np.floor((high - origin) / step)
    edges = origin + step * np.arange(first, last + 2)
    edges[0], edges[-1] = min(edges[0], low), max(edges[-1], high)
    return edges


def bars(axes: Axes, edges: Floats, heights: Floats, colour: str, label: str) -> None:
    """Draw a histogram as one shape, which is several times quicker than a patch for each bar."""
    axes.stairs(heights, edges, fill=True, color=colour, label=label, linewidth=0)
    axes.vlines(edges[1:-1], 0, np.minimum(heights[1:], heights[:-1]), colors="white", lw=0.6)


def _draw_solves(axes: Axes, study: Study) -> None:
    """With no fair sample, show the solves as they came, so that none reads as a distribution."""
    solved = study.rows.status == "ok"
    axes.plot(study.rows.fos[solved], study.rows.realisation[solved], ".", color=style.BLUE, ms=4)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    if solved.any():
        axes.set_ylabel("solve, as the method placed it (not a fair sample)")
    else:
        axes.set_yticks([])
        note = "No realisation has a factor to show."
        axes.text(0.5, 0.5, note, transform=axes.transAxes, ha="center", backgroundcolor="white")


def _draw_passing(axes: Axes, study: Study) -> None:
    """The mesh's own probability that debris passes each distance, with the law's scatter."""
    assert study.weights is not None
    rows, debris = study.rows, debris_of(study.case, study.rows)
    shares = study.weights * (rows.fos < study.case.analysis.critical_fos) / study.weights.sum()
    axes.set(xlabel="distance from the crown (m)", ylabel="fails and runs past it (%)")
    placed = (shares > 0) & (rows.status == "ok")
    if not placed.any() or not debris.known[placed].all():
        axes.set(xticks=[], yticks=[])
        note = "The failures have no reach." if shares.any() else "No realisation failed."
        axes.text(0.5, 0.5, note, transform=axes.transAxes, ha="center")
        return
    furthest = max([2 * debris.reach[placed].max(), *study.case.runout.distances])
    distances = np.linspace(0, 1.05 * furthest, 60)
    unplaced = shares[rows.status == "cannot-stand"].sum()
    beyond = np.array([unplaced + shares @ debris.passing(each) for each in distances])
    axes.plot(distances, 100 * beyond, color=style.RED)
    if study.case.solver_kind.finite_elements:
        axes.set_title("on the mesh itself", loc="right")
    for limit in study.case.runout.distances:
        axes.axvline(limit, color=style.INK, linewidth=0.8, linestyle=(0, (4, 2)))
    axes.set_ylim(0, None)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))


def _not_shown(summary: StudySummary) -> str:
    counts = {
        "cannot stand": summary.cannot_stand,
        "cannot fail": summary.cannot_fail,
        "without a factor": summary.solver_failures,
    }
    parts = [f"{count:,} {words}" for words, count in counts.items() if count]
    return f" (not shown: {', '.join(parts)})" if parts else ""
