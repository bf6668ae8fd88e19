"""The surfaces between soils under a terrain, and the layers of bricks that follow them.

Each surface is given one sheet of nodes. Where the surface ends, or leaves through the ground or
the base, its sheet stays with it for one more cell, and is then free to serve the other soils.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
import shapely

from meshes.arrays import Flags, Floats
from meshes.shapes.shape import Shape
from meshes.terrain.relief import Relief

# A boundary steeper than this tangent is met by the sides of columns, not by their layers.
UPRIGHT = 6.0
# A boundary that bends by this share of the model's thickness gets a row of columns there.
LEAST_BEND = 0.02
# Points this near a boundary, as a share of the model's thickness, are on it.
TOUCHING = 1e-4


@dataclass(frozen=True, eq=False)
class Surface:
    """A boundary of a soil that has one level over each point in plan.

    Attributes:
        line: Its (x, z) points with x rising, in the model's own coordinates.
        between: The y within which it exists.
        soil: The soil that it bounds. A later soil's surface overrules an earlier one's.
    """

    line: Floats
    between: Floats
    soil: int

    def level(self, plan: Floats) -> Floats:
        """Its z over points in plan; it goes on level beyond its ends."""
        return np.interp(plan[..., 0], *self.line.T)

    def covers(self, plan: Floats) -> Flags:
        low, high = np.column_stack([self.line[[0, -1], 0], self.between])
        return ((plan[..., :2] > low - 1e-5) & (plan[..., :2] < high + 1e-5)).all(axis=-1)


def surfaces_of(shape: Shape) -> list[Surface]:
    """The surfaces between the soils, from the top down."""
    return _boundaries(shape)[0]


def upright_boundaries(shape: Shape) -> list[float]:
    """Each x, in the user's coordinates, at which a soil ends or its boundary bends sharply."""
    return _boundaries(shape)[1]


def outcrops(shape: Shape, relief: Relief) -> list[Floats]:
    """The lines in plan where the surfaces meet the ground, those of later soils first."""
    from contourpy import contour_generator

    x, y, z = np.moveaxis(relief.raster, -1, 0)
    lines = []
    for surface in sorted(surfaces_of(shape), key=lambda surface: -surface.soil):
        # A little down, so that a surface that lies in level ground crops out at its edge.
        depth = z - surface.level(relief.raster) - TOUCHING * z.max()
        depth = np.ma.array(depth, mask=~surface.covers(relief.raster))
        lines += [np.asarray(line) for line in contour_generator(x, y, depth).lines(0.0)]
    return [line for line in lines if np.ptp(line, axis=0).max() > relief.pitch.min()]


@lru_cache(maxsize=4)
def _boundaries(shape: Shape) -> tuple[list[Surface], list[float]]:
    (origin, top), thickness = shape.bounds, np.ptp(shape.bounds[:, 2])
    touching = TOUCHING * thickness
    surfaces, upright = [], []
    for soil, zone in enumerate(shape.zones, start=1):
        between = np.array(zone.between or (-np.inf, np.inf)) - origin[1]
        for piece in _pieces(shape, soil, touching):
            surfaces.append(Surface(np.round(piece - origin[::2], 6), between, soil))
            simple = shapely.LineString(piece).simplify(LEAST_BEND * thickness)
            x, z = shapely.get_coordinates(simple).T
            upright += x[(z > origin[2] + touching) & (z < top[2] - touching)].tolist()
    return _from_top_down(surfaces), upright


def _pieces(shape: Shape, soil: int, touching: float) -> Iterator[Floats]:
    """The parts of a soil's boundary that no later soil covers, each with x rising."""
    box = shapely.box(*shape.bounds[:, ::2].ravel())
    zone = shape.zones[soil - 1]
    border = zone.area(box).boundary.intersection(box)
    border = border.difference(box.boundary.buffer(touching / 1000))
    for later in shape.zones[soil:]:
        if later.between in (None, zone.between):
            border = border.difference(later.area(box).buffer(touching))
    for part in shapely.get_parts(shapely.line_merge(border)):
        line = shapely.get_coordinates(part.simplify(touching))
        dx, dz = np.diff(line, axis=0).T
        way = np.where(abs(dz) > UPRIGHT * abs(dx), 0, np.sign(dx)).astype(int)
        stops = np.r_[0, np.flatnonzero(np.diff(way)) + 1, len(way)]
        for start, stop in pairwise(stops):
            if way[start]:
                yield line[start : stop + 1][:: way[start]]


def _from_top_down(surfaces: list[Surface]) -> list[Surface]:
    """In an order in which each lies over the later ones that it overlaps, on average."""
    above = np.zeros((len(surfaces), len(surfaces)), bool)
    for i, one in enumerate(surfaces):
        for j, other in enumerate(surfaces):
            start, end = (
                max(one.line[0, 0], other.line[0, 0]),
                min(one.line[-1, 0], other.line[-1, 0]),
            )
            x = np.linspace(start, end, 50)[:, None]
            above[i, j] = start < end and (one.level(x) - other.level(x)).mean() > 0
    left, order = list(range(len(surfaces))), []
    while left:
        covered = above[np.ix_(left, left)].sum(axis=0)
        levels = [surfaces[k].line[:, 1].mean() for k in left]
        order.append(left.pop(np.lexsort((np.negative(levels), covered))[0]))
    return [surfaces[k] for k in order]
