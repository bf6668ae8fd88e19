"""Keeping a case with a study, and telling whether two cases are the same."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from rfem.atomic import write_whole
from rfem.case.changes import unsets
from rfem.case.keys import locate
from rfem.case.records import CaseData
from rfem.case.schema import names_file
from rfem.case.settings import ANALYSIS
from rfem.errors import InputError
from rfem.readers.text import read_bytes

# Above any reader's own limit, which has been applied by now.
MAX_BYTES = 2**31


def file_digests(path: Path, document: Mapping[str, Any]) -> dict[str, str]:
    """A hash of each file that a case names, by that name."""
    digests: dict[str, str] = {}

    def note(name: str) -> str:
        digests[name] = _digest(_content(path, name))
        return name

    _map_files(document, note)
    return digests


def fingerprint(case: CaseData) -> str:
    """A hash of the case and its files' data, but for the numbers of realisations."""
    return _digest(json.dumps(_deciding_values(case), sort_keys=True).encode())


def differences(first: CaseData, second: CaseData) -> list[str]:
    """The keys by which two cases' fingerprints differ."""
    a, b = _deciding_values(first), _deciding_values(second)
    return [key for key in a | b if a.get(key) != b.get(key)]


def save_case(case: CaseData, folder: Path) -> Path:
    """Write `case.toml` and copies of the files that it names into a folder, for `load_case`.

    The case file comes last, so that it never names a file that is missing.
    """
    import tomli_w

    def keep(name: str) -> str:
        data = _content(case.path, name)
        if _digest(data) != case.digests[name]:
            raise InputError(f"{case.path}: {name} has changed since it was read. Start again.")
        copy = f"inputs/{case.digests[name][:8]}/{locate(case.path, name).name}"
        _write(folder / copy, data)
        return copy

    # A case with no title goes by its file's name, which is about to change.
    document = _map_files(case.document, keep) | {"title": case.title}
    _write(folder / "case.toml", tomli_w.dumps(document).encode())
    return folder / "case.toml"


def _deciding_values(case: CaseData) -> dict[str, Any]:
    """The values that decide a study's results, by dotted key, however they were written."""
    document = _map_files(case.document, case.digests.__getitem__)
    document["title"] = case.title
    # Defaults are left out, so that a key that a later version adds changes nothing.
    analysis = {
        key: value for key, value in asdict(case.analysis).items() if value != ANALYSIS[key].default
    }
    analysis.pop("realisations", None)
    analysis.pop("coarse_realisations", None)
    document["analysis"] = analysis
    if case.sweep:
        document["sweep"] = {**document["sweep"], "order": [axis.name for axis in case.sweep]}
    return dict(_leaves(document))


def _leaves(table: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value with its dotted key. A list is one value, unless it holds tables."""
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{name}.")
        elif isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
            yield from _leaves(dict(enumerate(value)), f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", _canonical(value)


def _canonical(value: Any) -> Any:
    """20 and 20.0 are one number."""
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _map_files(value: Any, replace: Callable[[str], str], key: str = "") -> Any:
    """A copy of a document with each file's name replaced."""
    if isinstance(value, Mapping):
        prefix = f"{key}." if key else ""
        return {part: _map_files(item, replace, prefix + part) for part, item in value.items()}
    if isinstance(value, list):
        return [_map_files(item, replace, key) for item in value]
    is_name = isinstance(value, str) and names_file(key) and not unsets(value)
    return replace(value) if is_name else value


def _content(path: Path, name: str) -> bytes:
    return read_bytes(locate(path, name), f"file that {path.name} names", MAX_BYTES)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _write(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, data)
