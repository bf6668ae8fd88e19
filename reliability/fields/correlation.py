"""Correlation models. Lags r are in scales of fluctuation, and frequencies f in cycles per scale.

Each model's correlation integrates to 1 along a line, which is what makes its length the scale of
fluctuation. A separable model is the product of its function over the three axes; a radial one
takes the length of the lag.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import erf

from reliability.fields.records import Floats

SPHERICAL_RANGE = 4 / 3
# A box thinner than this many scales is a point; differences of the integral would be noise.
THIN = 1e-6


@dataclass(frozen=True)
class CorrelationModel:
    """One correlation model.

    Attributes:
        function: The correlation at a lag r >= 0.
        spectrum: The spectral density at a frequency f >= 0, in that many dimensions.
        integral: The function's integral from 0 to r. Only a separable model has it.
        reach: The lag past which the correlation is under 0.3 %.
        modes_per_scale: How many modes for each scale hold all but about 1 % of the variance
            along an axis (for a smooth model, far more).
    """

    function: Callable[[Floats], Floats]
    spectrum: Callable[[Floats, int], Floats]
    integral: Callable[[Floats], Floats] | None
    reach: float
    modes_per_scale: float

    @property
    def separable(self) -> bool:
        """Whether the model is a product over the axes."""
        return self.integral is not None

    def at(self, lags: Sequence[Floats]) -> Floats:
        """The correlation at lags given axis by axis; the arrays broadcast."""
        if not self.separable:
            return self.function(np.sqrt(sum(lag**2 for lag in lags)))
        product = self.function(np.abs(lags[0]))
        for lag in lags[1:]:
            product = product * self.function(np.abs(lag))
        return product

    def density(self, frequencies: Sequence[Floats]) -> Floats:
        """The spectral density at frequencies given axis by axis; the arrays broadcast."""
        if not self.separable:
            return self.spectrum(np.sqrt(sum(f**2 for f in frequencies)), len(frequencies))
        product = self.spectrum(np.abs(frequencies[0]), 1)
        for frequency in frequencies[1:]:
            product = product * self.spectrum(np.abs(frequency), 1)
        return product

    def between(self, first: Floats, second: Floats, sides: Floats | None = None) -> Floats:
        """Covariances (n, m) of points (n, d), or of boxes with these sides, with points (m, d)."""
        lags = [first[:, axis, None] - second[:, axis] for axis in range(first.shape[1])]
        if not lags:
            return np.ones((len(first), len(second)))
        if sides is None:
            return self.at(lags)
        if self.integral is None:
            # Two Gauss points an axis; the error is confined to the box that holds the point.
            corners = np.array(list(itertools.product((-1, 1), repeat=len(lags)))) / np.sqrt(12)
            total = sum(self.between(first + corner * sides, second) for corner in corners)
            return np.asarray(total) / len(corners)
        product = np.ones_like(lags[0])
        for lag, side in zip(lags, np.maximum(sides, THIN).T[..., None], strict=True):
            far, near = np.abs(lag) + side / 2, np.abs(lag) - side / 2
            product *= (self.integral(far) - np.sign(near) * self.integral(np.abs(near))) / side
        return product


def _exponential_spectrum(f: Floats, dimensions: int) -> Floats:
    return (1.0, np.pi / 2, np.pi)[dimensions - 1] / (1 + (np.pi * f) ** 2) ** (
        dimensions / 2 + 0.5
    )


def _spherical(r: Floats) -> Floats:
    share = np.minimum(r / SPHERICAL_RANGE, 1.0)
    return 1 - 1.5 * share + 0.5 * share**3


def _ball_spectrum(f: Floats) -> Floats:
    u = np.maximum(np.pi * SPHERICAL_RANGE * f, 1e-3)
    return np.pi * SPHERICAL_RANGE**3 / 6 * (3 * (np.sin(u) - u * np.cos(u)) / u**3) ** 2


@cache
def _spherical_table(dimensions: int) -> tuple[Floats, Floats]:
    """The ball's spectrum integrated over the other axes, times (1 + f)^(dimensions + 1)."""
    f, across = np.linspace(0.0, 24.0, 961), (np.arange(1200) + 0.5) / 10
    measure = 2.0 if dimensions == 2 else 2 * np.pi * across
    density = (_ball_spectrum(np.hypot(f[:, None], across)) * measure).sum(axis=1) / 10
    return f, density * (1 + f) ** (dimensions + 1)


def _spherical_spectrum(f: Floats, dimensions: int) -> Floats:
    if dimensions == 3:
        return _ball_spectrum(f)
    # Far out only the slope at zero lag counts, and the exponential's is 16/9 of this one's.
    nodes, table = _spherical_table(dimensions)
    near = np.interp(f, nodes, table) / (1 + f) ** (dimensions + 1)
    return np.where(f < nodes[-1], near, 9 / 16 * _exponential_spectrum(f, dimensions))


MODELS = {
    "exponential": CorrelationModel(
        lambda r: np.exp(-2 * r), _exponential_spectrum, lambda r: -np.expm1(-2 * r) / 2, 3.0, 32
    ),
    "radial-exponential": CorrelationModel(
        lambda r: np.exp(-2 * r), _exponential_spectrum, None, 3.0, 24
    ),
    "gaussian": CorrelationModel(
        lambda r: np.exp(-np.pi * r**2),
        lambda f, _: np.exp(-np.pi * f**2),
        lambda r: erf(np.sqrt(np.pi) * r) / 2,
        2.5,
        6,
    ),
    "second-order-markov": CorrelationModel(
        lambda r: (1 + 4 * r) * np.exp(-4 * r),
        lambda f, _: 1 / (1 + (np.pi * f / 2) ** 2) ** 2,
        lambda r: -np.expm1(-4 * r) / 2 - r * np.exp(-4 * r),
        2.5,
        12,
    ),
    "spherical": CorrelationModel(_spherical, _spherical_spectrum, None, SPHERICAL_RANGE, 24),
}


def variance_function(model: str, sides: Sequence[Floats]) -> Floats:
    """The variance of the average over a box, for every combination of the sides on each axis.

    That is the integral of Π 2 (1 - t) · correlation(t · side) over the unit cube. Sides are in
    scales of fluctuation; the result has one axis for each entry of `sides`.
    """
    lags, weights = zip(*(_triangle_rule(np.asarray(side)) for side in sides), strict=True)
    table = MODELS[model].at(np.meshgrid(*lags, indexing="ij", sparse=True))
    for weight in weights:
        table = np.tensordot(table, weight, axes=(0, 1))
    return table


def _triangle_rule(sides: Floats) -> tuple[Floats, Floats]:
    """Lags that all sides share, and each side's weights on them, (sides, lags)."""
    lags = 0.05 * np.sinh(np.linspace(0.0, 5.5, 111))  # To six scales, closest near zero.
    # The weight of a hat function is the second difference of the density's second integral.
    sides = np.maximum(sides, THIN)[:, None]
    twice = sides / 3 * np.maximum(1 - lags / sides, 0.0) ** 3
    slopes = np.diff(twice, axis=1) / np.diff(lags)
    return lags, np.diff(slopes, axis=1, prepend=-1.0, append=slopes[:, -1:])
