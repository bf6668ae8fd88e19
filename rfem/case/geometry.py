"""The `[geometry]` table, and where each soil lies."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from meshes import Shape, Terrain, Zone, bench_ground
from rfem.case.keys import Table

if TYPE_CHECKING:
    from numpy.typing import NDArray

ENDS = ("smooth", "fixed")
PLACE_KEYS = ("top", "outline", "between")
# The deepest pits have about a hundred.
MOST_BENCHES = 200
# No slope is this high: the lengths are in millimetres or centimetres.
DOUBTFUL_HEIGHT = 2000.0
# A face flatter than this is probably an angle in radians, or a gradient.
DOUBTFUL_FACE_ANGLE = 2.0
# A line may stop this far short of the model's side, as a share of its width: that is round-off
# in a drawing, not a gap.
SHORTFALL = 1e-3


def read_line(table: Table, key: str, *, closed: bool = False) -> NDArray[np.float64]:
    """A line of (x, z) points: written out, in a file, or on one layer of a drawing."""
    value = table.values.get(key)
    if not isinstance(value, str | dict):
        return table.points(key, fewest=3 if closed else 2)
    from rfem.readers import drawings

    path, layer, units = _source(table, key)
    return drawings.read_line(path, layer, closed, units)


def read_shape(geometry: Table, soils: Sequence[Table], names: Sequence[str]) -> Shape:
    """The model's shape, with its soils but as yet without its water table and loads."""
    source = geometry.one_of("ground", "benches", "terrain", "mesh")
    if source is None:
        geometry.fail("", "needs one of ground, benches, terrain or mesh.")
    if source != "terrain":
        _exclude(geometry, ["window"], "it picks a part of geometry.terrain")
    if source == "mesh":
        shape = _imported(geometry, soils, names)
    elif source == "terrain":
        shape = _surveyed(geometry, _zones(soils))
    else:
        shape = _swept(geometry, _zones(soils))
    _check_soils(shape, soils)
    if shape.height > DOUBTFUL_HEIGHT:
        geometry.warn(source, f"is {shape.height:,.0f} m high. Are its lengths in metres?")
    return shape


def read_ends(geometry: Table, shape: Shape) -> tuple[str, str]:
    """The supports at the two ends of the crest."""
    if isinstance(geometry.values.get("ends"), list):
        ends = geometry.items("ends")
        if len(ends.values) != 2:
            geometry.refuse("ends", 'give one word, or a pair such as ["fixed", "smooth"].')
        pair = ends.choice("0", ENDS, ENDS[0]), ends.choice("1", ENDS, ENDS[0])
    else:
        pair = (geometry.choice("ends", ENDS, ENDS[0]),) * 2
    if shape.dimension == 3:
        return pair
    why = "in a 2-D section, which is endless; geometry.length makes it 3-D"
    geometry.unused(["ends"], why, harmless="fixed" not in pair)
    return ENDS[0], ENDS[0]


def section_span(shape: Shape) -> tuple[float, float]:
    """The section's least and greatest x."""
    return float(shape.profile[:, 0].min()), float(shape.profile[:, 0].max())


def _swept(geometry: Table, zones: tuple[Zone, ...]) -> Shape:
    if "benches" in geometry:
        _exclude(geometry, ["base"], "benches stand on a base at z = 0, `foundation` below the toe")
        ground, base = _benches(geometry.table("benches")), 0.0
    else:
        ground, base = read_line(geometry, "ground"), _base(geometry)
    length, radius = geometry.number("length", above=0), geometry.number("radius")
    if length is None and radius is not None:
        geometry.unused(["radius"], "in a 2-D section; geometry.length makes it 3-D")
        radius = None
    return Shape(ground, base, zones, length, radius)


def _benches(benches: Table) -> NDArray[np.float64]:
    count = benches.integer("count", 1, least=1, most=MOST_BENCHES)
    angle = benches.needed("face_angle", "the faces' angle in degrees", above=0, most=90)
    if angle < DOUBTFUL_FACE_ANGLE:
        benches.question("face_angle", "that is nearly level. Is it in degrees?")
    if count > 1:
        benches.require("berm", "the width of the flat between two faces")
    else:
        benches.unused(["berm"], "with one bench", harmless=True)
    crest = benches.needed("crest", "the width of the flat behind the crest", least=0)
    return bench_ground(
        count=count,
        height=benches.needed("height", "the height of one bench", above=0),
        face_angle=angle,
        berm=benches.number("berm", 0.0, least=0),
        crest=crest,
        toe=benches.needed("toe", "the width of the flat in front of the toe", least=0),
        foundation=benches.needed("foundation", "the depth of soil under the toe", least=0),
    )


def _surveyed(geometry: Table, zones: tuple[Zone, ...]) -> Shape:
    from rfem.readers import drawings

    _exclude(geometry, ["length", "radius"], "the terrain has its own plan")
    base, window = _base(geometry), None
    if "window" in geometry:
        sides = geometry.items("window")
        if len(sides.values) != 2:
            geometry.refuse("window", "write it as [[x0, x1], [y0, y1]].")
        window = sides.pair("0", "[x0, x1]"), sides.pair("1", "[y0, y1]")
    terrain = Terrain(drawings.read_terrain(*_source(geometry, "terrain")), window)
    return Shape(base=base, zones=zones, terrain=terrain)


def _imported(geometry: Table, soils: Sequence[Table], names: Sequence[str]) -> Shape:
    from rfem.readers import drawings

    _exclude(geometry, ["base", "length", "radius"], "geometry.mesh is the whole model")
    for soil in soils:
        _exclude(soil, PLACE_KEYS, "the group of this name in geometry.mesh says where it lies")
    path, _, units = _source(geometry, "mesh")
    return drawings.read_mesh(path, names, units)


def _source(table: Table, key: str) -> tuple[Path, str | None, str | None]:
    """The file, layer and units of a key that is a file's name, or a table of those three."""
    from rfem.readers.drawings import UNITS

    if not isinstance(table.values[key], dict):
        return table.file(key), None, None
    source = table.table(key)
    units = source.choice("units", list(UNITS), "m") if "units" in source else None
    return source.file(), source.text("layer"), units


def _base(geometry: Table) -> float:
    return geometry.needed("base", "the level of the firm base under the model")


def _zones(soils: Sequence[Table]) -> tuple[Zone, ...]:
    _exclude(soils[0], PLACE_KEYS, "the first soil fills the model, and later ones replace it")
    return tuple(
        Zone(
            top=read_line(soil, "top") if "top" in soil else None,
            outline=read_line(soil, "outline", closed=True) if "outline" in soil else None,
            between=soil.pair("between", "[y0, y1]") if "between" in soil else None,
        )
        for soil in soils[1:]
    )


def _check_soils(shape: Shape, soils: Sequence[Table]) -> None:
    if shape.imported is not None or len(soils) == 1:
        return
    for index, soil in enumerate(soils):
        if all(regions[index].is_empty for regions in shape.slab_regions):
            cause = "it lies outside the model, or later soils" if index else "later soils"
            soil.warn("", f"has no effect, since it gets no cell: {cause} replace all of it.")


def _exclude(table: Table, keys: Sequence[str], why: str) -> None:
    for key in keys:
        if key in table:
            table.fail(key, f"does not apply: {why}. Remove it.")
