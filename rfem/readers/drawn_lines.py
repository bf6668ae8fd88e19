"""The lines of a section in a DXF drawing."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely

from meshes.arrays import Floats
from rfem.errors import InputError
from rfem.formatting import show
from rfem.readers.corrections import corrected, warn
from rfem.readers.dxf import Drawing, read_drawing
from rfem.readers.outlines import JOINING, area_of, is_ring, rings_around, side_by_side, upper_side
from rfem.readers.units import Units

log = logging.getLogger(__name__)


def drawn_line(
    path: Path,
    layer: str | None,
    closed: bool,
    units: Units,
    base: float | None = None,
    soils: Sequence[str] = (),
) -> Floats:
    """The one line that a layer's pieces form, as (x, z) points in m.

    Args:
        base: For a ground line, the level of the model's base.
        soils: For a ground line, the layers of this drawing that hold the other soils.
    """
    drawing = read_drawing(path, units, lines_only=True)
    line = None
    if layer is None and base is not None and len(drawing.layers) > 1:
        line, where = _around_all_layers(drawing), str(path)
    if line is None:
        layer = drawing.choose(layer)
        where = f"{path}, layer {show(layer)}"
        line = _one_line(drawing, layer, where)
        if is_ring(line):
            line = _with_soils(drawing, line, soils, where)
    line = drawing.scale * line
    if closed and not (line[0] == line[-1]).all():
        warn("%s: the outline is open, so a straight line closes it.", where)
    return upper_side(line, where, base) if is_ring(line) and not closed else line


def section_pieces(drawing: Drawing, layer: str) -> list[Floats]:
    """A layer's pieces as (x, z) points, in the drawing's own unit."""
    return [piece.points[:, [0, drawing.upward]] for piece in drawing.layers[layer]]


def _one_line(drawing: Drawing, layer: str, where: str) -> Floats:
    extent = np.ptp(np.vstack([piece.points for piece in drawing.layers[layer]]), axis=0)
    if extent[3 - drawing.upward] > JOINING * extent.max():
        raise InputError(
            f"{where}: the line is not flat. Draw the section in the drawing's x-y plane, or give "
            "a survey in three dimensions as geometry.terrain."
        )
    pieces = _joined(section_pieces(drawing, layer))
    if not pieces:
        raise InputError(f"{where}: there is no usable line, only points. Draw it again.")
    if len(pieces) == 1:
        return pieces[0]
    if (ring := _around(_areas(drawing, layer))) is not None:
        warn(
            "%s: its outlines touch, and are read as one. The lines between them are left out; "
            "to make one a soil's outline, move it to a layer of its own.",
            where,
        )
        return ring
    ends = np.vstack([piece[[0, -1]] for piece in pieces])
    x, z = ends[np.linalg.norm(ends - ends.mean(axis=0), axis=1).argmin()]
    raise InputError(
        f"{where}: the lines form {len(pieces)} separate pieces, one of which ends at "
        f"({x:.10g}, {z:.10g}). Join them into one line, and move others to another layer."
    )


def _areas(drawing: Drawing, layer: str) -> list[shapely.Geometry]:
    """What a layer's outlines enclose; nothing if one of its lines is open."""
    pieces = section_pieces(drawing, layer)
    rings = pieces if all(map(is_ring, pieces)) else _joined(pieces)
    return [area_of(ring) for ring in rings] if all(map(is_ring, rings)) else []


def _around(areas: Sequence[shapely.Geometry]) -> Floats | None:
    """The outline of areas that lie side by side and form one whole."""
    if not areas:
        return None
    # A frame round the drawing overlaps everything, and is no soil.
    first, second = shapely.STRtree(areas).query(areas)
    pairs = zip(first[first < second], second[first < second], strict=True)
    if not all(side_by_side(areas[i], areas[j]) for i, j in pairs):
        return None
    rings = rings_around(areas)
    return rings[0] if len(rings) == 1 else None


def _around_all_layers(drawing: Drawing) -> Floats | None:
    """The whole section, if the drawing is nothing but an outline for each soil."""
    by_layer = [_areas(drawing, layer) for layer in drawing.layers]
    return _around([area for areas in by_layer for area in areas]) if all(by_layer) else None


def _with_soils(drawing: Drawing, ring: Floats, soils: Sequence[str], where: str) -> Floats:
    """An outline together with those of other soils that lie beside it, and not within it."""
    own, names = area_of(ring), {drawing.find(layer) for layer in soils}
    beside = [
        (layer, area)
        for layer in drawing.layers
        if layer in names
        for area in _areas(drawing, layer)
        if side_by_side(own, area)
    ]
    if not beside:
        return ring
    rings = rings_around([own, *(area for _, area in beside)])
    whole = max(rings, key=lambda each: area_of(each).intersection(own).area)
    joined = {layer for layer, area in beside if not side_by_side(area_of(whole), area)}
    if not joined or area_of(whole).area < (1 + JOINING) * area_of(ring).area:
        return ring
    # A soil that lies wholly underneath leaves the ground as it is.
    if _shows(whole, ring) and not corrected("outlines"):
        return ring
    log.info("%s: the section is this outline together with %s.", where, ", ".join(sorted(joined)))
    return whole


def _shows(whole: Floats, part: Floats) -> bool:
    """Whether the whole reaches beyond the part anywhere but straight under it."""
    floor = whole[:, 1].min() - 1
    edges = np.stack([part[:-1], part[1:]], axis=1)
    feet = np.dstack([edges[:, ::-1, 0], np.full((len(edges), 2), floor)])
    shadows = shapely.make_valid(shapely.polygons(np.hstack([edges, feet])))
    return bool(
        area_of(whole).difference(shapely.union_all(shadows)).area > 1e-9 * area_of(part).area
    )


def _joined(pieces: Sequence[Floats]) -> list[Floats]:
    """The lines that pieces form, in whatever order and direction they were drawn."""
    reach = JOINING * np.ptp(np.vstack(pieces), axis=0).max()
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
