"""The mesh's error in every realisation, from the few that were solved on halved meshes.

An error is ln(F on the mesh / F in the limit). It differs between modes of failure, sometimes
tenfold, and drifts with the factor. So it is fitted by a Bayesian regression on both, whose prior
lets a mode that was seldom measured borrow from the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reliability.convergence.steps import SOLVER_ERROR, NotConverging, Steps, extrapolation
from reliability.estimators.interface import Floats

type Integers = NDArray[np.int64]

# Intervals are of 95 %. SciPy is not asked for Z, since one analysis does not otherwise load it.
QUANTILE, Z = 0.975, 1.959964
# As shares of the errors' size: how they scatter within a mode, how modes differ, and how they
# drift over one standard deviation of the factor. The first counts as so many measurements.
USUAL_SCATTER, MODE_SD, DRIFT_SD = 0.3, 0.25, 0.12
SCATTER_WORTH = 4
# A mode that was measured this often has a scatter in proportion to its own errors.
ENOUGH_OF_A_MODE = 3
# Later steps follow a realisation's first only in part, so the error scatters less than the first
# step times the gain.
KEPT_SCATTER = 0.8


@dataclass(frozen=True)
class Grounds:
    """The realisations whose errors are wanted.

    Attributes:
        fos: Each one's factor on the mesh, above 0.
        mode: A number from 0 for each one's mode of failure.
        measured: The places of those that were solved on other meshes, in the order of the steps.
    """

    fos: Floats
    mode: Integers
    measured: Integers


class MeshErrors:
    """The errors of some grounds. Those from halving in different directions add.

    Attributes:
        expected: Each ground's error.
        scatter: The standard deviation of each about that; 0 where it was measured.
    """

    def __init__(
        self, grounds: Grounds, directions: Sequence[Steps], offsets: Floats | None = None
    ) -> None:
        """`offsets` are ln(F on the mesh / F on the one that was halved), if those differ.

        Raises:
            NotConverging: If the steps give no limit.
        """
        self._parts = [
            _Part(grounds, steps, offsets if place == 0 else None)
            for place, steps in enumerate(directions)
        ]
        self.expected: Floats = np.sum([part.expected for part in self._parts], axis=0)
        self.scatter: Floats = np.linalg.norm([part.scatter for part in self._parts], axis=0)

    def doubt(self, weights: Floats) -> float:
        """Half the 95 % interval of a weighted mean of the errors. The weights sum to 1."""
        sampling, tails = np.transpose([part.doubts(weights) for part in self._parts])
        # The directions' ratios are likely to be wrong in the same way.
        return float(np.linalg.norm([*sampling, tails.sum(), Z * SOLVER_ERROR]))


class _Part:
    """The error that halving in one direction would remove."""

    def __init__(self, grounds: Grounds, steps: Steps, offsets: Floats | None) -> None:
        self._limit = extrapolation(steps, sampled=len(grounds.fos) > 1)
        values = (
            self._limit.gain * steps.first + self._limit.rest + (0 if offsets is None else offsets)
        )
        known = np.isfinite(values)
        if not known.any():
            raise NotConverging("no realisation has a factor on every mesh")
        self._places = places = grounds.measured[: len(values)][known]
        values, self._first, mode = values[known], steps.first[known], grounds.mode[places]

        # The noise goes by the size of what was extrapolated, which an offset may hide.
        squares = (self._limit.gain * self._first) ** 2 + SOLVER_ERROR**2
        size, modes = np.sqrt(squares.mean()), grounds.mode.max() + 1
        counts = np.bincount(mode, minlength=modes)
        own_size = np.sqrt(np.bincount(mode, squares, modes) / np.maximum(counts, 1))
        sizes = np.where(counts >= ENOUGH_OF_A_MODE, own_size, size)
        means = np.bincount(mode, values, modes) / np.maximum(counts, 1)
        self._freedom = len(values) - np.count_nonzero(counts) + SCATTER_WORTH
        misfit = np.sum(((values - means[mode]) / sizes[mode]) ** 2)
        share = np.sqrt((misfit + SCATTER_WORTH * USUAL_SCATTER**2) / self._freedom)
        self._noise = share * sizes[grounds.mode]

        self._terms = _terms(grounds, places)
        prior_precision = np.r_[0, DRIFT_SD**-2, np.full(modes, MODE_SD**-2)] / size**2
        weighted = self._terms[places].T / self._noise[places] ** 2
        self._covariance = np.linalg.inv(weighted @ self._terms[places] + np.diag(prior_precision))
        self._fit = self._covariance @ weighted

        self.expected = self._everywhere(values)
        self.scatter = KEPT_SCATTER * np.minimum(self._noise, abs(self.expected) / 2)
        self.scatter[places] = 0

    def doubts(self, weights: Floats) -> tuple[float, float]:
        """Half intervals of a weighted mean: from the grounds not measured, and from the tail."""
        step = weights @ self._everywhere(self._first)
        tail = Z * float(np.hypot(self._limit.gain_sd * step, self._limit.rest_sd))
        others = weights.copy()
        others[self._places] = 0
        if not others.any():
            return 0.0, tail
        from scipy.special import stdtrit

        terms = others @ self._terms
        variance = terms @ self._covariance @ terms + np.sum((others * self._noise) ** 2)
        return float(stdtrit(self._freedom, QUANTILE) * np.sqrt(variance)), tail

    def _everywhere(self, measured: Floats) -> Floats:
        values = self._terms @ (self._fit @ measured)
        values[self._places] = measured
        return values


def _terms(grounds: Grounds, places: Integers) -> Floats:
    """The regression's columns: 1, the factor in standard deviations, and one for each mode."""
    level = np.log(grounds.fos)
    # No drift is carried beyond the factors that were measured.
    near = np.clip(level, level[places].min(), level[places].max()) - level[places].mean()
    drift = near / max(level.std(), 0.02)
    modes = grounds.mode[:, None] == np.arange(grounds.mode.max() + 1)
    return np.column_stack([np.ones(len(level)), drift, modes])


def representatives(fos: Floats, mode: Integers, weights: Floats, count: int) -> Integers:
    """The places of up to `count` grounds, of which any first few stand fairly for all.

    The grounds are laid out by mode and factor, and taken at van der Corput's points.
    """
    order = np.lexsort([fos, mode])
    edges = np.cumsum(weights[order]) / weights.sum()
    shares = [int(f"{number:012b}"[::-1], 2) / 2**12 for number in range(1, 2**12)]
    found = order[np.searchsorted(edges[:-1], shares)]
    return found[np.sort(np.unique(found, return_index=True)[1])][:count]
