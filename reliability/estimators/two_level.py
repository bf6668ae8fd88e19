"""Two-level Monte Carlo: many realisations on a coarse mesh, corrected by a few on the fine one.

The first realisations are solved on both meshes, and give the line

    fine = a + b coarse + scatter.

The mean is the regression estimator, whose variance is var(fine) (ρ² / N + (1 - ρ²) / n) for N
coarse solves and n pairs. The probability takes the scatter to be normal and of one size. The
meshes differ most in how they weigh the ground, so each one's linear term, which costs no solve,
joins the coarse factor in the regression.
"""

import math

import numpy as np
from scipy import special

from reliability.estimators import intervals
from reliability.estimators.interface import Estimate, Floats
from reliability.estimators.sampling import summarise
from reliability.streams import stream

STREAM = 7
# Fewer pairs cannot give a line and its scatter with any confidence.
LEAST_PAIRS = 5
# A linear term is fitted only with this many more pairs for each.
PAIRS_PER_TERM = 6
# Below this correlation the coarse mesh saves less than half of the work.
POOR_CORRELATION = 0.8
# Plausible lines and scatters drawn for the interval, and the most coarse factors tried on each.
DRAWS, MOST_FACTORS = 1000, 4000


def fine_share(correlation: float, cost_ratio: float) -> float:
    """The share n / N of realisations to solve on the fine mesh too, for the cheapest mean.

    A fine solve costs `cost_ratio` times as much as a coarse one.
    """
    explained = correlation**2
    return min(1.0, float(np.sqrt(max(1 - explained, 0) / max(explained * cost_ratio, 1e-12))))


def combine(
    coarse: Floats, fine: Floats, critical_fos: float, terms: Floats | None = None
) -> Estimate:
    """The fine mesh's statistics. `fine` pairs with the start of `coarse`.

    `terms`, (len(coarse), k), is whatever else may tell of a realisation's fine factor. The weights
    are for the coarse realisations. The details give the standard errors of the mean and of the sd,
    and how many fine solves plain Monte Carlo would need for the first.
    """
    correction = np.subtract(*_pairs(coarse, fine)[::-1])
    coarse, fitted = _sharpened(coarse, fine, terms)
    x, y = _pairs(coarse, fine)
    solves = len(coarse) + len(fine)
    failed = int(np.isnan(coarse).sum() + np.isnan(fine).sum())
    if len(x) < LEAST_PAIRS or np.ptp(x) == 0:
        plain = summarise(fine, critical_fos)
        warning = (
            f"Fewer than {LEAST_PAIRS} realisations have distinct factors on both meshes, so the "
            "figures come from the fine mesh alone."
        )
        return Estimate(
            plain.probability, plain.interval, solves, failed, plain.cov, plain.fos_mean,
            plain.fos_sd, warnings=(warning,),
        )  # fmt: skip

    slope = float(np.polyfit(x, y, 1)[0])
    scatter = max(float(np.std(y - slope * x, ddof=2 + fitted)), 1e-12)
    # Each fitted term costs the worth of a pair, and adds its error to every guess.
    worth = len(x) - fitted
    doubt = scatter * np.sqrt(len(x) / worth)
    # Known exactly: the fine factors, and that a slope which cannot stand falls on any mesh.
    known = np.where(coarse == 0, 0.0, np.nan)
    known[: len(fine)] = np.where(np.isnan(fine), known[: len(fine)], fine)
    guessed = np.isnan(known) & ~np.isnan(coarse)
    solved = guessed | ~np.isnan(known)
    count = int(solved.sum())
    fos = np.where(guessed, y.mean() + slope * (coarse - x.mean()), known)
    variance = float(fos[solved].var(ddof=1) + scatter**2 * guessed.sum() / count)

    certain = int((known < critical_fos).sum())
    failures = certain + special.ndtr((critical_fos - fos[guessed]) / scatter).sum()
    draws = certain + _failure_draws(coarse[guessed] - x.mean(), x, y, slope, doubt, critical_fos)
    random = stream(0, STREAM, 1)
    # Clopper and Pearson's limits are quantiles of these two beta distributions.
    lows = random.beta(draws + 1e-9, count - draws + 1, (20, DRAWS))
    highs = random.beta(draws + 1, np.maximum(count - draws, 1e-9), (20, DRAWS))
    low, high = np.quantile(lows, intervals.TAIL), np.quantile(highs, 1 - intervals.TAIL)
    # Under half a failure is none seen: the rest would be the assumed tail of the scatter.
    probability = float(failures / count) if failures >= 0.5 else 0.0
    interval = (float(min(low, probability)), float(max(high, probability)))

    unpaired = (1 - len(x) / count) / worth
    error = np.sqrt(variance / count + scatter**2 * unpaired)
    unexplained = 1 - max(1 - scatter**2 / variance, 0) ** 2
    sd_error = math.sqrt(variance / 2 * (1 / count + unexplained * unpaired))
    correlation = math.sqrt(max(1 - scatter**2 / y.var(ddof=1), 0)) if np.ptp(y) else 0.0
    warnings = []
    if correlation < POOR_CORRELATION:
        warnings.append(
            f"The two meshes' factors have a correlation of only {correlation:.2f}, so the coarse "
            "mesh saves little. Use one mesh, or a finer coarse one."
        )
    return Estimate(
        probability=probability,
        interval=intervals.widened(interval, 1 - count / len(coarse)),
        solves=solves,
        failed_solves=failed,
        cov=float(np.sqrt(draws.var() + failures * (1 - probability)) / failures)
        if probability
        else None,
        fos_mean=float(fos[solved].mean()),
        fos_sd=float(np.sqrt(variance)),
        weights=~np.isnan(coarse) / np.sum(~np.isnan(coarse)),
        warnings=tuple(warnings),
        details={
            "pairs": len(x),
            "correlation": correlation,
            "mean_correction": float(correction.mean()),
            "mean_error": float(error),
            "sd_error": sd_error,
            "equivalent_realisations": float(variance / error**2),
        },
    )


def _sharpened(coarse: Floats, fine: Floats, terms: Floats | None) -> tuple[Floats, int]:
    """The coarse factors with what the terms add by least squares, and how many were fitted."""
    rows = np.flatnonzero((coarse[: len(fine)] > 0) & ~np.isnan(fine))
    if terms is None or len(rows) < LEAST_PAIRS + PAIRS_PER_TERM * terms.shape[1]:
        return coarse, 0
    known = np.column_stack([coarse[rows], terms[rows]])
    slope, *weights = np.linalg.lstsq(known - known.mean(axis=0), fine[rows])[0]
    if not slope > 0:
        return coarse, 0
    sharper = coarse + terms @ weights / slope
    # A factor of 0 marks a slope that cannot stand, so the others must stay above it.
    lift = max(0, 1 - np.min(sharper[coarse > 0]))
    return np.where(coarse > 0, sharper + lift, coarse), len(weights)


def _pairs(coarse: Floats, fine: Floats) -> tuple[Floats, Floats]:
    paired = coarse[: len(fine)]
    usable = (paired > 0) & ~np.isnan(fine)
    return paired[usable], fine[usable]


def _failure_draws(
    offsets: Floats, x: Floats, y: Floats, slope: float, scatter: float, critical_fos: float
) -> Floats:
    """The expected failures among unpaired realisations, for each of many lines that fit the pairs.

    `offsets` are their coarse factors less the mean of `x`.
    """
    count = len(offsets)
    if count == 0:
        return np.zeros(DRAWS)
    # The weakest are kept one by one, and the rest thinned.
    edges = np.unique(np.geomspace(1, count + 1, MOST_FACTORS).round().astype(int)) - 1
    offsets = np.sort(offsets)[(edges[:-1] + edges[1:] - 1) // 2]
    random = stream(0, STREAM, 0)
    scatters = scatter * np.sqrt((len(x) - 2) / random.chisquare(len(x) - 2, (DRAWS, 1)))
    centres = y.mean() + scatters / np.sqrt(len(x)) * random.standard_normal((DRAWS, 1))
    slopes = slope + scatters / (x.std() * np.sqrt(len(x))) * random.standard_normal((DRAWS, 1))
    chances = special.ndtr((critical_fos - centres - slopes * offsets) / scatters)
    return np.minimum(chances @ np.diff(edges), count)
