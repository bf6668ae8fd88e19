"""The factor of safety of one table of slices, and its gradient.

The unknown is λ = 1 / F. Strengths are multiplied by k, which is λ, or Davis's smaller figure for
a soil with a dilation angle, and nail forces by λ. Spencer (1967) gives each slice one resultant Q
of its side forces, all at one angle θ below the horizontal. With δ = α - θ,

    Q = (k (c l + t N) - A) / (cos δ + k t sin δ),

A and N being the loads along and across the base. The Q must sum to no force and no moment.
Bishop's simplified method is the moment equation about a circle's centre at θ = 0. The ordinary
method leaves the side forces out.
"""

import math
from typing import NamedTuple

import numpy as np

from meshes.arrays import Floats
from rfem.solvers.materials.davis import davis_divisor
from rfem.solvers.slices.compiled import non_allocating
from rfem.solvers.slices.cutting import (
    BY_COHESION,
    BY_DRIVE,
    BY_FRICTION,
    BY_MOMENT,
    BY_NORMAL,
    COHESION,
    COS,
    DILATION,
    DRIVE,
    LENGTH,
    MOMENT,
    NAIL_HOLD,
    NAIL_MOMENT,
    NAIL_NORMAL,
    NORMAL,
    SIN,
    TAN_FRICTION,
    SlipSurface,
    X,
    Z,
)

ORDINARY, BISHOP, SPENCER = range(3)
METHODS = {"ordinary": ORDINARY, "bishop": BISHOP, "spencer": SPENCER}

# Beyond this λ the factor counts as 0. It lies well past the floor that the solvers report.
LARGEST_REDUCTION = 1e3
# A net driving force under this share of the slices' own comes from cutting an arc into chords,
# as on level ground.
UNDRIVEN = 1e-3
# Side forces keep this far, in radians, from square to any base, where Q has a pole.
POLE_MARGIN = 0.01
STEEPEST_SIDE_FORCE = math.radians(85)
# Moments about a point this many model widths away are, to nine digits, a sum of forces.
FAR_AWAY = 1e9
# Bisection alone would reach any tolerance in fewer.
MOST_ITERATIONS = 60


class SlicedBody(NamedTuple):
    """The first `count` slices of a table, their slip surface, and one of `METHODS`."""

    table: Floats
    count: int  # type: ignore[assignment]
    surface: SlipSurface
    method: int


class Balance(NamedTuple):
    """The outcome for one surface.

    Attributes:
        fos: inf where nothing drives the slide, NaN where the equations have no answer.
        angle: The side forces' θ.
        balanced: False where no θ gives Spencer's method both equilibria. θ then comes nearest to
            it, and the factor balances a circle's moments or another surface's forces.
    """

    fos: float
    angle: float
    balanced: bool


class Residuals(NamedTuple):
    """Resisting less driving, with derivatives; `least` is the least of Q's denominators."""

    moment: float
    moment_by_reduction: float
    moment_by_angle: float
    force: float
    force_by_reduction: float
    force_by_angle: float
    least: float


_davis_divisor = non_allocating(davis_divisor)


@non_allocating
def strength_share(reduction: float, t: float, s: float) -> tuple[float, float, float]:
    """k and its derivatives by λ and by t = tan φ, with s = tan ψ."""
    if s >= t:
        return reduction, 1.0, 0.0
    fos = 1 / reduction
    q, by_fos, by_friction = _davis_divisor(fos, t, s)
    k = 1 / q
    return k, by_fos * (k * fos) ** 2, -by_friction * k * k


@non_allocating
def residuals(
    body: SlicedBody, reduction: float, angle: float, weights: tuple[float, float]
) -> Residuals:
    """The two equations at λ = `reduction` and θ = `angle`.

    Unless both `weights` are 0, the table gets the derivatives by each slice's strengths and
    loads of the sum of the moment and the force with those weights.
    """
    table, count, surface, method = body
    cos_side, sin_side = (1.0, 0.0) if angle == 0 else (math.cos(angle), math.sin(angle))
    moment = moment_by_reduction = moment_by_angle = force = force_by_reduction = force_by_angle = (
        0.0
    )
    least = np.inf
    differentiate = weights[0] != 0 or weights[1] != 0
    # On a polyline the ordinary method sums forces along the bases, having no centre.
    turning = 0.0 if method == ORDINARY and surface.radius == 0 else 1.0
    for i in range(count):
        t, length = table[i, TAN_FRICTION], table[i, LENGTH]
        k, k_by_reduction, k_by_friction = strength_share(reduction, t, table[i, DILATION])
        drive = table[i, DRIVE] - reduction * table[i, NAIL_HOLD]
        if method == ORDINARY:
            # Its explicit formula presses the base with the nail's whole force.
            cos_side, sin_side = table[i, COS], table[i, SIN]
            cos, sin, pressing = 1.0, 0.0, 0.0
            normal = table[i, NORMAL] + table[i, NAIL_NORMAL]
        else:
            cos = table[i, COS] * cos_side + table[i, SIN] * sin_side
            sin = table[i, SIN] * cos_side - table[i, COS] * sin_side
            pressing = table[i, NAIL_NORMAL]
            normal = table[i, NORMAL] + reduction * pressing
        strength = table[i, COHESION] * length + t * normal
        if strength * cos + t * drive * sin < 0:
            # Uplift has taken all the strength, and cannot make it negative.
            k = k_by_reduction = k_by_friction = 0.0
        below = cos + k * t * sin
        least = min(least, below)
        inverse = 1 / below
        side = (k * strength - drive) * inverse
        strength -= t * side * sin
        by_reduction = (
            k_by_reduction * strength + k * t * pressing + table[i, NAIL_HOLD]
        ) * inverse
        by_angle = side * (k * t * cos - sin) * inverse
        x, z = table[i, X] - surface.x, table[i, Z] - surface.z
        arm = -x * sin_side - z * cos_side if turning else 1.0
        moment += side * arm - turning * (table[i, MOMENT] + reduction * table[i, NAIL_MOMENT])
        moment_by_reduction += by_reduction * arm - turning * table[i, NAIL_MOMENT]
        moment_by_angle += by_angle * arm + side * (z * sin_side - x * cos_side)
        force += side
        force_by_reduction += by_reduction
        force_by_angle += by_angle
        if differentiate:
            weight = (weights[0] * arm + weights[1]) * inverse
            table[i, BY_COHESION] = weight * k * length
            table[i, BY_FRICTION] = weight * (k * (normal - side * sin) + k_by_friction * strength)
            table[i, BY_DRIVE], table[i, BY_NORMAL] = -weight, weight * k * t
            table[i, BY_MOMENT] = -weights[0] * turning
    return Residuals(
        moment,
        moment_by_reduction,
        moment_by_angle,
        force,
        force_by_reduction,
        force_by_angle,
        least,
    )


@non_allocating
def _is_driven(body: SlicedBody) -> bool:
    table, count, surface, method = body
    net = gross = 0.0
    for i in range(count):
        if surface.radius > 0:
            x, z = table[i, X] - surface.x, table[i, Z] - surface.z
            drive = table[i, MOMENT] - table[i, DRIVE] * (x * table[i, SIN] + z * table[i, COS])
        else:
            drive = table[i, DRIVE] / (1.0 if method == ORDINARY else table[i, COS])
        net += drive
        gross += abs(drive)
    return net > UNDRIVEN * gross


@non_allocating
def _balance_moments(
    body: SlicedBody, reduction: float, angle: float, tolerance: float
) -> tuple[float, Residuals]:
    """The λ of moment equilibrium, by Newton's method in a bracket, and the residuals there.

    λ is inf where no strength is enough, and 0 where none is needed.
    """
    low, high = 0.0, np.inf
    for _ in range(MOST_ITERATIONS):
        at = residuals(body, reduction, angle, (0.0, 0.0))
        if at.least <= 0 or at.moment > 0:
            high = reduction
        else:
            low = reduction
        step = -at.moment / at.moment_by_reduction
        sound = at.least > 0 and at.moment_by_reduction > 0
        # The step's own error is about its square, but more beside a pole.
        if sound and (step / reduction) ** 2 < tolerance * min(at.least, 1.0) ** 2:
            force = at.force + step * at.force_by_reduction
            return reduction + step, Residuals(
                0.0,
                at.moment_by_reduction,
                at.moment_by_angle,
                force,
                at.force_by_reduction,
                at.force_by_angle,
                at.least,
            )
        if low > LARGEST_REDUCTION:
            return np.inf, at
        if high - low < tolerance * reduction or high < 1 / LARGEST_REDUCTION**2:
            return low, at
        if sound and low < reduction + step < min(high, 10 * reduction):
            reduction += step
        else:
            reduction = 10 * reduction if high == np.inf else (low + high) / 2
    return low, at


@non_allocating
def _balance_forces(body: SlicedBody, reduction: float, angle: float, tolerance: float) -> float:
    """The λ of force equilibrium, which is that of moments about a point far across the forces."""
    table, count = body.table, body.count
    reach = FAR_AWAY * (table[count - 1, X] + table[0, Z] + table[0, LENGTH])
    far = SlipSurface(0, 0.0, 0.0, 0.0, reach * math.sin(angle), reach * math.cos(angle), 0.0)
    return _balance_moments(SlicedBody(table, count, far, SPENCER), reduction, angle, tolerance)[0]


@non_allocating
def is_plane(table: Floats, count: int) -> bool:
    bend = 0.0
    for i in range(count):
        bend = max(bend, abs(table[i, SIN] - table[0, SIN]))
    return bend < 1e-7


@non_allocating
def _spencer(body: SlicedBody, reduction: float, tolerance: float) -> Balance:
    """Find θ, keeping moments in balance on the way.

    The force left over is shaped like a U in θ. The root on its rising side is the one with a
    physical line of thrust, and without a root the same bracketing ends at the U's lowest point.
    """
    table, count, surface, _ = body
    steepest, flattest, mean, total = -1.0, 1.0, 0.0, 0.0
    for i in range(count):
        steepest, flattest = max(steepest, table[i, SIN]), min(flattest, table[i, SIN])
        mean += table[i, SIN] * table[i, LENGTH]
        total += table[i, LENGTH]
    low = max(math.asin(steepest) - math.pi / 2 + POLE_MARGIN, -STEEPEST_SIDE_FORCE)
    high = min(math.asin(flattest) + math.pi / 2 - POLE_MARGIN, STEEPEST_SIDE_FORCE)
    angle = math.asin(mean / total)
    if surface.radius == 0 and is_plane(table, count):
        # The forces alone settle a rigid wedge.
        return Balance(1 / _balance_forces(body, reduction, angle, tolerance), angle, True)
    if not low < angle < high:
        angle = (low + high) / 2
    first_reduction, last_angle, turns = reduction, 0.0, (False, False)
    for _ in range(MOST_ITERATIONS):
        found, at = _balance_moments(body, reduction, angle, tolerance)
        step = drift = np.nan
        if 0 < found < np.inf:
            reduction, last_angle, drift = (
                found,
                angle,
                -at.moment_by_angle / at.moment_by_reduction,
            )
            rising = at.force_by_angle + drift * at.force_by_reduction
            if rising > 0:
                step = -at.force / rising
            if step**2 < tolerance and abs(drift * step) < 0.01 * reduction:
                return Balance(1 / (reduction + drift * step), angle + step, True)
            if step < 0:
                high, turns = angle, (turns[0], True)
            else:
                low, turns = angle, (at.force > 0, turns[1])
        elif angle > last_angle:
            high, turns = angle, (turns[0], False)
        else:
            low, turns = angle, (False, turns[1])
        if (high - low) ** 2 < tolerance:
            break
        if not low < angle + step < high:
            step = (low + high) / 2 - angle
        angle += step
        if abs(drift * step) < reduction / 2:
            reduction += drift * step
    if turns[0] and turns[1]:
        if surface.radius == 0:
            reduction = _balance_forces(body, reduction, last_angle, tolerance)
        return Balance(1 / reduction, last_angle, False)
    if surface.radius == 0:
        return Balance(np.nan, 0.0, False)
    # The U has no bottom between the poles, so nothing favours any θ over Bishop's.
    reduction, _ = _balance_moments(body, first_reduction, 0.0, tolerance)
    return Balance(1 / reduction, 0.0, False)


@non_allocating
def balance(body: SlicedBody, guess: float, tolerance: float) -> Balance:
    """The factor of safety to a relative tolerance, starting from a guess at it."""
    if body.count == 0 or not _is_driven(body):
        return Balance(np.inf, 0.0, False)
    reduction = 1 / guess if 1 / LARGEST_REDUCTION < guess < LARGEST_REDUCTION else 1.0
    if body.method == SPENCER:
        return _spencer(body, reduction, tolerance)
    reduction, _ = _balance_moments(body, reduction, 0.0, tolerance)
    return Balance(1 / reduction, 0.0, True)


@non_allocating
def differentiate(body: SlicedBody, found: Balance) -> None:
    """Put the factor's derivatives in the table, by the implicit function theorem."""
    table, count, surface, method = body
    reduction = 1 / found.fos
    at = residuals(body, reduction, found.angle, (0.0, 0.0))
    weights = (found.fos**2 / at.moment_by_reduction, 0.0)
    if method == SPENCER and surface.radius == 0 and (not found.balanced or is_plane(table, count)):
        weights = (0.0, found.fos**2 / at.force_by_reduction)
    elif method == SPENCER and found.balanced:
        scale = (
            at.moment_by_reduction * at.force_by_angle - at.moment_by_angle * at.force_by_reduction
        )
        scale = found.fos**2 / scale
        weights = (scale * at.force_by_angle, -scale * at.moment_by_angle)
    residuals(body, reduction, found.angle, weights)
