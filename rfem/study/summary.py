"""Compute a study's summary from its rows and its estimate."""

from __future__ import annotations

import math
import platform
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata

import numpy as np

from meshes.arrays import Floats
from reliability.estimators import FAIR_METHODS, Estimate
from reliability.runout import expected_volume, passing_probability
from rfem.case import Case
from rfem.case.slides.slide_limits import SLIDE_LIMITS
from rfem.slides.flow.simulation import flow_of
from rfem.slides.measure import Slide, runout_caution, runout_width, slide_caution
from rfem.slides.modes import mode_shares
from rfem.slides.reach import SlideReach, flow_caution, law_caution, reach_of
from rfem.slides.skins import slight_failures_caution
from rfem.solvers.interface import FOS_CEILING, Status
from rfem.store.archives import Basis
from rfem.store.json_records import from_json, to_json
from rfem.study.consequences.deep_slide import SlideCheck
from rfem.study.consequences.hazard import Hazard
from rfem.study.consequences.likely_failure import failure_shares, typical_failure
from rfem.study.convergence import Convergence
from rfem.study.rows import Rows
from rfem.study.summary_records import (
    Exceedance,
    FactorStatistics,
    MeshSummary,
    ModeSummary,
    Probability,
    ReachStatistics,
    RunoutStatistics,
    SlideStatistics,
    StudySummary,
)
from rfem.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "gmsh", "dolfinx-solver-real", "fenics-dolfinx")
_QUANTILES = {"p05": 0.05, "p50": 0.5, "p95": 0.95}
# A mode is unlike the slide at the mean properties if its runout differs by more than this share.
_UNLIKE_RUNOUT = 0.25
# The share of the slides that may reach an edge of the model without a warning.
_OFTEN_CUT_SHORT = 0.05
_EDGE_CAUTIONS = {
    "reaches_side": "a side of the model, which cuts them short. Their factors may be too high and "
    "their volumes too small: extend the ground.",
    "reaches_base": "the base. That is right only if firm ground really lies there; if not, their "
    "factors are too high and their volumes too small: lower geometry.base.",
}


def is_fair_sample(case: Case) -> bool:
    """Whether the realisations follow the soils' own distributions, with equal weights."""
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
    convergence: Convergence | None = None,
    check: SlideCheck | None = None,
) -> StudySummary:
    """All of a study's figures. `convergence` and `check` are known once it has finished."""
    analysis, mean = case.analysis, basis.mean.solution
    counts = {status: int((rows.status == status.value).sum()) for status in Status}
    known = rows.fos[np.isfinite(rows.fos)]
    convergence = convergence or Convergence(mesh_error=basis.mesh_error)
    slides = _SlideSample(case, rows, estimate)
    modes = slides.modes()
    check = check or SlideCheck()
    volumes = slides.statistics(rows.slide_volume, mean_slide.volume)
    hazard = Hazard(case, rows, estimate, convergence)
    mean_flow = flow_of(case, basis.grid, basis.mean.solution, mean_slide)
    cautions = [
        check.warning,
        slides.slight_caution(case),
        *convergence.warnings,
        *_status_cautions(case, mean.status, counts),
        slide_caution(case, mean_slide),
        *_edge_cautions(rows, estimate),
        _limit_caution(case, rows),
        risk_caution(mean_slide, modes),
        law_caution(case, volumes.mean_of_failures or mean_slide.volume),
        flow_caution(mean_flow),
        *hazard.cautions(),
    ]
    summary = StudySummary(
        title=case.title,
        finished=finished,
        method=analysis.method,
        solver=analysis.solver,
        seed=analysis.seed,
        critical_fos=analysis.critical_fos,
        realisations=len(rows),
        coarse_realisations=analysis.coarse_realisations if finished else None,
        solves=estimate.solves,
        solver_failures=estimate.failed_solves,
        cannot_stand=counts[Status.CANNOT_STAND],
        cannot_fail=counts[Status.CANNOT_FAIL],
        converged=convergence.figures,
        fos=FactorStatistics(
            mean=estimate.fos_mean,
            sd=estimate.fos_sd,
            deterministic=mean.fos,
            min=known.min() if len(known) and is_fair_sample(case) else None,
        ),
        probability_of_failure=Probability(estimate.probability, *(estimate.interval or ())),
        reliability_index=estimate.reliability_index,
        mesh_error=convergence.mesh_error,
        mesh=MeshSummary(
            unknowns=basis.unknowns or None,
            probability_of_failure=_without_mesh_error(convergence),
        ),
        slide_volume=volumes,
        runout=RunoutStatistics(
            **vars(slides.statistics(rows.runout, mean_slide.runout)),
            width=runout_width(case),
            exceedance=tuple(slides.exceedance(distance) for distance in case.runout.distances),
            caution=runout_caution(case, mean_slide),
        ),
        reach=_reach(case, reach_of(case, mean_slide, mean_flow), slides, hazard),
        assets=tuple(map(hazard.asset, case.assets)),
        risk_index=slides.statistics(rows.risk_index, None),
        slide_width=slides.statistics(rows.slide_width, mean_slide.width),
        expected_volume=slides.expected_volume(),
        failure_modes=modes,
        likely_failure=typical_failure(case, rows, estimate),
        deep_slide=check.deep_slide,
        details={"cov": estimate.cov, **estimate.details},
        warnings=(*warnings, *_method_warnings(estimate, convergence), *filter(None, cautions)),
        versions=_versions(),
    )
    # Through JSON, NaN becomes None and NumPy's numbers become Python's, as in a stored summary.
    return from_json(StudySummary, to_json(summary))


def _reach(case: Case, mean: SlideReach, slides: _SlideSample, hazard: Hazard) -> ReachStatistics:
    reach = hazard.debris.reach
    if hazard.lacking.any():  # The rows that have a reach are not the sample.
        reach = np.full_like(reach, np.nan)
    return ReachStatistics(
        **vars(slides.statistics(reach, mean.distance)),
        law=hazard.debris.words,
        simulated=case.runout.flow is not None,
        leaves_model=hazard.leaving_share(),
        deterministic_leaves_model=mean.leaves_model,
        exceedance=tuple(map(hazard.exceedance, case.runout.distances)),
    )


def _method_warnings(estimate: Estimate, convergence: Convergence) -> list[str]:
    """The estimator's warnings, less that of seeing no failure if converged factors show any."""
    if _without_mesh_error(convergence) is None:
        return list(estimate.warnings)
    return [warning for warning in estimate.warnings if "only an upper bound" not in warning]


def _without_mesh_error(convergence: Convergence) -> float | None:
    if convergence.figures is None or convergence.mesh_error is None:
        return None
    return convergence.figures.probability_of_failure.estimate or None


def distribution(values: Floats, weights: Floats | None) -> dict[str, float]:
    """The weighted mean, standard deviation and quantiles of the values that are known."""
    figures = dict.fromkeys(("mean", "sd", *_QUANTILES), math.nan)
    if weights is None or not (known := np.isfinite(values) & (weights > 0)).any():
        return figures
    values, shares = values[known], weights[known] / weights[known].sum()
    figures["mean"] = float(shares @ values)
    if shares @ shares < 1:
        # With equal weights the divisor is the usual n - 1.
        variance = shares @ (values - figures["mean"]) ** 2 / (1 - shares @ shares)
        figures["sd"] = math.sqrt(variance)
    levels = list(_QUANTILES.values())
    quantiles = np.quantile(values, levels, weights=shares, method="inverted_cdf")
    return figures | dict(zip(_QUANTILES, quantiles, strict=True))


class _SlideSample:
    """The slides of a study's rows. Without weights, only the failures' means are known."""

    def __init__(self, case: Case, rows: Rows, estimate: Estimate) -> None:
        self._rows, self._weights = rows, estimate.weights
        self._fair, self._critical_fos = is_fair_sample(case), case.analysis.critical_fos
        self._failed = rows.fos < self._critical_fos
        self._failure_weights = failure_shares(case, rows, estimate)
        self._failed_share = 0.0
        if self._weights is not None:
            self._failed_share = float((self._weights * self._failed).sum())
        # A control variate or a second level gives a better probability than the rows' own count,
        # so every probability that is counted from the rows is scaled to agree with it.
        self._scale = 1.0
        if self._failed_share and estimate.probability:
            self._scale = estimate.probability / self._failed_share

    def statistics(self, values: Floats, deterministic: float | None) -> SlideStatistics:
        """Summarise one column of the rows."""
        order = self._rows.worst_first()
        return SlideStatistics(
            **distribution(values, self._weights),
            deterministic=deterministic,
            worst=values[order[0]] if self._fair and len(order) else None,
            mean_of_failures=distribution(values, self._failure_weights)["mean"],
        )

    def slight_caution(self, case: Case) -> str | None:
        rows = self._rows
        return slight_failures_caution(
            case, rows.failure_mode, rows.slide_volume, rows.slide_width, self._failure_weights
        )

    def expected_volume(self) -> float | None:
        if self._weights is None:
            return None
        volume = expected_volume(self._rows.slide_volume, self._failed, self._weights)
        return self._scale * volume or None

    def modes(self) -> tuple[ModeSummary, ...]:
        if self._weights is None:
            return ()
        rows, failed_share = self._rows, self._failed_share
        modes = mode_shares(
            rows.failure_mode.tolist(),
            self._failed,
            rows.slide_volume,
            rows.runout,
            rows.risk_index,
            self._weights,
        )
        return tuple(
            ModeSummary(
                mode=mode.mode,
                share=mode.share,
                share_of_failures=mode.probability / failed_share if failed_share else None,
                mean_volume=mode.volume,
                mean_runout=mode.runout,
                mean_risk_index=mode.risk_index,
                expected_volume=self._scale * mode.expected_volume or None,
            )
            for mode in modes
        )

    def exceedance(self, distance: float) -> Exceedance:
        """The probability that the slope fails and its slide runs past a distance."""
        from reliability.estimators.sampling import summarise

        if self._weights is None:
            return Exceedance(distance=distance)
        rows, critical = self._rows, self._critical_fos
        passing = passing_probability(rows.runout, self._failed, distance, self._weights)
        failing = self._weights[self._failed].sum()
        interval = None
        if self._fair:
            # Counting a slide that stops short as a slope that stands gives this event's interval.
            factors = np.where(rows.runout <= distance, critical, rows.fos)
            interval = summarise(factors, critical).interval
        low, high = interval or (None, None)
        return Exceedance(
            distance=distance,
            probability=self._scale * passing,
            low=low,
            high=high,
            given_failure=passing / failing if failing > 0 else None,
        )


def risk_caution(mean: Slide, modes: Sequence[ModeSummary]) -> str | None:
    """The warning for a risk index whose reference is only one of several likely slides.

    Equal benches tie at the mean properties, so the mesh picks which of them is the reference.
    """
    unlike = sum(
        mode.share
        for mode in modes
        if mode.mode != mean.mode
        and mode.mean_runout is not None
        and abs(mode.mean_runout - mean.runout) > _UNLIKE_RUNOUT * mean.runout
    )
    if unlike < 0.5:
        return None
    return (
        "The risk index is relative to the runout at the mean properties, but most slides have "
        "another mode and runout, and another mesh may pick one of those. Compare cases by the "
        "probability of failure times the failures' volume instead."
    )


def _edge_cautions(rows: Rows, estimate: Estimate) -> list[str]:
    """The warnings for a model that cuts many of the realisations' slides short."""
    weights, slides = estimate.weights, "realisations' slides"
    if weights is None:
        weights, slides = np.zeros(len(rows)), "slides at failure"
        for failure in estimate.likely_failures:
            weights[failure.solve] = failure.share
    cautions = []
    for name, caution in _EDGE_CAUTIONS.items():
        if name in rows.figures:  # Older studies do not have it.
            share = distribution(rows.figures[name], weights * (rows.status == "ok"))["mean"]
            if share >= _OFTEN_CUT_SHORT:
                cautions.append(f"{100 * share:.0f} % of the {slides} reach {caution}")
    return cautions


def _limit_caution(case: Case, rows: Rows) -> str | None:
    """The warning for solves whose slides should have been passed over, but could not be held."""
    count = int(np.nansum(rows.figures.get("breaks_limit", 0.0)))
    if not count:
        return None
    keys = " or ".join(f"analysis.{key}" for key in SLIDE_LIMITS if getattr(case.analysis, key))
    return (
        f"In {count:,} of the {len(rows):,} solves the slide does not keep to {keys}: no slide "
        "that does was found, or this one opens in tension. Its factor is counted, so the "
        "probability of failure errs on the safe side."
    )


def _status_cautions(case: Case, mean: Status, counts: dict[Status, int]) -> list[str]:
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
