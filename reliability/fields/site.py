"""The random ground of a whole model: its soils, their fields and its observations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from reliability.fields.field import Field, SoilPoints
from reliability.fields.marginals import marginals_of, share_cut, stated_to_measured, trend_depths
from reliability.fields.readings import name_rows, noise_of, readings_of
from reliability.fields.records import (
    FieldError,
    Floats,
    Integers,
    Observations,
    SoilModel,
    quantities_of,
)
from reliability.fields.soil import SoilField, SoilSampler

# Cutting this share of a distribution moves its mean and spread enough to tell the user.
NOTABLE_CUT = 0.005
# In standard deviations: a smaller miss of an exact observation changes nothing.
NOTABLE_MISFIT = 0.01
# Readings this much rougher or wider than the model make kriging overshoot between them.
NOTABLE_SURPRISE = 3.0


@dataclass(frozen=True)
class Residual:
    """One observed value against its prediction from all the other readings.

    Attributes:
        row: Its index in the observations.
        name: That of its quantity.
        predicted: The predicted median, in the quantity's unit.
        standardised: The miss over its expected standard deviation, in Gaussian space.
    """

    row: int
    name: str
    observed: float
    predicted: float
    standardised: float


class Site:
    """The ground as a function of one vector of standard normals, the same on every mesh.

    The vector starts with each soil's lowest modes, whose meaning changes little with the dip,
    the scales and the cross-correlation. The rest of each field follows, then the errors of
    uncertain means, and last those of noisy observations.

    Attributes:
        quantities: The q quantities that any soil has. They are the rows of the site's arrays.
        size: The length of the vector; 0 if nothing is random.
        warnings: What the user should know before trusting the fields.
    """

    def __init__(
        self,
        soils: Sequence[SoilModel],
        bounds: Floats,
        observations: Observations | None = None,
        depth: Callable[[Floats], Floats] | None = None,
    ) -> None:
        """`bounds` (2, 3) hold every point that will be asked; `depth` gives points' depths."""
        self.soils, self.observations = tuple(soils), observations
        self.quantities = quantities_of(self.soils)
        self.warnings: list[str] = []
        self._depth = depth or (lambda points: bounds[1, 2] - points[:, 2])
        if observations is not None:  # A hole just outside the model still informs it.
            corners = np.vstack([bounds, observations.points])
            bounds = np.stack([corners.min(axis=0), corners.max(axis=0)])
        self.fields: dict[int, SoilField] = {}
        for index, model in enumerate(self.soils):
            try:
                if model.is_random:
                    self.fields[index] = SoilField(model, bounds)
                    self._check_cut(index, bounds[1, 2] - bounds[0, 2])
                if observations is not None:
                    self._condition(index, observations)
            except FieldError as error:
                raise FieldError(f"soil.{index}: {error}") from None
        self.size = self._lay_out()

    def at(
        self,
        points: Floats,
        soil: Integers,
        extents: Floats | None = None,
        kept: Integers | None = None,
    ) -> Field:
        """The field at points (n, 3) of these soils (n,), or averaged over boxes (n, 3) there.

        Averages are taken in Gaussian space, so a lognormal property's is the geometric mean.
        With `kept`, in rising order, it is that same field at only those of the points.
        """
        if len(soil) and not 0 <= soil.min() <= soil.max() < len(self.soils):
            raise ValueError("every point needs a soil")
        own = slice(None) if kept is None else kept
        own_points, own_soil, parts = points[own], soil[own], []
        for index in np.unique(own_soil).tolist():
            here = slice(None) if (own_soil == index).all() else np.flatnonzero(own_soil == index)
            model, sampler = self.soils[index], None
            if index in self.fields:
                # The waves are chosen for all the boxes of the soil, kept or not.
                every = np.flatnonzero(soil == index)
                boxes = None if extents is None else extents[every]
                among = slice(None) if kept is None else np.searchsorted(every, kept[here])
                sampler = SoilSampler(self.fields[index], points[every], boxes, among)
            marginals = marginals_of(model, self._depth_in(model, own_points[here]))
            parts.append(SoilPoints(model, self._rows(model), here, marginals, sampler))
        return Field(self.quantities, self.size, len(own_points), parts)

    def covariance(
        self, first: Floats, first_soil: Integers, second: Floats, second_soil: Integers
    ) -> Floats:
        """The Gaussian values' conditional covariance between two sets of points, (q, n, q, m)."""
        count = len(self.quantities)
        covariance = np.zeros((count, len(first), count, len(second)))
        for index, field in self.fields.items():
            rows, columns = (
                np.flatnonzero(first_soil == index),
                np.flatnonzero(second_soil == index),
            )
            if len(rows) and len(columns):
                block = field.covariance(first[rows], second[columns])
                own = self._rows(self.soils[index])
                covariance[np.ix_(own, rows, own, columns)] = block
        return covariance

    def noise(self, points: Floats, soil: Integers) -> Floats:
        """The Gaussian sd of new measurements, as good as the observations, at points: (q, n)."""
        noise = np.zeros((len(self.quantities), len(points)))
        if self.observations is None:
            return noise
        for index in self.fields:
            model, here = self.soils[index], soil == index
            depths = self._depth_in(model, points[here])
            for (quantity, stated), depth in zip(model.properties.items(), depths, strict=True):
                error = self.observations.error(quantity.name)
                noise[self.quantities.index(quantity), here] = noise_of(stated, depth, error)
        return noise

    def leave_one_out(self) -> list[Residual]:
        """Every observed value that is used, against what the other readings predict there."""
        residuals: list[Residual] = []
        for index, field in self.fields.items():
            if field.kriging is None or self.observations is None:
                continue
            model, readings = self.soils[index], field.kriging.readings
            gaussian, sd = field.kriging.leave_one_out()
            misses = (readings.values - gaussian) / sd
            marginals = marginals_of(model, self._depth_in(model, readings.points[readings.place]))
            for which, (quantity, stated) in enumerate(model.properties.items()):
                measured = self.observations.measured(quantity.name)
                predicted = stated_to_measured(quantity, stated, marginals[which].value(gaussian))
                for reading in np.flatnonzero(readings.which == which):
                    figures = float(predicted[reading]), float(misses[reading])
                    residuals += [
                        Residual(row, quantity.name, float(measured[row]), *figures)
                        for row in readings.rows[reading].tolist()
                    ]
        return sorted(residuals, key=lambda residual: (residual.row, residual.name))

    def _rows(self, model: SoilModel) -> list[int]:
        """The places of a soil's properties among the site's quantities."""
        return [self.quantities.index(quantity) for quantity in model.properties]

    def _depth_in(self, model: SoilModel, points: Floats) -> Floats:
        return trend_depths(model, points, self._depth)

    def _check_cut(self, index: int, height: float) -> None:
        marginals = marginals_of(self.soils[index], np.linspace(0.0, height, 21))
        for name, marginal in zip(self.soils[index].names, marginals, strict=True):
            if (share := share_cut(marginal)) > NOTABLE_CUT:
                self.warnings.append(
                    f"soil.{index}: up to {share:.1%} of the {marginal.distribution} {name} falls "
                    "outside its bounds and is cut there, which changes its mean and spread; "
                    "a lognormal or bounded distribution keeps them"
                )

    def _condition(self, index: int, observations: Observations) -> None:
        model, rows = self.soils[index], np.flatnonzero(observations.soil == index)
        for name, stated in zip(model.names, model.properties.values(), strict=True):
            measured = rows[~np.isnan(observations.measured(name)[rows])]
            if len(measured) and not stated.is_random:
                self.warnings.append(
                    f"soil.{index}: {name} is not random, so its observed values "
                    f"({name_rows(observations, measured)}) change nothing; give it a cov"
                )
        if index not in self.fields or not len(rows):
            return
        field, points = self.fields[index], observations.points[rows]
        depth, places = self._depth_in(model, points), field.generator.places(points)
        readings, warnings = readings_of(model, observations, rows, depth, places)
        self.warnings += [f"soil.{index}: {warning}" for warning in warnings]
        if readings is None:
            return
        field.condition(readings, observations.kriging == "ordinary")
        assert field.kriging is not None
        error_keys = ", ".join(f"observations.{each.error_key}" for each in model.properties)
        remedy = (
            'choose a rougher model (correlation = "exponential"), shorter scales, or give a '
            f"measurement error ({error_keys})"
        )
        observed = np.unique(readings.which)
        between_observed = np.triu(model.correlation_matrix[np.ix_(observed, observed)], 1)
        if (np.abs(between_observed) == 1).any():
            remedy = f"a cross_correlation of ±1 ties the two properties; loosen it, or {remedy}"
        misfit = field.kriging.misfit()
        if misfit.max() > NOTABLE_MISFIT:
            worst = name_rows(observations, readings.rows[misfit.argmax()])
            self.warnings.append(
                f"soil.{index}: the field cannot pass through all its observations, and misses "
                f"{worst} by {misfit.max():.2f} standard deviations; {remedy}"
            )
        elif (surprise := field.kriging.surprise()) > NOTABLE_SURPRISE:
            self.warnings.append(
                f"soil.{index}: the observations vary {surprise:.1f} times as much as the soil's "
                "statistics allow, so the field may overshoot near them; check the mean and cov, "
                f"or {remedy}"
            )

    def _lay_out(self) -> int:
        """Give every normal its place in the vector; channels alternate."""
        fields = self.fields.values()
        head, size = 0, sum(field.generator.head * field.mix.shape[1] for field in fields)
        for field in fields:
            channels, low = field.mix.shape[1], field.generator.head
            places = np.arange(field.generator.size * channels).reshape(-1, channels).T
            field.vector = np.hstack(
                [places[:, :low] + head, places[:, low:] + size - low * channels]
            )
            head += low * channels
            size += (field.generator.size - low) * channels
        for field in fields:
            field.mean_vector = slice(size, size + field.mean_mix.shape[1])
            size = field.mean_vector.stop
        for field in fields:
            if field.kriging and field.kriging.readings.noise.any():
                field.noise_vector = slice(size, size + len(field.kriging.readings.noise))
                size = field.noise_vector.stop
        return size
