"""Changing a case's keys, as `--set` and a sweep do."""

from __future__ import annotations

import copy
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from rfem.case.document import Document
from rfem.case.schema import declaration, split_key
from rfem.errors import InputError
from rfem.formatting import show

# TOML has no null, so this word unsets a key, in `--set` and in a sweep alike.
UNSET = "none"


def parse_override(text: str) -> tuple[str, Any]:
    """Split KEY=VALUE. A word that is not TOML is text, since shells remove quotes."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals or not value:
        raise InputError(f"--set {text}: write KEY=VALUE, as in --set soil.0.dip=30.")
    try:
        parsed = tomllib.loads(f"value = {value}")
    except (ValueError, RecursionError):
        if value[0] not in "[{\"'":
            return key, value
        parsed = {}
    if list(parsed) != ["value"]:
        raise InputError(
            f"--set {key}: {show(value)} is not a TOML value. Put all of KEY=VALUE in single "
            """quotes, as in --set 'geometry.ends=["fixed", "smooth"]'."""
        )
    return key, parsed["value"]


def unsets(value: Any) -> bool:
    """Whether a value removes its key."""
    return value is None or (isinstance(value, str) and value == UNSET)


def flatten(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value that is not a table, with its dotted key."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + ".".join(split_key(key)), value


def with_changes(path: Path, document: Mapping[str, Any], changes: Mapping[str, Any]) -> Document:
    """A copy of a document with the changes made in their order."""
    changed = copy.deepcopy(dict(document))
    if isinstance(changed.get("sweep"), dict):
        # `"soil.0.dip" = ...` and `soil.0.dip = ...` mean the same, though TOML nests the second.
        changed["sweep"] = dict(flatten(changed["sweep"]))
    for key, value in changes.items():
        parts = split_key(key)
        if parts[0] == "sweep" and len(parts) > 1 and parts[1] != "variant":
            parts = ["sweep", ".".join(parts[1:])]
        elif isinstance(changed.get("sweep"), dict):
            # One value asked for by name takes the place of the sweep's list.
            changed["sweep"].pop(".".join(parts), None)
        try:
            _change(changed, parts, _in_toml_types(value))
        except LookupError as error:
            raise InputError(f"{path}: {key} cannot be set: {error.args[0]}.") from None
    return changed


def document_of(tables: Mapping[str, Any]) -> Document:
    """A case's tables from Python. None leaves a key out; in a sweep it unsets one."""

    def without_none(value: Any, in_sweep: bool) -> Any:
        if isinstance(value, list):
            return [without_none(item, in_sweep) for item in value]
        if not isinstance(value, dict):
            return UNSET if value is None else value
        return {
            key: without_none(item, in_sweep or key == "sweep")
            for key, item in value.items()
            if in_sweep or item is not None
        }

    return without_none(_in_toml_types(tables), in_sweep=False)


def _change(node: Any, parts: list[str], value: Any) -> None:
    """Set or remove a key in place, making the tables and lists that lead to it."""
    for depth, part in enumerate(parts):
        last = depth == len(parts) - 1
        place = _place(node, part, ".".join(parts[:depth]))
        present = place < len(node) if isinstance(node, list) else place in node
        if unsets(value) and (last or not present):
            if present:
                del node[place]
            return
        if last:
            child = value
        elif present:
            child = _long_form(".".join(parts[: depth + 1]), node[place])
        else:
            child = [] if parts[depth + 1].isdecimal() else {}
        if isinstance(node, list) and not present:
            node.append(child)
        else:
            node[place] = child
        node = child


def _place(node: Any, part: str, name: str) -> Any:
    """The index or key that a part of a dotted key stands for."""
    if isinstance(node, dict):
        return part
    if not isinstance(node, list):
        raise LookupError(f"{name} is {show(node)}, which has no parts. Set {name} as a whole")
    if not part.isdecimal():
        raise LookupError(f"{name} is a list. Give a place in it, counted from 0: {name}.0")
    if len(part) > 9 or int(part) > len(node):
        raise LookupError(f"the list {name} has {len(node)}, counted from 0")
    return int(part)


def _long_form(key: str, value: Any) -> Any:
    """A value written out in full, so that a part of it can be set."""
    declared = declaration(key)
    return declared.long_form(value) if declared else value


def _in_toml_types(value: Any) -> Any:
    """A copy in TOML's types of a value from Python, which may hold arrays, tuples or paths."""
    if isinstance(value, Mapping):
        return {str(key): _in_toml_types(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [UNSET if item is None else _in_toml_types(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value
