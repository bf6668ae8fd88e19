"""The numbers of an AGS file, and its holes: their collars, directions and strata."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from rfem.errors import InputError
from rfem.formatting import some
from rfem.investigation.ags_groups import Groups, Record
from rfem.investigation.hole_paths import along_hole, question_inclinations
from rfem.investigation.site_data import soil_name
from rfem.readers.corrections import refuse_unless_stored
from rfem.readers.quantities import USUAL_UNIT, datum_of, null_codes, readings, unit_factor

_LEVELS = ("LOCA_GL", "LOCA_LOCZ")
_PLAN = ("LOCA_NATE", "LOCA_NATN", "LOCA_LOCX", "LOCA_LOCY")

type Collar = tuple[str, float, float, float]  # the hole's name, x, y and level
type Turn = tuple[float, float, float]  # from which length, the inclination and the azimuth


@dataclass
class Numbers:
    """Reads a file's cells as numbers."""

    groups: Groups
    _null_rows: dict[tuple[str, str], set[int]] = field(default_factory=dict)

    def __call__(self, record: Record, heading: str, kind: str) -> float:
        """Return a cell in m, kPa or degrees; NaN if it is blank, no number or a null code."""
        path, cell = self.groups.report.path, record.text(heading)
        values, unit = readings(cell)
        if not values or self.is_null(record, heading):
            return math.nan
        stated = record.units.get(heading, "")
        factor = unit_factor(stated, kind)
        if factor is None:
            raise InputError(
                f"{path}: the unit of {heading} is {stated!r}, which "
                f"is not known. Correct its UNIT line, or give the values in {USUAL_UNIT[kind]}."
            )
        use = "level" if heading in _LEVELS else "depth"
        if kind == "length" and heading not in _PLAN and datum_of(unit or stated) not in ("", use):
            refuse_unless_stored(
                f"{path}: {heading} is in {unit or stated!r}, which is not a unit for it. Correct "
                "its UNIT line or its values."
            )
        if len(set(values.values())) > 1 and "," in cell:
            raise InputError(
                f"{path}, row {record.row}: {heading} is {cell!r}. "
                "Write it with a decimal point and no thousands separator."
            )
        if unit:
            factor = unit_factor(unit, kind) or math.nan
        return next(iter(values.values())) * factor

    def is_null(self, record: Record, heading: str) -> bool:
        """Whether a cell is a code for no value, such as 9999. A column's are reported once."""
        if "99" not in record.text(heading):
            return False
        if (record.group, heading) not in self._null_rows:
            records = self.groups.of(record.group)
            written = [readings(each.text(heading))[0].get(".", math.nan) for each in records]
            rows = {records[index].row for index in np.flatnonzero(null_codes(np.array(written)))}
            self._null_rows[record.group, heading] = rows
            self.groups.report.null_codes(rows, heading)
        return record.row in self._null_rows[record.group, heading]


class Holes:
    """A file's holes, by their names in lower case."""

    def __init__(self, groups: Groups, number: Numbers) -> None:
        self._groups, self._number, self._report = groups, number, groups.report
        self.collars = self._read_collars()
        self._turns: dict[str, list[Turn]] = {}
        self._legs = self._by_hole("HORN" if groups.edition == 4 else "LOCA")
        self._layers = self._by_hole("GEOL")
        self._strata: dict[str, list[tuple[float, float, Record]]] = {}
        self._legends = {
            record.cells.get("ABBR_CODE"): record.cells.get("ABBR_DESC")
            for record in groups.records["ABBR"]
            if record.cells.get("ABBR_HDNG") == "GEOL_LEG"
        }

    def offset(self, hole: str, length: float) -> tuple[float, float, float]:
        """Follow a hole for a length, each direction holding until the next; east, north, down."""
        if hole not in self._turns:
            self._turns[hole] = self._read_turns(self._legs[hole])
        turns = [turn for turn in self._turns[hole] if turn[0] < length]
        if not turns:
            return 0.0, 0.0, length
        tops = [0.0, *(turn[0] for turn in turns[1:]), length]
        steps = [
            along_hole(end - top, inclination, azimuth)
            for top, end, (_, inclination, azimuth) in zip(tops, tops[1:], turns, strict=False)
        ]
        east, north, down = map(sum, zip(*steps, strict=True))
        return east, north, down

    def stratum(self, hole: str, length: float) -> tuple[str, bool]:
        """The soil at a depth, and whether only its legend code names it.

        A boundary belongs to the layer below it, if there is one.
        """
        if hole not in self._strata:
            self._strata[hole] = [
                (
                    self._number(layer, "GEOL_TOP", "length"),
                    self._number(layer, "GEOL_BASE", "length"),
                    layer,
                )
                for layer in self._layers[hole]
            ]
        holding = [
            (top, *self._soil(layer))
            for top, base, layer in self._strata[hole]
            if top <= length <= base
        ]
        return max(holding)[1:] if holding else ("", False)

    def _soil(self, layer: Record) -> tuple[str, bool]:
        if name := soil_name(layer.text("GEOL_GEOL")) or soil_name(layer.text("GEOL_FORM")):
            return name, False
        if not (code := soil_name(layer.text("GEOL_LEG"))):
            return "", False
        return f"{self._legends.get(code) or 'legend'} {code}", True

    def _by_hole(self, group: str) -> dict[str, list[Record]]:
        records = defaultdict(list)
        for record in self._groups.of(group):
            records[record.hole].append(record)
        return records

    def _read_collars(self) -> dict[str, Collar]:
        """A local grid is used only if no other is given."""
        holes = self._groups.of("LOCA")

        def first_given(*choices: tuple[str, ...]) -> list[list[float]]:
            for headings in choices:
                values = [[self._number(hole, h, "length") for h in headings] for hole in holes]
                if not all(math.isnan(sum(value)) for value in values):
                    if headings != choices[0]:
                        self._report.note(f"positions are the local {' and '.join(headings)}.")
                    break
            return values

        plans = first_given(("LOCA_NATE", "LOCA_NATN"), ("LOCA_LOCX", "LOCA_LOCY"))
        levels = first_given(("LOCA_GL",), ("LOCA_LOCZ",))
        grids = sorted({hole.text("LOCA_GREF").upper() for hole in holes} - {""})
        if len(grids) > 1:
            self._report.warn(f"the holes name different grids ({some(grids)}), taken as one.")
        collars: dict[str, Collar] = {}
        for hole, (x, y), (level,) in zip(holes, plans, levels, strict=True):
            # 0, 0 is a placeholder.
            if math.isnan(x + y) or (x == y == 0 and hole.text("LOCA_NATE")):
                x = y = math.nan
            collar = (hole.text("LOCA_ID"), x, y, level)
            if str(collars.setdefault(hole.hole, collar)[1:]) != str(collar[1:]):
                raise InputError(
                    f"{self._report.path}, row {hole.row}: hole {collar[0]} is listed twice, at "
                    "different places. Delete the wrong line."
                )
        return collars

    def _read_turns(self, legs: list[Record]) -> list[Turn]:
        """AGS3 gives one direction for a hole, beside its collar."""
        if not legs:
            return []
        group, name = legs[0].group, legs[0].text("LOCA_ID")
        turns = sorted(
            (
                top if (top := self._number(leg, "HORN_TOP", "length")) >= 0 else 0.0,
                abs(self._number(leg, f"{group}_INCL", "angle")),
                self._number(leg, f"{group}_ORNT", "angle"),
            )
            for leg in legs
        )
        if all(inclination == 0 and not azimuth > 0 for _, inclination, azimuth in turns):
            # Some programs measure from the vertical, and write 0 and 0 for every ordinary hole.
            self._report.warn(
                f"hole {name} has an inclination of 0 and no direction, and is taken as vertical."
            )
            return []
        turns = [turn for turn in turns if not math.isnan(turn[1])]
        question_inclinations(f"hole {name}", [turn[1] for turn in turns], self._report)
        return turns
