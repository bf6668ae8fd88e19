"""What a section's mesh has to follow: its cleaned lines, and the sizes wanted between them."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from meshes.arrays import Floats, Integers
from meshes.sections import linework
from meshes.sections.frame import GRAIN, Frame
from meshes.shapes.layers import SNAP, areas_of
from meshes.shapes.profile import ground_level
from meshes.shapes.shape import Shape
from meshes.size_map import SizeMap
from meshes.sizing import Sizing

# A survey's corners that move its line by less than this share of the height are passed over.
THINNING = 4e-3
# Neither that nor snapping may exceed this share of the thinnest soil, often the weakest.
SEAM_SHARE = 0.2
# Nothing finer than this share of the model's thickness can be told from rounding.
FINEST = 40 * GRAIN
# Lines are cleaned once, as for cells of this share of the height, so that every mesh of a shape
# has the same geometry and their factors differ by the cells alone.
USUAL_CELL = 0.15
# How fast cells grow with distance from a face, and at most anywhere.
FACE_GROWTH = 0.2
STEEPEST_GROWTH = 0.3
# Beside a segment much shorter than a cell, cells shrink, but by no more than this.
DETAIL = 3.0
# A count of cells looks at the wanted size in at most this many places.
SAMPLES = 40_000


class Layout:
    """A section in the meshing frame.

    Attributes:
        segments: The lines to follow, (k, 2, 2), cleaned with tolerances times `coarseness`.
    """

    def __init__(self, shape: Shape, coarseness: float) -> None:
        self.shape = shape
        self.frame = frame = Frame(shape)
        self.body = frame.area(shape.body)
        self.regions = [[areas_of(frame.area(r)) for r in slab] for slab in shape.slab_regions]
        x0, _, x1, _ = shape.body.bounds
        stations = np.array([x for x in shape.stations if x0 < x < x1], float)
        self._stations = frame.into(
            np.column_stack([stations, ground_level(shape.profile, stations)])
        )
        self.segments = self._cleaned(coarseness)
        shapely.prepare(self.body)

    def sizes(self, sizing: Sizing) -> SizeMap:
        """The size wanted at each place."""
        frame = self.frame
        bounds = np.reshape(self.body.bounds, (2, 2))
        size = min(frame.length(sizing.size), bounds[1].max())
        face_size = size if sizing.face_size is None else min(frame.length(sizing.face_size), size)
        pitch = face_size / 4
        if sizing.sample_sizes is not None:
            pitch = min(pitch, float(f"{sizing.sample_sizes.min() / frame.unit:.2g}"))
        sizes = SizeMap(bounds, size, min(pitch, self.body.area**0.5 / 30))
        if face_size < size:
            sizes.lower(np.vstack([self._stations, self._face_points(face_size)]), face_size)
            sizes.grade(FACE_GROWTH)
        if sizing.sample_points is not None and sizing.sample_sizes is not None:
            cloud = frame.into(self.shape.to_section(sizing.sample_points))
            sizes.follow(cloud, sizing.sample_sizes / frame.unit)
        middles = self.segments.mean(axis=1)
        sizes.lower(middles, np.maximum(2 * self._lengths(), sizes.at(middles) / DETAIL))
        sizes.grade(STEEPEST_GROWTH)
        return sizes

    def count(self, sizes: SizeMap) -> tuple[float, float]:
        """How many squares of the wanted sizes fill the section, and lie along its lines."""
        stride = int(np.sqrt(sizes.sizes.size / SAMPLES)) + 1
        samples = sizes.lattice(stride).reshape(-1, 2)
        samples = samples[shapely.intersects_xy(self.body, samples)]
        shares = np.linspace(0, 1, min(SAMPLES // len(self.segments) + 2, 200))[:, None, None]
        along = (1 - shares) * self.segments[:, 0] + shares * self.segments[:, 1]
        density = (1 / sizes.at(along.reshape(-1, 2))).reshape(len(shares), -1).mean(axis=0)
        edges = np.maximum(self._lengths() * density, 2).sum()
        return float(self.body.area * np.mean(sizes.at(samples) ** -2.0)), float(edges)

    def soils_of(self, faces: Sequence[BaseGeometry]) -> Integers:
        """Each face's soil in each slab, (slabs, faces): the one that covers most of it, or -1."""
        shares = shapely.area(shapely.intersection(np.array(self.regions)[..., None], faces))
        # A sliver that snapping added to the body is ground too; only a hole is not.
        solid = shares[0].sum(axis=0) > 0.01 * shapely.area(faces)
        return np.where(solid, shares.argmax(axis=1), -1)

    def _cleaned(self, coarseness: float) -> Floats:
        frame, body = self.frame, self.body
        areas = [area for slab in self.regions for area in slab if not area.is_empty]
        seam = SEAM_SHARE * min(2 * area.area / area.length for area in areas)
        height = frame.length(self.shape.height)
        reach = coarseness * max(min(SNAP * height, seam), FINEST)
        cell = USUAL_CELL * height

        # Each station comes in as a tick across the ground, whose ends snap back on to it.
        ticks = self._stations[:, None] + np.array([[0, -8 * GRAIN], [0, 8 * GRAIN]])
        borders = linework.segments_of(shapely.boundary([body, *areas]))
        corners = shapely.get_coordinates(shapely.simplify(body, THINNING * height))
        fixed = np.vstack([corners, self._stations, frame.into(self.shape.profile[[0, -1]])])
        segments = linework.snapped(np.vstack([borders, ticks]), body, fixed, reach)
        segments = linework.simplified(segments, fixed, cell, min(THINNING * height, seam))
        for line in self.shape.lines:
            guides = linework.guides(frame.line(line), segments, body, cell)
            segments = np.vstack([segments, guides])
        return linework.snapped(segments, body, fixed, reach)

    def _lengths(self) -> Floats:
        return np.linalg.norm(self.segments[:, 1] - self.segments[:, 0], axis=1)

    def _face_points(self, step: float) -> Floats:
        ground = shapely.LineString(self.frame.line(self.shape.profile))
        points = [np.empty((0, 2))]
        for face in self.shape.faces():
            ends = shapely.points(self.frame.into(np.array([face.crest, face.toe])))
            crest, toe = shapely.line_locate_point(ground, ends)
            along = np.linspace(crest, toe, int(2 * abs(toe - crest) / step) + 2)
            points.append(shapely.get_coordinates(shapely.line_interpolate_point(ground, along)))
        return np.vstack(points)


@lru_cache(maxsize=4)
def layout_of(shape: Shape, coarseness: float) -> Layout:
    """The shape's layout, kept because refinement asks for it again and again."""
    return Layout(shape, coarseness)
