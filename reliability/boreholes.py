"""The worth of boreholes: the expected fall in the variance of a factor of safety.

The factor F is a function of standard normals u, and what a hole will show is linear in them. The
mean gradient of F over a few realisations gives the best linear fit to F (Stein's identity). The
holes explain the part of that fit which lies in the span of their samples: kᵀ C⁻¹ k, where C is
the samples' covariance and k their covariance with the fit. Neither depends on the values found.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from reliability.fields.records import Floats, Integers

# No test is better than 1 % of the soil's own spread; without this, close samples of a smooth
# field would seem to settle ground far from them.
LEAST_NOISE_VARIANCE = 1e-4
# Rounds in which each hole of a set may be exchanged for a better one.
EXCHANGES = 3


@dataclass(frozen=True, eq=False)
class FactorVariance:
    """The factor's variance, in two parts.

    Attributes:
        linear: That of the best linear fit.
        curved: The rest, which comes mostly from the slide moving to the weakest path.
        gradient_variance: The mean square of the gradient about its mean.
    """

    linear: float
    curved: float
    gradient_variance: float

    @property
    def variance(self) -> float:
        """Both parts."""
        return self.linear + self.curved


def spread_of(fos: Floats, normals: Floats, gradients: Floats) -> FactorVariance:
    """From n realisations: their factors (n,), vectors and gradients (n, size)."""
    count, mean = len(fos), gradients.mean(axis=0)
    gradient_variance = float(gradients.var(axis=0, ddof=1).sum())
    # Each realisation is fitted by the others' gradients; its own would flatter the fit.
    fitted = (count * (normals @ mean) - np.einsum("ij,ij->i", normals, gradients)) / (count - 1)
    curved = float((fos - fitted).var(ddof=1)) - gradient_variance / (count - 1)
    # No function has more than half its gradient's variance outside its linear fit.
    curved = float(np.clip(curved, 0.0, gradient_variance / 2))
    # A mean of n gradients is too long by their variance over n.
    return FactorVariance(
        max(float(mean @ mean) - gradient_variance / count, 0.0), curved, gradient_variance
    )


class Survey:
    """Candidates, each a set of measurements, and what any choice of them is worth."""

    def __init__(
        self,
        spread: FactorVariance,
        candidates: Sequence[Integers],
        responses: Floats,
        covariance: Callable[[Integers, Integers], Floats],
        noise: Floats,
    ) -> None:
        """Set up the survey.

        Args:
            candidates: The numbers of each one's measurements; together 0 to m - 1.
            responses: The covariance of each measurement with each realisation's gradient times
                the vector, (m, n).
            covariance: That of the ground's values between two lists of measurements.
            noise: The variance of each measurement's error, (m,).
        """
        self.spread, self._candidates, self._responses = spread, candidates, responses
        self._covariance, self._noise = covariance, np.maximum(noise, LEAST_NOISE_VARIANCE)
        self._own = [covariance(own, own) + np.diag(self._noise[own]) for own in candidates]

    def falls(self, chosen: Sequence[int] = ()) -> Floats:
        """The expected fall in variance from the chosen candidates with each other one added."""
        count = len(self._responses)
        seen, reach = np.zeros((0, self._responses.shape[1])), np.zeros((0, count))
        if chosen:
            taken = np.concatenate([self._candidates[index] for index in chosen])
            reach = self._covariance(taken, np.arange(count))
            root = linalg.cholesky(reach[:, taken] + np.diag(self._noise[taken]), lower=True)
            seen = linalg.solve_triangular(root, self._responses[taken], lower=True)
            reach = linalg.solve_triangular(root, reach, lower=True)
        falls = np.full(len(self._candidates), -np.inf)
        for index, (own, covariance) in enumerate(zip(self._candidates, self._own, strict=True)):
            if index not in chosen:
                root = np.linalg.cholesky(covariance - reach[:, own].T @ reach[:, own])
                news = np.linalg.solve(root, self._responses[own] - reach[:, own].T @ seen)
                falls[index] = self._fall(np.vstack([seen, news]))
        return falls

    def best(self, count: int) -> tuple[list[int], list[float]]:
        """A set that no exchange of one candidate improves, most useful first, and the fall in
        variance as each is added."""
        chosen: list[int] = []
        for _ in range(count):
            chosen.append(int(self.falls(chosen).argmax()))
        for _ in range(EXCHANGES if count > 1 else 0):
            before = set(chosen)
            for _ in range(count):
                chosen = [*chosen[1:], int(self.falls(chosen[1:]).argmax())]
            if set(chosen) == before:
                break
        ordered: list[int] = []
        falls = []
        while chosen:
            gains = self.falls(ordered)
            ordered.append(chosen.pop(int(gains[chosen].argmax())))
            falls.append(float(gains[ordered[-1]]))
        return ordered, falls

    def _fall(self, seen: Floats) -> float:
        """`seen` holds each gradient's components along the measurements, made orthonormal."""
        mean, gradient_variance = seen.mean(axis=1), float(seen.var(axis=1, ddof=1).sum())
        linear = np.clip(mean @ mean - gradient_variance / seen.shape[1], 0.0, self.spread.linear)
        # The curved part is mostly products of two variables, and both must have been seen.
        share = (
            min(gradient_variance / self.spread.gradient_variance, 1.0)
            if self.spread.gradient_variance
            else 0.0
        )
        return float(linear + share**2 * self.spread.curved)
