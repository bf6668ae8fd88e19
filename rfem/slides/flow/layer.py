"""A layer of debris that flows over a bed, on plain arrays."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from meshes.arrays import Floats
from rfem.slides.flow import scheme
from rfem.slides.flow.scheme import BORDER

# The debris ends where it is thinner than this in m, or than this share of its first thickness.
_TIP, _TIP_SHARE = 0.1, 0.02
# Of the tip's thickness: a film that clings to the ground, or it would drain for ever.
_FILM = 0.005
# Of the mean thickness. A layer does not feel the corners of its bed within this distance.
_ROUNDING = 0.5
# Steps of one cell. It is some tens of seconds, and many times what a usual flow takes.
MOST_WORK = 150_000_000


@dataclass(frozen=True)
class Resistance:
    """What holds the debris back. The bed's stress is μ σ + γ U² / ξ + τ.

    Attributes:
        friction_angle: Of the bed, in degrees; μ is its tangent.
        turbulence: Voellmy's ξ in m/s².
        yield_depth: The yield stress τ over the unit weight γ, in m.
        internal_angle: The debris's own friction angle φ in degrees. The earth pressure is the
            mean of Rankine's at the surface and the fluid's at the shearing bed:
            K = 1 / (1 + sin φ) where the debris stretches, and 1 / (1 - sin φ) where it shortens.
    """

    friction_angle: float = 0.0
    turbulence: float = math.inf
    yield_depth: float = 0.0
    internal_angle: float = 0.0


class Layer:
    """Debris released from rest on square cells, (nx, ny). A section has ny = 1.

    Depths are vertical. The debris must keep `BORDER` cells from the edges.

    Attributes:
        tip: The least depth that counts as debris.
        stopped: Whether it has come to rest.
        at_edge: Whether it has come to the edge of the bed, and can be followed no further.
    """

    def __init__(self, bed: Floats, depth: Floats, cell: float, resistance: Resistance) -> None:
        self._shape = bed.shape
        self._strides = (bed.shape[1], 1) if bed.shape[1] > 1 else (1, 0)
        self.tip = min(_TIP, _TIP_SHARE * float(depth.max()))
        self.stopped = self.at_edge = False
        typical = float((depth**2).sum() / depth.sum())
        sine = math.sin(math.radians(resistance.internal_angle))
        self._constants = scheme.Constants(
            cell=float(cell),
            dry=_FILM * self.tip,
            friction=math.tan(math.radians(resistance.friction_angle)),
            drag=1 / resistance.turbulence,
            yield_depth=float(resistance.yield_depth),
            active=sine / (1 + sine),
            passive=sine / (1 - sine),
        )
        inside = np.zeros(bed.shape, dtype=bool)
        inside[BORDER:-BORDER, slice(BORDER, -BORDER) if self._strides[1] else 0] = True
        if depth[~inside].any():
            raise ValueError(f"the debris must start {BORDER} cells from the edges of its bed")
        listed, cells = depth.ravel() > 0, np.zeros(bed.size, dtype=np.int64)
        cells[: listed.sum()] = np.flatnonzero(listed)
        self._state = scheme.State(
            bed=np.array(bed, dtype=float).ravel(),
            tilt=_tilt(bed, cell, _ROUNDING * typical),
            inside=inside.ravel(),
            depth=np.array(depth, dtype=float).ravel(),
            velocity=np.zeros((2, bed.size)),
            relief=np.zeros(bed.size),
            deepest=np.zeros(bed.size),
            fastest=np.zeros(bed.size),
            listed=listed,
            cells=cells,
        )
        self._progress = scheme.Progress(0.0, int(listed.sum()), 0, 0.0, 0.0)

    def run(self, *, pause: float = math.inf, end: float = math.inf) -> None:
        """Flow until it stops, or until the time is `end`. A `pause` alters no step."""
        if self.stopped or self.at_edge:
            return
        first, second = self._strides
        outcome, self._progress = scheme.advance(
            self._state,
            first,
            second,
            self._constants,
            self.tip,
            self._progress,
            float(pause),
            float(end),
            MOST_WORK,
        )
        self.stopped, self.at_edge = outcome == scheme.STOPPED, outcome == scheme.AT_EDGE

    @property
    def time(self) -> float:
        return self._progress.time

    @property
    def depth(self) -> Floats:
        return self._state.depth.reshape(self._shape).copy()

    @property
    def deepest(self) -> Floats:
        """Each cell's greatest depth so far."""
        return self._state.deepest.reshape(self._shape).copy()

    @property
    def fastest(self) -> Floats:
        """Each cell's greatest speed so far, in m/s along the bed."""
        return self._state.fastest.reshape(self._shape).copy()

    @property
    def velocity(self) -> Floats:
        """The level velocity along x and y on each cell's far faces, (2, nx, ny)."""
        return self._state.velocity.reshape(2, *self._shape).copy()


def _tilt(bed: Floats, cell: float, rounding: float) -> Floats:
    """The bed's gradient, averaged over the distance `rounding`, (2, n)."""
    tilt = np.zeros((2, bed.size))
    axes = (0, 1) if bed.shape[1] > 1 else (0,)
    for axis in axes:
        gradient = np.gradient(bed, cell, axis=axis)
        tilt[axis] = gaussian_filter(gradient, rounding / cell, mode="nearest", axes=axes).ravel()
    return tilt
