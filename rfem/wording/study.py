"""A study's or a sweep's result as the terminal prints it, made from its summary alone."""

import textwrap

from rfem.formatting import amount, chance, chance_range, volume_unit
from rfem.study.summary_records import StudySummary, SweepSummary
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
    heads = ["mean F", "sd", f"P({below})", "95 % interval", "β", "volume", "mesh error"]
    table = [[*sweep.variants[0].values, *heads, "failed solves"]]
    for values, summary in begun:
        labels = [" ".join(label.split()) for label in values.values()]
        table.append(labels + _comparison_cells(summary))
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]


def _comparison_cells(summary: StudySummary) -> list[str]:
    def figure(value: float | None, style: str) -> str:
        return "-" if value is None else format(value, style)

    probability, volume = summary.probability_of_failure, summary.slide_volume.mean
    if probability.estimate is None:
        estimate = "-"
    elif probability.estimate == 0:
        estimate = "none seen"
    else:
        estimate = chance(probability.estimate)
    return [
        figure(summary.fos.mean, ".3f"),
        figure(summary.fos.sd, ".3f"),
        estimate,
        "-" if probability.interval is None else chance_range(probability.interval),
        figure(summary.reliability_index, "z.2f"),
        "-" if volume is None else f"{amount(volume)} {volume_unit(summary.runout.width)}",
        figure(summary.mesh_error, ".1%").replace("%", " %"),
        f"{summary.solver_failures:,} of {summary.solves:,}",
    ]
