"""A study's or a sweep's result as the terminal prints it, made from its summary alone."""

import textwrap

from rfem.formatting import amount, chance, chance_range, volume_unit
from rfem.study.summary_records import Probability, StudySummary, SweepSummary
from rfem.wording import findings

_LINE_WIDTH = 100


def conclusion(summary: StudySummary) -> list[str]:
    """The conclusion as short paragraphs, each opening with its subject and a colon."""
    return [f"{finding.subject}: {finding.text}" for finding in findings.main_findings(summary)]


def wrapped(paragraph: str) -> str:
    """Break a paragraph into lines, but never between a figure and its per cent sign."""
    joined = paragraph.replace(" %", "\0%")
    return textwrap.fill(joined, _LINE_WIDTH, subsequent_indent="  ").replace("\0", " ")


def comparison(sweep: SweepSummary) -> list[str]:
    """The lines of a table that compares the cases of a sweep that have begun."""
    begun = [(variant.values, variant.summary) for variant in sweep.variants if variant.summary]
    critical = {summary.critical_fos for _, summary in begun}
    below = f"F < {critical.pop():g}" if len(critical) == 1 else "failure"
    heads = ["mean F", "sd", f"P({below})", "95 % interval", "β"]
    extrapolated = any(summary.is_extrapolated for _, summary in begun)
    if extrapolated:
        heads += ["mesh's F", "mesh's P"]
    table = [[*sweep.variants[0].values, *heads, "volume", "mesh error", "failed solves"]]
    for values, summary in begun:
        labels = [" ".join(label.split()) for label in values.values()]
        table.append(labels + _comparison_cells(summary, extrapolated))
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    if extrapolated:
        lines += ["", "The figures up to β are converged; the two after it are the mesh's own."]
    return lines


def _comparison_cells(summary: StudySummary, extrapolated: bool) -> list[str]:
    """In an `extrapolated` table, a case with no converged figures shows only the mesh's own."""
    headline, volume = summary.headline, summary.slide_volume.mean
    probability = headline.probability_of_failure
    cells = [
        _figure(headline.fos.mean, ".3f"),
        _figure(headline.fos.sd, ".3f"),
        _estimate(probability),
        "-" if probability.interval is None else chance_range(probability.interval),
        _figure(headline.reliability_index, "z.2f"),
    ]
    if extrapolated:
        cells = cells if summary.converged else ["-"] * len(cells)
        cells += [_figure(summary.fos.mean, ".3f"), _estimate(summary.probability_of_failure)]
    return [
        *cells,
        "-" if volume is None else f"{amount(volume)} {volume_unit(summary.runout.width)}",
        _figure(summary.mesh_error, ".1%").replace("%", " %"),
        f"{summary.solver_failures:,} of {summary.solves:,}",
    ]


def _figure(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def _estimate(probability: Probability) -> str:
    if probability.estimate is None:
        return "-"
    return chance(probability.estimate) if probability.estimate else "none seen"
