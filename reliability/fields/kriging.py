"""Co-kriging of a soil's Gaussian fields, one for each of its p properties, on its observations.

The covariance of properties i and j at two points is cross[i, j] · correlation + shared[i, j],
where `shared` comes from the uncertainty of the means.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from reliability.fields.correlation import CorrelationModel
from reliability.fields.records import Floats, Integers

# On the diagonal, so that smooth models and a cross-correlation of ±1 can be factorised.
JITTER = 1e-9
# Covariances of points with observations are built this many at a time, to stay in the cache...
BLOCK = 200_000
# ...and this many are kept (0.8 GB). The rest are worked out again for each realisation.
KEPT = 100_000_000


@dataclass(frozen=True, eq=False)
class Readings:
    """Observations in Gaussian space, with at most one of each property at a place.

    Attributes:
        points: The distinct places, (k, 3), in the user's coordinates.
        place: Each reading's index in `points`, (m,).
        which: Each reading's place among the soil's properties, (m,).
        values: (m,).
        noise: The standard deviation of each one's error, (m,).
        rows: The observations that each was merged from.
    """

    points: Floats
    place: Integers
    which: Integers
    values: Floats
    noise: Floats
    rows: list[Integers]


class Kriging:
    """The factorised system of simple or ordinary co-kriging."""

    def __init__(
        self,
        readings: Readings,
        model: CorrelationModel,
        places: Floats,
        cross: Floats,
        shared: Floats,
        ordinary: bool,
    ) -> None:
        """`places` are `readings.points` in scales of fluctuation, along the axes that vary."""
        self.readings, self._model, self._places = readings, model, places
        self._cross, self._shared = cross, shared
        which = readings.which
        matrix = np.empty((len(which), len(which)))
        for rows, block in self.blocks(places[readings.place], None):
            pairs = np.ix_(which[rows], which)
            matrix[rows] = block[:, readings.place] * cross[pairs] + shared[pairs]
        matrix[np.diag_indices_from(matrix)] += readings.noise**2 + JITTER
        self._root = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        # Ordinary kriging frees the mean of each property that was observed.
        self._free = np.unique(which) if ordinary else np.zeros(0, dtype=np.int64)
        self._means = self._whiten((which[:, None] == self._free).astype(float))
        self._mean_covariance = np.linalg.inv(self._means.T @ self._means)

    def reach(self, places: Floats, sides: Floats | None) -> "Reach":
        """The correlations of some points or boxes with the observed places."""
        return Reach(self, places, sides)

    def correction(self, misfit: Floats, reach: "Reach") -> Floats:
        """The kriged field (p, n) of a misfit at the readings."""
        weights, means = self._solve(misfit, np.zeros(len(self._free)))
        spread = self.spread(weights)
        level = self._shared @ spread.sum(axis=1)
        level[self._free] += means
        return reach.times(self._cross @ spread) + level[:, None]

    def transpose(self, values: Floats, reach: "Reach") -> Floats:
        """The transpose of `correction`."""
        totals = values.sum(axis=1)
        at_places = self._cross @ reach.transpose(values) + (self._shared @ totals)[:, None]
        return self._solve(self.pick(at_places), totals[self._free])[0]

    def pick(self, at_places: Floats) -> Floats:
        """From all properties at the places, (p, k), to the readings, (m,)."""
        return at_places[self.readings.which, self.readings.place]

    def spread(self, at_readings: Floats) -> Floats:
        """The transpose of `pick`."""
        at_places = np.zeros((len(self._cross), len(self._places)))
        at_places[self.readings.which, self.readings.place] = at_readings
        return at_places

    def variance_change(self, places: Floats, sides: Floats | None) -> Floats:
        """What conditioning adds to the variance at these points, (p, n); mostly negative."""
        change = np.empty((len(self._cross), len(places)))
        for rows, block in self.blocks(places, sides, 10 * BLOCK):
            explained, unknown = self._project(block)
            added = (unknown * (self._mean_covariance @ unknown)).sum(axis=0)
            change[:, rows] = (added - (explained**2).sum(axis=0)).reshape(len(change), -1)
        return change

    def covariance_change(self, first: Floats, second: Floats) -> Floats:
        """What conditioning adds to the covariance of two sets of places, (p, n, p, m)."""
        left, right = (self._project(self._model.between(p, self._places)) for p in (first, second))
        change = left[1].T @ self._mean_covariance @ right[1] - left[0].T @ right[0]
        return change.reshape(len(self._cross), len(first), len(self._cross), len(second))

    def misfit(self) -> Floats:
        """How far the kriged field is from each exact reading, in standard deviations."""
        weights, _ = self._solve(self.readings.values, np.zeros(len(self._free)))
        return np.abs(JITTER * weights)

    def surprise(self) -> float:
        """The readings' root mean square once decorrelated: near 1 if the model suits them."""
        weights, _ = self._solve(self.readings.values, np.zeros(len(self._free)))
        return float(np.sqrt(abs(weights @ self.readings.values) / len(weights)))

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Each reading's prediction from all the others, and the standard deviation of its miss.

        Both are NaN for a reading that alone settles a free mean.
        """
        weights, _ = self._solve(self.readings.values, np.zeros(len(self._free)))
        inverse, _ = linalg.lapack.dtrtri(self._root, lower=1)
        means = inverse.T @ self._means
        simple = np.einsum("ij,ij->j", inverse, inverse)
        precision = simple - ((means @ self._mean_covariance) * means).sum(axis=1)
        precision = np.where(precision > JITTER * simple, precision, np.nan)
        return self.readings.values - weights / precision, 1 / np.sqrt(precision)

    def blocks(
        self, places: Floats, sides: Floats | None, size: int = BLOCK, start: int = 0
    ) -> Iterator[tuple[slice, Floats]]:
        """Correlations with the observed places, some rows at a time."""
        step = max(size // len(self._places), 1)
        for first in range(start, len(places), step):
            rows = slice(first, first + step)
            boxes = None if sides is None else sides[rows]
            yield rows, self._model.between(places[rows], self._places, boxes)

    def _project(self, correlations: Floats) -> tuple[Floats, Floats]:
        """The whitened covariances of all properties at some points, and their share of the
        free means that the readings' weights leave over. Columns are (property, point)."""
        which = self.readings.which
        covariance = correlations.T[self.readings.place, None] * self._cross[which, :, None]
        covariance += self._shared[which, :, None]
        explained = self._whiten(covariance.reshape(len(which), -1))
        own = np.repeat(np.eye(len(self._cross))[self._free], len(correlations), axis=1)
        return explained, own - self._means.T @ explained

    def _whiten(self, values: Floats, transposed: bool = False) -> Floats:
        if values.ndim == 1:  # Without the checks, which cost more than a small solve.
            return linalg.blas.dtrsv(self._root, values, lower=1, trans=transposed)
        return linalg.solve_triangular(self._root, values, lower=True, check_finite=False)

    def _solve(self, values: Floats, totals: Floats) -> tuple[Floats, Floats]:
        """Solve [C F; Fᵀ 0] [weights; means] = [values; totals], F marking the free means."""
        whitened = self._whiten(values)
        means = self._mean_covariance @ (self._means.T @ whitened - totals)
        return self._whiten(whitened - self._means @ means, transposed=True), means


class Reach:
    """The matrix of correlations between some points and the observed places."""

    def __init__(self, kriging: Kriging, places: Floats, sides: Floats | None) -> None:
        self._kriging, self._places, self._sides = kriging, places, sides
        count = len(kriging.readings.points)
        self._kept = np.empty((min(len(places), KEPT // count), count))
        boxes = None if sides is None else sides[: len(self._kept)]
        for rows, block in kriging.blocks(places[: len(self._kept)], boxes):
            self._kept[rows] = block

    def times(self, at_places: Floats) -> Floats:
        """From (p, k) to (p, n)."""
        return np.vstack([block @ at_places.T for _, block in self._all()]).T

    def transpose(self, values: Floats) -> Floats:
        """From (p, n) to (p, k)."""
        return np.asarray(sum(values[:, rows] @ block for rows, block in self._all()))

    def _all(self) -> Iterator[tuple[slice, Floats]]:
        yield slice(len(self._kept)), self._kept
        yield from self._kriging.blocks(self._places, self._sides, start=len(self._kept))
