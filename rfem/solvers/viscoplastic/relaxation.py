"""One trial factor: relax the overstress until the slope stands or flows steadily.

The plastic strain is held as the stress that it has relaxed, s = D εp. An iteration solves
K u = f + Σ w Bᵀ s with the elastic stiffness, so that σ = D B u - s is in equilibrium, and adds to
s the part of σ that lies beyond the yield surface. This is the viscoplastic method of Zienkiewicz
and Cormeau as Smith, Griffiths & Margetts (2014) use it, with momentum added.
"""

import math
from dataclasses import dataclass

import numpy as np

from meshes.arrays import Floats
from reliability.fields import Properties
from rfem.case import Case
from rfem.errors import InputError
from rfem.solvers.engines import PETSC
from rfem.solvers.fem.structure import Structure
from rfem.solvers.viscoplastic import material

# In kPa, where no soil has a Young's modulus. The factor does not depend on it.
NOMINAL_MODULUS = 1e5
# The nails' links against the soil: stiff enough to take up load early, and no more, since a
# stiffer link is slower to slip.
LINK_STIFFNESS = 5.0

# The share of the load that a linear solve may leave unbalanced: far less than OVERSTRESS.
MOST_UNBALANCED = 1e-5
# A trial stands when the flowing points' overstress is under this share of their strength.
OVERSTRESS = 1e-3
# Strength is counted as at least this share of the mean overburden: at the surface sand has none.
LEAST_STRENGTH = 0.02
# A trial fails when its overstress has changed by less than STEADY during the last third of its
# iterations, or after MOST_ITERATIONS.
STEADY, FEWEST_ITERATIONS, MOST_ITERATIONS = 0.03, 50, 1000
# The share of its last step that the plastic strain keeps. Near collapse it saves nine iterations
# in ten; far from it, it is built up too slowly to overshoot.
MOMENTUM = 0.995
# Non-associated flow chatters, and with more than this the chatter keeps a standing slope moving.
NON_ASSOCIATED_MOMENTUM = 0.9
# A failing slope moves without end, so its displacement is read after a fixed time. In steps
# without momentum this is about the classic 1,000 iterations at their largest stable step.
FLOW_TIME = 1800.0


@dataclass(frozen=True)
class State:
    """Where a trial ended.

    Attributes:
        relaxed: s at this rank's points, and at its nail links.
        displacement: On the unknowns, in m; if the trial failed, after FLOW_TIME.
        velocity: The displacement's change in the last iteration.
        beyond: The stress beyond the strengths in the last iteration, listed like `relaxed`.
        associated: Whether the flow is associated at every point.
        report: The rows of `material` at this rank's points.
        overstress: The mean overstress of the flowing points as a share of their strength. In
            steady flow the slope collapses at about `factor / (1 + overstress)`.
        power: What that share's strengths sum to: -F d/dF of the plastic work.
    """

    factor: float
    stands: bool
    iterations: int
    relaxed: list[Floats]
    displacement: Floats
    velocity: Floats
    beyond: list[Floats]
    associated: bool
    report: Floats
    overstress: float
    power: float


class Relaxation:
    """The elastic structure, factorised once for every trial of every solve."""

    def __init__(self, case: Case, structure: Structure) -> None:
        self.structure, soil, grid = structure, structure.soil, structure.space.grid
        given = [each.youngs_modulus for each in case.soils if each.youngs_modulus is not None]
        usual = float(np.mean(given)) if given else NOMINAL_MODULUS
        rows = [
            (s.youngs_modulus or usual, s.poissons_ratio, s.tan_dilation, s.tensile_strength)
            for s in case.soils
        ]
        table = np.array([[np.inf if value is None else value for value in row] for row in rows])
        modulus, poisson, self._tan_dilation, self._cut_off = table[soil.grid.soil].T
        self._shear = modulus / (2 * (1 + poisson))
        self._lame = 2 * self._shear * poisson / (1 - 2 * poisson)
        self._link_modulus = LINK_STIFFNESS * float(np.median(table[grid.soil, 0]))
        moduli = [material.elastic_moduli(self._lame, self._shear, soil.dimension)]
        if structure.links is not None:
            moduli.append(np.full((1, 1, len(structure.links.weights)), self._link_modulus))
        self.factorised = structure.factorise(moduli)
        if self.factorised and structure.engine == PETSC:
            self._refuse_inexact(moduli)
        self._least_strength = LEAST_STRENGTH * structure.overburden

    def _refuse_inexact(self, moduli: list[Floats]) -> None:
        """Trials take equilibrium for granted, which the user's PETSc options could undo."""
        structure = self.structure
        strains = structure.strain(structure.solve(structure.load))
        stresses = [np.einsum("ijp,jp->ip", *pair) for pair in zip(moduli, strains, strict=True)]
        unbalanced = structure.norm(structure.load - structure.force(stresses))
        if not unbalanced <= MOST_UNBALANCED * structure.norm(structure.load):
            raise InputError(
                "PETSC_OPTIONS: the linear solves are too inexact for the viscoplastic solver. "
                "Add -ksp_type cg -ksp_rtol 1e-10, or unset the variable."
            )

    def unloaded(self) -> list[Floats]:
        """No plastic strain."""
        soil, links = self.structure.soil, self.structure.links
        relaxed = [np.zeros((2 * soil.dimension, len(soil.weights)))]
        return relaxed if links is None else [*relaxed, np.zeros((1, len(links.weights)))]

    def run(
        self, properties: Properties, load: Floats, factor: float, start: list[Floats]
    ) -> State:
        """Try a factor on this rank's properties, from earlier plastic strains. Collective."""
        structure, law = self.structure, self._law(properties, factor)
        relaxed = [part.copy() for part in start]
        rates = [np.zeros_like(part) for part in start]
        report = np.empty((4, law.shape[1]))
        displacement, history = np.zeros_like(load), []
        associated = (law[material.SIN_DILATION] >= law[material.SIN_FRICTION] - 1e-9).all()
        associated = structure.soil.everywhere(associated)
        most = MOMENTUM if associated else NON_ASSOCIATED_MOMENTUM
        time, step, carried, timed = 0.0, 1.0, 0.0, None
        while True:
            before = displacement
            displacement = structure.solve(load + structure.force(relaxed))
            overs, (excess, power, flow) = self._overstress(
                displacement, relaxed, law, report, factor
            )
            if timed is None and time >= FLOW_TIME:
                timed = displacement
            history.append(math.sqrt(excess))
            count = len(history)
            stands = excess <= OVERSTRESS * (power + self._least_strength * flow)
            recent = history[2 * count // 3 :]
            steady = max(recent) - min(recent) < STEADY * history[-1]
            if stands or (steady and count >= FEWEST_ITERATIONS) or count == MOST_ITERATIONS:
                break
            momentum = min(most, (count - 1) / (count + 2))
            carried = momentum * carried + 1
            step = 1 + momentum * carried
            time += step
            for part, rate, over in zip(relaxed, rates, overs, strict=True):
                material.advance(part, rate, over, momentum)
        overstress = float(excess / power) if power > 0 else np.inf
        velocity = displacement - before
        if not stands:
            ahead = displacement + velocity * (FLOW_TIME - time) / step
            displacement = ahead if timed is None else timed
        return State(
            factor,
            bool(stands),
            count,
            relaxed,
            displacement,
            velocity,
            overs,
            bool(associated),
            report,
            overstress,
            power,
        )

    def _law(self, properties: Properties, factor: float) -> Floats:
        """The rows of `material`, with c, tan φ and tan ψ divided by the factor."""
        cohesion, tan_friction = properties["cohesion"], properties["tan_friction"]
        dilation = np.minimum(self._tan_dilation, tan_friction)
        secant = np.hypot(factor, tan_friction)
        reduced = cohesion / secant, tan_friction / secant, dilation / np.hypot(factor, dilation)
        return np.array([self._lame, self._shear, *reduced, self._cut_off])

    def _overstress(
        self,
        displacement: Floats,
        relaxed: list[Floats],
        law: Floats,
        report: Floats,
        factor: float,
    ) -> tuple[list[Floats], Floats]:
        """What lies beyond the strengths, and the sums of `material.measure`. Collective."""
        soil, links = self.structure.soil, self.structure.links
        strains = self.structure.strain(displacement)
        beyond = material.section_overstress if soil.dimension == 2 else material.solid_overstress
        overs = [beyond(strains[0], relaxed[0], law, report)]
        sums = material.measure(soil.weights, law, report)
        if links is not None:
            stress = self._link_modulus * strains[1] - relaxed[1]
            held = np.clip(stress, links.least / factor, links.most / factor)
            overs.append(stress - held)
            slip = links.weights * abs(overs[1][0]) / self._link_modulus
            sums += slip @ abs(overs[1][0]), slip @ abs(held[0]), slip.sum()
        return overs, soil.total(sums)
