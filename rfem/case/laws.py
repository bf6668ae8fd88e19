"""The table of material laws: the properties that each needs, and the keys that give them.

A new law is one entry in `LAWS` and one module in `rfem.solvers.materials`. Its case keys, random
fields, columns of site data, maps and pictures all follow from the entry.
"""

import math
from dataclasses import dataclass

from reliability.fields import TANGENT, Quantity

# The keys of a property that is given as a table instead of a number.
DISTRIBUTION_KEYS = ("mean", "cov", "distribution", "bounds", "trend", "sd_trend", "samples")


@dataclass(frozen=True)
class Doubt:
    """A mean beyond `limit` is allowed, but gets this warning."""

    limit: float
    warning: str


@dataclass(frozen=True)
class Parameter:
    """One property that a law needs. Its case key is its quantity's name.

    Attributes:
        meaning: Tells a user who left the key out what to give.
        most: A larger mean is refused.
        default: The value where the key is left out. With None, the key is required.
        too_low: For a mean above 0 that is probably in a wrong unit.
        too_high: The same for a large mean.
        transformed_key: Another key, which gives the value that solvers take instead.
        other_names: What textbooks and other programs call it, to correct an unknown key.
    """

    quantity: Quantity
    meaning: str
    most: float | None = None
    default: float | None = None
    too_low: Doubt | None = None
    too_high: Doubt | None = None
    transformed_key: str | None = None
    other_names: tuple[str, ...] = ()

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
            "the cohesion in kPa, or 0",
            # Rock masses stay under a few MPa, and a weak soil's cohesion in Pa is above this.
            too_high=Doubt(2500.0, "that is strong rock. Is it in kPa?"),
            other_names=("c", "cu", "su", "undrained_strength", "undrained_shear_strength"),
        ),
        Parameter(
            FRICTION_ANGLE,
            "the friction angle in degrees, or 0 for an undrained soil",
            most=STEEPEST_FRICTION_ANGLE,
            too_low=Doubt(math.pi / 2, "that looks like radians or a tangent. Is it in degrees?"),
            too_high=Doubt(65.0, "no ground has so much friction."),
            transformed_key="tan_friction_angle",
            other_names=("phi", "friction"),
        ),
    ),
)

LAWS = {law.name: law for law in (MOHR_COULOMB,)}


def law_keys() -> dict[str, tuple[str, ...]]:
    """The case keys that the laws bring, by the dotted name of the table that holds them."""
    pairs: list[tuple[str, str]] = []
    for law in LAWS.values():
        home = "soil"
        if law.table:
            home = f"soil.{law.table}"
            pairs.append(("soil", law.table))
        for key in law.keys:
            pairs.append((home, key))
            pairs += [(f"{home}.{key}", part) for part in DISTRIBUTION_KEYS]
        pairs += [("observations", each.quantity.error_key) for each in law.parameters]
        names = [each.quantity.name for each in law.parameters]
        if len(names) > 2:  # Two properties have one cross-correlation, which is a plain number.
            for name in names:
                pairs.append(("soil.cross_correlation", name))
                pairs += [(f"soil.cross_correlation.{name}", n) for n in names if n != name]
    tables: dict[str, tuple[str, ...]] = {}
    for table, key in dict.fromkeys(pairs):
        tables[table] = (*tables.get(table, ()), key)
    return tables


def property_keys() -> set[str]:
    """The keys that take either a number or a distribution."""
    return {key for law in LAWS.values() for key in law.keys}


def other_names() -> dict[str, tuple[str, ...]]:
    """What else each property's key is called."""
    parameters = [each for law in LAWS.values() for each in law.parameters]
    return {each.quantity.name: each.other_names for each in parameters}
