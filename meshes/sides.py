"""Which part of the boundary each facet belongs to."""

import numpy as np
import shapely

from meshes.arrays import Floats, Integers
from meshes.mesh import Side
from meshes.shapes.shape import Shape

# A point this near a plane, as a share of the model's thickness, is on it.
ON_PLANE = 1e-5


def find_sides(shape: Shape, points: Floats, facets: Integers) -> Integers:
    """The `Side` of each edge of a section's mesh."""
    if shape.imported is not None:
        given = shape.imported
        tree = shapely.STRtree(shapely.linestrings(given.points[given.facets][..., ::2]))
        return given.facet_side[tree.nearest(shapely.points(points[facets].mean(axis=1)[:, ::2]))]
    assert shape.ground is not None
    reach = ON_PLANE * np.ptp(shape.bounds[:, 2])
    x, z = points[facets, 0], points[facets, 2]
    sides = np.full(len(facets), Side.GROUND, np.int64)
    # Above the ground line's end, an upright edge at the model's limit is a free face.
    for end_x, end_z in shape.ground[[0, -1]]:
        sides[(abs(x - end_x) < reach).all(axis=1) & (z.mean(axis=1) < end_z)] = Side.SIDE
    sides[(z < shape.base + reach).all(axis=1)] = Side.BASE
    return sides
