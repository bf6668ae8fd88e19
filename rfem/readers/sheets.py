"""The cells of a text table or a workbook, before anything is known of their meaning."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from rfem.errors import InputError
from rfem.readers.quantities import UNITS, is_unit, readings
from rfem.readers.text import MAX_BYTES, MEGABYTE, decode

type Cell = str | float
type Row = tuple[int, list[Cell]]

SEPARATORS = (",", ";", "\t", "|", " ")
# Workbooks are read some fifty times more slowly than text, and unpack to many times their size.
MAX_UNPACKED_BYTES = MAX_BYTES // 2
MAX_COLUMNS = 500
# Stands for a formula whose result the workbook does not hold, so that it is not taken as blank.
NOT_CALCULATED = "=(formula never calculated: open the workbook and save it)"

_CONTROL = re.compile(r"\x1b\[[\d;]*m|[\x00-\x1f\x7f]")  # a terminal's colours among them
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
_SEPARATOR_HINT = re.compile(r'\A"?sep=."?[^\n]*')


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as rows: a worksheet, or the text split at one separator."""

    rows: Iterator[Row]  # those that hold something, with their number in the file
    name: str | None = None
    separator: str | None = None


def cell_at(cells: list[Cell], position: int) -> Cell:
    """A cell of a row, which is blank past the row's end."""
    return cells[position] if position < len(cells) else ""


def cell_text(cell: Cell) -> str:
    """A cell as one line of plain text."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    return " ".join(_CONTROL.sub(" ", cell).split())


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number, perhaps with a known unit or as a limit such as ">130"."""
    if not isinstance(cell, str) or cell.replace(".", "", 1).isdecimal():
        return True
    values, unit = readings(cell.lstrip("<>≤≥ "))
    return bool(values) and (not unit or any(is_unit(unit, kind) for kind in UNITS))


def is_workbook(data: bytes) -> bool:
    return data.startswith((_OLD_EXCEL, _ZIP))


def sheets_of(data: bytes, path: Path, what: str) -> list[Sheet]:
    """Return a workbook's visible sheets, or a text file split at each likely separator."""
    if data.startswith(_OLD_EXCEL):
        raise InputError(
            f"{path}: this is an old (.xls) or password-protected workbook. "
            "Save it as .xlsx without a password, or as CSV."
        )
    if data.startswith(_ZIP):
        return _worksheets(data, path)
    text = _SEPARATOR_HINT.sub("", decode(data, path, what))
    return [Sheet(_split(text, mark, path), separator=mark) for mark in SEPARATORS]


def _split(text: str, separator: str, path: Path) -> Iterator[Row]:
    lines: Iterator[str] = (match.group() for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if separator == " ":
        # A unit in brackets belongs to the heading before it.
        lines = (re.sub(r" (?=[(\[])", "", " ".join(line.split())) for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            stripped: list[Cell] = [cell.strip() for cell in cells]
            if any(stripped):
                yield start, stripped
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{path}, row {start}: a cell runs on without end. Look for a quotation mark that "
            "is not closed, and check that the file is a table."
        ) from None


def _worksheets(data: bytes, path: Path) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path}: the workbook unpacks to more than the limit of "
                f"{MAX_UNPACKED_BYTES / MEGABYTE:g} MB. Save the sheet that is needed as CSV."
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            results, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
    except InputError:
        raise
    except Exception:  # a damaged workbook raises errors of many kinds
        raise _not_a_workbook(path) from None

    def rows(name: str) -> Iterator[Row]:
        try:
            views = []
            for book in (results, formulas):
                book[name].reset_dimensions()  # some programs write a wrong size
                views.append(book[name].iter_rows(values_only=True))
            for number, (values, written) in enumerate(zip(*views, strict=True), 1):
                pairs = itertools.islice(zip(values, written, strict=True), MAX_COLUMNS)
                cells = [_cell(value, formula) for value, formula in pairs]
                if any(cell != "" for cell in cells):
                    yield number, cells
        except Exception:
            raise _not_a_workbook(path) from None

    visible = [sheet.title for sheet in results.worksheets if sheet.sheet_state == "visible"]
    return [Sheet(rows(name), name=name) for name in visible]


def _cell(value: object, written: object) -> Cell:
    if value is None:
        # A formula that can give "" has, rightly, no stored result.
        return "" if written is None or '""' in str(written) else NOT_CALCULATED
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value).strip()


def _not_a_workbook(path: Path) -> InputError:
    return InputError(
        f"{path}: this is not an .xlsx workbook, or it is damaged. Save it again as .xlsx or CSV."
    )
