"""The ground ahead of slides' crowns, and where a straight line from each crown comes down on it.

Debris rests at the first place, from the slide's foot on, where the line is not above the ground
and the ground is no steeper than the line. Beyond the model's edge the ground is level.
"""

from dataclasses import dataclass

import numba
import numpy as np

from meshes import Shape
from meshes.arrays import Floats, Integers

# The levels taken from a terrain along each path. They lie closest near the slide's foot.
_LEVELS = 300


def unrolled(shape: Shape, plan: Floats) -> Floats:
    """(x, y) points in the plane where slides move straight: a curved plan is unrolled."""
    if shape.radius is None:
        return plan
    points = np.column_stack([plan, np.zeros(len(plan))])
    return np.column_stack([shape.to_section(points)[:, 0], shape.along(points)])


def in_plan(shape: Shape, flat: Floats) -> Floats:
    """The inverse of `unrolled`."""
    if shape.radius is None:
        return flat
    return shape.from_section(np.column_stack([flat[:, 0], np.zeros(len(flat))]), flat[:, 1])[:, :2]


@dataclass(frozen=True, eq=False)
class Paths:
    """The ground ahead of n crowns. Distances are level, and from the crown.

    Attributes:
        lines: Ground lines of (u, z) points with u rising, (k, m, 2).
        line: Which of them each crown is on.
        crowns: Their (u, z) on it, (n, 2).
        feet: The distance to where each slide comes out of the ground.
    """

    lines: Floats
    line: Integers
    crowns: Floats
    feet: Floats

    @classmethod
    def ahead(cls, shape: Shape, crowns: Floats, directions: Floats, feet: Floats) -> "Paths":
        """From crowns, (n, 3), along unit vectors, (n, 2), both in the `unrolled` plan."""
        if shape.has_section:
            lines = np.array([shape.profile, shape.profile[::-1] * [-1, 1]], dtype=float)
            way = np.where(directions[:, 0] < 0, -1.0, 1.0)
            places = np.column_stack([way * crowns[:, 0], crowns[:, 2]])
            return cls(lines, (way < 0).astype(np.int64), places, feet)
        edges = np.where(directions > 0, shape.bounds[1, :2], shape.bounds[0, :2])
        with np.errstate(divide="ignore", invalid="ignore"):
            exits = np.where(directions == 0, np.inf, (edges - crowns[:, :2]) / directions)
        room = np.maximum(exits.min(axis=1) - feet, 0) * (1 - 1e-9)
        distances = feet[:, None] + room[:, None] * np.linspace(0, 1, _LEVELS) ** 2
        plan = (crowns[:, None, :2] + distances[..., None] * directions[:, None]).reshape(-1, 2)
        levels = shape.ground_level(np.column_stack([plan, np.zeros(len(plan))]))
        levels = levels.reshape(distances.shape)
        # Off an imported solid, the level is its lowest: keep the last one that was on it.
        on_model = np.where(levels > shape.bounds[0, 2], np.arange(_LEVELS), 0)
        last = np.maximum.accumulate(on_model, axis=1)
        lines = np.take_along_axis(np.stack([distances, levels], axis=2), last[..., None], axis=1)
        places = np.column_stack([np.zeros(len(crowns)), crowns[:, 2]])
        return cls(lines, np.arange(len(crowns)), places, feet)

    @property
    def edges(self) -> Floats:
        """The distance to the model's edge."""
        return self.lines[self.line, -1, 0] - self.crowns[:, 0]

    def stops(self, gradients: Floats) -> Floats:
        """The distance at which debris rests, for a line that falls by this much in 1."""
        return _stops(self.lines, self.line, self.crowns, self.feet, gradients)

    def steepest(self, distances: Floats, which: Integers) -> Floats:
        """The gradient under which debris gets to each of its distances, (len(which), k).

        It is infinite within the slide itself, and 0 for a negative or infinite distance.
        """
        chosen = self.line[which], self.crowns[which], self.feet[which]
        return _steepest(self.lines, *chosen, np.ascontiguousarray(distances))


@numba.njit(cache=True)
def _stretch(line: Floats, k: int, crown: Floats) -> tuple[float, float, float, float]:
    """The ground after point k: its start, its end, its gradient, and its drop at distance 0."""
    start, drop = line[k, 0] - crown[0], crown[1] - line[k, 1]
    if k == len(line) - 1:
        return start, np.inf, 0.0, drop
    end = line[k + 1, 0] - crown[0]
    gradient = (line[k, 1] - line[k + 1, 1]) / (end - start) if end > start else 0.0
    return start, end, gradient, drop - gradient * start


@numba.njit(cache=True)
def _stops(
    lines: Floats, line: Integers, crowns: Floats, feet: Floats, gradients: Floats
) -> Floats:
    stops = np.empty(len(feet))
    for i in range(len(feet)):
        for k in range(lines.shape[1]):
            start, end, gradient, drop = _stretch(lines[line[i]], k, crowns[i])
            start = max(start, feet[i])
            if end > start and gradient < gradients[i]:
                stops[i] = max(start, drop / (gradients[i] - gradient))
                if stops[i] <= end:
                    break
    return stops


@numba.njit(cache=True)
def _steepest(
    lines: Floats, line: Integers, crowns: Floats, feet: Floats, distances: Floats
) -> Floats:
    """Debris can rest at s if its line is steeper than both the ground and the sight line to s.

    Along a stretch the greater of these two never rises, so its least value so far is at a
    stretch's end, or at the distance itself.
    """
    count = lines.shape[1]
    steepest = np.zeros(distances.shape)
    ends, before = np.empty(count), np.empty(count)
    for i in range(len(feet)):
        least = np.inf
        for k in range(count):
            start, end, gradient, drop = _stretch(lines[line[i]], k, crowns[i])
            ends[k], before[k] = end, least
            if end > max(start, feet[i]):
                least = min(least, gradient + max(drop, 0.0) / end)
        for j, distance in enumerate(distances[i]):
            if 0 <= distance <= feet[i]:
                steepest[i, j] = np.inf
            elif 0 < distance < np.inf:
                k = int(np.searchsorted(ends, distance))
                _, _, gradient, drop = _stretch(lines[line[i]], k, crowns[i])
                steepest[i, j] = min(before[k], gradient + max(drop, 0.0) / distance)
    return steepest
