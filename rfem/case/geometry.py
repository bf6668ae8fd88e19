"""The `[geometry]` table, and where each soil lies."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from meshes import Shape, Terrain, Zone, bench_ground
from meshes.shapes import checks
from rfem.case.keys import Doubt, Integer, Number, OneOf, Pair, Section
from rfem.case.lines import SOURCE, GeometryFile, Line, source_of
from rfem.case.table import Key, Table
from rfem.readers.corrections import corrected, refuse_unless_stored
from rfem.readers.outlines import PLUMB

if TYPE_CHECKING:
    from numpy.typing import NDArray

# No slope is this high: the lengths are in millimetres or centimetres.
DOUBTFUL_HEIGHT = 2000.0
# No slide goes as deep as this many widths of its model: the base is in another unit or datum.
DOUBTFUL_DEPTH = 10.0
# A line may stop this far short of the model's side, as a share of its width: that is round-off
# in a drawing, not a gap.
SHORTFALL = 1e-3
# Two readings of a terrain whose levels are this close, in m, give the same ground.
SAME_GROUND = 1e-6


class Ends(Key):
    """The supports at the two ends of the crest: one word for both, or a pair."""

    def read(self, table: Table, name: str) -> tuple[str, str]:
        support = OneOf(("smooth", "fixed"))
        if not isinstance(table.values[name], list):
            both = support.read(table, name)
            return both, both
        ends = table.items(name, support)
        if len(ends.values) != 2:
            table.refuse(name, 'give one word, or a pair such as ["fixed", "smooth"].')
        return ends["0"], ends["1"]

    def long_form(self, value: Any) -> Any:
        return [value, value] if isinstance(value, str) else value


BENCHES = {
    # The deepest pits have about a hundred.
    "count": Integer(default=1, least=1, most=200),
    "height": Number(missing="the height of one bench", above=0),
    "face_angle": Number(
        missing="the faces' angle in degrees",
        above=0,
        most=90,
        # A flatter face is probably an angle in radians, or a gradient.
        doubts=[Doubt("that is nearly level. Is it in degrees?", below=2)],
        other_names="angle slope",
    ),
    "berm": Number(least=0),
    "crest": Number(missing="the width of the flat behind the crest", least=0),
    "toe": Number(missing="the width of the flat in front of the toe", least=0),
    "foundation": Number(missing="the depth of soil under the toe", least=0),
}
GEOMETRY = {
    "ground": Line(),
    "benches": Section(keys=BENCHES),
    "terrain": GeometryFile(),
    "window": Pair("[[x0, x1], [y0, y1]]", Pair("[from, to]")),
    "mesh": GeometryFile(
        keys={"file": SOURCE["file"], "units": SOURCE["units"], "up": OneOf(("x", "y", "z"))}
    ),
    "base": Number(missing="the level of the firm base under the model"),
    "length": Number(above=0, other_names="width"),
    "radius": Number(),
    "ends": Ends(default=("smooth", "smooth")),
}
# The keys of a soil that say where it lies.
ZONE = {"top": Line(), "outline": Line(closed=True), "between": Pair("[y0, y1]")}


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
        shape = _swept(geometry, soils)
    if source == "ground":
        _doubt_cliffs(geometry, shape)
    _check_soils(shape, soils)
    if shape.height > DOUBTFUL_HEIGHT:
        geometry.warn(source, f"is {shape.height:,.0f} m high. Are its lengths in metres?")
    *plan, depth = np.ptp(shape.bounds, axis=0)
    if "base" in geometry and depth - shape.height > DOUBTFUL_DEPTH * max(plan):
        geometry.question(
            "base",
            f"the model is then {depth:,.0f} m deep. Is it in metres, on the ground's datum?",
        )
    return shape


def read_ends(geometry: Table, shape: Shape) -> tuple[str, str]:
    """The supports at the two ends of the crest."""
    pair: tuple[str, str] = geometry["ends"]
    if shape.dimension == 3:
        return pair
    why = "in a 2-D section, which is endless; geometry.length makes it 3-D"
    geometry.unused(["ends"], why, harmless="fixed" not in pair)
    return "smooth", "smooth"


def section_span(shape: Shape) -> tuple[float, float]:
    """The section's least and greatest x."""
    return float(shape.profile[:, 0].min()), float(shape.profile[:, 0].max())


def refuse_line_elsewhere(table: Table, key: str, line: NDArray[np.float64], shape: Shape) -> None:
    """Refuse a sloping line wholly beside the model, of which only one level would count."""
    (left, right), x = section_span(shape), line[:, 0]
    if np.ptp(line[:, 1]) and (x.max() <= left or x.min() >= right):
        refuse_unless_stored(
            f"{table.path}: {table.full(key)} runs from x = {x.min():.10g} to {x.max():.10g}, but "
            f"the model from {left:.10g} to {right:.10g}: give it in the ground's coordinates."
        )


def _swept(geometry: Table, soils: Sequence[Table]) -> Shape:
    zones = _zones(soils)
    if "benches" in geometry:
        _exclude(geometry, ["base"], "benches stand on a base at z = 0, `foundation` below the toe")
        ground, base = _benches(geometry.table("benches")), 0.0
        bare = Shape(ground, base)
        zones = tuple(_carried_on(*pair, bare) for pair in zip(zones, soils[1:], strict=True))
    else:
        base = geometry["base"]
        ground = _ground(geometry, soils, base)
    length, radius = geometry["length"], geometry["radius"]
    if length is None and radius is not None:
        geometry.unused(["radius"], "in a 2-D section; geometry.length makes it 3-D")
        radius = None
    return Shape(ground, base, zones, length, radius)


def _ground(geometry: Table, soils: Sequence[Table], base: float) -> NDArray[np.float64]:
    """The ground line. A drawing may give it only as the top of the soils' outlines."""
    source = source_of(geometry, "ground")
    if source is None:
        return geometry["ground"]
    from rfem.readers.geometry import read_line

    places = [source_of(soil, key) for soil in soils for key in ("outline", "top")]
    layers = [
        place.layer
        for place in places
        if place and place.layer and place.file.resolve() == source.file.resolve()
    ]
    return read_line(source.file, source.layer, False, source.unit, base, layers)


def _doubt_cliffs(geometry: Table, shape: Shape) -> None:
    """Question an upright end that reaches the base beside a slope: it may be an outline's side."""
    if shape.ground is None or len(shape.faces()) < 2:
        return
    for end, inner in (shape.ground[:2], shape.ground[:-3:-1]):
        run, rise = np.abs(inner - end)
        if end[1] == shape.base and np.degrees(np.arctan2(run, rise)) <= PLUMB:
            geometry.warn(
                "ground",
                f"drops to the base at x = {end[0]:.10g}, which makes a free, upright face there. "
                "If that is the model's side, leave out the point on the base.",
            )


def _carried_on(zone: Zone, soil: Table, bare: Shape) -> Zone:
    """A soil whose top reaches the sides of benches, whose width changes with their angle."""
    if zone.top is None:
        return zone
    left, right = section_span(bare)
    inner = bare.body.buffer(-checks.SHORTFALL * bare.height)
    first, last = shapely.contains_xy(inner, zone.top[[0, -1]]).tolist()
    if not (first or last):
        return zone
    soil.warn(
        "top",
        f"stops inside the ground, which runs from x = {left:.10g} to {right:.10g}, so it goes on "
        "level to the sides.",
    )
    before, after = [[left, zone.top[0, 1]]] * first, [[right, zone.top[-1, 1]]] * last
    return replace(zone, top=np.array([*before, *zone.top, *after]))


def _benches(benches: Table) -> NDArray[np.float64]:
    if benches["count"] > 1:
        benches.require("berm", "the width of the flat between two faces")
    else:
        benches.unused(["berm"], "with one bench", harmless=True)
    sizes = {key: benches[key] for key in BENCHES}
    if sizes["berm"] is None:
        sizes["berm"] = 0.0
    return bench_ground(**sizes)


def _surveyed(geometry: Table, zones: tuple[Zone, ...]) -> Shape:
    from rfem.readers.geometry import read_terrain

    _exclude(geometry, ["length", "radius"], "the terrain has its own plan")
    base, window, source = geometry["base"], geometry["window"], geometry["terrain"]
    points, breaklines = read_terrain(source.file, source.layer, source.unit, window)
    terrain = Terrain(points, window, breaklines)
    if breaklines is not None:
        unbroken = Terrain(points, window)
        differs = abs(terrain.lattice - unbroken.lattice).max() > SAME_GROUND
        if differs and not corrected("breaklines"):
            terrain = unbroken
    return Shape(base=base, zones=zones, terrain=terrain)


def _imported(geometry: Table, soils: Sequence[Table], names: Sequence[str]) -> Shape:
    from rfem.readers.geometry import read_mesh

    _exclude(geometry, ["base", "length", "radius"], "geometry.mesh is the whole model")
    for soil in soils:
        _exclude(soil, ZONE, "the group of this name in geometry.mesh says where it lies")
    source = geometry["mesh"]
    return read_mesh(source.file, names, source.units, source.up)


def _zones(soils: Sequence[Table]) -> tuple[Zone, ...]:
    _exclude(soils[0], ZONE, "the first soil fills the model, and later ones replace it")
    return tuple(Zone(**{key: soil[key] for key in ZONE}) for soil in soils[1:])


def _check_soils(shape: Shape, soils: Sequence[Table]) -> None:
    if shape.imported is not None or len(soils) == 1:
        return
    for soil, zone in zip(soils[1:], shape.zones, strict=True):
        if zone.top is not None:
            refuse_line_elsewhere(soil, "top", zone.top, shape)
    for index, soil in enumerate(soils):
        if all(regions[index].is_empty for regions in shape.slab_regions):
            cause = "it lies outside the model, or later soils" if index else "later soils"
            soil.warn("", f"has no effect, since it gets no cell: {cause} replace all of it.")


def _exclude(table: Table, keys: Iterable[str], why: str) -> None:
    for key in keys:
        if key in table:
            table.fail(key, f"does not apply: {why}. Remove it.")
