"""The restricted likelihood of results in a Gaussian field, over a grid of its correlation.

The correlation of two results is (1 - ν) exp(-2 (h / θh + v / θv)), h being their distance in plan,
v that in level, and ν the share of the variance that is noise. For each node (θh, θv, ν) the
products Mᵀ R⁻¹ M of all the columns M that any candidate model needs are formed once. Every
regression is then a small sub-matrix of those, solved for all nodes at once.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline
from scipy.linalg import cholesky, solve_triangular
from scipy.sparse import csr_array

from reliability.fields.records import Floats

type Mask = NDArray[np.bool_]

# In log θ. The log-likelihood is so smooth that a cubic through nodes this far apart is enough.
STEP = 0.6
REFINEMENT = 12  # of the interpolated grid: steps of 5 % in θ
JITTER = 1e-9  # keeps the matrix positive definite when a scale is far longer than the site
RIDGE = 1e-12  # the same for a regression whose results all lie at one depth


@dataclass(frozen=True)
class Regression:
    """One column on others, over one of the sets of results."""

    subset: int
    design: tuple[int, ...]
    response: int


@dataclass(frozen=True, eq=False)
class Solved:
    """A generalised least-squares fit at each of k nodes.

    Attributes:
        coefficients: (k, p).
        covariance: Theirs, over the residual variance, (k, p, p).
        squares: The sum of the squared whitened residuals, (k,).
        freedom: Its degrees of freedom.
        log_likelihood: Restricted, with the variance at its best, less a constant, (k,).
    """

    coefficients: Floats
    covariance: Floats
    squares: Floats
    freedom: int
    log_likelihood: Floats


@dataclass(frozen=True, eq=False)
class Products:
    """Mᵀ R⁻¹ M, (subsets, k, m, m), and log |R|, (subsets, k), at k nodes."""

    gram: Floats
    log_determinant: Floats
    counts: tuple[int, ...]

    def solve(self, regression: Regression) -> Solved:
        gram, design = self.gram[regression.subset], list(regression.design)
        normal, right = gram[:, design][:, :, design], gram[:, design, regression.response]
        normal = normal + RIDGE * normal[:, :1, :1] * np.eye(len(design))
        covariance = np.linalg.inv(normal)
        coefficients = np.einsum("kij,kj->ki", covariance, right)
        total = gram[:, regression.response, regression.response]
        # A perfect fit leaves only rounding, which may be negative.
        squares = np.maximum(total - (coefficients * right).sum(axis=1), 1e-14 * total)
        freedom = self.counts[regression.subset] - len(design)
        penalty = self.log_determinant[regression.subset] + np.linalg.slogdet(normal)[1]
        log_likelihood = -(freedom * np.log(squares) + penalty) / 2
        return Solved(coefficients, covariance, squares, freedom, log_likelihood)

    def between(self, axes: Sequence[Floats], nodes: Floats) -> "Products":
        """Interpolate from a grid to other nodes; linearly, which keeps them positive definite."""
        shape = [len(axis) for axis in axes]
        places = [np.interp(at, a, np.arange(len(a))) for at, a in zip(nodes.T, axes, strict=True)]
        weights, corners = [], []
        for corner in itertools.product((0, 1), repeat=len(axes)):
            index = [np.floor(at).astype(int) + up for at, up in zip(places, corner, strict=True)]
            weights.append(np.prod(1 - np.abs(np.subtract(places, index)), axis=0))
            corners.append(np.ravel_multi_index(index, shape, mode="clip"))
        entries = np.tile(np.arange(len(nodes)), len(corners)), np.ravel(corners)
        mix = csr_array((np.ravel(weights), entries), shape=(len(nodes), self.gram.shape[1]))
        mix.eliminate_zeros()
        gram = np.array([mix @ each.reshape(len(each), -1) for each in self.gram])
        gram = gram.reshape(len(gram), len(nodes), *self.gram.shape[2:])
        return Products(gram, np.zeros(gram.shape[:2]), self.counts)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The distances between n results, (n, n), their columns, (n, m), and the sets of them."""

    horizontal: Floats
    vertical: Floats
    columns: Floats
    subsets: tuple[Mask, ...]

    def at(self, nodes: Floats) -> Products:
        """Form the products at nodes (log θh, log θv, ν), (k, 3)."""
        width = self.columns.shape[1]
        gram = np.zeros((len(self.subsets), len(nodes), width, width))
        log_determinant = np.zeros(gram.shape[:2])
        for s, chosen in enumerate(self.subsets):
            pairs = np.ix_(chosen, chosen)
            horizontal, vertical = -2 * self.horizontal[pairs], -2 * self.vertical[pairs]
            columns = self.columns[chosen]
            for k, (log_horizontal, log_vertical, noise) in enumerate(nodes):
                exponent = horizontal * np.exp(-log_horizontal) + vertical * np.exp(-log_vertical)
                # Denormal numbers would slow the factorisation a hundredfold.
                matrix = (1 - noise) * np.exp(np.maximum(exponent, -30))
                np.fill_diagonal(matrix, 1 + JITTER)
                lower = cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
                white = solve_triangular(lower, columns, lower=True, check_finite=False)
                gram[s, k] = white.T @ white
                log_determinant[s, k] = 2 * np.log(lower.diagonal()).sum()
        return Products(gram, log_determinant, tuple(int(s.sum()) for s in self.subsets))


def scale_axis(distances: Floats) -> Floats:
    """Values of log θ from where all results are independent to where all are alike."""
    apart = distances[(distances > 0) & np.isfinite(distances)]
    if not apart.size:
        return np.zeros(1)
    low, high = np.log(max(apart.min(), apart.max() / 1000) / 3), np.log(10 * apart.max())
    return np.linspace(low, high, int(np.ceil((high - low) / STEP)) + 1)


def nodes_of(axes: Sequence[Floats]) -> Floats:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def refine(axes: Sequence[Floats], values: Floats) -> tuple[list[Floats], Floats]:
    """Interpolate values at a grid's nodes to a finer grid; return its axes and values."""
    values, fine = values.reshape([len(axis) for axis in axes]), []
    for k, axis in enumerate(axes):
        fine.append(np.linspace(axis[0], axis[-1], (len(axis) - 1) * REFINEMENT + 1))
        if len(axis) > 1:
            values = make_interp_spline(axis, values, axis=k)(fine[k])
    return fine, values
