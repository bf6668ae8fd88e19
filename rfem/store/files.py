"""A study's JSON files and archives of arrays."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rfem.atomic import again_if_stale, replacing


def plain(value: Any) -> Any:
    """The value in JSON's own types, with None for NaN and infinity, which JSON does not have."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, value: Mapping[str, Any]) -> None:
    """Replace a file with strict JSON."""
    with replacing(path, "w") as file:
        json.dump(plain(value), file, indent=2, allow_nan=False)
        file.write("\n")


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """Replace a file with NumPy's archive of the arrays, leaving out those that are None."""
    given = {name: value for name, value in arrays.items() if value is not None}
    with replacing(path) as file:
        np.savez(file, allow_pickle=False, **given)


def read_arrays(path: Path) -> dict[str, Any]:
    """The arrays that `write_arrays` wrote."""

    def read() -> dict[str, Any]:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return dict(archive)

    return again_if_stale(read)
