"""The sizes wanted in an imported solid."""

import numpy as np

from meshes.shapes.profile import FACE_ANGLE
from meshes.shapes.shape import Shape
from meshes.size_map import SizeMap
from meshes.sizing import Sizing

# How fast cells grow with distance from a face, and at most anywhere. Cells cost more than in a
# section, so they grow faster.
FACE_GROWTH = 0.4
STEEPEST_GROWTH = 0.5


def solid_sizes(shape: Shape, sizing: Sizing) -> SizeMap:
    """The wanted sizes throughout an imported solid."""
    bounds = np.round(shape.bounds, 6)
    size = min(sizing.size, np.ptp(bounds, axis=0).max())
    face_size = min(sizing.face_size or size, size)
    finest = face_size if sizing.sample_sizes is None else min(face_size, sizing.sample_sizes.min())
    sizes = SizeMap(bounds, size, float(f"{finest / 2:.2g}"))
    if face_size < size:
        x, y = sizes.lattice()[:, :, 0, :2].transpose(2, 0, 1)
        plan = np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])
        z = np.round(shape.ground_level(plan).reshape(x.shape), 6)
        slope = np.hypot(*np.gradient(z, *sizes.pitch[:2]))
        fine = slope > min(np.tan(FACE_ANGLE), slope.max() / 2)
        for station in shape.stations:
            fine |= abs(x - station) <= sizes.pitch[0] / 2
        sizes.lower(np.dstack([x, y, z])[fine], face_size)
        sizes.grade(FACE_GROWTH)
    if sizing.sample_points is not None and sizing.sample_sizes is not None:
        sizes.follow(sizing.sample_points, sizing.sample_sizes)
        sizes.grade(STEEPEST_GROWTH)
    return sizes
