"""What a random field is described by, and what it gives. Angles are in degrees."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]
type Integers = NDArray[np.int64]

DISTRIBUTIONS = ("constant", "normal", "lognormal", "bounded")
MODELS = ("exponential", "radial-exponential", "gaussian", "second-order-markov", "spherical")
GENERATORS = ("karhunen-loeve", "fft", "linear-estimation")
KRIGINGS = ("simple", "ordinary")

# Kriging factorises a dense matrix with a row for each measured value: 0.8 GB at this count,
# with two properties measured at each.
MAX_OBSERVATIONS = 5000
# An eigenvalue or a pivot of a correlation matrix that is this near to 0 is rounding.
SINGULAR = 1e-12


class FieldError(ValueError):
    """The description of a field cannot be met. The message names the key and the remedy."""


@dataclass(frozen=True)
class Transform:
    """A rising function from a property as it is measured to the value that solvers take.

    Attributes:
        name: What the result is called, such as "tangent".
        slope: The function's derivative, at a measured value.
    """

    name: str
    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]


def _tangent(angle: Floats) -> Floats:
    return np.tan(np.radians(angle))


def _angle(tangent: Floats) -> Floats:
    return np.degrees(np.arctan(tangent))


def _tangent_slope(angle: Floats) -> Floats:
    return np.radians(1 + _tangent(angle) ** 2)


TANGENT = Transform("tangent", _tangent, _angle, _tangent_slope)


@dataclass(frozen=True)
class Quantity:
    """What a soil property is, whichever soil has it. No property is ever negative.

    Attributes:
        name: Its name as it is measured and shown, in case files, site data and tables.
        label: The same in a sentence.
        unit: That of a measured value, such as "kPa" or "°"; empty for a pure number.
        short_name: Starts the names of its maps and of its measurement error. By default `name`.
        transform: Turns a measured value into the one that solvers take, where they differ.
        solver_name: The name of the value that solvers take. By default `name`.
        solver_label: The same in a sentence. By default `label`.
        ceiling: Random values are cut at this measured value.
    """

    name: str
    label: str
    unit: str = ""
    short_name: str = ""
    transform: Transform | None = None
    solver_name: str = ""
    solver_label: str = ""
    ceiling: float = math.inf

    def __post_init__(self) -> None:
        object.__setattr__(self, "short_name", self.short_name or self.name)
        object.__setattr__(self, "solver_name", self.solver_name or self.name)
        object.__setattr__(self, "solver_label", self.solver_label or self.label)

    @property
    def error_key(self) -> str:
        """The key of `[observations]` that gives its measurement error."""
        return f"{self.short_name}_error"

    @property
    def caption(self) -> str:
        """Its label with its unit, for an axis or a legend."""
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def with_unit(self, number: str) -> str:
        """A measured value in a sentence, such as "20 kPa" or "30°"."""
        return number + self.unit if self.unit in ("", "°") else f"{number} {self.unit}"

    def for_solver(self, measured: Floats) -> Floats:
        """The value that solvers take, from a measured one."""
        return self.transform.forward(measured) if self.transform else measured

    def as_measured(self, solver_value: Floats) -> Floats:
        """The measured value, from the one that solvers take."""
        return self.transform.inverse(solver_value) if self.transform else solver_value


class Datum(Protocol):
    """A surface from which a trend counts its depth."""

    @property
    def name(self) -> str:
        """What it is, in a sentence."""

    def depth(self, points: Floats) -> Floats:
        """How far points (n, 3) lie under it; 0 above it."""


@dataclass(frozen=True)
class Property:
    """The distribution of one soil property at a point, in the property's own unit.

    Attributes:
        mean: The mean at a depth of 0.
        cov: The standard deviation over the mean.
        distribution: One of `DISTRIBUTIONS`.
        bounds: The least and greatest value. "bounded" needs them; the others are cut there.
        trend: The rise of the mean with each metre of depth.
        sd_trend: The same for the standard deviation. None keeps `cov` at every depth.
        samples: The number of independent tests that the mean rests on. None is a known mean.
        transformed: Whether all this describes the value that solvers take, such as the tangent
            of an angle, and not the measured one.
        trend_from: Where depth is counted from. None is the ground surface.
    """

    mean: float
    cov: float = 0.0
    distribution: str = "constant"
    bounds: tuple[float, float] | None = None
    trend: float = 0.0
    sd_trend: float | None = None
    samples: int | None = None
    transformed: bool = False
    trend_from: Datum | None = None

    def __post_init__(self) -> None:
        if self.distribution not in DISTRIBUTIONS:
            raise FieldError(f"distribution must be one of {', '.join(DISTRIBUTIONS)}")
        if self.bounds is None:
            if self.distribution == "bounded":
                raise FieldError("a bounded distribution needs bounds = [least, greatest]")
            return
        low, high = self.bounds
        if not low < self.mean < high:
            raise FieldError(f"the mean {self.mean:g} must lie between bounds {low:g} and {high:g}")
        if self.distribution == "bounded":
            if not math.isfinite(high - low):
                raise FieldError("a bounded distribution needs finite bounds")
            if self.cov * self.mean > widest_sd(self.mean, low, high):
                raise FieldError(
                    f"cov {self.cov:g} does not fit between bounds {low:g} and {high:g}: widen "
                    f"them, or keep cov under {widest_sd(self.mean, low, high) / self.mean:.3g}"
                )

    @property
    def is_random(self) -> bool:
        """Whether the property varies from one realisation to the next."""
        spreads = (self.cov > 0 and (self.mean > 0 or self.trend > 0)) or (self.sd_trend or 0) > 0
        return self.distribution != "constant" and spreads

    def mean_at(self, depth: Floats) -> Floats:
        """The mean at these depths, kept within the bounds and never negative."""
        low, high = self.bounds or (0.0, math.inf)
        return np.clip(self.mean + self.trend * depth, max(low, 0.0), high)

    def sd_at(self, depth: Floats) -> Floats:
        """The standard deviation at these depths."""
        if self.sd_trend is None:
            return self.cov * self.mean_at(depth)
        return np.maximum(self.cov * self.mean + self.sd_trend * depth, 0.0)


def widest_sd(mean: float, low: float, high: float) -> float:
    """Nine tenths of the spread of a variable that takes only its two bounds."""
    return 0.9 * math.sqrt((mean - low) * (high - mean))


@dataclass(frozen=True)
class Correlation:
    """How the underlying Gaussian field is correlated in space.

    Attributes:
        model: One of `MODELS`.
        scales: The scales of fluctuation down the dip, along the strike and across the bedding
            (x, y and z before the dip is applied), in m. Any may be infinite.
        dip: The angle at which the bedding falls.
        dip_direction: The way that it falls in plan, from +x toward +y.
    """

    model: str = "exponential"
    scales: tuple[float, float, float] = (math.inf, math.inf, math.inf)
    dip: float = 0.0
    dip_direction: float = 0.0

    def __post_init__(self) -> None:
        if self.model not in MODELS:
            raise FieldError(f"correlation must be one of {', '.join(MODELS)}")
        if not all(scale > 0 for scale in self.scales):
            raise FieldError("each scale_of_fluctuation must be above 0; inf is allowed")

    @property
    def axes(self) -> Floats:
        """Unit vectors down the dip, along the strike and across the bedding, as rows."""
        dip, turn = math.radians(self.dip), math.radians(self.dip_direction)
        falling, up = np.array([math.cos(turn), math.sin(turn), 0.0]), np.array([0.0, 0.0, 1.0])
        axes = np.array(
            [
                math.cos(dip) * falling - math.sin(dip) * up,
                np.cross(up, falling),
                math.sin(dip) * falling + math.cos(dip) * up,
            ]
        )
        # cos 90° is 6e-17, which would give a flat model a thickness.
        return np.where(np.abs(axes) < 1e-12, 0.0, axes)

    @property
    def to_scales(self) -> Floats:
        """The matrix that turns a lag in m into scales of fluctuation along the bedding's axes."""
        return self.axes / np.array(self.scales)[:, None]


@dataclass(frozen=True)
class SoilModel:
    """The properties of one soil, any of them random.

    Attributes:
        properties: Their order is that of the soil's Gaussian fields and of its random numbers.
        correlation: In space. All the properties share it.
        cross_correlation: Between the underlying Gaussian fields: a matrix in the order of
            `properties`, or one number for every pair.
        generator: One of `GENERATORS`. None chooses for the correlation model.
        variance_kept: Cuts a Karhunen-Loève series short at this share of the variance.
    """

    properties: Mapping[Quantity, Property]
    correlation: Correlation = field(default_factory=Correlation)
    cross_correlation: float | tuple[tuple[float, ...], ...] = 0.0
    generator: str | None = None
    variance_kept: float | None = None

    def __post_init__(self) -> None:
        self._check_cross_correlation()
        if self.generator not in (None, *GENERATORS):
            raise FieldError(f"generator must be one of {', '.join(GENERATORS)}")
        if self.variance_kept is not None:
            if not 0 < self.variance_kept < 1:
                raise FieldError("variance_kept must lie between 0 and 1; leave it out to keep all")
            if self.generator not in (None, "karhunen-loeve"):
                raise FieldError('variance_kept needs generator = "karhunen-loeve"')

    def __getitem__(self, name: str) -> Property:
        """The property whose quantity has this name."""
        return {quantity.name: stated for quantity, stated in self.properties.items()}[name]

    @property
    def names(self) -> list[str]:
        """Those of its quantities."""
        return [quantity.name for quantity in self.properties]

    @property
    def random(self) -> list[bool]:
        """Whether each property is random."""
        return [stated.is_random for stated in self.properties.values()]

    @property
    def is_random(self) -> bool:
        """Whether any property is."""
        return any(self.random)

    @property
    def correlation_matrix(self) -> Floats:
        """The cross-correlation of every pair of properties, (p, p)."""
        matrix = np.array(self.cross_correlation, dtype=float)
        if matrix.ndim == 0:
            return np.where(np.eye(len(self.properties), dtype=bool), 1.0, matrix)
        return matrix

    def _check_cross_correlation(self) -> None:
        matrix, count = self.correlation_matrix, len(self.properties)
        if not (np.abs(matrix) <= 1).all():
            raise FieldError("cross_correlation must lie from -1 to 1")
        symmetric = matrix.shape == (count, count) and np.array_equal(matrix, matrix.T)
        if not symmetric or (matrix.diagonal() != 1).any():
            raise FieldError(
                f"cross_correlation must be a symmetric {count} by {count} matrix, with 1 on its "
                "diagonal"
            )
        among_random = matrix[np.ix_(self.random, self.random)]
        if len(among_random) > 2 and np.linalg.eigvalsh(among_random)[0] < -SINGULAR:
            raise FieldError(
                "no ground can have all these values of cross_correlation at once (their matrix "
                "is not positive semi-definite): bring them nearer to 0, or check their signs"
            )


def quantities_of(soils: Iterable[SoilModel]) -> tuple[Quantity, ...]:
    """Every quantity that any of the soils has, in the order in which they first appear."""
    return tuple(dict.fromkeys(quantity for soil in soils for quantity in soil.properties))


@dataclass(frozen=True, eq=False)
class Observations:
    """Measured properties.

    Attributes:
        points: (n, 3).
        soil: Each point's place in the list of soils, (n,).
        values: By the quantity's name and in its unit, (n,); NaN where it was not measured.
        errors: The measurements' coefficient of variation, by the same names. A quantity with
            none is exact. For a `transformed` property it is that of the transformed value.
        kriging: "simple" keeps the soils' means; "ordinary" takes them from the observations.
        holes: Each point's borehole, or empty.
        rows: How messages name each point, such as "row 7", or empty.
    """

    points: Floats
    soil: Integers
    values: Mapping[str, Floats]
    errors: Mapping[str, float] = field(default_factory=dict)
    kriging: str = "simple"
    holes: tuple[str, ...] = ()
    rows: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.kriging not in KRIGINGS:
            raise FieldError(f"kriging must be one of {', '.join(KRIGINGS)}")
        if len(self.points) > MAX_OBSERVATIONS:
            raise FieldError(
                f"{len(self.points)} observations are more than the limit of {MAX_OBSERVATIONS}: "
                "average neighbouring readings, or leave out those far from the slope"
            )

    def measured(self, name: str) -> Floats:
        """The values of one quantity, (n,); all NaN if it was measured nowhere."""
        return self.values.get(name, np.full(len(self.points), np.nan))

    def error(self, name: str) -> float:
        """The coefficient of variation of one quantity's measurements; 0 is exact."""
        return self.errors.get(name, 0.0)

    def label(self, index: int) -> str:
        """The name of one observation in a message."""
        return self.rows[index] if self.rows else f"observation {index + 1}"


class Properties(dict[str, Floats]):
    """The ground's properties at some points, as solvers take them: (n,) by `solver_name`.

    A property is NaN at the points of a soil that does not have it.
    """

    def measured(self, quantity: Quantity) -> Floats:
        """One property in its quantity's own unit."""
        return quantity.as_measured(self[quantity.solver_name])

    @property
    def cohesion(self) -> Floats:
        """In kPa."""
        return self["cohesion"]

    @property
    def tan_friction(self) -> Floats:
        return self["tan_friction"]

    @property
    def friction_angle(self) -> Floats:
        """In degrees."""
        return TANGENT.inverse(self.tan_friction)
