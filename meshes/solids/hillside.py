"""Bricks under a terrain that is one hillside: its mean section, swept and bent to fit.

For the same unknowns bricks leave a fraction of the error of tetrahedra, so they are used wherever
the terrain allows. Here u runs down the hill and v along it, from the model's lowest corner.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import shapely

from meshes.arrays import Floats
from meshes.shapes.layers import Zone
from meshes.shapes.shape import Shape
from meshes.sizing import Sizing

# The terrain is compared with its mean section on this many rows, of at least this many points.
ROWS, COLUMNS = 101, 401
# Bricks may miss the ground by this share of the height, if this many planes are enough for that.
MISFIT, MOST_PLANES = 0.02, 16
# Cells far from the slide are up to about this share of the height long, and bridge all between.
BRIDGE = 0.4
# The face may run this obliquely (as a tangent), and the section stretch by this factor.
MOST_SKEW, MOST_STRETCH = 1.0, 2.0
# The face's limits keep this share of the width from the model's sides.
MARGIN = 0.03
# Those limits are averaged over this many rows to either side.
SMOOTHING = 12
# The mean section is straightened by this share of the height; nodes still end on the terrain.
STRAIGHTENING = 5e-3
# Rows that differ by less than this share of the height are the same section.
ALIKE = 1e-4
# Where a mechanism sets the sizes, bricks are this many times as long along the hill as across it.
ELONGATION = 3.5


class Hillside:
    """How a terrain's sections map to their mean: crest to crest, toe to toe, and ground to ground.

    Attributes:
        across: The axis of u: 0 for x, 1 for y.
        section: The mean section in (u, z), swept straight along v; None if bricks would not fit.
        planes: The v at which bricks must meet to follow the terrain.
    """

    def __init__(self, shape: Shape) -> None:
        assert shape.terrain is not None
        self._terrain = shape.terrain
        self._origin = shape.bounds[0]
        self.across = int(np.abs(shape.outward(shape.bounds)[0, :2]).argmax())
        self._order = [self.across, 1 - self.across, 2]
        width, self._length, _ = np.round(shape.bounds[1] - self._origin, 6)[self._order]
        surveyed = np.unique(np.round((self._terrain.inside - self._origin)[:, self.across], 6))
        u = np.round(np.linspace(0, width, COLUMNS), 6)
        u = np.union1d(u, surveyed) if len(surveyed) < COLUMNS else u
        self._rows = np.linspace(0, self._length, ROWS)
        levels = self._level(u, self._rows[:, None])
        self._knots = _face_limits(u, levels)
        self._mean_knots = np.round(self._knots.mean(axis=0), 6)

        places = self._u(u, self._rows[:, None])
        fitted = self._level(places, self._rows[:, None])
        line = shapely.LineString(np.round(np.column_stack([u, fitted.mean(axis=0)]), 6))
        self._ground = shapely.get_coordinates(line.simplify(STRAIGHTENING * shape.height))
        tolerance = MISFIT * shape.height
        self.planes = self._rows[self._needed_rows(places, fitted, tolerance)]

        # What the mean section lacks must be smooth enough for the largest cells to follow roughly.
        rest = fitted - np.interp(u, *self._ground.T)
        ends = np.clip(u + BRIDGE * shape.height * np.array([[-0.5], [0.5]]), 0, width)
        chords = [[np.interp(end, u, row) for end in ends] for row in rest]
        stretch = np.diff(self._knots) / np.diff(self._mean_knots)
        depth = fitted / fitted.mean(axis=0)
        fits = (
            len(self.planes) <= MOST_PLANES
            and np.abs(rest - np.mean(chords, axis=1)).max() <= 2 * tolerance
            and np.abs(np.log(np.r_[stretch.ravel(), depth.ravel()])).max() <= np.log(MOST_STRETCH)
            and np.abs(np.diff(self._knots, axis=0)).max() <= MOST_SKEW * self._rows[1]
        )
        self.section = Shape(self._ground, length=self._length) if fits else None
        if shape.zones or shape.stations:
            # Soils and loads keep their x and z, so they cannot be bent with the ground.
            straight = self.across == 0 and np.ptp(levels, axis=0).max() < ALIKE * shape.height
            whole = all(zone.between is None for zone in shape.zones)
            self.section = self._layered(shape) if straight and whole else None

    def sizing(self, sizing: Sizing) -> Sizing:
        """A sizing of the terrain as one of the mean section, with its planes as `levels`."""
        step = np.full(ROWS, sizing.size_y or sizing.size)
        if sizing.sample_points is not None and sizing.sample_sizes is not None:
            u, v, z = (sizing.sample_points - self._origin)[:, self._order].T
            row = np.clip(v / self._rows[1] + 0.4999, 0, ROWS - 1).astype(int)
            mean_u = _piecewise(u, self._knots[row], self._mean_knots)
            z = z * np.interp(mean_u, *self._ground.T) / self._level(u, v)
            # Small cells count for most, as they do in a mesh.
            weight = sizing.sample_sizes**-2.0
            seen = np.unique(row)
            typical = np.bincount(row, weight * sizing.sample_sizes)[seen]
            typical /= np.bincount(row, weight)[seen]
            wanted = ELONGATION * np.interp(self._rows, self._rows[seen], typical)
            step = np.minimum(sizing.size_y or np.inf, wanted)
            sizing = replace(sizing, sample_points=np.column_stack([mean_u, 0 * v, z]))
        count = np.r_[0, np.cumsum(np.diff(self._rows) * 2 / (step[1:] + step[:-1]))]
        marks = np.interp(self.planes, self._rows, count)
        layers = np.r_[0, np.cumsum(np.maximum(np.ceil(np.diff(marks) - 0.4), 1))]
        marks = np.interp(np.arange(layers[-1] + 1), layers, marks)
        return replace(sizing, levels=np.interp(marks, count, self._rows))

    def bent(self, points: Floats) -> Floats:
        """Points (u, v, z) of the swept mean section, in the user's coordinates on the terrain."""
        mean_u, v, z = points.T
        u = self._u(mean_u, v)
        z = z * self._level(u, v) / np.interp(mean_u, *self._ground.T)
        return np.column_stack([u, v, z])[:, self._order] + self._origin

    def _level(self, u: Floats, v: Floats) -> Floats:
        plan = np.stack(np.broadcast_arrays(u, v), axis=-1)[..., self._order[:2]]
        level = self._terrain.level(plan.reshape(-1, 2) + self._origin[:2]) - self._origin[2]
        return np.round(level, 6).reshape(plan.shape[:-1])

    def _u(self, mean_u: Floats, v: Floats) -> Floats:
        knots = np.stack([np.interp(v, self._rows, knot) for knot in self._knots.T], axis=-1)
        return _piecewise(mean_u, self._mean_knots, knots)

    def _needed_rows(self, places: Floats, levels: Floats, tolerance: float) -> list[int]:
        """Add the row that straight bricks between the others miss most, until all are met."""
        rows = [0, ROWS - 1]
        while len(rows) <= MOST_PLANES:
            shares = np.array([np.interp(range(ROWS), rows, one) for one in np.eye(len(rows))]).T
            ground = self._level(shares @ places[rows], self._rows[:, None])
            misfit = np.round(np.abs(shares @ levels[rows] - ground).max(axis=1), 5)
            if misfit.max() <= tolerance:
                break
            rows = sorted([*rows, int(misfit.argmax())])
        return rows

    def _layered(self, shape: Shape) -> Shape:
        def local(line: Floats | None) -> Floats | None:
            return None if line is None else line - self._origin[::2]

        zones = [Zone(local(zone.top), local(zone.outline)) for zone in shape.zones]
        stations = tuple(x - self._origin[0] for x in shape.stations)
        return Shape(self._ground, zones=tuple(zones), length=self._length, stations=stations)


@lru_cache(maxsize=4)
def hillside_of(shape: Shape) -> Hillside:
    """The terrain's hillside, kept because refinement asks for it again and again."""
    return Hillside(shape)


def _face_limits(u: Floats, levels: Floats) -> Floats:
    """For each row: its start, the two limits of its steep part, and its end, (rows, 4).

    The limits come from the mean and the spread of the steepness, and are exact for a plane face.
    """
    weight = ((np.diff(levels, axis=1) / np.diff(u)) ** 4 + 1e-12) * np.diff(u)
    weight /= weight.sum(axis=1, keepdims=True)
    middles = (u[1:] + u[:-1]) / 2
    centre = weight @ middles
    reach = np.sqrt(3 * (weight * (middles - centre[:, None]) ** 2).sum(axis=1))
    centre, reach = _smoothed(centre), _smoothed(reach)
    margin = MARGIN * u[-1]
    first = np.clip(centre - reach, margin, u[-1] - 2 * margin)
    last = np.clip(centre + reach, first + margin / 10, u[-1] - margin)
    return np.column_stack([0 * centre, first, last, np.full_like(centre, u[-1])])


def _smoothed(values: Floats) -> Floats:
    """Values along the rows without a survey's noise. A straight line stays as it is."""
    window = np.hanning(2 * SMOOTHING + 1)
    padded = np.pad(values, SMOOTHING, "reflect", reflect_type="odd")
    return np.convolve(padded, window / window.sum(), "valid")


def _piecewise(values: Floats, source: Floats, target: Floats) -> Floats:
    """Linear interpolation between knots (..., k) that may differ from value to value."""
    shares = np.clip((values[..., None] - source[..., :-1]) / np.diff(source), 0, 1)
    return target[..., 0] + (shares * np.diff(target)).sum(axis=-1)
