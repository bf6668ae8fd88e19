"""The `[water]` table."""

import numpy as np

from meshes import Shape
from rfem.case.geometry import SHORTFALL, section_span
from rfem.case.keys import Doubt, Number
from rfem.case.lines import Line
from rfem.case.records import Water
from rfem.case.table import Table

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


def read_water(water: Table, shape: Shape) -> Water:
    """The water table, which must span the model."""
    table = water["table"]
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
    return water.record(Water, table=table)
