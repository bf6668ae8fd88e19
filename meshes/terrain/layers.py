"""The depths of the nodes in each column: close where the soil shears, and on its boundaries."""

import numpy as np

from meshes.arrays import Flags, Floats, Integers
from meshes.shapes.shape import Shape
from meshes.sizing import Sizing
from meshes.terrain.columns import Columns
from meshes.terrain.sizes import PlanSizes
from meshes.terrain.strata import TOUCHING, Surface, surfaces_of

# Where a column's wanted thickness is looked up, as shares of its height.
DEPTH_SHARES = np.linspace(0, 1, 65) ** 2
# Where a mechanism sets the sizes, layers are this share of them thick.
THINNESS = 0.55
# Layers thicken by this share of the depth from the ground, and by this from a band of shear.
GROWTH, GROWTH_FROM_BAND = 0.7, 1.3
# So many samples are blended into the size at a point.
BLENDED = 6
FEWEST_LAYERS = 2
# Layers that have pinched out keep this share of the cell size.
PINCHED = 0.01


def wanted_layers(sizes: PlanSizes, sizing: Sizing, columns: Columns) -> Floats:
    """How many layers each column wants above each of `DEPTH_SHARES`, (n, shares)."""
    from scipy.spatial import KDTree

    depths = columns.heights[:, None] * DEPTH_SHARES
    across = sizes.at(columns.tops)[0][:, None]
    thickness = across + GROWTH * depths
    if sizing.sample_points is not None and sizing.sample_sizes is not None:
        points = np.round(sizing.sample_points - sizes.relief.origin, 6)
        # Samples on the ground have set the plan's sizes, and say nothing of any depth.
        buried = abs(points[:, 2] - sizes.relief.lifted(points)[:, 2]) > 1e-4
        if buried.any():
            tree = KDTree(points[buried])
            ranks = list(range(1, min(BLENDED, tree.n) + 1))
            distance, near = tree.query(columns.at(depths), k=ranks)
            weights = (distance + 0.1 * across[..., None]) ** -2.0
            sampled = weights.sum(2) / (weights / sizing.sample_sizes[buried][near]).sum(2)
            thickness = np.minimum(THINNESS * sampled, 2 * thickness)
        else:
            thickness = THINNESS * thickness
    thickness = np.minimum(thickness, sizing.size)
    ramp = GROWTH_FROM_BAND * depths
    downward = np.minimum.accumulate(thickness - ramp, axis=1) + ramp
    upward = np.minimum.accumulate((thickness + ramp)[:, ::-1], axis=1)[:, ::-1] - ramp
    thickness = np.minimum(downward, upward)
    steps = np.diff(depths) * 2 / (thickness[:, 1:] + thickness[:, :-1])
    return np.insert(np.cumsum(steps, axis=1), 0, 0, axis=1)


def layer_depths(shape: Shape, sizes: PlanSizes, sizing: Sizing, columns: Columns) -> Floats:
    """The depth of each sheet of nodes in each column, from 0 to its height, (n, layers + 1)."""
    wanted = wanted_layers(sizes, sizing, columns)
    depths = columns.heights[:, None] * DEPTH_SHARES
    across = sizes.at(columns.tops)[0]
    surfaces = surfaces_of(shape)
    pinned, met = _pinned(surfaces, columns, PINCHED * np.minimum(across, columns.heights))
    pinned, met = pinned[:, met.any(axis=0)], met[:, met.any(axis=0)]
    marks = _by_rows(np.nan_to_num(pinned), depths, wanted)
    total = max(int(np.average(wanted[:, -1], weights=across**-2.0) + 0.5), FEWEST_LAYERS)
    total = max(total, int(np.ceil(columns.heights.max() / sizing.size - 0.5)))
    sheets = _sheets(marks / wanted[:, -1:], met, across**-2.0, total)

    ranks = np.arange(sheets[-1] + 1.0)
    # Each column's own ideal, made smooth so that the layers do not zigzag from one to the next.
    ideal = _by_rows(wanted[:, -1:] * ranks / ranks[-1], wanted, depths)
    ideal = _smoothed(ideal, columns)
    known = np.full(ideal.shape, np.nan)
    known[:, sheets] = np.column_stack([0 * across, pinned, columns.heights])
    return _between_known(known, ideal)


def _pinned(surfaces: list[Surface], columns: Columns, gap: Floats) -> tuple[Floats, Flags]:
    """Each surface's depth in each column, or NaN where its sheet is free; and where it is met."""
    count, heights = len(surfaces), columns.heights
    gap = np.minimum(gap, heights / (2 * count + 2))
    pinned = np.full((len(heights), count + 2), np.nan)
    pinned[:, 0], pinned[:, -1] = 0, heights
    met = np.zeros((len(heights), count), bool)
    ramp = gap[:, None] * np.arange(count + 2)
    touching = TOUCHING * heights.max()
    for index in sorted(range(count), key=lambda index: -surfaces[index].soil):
        depth = columns.depth_of(surfaces[index])
        above, below = pinned[:, : index + 1], pinned[:, index + 2 :]
        met[:, index] = surfaces[index].covers(columns.at(depth[:, None])[:, 0])
        met[:, index] &= depth > np.nanmax(above, axis=1) + 2 * touching
        met[:, index] &= depth < np.nanmin(below, axis=1) - 2 * touching
        least = np.nanmax(above - ramp[:, : index + 1], axis=1) + ramp[:, index + 1]
        most = np.nanmin(below - ramp[:, index + 2 :], axis=1) + ramp[:, index + 1]
        near = columns.beside(met[:, index])
        pinned[near, index + 1] = np.clip(depth, least, most)[near]
    return pinned[:, 1:-1], met


def _sheets(shares: Floats, met: Flags, weights: Floats, total: int) -> Integers:
    """The sheet of nodes for the ground, for each surface and for the base.

    `shares` is the part of each column's wanted layers that lies above each surface.
    """
    weighted = weights[:, None] * met
    mean = np.maximum.accumulate((weighted * shares).sum(axis=0) / weighted.sum(axis=0))
    layers = np.maximum(np.round(np.diff(np.r_[0, mean, 1]) * total), 1)
    return np.r_[0, np.cumsum(layers)].astype(np.int64)


def _smoothed(depths: Floats, columns: Columns) -> Floats:
    """Depths with each layer's thickness blended with its neighbours', and the base in place."""
    thickness = columns.averaged(np.log(np.diff(depths)))
    depths = np.insert(np.cumsum(np.exp(thickness), axis=1), 0, 0, axis=1)
    return depths * (columns.heights / depths[:, -1])[:, None]


def _between_known(known: Floats, ideal: Floats) -> Floats:
    """Fill in the depths that are NaN, spaced between the known ones as the ideal ones there."""
    ranks = np.broadcast_to(np.arange(known.shape[1], dtype=float), known.shape)
    places = _by_rows(np.nan_to_num(known), ideal, ranks)
    given = ~np.isnan(known)
    # The first and last of each row are known, so no row borrows from the next.
    flat = np.arange(known.size).reshape(known.shape)
    places = np.interp(flat, flat[given], places[given])
    return np.where(given, known, _by_rows(places, ranks, ideal))


def _by_rows(at: Floats, source: Floats, target: Floats) -> Floats:
    """Linear interpolation in each row."""
    shares = np.clip((at[..., None] - source[:, None, :-1]) / np.diff(source)[:, None], 0, 1)
    return target[:, :1] + (shares * np.diff(target)[:, None]).sum(axis=2)
