"""Properties at given points as a function of one vector of independent standard normals."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reliability.fields.marginals import (
    NORMAL_NODES,
    NORMAL_WEIGHTS,
    Marginal,
    stated_to_measured,
    stated_to_solver,
)
from reliability.fields.records import Floats, Integers, Properties, Property, Quantity, SoilModel
from reliability.fields.soil import SoilSampler

# A Gaussian sd under this is the rounding of an exact observation.
SETTLED = 1e-4


@dataclass(frozen=True, eq=False)
class SoilPoints:
    """The points that lie in one soil.

    Attributes:
        rows: The place of each of the soil's properties among the field's quantities.
        sampler: None if nothing in the soil is random.
    """

    model: SoilModel
    rows: list[int]
    points: Integers | slice
    marginals: list[Marginal]
    sampler: SoilSampler | None


class Field:
    """A site's properties at n points. `Site.at` makes one.

    The map has two steps: an affine one to a Gaussian value of each quantity at each point, which
    holds the correlation, the averaging and the conditioning, and then each point's marginals.
    Where a soil does not have a quantity, the Gaussian value is 0 and the property is NaN.

    Attributes:
        quantities: The q rows of every array (q, n).
        size: The length of the vector.
    """

    def __init__(
        self, quantities: tuple[Quantity, ...], size: int, count: int, parts: list[SoilPoints]
    ) -> None:
        self.quantities, self.size, self._parts = quantities, size, parts
        self._shape = (len(quantities), count)

    def strengths(self, normals: Floats) -> Properties:
        """The realisation of this vector."""
        return self.transform(self.gaussian(normals))

    def transform(self, gaussian: Floats) -> Properties:
        """The properties that have these Gaussian values, (q, n)."""
        values = np.full(self._shape, np.nan)
        for at, quantity, stated, marginal in self._properties():
            values[at] = stated_to_solver(quantity, stated, marginal.value(gaussian[at]))
        return self._named(values)

    def stack(self, by_name: Mapping[str, Floats]) -> Floats:
        """Properties, or derivatives by them, as (q, n). Other names are passed over."""
        return np.stack([by_name[quantity.solver_name] for quantity in self.quantities])

    def pullback(self, normals: Floats, derivatives: Floats) -> Floats:
        """From derivatives by the properties, (q, n), to those by the vector, at this vector."""
        return self.transpose(self.slopes(normals) * derivatives)

    def slopes(self, normals: Floats) -> Floats:
        """The derivatives of the properties that solvers take by their Gaussian values, (q, n)."""
        slopes, gaussian = np.zeros(self._shape), self.gaussian(normals)
        for at, quantity, stated, marginal in self._properties():
            value = marginal.value(gaussian[at])
            slopes[at] = marginal.derivative(value)
            if quantity.transform and not stated.transformed:
                slopes[at] *= quantity.transform.slope(value)
        return slopes

    def gaussian(self, normals: Floats, centred: bool = False) -> Floats:
        """The Gaussian values, (q, n); if `centred`, less their means."""
        if len(normals) != self.size:
            raise ValueError(f"the field takes {self.size} normals, not {len(normals)}")
        values = np.zeros(self._shape)
        for part in self._parts:
            if part.sampler:
                for row, own in zip(part.rows, part.sampler.values(normals, centred), strict=True):
                    values[row, part.points] = own
        return values

    def transpose(self, values: Floats) -> Floats:
        """The transpose of the centred `gaussian`: from (q, n) to a vector."""
        normals = np.zeros(self.size)
        for part in self._parts:
            if part.sampler:
                part.sampler.add_transpose(values[part.rows][:, part.points], normals)
        return normals

    @cached_property
    def gaussian_sd(self) -> Floats:
        """The standard deviation of the Gaussian values, (q, n)."""
        variance = np.zeros(self._shape)
        for part in self._parts:
            if part.sampler:
                for row, own in zip(part.rows, part.sampler.variance(), strict=True):
                    variance[row, part.points] = own
        return np.sqrt(variance)

    def moments(self) -> tuple[Properties, Properties]:
        """The mean and standard deviation of what solvers take, given the observations."""
        mean, sd = self._moments(measured=False)
        return self._named(mean), self._named(sd)

    def measured_moments(self) -> tuple[Floats, Floats]:
        """The same in each quantity's own unit, each as (q, n)."""
        return self._moments(measured=True)

    def spread(self, derivatives: Floats) -> Floats:
        """The vector whose length is the first-order sd of a function with these derivatives.

        Each property counts with its own standard deviation and its Gaussian value's correlation.
        """
        _, sd = self._moments(measured=False)
        return self.transpose(sd / np.maximum(self.gaussian_sd, SETTLED) * derivatives)

    def _named(self, values: Floats) -> Properties:
        names = [quantity.solver_name for quantity in self.quantities]
        return Properties(zip(names, values, strict=True))

    def _properties(
        self,
    ) -> Iterator[tuple[tuple[int, Integers | slice], Quantity, Property, Marginal]]:
        """Each property of each soil, after the index of its values in an array (q, n)."""
        for part in self._parts:
            for which, (quantity, stated) in enumerate(part.model.properties.items()):
                yield (part.rows[which], part.points), quantity, stated, part.marginals[which]

    def _moments(self, measured: bool) -> tuple[Floats, Floats]:
        convert = stated_to_measured if measured else stated_to_solver
        centre = self.gaussian(np.zeros(self.size))
        mean, sd = np.full((2, *self._shape), np.nan)
        for at, quantity, stated, marginal in self._properties():
            gaussian = centre[at] + np.outer(NORMAL_NODES, self.gaussian_sd[at])
            values = convert(quantity, stated, marginal.value(gaussian))
            middle = values[len(values) // 2]  # About it, a constant has no spread at all.
            mean[at] = middle + NORMAL_WEIGHTS @ (values - middle)
            sd[at] = np.sqrt(NORMAL_WEIGHTS @ (values - mean[at]) ** 2)
        return mean, sd
