"""The variogram of a fit's residuals, to check the fitted correlation by eye."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliability.fields.records import Floats, Integers
from reliability.fitting.soil import PropertyFit, SoilFit, distances, thinned

BINS = 10
FEWEST_PAIRS = 3
# Two results count as one above the other, or side by side, within this share of the other scale.
ALIGNED = 0.25


@dataclass(frozen=True, eq=False)
class Variogram:
    """Half the mean squared difference of standardised residuals, in bins of distance.

    Attributes:
        model: What the fit expects of the same pairs.
    """

    distance: Floats
    observed: Floats
    model: Floats
    pairs: Integers


def variograms(
    soil: SoilFit,
    fit: PropertyFit,
    points: Floats,
    depth: Floats,
    values: Floats,
    holes: Sequence[str] = (),
) -> tuple[Variogram, Variogram]:
    """Return the horizontal and the vertical variogram of a property that has a cov."""
    assert fit.cov is not None
    chosen = thinned(len(points)) & ~np.isnan(values)
    ratio = values[chosen] / fit.mean_at(depth[chosen])
    variance = fit.cov.value**2 / (1 - soil.noise)
    if fit.distribution == "lognormal":
        ratio, variance = np.log(ratio), np.log1p(fit.cov.value**2) / (1 - soil.noise)
    first, second = np.triu_indices(len(ratio), 1)
    halves = (ratio[first] - ratio[second]) ** 2 / (2 * variance)
    names = [hole for hole, wanted in zip(holes, chosen, strict=False) if wanted]
    apart = [matrix[first, second] for matrix in distances(points[chosen], names)]
    lags = [apart[0] / soil.horizontal.value, apart[1] / soil.vertical.value]
    expected = 1 - (1 - soil.noise) * np.exp(-2 * (lags[0] + lags[1]))

    def along(axis: int) -> Variogram:
        pairs = (lags[1 - axis] <= ALIGNED) & (apart[axis] > 0) & np.isfinite(apart[axis])
        distance = apart[axis][pairs]
        # The bins widen with distance: the short ones decide the scale.
        bins = np.ceil(BINS * np.sqrt(distance / distance.max(initial=1e-9))).astype(int)
        counts = np.bincount(bins)
        enough = counts >= FEWEST_PAIRS
        distance, observed, model = (
            np.bincount(bins, quantity)[enough] / counts[enough]
            for quantity in (distance, halves[pairs], expected[pairs])
        )
        return Variogram(distance, observed, model, counts[enough])

    return along(0), along(1)
