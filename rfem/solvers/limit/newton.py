"""The directions of one iteration of the interior-point method, all from one factorisation.

Mehrotra's predictor and corrector, then Gondzio's centring, on Nesterov and Todd's scaling.
"""

from dataclasses import dataclass

import numpy as np

from meshes.arrays import Floats
from rfem.solvers import batches
from rfem.solvers.fem.structure import Structure
from rfem.solvers.limit import tensors
from rfem.solvers.limit.cones import Points

# How far toward a cone's boundary a step may go.
TO_BOUNDARY = 0.95
# Gondzio's correctors: how many, the step that needs none, how much longer a step they aim for,
# the ratio to the target within which products are left alone, and the gain that keeps one.
CENTRINGS, LONG_STEP, STRETCH, SPREAD, GAIN = 2, 0.9, 0.35, 4.0, 1.01
# A large solid has more, since one costs about a tenth of its factorisation.
LARGE_CENTRINGS, LARGE_UNKNOWNS = 4, 30_000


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


class Newton:
    """The linearised conditions at an iterate whose stiffness has been factorised. Collective."""

    def __init__(
        self, structure: Structure, load: Floats, sets: list[Points], velocity: Floats, power: float
    ) -> None:
        self.structure, self.load, self.sets, self.power = structure, load, sets, power
        self.cones = [(points, cone) for points in sets for cone in points.cones]
        self._velocity, self._strains = velocity, structure.strain(velocity)
        self._last_velocity, self._last_reduction = np.zeros_like(velocity), 0.0
        self._unit_velocity, self._unit_x = self._solve([-p.coupling for p in sets], False)
        squares = (p.dot(c.scaled_rate, c.scaled_rate) for p, c in self.cones)
        self._squares = self._sum(*squares)
        self._curvature = self._sum(self._coupled(self._unit_x)) + self._squares
        # This would close the gap, if the products of its changes were 0.
        self._predictor = self._direction([np.zeros_like(cone.slack) for _, cone in self.cones])

    def best_direction(self, gap: float, order: float) -> Direction:
        """The corrected direction. On the central path, each product Y S is `gap` / `order`."""
        guess = self._predictor
        reached = self._reached(guess, guess.primal, guess.dual)
        left = self._sum(*(p.dot(*pair) for (p, _), pair in zip(self.cones, reached, strict=True)))
        target = gap / order * min(left / gap, 1.0) ** 3
        goals = self._goals(target)
        best = self._direction(goals)
        mesh = self.structure.space.mesh
        large = mesh.dimension == 3 and mesh.unknowns > LARGE_UNKNOWNS
        for _ in range(LARGE_CENTRINGS if large else CENTRINGS):
            if min(best.primal, best.dual) >= LONG_STEP:
                break
            steps = min(best.primal + STRETCH, 1), min(best.dual + STRETCH, 1)
            self._centre(goals, self._reached(best, *steps), target)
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

    def _goals(self, target: float) -> list[Floats]:
        """Mehrotra's goals, for which each product Y S would reach the target."""
        guess, goals = self._predictor, []
        for (points, cone), slack, dual in zip(self.cones, guess.slacks, guess.duals, strict=True):
            product = -tensors.jordan(slack, dual, cone.size)
            product[: cone.size] += target * points.shares
            goals.append(tensors.unjordan(product, cone.values))
        return goals

    def _centre(
        self, goals: list[Floats], reached: list[tuple[Floats, Floats]], target: float
    ) -> None:
        """Move the goals so as to bring the products that were reached into range (Gondzio)."""
        for (points, cone), pair, goal in zip(self.cones, reached, goals, strict=True):
            product, aim = tensors.jordan(*pair, cone.size), target * points.shares
            change = tensors.into_range(product, cone.size, aim / SPREAD, aim * SPREAD)
            goal += tensors.unjordan(change, cone.values)

    def _direction(self, goals: list[Floats]) -> Direction:
        """The direction along which the scaled Y + ΔY + ΔS of each cone equals its goal.

        In single precision it is found as a change to the last one, which refines the solve.
        """
        pushes = {points: -self._last_reduction * points.coupling for points in self.sets}
        for points, strain in zip(self.sets, self._strains, strict=True):
            pushes[points][: len(strain)] += strain
        power = 0.0
        for (points, cone), goal in zip(self.cones, goals, strict=True):
            wanted = goal - cone.scaled_residual
            batches.apply(cone.scaled_matrix, wanted, pushes[points], True)
            power += points.dot(cone.scaled_rate, wanted)
        velocity, changes = self._solve(list(pushes.values()), True)
        power = self._sum(power, -self._coupled(changes)) - self._last_reduction * self._squares
        further = (power - self.power) / self._curvature
        velocity += further * self._unit_velocity + self._last_velocity
        for change, unit in zip(changes, self._unit_x, strict=True):
            change += further * unit
        reduction = self._last_reduction + further
        if self.structure.single:
            self._last_velocity, self._last_reduction = velocity, reduction
            self._strains = self.structure.strain(self._velocity + velocity)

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

    def _solve(self, pushes: list[Floats], balancing: bool) -> tuple[Floats, list[Floats]]:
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

    def _sum(self, *parts: float | Floats) -> float:
        return float(self.structure.soil.total(np.array([sum(parts)]))[0])
