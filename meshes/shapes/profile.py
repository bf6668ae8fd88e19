"""Ground lines: benches, their faces, and the way that they fall."""

from dataclasses import dataclass

import numpy as np
import shapely

from meshes.arrays import Floats

# Roughness under this share of the height is a survey's noise, not a face or a berm.
ROUGHNESS = 0.02
# Ground this steep is a face, whatever else the slope holds.
FACE_ANGLE = np.radians(15)
# On a gentle slope, a face is what has this share of the steepest inclination.
FACE_SHARE = 0.3
# A step lower than this share of the height is no bench.
LEAST_FACE = 0.05


@dataclass(frozen=True)
class Face:
    """The face of one bench, from its crest to its toe, both as (x, z)."""

    crest: tuple[float, float]
    toe: tuple[float, float]

    @property
    def height(self) -> float:
        return self.crest[1] - self.toe[1]


def bench_ground(
    count: int,
    height: float,
    face_angle: float,
    berm: float,
    crest: float,
    toe: float,
    foundation: float,
) -> Floats:
    """The ground line of equal benches that fall toward +x from x = 0, over a base at z = 0.

    `height` is that of one bench, and `face_angle` is in degrees.
    """
    run = 0.0 if face_angle == 90 else height / np.tan(np.radians(face_angle))
    steps = np.vstack([[0, 0], [crest, 0], np.tile([[run, -1], [berm, 0]], (count, 1))])
    steps[-1, 0] = toe
    x, benches = np.cumsum(steps, axis=0).T
    return without_repeats(np.column_stack([x, foundation + (count + benches) * height]))


def without_repeats(line: Floats) -> Floats:
    return line[np.r_[True, np.diff(line, axis=0).any(axis=1)]]


def find_faces(ground: Floats) -> tuple[Face, ...]:
    """The faces of a ground line, in its order."""
    height = np.ptp(ground[:, 1])
    if height == 0:
        return ()
    line = _smoothed(ground)
    run, rise = np.diff(line, axis=0).T
    angle = np.arctan2(np.abs(rise), run)
    tall = np.abs(rise) >= min(LEAST_FACE * height, np.abs(rise).max())
    steep = angle >= min(FACE_ANGLE, FACE_SHARE * angle[tall].max())
    faces = []
    for first, last in _runs(np.sign(rise) * steep):
        toe, crest = sorted([line[first].tolist(), line[last].tolist()], key=lambda p: p[1])
        faces.append(Face((crest[0], crest[1]), (toe[0], toe[1])))
    return tuple(face for face in faces if face.height >= LEAST_FACE * height)


def main_fall(ground: Floats) -> tuple[int, float]:
    """The way along x that the highest unbroken fall goes (+1 or -1), and the x of its toe.

    Of two falls of one height, as on an embankment, the steeper one counts.
    """
    if np.ptp(ground[:, 1]) == 0:
        return 1, float(ground[:, 0].mean())
    line = _smoothed(ground)
    rise = np.diff(line[:, 1])
    sloping = np.flatnonzero(
        np.abs(rise) >= min(ROUGHNESS * np.ptp(line[:, 1]), np.abs(rise).max())
    )
    falls = []
    for first, last in _runs(np.sign(rise[sloping])):
        start, end = line[sloping[first]], line[sloping[last - 1] + 1]
        run, drop = np.round(np.abs(end - start) / np.ptp(line[:, 1]), 6)
        way, toe = (1, end[0]) if end[1] < start[1] else (-1, start[0])
        falls.append((drop, -run, way, float(toe)))
    return max(falls)[2:]


def falls_both_ways(ground: Floats) -> bool:
    """Whether the ground falls both ways along x, however gently, or is level."""
    z = ground[:, 1]
    falls = np.maximum.accumulate(z) - z, z - np.minimum.accumulate(z)
    return bool(min(fall.max() for fall in falls) >= LEAST_FACE * np.ptp(z))


def ground_level(ground: Floats, x: Floats) -> Floats:
    """The highest ground at each x: the crest's level on a vertical face, an end's beyond it."""
    x = np.clip(x, ground[:, 0].min(), ground[:, 0].max())
    order = np.argsort(x)
    ordered = x[order]
    level = np.full(len(x), -np.inf)
    for (x0, z0), (x1, z1) in zip(ground[:-1], ground[1:], strict=True):
        if x0 != x1:
            span = slice(
                ordered.searchsorted(min(x0, x1)), ordered.searchsorted(max(x0, x1), "right")
            )
            here = z0 + (z1 - z0) * (ordered[span] - x0) / (x1 - x0)
            level[order[span]] = np.maximum(level[order[span]], here)
    return level


def _smoothed(ground: Floats) -> Floats:
    line = shapely.simplify(shapely.LineString(ground), ROUGHNESS * np.ptp(ground[:, 1]))
    return shapely.get_coordinates(line)


def _runs(signs: Floats) -> list[tuple[int, int]]:
    """The first index and the one past the last of each run of equal signs, but for zeros."""
    breaks = np.r_[0, np.flatnonzero(np.diff(signs)) + 1, len(signs)]
    return [(a, b) for a, b in zip(breaks[:-1], breaks[1:], strict=True) if signs[a]]
