"""The directions in which an earthquake is tried."""

import numpy as np

from meshes import Shape, Side
from meshes.arrays import Floats
from meshes.shapes.aspects import FACE_SPREAD, angle_off, face_directions
from meshes.shapes.profile import falls_both_ways
from rfem.case import Case

# A single face that looks within this angle of the mean fall is shaken down the mean fall. That
# loses 0.4 % of the force out of the face.
SAME_DIRECTION = np.radians(5)


def given_direction(case: Case, points: Floats) -> Floats | None:
    """The unit vectors (n, 3) that `seismic.toward` gives at points; None without that key."""
    if case.kh_bearing is not None:
        angle = np.radians(case.kh_bearing)
        return np.tile([np.sin(angle), np.cos(angle), 0.0], (len(points), 1))
    if case.kh_toward:
        return case.kh_toward * case.shape.downhill * case.shape.outward(points)
    return None


def needs_search(case: Case) -> bool:
    """Whether finite elements must try the earthquake in other directions than `shape.outward`.

    The methods of slices shake each trial surface the way that it slides.
    """
    given = case.kh_toward or case.kh_bearing is not None
    if not case.kh or given or not case.solver_kind.finite_elements:
        return False
    shape = case.shape
    if shape.has_section:
        return falls_both_ways(shape.profile)
    mean_fall = shape.outward(shape.bounds[:1])[0, :2]
    return len(plan_directions(shape)) > 1 or angle_off(shape.lattice, mean_fall) > SAME_DIRECTION


def trial_directions(case: Case, points: Floats) -> list[Floats]:
    """For each face that could govern, the unit vectors (n, 3) out of it at the points."""
    shape, way = case.shape, case.analysis.toward
    if shape.has_section:
        along_x = shape.downhill * shape.outward(points)
        return [sign * along_x for sign in ([way] if way else [shape.downhill, -shape.downhill])]
    directions = plan_directions(shape)
    if way:
        # Only slides that move that way count, and a face that looks the other way has none.
        directions = directions[way * directions[:, 0] > 0]
    return [np.tile(each, (len(points), 1)) for each in [*directions] or [[way, 0.0, 0.0]]]


def plan_directions(shape: Shape) -> Floats:
    """The level unit vectors (k, 3) out of the faces of a terrain or an imported solid."""
    directions = face_directions(shape.lattice, shape.height)
    if not len(directions):
        # Level ground fails under its loads, or at a cliff on the model's edge, in any direction.
        directions = np.array([[1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]])
    directions = np.pad(directions, ((0, 0), (0, 1)))
    return np.vstack([directions, *_cliffs(shape, directions)])


def _cliffs(shape: Shape, known: Floats) -> list[Floats]:
    """The directions of an imported solid's free, upright faces, which its levels do not show."""
    if shape.imported is None:
        return []
    normals = shape.imported.facet_normals[shape.imported.facet_side == Side.GROUND]
    normals = normals[normals[:, 2] < np.sin(SAME_DIRECTION)] * [1, 1, 0]
    sizes = np.linalg.norm(normals, axis=1)
    normals = normals[sizes > 0.5] / sizes[sizes > 0.5, None]
    found: list[Floats] = []
    while len(normals := normals[(normals @ known.T).max(axis=1) < np.cos(FACE_SPREAD)]):
        found.append(normals[0])
        known = normals[:1]
    return found
