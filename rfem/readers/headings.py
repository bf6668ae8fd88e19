"""Finding a table in a file: its sheet or separator, its row of headings, and its columns."""

import itertools
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from rfem.errors import InputError
from rfem.readers.quantities import simplify, unit_factor
from rfem.readers.sheets import Cell, Row, Sheet, cell_text, is_number

log = logging.getLogger(__name__)

HEADER_SEARCH_ROWS = 100  # longer than any title block


@dataclass(frozen=True)
class Column:
    """A column to look for, under its own name or any of `aliases`."""

    name: str
    kind: str  # "length", "stress", "angle", "ratio" or "text"
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True)
class Layout:
    """Where a table lies: its headings, the columns found among them, and the rows below."""

    sheet: Sheet
    header: list[Cell]
    found: list[tuple[Column, int, str]]  # with its position and its unit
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
        log.warning("%s: only the sheet %r is read.", path, best.sheet.name)
    for (one, i, _), (other, j, _) in itertools.combinations(best.found, 2):
        if one is other:
            raise InputError(
                f"{path}: the columns {cell_text(best.header[i])!r} and "
                f"{cell_text(best.header[j])!r} both give {one.name}. Delete or rename one."
            )
    return best


def _columns_named(cells: list[Cell], known: Mapping[str, Column]) -> list[tuple[Column, int, str]]:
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
