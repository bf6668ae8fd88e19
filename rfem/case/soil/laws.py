"""The table of material laws: the properties that each needs, and the keys that give them.

A new law is one entry in `LAWS` and one module in `rfem.solvers.materials`. Its case keys, random
fields, columns of site data, maps and pictures all follow from the entry.
"""

import math
from dataclasses import dataclass

from reliability.fields import TANGENT, Quantity
from rfem.case.keys import Doubt, Number


@dataclass(frozen=True)
class Parameter:
    """One property that a law needs. Its case key is its quantity's name.

    Attributes:
        declaration: That of its key. A distribution's mean has the same limits and doubts.
        transformed_key: Another key, which gives the value that solvers take instead.
    """

    quantity: Quantity
    declaration: Number
    transformed_key: str | None = None

    @property
    def keys(self) -> tuple[str, ...]:
        """The keys that may give it."""
        if self.transformed_key:
            return self.quantity.name, self.transformed_key
        return (self.quantity.name,)


@dataclass(frozen=True)
class Law:
    """A material law, as a case sees it.

    Attributes:
        title: Its name in a sentence.
        module: The dotted name of the module that solvers import for it.
        parameters: Their order is that of a realisation's random numbers, so it must not change.
        table: The table within `[[soil]]` that chooses this law and holds its keys. It is empty
            for Mohr-Coulomb, whose keys stand in the soil itself.
    """

    name: str
    title: str
    module: str
    parameters: tuple[Parameter, ...]
    table: str = ""

    @property
    def keys(self) -> tuple[str, ...]:
        """The keys of all its properties."""
        return tuple(key for parameter in self.parameters for key in parameter.keys)


# tan φ grows without bound, and the solvers' work with it.
STEEPEST_FRICTION_ANGLE = 85.0

COHESION = Quantity("cohesion", "cohesion", "kPa")
FRICTION_ANGLE = Quantity(
    "friction_angle",
    "friction angle",
    "°",
    short_name="friction",
    transform=TANGENT,
    solver_name="tan_friction",
    solver_label="tan φ",
    ceiling=89.0,  # tan φ must stay finite.
)
MOHR_COULOMB = Law(
    name="mohr-coulomb",
    title="Mohr-Coulomb",
    module="rfem.solvers.materials.mohr_coulomb",
    parameters=(
        Parameter(
            COHESION,
            Number(
                missing="the cohesion in kPa, or 0",
                least=0,
                # Rock masses stay under a few MPa, and a weak soil's cohesion in Pa is above this.
                doubts=[Doubt("that is strong rock. Is it in kPa?", above=2500)],
                other_names="c cu su undrained_strength undrained_shear_strength",
            ),
        ),
        Parameter(
            FRICTION_ANGLE,
            Number(
                missing="the friction angle in degrees, or 0 for an undrained soil",
                least=0,
                most=STEEPEST_FRICTION_ANGLE,
                doubts=[
                    Doubt(
                        "that looks like radians or a tangent. Is it in degrees?", small=math.pi / 2
                    ),
                    Doubt("no ground has so much friction.", above=65),
                ],
                other_names="phi friction",
            ),
            transformed_key="tan_friction_angle",
        ),
    ),
)

LAWS = {law.name: law for law in (MOHR_COULOMB,)}
