"""Finding a table in a file: its sheet or separator, its row of headings, and its columns."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rfem.errors import InputError
from rfem.readers.corrections import refuse_unless_stored, warn
from rfem.readers.quantities import datum_of, is_unit, simplify, unit_factor
from rfem.readers.sheets import Cell, Row, Sheet, cell_text, is_number

HEADER_SEARCH_ROWS = 100  # longer than any title block


@dataclass(frozen=True)
class Column:
    """A column to look for, under its own name or any of `aliases`.

    Attributes:
        fallbacks: Looser names, which count only where none of those is there.
        datum: "level" or "depth", for a length that is one of them.
        otherwise: The column that it is instead if its unit says the other, as "z (m bgl)" does.
        unless: Names that, with no unit, mean something else beside headings that start with any
            of these words.
        ranges: Whether a cell may be a range, whose middle is taken.
    """

    name: str
    kind: str  # "length", "stress", "angle", "ratio" or "text"
    aliases: tuple[str, ...] = ()
    fallbacks: tuple[str, ...] = ()
    datum: str = ""
    otherwise: str = ""
    unless: Mapping[str, tuple[str, ...]] = field(default_factory=dict, compare=False)
    ranges: bool = False


type Found = list[tuple[Column, int, str]]  # each with its position and its unit


@dataclass(frozen=True)
class Layout:
    """Where a table lies: its headings, the columns found among them, and the rows below."""

    sheet: Sheet
    header: list[Cell]
    found: Found
    body: Iterator[Row]


def find_layout(
    path: Path,
    what: str,
    sheets: list[Sheet],
    columns: Sequence[Column],
    unheaded: Sequence[Sequence[str]],
) -> Layout:
    """The sheet, and the row in it, whose headings name the most of `columns`."""
    known = {simplify(name): c for c in columns for name in (c.name, *c.aliases)}
    tops = [list(itertools.islice(sheet.rows, HEADER_SEARCH_ROWS)) for sheet in sheets]
    layouts = []
    for sheet, top in zip(sheets, tops, strict=True):
        matches = [_columns_named(cells, known) for _, cells in top]
        counts = [len({column for column, _, _ in found}) for found in matches]
        if max(counts, default=0) >= 2:
            at = counts.index(max(counts))
            body = itertools.chain(top[at + 1 :], sheet.rows)
            layouts.append(Layout(sheet, top[at][1], matches[at], body))
    if not layouts:
        layouts = [
            layout
            for sheet, top in zip(sheets, tops, strict=True)
            if (layout := _without_headings(sheet, top, known, unheaded))
        ]
    if not any(tops):
        raise InputError(f"{path}: the {what} is empty.")
    if not layouts:
        first = next(top for top in tops if top)[0][1]
        raise InputError(
            f"{path}: no row of the {what} has the headings that are needed. Put a row of them "
            f"above the numbers, from: {', '.join(column.name for column in columns)}. "
            f"The file starts with {', '.join(map(cell_text, first))[:60]!r}."
        )
    # Spaces also part the words of a title, so they are the separator only if nothing else is.
    layouts = [layout for layout in layouts if layout.sheet.separator != " "] or layouts
    best, *others = sorted(layouts, key=lambda layout: -len(layout.found))
    rivals = [other for other in others if len(other.found) == len(best.found)]
    if best.sheet.name and rivals:
        names = ", ".join(repr(layout.sheet.name) for layout in (best, *rivals))
        raise InputError(
            f"{path}: the sheets {names} could each be the {what}. "
            "Name the sheet, or save it alone."
        )
    if best.sheet.name and others:
        warn("%s: only the sheet %r is read.", path, best.sheet.name)
    for (one, i, _), (other, j, _) in itertools.combinations(best.found, 2):
        if one is other:
            raise InputError(
                f"{path}: the columns {cell_text(best.header[i])!r} and "
                f"{cell_text(best.header[j])!r} both give {one.name}. Delete or rename one."
            )
    return best


def columns_meant(path: Path, header: list[Cell], found: Found, columns: Sequence[Column]) -> Found:
    """The columns that were found, each read in the light of its unit and its neighbours."""
    headings = [cell_text(cell) for cell in header]
    first_words = {simplify(re.split(r"[\s_,/(\[]", heading)[0]) for heading in headings}
    by_name, named = {column.name: column for column in columns}, {each[0] for each in found}
    meant = []
    for column, position, unit in found:
        heading = headings[position]
        unitless = column.kind != "text" and not is_unit(unit, column.kind)
        neighbours = column.unless.get(simplify(heading.removesuffix(unit)), ())
        if unitless and ("%" in heading + unit or first_words.intersection(neighbours)):
            continue
        if column.datum and datum_of(unit) not in ("", column.datum):
            other = by_name.get(column.otherwise)
            if other and other.datum == datum_of(unit) and other not in named:
                column = other
            else:
                refuse_unless_stored(
                    f"{path}: the column {heading!r} is read as a {column.datum}, which its unit "
                    f"{unit.strip('()[]')!r} contradicts. Convert its values, or correct the unit."
                )
        meant.append((column, position, unit))
    for column in columns:
        loose = [
            each
            for name in column.fallbacks
            for each in _columns_named(header, {simplify(name): column})
        ]
        if loose and column not in named:
            meant.append(loose[0])
    return meant


def _columns_named(cells: list[Cell], known: Mapping[str, Column]) -> Found:
    """The columns that a row would head, each with its position and its unit."""
    found = []
    for position, cell in enumerate(cells):
        if match := _column_and_unit(cell_text(cell), known):
            column, unit = match
            found.append((column, position, unit))
    return found


def _without_headings(
    sheet: Sheet, top: list[Row], known: Mapping[str, Column], unheaded: Sequence[Sequence[str]]
) -> Layout | None:
    for at, (_, cells) in enumerate(top):
        filled = [i for i, cell in enumerate(cells) if cell != ""]
        if len(filled) < 2 or str(cells[0]).startswith("#"):
            continue
        if not all(is_number(cells[i]) for i in filled):
            return None  # headings that we do not know: their order is not ours to guess
        for names in unheaded:
            if len(names) == len(filled):
                found = [(known[name], i, "") for name, i in zip(names, filled, strict=True)]
                header: list[Cell] = [""] * len(cells)
                for column, i, _ in found:
                    header[i] = column.name
                return Layout(sheet, header, found, itertools.chain(top[at:], sheet.rows))
        return None
    return None


def _column_and_unit(heading: str, known: Mapping[str, Column]) -> tuple[Column, str] | None:
    """Split a heading such as "Depth (m)" or "Cohesion c' / kPa" into column and unit."""
    if simplify(heading) in known:
        return known[simplify(heading)], ""
    for gap in reversed(list(re.finditer(r"[\s_,/(\[°]", heading[:100]))):
        column = known.get(simplify(heading[: gap.start()]))
        if column is None:
            continue
        rest = heading[gap.start() :].strip()
        unit = re.sub(r"^[\s_,/]*(in\s+)?", "", rest)
        if known.get(simplify(unit)) is column:  # the symbol after the name
            return column, ""
        if column.kind == "text":
            continue
        if unit_factor(unit, column.kind) is not None:
            return column, unit
        if (symbol := _column_and_unit(unit, known)) and symbol[0] is column:
            return symbol
        if re.fullmatch(r"[(\[][^()\[\]]*[)\]]", rest):  # refused later, as an unknown unit
            return column, rest
    return None
