"""What every estimator takes and returns.

An estimator is a deterministic function of a model and its settings. It sees the slope only as a
map from vectors of independent standard normals to factors of safety, which it calls in batches.
Solves are numbered from 0 in the order asked for, so a study resumes by running the estimator
again and answering from its store.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]


class EstimatorError(ValueError):
    """The settings cannot be used. The message says what to change."""


@dataclass(frozen=True)
class Settings:
    """What the user asks of an estimator.

    Attributes:
        realisations: The most solves that it may spend.
        seed: Of all its random numbers.
        critical_fos: Failure is a factor below this.
        precision: Stop once the probability's coefficient of variation is at most this.
        hidden_modes: False searches for design points as the first release did, blind to those
            that the mean soil hides. Only that finds the solves of its studies again.
    """

    realisations: int = 1000
    seed: int = 0
    critical_fos: float = 1.0
    precision: float | None = None
    hidden_modes: bool = True


@dataclass(frozen=True)
class Batch:
    """Solves that do not depend on one another. Vectors are made only when asked for.

    Attributes:
        count: How many solves.
        vector: The standard normals of a member, by its index in the batch. It stays valid after
            the estimator has moved on.
        directions: A few vectors, (k, size), on which each member is to be projected.
        slopes: Whether to project each member's gradient on them too.
        gradients: Whether to keep whole gradients.
    """

    count: int
    vector: Callable[[int], Floats]
    directions: Floats | None = None
    slopes: bool = False
    gradients: bool = False

    @property
    def needs_gradient(self) -> bool:
        """Whether `notes` reads the gradient."""
        return self.slopes or self.gradients

    def width(self, size: int) -> int:
        """The length of each member's notes, for vectors of `size` entries."""
        count = 0 if self.directions is None else len(self.directions)
        return count * (1 + self.slopes) + size * self.gradients

    def notes(self, vector: Floats, gradient: Floats | None) -> Floats:
        """All that the estimator needs of one solve besides its factor: the row to store.

        `gradient` is the factor's, by the standard normals; None where the solve gave none.
        """
        if gradient is None and self.needs_gradient:
            gradient = np.full(len(vector), np.nan)
        parts = [np.empty(0)]
        if self.directions is not None:
            parts.append(self.directions @ vector)
            if self.slopes and gradient is not None:
                parts.append(self.directions @ gradient)
        if self.gradients and gradient is not None:
            parts.append(gradient)
        return np.concatenate(parts)


@dataclass(frozen=True)
class Answers:
    """A batch's results, in its order.

    Attributes:
        fos: (count,). NaN is a failed solve, 0 a slope that cannot stand.
        notes: (count, width), each row from `Batch.notes`.
    """

    fos: Floats
    notes: Floats


@dataclass(frozen=True)
class Linear:
    """A quantity's first-order expansion about the mean properties.

    Attributes:
        mean: Its value there; NaN if that solve failed.
        gradient: By the standard normals, (size,), scaled so that its length is the first-order
            standard deviation; None where the solve gave none.
        lognormal: Whether lognormal properties cause most of its variance.
        rivals: The factor's expansions on other mechanisms, which take over in weaker ground.
    """

    mean: float
    gradient: Floats | None
    lognormal: bool = False
    rivals: tuple["Linear", ...] = ()

    @property
    def sd(self) -> float:
        """The first-order standard deviation; 0 without a gradient."""
        return 0.0 if self.gradient is None else float(np.linalg.norm(self.gradient))

    def index(self, critical: float) -> float:
        """β against falling below a critical value. It needs an `sd` above 0.

        A factor is proportional to the strengths, so it is given their distribution.
        """
        if not self.lognormal or self.mean <= 0:
            return (self.mean - critical) / self.sd
        spread = math.sqrt(math.log1p((self.sd / self.mean) ** 2))
        return math.log(self.mean / critical) / spread - spread / 2

    def likeliest_rival(self, critical: float) -> "Linear | None":
        """The rival of the lowest β, if any varies."""
        varying = [rival for rival in self.rivals if rival.sd > 0]
        return min(varying, key=lambda rival: rival.index(critical), default=None)


class Model(Protocol):
    """The slope, as an estimator sees it."""

    @property
    def size(self) -> int:
        """How many standard normals make a realisation."""
        ...

    def __call__(self, batch: Batch) -> Answers:
        """Solve a batch, which is never empty."""
        ...

    def linearise(self, margin: bool = False) -> Linear:
        """The factor about the mean properties, or the safety margin at the critical factor.

        This is the solve at the mean properties, which does not count as one of the estimator's.
        """
        ...


@dataclass(frozen=True)
class LikelyFailure:
    """A solve that stands for part of the probability of failure: it fails, or is about to.

    Attributes:
        solve: Its number.
        share: Its part. Those of an estimate sum to 1.
        mode: The number of its design point, from 0 for the likeliest; 0 if the method has none.
        slope: How fast the factor falls there with β; NaN if the method takes no gradient.
        index: The β of its design point, or of its line's crossing; NaN for a sample.
    """

    solve: int
    share: float
    mode: int = 0
    slope: float = math.nan
    index: float = math.nan


@dataclass(frozen=True)
class Estimate:
    """A probability of failure. A figure that the method cannot give is None.

    Attributes:
        probability: 0 when no failure was seen, and then only the interval's top says anything.
        interval: Its 95 % interval, widened both ways by failed solves.
        solves: How many were spent.
        failed_solves: How many of them gave no factor.
        cov: The coefficient of variation of `probability`.
        fos_mean: The mean of the factor of safety.
        fos_sd: Its standard deviation.
        weights: (solves,), summing to 1: what makes the solves a fair sample of all realisations.
            None where no weights can.
        warnings: Whole sentences for the user.
        details: Further figures of the method, by name.
        index: β, from a method that finds it first: its probability may round to 0.
        likely_failures: From a method that steers its solves, those that show how the slope fails,
            by falling share. Its other solves, above all the weakest, may be absurd.
    """

    probability: float | None
    interval: tuple[float, float] | None
    solves: int
    failed_solves: int = 0
    cov: float | None = None
    fos_mean: float | None = None
    fos_sd: float | None = None
    weights: Floats | None = None
    warnings: tuple[str, ...] = ()
    details: dict[str, float] = field(default_factory=dict)
    index: float | None = None
    likely_failures: tuple[LikelyFailure, ...] = ()

    @property
    def reliability_index(self) -> float | None:
        """β, with Φ(-β) the probability; None where that is unknown, 0 or 1."""
        if self.index is not None:
            return self.index
        if self.probability is None or not 0 < self.probability < 1:
            return None
        from statistics import NormalDist

        return -NormalDist().inv_cdf(self.probability)
