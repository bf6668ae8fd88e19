"""A study's converged figures: which realisations go on to halved meshes, and what they show."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from meshes.arrays import Floats, Integers
from reliability.convergence import probability
from reliability.convergence.errors import Grounds, MeshErrors, representatives
from reliability.convergence.steps import (
    ROUGH_CLAY_RATIO,
    ROUGH_RATIO,
    SMOOTH_RATIO,
    NotConverging,
    NothingToMeasure,
)
from reliability.estimators import Estimate, Linear
from reliability.estimators.two_level import combine
from reliability.streams import stream
from rfem.case import Case
from rfem.case.solvers import PILOT_SOLVER
from rfem.formatting import chance_with_range
from rfem.refinement.counts import MOST, counts_for
from rfem.refinement.mesh_error import (
    OTHER_MECHANISM,
    MeshError,
    error_warnings,
    unconverged_warning,
)
from rfem.refinement.nested import OWN_LEVEL, Level, Nesting, measure_errors
from rfem.refinement.sizes import shortest_scale
from rfem.store.records import Records
from rfem.study.rows import Rows
from rfem.study.summary_records import Converged, ConvergedFactors, Probability

# Before it is measured, the mesh's error is taken as this to find the realisations near failure.
USUAL_ERROR = 0.02
# A field whose scales are all above this many times the model's thickness is smooth.
SMOOTH_SCALE = 3.0
ROUGH_MODELS = ("exponential", "radial-exponential", "spherical")
# A factor at the origin within this ratio of the critical one may fall below it on finer meshes.
NEAR_CRITICAL = 1.15
# FOSM's design point is taken at a whole β, so that it is stored once, and at most at this one.
FURTHEST_INDEX = 5
SCATTER_STREAM = 8

# The factors of some of the study's solves, by their numbers, on another mesh. Grounds that the
# estimator did not solve come with their standard normals, under numbers of their own.
type LevelFactors = Callable[[Level, Integers, dict[int, Floats] | None], Floats]


@dataclass(frozen=True)
class Convergence:
    """A study's converged figures, if it has any.

    Attributes:
        mesh_error: The relative error of the mean factor; without one, of those near failure.
        failure_shares: Each row's part in the converged probability, to any scale, where the rows
            are a sample. Some that stand on the mesh have a part.
    """

    figures: Converged | None = None
    mesh_error: float | None = None
    warnings: tuple[str, ...] = ()
    failure_shares: Floats | None = None


@dataclass(frozen=True)
class StudyResult:
    """What a study found on its own mesh.

    Attributes:
        linear: For FOSM, the factor's expansion about the mean properties.
        coarse: The records of a two-level study's coarse mesh.
    """

    case: Case
    rows: Rows
    estimate: Estimate
    linear: Linear | None = None
    coarse: Records | None = None


def converge(
    result: StudyResult, nesting: Callable[[], Nesting], factors: LevelFactors
) -> Convergence:
    """Measure the mesh's error on a few of the study's solves, and take it out of them all."""
    case, own = result.case, result.estimate
    if own.probability is None:
        return Convergence()
    if not case.solver_kind.finite_elements:
        mean = own.fos_mean
        return Convergence(_figures(own, ConvergedFactors(mean, mean, mean, own.fos_sd)))
    if not case.mesh.converge:
        return Convergence()
    measure = _Measurement(result, nesting(), factors)
    shares = None
    try:
        if own.weights is not None:
            figures, error, shares = _of_sample(result, measure)
        elif result.linear is None:
            figures, error = _of_limit_points(result, measure)
        else:
            figures, error = _of_first_order(result, measure)
    except NotConverging as reason:
        return Convergence(warnings=(unconverged_warning(case, reason),))
    warnings = [*_outside_warnings(own, figures), *error_warnings(case, error.share)]
    return Convergence(figures, error.share, tuple(warnings), shares)


def _outside_warnings(own: Estimate, figures: Converged) -> list[str]:
    converged = figures.probability_of_failure.estimate
    # With no failure seen, the converged estimate of 0 is only a bound.
    if own.interval is None or not converged or own.interval[0] <= converged <= own.interval[1]:
        return []
    value, interval = chance_with_range(converged, own.interval)
    return [
        f"The converged probability of failure, {value}, lies outside the mesh's own "
        f"interval of {interval}. Do not quote the mesh's own figure."
    ]


@dataclass(frozen=True)
class _Measurement:
    result: StudyResult
    nesting: Nesting
    factors: LevelFactors
    vectors: dict[int, Floats] | None = None

    def errors(self, numbers: Integers, fos: Floats, mode: Integers, order: Integers) -> MeshErrors:
        """The errors of the solves with these numbers, measured on the first few in `order`."""
        case, rows = self.result.case, self.result.rows
        counts = counts_for(self.nesting, len(rows), len(order))
        solved_already = case.analysis.solver == PILOT_SOLVER and self.vectors is None

        def factors(level: Level, count: int) -> Floats:
            if level.number == OWN_LEVEL and solved_already:
                return fos[order[:count]]
            return self.factors(level, numbers[order[:count]], self.vectors)

        ratio = _usual_ratio(case)
        return measure_errors(case, self.nesting, Grounds(fos, mode, order), counts, factors, ratio)

    def mean(self, errors: MeshErrors, weights: Floats) -> MeshError:
        shares = weights / weights.sum()
        error = MeshError(float(shares @ errors.expected), errors.doubt(shares))
        if self.nesting.base is not self.nesting.mesh and error.expected + error.doubt < 0:
            raise NotConverging(OTHER_MECHANISM)
        return error


def _usual_ratio(case: Case) -> float:
    """What is expected of the ratio of a step to the one before."""
    if not _is_rough(case):
        return SMOOTH_RATIO
    stated = [soil.strength.properties.items() for soil in case.soils if soil.strength.is_random]
    frictions = [
        each for soil in stated for name, each in soil if name.solver_name == "tan_friction"
    ]
    return ROUGH_CLAY_RATIO if any(each.mean == 0 for each in frictions) else ROUGH_RATIO


def _is_rough(case: Case) -> bool:
    """Whether the grounds that are solved have detail finer than any mesh.

    Design points, like the mean soil, are smooth whatever the field.
    """
    if case.analysis.method in ("fosm", "fosm-margin", "form", "arbis"):
        return False
    models = {soil.strength.correlation.model for soil in case.soils if soil.strength.is_random}
    thickness = float(np.ptp(case.shape.bounds[:, 2]))
    return not models.isdisjoint(ROUGH_MODELS) and shortest_scale(case) < SMOOTH_SCALE * thickness


def _modes(rows: Rows, numbers: Integers) -> Integers:
    names = rows.failure_mode[numbers]
    places = {name: place for place, name in enumerate(sorted(set(names)))}
    return np.fromiter(map(places.get, names), np.int64, len(names))


def _of_sample(result: StudyResult, measure: _Measurement) -> tuple[Converged, MeshError, Floats]:
    """For the methods whose rows, with their weights, are a sample of all realisations."""
    case, rows, own = result.case, result.rows, result.estimate
    weights, critical = own.weights, case.analysis.critical_fos
    assert weights is not None
    solved = np.flatnonzero((rows.status == "ok") & (weights > 0))
    if not len(solved):
        raise NothingToMeasure("no realisation has a mechanism")
    fos, mode = rows.fos[solved], _modes(rows, solved)
    order = _typical_and_marginal(fos, mode, weights[solved], critical)
    errors = measure.errors(solved, fos, mode, order)
    expected, scatter = np.zeros((2, len(rows)))
    expected[solved], scatter[solved] = errors.expected, errors.scatter

    # The probability depends on the errors of those realisations that lie near failure.
    marginal = np.argsort(abs(np.log(fos / critical) - errors.expected), kind="stable")
    near = np.zeros(len(solved))
    near[marginal[: math.ceil(math.sqrt(len(solved)))]] = 1
    at_failure, overall = measure.mean(errors, near), measure.mean(errors, weights[solved])

    def shifted(extra: float) -> Estimate:
        if result.coarse is not None:
            return _two_levels(result, expected + extra, scatter)
        chances = probability.failing_chances(rows.fos, expected + extra, scatter, critical)
        if np.ptp(weights[weights > 0]) > 0:
            return probability.from_weighted_sample(own, chances)
        return probability.from_fair_sample(own, chances, rows.fos < critical)

    estimate = probability.with_mesh_doubt(shifted, at_failure.doubt)
    factors = _converged_factors(own, rows.fos, expected, scatter, overall.doubt)
    shares = weights * probability.failing_chances(rows.fos, expected, scatter, critical)
    return _figures(estimate, factors), overall, shares


def _typical_and_marginal(
    fos: Floats, mode: Integers, weights: Floats, critical_fos: float
) -> Integers:
    """The order in which to measure: in turn a typical realisation and one near failure."""
    typical = representatives(fos, mode, weights, MOST)
    marginal = np.argsort(abs(np.log(fos / critical_fos) - USUAL_ERROR), kind="stable")
    both = np.column_stack([typical, marginal[: len(typical)]]).ravel()
    return both[np.sort(np.unique(both, return_index=True)[1])]


def _two_levels(result: StudyResult, errors: Floats, scatter: Floats) -> Estimate:
    """The coarse mesh's factors, regressed on the converged ones of the fine mesh's rows."""
    assert result.coarse is not None
    noise = scatter * stream(0, SCATTER_STREAM, 0).standard_normal(len(errors))
    converged = result.rows.fos * np.exp(noise - errors)
    coarse, critical = result.coarse, result.case.analysis.critical_fos
    return combine(coarse.rows["fos"], converged, critical, coarse.note_table(2))


def _converged_factors(
    own: Estimate, fos: Floats, errors: Floats, scatter: Floats, doubt: float
) -> ConvergedFactors:
    """The estimate's mean and sd, changed in the proportion that the rows' own are."""
    assert own.weights is not None and own.fos_mean is not None
    weights, before = own.weights, np.nan_to_num(fos)
    after = before * np.exp(-errors)
    means = float(weights @ before), float(weights @ after)
    variance = weights @ (before - means[0]) ** 2
    converged_variance = weights @ ((after - means[1]) ** 2 + (after * scatter) ** 2)
    mean, sd = own.fos_mean * means[1] / means[0], own.fos_sd
    if sd and variance > 0:
        sd *= math.sqrt(converged_variance / variance)
    return ConvergedFactors(mean, mean * math.exp(-doubt), mean * math.exp(doubt), sd)


def _of_limit_points(result: StudyResult, measure: _Measurement) -> tuple[Converged, MeshError]:
    """For the methods that find points of the limit surface: lines' crossings or design points."""
    rows, own, critical = result.rows, result.estimate, result.case.analysis.critical_fos
    points = [
        each
        for each in own.likely_failures
        if each.slope > 0 and math.isfinite(each.index) and rows.status[each.solve] == "ok"
    ]
    if not points or not (own.probability or own.index):
        raise NothingToMeasure("the method found no point at which the slope just fails")
    numbers = np.array([each.solve for each in points])
    shares, slopes, indices = np.transpose(
        [(each.share, each.slope, each.index) for each in points]
    )
    shares, fos, mode = shares / shares.sum(), rows.fos[numbers], _modes(rows, numbers)
    errors = measure.errors(numbers, fos, mode, representatives(fos, mode, shares, MOST))
    at_failure = measure.mean(errors, shares)

    def shifted(extra: float) -> Estimate:
        shifts, scatter = np.array([errors.expected + extra, errors.scatter]) * critical / slopes
        return probability.from_limit_points(own, shares, indices, shifts, scatter)

    estimate = probability.with_mesh_doubt(shifted, at_failure.doubt)
    if (estimate.probability or 0) < 0.25:
        _check_origin(result, measure)
    return _figures(estimate, ConvergedFactors()), at_failure


def _check_origin(result: StudyResult, measure: _Measurement) -> None:
    """Refuse a small probability if the median soil, the search's first solve, fails in the limit.

    A slide that hardly varies stands in every realisation on the mesh, so no line meets it.
    """
    fos, critical, first = result.rows.fos[:1], result.case.analysis.critical_fos, np.zeros(1, int)
    if critical < fos[0] < NEAR_CRITICAL * critical:
        limit = fos[0] * math.exp(-measure.errors(first, fos, first, first).expected[0])
        if limit < critical:
            raise NotConverging(
                f"in the median soil the factor tends to {limit:.3f}, which is a failure, by a "
                "slide that this mesh holds up"
            )


def _of_first_order(result: StudyResult, measure: _Measurement) -> tuple[Converged, MeshError]:
    """For FOSM, whose error is measured at the design point of its own linear factor."""
    own, critical = result.estimate, result.case.analysis.critical_fos
    assert result.linear is not None and own.index is not None
    expansions = (result.linear, *result.linear.rivals)
    which = next(k for k, each in enumerate(expansions) if each.mean == own.fos_mean)
    linear = expansions[which]
    assert linear.gradient is not None
    distance = int(np.clip(round(own.index), 0, FURTHEST_INDEX))
    number = which * (FURTHEST_INDEX + 1) + distance
    measure = replace(measure, vectors={number: -distance * linear.gradient / linear.sd})
    first = np.zeros(1, int)
    error = measure.mean(measure.errors(np.array([number]), np.ones(1), first, first), np.ones(1))
    if result.case.analysis.method == "fosm-margin":
        linear = replace(linear, lognormal=False)
    index = own.index + linear.index(critical * math.exp(error.expected)) - linear.index(critical)
    estimate = Estimate(math.erfc(index / math.sqrt(2)) / 2, None, 0, index=index)
    mean, sd = np.array([linear.mean, linear.sd]) * math.exp(-error.expected)
    factors = ConvergedFactors(mean, mean / math.exp(error.doubt), mean * math.exp(error.doubt), sd)
    return _figures(estimate, factors), error


def _figures(estimate: Estimate, factors: ConvergedFactors) -> Converged:
    return Converged(
        fos=factors,
        probability_of_failure=Probability(estimate.probability, *(estimate.interval or ())),
        reliability_index=estimate.reliability_index,
    )
