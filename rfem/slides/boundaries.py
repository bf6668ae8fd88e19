"""Whether a slide reaches a side or the base of the model, which then shapes its factor."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from meshes import Shape, Side
from meshes.arrays import Floats, Integers
from meshes.shapes.profile import ROUGHNESS
from rfem.ground.grid import Grid

# Of the model's width or thickness: a slide that ends nearer to a side or the base has met it.
AT_BOUNDARY = 0.005
# A side within 30° of a slide's direction runs beside the slide, not across its path.
BESIDE = 0.5


def section_sides(shape: Shape, ends: Sequence[float] | Floats) -> list[str]:
    """The sides of a section that a slide reaches, given the x of its ends on the ground."""
    # Where the ground ends on the base there is no side, and nothing to widen.
    sides = [x for x, z in shape.profile[[0, -1]] if z > shape.bounds[0, 2]]
    reach = AT_BOUNDARY * np.ptp(shape.profile[:, 0])
    return [f"x = {x:.10g}" for x in sides if np.abs(np.subtract(ends, x)).min() < reach]


class Boundaries:
    """The points of a grid that lie next to the model's base and sides."""

    def __init__(self, shape: Shape, grid: Grid) -> None:
        self._shape, self._grid = shape, grid
        self._uniform: dict[tuple[float, ...], bool] = {}

    def surface_on_base(self, surface: Floats) -> bool:
        """Whether a slip surface of (x, z) points meets the base."""
        shape, reach = self._shape, AT_BOUNDARY * np.ptp(self._shape.bounds[:, 2])
        if shape.imported is None:
            return bool(surface[:, 1].min() < shape.base + reach)
        return bool(shapely.dwithin(self._base_line, shapely.LineString(surface), reach))

    def points_on_base(self, members: Integers) -> bool:
        """Whether any of these points of the grid is next to the base."""
        return bool(self._at_base[members].any())

    def solid_sides(self, members: Integers, direction: tuple[float, float]) -> list[str]:
        """The sides of a terrain or an imported solid that a body of these points reaches.

        A slide always runs from end to end of ground that has one section throughout, so such
        ends do not count.
        """
        names = []
        for axis, place, normal, near in self._sides:
            beside = abs(normal @ direction) < BESIDE
            if near[members].any() and not (beside and self._uniform_along(normal)):
                names.append(f"{'xy'[axis]} = {place:.10g}")
        return names

    @cached_property
    def _base_line(self) -> shapely.MultiLineString:
        mesh = self._shape.imported
        assert mesh is not None
        edges = mesh.points[mesh.facets[mesh.facet_side == Side.BASE]][..., ::2]
        return shapely.multilinestrings(shapely.linestrings(edges))

    @cached_property
    def _at_base(self) -> NDArray[np.bool_]:
        shape, grid = self._shape, self._grid
        if shape.imported is None:
            # The whole of the lowest cells, since the points nearest a fixed base hardly move.
            return grid.points[:, 2] - shape.base < 2 * grid.extents[:, 2]
        return self._next_to(shape.imported.facet_side == Side.BASE)

    @cached_property
    def _sides(self) -> list[tuple[int, float, Floats, NDArray[np.bool_]]]:
        """Each side's axis, its place on that axis, its normal in plan, and the points by it."""
        shape, grid, sides = self._shape, self._grid, []
        for axis in (0, 1):
            for place, sign in zip(shape.bounds[:, axis], (-1, 1), strict=True):
                normal = sign * np.eye(2)[axis]
                if (mesh := shape.imported) is None:
                    near = np.abs(grid.points[:, axis] - place) < grid.extents[:, axis]
                else:
                    plan = mesh.facet_normals[:, :2]
                    facets = (mesh.facet_side >= Side.SIDE) & (plan @ normal >= abs(plan).max(1))
                    if not facets.any():
                        continue
                    near, normal = self._next_to(facets), plan[facets].mean(axis=0)
                    place = np.round(mesh.points[mesh.facets[facets], axis].mean(), 2)
                sides.append((axis, float(place), normal / np.linalg.norm(normal), near))
        return sides

    def _next_to(self, facets: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The points that are within their own size of these facets of an imported mesh."""
        from scipy.spatial import KDTree

        mesh, grid = self._shape.imported, self._grid
        assert mesh is not None
        corners, normals = mesh.points[mesh.facets[facets]], mesh.facet_normals[facets]
        centres = corners.mean(axis=1)
        radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
        distance, nearest = KDTree(centres).query(grid.points)
        gap = np.abs(((grid.points - centres[nearest]) * normals[nearest]).sum(axis=1))
        size = np.linalg.norm(grid.extents * normals[nearest], axis=1)
        return (gap < size) & (distance < radii[nearest] + size)

    def _uniform_along(self, normal: Floats) -> bool:
        """Whether the ground keeps its level along this direction in plan."""
        key = tuple(normal)
        if key not in self._uniform:
            ground = self._shape.lattice.reshape(-1, 3)
            ground = ground[np.isfinite(ground[:, 2])]
            along = ground[:, :2] @ normal
            # Each point's twin lies on the section through the middle of the model.
            twins = ground + np.outer(along.mean() - along, np.r_[normal, 0])
            change = np.abs(self._shape.ground_level(twins) - ground[:, 2])
            self._uniform[key] = np.quantile(change, 0.95) < ROUGHNESS * self._shape.height
        return bool(self._uniform[key])
