"""A section's ground line as a slide meets it: which benches it takes, and how deep it goes."""

from dataclasses import dataclass
from itertools import groupby

import numba
import numpy as np

from meshes import Shape
from meshes.arrays import Floats
from rfem.slides.modes import Depth, Kind

# A slide takes a bench when it covers this much of its face; a clipped corner does not count.
_TAKEN = 0.25
# Of the lowest bench's height, for how far above the toe a face slide comes out, or how far below
# it a deep slide goes. A toe circle dips less than this, and so does a cell of a usual mesh.
_TOE_BAND = 0.2
# A slide is shallow when it is thinner than this share of its length along the ground.
_SHALLOW = 0.08


def classify_depth(
    crest: float, toe: float, outlet: float, bottom: float, slenderness: float
) -> Depth:
    """Class a body by the levels of its outlet and bottom, against those of a face."""
    band = _TOE_BAND * (crest - toe)
    if band <= 0:
        return Depth.LEVEL
    if slenderness < _SHALLOW:
        return Depth.SHALLOW
    if bottom < toe - band:
        return Depth.DEEP
    return Depth.FACE if outlet > toe + band else Depth.TOE


@dataclass(frozen=True)
class _Face:
    """A face, from `start` to `end` > start along the ground line."""

    start: float
    end: float
    crest_level: float
    toe: tuple[float, float]
    falls: int


class Profile:
    """A ground line with its faces. Places on it are lengths along it from its first point."""

    def __init__(self, shape: Shape) -> None:
        self._line = np.ascontiguousarray(shape.profile, dtype=np.float64)
        steps = np.hypot(*np.diff(self._line, axis=0).T)
        self._places = np.concatenate([[0.0], np.cumsum(steps)])
        faces = []
        for face in shape.faces():
            crest, toe = self.locate(np.array([face.crest, face.toe], dtype=float))[0].tolist()
            falls = 1 if toe > crest else -1
            foot = (float(face.toe[0]), float(face.toe[1]))
            faces.append(_Face(min(crest, toe), max(crest, toe), float(face.crest[1]), foot, falls))
        faces.sort(key=lambda face: face.start)
        # A side is a run of faces that fall the same way, from the top down.
        self._sides = [
            list(run) if falls > 0 else list(run)[::-1]
            for falls, run in groupby(faces, lambda face: face.falls)
        ]

    def locate(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the nearest place on the ground to each (x, z) point, and the distance to it."""
        return _nearest(np.ascontiguousarray(points), self._line, self._places)

    def point_at(self, place: float) -> tuple[float, float]:
        """Return the (x, z) of a place."""
        return _point_at(place, self._line, self._places)

    def classify(
        self, start: float, end: float, falls: int, bottom: float, thickness: float
    ) -> tuple[Kind, tuple[float, float]]:
        """Return a body's kind, and the (x, z) toe of the slope that it runs down.

        The body meets the ground from `start` to `end` > start, moves toward x of the sign
        `falls`, and reaches down to the level `bottom`.
        """
        outlet = self.point_at(end if falls > 0 else start)
        best, side, covers = 0.0, [], []
        for faces in self._sides:
            lengths = [min(end, face.end) - max(start, face.start) for face in faces]
            if faces[0].falls == falls and max(lengths) > best:
                best, side = max(lengths), faces
                covers = [x / (f.end - f.start) for x, f in zip(lengths, faces, strict=True)]
        if not side:
            return Kind(Depth.LEVEL), outlet
        least = min(_TAKEN, max(covers))
        benches = tuple(number for number, cover in enumerate(covers) if cover >= least)
        lowest = side[benches[-1]]
        slenderness = thickness / (end - start)
        depth = classify_depth(lowest.crest_level, lowest.toe[1], outlet[1], bottom, slenderness)
        way = "" if len(self._sides) == 1 else "+x" if falls > 0 else "-x"
        return Kind(depth, benches, len(side), way), side[-1].toe


@numba.njit(cache=True)
def _nearest(points: Floats, line: Floats, places: Floats) -> tuple[Floats, Floats]:
    place = np.zeros(len(points))
    squared = np.full(len(points), np.inf)
    for k in range(len(line) - 1):
        length = places[k + 1] - places[k]
        if length == 0:
            continue
        tx, tz = (line[k + 1, 0] - line[k, 0]) / length, (line[k + 1, 1] - line[k, 1]) / length
        for i in range(len(points)):
            dx, dz = points[i, 0] - line[k, 0], points[i, 1] - line[k, 1]
            along = min(max(dx * tx + dz * tz, 0.0), length)
            gap = (dx - along * tx) ** 2 + (dz - along * tz) ** 2
            if gap < squared[i]:
                squared[i], place[i] = gap, places[k] + along
    return place, np.sqrt(squared)


@numba.njit(cache=True)
def _point_at(place: float, line: Floats, places: Floats) -> tuple[float, float]:
    k = min(max(int(np.searchsorted(places, place)), 1), len(places) - 1)
    length = places[k] - places[k - 1]
    share = min(max((place - places[k - 1]) / length, 0.0), 1.0) if length > 0 else 0.0
    x = line[k - 1, 0] + share * (line[k, 0] - line[k - 1, 0])
    return x, line[k - 1, 1] + share * (line[k, 1] - line[k - 1, 1])
