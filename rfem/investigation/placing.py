"""From a file's coordinates to points in the model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from meshes import Shape
from meshes.arrays import Floats
from rfem.errors import InputError
from rfem.formatting import some
from rfem.investigation.site_data import FileReport, Result, holes_of

# A drawn ground line misses surveyed levels by about this much, in m. A result that little above
# the ground is taken to be at it; a collar that is further off is reported.
LEVEL_TOLERANCE = 0.5
# In m. A result this near the section is on it, but for the rounding of its coordinates.
ON_SECTION = 0.05
# Beyond this share of the model's greatest size, a point is not beside the model but in other
# coordinates, or mistyped.
FAR = 0.5


@dataclass(frozen=True)
class Siting:
    """Where the model lies in the file's coordinates.

    Attributes:
        origin: The easting and northing of x = 0, y = 0; None if the file has the model's own.
        bearing: Of the +x axis, in degrees clockwise from north. +y is to its left.
        max_distance: Results further than this from the model in plan are skipped.
        by_depth: Whether holes start at the model's ground, whatever level the file gives.
    """

    origin: tuple[float, float] | None = None
    bearing: float = 90.0
    max_distance: float | None = None
    by_depth: bool = False

    def to_model(self, plan: Floats) -> Floats:
        if self.origin is None:
            return plan
        sine, cosine = math.sin(math.radians(self.bearing)), math.cos(math.radians(self.bearing))
        return (plan - self.origin) @ np.array([[sine, -cosine], [cosine, sine]])


def points_of(results: Sequence[Result]) -> Floats:
    return np.array([(result.x, result.y, result.z) for result in results]).reshape(-1, 3)


def place(results: list[Result], shape: Shape, siting: Siting, report: FileReport) -> list[Result]:
    """Return the results that lie in the model, in its coordinates; in 2-D, on the section."""
    flat = shape.dimension == 2
    if flat and siting.origin is None:
        results = [replace(r, y=0.0) if math.isnan(r.y) else r for r in results]
    if all(math.isnan(r.y) and not math.isnan(r.x) for r in results):
        needs = "A 3-D model" if siting.origin is None else "observations.origin"
        raise InputError(f"{report.path}: there is no y. {needs} needs a column y or northing.")
    results = report.keep(
        results, [not math.isnan(r.x + r.y) for r in results], "no position in plan is given"
    )
    vertical = [
        not math.isnan(r.depth) or not (siting.by_depth or math.isnan(r.z)) for r in results
    ]
    results = report.keep(results, vertical, "no depth is given")
    if not results:
        return []

    points = points_of(results)
    collars = points.copy()
    collars[:, :2] = siting.to_model(points[:, :2] - [result.drift for result in results])
    points[:, :2] = siting.to_model(points[:, :2])
    low, high = shape.bounds
    beyond = np.abs(points - np.clip(points, low, high))
    near = np.hypot(*beyond[:, :2].T) <= (siting.max_distance or math.inf)
    results = report.keep(results, near, "further away than max_distance", expected=True)
    points, collars = points[near], collars[near]
    if not results:
        return []
    offsets = np.abs(points[:, 1]) if flat else np.zeros(len(points))
    if flat:
        points[:, 1] = collars[:, 1] = 0
    points[:, 2] = _levels(results, np.clip(collars, low, high), shape, siting, report)
    # Without an origin, the y of a file for a section may be anything, such as a northing.
    _refuse_far(results, points, offsets * (siting.origin is not None), shape, siting, report)

    ground = shape.ground_level(np.clip(points, low, high))
    height = points[:, 2] - ground
    points[:, 2] = np.where((height > 0) & (height <= LEVEL_TOLERANCE), ground, points[:, 2])
    inside = shape.soil_at(points) >= 0
    if (offsets[inside] > ON_SECTION).any():
        # The section then knows more than the holes can tell it, so this is a warning.
        furthest = results[int(np.argmax(offsets * inside))]
        report.warn(
            f"the results are moved onto the section from up to {offsets[inside].max():.1f} m "
            f"away ({furthest.hole or furthest.label}), and count as if they were on it. "
            "observations.max_distance leaves out the far ones."
        )
    moved = [
        replace(r, x=x, y=y, z=z) for r, (x, y, z) in zip(results, points.tolist(), strict=True)
    ]
    above = height > LEVEL_TOLERANCE
    moved = report.keep(moved, ~above, "above the model's ground")
    return report.keep(moved, inside[~above], "outside the model")


def _levels(
    results: list[Result], collars: Floats, shape: Shape, siting: Siting, report: FileReport
) -> Floats:
    """Return each result's z: its own, or its depth below the model's ground at its collar."""
    levels = points_of(results)[:, 2]
    hung = shape.ground_level(collars) - [result.depth for result in results]
    if siting.by_depth:
        return hung
    missing = np.isnan(levels)
    if missing.any():
        holes = holes_of(r for r, lacking in zip(results, missing, strict=True) if lacking)
        which = some(holes, 30) if holes else f"{missing.sum()} results"
        report.warn(f"no ground level is given for {which}: depths start at the model's ground.")
    misfit = np.nan_to_num(levels - hung)
    if (np.abs(misfit) > LEVEL_TOLERANCE).any():
        worst = int(np.argmax(np.abs(misfit)))
        report.warn(
            f"collars are up to {abs(misfit[worst]):.1f} m "
            f"{'above' if misfit[worst] > 0 else 'below'} the model's ground "
            f"({results[worst].hole or results[worst].label}). The results keep their levels; "
            "with observations.by_depth = true they keep their depths."
        )
    return np.where(missing, hung, levels)


def _refuse_far(
    results: list[Result],
    points: Floats,
    offsets: Floats,
    shape: Shape,
    siting: Siting,
    report: FileReport,
) -> None:
    low, high = shape.bounds
    beyond = np.abs(points - np.clip(points, low, high))
    beyond[:, 1] += offsets
    if siting.max_distance is not None:  # the user has said how far is too far in plan
        beyond[:, :2] = 0
    distance = np.linalg.norm(beyond, axis=1)
    far = np.flatnonzero(distance > FAR * (high - low).max())
    if not far.size:
        return
    first = far[0]
    axis = int(np.argmax(beyond[first]))
    value = offsets[first] if axis == 1 and shape.dimension == 2 else points[first, axis]
    if axis == 2:
        remedy = "Check that z is a level in metres on the model's datum, and not a depth."
    elif far.size < len(results):
        remedy = "Correct it, or leave it out with observations.max_distance or observations.holes."
    elif siting.origin is None:
        remedy = "If the file has grid coordinates, give observations.origin and bearing."
    else:
        remedy = "Check observations.origin and observations.bearing."
    raise InputError(
        f"{report.path}, {results[first].label}: the result is far outside the model. Its "
        f"{'xyz'[axis]} is {value:.10g}, and the model's is from {low[axis]:.10g} to "
        f"{high[axis]:.10g}. {remedy}"
    )
