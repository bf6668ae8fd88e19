"""The wanted sizes of cells on the ground: across the contours, and along them."""

import numpy as np

from meshes.arrays import Floats
from meshes.shapes.profile import FACE_ANGLE
from meshes.shapes.shape import Shape
from meshes.sizing import Sizing
from meshes.terrain.relief import relief_of

# A slide changes slowly along the contours, so cells are up to this many times as long that way.
ELONGATION = 4.0
# Where contours bend by an angle (rms, in radians) within a cell, that limit is this over it.
BENDING = 0.7
# Sizes grow by at most this share of the distance.
GROWTH = 0.7
# A cell's rise counts toward its size with this weight.
RISE = 0.8


class PlanSizes:
    """Measures lengths on the ground in cells."""

    def __init__(self, shape: Shape, sizing: Sizing) -> None:
        self.relief = relief = relief_of(shape)
        largest = min(sizing.size, relief.extent.max() / 2)
        wanted = _wanted(shape, sizing, largest)
        across = self._graded(wanted, np.zeros_like(wanted), np.ones_like(wanted))
        tensor = relief.fall_tensor(across)
        straightness = np.minimum(np.linalg.norm(tensor, axis=-1), 1 - 1e-9)
        longest = np.maximum(BENDING * np.sqrt((1 + straightness) / (1 - straightness)), 1)
        if sizing.size_y is None:
            along = np.minimum(across * np.minimum(longest, ELONGATION), largest)
        else:
            along = np.minimum(across * longest, sizing.size_y)
        angle = np.arctan2(tensor[..., 1], tensor[..., 0]) / 2
        if wanted.min() < wanted.max():
            elongation = np.minimum(np.minimum(longest, ELONGATION), np.maximum(along / across, 1))
            across = self._graded(wanted, angle, elongation)
            along = np.minimum(along, sizing.size_y or across * elongation)
        along = self._graded(along, angle, np.ones_like(along))
        self._fields = np.stack([across, along, np.cos(2 * angle), np.sin(2 * angle)])

    def at(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """At points (..., 2 or 3): the sizes across and along, and the unit vector across."""
        from scipy.ndimage import map_coordinates

        index = (points[..., :2].reshape(-1, 2) / self.relief.pitch).T
        across, along, cosine, sine = (
            map_coordinates(field, index, order=1, mode="nearest").reshape(points.shape[:-1])
            for field in self._fields
        )
        angle = np.arctan2(np.round(sine, 6), np.round(cosine, 6) + 1e-9) / 2
        return across, along, np.stack([np.cos(angle), np.sin(angle)], axis=-1)

    def in_cells(self, at: Floats, offsets: Floats) -> Floats:
        """Offsets (..., 3) near points, as numbers of cells across, along and up."""
        across, along, way = self.at(at)
        dx, dy, dz = np.moveaxis(offsets, -1, 0)
        cosine, sine = way[..., 0], way[..., 1]
        parts = (dx * cosine + dy * sine) / across, (dy * cosine - dx * sine) / along
        return np.stack([*parts, RISE * dz / across], axis=-1)

    def distance(self, start: Floats, end: Floats) -> Floats:
        """The number of cells between nearby points of the ground, (..., 3)."""
        cells = np.linalg.norm(self.in_cells((start + end) / 2, end - start), axis=-1)
        # Rounded, so that round-off breaks no tie.
        return np.round(cells, 5)

    def run(self, lines: Floats) -> Floats:
        """The number of cells from the start of lines (..., k, 3) to each of their points."""
        steps = self.distance(lines[..., :-1, :], lines[..., 1:, :])
        return np.insert(np.cumsum(steps, axis=-1), 0, 0, axis=-1)

    def density(self) -> Floats:
        """The number of cells about each point of the relief's raster."""
        slope = np.hypot(*np.gradient(self.relief.raster[..., 2], *self.relief.pitch))
        area = self.relief.extent.prod() / slope.size
        return area * np.hypot(1, RISE * slope) / (self._fields[0] * self._fields[1])

    def _graded(self, sizes: Floats, angle: Floats, elongation: Floats) -> Floats:
        """Lower sizes on the raster until none grows too fast, by shortest paths from them all."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        if sizes.min() == sizes.max():
            return sizes
        count, (nx, ny) = sizes.size, sizes.shape
        number = np.arange(count).reshape(nx, ny)
        z, cosine, sine = self.relief.raster[..., 2], np.cos(angle), np.sin(angle)
        starts, ends, costs = [np.full(count, count)], [number.ravel()], [sizes.ravel()]
        for i, j in ((1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (1, 2), (2, -1), (1, -2)):
            here = np.s_[: nx - i, max(-j, 0) : ny - max(j, 0)]
            there = np.s_[i:, max(j, 0) : ny - max(-j, 0)]
            dx, dy = self.relief.pitch * (i, j)
            across = dx * cosine[here] + dy * sine[here]
            along = (dy * cosine[here] - dx * sine[here]) / elongation[here]
            length = np.sqrt(across**2 + along**2 + (RISE * (z[there] - z[here])) ** 2)
            starts.append(number[here].ravel())
            ends.append(number[there].ravel())
            costs.append(GROWTH * length.ravel())
        links = np.concatenate(starts), np.concatenate(ends)
        graph = csr_array((np.concatenate(costs), links), shape=(count + 1, count + 1))
        return np.round(dijkstra(graph, directed=False, indices=count)[:-1].reshape(nx, ny), 6)


def _wanted(shape: Shape, sizing: Sizing, largest: float) -> Floats:
    """The size that is asked for at each point of the raster, before any grading."""
    relief = relief_of(shape)
    x, _, z = np.moveaxis(relief.raster, -1, 0)
    wanted = np.full(z.shape, largest)
    if sizing.face_size is not None:
        slope = np.hypot(*np.gradient(z, *relief.pitch))
        fine = slope > min(np.tan(FACE_ANGLE), slope.max() / 2)
        for station in shape.stations:
            fine |= abs(x + relief.origin[0] - station) <= relief.pitch[0] / 2
        wanted[fine] = min(sizing.face_size, largest)
    if sizing.sample_points is not None and sizing.sample_sizes is not None:
        nearest = relief.nearest(sizing.sample_points - relief.origin)
        np.minimum.at(wanted.reshape(-1), nearest, sizing.sample_sizes)
    return wanted
