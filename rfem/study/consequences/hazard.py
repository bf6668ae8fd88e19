"""What a study's failures reach: distances, the assets and their risk, and a map in plan."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshes.arrays import Floats
from reliability.estimators import Estimate
from reliability.reach import interval_of_part
from rfem.case import Case
from rfem.case.records import Asset, Risk
from rfem.slides.debris import Debris, LawDebris
from rfem.slides.flow.footprints import FlowDebris
from rfem.study.consequences.hazard_map import HazardMap, map_cells
from rfem.study.consequences.likely_failure import failure_shares
from rfem.study.convergence import Convergence
from rfem.study.rows import Rows
from rfem.study.summary_records import AssetSummary, Probability, ReachExceedance

# A row with less than this part of the probability of failure is left off the map.
_NEGLIGIBLE = 1e-9
# Fewer failures than this show little of where else the slope may fail.
_FEW_FAILURES = 10


def debris_of(case: Case, rows: Rows) -> Debris:
    """Where each row's debris goes."""
    if case.runout.flow is not None:
        return FlowDebris(case, rows.figures, rows.footprints)
    return LawDebris(case, rows.figures, len(rows))


def with_reach(case: Case, rows: Rows) -> Rows:
    """The rows with their reach, which is not stored because the law may change.

    A flow's reach is added by `rfem.study.flows.with_flows`.
    """
    if case.runout.flow is not None:
        return rows
    return replace(rows, figures={**rows.figures, "reach": debris_of(case, rows).reach})


@dataclass(frozen=True, eq=False)
class _Failures:
    """A probability of failure, and the rows that stand for it.

    Attributes:
        shares: Each row's part in it, summing to 1. None if they cannot say where debris goes.
        count: How many independent failures they are worth.
    """

    probability: Probability
    shares: Floats | None = None
    count: float = 0.0

    def given_failure(self, chances: Floats) -> float | None:
        return None if self.shares is None else min(float(self.shares @ chances), 1.0)

    def of_event(self, chances: Floats) -> Probability:
        """The probability of failing and then of an event that has these chances, row by row."""
        failure, part = self.probability, self.given_failure(chances)
        if failure.estimate is None or part is None:
            # The event needs a failure, so it has that upper bound.
            low = None if failure.high is None else 0.0
            return Probability(0.0 if failure.estimate == 0 else None, low, failure.high)
        if failure.interval is None:
            return Probability(failure.estimate * part)
        interval = interval_of_part(failure.estimate, failure.interval, part, self.count)
        return Probability(failure.estimate * part, *interval)


class Hazard:
    """The probabilities of a study's debris, on its mesh and converged."""

    def __init__(
        self, case: Case, rows: Rows, estimate: Estimate, convergence: Convergence
    ) -> None:
        self._case, self._estimate = case, estimate
        self.debris = debris_of(case, rows)
        # Rows that an earlier release stored have a slide, but not its place.
        self.lacking = (rows.status == "ok") & ~self.debris.known
        # A slope that cannot stand has no one slide, and counts as reaching every place.
        self._placeless = rows.status == "cannot-stand"
        shares = failure_shares(case, rows, estimate)
        own = Probability(estimate.probability, *(estimate.interval or ()))
        self._own, self._converged = self._failures(own, shares), None
        if convergence.figures is not None:
            if convergence.failure_shares is not None:
                shares = convergence.failure_shares
            self._converged = self._failures(convergence.figures.probability_of_failure, shares)
        self._quoted = self._converged or self._own

    def _failures(self, probability: Probability, shares: Floats | None) -> _Failures:
        if shares is None or not probability.estimate or not shares.any():
            return _Failures(probability)
        shares = shares / shares.sum()
        if shares[self.lacking].sum() > _NEGLIGIBLE:
            return _Failures(probability)
        count = 1 / float(shares @ shares)
        if self._case.analysis.method == "subset" and self._estimate.cov:
            # The failures of a chain are alike. So many independent ones would be as precise.
            count = max(min(count, self._estimate.cov**-2), 1.0)
        return _Failures(probability, shares, count)

    def exceedance(self, distance: float) -> ReachExceedance:
        """The probability that the slope fails and its debris passes a distance from the crown."""
        chances = np.maximum(self.debris.passing(distance), self._placeless)
        own = self._own.of_event(chances)
        return ReachExceedance(
            distance=distance,
            probability=own.estimate,
            low=own.low,
            high=own.high,
            given_failure=self._own.given_failure(chances),
            converged=self._converged.of_event(chances) if self._converged else None,
        )

    def asset(self, asset: Asset) -> AssetSummary:
        chances = np.maximum(self.debris.hitting(asset), self._placeless)
        summary = AssetSummary(
            name=asset.name,
            probability=self._own.of_event(chances),
            converged=self._converged.of_event(chances) if self._converged else None,
            given_failure=self._quoted.given_failure(chances),
        )
        return with_yearly_risk(summary, asset, self._case.risk)

    def leaving_share(self) -> float | None:
        """The share of the failures whose debris ends beyond the model."""
        return self._quoted.given_failure(self.debris.leaves_model.astype(float))

    def cautions(self) -> list[str]:
        """What a reader of the assets' or the distances' probabilities must know."""
        case, quoted, cautions = self._case, self._quoted, []
        if isinstance(self.debris, FlowDebris):
            cautions += self.debris.cautions(self.lacking)
        elif self.lacking.any():
            cautions.append(
                f"{int(self.lacking.sum()):,} of the solves were stored by an earlier release, "
                "without the slide's place, so they have no reach. For every figure of reach, of "
                "the assets and of the hazard map, run the case in a new folder."
            )
        if quoted.shares is None or not (case.assets or case.runout.distances):
            return cautions
        if self._converged is None:
            cautions.append(
                "The probabilities that debris reaches an asset or a distance are the mesh's own. "
                "A mesh makes the slope too strong, so they are too low."
            )
        if quoted.probability.interval is None or quoted.count < _FEW_FAILURES:
            cautions.append(
                f"Where the debris goes rests on about {quoted.count:.0f} of the slides, and "
                "misses the places that other failures would reach. For a firm figure, use "
                '"line-sampling" with 300 realisations or more.'
            )
        return cautions

    @cached_property
    def map(self) -> HazardMap | None:
        """The converged probabilities, where the study has them. None if no failure has a place."""
        shares, failure = self._quoted.shares, self._quoted.probability.estimate
        if shares is None or failure is None:
            return None
        shares = np.where(shares > _NEGLIGIBLE, shares, 0)
        x, y = map_cells(self._case.shape, self.debris.extent(shares))
        plan = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        part = self.debris.covering(plan, shares) + shares @ self._placeless
        return HazardMap(x, y, failure * np.minimum(part, 1).reshape(len(y), len(x)))


def with_yearly_risk(summary: AssetSummary, asset: Asset, risk: Risk) -> AssetSummary:
    """Multiply an asset's probability into its yearly figures, as Fell et al. (2005) do."""
    if risk.frequency is None:
        return summary
    yearly = _times(summary.headline, risk.frequency)
    summary = replace(summary, yearly_probability=yearly)
    if asset.value is not None:
        summary = replace(summary, yearly_loss=_times(yearly, asset.vulnerability * asset.value))
    if asset.occupancy is None:
        return summary
    to_life = _times(yearly, asset.occupancy * asset.vulnerability)
    verdict = None
    if risk.criterion is not None:
        low, high = to_life.interval or (0.0, math.inf)
        verdict = "undecided"
        if high <= risk.criterion:
            verdict = "below"
        elif low > risk.criterion:
            verdict = "above"
    return replace(summary, yearly_risk=to_life, criterion=risk.criterion, verdict=verdict)


def _times(probability: Probability, factor: float) -> Probability:
    figures = probability.estimate, probability.low, probability.high
    return Probability(*(None if each is None else each * factor for each in figures))
