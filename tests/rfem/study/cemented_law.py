"""A made-up material law: a cohesion of `bond` times `cement`, and friction by `interlock`."""

import numpy as np

from rfem.solvers.materials import Bound

PROPERTIES = ("bond", "cement", "tan_interlock")
STRESSES = ("bond",)


def bound(properties, centre, reduction):
    bond, cement, tangent = (properties[name] for name in PROPERTIES)
    scale = 1 / np.hypot(1 / reduction, tangent)
    radius = (bond * cement - centre * tangent) * scale
    return Bound(radius, -tangent * scale, scale**2 / reduction**3)


def sensitivities(properties, centre, reduction):
    bond, cement, tangent = (properties[name] for name in PROPERTIES)
    scale = 1 / np.hypot(1 / reduction, tangent)
    by_tangent = -centre * scale - (bond * cement - centre * tangent) * tangent * scale**3
    return {"bond": cement * scale, "cement": bond * scale, "tan_interlock": by_tangent}
