"""Dataclasses to JSON's own types, and back."""

from collections.abc import Mapping
from dataclasses import asdict, fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

from rfem.store.files import plain


def to_json(record: Any) -> dict[str, Any]:
    """A dataclass as nested dictionaries and lists, in the order of its fields.

    NaN and infinity become None.
    """
    return plain(asdict(record))


def from_json[Record](record_type: type[Record], stored: Mapping[str, Any]) -> Record:
    """Build the dataclass that `to_json` wrote.

    A field that was added after the JSON was stored takes its default. A field may be a plain
    value, a dataclass, a `tuple[X, ...]` or a `Mapping[str, X]` of these, or `X | None`.
    """
    assert is_dataclass(record_type)
    types = get_type_hints(record_type)
    names = [field.name for field in fields(record_type) if field.name in stored]
    return record_type(**{name: _field_value(types[name], stored[name]) for name in names})


def _field_value(field_type: Any, stored: Any) -> Any:
    if stored is None:
        return None
    container, arguments = get_origin(field_type), get_args(field_type)
    if container is UnionType:
        (present,) = (each for each in arguments if each is not NoneType)
        return _field_value(present, stored)
    if container is tuple:
        return tuple(_field_value(arguments[0], item) for item in stored)
    if container is Mapping:
        return {key: _field_value(arguments[1], item) for key, item in stored.items()}
    if isinstance(field_type, type) and is_dataclass(field_type):
        return from_json(field_type, stored)
    return stored
