"""The one circle or surface that a case names, in place of a search."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import shapely

from meshes.arrays import Floats
from rfem.errors import InputError
from rfem.solvers.slices.circles import Task, lay_arc
from rfem.solvers.slices.cutting import SlipSurface, cut
from rfem.solvers.slices.polylines import pivot
from rfem.solvers.slices.search import FINAL_SAMPLES, FINAL_SLICES
from rfem.solvers.slices.section import SectionFrame, StripSection, along_ground, on_ground

if TYPE_CHECKING:
    from rfem.case import Case

# An end this near the ground, as a share of the surface's length, was meant to be on it.
NEARLY_ON_GROUND = 2e-3


class Fixed:
    """A given surface in one frame. It is found in both, and slides in the one that drives it."""

    def __init__(self, case: "Case", frame: SectionFrame, task: Task) -> None:
        self._task = task._replace(samples=FINAL_SAMPLES)
        if (circle := case.slices.circle) is not None:
            key, centre = "circle", frame.local(np.array(circle.centre))
            traced = _arc(task.section, centre, circle.radius)
        else:
            assert case.slices.surface is not None
            key, traced = "surface", _polyline(task.section, frame.line(case.slices.surface))
        if traced is None:
            raise InputError(
                f"{case.path}: slices.{key} does not pass from the ground surface through the soil"
                " and back to it. Make both of its ends reach the ground inside the model"
                + (", below its centre." if circle else ".")
            )
        self._points, self._surface = traced
        if not cut(task.section, task.work, self.critical(task.cohesion, task.tan_friction)[1]):
            raise InputError(
                f"{case.path}: slices.{key} leaves the soil between its ends. Keep it above the"
                " firm base, or lower geometry.base."
            )

    def critical(self, cohesion: Floats, tan_friction: Floats) -> tuple[Task, SlipSurface]:
        """The surface, and the task whose workspace holds it."""
        self._task.work.points[: len(self._points)] = self._points
        return self._task._replace(cohesion=cohesion, tan_friction=tan_friction), self._surface


def _longest_buried(ground: Floats, crossings: Floats, level: Callable[[Floats], Floats]) -> Floats:
    """Of the distances at which a surface meets the ground, the two round its longest stretch in
    the soil; none if it has no such stretch. `level` gives the surface's z at x.
    """
    crossings = np.unique(crossings)
    x, z = on_ground(ground, (crossings[1:] + crossings[:-1]) / 2).T
    widths = np.diff(on_ground(ground, crossings)[:, 0]) * (z > level(x))
    if not np.any(widths > 0):
        return np.empty(0)
    return crossings[np.argmax(widths) :][:2]


def _arc(section: StripSection, centre: Floats, radius: float) -> tuple[Floats, SlipSurface] | None:
    ground, slack = section.ground, NEARLY_ON_GROUND * radius
    lengths, starts = np.diff(ground[:, 2]), ground[:-1, :2] - centre
    nearest = -np.sum(starts * np.diff(ground[:, :2], axis=0), axis=1) / lengths
    with np.errstate(invalid="ignore"):
        ways = nearest + [[-1], [1]] * np.sqrt(nearest**2 + radius**2 - np.sum(starts**2, axis=1))
    on_side = (ways > -section.tolerance) & (ways < lengths + section.tolerance)
    crossings = (ground[:-1, 2] + ways)[on_side]
    # A circle that is drawn through the toe, to the digits given, ends there.
    touched = abs(np.hypot(*(ground[:, :2] - centre).T) - radius) < slack / 10
    crossings = np.concatenate([crossings, ground[touched, 2]])
    crossings = crossings[on_ground(ground, crossings)[:, 1] <= centre[1] + section.tolerance]
    ends = _longest_buried(
        ground,
        crossings,
        lambda x: centre[1] - np.sqrt(np.maximum(radius**2 - (x - centre[0]) ** 2, 0)),
    )
    if not len(ends):
        return None
    points = np.empty((FINAL_SLICES + 1, 2))
    points[[0, -1]] = on_ground(ground, ends)
    dx, dz = (points[[0, -1]] - centre).T
    lay_arc(points, FINAL_SLICES, centre[0], centre[1], np.diff(np.arctan2(dx, -dz))[0])
    return points, SlipSurface(
        len(points), ends[0], ends[1], 0.0, centre[0], centre[1], float(radius)
    )


def _polyline(section: StripSection, line: Floats) -> tuple[Floats, SlipSurface] | None:
    ground, line = section.ground, line.copy()
    surface = shapely.LineString(ground[:, :2])
    slack = NEARLY_ON_GROUND * shapely.LineString(line).length
    tips = along_ground(ground, line[[0, -1]])
    reaching = shapely.dwithin(shapely.points(line[[0, -1]]), surface, slack)
    line[np.array([0, -1])[reaching]] = on_ground(ground, tips[reaching])
    met = shapely.get_coordinates(shapely.intersection(shapely.LineString(line), surface))
    crossings = np.concatenate([along_ground(ground, met), tips[reaching]])
    ends = _longest_buried(ground, crossings, lambda x: np.interp(x, *line.T))
    if not len(ends):
        return None
    first, last = on_ground(ground, ends)
    inner = (line[:, 0] > first[0] + section.tolerance) & (line[:, 0] < last[0] - section.tolerance)
    corners = np.vstack([first, line[inner], last])
    piece = shapely.LineString(corners).length / FINAL_SLICES
    points = shapely.get_coordinates(shapely.segmentize(shapely.LineString(corners), piece))
    return points, SlipSurface(
        len(points), ends[0], ends[1], 0.0, *pivot(corners, len(corners)), 0.0
    )
