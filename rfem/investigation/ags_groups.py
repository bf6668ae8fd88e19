"""The groups of an AGS4 or AGS3 file as records, with AGS4's names for the holes.

Real files break the format's rules, mostly in free text, and strict readers then refuse them
whole. This one mends what has a single meaning, and reports the lines that it cannot read.
"""

import csv
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from rfem.errors import InputError
from rfem.investigation.site_data import MAX_RESULTS, FileReport
from rfem.readers.corrections import refuse_unless_stored

_GROUP = re.compile(r'^[ \t]*"?GROUP"?[ \t]*([,;\t])[ \t]*"?(\w{3,4})\b.*$', re.I | re.M)
_HEADED = re.compile(r'[\s,;"]*HEADING', re.I)
_DESCRIPTOR = re.compile(r'^[ \t]*(?="?(?:HEADING|UNIT|TYPE|DATA)"?[ \t]*[,;\t])', re.I | re.M)
_AGS3_GROUP = re.compile(r'^[ \t]*"?\*\*\??([A-Z][A-Z0-9]{2,3})"?[ \t,]*$', re.I | re.M)
_HEAD = 20_000  # characters, among which a file's first group starts


def ags_edition(text: str) -> int | None:
    """3 or 4, or None for another kind of file. AGS3's dictionary has lines that start "GROUP"."""
    head = text[:_HEAD]
    headed = (group for group in _GROUP.finditer(head) if _HEADED.match(head, group.end()))
    fourth, third = next(headed, None), _AGS3_GROUP.search(head)
    if third and not (fourth and fourth.start() < third.start()):
        return 3
    return 4 if fourth else None


@dataclass
class Record:
    """One line of data.

    Attributes:
        clashes: For a heading that stands twice over different values, the refusal to read it.
    """

    group: str
    row: int
    cells: dict[str, str]
    units: dict[str, str]
    clashes: dict[str, str]

    def text(self, heading: str) -> str:
        if heading in self.clashes:
            refuse_unless_stored(self.clashes[heading])
        return self.cells.get(heading, "")

    @property
    def hole(self) -> str:
        return self.text("LOCA_ID").casefold()


@dataclass
class Groups:
    """What was read of a file.

    Attributes:
        present: The names of all its groups, read or not.
        too_large: Those with more rows than the limit, which are not read.
        skipped: The rows that are not used, by the reason.
    """

    report: FileReport
    edition: int
    records: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    present: set[str] = field(default_factory=set)
    too_large: set[str] = field(default_factory=set)
    skipped: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))

    def of(self, name: str) -> list[Record]:
        """A group's records."""
        if name in self.too_large:
            raise InputError(
                f"{self.report.path}: {name} has more than the limit of {MAX_RESULTS:,} rows. "
                "Export the holes that are needed."
            )
        return self.records[name]


@dataclass
class _Block:
    """The headings and units under which a group's lines are read."""

    groups: Groups
    name: str
    headings: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)

    def add(self, row: int, cells: list[str], quoted: bool) -> None:
        # A spreadsheet pads or trims empty cells at the end, and takes the quotes off.
        if (len(cells) < len(self.headings) and quoted) or any(cells[len(self.headings) :]):
            self.groups.skipped[f"the cells do not match {self.name}'s headings"].append(row)
            return
        named = dict(zip(self.headings, cells, strict=False))
        clashes = {}
        if len(named) < len(self.headings):
            values = Counter(name for name, _ in set(zip(self.headings, cells, strict=False)))
            clashes = {
                name: f"{self.groups.report.path}, row {row}: {self.name} has more than one column "
                f"{name}, with different values. Delete or rename the wrong one."
                for name, count in values.items()
                if count > 1
            }
        self.groups.records[self.name].append(Record(self.name, row, named, self.units, clashes))


def read_groups(text: str, wanted: Collection[str], report: FileReport) -> Groups:
    """Read the groups that are wanted."""
    groups = Groups(report, ags_edition(text) or 4)
    starts = list((_GROUP if groups.edition == 4 else _AGS3_GROUP).finditer(text))
    row, position = 1, 0
    for start, end in zip(starts, [*(s.start() for s in starts[1:]), len(text)], strict=False):
        row += text.count("\n", position, start.end())
        position = start.end()
        name = start.groups()[-1].upper()
        if groups.edition == 3 and name == "HOLE":
            name = "LOCA"
        groups.present.add(name)
        if name not in wanted:
            continue
        if text.count("\n", position, end) + len(groups.records[name]) > MAX_RESULTS:
            groups.too_large.add(name)
        elif groups.edition == 4:
            _read_ags4(_Block(groups, name), text[position:end], row, start.group(1))
        else:
            _read_ags3(_Block(groups, name), text[position:end], row)
    return groups


def _read_ags4(block: _Block, text: str, first_row: int, separator: str) -> None:
    seen = set()
    for row, line in _ags4_lines(text, first_row):
        if not _DESCRIPTOR.match(line):
            if line.strip(' \t,;"'):
                reason = f"the line in {block.name} does not start with DATA"
                block.groups.skipped[reason].append(row)
            continue
        descriptor, *cells = _split(line, separator, len(block.headings) + 1)
        descriptor = descriptor.upper()
        if descriptor == "HEADING":
            block.headings = [cell.upper() for cell in cells]
        elif descriptor == "UNIT":
            block.units.update(zip(block.headings, cells, strict=False))
        elif descriptor == "DATA" and line not in seen:
            seen.add(line)
            block.add(row, cells, line.startswith('"'))


def _ags4_lines(text: str, first_row: int) -> Iterator[tuple[int, str]]:
    """Yield each line with its number, joining one that a break in its free text has cut."""
    parts: list[str] = []
    start, quotes = first_row, 0
    for row, line in enumerate(text.split("\n"), first_row):
        if quotes % 2 == 0 or _DESCRIPTOR.match(line):
            yield start, " ".join(parts).strip()
            parts, start, quotes = [], row, 0
        parts.append(line)
        quotes += line.count('"')
    yield start, " ".join(parts).strip()


def _read_ags3(block: _Block, text: str, first_row: int) -> None:
    """Headings and units may take several lines, and a <CONT> line goes on with each cell."""
    units: list[str] = []
    data: list[tuple[int, list[list[str]], bool]] = []
    more_units = False
    for row, line in enumerate(map(str.strip, text.split("\n")), first_row):
        if not line.strip(',"'):
            continue
        quoted = line.startswith('"')
        cells = _split(line.removesuffix(",") if quoted else line, ",", len(block.headings))
        if not data and not units and cells[0].startswith("*"):
            names = [cell.lstrip("*?").upper() for cell in cells if cell]
            block.headings += [re.sub("^HOLE_", "LOCA_", name) for name in names]
        elif more_units or cells[0].upper() == "<UNITS>":
            units += cells
            more_units = quoted and line.endswith(",") and len(units) < len(block.headings)
        elif cells[0].upper() == "<CONT>" and data:
            for parts, cell in zip(data[-1][1][1:], cells[1:], strict=False):
                parts.append(cell)
        else:
            data.append((row, [[cell] for cell in cells], quoted))
    block.units.update(zip(block.headings[1:], units[1:], strict=False))
    seen = set()
    for row, pieces, quoted in data:
        cells = ["".join(parts) for parts in pieces]
        if tuple(cells) not in seen:
            seen.add(tuple(cells))
            block.add(row, cells, quoted)


def _split(line: str, separator: str, columns: int) -> list[str]:
    # Splitting between quotes comes first, since those inside a field are not always doubled.
    cells = [cell.replace('""', '"') for cell in line[1:-1].split(f'"{separator}"')]
    if not (columns > 1 and len(cells) == columns and line[0] == line[-1] == '"'):
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = ["DATA"]
    return [cell.strip() for cell in cells]
