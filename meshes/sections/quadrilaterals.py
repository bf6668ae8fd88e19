"""From triangles to convex quadrilaterals: pair them, split every cell, and smooth.

Splitting a triangle in three or a convex quadrilateral in four always gives convex cells, so
unlike recombination by Gmsh this cannot fail or leave a triangle.
"""

import numpy as np

from meshes.arrays import Flags, Floats, Integers, cross
from meshes.mesh import edge_keys, key_ends

# Two triangles pair if the sine of each corner is above this (angles from 25 to 155 degrees).
LEAST_SINE = 0.42
# A corner is very blunt above 130 degrees, whose cosine is minus this.
BLUNT = 0.64
# Past this many passes, smoothing gains nothing that can be measured.
SMOOTHING_PASSES = 4


def corner_sines(points: Floats, cells: Integers) -> Floats:
    """The sine of each corner of plane cells; all positive in a convex, anticlockwise one."""
    return cross(*_corner_sides(points, cells))


def _bluntness(points: Floats, cells: Integers) -> Floats:
    """Minus the cosine of each corner."""
    return np.einsum("cki,cki->ck", *_corner_sides(points, cells))


def _corner_sides(points: Floats, cells: Integers) -> tuple[Floats, Floats]:
    """The directions of the sides into and out of each corner."""
    sides = points[np.roll(cells, -1, axis=1)] - points[cells]
    sides /= np.maximum(np.linalg.norm(sides, axis=2, keepdims=True), np.finfo(float).tiny)
    return np.roll(sides, 1, axis=1), sides


def side_keys(cells: Integers) -> Integers:
    """The `edge_keys` of the side from each corner to the next."""
    return edge_keys(np.stack([cells, np.roll(cells, -1, axis=1)], axis=-1))


def neighbours(triangles: Integers, kept: Integers) -> tuple[Integers, Integers, Integers]:
    """Each quadrilateral that two triangles form, parted from corner 0 to 2, and those two."""
    keys = side_keys(triangles).ravel()
    order = np.argsort(keys, kind="stable")
    shared = (np.diff(keys[order]) == 0) & ~np.isin(keys[order][1:], kept)
    (first, i), (second, j) = np.divmod(order[:-1][shared], 3), np.divmod(order[1:][shared], 3)
    quads = np.column_stack(
        [
            triangles[first, i],
            triangles[second, (j + 2) % 3],
            triangles[first, (i + 1) % 3],
            triangles[first, (i + 2) % 3],
        ]
    )
    return quads, first, second


def flipped(points: Floats, triangles: Integers, kept: Integers) -> Integers:
    """Swap the long side of each very blunt triangle, as under a slight bend, for a better one."""

    def bluntest(cells: Integers) -> Floats:
        return _bluntness(points, cells).max(axis=1)

    triangles = triangles.copy()
    while True:
        quads, first, second = neighbours(triangles, kept)
        blunt = bluntest(triangles)
        before = np.maximum(blunt[first], blunt[second])
        due = np.flatnonzero(before > BLUNT)
        one, other = quads[due][:, [0, 1, 3]], quads[due][:, [1, 2, 3]]
        better = np.maximum(bluntest(one), bluntest(other)) < before[due] - 1e-6
        better &= corner_sines(points, quads[due]).min(axis=1) > 0
        better[better] = first_claims(np.column_stack([first, second])[due[better]], len(blunt))
        if not better.any():
            return triangles
        triangles[first[due[better]]], triangles[second[due[better]]] = one[better], other[better]


def paired(points: Floats, triangles: Integers, kept: Integers) -> tuple[Integers, Integers, Flags]:
    """Join triangles in twos, the squarest first, never across an edge whose key is `kept`.

    Returns the quadrilaterals, a triangle of each, and which triangles stay single.
    """
    quads, first, second = neighbours(triangles, kept)
    quality = corner_sines(points, quads).min(axis=1)
    # In a wedge, a pair is no worse than its triangles, however sharp.
    sharpest = corner_sines(points, triangles).min(axis=1)
    fit = quality > np.minimum(LEAST_SINE, 0.99 * np.minimum(sharpest[first], sharpest[second]))
    # Smoothing cannot mend a blunt corner between two kept edges.
    held = np.isin(side_keys(quads), kept)
    fit &= ~(held & np.roll(held, 1, axis=1) & (_bluntness(points, quads) > BLUNT)).any(axis=1)
    best = np.flatnonzero(fit)[np.argsort(-quality[fit], kind="stable")]
    links, quads = np.column_stack([first, second])[best], quads[best]

    chosen = matching(links, len(triangles))
    single = np.ones(len(triangles), bool)
    single[links[chosen]] = False
    return quads[chosen], links[chosen, 0], single


def matching(links: Integers, count: int) -> Flags:
    """Links that share no end, taken in order, and then traded where that joins two more ends."""
    chosen = np.zeros(len(links), bool)
    taken = np.zeros(count, bool)
    while len(free := np.flatnonzero(~taken[links].any(axis=1))):
        won = free[first_claims(links[free], count)]
        chosen[won] = True
        taken[links[won]] = True

    while True:
        # A single end beside each end of a chosen link: two links can replace that one.
        spare = np.flatnonzero(taken[links].sum(axis=1) == 1)
        offer = np.full(count, len(links))
        np.minimum.at(offer, links[spare][taken[links[spare]]], spare)
        old = np.flatnonzero(chosen & (offer[links] < len(links)).all(axis=1))
        ends = links[offer[links[old]]].reshape(-1, 4)
        distinct = (np.diff(np.sort(ends, axis=1), axis=1) != 0).all(axis=1)
        old = old[distinct][first_claims(ends[distinct], count)]
        if not len(old):
            return chosen
        chosen[old] = False
        chosen[offer[links[old]]] = True
        taken[links[chosen]] = True


def first_claims(claims: Integers, count: int) -> Flags:
    """The rows that come first for every item that they claim."""
    row = np.arange(len(claims))[:, None]
    first = np.full(count, len(claims))
    np.minimum.at(first, claims, row)
    return (first[claims] == row).all(axis=1)


def split(points: Floats, *groups: Integers) -> tuple[Floats, Integers, Integers]:
    """Split polygons into a quadrilateral at each corner, in the order of groups, cells, corners.

    Returns the points, the quadrilaterals, and the keys of the sides; the middle of side i is
    point `len(points) + i`.
    """
    sides = np.unique(np.concatenate([side_keys(cells).ravel() for cells in groups]))
    every = [points, points[key_ends(sides)].mean(axis=1)]
    quads = []
    for cells in groups:
        middle = len(points) + sides.searchsorted(side_keys(cells))
        centre = np.broadcast_to(sum(map(len, every)) + np.arange(len(cells))[:, None], cells.shape)
        every.append(points[cells].mean(axis=1))
        quads.append(np.stack([cells, middle, centre, np.roll(middle, 1, axis=1)], -1))
    return np.vstack(every), np.vstack([each.reshape(-1, 4) for each in quads]), sides


def smoothed(points: Floats, quads: Integers, pinned: Flags) -> Floats:
    """Move points toward the mean of their neighbours wherever that spoils no cell."""
    ends = key_ends(np.unique(side_keys(quads)))
    here, there = np.r_[ends[:, 0], ends[:, 1]], np.r_[ends[:, 1], ends[:, 0]]
    valence = np.maximum(np.bincount(here, minlength=len(points)), 1)
    for _ in range(SMOOTHING_PASSES):
        floor = np.minimum(corner_sines(points, quads).min(axis=1), 0.7) - 1e-12
        sums = [np.bincount(here, points[there, axis], len(points)) for axis in range(2)]
        target = (points + np.column_stack(sums) / valence[:, None]) / 2
        still = pinned.copy()
        while True:
            moved = np.where(still[:, None], points, target)
            spoilt = corner_sines(moved, quads).min(axis=1) < floor
            if not spoilt.any():
                break
            still[quads[spoilt]] = True
        points = moved
    return points
