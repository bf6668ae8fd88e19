"""Mohr-Coulomb strength under reduction, and the cones that express it."""

import numpy as np

from meshes.arrays import Floats
from rfem.solvers.limit.cones import Bound, Cone, Points

# The first stress, in units of the mean overburden: well inside every cone.
START_PRESSURE = 2.0


class MohrCoulomb:
    """The largest radius of Mohr's circle, R = (c - p t) g, with t = tan φ and g = cos φ_F / F.

    With s = tan ψ, Davis's approach B (Tschuchnigg, Schweiger & Sloan 2015) replaces F by
    q = (sqrt((F² + s²)(F² + t²)) - s t) / F, and g = 1 / sqrt(q² + t²). For s = t, q is F.
    """

    def __init__(self, cohesion: Floats, tan_friction: Floats, tan_dilation: Floats | None) -> None:
        self.cohesion, self.tan_friction = cohesion, tan_friction
        self.tan_dilation = None if tan_dilation is None else np.minimum(tan_dilation, tan_friction)

    def __call__(self, centre: Floats, reduction: float) -> Bound:
        t, fos = self.tan_friction, 1 / reduction
        q, by_fos, _ = self._divisor(fos)
        square = 1 / (q * q + t * t)
        g = np.sqrt(square)
        return Bound((self.cohesion - centre * t) * g, -t * g, square * (q * by_fos * fos**2))

    def sensitivities(self, centre: Floats, reduction: float) -> tuple[Floats, Floats]:
        """dR/dc and dR/dt."""
        t = self.tan_friction
        q, _, by_t = self._divisor(1 / reduction)
        g = 1 / np.sqrt(q * q + t * t)
        return g, -centre * g - (self.cohesion - centre * t) * g**3 * (t + q * by_t)

    def _divisor(self, fos: float) -> tuple[Floats | float, Floats | float, Floats | float]:
        """q, dq/dF and dq/dt."""
        s, t = self.tan_dilation, self.tan_friction
        if s is None:
            return fos, 1.0, 0.0
        root = np.sqrt((fos**2 + s * s) * (fos**2 + t * t))
        q = (root - s * t) / fos
        by_t = (t * (fos**2 + s * s) / root - s) / fos
        return q, (2 * fos**2 + s * s + t * t) / root - q / fos, by_t


class Capacity:
    """A limit that no stress changes: divided by F if `reduced`, else left whole."""

    def __init__(self, limit: Floats, reduced: bool) -> None:
        self.limit, self.reduced = limit, reduced

    def __call__(self, centre: Floats, reduction: float) -> Bound:
        zero = np.zeros_like(self.limit)
        if self.reduced:
            return Bound(self.limit * reduction, zero, zero + 1 / reduction)
        return Bound(self.limit, zero, zero)


def soil_points(
    d: int, weights: Floats, shares: Floats, law: MohrCoulomb, cut_off: Floats | None
) -> Points:
    """The soil's unknowns and cones.

    In a section p is the mean in-plane stress, and R I + p I - σ is the one cone. In 3-D p is an
    unknown of its own, and the two cones R I ± (p I - σ) hold the greatest and the least principal
    stress within R of it. A tension cut-off adds σt I - σ.
    """
    components = d * (d + 1) // 2
    identity = (np.arange(components) < d).astype(float)
    if d == 2:
        x, centre, signs = identity, identity / 2, [1]
    else:
        x, centre, signs = np.append(identity, 1), np.eye(components + 1)[-1], [1, -1]
    stress = np.eye(components, len(x))
    cones = [Cone(d, sign * (np.outer(identity, centre) - stress), law) for sign in signs]
    if cut_off is not None:
        cones.append(Cone(d, -stress, Capacity(cut_off, reduced=False)))
    return Points(weights, shares, -START_PRESSURE * x, centre, cones)
