"""Checked access to a case's TOML tables. Every message names the file and the whole key."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn, overload

import numpy as np
from numpy.typing import NDArray

from rfem.errors import InputError
from rfem.formatting import show
from rfem.readers.quantities import LARGEST, MOST_POINTS

# By these a saved case finds the files to copy.
FILE_KEYS = ("file", "ground", "top", "outline", "table", "surface", "terrain", "mesh")


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known word that is most like this one, if any is alike."""
    return next(iter(difflib.get_close_matches(word.lower(), list(known), 1, cutoff)), None)


@dataclass(frozen=True)
class Table:
    """One table of a case. Each getter gives its default, or None, for a key that is absent.

    Attributes:
        path: The case file.
        name: The table's dotted key, such as "soil.0"; empty at the top.
        warnings: What is doubtful. All tables of a case share this list, and `notes`.
        notes: What is harmless but worth knowing.
    """

    path: Path
    values: Mapping[str, Any]
    name: str = ""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def full(self, key: str) -> str:
        """The key as `--set` takes it; the table's own name for an empty key."""
        return ".".join(part for part in (self.name, key) if part)

    def fail(self, key: str, problem: str) -> NoReturn:
        """Raise "FILE: KEY PROBLEM"."""
        raise InputError(f"{self.path}: {self.full(key)} {problem}")

    def refuse(self, key: str, remedy: str) -> NoReturn:
        """Raise "FILE: KEY is VALUE: REMEDY"."""
        self.fail(key, f"is {show(self.values[key])}: {remedy}")

    def warn(self, key: str, doubt: str) -> None:
        self.warnings.append(f"{self.path}: {self.full(key)} {doubt}")

    def question(self, key: str, doubt: str) -> None:
        """Warn "FILE: KEY is VALUE: DOUBT"."""
        self.warn(key, f"is {show(self.values[key])}: {doubt}")

    def unused(self, keys: Iterable[str], why: str, *, harmless: bool = False) -> None:
        """Say that those of the keys that are present have no effect."""
        if present := [self.full(key) for key in keys if key in self]:
            verb = "has" if len(present) == 1 else "have"
            message = f"{self.path}: {', '.join(present)} {verb} no effect {why}."
            (self.notes if harmless else self.warnings).append(message)

    def require(self, key: str, what: str) -> None:
        if key not in self:
            self.fail(key, f"is missing: give {what}.")

    def one_of(self, *keys: str) -> str | None:
        """Which of some keys that exclude one another is present."""
        present = [key for key in keys if key in self]
        if len(present) > 1:
            self.fail(present[0], f"and {self.full(present[1])} are both given: keep one.")
        return present[0] if present else None

    def table(self, key: str) -> Table:
        """A table inside this one, empty if it is absent."""
        values = self.values.get(key, {})
        if not isinstance(values, Mapping):
            self.refuse(key, f"it must be one table, [{self.full(key)}] or {{ key = value }}.")
        return Table(self.path, values, self.full(key), self.warnings, self.notes)

    def tables(self, key: str) -> list[Table]:
        """The tables of a `[[list]]`."""
        values = self.values.get(key, [])
        if not isinstance(values, list) or not all(isinstance(item, Mapping) for item in values):
            self.fail(key, f"must be a list of tables: head each with [[{self.full(key)}]].")
        return [
            Table(self.path, item, f"{self.full(key)}.{index}", self.warnings, self.notes)
            for index, item in enumerate(values)
        ]

    def items(self, key: str) -> Table:
        """A list as a table whose keys are "0", "1" and so on, to read its items by."""
        values = self.values.get(key, [])
        if not isinstance(values, list):
            self.refuse(key, "it must be a list, in square brackets.")
        numbered = {str(index): item for index, item in enumerate(values)}
        return Table(self.path, numbered, self.full(key), self.warnings, self.notes)

    @overload
    def number(self, key: str, default: float, **limits: Any) -> float: ...
    @overload
    def number(self, key: str, default: None = None, **limits: Any) -> float | None: ...
    def number(self, key: str, default: float | None = None, **limits: Any) -> float | None:
        """An optional number, with the limits of `needed`."""
        return self.needed(key, "", **limits) if key in self else default

    def needed(
        self,
        key: str,
        what: str,
        *,
        above: float | None = None,
        least: float | None = None,
        below: float | None = None,
        most: float | None = None,
        infinite: bool = False,
    ) -> float:
        """A number that must be there. `what` completes "give ..."; `infinite` allows `inf`."""
        self.require(key, what)
        value = self.values[key]
        if isinstance(value, bool) or not isinstance(value, int | float):
            hint = ", without quotes or a unit" if isinstance(value, str) else ""
            self.refuse(key, f"it must be a number{hint}.")
        if not abs(value) <= LARGEST and not (infinite and value == math.inf):
            too_large = f"a number of less than {LARGEST:g}" + (", or inf" if infinite else "")
            self.refuse(key, f"it must be {too_large if value == value else 'a number'}.")
        limits = [
            ("above", above, above is None or value > above),
            ("at least", least, least is None or value >= least),
            ("below", below, below is None or value < below),
            ("at most", most, most is None or value <= most),
        ]
        if not all(kept for _, _, kept in limits):
            words = [f"{word} {limit:.12g}" for word, limit, _ in limits if limit is not None]
            self.refuse(key, f"it must be {' and '.join(words)}.")
        return float(value)

    @overload
    def integer(self, key: str, default: int, *, least: int, most: int) -> int: ...
    @overload
    def integer(self, key: str, default: None = None, *, least: int, most: int) -> int | None: ...
    def integer(self, key: str, default: int | None = None, *, least: int, most: int) -> int | None:
        """A whole number, which may be written as 1e5."""
        if key not in self:
            return default
        value = self.values[key]
        whole = type(value) is int or (isinstance(value, float) and value.is_integer())
        if not whole or not least <= value <= most:
            self.refuse(key, f"it must be a whole number from {least:,} to {most:,}.")
        return int(value)

    def flag(self, key: str, default: bool) -> bool:
        value = self.values.get(key, default)
        if not isinstance(value, bool):
            self.refuse(key, "it must be true or false, without quotes.")
        return value

    @overload
    def text(self, key: str, default: str) -> str: ...
    @overload
    def text(self, key: str, default: None = None) -> str | None: ...
    def text(self, key: str, default: str | None = None) -> str | None:
        if key in self and not isinstance(self.values[key], str):
            self.refuse(key, "it must be text, in quotes.")
        return self.values.get(key, default)

    def choice(self, key: str, choices: Sequence[str], default: str) -> str:
        """One of some words, in any letter case."""
        value = self.values.get(key, default)
        word = value.strip().lower() if isinstance(value, str) else ""
        if word not in choices:
            guess = nearest(word, choices)
            question = f' Did you mean "{guess}"?' if guess else ""
            self.refuse(key, f"it must be one of {', '.join(map(show, choices))}.{question}")
        return word

    def numbers(self, key: str, **limits: Any) -> tuple[float, ...]:
        """A list of numbers, empty if it is absent."""
        items = self.items(key)
        return tuple(items.needed(index, "", **limits) for index in items.values)

    def pair(self, key: str, form: str, **limits: Any) -> tuple[float, float]:
        """Two numbers that must be there. `form` shows them, as "[x, z]" does."""
        self.require(key, form)
        if not isinstance(self.values[key], list) or len(self.values[key]) != 2:
            self.refuse(key, f"it must be two numbers, {form}.")
        first, second = self.numbers(key, **limits)
        return first, second

    def points(self, key: str, fewest: int = 2) -> NDArray[np.float64]:
        """A list of `[x, z]` points that must be there, (k, 2)."""
        self.require(key, "a list of [x, z] points")
        items = self.items(key)
        if not fewest <= len(items.values) <= MOST_POINTS:
            self.refuse(key, f"it must have from {fewest} to {MOST_POINTS:,} points, each [x, z].")
        return np.array([items.pair(index, "[x, z]") for index in items.values])

    def file(self, key: str = "file") -> Path:
        """A file that must be there, relative to the case. The key must pass `names_file`."""
        self.require(key, "the name of a file")
        path = locate(self.path, self.text(key, ""))
        try:
            found = path.is_file()
        except (OSError, ValueError):  # The name is too long, or holds a null.
            found = False
        if not found:
            folder = f"the case's folder, {self.path.parent.absolute()}"
            self.refuse(key, f"there is no such file. Names start from {folder}.")
        return path


def locate(case_path: Path, name: str) -> Path:
    """Where a file that a case names is. A name written on Windows has backslashes."""
    path = Path(name.replace("\\", "/"))
    return path.expanduser() if name.startswith("~/") else case_path.parent / path


def names_file(key: str) -> bool:
    """Whether text under this key is the name of a file."""
    return key.split(".")[-1] in FILE_KEYS or key.endswith("_file")
