"""A standard Gaussian field as a linear map of independent normals, on no mesh in particular.

The spectrum is split at a cutoff. Below it, modes fill a lattice and splines read it. Above it,
plane waves carry the rest. The generators differ in their modes and splines:

    karhunen-loeve      eigenfunctions, cubic splines
    fft                 Fourier modes, cubic splines
    linear-estimation   Fourier modes, linear shape functions rescaled to keep the variance
"""

import itertools
import math

import numpy as np
from scipy.ndimage import map_coordinates

from reliability.fields.correlation import MODELS, THIN, variance_function
from reliability.fields.fft import FourierModes
from reliability.fields.karhunen_loeve import MAX_RADIAL_MODES, AxisModes, LeadingTerms
from reliability.fields.lattice import CUBIC, LINEAR, Stencil
from reliability.fields.records import Correlation, FieldError, Floats, Integers
from reliability.fields.waves import Waves, waves_beyond

# The most modes of a section and of a 3-D model: under a tenth of the time of a small solve.
BUDGETS = {2: 20_000, 3: 160_000}
# The lowest modes along each axis keep their place in the vector whatever the dip and scales.
HEADS = {2: (16, 1, 64), 3: (8, 8, 32)}
# A model shorter than this many scales is uniform along that axis.
FLAT = 1e-7
# In a model longer than this many scales, the waves' phases drown in rounding.
MAX_SCALES = 1e8
# Sides on each axis at which the variance function is tabulated.
TABLE_SIDES = 33
# How many points are weighed at a time where only some of them are to be kept.
CHUNK = 20_000


def usual_generator(correlation: Correlation, variance_kept: float | None) -> str:
    """The name of the generator that is used where none is asked for."""
    return "karhunen-loeve" if MODELS[correlation.model].separable or variance_kept else "fft"


class Generator:
    """The unit Gaussian field of one correlation structure within a bounding box.

    Attributes:
        name: One of `GENERATORS`.
        slots: The place of each of its normals (modes, then waves) among `size` places.
        head: How many of the first places mean the same for other dips and scales.
        wave_variance: The share of the variance that the waves carry.
        short: Whether the series was cut short, and is rescaled at each point.
    """

    def __init__(
        self,
        correlation: Correlation,
        bounds: Floats,
        name: str | None = None,
        variance_kept: float | None = None,
    ) -> None:
        self.correlation, self.model = correlation, MODELS[correlation.model]
        self.name = name or usual_generator(correlation, variance_kept)
        self.order = LINEAR if self.name == "linear-estimation" else CUBIC
        self._origin, matrix = bounds[0], correlation.to_scales
        corners = np.array(list(itertools.product(*(bounds - bounds[0]).T))) @ matrix.T
        lengths = np.ptp(corners, axis=0).round(9)
        if lengths.max() > MAX_SCALES:
            raise FieldError(
                f"scale_of_fluctuation {min(correlation.scales):g} is under {1 / MAX_SCALES:g} "
                "of the model's size: give it in metres"
            )
        self.varying = lengths > FLAT
        self._matrix = matrix * self.varying[:, None]
        self._start = corners.min(axis=0) * self.varying
        dimension = 3 if bounds[1, 1] > bounds[0, 1] else 2
        self.short = variance_kept is not None and bool(self.varying.any())
        self.modes = self._modes(lengths * self.varying, BUDGETS[dimension], variance_kept)

        self.waves: Waves | None = None
        self.wave_variance = 0.0
        if self.varying.any() and not self.short:
            cutoffs = np.array([axis.cutoff for axis in self.modes.axes])
            rest = 1 - self.modes.variance
            self.waves, sampled = waves_beyond(self.model, cutoffs, max(rest, 0.0))
            # A small remainder is better sampled than found as a difference.
            self.wave_variance = rest if rest > 0.1 else sampled
        self.head, self.slots = self._slots(HEADS[dimension])
        self.size = max(self.head, int(self.slots.max()) + 1)

    def places(self, points: Floats) -> Floats:
        """Points in scales of fluctuation along the bedding's axes, (n, 3)."""
        # Column by column, so that a point's place never depends on how many are asked.
        shifted = points - self._origin
        return sum(shifted[:, [i]] * self._matrix[:, i] for i in range(3)) - self._start

    def sides(self, extents: Floats) -> Floats:
        """Boxes along the bedding's axes with the same second moments as these along x, y, z."""
        return np.sqrt(extents**2 @ self._matrix.T**2)

    def variance_of(self, sides: Floats) -> Floats:
        """The variance function: what is left of the unit variance in each box's average."""
        if not self.varying.any():
            return np.ones(len(sides))
        logs = np.log(np.maximum(sides[:, self.varying], 100 * THIN)).T
        low, span = logs.min(axis=1, keepdims=True), np.ptp(logs, axis=1, keepdims=True) + 1e-9
        tabulated = np.exp(low + span * np.linspace(0.0, 1.0, TABLE_SIDES))
        table = np.log(variance_function(self.correlation.model, list(tabulated)))
        at = (logs - low) / span * (TABLE_SIDES - 1)
        return np.exp(map_coordinates(table, at, order=1, mode="nearest"))

    def _modes(
        self, lengths: Floats, budget: int, variance_kept: float | None
    ) -> AxisModes | FourierModes | LeadingTerms:
        if not lengths.any():
            return AxisModes(self.model, lengths, budget)
        if self.name != "karhunen-loeve":
            return FourierModes(self.model, lengths, budget, CUBIC if self.order == CUBIC else 0)
        if not self.model.separable:
            modes = FourierModes(self.model, lengths, MAX_RADIAL_MODES, CUBIC)
            return LeadingTerms(modes, variance_kept)
        series = AxisModes(self.model, lengths, budget)
        return LeadingTerms(series, variance_kept) if variance_kept else series

    def _slots(self, head: tuple[int, int, int]) -> tuple[int, Integers]:
        shape = self.modes.shape
        count = math.prod(shape) + (2 * len(self.waves.shares) if self.waves else 0)
        if isinstance(self.modes, LeadingTerms) or count == 1:
            return math.prod(shape), np.arange(count)
        slots = np.full(count, -1)
        low = tuple(slice(min(pair)) for pair in zip(shape, head, strict=True))
        places = np.arange(math.prod(head)).reshape(head)
        slots[: math.prod(shape)].reshape(shape)[low] = places[low]
        rest = slots < 0
        slots[rest] = places.size + np.arange(rest.sum())
        return places.size, slots


class Sampler:
    """A generator's field at some points, or averaged over boxes round them.

    Attributes:
        places, sides: The points and boxes in scales of fluctuation; `sides` is None for points.
        variance: At each of them, (n,).
        slots: The generator's places that `values` takes normals from, in order.
    """

    def __init__(
        self,
        generator: Generator,
        points: Floats,
        extents: Floats | None = None,
        kept: Integers | slice = slice(None),
    ) -> None:
        """Sample at the `kept` points only, with the values that all together would have there."""
        self._modes, self._waves = generator.modes, generator.waves
        self._count = math.prod(self._modes.shape)
        self.places = generator.places(points[kept])
        self._columns = np.ascontiguousarray(self.places.T)
        sides = np.zeros((len(points), 3)) if extents is None else generator.sides(extents)
        variance = np.ones(len(points)) if extents is None else generator.variance_of(sides)
        self.sides, self.variance = None if extents is None else sides[kept], variance[kept]
        self._stencil = Stencil(self._modes.axes, self.places, sides[kept], generator.order)
        self.slots = generator.slots

        held = np.maximum(self._held(generator.short), 1e-300)
        if self._waves is None:
            rest = np.zeros(len(held))
        elif self.sides is None:
            rest = np.full(len(held), generator.wave_variance)
        else:
            rest = np.maximum(self.variance - held, 0.0)
            if len(rest) == len(points):
                share = float(np.mean(rest / self.variance))
            else:
                share = _wave_share(generator, points, sides, variance)
            total = len(self._waves.shares)
            self._waves, waves = self._waves.surviving(np.median(sides, axis=0), share)
            slots = np.concatenate([np.arange(-self._count, 0), waves, total + waves]) + self._count
            self.slots = generator.slots[slots]
        # Splines lose a little variance between nodes, and a short series much: give it back.
        self._mode_scale = np.sqrt(np.maximum(self.variance - rest, 0.0) / held)
        self._wave_scale = np.sqrt(rest)

    def values(self, normals: Floats) -> Floats:
        """From the normals in `slots`, (channels, slots), to the field, (channels, n)."""
        values = self._mode_scale * self._read(normals[:, : self._count])
        if self._waves is not None:
            fine = normals[:, self._count :].reshape(len(normals), 2, -1)
            values += self._wave_scale * self._waves.values(fine, self._columns)
        return values

    def transpose(self, values: Floats) -> Floats:
        """The transpose of `values`."""
        nodes = self._stencil.scatter(self._mode_scale * values)
        normals = self._modes.transpose(nodes, self._stencil.needed)
        if self._waves is None:
            return normals
        fine = self._waves.transpose(self._wave_scale * values, self._columns)
        return np.hstack([normals, fine.reshape(len(values), -1)])

    def _read(self, normals: Floats) -> Floats:
        return self._stencil.gather(self._modes.nodes(normals, self._stencil.needed))

    def _held(self, short: bool) -> Floats:
        """The variance that the modes give at each point."""
        if not short:
            return self._stencil.variance(self._modes.covariance(self._stencil.widths))
        batches = np.array_split(np.eye(self._count), self._count // 16 + 1)
        return np.asarray(sum((self._read(batch) ** 2).sum(axis=0) for batch in batches))


def _wave_share(generator: Generator, points: Floats, sides: Floats, variance: Floats) -> float:
    """The mean share of these boxes' variance that the modes leave to the waves."""
    modes, total = generator.modes, 0.0
    for start in range(0, len(points), CHUNK):
        some = slice(start, start + CHUNK)
        stencil = Stencil(modes.axes, generator.places(points[some]), sides[some], generator.order)
        held = stencil.variance(modes.covariance(stencil.widths))
        total += np.maximum(1 - held / variance[some], 0.0).sum()
    return float(total / len(points))
