"""What a slide may hit: `runout.reach_law`, `[[asset]]` and `[risk]`."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from meshes import Shape
from reliability.reach import REACH_LAWS, ReachLaw
from rfem.case.keys import Doubt, ListOf, Number, OneOf, Pair, Text
from rfem.case.records import Asset, Risk
from rfem.case.table import Table

# The H / L of the most mobile slides known on land is a few times this.
FLATTEST_REACH = 0.01
# An asset further from the model than this many times its size is in other coordinates.
FURTHEST_ASSET = 5


class _Law(OneOf):
    """The name of a reach law, or a table of its coefficients."""

    def read(self, table: Table, name: str) -> Any:
        if not table.has_table(name):
            return super().read(table, name)
        own = table.table(name)
        return ReachLaw(own["a"], own["b"], own["scatter"])


class _Place(Pair):
    """One x, or the two ends of a stretch. It is read as (least, greatest)."""

    def read(self, table: Table, name: str) -> tuple[float, float]:
        if isinstance(table.values[name], list):
            first, second = super().read(table, name)
            return min(first, second), max(first, second)
        x = Number().read(table, name)
        return x, x


_FORMULA = "log10(H / L) = a + b log10 V"
REACH_LAW = _Law(
    REACH_LAWS,
    default="corominas",
    changes_solves=False,
    keys={
        "a": Number(missing=f"a in {_FORMULA}", least=-5, most=5, changes_solves=False),
        "b": Number(
            missing=f"b in {_FORMULA}",
            least=-1,
            most=1,
            doubts=[Doubt("larger slides then run less far. Is the sign right?", above=0)],
            changes_solves=False,
        ),
        "scatter": Number(
            missing="the standard deviation of log10(H / L), such as 0.1, or 0 for none",
            least=0,
            most=1,
            changes_solves=False,
        ),
    },
)
ASSET = {
    "name": Text(missing='a name, such as "haul road"', changes_solves=False),
    "x": _Place("[from, to]", changes_solves=False),
    "outline": ListOf(Pair("[x, y]"), empty="give its corners as [x, y].", changes_solves=False),
    "occupancy": Number(least=0, most=1, changes_solves=False),
    "vulnerability": Number(default=1.0, least=0, most=1, changes_solves=False),
    "value": Number(least=0, changes_solves=False),
}
RISK = {
    "frequency": Number(
        above=0,
        most=1,
        too_high="it is the chance of the case's loading in one year, so at most 1. For a return "
        "period of 100 years, give 0.01.",
        changes_solves=False,
    ),
    "criterion": Number(above=0, below=1, changes_solves=False),
}


def read_reach_law(runout: Table, shape: Shape) -> ReachLaw:
    """The law, unless the debris of some slide in this model would hardly stop by it."""
    given = runout["reach_law"]
    law = given if isinstance(given, ReachLaw) else REACH_LAWS[given]
    sizes = np.ptp(shape.bounds, axis=0)
    largest = sizes[0] * sizes[2] * (sizes[1] or runout["width"] or shape.height)
    flattest = law.gradient(np.array([1.0, largest])).min()
    if "reach_law" in runout and flattest < FLATTEST_REACH:
        runout.refuse(
            "reach_law",
            f"that gives H / L = {flattest:.1g} for a slide in this model, so its debris would "
            f"hardly stop. It must stay above {FLATTEST_REACH:g}: check a and b in {_FORMULA}.",
        )
    return law


def read_assets(tables: list[Table], shape: Shape) -> tuple[Asset, ...]:
    """The places that a slide may hit or undermine."""
    assets: list[Asset] = []
    for table in tables:
        name = " ".join(table["name"].split())
        if not name or not name.isprintable() or name in (asset.name for asset in assets):
            table.refuse("name", "each asset needs a name of its own, in plain text.")
        key = table.one_of("x", "outline")
        if key is None:
            table.fail("x", "is missing: give its x, or in 3-D its outline as [x, y] points.")
        asset = table.record(Asset, name=name)
        _check_place(table, key, asset, shape)
        assets.append(asset)
    return tuple(assets)


def _check_place(table: Table, key: str, asset: Asset, shape: Shape) -> None:
    if asset.outline is None:
        corners, limits = np.reshape(asset.x or (), (2, 1)), shape.profile[[0, -1], :1]
    else:
        axes = shape.dimension - 1
        corners, limits = np.array(asset.outline)[:, :axes], shape.bounds[:, :axes]
        if shape.dimension == 2:
            table.warn(key, "counts only by its least and greatest x in a 2-D section.")
        elif len(corners) > 3 and not shapely.LinearRing(corners).is_simple:
            table.refuse(key, "it crosses itself. List its corners in order round it.")
    gap = np.maximum(corners.min(axis=0) - limits[1], limits[0] - corners.max(axis=0)).max()
    ranges = " and ".join(
        f"{axis} = {low:.10g} to {high:.10g}"
        for axis, (low, high) in zip("xy", limits.T, strict=False)
    )
    if gap > FURTHEST_ASSET * np.ptp(shape.bounds, axis=0).max():
        table.refuse(
            key,
            f"that is {gap:,.0f} m outside the model, which covers {ranges}. Give it in the "
            "model's coordinates, in m.",
        )
    if gap > 0:
        table.question(
            key,
            f"that is outside the model, which covers {ranges}. No slide starts out there, and "
            "the ground is taken as level. Extend the ground if either is wrong.",
        )


def read_risk(table: Table, assets: list[Table]) -> Risk:
    """What makes the assets' probabilities yearly, and the risk that is tolerated."""
    if "criterion" in table:
        table.require("frequency", "the chance of the case's loading in one year")
        if not any("occupancy" in asset for asset in assets):
            table.unused(["criterion"], "without an [[asset]] that has an occupancy")
    if not assets:
        table.unused(["frequency"], "without an [[asset]]")
    if "frequency" not in table:
        for asset in assets:
            asset.unused(["occupancy", "vulnerability", "value"], "without risk.frequency")
    return table.record(Risk)
