"""The frame for meshing, in which a moved, mirrored or rescaled section is the same."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from meshes.arrays import Floats
from meshes.shapes.shape import Shape

# Coordinates are rounded to this share of the model's thickness: coarse enough to hide the
# round-off of a shift, fine enough to change no result. A power of two, so that it is exact.
GRAIN = 2.0**-21


class Frame:
    """Puts the section's lower corner at the origin, its thickness at 1 and its fall toward +x."""

    def __init__(self, shape: Shape) -> None:
        x0, z0, x1, z1 = shape.body.bounds
        self.unit = z1 - z0
        corners = shapely.get_coordinates(shape.regions())
        way = shape.downhill
        if not shape.faces():
            marks = np.r_[corners[:, 0], shape.stations]
            way = -1 if marks.mean() - (x0 + x1) / 2 > GRAIN * self.unit else 1
        self.way = way
        self._origin = np.array([x1 if way < 0 else x0, z0])
        self._scale = np.array([way, 1]) / self.unit

        # Going back through the outline's own coordinates undoes the rounding.
        outline = shapely.get_coordinates(shape.body)
        stations = [x for x in shape.stations if x0 < x < x1]
        exact = np.vstack([outline, np.column_stack([stations, np.full(len(stations), z0)])])
        rounded = self.into(exact)
        self._knots = []
        for axis in range(2):
            knots, first = np.unique(rounded[:, axis], return_index=True)
            self._knots.append((knots, exact[first, axis]))

    def into(self, points: Floats) -> Floats:
        """The user's (x, z) points in this frame."""
        return to_grain((points - self._origin) * self._scale)

    def line(self, points: Floats) -> Floats:
        """A line of the user's in this frame; a mirror reverses it, so that x still rises."""
        moved = self.into(points)
        return moved if self.way > 0 else moved[::-1]

    def back(self, points: Floats) -> Floats:
        """This frame's points as the user's (x, z)."""
        return np.column_stack([np.interp(points[:, k], *self._knots[k]) for k in range(2)])

    def length(self, length: float) -> float:
        """A length of the user's in this frame, to six figures."""
        return float(f"{length / self.unit:.6g}")

    def area(self, area: BaseGeometry) -> BaseGeometry:
        """A polygon of the user's in this frame."""
        moved = shapely.transform(area, lambda points: (points - self._origin) * self._scale)
        return shapely.normalize(shapely.set_precision(shapely.make_valid(moved), GRAIN))


def to_grain(values: Floats) -> Floats:
    # The odd offset keeps round numbers away from the steps, and adding 0 removes any -0.
    return np.floor(values / GRAIN + 0.4871) * GRAIN + 0.0
