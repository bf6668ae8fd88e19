"""From a case's TOML tables to its records."""

from __future__ import annotations

from dataclasses import replace

from rfem.case import geometry, loads, settings
from rfem.case.drawings import name_unused_layers
from rfem.case.lines import share_units
from rfem.case.nails import read_nails
from rfem.case.observations import read_observations
from rfem.case.records import CaseData
from rfem.case.report import read_title_block
from rfem.case.slides import hazard
from rfem.case.slides.slide_limits import read_slide_limits
from rfem.case.soil import soils
from rfem.case.soil.laws import LAWS, MOHR_COULOMB
from rfem.case.solvers import SOLVERS
from rfem.case.sweep import read_sweep
from rfem.case.table import Table
from rfem.case.water import doubt_buoyant_weights, read_water

# Each soil has its own fields and its own part of the mesh; a site has a dozen.
MOST_SOILS = 200


def read_tables(top: Table) -> CaseData:
    """Read and check every table, in the order in which they depend on each other."""
    geometry_table = top["geometry"]
    soil_tables = top.tables("soil")
    if not 1 <= len(soil_tables) <= MOST_SOILS:
        top.fail("soil", f"needs from 1 to {MOST_SOILS} tables, each headed [[soil]].")
    analysis = settings.read_analysis(top.table("analysis"))
    solver = analysis.solver
    names = soils.read_names(soil_tables)
    share_units(top)
    shape = geometry.read_shape(geometry_table, soil_tables, names)
    name_unused_layers(top, shape)
    if shape.dimension not in SOLVERS[solver].dimensions:
        top.table("analysis").refuse(
            "solver", 'slices need a 2-D section. Use "limit", or --set geometry.length=none.'
        )
    materials = soils.read_soils(soil_tables, names, shape)
    for each in materials:
        if each.law != MOHR_COULOMB.name and not SOLVERS[solver].every_law:
            top.table("analysis").refuse(
                "solver",
                f'it takes only {MOHR_COULOMB.title} soils, and soil "{each.name}" follows the '
                f'{LAWS[each.law].title} law. Use "limit".',
            )
    water = None
    if "water" in top:
        water = read_water(top.table("water"), shape, generated="benches" in geometry_table)
        doubt_buoyant_weights(soil_tables, water, shape)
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
    observations = read_observations(top.table("observations"), shape, materials)
    runout = settings.read_runout(top.table("runout"), shape, solver)
    if runout.displacement:
        for soil in soil_tables:
            soil.require("youngs_modulus", "the stiffness in kPa, which runout.displacement needs")
    kh_toward, kh_bearing = loads.read_toward(top.table("seismic"), shape)
    case = CaseData(
        path=top.path,
        title=top["title"].strip() or top.path.stem,
        shape=shape,
        soils=materials,
        ends=geometry.read_ends(geometry_table, shape),
        mesh=settings.read_mesh_options(top.table("mesh"), shape, solver),
        water=water,
        surcharges=surcharges,
        line_loads=line_loads,
        kh=top.table("seismic")["kh"],
        kh_toward=kh_toward,
        kh_bearing=kh_bearing,
        nails=nails,
        slices=settings.read_slices(top.table("slices"), solver),
        observations=observations,
        analysis=analysis,
        runout=runout,
        assets=hazard.read_assets(top.tables("asset"), shape),
        risk=hazard.read_risk(top.table("risk"), top.tables("asset")),
        report=read_title_block(top.table("report")),
        sweep=read_sweep(top.table("sweep")),
        document=top.values,
    )
    case = replace(case, analysis=read_slide_limits(top.table("analysis"), case))
    # Last, since the readers above add to them.
    return replace(case, warnings=tuple(top.warnings), notes=tuple(top.notes))
