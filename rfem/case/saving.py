"""Keeping a case with a study, and telling whether two cases are the same."""

from __future__ import annotations

import datetime
import hashlib
import itertools
import json
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rfem.atomic import write_whole
from rfem.case.changes import unsets
from rfem.case.keys import locate
from rfem.case.records import CaseData
from rfem.case.schema import changes_solves, declaration, names_file
from rfem.case.settings import ANALYSIS
from rfem.case.sweep import VARIANT
from rfem.errors import InputError
from rfem.readers.text import read_bytes

# Above any reader's own limit, which has been applied by now.
MAX_BYTES = 2**31
# Every order of eight axes.
MOST_ORDERS = 40_320
# Defaults of the manual that the records leave as None. A study's mesh is made only once.
_IMPLIED = {"mesh.tolerance": 0.005}
# The parts of a case's records that are not values of keys, or that only name or count things.
_NOT_SOLVED = re.compile(
    r"path|warnings|notes|document|digests|stored|refusals|corrections|uncorrected|sweep"
    r"|analysis\.(coarse_)?realisations|observations\.(rows|holes)|soils\.\d+\.name"
    r"|report|assets|runout\.reach_law"
)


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
    return _hash(_deciding_values(case))


def order_of_axes(case: CaseData, known_as: str) -> list[str]:
    """The order of a saved sweep's axes that gives this fingerprint, or else the file's own.

    In the saved file, a list of long tables comes after the other lists, wherever it stood.
    """
    names = [axis.name for axis in case.sweep]
    lists = [name for name in names if name != VARIANT]
    of_tables = [name for name in lists if isinstance(case.document["sweep"][name][0], Mapping)]
    if not of_tables:
        return names
    values = _deciding_values(case)
    for places in itertools.islice(
        itertools.permutations(range(len(lists)), len(of_tables)), MOST_ORDERS
    ):
        order = [name for name in lists if name not in of_tables]
        for place, name in sorted(zip(places, of_tables, strict=True)):
            order.insert(place, name)
        if VARIANT in names:
            order.insert(0, VARIANT)
        if _hash(values | {"sweep.order": order}) == known_as:
            return order
    return names


def differences(first: CaseData, second: CaseData) -> list[str]:
    """The keys by which two cases' solves may differ; none if they can share a study.

    That is judged by what was read, so the spelling of a case and of its files plays no part.
    """
    unequal = [
        name
        for name in _unequal(_with_usual_choices(first), _with_usual_choices(second))
        if changes_solves(name, first) or changes_solves(name, second)
    ]
    if not unequal:
        return []
    a, b = _deciding_values(first), _deciding_values(second)
    keys = [key for key in a | b if _or_default(a, key) != _or_default(b, key)]
    return [key for key in keys if changes_solves(key, first)] or unequal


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


def _with_usual_choices(case: CaseData) -> CaseData:
    """The case in one form, whether or not it writes out what rfem would choose for it."""
    from reliability.fields.generator import usual_generator

    soils = []
    for soil in case.soils:
        model = soil.strength
        name = model.generator or usual_generator(model.correlation, model.variance_kept)
        soils.append(replace(soil, strength=replace(model, generator=name)))
    mesh, dimension = case.mesh, case.shape.dimension
    # A section that is given a tolerance has a far larger budget.
    has_usual_budget = mesh.tolerance is None or dimension == 3
    if has_usual_budget and mesh.max_unknowns == case.solver_kind.most_unknowns_in_study[dimension]:
        mesh = replace(mesh, max_unknowns=None)
    return replace(case, soils=tuple(soils), mesh=mesh)


def _unequal(first: Any, second: Any, name: str = "") -> Iterator[str]:
    """The dotted names of the parts in which two records differ."""
    if _NOT_SOLVED.fullmatch(name):
        return
    parts, others = _parts(first), _parts(second)
    if parts is None or others is None:
        written = [_IMPLIED.get(name) if value is None else value for value in (first, second)]
        if not _same_value(*written):
            yield name
    elif list(parts) != list(others):
        yield name
    else:
        for key, part in parts.items():
            yield from _unequal(part, others[key], f"{name}.{key}" if name else str(key))


def _parts(value: Any) -> Mapping[Any, Any] | None:
    if is_dataclass(value):
        return {each.name: getattr(value, each.name) for each in fields(value)}
    if isinstance(value, tuple | list):
        return dict(enumerate(value))
    return value if isinstance(value, Mapping) else None


def _same_value(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return np.array_equal(first, second, equal_nan=first.dtype.kind == "f")
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return False
    return bool(first == second)


def _or_default(values: Mapping[str, Any], key: str) -> Any:
    declared = declaration(key)
    return values.get(key, declared.default if declared else None)


def _hash(values: Mapping[str, Any]) -> str:
    return _digest(json.dumps(values, sort_keys=True).encode())


def _deciding_values(case: CaseData) -> dict[str, Any]:
    """The values that decide a study's outputs, by dotted key, however they were written."""
    document = _map_files(case.document, case.digests.__getitem__)
    document["title"] = case.title
    # Defaults are left out, so that a key that a later version adds changes nothing.
    analysis = {
        key: value for key, value in asdict(case.analysis).items() if value != ANALYSIS[key].default
    }
    if not case.analysis.toward:
        del analysis["toward"]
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
    """20 and 20.0 are one number, and a date is its text."""
    if isinstance(value, datetime.date):
        return str(value)
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _map_files(value: Any, rename: Callable[[str], str], key: str = "") -> Any:
    """A copy of a document with each file's name replaced."""
    if isinstance(value, Mapping):
        prefix = f"{key}." if key else ""
        return {part: _map_files(item, rename, prefix + part) for part, item in value.items()}
    if isinstance(value, list):
        return [_map_files(item, rename, key) for item in value]
    is_name = isinstance(value, str) and names_file(key) and not unsets(value)
    return rename(value) if is_name else value


def _content(path: Path, name: str) -> bytes:
    return read_bytes(locate(path, name), f"file that {path.name} names", MAX_BYTES)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _write(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, data)
