"""What is doubted or left out in site data, whichever kind of file they come from."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from rfem.errors import InputError
from rfem.formatting import rows_in_words
from rfem.investigation.site_data import UNDRAINED, FileReport, Result
from rfem.readers.corrections import refuse_unless_stored

# In kPa. Rock masses stay under the first, and intact rock under the second.
STRONG_ROCK, BEYOND_ROCK = 2500.0, 1e5
# A result this many times the upper quartile of its soil is not of that soil.
OUTLIER = 10.0
# In degrees. A saturated soil shows none in an undrained test, and a little air gives this much.
UNDRAINED_FRICTION = 10.0
# A site in longitude and latitude spans less than this, which is about 20 km.
SITE_IN_DEGREES = 0.2


def checked(results: list[Result], report: FileReport) -> list[Result]:
    """The results, once the implausible ones have been questioned or refused."""
    _refuse_degrees(results, report)
    _question_strengths(results, report)
    return _without_undrained_friction(results, report)


def without_remoulded(
    results: list[Result], rows: Collection[int], report: FileReport
) -> list[Result]:
    """Leave out the remoulded specimens of these rows, where they stand for no ground in place.

    Remoulding destroys undrained strength. Sand can be tested in no other way, so an effective
    strength is kept unless an undisturbed specimen gives one at the same place.
    """

    def place(result: Result) -> str:
        return str((result.kind, result.hole, result.x, result.y, result.z, result.depth))

    undisturbed = {place(result) for result in results if result.rows[0] not in rows}
    wanted = [
        result.rows[0] not in rows or not (result.kind == UNDRAINED or place(result) in undisturbed)
        for result in results
    ]
    if any(not want and not each.on_request for each, want in zip(results, wanted, strict=True)):
        report.correct()
    kept = report.keep(results, wanted, "the specimen was remoulded")
    if not kept:
        raise InputError(
            f"{report.path}: every result is the undrained strength of a remoulded specimen. If "
            "the ground is such a fill, put them in a table with no column for the condition."
        )
    if used := sorted({result.rows[0] for result in kept} & set(rows)):
        report.note(f"the specimens were remoulded in {rows_in_words(used)}.")
    return kept


def _refuse_degrees(results: Sequence[Result], report: FileReport) -> None:
    """Holes in longitude and latitude would all lie within centimetres, to many decimals."""
    placed = [result for result in results if not math.isnan(result.x + result.y)]
    collars = np.array([(r.x - r.drift[0], r.y - r.drift[1]) for r in placed]).reshape(-1, 2)
    if not placed or len({result.hole for result in placed}) == 1 and placed[0].hole:
        return
    sizes = np.abs(collars).max(axis=0)
    possible = 0 < sizes.min() <= 90 and sizes.max() <= 360
    precise = np.abs(collars - collars.round(2)).max() > 1e-6
    if possible and precise and 1e-9 < np.ptp(collars, axis=0).max() < SITE_IN_DEGREES:
        refuse_unless_stored(
            f"{report.path}, {placed[0].label}: x and y are {collars[0, 0]:.10g} and "
            f"{collars[0, 1]:.10g}, and all the holes lie within {SITE_IN_DEGREES:g} of that. "
            "They look like longitude and latitude: convert them to a grid in metres."
        )


def _question_strengths(results: Sequence[Result], report: FileReport) -> None:
    by_soil = defaultdict(list)
    for result in results:
        if result.value("cohesion") > 0:
            by_soil[result.soil, result.kind].append(result)
    doubtful = []
    for own in by_soil.values():
        values = np.array([result.value("cohesion") for result in own])
        usual = np.quantile(values, 0.75, method="lower")
        # An effective cohesion is an intercept, and scatters from 0 to many times the usual.
        most = OUTLIER * usual if own[0].kind == UNDRAINED and len(own) > 3 else math.inf
        doubtful += [own[index] for index in np.flatnonzero(values > min(most, STRONG_ROCK))]
    if not doubtful:
        return
    worst = max(doubtful, key=lambda result: result.value("cohesion"))
    strength = f"{worst.value('cohesion'):.10g} kPa"
    remedy = "Check the unit, and that the cell holds one reading and no code for a missing one"
    if worst.value("cohesion") > BEYOND_ROCK:
        refuse_unless_stored(
            f"{report.path}, {worst.label}: the strength is {strength}, which no rock has. "
            f"{remedy}."
        )
    rows = [row for result in doubtful for row in result.rows]
    report.question(rows, f"a strength of up to {strength} is unusually high. {remedy}")


def _without_undrained_friction(results: list[Result], report: FileReport) -> list[Result]:
    """An undrained test's strength is its cohesion, whatever small angle its envelope has."""
    sloping = [
        result.kind == UNDRAINED and result.has("cohesion") and result.value("friction_angle") > 0
        for result in results
    ]
    if not any(sloping):
        return results
    report.correct()
    angles = {
        r.rows[0]: r.value("friction_angle") for r, s in zip(results, sloping, strict=True) if s
    }
    tell = report.warn if max(angles.values()) > UNDRAINED_FRICTION else report.note
    tell(
        f"the undrained tests in {rows_in_words(sorted(angles))} have a friction angle of up to "
        f"{max(angles.values()):g} degrees. It is left out, and their cohesion is their strength."
    )
    return [
        replace(result, values={**result.values, "friction_angle": math.nan}) if slopes else result
        for result, slopes in zip(results, sloping, strict=True)
    ]
