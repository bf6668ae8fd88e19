"""DXF drawings: their entities as points, layer by layer, and their unit."""

import io
import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from meshes.arrays import Floats
from rfem.errors import InputError
from rfem.formatting import show
from rfem.readers.corrections import corrected, warn
from rfem.readers.outlines import JOINING
from rfem.readers.quantities import DRAWING_UNITS, LARGEST, check_coordinates
from rfem.readers.text import read_bytes
from rfem.readers.units import Units, as_units

log = logging.getLogger(__name__)

# The codes of a DXF file's $INSUNITS. 0 declares none.
DXF_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 7: "km", 10: "yd", 14: "dm", 21: "us-ft"}
# What the first release took some of these for.
FORMER_UNITS = {"km": "m", "yd": "m", "dm": "m", "us-ft": "ft"}
# CAD templates declare millimetres or inches whatever is drawn in them. A declared unit that
# would leave the whole drawing smaller than this, in m, is such a leftover.
SMALLEST_DRAWING = 5.0
# Arcs and splines become chords that stray by this share of their extent.
FLATTENING = 1e-3
# Blocks within blocks can multiply without end.
MOST_ENTITIES = 500_000
DEEPEST_BLOCK = 8
CURVES = {"LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE"}
# These hold no ground, so leaving them out needs no warning.
LETTERING = {"TEXT", "MTEXT", "ATTDEF", "ATTRIB", "DIMENSION", "LEADER", "MULTILEADER", "MLEADER"}
# The flag of a polyline's vertex that only steers a fitted spline, and is not on it.
CONTROL_VERTEX = 16


class Piece(NamedTuple):
    """One entity's points, (k, 3), and whether it is a "line", a "point" or a "face"."""

    kind: str
    points: Floats


@dataclass(frozen=True)
class Drawing:
    """A drawing's model space.

    Attributes:
        layers: The pieces on each layer that has any, in the drawing's own unit.
        left_out: For each layer, how many entities of each type could not be used.
        scale: The metres in that unit.
    """

    path: Path
    layers: Mapping[str, list[Piece]]
    left_out: Mapping[str, Counter[str]]
    scale: float

    @cached_property
    def upward(self) -> int:
        """A section's upward axis. It is drawn in plan, or else stood upright in the x-z plane."""
        extent = _extent(self.layers)
        return 2 if extent[1] <= JOINING * extent[2] else 1

    def find(self, wanted: str) -> str | None:
        """The layer of this name, however it is capitalised."""
        key = wanted.strip().casefold()
        return next((name for name in self.layers if name.strip().casefold() == key), None)

    def choose(self, wanted: str | None) -> str:
        """The wanted layer, or the only one. What cannot be used on it is named."""
        names = ", ".join(show(name) for name in sorted(self.layers)[:20])
        if wanted is None and len(self.layers) > 1:
            raise InputError(
                f"{self.path}: the drawing has lines on several layers: {names}. Name one, as in "
                f"{{ file = {show(self.path.name)}, layer = {show(min(self.layers))} }}."
            )
        layer = next(iter(self.layers)) if wanted is None else self.find(wanted)
        if layer is None:
            raise InputError(
                f"{self.path}: layer {show(wanted)} has no usable line. Name one of {names}."
            )
        for name, counts in self.left_out.items():
            if wanted is None or name == layer:
                warn(
                    "%s, layer %s: %s cannot be used, and %s left out. If that is ground, draw it "
                    "with lines or polylines.",
                    *(self.path, show(name), _counted(counts)),
                    "is" if counts.total() == 1 else "are",
                )
        return layer


def drawn_pieces(path: Path, layer: str | None, units: Units | str | None) -> list[Piece]:
    """A layer's contours, breaklines, spot levels and faces, in m."""
    drawing = read_drawing(path, as_units(units), lines_only=False)
    pieces = drawing.layers[drawing.choose(layer)]
    return [Piece(kind, drawing.scale * points) for kind, points in pieces]


def read_drawing(path: Path, units: Units, lines_only: bool) -> Drawing:
    """A drawing's curves and, unless `lines_only`, its points and faces."""
    entities, code = _parsed(path, read_bytes(path, "drawing"))
    kinds = CURVES if lines_only else CURVES | {"POINT", "3DFACE"}
    layers: dict[str, list[Piece]] = defaultdict(list)
    left_out: dict[str, Counter[str]] = defaultdict(Counter)
    for layer, name, piece, with_controls in entities:
        if piece is None or name not in kinds:
            left_out[layer][name] += 1
        elif with_controls is not None and not corrected("outlines"):
            layers[layer].append(with_controls)
        else:
            layers[layer].append(piece)
    if not layers:
        found = _counted(sum(left_out.values(), Counter()))
        raise InputError(
            f"{path}: the drawing has no usable line in its model space"
            f"{f', only {found}' if found else ''}. Draw it with lines, polylines, arcs or "
            "splines; hatches, text and images are passed over."
        )
    return Drawing(path, dict(layers), dict(left_out), _scale(path, code, layers, units))


def _extent(layers: Mapping[str, list[Piece]]) -> Floats:
    return np.ptp(np.vstack([piece.points for each in layers.values() for piece in each]), axis=0)


def _counted(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.most_common())


def _scale(path: Path, code: int, layers: Mapping[str, list[Piece]], units: Units) -> float:
    """The metres in a drawing's unit: as the case gives it, or else as the drawing declares it."""
    extent = _extent(layers).max()
    declared = DXF_UNITS.get(code, "m")

    def believed(unit: str) -> str:
        return unit if extent * DRAWING_UNITS[unit] >= SMALLEST_DRAWING else "m"

    unit, former = believed(declared), believed(FORMER_UNITS.get(declared, declared))
    if (given := units.metres(DRAWING_UNITS[former])) is not None:
        return given
    if unit != former and not corrected("units"):
        unit = former
    if code and code not in DXF_UNITS:
        warn(
            "%s: the drawing declares a unit that no survey uses ($INSUNITS = %d). It is read in "
            "m. To settle it, give `units` beside the file's name.",
            *(path, code),
        )
    elif declared != "m":
        warn(
            "%s: the drawing declares its units as %s and is %.6g across. It is read in %s. To "
            'settle it, give units = "m" or "%s" beside the file\'s name.',
            *(path, declared, extent, unit, declared),
        )
    return DRAWING_UNITS[unit]


class _Entity(NamedTuple):
    """`with_controls` is a spline-fit polyline as the first release read it."""

    layer: str
    name: str
    piece: Piece | None = None
    with_controls: Piece | None = None


# Several keys name one drawing, and each variant of a sweep reads them all again.
@lru_cache(maxsize=2)
def _parsed(path: Path, data: bytes) -> tuple[list[_Entity], int]:
    """The entities of the model space, but for its lettering, and the code of its unit."""
    from ezdxf import recover
    from ezdxf.document import Drawing as Document
    from ezdxf.lldxf.tagger import binary_tags_loader

    entities = []
    logging.getLogger("ezdxf").setLevel(logging.ERROR)
    try:
        if data.startswith(b"AutoCAD Binary DXF"):
            document = Document.load(binary_tags_loader(data))
        else:
            # Some programs pad each line with spaces, or end it with a carriage return alone.
            lines = data.removeprefix(b"\xef\xbb\xbf").replace(b"\r\r\n", b"\n").splitlines()
            document, _ = recover.read(io.BytesIO(b"\n".join(map(bytes.rstrip, [*lines, b""]))))
        for count, (layer, entity) in enumerate(_entities(document.modelspace())):
            if count > MOST_ENTITIES:
                raise InputError(f"{path}: the drawing is too large. Save the lines on their own.")
            if entity is None:
                continue
            name = entity.dxftype()
            if name in CURVES | {"POINT", "3DFACE"}:
                entities += _read_entity(path, layer, entity)
            elif name not in LETTERING:
                entities.append(_Entity(layer, name))
    except InputError:
        raise
    except Exception as error:  # On a damaged file ezdxf raises errors of every kind.
        log.debug("ezdxf: %r", error)
        raise InputError(
            f"{path}: this is not a DXF drawing, or it is damaged. Save it as DXF again."
        ) from None
    return entities, document.units


def _read_entity(path: Path, layer: str, entity: Any) -> list[_Entity]:
    """The entity, unless it has no point."""
    name, points = entity.dxftype(), _vertices(entity)
    if not len(points):
        return []
    check_coordinates(path, points)
    kind = {"POINT": "point", "3DFACE": "face"}.get(name, "line")
    if name != "POLYLINE":
        return [_Entity(layer, name, Piece(kind, points))]
    if entity.is_poly_face_mesh or entity.is_polygon_mesh:
        faces = [Piece("face", _vertices(face)) for face in entity.virtual_entities()]
        return [_Entity(layer, name, piece) for piece in [Piece("point", points), *faces]]
    fitted = [each for each in entity.vertices if not each.dxf.flags & CONTROL_VERTEX]
    if len(fitted) in (0, len(entity.vertices)):
        return [_Entity(layer, name, Piece(kind, points))]
    entity.vertices[:] = fitted
    return [_Entity(layer, name, Piece(kind, _vertices(entity)), Piece(kind, points))]


def _entities(space: Iterable[Any], host: str = "0", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Entities with their layers, blocks opened. Within a block, layer 0 is the block's own.

    Each block that is opened adds a None, so that empty ones count toward the limit too.
    """
    for entity in space:
        layer = entity.dxf.get("layer", "0") if entity.dxf.is_supported("layer") else "0"
        layer = host if layer == "0" else layer
        block = entity.block() if entity.dxftype() == "INSERT" else None
        # What cannot be opened, such as a reference to another drawing, is named as left out.
        if block is None or depth >= DEEPEST_BLOCK or block.block_record.is_xref:
            yield layer, entity
            continue
        yield layer, None
        yield from _entities(entity.virtual_entities(), layer, depth + 1)
        if entity.mcount > 1:  # Only the first of an array of blocks is read.
            yield layer, entity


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
