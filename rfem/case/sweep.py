"""The `[sweep]` table: lists of values for keys, and named variants that set several together."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import Any

from rfem.case.changes import flatten, unsets
from rfem.case.keys import Sections, Text
from rfem.case.records import Choice, SweepAxis
from rfem.case.schema import check_key, names_file
from rfem.case.table import Table
from rfem.formatting import show

VARIANT = "variant"
# Each case is a study and a row of one table. More is a mistake in a list, or a job for a script.
MOST_CASES = 1000
# Every other key, of the sweep or of a variant, is one of the case.
SWEEP = {VARIANT: Sections(keys={"name": Text(missing="a name to show in tables and plots")})}


def read_sweep(sweep: Table) -> tuple[SweepAxis, ...]:
    """The axes: the named variants first, then each list in the order written."""
    sweep = replace(sweep, keys=SWEEP)
    axes = [_named(sweep)] if sweep.tables(VARIANT) else []
    set_by_name = {key for axis in axes for choice in axis.choices for key in choice.changes}
    for key, values in sweep.values.items():
        if key == VARIANT:
            continue
        _check_swept(sweep, key)
        if key in set_by_name:
            sweep.fail(key, "is also set by a [[sweep.variant]]: keep one of the two.")
        if not isinstance(values, list) or not values:
            sweep.refuse(key, "it must be a list of the values to try, as in [15, 30, 45].")
        if any(value in values[:index] for index, value in enumerate(values[:MOST_CASES])):
            sweep.refuse(key, "give each value once.")
        labels = [_label(key, value) for value in values]
        if len(set(labels)) < len(labels):
            labels = [f"{label} ({number})" for number, label in enumerate(labels, 1)]
        pairs = zip(labels, values, strict=True)
        axes.append(SweepAxis(key, tuple(Choice(label, {key: value}) for label, value in pairs)))
    count = math.prod(len(axis.choices) for axis in axes)
    if count > MOST_CASES:
        sweep.fail("", f"has {count:,} combinations: shorten its lists to {MOST_CASES:,} at most.")
    return tuple(axes)


def combinations(axes: Sequence[SweepAxis]) -> Iterator[tuple[str, dict[str, str], dict[str, Any]]]:
    """Each combination's label, its label on each axis, and the keys that it changes."""
    if not axes:
        return
    for choices in itertools.product(*(axis.choices for axis in axes)):
        values = {axis.name: choice.label for axis, choice in zip(axes, choices, strict=True)}
        label = ", ".join(
            value if name == VARIANT else f"{name} = {value}" for name, value in values.items()
        )
        changes = {key: value for choice in choices for key, value in choice.changes.items()}
        # A table goes in before a key inside it, or it would undo that key.
        yield label, values, dict(sorted(changes.items(), key=lambda change: change[0].count(".")))


def _named(sweep: Table) -> SweepAxis:
    choices: list[Choice] = []
    for table in sweep.tables(VARIANT):
        name = table["name"].strip()
        if not name or name in (choice.label for choice in choices):
            table.refuse("name", "each variant needs a name of its own.")
        changes = {key: value for key, value in flatten(table.values) if key != "name"}
        for key in changes:
            _check_swept(replace(table, values=changes), key)
        choices.append(Choice(name, changes))
    return SweepAxis(VARIANT, tuple(choices))


def _check_swept(table: Table, key: str) -> None:
    check_key(table.path, key, f"in {table.name}, ")
    if key.split(".")[0] == "sweep":
        table.fail(key, "would be a sweep inside a sweep: list the key itself.")


def _label(key: str, value: Any) -> str:
    """A value as tables and plots show it. A file goes by its name, wherever it is kept."""
    if unsets(value):
        return "none"
    if isinstance(value, str):
        return PureWindowsPath(value).name if names_file(key) else value
    if isinstance(value, Mapping):
        parts = [f"{name} = {_label(f'{key}.{name}', item)}" for name, item in value.items()]
        return "{" + ", ".join(parts) + "}"
    return show(value)
