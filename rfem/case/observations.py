"""The `[observations]` table: which results condition which soil's field."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from meshes import Shape
from reliability.fields import KRIGINGS, MAX_OBSERVATIONS, Observations, quantities_of
from reliability.fields.marginals import marginals_of, measured_to_stated, trend_depths
from rfem.case.keys import File, Flag, ListOf, Number, OneOf, Pair, Text
from rfem.case.records import Soil
from rfem.case.soil.laws import COHESION, FRICTION_ANGLE, LAWS
from rfem.case.table import Key, Keys, Table
from rfem.errors import InputError
from rfem.formatting import counted, rows_in_words, some
from rfem.investigation.placing import Siting, place, points_of
from rfem.investigation.site_data import (
    EFFECTIVE,
    TESTS,
    UNDRAINED,
    UNSTATED,
    FileReport,
    Result,
    folded,
    holes_of,
    merge_repeats,
)
from rfem.readers.corrections import refuse_unless_stored

# Among the most observations allowed, chance alone seldom puts one this many sd from the mean.
UNLIKELY = 4.5

ORIGIN = "[easting, northing] of the model's x = 0, y = 0"
TAKE_ALL = "name at least one, or leave the key out to take all."
OBSERVATIONS = {
    "file": File(missing="the name of a file"),
    "sheet": Text(),
    "holes": ListOf(Text(), default=(), empty=TAKE_ALL),
    "tests": ListOf(OneOf(TESTS), default=(), empty=TAKE_ALL),
    "origin": Pair(ORIGIN),
    "bearing": Number(least=0, most=360),
    "max_distance": Number(above=0),
    "by_depth": Flag(default=False),
    "kriging": OneOf(KRIGINGS, default="simple"),
}


def observation_keys() -> Keys:
    """The keys of `[observations]`, with a measurement error for each property."""
    keys: dict[str, Key] = {**OBSERVATIONS}
    for law in LAWS.values():
        for parameter in law.parameters:
            keys[parameter.quantity.error_key] = Number(default=0.0, least=0, most=1)
    return keys


def read_observations(table: Table, shape: Shape, soils: tuple[Soil, ...]) -> Observations | None:
    """Read, place and check the site data. None where there is nothing for them to condition."""
    if not table.values:
        return None
    try:
        return _observations(table, shape, soils)
    except InputError as error:
        # A result that an earlier release misread may be impossible once it is read rightly.
        refuse_unless_stored(str(error))
        return None


def _observations(table: Table, shape: Shape, soils: tuple[Soil, ...]) -> Observations | None:
    # Imported here, so that a case without observations is read sooner.
    from rfem.investigation.boreholes import read_site_data, select

    siting = _siting(table)
    holes, tests = [name.strip() for name in table["holes"]], list(table["tests"])
    quantities = quantities_of(soil.strength for soil in soils)
    errors = {each.name: table[each.error_key] for each in quantities}
    absent = [
        p.quantity for law in LAWS.values() for p in law.parameters if p.quantity not in quantities
    ]
    table.unused([each.error_key for each in absent], "while no soil has that property")
    kriging = table["kriging"]

    report = FileReport(table["file"])
    results = read_site_data(report.path, report, table["sheet"], quantities)
    results = select(results if tests else _not_on_request(results, report), report, holes, tests)
    stated_names, soils = [soil.name for soil in soils], _named_apart(soils)
    results = place(results, shape, siting, report)
    results = _in_soils(results, _owners(results, shape, stated_names, report), soils, report)
    if not results:
        reasons = [line for line in report.warnings + report.notes if ": skipped " in line]
        raise InputError(
            f"{report.path}: none of its results can be used. Check it against the case, or "
            "take [observations] out.\n  " + "\n  ".join(reasons)
        )
    results = merge_repeats(_of_random_properties(results, soils, report), report)
    if len(results) > MAX_OBSERVATIONS:
        raise InputError(
            f"{report.path}: {len(results):,} observations are more than the limit of "
            f"{MAX_OBSERVATIONS:,}. Average neighbouring readings, or choose among them with "
            "observations.holes or observations.max_distance."
        )
    # In order of position, so that the order of a file's rows does not change a realisation.
    results.sort(key=lambda result: (result.x, result.y, -result.z, result.soil))
    for soil in soils:
        if own := [result for result in results if result.soil == soil.name]:
            _check_values(own, shape, soil, report)
            noisy = any(errors[name] for name in soil.strength.names)
            report.note(_used(own, soil, noisy))
    table.warnings.extend(report.warnings)
    table.notes.extend(report.notes)
    if not results:
        return None
    names = [soil.name for soil in soils]
    return Observations(
        points=points_of(results),
        soil=np.array([names.index(result.soil) for result in results]),
        values={q.name: np.array([result.value(q.name) for result in results]) for q in quantities},
        errors=errors,
        kriging=kriging,
        holes=tuple(result.hole for result in results),
        rows=tuple(result.label for result in results),
    )


def _siting(table: Table) -> Siting:
    siting = Siting(max_distance=table["max_distance"], by_depth=table["by_depth"])
    if "origin" not in table and "bearing" not in table:
        return siting
    table.require("origin", ORIGIN)
    table.require("bearing", "the direction of +x, in degrees clockwise from north")
    return replace(siting, origin=table["origin"], bearing=table["bearing"])


def _not_on_request(results: list[Result], report: FileReport) -> list[Result]:
    """The results that condition a case which names no tests."""
    tests = sorted({test for result in results if result.on_request for test in result.tests})
    reason = f"{some(tests)} results count only if observations.tests names them"
    return report.keep(results, [not r.on_request for r in results], reason, expected=True)


def _named_apart(soils: tuple[Soil, ...]) -> tuple[Soil, ...]:
    """The soils with names that differ, since results are matched to them by name."""
    names = [soil.name for soil in soils]
    return tuple(
        replace(soil, name=f"{soil.name} (soil.{index})") if names.count(soil.name) > 1 else soil
        for index, soil in enumerate(soils)
    )


def _is_undrained(soil: Soil) -> bool:
    friction = soil.strength.properties[FRICTION_ANGLE]
    return friction.mean == 0 and friction.trend == 0 and not friction.is_random


def _owners(results: list[Result], shape: Shape, names: list[str], report: FileReport) -> list[int]:
    """The place of each result's soil: the one around it, unless it names just one other."""
    if not results:
        return []
    named = defaultdict(list)
    for index, name in enumerate(names):
        named[folded(name)].append(index)
    if len(named) < len(names):
        report.correct()
    owners: list[int] = []
    moved: list[int] = []
    # By soil: the rows of each stratum that is none of the case's, and the legend codes.
    strata: dict[int, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    legends = defaultdict(set)
    for result, around in zip(results, shape.soil_at(points_of(results)).tolist(), strict=True):
        meant = [] if result.by_legend else named.get(folded(result.soil), [])
        owners.append(meant[0] if len(meant) == 1 else around)
        if owners[-1] != around:
            moved += result.rows
        elif result.by_legend:
            legends[around].add(result.soil)
        elif result.soil and around not in meant:
            strata[around][result.soil] += result.rows
    if moved:
        report.warn(
            f"the soil named in {rows_in_words(moved)} is not the one that the model has there. "
            "Such a result conditions the soil that it names; check the soils' boundaries."
        )
    for index, logged in strata.items():
        report.question(
            (row for rows in logged.values() for row in rows),
            f"{names[index]!r} takes results logged as {some(sorted(logged))}, since they lie in "
            "it and that name matches no one soil of the case. Check the soils' names and "
            "boundaries",
        )
    for index, codes in legends.items():
        if len(codes) > 1:
            report.note(f"{names[index]!r} takes results logged as {some(sorted(codes))}.")
    return owners


def _in_soils(
    results: list[Result], owners: list[int], soils: tuple[Soil, ...], report: FileReport
) -> list[Result]:
    """Give each result its soil's name, and keep those of that soil's kind of strength."""
    kept = []
    for index, soil in enumerate(soils):
        own = [result for result, owner in zip(results, owners, strict=True) if owner == index]
        names = soil.strength.names
        wanted = [any(result.has(name) for name in names) for result in own]
        reason = f"no property of {soil.name!r} is given, which has {', '.join(names)}"
        own = report.keep(own, wanted, reason)
        kind = UNSTATED
        if COHESION in soil.strength.properties and FRICTION_ANGLE in soil.strength.properties:
            own, kind = _of_its_kind(own, soil, report)
        kept += [replace(result, soil=soil.name, kind=kind) for result in own]
    return kept


def _of_its_kind(results: list[Result], soil: Soil, report: FileReport) -> tuple[list[Result], str]:
    """The undrained results for a soil with no friction, else the effective ones; and which."""
    if _is_undrained(soil):
        kind, reason = UNDRAINED, f"effective strength, and {soil.name!r} has no friction"
        wanted = [r.kind != EFFECTIVE and not r.value(FRICTION_ANGLE.name) > 0 for r in results]
    else:
        kind, reason = EFFECTIVE, f"undrained strength, and {soil.name!r} has friction"
        wanted = [r.kind in (EFFECTIVE, UNSTATED) for r in results]
    expected = any(wanted) and all(result.tests for result in results)
    return report.keep(results, wanted, reason, expected), kind


def _of_random_properties(
    results: list[Result], soils: tuple[Soil, ...], report: FileReport
) -> list[Result]:
    """Keep the values of each soil's random properties, and drop the results left with none."""
    kept = []
    for soil in soils:
        own = [result for result in results if result.soil == soil.name]
        random = []
        for quantity, stated in soil.strength.properties.items():
            name = quantity.name
            if stated.is_random:
                random.append(name)
            elif count := sum(result.value(name) > 0 for result in own):
                report.warn(
                    f"{name} is constant in {soil.name!r}, so its {counted(count, 'result')} "
                    "cannot count. Give it a cov to condition it."
                )
        for result in own:
            if values := {name: result.value(name) for name in random if result.has(name)}:
                kept.append(replace(result, values=values))
    return kept


def _check_values(results: list[Result], shape: Shape, soil: Soil, report: FileReport) -> None:
    """Refuse a value that the soil's distribution cannot take, and question an unlikely one.

    Skipping it instead would drop the weakest results, such as a cohesion of 0, and so make the
    slope look safer.
    """
    model = soil.strength
    marginals = marginals_of(model, trend_depths(model, points_of(results), shape.depth))
    for (quantity, stated), marginal in zip(model.properties.items(), marginals, strict=True):
        name = quantity.name
        written = np.array([result.value(name) for result in results])
        gaussian = marginal.gaussian(measured_to_stated(quantity, stated, written))
        if (impossible := np.flatnonzero(np.isnan(gaussian) & ~np.isnan(written))).size:
            first = impossible[0]
            remedy = (
                'Use distribution = "normal", or write the least value that is credible.'
                if written[first] == 0 and marginal.low == 0
                else "Widen its bounds, or correct the value."
            )
            raise InputError(
                f"{report.path}, {results[first].label}: {name} is {written[first]:g}, which the "
                f"{marginal.distribution} distribution of {soil.name!r} cannot take"
                + (f" ({impossible.size} results are so)" if impossible.size > 1 else "")
                + f". {remedy}"
            )
        if (unlikely := np.flatnonzero(np.abs(gaussian) > UNLIKELY)).size:
            worst = unlikely[np.argmax(np.abs(gaussian[unlikely]))]
            report.warn(
                f"{name} is {written[worst]:g} in {results[worst].label}, "
                f"{abs(gaussian[worst]):.1f} standard deviations from the mean of {soil.name!r}"
                + (f" ({unlikely.size} results are unlikely)" if unlikely.size > 1 else "")
                + ". Check its unit, and the soil's mean and cov."
            )


def _used(results: list[Result], soil: Soil, noisy: bool) -> str:
    counts = [
        f"{count} of {name}"
        for name in soil.strength.names
        if (count := sum(result.has(name) for result in results))
    ]
    holes = holes_of(results)
    tests = sorted({test for result in results for test in result.tests})
    return (
        f"{soil.name!r} is conditioned at {counted(len(results), 'point')}"
        + (f" in {counted(len(holes), 'hole')}" if holes else "")
        + f" ({', '.join([*counts, *tests])}), "
        + ("with measurement error." if noisy else "taken as exact.")
    )
