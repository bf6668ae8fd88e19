"""The first-order reliability method, for a slope that may have several modes."""

import numpy as np
from scipy import special

from reliability.estimators.budget import Budget
from reliability.estimators.interface import Estimate, Floats, Model, Settings
from reliability.estimators.likely import design_points
from reliability.estimators.modes import FURTHEST, Mode, find_modes
from reliability.streams import stream

STREAM = 3
# Directions are then within 2° of the design point's, and β within 0.002.
TOLERANCE = 0.03
# More solves than this find no further modes.
MOST_SOLVES = 300
# With fewer, there are too few pilots to look for a second mode.
FEW_SOLVES = 40
# Draws for the union of the tangent planes, which is then good to about 0.3 %.
UNION_DRAWS = 20_000
# β may be this much above the distance of a failure, for the searches stop short of exactness.
SLACK = 0.1


def form(model: Model, settings: Settings) -> Estimate:
    """The probability of passing the tangent plane at any design point."""
    budget = Budget(model, settings)
    modes = find_modes(budget, MOST_SOLVES, TOLERANCE)
    if not modes:
        return budget.close(
            Estimate(None, None, 0),
            'FORM has no answer, because no solve gave a gradient. Use the method "monte-carlo".',
        )
    if reason := _unfinished(budget, modes[0]):
        return budget.close(Estimate(None, None, 0), reason)
    if modes[0].out_of_reach:
        details = {"modes": 0, "least_index": FURTHEST}
        return budget.close(
            Estimate(float(special.ndtr(-FURTHEST)), None, 0, details=details, index=FURTHEST),
            f"FORM found no failure within β = {FURTHEST:g}, where it stops looking, and gives "
            'that figure. It may have missed a mode: confirm it with the method "subset".',
        )
    warnings = [
        "FORM has no interval. It takes each limit surface to be flat, so in a random field it "
        'can be out by a factor of two or more: confirm it with the method "line-sampling".'
    ]
    if len(modes) > 1:
        indices = ", ".join(f"{mode.index:.2f}" for mode in modes)
        warnings.append(
            f"The slope has several modes (β = {indices}). FORM joins them as a series system, "
            "and there may be more."
        )
    if not all(mode.converged for mode in modes):
        warnings.append("The search for a design point did not converge, so β is rough.")
    if settings.realisations < FEW_SOLVES:
        warnings.append(f"Allow {FEW_SOLVES} realisations or more, to look for further modes.")
    log_parts = _log_parts(modes)
    log_probability = min(float(special.logsumexp(log_parts)), 0.0)
    estimate = Estimate(
        probability=float(np.exp(log_probability)),
        interval=None,
        solves=0,
        details={"modes": len(modes), "least_index": modes[0].index},
        index=min(modes[0].index, float(-special.ndtri_exp(log_probability)))
        if log_probability < 0
        else modes[0].index,
        likely_failures=design_points(modes, log_parts),
    )
    return budget.close(estimate, *warnings)


def _unfinished(budget: Budget, likeliest: Mode) -> str | None:
    """Why the likeliest plane that was found cannot be the slope's, if it cannot."""
    remedy = 'Allow more realisations, or use the method "line-sampling".'
    if likeliest.index > budget.nearest_failure + SLACK:
        return (
            f"FORM has no answer: the slope failed at β = {budget.nearest_failure:.3g}, but the "
            f"budget ran out before the search found that mode's design point. {remedy}"
        )
    if likeliest.out_of_reach and budget.settings.realisations < FEW_SOLVES:
        return (
            "FORM has no answer: the mechanism that it saw hardly varies, and the budget ran out "
            f"before it had looked for others. {remedy}"
        )
    return None


def _log_parts(modes: list[Mode]) -> Floats:
    """The logarithm of each half-space's part in the probability of their union.

    That is Σ Φ(-β) E[1 / the number of half-spaces that hold u], u being drawn in each in turn.
    """
    indices = np.array([mode.index for mode in modes])
    cosines = np.array([[a.direction @ b.direction for b in modes] for a in modes])
    random = stream(0, STREAM, 0)
    free = random.multivariate_normal(np.zeros(len(modes)), cosines, UNION_DRAWS, method="eigh")
    log_tails = special.log_ndtr(-indices)
    quantiles = np.log((np.arange(UNION_DRAWS) + 0.5) / UNION_DRAWS)
    shares = np.empty(len(modes))
    for k, log_tail in enumerate(log_tails):
        beyond = -special.ndtri_exp(log_tail + quantiles)
        held = free + np.outer(beyond - free[:, k], cosines[k]) > indices
        shares[k] = np.mean(1 / np.maximum(held.sum(axis=1), 1))
    parts: Floats = log_tails + np.log(shares)
    return parts
