"""The summary of a study or a sweep. Its fields, in their order, are the keys of `summary.json`.

A figure that a study cannot give is None. docs/studies.md defines each figure for users.
Stored summaries are read into these records, so give each new field a default.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class FactorStatistics:
    """The factor of safety over the realisations.

    Attributes:
        deterministic: At the mean properties.
        min: Only from a fair sample.
    """

    mean: float | None
    sd: float | None
    deterministic: float | None
    min: float | None


@dataclass(frozen=True)
class Probability:
    """A probability with its 95 % interval. A method gives both ends of that, or neither."""

    estimate: float | None
    low: float | None = None
    high: float | None = None

    @property
    def interval(self) -> tuple[float, float] | None:
        if self.low is None or self.high is None:
            return None
        return self.low, self.high

    @property
    def upper_bound(self) -> float | None:
        """The top of the interval if the event was never seen: that is then all that is known."""
        if self.estimate == 0 and self.high:
            return self.high
        return None


@dataclass(frozen=True)
class ConvergedFactors:
    """The mean and the spread that the realisations' factors tend to on ever finer meshes.

    `low` to `high` is the mean's 95 % interval from the mesh alone.
    """

    mean: float | None = None
    low: float | None = None
    high: float | None = None
    sd: float | None = None


@dataclass(frozen=True, kw_only=True)
class Converged:
    """What ever finer meshes tend to. The probability's interval covers sampling too."""

    fos: ConvergedFactors
    probability_of_failure: Probability
    reliability_index: float | None


@dataclass(frozen=True, kw_only=True)
class MeshSummary:
    """The mesh that was solved.

    Attributes:
        unknowns: None for a method of slices.
        probability_of_failure: What it would be without the mesh's error.
    """

    unknowns: int | None
    probability_of_failure: float | None


@dataclass(frozen=True, kw_only=True)
class SlideStatistics:
    """One measure of the slide, such as its volume, over all realisations.

    Attributes:
        deterministic: At the mean properties.
        worst: In the realisation of the lowest factor.
    """

    mean: float | None
    sd: float | None
    p05: float | None
    p50: float | None
    p95: float | None
    deterministic: float | None
    worst: float | None
    mean_of_failures: float | None


@dataclass(frozen=True, kw_only=True)
class Exceedance:
    """The probability that the slope fails and its slide passes a distance from the crown, in m."""

    distance: float
    probability: float | None = None
    low: float | None = None
    high: float | None = None
    given_failure: float | None = None

    @property
    def with_interval(self) -> Probability:
        return Probability(self.probability, self.low, self.high)

    @property
    def headline(self) -> Probability:
        """The probability to quote."""
        return self.with_interval


@dataclass(frozen=True, kw_only=True)
class RunoutStatistics(SlideStatistics):
    """The runout from the crown, in m.

    Attributes:
        width: The width in m that is assumed for the slide of a section; None in 3-D.
        caution: A sentence, where the runout's formula does not suit the slide.
    """

    width: float | None
    exceedance: tuple[Exceedance, ...]
    caution: str | None


@dataclass(frozen=True, kw_only=True)
class ReachExceedance(Exceedance):
    """The same for the debris, with the law's scatter. All but `converged` are the mesh's own."""

    converged: Probability | None = None

    @property
    def headline(self) -> Probability:
        return self.converged or self.with_interval


@dataclass(frozen=True, kw_only=True)
class ReachStatistics(SlideStatistics):
    """The level distance from the crown to where the debris stops on the real ground, in m.

    Attributes:
        law: What gave it, in words.
        leaves_model: The share of the failures whose debris ends beyond the model's edge.
        deterministic_leaves_model: Whether that of the slide at the mean properties does.
        simulated: Whether a flow gave it. The statistics are then of the failures alone.
    """

    law: str
    leaves_model: float | None
    deterministic_leaves_model: bool
    exceedance: tuple[ReachExceedance, ...]
    simulated: bool = False


@dataclass(frozen=True, kw_only=True)
class AssetSummary:
    """The probability that the slope fails and an asset is hit or undermined, and its risk.

    Attributes:
        probability: The mesh's own. The figures after `converged` follow `headline`.
        yearly_risk: Of death, for the person most at risk.
        yearly_loss: In the units of the asset's value.
        verdict: Where the interval of `yearly_risk` lies: "below" or "above" the criterion, or
            else "undecided".
    """

    name: str
    probability: Probability
    converged: Probability | None = None
    given_failure: float | None = None
    yearly_probability: Probability | None = None
    yearly_risk: Probability | None = None
    yearly_loss: Probability | None = None
    criterion: float | None = None
    verdict: str | None = None

    @property
    def headline(self) -> Probability:
        """The probability to quote: the converged one, or else the mesh's own."""
        return self.converged or self.probability


@dataclass(frozen=True, kw_only=True)
class ModeSummary:
    """The realisations that have one mode of failure.

    Attributes:
        share: Of all realisations, whether they fail or not.
        expected_volume: The probability of failing in this mode times those failures' mean volume.
    """

    mode: str
    share: float
    share_of_failures: float | None = None
    mean_volume: float | None = None
    mean_runout: float | None = None
    mean_risk_index: float | None = None
    expected_volume: float | None = None


@dataclass(frozen=True, kw_only=True)
class DeepSlide:
    """The slide at the mean properties once those no deeper than `least_depth` are passed over."""

    least_depth: float
    fos: float
    slide_volume: float
    failure_mode: str


@dataclass(frozen=True, kw_only=True)
class TypicalFailure:
    """A row that shows how the slope is likely to fail, where the method steered its solves."""

    realisation: int
    fos: float
    slide_volume: float
    runout: float
    failure_mode: str
    reach: float | None = None


@dataclass(frozen=True, kw_only=True)
class StudySummary:
    """All of a study's figures.

    Attributes:
        realisations: The rows of `realisations.csv`.
        solves: All that the method spent.
        converged: None where it cannot be had. The figures after it are the mesh's own.
        mesh_error: The estimated relative error of the factor.
        reach: None in a summary that an earlier release stored.
        expected_volume: The probability of failure times the failures' mean volume.
        failure_modes: The commonest first.
        deep_slide: Only where the slide at the mean properties is a skin or a crumb.
        details: Further figures of the method, by name.
    """

    title: str
    finished: bool
    method: str
    solver: str
    seed: int
    critical_fos: float
    realisations: int
    coarse_realisations: int | None
    solves: int
    solver_failures: int
    cannot_stand: int
    cannot_fail: int
    converged: Converged | None = None
    fos: FactorStatistics
    probability_of_failure: Probability
    reliability_index: float | None
    mesh_error: float | None
    mesh: MeshSummary
    slide_volume: SlideStatistics
    runout: RunoutStatistics
    reach: ReachStatistics | None = None
    assets: tuple[AssetSummary, ...] = ()
    risk_index: SlideStatistics
    slide_width: SlideStatistics
    expected_volume: float | None
    failure_modes: tuple[ModeSummary, ...]
    likely_failure: TypicalFailure | None = None
    deep_slide: DeepSlide | None = None
    details: Mapping[str, Any]
    warnings: tuple[str, ...]
    versions: Mapping[str, str]

    @property
    def is_extrapolated(self) -> bool:
        """Whether it has converged figures that are other than its own."""
        return self.converged is not None and self.mesh.unknowns is not None

    @property
    def headline(self) -> Converged:
        """The figures to quote: the converged ones, or else the mesh's own."""
        return self.converged or Converged(
            fos=ConvergedFactors(mean=self.fos.mean, sd=self.fos.sd),
            probability_of_failure=self.probability_of_failure,
            reliability_index=self.reliability_index,
        )


@dataclass(frozen=True, kw_only=True)
class VariantSummary:
    """One case of a sweep.

    Attributes:
        values: Its label on each of the sweep's axes.
        folder: Relative to the sweep's.
        summary: None if its study has not begun.
    """

    label: str
    values: Mapping[str, str]
    folder: str
    summary: StudySummary | None


@dataclass(frozen=True, kw_only=True)
class SweepSummary:
    """The summaries of all the cases of a sweep."""

    title: str
    finished: bool
    variants: tuple[VariantSummary, ...]
