"""Where the results of a table lie: from its levels, depths, collars and holes' directions."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from meshes.arrays import Floats
from rfem.errors import InputError
from rfem.investigation.hole_paths import along_hole, along_survey, question_inclinations
from rfem.investigation.site_data import FileReport
from rfem.readers.corrections import refuse_unless_stored
from rfem.readers.quantities import simplify
from rfem.readers.tables import DataTable

_LEVEL_TOLERANCE = 0.11  # m: a level and a depth that were each rounded to a decimetre
# Depths start within this share of their greatest, and strength often follows them this closely.
_NEAR_ZERO, _CLOSELY = 0.34, 0.7


@dataclass(frozen=True)
class Place:
    """As in `Result`."""

    x: float
    y: float
    z: float
    depth: float
    drift: tuple[float, float] = (0.0, 0.0)


def places_of(
    table: DataTable, holes: list[str], values: dict[str, Floats], report: FileReport
) -> list[Place]:
    """Each row's place. Names and collars that are written once are filled in, in the arguments."""
    lengths = _lengths(table, values, report)
    upright = np.isnan(values["inclination"])
    values["inclination"][upright] = 90 - np.abs(values["inclination_from_vertical"][upright])
    surveyed = ~np.isnan(values["inclination"])
    _fill_collars(holes, values, lengths)
    if "z" in table.numbers and _z_is_collar(table, holes, values, lengths, report):
        values["ground_level"], values["z"] = values["z"], np.full(len(lengths), np.nan)
    elif np.isnan(lengths).all():
        _question_depths_as_z(table, holes, values, report)
    offsets = _offsets(table, holes, values, lengths, surveyed, report)
    places = []
    for i, row in enumerate(table.rows):
        x, y, z, level = (float(values[name][i]) for name in ("x", "y", "z", "ground_level"))
        if math.isnan(lengths[i]):
            places.append(Place(x, y, z, level - z))
            continue
        # Beside a depth, x and y are the collar's.
        east, north, down = offsets[i].tolist()
        if abs(level - down - z) > _LEVEL_TOLERANCE:
            raise InputError(
                f"{report.path}, row {row}: the ground level and the depth put the result at a "
                f"level of {level - down:.2f}, but z is {z:g}. Correct one, or delete a column."
            )
        z = level - down if math.isnan(z) else z
        places.append(Place(x + east, y + north, z, down, (east, north)))
    return places


def _offsets(
    table: DataTable,
    holes: list[str],
    values: dict[str, Floats],
    lengths: Floats,
    surveyed: np.ndarray,
    report: FileReport,
) -> Floats:
    """How far east, north and down each row lies from its collar. `surveyed` rows give a dip."""
    # Mines write a downward hole with a negative dip.
    signed, azimuths = values["inclination"], values["azimuth"]
    inclinations = np.where(np.isnan(signed), 90.0, np.abs(signed))
    directions = np.full((len(lengths), 3), np.nan)
    offsets, by_hole = directions.copy(), defaultdict(list)
    for i in np.flatnonzero(~np.isnan(lengths)):
        if inclinations[i] > 90 or (inclinations[i] < 90 and math.isnan(azimuths[i])):
            raise InputError(
                f"{report.path}, row {table.rows[i]}: an inclined hole needs an inclination of 0 "
                "to 90 degrees below the horizontal, and an azimuth clockwise from north (+y). A "
                "vertical one has 90."
            )
        directions[i] = along_hole(1.0, inclinations[i], azimuths[i])
        offsets[i] = along_hole(lengths[i], inclinations[i], azimuths[i])
        by_hole[holes[i]].append(i)
    if (signed < 0).any() and ((signed > 0) & (signed < 90)).any():
        rows = table.rows[(signed > 0) & (signed < 90)]
        report.question(rows, "the dip is positive and others are negative, but all point down")
    for hole, listed in by_hole.items():
        own = np.array(listed)
        named = f"hole {hole}" if hole else "a hole with no name"
        if "inclination_from_vertical" not in table.numbers:
            question_inclinations(named, inclinations[own].tolist(), report)
        given = own[surveyed[own]]
        if not len(given) or np.ptp(directions[given], axis=0).max() < 1e-9:
            continue
        if not hole:
            report.warn(
                "the dip or azimuth changes, and each row is taken as a straight hole of its "
                "own. To follow a hole that bends, name it in a column hole."
            )
            continue
        stations, first, same = np.unique(lengths[given], return_index=True, return_inverse=True)
        surveys = directions[given[first]]
        reverses = (surveys[1:] * surveys[:-1]).sum(axis=1) < 0
        if np.abs(directions[given] - surveys[same]).max() > 1e-9 or reverses.any():
            refuse_unless_stored(
                f"{report.path}, row {table.rows[given[0]]}: {named} has two directions at one "
                "depth, or turns back. Correct its dips and azimuths, or name the holes apart."
            )
            continue
        report.correct()
        offsets[own] = along_survey(lengths[own], stations, surveys)
    return offsets


def _question_depths_as_z(
    table: DataTable, holes: list[str], values: dict[str, Floats], report: FileReport
) -> None:
    """Warn of a column headed only z that starts near 0, and grows with strength or down a hole."""
    z, heading = values["z"], table.headings.get("z", "")
    known = np.flatnonzero(~np.isnan(z))
    if simplify(heading) not in ("z", "zm", "zft", "zcm", "zmm") or len(known) < 3:
        return
    if not 0 <= z[known].min() <= _NEAR_ZERO * z[known].max():
        return
    by_hole = defaultdict(list)
    for i in known:
        by_hole[holes[i] or str((values["x"][i], values["y"][i]))].append(z[i])
    steps = np.concatenate([np.diff(own) for own in by_hole.values()])
    strength = np.fmax(values["undrained_strength"], values["cohesion"])
    both = ~np.isnan(strength + z)
    follows = 0.0
    if both.sum() > 2 and np.ptp(strength[both]) > 0 and np.ptp(z[both]) > 0:
        follows = np.corrcoef(z[both], strength[both])[0, 1]
    listed_upward = len(steps) > 1 and (steps > 0).all()
    if (listed_upward and follows >= 0) or (follows > _CLOSELY and len(steps) > 3):
        report.warn(
            f"{heading!r} is read as a level, which rises upward, but its values from row "
            f"{table.rows[known[0]]} on look like depths. Head the column depth if they are, and "
            "level if they are not."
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
