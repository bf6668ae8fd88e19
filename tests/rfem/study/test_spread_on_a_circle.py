"""The factor's spread on Li et al.'s (2023) slope, against a covariance integral along a circle."""

from pathlib import Path

import numpy as np
import pytest

import rfem

CASE = Path(__file__).parents[3] / "examples" / "li-2023-holes.toml"
CENTRE, RADIUS = (23.6, 24.18), 20.22  # Bishop's critical circle, from the crest to the toe.


def integrated_sd(scale_x, scale_z):
    """Bishop's factor is nearly linear in the cohesions, so their covariance gives its sd."""
    entry = CENTRE[0] - np.sqrt(RADIUS**2 - (CENTRE[1] - 15) ** 2)
    edges, width = np.linspace(entry, 30, 1001, retstep=True)
    x = edges[1:] - width / 2
    sine = (CENTRE[0] - x) / RADIUS
    cosine = np.sqrt(1 - sine**2)
    z = CENTRE[1] - RADIUS * cosine
    weight = 20 * width * (np.interp(x, [10, 30], [15, 5]) - z)
    friction = np.tan(np.radians(10))

    def bishop(cohesion):
        fos = 1.0
        for _ in range(50):
            held = (cohesion * width + weight * friction) / (cosine + sine * friction / fos)
            fos = held.sum(axis=-1, keepdims=True) / (weight @ sine)
        return fos[..., 0]

    gradient = bishop(15 + np.eye(len(x))) - bishop(np.full(len(x), 15.0))
    lag = np.abs(x[:, None] - x) / scale_x + np.abs(z[:, None] - z) / scale_z
    covariance = 15**2 * (1.25 ** np.exp(-2 * lag) - 1)  # Lognormal, with a cov of 0.5.
    return np.sqrt(gradient @ covariance @ gradient)


def test_a_fixed_circle_has_the_integrated_spread_and_a_free_one_less(tmp_path):
    mesh = {"size": 0.4, "adapt": False}
    case = rfem.load_case(CASE, {"analysis.solver": "bishop", "mesh": mesh})
    circle = {"centre": list(CENTRE), "radius": RADIUS}
    fixed = rfem.run_study(case.changed({"slices.circle": circle}), tmp_path / "fixed").rows.fos
    # The sd of 500 values has a standard error of 3 %.
    assert fixed.std(ddof=1) == pytest.approx(integrated_sd(5, 1), rel=0.08)

    # A slide that may choose its path avoids strong ground, which cuts off the high factors.
    free = rfem.run_study(case.changed({"analysis.realisations": 100}), tmp_path / "free").rows.fos
    assert (free <= fixed[:100] * 1.01).all()
    assert free.std() < fixed[:100].std()
