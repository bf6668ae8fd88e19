"""Strength results as a file gives them, before they are placed in a model or fitted."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import fmean

from rfem.formatting import counted, rows_in_words, some
from rfem.readers.corrections import note_correction
from rfem.readers.quantities import is_blank

# Which strength each test measures. A table's plain `cohesion` column does not say.
UNDRAINED, EFFECTIVE, UNSTATED = "undrained", "effective", "unstated"
# An AGS file's results of these tests condition a case only if it names them. Each is further from
# the strength in the ground than the others are, and the first release passed them over.
TESTS_ON_REQUEST = {
    "consolidated-triaxial": UNDRAINED,
    "fall-cone": UNDRAINED,
    "unconfined": UNDRAINED,
    "penetrometer": UNDRAINED,
    "pressuremeter": UNDRAINED,
    "cone": UNDRAINED,
    "cone-friction": EFFECTIVE,
}
TESTS = {
    "field-vane": UNDRAINED,
    "lab-vane": UNDRAINED,
    "undrained-triaxial": UNDRAINED,
    "effective-triaxial": EFFECTIVE,
    "shear-box": EFFECTIVE,
    **TESTS_ON_REQUEST,
}
REMOULDED = re.compile(r"(remou?l|recompact|reconstit)\w*", re.I)
# Rows of a table or of an AGS group. A large investigation has a few thousand; this many take
# about three seconds to read and place.
MAX_RESULTS = 25_000
DECIMALS = 3  # positions are surveyed to a millimetre at best


@dataclass(frozen=True)
class Result:
    """What was measured at one point, in the file's own coordinates. NaN is unknown.

    Attributes:
        rows: The rows of the file that it comes from.
        kind: UNDRAINED, EFFECTIVE or UNSTATED.
        tests: Keys of TESTS, where the file says.
        depth: Straight down from the level of the hole's collar.
        drift: How far the point lies from the collar in x and y, in an inclined hole.
        values: The measured properties, by the names of their quantities.
        by_legend: Whether `soil` is only the log's legend code, which names no stratum.
        on_request: Whether a case takes it only if `observations.tests` names its test.
    """

    rows: tuple[int, ...]
    hole: str
    soil: str
    kind: str
    tests: frozenset[str]
    x: float
    y: float
    z: float
    depth: float = math.nan
    drift: tuple[float, float] = (0.0, 0.0)
    values: Mapping[str, float] = field(default_factory=dict)
    by_legend: bool = False
    on_request: bool = False

    def value(self, name: str) -> float:
        """One property; NaN if it was not measured."""
        return self.values.get(name, math.nan)

    def has(self, name: str) -> bool:
        """Whether this property was measured."""
        return not math.isnan(self.value(name))

    @property
    def label(self) -> str:
        """Where to find it, as in "row 12 (BH1)"."""
        return rows_in_words(self.rows) + (f" ({self.hole})" if self.hole else "")


@dataclass
class FileReport:
    """What was made of a file. Warnings are what the user should not miss."""

    path: Path
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    without_level: list[str] = field(default_factory=list)  # holes, with results or not

    def note(self, text: str) -> None:
        self.notes.append(f"{self.path.name}: {text}")

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.path.name}: {text}")

    def question(self, rows: Iterable[int], doubt: str) -> None:
        """Warn of some rows that are used all the same."""
        if numbers := sorted(set(rows)):
            self.warn(f"{rows_in_words(numbers)}: {doubt}.")

    def correct(self) -> None:
        """Record that the first release read other results from this file."""
        note_correction("site data")

    def null_codes(self, rows: Iterable[int], heading: str) -> None:
        """Record that a column has a code for no value in these rows."""
        if numbers := list(rows):
            self.correct()
            self.question(numbers, f"{heading} is all nines, a code for no value, and is left out")

    def skip(self, rows: Iterable[int], reason: str, *, expected: bool = False) -> None:
        """Record that some rows are not used; with a warning, unless that was to be expected."""
        if numbers := sorted(set(rows)):
            (self.note if expected else self.warn)(f"skipped {rows_in_words(numbers)}: {reason}.")

    def keep(
        self, results: Sequence[Result], wanted: Iterable[bool], reason: str, expected: bool = False
    ) -> list[Result]:
        """Return the results that are wanted, and record the others as skipped."""
        pairs = list(zip(results, wanted, strict=True))
        dropped = [result for result, want in pairs if not want]
        holes = holes_of(dropped)
        self.skip(
            (row for result in dropped for row in result.rows),
            reason + (f" ({some(holes)})" if holes else ""),
            expected=expected,
        )
        return [result for result, want in pairs if want]


def holes_of(results: Iterable[Result]) -> list[str]:
    return sorted({result.hole for result in results if result.hole})


def folded(name: str) -> str:
    """A name in the form in which its letter cases and encodings of accents compare equal."""
    return unicodedata.normalize("NFKC", name).casefold()


def soil_name(cell: str) -> str:
    """A name as written, or nothing for a dash or "n/a". Two letters, such as NR, may be a code."""
    return "" if is_blank(cell) and not (len(cell) == 2 and cell.isalpha()) else cell


def merge_repeats(results: Sequence[Result], report: FileReport) -> list[Result]:
    """Replace results of one kind at one point by their mean.

    Repeats are mostly stages on one specimen, or one result copied for each specimen. They are
    no independent evidence, so their mean keeps the error of a single measurement.
    """
    at_point = defaultdict(list)
    for result in results:
        vertical = result.depth if math.isnan(result.z) else result.z
        place = [round(v, DECIMALS) + 0.0 for v in (result.x, result.y, vertical)]
        hole = result.hole if math.isnan(result.x + result.y + result.z) else ""
        at_point[result.kind, result.soil, hole, str(place)].append(result)
    repeats = [group for group in at_point.values() if len(group) > 1]
    if repeats:
        merged = [_mean(group).label for group in repeats]
        report.warn(
            f"{sum(map(len, repeats)):,} results lie at {counted(len(repeats), 'point')}, and are "
            f"merged into the mean at each: {'; '.join(merged[:5])}"
            f"{' and more' if len(merged) > 5 else ''}."
        )
    return [_mean(group) if len(group) > 1 else group[0] for group in at_point.values()]


def _mean(group: Sequence[Result]) -> Result:
    def mean(name: str) -> float:
        known = [result.value(name) for result in group if result.has(name)]
        return fmean(known) if known else math.nan

    return replace(
        group[0],
        rows=tuple(sorted({row for result in group for row in result.rows})),
        tests=frozenset().union(*(result.tests for result in group)),
        values={name: mean(name) for result in group for name in result.values},
    )
