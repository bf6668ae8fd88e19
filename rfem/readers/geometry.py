"""Lines, terrains and meshes from files: which reader a file needs, and the checks on them all."""

import io
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely

from meshes import Shape, ShapeError
from meshes.arrays import Floats
from rfem.errors import InputError
from rfem.formatting import show
from rfem.readers.breaklines import Survey, with_breaklines
from rfem.readers.corrections import corrected, refuse_unless_stored
from rfem.readers.drawn_lines import drawn_line
from rfem.readers.dxf import drawn_pieces
from rfem.readers.grids import LARGE_SURVEY, around, grid_levels, is_grid
from rfem.readers.outlines import area_of, is_ring, upper_side
from rfem.readers.quantities import DRAWING_UNITS, MOST_POINTS, check_coordinates
from rfem.readers.scans import without_noise
from rfem.readers.tables import read_points_and_units
from rfem.readers.text import MEGABYTE, read_bytes, read_text
from rfem.readers.units import Units, as_units

# A survey's tile of 5 km by 5 km at 1 m is about 200 MB.
LARGEST_FILE = 500 * MEGABYTE
# A heading's "ft" may be the US survey foot, which is longer by 2 parts in a million.
SAME_UNIT = 1e-5
# Triangulating more scattered levels than this takes longer than a solve.
MOST_LEVELS = 1_000_000
# Relief of this many times the plan's extent means that the plan is in degrees.
STEEPEST_TERRAIN = 50
# Two levels at one point that differ by less than this share of the relief are the same level.
SAME_LEVEL = 1e-3
EXPORTS = {
    ".dwg": "Save it as DXF.",
    ".tif": "Export it as an ESRI ASCII grid (.asc).",
    ".tiff": "Export it as an ESRI ASCII grid (.asc).",
    ".las": "Export its ground points as x, y, z text.",
    ".laz": "Export its ground points as x, y, z text.",
    ".shp": "Export it as DXF or as CSV.",
}


def read_line(
    path: Path,
    layer: str | None,
    closed: bool,
    units: Units | str | None = None,
    base: float | None = None,
    soils: Sequence[str] = (),
) -> Floats:
    """A line of (x, z) points in m, from a table or from one layer of a DXF drawing.

    `closed` asks for an outline. If an open line is wanted and the file has a closed one, its
    upper side is taken. `base` and `soils` are for a ground line, as in `drawn_line`.
    """
    _refuse_unreadable_format(path, layer)
    if is_drawing(path):
        line = drawn_line(path, layer, closed, as_units(units), base, soils)
    else:
        line = _table_in_metres(path, "line", "xz", as_units(units))
        if not closed and is_ring(line) and area_of(line).area > 0:
            line = upper_side(line, str(path), base)
    check_coordinates(path, line)
    line = without_noise(path, line)
    fewest = 3 if closed else 2
    if not fewest <= len(line) <= MOST_POINTS:
        raise InputError(
            f"{path}: the line has {len(line):,} points. Give from {fewest} to {MOST_POINTS:,}."
        )
    return line


def is_drawing(path: Path) -> bool:
    return path.suffix.lower() == ".dxf"


def read_terrain(
    path: Path,
    layer: str | None = None,
    units: Units | str | None = None,
    window: Sequence[Sequence[float]] | None = None,
) -> Survey:
    """Ground levels and breaklines, from an ESRI ASCII grid, a table of points, or a DXF drawing.

    Of a large survey, only those in and around the `window`, ((x0, x1), (y0, y1)), are kept.
    """
    _refuse_unreadable_format(path, layer)
    plan = None if window is None else np.array(window, float)
    pieces = []
    if is_drawing(path):
        pieces = drawn_pieces(path, layer, units)
        points = np.vstack([piece.points for piece in pieces])
    else:
        points = _listed_levels(path, as_units(units), plan)
    check_coordinates(path, points)
    if plan is not None and len(points) > LARGE_SURVEY:
        points = _near_window(points, plan)
    points = np.unique(points, axis=0)
    if not 3 <= len(points) <= MOST_LEVELS:
        raise InputError(
            f"{path}: the terrain has {len(points):,} levels. Give from 3 to {MOST_LEVELS:,}, or "
            "pick a part of it with geometry.window."
        )
    extent = np.ptp(points, axis=0)
    twice = np.flatnonzero((np.diff(points[:, :2], axis=0) == 0).all(axis=1))
    steps = points[twice + 1, 2] - points[twice, 2]
    if (steps > SAME_LEVEL * extent[2]).any():
        row = twice[steps.argmax()]
        x, y, z = points[row]
        raise InputError(
            f"{path}: at x = {x:.10g}, y = {y:.10g} the terrain has two levels, {z:.10g} and "
            f"{points[row + 1, 2]:.10g}. Keep one; for a wall, set its crest back a little."
        )
    if extent[2] > STEEPEST_TERRAIN * extent[:2].max():
        raise InputError(
            f"{path}: the terrain is {extent[:2].max():.3g} across and {extent[2]:.4g} high. If x "
            "and y are longitude and latitude, project them to a grid in metres; if a level such "
            "as -9999 marks a gap, delete it."
        )
    return with_breaklines(np.delete(points, twice, axis=0), pieces)


def read_mesh(
    path: Path, names: Sequence[str], units: str | None = None, up: str | None = None
) -> Shape:
    """The shape of a Gmsh mesh whose physical groups bear the soils' names.

    `up` is a solid's upward axis in the file. Without it that is z, unless it looks like y.
    """
    from meshes.imported import lies_on_its_side, shape_of_mesh

    data, scale = read_bytes(path, "mesh", LARGEST_FILE), DRAWING_UNITS[units or "m"]
    try:
        shape = shape_of_mesh(data, names, scale, up or "z")
    except ShapeError as error:
        raise InputError(f"{path}: {error.problem}.") from None
    if up is None and shape.imported is not None and lies_on_its_side(shape.imported):
        refuse_unless_stored(
            f"{path}: the solid's upward axis seems to be y, but it is taken to be z. To turn it, "
            f'write geometry.mesh = {{ file = {show(path.name)}, up = "y" }}; if z is right, give '
            'up = "z".'
        )
    return shape


def _near_window(points: Floats, window: Floats) -> Floats:
    """The points in and around a window; all of them if it misses the survey."""
    spacing = np.sqrt(np.ptp(points[:, :2], axis=0).prod() / len(points))
    hull = shapely.box(*np.sort(window, axis=1).T.ravel())
    # Contours and gaps leave wide spaces between levels, so widen until the window is enclosed.
    for widening in (1, 4, 16):
        low, high = around(window, widening * spacing).T
        near = points[((low <= points[:, :2]) & (points[:, :2] <= high)).all(axis=1)]
        if len(near) > 2 and shapely.linestrings(near[:, :2]).convex_hull.covers(hull):
            return near
    return near if len(near) > 2 and len(points) > MOST_LEVELS else points


def _listed_levels(path: Path, units: Units, window: Floats | None) -> Floats:
    """The levels in a grid or a table, in m."""
    if not path.suffix.lower().startswith(".xls"):
        text = read_text(path, "terrain", LARGEST_FILE)
        if is_grid(text):
            scale = units.metres() or 1.0
            return scale * grid_levels(path, text, None if window is None else window / scale)
        if (points := _plain_cloud(text)) is not None:
            return points * (units.metres() or 1.0)
    return _table_in_metres(path, "terrain", "xyz", units)


def _plain_cloud(text: str) -> Floats | None:
    """A large table of nothing but x, y and z, which NumPy reads many times faster; else None."""
    if text.count("\n") < LARGE_SURVEY:
        return None
    first = text[:200].split("\n")[0]
    headed = re.findall(r'[^\s,;"]+', first.lower()) == ["x", "y", "z"]
    separator = next((mark for mark in ";," if mark in first), None)
    try:
        points = np.loadtxt(io.StringIO(text), delimiter=separator, skiprows=int(headed), ndmin=2)
    except ValueError:
        return None
    return points if points.shape[1] == 3 and np.isfinite(points).all() else None


def _table_in_metres(path: Path, what: str, axes: str, units: Units) -> Floats:
    """A table's points, converted once: by its headings, or else by the case's `units`."""
    points, stated = read_points_and_units(path, what, axes)
    given = units.metres()
    factors = {factor for factor in stated if factor is not None}
    if given is None:
        if None in stated and factors - {1.0}:
            refuse_unless_stored(
                f"{path}: only some columns of the {what} state their unit. Give each heading its "
                "unit, or give `units` beside the file's name."
            )
        return points
    if any(not math.isclose(factor, given, rel_tol=SAME_UNIT) for factor in factors):
        refuse_unless_stored(
            f"{path}: its headings state another unit than units = "
            f"{show(units.given or units.shared)}. Correct one, or leave `units` out and give each "
            "heading its unit."
        )
    elif factors - {1.0} and corrected("units"):
        points = points / [factor or 1.0 for factor in stated]
    return given * points


def _refuse_unreadable_format(path: Path, layer: str | None) -> None:
    if remedy := EXPORTS.get(path.suffix.lower()):
        raise InputError(f"{path}: {path.suffix} files cannot be read. {remedy}")
    if layer is not None and not is_drawing(path):
        raise InputError(f"{path}: only a DXF drawing has layers. Remove layer = {show(layer)}.")
