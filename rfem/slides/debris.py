"""Where the debris of many slides goes, by a reach law, from figures that a study stores."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Protocol

import numpy as np
import shapely
from numpy.typing import NDArray

from meshes import Shape
from meshes.arrays import Floats, Integers
from rfem.case import Case
from rfem.case.records import Asset
from rfem.slides.measure import Slide, runout_width
from rfem.slides.paths import Paths, in_plan, unrolled

# The stored figures: how many bodies a slide has, and for each these, as in "body0.length".
BODIES = "bodies"
_OF_A_BODY = ("x", "y", "z", "heading", "length", "width", "volume")
# A map goes as far as debris that is this many standard deviations more mobile than the median.
_MAPPED_SCATTER = 2.5
# Pairs of a slide and a point are worked on this many at a time.
_PAIRS = 500_000
# An outline's sides bend when a curved plan is unrolled, so they are cut into about so many parts.
_OUTLINE_PARTS = 200
# Half the length of an asset that runs all along the crest, in m.
_ENDLESS = 1e8


class Debris(Protocol):
    """The debris of each row of a study. A row with no slide has a chance of 0 everywhere."""

    @property
    def words(self) -> str:
        """What gave it, to follow "by"."""
        ...

    @property
    def known(self) -> NDArray[np.bool_]:
        """Whether it is known where each row's debris goes."""
        ...

    @property
    def reach(self) -> Floats:
        """The level distance from the crown to the tip, in m; NaN where it is not known."""
        ...

    @property
    def leaves_model(self) -> NDArray[np.bool_]:
        """Whether that tip is beyond the model's edge."""
        ...

    def passing(self, distance: float) -> Floats:
        """Each row's chance of debris beyond a distance from its crown."""
        ...

    def hitting(self, asset: Asset) -> Floats:
        """Each row's chance of taking away or covering any part of an asset."""
        ...

    def covering(self, plan: Floats, shares: Floats) -> Floats:
        """The same chance at each (x, y) point, summed over the rows with these weights."""
        ...

    def extent(self, shares: Floats) -> Floats:
        """(x, y) points that a map must hold, to show the rows whose weight is above 0."""
        ...


def stored_figures(slide: Slide) -> dict[str, float]:
    """All that `LawDebris` needs of a slide. No law, distance or asset changes these."""
    if math.isnan(slide.volume):
        return {}
    figures = {BODIES: float(len(slide.bodies))}
    for number, body in enumerate(slide.bodies):
        heading = math.atan2(body.direction[1], body.direction[0])
        values = (*body.crown, heading, body.length, body.width, body.volume)
        for name, value in zip(_OF_A_BODY, values, strict=True):
            if value and not math.isnan(value):  # Leaving out a 0 keeps the store small.
                figures[f"body{number}.{name}"] = value
    return figures


def law_words(case: Case) -> str:
    law = case.runout.reach_law
    return law.words or f"the case's law, log10(H / L) = {law.a:g} {law.b:+g} log10 V"


def asset_outline(shape: Shape, asset: Asset) -> Floats:
    """An asset's corners in the `unrolled` plan. A line has two, and a point one."""
    if asset.outline is None or shape.dimension == 2:
        x = np.array(asset.x or [corner[0] for corner in asset.outline or ()])
        return np.column_stack(
            [np.repeat([x.min(), x.max()], 2), _ENDLESS * np.array([-1, 1, 1, -1])]
        )
    corners = np.array(asset.outline)
    ring = shapely.LineString(np.vstack([corners, corners[0]]))
    if shape.radius is not None and ring.length > 0:
        corners = shapely.get_coordinates(shapely.segmentize(ring, ring.length / _OUTLINE_PARTS))
    return unrolled(shape, corners)


class LawDebris:
    """Debris that runs straight on from each body, as wide as the body, to a line from its crown.

    The bodies of one slide share one draw of the law's scatter.

    Attributes:
        volumes: Each body's, in m³.
    """

    def __init__(self, case: Case, figures: Mapping[str, Floats], rows: int) -> None:
        shape, absent = case.shape, np.full(rows, np.nan)
        self._shape, self._law, self.words = shape, case.runout.reach_law, law_words(case)
        counts = figures.get(BODIES, absent)
        self.known = np.isfinite(counts)
        most = int(counts[self.known].max(initial=0))
        self._row, number = np.nonzero(counts[:, None] > np.arange(most))
        table = [
            [figures.get(f"body{k}.{name}", absent) for name in _OF_A_BODY] for k in range(most)
        ]
        bodies = np.reshape(table, (most, len(_OF_A_BODY), rows))[number, :, self._row]
        x, y, z, heading, length, width, volume = np.nan_to_num(bodies).T.copy()

        plan, ahead = np.column_stack([x, y]), np.column_stack([np.cos(heading), np.sin(heading)])
        self._crowns = unrolled(shape, plan)
        if shape.has_section:
            outward = shape.outward(np.column_stack([plan, z]))[:, :2]
            way = shape.downhill * np.sign((ahead * outward).sum(axis=1))
            ahead = np.column_stack([way, np.zeros_like(way)])
        self._ahead, self._aside = ahead, ahead[:, ::-1] * [-1, 1]
        # A section's slide has no ends, and any width will do for points on its middle line.
        self._half_width = width / 2 if shape.dimension == 3 else np.ones_like(width)
        self.volumes = volume * (runout_width(case) or 1.0)
        self._gradients = self._law.gradient(self.volumes)
        self._paths = Paths.ahead(shape, np.column_stack([self._crowns, z]), ahead, length)

    @cached_property
    def body_reach(self) -> Floats:
        """The reach of each body, row after row."""
        return self._paths.stops(self._gradients)

    @cached_property
    def body_leaves_model(self) -> NDArray[np.bool_]:
        return self.body_reach > self._paths.edges + 1e-6

    @property
    def reach(self) -> Floats:
        return np.where(self.known, self._by_row(self.body_reach), np.nan)

    @property
    def leaves_model(self) -> NDArray[np.bool_]:
        return self._by_row(self.body_leaves_model.astype(float)) > 0

    def passing(self, distance: float) -> Floats:
        every = np.arange(len(self._row))
        return self._by_row(self._chances(np.full((len(every), 1), distance), every)[:, 0])

    def hitting(self, asset: Asset) -> Floats:
        corners, chances = asset_outline(self._shape, asset), np.zeros(len(self._row))
        for bodies in self._batches(np.arange(len(self._row)), len(corners)):
            nearest = _nearest_ahead(*self._seen_from(bodies, corners), self._half_width[bodies])
            chances[bodies] = self._chances(nearest[:, None], bodies)[:, 0]
        return self._by_row(chances)

    def covering(self, plan: Floats, shares: Floats) -> Floats:
        points, total = unrolled(self._shape, plan), np.zeros(len(plan))
        for bodies in self._batches(np.flatnonzero(shares[self._row] > 0), len(points)):
            ahead, aside = self._seen_from(bodies, points)
            ahead[abs(aside) > self._half_width[bodies, None]] = np.inf
            chances = self._chances(ahead, bodies)
            rows, firsts = np.unique(self._row[bodies], return_index=True)
            if len(rows) < len(bodies):
                chances = np.maximum.reduceat(chances, firsts)
            total += shares[rows] @ chances
        return total

    def extent(self, shares: Floats) -> Floats:
        far = self._paths.stops(self._gradients / 10 ** (_MAPPED_SCATTER * self._law.scatter))
        tips = self._crowns + far[:, None] * self._ahead
        sides, counted = self._half_width[:, None] * self._aside, shares[self._row] > 0
        return in_plan(self._shape, np.vstack([(tips + k * sides)[counted] for k in (-1, 0, 1)]))

    def _chances(self, distances: Floats, bodies: Integers) -> Floats:
        steepest = self._paths.steepest(distances, bodies)
        return self._law.chance_flatter(self._gradients[bodies, None], steepest)

    def _seen_from(self, bodies: Integers, points: Floats) -> tuple[Floats, Floats]:
        """How far ahead of each body's crown the points lie, and how far to its left."""
        crowns, both = self._crowns[bodies], (self._ahead[bodies], self._aside[bodies])
        ahead, aside = (way @ points.T - (way * crowns).sum(axis=1)[:, None] for way in both)
        return ahead, aside

    def _batches(self, bodies: Integers, points: int) -> list[Integers]:
        """The bodies in parts that keep the working arrays small, and that split no row."""
        rows = self._row[bodies]
        cuts = np.searchsorted(rows, rows[:: max(_PAIRS // points, 1)])
        return np.split(bodies, np.unique(cuts[cuts > 0]))

    def _by_row(self, values: Floats) -> Floats:
        """The greatest value among each row's bodies; 0 where it has none."""
        greatest = np.zeros(len(self.known))
        np.maximum.at(greatest, self._row, values)
        return greatest


def _nearest_ahead(ahead: Floats, aside: Floats, half_width: Floats) -> Floats:
    """The distance from each crown to the first part of a polygon in its path; infinite if none.

    `ahead` and `aside` are of the polygon's corners, (bodies, corners).
    """
    run, drift = np.roll(ahead, -1, axis=1) - ahead, np.roll(aside, -1, axis=1) - aside
    drift = np.where(drift == 0, 1e-30, drift)
    # The part of each side, from 0 to 1 along it, that lies within the slide's width.
    limits = (np.array([-1, 1])[:, None, None] * half_width[:, None] - aside) / drift
    first, last = np.maximum(limits.min(axis=0), 0), np.minimum(limits.max(axis=0), 1)
    ends = ahead + np.array([first, last]) * run
    met = (first <= last) & (ends.max(axis=0) >= 0)
    nearest = np.where(met, np.maximum(ends.min(axis=0), 0), np.inf).min(axis=1)
    # The crown is inside the polygon if the middle line crosses its sides an odd number of times.
    left = aside > 0
    crossings = (left != np.roll(left, -1, axis=1)) & (ahead - aside / drift * run > 0)
    return np.where(crossings.sum(axis=1) % 2 == 1, 0.0, nearest)
