"""Keys that give geometry: a line of points, or a drawing, terrain or mesh in a file."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rfem.case.keys import File, OneOf, Pair, Section, Sections, Text
from rfem.case.table import Keys, Table
from rfem.readers.corrections import refuse_unless_stored
from rfem.readers.quantities import DRAWING_UNITS, MOST_POINTS
from rfem.readers.units import Units

if TYPE_CHECKING:
    from numpy.typing import NDArray

SOURCE = {
    "file": File(missing="the name of a file"),
    "layer": Text(),
    "units": OneOf(DRAWING_UNITS),
}
POINT = Pair("[x, z]")


@dataclass(frozen=True)
class Source:
    """A file of geometry. None leaves the layer or the units to the file.

    Attributes:
        shared_units: The unit that any key of the case gives for this file.
        up: A solid mesh's upward axis.
    """

    file: Path
    layer: str | None = None
    units: str | None = None
    shared_units: str | None = None
    up: str | None = None

    @property
    def unit(self) -> Units:
        return Units(self.units, self.shared_units)


@dataclass(frozen=True, kw_only=True, eq=False)
class GeometryFile(File):
    """A file's name, or a table of the name, the layer and the units. It is read as a `Source`."""

    keys: Keys = field(default_factory=SOURCE.copy)
    short_for: tuple[str, ...] = ("file",)

    def read(self, table: Table, name: str) -> Source:
        if table.has_table(name):
            keys = table.table(name)
            source = Source(**{key: keys[key] for key in self.keys})
        else:
            source = Source(super().read(table, name))
        return replace(source, shared_units=table.file_units.get(source.file.resolve()))


@dataclass(frozen=True, kw_only=True, eq=False)
class Line(GeometryFile):
    """(x, z) points, (k, 2), written out or in a file. `closed` asks for an outline."""

    closed: bool = False

    def read(self, table: Table, name: str) -> NDArray[np.float64]:  # type: ignore[override]
        if isinstance(table.values[name], str | dict):
            from rfem.readers.geometry import read_line

            source = super().read(table, name)
            return read_line(source.file, source.layer, self.closed, source.unit)
        points = table.items(name, POINT)
        fewest = 3 if self.closed else 2
        if not fewest <= len(points.values) <= MOST_POINTS:
            remedy = f"it must have from {fewest} to {MOST_POINTS:,} points, each [x, z]."
            table.refuse(name, remedy)
        return np.array([points[index] for index in points.values])


def source_of(table: Table, name: str) -> Source | None:
    """The file that a key of geometry names; None if it is absent or written out."""
    key = table.keys[name]
    if not isinstance(key, GeometryFile) or not isinstance(table.values.get(name), str | dict):
        return None
    return GeometryFile.read(key, table, name)


def sources(top: Table) -> Iterator[tuple[Table, str, Source]]:
    """Each key of a case that names a file of geometry, with its table."""
    for heading, declared in top.keys.items():
        if not any(isinstance(key, GeometryFile) for key in declared.keys.values()):
            continue
        if isinstance(declared, Section | Sections):
            tables = top.tables(heading) if isinstance(declared, Sections) else [top.table(heading)]
            for table in tables:
                found = ((name, source_of(table, name)) for name in table.keys)
                yield from ((table, name, source) for name, source in found if source)


def share_units(top: Table) -> None:
    """Let the unit that one key gives for a file hold for every key that names that file."""
    for table, name, source in sources(top):
        if source.units is None:
            continue
        first = top.file_units.setdefault(source.file.resolve(), source.units)
        if first != source.units:
            refuse_unless_stored(
                f'{top.path}: {table.full(name)}.units is "{source.units}", but another key reads '
                f'{source.file.name} in "{first}". A file has one unit: give it once.'
            )
