"""Water pressures in kPa, positive in compression, at (n, 3) points in the user's coordinates."""

from typing import TYPE_CHECKING

import numpy as np

from meshes import Shape
from meshes.arrays import Floats, Integers
from meshes.shapes.ponds import pond_level

if TYPE_CHECKING:
    from rfem.case import Case
    from rfem.case.records import Water


def free_water_pressure(shape: Shape, water: "Water | None", points: Floats) -> Floats:
    """What the free water presses with at points on the ground, along the inward normal."""
    if water is None or water.ponds is None:
        return _under_table(shape, water, points)
    x, z = shape.to_section(points).T
    return water.unit_weight * np.maximum(pond_level(water.ponds, x) - z, 0.0)


def _under_table(shape: Shape, water: "Water | None", points: Floats) -> Floats:
    """The hydrostatic pressure under the water table, and 0 above it or without one."""
    if water is None:
        return np.zeros(len(points))
    return water.unit_weight * np.maximum(table_level(shape, water, points) - points[:, 2], 0.0)


def table_level(shape: Shape, water: "Water", points: Floats) -> Floats:
    """The level of the water table over or under points; on a terrain, cut off at the ground."""
    table = np.asarray(water.table, dtype=float)
    if table[0, 0] > table[-1, 0]:
        table = table[::-1]
    x = shape.to_section(points)[:, 0]
    level = np.interp(x, table[:, 0], table[:, 1])
    if water.ponds is not None and not shape.has_section:
        highest = np.maximum(shape.ground_level(points), pond_level(water.ponds, x))
        level = np.minimum(level, highest)
    return level


def pore_pressure(case: "Case", points: Floats, soil: Integers) -> Floats:
    """The pore pressure at points that lie in the given soils. There is no suction.

    Where a soil has `ru` and there is a water table too, the larger pressure holds. Their sum
    would count the same water twice, and `ru` alone would leave drowned ground carrying the
    free water with no uplift. The overburden is the weight of the soil above, without free
    water and surcharges.
    """
    pressure = _under_table(case.shape, case.water, points)
    ru = np.array([each.ru or 0.0 for each in case.soils])[soil]
    if ru.any():
        unit_weights = np.array([each.unit_weight for each in case.soils])
        pressure = np.maximum(pressure, ru * case.shape.overburden(points, unit_weights))
    return pressure
