"""Lines and ground levels from DXF drawings."""

import io
import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from meshes.arrays import Floats
from rfem.errors import InputError
from rfem.formatting import show
from rfem.readers.quantities import DRAWING_UNITS, LARGEST, check_coordinates
from rfem.readers.text import read_bytes

log = logging.getLogger(__name__)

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


def drawn_line(path: Path, layer: str | None, closed: bool, units: str | None) -> Floats:
    """The one line that a layer's pieces form, as (x, z) points in m."""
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
    if is_ring and not closed:
        line = _upper_side(line[:-1])
    return scale * line


def drawn_levels(path: Path, layer: str | None, units: str | None) -> Floats:
    """The points (n, 3) in m of a layer's contours, spot levels and faces."""
    layers, scale = _drawing(path, units, CURVES | {"POINT", "3DFACE"})
    return np.vstack(layers[_choose_layer(path, layers, layer)]) * scale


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
                check_coordinates(path, points)
                layers[layer].append(points)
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
        units = declared if extent * DRAWING_UNITS[declared] >= SMALLEST_DRAWING else "m"
        log.warning(
            "%s: the drawing declares its units as %s and is %.6g across. It is read in %s. To "
            'settle it, give units = "m" or "%s" beside the file\'s name.',
            path,
            declared,
            extent,
            units,
            declared,
        )
    return layers, DRAWING_UNITS[units or "m"]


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
