"""A sweep's folders, and the table that compares its variants."""

from __future__ import annotations

import csv
import json
import re
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from rfem.atomic import replacing
from rfem.case import Variant
from rfem.store.files import write_json

type Summary = Mapping[str, Any]

# Each column of comparison.csv after the variant's own, and its place in a summary.
COLUMNS = {
    "realisations": ("realisations",),
    "solver_failures": ("solver_failures",),
    "fos_mean": ("fos", "mean"),
    "fos_sd": ("fos", "sd"),
    "fos_deterministic": ("fos", "deterministic"),
    "probability_of_failure": ("probability_of_failure", "estimate"),
    "probability_low": ("probability_of_failure", "low"),
    "probability_high": ("probability_of_failure", "high"),
    "reliability_index": ("reliability_index",),
    "mesh_error": ("mesh_error",),
    "slide_volume_mean": ("slide_volume", "mean"),
    "slide_volume_sd": ("slide_volume", "sd"),
    "runout_mean": ("runout", "mean"),
    "risk_index_mean": ("risk_index", "mean"),
    "expected_volume": ("expected_volume",),
}
_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?", re.ASCII)


def variant_folders(folder: Path, variants: Sequence[Variant]) -> list[Path]:
    """Where each variant's study lies. Its label may hold anything, so it goes by number."""
    digits = len(str(len(variants)))
    return [folder / "variants" / f"{number:0{digits}}" for number in range(1, len(variants) + 1)]


def sweep_summary(
    title: str, variants: Sequence[Variant], summaries: Sequence[Summary | None]
) -> dict[str, Any]:
    """What a sweep's `summary.json` holds. A variant that has not begun has no summary."""
    folders = variant_folders(Path(), variants)
    return {
        "title": title,
        "finished": all(summary and summary["finished"] for summary in summaries),
        "variants": [
            {
                "label": variant.label,
                "values": dict(variant.values),
                "folder": folder.as_posix(),
                "summary": summary,
            }
            for variant, folder, summary in zip(variants, folders, summaries, strict=True)
        ],
    }


def write_comparison(folder: Path, title: str, variants: Sequence[Variant]) -> None:
    """Write `comparison.csv` and `summary.json` from those of the finished variants."""
    places = variant_folders(folder, variants)
    summaries = [json.loads((place / "summary.json").read_bytes()) for place in places]
    whole = sweep_summary(title, variants, summaries)
    with replacing(folder / "comparison.csv", "w") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["folder", *map(inert, variants[0].values), *COLUMNS, "commonest_mode"])
        for variant in whole["variants"]:
            summary = variant["summary"]
            figures = [reduce(getitem, path, summary) for path in COLUMNS.values()]
            mode = summary["failure_modes"][0]["mode"] if summary["failure_modes"] else ""
            labels = map(inert, variant["values"].values())
            writer.writerow([variant["folder"], *labels, *figures, mode])
    write_json(folder / "summary.json", whole)


def inert(text: str) -> str:
    """A user's text as a cell that no spreadsheet takes for a formula."""
    text = " ".join(text.split())
    # Where the list separator is ";", a spreadsheet starts a new cell after each one.
    text = re.sub(r';(?=[ "]*[-=+@])', ";'", text)
    if text.startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text):
        return "'" + text
    return text
