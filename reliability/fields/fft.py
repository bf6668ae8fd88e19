"""White noise filtered by the square root of the spectrum, and brought to a lattice by FFT.

This is the method of Dong et al. (2025), with the period padded so that opposite edges are not
neighbours, and without their standardising of each realisation.
"""

import math

import numpy as np
from scipy import fft

from reliability.fields.correlation import CorrelationModel
from reliability.fields.lattice import OVERSAMPLING, Axis, finest_resolution
from reliability.fields.records import Floats, Integers

MAX_AXIS_MODES = 4095
# A cut spectrum rings for a few of its shortest waves; the padding covers that too.
RINGING_MODES = 4


class FourierModes:
    """The modes 1, √2 cos, √2 sin, ... along each axis, and their products.

    Attributes:
        axes: The lattice.
        shape: The number of modes along each axis.
        variance: What the modes hold of the field's unit variance.
        amplitude: Each mode's standard deviation at the nodes, of that shape.
    """

    def __init__(self, model: CorrelationModel, lengths: Floats, budget: int, order: int) -> None:
        """`order` is that of the spline whose smoothing the nodes make up for; 0 for none."""

        def shape_at(resolution: float) -> list[int]:
            wanted = (lengths + model.reach) * resolution + RINGING_MODES
            odd = np.minimum(wanted, MAX_AXIS_MODES).astype(int) // 2 * 2 + 1
            return np.where(lengths > 0, odd, 1).tolist()

        count = lambda resolution: math.prod(shape_at(resolution))  # noqa: E731
        self.shape = tuple(shape_at(finest_resolution(count, model.modes_per_scale, budget)))
        self._sizes = [fft.next_fast_len(OVERSAMPLING * modes, True) for modes in self.shape]
        axes, self._frequencies, periods = [], [], []
        for length, modes, size in zip(lengths, self.shape, self._sizes, strict=True):
            period = (length + model.reach) * modes / (modes - RINGING_MODES) if length else 1.0
            axes.append(Axis(length, modes / 2 / period, period / size) if length else Axis())
            self._frequencies.append((np.arange(modes) + 1) // 2 / period)
            periods.append(period)
        self.axes = tuple(axes)
        grids = np.meshgrid(*self._frequencies, indexing="ij", sparse=True)
        varying = [grid for grid, axis in zip(grids, axes, strict=True) if axis.varies]
        power = model.density(varying).reshape(self.shape) / math.prod(periods)
        self.variance = float(power.sum())
        self.amplitude = np.sqrt(power)
        for grid, axis in zip(grids, axes, strict=True):
            self.amplitude /= np.sinc(grid * axis.spacing) ** order

    def nodes(self, normals: Floats, needed: list[Integers]) -> Floats:
        """From normals (channels, modes) to the values at the needed nodes."""
        values = normals.reshape(-1, *self.shape) * self.amplitude
        for index in (2, 1, 0):
            if self.axes[index].varies:
                lines = self._synthesise(np.moveaxis(values, index + 1, -1), index)
                values = np.moveaxis(lines[..., needed[index]], -1, index + 1)
        return values

    def transpose(self, values: Floats, needed: list[Integers]) -> Floats:
        """The transpose of `nodes`."""
        for index in (0, 1, 2):
            if self.axes[index].varies:
                values = np.moveaxis(values, index + 1, -1)
                lines = np.zeros((*values.shape[:-1], self._sizes[index]))
                lines[..., needed[index]] = values
                parts = np.asarray(fft.rfft(lines)).view(float)[..., : self.shape[index] + 1]
                parts[..., 1] = parts[..., 0] / math.sqrt(2)
                values = np.moveaxis(parts[..., 1:] * math.sqrt(2), -1, index + 1)
        return (values * self.amplitude).reshape(len(values), -1)

    def covariance(self, widths: list[int]) -> Floats:
        """Between nodes, at lags of 0 up to `widths` nodes."""
        table = self.amplitude**2
        for frequencies, axis, width in zip(self._frequencies, self.axes, widths, strict=True):
            waves = np.cos(2 * np.pi * np.outer(frequencies, np.arange(width) * axis.spacing))
            table = np.tensordot(table, waves, axes=(0, 0))
        return table

    def factor(self, index: int) -> Floats:
        """The modes of one axis at its nodes, without their amplitudes, (nodes, modes)."""
        return self._synthesise(np.eye(self.shape[index]), index).T[: self.axes[index].nodes]

    def _synthesise(self, lines: Floats, index: int) -> Floats:
        parts = np.zeros((*lines.shape[:-1], self._sizes[index] // 2 * 2 + 2))
        parts[..., 0] = lines[..., 0]
        parts[..., 2 : lines.shape[-1] + 1] = lines[..., 1:] / math.sqrt(2)
        return fft.irfft(parts.view(complex), self._sizes[index], norm="forward")
