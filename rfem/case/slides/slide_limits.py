"""The keys of `[analysis]` that say which slides count: their depth, their way and their place."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rfem.case.keys import Number, OneOf, Pair, Section
from rfem.case.records import Analysis, CaseData, Region, Soil
from rfem.case.soil.laws import COHESION, LAWS
from rfem.case.table import Table

_WAYS = {"+x": 1, "-x": -1}
REGION = {"x": Pair("[x0, x1]"), "y": Pair("[y0, y1]")}
SLIDE_LIMITS = {
    "least_depth": Number(default=0.0, least=0, other_names="min_depth minimum_depth"),
    "toward": OneOf(_WAYS),
    "region": Section(keys=REGION),
}


def read_slide_limits(table: Table, case: CaseData) -> Analysis:
    """The case's analysis with its limits on the slide, which are checked against the model."""
    analysis = replace(
        case.analysis,
        least_depth=table["least_depth"],
        toward=_WAYS.get(table["toward"], 0),
        region=_read_region(table.table("region"), case),
    )
    given = [key for key in SLIDE_LIMITS if getattr(analysis, key)]
    if not given:
        return analysis
    if case.slices.is_given:
        table.unused(given, "on the one surface that [slices] gives")
        return case.analysis
    if soil := soil_without_cohesion(case):
        table.fail(
            given[0],
            f'needs soils that have a cohesion, and "{soil.name}" follows the '
            f"{LAWS[soil.law].title} law: remove it.",
        )
    if analysis.least_depth >= (deepest := np.ptp(case.shape.bounds[:, 2])):
        table.refuse("least_depth", f"the ground is only {deepest:.3g} m deep. Is it in metres?")
    if analysis.toward and not _can_slide(case, analysis.toward):
        table.refuse("toward", "the ground nowhere falls that way, and no load drives a slide.")
    if analysis.toward * case.kh_toward < 0:
        table.question("toward", "seismic.toward is the other way, so the earthquake holds it.")
    return analysis


def soil_without_cohesion(case: CaseData) -> Soil | None:
    """The first soil whose law has no cohesion, by which finite elements hold a slide."""
    for soil in case.soils:
        if all(parameter.quantity != COHESION for parameter in LAWS[soil.law].parameters):
            return soil
    return None


def _read_region(table: Table, case: CaseData) -> Region | None:
    shape = case.shape
    spans = {"x": shape.profile[[0, -1], 0], "y": shape.slabs[[0, -1]]}
    if shape.dimension == 2:
        table.unused(["y"], "in a section", harmless=True)
        del spans["y"]
    limits = {}
    for axis, (start, end) in spans.items():
        if axis not in table:
            continue
        low, high = sorted(table[axis])
        if min(high, end) <= max(low, start):
            table.refuse(axis, f"it takes in none of the model, from {start:.10g} to {end:.10g}.")
        limits[axis] = (low, high)
    return Region(**limits) if limits else None


def _can_slide(case: CaseData, way: int) -> bool:
    if case.kh or case.strips or not case.shape.has_section:
        return True
    return bool((way * np.diff(case.shape.profile[:, 1]) < 0).any())
