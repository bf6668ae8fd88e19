"""One soil's Gaussian fields, conditioned: g = g' + kriging(readings - g' at them)."""

from functools import lru_cache

import numpy as np

from reliability.fields.generator import Generator, Sampler
from reliability.fields.kriging import JITTER, Kriging, Readings
from reliability.fields.records import SINGULAR, Correlation, Floats, Integers, SoilModel


@lru_cache(maxsize=8)
def _generator(
    correlation: Correlation, corners: tuple[float, ...], name: str | None, kept: float | None
) -> Generator:
    """Cases that differ only in their statistics or observations share their generators."""
    return Generator(correlation, np.reshape(corners, (2, 3)), name, kept)


def _lower_root(matrix: Floats) -> Floats:
    """The Cholesky factor of a correlation matrix, which LAPACK refuses at a correlation of ±1.

    It is triangular, so a property's field stays the same when a later one's correlations change.
    """
    root = np.zeros_like(matrix)
    for column in range(len(matrix)):
        rest = matrix[column:, column] - root[column:, :column] @ root[column, :column]
        if rest[0] > SINGULAR:
            root[column:, column] = rest / np.sqrt(rest[0])
    return root


class SoilField:
    """The fields of one soil's p properties, at no points in particular.

    Attributes:
        mix: From independent channels (one for each random property) to all, (p, channels).
        mean_mix: The same for the errors of the means; it has no columns if they are known.
        vector: The place in the site's vector of each generator slot, (channels, slots).
        mean_vector, noise_vector: Those of the means' errors and of the readings' errors.
    """

    def __init__(self, model: SoilModel, bounds: Floats) -> None:
        corners = tuple(bounds.ravel().tolist())
        self.generator = _generator(
            model.correlation, corners, model.generator, model.variance_kept
        )
        random = model.random
        self.mix = np.zeros((len(random), sum(random)))
        self.mix[random] = _lower_root(model.correlation_matrix[np.ix_(random, random)])
        samples = np.array([stated.samples or np.inf for stated in model.properties.values()])
        self.mean_mix = samples[:, None] ** -0.5 * self.mix
        if not self.mean_mix.any():
            self.mean_mix = np.zeros((len(random), 0))
        self.kriging: Kriging | None = None
        self.vector: Integers = np.zeros((0, 0), dtype=np.int64)
        self.mean_vector = self.noise_vector = slice(0)

    def condition(self, readings: Readings, ordinary: bool) -> None:
        """Make every realisation honour these readings."""
        self.observed = Sampler(self.generator, readings.points)
        places = self.observed.places[:, self.generator.varying]
        cross, shared = self.mix @ self.mix.T, self.mean_mix @ self.mean_mix.T
        self.kriging = Kriging(readings, self.generator.model, places, cross, shared, ordinary)

    def covariance(self, first: Floats, second: Floats) -> Floats:
        """The model's conditional covariance between two sets of points, (p, n, p, m)."""
        left, right = (self.generator.places(p)[:, self.generator.varying] for p in (first, second))
        correlation = self.generator.model.between(left, right)
        covariance = (self.mix @ self.mix.T)[:, None, :, None] * correlation[:, None, :]
        covariance += (self.mean_mix @ self.mean_mix.T)[:, None, :, None]
        if self.kriging:
            covariance += self.kriging.covariance_change(left, right)
        return covariance


class SoilSampler:
    """A soil's Gaussian fields at some points, as an affine map of the site's vector."""

    def __init__(
        self,
        soil: SoilField,
        points: Floats,
        extents: Floats | None,
        kept: Integers | slice = slice(None),
    ) -> None:
        self._soil, self._sampler = soil, Sampler(soil.generator, points, extents, kept)
        self._vector = np.ascontiguousarray(soil.vector[:, self._sampler.slots])
        varying, sides = soil.generator.varying, self._sampler.sides
        self._boxes = self._sampler.places[:, varying], None if sides is None else sides[:, varying]
        if soil.kriging:
            self._reach = soil.kriging.reach(*self._boxes)
            self._observed_vector = np.ascontiguousarray(soil.vector[:, soil.observed.slots])

    def values(self, normals: Floats, centred: bool = False) -> Floats:
        """The fields (p, n); if `centred`, less its conditional mean."""
        soil, kriging = self._soil, self._soil.kriging
        level = (soil.mean_mix @ normals[soil.mean_vector])[:, None]
        values = soil.mix @ self._sampler.values(normals.take(self._vector)) + level
        if kriging:
            free = soil.mix @ soil.observed.values(normals.take(self._observed_vector)) + level
            misfit = (0.0 if centred else kriging.readings.values) - kriging.pick(free)
            if kriging.readings.noise.any():
                misfit -= kriging.readings.noise * normals[soil.noise_vector]
            values += kriging.correction(misfit, self._reach)
        return values

    def add_transpose(self, values: Floats, normals: Floats) -> None:
        """Add the transpose of the map's linear part, applied to (p, n), to `normals`."""
        soil, kriging = self._soil, self._soil.kriging
        normals[self._vector] += self._sampler.transpose(soil.mix.T @ values)
        normals[soil.mean_vector] += soil.mean_mix.T @ values.sum(axis=1)
        if kriging:
            weights = kriging.transpose(values, self._reach)
            spread = kriging.spread(weights)
            normals[self._observed_vector] -= soil.observed.transpose(soil.mix.T @ spread)
            normals[soil.mean_vector] -= soil.mean_mix.T @ spread.sum(axis=1)
            if kriging.readings.noise.any():
                normals[soil.noise_vector] -= kriging.readings.noise * weights

    def variance(self) -> Floats:
        """The model's conditional variance, (p, n)."""
        soil = self._soil
        variance = np.outer((soil.mix**2).sum(axis=1), self._sampler.variance)
        variance += (soil.mean_mix**2).sum(axis=1, keepdims=True)
        if soil.kriging:
            variance += soil.kriging.variance_change(*self._boxes)
        return np.where(variance > 10 * JITTER, variance, 0.0)
