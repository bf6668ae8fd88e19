"""Loading a case from its file, and making other cases from it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from meshes import ShapeError
from reliability.estimators import EstimatorError
from reliability.fields import FieldError
from rfem.case.changes import document_of, parse_override, with_changes
from rfem.case.document import read_document
from rfem.case.reader import read_tables
from rfem.case.records import CaseData
from rfem.case.saving import file_digests, fingerprint, order_of_axes, save_case
from rfem.case.schema import case_keys, check_key, check_keys
from rfem.case.sweep import combinations
from rfem.case.table import Table
from rfem.errors import InputError
from rfem.readers.corrections import collecting_corrections

# Stands for the file of a case that is a dictionary, in messages and as its default title.
_NO_FILE = Path("case")


@dataclass(frozen=True, eq=False)
class Case(CaseData):
    """A slope, its soils and loads, and what to compute. `CaseData` has most attributes.

    Attributes:
        stored: Whether it is a stored study's, which opens even if it would now be refused.
        refusals: The messages with which it would then be refused.
        corrections: The subjects in which an earlier release read its input otherwise.
        uncorrected: For a stored study, the subjects in which it is read as that release did.
    """

    stored: bool = False
    refusals: tuple[str, ...] = ()
    corrections: frozenset[str] = frozenset()
    uncorrected: frozenset[str] = frozenset()

    def changed(self, changes: Mapping[str, Any]) -> Case:
        """The case with other values for some keys, as in `{"soil.0.dip": 30}`; None unsets one."""
        return build_case(
            self.path, self.document, changes, stored=self.stored, uncorrected=self.uncorrected
        )

    def variants(self) -> tuple[Variant, ...]:
        """The cases of the sweep, the last axis changing fastest; empty without a sweep."""
        found = []
        for label, values, changes in combinations(self.sweep):
            try:
                found.append(Variant(label, values, self.changed({"sweep": None, **changes})))
            except InputError as error:
                raise InputError(f"{error} (This is the sweep's case {label}.)") from None
        return tuple(found)

    def fingerprint(self) -> str:
        """A hash by which a study's folder knows its case."""
        return fingerprint(self)

    def save(self, folder: Path) -> Path:
        """Keep the case and its files in a folder, and return the path for `load_case`."""
        return save_case(self, folder)


@dataclass(frozen=True)
class Variant:
    """One case of a sweep.

    Attributes:
        label: For people, as in "conditioned, soil.0.dip = 30".
        values: Its choice's label on each axis, by the axis's name, in the axes' order.
        case: The case itself, which has no sweep.
    """

    label: str
    values: Mapping[str, str]
    case: Case


def load_case(
    path: str | os.PathLike[str] | Mapping[str, Any],
    changes: Mapping[str, Any] | Iterable[str] = (),
) -> Case:
    """Read and check a case.

    Args:
        path: The TOML file, or a dictionary of its tables. The files that a dictionary names are
            relative to the working folder.
        changes: As for `Case.changed`, `{"soil.0.dip": 30}`; or as `--set` takes them,
            `["soil.0.dip=30"]`.

    Raises:
        InputError: With the file, the key and the remedy.
    """
    if isinstance(path, Mapping):
        document, path = document_of(path), _NO_FILE
    else:
        path = Path(path)
        document = read_document(path)
    if isinstance(changes, str):
        changes = [changes]
    pairs = changes.items() if isinstance(changes, Mapping) else map(parse_override, changes)
    for key, value in pairs:
        check_key(path, key, "" if isinstance(changes, Mapping) else "in --set, ")
        document = with_changes(path, document, {key: value})
    return build_case(path, document, {})


def build_case(
    path: Path,
    document: Mapping[str, Any],
    changes: Mapping[str, Any],
    *,
    stored: bool = False,
    uncorrected: frozenset[str] = frozenset(),
) -> Case:
    """The case that a document describes once some of its keys are changed."""
    for key in changes:
        check_key(path, key)
    document = with_changes(path, document, changes)
    check_keys(path, document)
    with collecting_corrections(stored, uncorrected) as found, as_input_errors(path):
        data = read_tables(Table(path, document, case_keys()))
    case = Case(
        **vars(replace(data, warnings=(*found.warnings, *data.warnings))),
        stored=stored,
        uncorrected=uncorrected,
        refusals=tuple(found.refusals),
        corrections=frozenset(found.subjects),
    )
    # A mistake in a sweep's last case must not wait until the others have run.
    cases = [case, *(variant.case for variant in case.variants())]
    return replace(
        case,
        warnings=tuple(dict.fromkeys(line for each in cases for line in each.warnings)),
        notes=tuple(dict.fromkeys(line for each in cases for line in each.notes)),
        refusals=tuple(dict.fromkeys(line for each in cases for line in each.refusals)),
        digests=file_digests(path, document),
    )


def load_stored_case(
    path: Path,
    counts: Mapping[str, int | None],
    known_as: str,
    uncorrected: frozenset[str] = frozenset(),
) -> Case:
    """The case of a stored study, with these keys of `[analysis]` and the fingerprint `known_as`.

    The counts are not set as changes, since a change would take the place of a sweep's list.
    """
    document = read_document(path)
    analysis = document.get("analysis", {}) | dict(counts)
    document["analysis"] = {key: value for key, value in analysis.items() if value is not None}
    case = build_case(path, document, {}, stored=True, uncorrected=uncorrected)
    order = order_of_axes(case, known_as)
    if order == [axis.name for axis in case.sweep]:
        return case
    document["sweep"] = {name: case.document["sweep"][name] for name in order}
    return build_case(path, document, {}, stored=True, uncorrected=uncorrected)


@contextmanager
def as_input_errors(path: Path | None) -> Iterator[None]:
    """Name the case file in what `meshes` and `reliability`, which know no files, find wrong."""
    try:
        yield
    except (ShapeError, FieldError, EstimatorError) as error:
        where = f"{path}: " if path else ""
        raise InputError(f"{where}{str(error).rstrip('.')}.") from None
