"""The figures of `summary.json`. NaN here becomes null there."""

from __future__ import annotations

import math
import platform
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata
from typing import Any

import numpy as np

from meshes.arrays import Floats
from reliability.estimators import FAIR_METHODS, Estimate
from reliability.runout import expected_volume, passing_probability
from rfem.case import Case
from rfem.slides.measure import Slide, runout_caution, runout_width, slide_caution
from rfem.slides.modes import mode_shares
from rfem.solvers.interface import FOS_CEILING, Status
from rfem.store.archives import Basis
from rfem.store.files import plain
from rfem.study.rows import Rows
from rfem.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "gmsh", "dolfinx-solver-real", "fenics-dolfinx")
_QUANTILES = {"p05": 0.05, "p50": 0.5, "p95": 0.95}


def is_fair_sample(case: Case) -> bool:
    """Whether each solve is a realisation drawn as nature would, whatever the others gave."""
    return case.analysis.method in FAIR_METHODS


def summarise_study(
    case: Case,
    basis: Basis,
    mean_slide: Slide,
    rows: Rows,
    estimate: Estimate,
    *,
    finished: bool,
    warnings: Sequence[str] = (),
    first_order_sd: float | None = None,
) -> dict[str, Any]:
    """All of a study's figures, in JSON's own types.

    `first_order_sd` stands in for the factor's standard deviation where the method gives none.
    """
    analysis, mean = case.analysis, basis.mean.solution
    low, high = estimate.interval or (None, None)
    counts = {status: int((rows.status == status.value).sum()) for status in Status}
    known = rows.fos[np.isfinite(rows.fos)]
    sd = estimate.fos_sd or first_order_sd
    summary = {
        "title": case.title,
        "finished": finished,
        "method": analysis.method,
        "solver": analysis.solver,
        "seed": analysis.seed,
        "critical_fos": analysis.critical_fos,
        "realisations": len(rows),
        "coarse_realisations": analysis.coarse_realisations if finished else None,
        "solves": estimate.solves,
        "solver_failures": estimate.failed_solves,
        "cannot_stand": counts[Status.CANNOT_STAND],
        "cannot_fail": counts[Status.CANNOT_FAIL],
        "fos": {
            "mean": estimate.fos_mean,
            "sd": estimate.fos_sd,
            "deterministic": mean.fos,
            "min": known.min() if len(known) and is_fair_sample(case) else None,
        },
        "probability_of_failure": {"estimate": estimate.probability, "low": low, "high": high},
        "reliability_index": estimate.reliability_index,
        "mesh_error": basis.mesh_error,
        "mesh": {
            "unknowns": basis.unknowns or None,
            "probability_of_failure": without_mesh_error(
                estimate, sd, rows.fos, analysis.critical_fos, basis.mesh_error
            ),
        },
        **_consequences(case, mean_slide, rows, estimate),
        "details": {"cov": estimate.cov, **estimate.details},
        "warnings": [
            *warnings,
            *estimate.warnings,
            *_cautions(case, mean.status, counts),
            *filter(None, [slide_caution(case, mean_slide)]),
        ],
        "versions": _versions(),
    }
    summary["runout"]["caution"] = runout_caution(case, mean_slide)
    summary["warnings"] += filter(None, [risk_caution(mean_slide, summary["failure_modes"])])
    return plain(summary)


def without_mesh_error(
    estimate: Estimate, sd: float | None, fos: Floats, critical_fos: float, mesh_error: float | None
) -> float | None:
    """The probability of failure if every factor is too high by the share `mesh_error`.

    Failure is then a computed factor below critical_fos (1 + error), which to first order lowers
    the reliability index by critical_fos · error / sd. With no index, the rows are counted.
    """
    if mesh_error is None:
        return None
    margin, index = critical_fos * abs(mesh_error), estimate.reliability_index
    if index is not None:
        # erfc keeps its digits far into the tail.
        return math.erfc((index - margin / sd) / math.sqrt(2)) / 2 if sd else None
    if estimate.weights is None:
        return None
    return min(float(estimate.weights[fos < critical_fos + margin].sum()), 1.0) or None


def distribution(values: Floats, weights: Floats | None) -> dict[str, float]:
    """The weighted mean, standard deviation and quantiles of the values that are known."""
    figures = dict.fromkeys(("mean", "sd", *_QUANTILES), math.nan)
    if weights is None or not (known := np.isfinite(values) & (weights > 0)).any():
        return figures
    values, shares = values[known], weights[known] / weights[known].sum()
    figures["mean"] = float(shares @ values)
    if len(values) > 1:
        # With equal weights the divisor is the usual n - 1.
        variance = shares @ (values - figures["mean"]) ** 2 / (1 - shares @ shares)
        figures["sd"] = math.sqrt(variance)
    levels = list(_QUANTILES.values())
    quantiles = np.quantile(values, levels, weights=shares, method="inverted_cdf")
    return figures | dict(zip(_QUANTILES, quantiles, strict=True))


def _consequences(case: Case, mean: Slide, rows: Rows, estimate: Estimate) -> dict[str, Any]:
    """The slides' figures. Without weights the sample says nothing of them."""
    weights, failed = estimate.weights, rows.fos < case.analysis.critical_fos
    worst = rows.worst_first()[: int(is_fair_sample(case))]
    of_failures = None if weights is None else weights * failed
    # A control variate or a second level gives a better probability than the rows' own count.
    counted = 0.0 if of_failures is None else float(of_failures.sum())
    scale = estimate.probability / counted if counted and estimate.probability else 1.0
    result: dict[str, Any] = {}
    for name, deterministic in (
        ("slide_volume", mean.volume),
        ("runout", mean.runout),
        ("risk_index", None),
        ("slide_width", mean.width),
    ):
        values = getattr(rows, name)
        result[name] = distribution(values, weights) | {
            "deterministic": deterministic,
            "worst": values[worst[0]] if len(worst) else None,
            "mean_of_failures": distribution(values, of_failures)["mean"],
        }
    result["runout"]["width"] = runout_width(case)
    result["runout"]["exceedance"] = [
        _exceedance(case, rows, weights, scale, distance) for distance in case.runout.distances
    ]
    if weights is None:
        return result | {"expected_volume": None, "failure_modes": []}
    modes = mode_shares(
        rows.failure_mode.tolist(), failed, rows.slide_volume, rows.runout, rows.risk_index, weights
    )
    return result | {
        "expected_volume": scale * expected_volume(rows.slide_volume, failed, weights) or None,
        "failure_modes": [
            {
                "mode": mode.mode,
                "share": mode.share,
                "share_of_failures": mode.probability / counted if counted else None,
                "mean_volume": mode.volume,
                "mean_runout": mode.runout,
                "mean_risk_index": mode.risk_index,
                "expected_volume": scale * mode.expected_volume or None,
            }
            for mode in modes
        ],
    }


def _exceedance(
    case: Case, rows: Rows, weights: Floats | None, scale: float, distance: float
) -> dict[str, Any]:
    """The probability that the slope fails and its slide runs past a distance."""
    from reliability.estimators.sampling import summarise

    figures: dict[str, Any] = dict.fromkeys(("probability", "low", "high", "given_failure"))
    critical = case.analysis.critical_fos
    if weights is not None:
        failed = rows.fos < critical
        passing = passing_probability(rows.runout, failed, distance, weights)
        figures["probability"] = scale * passing
        if weights[failed].sum() > 0:
            figures["given_failure"] = passing / weights[failed].sum()
        if is_fair_sample(case):
            # Counting a slide that stops short as a slope that stands gives this event's interval.
            factors = np.where(rows.runout <= distance, critical, rows.fos)
            figures["low"], figures["high"] = summarise(factors, critical).interval or (None, None)
    return {"distance": distance, **figures}


def risk_caution(mean: Slide, modes: Sequence[dict[str, Any]]) -> str | None:
    """The warning for a risk index whose reference is only one of several likely slides.

    Equal benches tie at the mean properties, so the mesh picks which of them is the reference.
    """
    unlike = sum(
        mode["share"]
        for mode in modes
        if mode["mode"] != mean.mode and abs(mode["mean_runout"] - mean.runout) > mean.runout / 4
    )
    if unlike < 0.5:
        return None
    return (
        "The risk index is relative to the runout at the mean properties, but most slides have "
        "another mode and runout, and another mesh may pick one of those. Compare cases by the "
        "probability of failure times the failures' volume instead."
    )


def _cautions(case: Case, mean: Status, counts: dict[Status, int]) -> list[str]:
    cautions = []
    if mean is Status.SOLVER_FAILED:
        cautions.append("The solve at the mean properties failed, so there is no risk index.")
    if counts[Status.CANNOT_STAND] and is_fair_sample(case):
        cautions.append(
            f"In {counts[Status.CANNOT_STAND]:,} of the realisations no strength would hold the "
            "slope. They count as failures, with a factor of 0."
        )
    if counts[Status.CANNOT_FAIL] and is_fair_sample(case):
        cautions.append(
            f"In {counts[Status.CANNOT_FAIL]:,} of the realisations the slope cannot fail. They "
            f"enter the factor's mean and spread as {FOS_CEILING:g}."
        )
    return cautions


def _versions() -> dict[str, str]:
    versions = {"rfem": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
