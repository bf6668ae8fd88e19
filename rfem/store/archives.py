"""A study's meshes, grid and solved realisations as plain arrays, and back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple, dataclass, fields
from typing import Any

import numpy as np

from meshes import Mesh
from reliability.fields import Properties
from rfem.ground.grid import Grid
from rfem.solvers.interface import Collapse, Gradient, Slip, Solution, Status, TrialFactor

type Arrays = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Realisation:
    """One field of strengths on the study's grid, solved. `number` is None for the mean soil."""

    number: int | None
    strengths: Properties
    solution: Solution


@dataclass(frozen=True, eq=False)
class Basis:
    """What all of a study's realisations share. It is fixed when the study begins.

    Attributes:
        mesh_error: Only in older studies, which estimated the factor's relative error first.
        mesh_warnings: What is doubtful about the mesh.
        unknowns: The solver's.
        mean: The solve at the mean properties.
    """

    mesh: Mesh
    mesh_error: float | None
    mesh_warnings: tuple[str, ...]
    unknowns: int
    grid: Grid
    mean: Realisation


def pack_basis(basis: Basis) -> Arrays:
    return {
        **prefixed("mesh", basis.mesh.save()),
        "mesh_error": basis.mesh_error,
        "mesh_warnings": np.array(basis.mesh_warnings, dtype=str),
        "unknowns": basis.unknowns,
        **prefixed("grid", _attributes(basis.grid)),
        **prefixed("mean", pack_realisation(basis.mean)),
    }


def unpack_basis(arrays: Arrays) -> Basis:
    return Basis(
        Mesh.load(part_of("mesh", arrays)),
        float(arrays["mesh_error"]) if "mesh_error" in arrays else None,
        tuple(arrays["mesh_warnings"].tolist()),
        int(arrays["unknowns"]),
        Grid(**part_of("grid", arrays)),
        unpack_realisation(part_of("mean", arrays)),
    )


def pack_realisation(realisation: Realisation) -> Arrays:
    solution = realisation.solution
    kind = "flow" if isinstance(solution.mechanism, Collapse) else "slip"
    return {
        "number": realisation.number,
        **prefixed("property", realisation.strengths),
        "status": str(solution.status),
        "fos": solution.fos,
        "factorisations": solution.factorisations,
        "seconds": solution.seconds,
        "factorise_seconds": solution.factorise_seconds,
        "trials": np.array([astuple(trial) for trial in solution.trials], dtype=float),
        **prefixed(kind, _attributes(solution.mechanism)),
        **prefixed("gradient", solution.gradient or {}),
    }


def unpack_realisation(arrays: Arrays) -> Realisation:
    flow, slip, gradient = (part_of(name, arrays) for name in ("flow", "slip", "gradient"))
    solution = Solution(
        Status(str(arrays["status"])),
        float(arrays["fos"]),
        Collapse(**flow) if flow else Slip(**slip) if slip else None,
        Gradient(**gradient) if gradient else None,
        int(arrays["factorisations"]),
        float(arrays["seconds"]),
        float(arrays["factorise_seconds"]),
        tuple(
            TrialFactor(row[0], bool(row[1]), int(row[2]), row[3])
            for row in arrays["trials"].tolist()
        ),
    )
    number = int(arrays["number"]) if "number" in arrays else None
    properties = Properties(part_of("property", arrays))
    if not properties:  # Format 1 had these two, with no prefix.
        properties = Properties(cohesion=arrays["cohesion"], tan_friction=arrays["tan_friction"])
    return Realisation(number, properties, solution)


def _attributes(record: Any) -> Arrays:
    return {} if record is None else {f.name: getattr(record, f.name) for f in fields(record)}


def prefixed(prefix: str, arrays: Arrays) -> dict[str, Any]:
    return {f"{prefix}.{name}": value for name, value in arrays.items()}


def part_of(prefix: str, arrays: Arrays) -> dict[str, Any]:
    """The entries under a prefix, with single values as Python's own."""
    start = prefix + "."
    return {
        name.removeprefix(start): value.item() if getattr(value, "shape", None) == () else value
        for name, value in arrays.items()
        if name.startswith(start)
    }
