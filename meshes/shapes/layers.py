"""Soils in a section: where each lies, and what it weighs on a point."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from meshes.arrays import Floats, Integers
from meshes.shapes.profile import without_repeats

# Round-off, as a share of the model's size; national-grid coordinates leave about 1e-10.
ROUND_OFF = 1e-8
# Lines closer than this share of the slope's height are one line, mistyped or rounded.
SNAP = 1e-3


@dataclass(frozen=True, eq=False)
class Zone:
    """Where a soil replaces the earlier ones. With `between` alone, it takes the whole section.

    Attributes:
        top: It lies below this line of (x, z) points, which goes on level beyond its ends.
        outline: Or inside this polygon of (x, z) points.
        between: And only for y within this pair.
    """

    top: Floats | None = None
    outline: Floats | None = None
    between: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.top is not None:
            object.__setattr__(self, "top", rising(self.top))
        if self.outline is not None:
            object.__setattr__(self, "outline", without_repeats(np.array(self.outline, float)))

    def area(self, body: BaseGeometry) -> BaseGeometry:
        """The part of the section's plane that it claims, reaching beyond the body."""
        if self.outline is not None:
            return shapely.Polygon(self.outline)
        x0, z0, x1, z1 = body.bounds
        margin = x1 - x0
        if self.top is None:
            return shapely.box(x0 - margin, z0 - margin, x1 + margin, z1 + margin)
        top = self.top
        left, right = min(x0, top[:, 0].min()) - margin, max(x1, top[:, 0].max()) + margin
        floor = min(z0, top[:, 1].min()) - margin
        skirt = [[right, top[-1, 1]], [right, floor], [left, floor], [left, top[0, 1]]]
        return areas_of(shapely.make_valid(shapely.Polygon(np.vstack([top, skirt]))))

    def holds(self, y: float) -> bool:
        return self.between is None or self.between[0] <= y <= self.between[1]


def rising(line: Floats) -> Floats:
    """A line of (x, z) points from its lower x to its higher, with no point given twice running."""
    line = without_repeats(np.array(line, float))
    return line if line[0, 0] <= line[-1, 0] else line[::-1].copy()


def areas_of(geometry: BaseGeometry, least: float = 0.0) -> BaseGeometry:
    """The polygons of an overlay that are thicker than `least`, without its lines and points."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    parts = parts[shapely.area(parts) > least * shapely.length(parts)]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(list(parts))


def fill(body: BaseGeometry, zones: Sequence[Zone], y: float | None) -> tuple[BaseGeometry, ...]:
    """Each soil's part of the body at y; with no y, as if every zone ran the whole length."""
    least = ROUND_OFF * (body.bounds[3] - body.bounds[1])
    regions, rest = [], body
    for zone in reversed(zones):
        area = zone.area(body) if y is None or zone.holds(y) else shapely.Polygon()
        regions.append(areas_of(rest.intersection(area), least))
        rest = areas_of(rest.difference(area), least)
    return (rest, *reversed(regions))


def soil_in(regions: Sequence[BaseGeometry], points: Floats, reach: float) -> Integers:
    """The region that holds each (x, z) point or is within `reach` of it; -1 where none is."""
    soil = np.full(len(points), -1)
    for index, region in enumerate(regions):
        shapely.prepare(region)
        soil[shapely.intersects_xy(region, points)] = index
    missed = np.flatnonzero(soil < 0)
    spots = shapely.points(points[missed])
    for index, region in enumerate(regions):
        soil[missed[shapely.dwithin(region, spots, reach)]] = index
    return soil


def weight_above(regions: Sequence[BaseGeometry], weights: Floats, points: Floats) -> Floats:
    """The weight of the column of soil over each (x, z) point.

    Going anticlockwise round a region, an edge that runs toward -x is a roof, which adds the
    column up to it, and one that runs toward +x is a floor, which takes it away.
    """
    bounds = shapely.total_bounds(regions)
    x = np.clip(points[:, 0], bounds[0], np.nextafter(bounds[2], -np.inf))
    order = np.argsort(x)
    x, z = x[order], points[order, 1]
    total = np.zeros(len(x))
    for region, weight in zip(regions, weights, strict=True):
        for ring in shapely.get_rings(shapely.get_parts(shapely.orient_polygons(region))):
            corners = shapely.get_coordinates(ring)
            for (x0, z0), (x1, z1) in zip(corners[:-1], corners[1:], strict=True):
                if x0 != x1:
                    span = slice(*x.searchsorted(sorted((x0, x1))))
                    level = z0 + (z1 - z0) * (x[span] - x0) / (x1 - x0)
                    total[span] += np.sign(x0 - x1) * weight * np.maximum(level - z[span], 0)
    return np.maximum(total, 0)[np.argsort(order)]
