"""The variance that is too fine for a lattice, carried by a fixed sample of plane waves.

Each wave has a cosine and a sine with normal amplitudes, so its variance is the same everywhere
and it can be read at any point. Their frequencies sample the spectrum beyond the lattice's
cutoff: no variance is lost, and the correlation holds at lags far below the node spacing.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from reliability.fields.correlation import CorrelationModel
from reliability.fields.records import Floats, Integers

type Singles = NDArray[np.float32]

# n waves that share a variance v miss the correlation by about v / sqrt(2 n) at any lag.
CORRELATION_ERROR = 0.005
# For point values. The least keeps the variogram within a few per cent at tiny lags.
POINT_WAVES = (1024, 16384)
# For averages, which are read in every solve and damp most waves anyway.
AVERAGE_WAVES = (16, 256)
# A smooth model leaves less than this beyond its cutoff, and gets no waves.
NEGLIGIBLE = 1e-9
CANDIDATES_PER_WAVE = 64
# Waves up to this many times the cutoff are sampled more often than their variance asks.
FINEST = 1e4


@dataclass(frozen=True, eq=False)
class Waves:
    """Frequencies (3, n) in cycles per scale, and each wave's share of their variance (n,)."""

    frequencies: Floats
    shares: Floats

    def values(self, normals: Floats, places: Floats) -> Floats:
        """From normals (channels, 2, waves) to a field of unit variance at places (3, n)."""
        pairs = _in_pairs(normals * np.sqrt(self.shares))
        values = np.concatenate([_sum_waves(pair, self.frequencies, places) for pair in pairs])
        return values[: len(normals)]

    def transpose(self, values: Floats, places: Floats) -> Floats:
        """The transpose of `values`."""
        sums = [_sum_places(pair, self.frequencies, places) for pair in _in_pairs(values)]
        return np.concatenate(sums)[: len(values)] * np.sqrt(self.shares)

    def surviving(self, sides: Floats, share: float) -> tuple["Waves", Integers]:
        """The waves that best survive averaging over a box, and their indices.

        `share` is how much of the averages' variance they are to carry.
        """
        # The envelope of sinc², since the boxes differ and so do its zeros.
        damping = 1 / (1 + (np.pi * self.frequencies * sides[:, None]) ** 2 / 3)
        power = self.shares * damping.prod(axis=0)
        kept = np.argsort(-power, kind="stable")[: _count(share, AVERAGE_WAVES)]
        # A few waves far above the rest would show as stripes.
        power = np.minimum(power[kept], 4 * np.median(power[kept]))
        return Waves(np.ascontiguousarray(self.frequencies[:, kept]), power / power.sum()), kept


def waves_beyond(
    model: CorrelationModel, cutoffs: Floats, variance: float
) -> tuple[Waves | None, float]:
    """Waves for the spectrum beyond the cutoffs (0 on a flat axis), and the variance there.

    `variance` is a first guess of it. Evenly spread candidates are weighted by the spectrum, put
    in order, and thinned at even steps; no random number is drawn.
    """
    varying = np.flatnonzero(cutoffs)
    count = _count(variance, POINT_WAVES)
    candidates, density = _candidates(model, len(varying), CANDIDATES_PER_WAVE * count)
    beyond = np.abs(candidates) / cutoffs[varying, None]
    power = model.density(list(candidates)) / density / len(density) * (beyond.max(axis=0) > 1)
    variance = float(power.sum())
    if variance < NEGLIGIBLE:
        return None, 0.0
    order = np.lexsort((beyond.max(axis=0), beyond.argmax(axis=0)))
    fineness = (np.abs(candidates) / np.maximum(cutoffs[varying, None], 1.0)).max(axis=0)
    emphasis = np.sqrt(np.clip(fineness, 1.0, FINEST))
    cumulative = np.cumsum((power * emphasis)[order])
    chosen = order[np.searchsorted(cumulative, (np.arange(count) + 0.5) / count * cumulative[-1])]
    frequencies = np.zeros((3, count))
    frequencies[varying] = candidates[:, chosen]
    shares = 1 / emphasis[chosen]
    return Waves(frequencies, shares / shares.sum()), variance


def _count(variance: float, limits: tuple[int, int]) -> int:
    return int(np.clip((variance / CORRELATION_ERROR) ** 2 / 2, *limits))


def _candidates(model: CorrelationModel, dimensions: int, count: int) -> tuple[Floats, Floats]:
    """Frequencies (dimensions, count) with a heavier tail than any spectrum, and their density."""
    # Multiples of these irrationals fill the unit cube evenly. They are the powers -1 to -3 of the
    # root of x⁴ = x + 1, written out since a change in the last bit would grow a millionfold.
    steps = np.array([0.8191725133961644, 0.6710436067037892, 0.5497004779019702])[:dimensions]
    unit = 2 * ((np.sqrt(0.5) + np.outer(steps, np.arange(count))) % 1) - 1
    typical = 0.5
    sizes = typical * (np.maximum(1 - np.abs(unit), 1e-9) ** -2 - 1)
    densities = np.sqrt(typical) / 2 * (typical + sizes) ** -1.5
    if model.separable or dimensions == 1:
        return np.sign(unit) * sizes, (densities / 2).prod(axis=0)
    radius, turn = np.maximum(sizes[0], 1e-12), np.pi * unit[1]
    circle = np.array([np.cos(turn), np.sin(turn)])
    if dimensions == 2:
        return radius * circle, densities[0] / (2 * np.pi * radius)
    sphere = np.vstack([np.sqrt(1 - unit[2] ** 2) * circle, unit[2]])
    return radius * sphere, densities[0] / (4 * np.pi * radius**2)


def _in_pairs(channels: Floats) -> list[Singles]:
    """The kernels take two channels at once, which share the costly sines. An odd last channel
    is paired with itself."""
    last = len(channels) - 1
    return [
        np.ascontiguousarray(channels[[first, min(first + 1, last)]], dtype=np.float32)
        for first in range(0, len(channels), 2)
    ]


@njit(cache=True, fastmath=True, inline="always")
def _cos_sin(cycles: float) -> tuple[np.float32, np.float32]:
    """Good to 1e-6, from polynomials for the half angle. Unlike the library's, it vectorises."""
    single = np.float32
    x = single(cycles - np.floor(cycles + 0.5))
    q = x * x
    s = single(-0.5982421) + q * single(0.0775604)
    s = x * (single(3.1415926) + q * (single(-5.1677101) + q * (single(2.5500694) + q * s)))
    c = single(-1.3318802) + q * single(0.2196968)
    c = single(1.0) + q * (single(-4.9347929) + q * (single(4.0584119) + q * c))
    return single(1.0) - single(2.0) * s * s, single(2.0) * s * c


@njit(cache=True, fastmath=True)
def _sum_waves(amplitudes: Singles, frequencies: Floats, places: Floats) -> Floats:
    values = np.empty((2, places.shape[1]))
    for point in range(places.shape[1]):
        x, y, z = places[0, point], places[1, point], places[2, point]
        first = second = np.float32(0.0)
        for wave in range(frequencies.shape[1]):
            cycles = frequencies[0, wave] * x + frequencies[1, wave] * y + frequencies[2, wave] * z
            cos, sin = _cos_sin(cycles)
            first += amplitudes[0, 0, wave] * cos + amplitudes[0, 1, wave] * sin
            second += amplitudes[1, 0, wave] * cos + amplitudes[1, 1, wave] * sin
        values[0, point], values[1, point] = first, second
    return values


@njit(cache=True, fastmath=True)
def _sum_places(values: Singles, frequencies: Floats, places: Floats) -> Floats:
    amplitudes = np.empty((2, 2, frequencies.shape[1]))
    for wave in range(frequencies.shape[1]):
        x, y, z = frequencies[0, wave], frequencies[1, wave], frequencies[2, wave]
        first_cos = first_sin = second_cos = second_sin = np.float32(0.0)
        for point in range(places.shape[1]):
            cos, sin = _cos_sin(x * places[0, point] + y * places[1, point] + z * places[2, point])
            first_cos += values[0, point] * cos
            first_sin += values[0, point] * sin
            second_cos += values[1, point] * cos
            second_sin += values[1, point] * sin
        amplitudes[0, 0, wave], amplitudes[0, 1, wave] = first_cos, first_sin
        amplitudes[1, 0, wave], amplitudes[1, 1, wave] = second_cos, second_sin
    return amplitudes
