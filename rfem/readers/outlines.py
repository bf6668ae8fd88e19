"""Closed outlines in a section: joining those of several soils, and finding the ground on top."""

from collections.abc import Sequence

import numpy as np
import shapely

from meshes.arrays import Floats
from rfem.readers.corrections import corrected, warn

# Ends closer than this share of a line's extent were meant to meet.
JOINING = 1e-3
# An outline's side that is within this many degrees of upright is the model's side, drawn by eye.
PLUMB = 5.0
# One within this many might be, and is named.
NEARLY_PLUMB = 20.0
# Outlines that share less than this part of the smaller one lie side by side.
OVERLAP = 0.02
# An underside within this share of the outline's height of the base is the base.
ON_BASE = 0.01


def is_ring(line: Floats) -> bool:
    return len(line) > 3 and bool((line[0] == line[-1]).all())


def area_of(ring: Floats) -> shapely.Geometry:
    """What a closed line encloses."""
    return shapely.make_valid(shapely.Polygon(ring))


def side_by_side(first: shapely.Geometry, second: shapely.Geometry) -> bool:
    """Whether two areas hardly overlap, as those of two soils do."""
    return bool(first.intersection(second).area < OVERLAP * min(first.area, second.area))


def rings_around(areas: Sequence[shapely.Geometry]) -> list[Floats]:
    """The outline of each group of areas that touch, or were meant to."""
    corners = shapely.get_coordinates(areas)
    reach = JOINING * np.ptp(corners, axis=0).max()
    grown = shapely.union_all(shapely.buffer(areas, reach / 2, join_style="mitre", mitre_limit=1e3))
    whole = grown.buffer(-reach / 2, join_style="mitre", mitre_limit=1e3).simplify(reach / 1e3)
    # Growing and shrinking leaves round-off in the corners.
    whole = shapely.snap(whole, shapely.multipoints(corners), reach / 1e3)
    return [shapely.get_coordinates(part.exterior) for part in shapely.get_parts(whole)]


def upper_side(ring: Floats, where: str, base: float | None) -> Floats:
    """A closed outline in m, from the top of its left side to the top of its right.

    What is left out is named, unless it is only upright sides and an underside on the `base`.
    """
    ring = ring[:-1]
    if shapely.is_ccw(shapely.linearrings(ring)):
        ring = ring[::-1]
    reach = JOINING * np.ptp(ring[:, 0])
    left, right = (
        np.where(abs(ring[:, 0] - x) <= reach, ring[:, 1], -np.inf).argmax()
        for x in (ring[:, 0].min(), ring[:, 0].max())
    )
    ring = np.roll(ring, -left, axis=0)
    count = (right - left) % len(ring) + 1
    upper, rest = ring[:count], np.vstack([ring[count - 1 :], ring[:1]])
    _name_underside(rest, where, base, np.ptp(ring[:, 1]))
    upper = _without_side(upper, where, "left")
    return _without_side(upper[::-1], where, "right")[::-1]


def _leans(line: Floats) -> Floats:
    """Each segment's angle from straight up, in degrees from 0 to 180."""
    run, rise = np.diff(line, axis=0).T
    return np.degrees(np.arctan2(np.abs(run), rise))


def _without_side(line: Floats, where: str, side: str) -> Floats:
    """The line from where it stops climbing a side that is a little out of plumb."""
    leans = _leans(line)
    if not len(leans):
        return line
    top = int((leans > PLUMB).argmax())
    if top and corrected("outlines"):
        warn(
            "%s: the outline's %s side is %.2g m out of plumb. It is taken as the model's upright "
            "side, at x = %.10g. If it is a face, draw the ground as an open line.",
            *(where, side, abs(line[top, 0] - line[0, 0]), line[top, 0]),
        )
        return line[top:]
    if PLUMB < leans[0] < NEARLY_PLUMB:
        warn(
            "%s: the outline's %s side is %.0f° out of plumb, and is taken as a free face. If it "
            "is the model's side, draw it upright.",
            *(where, side, leans[0]),
        )
    return line


def _name_underside(rest: Floats, where: str, base: float | None, height: float) -> None:
    leans = _leans(rest)
    flat = np.flatnonzero((leans > PLUMB) & (leans < 180 - PLUMB))
    levels = rest[np.r_[flat, flat + 1], 1]
    if not len(levels):
        return
    low, high = levels.min(), levels.max()
    span = (
        f"at z = {low:.6g}"
        if high - low < ON_BASE * height
        else f"from z = {low:.6g} to {high:.6g}"
    )
    if base is None:
        warn(
            "%s: only the upper side of this closed outline is read. Its underside, %s, is left "
            "out. For a soil that lies inside it, give it as `outline`.",
            *(where, span),
        )
    elif np.abs(levels - base).max() > ON_BASE * height:
        warn(
            "%s: the outline's underside, %s, is left out, and the soil goes down to the level "
            "geometry.base = %.10g. If the underside is firm ground, set the base to it, or give "
            "it as the `top` of a strong soil.",
            *(where, span, base),
        )
