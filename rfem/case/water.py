"""The `[water]` table."""

import numpy as np

from meshes import Shape
from rfem.case.geometry import SHORTFALL, read_line, section_span
from rfem.case.keys import Table
from rfem.case.records import Water

# Fresh water to brine or a slurry, in kN/m³.
USUAL_WATER = (9.0, 15.0)


def read_water(water: Table, shape: Shape) -> Water:
    """The water table, which must span the model."""
    water.require("table", "the water table as [x, z] points, or remove [water]")
    table = read_line(water, "table")
    if table[0, 0] > table[-1, 0]:
        table = table[::-1]
    back = np.flatnonzero(np.diff(table[:, 0]) < 0)
    if len(back):
        x = table[back[0] + 1, 0]
        water.fail("table", f"turns back at x = {x:.10g}: give its points in order along x.")
    left, right = section_span(shape)
    slack = SHORTFALL * (right - left)
    if table[0, 0] > left + slack or table[-1, 0] < right - slack:
        water.fail(
            "table",
            f"runs from x = {table[0, 0]:.10g} to {table[-1, 0]:.10g}, but the model from "
            f"{left:.10g} to {right:.10g}: carry it on to both sides.",
        )
    table = table.copy()
    table[[0, -1], 0] = min(table[0, 0], left), max(table[-1, 0], right)
    if table[:, 1].max() <= shape.bounds[0, 2]:
        water.unused(["table"], "since it is nowhere above the model's base")
    unit_weight = water.number("unit_weight", 9.81, above=0)
    if not USUAL_WATER[0] <= unit_weight <= USUAL_WATER[1]:
        water.question("unit_weight", "water weighs 9.81 kN/m³. Is it in kN/m³?")
    return Water(table, unit_weight)
