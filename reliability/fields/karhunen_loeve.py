"""Karhunen-Loève series over the model's bounding box, taken along the bedding's axes."""

import itertools
import math

import numpy as np
from scipy import linalg, sparse

from reliability.fields.correlation import CorrelationModel
from reliability.fields.fft import FourierModes
from reliability.fields.lattice import CUBIC, OVERSAMPLING, Axis, finest_resolution, gram_root
from reliability.fields.records import FieldError, Floats, Integers

# The eigenproblem of an axis takes a tenth of a second at this count.
MAX_AXIS_MODES = 384
# So that an axis much shorter than its scale still has a shape.
MIN_AXIS_MODES = 4
# A radial model has one eigenproblem for all its modes: a second at this count.
MAX_RADIAL_MODES = 1600
# A short series is for few variables; past this, the whole one is the cheaper.
MAX_TERMS = 2000
# Terms past the one that leaves this share of the modes' variance live in the padding alone.
NEGLIGIBLE = 1e-6
# Rounding moves a term by about 1e-16 √(its share × the largest) over the gap to the next share.
# Shares closer than this, in that unit, count as equal; the others' terms are then good to 1e-6.
TIED = 1e-10


class AxisModes:
    """The series of a separable model: the products of each axis' own terms.

    Attributes are those of `FourierModes`.
    """

    def __init__(self, model: CorrelationModel, lengths: Floats, budget: int) -> None:
        def counts_at(resolution: float) -> list[int]:
            wanted = np.minimum(lengths * resolution + MIN_AXIS_MODES, MAX_AXIS_MODES)
            return np.where(lengths > 0, wanted + 1e-6, 0).astype(int).tolist()

        count = lambda resolution: math.prod(map(_terms, counts_at(resolution)))  # noqa: E731
        counts = counts_at(finest_resolution(count, model.modes_per_scale, budget))
        self.axes = tuple(
            Axis(length, modes / 2 / length, length / modes / OVERSAMPLING) if modes else Axis()
            for length, modes in zip(lengths.tolist(), counts, strict=True)
        )
        self.shape = tuple(_terms(modes) for modes in counts)
        self.variance = 1.0
        self.factors, self._covariances = [], []
        for axis, terms in zip(self.axes, self.shape, strict=True):
            covariance, variance = _node_covariance(model, axis) if axis.varies else (np.ones(1), 1)
            self.variance *= variance
            self._covariances.append(covariance)
            self.factors.append(_factor(covariance, terms))

    def nodes(self, normals: Floats, needed: list[Integers]) -> Floats:
        """From normals (channels, modes) to the values at the needed nodes."""
        along, strike, across = self._rows(needed)
        values = normals.reshape(-1, self.shape[2]) @ across.T
        if self.axes[1].varies:
            values = strike @ values.reshape(-1, self.shape[1], len(across))
        values = along @ values.reshape(len(normals), self.shape[0], -1)
        return values.reshape(len(normals), len(along), len(strike), len(across))

    def transpose(self, values: Floats, needed: list[Integers]) -> Floats:
        """The transpose of `nodes`."""
        along, strike, across = self._rows(needed)
        normals = along.T @ values.reshape(len(values), len(along), -1)
        if self.axes[1].varies:
            normals = strike.T @ normals.reshape(-1, len(strike), len(across))
        return (normals.reshape(-1, len(across)) @ across).reshape(len(values), -1)

    def covariance(self, widths: list[int]) -> Floats:
        """Between nodes, at lags of 0 up to `widths` nodes."""
        lines = (line[:width] for line, width in zip(self._covariances, widths, strict=True))
        return np.einsum("i,j,k->ijk", *lines)

    def _rows(self, needed: list[Integers]) -> list[Floats]:
        return [
            factor[rows[0] : rows[-1] + 1] if rows[-1] - rows[0] < len(rows) else factor[rows]
            for factor, rows in zip(self.factors, needed, strict=True)
        ]


class LeadingTerms:
    """The terms of a series in falling order of variance, as many as hold `variance_kept`.

    With None, that is all that the underlying modes hold. Attributes are those of `FourierModes`,
    and `tied`: whether some terms are of equal variance, so that without a rule for them the
    processor's rounding would choose their order or their shapes.
    """

    def __init__(self, modes: AxisModes | FourierModes, variance_kept: float | None) -> None:
        """Takes `modes` over: their order and sign change."""
        self._modes, self.axes = modes, modes.axes
        if isinstance(modes, AxisModes):
            shares, vectors = _turn_axes(modes), sparse.identity(math.prod(modes.shape)).tocsc()
        else:
            shares, vectors = _radial_terms(modes)
        order, ties = _falling_order(shares)
        held = np.cumsum(shares[order[:MAX_TERMS]])
        wanted = variance_kept or held[-1] * (1 - NEGLIGIBLE)
        if held[-1] < wanted:
            raise FieldError(
                f"at these scales the longest short series holds {held[-1]:.1%} of the variance, "
                f"less than variance_kept = {wanted:g}: lower it, or leave it out to keep all"
            )
        terms = int(np.searchsorted(held, wanted)) + 1
        tied = [order[tie] for tie in ties if tie.start < terms]
        if isinstance(modes, AxisModes):
            self.tied = not all(_exactly_equal(modes, shares, members) for members in tied)
        else:
            self.tied = bool(tied)
            for members in tied:
                vectors[:, members] = _turned_to_cosines(vectors[:, members])
        self._vectors = vectors[:, order[:terms]]
        self.shape = (terms,)
        self.variance = float(held[terms - 1]) if variance_kept else modes.variance

    def nodes(self, normals: Floats, needed: list[Integers]) -> Floats:
        """From normals (channels, terms) to the values at the needed nodes."""
        return self._modes.nodes((self._vectors @ normals.T).T, needed)

    def transpose(self, values: Floats, needed: list[Integers]) -> Floats:
        """The transpose of `nodes`."""
        return (self._vectors.T @ self._modes.transpose(values, needed).T).T

    def covariance(self, widths: list[int]) -> Floats:
        """Between nodes; true only of a series that is not cut short."""
        return self._modes.covariance(widths)


def _terms(modes: int) -> int:
    """Past `modes` the eigenvalues plunge, over a width that grows with its logarithm."""
    return modes + 3 + int(math.log(modes)) if modes else 1


def _node_covariance(model: CorrelationModel, axis: Axis) -> tuple[Floats, float]:
    """The covariance that gives the spline the spectrum up to the cutoff, and that variance."""
    even = np.linspace(0.0, axis.cutoff, axis.nodes // 2)
    edges = np.union1d(even, np.sinh(np.linspace(0.0, np.arcsinh(10 * axis.cutoff), 60)) / 10)
    nodes, weights = np.polynomial.legendre.leggauss(6)
    half = np.diff(edges)[:, None] / 2
    frequencies = (edges[:-1, None] + half * (1 + nodes)).ravel()
    power = 2 * (half * weights).ravel() * model.spectrum(frequencies, 1)
    steps = frequencies * axis.spacing
    waves = np.cos(2 * np.pi * np.outer(np.arange(axis.nodes), steps))
    return waves @ (power / np.sinc(steps) ** (2 * CUBIC)), float(power.sum())


def _factor(covariance: Floats, terms: int) -> Floats:
    """A root (nodes, terms) of the nodes' covariance, turned to lie closest to cosines.

    The turn changes no statistic. It settles the signs and the order of equal eigenvalues, so
    that a normal means much the same whatever the scale or the machine.
    """
    values, vectors = np.linalg.eigh(linalg.toeplitz(covariance))
    root = vectors[:, -terms:] * np.sqrt(np.maximum(values[-terms:], 0.0))
    places = (np.arange(len(root)) + 0.5) / len(root)
    left, _, right = np.linalg.svd(root.T @ np.cos(np.pi * np.outer(places, np.arange(terms))))
    return root @ left @ right


def _turn_axes(modes: AxisModes) -> Floats:
    """Turn each axis' terms into its eigenfunctions; return every product's share of variance."""
    shares = []
    for index, (axis, factor) in enumerate(zip(modes.axes, modes.factors, strict=True)):
        _, sizes, turn = np.linalg.svd(gram_root(axis, factor), full_matrices=False)
        modes.factors[index] = factor @ _signed(turn.T)
        shares.append(sizes**2)
    return np.einsum("i,j,k->ijk", *shares).ravel()


def _radial_terms(modes: FourierModes) -> tuple[Floats, Floats]:
    """The eigenvalues and vectors of the Fourier modes' products over the domain."""
    roots = [gram_root(axis, modes.factor(index)) for index, axis in enumerate(modes.axes)]
    amplitude = modes.amplitude.ravel()
    along, strike, across = (root.T @ root for root in roots)
    gram = np.kron(np.kron(along, strike), across) * np.outer(amplitude, amplitude)
    shares, vectors = np.linalg.eigh(gram)
    return shares, _signed(vectors)


def _signed(vectors: Floats) -> Floats:
    """An eigenvector's sign is the library's whim; fix it by a sum that no symmetry cancels."""
    return vectors * np.where(np.cos(np.arange(len(vectors))) @ vectors < 0, -1.0, 1.0)


def _falling_order(shares: Floats) -> tuple[Integers, list[slice]]:
    """The terms by falling share, equal ones by index, and the runs of equal ones in that order."""
    order = np.argsort(-shares, kind="stable")
    falling = np.maximum(shares[order], 0.0)
    apart = -np.diff(falling) > TIED * np.sqrt(falling[0] * falling[1:])
    run = np.concatenate([[0], np.cumsum(apart)])
    edges = np.flatnonzero(np.concatenate([[True], apart, [True]]))[: MAX_TERMS + 1].tolist()
    ties = [slice(start, stop) for start, stop in itertools.pairwise(edges) if stop > start + 1]
    return order[np.lexsort((order, run))], ties


def _exactly_equal(modes: AxisModes, shares: Floats, members: Integers) -> bool:
    """Whether these products are equal on any processor, as a b c and b a c are but not c b a."""
    last = np.unravel_index(members, modes.shape)[2]
    commute = min(modes.shape) == 1 or np.ptp(last) == 0
    return bool(commute and np.ptp(shares[members]) == 0)


def _turned_to_cosines(vectors: Floats) -> Floats:
    """Any rotation of one eigenvalue's vectors is as good: take that closest to fixed cosines."""
    rows, columns = vectors.shape
    cosines = np.cos(np.outer(np.arange(rows), np.sqrt(np.arange(1, columns + 1))))
    left, _, right = np.linalg.svd(vectors.T @ cosines)
    return vectors @ left @ right
