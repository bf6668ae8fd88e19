"""Terrain in an ESRI ASCII grid."""

import math
import re
from pathlib import Path

import numpy as np

from meshes.arrays import Floats
from rfem.errors import InputError
from rfem.readers.corrections import note_correction, warn

GRID_KEYS = {"ncols", "nrows", "cellsize", "dx", "dy", "nodata_value"} | {
    f"{axis}ll{place}" for axis in "xy" for place in ("corner", "center")
}
# A survey of more levels than this is cut to the model's window before anything is made of it.
LARGE_SURVEY = 100_000
# The margin that is kept round a window: this share of it, and at least this many of the steps
# between levels.
MARGIN, MARGIN_STEPS = 0.25, 10
# The largest single-precision number marks no data, even where the header rounds or omits it.
NO_LEVEL = 1e30
_PAIR = re.compile(r"\s*(\S+)\s+(\S+)")


def is_grid(text: str) -> bool:
    """Whether a file's text starts with a grid's header."""
    words = text[:200].lower().split()
    return bool(words) and words[0] in GRID_KEYS


def grid_levels(path: Path, text: str, window: Floats | None = None) -> Floats:
    """The cells' centres of an ESRI ASCII grid, whose rows run from north to south.

    With a `window`, ((x0, x1), (y0, y1)) in the grid's unit, those of a large grid are kept only
    in and around it.
    """
    header, levels = _numbers(path, text.replace(",", "."))

    def needed(*keys: str) -> float:
        value = next((header[key] for key in keys if key in header), math.nan)
        if not math.isfinite(value):
            raise InputError(f"{path}: the grid's header has no {keys[0]}. Export it again.")
        return value

    columns, rows = int(needed("ncols")), int(needed("nrows"))
    if min(columns, rows) < 1 or len(levels) != columns * rows:
        raise InputError(
            f"{path}: the grid's header promises {columns} by {rows} levels, but it holds "
            f"{len(levels):,}. Export it again."
        )
    axes = []
    for axis, count in (("x", columns), ("y", rows)):
        step = needed("cellsize", f"d{axis}")
        first = needed(f"{axis}llcorner", f"{axis}llcenter")
        to_centre = 0.5 if f"{axis}llcorner" in header else 0.0
        axes.append(first + step * (np.arange(count) + to_centre))
    axes[1], levels = axes[1][::-1], levels.reshape(rows, columns)
    no_data = header.get("nodata_value", -9999)
    missing = ~(np.abs(levels) < NO_LEVEL) | np.isclose(levels, no_data, rtol=1e-6, atol=0)
    if window is not None and levels.size > LARGE_SURVEY:
        reach = around(window, np.array([np.ptp(axis) / len(axis) for axis in axes]).max())
        kept = [(low <= at) & (at <= high) for at, (low, high) in zip(axes, reach, strict=True)]
        # A window that misses the grid is refused later, with the grid's whole extent.
        if all(each.sum() > 1 for each in kept):
            if missing.any():
                # Without its gaps, the rest of the grid is no longer joined by triangles.
                note_correction("gaps")
            axes, part = [axes[0][kept[0]], axes[1][kept[1]]], np.ix_(kept[1], kept[0])
            levels, missing = levels[part], missing[part]
    x, y = np.meshgrid(*axes)
    levels, missing = levels.ravel(), missing.ravel()
    if missing.any():
        warn(
            "%s: %d of the grid's %d cells have no level. Within the model, the ground is "
            "carried straight across them.",
            path,
            missing.sum(),
            len(levels),
        )
    return np.column_stack([x.ravel(), y.ravel(), levels])[~missing]


def around(window: Floats, spacing: float) -> Floats:
    """A window with a margin so wide that the levels beyond do not shape the ground within."""
    margin = np.maximum(MARGIN * np.ptp(window, axis=1), MARGIN_STEPS * spacing)
    return np.sort(window, axis=1) + np.outer(margin, [-1, 1])


def _numbers(path: Path, text: str) -> tuple[dict[str, float], Floats]:
    """The header's values by their keys, and the levels. A word that marks no data becomes NaN."""
    words: dict[str, str] = {}
    start = 0
    while (pair := _PAIR.match(text, start)) and pair[1].lower() in GRID_KEYS:
        words[pair[1].lower()], start = pair[2], pair.end()
    body, mark = text[start:], words.get("nodata_value", "0")
    if not _is_number(mark):
        body = re.sub(rf"(?<!\S){re.escape(mark)}(?!\S)", "nan", body, flags=re.IGNORECASE)
        words["nodata_value"] = "nan"
    try:
        # Line by line, so that the words of a large tile are never all in memory.
        rows = [np.array(line.split(), float) for line in body.splitlines()]
        return {key: float(word) for key, word in words.items()}, np.concatenate([[], *rows])
    except ValueError as error:
        word = str(error).split(": ", 1)[-1][:40]
        raise InputError(f"{path}: the grid holds {word} in place of a number. Mend it.") from None


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
