"""Adaptive radial-based importance sampling (Grooteman 2008; used for slopes by Anhiem).

Nothing fails inside the sphere that touches the nearest design point, so only the outside is
sampled. The first radius comes from the search for design points. After each round, the nearest
failure's ray is searched for the limit surface; if that is inside the sphere, the sphere shrinks
and the count starts again.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from reliability.estimators.budget import Budget, next_round
from reliability.estimators.crossing import MOST_STEPS, Crossing
from reliability.estimators.interface import Batch, Estimate, Floats, LikelyFailure, Model, Settings
from reliability.estimators.likely import design_points, shared_out
from reliability.estimators.modes import CONTRADICTED, FURTHEST, find_modes
from reliability.estimators.sampling import ENOUGH_EVENTS, ROUND, fall_back, summarise
from reliability.streams import stream

STREAM = 6
SEARCH_SHARE, MOST_SEARCH, SEARCH_TOLERANCE = 0.2, 100, 0.1
# The sphere is drawn in until the old outside is this share of the new, in case β is too high.
SAFETY = 0.8
# A sphere that leaves more than this outside saves too little to be worth its assumption.
USELESS = 0.5
# With more variables than this, even the sphere of β = 6 is useless.
MOST_VARIABLES = 36


def arbis(model: Model, settings: Settings) -> Estimate:
    """Count the failures among realisations outside a safe sphere."""
    budget = Budget(model, settings)
    too_many = (
        f"ARBIS is outside its range: with {model.size} random variables and this likely a "
        "failure, its safe sphere holds too little"
    )
    if model.size > MOST_VARIABLES:
        return fall_back(budget, too_many)
    allowance = min(int(SEARCH_SHARE * settings.realisations), MOST_SEARCH)
    modes = find_modes(budget, allowance, SEARCH_TOLERANCE)
    if not modes:
        return fall_back(budget, "ARBIS found no design point to size its sphere by")
    nearest = float(np.clip(modes[0].index, 0, FURTHEST))
    if settings.hidden_modes and nearest > budget.nearest_failure + CONTRADICTED:
        nearest = budget.nearest_failure
    outside = _outside(model.size, nearest) / SAFETY

    fos, counted = np.empty(0), []
    count = ROUND
    while budget.left:
        if outside > USELESS:
            return fall_back(budget, too_many)
        batch = _batch(settings.seed, model.size, outside, budget.spent, min(count, budget.left))
        first, answers = budget.spent, budget.solve(batch)
        fos = np.append(fos, answers.fos)
        failing = np.flatnonzero(answers.fos < settings.critical_fos).tolist()
        failures = [batch.vector(member) for member in failing]
        counted += [first + member for member in failing]
        if failures and budget.left > MOST_STEPS:
            distance = _limit_distance(budget, min(failures, key=np.linalg.norm))
            nearest = min(nearest, distance)
            if _outside(model.size, nearest) > outside:
                outside, fos = _outside(model.size, nearest) / SAFETY, np.empty(0)
                counted = []
        count = max(ROUND, len(fos))
        if settings.precision is not None and (fos < settings.critical_fos).sum() >= ENOUGH_EVENTS:
            cov = summarise(fos, settings.critical_fos).cov or 0.0
            if cov <= settings.precision:
                break
            count = next_round(len(fos), cov, settings.precision, ROUND)

    likely = design_points(modes, special.log_ndtr([-mode.index for mode in modes]))
    if not likely or nearest < modes[0].index - CONTRADICTED:
        # The samples met a mode that the search had missed.
        likely = shared_out(LikelyFailure(solve, 1.0) for solve in counted)
    sample = summarise(fos, settings.critical_fos)
    low, high = sample.interval or (0.0, 1.0)
    estimate = replace(
        sample,
        probability=None if sample.probability is None else sample.probability * outside,
        interval=(low * outside, high * outside),
        fos_mean=None,
        fos_sd=None,
        weights=None,
        details={"least_index": nearest, "share_outside_sphere": outside},
        likely_failures=likely,
    )
    if sample.probability is None:
        return budget.close(
            replace(estimate, interval=None),
            "The budget ran out while the sphere was still shrinking: allow more realisations.",
        )
    if sample.probability == 0:
        return budget.close(estimate, "No realisation failed, so there is only an upper bound.")
    return budget.close(estimate)


def _outside(size: int, radius: float) -> float:
    return float(special.chdtrc(size, radius**2))


def _batch(seed: int, size: int, outside: float, first: int, count: int) -> Batch:
    """Realisations from the outermost share `outside` of the distribution."""

    def vector(member: int) -> Floats:
        random = stream(seed, STREAM, first + member)
        ray = random.standard_normal(size)
        radius = np.sqrt(special.chdtri(size, outside * (1 - random.random())))
        return ray * (radius / np.linalg.norm(ray))

    return Batch(count, vector)


def _limit_distance(budget: Budget, failure: Floats) -> float:
    """How far from the origin the ray to a failure enters the failure region."""
    radius = float(np.linalg.norm(failure))
    ray = failure / radius
    search = Crossing(radius, 0.0, radius)
    while not search.done:
        point = [search.position * ray]
        answers = budget.solve(Batch(1, point.__getitem__, ray[None], slopes=True))
        search.advance(answers.fos[0] - budget.settings.critical_fos, answers.notes[0, 1])
    return float(np.clip(search.position, 0, radius))
