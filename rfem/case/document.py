"""Parsing a case file into plain TOML tables, and explaining what is not TOML."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import Any

from rfem.errors import InputError
from rfem.formatting import show
from rfem.readers.text import MEGABYTE, decode, in_code_page, read_bytes

type Document = dict[str, Any]

# A hundred times a case with a surveyed section in it, and parsed in a few seconds.
MAX_BYTES = 5 * MEGABYTE

# What a line that TOML refuses usually has in it, and the remedy.
_COMMON_MISTAKES = (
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


def _explain(error: str, text: str, guessed: bool) -> str:
    """The parser's complaint, with its line and the remedy. The encoding may be `guessed`."""
    reason, _, place = error.partition(" (at ")
    reason = reason[0].lower() + reason[1:]
    number = re.match(r"line (\d+)", place)
    if not number:
        return f"not valid TOML: {reason} at its end. Close every bracket and quote."
    line = text.split("\n")[int(number[1]) - 1].strip()
    remedy = next(
        (remedy for pattern, remedy in _COMMON_MISTAKES if re.search(pattern, line)), None
    )
    # In Shift-JIS, Big5 and GBK, the second byte of a letter can be that of a backslash.
    if guessed and re.search(r'"[^"\\]*[^\x00-\x7f]\\', line):
        remedy = "Its letters were misread: save the file as UTF-8."
    elif "overwrite" in reason or "twice" in reason:
        remedy = "Give each key and each [table] once; head each soil with [[soil]]."
    elif "array" in reason and not remedy:
        remedy = "Look for a missing bracket or comma, here or on the line before."
    remedy = remedy or "Each line is `key = value` or a [table]."
    return f"line {number[1]} is not valid TOML ({reason}): `{show(line)[1:-1]}`. {remedy}"
