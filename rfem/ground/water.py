"""Water pressures in kPa, positive in compression, at (n, 3) points in the user's coordinates."""

from typing import TYPE_CHECKING

import numpy as np

from meshes import Shape
from meshes.arrays import Floats, Integers

if TYPE_CHECKING:
    from rfem.case import Case
    from rfem.case.records import Water


def free_water_pressure(shape: Shape, water: "Water | None", points: Floats) -> Floats:
    """The hydrostatic pressure under the water table, and 0 above it or without one.

    At points on the ground this is what the free water presses with, along the inward normal.
    """
    if water is None:
        return np.zeros(len(points))
    table = np.asarray(water.table, dtype=float)
    if table[0, 0] > table[-1, 0]:
        table = table[::-1]
    x, z = shape.to_section(points).T
    return water.unit_weight * np.maximum(np.interp(x, table[:, 0], table[:, 1]) - z, 0.0)


def pore_pressure(case: "Case", points: Floats, soil: Integers) -> Floats:
    """The pore pressure at points that lie in the given soils. There is no suction.

    Where a soil has `ru` and there is a water table too, the larger pressure holds. Their sum
    would count the same water twice, and `ru` alone would leave drowned ground carrying the
    free water with no uplift. The overburden is the weight of the soil above, without free
    water and surcharges.
    """
    pressure = free_water_pressure(case.shape, case.water, points)
    ru = np.array([each.ru or 0.0 for each in case.soils])[soil]
    if ru.any():
        unit_weights = np.array([each.unit_weight for each in case.soils])
        pressure = np.maximum(pressure, ru * case.shape.overburden(points, unit_weights))
    return pressure
