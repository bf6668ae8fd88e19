"""From a case file to a `Case`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from meshes import ShapeError
from reliability.estimators import EstimatorError
from reliability.fields import FieldError
from rfem.case import geometry, loads, settings, soils
from rfem.case.document import parse_override, read_document, with_changes
from rfem.case.keys import Table
from rfem.case.nails import read_nails
from rfem.case.records import SLICE_SOLVERS, Case
from rfem.case.saving import file_digests
from rfem.case.schema import check_key, check_keys
from rfem.case.sweep import read_sweep
from rfem.errors import InputError

# Each soil has its own fields and its own part of the mesh; a site has a dozen.
MOST_SOILS = 200


def load_case(
    path: str | os.PathLike[str], changes: Mapping[str, Any] | Iterable[str] = ()
) -> Case:
    """Read and check a case.

    Args:
        path: The TOML file.
        changes: As for `Case.changed`, `{"soil.0.dip": 30}`; or as `--set` takes them,
            `["soil.0.dip=30"]`.

    Raises:
        InputError: With the file, the key and the remedy.
    """
    path = Path(path)
    document = read_document(path)
    if isinstance(changes, str):
        changes = [changes]
    pairs = changes.items() if isinstance(changes, Mapping) else map(parse_override, changes)
    for key, value in pairs:
        check_key(path, key, "" if isinstance(changes, Mapping) else "in --set, ")
        document = with_changes(path, document, {key: value})
    return build_case(path, document, {})


def build_case(path: Path, document: Mapping[str, Any], changes: Mapping[str, Any]) -> Case:
    """The case that a document describes once some of its keys are changed."""
    for key in changes:
        check_key(path, key)
    document = with_changes(path, document, changes)
    check_keys(path, document)
    with as_input_errors(path):
        case = _read(Table(path, document))
    # A mistake in a sweep's last case must not wait until the others have run.
    cases = [case, *(variant.case for variant in case.variants())]
    return replace(
        case,
        warnings=tuple(dict.fromkeys(line for each in cases for line in each.warnings)),
        notes=tuple(dict.fromkeys(line for each in cases for line in each.notes)),
        digests=file_digests(path, document),
    )


@contextmanager
def as_input_errors(path: Path | None) -> Iterator[None]:
    """Name the case file in what `meshes` and `reliability`, which know no files, find wrong."""
    try:
        yield
    except (ShapeError, FieldError, EstimatorError) as error:
        where = f"{path}: " if path else ""
        raise InputError(f"{where}{str(error).rstrip('.')}.") from None


def _read(top: Table) -> Case:
    top.require("geometry", "a [geometry] table with the ground and the base")
    soil_tables = top.tables("soil")
    if not 1 <= len(soil_tables) <= MOST_SOILS:
        top.fail("soil", f"needs from 1 to {MOST_SOILS} tables, each headed [[soil]].")
    analysis = settings.read_analysis(top.table("analysis"))
    solver = analysis.solver
    names = soils.read_names(soil_tables)
    shape = geometry.read_shape(top.table("geometry"), soil_tables, names)
    if solver in SLICE_SOLVERS and shape.dimension == 3:
        top.table("analysis").refuse(
            "solver", 'slices need a 2-D section. Use "limit", or --set geometry.length=none.'
        )
    materials = tuple(
        soils.read_soil(table, name, shape.dimension)
        for table, name in zip(soil_tables, names, strict=True)
    )
    water = loads.read_water(top.table("water"), shape) if "water" in top else None
    surcharges = tuple(loads.read_surcharge(load, shape) for load in top.tables("surcharge"))
    line_loads = tuple(loads.read_line_load(load, shape) for load in top.tables("line_load"))
    nails = tuple(nail for group in top.tables("nail") for nail in read_nails(group, shape))
    edges = [(load.start, load.end) for load in surcharges]
    edges += [(load.start, load.end) for load in line_loads]
    shape = replace(
        shape,
        lines=(water.table,) if water else (),
        stations=tuple(sorted({x for pair in edges for x in pair})),
    )
    observations = None
    if "observations" in top:
        from rfem.case.observations import read_observations

        observations = read_observations(top.table("observations"), shape, materials)
    runout = settings.read_runout(top.table("runout"), shape, solver)
    for table in soil_tables if runout.displacement else ():
        table.require("youngs_modulus", "the stiffness in kPa, which runout.displacement needs")
    return Case(
        path=top.path,
        title=top.text("title", "").strip() or top.path.stem,
        shape=shape,
        soils=materials,
        ends=geometry.read_ends(top.table("geometry"), shape),
        mesh=settings.read_mesh_options(top.table("mesh"), shape, solver),
        water=water,
        surcharges=surcharges,
        line_loads=line_loads,
        kh=loads.read_kh(top.table("seismic")),
        kh_toward=loads.read_toward(top.table("seismic"), shape, solver),
        nails=nails,
        slices=settings.read_slices(top.table("slices"), solver),
        observations=observations,
        analysis=analysis,
        runout=runout,
        sweep=read_sweep(top.table("sweep")),
        # Last, since the readers above add to them.
        warnings=tuple(top.warnings),
        notes=tuple(top.notes),
        document=top.values,
    )
