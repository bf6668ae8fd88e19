"""Where a terrain might fail, and on what scale, before any mechanism is known.

A coarse mesh cannot see a small scarp on a wide hillside, so a rough rule points the first cells
at it. The rule only places cells: no factor that rfem reports comes from it.
"""

import numpy as np

from meshes.arrays import Floats
from meshes.terrain.relief import Relief, relief_of
from reliability.fields import mean_strengths
from rfem.case import Case

# A face's factor is about tan φ / tan β + this * c / (γ H sin β), to judge by Taylor's chart.
STABILITY_NUMBER = 6.0
# A blur of one standard deviation sees a face this many times as wide.
FACE_WIDTH = 2.5
# Each blur is this many times as wide as the last.
WIDENING = 1.6
# With less cohesion than this, in kPa, every clod would count as a face.
LEAST_COHESION = 2.0
# What stands in for a law that has no cohesion and friction: c in kPa, and tan φ.
USUAL_STRENGTH = {"cohesion": 20.0, "tan_friction": 0.6}
# A face counts as longer by this power of its factor over the least, so it gets fewer cells.
SAFETY_POWER = 2.5
# Ground that is this many times as safe as the worst is all alike.
SAFEST = 4.0


def face_spans(case: Case) -> Floats:
    """For each point of the relief's raster, the length of the face that may fail there, in m."""
    from scipy.ndimage import gaussian_filter, minimum_filter

    relief = relief_of(case.shape)
    z = relief.raster[..., 2]
    factor, span = np.full(z.shape, np.inf), np.full(z.shape, relief.extent.max())
    blur = relief.pitch.max()
    while blur < relief.extent.max() / 4:
        margin = int(2 * blur / relief.pitch.min()) + 1
        padded = np.pad(z, margin, "reflect", reflect_type="odd")
        smooth = gaussian_filter(padded, blur / relief.pitch, truncate=2.5)
        slope = np.hypot(*np.gradient(smooth, *relief.pitch))[margin:-margin, margin:-margin] + 1e-6
        height, length = FACE_WIDTH * blur * slope, FACE_WIDTH * blur * np.hypot(1, slope)
        cohesive_depth, friction = _strength(case, relief, height / 3)
        here = friction / slope + STABILITY_NUMBER * cohesive_depth * length / height**2
        # A face's factor holds from its crest to its toe.
        reach = 2 * np.round(FACE_WIDTH / 2 * blur / relief.pitch).astype(int) + 1
        here = np.round(minimum_filter(here, reach), 4)
        span, factor = np.where(here < factor, length, span), np.minimum(here, factor)
        blur *= WIDENING
    span = span * np.minimum(factor / max(factor.min(), 1e-3), SAFEST).clip(1) ** SAFETY_POWER
    x = relief.raster[:, 0, 0] + relief.origin[0]
    for start, end, _ in case.strips:
        loaded = (x > start - relief.pitch[0]) & (x < end + relief.pitch[0])
        width = max(min(end, x[-1]) - max(start, x[0]), case.shape.height / 4)
        span[loaded] = np.minimum(span[loaded], 2 * width)
    return span.ravel()


def _strength(case: Case, relief: Relief, depth: Floats) -> tuple[Floats, Floats]:
    """c / γ and tan φ at these depths under the raster's points."""
    points = relief.raster.reshape(-1, 3) + relief.origin
    points[:, 2] -= depth.ravel()
    soil = np.zeros(len(points), np.int64)
    if case.shape.zones:
        soil = np.maximum(case.shape.soil_at(np.clip(points, *case.shape.bounds)), 0)
    means = mean_strengths([each.strength for each in case.soils], soil, points, case.shape.depth)
    cohesion, friction = (
        np.nan_to_num(means.get(name, np.full(len(soil), usual)), nan=usual)
        for name, usual in USUAL_STRENGTH.items()
    )
    weight = np.maximum([each.unit_weight for each in case.soils], 1e-3)[soil]
    cohesive_depth = np.maximum(cohesion, LEAST_COHESION) / weight
    return cohesive_depth.reshape(depth.shape), friction.reshape(depth.shape)
