"""From a file of site data to the statistics of each soil in it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from reliability.fields.records import Floats
from reliability.fitting.soil import SoilFit, fit_soil
from rfem.errors import InputError
from rfem.formatting import counted, some
from rfem.investigation.boreholes import read_site_data, select
from rfem.investigation.site_data import (
    EFFECTIVE,
    UNDRAINED,
    UNSTATED,
    FileReport,
    Result,
    holes_of,
    merge_repeats,
)

MOST_SOILS = 50  # more names than this are descriptions of samples, not strata
FEWEST_IN_A_HOLE = 3  # results, for the highest to stand for the hole's top


@dataclass(frozen=True, eq=False)
class FittedSoil:
    """One kind of strength in one soil: its results and their statistics.

    Attributes:
        points: (n, 3), with minus the depth for z where a hole has no level.
        depth_is_known: False where depths are counted from the highest result.
    """

    name: str
    kind: str
    tests: tuple[str, ...]
    holes: tuple[str, ...]
    points: Floats
    depth: Floats
    depth_is_known: bool
    cohesion: Floats
    friction_angle: Floats
    fit: SoilFit

    @property
    def title(self) -> str:
        strength = "strength" if self.kind == UNSTATED else f"{self.kind} strength"
        return f"{self.name}: {strength}" if self.name else strength.capitalize()


def fit_site(
    path: Path,
    *,
    sheet: str | None = None,
    holes: Sequence[str] = (),
    tests: Sequence[str] = (),
    one_soil: bool = False,
) -> tuple[list[FittedSoil], FileReport]:
    """Fit each soil that the file names, undrained and effective strength apart; largest first."""
    report = FileReport(path)
    results = select(read_site_data(path, report, sheet), report, holes, tests)
    if all(math.isnan(result.y) for result in results):  # a section
        results = [replace(result, y=0.0) for result in results]
    _name_unplaced(results, report)
    placed = [not (math.isnan(result.z) and math.isnan(result.depth)) for result in results]
    results = report.keep(results, placed, "neither a level nor a depth is given")
    if not results:
        raise InputError(f"{path}: no result has a level or a depth. Fill in z or depth.")
    if one_soil:
        results = [replace(result, soil="") for result in results]
    names = sorted({result.soil for result in results})
    if len(names) > MOST_SOILS:
        raise InputError(
            f"{path}: it names {len(names)} soils, and the limit is {MOST_SOILS}. Give each "
            "stratum one name, or pool them with --one-soil."
        )
    if len(names) > 1:
        results = [replace(result, soil=result.soil or "unnamed soil") for result in results]
    groups = defaultdict(list)
    for result in _name_holes(results, report):
        groups[result.soil, result.kind].append(result)
    for (name, kind), group in groups.items():
        if kind == UNSTATED and (name, EFFECTIVE) in groups:
            report.warn(f"results whose test is not stated are fitted apart ({len(group)}).")
    results = [result for group in groups.values() for result in _on_one_datum(group, report)]
    results = merge_repeats(results, report)
    if len(names) > 1:
        report.note(f"each soil that it names is fitted apart; --one-soil pools {_all(results)}.")
    fitted = [_fit([r for r in results if (r.soil, r.kind) == key]) for key in groups]
    fitted.sort(key=lambda soil: (-len(soil.depth), soil.name, soil.kind != UNDRAINED))
    return fitted, report


def _all(results: list[Result]) -> str:
    """The number of results of each kind of strength, and their mean cohesion."""
    parts = []
    for kind in (UNDRAINED, EFFECTIVE, UNSTATED):
        if own := [result for result in results if result.kind == kind]:
            values = [result.value("cohesion") for result in own if result.has("cohesion")]
            mean = f" (mean {np.mean(values):.3g} kPa)" if values else ""
            parts.append(
                counted(len(own), "result" if kind == UNSTATED else f"{kind} result") + mean
            )
    return " and ".join(parts)


def _name_unplaced(results: list[Result], report: FileReport) -> None:
    no_level = [result for result in results if math.isnan(result.z)]
    if no_level or report.without_level:
        holes = sorted({*holes_of(no_level), *report.without_level})
        report.warn(
            f"no ground level is given for {', '.join(holes) or 'some or all of the results'}."
            + (" Their soils are fitted by depth, as if the ground were level." if no_level else "")
        )
    if holes := holes_of(result for result in results if math.isnan(result.x + result.y)):
        report.warn(
            f"no position in plan is given for {some(holes, 30)}, so each is taken to be far from "
            "every other hole."
        )


def _name_holes(results: list[Result], report: FileReport) -> list[Result]:
    """Settle which results belong together where they have neither a hole nor a position."""
    loose = [r for r in results if not r.hole and math.isnan(r.x + r.y)]
    if not loose:
        return results
    places = {(r.kind, str(r.z), str(r.depth)) for r in loose}
    one_hole = len(places) == len(loose) == len(results)
    report.warn(
        "results with no hole and no x are taken to be "
        + ("from one hole." if one_hole else "far from each other.")
    )
    rows = {result.rows for result in loose}
    return [
        replace(r, hole="hole" if one_hole else f"row {r.rows[0]}") if r.rows in rows else r
        for r in results
    ]


def _on_one_datum(group: list[Result], report: FileReport) -> list[Result]:
    """Put depths in the place of levels, if any is missing: the two cannot be mixed."""
    if not any(math.isnan(result.z) for result in group):
        return group
    with_depth = [not math.isnan(result.depth) for result in group]
    group = report.keep(group, with_depth, "it has only a level, and others only a depth")
    return [replace(result, z=-result.depth) for result in group]


def _fit(results: list[Result]) -> FittedSoil:
    results = sorted(results, key=lambda r: (r.hole, *np.nan_to_num([r.x, r.y]), -r.z))
    points = np.array([(result.x, result.y, result.z) for result in results])
    depth = np.array([result.depth for result in results])
    depth_is_known = not np.isnan(depth).any()
    if not depth_is_known:
        plans = [str((r.x, r.y)) if math.isfinite(r.x + r.y) else r.hole for r in results]
        _, hole, counts = np.unique(plans, return_inverse=True, return_counts=True)
        if np.median(counts) < FEWEST_IN_A_HOLE:
            hole = np.zeros_like(hole)
        tops = np.full(len(counts), -np.inf)
        np.maximum.at(tops, hole, points[:, 2])
        depth = tops[hole] - points[:, 2]
    holes = tuple(result.hole for result in results)
    cohesion = np.array([result.value("cohesion") for result in results])
    friction_angle = np.array([result.value("friction_angle") for result in results])
    return FittedSoil(
        name=results[0].soil,
        kind=results[0].kind,
        tests=tuple(sorted({test for result in results for test in result.tests})),
        holes=holes,
        points=points,
        depth=depth,
        depth_is_known=depth_is_known,
        cohesion=cohesion,
        friction_angle=friction_angle,
        fit=fit_soil(points, depth, cohesion, friction_angle, holes),
    )
