"""Bricks in columns under any terrain."""

import logging

import numpy as np

from meshes.arrays import Flags, Floats, Integers, ShapeError
from meshes.mesh import Mesh, Side, boundary_facets, corner_volumes
from meshes.session import MeshingError
from meshes.shapes.shape import Shape
from meshes.sizing import Sizing
from meshes.terrain.columns import Columns, leaning_shift
from meshes.terrain.layers import FEWEST_LAYERS, layer_depths, wanted_layers
from meshes.terrain.plan import mesh_plan, with_end_row
from meshes.terrain.relief import Relief
from meshes.terrain.sizes import PlanSizes
from meshes.terrain.strata import surfaces_of, upright_boundaries

log = logging.getLogger(__name__)

# Slightly different sizes give another plan, should Gmsh fail on one.
RETRY_SCALES = (1.0, 0.96, 1.04, 0.92, 1.08)
# Columns that fold a brick lean this much less, so many times; then they all stand upright.
STRAIGHTENING, MOST_STRAIGHTENINGS = 0.6, 12
# Each corner of a leaning brick keeps this share of the volume that it would have upright.
KEPT_VOLUME = 0.2
# Fitted to real meshes: the cells in plan for each that the sizes ask for.
CELLS_PER_WANTED = 1.15
# A brick's true soils are looked up at so many points on its axis.
SOIL_SAMPLES = 32


def mesh_terrain(shape: Shape, sizing: Sizing) -> Mesh:
    """Fill the ground under a terrain with bricks. Corners 4 to 7 of each are its upper ones."""
    for scale in RETRY_SCALES:
        sizes = PlanSizes(shape, sizing.scaled(scale))
        try:
            tops, quads = mesh_plan(shape, sizes)
            break
        except MeshingError as error:
            log.debug("meshing the plan failed: %s", error)
    else:
        raise ShapeError(
            "geometry.terrain", "it cannot be meshed; look for spikes, or try another mesh.size"
        )
    for end in np.flatnonzero(sizing.fixed_ends):
        tops, quads = with_end_row(tops, quads, end * sizes.relief.extent[1], sizes.relief)
    points, cells = _unfolded(shape, sizes, sizing, tops, quads)
    facets = boundary_facets(cells, "hexahedron")
    sides = _sides(points[facets], sizes.relief)
    points = points + sizes.relief.origin
    return Mesh(points, cells, "hexahedron", _soils(shape, points[cells]), facets, sides)


def terrain_unknowns(shape: Shape, sizing: Sizing) -> int:
    """How many unknowns `mesh_terrain` would give, mostly within a factor of two."""
    sizes = PlanSizes(shape, sizing)
    stride = max(sizes.relief.raster.shape) // 24
    tops = sizes.relief.raster[::stride, ::stride].reshape(-1, 3)
    columns = Columns(tops, np.empty((0, 4), np.int64), np.zeros((len(tops), 2)))
    density = sizes.density()
    weights = density[::stride, ::stride].ravel() * sizes.at(tops)[0] ** -2.0
    wanted = np.average(wanted_layers(sizes, sizing, columns)[:, -1], weights=weights)
    layers = max(float(wanted), FEWEST_LAYERS, tops[:, 2].max() / sizing.size)
    layers += len(surfaces_of(shape)) / 2
    quads = CELLS_PER_WANTED * density.sum()
    return int(12 * (quads + np.sqrt(quads)) * layers)


def _soils(shape: Shape, corners: Floats) -> Integers:
    """The soil that fills most of each brick, judged half way down each of its columns."""
    if not shape.zones:
        return np.zeros(len(corners), np.int64)
    middles = (corners[:, :4] + corners[:, 4:]) / 2
    soil = _soil_near(shape, 0.98 * middles + 0.02 * middles.mean(axis=1, keepdims=True))[..., None]
    thickness = corners[:, 4:, 2:] - corners[:, :4, 2:]
    return (thickness * (soil == np.arange(len(shape.zones) + 1))).sum(axis=1).argmax(axis=1)


def misplaced_shares(shape: Shape, mesh: Mesh) -> Floats:
    """For each soil, the share of it that lies in cells of another. Columns count alike."""
    corners = mesh.points[mesh.cells]
    lower, upper = corners[:, :4].mean(axis=1), corners[:, 4:].mean(axis=1)
    shares = (np.arange(SOIL_SAMPLES)[:, None] + 0.5) / SOIL_SAMPLES
    soil = _soil_near(shape, lower[:, None] + shares * (upper - lower)[:, None])
    lengths = (upper - lower)[:, 2:] * (soil >= 0)
    whole, missed = (
        np.bincount(soil.clip(0).ravel(), weights.ravel(), len(shape.zones) + 1)
        for weights in (lengths, lengths * (soil != mesh.soil[:, None]))
    )
    return missed / np.maximum(whole, 1e-12)


def _soil_near(shape: Shape, points: Floats) -> Integers:
    """The soil at points (..., 3) that may stand a little above the surveyed ground."""
    inside = np.clip(points.reshape(-1, 3), *shape.bounds)
    inside[:, 2] = np.minimum(inside[:, 2], shape.ground_level(inside))
    return shape.soil_at(inside).reshape(points.shape[:-1])


def _unfolded(
    shape: Shape, sizes: PlanSizes, sizing: Sizing, tops: Floats, quads: Integers
) -> tuple[Floats, Integers]:
    """Points and bricks, in columns that lean as far as they can without folding any."""
    shift = leaning_shift(tops, quads, _held(shape, sizes.relief, tops))
    for attempt in range(MOST_STRAIGHTENINGS + 1):
        columns = Columns(tops, quads, shift * (attempt < MOST_STRAIGHTENINGS))
        depths = layer_depths(shape, sizes, sizing, columns)
        points = columns.at(depths).swapaxes(0, 1).reshape(-1, 3)
        upper = quads + len(tops) * np.arange(depths.shape[1] - 1)[:, None, None]
        cells = np.concatenate([upper + len(tops), upper], axis=2).reshape(-1, 8)
        upright = np.column_stack([np.tile(tops[:, :2], (depths.shape[1], 1)), points[:, 2]])
        folded = corner_volumes(points, cells) < KEPT_VOLUME * corner_volumes(upright, cells)
        if not folded.any():
            break
        spoilt = np.zeros(len(tops), bool)
        spoilt[cells[folded.any(axis=1)] % len(tops)] = True
        less = columns.averaged(columns.beside(spoilt)[:, None].astype(float))
        shift = shift * STRAIGHTENING ** columns.averaged(less)
    return points, cells


def _held(shape: Shape, relief: Relief, tops: Floats) -> Flags:
    """Which columns stand in a side of the model, or of a soil, across x and across y."""
    planes = [*shape.bounds[:, 0], *upright_boundaries(shape)], shape.slabs
    return np.column_stack(
        [
            abs(tops[:, [axis]] + relief.origin[axis] - planes[axis]).min(axis=1) < 1e-5
            for axis in range(2)
        ]
    )


def _sides(corners: Floats, relief: Relief) -> Integers:
    on_wall = np.dstack([corners, relief.extent - corners[..., :2]]).max(axis=1) < 1e-9
    walls = np.array([Side.SIDE, Side.START, Side.BASE, Side.SIDE, Side.END, Side.GROUND])
    return walls[np.column_stack([on_wall, np.ones(len(corners), bool)]).argmax(axis=1)]
