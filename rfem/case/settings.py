"""The tables that say how to compute: `[analysis]`, `[mesh]`, `[slices]` and `[runout]`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from meshes import Shape
from reliability.estimators import FAIR_METHODS, METHODS
from rfem.case.keys import Doubt, Flag, Integer, ListOf, Number, OneOf, Pair, Section
from rfem.case.lines import Line
from rfem.case.records import Analysis, Circle, MeshOptions, Runout, Slices
from rfem.case.slides.flow import FLOW, read_flow
from rfem.case.slides.hazard import REACH_LAW, read_reach_law
from rfem.case.slides.slide_limits import SLIDE_LIMITS
from rfem.case.solvers import SEARCHES, SOLVERS
from rfem.case.table import Table

# Enough for a probability of 1e-6 by plain sampling; their rows would fill several gigabytes.
MOST_REALISATIONS = 100_000_000

ANALYSIS = {
    "solver": OneOf(SOLVERS, default="limit"),
    "method": OneOf(METHODS, default="monte-carlo"),
    "realisations": Integer(
        default=1000,
        least=1,
        most=MOST_REALISATIONS,
        other_names="n samples simulations runs iterations",
    ),
    "seed": Integer(default=0, least=0, most=2**63 - 1),
    "critical_fos": Number(
        default=1.0,
        # The solvers stop searching at 0.01 and 100.
        least=0.02,
        most=50,
        # Codes ask for factors from 1 to 2.
        doubts=[Doubt("it is the factor below which the slope has failed.", below=0.5, above=3)],
        # The other methods steer their solves toward it.
        changes_solves=lambda case: (
            case.analysis.method not in (*FAIR_METHODS, "fosm", "fosm-margin")
        ),
    ),
    "precision": Number(above=0, below=1),
    "coarse_realisations": Integer(least=2, most=MOST_REALISATIONS),
    **SLIDE_LIMITS,
}
MESH = {
    "size": Number(above=0),
    "face_size": Number(above=0),
    "size_y": Number(above=0),
    "adapt": Flag(default=True),
    "converge": Flag(default=True, changes_solves=False),
    "tolerance": Number(
        # A solve is good to about 0.05 %, which hides a smaller change between two meshes.
        least=5e-4,
        below=0.2,
        too_high="give it as a fraction below 0.2, such as 0.005 for 0.5 %.",
    ),
    # PETSc's indices have 32 bits.
    "max_unknowns": Integer(least=200, most=2**31 - 1),
}
CIRCLE = {
    "centre": Pair("[x, z]", missing="[x, z]"),
    "radius": Number(missing="the circle's radius", above=0),
}
SLICES = {"circle": Section(keys=CIRCLE), "surface": Line(), "search": OneOf(SEARCHES)}
RUNOUT = {
    "width": Number(above=0),
    # Beyond these limits, 10 ** (a + b log V) is no length on Earth.
    "coefficients": Pair("[intercept, slope]", Number(least=-5, most=5)),
    "distances": ListOf(Number(above=0), default=(), changes_solves=False),
    "displacement": Number(above=0),
    "reach_law": REACH_LAW,
    "flow": FLOW,
}


def read_analysis(table: Table) -> Analysis:
    """The solver, the estimator and its budget."""
    # The limits on the slide are read once the model is known.
    analysis = table.record(Analysis, least_depth=0.0, toward=0, region=None)
    if analysis.method in ("fosm", "fosm-margin", "form"):
        table.unused(["precision"], f'with method "{analysis.method}", which does not sample')
        analysis = replace(analysis, precision=None)
    if analysis.coarse_realisations is None:
        return analysis
    if analysis.coarse_realisations <= analysis.realisations:
        remedy = f"it must be above analysis.realisations, which is {analysis.realisations:,}."
        table.refuse("coarse_realisations", remedy)
    has_mesh = SOLVERS[analysis.solver].finite_elements
    if analysis.method != "monte-carlo" or not has_mesh or analysis.precision:
        table.fail(
            "coarse_realisations",
            'needs method "monte-carlo", a finite-element solver and no precision: remove it.',
        )
    return analysis


def read_mesh_options(mesh: Table, shape: Shape, solver: str) -> MeshOptions:
    """The cells' sizes, and how far to refine them."""
    options = mesh.record(MeshOptions)
    size, face_size, adapt = options.size, options.face_size, options.adapt
    if not adapt and size is None and shape.imported is None:
        mesh.fail("adapt", "= false keeps a mesh of a given size: give mesh.size too.")
    if size and face_size and face_size > size:
        mesh.refuse("face_size", f"it must be at most mesh.size, which is {size:g}.")
    if not SOLVERS[solver].finite_elements:
        why = f'with solver "{solver}", whose factor has no mesh error'
        mesh.unused(["tolerance", "max_unknowns"], why, harmless=True)
    elif not adapt:
        mesh.unused(["tolerance", "max_unknowns"], "with mesh.adapt = false")
    if shape.length is None:
        mesh.unused(["size_y"], "without geometry.length", harmless=shape.dimension == 2)
        return replace(options, size_y=None)
    return options


def read_slices(slices: Table, solver: str) -> Slices:
    """The slip surface, or the kind to search for."""
    given = slices.one_of("circle", "surface", "search")
    circle = surface = search = None
    if given == "circle":
        circle = slices.table("circle").record(Circle)
    elif given == "surface":
        surface = slices["surface"]
        if surface[0, 0] > surface[-1, 0]:
            surface = surface[::-1].copy()
        if (np.diff(surface[:, 0]) <= 0).any():
            slices.fail("surface", "turns back or is vertical: give its points in order along x.")
    elif given == "search":
        search = slices["search"]
    kind = SOLVERS[solver]
    if not kind.searches:
        why = f'with solver "{solver}", which finds its own mechanism'
        slices.unused(SLICES, why)
        return Slices()
    if kind.circles_only and given and circle is None and search != "circles":
        slices.fail(given, 'is not for Bishop\'s method, which takes circles: use "spencer".')
    if search is not None and search not in kind.searches:
        slices.refuse("search", 'that needs solver "spencer".')
    if not given:
        search = kind.searches[0]
    return Slices(circle, surface, search)


def read_runout(table: Table, shape: Shape, solver: str) -> Runout:
    """How a slide is measured, and how far it runs."""
    distances = tuple(sorted(set(table["distances"])))
    law, flow = read_reach_law(table, shape), read_flow(table)
    runout = table.record(Runout, distances=distances, reach_law=law, flow=flow)
    if shape.dimension == 3:
        table.unused(["width"], "in 3-D, where a slide has its own width", harmless=True)
        runout = replace(runout, width=None)
    elif runout.width is None:
        runout = replace(runout, width=shape.height)
    if runout.coefficients and runout.coefficients[1] > 0:
        doubt = "with a positive slope, larger slides run less far. Is the sign right?"
        table.question("coefficients", doubt)
    if not SOLVERS[solver].displacements:
        table.unused(["displacement"], f'with solver "{solver}", which gives no displacements')
        runout = replace(runout, displacement=None)
    return runout
