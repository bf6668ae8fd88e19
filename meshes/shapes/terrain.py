"""A surveyed ground surface over a rectangle in plan."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from meshes.arrays import Floats, Integers, ShapeError
from meshes.mesh import edge_keys, key_ends
from meshes.shapes.breaklines import along_breaklines

# Scattered points never quite reach the corners of their rectangle; more bare plan than this
# would be invented ground.
LEAST_COVER = 0.9
# An edge of the survey's hull that is this many times the usual one skirts other points.
SKIRTING = 5
# The lattice on which the surface's slope and limits are judged, along each side.
LATTICE = 101
# A survey of no more points than this is a design, whose crests and toes run from point to point.
FEW_POINTS = 60
# An edge is a crease where the ground turns by this much across it.
CREASE = np.radians(12)


@dataclass(frozen=True, eq=False)
class Terrain:
    """Levels at points, joined by plane triangles (or bilinearly, where they form a full grid).

    Attributes:
        points: (n, 3) as x, y, z.
        window: The model's plan, ((x0, x1), (y0, y1)). By default all that the points span.
        breaklines: Pairs of places among the points, (k, 2). The ground runs straight between each
            pair, as along a drawing's strings and the sides of its faces.
    """

    points: Floats
    window: tuple[tuple[float, float], tuple[float, float]] | None = None
    breaklines: Integers | None = None

    def __post_init__(self) -> None:
        hull = shapely.convex_hull(
            shapely.linestrings(self.points[[0, *range(len(self.points))], :2])
        )
        if hull.area <= 1e-9 * hull.length**2:
            raise ShapeError(
                "geometry.terrain",
                "its points lie on one line in plan; give levels over an area, or use "
                "geometry.ground for a section",
            )
        if (self.plan[1] <= self.plan[0]).any():
            raise ShapeError("geometry.window", "write it as [[x0, x1], [y0, y1]], lower first")
        plan = shapely.box(*self.plan.ravel())
        cover = plan.intersection(hull).area / plan.area
        if cover < LEAST_COVER:
            x0, y0, x1, y1 = hull.bounds
            raise ShapeError(
                "geometry.terrain" if self.window is None else "geometry.window",
                f"the surveyed points cover only {cover:.0%} of the model's rectangle; set "
                "geometry.window = [[x0, x1], [y0, y1]] to a rectangle inside the survey, which "
                f"lies within x = {x0:.10g} to {x1:.10g} and y = {y0:.10g} to {y1:.10g}",
            )

    @cached_property
    def plan(self) -> Floats:
        """The least and the greatest (x, y), (2, 2)."""
        if self.window is not None:
            return np.array(self.window, float).T
        return np.array([self.points[:, :2].min(axis=0), self.points[:, :2].max(axis=0)])

    @cached_property
    def inside(self) -> Floats:
        """The surveyed points within the window."""
        plan = self.points[:, :2]
        return self.points[((plan >= self.plan[0]) & (plan <= self.plan[1])).all(axis=1)]

    @cached_property
    def lattice(self) -> Floats:
        """The surface at even steps along x and y, (LATTICE, LATTICE, 3)."""
        plan = np.stack(
            np.meshgrid(*np.linspace(self.plan[0], self.plan[1], LATTICE).T, indexing="ij"), axis=-1
        )
        return np.dstack([plan, self.level(plan.reshape(-1, 2)).reshape(LATTICE, LATTICE)])

    @cached_property
    def levels(self) -> tuple[float, float]:
        """The lowest and the highest ground."""
        z = np.r_[self.inside[:, 2], self.lattice[..., 2].ravel()]
        return float(z.min()), float(z.max())

    @cached_property
    def creases(self) -> Floats:
        """The ends in plan, (k, 2, 2), of the survey's own edges where the ground turns sharply."""
        from scipy.spatial import Delaunay

        pairs = np.empty((0, 2), np.int64) if self.breaklines is None else self.breaklines
        if len(self.points) <= FEW_POINTS:
            triangles = Delaunay(self.points[:, :2] - self.plan[0]).simplices
            pairs = np.vstack([pairs, *(triangles[:, [k, k - 1]] for k in range(3))])
        ends = self.points[key_ends(np.unique(edge_keys(pairs))), :2]
        along, step = ends[:, 1] - ends[:, 0], 1e-4 * np.ptp(self.plan, axis=0).max()
        across = step * along[:, ::-1] * [1, -1] / np.linalg.norm(along, axis=1, keepdims=True)
        left, middle, right = (self.level(ends.mean(axis=1) + k * across) for k in (-1, 0, 1))
        turn = np.arctan((left - middle) / step) + np.arctan((right - middle) / step)
        return ends[abs(turn) > CREASE]

    def level(self, plan: Floats) -> Floats:
        """The ground's z at (x, y) points; beyond the survey, that of its nearest edge."""
        return self._surface(np.asarray(plan, float) - self.plan[0])

    @cached_property
    def _surface(self) -> Any:
        from scipy.interpolate import LinearNDInterpolator, RegularGridInterpolator

        plan, z = self.points[:, :2] - self.plan[0], self.points[:, 2]
        x, column = np.unique(plan[:, 0], return_inverse=True)
        y, row = np.unique(plan[:, 1], return_inverse=True)
        is_grid = len(x) * len(y) == len(z) == len(np.unique(column * len(y) + row))
        if is_grid and self.breaklines is None:
            grid = np.empty((len(x), len(y)))
            grid[column, row] = z
            bilinear = RegularGridInterpolator((x, y), grid)
            return lambda at: bilinear(np.clip(at, (x[0], y[0]), (x[-1], y[-1])))

        breaklines = np.empty((0, 2), np.int64) if self.breaklines is None else self.breaklines
        points = np.vstack([np.column_stack([plan, z]), _rim_levels(plan, z, breaklines)])
        points = np.vstack([points, along_breaklines(points, breaklines)])
        linear = LinearNDInterpolator(points[:, :2], points[:, 2])
        # Just inside the hull, so that round-off cannot put a point outside it again.
        hull = shapely.convex_hull(shapely.linestrings(plan)).buffer(-1e-9 * np.ptp(x))

        def surface(at: Floats) -> Floats:
            level = linear(at)
            bare = np.isnan(level)
            links = shapely.shortest_line(hull, shapely.points(at[bare]))
            level[bare] = linear(shapely.get_coordinates(links)[::2])
            return level

        return surface


def _rim_levels(plan: Floats, z: Floats, breaklines: Integers) -> Floats:
    """Extra points (n, 3) along the hull of scattered ones, on the plane of their neighbours.

    Without them the long, thin triangles there join far ends of the survey, and make false cliffs.
    """
    from scipy.spatial import Delaunay, KDTree

    triangles = Delaunay(plan)
    corners = plan[triangles.simplices]
    usual = np.median(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2))
    spots = [np.empty((0, 2))]
    for start, end in plan[triangles.convex_hull]:
        if (steps := int(np.linalg.norm(end - start) / usual)) >= SKIRTING:
            spots.append(np.linspace(start, end, steps + 1)[1:-1])
    rim = np.vstack(spots)
    distance, near = KDTree(plan).query(rim, k=list(range(1, min(len(plan), 8) + 1)))
    # The ground is no plane beside a breakline.
    kept = (distance[:, 0] < 2 * usual) & ~np.isin(near, breaklines).any(axis=1)
    rim, near = rim[kept], near[kept]
    centre, level = plan[near].mean(axis=1), z[near].mean(axis=1)
    # Neighbours that nearly form a line say nothing of the slope across it.
    fit = np.linalg.pinv(plan[near] - centre[:, None], rcond=0.1)
    return np.column_stack([rim, level + np.einsum("ni,nik,nk->n", rim - centre, fit, z[near])])
