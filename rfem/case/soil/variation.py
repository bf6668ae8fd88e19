"""The keys of a soil that say how its random properties vary in space, and with each other."""

import math
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from reliability.fields import GENERATORS, MODELS, Correlation
from rfem.case.keys import Number, OneOf, Section
from rfem.case.soil.laws import LAWS, Law
from rfem.case.table import Key, Keys, Table

SCALES = {
    "x": Number(missing="the scale along the bedding in m, or inf", above=0, infinite=True),
    "y": Number(above=0, infinite=True),
    "z": Number(missing="the scale across the bedding in m, or inf", above=0, infinite=True),
}
VARIATION = {
    "scale_of_fluctuation": Number(
        default=math.inf,
        above=0,
        infinite=True,
        keys=SCALES,
        short_for=("x", "y", "z"),
        other_names="theta scale scales len_scale length_scale correlation_length range",
    ),
    "correlation": OneOf(MODELS, default="exponential"),
    "dip": Number(default=0.0, least=-180, most=180, other_names="angle angles rotation"),
    "dip_direction": Number(default=0.0, least=-360, most=360),
    "cross_correlation": Number(default=0.0, least=-1, most=1, other_names="rho"),
    "generator": OneOf(GENERATORS),
    "variance_kept": Number(above=0, below=1),
}


def variation_keys() -> Keys:
    """`VARIATION`, with `cross_correlation.a.b` for each law of more than two properties."""
    coefficient = VARIATION["cross_correlation"]
    partners: dict[str, dict[str, Key]] = {}
    for law in LAWS.values():
        names = [parameter.quantity.name for parameter in law.parameters]
        if len(names) > 2:
            for name in names:
                others = {other: coefficient for other in names if other != name}
                partners.setdefault(name, {}).update(others)
    pairs = {name: Section(keys=keys) for name, keys in partners.items()}
    return VARIATION | {"cross_correlation": replace(coefficient, keys=pairs)}


def read_variation(soil: Table, law: Law, dimension: int) -> dict[str, Any]:
    """What `SoilModel` takes beside the properties."""
    dip = soil["dip"]
    if 0 < abs(dip) < math.pi / 2 and round(dip, 1) != dip:
        soil.question("dip", "that looks like radians. Is it in degrees?")
    correlation = Correlation(
        model=soil["correlation"],
        scales=_scales(soil, dimension),
        dip=dip,
        dip_direction=soil["dip_direction"],
    )
    return {
        "correlation": correlation,
        "cross_correlation": _cross_correlation(soil, law),
        "generator": soil["generator"],
        "variance_kept": soil["variance_kept"],
    }


def _cross_correlation(soil: Table, law: Law) -> float | tuple[tuple[float, ...], ...]:
    """One number for two properties. For more, a matrix from `cross_correlation.a.b = number`."""
    key = "cross_correlation"
    names = [parameter.quantity.name for parameter in law.parameters]
    if len(names) <= 2 or key not in soil:
        return float(soil[key])
    if not soil.has_table(key):
        soil.refuse(key, f"name each pair, as in {key}.{names[0]}.{names[1]} = 0.5.")
    table = soil.table(key)
    for first in table.values:
        for second in table.table(first).values:
            if first not in names or second not in names:
                table.table(first).refuse(second, f"this soil has only {', '.join(names)}.")
    matrix = np.eye(len(names))
    for (row, first), (column, second) in combinations(enumerate(names), 2):
        forward, backward = table.table(first), table.table(second)
        if second in forward and first in backward:
            backward.refuse(first, f"{first}.{second} is the same pair. Keep one.")
        coefficient = forward[second] if second in forward else backward[first]
        matrix[row, column] = matrix[column, row] = coefficient
    return tuple(map(tuple, matrix.tolist()))


def _scales(soil: Table, dimension: int) -> tuple[float, float, float]:
    key = "scale_of_fluctuation"
    if isinstance(soil.values.get(key), list):
        soil.refuse(key, "name each axis, as in { x = 20, z = 2 }.")
    if not soil.has_table(key):
        scale = soil[key]
        return scale, scale, scale
    scales = soil.table(key)
    x, y, z = scales["x"], scales["y"], scales["z"]
    if dimension == 3 and "y" not in scales:
        scales.notes.append(f"{soil.path}: {scales.full('y')} is not given, and is taken as x.")
    return x, x if y is None else y, z
