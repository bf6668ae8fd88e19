"""What makes a shape meaningless, and how to say so."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from meshes.arrays import Floats, ShapeError
from meshes.shapes.layers import SNAP, Zone, rising
from meshes.shapes.profile import without_repeats

# A soil's top may stop this far short of the model's edge, as a share of the height: coordinates
# read off a drawing are no better.
SHORTFALL = 0.01
# No slope is this much wider than it is thick, or the reverse: such coordinates are mistyped.
SLENDERNESS = 2000


def ground_line(points: Floats, base: float) -> Floats:
    """The checked ground line, with x rising and without any ends that run along the base."""
    key = "geometry.ground"
    _check_points(key, points, 2)
    line = rising(points)
    if line[0, 0] == line[-1, 0]:
        raise ShapeError(key, "it starts and ends at one x; give the surface from side to side")
    _check_simple(key, line)
    low = line[line[:, 1].argmin()]
    reach = SNAP * np.ptp(line[:, 1])
    if low[1] < base - reach:
        raise ShapeError(
            "geometry.base",
            f"{base:.10g} is above the ground at {_point(low)}; lower it to {low[1]:.10g} or less",
        )
    line[line[:, 1] < base + reach, 1] = base
    line = without_repeats(line)
    raised = np.flatnonzero(line[:, 1] > base)
    if not len(raised):
        raise ShapeError("geometry.base", "the ground lies on it, which leaves no soil; lower it")
    line = line[max(raised[0] - 1, 0) : raised[-1] + 2]
    for end, beyond in ((line[0], line[:, 0] < line[0, 0]), (line[-1], line[:, 0] > line[-1, 0])):
        if beyond.any() and end[1] > base:
            raise ShapeError(
                key,
                f"{_point(line[beyond][0])} lies beyond its end at {_point(end)}; give the points "
                "in order along the surface, from one side of the model to the other",
            )
    width, thickness = np.ptp(line[:, 0]), line[:, 1].max() - base
    if not 1 / SLENDERNESS < width / thickness < SLENDERNESS:
        raise ShapeError(
            key,
            f"the model is {width:.6g} m wide and {thickness:.6g} m from base to crest; check the "
            "points and geometry.base for a slip, and that all are in metres",
        )
    return line


def check_curve(
    section: BaseGeometry, axis: float, downhill: int, length: float, radius: float
) -> None:
    """Refuse a curve in plan, about an upright axis at that x, that the section cannot follow."""
    key = "geometry.radius"
    if radius == 0 or not np.isfinite(radius):
        raise ShapeError(key, "it must be a length other than 0; leave it out for a straight slope")
    x0, _, x1, _ = section.bounds
    if x0 <= axis <= x1:
        reach = x1 - axis if downhill * radius > 0 else axis - x0
        raise ShapeError(
            key,
            f"the centre of the curve, at x = {axis:.10g}, lies within the section; give a "
            f"radius above {abs(radius) + reach:.6g}, or end the ground short of the centre",
        )
    if length > np.pi * abs(radius) * (1 + 1e-3):
        raise ShapeError(
            "geometry.length",
            f"it turns through more than half a circle; give at most {np.pi * abs(radius):.6g}",
        )


def check_zone(zone: Zone, key: str, dimension: int) -> None:
    """Refuse a soil's place that contradicts itself."""
    if zone.top is not None and zone.outline is not None:
        raise ShapeError(key, "it has both a top and an outline; keep one")
    if zone.top is None and zone.outline is None and zone.between is None:
        raise ShapeError(key, "say where it lies, with top, outline or between")
    if zone.between is not None:
        if dimension == 2:
            raise ShapeError(f"{key}.between", "a section has no y; give geometry.length too")
        if not zone.between[0] < zone.between[1]:
            raise ShapeError(f"{key}.between", "write it as [y0, y1], the lower first")
    if zone.outline is not None:
        _check_points(f"{key}.outline", zone.outline, 3)
        _check_simple(f"{key}.outline", np.vstack([zone.outline, zone.outline[:1]]))
    if zone.top is not None:
        _check_points(f"{key}.top", zone.top, 2)
        _check_simple(f"{key}.top", zone.top)


def check_top_ends(top: Floats, key: str, section: BaseGeometry, height: float) -> None:
    """Refuse a soil's top that stops inside the section."""
    inner = section.buffer(-SHORTFALL * height)
    for end in top[[0, -1]]:
        if shapely.contains_xy(inner, *end):
            x0, _, x1, _ = section.bounds
            raise ShapeError(
                f"{key}.top",
                f"it stops inside the ground at {_point(end)}, which leaves a gap; carry it "
                f"on to the surface, the base or a side (x = {x0:.10g} or {x1:.10g}), or "
                "give the soil an outline",
            )


def _check_points(key: str, points: Floats, least: int) -> None:
    points = np.asarray(points, float)
    if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
        raise ShapeError(key, "write it as [[x, z], [x, z], ...], in finite numbers")
    if len(np.unique(points, axis=0)) < least:
        raise ShapeError(key, f"it needs at least {least} different points")


def _check_simple(key: str, line: Floats) -> None:
    string = shapely.LineString(line)
    if string.is_simple:
        return
    ends = shapely.get_coordinates(shapely.boundary(shapely.get_parts(shapely.node(string))))
    spots, counts = np.unique(ends if len(ends) else line, axis=0, return_counts=True)
    raise ShapeError(
        key,
        f"it crosses or doubles back on itself near {_point(spots[counts.argmax()])}; give the "
        "points in order along it",
    )


def _point(point: Floats) -> str:
    return f"[{point[0]:.10g}, {point[1]:.10g}]"
