"""Isotropic elasticity and the Mohr-Coulomb return, on plain arrays.

Tension is positive. Stresses are Mandel vectors as in `rfem.solvers.fem.elements`, held as
(components, points); a section's have the out-of-plane stress as a fourth row. With principal
stresses σ1 ≥ σ2 ≥ σ3, the yield function is

    f = (σ1 - σ3) / 2 + (σ1 + σ3) / 2 sin φ - c cos φ,

and the plastic potential is the same with ψ for φ.
"""

import math

import numpy as np
from numba import njit

from meshes.arrays import Floats
from rfem.solvers.batches import eigen

type Triple = tuple[float, float, float]

# The rows of a table of properties, after strength reduction. RADIUS is c cos φ.
LAME, SHEAR, RADIUS, SIN_FRICTION, SIN_DILATION, CUT_OFF = range(6)
# The rows of what a return reports: the plastic multiplier of shear, the centre of Mohr's circle
# after it, the overstress times the multiplier, and the multiplier of the cut-off.
SLIP, CENTRE, EXCESS, OPENING = range(4)

ROOT_TWO = math.sqrt(2.0)

_compiled = njit(cache=True, error_model="numpy")


def elastic_moduli(lame: Floats, shear: Floats, dimension: int) -> Floats:
    """D, as (components, components, points)."""
    components = dimension * (dimension + 1) // 2
    identity = (np.arange(components) < dimension).astype(float)
    return (
        np.outer(identity, identity)[..., None] * lame + np.eye(components)[..., None] * 2 * shear
    )


@_compiled
def _shear_return(stress: Triple, law: Floats, i: int) -> tuple[Triple, float]:
    """Return sorted principal stresses to a face, an edge or the apex; also the multiplier."""
    first, second, third = stress
    lame, shear, sin, flow = law[LAME, i], law[SHEAR, i], law[SIN_FRICTION, i], law[SIN_DILATION, i]
    top, bottom = 1.0, 1.0  # the shares of the flow that σ1 and σ3 take, beside σ2's
    for _ in range(2):
        excess = (first - third + (first + third) * sin) / 2 - law[RADIUS, i]
        opens, closes = shear * (1 + flow) * top, shear * (1 - flow) * bottom
        slip = excess / (lame * flow * sin + (opens * (1 + sin) + closes * (1 - sin)) / 2)
        swell = slip * lame * flow
        high, low = first - swell - slip * opens, third - swell + slip * closes
        middle = high if top < 1 else low if bottom < 1 else second - swell
        if high >= middle >= low:
            return (high, middle, low), slip
        if (first - second) * closes < (second - third) * opens:
            first = second = (first + second) / 2
            top = 0.5
        else:
            second = third = (second + third) / 2
            bottom = 0.5
    # Without friction the edges never meet, and only rounding leads here.
    apex = law[RADIUS, i] / sin if sin > 0 else (first + second + third) / 3
    return (apex, apex, apex), slip


@_compiled
def _tension_return(stress: Triple, law: Floats, i: int) -> tuple[Triple, float]:
    """Return sorted principal stresses to the cut-off, with associated flow."""
    lame, double, limit = law[LAME, i], 2 * law[SHEAR, i], law[CUT_OFF, i]
    opening, total = 0.0, 0.0
    for count in range(3):
        if stress[count] - lame * opening > limit:
            total += stress[count] - limit
            opening = total / ((count + 1) * lame + double)
    fall = lame * opening
    lowered = stress[0] - fall, stress[1] - fall, stress[2] - fall
    return (min(lowered[0], limit), min(lowered[1], limit), min(lowered[2], limit)), opening


@_compiled
def overstress(stress: Triple, law: Floats, report: Floats, i: int) -> Triple:
    """How far three principal stresses, in any order, lie beyond their return."""
    a, b, c = stress
    first, third = max(a, b, c), min(a, b, c)
    kept = ordered = first, max(min(a, b), min(max(a, b), c)), third
    excess = (first - third + (first + third) * law[SIN_FRICTION, i]) / 2 - law[RADIUS, i]
    slip = opening = work = 0.0
    if excess > 0:
        kept, slip = _shear_return(kept, law, i)
        work = slip * excess
    report[CENTRE, i] = (kept[0] + kept[2]) / 2
    tension = kept[0] - law[CUT_OFF, i]
    if tension > 0:
        kept, opening = _tension_return(kept, law, i)
        work += opening * tension
    report[SLIP, i], report[EXCESS, i], report[OPENING, i] = slip, work, opening
    if work == 0:
        return 0.0, 0.0, 0.0
    over = ordered[0] - kept[0], ordered[1] - kept[1], ordered[2] - kept[2]
    return over[(a < b) + (a < c)], over[(b <= a) + (b < c)], over[(c <= a) + (c <= b)]


@_compiled
def section_overstress(strain: Floats, relaxed: Floats, law: Floats, report: Floats) -> Floats:
    """σ - return(σ) in plane strain, for σ = D ε - `relaxed`; (4, points)."""
    over = np.zeros_like(relaxed)
    for i in range(strain.shape[1]):
        swell, double = law[LAME, i] * (strain[0, i] + strain[1, i]), 2 * law[SHEAR, i]
        xx = swell + double * strain[0, i] - relaxed[0, i]
        zz = swell + double * strain[1, i] - relaxed[1, i]
        xz = double * strain[2, i] - relaxed[2, i]
        centre, half = (xx + zz) / 2, (xx - zz) / 2
        radius = math.sqrt(half * half + xz * xz / 2)
        principal = centre + radius, centre - radius, swell - relaxed[3, i]
        major, minor, over[3, i] = overstress(principal, law, report, i)
        share = (major - minor) / (2 * radius) if radius > 0 else 0.0
        over[0, i] = (major + minor) / 2 + share * half
        over[1, i] = (major + minor) / 2 - share * half
        over[2, i] = share * xz
    return over


@_compiled
def solid_overstress(strain: Floats, relaxed: Floats, law: Floats, report: Floats) -> Floats:
    """The same in 3-D; (6, points)."""
    over, count = np.zeros_like(relaxed), strain.shape[1]
    places = ((0, 0), (1, 1), (2, 2), (1, 0), (2, 0), (2, 1))
    stress = np.empty((3, 3, count))
    for row, (p, q) in enumerate(places):
        for i in range(count):
            value = 2 * law[SHEAR, i] * strain[row, i] - relaxed[row, i]
            swell = law[LAME, i] * (strain[0, i] + strain[1, i] + strain[2, i])
            stress[p, q, i] = value + swell if p == q else value / ROOT_TWO
    values, vectors = eigen(stress)
    for i in range(count):
        principal = overstress((values[0, i], values[1, i], values[2, i]), law, report, i)
        if report[EXCESS, i] > 0:
            for row, (p, q) in enumerate(places):
                for k in range(3):
                    part = principal[k] * vectors[p, k, i] * vectors[q, k, i]
                    over[row, i] += part if p == q else part * ROOT_TWO
    return over


@_compiled
def advance(relaxed: Floats, rate: Floats, over: Floats, momentum: float) -> None:
    """One viscoplastic step with Nesterov's momentum, in place."""
    for row in range(len(over)):
        for i in range(over.shape[1]):
            rate[row, i] = momentum * rate[row, i] + over[row, i]
            relaxed[row, i] += over[row, i] + momentum * rate[row, i]


@_compiled
def measure(weights: Floats, law: Floats, report: Floats) -> Floats:
    """Sums over the volume: overstress times flow, -F d(strength)/dF times flow, and flow."""
    excess = strength = flow = 0.0
    for i in range(len(weights)):
        sin = law[SIN_FRICTION, i]
        radius = max(law[RADIUS, i] - report[CENTRE, i] * sin, 0.0)
        excess += weights[i] * report[EXCESS, i]
        strength += weights[i] * report[SLIP, i] * radius * (1 - sin * sin)
        flow += weights[i] * (report[SLIP, i] + report[OPENING, i])
    return np.array([excess, strength, flow])
