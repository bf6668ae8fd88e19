"""A sweep's folders, and the table that compares its variants."""

from __future__ import annotations

import csv
import json
import re
from collections.abc import Callable, Sequence
from operator import attrgetter
from pathlib import Path

from rfem.atomic import replacing
from rfem.case import Variant
from rfem.store.files import write_json
from rfem.store.json_records import from_json, to_json
from rfem.study.summary_records import StudySummary, SweepSummary, VariantSummary


def _commonest_mode(summary: StudySummary) -> str:
    return summary.failure_modes[0].mode if summary.failure_modes else ""


def _converged(name: str) -> Callable[[StudySummary], object]:
    return lambda summary: summary.converged and attrgetter(name)(summary.converged)


# The columns of comparison.csv that follow the variant's own.
COLUMNS: dict[str, Callable[[StudySummary], object]] = {
    "realisations": lambda summary: summary.realisations,
    "solver_failures": lambda summary: summary.solver_failures,
    "fos_mean": lambda summary: summary.fos.mean,
    "fos_sd": lambda summary: summary.fos.sd,
    "fos_deterministic": lambda summary: summary.fos.deterministic,
    "probability_of_failure": lambda summary: summary.probability_of_failure.estimate,
    "probability_low": lambda summary: summary.probability_of_failure.low,
    "probability_high": lambda summary: summary.probability_of_failure.high,
    "reliability_index": lambda summary: summary.reliability_index,
    "mesh_error": lambda summary: summary.mesh_error,
    "slide_volume_mean": lambda summary: summary.slide_volume.mean,
    "slide_volume_sd": lambda summary: summary.slide_volume.sd,
    "runout_mean": lambda summary: summary.runout.mean,
    "risk_index_mean": lambda summary: summary.risk_index.mean,
    "expected_volume": lambda summary: summary.expected_volume,
    "commonest_mode": _commonest_mode,
    "converged_fos_mean": _converged("fos.mean"),
    "converged_fos_sd": _converged("fos.sd"),
    "converged_probability_of_failure": _converged("probability_of_failure.estimate"),
    "converged_probability_low": _converged("probability_of_failure.low"),
    "converged_probability_high": _converged("probability_of_failure.high"),
    "converged_reliability_index": _converged("reliability_index"),
    "reach_mean": lambda summary: summary.reach and summary.reach.mean,
}
_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?", re.ASCII)


def variant_folders(folder: Path, variants: Sequence[Variant]) -> list[Path]:
    """The folder of each variant's study. It is numbered, since a label may not be a valid name."""
    digits = len(str(len(variants)))
    return [folder / "variants" / f"{number:0{digits}}" for number in range(1, len(variants) + 1)]


def sweep_summary(
    title: str, variants: Sequence[Variant], summaries: Sequence[StudySummary | None]
) -> SweepSummary:
    """Gather the summaries of a sweep's variants. One that has not begun has none."""
    folders = variant_folders(Path(), variants)
    return SweepSummary(
        title=title,
        finished=all(summary is not None and summary.finished for summary in summaries),
        variants=tuple(
            VariantSummary(
                label=variant.label,
                values=dict(variant.values),
                folder=folder.as_posix(),
                summary=summary,
            )
            for variant, folder, summary in zip(variants, folders, summaries, strict=True)
        ),
    )


def write_comparison(folder: Path, title: str, variants: Sequence[Variant]) -> None:
    """Write `comparison.csv` and `summary.json` from the summaries of the finished variants."""
    summaries = [
        from_json(StudySummary, json.loads((place / "summary.json").read_bytes()))
        for place in variant_folders(folder, variants)
    ]
    sweep = sweep_summary(title, variants, summaries)
    with replacing(folder / "comparison.csv", "w") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["folder", *map(spreadsheet_text, variants[0].values), *COLUMNS])
        for variant, summary in zip(sweep.variants, summaries, strict=True):
            labels = map(spreadsheet_text, variant.values.values())
            figures = [column(summary) for column in COLUMNS.values()]
            writer.writerow([variant.folder, *labels, *figures])
    write_json(folder / "summary.json", to_json(sweep))


def spreadsheet_text(text: str) -> str:
    """A user's text as a cell that no spreadsheet takes for a formula."""
    text = " ".join(text.split())
    # Where the list separator is ";", a spreadsheet starts a new cell after each one.
    text = re.sub(r';(?=[ "]*[-=+@])', ";'", text)
    if text.startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text):
        return "'" + text
    return text
