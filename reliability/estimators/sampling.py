"""Monte Carlo and Latin hypercube sampling, with the factor's linear term as a control variate."""

from dataclasses import replace

import numpy as np
from scipy import special

from reliability.estimators import intervals
from reliability.estimators.budget import Budget, next_round
from reliability.estimators.hypercube import Hypercube
from reliability.estimators.interface import Batch, Estimate, Floats, Model, Settings
from reliability.streams import standard_normals

# With fewer failures, or fewer that stand, a sample says too little of its own variance.
ENOUGH_EVENTS = 10
# The control variate is used when it leaves at most this share of the variance.
WORTHWHILE = 0.8
# The first round, and the least of any later one, of a run that stops at a precision.
ROUND = 64


def monte_carlo(model: Model, settings: Settings) -> Estimate:
    """Count the failures among independent realisations.

    Without a precision the result is the plain count, which anyone can check against the rows;
    the figures with the control variate are then in the details.
    """
    return _sample(Budget(model, settings), _weakening(model), settings.precision is not None)


def latin_hypercube(model: Model, settings: Settings) -> Estimate:
    """Count the failures in a sample stratified in every variable, and along the gradient.

    The interval is that of independent samples, so it is on the wide side.
    """
    direction = _weakening(model)
    points = Hypercube(settings.seed, model.size, direction)
    return _sample(Budget(model, settings), direction, True, points)


def fall_back(budget: Budget, reason: str) -> Estimate:
    """Spend what is left on Monte Carlo, for a method that cannot go on."""
    estimate = _sample(budget, None, False)
    return replace(estimate, warnings=(f"{reason}, so this is Monte Carlo.", *estimate.warnings))


def summarise(fos: Floats, critical_fos: float) -> Estimate:
    """The plain estimate from the factors of independent realisations; NaN is a failed solve."""
    solved = ~np.isnan(fos)
    count = int(solved.sum())
    lost = len(fos) - count
    if count == 0:
        return Estimate(None, (0.0, 1.0), len(fos), lost)
    failures = int((fos < critical_fos).sum())
    low, _ = intervals.binomial(failures, len(fos))
    _, high = intervals.binomial(failures + lost, len(fos))
    return Estimate(
        probability=failures / count,
        interval=(low, high),
        solves=len(fos),
        failed_solves=lost,
        cov=float(np.sqrt((1 - failures / count) / failures)) if failures else None,
        fos_mean=float(fos[solved].mean()),
        fos_sd=float(fos[solved].std(ddof=1)) if count > 1 else None,
        weights=solved / count,
    )


def _weakening(model: Model) -> Floats | None:
    """The unit vector along which the factor falls fastest at the mean properties."""
    gradient = model.linearise().gradient
    if gradient is None or not (length := np.linalg.norm(gradient)) > 0:
        return None
    return -gradient / length


def _sample(
    budget: Budget, direction: Floats | None, control: bool, points: Hypercube | None = None
) -> Estimate:
    settings = budget.settings
    fos, along = np.empty(0), np.empty(0)
    count = budget.left if settings.precision is None else ROUND
    while True:
        answers = budget.solve(_batch(budget, len(fos), count, direction, points))
        fos, along = np.append(fos, answers.fos), np.append(along, answers.notes)
        estimate = summarise(fos, settings.critical_fos)
        if direction is not None:
            sharper = _controlled(estimate, fos, along, settings.critical_fos)
            estimate = sharper if control else replace(estimate, details=_aside(sharper, estimate))
        if settings.precision is None or budget.left == 0:
            break
        cov = estimate.cov if (fos < settings.critical_fos).sum() >= ENOUGH_EVENTS else None
        if cov is not None and cov <= settings.precision:
            break
        count = next_round(len(fos), cov, settings.precision, ROUND)
    return budget.close(estimate, *only_a_bound(estimate, fos))


def only_a_bound(estimate: Estimate, fos: Floats) -> list[str]:
    """The warning for a plain sample with no failure, if that is what it is."""
    # Where the factor does not vary, no method would find a failure.
    if estimate.probability != 0 or (len(fos) > 1 and np.nanmax(fos) == np.nanmin(fos)):
        return []
    return [
        "No realisation failed, so there is only an upper bound on the probability. "
        'For a figure, use the method "line-sampling".'
    ]


def _batch(
    budget: Budget, first: int, count: int, direction: Floats | None, points: Hypercube | None
) -> Batch:
    seed, size = budget.settings.seed, budget.size
    count = min(count, budget.left)
    directions = None if direction is None else direction[None]
    if points is not None:
        return Batch(count, lambda i: points(first + i), directions)
    return Batch(count, lambda i: standard_normals(seed, first + i, size), directions)


def _controlled(plain: Estimate, fos: Floats, along: Floats, critical_fos: float) -> Estimate:
    """Sharpen an estimate with the standard normal `along`, where that helps.

    The sample gives the line F = a + b z with scatter s. The mean of z is known to be 0, and that
    of the control Φ((Fc - a - b z) / s) to be Φ((Fc - a) / sqrt(b² + s²)).
    """
    solved = ~np.isnan(fos)
    fos, along, count = fos[solved], along[solved], int(solved.sum())
    if count < 2 * ENOUGH_EVENTS or np.ptp(fos) == 0:
        return plain
    slope, intercept = np.polyfit(along, fos, 1)
    line = intercept + slope * along
    scatter = max(float(np.std(fos - line, ddof=2)), 1e-9 * abs(slope))
    if scatter**2 > WORTHWHILE * fos.var(ddof=1):
        return plain
    sd = float(np.hypot(slope, scatter))
    sharper = replace(plain, fos_mean=float(intercept), fos_sd=sd)

    fails = fos < critical_fos
    if min(fails.sum(), count - fails.sum()) < ENOUGH_EVENTS:
        return sharper
    surprise = fails - special.ndtr((critical_fos - line) / scatter)
    probability = float(special.ndtr((critical_fos - intercept) / sd) + surprise.mean())
    # One more full surprise stands for those that the sample was too small to show.
    variance = (surprise.var(ddof=1) + 1 / count) / count
    effective = probability * (1 - probability) / variance
    if effective * WORTHWHILE < count:
        return sharper
    interval = intervals.binomial(probability * effective, effective)
    return replace(
        sharper,
        probability=probability,
        interval=intervals.widened(interval, 1 - count / len(solved)),
        cov=float(np.sqrt(variance) / probability),
        details={"variance_reduction": float(effective / count)},
    )


def _aside(sharper: Estimate, plain: Estimate) -> dict[str, float]:
    """The figures that the control variate has changed, as details."""
    details = {}
    if sharper is not plain and sharper.fos_mean is not None:
        details["controlled_fos_mean"] = sharper.fos_mean
    if sharper.details and sharper.probability is not None and sharper.interval is not None:
        details["controlled_probability"] = sharper.probability
        details["controlled_low"], details["controlled_high"] = sharper.interval
    return details
