"""How often the 95 % intervals of `rfem fit` cover the truth: the table in docs/site-data.md.

The results come from a Cholesky factor of the true correlation, not from rfem's generators.
"""

import argparse
import itertools
import math
from collections import Counter
from dataclasses import dataclass

import rfem  # noqa: F401  Limits the BLAS threads before NumPy is imported.

# isort: split
import numpy as np

from reliability.fitting.soil import fit_soil

COHESION, COHESION_COV, FRICTION, FRICTION_COV = 30.0, 0.3, 28.0, 0.1
CROSS, HORIZONTAL, VERTICAL = -0.5, 20.0, 2.0
FIRST_SEED = 1000  # not the sites on which SCALE_DROP was set


@dataclass(frozen=True)
class Investigation:
    """Holes in rows, `spacing` apart, with samples `step` apart. `noise` is in soil sds."""

    holes: int
    spacing: float
    samples: int
    step: float
    rows: int = 1
    trend: float = 0.0
    noise: float = 0.0


INVESTIGATIONS = {
    "8 holes 8 m apart, 15 results each": Investigation(8, 8, 15, 0.7),
    "The same, rising 3 kPa/m": Investigation(8, 8, 15, 0.7, trend=3),
    "3 holes 35 m apart, 10 each": Investigation(3, 35, 10, 1),
    "4 × 3 holes 10 m apart, 8 each": Investigation(4, 10, 8, 1, rows=3),
    "6 holes, 20 each, error of 0.6 sd": Investigation(6, 8, 20, 0.4, noise=0.6),
}


def coverage(site: Investigation, trials: int) -> dict[str, int]:
    counts = itertools.product(range(site.holes), range(site.rows), range(1, site.samples + 1))
    points = np.array(list(counts)) * (site.spacing, site.spacing, -site.step)
    lags = np.abs(points[:, None] - points) / (HORIZONTAL, HORIZONTAL, VERTICAL)
    root, depth = np.linalg.cholesky(np.exp(-2 * lags.sum(axis=2))), -points[:, 2]
    spread = math.sqrt(math.log1p(COHESION_COV**2))
    covered: Counter[str] = Counter()
    for seed in range(FIRST_SEED, FIRST_SEED + trials):
        soil, error = np.random.default_rng(seed).standard_normal((2, len(points), 2))
        first, other = (root @ soil + site.noise * error).T
        ratio = np.exp(spread * first - spread**2 * (1 + site.noise**2) / 2)
        friction = FRICTION * (1 + FRICTION_COV * (CROSS * first + math.sqrt(1 - CROSS**2) * other))
        fit = fit_soil(points, depth, (COHESION + site.trend * depth) * ratio, friction)
        assert fit.cohesion and fit.friction_angle
        for name, figure, truth in (
            ("Mean c", fit.cohesion.mean, COHESION),
            ("Cov c", fit.cohesion.cov, COHESION_COV),
            ("Trend", fit.cohesion.trend, site.trend),
            ("Mean φ", fit.friction_angle.mean, FRICTION),
            ("Cov φ", fit.friction_angle.cov, FRICTION_COV),
            ("Cross", fit.cross_correlation, CROSS),
            ("θ horizontal", fit.horizontal, HORIZONTAL),
            ("θ vertical", fit.vertical, VERTICAL),
        ):
            covered[name] += figure is not None and figure.low <= truth <= figure.high
    return covered


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    trials = parser.parse_args().trials
    for index, (name, site) in enumerate(INVESTIGATIONS.items()):
        covered = coverage(site, trials)
        if index == 0:
            print(f"| Investigation | {' | '.join(covered)} |\n|{' --- |' * (len(covered) + 1)}")
        print(f"| {name} | {' | '.join(map(str, covered.values()))} |", flush=True)


if __name__ == "__main__":
    main()
