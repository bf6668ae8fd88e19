"""The primal-dual interior-point method that finds the least λ = 1 / F.

Each iteration factorises one matrix with the ordinary stiffness pattern, and takes one step.
"""

from dataclasses import dataclass

import numpy as np

from meshes.arrays import Floats
from rfem.solvers import batches
from rfem.solvers.fem.structure import Structure
from rfem.solvers.interface import FOS_CEILING, FOS_FLOOR, Status
from rfem.solvers.limit import tensors
from rfem.solvers.limit.cones import Points
from rfem.solvers.limit.newton import Direction, Newton

# The relative duality gap, and the infeasibilities of the stress and of the mechanism, at which F
# is good to about 0.05 %.
GAP, INFEASIBILITY, FLOW_ERROR = 2e-3, 1e-3, 4e-3
# The steps that bring the gap down to this share of its limit remove the mechanism's infeasibility
# too. What still shows is rounding, times the huge pressures of strong soil without friction.
SURE_SHARE = 0.2
# R is far from linear in λ, so a step changes λ by this share at most.
MOST_CHANGE = 0.5
# Sums over the points would overlook a slide of a few of them, so no point's stress may exceed its
# strength by over EXCESS. A point with no strength cannot meet that, and is let off once the gap is
# under EXCUSED_SHARE of its limit.
EXCESS, EXCUSED_SHARE = 2e-3, 0.01
# The first slack is at least this share of the mean.
LEAST_START = 0.1
# Other ground starts best from the first iterate with a gap under this. A later one has already
# chosen its mechanism, and is slow to leave it.
HEAD_START_GAP = 0.3
# Under this gap the matrix is too ill-conditioned for single precision.
SINGLE_GAP = 3e-3


@dataclass(frozen=True)
class Iterate:
    """A state of the method: `x` by set of points, and the rest by cone."""

    reduction: float
    velocity: Floats
    x: list[Floats]
    slacks: list[Floats]
    duals: list[Floats]
    radii: list[Floats]


class InteriorPoint:
    """One solve. `sets` are the soil's points and then the nails'. Collective.

    Attributes:
        reduction: λ.
        velocity: The multiplier of equilibrium, which ends as the collapse velocity.
    """

    def __init__(self, structure: Structure, load: Floats, sets: list[Points]) -> None:
        self.structure, self.load, self.sets = structure, load, sets
        self.cones = [(points, cone) for points in sets for cone in points.cones]
        self.reduction, self.velocity = 1.0, np.zeros(len(load))
        self._order = self._sum(*(c.size * p.weights @ p.shares for p, c in self.cones))

    def run(self, iterations: int, head_start: Iterate | None = None) -> Status:
        """Iterate to the end, from rest or from the `head_start` of other ground on this mesh."""
        if head_start is None:
            self._start()
        else:
            self._resume(head_start)
        for _ in range(iterations):
            status = self._measure()
            if status is not None:
                return status
            if not self._step():
                break
        return Status.SOLVER_FAILED

    def head_start(self, iterations: int) -> Iterate | None:
        """Make the first few iterations, which hardly differ between realisations."""
        self._start()
        for _ in range(iterations):
            if self._measure() is not None:
                break
            if self._gap < HEAD_START_GAP * self.power * self.reduction:
                cones = [cone for _, cone in self.cones]
                return Iterate(
                    self.reduction,
                    self.velocity,
                    [points.x for points in self.sets],
                    [cone.slack for cone in cones],
                    [cone.dual for cone in cones],
                    [cone.bound.radius for cone in cones],
                )
            if not self._step():
                break
        return None

    def work(self) -> Floats:
        """The plastic work at this rank's points of the soil, to any scale."""
        soil = self.sets[0]
        return soil.weights * sum(cone.flow * cone.rate for cone in soil.cones)

    def _sum(self, *parts: float | Floats) -> float:
        return float(self.structure.soil.total(np.array([sum(parts)]))[0])

    def _start(self) -> None:
        radii = [c.strength(p.centre @ p.x, self.reduction).radius for p, c in self.cones]
        weights = self.sets[0].weights
        mean = max(self._sum(weights @ radii[0]) / self._sum(weights.sum()), FOS_FLOOR)
        for (points, cone), radius in zip(self.cones, radii, strict=True):
            slack = np.maximum(radius + cone.matrix[0] @ points.x, LEAST_START * mean)
            cone.start(slack, mean**2 * points.shares)

    def _resume(self, start: Iterate) -> None:
        self.reduction, self.velocity = start.reduction, start.velocity.copy()
        for points, x in zip(self.sets, start.x, strict=True):
            points.x = x.copy()
        states = zip(self.cones, start.slacks, start.duals, start.radii, strict=True)
        for (points, cone), slack, dual, radius in states:
            # Stronger soil has more slack at once. Weaker soil keeps its own, to stay inside.
            gain = cone.strength(points.centre @ points.x, self.reduction).radius - radius
            cone.slack, cone.dual = slack + cone.identity * np.maximum(gain, 0), dual.copy()

    def _step(self) -> bool:
        if self._gap < SINGLE_GAP * self.power * self.reduction:
            self.structure.single = False
        for points in self.sets:
            points.condense()
        if not self.structure.factorise([points.moduli for points in self.sets]):
            return False
        newton = Newton(self.structure, self.load, self.sets, self.velocity, self.power)
        self._advance(newton.best_direction(self._gap, self._order))
        return True

    def _is_admissible(self, scale: float) -> bool:
        """Whether the stress is within its strength, and the mechanism obeys the flow rule."""
        share = self._gap / (GAP * scale)
        if share > EXCUSED_SHARE and self._excess() > EXCESS:
            return False
        return share < SURE_SHARE or self._flow_error() < FLOW_ERROR * scale

    def _excess(self) -> float:
        """The largest share by which λ would have to rise for a point's stress to be admissible."""
        least = 1 / (0.01 * EXCESS)  # A smaller excess is of no interest.
        for points in self.sets:
            # Near the apex the strength is next to nothing, so the cohesion is the measure there.
            # A limit that λ does not change is measured against the point's other ones.
            bounds = [c.strength(np.zeros_like(c.rate), self.reduction) for c in points.cones]
            growing = [cone.rate for cone in points.cones] + [b.radius * b.growth for b in bounds]
            rate = np.max(growing, axis=0) * self.reduction
            for cone in points.cones:
                rates = np.tile(rate, (cone.size, 1))
                least = tensors.longest_step(rates, cone.slack + cone.residual, least)
        return float(1 / self.structure.soil.least(np.array([least]))[0])

    def _flow_error(self) -> float:
        """The work of the stress on the strain that breaks the flow rule, whatever its sign."""
        works = []
        for points, strain in zip(self.sets, self.structure.strain(self.velocity), strict=True):
            unbalanced = np.zeros_like(points.x)
            unbalanced[: len(strain)] = strain
            for cone in points.cones:
                unbalanced += cone.matrix.T @ cone.dual
                unbalanced += np.outer(points.centre, cone.bound.by_centre * cone.flow)
            works.append(points.weights @ np.abs((points.x * unbalanced).sum(axis=0)))
        return self._sum(*works)

    def _measure(self) -> Status | None:
        """Measure the iterate's gap and residuals, and give the status if it is the last."""
        sums = np.zeros(3)
        for points, cone in self.cones:
            cone.measure(points.x, points.centre, self.reduction)
            sums += (
                points.weights @ (cone.rate * cone.flow),
                points.dot(cone.dual, cone.slack),
                points.dot(cone.dual, cone.residual),
            )
        self.power, self._gap, miss = self.structure.soil.total(sums)
        scale, fos = self.power * self.reduction, 1 / self.reduction
        if not np.isfinite(sums).all():
            return Status.SOLVER_FAILED
        if fos < FOS_FLOOR / 2:
            return Status.CANNOT_STAND
        if self._gap < GAP * scale or fos > FOS_CEILING:
            unbalanced = self.load - self.structure.force([points.x for points in self.sets])
            norm = self.structure.norm
            error = abs(miss) / scale + norm(unbalanced) / norm(self.load)
            if fos > FOS_CEILING:
                if error < INFEASIBILITY or fos > FOS_CEILING**2:
                    return Status.CANNOT_FAIL
            elif error < INFEASIBILITY and self._is_admissible(scale):
                return Status.OK if fos > FOS_FLOOR else Status.CANNOT_STAND
        return None

    def _advance(self, way: Direction) -> None:
        step = way.primal
        if abs(way.reduction) * step > MOST_CHANGE * self.reduction:
            step = MOST_CHANGE * self.reduction / abs(way.reduction)
        for points, change in zip(self.sets, way.x, strict=True):
            points.advance(change, way.reduction, step)
        self.reduction += step * way.reduction
        for (_, cone), change in zip(self.cones, way.duals, strict=True):
            batches.apply(cone.scaling, way.dual * change, cone.dual, True)
        self.velocity += way.dual * way.velocity
