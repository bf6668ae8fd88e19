"""Every key that a case may have, gathered from the readers of its tables.

Any other key is refused before a value is read.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rfem.case import geometry, loads, nails, observations, report, settings, water
from rfem.case.keys import File, Section, Sections, Text, nearest
from rfem.case.records import CaseData
from rfem.case.slides import hazard
from rfem.case.soil import soils
from rfem.case.table import Key, Keys
from rfem.errors import InputError
from rfem.formatting import show

# How alike a misspelt key and a known one must be. A key that is right in another table is more
# likely misplaced than misspelt.
ALIKE, ALIKE_IF_KNOWN_ELSEWHERE = 0.6, 0.8


def case_keys() -> Keys:
    """The keys at the top of a case, each with the keys inside it."""
    return {
        "title": Text(default="", changes_solves=False),
        "geometry": Section(
            keys=geometry.GEOMETRY, missing="a [geometry] table with the ground and the base"
        ),
        "mesh": Section(keys=settings.MESH),
        "soil": Sections(keys=soils.soil_keys(), other_names="material materials layer layers"),
        "water": Section(keys=water.WATER),
        "surcharge": Sections(keys=loads.SURCHARGE, other_names="load loads"),
        "line_load": Sections(keys=loads.LINE_LOAD),
        "seismic": Section(keys=loads.SEISMIC),
        "nail": Sections(keys=nails.NAIL),
        "observations": Section(
            keys=observations.observation_keys(), other_names="boreholes borehole"
        ),
        "analysis": Section(keys=settings.ANALYSIS),
        "slices": Section(keys=settings.SLICES),
        "runout": Section(keys=settings.RUNOUT),
        "asset": Sections(keys=hazard.ASSET, changes_solves=False),
        "risk": Section(keys=hazard.RISK, changes_solves=False),
        "report": Section(keys=report.REPORT, changes_solves=False, other_names="job project"),
        # Its keys are those of the case, and `sweep` checks them.
        "sweep": Section(),
    }


def all_tables() -> dict[str, Keys]:
    """The keys of each table by its dotted name, such as "soil.cohesion"; "" is the top."""
    tables: dict[str, Keys] = {}

    def add(table: str, keys: Keys) -> None:
        tables[table] = keys
        for name, key in keys.items():
            if key.keys:
                add(_join(table, name), key.keys)

    add("", case_keys())
    return tables


def split_key(key: str) -> list[str]:
    """The parts of a dotted key. `soil[0].dip` is taken for `soil.0.dip`."""
    return re.sub(r"\[(\d+)\]", r".\1", key).replace('"', "").split(".")


def declaration(key: str) -> Key | None:
    """The declaration of a dotted key, or None. A key in the sweep has that of the key it sets."""
    found: Key | None = Section(keys=case_keys())
    for part in re.sub(r"^sweep\.(variant\.)?", "", _without_places(key)).split("."):
        found = found.keys.get(part) if found else None
    return found


def names_file(key: str) -> bool:
    """Whether text under a dotted key is the name of a file."""
    return isinstance(declaration(key), File)


def changes_solves(key: str, case: CaseData) -> bool:
    """Whether another value of a dotted key could give a realisation another solution."""
    declared = declaration(key)
    if declared is None:
        return True
    if callable(declared.changes_solves):
        return declared.changes_solves(case)
    return declared.changes_solves


def check_keys(path: Path, document: Mapping[str, Any]) -> None:
    """Refuse the first unknown key in a document."""

    def check(table: str, value: Any, keys: Keys) -> None:
        if isinstance(value, Mapping) and table != "sweep":
            for name, item in value.items():
                if name not in keys:
                    raise InputError(f"{path}: {_unknown(table, name, keys)}")
                check(_join(table, name), item, keys[name].keys)
        elif isinstance(value, list):
            for index, item in enumerate(value):
                check(f"{table}.{index}", item, keys)

    check("", document, case_keys())


def check_key(path: Path, key: str, context: str = "") -> None:
    """Refuse a dotted key, as of `--set` or a sweep, that no case has."""
    table, keys = "", case_keys()
    needs_place = False
    for part in split_key(key):
        if table == "sweep":
            return
        if table and part.isdecimal():
            needs_place = False
        elif part in keys:
            needs_place = isinstance(keys[part], Sections)
            keys = keys[part].keys
        elif needs_place:  # Such as a soil's name.
            remedy = f"Give a place in it, counted from 0: {table}.0."
            raise InputError(f"{path}: {context}{table} is a list. {remedy}")
        else:
            raise InputError(f"{path}: {context}{_unknown(table, part, keys)}")
        table = _join(table, part)


def _join(table: str, name: str) -> str:
    return f"{table}.{name}" if table else name


def _without_places(key: str) -> str:
    """A key without its places in lists: soil.0.dip gives soil.dip."""
    return ".".join(part for part in split_key(key) if not part.isdecimal())


def _unknown(table: str, name: str, keys: Keys) -> str:
    """Name an unknown key, and the known one that is nearest."""
    problem = f"unknown key {_join(table, show(name)[1:-1])}."
    if not keys:
        return f"{problem} {table} is a plain value, with no keys."
    homes = [home for home, known in all_tables().items() if name in known]
    meant = [known for known, key in keys.items() if name.lower() in key.other_names.split()]
    if meant:
        return f"{problem} Did you mean {_join(table, meant[0])}?"
    if guess := nearest(name, keys, ALIKE_IF_KNOWN_ELSEWHERE if homes else ALIKE):
        return f"{problem} Did you mean {_join(table, guess)}?"
    if not homes:
        return f"{problem} The keys here are {', '.join(keys)}."
    inside = [home for home in homes if home.startswith(f"{_without_places(table)}.")]
    home = inside[0] if inside else homes[0]
    where = f"in {home}" if home else "at the top of the file, above every [table]"
    return f"{problem} It belongs {where}."
