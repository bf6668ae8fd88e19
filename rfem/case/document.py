"""A case as plain TOML tables: parsing it, and changing its keys."""

from __future__ import annotations

import copy
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from rfem.case.schema import declaration, split_key
from rfem.errors import InputError
from rfem.formatting import show
from rfem.readers.text import MEGABYTE, decode, in_code_page, read_bytes

type Document = dict[str, Any]

# TOML has no null, so this word unsets a key, in `--set` and in a sweep alike.
UNSET = "none"
# A hundred times a case with a surveyed section in it, and parsed in a few seconds.
MAX_BYTES = 5 * MEGABYTE

# What a line that TOML refuses usually has in it, and the remedy.
_SLIPS = (
    ("^```", "Delete this line, which came with text pasted from a page."),
    ("[“”„‘’«»]", 'Use straight quotes (").'),
    ("[−–—]\\s*\\d", "Use a plain minus sign (-)."),
    (r'"[^"]*\\', "Write a file's name with / in place of \\."),
    (r"=\s*-?\d+,\d+\s*(#|$)", "Write decimals with a point, and no thousands separator."),
    (r"[=\[,]\s*-?\.\d|\d\.\s*([,\]}#]|$)", "A decimal point needs a digit on each side."),
    (
        r"=\s*-?[\d.]+\s*[^\d\s.,#_eE\]}]",
        "Give the number alone: units are m, kPa, kN and degrees.",
    ),
    (r"=\s*(True|False|TRUE|FALSE|Inf|INF)\b", "Write true, false and inf in small letters."),
    (r"=\s*(?!true|false|inf|nan)[A-Za-z]", "Put text in quotes."),
)


def read_document(path: Path) -> Document:
    """Parse a case file."""
    data = read_bytes(path, "case file", MAX_BYTES)
    # A no-break space comes with text pasted from a web page, and nobody can see it.
    text = decode(data, path, "case file").replace("\xa0", " ")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {_explain(str(error), text, in_code_page(data))}") from None
    except (RecursionError, ValueError):  # Brackets or digits by the thousand.
        raise InputError(f"{path}: this is not a case. Name a TOML file.") from None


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
            _change(changed, parts, _plain(value))
        except LookupError as error:
            raise InputError(f"{path}: {key} cannot be set: {error.args[0]}.") from None
    return changed


def _change(node: Any, parts: list[str], value: Any) -> None:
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


def _plain(value: Any) -> Any:
    """A copy in TOML's types of a value from Python, which may hold arrays, tuples or paths."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [UNSET if item is None else _plain(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _explain(error: str, text: str, guessed: bool) -> str:
    """The parser's complaint, with its line and the remedy. The encoding may be `guessed`."""
    reason, _, place = error.partition(" (at ")
    reason = reason[0].lower() + reason[1:]
    number = re.match(r"line (\d+)", place)
    if not number:
        return f"not valid TOML: {reason} at its end. Close every bracket and quote."
    line = text.split("\n")[int(number[1]) - 1].strip()
    remedy = next((remedy for pattern, remedy in _SLIPS if re.search(pattern, line)), None)
    # In Shift-JIS, Big5 and GBK, the second byte of a letter can be that of a backslash.
    if guessed and re.search(r'"[^"\\]*[^\x00-\x7f]\\', line):
        remedy = "Its letters were misread: save the file as UTF-8."
    elif "overwrite" in reason or "twice" in reason:
        remedy = "Give each key and each [table] once; head each soil with [[soil]]."
    elif "array" in reason and not remedy:
        remedy = "Look for a missing bracket or comma, here or on the line before."
    remedy = remedy or "Each line is `key = value` or a [table]."
    return f"line {number[1]} is not valid TOML ({reason}): `{show(line)[1:-1]}`. {remedy}"
