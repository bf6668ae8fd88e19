"""`[[soil]]` tables: weight, strength and how it varies. `geometry` reads where each lies."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from reliability.fields import (
    DISTRIBUTIONS,
    GENERATORS,
    MODELS,
    Correlation,
    FieldError,
    Property,
    SoilModel,
)
from reliability.fields.marginals import stated_to_measured
from rfem.case.keys import Table
from rfem.case.laws import (
    FRICTION_ANGLE,
    LAWS,
    MOHR_COULOMB,
    STEEPEST_FRICTION_ANGLE,
    Law,
    Parameter,
)
from rfem.case.records import Soil

# From peat to iron ore, in kN/m³. Outside lie t/m³, lb/ft³, kg/m³ and N/m³.
USUAL_UNIT_WEIGHT = (5.0, 50.0)
# Measured covs of strength lie under 1. One above the second can only be in per cent.
DOUBTFUL_COV, LARGEST_COV = 1.0, 4.0
# From peat to steel, in kPa. Outside lie MPa and Pa.
USUAL_YOUNGS_MODULUS = (300.0, 2e8)

FIELD_KEYS = (
    "scale_of_fluctuation",
    "correlation",
    "dip",
    "dip_direction",
    "cross_correlation",
    "generator",
    "variance_kept",
)


def read_names(soils: list[Table]) -> list[str]:
    """The soils' names, by which borehole files, meshes and results refer to them."""
    names: list[str] = []
    for index, soil in enumerate(soils):
        name = soil.text("name", "").strip() or f"soil {index}"
        if name in names:
            soil.warn("name", f"is also that of soil.{names.index(name)}: results would blur them.")
        names.append(name)
    return names


def read_soil(soil: Table, name: str, dimension: int) -> Soil:
    """One soil."""
    unit_weight = soil.needed("unit_weight", "the soil's unit weight in kN/m³", least=0)
    if not USUAL_UNIT_WEIGHT[0] <= unit_weight <= USUAL_UNIT_WEIGHT[1]:
        soil.question("unit_weight", "soils and rocks weigh 10 to 30 kN/m³. Is it in kN/m³?")
    law = _law(soil)
    strength = _strength(soil, law, dimension)
    modulus = soil.number("youngs_modulus", above=0)
    if modulus and not USUAL_YOUNGS_MODULUS[0] <= modulus <= USUAL_YOUNGS_MODULUS[1]:
        soil.question("youngs_modulus", "no ground has that stiffness. Is it in kPa?")
    return Soil(
        name=name,
        unit_weight=unit_weight,
        strength=strength,
        law=law.name,
        tan_dilation=_dilation(soil, strength),
        youngs_modulus=modulus,
        poissons_ratio=soil.number("poissons_ratio", Soil.poissons_ratio, least=0, below=0.5),
        ru=soil.number("ru", 0.0, least=0, below=1),
        tensile_strength=soil.number("tensile_strength", least=0),
    )


def _law(soil: Table) -> Law:
    """The law whose table the soil has, or else Mohr-Coulomb."""
    by_table = {law.table: law for law in LAWS.values() if law.table}
    chosen = soil.one_of(*by_table)
    if chosen is None:
        return MOHR_COULOMB
    for key in MOHR_COULOMB.keys:
        soil.one_of(chosen, key)
    return by_table[chosen]


def _strength(soil: Table, law: Law, dimension: int) -> SoilModel:
    home = soil.table(law.table) if law.table else soil
    properties = {each.quantity: _parameter(home, each) for each in law.parameters}
    names = [quantity.short_name for quantity in properties]
    if not any(stated.mean or stated.trend for stated in properties.values()):
        soil.warn("", f"has neither {' nor '.join(names)}, and so flows like water.")
    # Read in any event, so that a wrong value is refused even where it would have no effect.
    field = _field(soil, law, dimension)
    random_count = sum(stated.is_random for stated in properties.values())
    if random_count == 0:
        soil.unused(FIELD_KEYS, f"while neither {' nor '.join(names)} has a cov")
        return SoilModel(properties)
    if "scale_of_fluctuation" not in soil:
        soil.warn(
            "scale_of_fluctuation",
            "is not given, so each realisation is uniform throughout the soil. Give it, as in "
            "{ x = 20, z = 2 }, or write inf if that is meant.",
        )
    if field["cross_correlation"] and random_count < 2:
        two = f"both {' and '.join(names)}" if len(names) == 2 else "two properties"
        soil.unused(["cross_correlation"], f"unless {two} have a cov")
    if all(map(math.isinf, field["correlation"].scales)):
        keys = ["dip", "dip_direction", "correlation"]
        soil.unused(keys, "while every scale is inf", harmless=True)
    try:
        return SoilModel(properties, **field)
    except FieldError as error:
        soil.fail("", f"is inconsistent: {error}.")


def _parameter(table: Table, parameter: Parameter) -> Property:
    """One of a law's properties, from whichever of its keys is given."""
    key, given = parameter.quantity.name, table.one_of(*parameter.keys)
    if given is None and parameter.default is not None:
        return Property(parameter.default)
    if given is not None and given != key:
        return _transformed(table, given, parameter)
    stated = _property(table, key, parameter.meaning, parameter.most)
    if parameter.too_low and 0 < stated.mean < parameter.too_low.limit:
        table.question(key, parameter.too_low.warning)
    if parameter.too_high and stated.mean > parameter.too_high.limit:
        table.question(key, parameter.too_high.warning)
    return stated


def _transformed(table: Table, key: str, parameter: Parameter) -> Property:
    """A property that is given as the value that solvers take, such as a tangent."""
    quantity, stated = parameter.quantity, replace(_property(table, key, ""), transformed=True)
    assert quantity.transform is not None
    measured = float(quantity.as_measured(np.array(stated.mean)))
    unit = "degrees" if quantity.unit == "°" else quantity.unit or "the value itself"
    doubt = (
        f"that is the {quantity.transform.name} of {quantity.with_unit(f'{measured:.0f}')}. "
        f"For {unit}, use {quantity.name}."
    )
    if parameter.most is not None and measured > parameter.most:
        table.refuse(key, doubt)
    if parameter.too_high and measured > parameter.too_high.limit:
        table.question(key, doubt)
    return stated


def _property(soil: Table, key: str, what: str, most: float | None = None) -> Property:
    """A plain number, or a table that describes a distribution."""
    if not isinstance(soil.values.get(key), dict):
        return Property(soil.needed(key, what, least=0, most=most))
    table = soil.table(key)
    mean = table.needed("mean", "the property's mean", least=0, most=most)
    trend = table.number("trend", 0.0)
    cov = table.number("cov", 0.0, least=0)
    if cov > DOUBTFUL_COV:
        doubt = f"a cov is a fraction, not per cent. Did you mean {cov / 100:g}?"
        (table.refuse if cov > LARGEST_COV else table.question)("cov", doubt)
    random_kinds = [kind for kind in DISTRIBUTIONS if kind != "constant"]
    distribution = table.choice("distribution", random_kinds, "lognormal")
    sd_trend = table.number("sd_trend")
    if "distribution" in table and sd_trend is None:
        table.require("cov", "the standard deviation over the mean, such as 0.2")
    samples = table.integer("samples", least=1, most=10**6)
    bounds = table.pair("bounds", "[least, greatest]", least=0) if "bounds" in table else None
    try:
        found = Property(mean, cov, distribution, bounds, trend, sd_trend, samples)
    except FieldError as error:
        table.fail("", f"is inconsistent: {error}.")
    if found.is_random:
        return found
    if cov:
        table.unused(["cov"], "while the mean is 0")
    table.unused(["samples", "sd_trend"], "while the property does not vary")
    return Property(mean, bounds=bounds, trend=trend)


def _field(soil: Table, law: Law, dimension: int) -> dict[str, Any]:
    """What `SoilModel` takes beside the properties."""
    dip = soil.number("dip", 0.0, least=-180, most=180)
    if 0 < abs(dip) < math.pi / 2 and round(dip, 1) != dip:
        soil.question("dip", "that looks like radians. Is it in degrees?")
    correlation = Correlation(
        model=soil.choice("correlation", MODELS, MODELS[0]),
        scales=_scales(soil, dimension),
        dip=dip,
        dip_direction=soil.number("dip_direction", 0.0, least=-360, most=360),
    )
    return {
        "correlation": correlation,
        "cross_correlation": _cross_correlation(soil, law),
        "generator": soil.choice("generator", GENERATORS, "") if "generator" in soil else None,
        "variance_kept": soil.number("variance_kept", above=0, below=1),
    }


def _cross_correlation(soil: Table, law: Law) -> float | tuple[tuple[float, ...], ...]:
    """One number for two properties. For more, a matrix from `cross_correlation.a.b = number`."""
    key, limits = "cross_correlation", {"least": -1, "most": 1}
    names = [parameter.quantity.name for parameter in law.parameters]
    if len(names) <= 2 or key not in soil:
        return soil.number(key, 0.0, **limits)
    if not isinstance(soil.values[key], dict):
        soil.refuse(key, f"name each pair, as in {key}.{names[0]}.{names[1]} = 0.5.")
    table = soil.table(key)
    for first in table.values:
        for second in table.table(first).values:
            if first not in names or second not in names:
                table.table(first).refuse(second, f"this soil has only {', '.join(names)}.")
    matrix = np.eye(len(names))
    for (row, first), (column, second) in combinations(enumerate(names), 2):
        forward = table.table(first).number(second, **limits)
        backward = table.table(second).number(first, **limits)
        if forward is not None and backward is not None:
            table.table(second).refuse(first, f"{first}.{second} is the same pair. Keep one.")
        matrix[row, column] = matrix[column, row] = forward or backward or 0.0
    return tuple(map(tuple, matrix.tolist()))


def _scales(soil: Table, dimension: int) -> tuple[float, float, float]:
    key, limits = "scale_of_fluctuation", {"above": 0, "infinite": True}
    if isinstance(soil.values.get(key), list):
        soil.refuse(key, "name each axis, as in { x = 20, z = 2 }.")
    if not isinstance(soil.values.get(key), dict):
        scale = soil.number(key, math.inf, **limits)
        return scale, scale, scale
    scales = soil.table(key)
    x = scales.needed("x", "the scale along the bedding in m, or inf", above=0, infinite=True)
    z = scales.needed("z", "the scale across the bedding in m, or inf", above=0, infinite=True)
    if dimension == 3 and "y" not in scales:
        scales.notes.append(f"{soil.path}: {scales.full('y')} is not given, and is taken as x.")
    return x, scales.number("y", x, **limits), z


def _dilation(soil: Table, strength: SoilModel) -> float | None:
    angle = soil.number("dilation_angle", least=0, most=STEEPEST_FRICTION_ANGLE)
    if angle is None:
        return None
    stated = strength.properties.get(FRICTION_ANGLE)
    if stated is None:
        soil.refuse("dilation_angle", "it needs a soil that has a friction angle. Leave it out.")
    friction = float(stated_to_measured(FRICTION_ANGLE, stated, np.array(stated.mean)))
    if angle > round(friction, 2) + 0.01 and not stated.trend > 0:
        soil.refuse("dilation_angle", f"it cannot be above the friction angle, {friction:.4g}.")
    return math.tan(math.radians(angle))
