"""What a flow starts from: the ground in plan, and the slide's thickness on its failure surface."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt, gaussian_filter

from meshes import Shape
from meshes.arrays import Floats
from rfem.ground.grid import Grid
from rfem.slides.debris import BODIES, stored_figures
from rfem.slides.measure import Slide
from rfem.solvers.interface import Slip, Solution

_BRICK_FACES = [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)]
# The edges or triangles that bound each kind of drawing cell.
_OUTSIDES = {
    "quadrilateral": [(0, 1), (1, 2), (2, 3), (3, 0)],
    "tetrahedron": [(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)],
    "hexahedron": [(a, *pair) for a, b, c, d in _BRICK_FACES for pair in ((b, c), (c, d))],
}
# Of a point's height. The underside of whole cells is stepped, and the true surface is not.
_SMOOTHING = 0.5


@dataclass(frozen=True, eq=False)
class Release:
    """A slide, as a flow needs it. A study's store has all this of a finite-element slide.

    Attributes:
        sliding: Whether each of the grid's points slides.
        figures: Those of `rfem.slides.debris.stored_figures`.
        surface: A method of slices' slip surface, which is finer than its grid.
    """

    grid: Grid
    sliding: NDArray[np.bool_]
    volume: float
    figures: Mapping[str, float]
    surface: Floats | None = None

    @classmethod
    def of(cls, grid: Grid, solution: Solution, slide: Slide) -> "Release":
        surface = solution.mechanism.surface if isinstance(solution.mechanism, Slip) else None
        return cls(grid, slide.sliding, slide.volume, stored_figures(slide), surface)

    def of_bodies(self, name: str) -> Floats:
        """One figure of each body, the largest first."""
        bodies = range(int(self.figures[BODIES]))
        return np.nan_to_num([self.figures.get(f"body{k}.{name}", 0.0) for k in bodies])

    def box(self) -> Floats:
        """Its least and greatest x and y, (2, 2)."""
        if self.surface is not None:
            return np.array([[self.surface[:, 0].min(), 0.0], [self.surface[:, 0].max(), 0.0]])
        corners = self._corners()[..., :2].reshape(-1, 2)
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def height(self) -> float:
        """From its lowest point to its highest."""
        levels = self._corners()[..., 2] if self.surface is None else self.surface[:, 1]
        return float(np.ptp(levels))

    def thickness(self, x: Floats, y: Floats, ground: Floats) -> Floats:
        """Its vertical thickness at the centres of even cells, which holds just its volume."""
        cell = float(x[1] - x[0])
        if self.surface is not None:
            line = self.surface if self.surface[-1, 0] > self.surface[0, 0] else self.surface[::-1]
            under = np.interp(x, line[:, 0], line[:, 1], np.inf, np.inf)[:, None]
            depth = np.maximum(ground - under, 0)
        else:
            depth = self._under_cells(x[0], y[0], cell, ground)
        if not depth.any():  # It is smaller than a cell.
            middle = self.box().mean(axis=0)
            depth[np.abs(x - middle[0]).argmin(), np.abs(y - middle[1]).argmin()] = 1.0
        return depth * self.volume / (depth.sum() * cell ** (2 if len(y) > 1 else 1))

    def _corners(self) -> Floats:
        return self.grid.nodes[self.grid.cells[self.sliding[self.grid.cell_point]]]

    def _under_cells(self, x0: float, y0: float, cell: float, ground: Floats) -> Floats:
        corners = (self._corners() - [x0, y0, 0]) / [cell, cell, 1]
        outsides = np.array(_OUTSIDES[self.grid.kind])
        pieces = corners[:, outsides].reshape(-1, outsides.shape[1], 3)
        if outsides.shape[1] == 2:  # An edge becomes a triangle that stands on the section.
            pieces[..., 1] = 0
            pieces = np.concatenate([pieces, pieces[:, :1] + [0, 1, 0]], axis=1)
        bed = ground.copy()
        _lower_to(bed, np.ascontiguousarray(pieces))
        size = float(np.median(self.grid.extents[self.sliding, 2]))
        smooth = gaussian_filter(bed, _SMOOTHING * size / cell, mode="nearest")
        depth = np.where(bed < ground, np.maximum(ground - smooth, 0), 0)
        return depth if depth.any() else ground - bed


def ground_levels(shape: Shape, x: Floats, y: Floats) -> Floats:
    """The ground at the centres of cells, (nx, ny). Beyond the model it is the nearest edge's."""
    points = np.stack(np.meshgrid(x, y, [0.0], indexing="ij"), axis=-1).reshape(-1, 3)
    if shape.ground is not None or shape.terrain is not None:
        return shape.ground_level(points).reshape(len(x), len(y))
    low, high = shape.bounds
    margin = 1e-6 * (high - low)
    levels = shape.ground_level(points.clip(low + margin, high - margin)).reshape(len(x), len(y))
    off_mesh = levels <= low[2] + margin[2]
    nearest = distance_transform_edt(off_mesh, return_distances=False, return_indices=True)
    return levels[tuple(nearest)]


@njit(cache=True)
def _lower_to(bed: Floats, triangles: Floats) -> None:
    """Lower the bed to each triangle, (k, 3, 3), whose x and y count cells."""
    slack = 1e-9
    for k in range(len(triangles)):
        x0, y0, z0 = triangles[k, 0, 0], triangles[k, 0, 1], triangles[k, 0, 2]
        x1, y1, z1 = triangles[k, 1, 0], triangles[k, 1, 1], triangles[k, 1, 2]
        x2, y2, z2 = triangles[k, 2, 0], triangles[k, 2, 1], triangles[k, 2, 2]
        area = (x1 - x0) * (y2 - y0) - (x2 - x0) * (y1 - y0)
        if abs(area) < slack:
            continue
        last_i = min(math.floor(max(x0, x1, x2)), bed.shape[0] - 1)
        last_j = min(math.floor(max(y0, y1, y2)), bed.shape[1] - 1)
        for i in range(max(math.ceil(min(x0, x1, x2)), 0), last_i + 1):
            for j in range(max(math.ceil(min(y0, y1, y2)), 0), last_j + 1):
                a = ((i - x0) * (y2 - y0) - (x2 - x0) * (j - y0)) / area
                b = ((x1 - x0) * (j - y0) - (i - x0) * (y1 - y0)) / area
                if min(a, b, 1 - a - b) >= -slack:
                    bed[i, j] = min(bed[i, j], z0 + a * (z1 - z0) + b * (z2 - z0))
