"""Every key that a case may have. Any other is refused before a value is read."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rfem.case.document import split_key
from rfem.case.keys import nearest
from rfem.errors import InputError
from rfem.formatting import show

_LINE = "file layer units"
_PROPERTY = "mean cov distribution bounds trend sd_trend samples"
# The keys of each table, with no places in lists. The keys of `sweep` are keys of the case.
_TABLES = {
    "": "title geometry mesh soil water surcharge line_load seismic nail observations analysis "
    "slices runout sweep",
    "geometry": "ground benches terrain window mesh base length radius ends",
    "geometry.ground": _LINE,
    "geometry.terrain": _LINE,
    "geometry.mesh": "file units",
    "geometry.benches": "count height face_angle berm crest toe foundation",
    "mesh": "size face_size size_y adapt tolerance max_unknowns",
    "soil": "name unit_weight cohesion friction_angle tan_friction_angle top outline between "
    "scale_of_fluctuation correlation dip dip_direction cross_correlation generator variance_kept "
    "dilation_angle tensile_strength ru youngs_modulus poissons_ratio",
    "soil.cohesion": _PROPERTY,
    "soil.friction_angle": _PROPERTY,
    "soil.tan_friction_angle": _PROPERTY,
    "soil.scale_of_fluctuation": "x y z",
    "soil.top": _LINE,
    "soil.outline": _LINE,
    "water": "table unit_weight",
    "water.table": _LINE,
    "surcharge": "from to pressure",
    "line_load": "x force width",
    "seismic": "kh toward",
    "nail": "heads levels length inclination spacing bar plate bond",
    "observations": "file sheet holes tests origin bearing max_distance by_depth kriging "
    "cohesion_error friction_error",
    "analysis": "solver method realisations seed critical_fos precision coarse_realisations",
    "slices": "circle surface search",
    "slices.circle": "centre radius",
    "slices.surface": _LINE,
    "runout": "width coefficients distances displacement",
}
KEYS = {table: tuple(keys.split()) for table, keys in _TABLES.items()}

# What textbooks and other programs call things, where spelling alone would not find our key.
_OTHER_NAMES = {
    "cohesion": "c cu su undrained_strength undrained_shear_strength",
    "friction_angle": "phi friction",
    "dilation_angle": "psi dilatancy",
    "unit_weight": "gamma density weight",
    "youngs_modulus": "e modulus stiffness",
    "poissons_ratio": "nu",
    "scale_of_fluctuation": "theta scale scales len_scale length_scale correlation_length range",
    "cross_correlation": "rho",
    "cov": "cv sd std stdev sigma variance coefficient_of_variation",
    "dip": "angle angles rotation",
    "inclination": "angle dip",
    "face_angle": "angle slope",
    "realisations": "n samples simulations runs iterations",
    "soil": "material materials layer layers",
    "surcharge": "load loads",
    "observations": "boreholes borehole",
    "length": "width",
}


def check_keys(path: Path, value: Any, key: str = "") -> None:
    """Refuse the first unknown key in a document."""
    if isinstance(value, Mapping) and key != "sweep":
        for part, item in value.items():
            full = f"{key}.{part}" if key else part
            if part not in KEYS.get(_table_of(key), ()):
                raise InputError(f"{path}: {_unknown(key, part)}")
            check_keys(path, item, full)
    elif isinstance(value, list):
        for index, item in enumerate(value):
            check_keys(path, item, f"{key}.{index}")


def check_key(path: Path, key: str, context: str = "") -> None:
    """Refuse a dotted key, as of `--set` or a sweep, that no case has."""
    parts = split_key(key)
    for depth, part in enumerate(parts):
        table = ".".join(parts[:depth])
        if table == "sweep":
            return
        if not (depth and part.isdecimal()) and part not in KEYS.get(_table_of(table), ()):
            problem = _unknown(table, part)
            if table in ("soil", "nail", "surcharge", "line_load"):  # Such as a soil's name.
                problem = f"{table} is a list. Give a place in it, counted from 0: {table}.0."
            raise InputError(f"{path}: {context}{problem}")


def _table_of(key: str) -> str:
    return ".".join(part for part in key.split(".") if not part.isdecimal())


def _unknown(table: str, key: str) -> str:
    """Name an unknown key, and the known one that is nearest."""
    prefix = f"{table}." if table else ""
    problem = f"unknown key {prefix}{show(key)[1:-1]}."
    here = KEYS.get(_table_of(table), ())
    if not here:
        return f"{problem} {table} is a plain value, with no keys."
    meant = (name for name in here if key.lower() in _OTHER_NAMES.get(name, "").split())
    homes = [name for name, keys in KEYS.items() if key in keys]
    guess = next(meant, None) or nearest(key, here, 0.8 if homes else 0.6)
    if guess:
        return f"{problem} Did you mean {prefix}{guess}?"
    if homes:
        inside = [home for home in homes if home.startswith(f"{_table_of(table)}.")] or homes
        where = f"in {inside[0]}" if inside[0] else "at the top of the file, above every [table]"
        return f"{problem} It belongs {where}."
    return f"{problem} The keys here are {', '.join(here)}."
