"""Strength results from a file of site data: a table here, AGS through `ags`."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from meshes.arrays import Floats
from reliability.fields import Quantity
from rfem.errors import InputError
from rfem.formatting import some
from rfem.investigation.ags import read_ags
from rfem.investigation.ags_groups import ags_edition
from rfem.investigation.plausibility import checked, without_remoulded
from rfem.investigation.site_data import (
    DECIMALS,
    EFFECTIVE,
    MAX_RESULTS,
    REMOULDED,
    TESTS,
    TESTS_ON_REQUEST,
    UNDRAINED,
    UNSTATED,
    FileReport,
    Result,
    folded,
    holes_of,
    soil_name,
)
from rfem.investigation.table_places import places_of
from rfem.readers.quantities import null_codes, simplify
from rfem.readers.sheets import is_workbook
from rfem.readers.tables import Column, DataTable, read_table
from rfem.readers.text import decode, read_bytes

WHAT = "file of site data"
# Beside headings that start with these words, Friction is a cone's sleeve friction, phi is the
# porosity, and Cu is the coefficient of uniformity or copper.
_OF_A_CONE = ("cone", "tip", "qc", "qt", "sleeve", "rf", "u2", "conus")
_OF_PORES = ("sw", "vsh", "rhob")
_OF_GRADING = ("d10", "d30", "d60", "au", "zn", "pb")
COLUMNS = (
    Column("hole", "text", ("borehole", "hole id", "borehole id", "bh", "bh id", "loca id"),
           fallbacks=("location id", "location", "loc id", "point id", "exploratory hole", "boring",
                      "boring id", "boring no", "borehole no", "bh no", "hole no", "hole name",
                      "borehole name", "bhid", "dhid")),
    Column("x", "length", ("easting", "eastings", "east")),
    Column("y", "length", ("northing", "northings", "north")),
    Column("z", "length", ("elevation", "elev", "level", "rl", "reduced level", "sample level"),
           datum="level", otherwise="depth"),
    Column("ground_level", "length", ("gl", "collar", "collar level", "collar z", "collar rl",
                                      "collar elevation", "ground elevation", "surface level"),
           datum="level"),
    Column("depth", "length", ("sample depth", "test depth", "depth bgl", "specimen depth"),
           datum="depth", otherwise="z", ranges=True),
    Column("depth_from", "length", ("from", "top depth", "depth top", "sample top"),
           datum="depth"),
    Column("depth_to", "length", ("to", "base depth", "depth base", "bottom depth"), datum="depth"),
    Column("inclination", "angle", ("dip", "hole dip", "plunge")),
    Column("inclination_from_vertical", "angle", fallbacks=("angle from vertical", "zenith")),
    Column("azimuth", "angle", ("bearing", "orientation")),
    Column("soil", "text", ("stratum", "layer", "material", "geology", "soil type", "formation")),
    Column("test", "text", ("test type",)),
    Column("condition", "text", fallbacks=("sample condition", "specimen condition")),
    Column("cohesion", "stress", ("c", "coh", "effective cohesion", "peak cohesion"),
           fallbacks=("peak c", "c peak")),
    Column("friction_angle", "angle", ("phi", "friction", "angle of friction",
                                       "peak friction angle", "effective friction angle",
                                       "internal friction angle", "angle of internal friction",
                                       "angle of shearing resistance"),
           fallbacks=("peak phi", "phi peak"),
           unless={"friction": _OF_A_CONE, "phi": _OF_PORES}),
    Column("tan_friction_angle", "ratio", ("tan phi",)),
    Column("undrained_strength", "stress", ("cu", "su", "undrained shear strength",
                                            "undrained cohesion"), unless={"cu": _OF_GRADING},
           fallbacks=("peak su", "su peak", "peak cu", "cu peak", "peak undrained strength",
                      "peak undrained shear strength", "peak vane strength", "vane su", "su vane",
                      "vane strength", "vane shear strength")),
)  # fmt: skip
_FRICTIONS = {"friction_angle", "tan_friction_angle"}
_STRENGTHS = ("cohesion", "friction_angle", "tan_friction_angle", "undrained_strength")
_KIND_OF_UNIT = {"kPa": "stress", "°": "angle", "m": "length"}
# What a `test` column may say, as `simplify` leaves it. The first release knew these.
_FIRST_TEST_NAMES = {
    **{simplify(name): name for name in TESTS if name not in TESTS_ON_REQUEST},
    **{name: name for name in (UNDRAINED, EFFECTIVE)},
    **dict.fromkeys(("vane", "handvane", "shearvane", "fvt", "hsv", "ivan"), "field-vane"),
    **dict.fromkeys(("laboratoryvane", "lvan"), "lab-vane"),
    **dict.fromkeys(("uu", "uutriaxial", "triaxialuu", "trit"), "undrained-triaxial"),
    **dict.fromkeys(("cd", "cdtriaxial", "triaxialcd", "cid", "treg"), "effective-triaxial"),
    **dict.fromkeys(("directshear", "shbg"), "shear-box"),
    "drained": EFFECTIVE,
    "total": UNDRAINED,
}
_TEST_NAMES = _FIRST_TEST_NAMES | {
    **{simplify(name): name for name in TESTS_ON_REQUEST},
    **dict.fromkeys(("uum", "quickundrained", "unconsolidatedundrained"), "undrained-triaxial"),
    **dict.fromkeys(("pocketpenetrometer", "handpenetrometer", "pp"), "penetrometer"),
}
_RESIDUAL = re.compile("residual", re.I)
_UNREAD_FORMAT = re.compile(r"\s*(#GEFID|(?P<xml><\?xml))", re.I)
# No soil or rock has a friction angle as low as a right angle is in radians.
_RADIANS_BELOW = math.pi / 2


def read_site_data(
    path: Path, report: FileReport, sheet: str | None = None, quantities: Sequence[Quantity] = ()
) -> list[Result]:
    """Read a CSV, XLSX or AGS file, whichever its content shows it to be.

    Shear strengths are always read. A table may also have a column named after any of `quantities`.
    """
    data = read_bytes(path, WHAT)
    if not is_workbook(data):
        text = decode(data, path, WHAT)
        if ags_edition(text):
            return checked(read_ags(text, report), report)
        if unread := _UNREAD_FORMAT.match(text):
            kind = "an XML file" if unread["xml"] else "a sounding or a log in GEF"
            raise InputError(
                f"{path}: this is {kind}, which rfem does not read. Derive strengths from it, "
                "and put them in a CSV table with their depths."
            )
        if path.suffix.lower() == ".ags" and text.strip():
            raise InputError(
                f'{path}: no line starts with "GROUP", so this is not an AGS file. '
                "If it is a table, give it the ending .csv."
            )
        data = text.encode()
    others = [
        Column(quantity.name, _KIND_OF_UNIT.get(quantity.unit, "ratio"))
        for quantity in quantities
        if quantity.name not in _STRENGTHS
    ]
    # A soil's property takes its heading from any of our columns that has it as another name.
    taken = {simplify(column.name) for column in others}
    columns = [
        replace(column, aliases=tuple(a for a in column.aliases if simplify(a) not in taken))
        for column in COLUMNS
    ]
    table = read_table(path, WHAT, columns + others, data=data, sheet=sheet, max_rows=MAX_RESULTS)
    if table.reread or "inclination_from_vertical" in table.numbers:
        report.correct()
    return checked(_results(table, [column.name for column in others], report), report)


def select(
    results: Sequence[Result], report: FileReport, holes: Sequence[str], tests: Sequence[str]
) -> list[Result]:
    """Keep the named holes, and the named tests or kinds of strength; all where none is named."""
    kept = list(results)
    if holes:
        known = {folded(hole) for hole in holes_of(kept)}
        if missing := [hole for hole in holes if folded(hole) not in known]:
            raise InputError(
                f"{report.path}: there is no result from the hole {missing[0]!r}. "
                f"Holes with results: {some(holes_of(kept), 30) or 'none has a name'}."
            )
        named = {folded(hole) for hole in holes}
        wanted = [folded(result.hole) in named for result in kept]
        kept = report.keep(kept, wanted, "not among the holes asked for", expected=True)
    if tests:
        wanted = [bool({result.kind, *result.tests} & set(tests)) for result in kept]
        if not any(wanted):
            found = sorted({name for result in kept for name in result.tests or {result.kind}})
            raise InputError(
                f"{report.path}: there is no result of the tests asked for ({some(tests)}). "
                f"Its tests are: {some(found)}."
            )
        kept = report.keep(kept, wanted, "not among the tests asked for", expected=True)
    return kept


def _results(table: DataTable, others: list[str], report: FileReport) -> list[Result]:
    """The table's results. `others` names its columns of properties other than shear strengths."""
    path, properties = report.path, (*_STRENGTHS, *others)
    unread = f" These columns are not known: {some(table.ignored)}." if table.ignored else ""
    if not table.numbers.keys() & set(properties):
        headings = ", ".join([*others, "cohesion", "friction_angle"])
        raise InputError(
            f"{path}: there is no column of strength. Head one {headings} or "
            f"undrained_strength. A cone's or an SPT's readings need a correlation first.{unread}"
        )
    if not table.numbers.keys() & {"z", "depth", "depth_from"}:
        raise InputError(
            f"{path}: there is no column z (the level of each result) or depth. Add one; "
            f"y is along the crest.{unread}"
        )
    for column in COLUMNS:
        heading = simplify(table.headings.get(column.name, ""))
        if column.name in _STRENGTHS and _is_fallback(heading, column):
            report.correct()
    if table.ignored:
        # A strength under a heading that is not known would otherwise be lost without a word.
        both = "cohesion" in table.numbers and table.numbers.keys() & _FRICTIONS
        tell = report.note if both and table.numbers.keys() >= set(others) else report.warn
        tell(f"these columns are not used: {some(table.ignored, 20)}.")
    report.skip(table.notes, "a note or a total, not a result")
    for (name, index), cell in table.limits.items():
        if name not in properties:
            raise InputError(f"{path}, row {table.rows[index]}: {name} is {cell!r}. Give a number.")
        report.skip([table.rows[index]], f"{name} is {cell!r}, which is only a limit")

    blank = np.full(len(table.rows), np.nan)
    names = [column.name for column in COLUMNS] + others
    values = {name: table.numbers.get(name, blank).copy() for name in names}
    words = {c.name: table.text.get(c.name, [""] * len(blank)) for c in COLUMNS}
    _drop_null_codes(table, values, properties, report)
    _check_properties(table, {name: values[name] for name in properties}, report)
    from_tangent = np.degrees(np.arctan(values["tan_friction_angle"]))
    friction = np.where(np.isnan(values["friction_angle"]), from_tangent, values["friction_angle"])
    holes, soils = _one_spelling(words["hole"]), _one_spelling(words["soil"])
    soils = list(map(soil_name, soils))
    places = places_of(table, holes, values, report)

    results, empty, residual, unknown_tests, remoulded = [], [], [], set(), set()
    for i, row in enumerate(map(int, table.rows)):
        written = soil_name(words["test"][i])
        if _RESIDUAL.search(written):
            report.correct()
            residual.append(row)
            continue
        if REMOULDED.search(written) or REMOULDED.search(words["condition"][i]):
            remoulded.add(row)
        test = _TEST_NAMES.get(simplify(REMOULDED.sub("", written)), "")
        if written and not test:
            unknown_tests.add(written)
        elif written and simplify(written) not in _FIRST_TEST_NAMES:
            report.correct()
        result = Result(
            rows=(row,),
            hole=holes[i],
            soil=soils[i],
            kind=TESTS.get(test, test or UNSTATED),
            tests=frozenset({test} & TESTS.keys()),
            **vars(places[i]),
            values={
                "cohesion": float(values["cohesion"][i]),
                "friction_angle": float(friction[i]),
                **{name: float(values[name][i]) for name in others},
            },
        )
        found = _by_kind(result, float(values["undrained_strength"][i]), table)
        results += found
        if not found and not any((name, i) in table.limits for name in properties):
            empty.append(row)
    report.skip(residual, "a residual strength, not a peak one")
    report.skip(empty, "no strength is given", expected=True)
    if unknown_tests:
        report.warn(
            f"it is not known whether {some(sorted(unknown_tests))} measure undrained or "
            "effective strength. Write one of those two words in the test column."
        )
    if not results:
        raise InputError(f"{path}: no row gives a strength. Fill in {some(properties)}.")
    return without_remoulded(_tell_undrained(_without_copies(results, report)), remoulded, report)


def _drop_null_codes(
    table: DataTable, values: dict[str, Floats], properties: Sequence[str], report: FileReport
) -> None:
    """Blank the codes such as 9999. A negative strength is left, to be refused."""
    for name, factor in table.factors.items():
        null = null_codes(values[name] / factor)
        if name in properties:
            null &= values[name] > 0
        values[name][null] = np.nan
        report.null_codes(table.rows[null].tolist(), name)


def _one_spelling(names: list[str]) -> list[str]:
    first: dict[str, str] = {}
    return [first.setdefault(folded(name), name) for name in names]


def _check_properties(table: DataTable, values: dict[str, Floats], report: FileReport) -> None:
    for name in values:
        most = 90 if name == "friction_angle" else math.inf
        if (wrong := (values[name] < 0) | (values[name] >= most)).any():
            raise InputError(
                f"{report.path}, row {table.rows[wrong][0]}: {name} is "
                f"{values[name][wrong][0]:g}, and must be "
                f"{'from 0 to below 90 degrees' if most == 90 else '0 or more'}. "
                "Correct it, or leave the cell empty if there is no result."
            )
    angles = values["friction_angle"][values["friction_angle"] > 0]
    if angles.size and angles.max() < _RADIANS_BELOW:
        report.warn(
            "every friction angle is below 1.6 degrees. If they are radians or tangents, head "
            'the column "friction_angle (rad)" or "tan_friction_angle".'
        )


def _is_fallback(heading: str, column: Column) -> bool:
    """Whether a simplified heading is one of the looser names, which the first release ignored."""
    loose, exact = (
        max((len(name) for name in map(simplify, names) if heading.startswith(name)), default=0)
        for names in (column.fallbacks, (column.name, *column.aliases))
    )
    return loose > exact


def _by_kind(result: Result, undrained: float, table: DataTable) -> list[Result]:
    """Split a row into its effective and its undrained result."""
    found = []
    if any(result.has(name) for name in result.values):
        heading = table.headings.get("cohesion", "").casefold()
        effective = "undrained_strength" in table.numbers or "effective" in heading
        if result.kind == UNSTATED and (effective or set(heading) & set("'′’")):
            result = replace(result, kind=EFFECTIVE)
        found.append(result)
    if not math.isnan(undrained):
        if result.kind == UNDRAINED:
            return [_as_undrained(result, undrained)]
        found.append(_as_undrained(replace(result, tests=frozenset(), values={}), undrained))
    return found


def _as_undrained(result: Result, strength: float) -> Result:
    values = {**result.values, "cohesion": strength, "friction_angle": math.nan}
    return replace(result, kind=UNDRAINED, values=values)


def _without_copies(results: list[Result], report: FileReport) -> list[Result]:
    first: dict[str, Result] = {}
    wanted = []
    for result in results:
        place = [round(value, DECIMALS) for value in (result.x, result.y, result.z)]
        values = {name: value for name, value in result.values.items() if result.has(name)}
        key = repr(replace(result, rows=(), x=place[0], y=place[1], z=place[2], values=values))
        wanted.append(first.setdefault(key, result) is result)
    return report.keep(results, wanted, "the same as an earlier row")


def _tell_undrained(results: list[Result]) -> list[Result]:
    """A friction angle of exactly 0 marks an undrained result, whatever its column is called."""
    return [
        _as_undrained(result, result.value("cohesion"))
        if result.value("friction_angle") == 0
        and result.kind != EFFECTIVE
        and result.has("cohesion")
        else result
        for result in results
    ]
