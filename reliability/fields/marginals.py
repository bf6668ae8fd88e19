"""From a standard normal g to a soil property, and back."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from reliability.fields.records import (
    Floats,
    Integers,
    Properties,
    Property,
    Quantity,
    SoilModel,
    quantities_of,
    widest_sd,
)

# Stands for a mean or a spread of zero under a logarithm or in a division.
TINY = 1e-12
# A trapezoid rule over the normal density, fine enough for a steep logistic or a cut.
NORMAL_NODES = np.linspace(-7.0, 7.0, 141)
NORMAL_WEIGHTS = np.exp(-(NORMAL_NODES**2) / 2) / np.exp(-(NORMAL_NODES**2) / 2).sum()


@dataclass(frozen=True, eq=False)
class Marginal:
    """One property at some points, as a function of h = location + spread · g.

    The value is h (normal), exp h (lognormal) or low + (high - low) / (1 + exp -h) (bounded),
    cut at `low` and `high`.
    """

    distribution: str
    location: Floats
    spread: Floats
    low: float
    high: float

    def value(self, gaussian: Floats) -> Floats:
        """The property, for g with the points along its last axis."""
        value = self.location + self.spread * gaussian
        if self.distribution == "lognormal":
            value = np.exp(np.minimum(value, -math.log(TINY)))
        elif self.distribution == "bounded":
            value = self.low + (self.high - self.low) * _logistic(value)
        return np.minimum(np.maximum(value, self.low), self.high)

    def derivative(self, value: Floats) -> Floats:
        """The property's derivative by g, where it has this value."""
        slope = self.spread
        if self.distribution == "lognormal":
            slope = slope * value
        elif self.distribution == "bounded":
            slope = slope * (value - self.low) * (self.high - value) / (self.high - self.low)
        return np.where((value > self.low) & (value < self.high), slope, 0.0)

    def gaussian(self, value: Floats) -> Floats:
        """The g that gives this value; NaN where none does."""
        with np.errstate(all="ignore"):
            inner = value
            if self.distribution == "lognormal":
                inner = np.log(value)
            elif self.distribution == "bounded":
                inner = np.log((value - self.low) / (self.high - value))
            gaussian = (inner - self.location) / self.spread
        possible = np.isfinite(gaussian) & (value >= self.low) & (value <= self.high)
        return np.where(possible, gaussian, np.nan)


def trend_depths(soil: SoilModel, points: Floats, depth: Callable[[Floats], Floats]) -> Floats:
    """The depths of points (n, 3) for each of a soil's p properties, (p, n); 0 without a trend.

    `depth` gives those under the ground.
    """
    depths = np.zeros((len(soil.properties), len(points)))
    for row, stated in zip(depths, soil.properties.values(), strict=True):
        if len(points) and (stated.trend or stated.sd_trend):
            row[:] = stated.trend_from.depth(points) if stated.trend_from else depth(points)
    return np.maximum(depths, 0.0)


def marginals_of(soil: SoilModel, depth: Floats) -> list[Marginal]:
    """The marginal of each of a soil's properties, for the value that it states.

    The depths are (n,), or (p, n) with a row for each property.
    """
    depths = np.broadcast_to(depth, (len(soil.properties), depth.shape[-1]))
    return [
        _marginal(stated, own, _ceiling(quantity, stated))
        for (quantity, stated), own in zip(soil.properties.items(), depths, strict=True)
    ]


def stated_to_solver(quantity: Quantity, stated: Property, value: Floats) -> Floats:
    """The value that solvers take, from the one that a soil states."""
    return value if stated.transformed else quantity.for_solver(value)


def stated_to_measured(quantity: Quantity, stated: Property, value: Floats) -> Floats:
    """The measured value, from the one that a soil states."""
    return quantity.as_measured(value) if stated.transformed else value


def measured_to_stated(quantity: Quantity, stated: Property, value: Floats) -> Floats:
    """The value that a soil states, from a measured one."""
    return quantity.for_solver(value) if stated.transformed else value


def mean_strengths(
    soils: Sequence[SoilModel], soil: Integers, points: Floats, depth: Callable[[Floats], Floats]
) -> Properties:
    """The stated means at points of these soils. Observations play no part."""
    means = Properties({q.solver_name: np.full(len(soil), np.nan) for q in quantities_of(soils)})
    for index, model in enumerate(soils):
        here = soil == index
        depths = trend_depths(model, points[here], depth)
        for (quantity, stated), below in zip(model.properties.items(), depths, strict=True):
            mean = np.minimum(stated.mean_at(below), _ceiling(quantity, stated))
            means[quantity.solver_name][here] = stated_to_solver(quantity, stated, mean)
    return means


def share_cut(marginal: Marginal) -> float:
    """The largest probability, over the points, that the value is cut at a bound."""
    if marginal.distribution == "bounded":
        return 0.0
    with np.errstate(divide="ignore"):
        ends = np.array([marginal.low, marginal.high])
        low, high = np.log(ends) if marginal.distribution == "lognormal" else ends
    live = marginal.spread > TINY
    location, spread = marginal.location[live], marginal.spread[live] * math.sqrt(2)
    tail = np.vectorize(math.erfc, otypes=[float])
    shares = (tail((location - low) / spread) + tail((high - location) / spread)) / 2
    return float(shares.max(initial=0.0))


def _ceiling(quantity: Quantity, stated: Property) -> float:
    """The quantity's ceiling, for the value that a soil states."""
    if math.isinf(quantity.ceiling):
        return math.inf
    return float(measured_to_stated(quantity, stated, np.array(quantity.ceiling)))


def _marginal(stated: Property, depth: Floats, ceiling: float) -> Marginal:
    depth = np.maximum(depth, 0.0)
    low, high = stated.bounds or (0.0, ceiling)
    low, high = max(low, 0.0), min(high, ceiling)
    mean, sd = stated.mean_at(depth), stated.sd_at(depth)
    if not stated.is_random:
        return Marginal("constant", mean, np.zeros_like(mean), low, high)
    location, spread = mean, sd
    if stated.distribution == "lognormal":
        mean = np.maximum(mean, TINY)
        spread = np.sqrt(np.log1p((sd / mean) ** 2))
        # An uncertain mean widens g; this keeps the property's own mean as stated.
        variance = 1 + 1 / (stated.samples or math.inf)
        location = np.log(mean) - variance * spread**2 / 2
    elif stated.distribution == "bounded":
        # Every point reads one table, so that a value does not depend on which others are asked.
        varies = stated.trend or stated.sd_trend
        depths = np.sinh(np.linspace(0.0, 8.0, 161)) if varies else np.zeros(1)
        shares = (stated.mean_at(depths) - low) / (high - low)
        table = _fit_logistic(shares, stated.sd_at(depths) / (high - low))
        location, spread = (np.interp(depth, depths, column) for column in table)
    return Marginal(stated.distribution, location, spread, low, high)


def _logistic(inner: Floats) -> Floats:
    return (1 + np.tanh(inner / 2)) / 2


def _fit_logistic(mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """The location and spread at which logistic(location + spread · g) has these moments."""
    mean = np.clip(mean, 1e-4, 1 - 1e-4)
    sd = np.clip(sd, 1e-7, [widest_sd(share, 0.0, 1.0) for share in mean])
    location, log_spread = np.log(mean / (1 - mean)), np.log(np.minimum(sd / mean / (1 - mean), 1))
    for _ in range(60):  # Newton's method on the mean and the log of the sd, with short steps.
        scaled = np.exp(log_spread)[:, None] * NORMAL_NODES
        value = _logistic(location[:, None] + scaled)
        found = value @ NORMAL_WEIGHTS
        centred = value - found[:, None]
        variance = centred**2 @ NORMAL_WEIGHTS
        miss = np.stack([mean - found, np.log(sd**2 / variance) / 2], axis=1)
        if np.abs(miss).max() < 1e-9:
            break
        slopes = np.stack([value * (1 - value), value * (1 - value) * scaled], axis=1)
        by_sd = (slopes * centred[:, None]) @ NORMAL_WEIGHTS / variance[:, None]
        step = np.linalg.solve(np.stack([slopes @ NORMAL_WEIGHTS, by_sd], axis=1), miss[..., None])
        step = step[..., 0] / np.maximum(np.abs(step).max(axis=1), 1.0)
        location, log_spread = location + step[:, 0], log_spread + step[:, 1]
    return location, np.exp(log_spread)
