"""The Mohr-Coulomb law: R = (c - p t) g, with t = tan φ and g = 1 / sqrt(q² + t²).

Cohesion and tan φ are divided by q. That is F, or Davis's larger figure for a soil with a dilation
angle.
"""

import numpy as np

from meshes.arrays import Floats
from reliability.fields import Properties
from rfem.solvers.materials.davis import davis_divisor
from rfem.solvers.materials.interface import Bound

PROPERTIES = ("cohesion", "tan_friction")
STRESSES = ("cohesion",)


def bound(properties: Properties, centre: Floats, reduction: float) -> Bound:
    """R and its derivatives by p and λ."""
    c, t, fos = properties["cohesion"], properties["tan_friction"], 1 / reduction
    q, by_fos, _ = _divisor(properties, reduction)
    square = 1 / (q * q + t * t)
    g = np.sqrt(square)
    return Bound((c - centre * t) * g, -t * g, square * (q * by_fos * fos**2))


def sensitivities(properties: Properties, centre: Floats, reduction: float) -> dict[str, Floats]:
    """dR/dc and dR/dt."""
    c, t = properties["cohesion"], properties["tan_friction"]
    q, _, by_t = _divisor(properties, reduction)
    g = 1 / np.sqrt(q * q + t * t)
    return {"cohesion": g, "tan_friction": -centre * g - (c - centre * t) * g**3 * (t + q * by_t)}


def _divisor(
    properties: Properties, reduction: float
) -> tuple[Floats | float, Floats | float, Floats | float]:
    """q, dq/dF and dq/dt."""
    if "tan_dilation" not in properties:
        return 1 / reduction, 1.0, 0.0
    t = properties["tan_friction"]
    return davis_divisor(1 / reduction, t, np.minimum(properties["tan_dilation"], t))
