"""Strength results from an AGS4 or AGS3 file."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace

from rfem.errors import InputError
from rfem.formatting import some
from rfem.investigation.ags_groups import Groups, Record, read_groups
from rfem.investigation.ags_holes import Holes, Numbers
from rfem.investigation.plausibility import without_remoulded
from rfem.investigation.site_data import REMOULDED, TESTS, TESTS_ON_REQUEST, FileReport, Result
from rfem.readers.quantities import is_blank


@dataclass(frozen=True)
class Source:
    """Where a file keeps the peak strength of one kind of test.

    Attributes:
        cohesion: The heading of the cohesion or the undrained strength.
        depths: The headings whose mean is the depth; empty for a specimen from a sample.
        share: The share of the value that is the shear strength.
        main: Whether the group is there for this result, so that a blank one is worth a note.
        edition: The only edition of AGS that has it.
    """

    group: str
    test: str
    cohesion: str
    friction_angle: str = ""
    depths: tuple[str, ...] = ()
    share: float = 1.0
    main: bool = True
    edition: int | None = None


_SOUNDING = ("SCPP_TOP", "SCPP_BASE")
SOURCES = (
    Source("IVAN", "field-vane", "IVAN_IVAN", depths=("IVAN_DPTH",)),
    Source("LVAN", "lab-vane", "LVAN_VNPK"),
    Source("TRIT", "undrained-triaxial", "TRIT_CU"),
    Source("TREG", "effective-triaxial", "TREG_COH", "TREG_PHI"),
    Source("SHBG", "shear-box", "SHBG_PCOH", "SHBG_PHI"),
    Source("TRET", "consolidated-triaxial", "TRET_CU", main=False),
    Source("LFCN", "fall-cone", "LFCN_FCPK"),
    Source("LUCT", "unconfined", "LUCT_UCS", share=0.5),
    Source("LPEN", "penetrometer", "LPEN_PPEN"),
    Source("SCPP", "cone", "SCPP_CSU", depths=_SOUNDING, main=False),
    Source("SCPP", "cone-friction", "", "SCPP_CPHI", depths=_SOUNDING, main=False),
    Source("PMTG", "pressuremeter", "PMTG_CU", depths=("PMTG_DPTH",), main=False),
    Source("TRIG", "undrained-triaxial", "TRIG_CU", main=False, edition=3),
    Source("TRIG", "effective-triaxial", "TRIG_COH", "TRIG_PHI", main=False, edition=3),
    Source("TRIX", "undrained-triaxial", "TRIX_CU", main=False, edition=3),
    Source("CLSS", "lab-vane", "CLSS_VNPK", main=False, edition=3),
    Source("CLSS", "lab-vane", "CLSS_HVP", main=False, edition=3),
    Source("CLSS", "penetrometer", "CLSS_PPEN", main=False, edition=3),
    Source("IVAN", "penetrometer", "IVAN_IPEN", depths=("IVAN_DPTH",), main=False, edition=3),
)
# The group that describes the specimen of each group of stages.
_SPECIMENS = {"TRIT": "TRIG", "TRIX": "TRIG", "TRET": "TREG"}
_SPECIMEN_KEYS = (
    "LOCA_ID",
    "SAMP_TOP",
    "SAMP_REF",
    "SAMP_TYPE",
    "SAMP_ID",
    "SPEC_REF",
    "SPEC_DPTH",
)
_READ = {*(source.group for source in SOURCES), "LOCA", "HORN", "GEOL", "ABBR"}
# Strength only through a correlation.
_INDIRECT = ("ISPT", "SCPT", "STCN", "IPEN")
# AGS3's types of triaxial test, such as UUM, CU and CDM.
_UNCONSOLIDATED = re.compile(r"\s*(U|QU|QUICK|TOTAL)", re.I)
_CONSOLIDATED = re.compile(r"\s*C", re.I)
# In m: a specimen's depth and its sample's top may be rounded apart by the first, and no sample
# or core run is longer than the second.
_ROUNDING, _LONGEST_SAMPLE = 0.051, 6.0


def read_ags(text: str, report: FileReport) -> list[Result]:
    """Return the results of all `SOURCES`, placed by their holes."""
    groups = read_groups(text, _READ, report)
    reader = _Reader(groups)
    collars = reader.holes.collars.values()
    report.without_level += [name for name, _, _, level in collars if math.isnan(level)]
    sources = [source for source in SOURCES if source.edition in (None, groups.edition)]
    results = []
    for source in sources:
        try:
            results += reader.results(source)
        except InputError as error:
            if source.test not in TESTS_ON_REQUEST or not results:
                raise
            # A case that does not ask for these results must not be refused for them.
            fault = str(error).removeprefix(str(report.path)).lstrip(":, ")
            report.warn(f"{source.group} is not read: {fault}")
    reader.report_rows()
    indirect = [group for group in _INDIRECT if group in groups.present]
    if not results:
        lacking, names = ", ".join(report.without_level), dict.fromkeys(s.group for s in sources)
        raise InputError(
            f"{report.path}: there is no usable strength result in the groups {', '.join(names)}. "
            + "".join(f"In {len(rows)} rows {why}. " for why, rows in groups.skipped.items())
            + (f"It has {some(indirect)}: derive" if indirect else "Put")
            + f" strengths {'from those and put them ' if indirect else ''}in a CSV table instead."
            + (f" Holes with no ground level: {lacking}." if lacking else "")
        )
    if indirect:
        report.note(f"not read, since they give strength only indirectly: {some(indirect)}.")
    return without_remoulded(results, reader.remoulded, report)


class _Reader:
    """Turns records into results, and gathers the rows that need a word."""

    def __init__(self, groups: Groups) -> None:
        self.groups, self.number = groups, Numbers(groups)
        self.holes = Holes(groups, self.number)
        self.remoulded: set[int] = set()
        self._unusable: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
        self._above_sample: list[int] = []
        self._below_sample: list[int] = []

    def results(self, source: Source) -> list[Result]:
        """The results of one source."""
        records, found = self.groups.of(source.group), []
        for record, specimen in zip(records, self._specimens(records), strict=True):
            # AGS3 gives a test's strength once, and again for each stage.
            if source.group == "TRIX" and not is_blank(specimen.text("TRIG_CU")):
                continue
            test = self._test(source, specimen)
            values = self._strength(record, source) if test else None
            result = self._placed(record, source) if values else None
            if values and result:
                on_request = test in TESTS_ON_REQUEST
                named = replace(result, kind=TESTS[test], tests=frozenset({test}))
                found.append(replace(named, values=values, on_request=on_request))
                if REMOULDED.search(specimen.text(f"{specimen.group}_COND")):
                    self.remoulded.add(record.row)
        return found

    def report_rows(self) -> None:
        """Tell the user of the rows that were skipped or are doubtful."""
        report, skipped = self.groups.report, self.groups.skipped
        for (heading, fault), cells in self._unusable.items():
            shown = some([repr(cell[:20]) for cell in dict.fromkeys(cells.values())], 3)
            skipped[f"{heading} is {shown}, which is {fault}"] += cells
        for reason, rows in skipped.items():
            report.skip(rows, reason, expected=reason.endswith("is blank"))
        if self._above_sample:
            report.correct()
            report.question(self._above_sample, "SPEC_DPTH is above SAMP_TOP, which is used")
        report.question(self._below_sample, "SPEC_DPTH is used, but is far below SAMP_TOP")

    def _specimens(self, records: list[Record]) -> list[Record]:
        """For each record, the one that describes its specimen, which may be itself."""
        general = self.groups.records[_SPECIMENS.get(records[0].group, "")] if records else []
        if not general:
            return records
        keys = [
            key for key in _SPECIMEN_KEYS if key in records[0].cells and key in general[0].cells
        ]

        def identity(record: Record) -> tuple[str, ...]:
            # 4.0 and 4.00 are one depth.
            cells = (record.text(key).casefold() for key in keys)
            return tuple(cell.rstrip("0").rstrip(".") if "." in cell else cell for cell in cells)

        described = {identity(record): record for record in general}
        return [described.get(identity(record), record) for record in records]

    def _test(self, source: Source, specimen: Record) -> str:
        """AGS3 has every triaxial test in one group. Empty where another source gives it."""
        if source.group not in ("TRIG", "TRIX"):
            return source.test
        kind = specimen.text("TRIG_TYPE")
        if source.test == "undrained-triaxial":
            return "consolidated-triaxial" if _CONSOLIDATED.match(kind) else source.test
        has_strength = not is_blank(specimen.text("TRIG_CU"))
        if _UNCONSOLIDATED.match(kind) or self.number(specimen, "TRIG_PHI", "angle") == 0:
            return "" if has_strength else "undrained-triaxial"
        return source.test

    def _strength(self, record: Record, source: Source) -> dict[str, float] | None:
        """The cohesion and the friction angle, or None after recording why there is neither."""
        headings = (source.cohesion, source.friction_angle)
        values = []
        for heading, kind, most in zip(headings, ("stress", "angle"), (math.inf, 90), strict=True):
            cell = record.text(heading) if heading else ""
            value = math.nan if is_blank(cell) else self.number(record, heading, kind)
            if not (is_blank(cell) or 0 <= value < most or self.number.is_null(record, heading)):
                fault = "only a limit" if cell[0] in "<>" else "not a possible value"
                self._unusable[heading, fault][record.row] = cell
                value = math.nan
            values.append(value)
        if source.main and all(is_blank(record.text(heading)) for heading in headings if heading):
            self.groups.skipped[f"the result in {source.group} is blank"].append(record.row)
        if all(map(math.isnan, values)):
            return None
        return {"cohesion": source.share * values[0], "friction_angle": values[1]}

    def _placed(self, record: Record, source: Source) -> Result | None:
        """A result with the record's place and soil, or None after recording why it has none."""
        length = self._length(record, source)
        if not length >= 0:
            self.groups.skipped[f"{source.group} gives no depth"].append(record.row)
            return None
        east, north, down = self.holes.offset(record.hole, length)
        if math.isnan(east + north + down):
            self.groups.skipped["the hole is inclined, and has no direction"].append(record.row)
            return None
        unknown = (record.text("LOCA_ID"), math.nan, math.nan, math.nan)
        name, x, y, level = self.holes.collars.get(record.hole, unknown)
        soil, by_legend = self.holes.stratum(record.hole, length)
        return Result(
            rows=(record.row,),
            hole=name,
            soil=soil,
            kind=TESTS[source.test],
            tests=frozenset(),
            x=x + east,
            y=y + north,
            z=level - down,
            depth=down,
            drift=(east, north),
            by_legend=by_legend,
        )

    def _length(self, record: Record, source: Source) -> float:
        """How far along its hole a result lies."""
        if source.depths:
            depths = [self.number(record, heading, "length") for heading in source.depths]
            known = [depth for depth in depths if depth >= 0]
            return sum(known) / len(known) if known else math.nan
        specimen, top = (self.number(record, h, "length") for h in ("SPEC_DPTH", "SAMP_TOP"))
        if not specimen >= 0:
            return top
        # Some programs write 0 for no depth, and some count it from the top of the sample.
        if specimen < top - _ROUNDING:
            self._above_sample.append(record.row)
            return top
        if specimen > top + _LONGEST_SAMPLE:
            self._below_sample.append(record.row)
        return specimen
