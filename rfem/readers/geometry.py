"""Lines, terrains and meshes from files: which reader a file needs, and the checks on them all."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from meshes import Shape, ShapeError
from meshes.arrays import Floats
from rfem.errors import InputError
from rfem.formatting import show
from rfem.readers.dxf import drawn_levels, drawn_line
from rfem.readers.grids import grid_levels, is_grid
from rfem.readers.quantities import DRAWING_UNITS, MOST_POINTS, check_coordinates
from rfem.readers.tables import read_points
from rfem.readers.text import read_bytes, read_text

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


def read_line(path: Path, layer: str | None, closed: bool, units: str | None = None) -> Floats:
    """A line of (x, z) points in m, from a table or from one layer of a DXF drawing.

    `closed` asks for an outline. If an open line is wanted and a drawing has the outline of a
    whole section, its upper side is taken.
    """
    _refuse_unreadable_format(path)
    if path.suffix.lower() == ".dxf":
        line = drawn_line(path, layer, closed, units)
    elif layer is not None:
        raise InputError(f"{path}: only a DXF drawing has layers. Remove layer = {show(layer)}.")
    else:
        line = read_points(path, "line", "xz") * DRAWING_UNITS[units or "m"]
    fewest = 3 if closed else 2
    if not fewest <= len(line) <= MOST_POINTS:
        raise InputError(
            f"{path}: the line has {len(line):,} points. Give from {fewest} to {MOST_POINTS:,}."
        )
    check_coordinates(path, line)
    return line


def read_terrain(path: Path, layer: str | None = None, units: str | None = None) -> Floats:
    """Ground levels (n, 3) in m, from an ESRI ASCII grid, a table of points, or a DXF drawing."""
    _refuse_unreadable_format(path)
    if path.suffix.lower() == ".dxf":
        points = drawn_levels(path, layer, units)
    elif layer is not None:
        raise InputError(f"{path}: only a DXF drawing has layers. Remove layer = {show(layer)}.")
    else:
        points = _listed_levels(path) * DRAWING_UNITS[units or "m"]
    check_coordinates(path, points)
    points = np.unique(points, axis=0)
    if not 3 <= len(points) <= MOST_LEVELS:
        raise InputError(
            f"{path}: the terrain has {len(points):,} levels. Give from 3 to {MOST_LEVELS:,}."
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
    return np.delete(points, twice, axis=0)


def read_mesh(path: Path, names: Sequence[str], units: str | None = None) -> Shape:
    """The shape of a Gmsh mesh whose physical groups bear the soils' names."""
    from meshes.imported import shape_of_mesh

    try:
        return shape_of_mesh(read_bytes(path, "mesh"), names, DRAWING_UNITS[units or "m"])
    except ShapeError as error:
        raise InputError(f"{path}: {error.problem}.") from None


def _listed_levels(path: Path) -> Floats:
    """The levels in a grid or a table, in the file's own units."""
    if not path.suffix.lower().startswith(".xls"):
        text = read_text(path, "terrain")
        if is_grid(text):
            return grid_levels(path, text)
    return read_points(path, "terrain")


def _refuse_unreadable_format(path: Path) -> None:
    if remedy := EXPORTS.get(path.suffix.lower()):
        raise InputError(f"{path}: {path.suffix} files cannot be read. {remedy}")
