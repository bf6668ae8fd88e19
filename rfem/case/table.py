"""A table of a case, read through its declared keys. Every message names the file and the key."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from rfem.errors import InputError
from rfem.formatting import show

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

    from rfem.case.records import CaseData

type Keys = Mapping[str, Key]


@dataclass(frozen=True, kw_only=True, eq=False)
class Key:
    """What the declaration of any key may say. The kinds of key are in `keys`.

    Attributes:
        default: The value where the key is left out.
        missing: For a key that is required, what completes "... is missing: give ...".
        other_names: What textbooks and other programs call it, with spaces between. Such a name
            is refused, and this key is offered in its place.
        keys: The keys inside it, where it is a table or may be written as one.
        short_for: The keys of that table that a plain value stands for, as `cohesion = 10`
            stands for `cohesion = { mean = 10 }`.
        changes_solves: False where every realisation gives the same solution whatever the value,
            or a function that tells from the case.
    """

    default: Any = None
    missing: str = ""
    other_names: str = ""
    keys: Keys = field(default_factory=dict)
    short_for: tuple[str, ...] = ()
    changes_solves: bool | Callable[[CaseData], bool] = True

    def read(self, table: Table, name: str) -> Any:
        """Check and convert the value that a table has under this name."""
        raise NotImplementedError

    def long_form(self, value: Any) -> Any:
        """The value written out in full, so that `--set` can change a part of it."""
        if self.short_for and not isinstance(value, dict | list):
            return dict.fromkeys(self.short_for, value)
        return value


@dataclass(frozen=True)
class Table:
    """One table of a case. `table["name"]` is a key's checked value, or its default.

    Attributes:
        path: The case file.
        values: The table as it was written.
        keys: The declarations of its keys.
        name: The table's dotted key, such as "soil.0"; empty at the top.
        warnings: What is doubtful. All tables of a case share this list, and `notes`.
        notes: What is harmless but worth knowing.
        file_units: The unit that the case gives for each file of geometry, in whichever key.
    """

    path: Path
    values: Mapping[str, Any]
    keys: Keys
    name: str = ""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    file_units: dict[Path, str] = field(default_factory=dict)

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def __getitem__(self, key: str) -> Any:
        declared = self.keys[key]
        if declared.missing:
            self.require(key, declared.missing)
        return declared.read(self, key) if key in self else declared.default

    def record[R: DataclassInstance](self, kind: type[R], **given: Any) -> R:
        """A record whose fields, but for those given, are read from the keys of the same names."""
        read = {each.name: self[each.name] for each in fields(kind) if each.name not in given}
        return kind(**read, **given)

    def has_table(self, key: str) -> bool:
        """Whether a key that has a short form is written in its long one."""
        return isinstance(self.values.get(key), Mapping)

    def table(self, key: str) -> Table:
        """A table inside this one, empty if it is absent."""
        values = self.values.get(key, {})
        if not isinstance(values, Mapping):
            self.refuse(key, f"it must be one table, [{self.full(key)}] or {{ key = value }}.")
        return replace(self, values=values, keys=self.keys[key].keys, name=self.full(key))

    def tables(self, key: str) -> list[Table]:
        """The tables of a `[[list]]`."""
        values = self.values.get(key, [])
        if not isinstance(values, list) or not all(isinstance(item, Mapping) for item in values):
            self.fail(key, f"must be a list of tables: head each with [[{self.full(key)}]].")
        return [
            replace(self, values=item, keys=self.keys[key].keys, name=f"{self.full(key)}.{index}")
            for index, item in enumerate(values)
        ]

    def items(self, key: str, item: Key) -> Table:
        """A list as a table whose keys are "0", "1" and so on, each declared as `item`."""
        values = self.values.get(key, [])
        if not isinstance(values, list):
            self.refuse(key, "it must be a list, in square brackets.")
        numbered = {str(index): value for index, value in enumerate(values)}
        keys = dict.fromkeys(numbered, item)
        return Table(self.path, numbered, keys, self.full(key), self.warnings, self.notes)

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
        """Warn "FILE: KEY DOUBT"."""
        self.warnings.append(f"{self.path}: {self.full(key)} {doubt}")

    def question(self, key: str, doubt: str) -> None:
        """Warn "FILE: KEY is VALUE: DOUBT"."""
        self.warn(key, f"is {show(self.values[key])}: {doubt}")

    def unused(self, keys: Iterable[str], why: str, *, harmless: bool = False) -> None:
        """Say that those of the keys that are present have no effect."""
        present = [self.full(key) for key in keys if key in self]
        if not present:
            return
        verb = "has" if len(present) == 1 else "have"
        message = f"{self.path}: {', '.join(present)} {verb} no effect {why}."
        if harmless:
            self.notes.append(message)
        else:
            self.warnings.append(message)

    def require(self, key: str, what: str) -> None:
        """Refuse a table that lacks a key. `what` completes "give ..."."""
        if key not in self:
            self.fail(key, f"is missing: give {what}.")

    def one_of(self, *keys: str) -> str | None:
        """Which of some keys that exclude one another is present."""
        present = [key for key in keys if key in self]
        if len(present) > 1:
            self.fail(present[0], f"and {self.full(present[1])} are both given: keep one.")
        return present[0] if present else None
