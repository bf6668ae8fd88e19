"""The candidate models of one property: normal or lognormal, with or without a trend.

As in a case, the mean is linear in depth and the cov is the same at every depth. With the mean's
shape s = 1 + r (depth - its average) from a first fit, each candidate is a linear regression:
y / s on (1 / s, u / s) exactly, or log(y / s) on (1, u / s) to first order in the change of r.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from reliability.fields.records import Floats
from reliability.fitting.likelihood import Regression

# A trend may bring the mean down to this share of its average, at the surface or the last result.
LEAST_SHARE = 0.02


@dataclass(frozen=True)
class CandidateModel:
    """One model of a property.

    Attributes:
        log_jacobian: Added to the regression's log-likelihood, it makes candidates comparable.
        slope: The r of the first fit, in 1/m; None without a trend.
        centre: The results' average depth.
    """

    distribution: str
    regression: Regression
    log_jacobian: float
    slope: float | None
    centre: float

    def moments(self, coefficients: Floats, variance: Floats, noise: Floats) -> list[Floats]:
        """Return the mean at the surface, its trend, the soil's cov and the measurements' cov."""
        level, change = coefficients[:, 0], coefficients[:, -1]
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            if self.distribution == "lognormal":
                mean = np.exp(level + variance / 2)
                trend = mean * ((self.slope or 0) + change)
                covs = [np.sqrt(np.expm1(share * variance)) for share in (1 - noise, noise)]
            else:
                mean, trend = level, change
                covs = [np.sqrt(s * variance) / np.maximum(mean, 0) for s in (1 - noise, noise)]
            if self.slope is None:
                return [mean, np.zeros_like(mean), *covs]
            return [np.maximum(mean - trend * self.centre, LEAST_SHARE * mean), trend, *covs]


def candidates(
    values: Floats, depth: Floats, subset: int, columns: list[Floats], simplest: bool
) -> dict[tuple[str, bool], CandidateModel]:
    """Return the candidates by (distribution, has a trend), appending their columns to `columns`.

    `values` is NaN where the property was not measured. `simplest` asks for a plain normal alone.
    """
    known = ~np.isnan(values)
    y, centre = values[known], float(depth[known].mean())
    u = depth[known] - centre

    def add(column: Floats) -> int:
        columns.append(np.zeros(len(values)))
        columns[-1][known] = column
        return len(columns) - 1

    found = {}
    ones = add(np.ones(len(y)))
    for distribution in ("normal",) if simplest or y.min() <= 0 else ("normal", "lognormal"):
        for sloping in (False,) if simplest or np.ptp(u) == 0 else (False, True):
            slope = _first_slope(y, u, centre, distribution) if sloping else None
            shape = 1 + (slope or 0) * u
            design: tuple[int, ...] = (ones,)
            if distribution == "lognormal":
                response, stretch = np.log(y / shape), np.log(y).mean()
                design = (ones, add(u / shape)) if sloping else design
            else:
                response, stretch = y / shape, np.log(shape).mean()
                design = (add(1 / shape), add(u / shape)) if sloping else design
            regression = Regression(subset, design, add(response))
            log_jacobian = float(-(len(y) - len(design)) * stretch)
            found[distribution, sloping] = CandidateModel(
                distribution, regression, log_jacobian, slope, centre
            )
    return found


def _first_slope(y: Floats, u: Floats, centre: float, distribution: str) -> float:
    """Return the likeliest r if the results were independent."""

    def misfit(slope: float) -> float:
        shape = 1 + slope * u
        if distribution == "lognormal":
            return float(np.var(np.log(y / shape)))
        return float(np.var(y / shape) * np.exp(2 * np.log(shape).mean()))

    bounds = (LEAST_SHARE - 1) / u.max(), (1 - LEAST_SHARE) / max(centre, -u.min())
    return float(minimize_scalar(misfit, bounds=bounds, method="bounded").x)
