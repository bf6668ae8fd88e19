"""The compiled time steps of a depth-averaged flow, on square cells in plan.

With h the vertical depth, u the level velocity, b the bed and θ its dip, the equations are

    ∂h/∂t + div(h u) = 0
    Du/Dt = -g cos²θ (∇b + P ∇h) + ∇T / h - R u / |U|

U is the velocity along the bed, R the bed's resistance, and T the part of the earth pressure that
internal friction carries. P multiplies the part of ∇h down the dip by 1 / (1 + s), where s is
∇b · ∇(b + h), kept between 0 and tan²θ. So a layer on a plane obeys Savage and Hutter's equations,
and a level surface drives nothing on any bed.

Depths lie in the cells and velocities on their faces, which lets friction stop a face exactly.
Mass and momentum move by the same limited upwind fluxes, so both are conserved.

Arrays are flat. Along an axis, face `c` lies between the cells `c` and `c + stride`. A section has
one axis, and its second stride is 0.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from meshes.arrays import Floats, Integers

GRAVITY = 9.81
# Cells at the edge that the debris must not enter, since the stencils reach that far.
BORDER = 4
# What `advance` ended with.
MOVING, STOPPED, AT_EDGE, OUT_OF_STEPS = range(4)

# Under a half, no cell can give more than it holds.
_COURANT = 0.45
# The change of K for a unit of strain. A stiffer one would need shorter steps.
_STIFFNESS = 4.0
# A viscosity in cell² per step. It damps the ringing of that stiffness, and shrinks with the cell.
_DAMPING = 0.05
# The Froude number from which K applies in full. At rest K is 1, so a heap ends no steeper than
# its friction angle.
_MOBILISING = 0.2
# Only trickles are left when the mean speed is the first share of its peak, and the debris has come
# to no new ground since the second share of its time. The flow has then stopped.
_SPENT, _SETTLED = 0.01, 0.85

_compiled = njit(cache=True, error_model="numpy")
_inlined = njit(cache=True, error_model="numpy", inline="always")


class Constants(NamedTuple):
    """What does not change during a flow.

    Attributes:
        cell: The side of a cell.
        dry: Debris thinner than this stays where it is.
        friction: The tangent of the bed's friction angle.
        drag: 1 / ξ, Voellmy's turbulent term.
        yield_depth: The yield stress over the unit weight.
        active: 1 - K, where the debris stretches. K is the coefficient of earth pressure.
        passive: K - 1, where it shortens.
    """

    cell: float
    dry: float
    friction: float
    drag: float
    yield_depth: float
    active: float
    passive: float


class State(NamedTuple):
    """A flow's arrays, which `advance` changes in place.

    Attributes:
        tilt: The gradient of the bed as the layer feels it, (2, n).
        inside: Whether the debris may enter each cell.
        velocity: On the faces, (2, n).
        relief: 1 - K in each cell.
        deepest: Each cell's greatest depth so far.
        fastest: Its greatest speed along the bed so far, while deeper than `tip`.
        listed: Whether a cell is in `cells`, which holds all that the debris has come near.
    """

    bed: Floats
    tilt: Floats
    inside: NDArray[np.bool_]
    depth: Floats
    velocity: Floats
    relief: Floats
    deepest: Floats
    fastest: Floats
    listed: NDArray[np.bool_]
    cells: Integers


class Progress(NamedTuple):
    """How far a flow has got.

    Attributes:
        listed: How many of `State.cells` are filled.
        work: The steps made, times the cells in each.
        peak: The greatest mean speed so far.
        gained: When the debris last came to new ground.
    """

    time: float
    listed: int
    work: int
    peak: float
    gained: float


@_inlined
def _upwind(far: float, near: float, beyond: float, courant: float) -> float:
    """The value that leaves `near` for `beyond`, to second order with van Leer's limiter."""
    behind, ahead = near - far, beyond - near
    if behind * ahead <= 0:
        return near
    return near + (1 - courant) * behind * ahead / (behind + ahead)


@_inlined
def _carried(u: Floats, c: int, step: int, outflow: float, rate: float) -> float:
    """The momentum, relative to face c's own, that a flow toward face `c + step` brings it."""
    if outflow > 0:
        return -outflow * (_upwind(u[c - step], u[c], u[c + step], rate) - u[c])
    if outflow < 0:
        return -outflow * (_upwind(u[c + 2 * step], u[c + step], u[c], rate) - u[c])
    return 0.0


@_inlined
def _across(values: Floats, mass: Floats, c: int, s: int, t: int) -> float:
    """The mean by mass of a value on the four faces of the other axis that surround face c."""
    if t == 0:
        return 0.0
    total = mass[c] + mass[c + s] + mass[c - t] + mass[c + s - t]
    ahead = mass[c] * values[c] + mass[c + s] * values[c + s]
    behind = mass[c - t] * values[c - t] + mass[c + s - t] * values[c + s - t]
    return (ahead + behind) / total if total > 0 else 0.0


@_compiled
def _fluxes(
    cells: Integers, s: int, h: Floats, u: Floats, rate: float, dry: float, flux: Floats
) -> None:
    """The depth that crosses each face in a step. `rate` is the step over the cell's side."""
    for c in cells:
        donor, way = (c, s) if u[c] > 0 else (c + s, -s)
        flux[c] = 0.0
        if u[c] != 0 and h[donor] > dry:
            courant = u[c] * rate
            flux[c] = courant * _upwind(h[donor - way], h[donor], h[donor + way], abs(courant))


@_compiled
def _advect(
    cells: Integers,
    s: int,
    t: int,
    state: State,
    axis: int,
    flux: Floats,
    rate: float,
    k: Constants,
    faces: Floats,
) -> None:
    """Carry the momentum with the mass, and fill `faces` with what the forces need."""
    h, bed, u, v = state.depth, state.bed, state.velocity[axis], state.velocity[1 - axis]
    along, aside = flux[axis], flux[1 - axis]
    mass, carried = faces[0, axis], faces[1, axis]
    surface, thinning = faces[2, axis], faces[3, axis]
    for c in cells:
        if max(h[c], h[c + s]) <= k.dry:
            mass[c] = carried[c] = surface[c] = thinning[c] = 0.0
            continue
        mass[c] = (h[c] + h[c + s]) / 2
        courant = abs(u[c]) * rate
        gain = _carried(u, c, s, (along[c] + along[c + s]) / 2, courant)
        gain += _carried(u, c, -s, -(along[c] + along[c - s]) / 2, courant)
        if t:
            courant = abs(v[c] + v[c + s] + v[c - t] + v[c + s - t]) * rate / 4
            gain += _carried(u, c, t, (aside[c] + aside[c + s]) / 2, courant)
            gain += _carried(u, c, -t, -(aside[c - t] + aside[c + s - t]) / 2, courant)
        carried[c] = u[c] + gain / mass[c]
        deepening = h[c + s] - h[c]
        rise = bed[c + s] - bed[c] + deepening
        upper = h[c + s] if rise > 0 else h[c]
        share = 1.0
        if carried[c] * rise <= 0:
            # A film that runs down a wall must not push with the weight of the heap at its foot.
            share = min(1.0, 2 * upper / mass[c]) if upper > k.dry else 0.0
        surface[c], thinning[c] = share * rise / k.cell, share * deepening / k.cell


@_compiled
def _internal_stress(
    cells: Integers,
    s: int,
    t: int,
    state: State,
    carried: Floats,
    rate: float,
    k: Constants,
    stress: Floats,
) -> None:
    """T = (1 - K) g h² cos⁴θ / 2 in each cell. K follows the strain, between its two limits."""
    h, tilt, relief, u, v = state.depth, state.tilt, state.relief, carried[0], carried[1]
    for c in cells:
        stress[c] = 0.0
        if h[c] <= k.dry:
            relief[c] = k.active  # Debris arrives with its front, which stretches.
            continue
        stretching = u[c] - u[c - s] + v[c] - v[c - t]
        relief[c] = min(max(relief[c] + _STIFFNESS * rate * stretching, -k.passive), k.active)
        froude2 = ((u[c] + u[c - s]) ** 2 + (v[c] + v[c - t]) ** 2) / (4 * GRAVITY * h[c])
        mobilised = min(math.sqrt(froude2) / _MOBILISING, 1.0)
        pressure = GRAVITY / 2 * (h[c] / (1 + tilt[0, c] ** 2 + tilt[1, c] ** 2)) ** 2
        trial = mobilised * relief[c] * pressure + _DAMPING / rate * h[c] * stretching
        stress[c] = min(max(trial, -k.passive * pressure), k.active * pressure)


@_compiled
def _accelerate(
    cells: Integers,
    s: int,
    t: int,
    state: State,
    axis: int,
    faces: Floats,
    stress: Floats,
    dt: float,
    k: Constants,
) -> None:
    """Add gravity, earth pressure and the bed's resistance to the carried velocity."""
    velocity, dip, side_dip = state.velocity[axis], state.tilt[axis], state.tilt[1 - axis]
    mass, carried = faces[0, axis], faces[1, axis]
    surface, thinning = faces[2, axis], faces[3, axis]
    side_mass, side_carried = faces[0, 1 - axis], faces[1, 1 - axis]
    side_surface, side_thinning = faces[2, 1 - axis], faces[3, 1 - axis]
    for c in cells:
        velocity[c] = 0.0
        if mass[c] == 0:
            continue
        u, v = carried[c], _across(side_carried, side_mass, c, s, t)
        ex, ey = surface[c], _across(side_surface, side_mass, c, s, t)
        bx, by = (dip[c] + dip[c + s]) / 2, (side_dip[c] + side_dip[c + s]) / 2
        tan2 = bx * bx + by * by
        if u == 0 and v == 0:
            holds = k.friction + k.yield_depth * (1 + tan2) / mass[c]
            if ex * ex + ey * ey <= holds * holds:
                continue
        climb = u * bx + v * by
        if climb > 0:
            # Only the level speed lifts the debris, or it would climb a wall at no cost.
            level = 1 - climb / math.sqrt((u * u + v * v) * tan2 + 1e-300)
            bx, by, tan2 = level * bx, level * by, level * level * tan2
        cos2 = 1 / (1 + tan2)
        parallel = min(bx * ex + by * ey, tan2)
        if parallel > 0:
            down_dip = bx * thinning[c] + by * _across(side_thinning, side_mass, c, s, t)
            relief = parallel / ((1 + parallel) * tan2) * down_dip
            ex, ey = ex - relief * bx, ey - relief * by
        side_push = stress[c + t] + stress[c + s + t] - stress[c - t] - stress[c + s - t]
        per_stress = dt / (k.cell * mass[c])
        u += per_stress * (stress[c + s] - stress[c]) - dt * GRAVITY * cos2 * ex
        v += per_stress * side_push / 4 - dt * GRAVITY * cos2 * ey
        speed = math.sqrt(u * u + v * v + (u * bx + v * by) ** 2)
        cos = math.sqrt(cos2)
        per_depth = dt * GRAVITY / (mass[c] * cos)
        left = speed - dt * GRAVITY * k.friction * cos - per_depth * k.yield_depth
        if left > 0:
            if k.drag > 0:
                left = 2 * left / (1 + math.sqrt(1 + 4 * per_depth * k.drag * left))
            velocity[c] = u * left / speed


@_compiled
def _trail(cells: Integers, s: int, h: Floats, u: Floats, dry: float) -> None:
    """Let the face at the rear of the debris, through which nothing flows, follow the next one."""
    for c in cells:
        if h[c] <= dry < h[c + s] and u[c] >= 0:
            u[c] = max(u[c + s], 0.0) if h[c + 2 * s] > dry else 0.0
        elif h[c + s] <= dry < h[c] and u[c] <= 0:
            u[c] = min(u[c - s], 0.0) if h[c - s] > dry else 0.0


@_compiled
def _survey(
    state: State, listed: int, s: int, t: int, k: Constants, tip: float
) -> tuple[int, float, float, bool]:
    """Note the peaks and list new cells.

    Returns:
        The cells listed, or -1 at the edge; the speed that limits the step; the mean speed;
        and whether the debris has come to new ground.
    """
    h, bed, tilt, u, v = state.depth, state.bed, state.tilt, state.velocity[0], state.velocity[1]
    dry, gaining = k.dry, False
    most_u = most_v = head = momentum = volume = 0.0
    for place in range(listed):
        c = state.cells[place]
        most_u, most_v = max(most_u, abs(u[c])), max(most_v, abs(v[c]))
        if h[c] <= dry:
            continue
        if not state.inside[c]:
            return -1, 0.0, 0.0, True
        gaining |= state.deepest[c] <= tip < h[c]
        state.deepest[c] = max(state.deepest[c], h[c])
        uc, vc = (u[c] + u[c - s]) / 2, (v[c] + v[c - t]) / 2
        if uc != 0 or vc != 0:
            falling = min(uc * tilt[0, c] + vc * tilt[1, c], 0.0)
            speed = math.sqrt(uc * uc + vc * vc + falling * falling)
            momentum += h[c] * speed
            if h[c] > tip:
                state.fastest[c] = max(state.fastest[c], speed)
        volume += h[c]
        drop = bed[c] - min(bed[c + s], bed[c - s], bed[c + t], bed[c - t], bed[c])
        head = max(head, h[c] + drop / (1 + tilt[0, c] ** 2 + tilt[1, c] ** 2))
        for other in (c + s, c - s, c + t, c - t):
            if not state.listed[other]:
                state.listed[other], state.cells[listed] = True, other
                listed += 1
    if k.active > 0:
        # Stress travels faster than a surface wave, but may cross 1.4 times as much of a cell.
        head *= (1 + k.passive + _STIFFNESS / 2) / 2
    signal = most_u + most_v + math.sqrt(GRAVITY * head)
    return listed, signal, momentum / max(volume, dry), gaining


@_compiled
def advance(
    state: State,
    s: int,
    t: int,
    k: Constants,
    tip: float,
    start: Progress,
    pause: float,
    end: float,
    most_work: int,
) -> tuple[int, Progress]:
    """Step until the time is past `pause` or is exactly `end`, or the flow stops or cannot go on.

    `s` and `t` are the strides of the two axes.
    """
    time, listed, work, peak, gained = start
    h, size = state.depth, len(state.depth)
    flux, faces, stress = np.zeros((2, size)), np.zeros((4, 2, size)), np.zeros(size)
    axes, strides = 2 if t else 1, (s, t)
    while True:
        listed, signal, speed, gaining = _survey(state, listed, s, t, k, tip)
        peak, gained = max(peak, speed), time if gaining else gained
        now = Progress(time, listed, work, peak, gained)
        if listed < 0:
            return AT_EDGE, now
        if signal == 0 or (speed <= _SPENT * peak and gained < _SETTLED * time):
            return STOPPED, now
        if work > most_work:
            return OUT_OF_STEPS, now
        if time >= min(pause, end):
            return MOVING, now
        cells = state.cells[:listed]
        dt = min(_COURANT * k.cell / signal, end - time)
        rate = dt / k.cell
        for axis in range(axes):
            _fluxes(cells, strides[axis], h, state.velocity[axis], rate, k.dry, flux[axis])
        for c in cells:
            h[c] += flux[0, c - s] - flux[0, c] + flux[1, c - t] - flux[1, c]
        for axis in range(axes):
            _advect(cells, strides[axis], strides[1 - axis], state, axis, flux, rate, k, faces)
        if k.active > 0:
            _internal_stress(cells, s, t, state, faces[1], rate, k, stress)
        for axis in range(axes):
            _accelerate(cells, strides[axis], strides[1 - axis], state, axis, faces, stress, dt, k)
            _trail(cells, strides[axis], h, state.velocity[axis], k.dry)
        time, work = time + dt, work + listed
