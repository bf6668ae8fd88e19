"""Strength results from a file of site data: a table here, AGS4 through `ags`."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from meshes.arrays import Floats
from reliability.fields import Quantity
from rfem.errors import InputError
from rfem.formatting import some
from rfem.investigation.ags import is_ags, read_ags
from rfem.investigation.site_data import (
    DECIMALS,
    EFFECTIVE,
    MAX_RESULTS,
    TESTS,
    UNDRAINED,
    UNSTATED,
    FileReport,
    Result,
    along_hole,
    holes_of,
)
from rfem.readers.quantities import simplify
from rfem.readers.sheets import is_workbook
from rfem.readers.tables import Column, DataTable, read_table
from rfem.readers.text import decode, read_bytes

WHAT = "file of site data"
COLUMNS = (
    Column("hole", "text", ("borehole", "hole id", "borehole id", "bh", "bh id", "loca id")),
    Column("x", "length", ("easting", "eastings", "east")),
    Column("y", "length", ("northing", "northings", "north")),
    Column("z", "length", ("elevation", "elev", "level", "rl", "reduced level", "sample level")),
    Column("ground_level", "length", ("gl", "collar", "collar level", "collar z", "collar rl",
                                      "collar elevation", "ground elevation", "surface level")),
    Column("depth", "length", ("sample depth", "test depth", "depth bgl", "specimen depth")),
    Column("depth_from", "length", ("from", "top depth", "depth top", "sample top")),
    Column("depth_to", "length", ("to", "base depth", "depth base", "bottom depth")),
    Column("inclination", "angle", ("dip", "hole dip", "plunge")),
    Column("azimuth", "angle", ("bearing", "orientation")),
    Column("soil", "text", ("stratum", "layer", "material", "geology", "soil type", "formation")),
    Column("test", "text", ("test type",)),
    Column("cohesion", "stress", ("c", "coh", "effective cohesion", "peak cohesion")),
    Column("friction_angle", "angle", ("phi", "friction", "angle of friction",
                                       "peak friction angle", "effective friction angle",
                                       "internal friction angle", "angle of internal friction",
                                       "angle of shearing resistance")),
    Column("tan_friction_angle", "ratio", ("tan phi",)),
    Column("undrained_strength", "stress", ("cu", "su", "undrained shear strength",
                                            "undrained cohesion")),
)  # fmt: skip
_FRICTIONS = {"friction_angle", "tan_friction_angle"}
_STRENGTHS = ("cohesion", "friction_angle", "tan_friction_angle", "undrained_strength")
_KIND_OF_UNIT = {"kPa": "stress", "°": "angle", "m": "length"}
# What a `test` column may say, as `simplify` leaves it.
_TEST_NAMES = {simplify(name): name for name in (*TESTS, UNDRAINED, EFFECTIVE)} | {
    **dict.fromkeys(("vane", "handvane", "shearvane", "fvt", "hsv", "ivan"), "field-vane"),
    **dict.fromkeys(("laboratoryvane", "lvan"), "lab-vane"),
    **dict.fromkeys(("uu", "uutriaxial", "triaxialuu", "trit"), "undrained-triaxial"),
    **dict.fromkeys(("cd", "cdtriaxial", "triaxialcd", "cid", "treg"), "effective-triaxial"),
    **dict.fromkeys(("directshear", "shbg"), "shear-box"),
    "drained": EFFECTIVE,
    "total": UNDRAINED,
}
# No soil or rock has a friction angle as low as a right angle is in radians.
_RADIANS_BELOW = math.pi / 2
_LEVEL_TOLERANCE = 0.11  # m: a level and a depth that were each rounded to a decimetre


def read_site_data(
    path: Path, report: FileReport, sheet: str | None = None, quantities: Sequence[Quantity] = ()
) -> list[Result]:
    """Read a CSV, XLSX or AGS4 file, whichever its content shows it to be.

    Shear strengths are always read. A table may also have a column named after any of `quantities`.
    """
    data = read_bytes(path, WHAT)
    if not is_workbook(data):
        text = decode(data, path, WHAT)
        if is_ags(text):
            return read_ags(text, report)
        if path.suffix.lower() == ".ags" and text.strip():
            raise InputError(
                f'{path}: no line starts with "GROUP", so this is not an AGS4 file. '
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
    return _results(table, [column.name for column in others], report)


def select(
    results: Sequence[Result], report: FileReport, holes: Sequence[str], tests: Sequence[str]
) -> list[Result]:
    """Keep the named holes, and the named tests or kinds of strength; all where none is named."""
    kept = list(results)
    if holes:
        known = {hole.casefold() for hole in holes_of(kept)}
        if missing := [hole for hole in holes if hole.casefold() not in known]:
            raise InputError(
                f"{report.path}: there is no result from the hole {missing[0]!r}. "
                f"Holes with results: {some(holes_of(kept), 30) or 'none has a name'}."
            )
        named = {hole.casefold() for hole in holes}
        wanted = [result.hole.casefold() in named for result in kept]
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
            f"undrained_strength.{unread}"
        )
    if not table.numbers.keys() & {"z", "depth", "depth_from"}:
        raise InputError(
            f"{path}: there is no column z (the level of each result) or depth. Add one; "
            f"y is along the crest.{unread}"
        )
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
    _check_properties(table, {name: values[name] for name in properties}, report)
    from_tangent = np.degrees(np.arctan(values["tan_friction_angle"]))
    friction = np.where(np.isnan(values["friction_angle"]), from_tangent, values["friction_angle"])
    holes, soils = _one_spelling(words["hole"]), _one_spelling(words["soil"])
    lengths = _lengths(table, values, report)
    _fill_collars(holes, values, lengths)
    if "z" in table.numbers and _z_is_collar(table, holes, values, lengths, report):
        values["ground_level"], values["z"] = values["z"], blank

    results, empty, unknown_tests = [], [], set()
    for i, row in enumerate(map(int, table.rows)):
        place = _place({name: float(v[i]) for name, v in values.items()}, lengths[i], row, path)
        test = _TEST_NAMES.get(simplify(words["test"][i]), "")
        if words["test"][i] and not test:
            unknown_tests.add(words["test"][i])
        result = Result(
            (row,),
            holes[i],
            soils[i],
            TESTS.get(test, test or UNSTATED),
            frozenset({test} & TESTS.keys()),
            *place,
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
    report.skip(empty, "no strength is given", expected=True)
    if unknown_tests:
        report.warn(
            f"it is not known whether {some(sorted(unknown_tests))} measure undrained or "
            "effective strength. Write one of those two words in the test column."
        )
    if not results:
        raise InputError(f"{path}: no row gives a strength. Fill in {some(properties)}.")
    return _tell_undrained(_without_copies(results, report))


def _one_spelling(names: list[str]) -> list[str]:
    first: dict[str, str] = {}
    return [first.setdefault(name.casefold(), name) for name in names]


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


def _lengths(table: DataTable, values: dict[str, Floats], report: FileReport) -> Floats:
    """Return each result's distance along its hole: its depth, or the middle of its sample."""
    top, base = values["depth_from"], values["depth_to"]
    middle = np.where(np.isnan(base), top, (top + base) / 2)
    lengths = np.where(np.isnan(values["depth"]), middle, values["depth"])
    if (lengths < 0).any() and (lengths > 0).any():
        raise InputError(
            f"{report.path}, row {table.rows[lengths < 0][0]}: the depth is negative, and others "
            "are positive. Give depths below the ground, or head the column z if it holds levels."
        )
    if (lengths < 0).any():
        report.note("the depths are all negative, and are taken as below the ground.")
    return np.abs(lengths)


def _fill_collars(holes: list[str], values: dict[str, Floats], lengths: Floats) -> None:
    """Carry a hole's name and collar to its other rows, where they are written only once."""
    collar = ("x", "y", "ground_level", "inclination", "azimuth")
    bare = np.all([np.isnan(values[name]) for name in collar], axis=0)
    named_once = sum(map(bool, holes)) == len(set(holes) - {""})
    rows_of = defaultdict(list)
    for i in range(len(holes)):
        if not holes[i] and i and named_once and not math.isnan(lengths[i]):
            same_place = all(str(values[name][i]) == str(values[name][i - 1]) for name in "xy")
            if bare[i] or same_place:
                holes[i] = holes[i - 1]
        if holes[i] and not math.isnan(lengths[i]):
            rows_of[holes[i]].append(i)
    for rows in rows_of.values():
        for name in collar:
            cells = values[name][rows]
            values[name][rows] = np.where(np.isnan(cells), cells[np.argmin(np.isnan(cells))], cells)


def _z_is_collar(
    table: DataTable,
    holes: list[str],
    values: dict[str, Floats],
    lengths: Floats,
    report: FileReport,
) -> bool:
    """Tell whether, beside a depth, the column of levels is the collar's or the sample's."""
    if np.isnan(lengths).all() or "ground_level" in table.numbers:
        return False
    by_hole = defaultdict(list)
    for i in np.flatnonzero(~np.isnan(lengths)):
        by_hole[holes[i] or str((values["x"][i], values["y"][i]))].append(i)
    levels = [
        values["z"][rows] for rows in by_hole.values() if np.ptp(lengths[rows]) > _LEVEL_TOLERANCE
    ]
    heading = table.headings["z"]
    if not levels and simplify(heading) not in ("z", "zm"):
        raise InputError(
            f"{report.path}: {heading!r} may be the level of the hole's collar or of the "
            "sample. Head the column ground_level or z."
        )
    if not levels or any(np.nanmax(z) > np.nanmin(z) for z in levels if not np.isnan(z).all()):
        return False
    report.note(f"{heading!r} is the same down each hole, so it is the collar's level.")
    for rows in by_hole.values():
        values["z"][rows] = np.fmax.reduce(values["z"][rows])
    return True


def _place(
    cells: dict[str, float], length: float, row: int, path: Path
) -> tuple[float, float, float, float, tuple[float, float]]:
    """Return a row's x, y, z, depth and drift. Beside a depth, x and y are the collar's."""
    if math.isnan(length):
        return cells["x"], cells["y"], cells["z"], cells["ground_level"] - cells["z"], (0.0, 0.0)
    # Mines write a downward hole with a negative dip.
    inclination = 90.0 if math.isnan(cells["inclination"]) else abs(cells["inclination"])
    if inclination > 90 or (inclination < 90 and math.isnan(cells["azimuth"])):
        raise InputError(
            f"{path}, row {row}: an inclined hole needs an inclination of 0 to 90 degrees below "
            "the horizontal, and an azimuth clockwise from north (+y). A vertical one has 90."
        )
    east, north, down = along_hole(length, inclination, cells["azimuth"])
    z = cells["ground_level"] - down
    if abs(z - cells["z"]) > _LEVEL_TOLERANCE:
        raise InputError(
            f"{path}, row {row}: the ground level and the depth put the result at a level of "
            f"{z:.2f}, but z is {cells['z']:g}. Correct one, or delete a column."
        )
    z = z if math.isnan(cells["z"]) else cells["z"]
    return cells["x"] + east, cells["y"] + north, z, down, (east, north)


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
