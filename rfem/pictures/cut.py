"""An upright cut through a model, so that a 3-D result can be drawn as a section."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshes import Shape
from meshes.arrays import Floats, Integers
from meshes.mesh import EDGES

_GROUND_POINTS = 201


@dataclass(frozen=True)
class Cut:
    """The section at `at` along the crest; on a terrain, the plane of x or y down its main fall."""

    shape: Shape
    at: float = 0.0

    @classmethod
    def through(cls, shape: Shape, point: Floats | tuple[float, ...] | None = None) -> "Cut":
        """Return the cut through a point, by default the middle of the model."""
        ends = shape.slabs[[0, -1]] if shape.has_section else cls(shape).offset(shape.bounds)
        at = ends.mean() if point is None else cls(shape).offset(np.array([point]))[0]
        # A cut on an end face would meet no cell.
        span = ends[1] - ends[0]
        return cls(shape, float(np.clip(at, ends[0] + 0.01 * span, ends[1] - 0.01 * span)))

    @cached_property
    def axis(self) -> int:
        """The coordinate that runs across the picture: 0 for x, 1 for y."""
        way = np.abs(self.shape.outward(self.shape.bounds[:1])[0])
        return 0 if self.shape.has_section or way[0] >= way[1] else 1

    @property
    def label(self) -> str:
        """Where the cut is, in words; empty in 2-D."""
        if self.shape.dimension == 2:
            return ""
        if self.shape.radius is not None:
            return f"section {self.at:.1f} m along the toe"
        return f"section at {'yx'[self.axis]} = {self.at:.1f} m"

    @cached_property
    def ground(self) -> Floats:
        """The ground line in the cut, (k, 2)."""
        if self.shape.has_section:
            return self.shape.profile
        first, last = self.shape.bounds[:, [self.axis, 2]]
        line = np.linspace(first, last, _GROUND_POINTS)
        return np.column_stack([line[:, 0], self.shape.ground_level(self.lift(line))])

    def lift(self, flat: Floats) -> Floats:
        """Return the points of the model that these points of the picture show, (n, 3)."""
        if self.axis == 0:
            return self.shape.from_section(flat, self.at)
        return np.column_stack([np.full(len(flat), self.at), flat])

    def project(self, points: Floats) -> Floats:
        """Return where points fall in the picture, (n, 2)."""
        return self.shape.to_section(points) if self.axis == 0 else points[:, 1:]

    def offset(self, points: Floats) -> Floats:
        """Return each point's distance from the cut, with a sign."""
        return (self.shape.along(points) if self.axis == 0 else points[:, 0]) - self.at

    def polygons(
        self, nodes: Floats, cells: Integers, kind: str, values: Floats | None = None
    ) -> tuple[Integers, Floats]:
        """Return the cells that the cut meets, and each one's outline in it, (c, corners, 2).

        Outlines with fewer corners repeat one. `values` at the nodes come as a third coordinate.
        """
        flat = self.project(nodes)
        if values is not None:
            flat = np.column_stack([flat, values])
        if kind == "quadrilateral":
            return np.arange(len(cells)), flat[cells]
        offset = self.offset(nodes)
        beyond = offset > 0
        met = np.flatnonzero(beyond[cells].any(axis=1) & ~beyond[cells].all(axis=1))
        start, end = np.moveaxis(cells[met][:, EDGES[kind]], -1, 0)
        crosses = beyond[start] != beyond[end]
        share = offset[start] / np.where(crosses, offset[start] - offset[end], 1)
        corners = flat[start] + share[..., None] * (flat[end] - flat[start])
        spare = corners[np.arange(len(met)), crosses.argmax(axis=1)]
        corners = np.where(crosses[..., None], corners, spare[:, None])
        middle = (corners * crosses[..., None]).sum(axis=1) / crosses.sum(axis=1)[:, None]
        arm = corners - middle[:, None]
        order = np.argsort(np.arctan2(arm[..., 1], arm[..., 0]), axis=1)
        return met, np.take_along_axis(corners, order[..., None], axis=1)
