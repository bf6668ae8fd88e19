"""Geometry from files: lines in DXF or CSV, terrains, and Gmsh meshes."""

import io
import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from meshes import Shape, ShapeError
from meshes.arrays import Floats
from rfem.errors import InputError
from rfem.formatting import show
from rfem.readers.quantities import LARGEST, MOST_POINTS
from rfem.readers.tables import read_points
from rfem.readers.text import read_bytes, read_text

log = logging.getLogger(__name__)

UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
# The codes of a DXF file's $INSUNITS; 21 is the US survey foot.
DXF_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 21: "ft"}
# CAD templates declare millimetres or inches whatever is drawn in them. A declared unit that
# would leave the whole drawing smaller than this, in m, is such a leftover.
SMALLEST_DRAWING = 5.0
# Ends closer than this share of a line's extent were meant to meet.
JOINING = 1e-3
# Arcs and splines become chords that stray by this share of their extent.
FLATTENING = 1e-3
# Blocks within blocks can multiply without end.
MOST_ENTITIES = 200_000
DEEPEST_BLOCK = 8
CURVES = {"LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE"}
# Triangulating more scattered levels than this takes longer than a solve.
MOST_LEVELS = 1_000_000
# Relief of this many times the plan's extent means that the plan is in degrees.
STEEPEST_TERRAIN = 50
GRID_KEYS = {"ncols", "nrows", "cellsize", "dx", "dy", "nodata_value"} | {
    f"{axis}ll{place}" for axis in "xy" for place in ("corner", "center")
}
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
    _refuse_foreign(path)
    if path.suffix.lower() == ".dxf":
        line = _drawn_line(path, layer, closed, units)
    elif layer is not None:
        raise InputError(f"{path}: only a DXF drawing has layers. Remove layer = {show(layer)}.")
    else:
        line = read_points(path, "line", "xz") * UNITS[units or "m"]
    fewest = 3 if closed else 2
    if not fewest <= len(line) <= MOST_POINTS:
        raise InputError(
            f"{path}: the line has {len(line):,} points. Give from {fewest} to {MOST_POINTS:,}."
        )
    return _finite(path, line)


def read_terrain(path: Path, layer: str | None = None, units: str | None = None) -> Floats:
    """Ground levels (n, 3) in m, from an ESRI ASCII grid, a table of points, or a DXF drawing."""
    _refuse_foreign(path)
    if path.suffix.lower() == ".dxf":
        layers, scale = _drawing(path, units, CURVES | {"POINT", "3DFACE"})
        points = np.vstack(layers[_choose_layer(path, layers, layer)]) * scale
    elif layer is not None:
        raise InputError(f"{path}: only a DXF drawing has layers. Remove layer = {show(layer)}.")
    else:
        spreadsheet = path.suffix.lower().startswith(".xls")
        text = "" if spreadsheet else read_text(path, "terrain")
        is_grid = "".join(text[:200].lower().split()[:1]) in GRID_KEYS
        points = _grid(path, text) if is_grid else read_points(path, "terrain")
        points = points * UNITS[units or "m"]
    points = np.unique(_finite(path, points), axis=0)
    if not 3 <= len(points) <= MOST_LEVELS:
        raise InputError(
            f"{path}: the terrain has {len(points):,} levels. Give from 3 to {MOST_LEVELS:,}."
        )
    extent = np.ptp(points, axis=0)
    twice = np.flatnonzero((np.diff(points[:, :2], axis=0) == 0).all(axis=1))
    steps = points[twice + 1, 2] - points[twice, 2]
    if (steps > JOINING * extent[2]).any():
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
        return shape_of_mesh(read_bytes(path, "mesh"), names, UNITS[units or "m"])
    except ShapeError as error:
        raise InputError(f"{path}: {error.problem}.") from None


def _refuse_foreign(path: Path) -> None:
    if remedy := EXPORTS.get(path.suffix.lower()):
        raise InputError(f"{path}: {path.suffix} files cannot be read. {remedy}")


def _finite(path: Path, points: Floats) -> Floats:
    if not (np.abs(points) <= LARGEST).all():
        raise InputError(f"{path}: a coordinate is not a number, or is huge. Correct or delete it.")
    return points


def _grid(path: Path, text: str) -> Floats:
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
        axes.append(first + step * (np.arange(count) + 0.5 * (f"{axis}llcorner" in header)))
    x, y = np.meshgrid(axes[0], axes[1][::-1])
    missing = np.isnan(levels) | np.isclose(levels, header.get("nodata_value", -9999), 1e-6, 0)
    if missing.any():
        log.warning(
            "%s: %d of the grid's %d cells have no level. Within the model, the ground is "
            "carried straight across them.",
            path,
            missing.sum(),
            len(levels),
        )
    return np.column_stack([x.ravel(), y.ravel(), levels])[~missing]


def _drawing(
    path: Path, units: str | None, kinds: set[str]
) -> tuple[dict[str, list[Floats]], float]:
    """Each layer's entities as points (k, 3), and the metres in one of the drawing's units."""
    from ezdxf import recover
    from ezdxf.document import Drawing
    from ezdxf.lldxf.tagger import binary_tags_loader

    data = read_bytes(path, "drawing")
    layers = defaultdict(list)
    logging.getLogger("ezdxf").setLevel(logging.ERROR)
    try:
        if data.startswith(b"AutoCAD Binary DXF"):
            document = Drawing.load(binary_tags_loader(data))
        else:
            document, _ = recover.read(io.BytesIO(data.removeprefix(b"\xef\xbb\xbf")))
        for count, (layer, entity) in enumerate(_entities(document.modelspace())):
            if count > MOST_ENTITIES:
                raise InputError(f"{path}: the drawing is too large. Save the lines on their own.")
            if entity.dxftype() in kinds and len(points := _vertices(entity)):
                layers[layer].append(_finite(path, points))
    except InputError:
        raise
    except Exception as error:  # On a damaged file ezdxf raises errors of every kind.
        log.debug("ezdxf: %r", error)
        raise InputError(
            f"{path}: this is not a DXF drawing, or it is damaged. Save it as DXF again."
        ) from None
    if not layers:
        raise InputError(
            f"{path}: the drawing has no usable line in its model space. Draw it with lines, "
            "polylines, arcs or splines; hatches, text and images are passed over."
        )
    if units is None and (declared := DXF_UNITS.get(document.units)):
        extent = np.ptp(np.vstack([np.vstack(each) for each in layers.values()]), axis=0).max()
        units = declared if extent * UNITS[declared] >= SMALLEST_DRAWING else "m"
        log.warning(
            "%s: the drawing declares its units as %s and is %.6g across. It is read in %s. To "
            'settle it, give units = "m" or "%s" beside the file\'s name.',
            path,
            declared,
            extent,
            units,
            declared,
        )
    return layers, UNITS[units or "m"]


def _entities(space: Iterable[Any], host: str = "0", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Entities with their layers, blocks opened. Within a block, layer 0 is the block's own."""
    for entity in space:
        layer = entity.dxf.get("layer", "0") if entity.dxf.is_supported("layer") else "0"
        layer = host if layer == "0" else layer
        yield layer, entity
        if entity.dxftype() == "INSERT" and depth < DEEPEST_BLOCK and entity.block() is not None:
            yield from _entities(entity.virtual_entities(), layer, depth + 1)


def _vertices(entity: Any) -> Floats:
    from ezdxf.path import make_path

    kind = entity.dxftype()
    if kind == "POINT":
        corners = [entity.dxf.location]
    elif kind == "3DFACE":
        corners = entity.wcs_vertices()
    elif kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh):
        corners = [vertex.dxf.location for vertex in entity.vertices if not vertex.is_face_record]
    else:
        curve = make_path(entity)
        corners = curve.control_vertices()
        if curve.has_curves and 0 < (extent := np.ptp(np.array(corners), axis=0).max()) < LARGEST:
            corners = list(curve.flattening(FLATTENING * extent))
    return np.array([corner.xyz for corner in corners], float).reshape(-1, 3)


def _choose_layer(path: Path, layers: dict[str, list[Floats]], wanted: str | None) -> str:
    names = ", ".join(show(name) for name in sorted(layers)[:20])
    if wanted is None:
        if len(layers) == 1:
            return next(iter(layers))
        raise InputError(
            f"{path}: the drawing has lines on several layers: {names}. Name one, as in "
            f"{{ file = {show(path.name)}, layer = {show(min(layers))} }}."
        )
    for name in layers:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    raise InputError(f"{path}: layer {show(wanted)} has no usable line. Name one of {names}.")


def _drawn_line(path: Path, layer: str | None, closed: bool, units: str | None) -> Floats:
    layers, scale = _drawing(path, units, CURVES)
    layer = _choose_layer(path, layers, layer)
    where = f"{path}, layer {show(layer)}"
    extent = np.ptp(np.vstack([np.vstack(each) for each in layers.values()]), axis=0)
    own = np.ptp(np.vstack(layers[layer]), axis=0)
    # A section is drawn in plan, or else stood upright in the x-z plane.
    up, across = (2, 1) if extent[1] <= JOINING * extent[2] else (1, 2)
    if own[across] > JOINING * own.max():
        raise InputError(
            f"{where}: the line is not flat. Draw the section in the drawing's x-y plane, or give "
            "a survey in three dimensions as geometry.terrain."
        )
    reach = JOINING * own.max()
    pieces = _joined([piece[:, [0, up]] for piece in layers[layer]], reach)
    if not pieces:
        raise InputError(f"{where}: there is no usable line, only points. Draw it again.")
    if len(pieces) > 1:
        ends = np.vstack([piece[[0, -1]] for piece in pieces])
        x, z = ends[np.linalg.norm(ends - ends.mean(axis=0), axis=1).argmin()]
        raise InputError(
            f"{where}: the lines form {len(pieces)} separate pieces, one of which ends at "
            f"({x:.10g}, {z:.10g}). Join them into one line, and move others to another layer."
        )
    line = pieces[0]
    is_ring = (line[0] == line[-1]).all()
    if closed and not is_ring:
        log.warning("%s: the outline is open, so a straight line closes it.", where)
    return scale * (_upper_side(line[:-1]) if is_ring and not closed else line)


def _joined(pieces: Sequence[Floats], reach: float) -> list[Floats]:
    """The lines that pieces form, in whatever order and direction they were drawn."""
    pieces = [piece.copy() for piece in pieces if len(piece) > 1 and np.ptp(piece, axis=0).any()]
    if not pieces:
        return []
    # Pieces that meet exactly go first, so that a short one is not taken for a gap.
    pieces = _merged(pieces)
    ends = np.vstack([piece[[0, -1]] for piece in pieces])
    spots = shapely.points(ends)
    end, other = shapely.STRtree(spots).query(spots, "dwithin", reach)
    leader = np.arange(len(ends))
    np.minimum.at(leader, end, other)
    for piece, moved in zip(pieces, ends[leader].reshape(-1, 2, 2), strict=True):
        piece[[0, -1]] = moved
    return _merged(pieces)


def _merged(pieces: Sequence[Floats]) -> list[Floats]:
    # A line that was drawn twice counts once.
    segments = np.vstack([np.stack([piece[:-1], piece[1:]], axis=1) for piece in pieces])
    distinct = shapely.normalize(shapely.linestrings(segments))
    segments = np.unique(shapely.get_coordinates(distinct).reshape(-1, 2, 2), axis=0)
    merged = shapely.line_merge(shapely.multilinestrings(shapely.linestrings(segments)))
    return [shapely.get_coordinates(part) for part in shapely.get_parts(merged)]


def _upper_side(ring: Floats) -> Floats:
    """A closed outline from the top of its left side to the top of its right."""
    if shapely.is_ccw(shapely.linearrings(ring)):
        ring = ring[::-1]
    reach = JOINING * np.ptp(ring[:, 0])
    left, right = (
        np.where(abs(ring[:, 0] - x) <= reach, ring[:, 1], -np.inf).argmax()
        for x in (ring[:, 0].min(), ring[:, 0].max())
    )
    return np.roll(ring, -left, axis=0)[: (right - left) % len(ring) + 1]
