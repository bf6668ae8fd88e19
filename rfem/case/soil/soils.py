"""`[[soil]]` tables: weight, strength and how it varies. `geometry` reads where each lies."""

from __future__ import annotations

import math

import numpy as np

from meshes import Shape
from reliability.fields import FieldError, SoilModel
from reliability.fields.marginals import stated_to_measured
from rfem.case.geometry import ZONE
from rfem.case.keys import Doubt, Number, Section, Text
from rfem.case.records import Soil
from rfem.case.soil.distributions import law_keys, read_parameter
from rfem.case.soil.laws import FRICTION_ANGLE, LAWS, MOHR_COULOMB, STEEPEST_FRICTION_ANGLE, Law
from rfem.case.soil.trends import BelowSoilTop
from rfem.case.soil.variation import VARIATION, read_variation, variation_keys
from rfem.case.table import Key, Keys, Table

SOIL = {
    "name": Text(default=""),
    "unit_weight": Number(
        missing="the soil's unit weight in kN/m³",
        least=0,
        # From peat to iron ore. Outside lie t/m³, lb/ft³, kg/m³ and N/m³.
        doubts=[Doubt("soils and rocks weigh 10 to 30 kN/m³. Is it in kN/m³?", below=5, above=50)],
        other_names="gamma density weight",
    ),
    "dilation_angle": Number(least=0, most=STEEPEST_FRICTION_ANGLE, other_names="psi dilatancy"),
    "tensile_strength": Number(least=0),
    "ru": Number(default=0.0, least=0, below=1),
    "youngs_modulus": Number(
        above=0,
        # From peat to steel. Outside lie MPa and Pa.
        doubts=[Doubt("no ground has that stiffness. Is it in kPa?", below=300, above=2e8)],
        other_names="e modulus stiffness",
    ),
    "poissons_ratio": Number(default=0.3, least=0, below=0.5, other_names="nu"),
}


def soil_keys() -> Keys:
    """All the keys of a soil: those of the laws, its own, and where it lies and how it varies."""
    of_laws: dict[str, Key] = {}
    for law in LAWS.values():
        if law.table:
            of_laws[law.table] = Section(keys=law_keys(law))
        else:
            of_laws |= law_keys(law)
    return {**of_laws, **SOIL, **ZONE, **variation_keys()}


def read_names(soils: list[Table]) -> list[str]:
    """The soils' names, by which borehole files, meshes and results refer to them."""
    names: list[str] = []
    for index, soil in enumerate(soils):
        name = soil["name"].strip() or f"soil {index}"
        if name in names:
            soil.warn("name", f"is also that of soil.{names.index(name)}: results would blur them.")
        names.append(name)
    return names


def read_soils(tables: list[Table], names: list[str], shape: Shape) -> tuple[Soil, ...]:
    """All the soils, in the shape that says where each lies."""
    return tuple(
        _soil(table, name, BelowSoilTop(shape, index, len(tables)))
        for index, (table, name) in enumerate(zip(tables, names, strict=True))
    )


def _soil(soil: Table, name: str, top: BelowSoilTop) -> Soil:
    law = _law(soil)
    strength = _strength(soil, law, top)
    tan_dilation = _dilation(soil, strength)
    return soil.record(Soil, name=name, strength=strength, law=law.name, tan_dilation=tan_dilation)


def _law(soil: Table) -> Law:
    """The law whose table the soil has, or else Mohr-Coulomb."""
    by_table = {law.table: law for law in LAWS.values() if law.table}
    chosen = soil.one_of(*by_table)
    if chosen is None:
        return MOHR_COULOMB
    for key in MOHR_COULOMB.keys:
        soil.one_of(chosen, key)
    return by_table[chosen]


def _strength(soil: Table, law: Law, top: BelowSoilTop) -> SoilModel:
    home = soil.table(law.table) if law.table else soil
    properties = {each.quantity: read_parameter(home, each, top) for each in law.parameters}
    names = [quantity.short_name for quantity in properties]
    if not any(stated.mean or stated.trend for stated in properties.values()):
        soil.warn("", f"has neither {' nor '.join(names)}, and so flows like water.")
    # Read in any event, so that a wrong value is refused even where it would have no effect.
    variation = read_variation(soil, law, top.shape.dimension)
    random_count = sum(stated.is_random for stated in properties.values())
    if random_count == 0:
        soil.unused(VARIATION, f"while neither {' nor '.join(names)} has a cov")
        return SoilModel(properties)
    if "scale_of_fluctuation" not in soil:
        soil.warn(
            "scale_of_fluctuation",
            "is not given, so each realisation is uniform throughout the soil. Give it, as in "
            "{ x = 20, z = 2 }, or write inf if that is meant.",
        )
    if variation["cross_correlation"] and random_count < 2:
        two = f"both {' and '.join(names)}" if len(names) == 2 else "two properties"
        soil.unused(["cross_correlation"], f"unless {two} have a cov")
    if all(map(math.isinf, variation["correlation"].scales)):
        keys = ["dip", "dip_direction", "correlation"]
        soil.unused(keys, "while every scale is inf", harmless=True)
    try:
        return SoilModel(properties, **variation)
    except FieldError as error:
        soil.fail("", f"is inconsistent: {error}.")


def _dilation(soil: Table, strength: SoilModel) -> float | None:
    angle = soil["dilation_angle"]
    if angle is None:
        return None
    stated = strength.properties.get(FRICTION_ANGLE)
    if stated is None:
        soil.refuse("dilation_angle", "it needs a soil that has a friction angle. Leave it out.")
    friction = float(stated_to_measured(FRICTION_ANGLE, stated, np.array(stated.mean)))
    if angle > round(friction, 2) + 0.01 and not stated.trend > 0:
        soil.refuse("dilation_angle", f"it cannot be above the friction angle, {friction:.4g}.")
    return math.tan(math.radians(angle))
