"""Strength results from an AGS4 file.

Real files break the format's rules, mostly in free text, and strict readers then refuse them
whole. This one mends what has a single meaning, and reports the lines that it cannot read.
"""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from rfem.errors import InputError
from rfem.formatting import some
from rfem.investigation.site_data import MAX_RESULTS, TESTS, FileReport, Result, along_hole
from rfem.readers.quantities import USUAL_UNIT, is_blank, readings, unit_factor

# Each group's test, and the headings of its cohesion and its friction angle (peak values).
STRENGTH_GROUPS = {
    "IVAN": ("field-vane", "IVAN_IVAN", ""),
    "LVAN": ("lab-vane", "LVAN_VNPK", ""),
    "TRIT": ("undrained-triaxial", "TRIT_CU", ""),
    "TREG": ("effective-triaxial", "TREG_COH", "TREG_PHI"),
    "SHBG": ("shear-box", "SHBG_PCOH", "SHBG_PHI"),
}
_READ = {*STRENGTH_GROUPS, "LOCA", "HORN", "GEOL"}
_INDIRECT = ("ISPT", "SCPT", "IPEN", "LPEN", "PMTG")  # strength only through a correlation

_GROUP = re.compile(r'^[ \t]*"?GROUP"?[ \t]*([,;\t])[ \t]*"?(\w{3,4})\b.*$', re.I | re.M)
_DESCRIPTOR = re.compile(r'^[ \t]*(?="?(?:HEADING|UNIT|TYPE|DATA)"?[ \t]*[,;\t])', re.I | re.M)
_AGS3 = re.compile(r'^"?\*\*[A-Z?]{4}', re.M)
_HEAD = 20_000  # characters, among which a file's first group starts


def is_ags(text: str) -> bool:
    head = text[:_HEAD]
    group = _GROUP.search(head)
    headed = group and re.match(r'[\s,;"]*HEADING', head[group.end() :], re.I)
    return bool(headed or _AGS3.search(head))


@dataclass
class _Record:
    """One DATA line."""

    row: int
    cells: dict[str, str]
    units: dict[str, str]

    def text(self, heading: str) -> str:
        return self.cells.get(heading, "")

    @property
    def hole(self) -> str:
        return self.text("LOCA_ID").casefold()


@dataclass
class _Reader:
    report: FileReport
    groups: dict[str, list[_Record]] = field(default_factory=lambda: defaultdict(list))
    skipped: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))

    def number(self, record: _Record, heading: str, kind: str) -> float:
        """Return a cell in m, kPa or degrees; NaN if it is blank or no number."""
        values, unit = readings(record.text(heading))
        if not values:
            return math.nan
        factor = unit_factor(record.units.get(heading, ""), kind)
        if factor is None:
            raise InputError(
                f"{self.report.path}: the unit of {heading} is {record.units[heading]!r}, which "
                f"is not known. Correct its UNIT line, or give the values in {USUAL_UNIT[kind]}."
            )
        if len(set(values.values())) > 1 and "," in record.text(heading):
            raise InputError(
                f"{self.report.path}, row {record.row}: {heading} is {record.text(heading)!r}. "
                "Write it with a decimal point and no thousands separator."
            )
        if unit:
            factor = unit_factor(unit, kind) or math.nan
        return next(iter(values.values())) * factor


def read_ags(text: str, report: FileReport) -> list[Result]:
    """Return the results of the five strength groups, placed by their holes."""
    path = report.path
    if not _GROUP.search(text) and _AGS3.search(text):
        raise InputError(
            f"{path}: this is an AGS3 file, and AGS4 is needed. Ask for it in AGS4, convert it, "
            "or put its results in a CSV table."
        )
    reader = _Reader(report)
    present = _read_groups(text, reader)
    collars = _collars(reader)
    report.without_level += [name for name, _, _, level in collars.values() if math.isnan(level)]
    courses, strata = defaultdict(list), defaultdict(list)
    for record in reader.groups["HORN"]:
        courses[record.hole].append(record)
    for record in reader.groups["GEOL"]:
        strata[record.hole].append(record)

    results = []
    for group, (test, *headings) in STRENGTH_GROUPS.items():
        for record in reader.groups[group]:
            strength = _strength(reader, record, group, headings)
            if strength is None:
                continue
            depths = (reader.number(record, h, "length") for h in _depth_headings(group))
            length = next((depth for depth in depths if depth >= 0), None)
            if length is None:
                reader.skipped[f"{group} gives no depth"].append(record.row)
                continue
            east, north, down = _course(reader, courses[record.hole], length)
            if math.isnan(east + north + down):
                reader.skipped["the hole is inclined, and has no HORN_ORNT"].append(record.row)
                continue
            unknown = (record.text("LOCA_ID"), math.nan, math.nan, math.nan)
            name, x, y, level = collars.get(record.hole, unknown)
            results.append(
                Result(
                    rows=(record.row,),
                    hole=name,
                    soil=_stratum(reader, strata[record.hole], length),
                    kind=TESTS[test],
                    tests=frozenset({test}),
                    x=x + east,
                    y=y + north,
                    z=level - down,
                    depth=down,
                    drift=(east, north),
                    values={"cohesion": strength[0], "friction_angle": strength[1]},
                )
            )
    for reason, rows in reader.skipped.items():
        report.skip(rows, reason, expected=reason.endswith("is blank"))
    indirect = [group for group in _INDIRECT if group in present]
    if not results:
        lacking = ", ".join(report.without_level)
        raise InputError(
            f"{path}: there is no usable strength result in the groups "
            f"{', '.join(STRENGTH_GROUPS)}. "
            + "".join(f"In {len(rows)} rows {why}. " for why, rows in reader.skipped.items())
            + (f"It has {some(indirect)}: derive" if indirect else "Put")
            + f" strengths {'from those and put them ' if indirect else ''}in a CSV table instead."
            + (f" Holes with no ground level: {lacking}." if lacking else "")
        )
    if indirect:
        report.note(f"not read, since they give strength only indirectly: {some(indirect)}.")
    _warn_of_remoulded(reader, results)
    return results


def _depth_headings(group: str) -> tuple[str, ...]:
    return ("IVAN_DPTH",) if group == "IVAN" else ("SPEC_DPTH", "SAMP_TOP")


def _read_groups(text: str, reader: _Reader) -> set[str]:
    """Fill `reader.groups` with the groups that matter, and return the names of all."""
    starts = list(_GROUP.finditer(text))
    row, position = 1, 0
    for start, end in zip(starts, [*(s.start() for s in starts[1:]), len(text)], strict=False):
        row += text.count("\n", position, start.end())
        position = start.end()
        separator, name = start.group(1), start.group(2).upper()
        if name not in _READ:
            continue
        if text.count("\n", position, end) + len(reader.groups[name]) > MAX_RESULTS:
            raise InputError(
                f"{reader.report.path}: {name} has more than the limit of {MAX_RESULTS:,} rows. "
                "Export the holes that are needed."
            )
        headings: list[str] = []
        units: dict[str, str] = {}
        seen = set()
        for number, line in _lines(text[position:end], row):
            descriptor, *cells = _split(line, separator, len(headings))
            descriptor = descriptor.upper()
            if descriptor == "HEADING":
                headings = [cell.upper() for cell in cells]
            elif descriptor == "UNIT":
                units.update(zip(headings, cells, strict=False))
            elif descriptor == "DATA" and line not in seen:
                seen.add(line)
                # A spreadsheet pads or trims empty cells at the end, and takes the quotes off.
                short = len(cells) < len(headings) and line.startswith('"')
                if short or any(cells[len(headings) :]):
                    reader.skipped[f"the cells do not match {name}'s headings"].append(number)
                else:
                    record = _Record(number, dict(zip(headings, cells, strict=False)), units)
                    reader.groups[name].append(record)
    return {start.group(2).upper() for start in starts}


def _lines(block: str, row: int) -> Iterator[tuple[int, str]]:
    """Yield each line with its number, joining one that a break in its free text has cut."""
    before, *lines = _DESCRIPTOR.split(block)
    row += before.count("\n")
    for line in lines:
        first, *rest = line.split("\n")
        for more in rest:
            if first.count('"') % 2 == 0:
                break
            first = f"{first} {more}"
        yield row, first.strip()
        row += len(rest)


def _split(line: str, separator: str, columns: int) -> list[str]:
    # Splitting between quotes comes first, since those inside a field are not always doubled.
    cells = [cell.replace('""', '"') for cell in line[1:-1].split(f'"{separator}"')]
    if not (columns and len(cells) == columns + 1 and line[0] == line[-1] == '"'):
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = ["DATA"]
    return [cell.strip() for cell in cells]


def _collars(reader: _Reader) -> dict[str, tuple[str, float, float, float]]:
    """Return each hole's name, x, y and level. A local grid is used only if no other is given."""
    holes = reader.groups["LOCA"]

    def first_given(*choices: tuple[str, ...]) -> list[list[float]]:
        for headings in choices:
            values = [[reader.number(hole, h, "length") for h in headings] for hole in holes]
            if not all(math.isnan(sum(value)) for value in values):
                if headings != choices[0]:
                    reader.report.note(f"positions are the local {' and '.join(headings)}.")
                break
        return values

    plans = first_given(("LOCA_NATE", "LOCA_NATN"), ("LOCA_LOCX", "LOCA_LOCY"))
    levels = first_given(("LOCA_GL",), ("LOCA_LOCZ",))
    grids = sorted({hole.text("LOCA_GREF").upper() for hole in holes} - {""})
    if len(grids) > 1:
        reader.report.warn(f"the holes name different grids ({some(grids)}), taken as one.")
    collars: dict[str, tuple[str, float, float, float]] = {}
    for hole, (x, y), (level,) in zip(holes, plans, levels, strict=True):
        if math.isnan(x + y) or (x == y == 0 and hole.text("LOCA_NATE")):  # 0, 0 is a placeholder
            x = y = math.nan
        collar = (hole.text("LOCA_ID"), x, y, level)
        if str(collars.setdefault(hole.hole, collar)[1:]) != str(collar[1:]):
            raise InputError(
                f"{reader.report.path}, row {hole.row}: hole {collar[0]} is listed twice, at "
                "different places. Delete the wrong line."
            )
    return collars


def _strength(
    reader: _Reader, record: _Record, group: str, headings: list[str]
) -> tuple[float, float] | None:
    """Return (cohesion, friction angle), or None after recording why there is neither."""
    values = []
    for heading, kind, most in zip(headings, ("stress", "angle"), (math.inf, 90), strict=True):
        cell, value = record.text(heading), reader.number(record, heading, kind)
        if not is_blank(cell) and not 0 <= value < most:
            fault = "only a limit" if cell[0] in "<>" else "not a possible value"
            reader.skipped[f"{heading} is {cell[:20]!r}, which is {fault}"].append(record.row)
            value = math.nan
        values.append(value)
    if all(is_blank(record.text(heading)) for heading in headings):
        reader.skipped[f"the result in {group} is blank"].append(record.row)
    return None if all(map(math.isnan, values)) else (values[0], values[1])


def _course(reader: _Reader, legs: list[_Record], length: float) -> tuple[float, float, float]:
    """Follow a hole for a length, each direction holding until the next; (east, north, down)."""
    turns = sorted(
        (
            top if (top := reader.number(leg, "HORN_TOP", "length")) >= 0 else 0.0,
            abs(reader.number(leg, "HORN_INCL", "angle")),
            reader.number(leg, "HORN_ORNT", "angle"),
            leg.text("LOCA_ID"),
        )
        for leg in legs
    )
    if turns and all(inclination == 0 and not azimuth > 0 for _, inclination, azimuth, _ in turns):
        # Some programs measure from the vertical, and write 0 and 0 for every ordinary hole.
        doubt = f"hole {turns[0][3]} has HORN_INCL 0 and no direction, and is taken as vertical."
        if not any(warning.endswith(doubt) for warning in reader.report.warnings):
            reader.report.warn(doubt)
        turns = []
    turns = [turn for turn in turns if turn[0] < length and not math.isnan(turn[1])]
    if not turns:
        return 0.0, 0.0, length
    tops = [0.0, *(turn[0] for turn in turns[1:]), length]
    steps = [
        along_hole(end - top, inclination, azimuth)
        for top, end, (_, inclination, azimuth, _) in zip(tops, tops[1:], turns, strict=False)
    ]
    east, north, down = map(sum, zip(*steps, strict=True))
    return east, north, down


def _stratum(reader: _Reader, layers: list[_Record], length: float) -> str:
    """Return the geology code at a depth; a boundary belongs to the layer below it, if any."""
    holding = [
        (top, layer.text("GEOL_GEOL") or layer.text("GEOL_FORM"))
        for layer in layers
        if (top := reader.number(layer, "GEOL_TOP", "length"))
        <= length
        <= reader.number(layer, "GEOL_BASE", "length")
    ]
    return max(holding)[1] if holding else ""


def _warn_of_remoulded(reader: _Reader, results: list[Result]) -> None:
    used = {result.rows[0] for result in results}
    rows = [
        record.row
        for group in ("TREG", "SHBG")
        for record in reader.groups[group]
        if record.row in used and record.text(f"{group}_COND").upper().startswith("REMOU")
    ]
    if rows:
        reader.report.note(f"the specimens were remoulded in rows {some(rows)}.")
