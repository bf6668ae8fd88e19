"""The derivatives of a sliced body's factor by its weight, its pore pressure and its loads."""

import numpy as np

from meshes.arrays import Floats
from rfem.solvers.slices.compiled import compiled
from rfem.solvers.slices.cutting import (
    BASE_SAMPLES,
    BY_DRIVE,
    BY_MOMENT,
    BY_NORMAL,
    COS,
    LAYER_SAMPLES,
    LENGTH,
    SIN,
    X,
    Z,
    grid_point,
    layer_of_slice,
    nearest_point,
)
from rfem.solvers.slices.section import StripSection


def by_loading(section: StripSection, slices: Floats, unit_weight: Floats) -> dict[str, Floats]:
    """The derivatives by the fields of a `Loading`, from a differentiated table's filled rows."""
    cos, sin = slices[:, COS], slices[:, SIN]
    by_down = slices[:, BY_DRIVE] * sin + slices[:, BY_NORMAL] * cos
    by_forward = slices[:, BY_DRIVE] * cos - slices[:, BY_NORMAL] * sin
    by_pressure, by_weight, by_push = _at_points(
        section, slices, by_down, by_forward, len(unit_weight)
    )
    under_load = (section.spans[:, :1] < slices[:, X]) & (slices[:, X] < section.spans[:, 1:])
    return {
        "unit_weight": by_weight + section.kh * by_push,
        "pore_pressure": by_pressure,
        "surcharges": under_load @ (by_down * slices[:, LENGTH] * cos),
        "kh": np.array(section.kh_way * (unit_weight @ by_push)),
    }


@compiled
def _at_points(
    section: StripSection, slices: Floats, by_down: Floats, by_forward: Floats, size: int
) -> tuple[Floats, Floats, Floats]:
    """The derivatives by each point's pore pressure, and its body force downward and forward.

    This is the transpose of `cutting._add_excess`.
    """
    by_pressure, by_weight, by_push = np.zeros(size), np.zeros(size), np.zeros(size)
    for i in range(len(slices)):
        x, length = slices[i, X], slices[i, LENGTH]
        for sample in range(BASE_SAMPLES):
            point = grid_point(section, slices, i, (sample + 0.5) / BASE_SAMPLES - 0.5)
            by_pressure[point] -= slices[i, BY_NORMAL] * length / BASE_SAMPLES
        for layer in range(section.layers.shape[1] - 1):
            soil, top, thickness = layer_of_slice(section, slices, i, layer)
            if thickness == 0:
                continue
            area = length * slices[i, COS] * thickness / LAYER_SAMPLES
            for sample in range(LAYER_SAMPLES):
                z = top - thickness * (sample + 0.5) / LAYER_SAMPLES
                point = nearest_point(section, soil, x, z)
                by_weight[point] += by_down[i] * area
                by_push[point] += (by_forward[i] - slices[i, BY_MOMENT] * (z - slices[i, Z])) * area
    return by_pressure, by_weight, by_push
