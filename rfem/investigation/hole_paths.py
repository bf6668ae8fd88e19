"""Where a length along a hole lies. Inclinations are in degrees below the horizontal."""

import math
from collections.abc import Sequence

import numpy as np

from meshes.arrays import Floats
from rfem.investigation.site_data import FileReport

# Few holes are drilled this near the horizontal, and most stray less than this from the vertical.
NEARLY_LEVEL = 20.0


def along_hole(length: float, inclination: float, azimuth: float) -> tuple[float, float, float]:
    """Return (east, north, down) for a straight hole. The azimuth is clockwise from north."""
    if inclination == 90:
        return 0.0, 0.0, length
    dip, heading = math.radians(inclination), math.radians(azimuth)
    across = length * math.cos(dip)
    return across * math.sin(heading), across * math.cos(heading), length * math.sin(dip)


def along_survey(lengths: Floats, stations: Floats, directions: Floats) -> Floats:
    """Return (east, north, down) at n lengths along a surveyed hole, (n, 3).

    The hole has these unit directions (k, 3) at the rising lengths `stations`. It is a circular arc
    between two (the method of minimum curvature), and straight before the first and after the last.
    """
    knots = np.unique(np.r_[0.0, stations, lengths])
    # The direction turns at a steady rate, in the plane of the stations on either side.
    place = np.interp(knots, stations, np.arange(len(stations)))
    before = np.minimum(place.astype(int), len(stations) - 2)
    share, first, second = (place - before)[:, None], directions[before], directions[before + 1]
    turn = _angle_between(first, second) / np.pi
    tangents = (1 - share) * np.sinc((1 - share) * turn) * first
    tangents += share * np.sinc(share * turn) * second
    tangents /= np.sinc(turn)
    half = _angle_between(tangents[:-1], tangents[1:]) / 2
    chords = (tangents[:-1] + tangents[1:]) / 2 * np.sinc(half / np.pi) / np.cos(half)
    points = np.vstack([np.zeros(3), np.cumsum(np.diff(knots)[:, None] * chords, axis=0)])
    return points[np.searchsorted(knots, lengths)]


def question_inclinations(hole: str, inclinations: Sequence[float], report: FileReport) -> None:
    """Warn of a hole whose inclinations look as if they were measured from the vertical."""
    if len(inclinations) and max(inclinations) <= NEARLY_LEVEL:
        report.warn(
            f"{hole} is taken as nearly level, since its inclination is at most "
            f"{max(inclinations):g} degrees below the horizontal. If that is measured from the "
            "vertical, subtract it from 90."
        )


def _angle_between(first: Floats, second: Floats) -> Floats:
    return np.arccos(np.clip((first * second).sum(axis=1, keepdims=True), -1, 1))
