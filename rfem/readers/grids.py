"""Terrain in an ESRI ASCII grid."""

import logging
import math
from pathlib import Path

import numpy as np

from meshes.arrays import Floats
from rfem.errors import InputError

log = logging.getLogger(__name__)

GRID_KEYS = {"ncols", "nrows", "cellsize", "dx", "dy", "nodata_value"} | {
    f"{axis}ll{place}" for axis in "xy" for place in ("corner", "center")
}


def is_grid(text: str) -> bool:
    """Whether a file's text starts with a grid's header."""
    words = text[:200].lower().split()
    return bool(words) and words[0] in GRID_KEYS


def grid_levels(path: Path, text: str) -> Floats:
    """The cells' centres of an ESRI ASCII grid, whose rows run from north to south."""
    words = text.replace(",", ".").split()
    header: dict[str, float] = {}
    start = 0
    try:
        while start + 1 < len(words) and words[start].lower() in GRID_KEYS:
            header[words[start].lower()] = float(words[start + 1])
            start += 2
        levels = np.array(words[start:], float)
    except ValueError as error:
        word = str(error).split(": ", 1)[-1][:40]
        raise InputError(f"{path}: the grid holds {word} in place of a number. Mend it.") from None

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
    x, y = np.meshgrid(axes[0], axes[1][::-1])
    no_data = header.get("nodata_value", -9999)
    missing = np.isnan(levels) | np.isclose(levels, no_data, rtol=1e-6, atol=0)
    if missing.any():
        log.warning(
            "%s: %d of the grid's %d cells have no level. Within the model, the ground is "
            "carried straight across them.",
            path,
            missing.sum(),
            len(levels),
        )
    return np.column_stack([x.ravel(), y.ravel(), levels])[~missing]
