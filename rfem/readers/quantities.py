"""Numbers and units as people write them."""

import math
import re
import unicodedata
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rfem.errors import InputError

# No length, strength or load on Earth comes near this, and its square is far from overflow.
LARGEST = 1e12
# A surveyed section has hundreds of points; a mesh could not follow many more than this.
MOST_POINTS = 20_000

# What a unit is worth in m, kPa or degrees. The keys are spelt as `simplify` leaves them.
_POUND_PER_SQUARE_FOOT = 0.047880259
_SURVEY_FOOT = 1200 / 3937
UNITS: dict[str, dict[str, float]] = {
    "length": {
        **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
        **dict.fromkeys(("ft", "feet", "foot"), 0.3048),
        **dict.fromkeys(("usft", "ftus", "usfeet", "ussurveyft", "ussurveyfeet"), _SURVEY_FOOT),
        **dict.fromkeys(("yd", "yard", "yards"), 0.9144),
        "dm": 0.1,
        "mm": 1e-3,
        "cm": 1e-2,
        "km": 1e3,
    },
    "stress": {
        **dict.fromkeys(("kpa", "knm2"), 1.0),
        **dict.fromkeys(("mpa", "mnm2", "nmm2"), 1e3),
        **dict.fromkeys(("pa", "nm2"), 1e-3),
        **dict.fromkeys(("kgcm2", "kgfcm2"), 98.0665),
        **dict.fromkeys(("psf", "lbft2"), _POUND_PER_SQUARE_FOOT),
        **dict.fromkeys(("tm2", "tfm2"), 9.80665),
        "bar": 100.0,
        "psi": 144 * _POUND_PER_SQUARE_FOOT,
        "ksf": 1000 * _POUND_PER_SQUARE_FOOT,
        "tsf": 2000 * _POUND_PER_SQUARE_FOOT,
    },
    "angle": {
        **dict.fromkeys(("deg", "degs", "degree", "degrees", "o"), 1.0),
        **dict.fromkeys(("rad", "radian", "radians"), 180 / math.pi),
    },
    "ratio": {},
}
# The units that a case may give for a drawing, a terrain or a mesh, in m.
DRAWING_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
DRAWING_UNITS |= {"km": 1000.0, "dm": 0.1, "yd": 0.9144, "us-ft": _SURVEY_FOOT}
USUAL_UNIT = {"length": "m", "stress": "kPa", "angle": "degrees", "ratio": "no unit"}

# What follows a unit of length to say where it is measured from, as `simplify` leaves it.
_DATUMS = {
    "depth": "bgl|bgs|bsf|bml|below(?!.*(?:seal|datum|msl|od$)).*",
    "level": "a?od|a?m?sl|ahd|pd|rl|nap|nn|ngf|above(?!.*(?:ground|gl$|surface|base)).*",
    "other": "agl|bsl|bod|above.*|below.*",
}
_LENGTH_AND_DATUM = re.compile(
    f"({'|'.join(sorted(UNITS['length'], key=len))}|)"
    f"(?:{'|'.join(f'(?P<{name}>{words})' for name, words in _DATUMS.items())})"
)
# A code for no value is at least this many times any real value in its column.
_NULL_RATIO = 4
_RANGE = re.compile(r"(\d[\d.,]*) ?(?:[a-z]{1,2} ?)?(?:-|–|—|to) ?(\d.*)", re.I)

_BLANKS = {"", "-", "--", "---", "–", "—", "?", ".", "na", "n/a", "n.a.", "#n/a", "nan", "null"}
_BLANKS |= {"none", "nd", "n.d.", "nr", "nt", "\\n", "not tested"}
_SPELLINGS = str.maketrans({"°": "deg", "φ": "phi", "ϕ": "phi", "ø": "phi", "′": "'", "’": "'"})
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": None})
_NUMBER = re.compile(r"([+-]?) ?(\d[\d.,' ]*|[.,]\d+)([eE][+-]?\d+)?\s*(\D.*)?")
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}(?:[{other}' ]\d{{2,3}})*[{other}' ]\d{{3}}(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_PLAIN = {mark: re.compile(rf"\d+[{mark}]?\d*|[{mark}]\d+") for mark in ".,"}


def simplify(words: str) -> str:
    """Reduce a heading or a unit to letters and digits, so that its spellings compare equal."""
    plain = unicodedata.normalize("NFKC", words).casefold().translate(_SPELLINGS)
    return "".join(filter(str.isalnum, plain))


def unit_factor(unit: str, kind: str) -> float | None:
    """Return what turns a value in `unit` into m, kPa or degrees; None for an unknown unit."""
    simple = simplify(unit)
    if kind == "length" and (match := _LENGTH_AND_DATUM.fullmatch(simple)):
        simple = match[1]
    return UNITS[kind].get(simple) if simple else 1.0


def is_unit(unit: str, kind: str) -> bool:
    """Tell whether some words are a known unit of this kind."""
    return bool(simplify(unit)) and unit_factor(unit, kind) is not None


def datum_of(unit: str) -> str:
    """What a unit of length says that its values are.

    That is "depth" for "m bgl", "level" for "mOD", "other" for "m below sea level", and "" for "m".
    """
    match = _LENGTH_AND_DATUM.fullmatch(simplify(unit))
    return (match.lastgroup or "") if match else ""


def null_codes(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which of a column's values, as written, are codes for no value, such as 9999 or -999.9.

    Such a code is all nines, and far beyond the column's other values.
    """
    sizes = np.abs(values)
    nines = np.zeros(len(values), dtype=bool)
    for index in np.flatnonzero(sizes > 998):
        nines[index] = re.fullmatch(r"9{3,}(\.9+|\.25)?", f"{sizes[index]:.12g}") is not None
    others = sizes[~nines & ~np.isnan(sizes)]
    if not len(others):
        return nines & ((sizes > 9998) | (values < 0))
    return nines & (sizes > _NULL_RATIO * others.max())


def middle_of_range(cell: str) -> tuple[dict[str, float], str]:
    """As `readings`, for the middle of a cell such as "1.50-1.95"; none if it does not rise."""
    match = _RANGE.fullmatch(cell)
    if not match:
        return {}, ""
    (tops, _), (bases, unit) = readings(match[1]), readings(match[2])
    marks = [mark for mark in tops if mark in bases and tops[mark] <= bases[mark]]
    return {mark: (tops[mark] + bases[mark]) / 2 for mark in marks}, unit


def is_blank(cell: str) -> bool:
    """Tell whether a cell says that there is no value."""
    return cell.casefold() in _BLANKS


def readings(cell: str) -> tuple[dict[str, float], str]:
    """Read a cell with each decimal mark that it allows, and return its unit too.

    "1,5 m" gives ({",": 1.5}, "m"), "1,500" gives ({".": 1500, ",": 1.5}, ""), and a cell that
    is no number gives no reading.
    """
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    # Spreadsheets keep a number as text with a leading apostrophe, or as ="1.5".
    match = _NUMBER.fullmatch(cell.lstrip("'=").strip('" '))
    if not match:
        return {}, ""
    sign, digits, exponent, unit = match.groups("")
    digits = digits.rstrip()
    if unit and (digits.endswith("'") or not simplify(unit) or unit[0] in "-+/*"):
        return {}, ""
    found = {}
    for mark in ".,":
        if _PLAIN[mark].fullmatch(digits) or _GROUPED[mark].fullmatch(digits):
            whole, _, fraction = digits.partition(mark)
            value = float(f"{sign}0{''.join(filter(str.isdigit, whole))}.{fraction}0{exponent}")
            if math.isfinite(value):
                found[mark] = value
    return found, unit


def check_coordinates(path: Path, points: NDArray[np.float64]) -> None:
    """Refuse a file's points if one of them is nowhere on Earth."""
    if not (np.abs(points) <= LARGEST).all():
        raise InputError(f"{path}: a coordinate is not a number, or is huge. Correct or delete it.")
