"""The kinds of key that a case has.

Each table's keys are declared in a dictionary beside the table's reader:

    SURCHARGE = {"pressure": Number(missing="the pressure in kPa, downward", least=0), ...}

The reader asks for `table["pressure"]`, or for a whole record with `table.record`, and has code
only for the checks between keys. `schema` gathers the declarations, for refusing unknown keys,
`--set`, saving and the test of the manual. `table.Key` lists what every kind may say.
"""

from __future__ import annotations

import difflib
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rfem.case.table import Key, Table
from rfem.formatting import show
from rfem.readers.quantities import LARGEST


@dataclass(frozen=True)
class Doubt:
    """A warning for values that are possible but unlikely, as those in a wrong unit are.

    Attributes:
        words: What follows "KEY is VALUE: ".
        below: A value under this is doubted.
        above: A finite value over this is doubted.
        small: A value nearer to 0 than this is doubted, though 0 itself is not.
    """

    words: str
    below: float = -math.inf
    above: float = math.inf
    small: float = 0.0

    def applies_to(self, value: float) -> bool:
        return value < self.below or self.above < value < math.inf or 0 < abs(value) < self.small


@dataclass(frozen=True, kw_only=True, eq=False)
class Number(Key):
    """A number. It must be `above` or at `least` one limit, and `below` or at `most` another.

    Attributes:
        infinite: Whether `inf` is allowed.
        too_low: The remedy for a value under the limits, where they alone would not explain.
        too_high: The same for one over them.
    """

    above: float | None = None
    least: float | None = None
    below: float | None = None
    most: float | None = None
    infinite: bool = False
    too_low: str = ""
    too_high: str = ""
    doubts: Sequence[Doubt] = ()

    def read(self, table: Table, name: str) -> float:
        value = table.values[name]
        if isinstance(value, str):
            table.refuse(name, "it must be a number, without quotes or a unit.")
        if type(value) is bool or not isinstance(value, int | float) or value != value:
            table.refuse(name, "it must be a number.")
        if abs(value) > LARGEST and not (self.infinite and value == math.inf):
            or_inf = ", or inf" if self.infinite else ""
            table.refuse(name, f"it must be a number of less than {LARGEST:g}{or_inf}.")
        if self._is_too_low(value):
            table.refuse(name, self.too_low or self._limits_in_words())
        if self._is_too_high(value):
            table.refuse(name, self.too_high or self._limits_in_words())
        for doubt in self.doubts:
            if doubt.applies_to(value):
                table.question(name, doubt.words)
        return float(value)

    def _is_too_low(self, value: float) -> bool:
        if self.above is not None:
            return value <= self.above
        return self.least is not None and value < self.least

    def _is_too_high(self, value: float) -> bool:
        if self.below is not None:
            return value >= self.below
        return self.most is not None and value > self.most

    def _limits_in_words(self) -> str:
        limits = {
            "above": self.above,
            "at least": self.least,
            "below": self.below,
            "at most": self.most,
        }
        words = [f"{word} {limit:.12g}" for word, limit in limits.items() if limit is not None]
        return f"it must be {' and '.join(words)}."


@dataclass(frozen=True, kw_only=True, eq=False)
class Integer(Key):
    """A whole number, which may be written as 1e5."""

    least: int
    most: int

    def read(self, table: Table, name: str) -> int:
        value = table.values[name]
        whole = type(value) is int or (isinstance(value, float) and value.is_integer())
        if not whole or not self.least <= value <= self.most:
            table.refuse(name, f"it must be a whole number from {self.least:,} to {self.most:,}.")
        return int(value)


class Flag(Key):
    """`true` or `false`."""

    def read(self, table: Table, name: str) -> bool:
        value = table.values[name]
        if not isinstance(value, bool):
            table.refuse(name, "it must be true or false, without quotes.")
        return value


class Text(Key):
    """Any text."""

    def read(self, table: Table, name: str) -> str:
        value = table.values[name]
        if not isinstance(value, str):
            table.refuse(name, "it must be text, in quotes.")
        return value


@dataclass(frozen=True, eq=False)
class OneOf(Key):
    """One of some words, in any letter case."""

    choices: Collection[str]

    def read(self, table: Table, name: str) -> str:
        value = table.values[name]
        word = value.strip().lower() if isinstance(value, str) else ""
        if word not in self.choices:
            guess = nearest(word, self.choices)
            question = f' Did you mean "{guess}"?' if guess else ""
            table.refuse(name, f"it must be one of {', '.join(map(show, self.choices))}.{question}")
        return word


@dataclass(frozen=True, eq=False)
class ListOf(Key):
    """A list, read as a tuple.

    Attributes:
        item: The declaration of each item.
        empty: The remedy for an empty list, where that is refused.
    """

    item: Key
    empty: str = ""

    def read(self, table: Table, name: str) -> tuple[Any, ...]:
        items = table.items(name, self.item)
        if self.empty and not items.values:
            table.refuse(name, self.empty)
        return tuple(items[index] for index in items.values)


@dataclass(frozen=True, eq=False)
class Pair(Key):
    """Two numbers, or two of another `item`. `form` shows them in messages, as "[x, z]" does."""

    form: str
    item: Key = Number()

    def read(self, table: Table, name: str) -> tuple[Any, Any]:
        value = table.values[name]
        if not isinstance(value, list) or len(value) != 2:
            if isinstance(self.item, Number):
                table.refuse(name, f"it must be two numbers, {self.form}.")
            table.refuse(name, f"write it as {self.form}.")
        items = table.items(name, self.item)
        return items["0"], items["1"]


class File(Key):
    """The name of a file, relative to the case. A saved case keeps a copy of the file."""

    def read(self, table: Table, name: str) -> Any:
        path = locate(table.path, Text().read(table, name))
        try:
            found = path.is_file()
        except (OSError, ValueError):  # The name is too long, or holds a null.
            found = False
        if not found:
            folder = f"the case's folder, {table.path.parent.absolute()}"
            table.refuse(name, f"there is no such file. Names start from {folder}.")
        return path


class Section(Key):
    """A table with its own `keys`."""

    def read(self, table: Table, name: str) -> Table:
        return table.table(name)


class Sections(Key):
    """A list of tables, each headed `[[name]]`, with the same `keys`."""

    def read(self, table: Table, name: str) -> list[Table]:
        return table.tables(name)


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known word that is most like this one, if any is alike."""
    matches = difflib.get_close_matches(word.lower(), list(known), 1, cutoff)
    return matches[0] if matches else None


def locate(case_path: Path, name: str) -> Path:
    """Where a file that a case names is. A name written on Windows has backslashes."""
    path = Path(name.replace("\\", "/"))
    return path.expanduser() if name.startswith("~/") else case_path.parent / path
