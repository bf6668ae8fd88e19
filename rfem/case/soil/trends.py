"""Where a property's trend counts its depth from, and whether it stays within reason."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from meshes import Shape
from meshes.arrays import Floats
from reliability.fields import Property
from reliability.fields.marginals import stated_to_measured
from rfem.case.geometry import refuse_line_elsewhere
from rfem.case.keys import Number
from rfem.case.lines import SOURCE, Line
from rfem.case.soil.laws import Parameter
from rfem.case.table import Key, Keys, Table

# Lengths under this share of the model's thickness are round-off.
ROUND_OFF = 1e-7
# Halvings that bring a level within `ROUND_OFF`.
HALVINGS = 24
# Other soil of less than this share of the slope's height does not bury a soil.
THIN_COVER = 0.01
# The points along x, y and z at which a soil's depths are sampled for the warnings.
SAMPLES = {2: (61, 1, 201), 3: (21, 15, 61)}


@dataclass(frozen=True, kw_only=True, eq=False)
class TrendFrom(Key):
    """`"ground"`, `"top"`, a level or a line. A level is read as a line of one point."""

    keys: Keys = field(default_factory=SOURCE.copy)

    def read(self, table: Table, name: str) -> str | Floats:
        value = table.values[name]
        if isinstance(value, str):
            if value.strip().lower() not in ("ground", "top"):
                table.refuse(
                    name, 'give "ground", "top", a level, [x, z] points, or { file = "..." }.'
                )
            return value.strip().lower()
        if not isinstance(value, list | dict):
            return np.array([[0.0, Number().read(table, name)]])
        line = Line().read(table, name)
        if line[0, 0] > line[-1, 0]:
            line = line[::-1].copy()
        if (np.diff(line[:, 0]) < 0).any():
            table.fail(name, "turns back: give its points in order along x.")
        return line


@dataclass(frozen=True, eq=False)
class BelowLine:
    """Depths under a line of (x, z) points, which goes on level beyond its ends."""

    shape: Shape
    line: Floats

    @property
    def name(self) -> str:
        levels = self.line[:, 1]
        return "the line of trend_from" if np.ptp(levels) else f"z = {levels[0]:.10g}"

    def depth(self, points: Floats) -> Floats:
        x = self.shape.to_section(points)[:, 0]
        return np.maximum(np.interp(x, self.line[:, 0], self.line[:, 1]) - points[:, 2], 0.0)


@dataclass(frozen=True, eq=False)
class BelowSoilTop:
    """Depths under the highest level that one of `count` soils reaches over each point."""

    shape: Shape
    soil: int
    count: int

    @property
    def name(self) -> str:
        return "the soil's top"

    def depth(self, points: Floats) -> Floats:
        depth = self._thickness_above(points, 0.0)
        # Where the soil goes on above a lens of another, its top is higher still.
        least = ROUND_OFF * np.ptp(self.shape.bounds[:, 2])
        under_lens = self._thickness_above(points, depth) > least
        if under_lens.any():
            points = points[under_lens]
            low, high = depth[under_lens], self.shape.depth(points)
            for _ in range(HALVINGS):
                middle = (low + high) / 2
                more = self._thickness_above(points, middle) > least
                low, high = np.where(more, middle, low), np.where(more, high, middle)
            depth[under_lens] = high
        return depth

    def _thickness_above(self, points: Floats, rise: Floats | float) -> Floats:
        """The overburden is this soil's thickness, if it weighs 1 and the others nothing."""
        raised = np.array(points, dtype=float)
        raised[:, 2] += rise
        return self.shape.overburden(raised, np.eye(self.count)[self.soil])


def datum_of(origin: str | Floats, top: BelowSoilTop) -> BelowLine | BelowSoilTop | None:
    """What a value of `trend_from` stands for in the soil of this top. None is the ground."""
    if isinstance(origin, str):
        return top if origin == "top" else None
    return BelowLine(top.shape, origin)


def check_trend(table: Table, stated: Property, parameter: Parameter, top: BelowSoilTop) -> None:
    """Warn of a trend that counts other soils' thickness, or that leaves the property's range."""
    if isinstance(stated.trend_from, BelowLine):
        refuse_line_elsewhere(table, "trend_from", stated.trend_from.line, top.shape)
    points = points_in(top.shape, top.soil)
    if not len(points):
        return
    key = "trend" if stated.trend else "sd_trend"
    depth = top.shape.depth(points)
    if "trend_from" not in table:
        cover = (depth - top.depth(points)).max()
        if cover > THIN_COVER * top.shape.height:
            table.warn(
                key,
                f"counts depth from the ground, which is up to {cover:.1f} m above this soil's "
                'top. Add trend_from = "top" to count from there, or "ground" if that is meant.',
            )
    deepest = (stated.trend_from.depth(points) if stated.trend_from else depth).max(keepdims=True)
    where, quantity = f"at a depth of {deepest[0]:.1f} m in this soil", parameter.quantity
    mean = stated.mean_at(deepest)
    measured = float(stated_to_measured(quantity, stated, mean)[0])
    if stated.trend < 0 and mean[0] == 0:
        table.question("trend", f"it leaves no {quantity.label} {where}. Check its sign and size.")
    elif any(measured > doubt.above >= stated.mean for doubt in parameter.declaration.doubts):
        table.question(
            "trend",
            f"it carries the {quantity.label} to {quantity.with_unit(f'{measured:,.0f}')} {where}. "
            "Lower it, or limit the property with bounds.",
        )
    if (stated.sd_trend or 0) < 0 and stated.sd_at(deepest)[0] == 0:
        table.question("sd_trend", f"it leaves no spread {where}. Check its sign and size.")


def points_in(shape: Shape, soil: int) -> Floats:
    """The points of an even lattice over the model that lie in one soil."""
    axes = map(np.linspace, shape.bounds[0], shape.bounds[1], SAMPLES[shape.dimension])
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    return points[shape.soil_at(points) == soil]
