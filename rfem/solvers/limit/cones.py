"""The interior-point method's work at the points: cones of admissible stress, and their scaling.

With λ = 1 / F, the unknowns x of a point must keep each of its tensors S = A x + R(x, λ) I
positive semidefinite. Y is the multiplier of S. Steps are worked out on scaled tensors, in which
S and Y are one diagonal matrix Λ.
"""

from typing import Protocol

import numpy as np

from meshes.arrays import Floats
from rfem.solvers import batches
from rfem.solvers.limit import tensors
from rfem.solvers.materials import Bound

# Added to M: without friction nothing bounds the pressure, and M alone would be singular.
RIDGE, RELATIVE_RIDGE = 1e-7, 1e-14
# Where the radius nears 0, as at the apex, dR/dλ is kept above this share of what the slack gives.
LEAST_RADIUS = 0.1


class Strength(Protocol):
    """A strength, reduced by λ."""

    def __call__(self, centre: Floats, reduction: float) -> Bound: ...


class Cone:
    """One constraint at each of a set of points.

    Attributes:
        matrix: A, (components, unknowns of a point).
        slack: S, kept as a variable of its own.
        dual: Y.
    """

    def __init__(self, size: int, matrix: Floats, strength: Strength) -> None:
        self.size, self.matrix, self.strength = size, matrix, strength
        self.identity = (np.arange(len(matrix)) < size).astype(float)[:, None]

    def start(self, slack: Floats, complementarity: Floats) -> None:
        self.slack, self.dual = self.identity * slack, self.identity * (complementarity / slack)

    def measure(self, x: Floats, centre: Floats, reduction: float) -> None:
        """Find the residual and dR/dλ at the present iterate."""
        d = self.size
        self.bound = bound = self.strength(centre @ x, reduction)
        self.residual = self.matrix @ x - self.slack
        self.residual[:d] += bound.radius
        least = self.slack[:d].sum(axis=0) * (LEAST_RADIUS / d)
        self.rate = np.maximum(bound.radius, least) * bound.growth
        self.flow = self.dual[:d].sum(axis=0)

    def scale(self, centre: Floats) -> None:
        """Scale A, dS/dλ and the residual."""
        self.scaling, self.values = tensors.scaling(self.slack, self.dual, self.size)
        unit = self.scaling[:, : self.size].sum(axis=1)
        self.scaled_matrix = self.matrix.T @ self.scaling
        for column in np.flatnonzero(centre):
            self.scaled_matrix[:, column] += unit * (centre[column] * self.bound.by_centre)
        self.scaled_rate = unit * self.rate
        self.scaled_residual = batches.apply(
            self.scaling, self.residual, np.zeros_like(unit), False
        )
        self.diagonal = np.zeros_like(unit)
        self.diagonal[: self.size] = self.values


class Points:
    """A set of points with the same unknowns and cones; the first unknowns are their stress.

    Attributes:
        centre: The row that gives p from x.
        shares: Each point's Y S on the central path, relative to a point of the mean volume.
    """

    def __init__(
        self, weights: Floats, shares: Floats, x: Floats, centre: Floats, cones: list[Cone]
    ) -> None:
        self.weights, self.shares, self.centre, self.cones = weights, shares, centre, cones
        self.x = np.outer(x, np.ones(len(weights)))

    def dot(self, a: Floats, b: Floats) -> float:
        return batches.weighted_dot(a, b, self.weights)

    def condense(self) -> None:
        """Find M⁻¹ for M = Σ Aᵀ A, whose top left is the points' stiffness, and a = Σ Aᵀ dS/dλ."""
        count = len(self.x)
        gram = np.zeros((count, *self.x.shape))
        self.coupling = np.zeros_like(self.x)
        for cone in self.cones:
            cone.scale(self.centre)
            batches.add_gram(cone.scaled_matrix, gram)
            batches.apply(cone.scaled_matrix, cone.scaled_rate, self.coupling, True)
        diagonal = np.einsum("iip->ip", gram)
        diagonal += RIDGE + RELATIVE_RIDGE * diagonal.sum(axis=0)
        self.moduli = batches.invert(gram)

    def respond(self, push: Floats, total: Floats | None = None) -> Floats:
        """M⁻¹ push, added to `total` if there is one."""
        return batches.apply(
            self.moduli, push, np.zeros_like(self.x) if total is None else total, False
        )

    def advance(self, change: Floats, reduction_change: float, step: float) -> None:
        """Move x and S along a direction."""
        for cone in self.cones:
            slack_change = cone.matrix @ change + cone.residual
            by_centre = cone.bound.by_centre * (self.centre @ change)
            slack_change[: cone.size] += by_centre + cone.rate * reduction_change
            cone.slack += step * slack_change
        self.x += step * change
