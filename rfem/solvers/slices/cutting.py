"""From a slip surface to a table of slices, with their loads and strengths.

A slice's base falls toward +x at the angle α, so that it slides along e = (cos α, -sin α) and is
carried along n = (sin α, cos α). Moments are about the base's middle, anticlockwise.
"""

import math
from typing import NamedTuple

import numpy as np

from meshes.arrays import Floats
from rfem.solvers.slices.compiled import compiled, non_allocating
from rfem.solvers.slices.section import (
    EXCESS_PRESSURE,
    EXCESS_WEIGHT,
    NO_WATER,
    RU,
    TAN_DILATION,
    TENSILE_STRENGTH,
    UNIT_WEIGHT,
    StripSection,
)

# The table's columns. DRIVE is the loads' part along e, and NORMAL their part against n less the
# pore water's force. The nails' three hold the slice back, press it down and turn it. The
# columns BY_ hold the factor's derivatives.
(
    X, Z, LENGTH, COS, SIN, AREA, SOIL,
    DRIVE, NORMAL, MOMENT, NAIL_HOLD, NAIL_NORMAL, NAIL_MOMENT,
    COHESION, TAN_FRICTION, DILATION, BY_COHESION, BY_FRICTION,
    BY_DRIVE, BY_NORMAL, BY_MOMENT,
) = range(21)  # fmt: skip
COLUMNS = 21

# For loads that are given at the grid's points: the places that are sampled on a slice's base, and
# in each soil above it.
BASE_SAMPLES, LAYER_SAMPLES = 4, 8


class SlipSurface(NamedTuple):
    """A slip surface whose points are in the workspace.

    Attributes:
        count: How many points it has; 0 where there is no such surface.
        entry: The distance along the ground of its upper end, or of its tension crack.
        exit: That of its lower end.
        crack: The tension crack's depth.
        x: With `z`, the point that moments are taken about: a circle's centre.
        radius: 0 for a polyline.
    """

    count: int  # type: ignore[assignment]
    entry: float
    exit: float
    crack: float
    x: float
    z: float
    radius: float


class Workspace(NamedTuple):
    """Room for one surface: its points (k, 2), where slices must end, and its slices."""

    points: Floats
    breaks: Floats
    table: Floats


def workspace(section: StripSection, most_points: int) -> Workspace:
    """Room for surfaces of up to so many points, besides those of a seam that they follow."""
    most_points += len(section.seams)
    # In one strip, one side crosses each interface at most twice.
    breaks = 2 * section.layers.shape[1] * (len(section.edges) + most_points)
    return Workspace(
        np.zeros((most_points, 2)), np.zeros(breaks), np.zeros((most_points + breaks, COLUMNS))
    )


@non_allocating
def no_surface() -> SlipSurface:
    return SlipSurface(0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@non_allocating
def ground_point(ground: Floats, distance: float) -> tuple[float, float]:
    i = min(max(int(np.searchsorted(ground[:, 2], distance)), 1), len(ground) - 1)
    share = (distance - ground[i - 1, 2]) / (ground[i, 2] - ground[i - 1, 2])
    x = ground[i - 1, 0] + share * (ground[i, 0] - ground[i - 1, 0])
    return x, ground[i - 1, 1] + share * (ground[i, 1] - ground[i - 1, 1])


@non_allocating
def strip_at(edges: Floats, x: float) -> int:
    return min(max(int(np.searchsorted(edges, x, side="right")) - 1, 0), len(edges) - 2)


@non_allocating
def _arc_level(surface: SlipSurface, x: float) -> float:
    return surface.z - math.sqrt(max(surface.radius**2 - (x - surface.x) ** 2, 0.0))


@non_allocating
def _find_breaks(section: StripSection, work: Workspace, surface: SlipSurface) -> None:
    """Sort the x at which the surface passes from one strip or soil to the next, then inf."""
    points, breaks = work.points, work.breaks
    count = 0
    for x in section.edges:
        if points[0, 0] < x < points[surface.count - 1, 0]:
            breaks[count] = x
            count += 1
    lines = section.interfaces
    for line in range(len(lines)):
        x0, z0, x1 = lines[line, 0], lines[line, 1], lines[line, 2]
        gradient = (lines[line, 3] - z0) / (x1 - x0)
        if surface.radius > 0:
            level = z0 + gradient * (surface.x - x0) - surface.z
            root = surface.radius**2 * (1 + gradient**2) - level**2
            for sign in (-1.0, 1.0):
                if root > 0:
                    offset = (sign * math.sqrt(root) - gradient * level) / (1 + gradient**2)
                    if x0 <= surface.x + offset <= x1 and level + gradient * offset < 0:
                        breaks[count] = surface.x + offset
                        count += 1
            continue
        for i in range(surface.count - 1):
            before = points[i, 1] - z0 - gradient * (points[i, 0] - x0)
            after = points[i + 1, 1] - z0 - gradient * (points[i + 1, 0] - x0)
            if before * after < 0:
                x = points[i, 0] + (points[i + 1, 0] - points[i, 0]) * before / (before - after)
                if x0 <= x <= x1:
                    breaks[count] = x
                    count += 1
    for i in range(1, count):
        while i > 0 and breaks[i] < breaks[i - 1]:
            breaks[i], breaks[i - 1] = breaks[i - 1], breaks[i]
            i -= 1
    breaks[count] = np.inf


@non_allocating
def _push(table: Floats, i: int, forward: float, down: float, x: float, z: float) -> None:
    """Add to slice i a force that acts at (x, z)."""
    table[i, DRIVE] += forward * table[i, COS] + down * table[i, SIN]
    table[i, NORMAL] += down * table[i, COS] - forward * table[i, SIN]
    table[i, MOMENT] -= down * (x - table[i, X]) + forward * (z - table[i, Z])


@non_allocating
def _push_wall(table: Floats, i: int, weight: float, level: float, z0: float, z1: float) -> None:
    """Add the thrust of water at a level on a wall that goes from z0 to z1, left to right."""
    deep, shallow = max(level - z0, 0.0), max(level - z1, 0.0)
    thrust = weight * (deep**2 - shallow**2) / 2
    if thrust != 0:
        depth = 2 / 3 * (deep**2 + deep * shallow + shallow**2) / (deep + shallow)
        _push(table, i, thrust, 0.0, table[i, X], level - depth)


@non_allocating
def cut(section: StripSection, work: Workspace, surface: SlipSurface) -> int:
    """Fill the table but for the strengths. Returns the slices' count, 0 if it leaves the soil.

    Where the exit is under free water, that water's hydrostatic pressure is taken off every load
    and the soil below it is buoyant. Equilibrium is the same, but the methods' assumptions then
    apply to what is left, so that a drowned slope equals a dry one in all of them.
    """
    if surface.count < 2:
        return 0
    _find_breaks(section, work, surface)
    points, breaks, table = work.points, work.breaks, work.table
    edges, levels, layers, strips = section.edges, section.levels, section.layers, section.strips
    soils, tolerance, water = section.soils, section.tolerance, section.water_weight
    end_x, end_z = points[surface.count - 1, 0], points[surface.count - 1, 1]
    strip = strip_at(edges, end_x - tolerance)
    pond = strips[strip, 1] + strips[strip, 2] * (end_x - edges[strip])
    if pond < end_z + tolerance:
        pond = NO_WATER

    x0, z0 = points[0, 0], points[0, 1]
    strip = strip_at(edges, x0)
    last_top, last_water = z0, NO_WATER
    count, point, next_break = 0, 1, 0
    while point < surface.count:
        x1, z1 = points[point, 0], points[point, 1]
        while breaks[next_break] < x0 + tolerance:
            next_break += 1
        if breaks[next_break] < x1 - tolerance:
            x = breaks[next_break]
            z1 = z0 + (z1 - z0) * (x - x0) / (x1 - x0)
            x1, z1 = x, _arc_level(surface, x) if surface.radius > 0 else z1
        else:
            point += 1
        width, x, z = x1 - x0, (x0 + x1) / 2, (z0 + z1) / 2
        if width <= 0:
            return 0
        while strip < len(edges) - 2 and edges[strip + 1] < x:
            strip += 1
        offset = x - edges[strip]
        rise = levels[strip, 0, 1] * width / 2
        top = levels[strip, 0, 0] + levels[strip, 0, 1] * offset
        if layers[strip, 0] < 0 or max(z0 - top + rise, z1 - top - rise) > 100 * tolerance:
            return 0

        # An arc may dip into a soil that its chord stays clear of.
        probe = _arc_level(surface, x) if surface.radius > 0 and layers[strip, 1] >= 0 else z
        overburden, height_sum, upper, layer = 0.0, 0.0, top, 0
        while True:
            lower = levels[strip, layer + 1, 0] + levels[strip, layer + 1, 1] * offset
            soil = layers[strip, layer]
            reached = lower < probe or layers[strip, layer + 1] < 0
            floor = z if reached else max(lower, z)
            stress = soils[soil, UNIT_WEIGHT] * max(upper - floor, 0.0)
            overburden += stress
            height_sum += stress * (upper + floor) / 2
            if reached:
                break
            upper, layer = floor, layer + 1
        if z < lower - 100 * tolerance:
            return 0

        length = math.sqrt(width**2 + (z1 - z0) ** 2)
        cos, sin = width / length, (z0 - z1) / length
        level = strips[strip, 1] + strips[strip, 2] * offset
        pore = max(water * max(level - z, 0.0), soils[soil, RU] * overburden)
        pore -= water * max(pond - z, 0.0)
        free = water * (max(level - top, 0.0) - max(pond - top, 0.0))
        buoyancy = water * max(min(pond, top) - z, 0.0)
        down = (overburden - buoyancy + free + strips[strip, 0]) * width
        forward = section.kh * overburden * width + 2 * rise * free
        table[count, X], table[count, Z], table[count, LENGTH] = x, z, length
        table[count, COS], table[count, SIN] = cos, sin
        table[count, AREA], table[count, SOIL] = (top - z) * width, soil
        table[count, DILATION] = soils[soil, TAN_DILATION]
        table[count, DRIVE] = forward * cos + down * sin
        table[count, NORMAL] = down * cos - forward * sin - pore * length
        table[count, MOMENT] = -section.kh * (height_sum - overburden * z) * width
        table[count, MOMENT] -= 2 * rise * free * (top - z)
        table[count, NAIL_HOLD] = table[count, NAIL_NORMAL] = table[count, NAIL_MOMENT] = 0.0

        if water > 0:
            swell = strips[strip, 2] * width / 2
            if abs(top - rise - last_top) > tolerance:
                # The water on a vertical face stands on its open side.
                rising = top - rise > last_top and count > 0
                owner = count if rising or count == 0 else count - 1
                beside = last_water if rising else level - swell
                _push_wall(table, owner, water, beside, last_top, top - rise)
                _push_wall(table, owner, -water, pond, last_top, top - rise)
            last_top, last_water = top + rise, level + swell
        x0, z0 = x1, z1
        count += 1

    if water > 0:
        _push_wall(table, count - 1, water, last_water, last_top, end_z)
        _push_wall(table, count - 1, -water, pond, last_top, end_z)
    if len(section.excess):
        _add_excess(section, table, count)
    if surface.crack > 0 and not _hold_crack(section, table, points[0, 0], points[0, 1]):
        return 0
    if len(section.nails):
        _add_nails(section.nails, table, count, surface, tolerance)
    return count


@non_allocating
def _hold_crack(section: StripSection, table: Floats, x: float, bottom: float) -> bool:
    """Add the tensile strength across a crack. False if it cuts a soil that has no cut-off."""
    strip = strip_at(section.edges, table[0, X])
    levels, offset = section.levels[strip], x - section.edges[strip]
    for layer in range(len(levels) - 1):
        upper = levels[layer, 0] + levels[layer, 1] * offset
        lower = max(levels[layer + 1, 0] + levels[layer + 1, 1] * offset, bottom)
        if upper > lower + section.tolerance:
            strength = section.soils[section.layers[strip, layer], TENSILE_STRENGTH]
            if strength == np.inf:
                return False
            _push(table, 0, -strength * (upper - lower), 0.0, x, (upper + lower) / 2)
    return True


@non_allocating
def _add_nails(nails: Floats, table: Floats, count: int, surface: SlipSurface, gap: float) -> None:
    """Add each nail whose head is on the sliding body, where it first crosses the surface.

    It pulls with the least of the bar, the plate plus the bond in front, and the bond behind.
    """
    for row in range(len(nails)):
        x, z, station, dx, dz, length, bar, plate, bond = nails[row]
        if not surface.entry + gap < station < surface.exit - gap:
            continue
        for i in range(count - 1, -1, -1):
            cos, sin = table[i, COS], table[i, SIN]
            into = -dx * sin - dz * cos
            if into <= 0:
                continue
            front = ((x - table[i, X]) * sin + (z - table[i, Z]) * cos) / into
            along = (x + front * dx - table[i, X]) * cos - (z + front * dz - table[i, Z]) * sin
            if 0 <= front < length and abs(along) <= table[i, LENGTH] / 2 + gap:
                force = min(bar, plate + bond * front, bond * (length - front))
                # A nail is passive: on a base too steep to stretch it, it drives nothing.
                table[i, NAIL_HOLD] += force * max(dz * sin - dx * cos, 0.0)
                table[i, NAIL_NORMAL] += force * into
                table[i, NAIL_MOMENT] -= force * into * along
                break


@non_allocating
def grid_point(section: StripSection, table: Floats, i: int, share: float) -> int:
    """The grid point whose strength holds at a share, from -1/2 to 1/2, along a slice's base."""
    x = table[i, X] + share * table[i, LENGTH] * table[i, COS]
    z = table[i, Z] - share * table[i, LENGTH] * table[i, SIN]
    return nearest_point(section, int(table[i, SOIL]), x, z)


@non_allocating
def nearest_point(section: StripSection, soil: int, x: float, z: float) -> int:
    """The grid point of a soil that is nearest to (x, z)."""
    column = min(max(int(x * section.pixels[0]), 0), section.lookup.shape[1] - 1)
    row = min(max(int(z * section.pixels[1]), 0), section.lookup.shape[2] - 1)
    return section.lookup[soil, column, row]


@non_allocating
def layer_of_slice(
    section: StripSection, table: Floats, i: int, layer: int
) -> tuple[int, float, float]:
    """A layer's soil, its top, and its thickness above the middle of a slice's base."""
    strip = strip_at(section.edges, table[i, X])
    levels, offset = section.levels, table[i, X] - section.edges[strip]
    top = levels[strip, layer, 0] + levels[strip, layer, 1] * offset
    bottom = levels[strip, layer + 1, 0] + levels[strip, layer + 1, 1] * offset
    return section.layers[strip, layer], top, max(top - max(bottom, table[i, Z]), 0.0)


@non_allocating
def _add_excess(section: StripSection, table: Floats, count: int) -> None:
    """Add the pore pressure and the weight that the section's lines and soils leave out."""
    for i in range(count):
        x, length = table[i, X], table[i, LENGTH]
        for sample in range(BASE_SAMPLES):
            point = grid_point(section, table, i, (sample + 0.5) / BASE_SAMPLES - 0.5)
            table[i, NORMAL] -= section.excess[point, EXCESS_PRESSURE] * length / BASE_SAMPLES
        for layer in range(section.layers.shape[1] - 1):
            soil, top, thickness = layer_of_slice(section, table, i, layer)
            if thickness == 0:
                continue
            area = length * table[i, COS] * thickness / LAYER_SAMPLES
            for sample in range(LAYER_SAMPLES):
                z = top - thickness * (sample + 0.5) / LAYER_SAMPLES
                weight = section.excess[nearest_point(section, soil, x, z), EXCESS_WEIGHT] * area
                _push(table, i, section.kh * weight, weight, x, z)


@non_allocating
def average_strengths(
    section: StripSection,
    table: Floats,
    count: int,
    cohesion: Floats,
    friction: Floats,
    samples: int,
) -> None:
    """Give each slice the mean strength of so many evenly spaced places on its base."""
    for i in range(count):
        c, t = 0.0, 0.0
        for sample in range(samples):
            point = grid_point(section, table, i, (sample + 0.5) / samples - 0.5)
            c += cohesion[point]
            t += friction[point]
        table[i, COHESION], table[i, TAN_FRICTION] = c / samples, t / samples


@compiled
def spread_gradient(
    section: StripSection, table: Floats, count: int, size: int, samples: int
) -> tuple[Floats, Floats]:
    """The transpose of `average_strengths`, on the columns BY_COHESION and BY_FRICTION."""
    by_cohesion, by_friction = np.zeros(size), np.zeros(size)
    for i in range(count):
        for sample in range(samples):
            point = grid_point(section, table, i, (sample + 0.5) / samples - 0.5)
            by_cohesion[point] += table[i, BY_COHESION] / samples
            by_friction[point] += table[i, BY_FRICTION] / samples
    return by_cohesion, by_friction
