"""A soil's property: a plain number, or a table that describes its distribution."""

from dataclasses import replace

import numpy as np

from reliability.fields import DISTRIBUTIONS, FieldError, Property
from rfem.case.keys import Integer, Number, OneOf, Pair
from rfem.case.soil.laws import Law, Parameter
from rfem.case.soil.trends import BelowSoilTop, TrendFrom, check_trend, datum_of
from rfem.case.table import Key, Keys, Table

# Measured covs of strength lie under 1. One above the second can only be in per cent.
DOUBTFUL_COV, LARGEST_COV = 1.0, 4.0

# The keys of a property that is given as a table, beside its mean.
DISTRIBUTION = {
    "cov": Number(
        default=0.0, least=0, other_names="cv sd std stdev sigma variance coefficient_of_variation"
    ),
    "distribution": OneOf([d for d in DISTRIBUTIONS if d != "constant"], default="lognormal"),
    "bounds": Pair("[least, greatest]", Number(least=0)),
    "trend": Number(default=0.0),
    "sd_trend": Number(),
    "trend_from": TrendFrom(default="ground"),
    "samples": Integer(least=1, most=10**6),
}


def law_keys(law: Law) -> Keys:
    """The keys that give a law's properties."""
    keys: dict[str, Key] = {}
    for parameter in law.parameters:
        keys[parameter.quantity.name] = number_or_distribution(parameter.declaration)
        if parameter.transformed_key:
            keys[parameter.transformed_key] = number_or_distribution(Number(least=0))
    return keys


def number_or_distribution(number: Number) -> Number:
    """A key that may also be a table, whose `mean` has the number's limits and doubts."""
    mean = replace(number, default=None, missing="the property's mean", other_names="")
    return replace(number, keys={"mean": mean, **DISTRIBUTION}, short_for=("mean",))


def read_parameter(table: Table, parameter: Parameter, top: BelowSoilTop) -> Property:
    """One of a law's properties, from whichever of its keys is given, in the soil of this top."""
    key = table.one_of(*parameter.keys) or parameter.quantity.name
    if key == parameter.transformed_key:
        stated = _transformed(table, key, parameter, top)
    else:
        stated = read_property(table, key, top)
    if stated.trend or stated.sd_trend:
        check_trend(table.table(key), stated, parameter, top)
    return stated


def read_property(owner: Table, key: str, top: BelowSoilTop) -> Property:
    """The value of a key that was declared by `number_or_distribution`."""
    if not owner.has_table(key):
        return Property(owner[key])
    table = owner.table(key)
    stated = {name: table[name] for name in table.keys}
    stated["trend_from"] = datum_of(stated["trend_from"], top)
    if "trend" not in table and "sd_trend" not in table:
        table.unused(["trend_from"], "without a trend")
    cov = stated["cov"]
    if cov > DOUBTFUL_COV:
        doubt = f"a cov is a fraction, not per cent. Did you mean {cov / 100:g}?"
        if cov > LARGEST_COV:
            table.refuse("cov", doubt)
        table.question("cov", doubt)
    if "distribution" in table and "sd_trend" not in table:
        table.require("cov", "the standard deviation over the mean, such as 0.2")
    try:
        found = Property(**stated)
    except FieldError as error:
        table.fail("", f"is inconsistent: {error}.")
    if found.is_random:
        return found
    if cov:
        table.unused(["cov"], "while the mean is 0")
    table.unused(["samples", "sd_trend"], "while the property does not vary")
    return Property(found.mean, bounds=found.bounds, trend=found.trend, trend_from=found.trend_from)


def _transformed(table: Table, key: str, parameter: Parameter, top: BelowSoilTop) -> Property:
    """A property that is given as the value that solvers take, such as a tangent."""
    quantity, stated = parameter.quantity, replace(read_property(table, key, top), transformed=True)
    assert quantity.transform is not None
    measured = float(quantity.as_measured(np.array(stated.mean)))
    unit = "degrees" if quantity.unit == "°" else quantity.unit or "the value itself"
    doubt = (
        f"that is the {quantity.transform.name} of {quantity.with_unit(f'{measured:.0f}')}. "
        f"For {unit}, use {quantity.name}."
    )
    declared = parameter.declaration
    if declared.most is not None and measured > declared.most:
        table.refuse(key, doubt)
    if any(measured > each.above for each in declared.doubts):
        table.question(key, doubt)
    return stated
