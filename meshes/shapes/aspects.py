"""The directions in which the faces of a surveyed surface look."""

import numpy as np

from meshes.arrays import Floats
from meshes.shapes.profile import FACE_SHARE, LEAST_FACE

# Ground with this gradient, about 5°, is a face whatever else the model holds: an earthquake can
# move it where it is soft.
FACE_GRADIENT = 0.09
# Ground that falls within this angle of a face's direction belongs to that face.
FACE_SPREAD = np.radians(30)
# Gradients are averaged over about this many steps of the lattice, to hide a survey's noise.
SMOOTHING = 2.0
TRIED_ANGLES = np.radians(np.arange(0, 360, 5))


def face_directions(lattice: Floats, height: float) -> Floats:
    """Unit vectors in plan (k, 2) out of each face, those with the most steep ground first.

    `lattice` is the surface at even steps along x and y, (m, n, 3), with a z of NaN where there
    is no ground. A face that curves, as a spur's does, gets several directions.
    """
    fall = _falls(lattice)
    gradient = np.linalg.norm(fall, axis=2)
    remaining = gradient > min(FACE_GRADIENT, FACE_SHARE * gradient.max())
    tried = np.column_stack([np.cos(TRIED_ANGLES), np.sin(TRIED_ANGLES)])
    near = fall @ tried.T > np.cos(FACE_SPREAD) * gradient[..., None]
    # Measured against each tried angle's cosine, so that one plane face picks the angle nearest it.
    scores = near * (fall @ tried.T) * gradient[..., None]
    directions = []
    while remaining.any():
        members = remaining & near[..., scores[remaining].sum(axis=0).argmax()]
        remaining &= ~members
        direction = gradient[members] @ fall[members]
        direction /= np.linalg.norm(direction)
        if _greatest_drop(lattice, members, gradient, direction) >= LEAST_FACE * height:
            directions.append(direction)
    return np.reshape(directions, (-1, 2))


def angle_off(lattice: Floats, direction: Floats) -> float:
    """The usual angle in radians between a direction in plan and the fall of the steep ground."""
    fall = _falls(lattice).reshape(-1, 2)
    gradient = np.linalg.norm(fall, axis=1)
    if not gradient.any():
        return 0.0
    cosine = gradient**2 @ (fall @ direction) / (gradient**3).sum()
    return float(np.arccos(np.clip(cosine, -1, 1)))


def _falls(lattice: Floats) -> Floats:
    """The smoothed downhill gradient at each point, (m, n, 2)."""
    from scipy.ndimage import gaussian_filter

    steps = lattice[1, 1, :2] - lattice[0, 0, :2]
    slopes = np.nan_to_num(np.gradient(lattice[..., 2], *steps))
    return -np.dstack([gaussian_filter(slope, SMOOTHING) for slope in slopes])


def _greatest_drop(lattice: Floats, members: Floats, gradient: Floats, direction: Floats) -> float:
    """The mean fall from crest to toe of the highest unbroken patch among the members."""
    from scipy.ndimage import label, maximum, minimum, sum_labels

    steps = lattice[1, 1, :2] - lattice[0, 0, :2]
    sideways = np.array([-direction[1], direction[0]])
    aside = lattice[..., :2] @ sideways
    patch, count = label(members, np.ones((3, 3)))
    each = np.arange(1, count + 1)
    widths = maximum(aside, patch, each) - minimum(aside, patch, each) + steps @ np.abs(sideways)
    return float((sum_labels(gradient, patch, each) * steps.prod() / widths).max())
