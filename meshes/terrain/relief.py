"""What a terrain's shape says about its mesh: which way the ground falls, and where it breaks.

Throughout this package, coordinates are measured from the model's lowest corner.
"""

from functools import cached_property, lru_cache

import numpy as np
import shapely

from meshes.arrays import Floats, Integers
from meshes.shapes.shape import Shape

# The raster of cell sizes has between these many points along a side of a square plan.
SIZE_RASTER = (80, 280)
# Likewise the raster on which crests and toes are found.
BREAK_RASTER = (200, 560)
# Levels are blurred over this share of the survey's spacing, which hides the grid's own creases,
# but over no more than this share of the plan.
BLUR, MOST_BLUR = 0.7, 1 / 80
# A crest or a toe turns the ground by at least this angle within the blur.
LEAST_TURN = np.radians(3)
# Level ground takes its direction from ever wider surroundings, each with this weight.
SURROUNDINGS = 0.03


class Relief:
    """A terrain in the model's own coordinates.

    Attributes:
        origin: The model's lowest corner, in the user's coordinates.
        extent: Its plan's sides along x and y.
        raster: The ground at even steps, (nx, ny, 3).
        pitch: Those steps.
    """

    def __init__(self, shape: Shape) -> None:
        assert shape.terrain is not None
        self.terrain = shape.terrain
        self.origin = shape.bounds[0]
        self.extent = np.round(shape.bounds[1] - self.origin, 6)[:2]
        self._surveyed = np.sqrt(max(len(self.terrain.inside), 1))
        self.raster = self._raster(np.clip(1.5 * self._surveyed, *SIZE_RASTER))
        self.pitch = self.raster[1, 1, :2]

    def lifted(self, plan: Floats) -> Floats:
        """The points (..., 3) of the ground over points in plan."""
        flat = plan[..., :2].reshape(-1, 2)
        # Rounded, so that a national grid's round-off changes no mesh.
        level = np.round(self.terrain.level(flat + self.origin[:2]) - self.origin[2], 6)
        return np.column_stack([flat, level]).reshape(*plan.shape[:-1], 3)

    def nearest(self, points: Floats) -> Integers:
        """The raster's point that is nearest to each, as its place in the flattened raster."""
        index = np.floor(points[:, :2] / self.pitch + 0.4999).astype(np.int64)
        return np.ravel_multi_index(tuple(index.T), self.raster.shape[:2], mode="clip")

    def fall_tensor(self, reach: Floats) -> Floats:
        """The mean of (cos 2θ, sin 2θ) within `reach` of each raster point, (nx, ny, 2).

        θ is the direction of the fall, and steep ground counts for most. The mean's length is 1
        where the contours are straight and parallel, and less where they bend.
        """
        stack = self._fall_tensors
        rank = np.clip(np.log2(reach / self.pitch.max()), 0, len(stack) - 1.001)[None, ..., None]
        lower, upper = (np.take_along_axis(stack, rank.astype(int) + k, 0) for k in (0, 1))
        return (lower + rank % 1 * (upper - lower))[0]

    @cached_property
    def breaks(self) -> list[Floats]:
        """Crests and toes as lines in plan: where the ground's curve along its fall is sharpest."""
        from contourpy import contour_generator
        from scipy.ndimage import gaussian_filter

        raster = self._raster(np.clip(3 * self._surveyed, *BREAK_RASTER))
        pitch, side = raster[1, 1, :2], np.sqrt(self.extent.prod())
        blur = max(min(BLUR / self._surveyed, MOST_BLUR) * side, pitch.max())
        margin = int(4 * blur / pitch.min()) + 4
        z = gaussian_filter(
            np.pad(raster[..., 2], margin, "reflect", reflect_type="odd"), blur / pitch
        )
        slope = np.array(np.gradient(z, *pitch))
        steepness = np.hypot(*slope)
        uphill = slope / np.maximum(steepness, 1e-9)

        def rate(values: Floats) -> Floats:
            return (uphill * np.gradient(values, *pitch)).sum(axis=0)

        curve = rate(steepness)
        change = rate(curve)
        turn = np.sqrt(2 * np.pi) * blur * abs(curve) / (1 + steepness**2)
        sharpest = (turn > LEAST_TURN) & (curve * rate(change) < 0)
        inner = np.s_[margin:-margin, margin:-margin]
        field = np.ma.array(np.round(change[inner] * blur**2, 5) + 1e-7, mask=~sharpest[inner])
        lines = contour_generator(raster[..., 0], raster[..., 1], field).lines(0.0)
        return [np.round(np.asarray(line), 4 - int(np.log10(side))) for line in lines]

    @cached_property
    def creases(self) -> list[Floats]:
        """The survey's own sharp edges within the model, as lines in plan."""
        edges = shapely.linestrings(np.round(self.terrain.creases - self.origin[:2], 6))
        lines = shapely.line_merge(shapely.multilinestrings(edges))
        parts = shapely.get_parts(shapely.clip_by_rect(lines, 0, 0, *self.extent))
        return [shapely.get_coordinates(part) for part in parts]

    def _raster(self, along_side: float) -> Floats:
        steps = np.maximum(np.round(along_side * self.extent / np.sqrt(self.extent.prod())), 8)
        x, y = (np.linspace(0, end, int(n) + 1) for end, n in zip(self.extent, steps, strict=True))
        return self.lifted(np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1))

    @cached_property
    def _fall_tensors(self) -> Floats:
        """`fall_tensor` within 1, 2, 4... steps of the raster."""
        from scipy.ndimage import gaussian_filter

        dx, dy = np.gradient(self.raster[..., 2], *self.pitch)
        weight = np.minimum(np.hypot(dx, dy), 1)[..., None]
        tensor = weight * np.stack([dx**2 - dy**2, 2 * dx * dy, dx**2 + dy**2], axis=-1)
        count = int(np.log2(max(self.raster.shape)))
        stack = np.array([gaussian_filter(tensor, 2.0**k, axes=(0, 1)) for k in range(count)])
        for rank in reversed(range(count - 1)):
            stack[rank] += SURROUNDINGS * stack[rank + 1]
        return stack[..., :2] / (stack[..., 2:] + 1e-12)


@lru_cache(maxsize=4)
def relief_of(shape: Shape) -> Relief:
    """The terrain's relief, kept because refinement asks for it again and again."""
    return Relief(shape)
