"""What an imported mesh holds at and over any point."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from meshes.arrays import Floats, Integers, cross
from meshes.mesh import Mesh, boundary_facets
from meshes.shapes.layers import ROUND_OFF, areas_of

# Columns are moved this way very slightly, so that none runs down an edge and counts two facets.
ASKEW = np.array([0.7548776662, 0.5698402910])


class Columns:
    """Upright lines through a mesh, and the soils' roofs and floors that they cross."""

    def __init__(self, mesh: Mesh) -> None:
        self._origin = mesh.points.min(axis=0)
        points = mesh.points - self._origin
        self._extent = points.max(axis=0)
        self._flat = mesh.dimension == 2
        shells = [
            _simplices(boundary_facets(mesh.cells[mesh.soil == soil], mesh.kind))
            for soil in range(mesh.soil.max() + 1)
        ]
        soil = np.repeat(np.arange(len(shells)), [len(shell) for shell in shells])
        corners = points[np.vstack(shells)]
        if self._flat:
            # An edge becomes a triangle whose side along y = 0 is that edge.
            corners = np.concatenate([corners[:, ::-1], corners[:, :1] + [0, 1, 0]], axis=1)
        sides = corners[:, 1:, :2] - corners[:, :1, :2]
        area = cross(sides[:, 0], sides[:, 1])
        seen = np.abs(area) > ROUND_OFF**2 * self._extent[0] ** 2
        self._corners, self._soil, self._area = corners[seen], soil[seen], area[seen]
        self._tree = shapely.STRtree(shapely.polygons(self._corners[..., :2]))

    def ground_level(self, points: Floats) -> Floats:
        """The highest z of the mesh in each point's column; its lowest z where there is none."""
        point, _, level = self._crossings(points)
        top = np.zeros(len(points))
        np.maximum.at(top, point, level)
        return top + self._origin[2]

    def floor_level(self, points: Floats) -> Floats:
        """The lowest z of the mesh in each point's column; infinite where there is none."""
        point, _, level = self._crossings(points)
        floor = np.full(len(points), np.inf)
        np.minimum.at(floor, point, level + self._origin[2])
        plan = (points - self._origin)[:, :2]
        return np.where(((plan < 0) | (plan > self._extent[:2])).any(axis=1), np.inf, floor)

    def weight_above(self, points: Floats, weights: Floats) -> Floats:
        point, facet, level = self._crossings(points)
        above = np.maximum(level + self._origin[2] - points[point, 2], 0)
        load = np.sign(self._area[facet]) * weights[self._soil[facet]] * above
        return np.maximum(np.bincount(point, load, len(points)), 0)

    def soil_at(self, points: Floats, reach: float) -> Integers:
        point, facet, level = self._crossings(points)
        local = points - self._origin
        code = np.sign(self._area[facet]) * (self._soil[facet] + 1)
        soil = np.full(len(points), -1)
        for shift in (-reach, reach):
            found = np.bincount(point, code * (level > local[point, 2] + shift), len(points)) - 1
            soil = np.where(soil < 0, found, soil).astype(np.int64)
        soil[((local < -reach) | (local > self._extent + reach)).any(axis=1)] = -1
        return soil

    def _crossings(self, points: Floats) -> tuple[Integers, Integers, Floats]:
        hair = ROUND_OFF * self._extent[0]
        plan = np.clip(points[:, :2] - self._origin[:2], 0, self._extent[:2] - 2 * hair)
        plan += hair * ASKEW
        if self._flat:
            plan[:, 1] = 0
        point, facet = self._tree.query(shapely.points(plan), predicate="intersects")
        corners = self._corners[facet]
        arms = corners[..., :2] - plan[point, None]
        shares = cross(np.roll(arms, -1, axis=1), np.roll(arms, -2, axis=1))
        return point, facet, (shares * corners[..., 2]).sum(axis=1) / self._area[facet]


def outline_regions(mesh: Mesh) -> tuple[BaseGeometry, ...]:
    """Each soil's polygon in (x, z); in 3-D, on the section half way along y."""
    regions = []
    for soil in range(mesh.soil.max() + 1):
        shell = _simplices(boundary_facets(mesh.cells[mesh.soil == soil], mesh.kind))
        edges = mesh.points[shell][..., ::2] if mesh.dimension == 2 else _slice(mesh.points, shell)
        lines = shapely.multilinestrings(shapely.linestrings(edges))
        regions.append(areas_of(shapely.build_area(lines)) if len(edges) else shapely.Polygon())
    return tuple(regions)


def _simplices(facets: Integers) -> Integers:
    """Facets with each quadrilateral halved, the same way from both of its sides."""
    if facets.shape[1] < 4:
        return facets
    turned = np.take_along_axis(facets, (facets.argmin(axis=1)[:, None] + np.arange(4)) % 4, 1)
    return np.vstack([turned[:, [0, 1, 2]], turned[:, [0, 2, 3]]])


def _slice(points: Floats, triangles: Integers) -> Floats:
    """The segments (k, 2, 2) in which triangles meet the plane half way along y."""
    offset = points[:, 1] - points[:, 1].min() - np.ptp(points[:, 1]) * (0.5 + 1e-6 * ASKEW[0])
    edges = np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]], axis=2)
    first, second = edges[(offset[edges[..., 0]] > 0) != (offset[edges[..., 1]] > 0)].T
    share = offset[first] / (offset[first] - offset[second])
    met = points[first] + share[:, None] * (points[second] - points[first])
    return met[:, ::2].reshape(-1, 2, 2)
