"""Removing the short edges that cutting leaves among tetrahedra, without moving any surface."""

from collections.abc import Sequence

import numpy as np

from meshes.arrays import Floats, Integers
from meshes.bisection import edge_lengths, edges_of
from meshes.mesh import Mesh, Side, boundary_facets, facet_areas, key_ends
from meshes.size_map import SizeMap

# An edge goes if it is under this share of the wanted size, and leaves none over this many times.
TOO_SHORT = 0.7
LONGEST = 2.0
# A cell may lose quality down to this (1 is regular), but no further.
FAIR = 0.2
# The ground and the soils' boundaries may shift by this share of the removed edge.
GIVE = 0.02
# Rounds stop when they remove less than this share of the points.
WORTHWHILE = 0.003


def quality(corners: Floats) -> Floats:
    """The volume of tetrahedra (n, 4, 3) over that of regular ones with the same rms edge."""
    arms = corners[:, 1:] - corners[:, :1]
    squares = 4 * (arms**2).sum(axis=(1, 2)) - (arms.sum(axis=1) ** 2).sum(axis=1)
    volume = np.einsum("ni,ni->n", np.cross(arms[:, 0], arms[:, 1]), arms[:, 2]) / 6
    return volume * 72**0.5 / (squares / 6) ** 1.5


def collapsed(mesh: Mesh, sizes: SizeMap, stations: Sequence[float], reach: float) -> Mesh:
    """Merge points into near neighbours. Ground points within `reach` of a station stay on it."""
    while True:
        source, target = _merges(mesh, sizes, stations, reach)
        place = np.arange(len(mesh.points))
        place[source] = target
        used, place = np.unique(place, return_inverse=True)
        cells, facets = place[mesh.cells], place[mesh.facets]
        solid, flat = ((np.diff(np.sort(each), axis=1) > 0).all(axis=1) for each in (cells, facets))
        mesh = Mesh(
            mesh.points[used],
            cells[solid],
            mesh.kind,
            mesh.soil[solid],
            facets[flat],
            mesh.facet_side[flat],
        )
        if len(source) <= WORTHWHILE * len(used):
            return mesh


def _merges(
    mesh: Mesh, sizes: SizeMap, stations: Sequence[float], reach: float
) -> tuple[Integers, Integers]:
    """Points that can merge into others all at once, and those others."""
    points, cells = mesh.points, mesh.cells
    keys, _ = edges_of(cells)
    ends = key_ends(keys)
    wanted = sizes.at(points)
    shortness = edge_lengths(points, keys) / wanted[ends].min(axis=1)
    ends = ends[np.argsort(shortness, kind="stable")[: (shortness < TOO_SHORT).sum()]]
    moves = np.stack([ends, ends[:, ::-1]], axis=1).reshape(-1, 2)

    step = points[moves[:, 1]] - points[moves[:, 0]]
    fit = np.ones(len(moves), bool)
    walls = mesh.facets[mesh.facet_side != Side.GROUND]
    shells = [boundary_facets(cells[mesh.soil == soil], mesh.kind) for soil in np.unique(mesh.soil)]
    for facets, give in ((walls, 1e-9), *((shell, GIVE) for shell in shells)):
        normals = facet_areas(points[facets])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        move, facet = _around(moves[:, 0], facets)
        shift = abs(np.einsum("ni,ni->n", normals[facet], step[move]))
        fit[move[shift > give * np.linalg.norm(step, axis=1)[move]]] = False
        along = np.zeros(len(moves), bool)
        along[move[(facets[facet] == moves[move, 1:]).any(axis=1)]] = True
        fit[move[~along[move]]] = False
    on_ground = np.isin(moves[:, 0], mesh.facets[mesh.facet_side == Side.GROUND])
    for station in stations:
        on_station = abs(points[moves, 0] - station) < reach
        fit &= ~(on_ground & on_station[:, 0] & ~on_station[:, 1])
    moves = moves[fit]

    move, cell = _around(moves[:, 0], cells)
    floor = np.full(len(moves), FAIR)
    np.minimum.at(floor, move, quality(points[cells])[cell])
    stays = (cells[cell] != moves[move, 1:]).all(axis=1)
    move, changed = move[stays], cells[cell[stays]]
    corners = points[np.where(changed == moves[move, :1], moves[move, 1:], changed)]
    longest = ((corners - points[moves[move, 1:]]) ** 2).sum(axis=2).max(axis=1) ** 0.5
    spoilt = (quality(corners) < floor[move]) | (longest > LONGEST * wanted[moves[move, 1]])
    # A point whose every cell would vanish is a corner of its soil.
    moves = moves[np.setdiff1d(move, move[spoilt])]

    # No cell may have two points on the move; the shortest edges go first.
    turn = np.full(len(points), len(moves))
    np.minimum.at(turn, moves[:, 0], np.arange(len(moves)))
    chosen = np.zeros(len(points), bool)
    while (waiting := turn < len(moves)).any():
        first = np.full(len(points), len(moves))
        np.minimum.at(first, cells, turn[cells].min(axis=1, keepdims=True))
        chosen |= waiting & (first == turn)
        turn[cells[chosen[cells].any(axis=1)]] = len(moves)
    sources, index = np.unique(moves[:, 0], return_index=True)
    source, target = moves[index[chosen[sources]]].T
    return source, target


def _around(points: Integers, cells: Integers) -> tuple[Integers, Integers]:
    """Every pair of a place in `points` and a cell that holds that point."""
    order = np.argsort(cells.ravel(), kind="stable")
    first, last = (cells.ravel()[order].searchsorted(points, side) for side in ("left", "right"))
    counts = last - first
    place = np.repeat(np.arange(len(points)), counts)
    return place, order[np.arange(len(place)) + (last - counts.cumsum())[place]] // cells.shape[1]
