"""The one reader of tables: CSV and XLSX as people save them.

Columns are found by their headings, wherever those are. Values come back in m, kPa and degrees.
What could be read in two ways is refused, with the row and the remedy.
"""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rfem.errors import InputError
from rfem.readers.corrections import refuse_unless_stored, warn
from rfem.readers.headings import Column, Layout, columns_meant, find_layout
from rfem.readers.quantities import (
    UNITS,
    USUAL_UNIT,
    datum_of,
    is_blank,
    is_unit,
    middle_of_range,
    readings,
    simplify,
    unit_factor,
)
from rfem.readers.sheets import Cell, Row, Sheet, cell_at, cell_text, is_number, sheets_of
from rfem.readers.text import read_bytes

MAX_ROWS = 1_000_000  # a dense terrain survey
# A section's y may wander by this share of its range of x, which shortens it by about 0.1 %.
_SKEW = 0.05

_TWO_NUMBERS = re.compile(r"[+-]?\d+[.,]?\d*[,;\t| ]+[+-]?\d")
_SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|count|cov"
    r"|s\.?d|std?\.? ?dev|std|standard deviation)[.:]?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class DataTable:
    """The columns that were found. Blank cells are NaN among numbers and "" among text."""

    rows: NDArray[np.int64]  # each row's number in the file
    numbers: Mapping[str, NDArray[np.float64]]
    text: Mapping[str, list[str]]
    headings: Mapping[str, str]  # as written
    ignored: tuple[str, ...]  # headings that name no known column
    notes: tuple[int, ...]  # footnotes, totals and the like, which were passed over
    limits: Mapping[tuple[str, int], str]  # cells such as ">130", by column and index; NaN above
    factors: Mapping[str, float]  # by which each column's unit was converted
    stated: Mapping[str, float | None]  # the metres in a unit of length that a column states
    reread: bool  # whether a column is taken otherwise than its name alone would say


_COORDINATES = {
    "x": Column("x", "length", ("easting", "east", "distance", "chainage", "station", "offset")),
    "y": Column("y", "length", ("northing", "north")),
    "z": Column(
        "z", "length", ("elevation", "elev", "level", "rl", "height", "ground level"), datum="level"
    ),
}


def read_points(
    path: Path, what: str, axes: str = "xyz", optional: str = "", max_rows: int = MAX_ROWS
) -> NDArray[np.float64]:
    """The points of `read_points_and_units`."""
    return read_points_and_units(path, what, axes, optional, max_rows)[0]


def read_points_and_units(
    path: Path, what: str, axes: str = "xyz", optional: str = "", max_rows: int = MAX_ROWS
) -> tuple[NDArray[np.float64], list[float | None]]:
    """Read a table of points in m, as an array with one column for each letter of `axes`.

    With it come the metres in the unit that each column states, or None where it states none.

    An axis in `optional` is 0 where the file has no such column. A file of numbers alone needs
    no headings. For a section (`axes="xz"`), columns x and y are taken as x and z.
    """
    columns = [_COORDINATES[axis] for axis in "xyz"]
    required = [axis for axis in axes if axis not in optional]
    table = read_table(path, what, columns, max_rows=max_rows, unheaded=(list(axes), required))
    numbers, stated = dict(table.numbers), dict(table.stated)
    if axes == "xz" and "z" not in numbers and "y" in numbers:
        numbers["z"], stated["z"] = numbers["y"], stated["y"]
    for axis in axes:
        if axis not in numbers and axis in required:
            raise InputError(
                f"{path}: the {what} has no column {axis}. It needs {', '.join(required)}."
            )
        values = numbers.setdefault(axis, np.zeros(len(table.rows)))
        if np.isnan(values).any():
            row = table.rows[np.isnan(values)][0]
            raise InputError(f"{path}, row {row}: {axis} has no value. Give one or delete the row.")
    if axes == "xz" and {"y", "z"} <= table.numbers.keys():
        _refuse_skew(path, what, numbers["x"], numbers["y"])
    if table.notes:
        warn("%s: row %d is a note or a total, and is passed over.", path, table.notes[0])
    return np.column_stack([numbers[axis] for axis in axes]), [stated.get(axis) for axis in axes]


def _refuse_skew(path: Path, what: str, x: NDArray[np.float64], y: NDArray[np.float64]) -> None:
    """Dropping the y of a line that does not run along x would change its every gradient."""
    y = y[~np.isnan(y)]
    if len(y) and np.ptp(y) > _SKEW * np.ptp(x):
        raise InputError(
            f"{path}: the {what} does not run along x, since its y goes from {y.min():.10g} to "
            f"{y.max():.10g}. Keep two columns: x, the distance along the section, and z, the "
            "level."
        )


def read_table(
    path: Path,
    what: str,
    columns: Sequence[Column],
    *,
    data: bytes | None = None,
    sheet: str | None = None,
    max_rows: int = MAX_ROWS,
    unheaded: Sequence[Sequence[str]] = (),
) -> DataTable:
    """Read those of `columns` that a file has; at least two must be there.

    `data` is the file's content, if it has been read already. `unheaded` lists the columns that a
    file without headings may have, each list with another length.
    """
    sheets = sheets_of(read_bytes(path, what) if data is None else data, path, what)
    layout = find_layout(path, what, _named_sheets(sheets, sheet, path), columns, unheaded)
    rows = list(itertools.islice(layout.body, max_rows + 2))
    found = layout.found
    if rows and _is_row_of_units(rows[0][1], found):
        units = rows.pop(0)[1]
        found = [(c, i, unit or cell_text(cell_at(units, i))) for c, i, unit in found]
    literal, found = found, columns_meant(path, layout.header, found, columns)
    if len(rows) > max_rows:
        raise InputError(
            f"{path}: the {what} has more than the limit of {max_rows:,} rows. "
            "Keep those that are needed."
        )
    rows, notes = _rows_of_data(path, rows, layout)
    if not rows:
        raise InputError(f"{path}: the {what} has no row of numbers under its headings.")
    headings = {column.name: cell_text(layout.header[i]) for column, i, _ in found}
    numbers, limits = _numbers(path, rows, found, headings, layout.sheet.separator)
    taken = {i for _, i, _ in found}
    return DataTable(
        rows=np.array([number for number, _ in rows]),
        numbers=numbers,
        text={
            column.name: [cell_text(cell_at(cells, i)) for _, cells in rows]
            for column, i, _ in found
            if column.kind == "text"
        },
        headings=headings,
        ignored=tuple(
            cell_text(h) for i, h in enumerate(layout.header) if h != "" and i not in taken
        ),
        notes=tuple(notes),
        limits=limits,
        stated={c.name: _stated_length(u, cell_at(rows[0][1], i)) for c, i, u in found},
        factors={c.name: unit_factor(u, c.kind) or 1.0 for c, _, u in found if c.kind != "text"},
        reread=found != literal,
    )


def _stated_length(unit: str, first: Cell) -> float | None:
    """The metres in the unit of a column's heading or of its first cell, if either has one."""
    unit = unit or readings(cell_text(first))[1]
    return (
        unit_factor(unit, "length") if simplify(unit).startswith(tuple(UNITS["length"])) else None
    )


def _named_sheets(sheets: list[Sheet], name: str | None, path: Path) -> list[Sheet]:
    if name is None:
        return sheets
    chosen = [sheet for sheet in sheets if (sheet.name or "").casefold() == name.casefold()]
    if not chosen:
        names = ", ".join(repr(sheet.name) for sheet in sheets if sheet.name)
        remedy = f"It has {names}." if names else "It is not a workbook: leave the sheet out."
        raise InputError(f"{path}: there is no sheet {name!r}. {remedy}")
    return chosen


def _is_row_of_units(cells: list[Cell], found: list[tuple[Column, int, str]]) -> bool:
    under = [(c, cell_at(cells, i)) for c, i, _ in found if c.kind != "text"]
    return not any(is_number(cell) for _, cell in under) and any(
        is_unit(cell_text(cell), column.kind) for column, cell in under
    )


def _rows_of_data(path: Path, rows: list[Row], layout: Layout) -> tuple[list[Row], list[int]]:
    """Set aside comments, notes, totals and repeated headings; refuse rows whose cells moved."""
    numeric = [i for column, i, _ in layout.found if column.kind != "text"]
    width = max(i for i, heading in enumerate(layout.header) if heading != "") + 1
    separator = layout.sheet.separator
    kept, notes = [], []
    for number, cells in rows:
        if re.match(r"#\s|#[\d.-]" if 0 in numeric else r"#\s", str(cells[0])):
            continue  # a comment, unlike a hole called #1 or a spreadsheet's #REF!
        if separator and any(
            "\n" in str(cell) and str(cell).count(separator) >= width for cell in cells
        ):
            raise InputError(
                f"{path}, row {number}: a quotation mark is not closed, and takes in the rows "
                "after it. Close or delete it."
            )
        if not any(is_number(cell_at(cells, i)) for i in numeric):
            if any(_TWO_NUMBERS.match(cell_text(cell)) for cell in cells):
                raise InputError(
                    f"{path}, row {number}: its numbers are not separated as the headings are. "
                    "Use one separator throughout."
                )
            if cells != layout.header:
                notes.append(number)
            continue
        if _SUMMARY.fullmatch(cell_text(next(cell for cell in cells if cell != ""))):
            notes.append(number)
            continue
        if separator and len(cells) > len(layout.header) and any(cells[width:]):
            raise InputError(
                f"{path}, row {number}: there are more cells than headings. Give each column a "
                "heading; with decimal commas, separate the cells by semicolons."
            )
        if separator == " " and len(cells) < width:
            raise InputError(
                f"{path}, row {number}: a cell is missing, and spaces do not show which. "
                "Write - in its place, or separate the cells by commas."
            )
        kept.append((number, cells))
    return kept, notes


def _numbers(
    path: Path,
    rows: list[Row],
    found: list[tuple[Column, int, str]],
    headings: Mapping[str, str],
    separator: str | None,
) -> tuple[dict[str, NDArray[np.float64]], dict[tuple[str, int], str]]:
    numbers, limits = {}, {}
    marks: dict[str, set[str]] = {}  # the decimal marks that each column proves
    doubtful = []  # such as 1,500: settled once every other cell has been seen
    for column, position, unit in found:
        if column.kind == "text":
            continue
        name = column.name
        factor = unit_factor(unit, column.kind)
        if factor is None:
            raise InputError(
                f"{path}: column {headings[name]!r} is in {unit.strip('()[]')!r}, which is not a "
                f"known unit for it. Give it in {USUAL_UNIT[column.kind]}, or rename the column "
                "if it is something else."
            )
        values = numbers[name] = np.full(len(rows), np.nan)
        proven = marks[name] = set()
        for index, (number, cells) in enumerate(rows):
            cell = cell_at(cells, position)
            if not isinstance(cell, str):
                values[index] = cell * factor
                continue
            if is_blank(cell):
                continue
            if cell[0] in "<>≤≥" and is_number(cell):
                limits[name, index] = cell
                continue
            options, own_unit = readings(cell)
            if column.ranges and (middle := middle_of_range(cell))[0]:
                options, own_unit = middle
            if column.datum and own_unit and datum_of(own_unit) not in ("", column.datum):
                refuse_unless_stored(
                    f"{path}, row {number}: {headings[name]} is {cell_text(cell)[:70]!r}, which "
                    f"is not a {column.datum}. Convert it, or correct the heading."
                )
            scale = unit_factor(own_unit, column.kind) if own_unit else factor
            if not options or scale is None:
                raise InputError(
                    f"{path}, row {number}: {headings[name]} is {cell_text(cell)[:70]!r}, "
                    f"which is not a number in {USUAL_UNIT[column.kind]}. Correct it, or leave "
                    "the cell empty."
                )
            if len(set(options.values())) > 1:
                doubtful.append((name, index, cell, options, scale))
                continue
            if len(options) == 1:
                proven.update(options)
            values[index] = next(iter(options.values())) * scale
    anywhere = set().union(*marks.values())
    for name, index, cell, options, scale in doubtful:
        written = "," if "," in cell else "."
        mark = _decimal_mark(written, marks[name], anywhere, separator)
        if mark is None:
            raise InputError(
                f"{path}, row {rows[index][0]}: {headings[name]} is {cell!r}, which may mean "
                f"{min(options.values(), key=math.fabs):g} or "
                f"{max(options.values(), key=math.fabs):g}. Write the numbers with one kind of "
                "decimal mark and no thousands separator."
            )
        numbers[name][index] = options[mark] * scale
    return numbers, limits


def _decimal_mark(
    written: str, in_column: set[str], in_table: set[str], separator: str | None
) -> str | None:
    """Settle whether the mark in a cell such as 1,500 is the decimal one; None if nothing does."""
    if in_column == {written} or in_table == {written}:
        return written
    if in_table:
        # Thousands, if the column's other numbers show the other mark as decimal. In a column of
        # small numbers that would be a slip of the keyboard, which is not ours to guess at.
        return None
    return written if written == "." or separator == ";" else None
