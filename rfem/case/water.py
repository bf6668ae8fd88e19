"""The `[water]` table."""

from collections.abc import Sequence

import numpy as np

from meshes import Shape
from meshes.arrays import Floats
from meshes.shapes.ponds import LEVEL, settle
from meshes.shapes.profile import ground_level
from rfem.case.geometry import SHORTFALL, section_span
from rfem.case.keys import Doubt, Number
from rfem.case.lines import Line
from rfem.case.records import Water
from rfem.case.soil.trends import points_in
from rfem.case.table import Table

# A table that was meant to follow the ground misses it by this share of the slope's height, through
# rounded coordinates alone.
MISDRAWN = 0.0025

WATER = {
    "table": Line(missing="the water table as [x, z] points, or remove [water]"),
    "unit_weight": Number(
        default=9.81,
        above=0,
        # From fresh water to brine or a slurry.
        doubts=[Doubt("water weighs 9.81 kN/m³. Is it in kN/m³?", below=9, above=15)],
        other_names="gamma density weight",
    ),
}


def read_water(water: Table, shape: Shape, generated: bool = False) -> Water:
    """The water table, across the whole model and with only level water above the ground.

    `generated` says that the ground's width follows from other keys, as that of benches does.
    """
    table = water["table"]
    if table[0, 0] > table[-1, 0]:
        table = table[::-1]
    back = np.flatnonzero(np.diff(table[:, 0]) < 0)
    if len(back):
        x = table[back[0] + 1, 0]
        water.fail("table", f"turns back at x = {x:.10g}: give its points in order along x.")
    ground = _lowest_ground(shape)
    table = _across_model(water, table, shape, ground, generated)
    if table[:, 1].max() <= shape.bounds[0, 2]:
        water.unused(["table"], "since it is nowhere above the model's base")
    settled = settle(table, ground)
    if settled.change > MISDRAWN * shape.height:
        levels = ", ".join(dict.fromkeys(f"{level:z.2f}" for level in settled.ponds[:5, 2]))
        left = f"Water stands at z = {levels}" if levels else "No free water is left"
        water.warn(
            "table",
            "slopes above the ground, but free water is level, so it is cut off at the ground. "
            f"That moves it by up to {settled.change:.3g} m, at x = {settled.place:.7g}. {left}.",
        )
    elif not settled.steps_at_wall:
        return water.record(Water, table=table, ponds=None)
    table = settled.table if shape.has_section else settled.uncut
    return water.record(Water, table=table, ponds=settled.ponds)


def doubt_buoyant_weights(soils: Sequence[Table], water: Water, shape: Shape) -> None:
    """Question a soil under the table that would float: its uplift is probably counted twice."""
    for index, soil in enumerate(soils):
        if soil["unit_weight"] < WATER["unit_weight"].default:
            x, z = shape.to_section(points_in(shape, index)).T
            if (z < np.interp(x, *water.table.T)).any():
                soil.question(
                    "unit_weight",
                    "that is lighter than the water that it lies in. If it is a buoyant weight, "
                    "give the total one: the water table takes off the uplift.",
                )


def _lowest_ground(shape: Shape) -> Floats:
    """The ground line; without one, the lowest ground at each x, to which water would run."""
    if shape.has_section:
        return shape.profile
    lattice = shape.lattice
    levels = np.fmin.reduce(lattice[..., 2], axis=1)
    known = np.isfinite(levels)
    x = np.r_[shape.bounds[0, 0], lattice[1:-1, 0, 0], shape.bounds[1, 0]]
    return np.column_stack([x, np.interp(x, lattice[known, 0, 0], levels[known])])


def _across_model(
    water: Table, table: Floats, shape: Shape, ground: Floats, generated: bool
) -> Floats:
    """The table, carried on level to the model's sides."""
    left, right = section_span(shape)
    slack = SHORTFALL * (right - left)
    runs = (
        f"runs from x = {table[0, 0]:.10g} to {table[-1, 0]:.10g}, but the model from "
        f"{left:.10g} to {right:.10g}"
    )
    short = table[0, 0] > left + slack, table[-1, 0] < right - slack
    ends = (table[0], table[1], left, short[0]), (table[-1], table[-2], right, short[1])
    for end, inner, side, is_short in ends:
        if not is_short:
            continue
        beyond = ground[(ground[:, 0] - end[0]) * (side - end[0]) > 0, 1]
        floods = end[1] > beyond.min() + MISDRAWN * shape.height
        in_pond = end[1] > ground_level(ground, end[:1])[0]
        is_level = abs(end[1] - inner[1]) <= LEVEL * abs(end[0] - inner[0])
        # A lake that nobody drew would prop the slope up.
        if floods and not (is_level and (in_pond or generated)):
            water.fail("table", f"{runs}: carry it on to both sides.")
    if any(short):
        water.warn("table", f"{runs}, so it goes on level to the sides.")
    # A repeated end becomes the level part.
    table = np.pad(table, ((int(short[0]), int(short[1])), (0, 0)), mode="edge")
    table[[0, -1], 0] = min(table[0, 0], left), max(table[-1, 0], right)
    return table
