"""Keys that give geometry: a line of points, or a drawing, terrain or mesh in a file."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rfem.case.keys import File, OneOf, Pair, Text
from rfem.case.table import Keys, Table
from rfem.readers.quantities import DRAWING_UNITS, MOST_POINTS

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
    """A file of geometry. None leaves the layer or the units to the file."""

    file: Path
    layer: str | None = None
    units: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class GeometryFile(File):
    """A file's name, or a table of the name, the layer and the units. It is read as a `Source`."""

    keys: Keys = field(default_factory=SOURCE.copy)
    short_for: tuple[str, ...] = ("file",)

    def read(self, table: Table, name: str) -> Source:
        if not table.has_table(name):
            return Source(super().read(table, name))
        source = table.table(name)
        return Source(**{key: source[key] for key in self.keys})


@dataclass(frozen=True, kw_only=True, eq=False)
class Line(GeometryFile):
    """(x, z) points, (k, 2), written out or in a file. `closed` asks for an outline."""

    closed: bool = False

    def read(self, table: Table, name: str) -> NDArray[np.float64]:  # type: ignore[override]
        if isinstance(table.values[name], str | dict):
            from rfem.readers.geometry import read_line

            source = super().read(table, name)
            return read_line(source.file, source.layer, self.closed, source.units)
        points = table.items(name, POINT)
        fewest = 3 if self.closed else 2
        if not fewest <= len(points.values) <= MOST_POINTS:
            remedy = f"it must have from {fewest} to {MOST_POINTS:,} points, each [x, z]."
            table.refuse(name, remedy)
        return np.array([points[index] for index in points.values])
