"""The primal-dual interior-point method that finds the least λ = 1 / F.

Mehrotra's predictor and corrector, then Gondzio's centring, on Nesterov and Todd's scaling. Each
iteration factorises one matrix with the ordinary stiffness pattern.
"""

from dataclasses import dataclass

import numpy as np

from meshes.arrays import Floats
from rfem.solvers import batches
from rfem.solvers.fem.structure import Structure
from rfem.solvers.interface import FOS_CEILING, FOS_FLOOR, Status
from rfem.solvers.limit import tensors
from rfem.solvers.limit.cones import Points

# The relative duality gap, and the infeasibilities of the stress and of the mechanism, at which F
# is good to about 0.05 %.
GAP, INFEASIBILITY, FLOW_ERROR = 2e-3, 1e-3, 4e-3
# The steps that bring the gap down to this share of its limit remove the mechanism's infeasibility
# too. What still shows is rounding, times the huge pressures of strong soil without friction.
SURE_SHARE = 0.2
# How far toward a cone's boundary a step may go.
TO_BOUNDARY = 0.95
# R is far from linear in λ, so a step changes λ by this share at most.
MOST_CHANGE = 0.5
# Gondzio's correctors: how many, the step that needs none, how much longer a step they aim for,
# the ratio to the target within which products are left alone, and the gain that keeps one.
CENTRINGS, LONG_STEP, STRETCH, SPREAD, GAIN = 2, 0.9, 0.35, 4.0, 1.01
# The first slack is at least this share of the mean.
LEAST_START = 0.1
# Other ground starts best from the first iterate with a gap under this. A later one has already
# chosen its mechanism, and is slow to leave it.
HEAD_START_GAP = 0.3
# Under this gap the matrix is too ill-conditioned for single precision.
SINGLE_GAP = 6e-3


@dataclass(frozen=True)
class Iterate:
    """A state of the method: `x` by set of points, and the rest by cone."""

    reduction: float
    velocity: Floats
    x: list[Floats]
    slacks: list[Floats]
    duals: list[Floats]
    radii: list[Floats]


@dataclass
class Direction:
    """A Newton direction; the cones' changes are scaled. `primal` and `dual` are its steps."""

    x: list[Floats]
    velocity: Floats
    reduction: float
    slacks: list[Floats]
    duals: list[Floats]
    primal: float
    dual: float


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
        self._advance(self._best_direction())
        return True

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
            elif error < INFEASIBILITY and (
                self._gap < SURE_SHARE * GAP * scale or self._flow_error() < FLOW_ERROR * scale
            ):
                return Status.OK if fos > FOS_FLOOR else Status.CANNOT_STAND
        return None

    def _newton(self, pushes: list[Floats], balancing: bool) -> tuple[Floats, list[Floats]]:
        """Solve M Δx = push + B Δu, with x + Δx in equilibrium if `balancing`, else Δx alone."""
        changes = [points.respond(push) for points, push in zip(self.sets, pushes, strict=True)]
        if balancing:
            stresses = [p.x + change for p, change in zip(self.sets, changes, strict=True)]
            unbalanced = self.load - self.structure.force(stresses)
        else:
            unbalanced = -self.structure.force(changes)
        velocity = self.structure.solve(unbalanced)
        strains = self.structure.strain(velocity)
        for points, strain, change in zip(self.sets, strains, changes, strict=True):
            points.respond(strain, change)
        return velocity, changes

    def _coupled(self, changes: list[Floats]) -> float:
        return sum(p.dot(p.coupling, x) for p, x in zip(self.sets, changes, strict=True))

    def _best_direction(self) -> Direction:
        self._strains = self.structure.strain(self.velocity)
        self._unit_velocity, self._unit_x = self._newton([-p.coupling for p in self.sets], False)
        squares = (p.dot(c.scaled_rate, c.scaled_rate) for p, c in self.cones)
        self._curvature = self._sum(self._coupled(self._unit_x), *squares)

        guess = self._direction([np.zeros_like(cone.slack) for _, cone in self.cones])
        reached = self._reached(guess, guess.primal, guess.dual)
        left = self._sum(*(p.dot(*pair) for (p, _), pair in zip(self.cones, reached, strict=True)))
        target = self._gap / self._order * min(left / self._gap, 1.0) ** 3
        goals = []
        for (points, cone), slack, dual in zip(self.cones, guess.slacks, guess.duals, strict=True):
            product = -tensors.jordan(slack, dual, cone.size)
            product[: cone.size] += target * points.shares
            goals.append(tensors.unjordan(product, cone.values))
        best = self._direction(goals)

        for _ in range(CENTRINGS):
            if min(best.primal, best.dual) >= LONG_STEP:
                break
            reached = self._reached(
                best, min(best.primal + STRETCH, 1), min(best.dual + STRETCH, 1)
            )
            for (points, cone), pair, goal in zip(self.cones, reached, goals, strict=True):
                product = tensors.jordan(*pair, cone.size)
                aim = target * points.shares
                change = tensors.into_range(product, cone.size, aim / SPREAD, aim * SPREAD)
                goal += tensors.unjordan(change, cone.values)
            centred = self._direction(goals)
            if centred.primal + centred.dual < GAIN * (best.primal + best.dual):
                break
            best = centred
        return best

    def _reached(self, way: Direction, primal: float, dual: float) -> list[tuple[Floats, Floats]]:
        """The scaled S and Y after these steps."""
        return [
            (cone.diagonal + primal * slack, cone.diagonal + dual * change)
            for (_, cone), slack, change in zip(self.cones, way.slacks, way.duals, strict=True)
        ]

    def _direction(self, goals: list[Floats]) -> Direction:
        """The direction along which the scaled Y + ΔY + ΔS of each cone equals its goal."""
        pushes = {points: np.zeros_like(points.x) for points in self.sets}
        for points, strain in zip(self.sets, self._strains, strict=True):
            pushes[points][: len(strain)] = strain
        power = 0.0
        for (points, cone), goal in zip(self.cones, goals, strict=True):
            wanted = goal - cone.scaled_residual
            batches.apply(cone.scaled_matrix, wanted, pushes[points], True)
            power += points.dot(cone.scaled_rate, wanted)
        velocity, changes = self._newton(list(pushes.values()), True)
        reduction = (self._sum(power, -self._coupled(changes)) - self.power) / self._curvature
        velocity += reduction * self._unit_velocity
        for change, unit in zip(changes, self._unit_x, strict=True):
            change += reduction * unit

        x = dict(zip(self.sets, changes, strict=True))
        slacks, duals = [], []
        primal = dual = 1 / TO_BOUNDARY
        for (points, cone), goal in zip(self.cones, goals, strict=True):
            slack = cone.scaled_residual + reduction * cone.scaled_rate
            slacks.append(batches.apply(cone.scaled_matrix, x[points], slack, False))
            duals.append(goal - cone.diagonal - slack)
            primal = tensors.longest_step(cone.values, slack, primal)
            dual = tensors.longest_step(cone.values, duals[-1], dual)
        primal, dual = TO_BOUNDARY * self.structure.soil.least(np.array([primal, dual]))
        return Direction(changes, velocity, reduction, slacks, duals, primal, dual)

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
