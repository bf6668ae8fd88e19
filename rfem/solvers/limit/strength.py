"""The strengths of soils and nails under reduction, and the cones that express them."""

from dataclasses import dataclass

import numpy as np

from meshes.arrays import Floats, Integers
from reliability.fields import Properties
from rfem.solvers.limit.cones import Cone, Points
from rfem.solvers.materials import Bound, LawModule

# The first stress, in units of the mean overburden: well inside every cone.
START_PRESSURE = 2.0


@dataclass(frozen=True)
class _Material:
    """One law, the points that have it, and its properties there."""

    law: LawModule
    points: Integers
    properties: Properties


class SoilStrength:
    """The strength at a set of points, each by its own soil's law, in the solver's unit."""

    def __init__(
        self, laws: list[tuple[LawModule, Integers]], properties: Properties, stress_unit: float
    ) -> None:
        """Give each law its properties at its points, which together are all the points."""
        self._stress_unit = stress_unit
        self._materials = []
        for law, points in laws:
            own = Properties({name: properties[name][points] for name in law.PROPERTIES})
            for name in law.STRESSES:
                own[name] = own[name] / stress_unit
            if "tan_dilation" in properties:
                own["tan_dilation"] = properties["tan_dilation"][points]
            self._materials.append(_Material(law, points, own))

    def __call__(self, centre: Floats, reduction: float) -> Bound:
        if len(self._materials) == 1:
            only = self._materials[0]
            return only.law.bound(only.properties, centre, reduction)
        whole = Bound(np.empty_like(centre), np.empty_like(centre), np.empty_like(centre))
        for each in self._materials:
            part = each.law.bound(each.properties, centre[each.points], reduction)
            whole.radius[each.points] = part.radius
            whole.by_centre[each.points] = part.by_centre
            whole.growth[each.points] = part.growth
        return whole

    def gradient(self, centre: Floats, reduction: float, by_radius: Floats) -> dict[str, Floats]:
        """The derivatives by each property, in the case's units, given those by R.

        They are 0 at the points whose law does not use the property.
        """
        names = [name for each in self._materials for name in each.law.PROPERTIES]
        gradient = {name: np.zeros_like(centre) for name in names}
        for each in self._materials:
            found = each.law.sensitivities(each.properties, centre[each.points], reduction)
            for name in each.law.PROPERTIES:
                unit = self._stress_unit if name in each.law.STRESSES else 1.0
                gradient[name][each.points] = by_radius[each.points] * found[name] / unit
        return gradient


class Capacity:
    """A limit that no stress changes: divided by F if `reduced`, else left whole."""

    def __init__(self, limit: Floats, reduced: bool) -> None:
        self.limit, self.reduced = limit, reduced

    def __call__(self, centre: Floats, reduction: float) -> Bound:
        zero = np.zeros_like(self.limit)
        if self.reduced:
            return Bound(self.limit * reduction, zero, zero + 1 / reduction)
        return Bound(self.limit, zero, zero)


def soil_points(
    d: int, weights: Floats, shares: Floats, strength: SoilStrength, cut_off: Floats | None
) -> Points:
    """The soil's unknowns and cones.

    In a section p is the mean in-plane stress, and R I + p I - σ is the one cone. In 3-D p is an
    unknown of its own, and the two cones R I ± (p I - σ) hold the greatest and the least principal
    stress within R of it. A tension cut-off adds σt I - σ.
    """
    components = d * (d + 1) // 2
    identity = (np.arange(components) < d).astype(float)
    if d == 2:
        x, centre, signs = identity, identity / 2, [1]
    else:
        x, centre, signs = np.append(identity, 1), np.eye(components + 1)[-1], [1, -1]
    stress = np.eye(components, len(x))
    cones = [Cone(d, sign * (np.outer(identity, centre) - stress), strength) for sign in signs]
    if cut_off is not None:
        cones.append(Cone(d, -stress, Capacity(cut_off, reduced=False)))
    return Points(weights, shares, -START_PRESSURE * x, centre, cones)
