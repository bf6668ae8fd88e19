"""Strengths at given points as a function of one vector of independent standard normals."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reliability.fields.marginals import NORMAL_NODES, NORMAL_WEIGHTS, Marginal, tan_friction
from reliability.fields.records import Floats, Integers, Properties, SoilModel
from reliability.fields.soil import SoilSampler

# A Gaussian sd under this is the rounding of an exact observation.
SETTLED = 1e-4


@dataclass(frozen=True, eq=False)
class SoilPoints:
    """The points that lie in one soil. `sampler` is None if nothing in it is random."""

    model: SoilModel
    points: Integers | slice
    marginals: tuple[Marginal, Marginal]
    sampler: SoilSampler | None


class Field:
    """A site's strengths at some points. `Site.at` makes one.

    The map has two steps: an affine one to a pair of Gaussian values at each point, which holds
    the correlation, the averaging and the conditioning, and then each point's marginals.

    Attributes:
        size: The length of the vector.
    """

    def __init__(self, size: int, count: int, parts: list[SoilPoints]) -> None:
        self.size, self._count, self._parts = size, count, parts

    def strengths(self, normals: Floats) -> Properties:
        """The realisation of this vector."""
        return self.transform(self.gaussian(normals))

    def transform(self, gaussian: Floats) -> Properties:
        """The strengths that have these Gaussian values, (2, n)."""
        values = np.empty((2, self._count))
        for part in self._parts:
            cohesion, friction = self._stated(part, gaussian)
            values[0, part.points] = cohesion
            values[1, part.points] = tan_friction(part.model, friction)
        return Properties(cohesion=values[0], tan_friction=values[1])

    def pullback(self, normals: Floats, d_cohesion: Floats, d_tan_friction: Floats) -> Floats:
        """From derivatives by the strengths to derivatives by the vector, at this vector."""
        return self.transpose(self.slopes(normals) * np.stack([d_cohesion, d_tan_friction]))

    def slopes(self, normals: Floats) -> Floats:
        """The derivatives of cohesion and tan φ by their Gaussian values, (2, n)."""
        slopes = np.empty((2, self._count))
        gaussian = self.gaussian(normals)
        for part in self._parts:
            cohesion, friction = self._stated(part, gaussian)
            slopes[0, part.points] = part.marginals[0].derivative(cohesion)
            slopes[1, part.points] = part.marginals[1].derivative(friction)
            if not part.model.friction_is_tangent:
                slopes[1, part.points] *= np.radians(1 + tan_friction(part.model, friction) ** 2)
        return slopes

    def gaussian(self, normals: Floats, centred: bool = False) -> Floats:
        """The Gaussian values of cohesion and friction, (2, n); if `centred`, less their means."""
        if len(normals) != self.size:
            raise ValueError(f"the field takes {self.size} normals, not {len(normals)}")
        values = np.zeros((2, self._count))
        for part in self._parts:
            if part.sampler:
                values[:, part.points] = part.sampler.values(normals, centred)
        return values

    def transpose(self, values: Floats) -> Floats:
        """The transpose of the centred `gaussian`: from (2, n) to a vector."""
        normals = np.zeros(self.size)
        for part in self._parts:
            if part.sampler:
                part.sampler.add_transpose(values[:, part.points], normals)
        return normals

    @cached_property
    def gaussian_sd(self) -> Floats:
        """The standard deviation of the Gaussian values, (2, n)."""
        variance = np.zeros((2, self._count))
        for part in self._parts:
            if part.sampler:
                variance[:, part.points] = part.sampler.variance()
        return np.sqrt(variance)

    def moments(self) -> tuple[Properties, Properties]:
        """The mean and the standard deviation of cohesion and of tan φ, given the observations."""
        mean, sd = self._moments(lambda tangent: tangent)
        return Properties(cohesion=mean[0], tan_friction=mean[1]), Properties(
            cohesion=sd[0], tan_friction=sd[1]
        )

    def angle_moments(self) -> tuple[Floats, Floats]:
        """The same for cohesion and the friction angle in degrees, each as (2, n)."""
        return self._moments(lambda tangent: np.degrees(np.arctan(tangent)))

    def spread(self, d_cohesion: Floats, d_tan_friction: Floats) -> Floats:
        """The vector whose length is the first-order sd of a function with these derivatives.

        Each strength counts with its own standard deviation and its Gaussian value's correlation.
        """
        _, sd = self._moments(lambda tangent: tangent)
        ratio = sd / np.maximum(self.gaussian_sd, SETTLED)
        return self.transpose(ratio * np.stack([d_cohesion, d_tan_friction]))

    def _stated(self, part: SoilPoints, gaussian: Floats) -> tuple[Floats, Floats]:
        cohesion, friction = part.marginals
        return cohesion.value(gaussian[0, part.points]), friction.value(gaussian[1, part.points])

    def _moments(self, of_tangent: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        centre = self.gaussian(np.zeros(self.size))
        mean, sd = np.empty((2, 2, self._count))
        for part in self._parts:
            for which, marginal in enumerate(part.marginals):
                at = (which, part.points)
                values = marginal.value(centre[at] + np.outer(NORMAL_NODES, self.gaussian_sd[at]))
                if which == 1:
                    values = of_tangent(tan_friction(part.model, values))
                middle = values[len(values) // 2]  # About it, a constant has no spread at all.
                mean[at] = middle + NORMAL_WEIGHTS @ (values - middle)
                sd[at] = np.sqrt(NORMAL_WEIGHTS @ (values - mean[at]) ** 2)
        return mean, sd
