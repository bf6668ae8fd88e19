"""A study's realisations as a table."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshes.arrays import Floats, Integers
from reliability.runout import risk_index
from rfem.atomic import replacing
from rfem.store.records import STATUSES, Records

# Each column of realisations.csv, and how its numbers are written. The factor keeps every digit,
# so that counting the rows below the critical factor gives the summary's probability. A name that
# is no attribute of `Rows` is one of its `figures`, and is written where a study has it.
_COLUMNS = {
    "realisation": "",
    "status": "",
    "fos": "",
    "slide_volume": ".9g",
    "runout": ".9g",
    "risk_index": ".9g",
    "failure_mode": "",
    "factorisations": "",
    "seconds": ".4g",
    "reach": ".9g",
    "flow_depth": ".4g",
    "flow_speed": ".4g",
}
# Rows become text this many at a time, to keep the memory flat.
_CHUNK = 4096


@dataclass(frozen=True, eq=False)
class Rows:
    """The columns of `realisations.csv`, and the slide's width. NaN is a figure that is not there.

    `status` and `failure_mode` hold `str` objects; the mode is "" where nothing slid. In an
    unfinished study `realisation` may have gaps. `figures` are the records' named ones.
    `footprints` are those of the rows' simulated flows, by the row's place.
    """

    realisation: Integers
    status: NDArray[np.object_]
    fos: Floats
    slide_volume: Floats
    runout: Floats
    risk_index: Floats
    failure_mode: NDArray[np.object_]
    factorisations: Integers
    seconds: Floats
    slide_width: Floats
    figures: Mapping[str, Floats] = field(default_factory=dict)
    footprints: Mapping[int, bytes] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.realisation)

    def keys(self) -> list[str]:
        """The headings of `realisations.csv`. With `rows[name]`, this makes `dict(rows)` work."""
        return [name for name in _COLUMNS if name in vars(self) or name in self.figures]

    def __contains__(self, name: object) -> bool:
        return name in self.keys()

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self:
            raise KeyError(f"There is no column {name!r}. They are {', '.join(self.keys())}.")
        return self.figures[name] if name in self.figures else getattr(self, name)

    @property
    def reach(self) -> Floats:
        return self.figures.get("reach", np.full(len(self), np.nan))

    def worst_first(self) -> Integers:
        """The places of the rows that have a mechanism, by rising factor."""
        solved = np.flatnonzero(self.status == "ok")
        return solved[np.argsort(self.fos[solved], kind="stable")]


def rows_of(records: Records, reference_runout: float) -> Rows:
    """The table of some records. The risk index is relative to the runout of the mean soil."""
    table = records.rows
    names = {mode: mode.decode() for mode in set(records.modes)}
    fos, runout = table["fos"].copy(), table["runout"].copy()
    return Rows(
        realisation=records.numbers.copy(),
        status=np.array([status.value for status in STATUSES], dtype=object)[table["status"]],
        fos=fos,
        slide_volume=table["volume"].copy(),
        runout=runout,
        risk_index=risk_index(runout, fos, reference_runout),
        failure_mode=np.fromiter(map(names.get, records.modes), dtype=object, count=len(records)),
        factorisations=table["factorisations"].astype(np.int64),
        seconds=table["seconds"].astype(float),
        slide_width=table["width"].copy(),
        figures=records.figures,
    )


def write_rows(path: Path, rows: Rows) -> None:
    """Write the table as CSV, with an empty cell for a figure that is not there."""
    names = rows.keys()

    def cells(name: str, start: int) -> Iterator[str]:
        values, style = rows[name][start : start + _CHUNK].tolist(), _COLUMNS[name]
        return (format(value, style) if value == value else "" for value in values)

    with replacing(path, "w") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(names)
        for start in range(0, len(rows), _CHUNK):
            writer.writerows(zip(*(cells(name, start) for name in names), strict=True))
