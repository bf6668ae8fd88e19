"""The tables that say how to compute: `[analysis]`, `[mesh]`, `[slices]` and `[runout]`."""

from __future__ import annotations

import numpy as np

from meshes import Shape
from reliability.estimators import METHODS
from rfem.case.geometry import read_line
from rfem.case.keys import Table
from rfem.case.records import (
    Analysis,
    Circle,
    MeshOptions,
    Runout,
    Slices,
)
from rfem.case.solvers import SEARCHES, SOLVERS

# Enough for a probability of 1e-6 by plain sampling; their rows would fill several gigabytes.
MOST_REALISATIONS = 100_000_000
# Codes ask for factors from 1 to 2.
USUAL_CRITICAL_FOS = (0.5, 3.0)
# The solvers stop searching at 0.01 and 100.
CRITICAL_FOS_LIMITS = {"least": 0.02, "most": 50}
# PETSc's indices have 32 bits.
MOST_UNKNOWNS = 2**31 - 1
FEWEST_UNKNOWNS = 200
# A solve is good to about 0.05 %, which hides a smaller change between two meshes.
LEAST_TOLERANCE = 5e-4


def read_analysis(analysis: Table) -> Analysis:
    """The solver, the estimator and its budget."""
    default = Analysis()
    solver = analysis.choice("solver", list(SOLVERS), default.solver)
    method = analysis.choice("method", list(METHODS), default.method)
    count = analysis.integer("realisations", default.realisations, least=1, most=MOST_REALISATIONS)
    critical_fos = analysis.number("critical_fos", default.critical_fos, **CRITICAL_FOS_LIMITS)
    if not USUAL_CRITICAL_FOS[0] <= critical_fos <= USUAL_CRITICAL_FOS[1]:
        analysis.question("critical_fos", "it is the factor below which the slope has failed.")
    precision = analysis.number("precision", above=0, below=1)
    if method in ("fosm", "fosm-margin", "form"):
        analysis.unused(["precision"], f'with method "{method}", which does not sample')
        precision = None
    coarse = analysis.integer("coarse_realisations", least=count + 1, most=MOST_REALISATIONS)
    if coarse and (method != "monte-carlo" or not SOLVERS[solver].finite_elements or precision):
        analysis.fail(
            "coarse_realisations",
            'needs method "monte-carlo", a finite-element solver and no precision: remove it.',
        )
    seed = analysis.integer("seed", default.seed, least=0, most=2**63 - 1)
    return Analysis(solver, method, count, seed, critical_fos, precision, coarse)


def read_mesh_options(mesh: Table, shape: Shape, solver: str) -> MeshOptions:
    """The cells' sizes, and how far to refine them."""
    size, face_size, size_y = (mesh.number(key, above=0) for key in ("size", "face_size", "size_y"))
    adapt = mesh.flag("adapt", True)
    if not adapt and size is None and shape.imported is None:
        mesh.fail("adapt", "= false keeps a mesh of a given size: give mesh.size too.")
    if size and face_size and face_size > size:
        mesh.refuse("face_size", f"it must be at most mesh.size, which is {size:g}.")
    if mesh.number("tolerance", 0.0) >= 0.2:
        mesh.refuse("tolerance", "give it as a fraction below 0.2, such as 0.005 for 0.5 %.")
    tolerance = mesh.number("tolerance", least=LEAST_TOLERANCE)
    max_unknowns = mesh.integer("max_unknowns", least=FEWEST_UNKNOWNS, most=MOST_UNKNOWNS)
    if not SOLVERS[solver].finite_elements:
        why = f'with solver "{solver}", whose factor has no mesh error'
        mesh.unused(["tolerance", "max_unknowns"], why, harmless=True)
    elif not adapt:
        mesh.unused(["tolerance", "max_unknowns"], "with mesh.adapt = false")
    if shape.length is None:
        mesh.unused(["size_y"], "without geometry.length", harmless=shape.dimension == 2)
        size_y = None
    return MeshOptions(size, face_size, size_y, adapt, tolerance, max_unknowns)


def read_slices(slices: Table, solver: str) -> Slices:
    """The slip surface, or the kind to search for."""
    given = slices.one_of("circle", "surface", "search")
    circle = surface = search = None
    if given == "circle":
        table = slices.table("circle")
        radius = table.needed("radius", "the circle's radius", above=0)
        circle = Circle(table.pair("centre", "[x, z]"), radius)
    elif given == "surface":
        surface = read_line(slices, "surface")
        if surface[0, 0] > surface[-1, 0]:
            surface = surface[::-1].copy()
        if (np.diff(surface[:, 0]) <= 0).any():
            slices.fail("surface", "turns back or is vertical: give its points in order along x.")
    elif given == "search":
        search = slices.choice("search", SEARCHES, "circles")
    kind = SOLVERS[solver]
    if not kind.searches:
        why = f'with solver "{solver}", which finds its own mechanism'
        slices.unused(["circle", "surface", "search"], why)
        return Slices()
    if kind.circles_only and given and circle is None and search != "circles":
        slices.fail(given, 'is not for Bishop\'s method, which takes circles: use "spencer".')
    if search is not None and search not in kind.searches:
        slices.refuse("search", 'that needs solver "spencer".')
    if not given:
        search = kind.searches[0]
    return Slices(circle, surface, search)


def read_runout(runout: Table, shape: Shape, solver: str) -> Runout:
    """How a slide is measured, and how far it runs."""
    width: float | None = runout.number("width", shape.height, above=0)
    if shape.dimension == 3:
        runout.unused(["width"], "in 3-D, where a slide has its own width", harmless=True)
        width = None
    coefficients = None
    if "coefficients" in runout:
        # Beyond these, 10 ** (a + b log V) is no length on Earth.
        coefficients = runout.pair("coefficients", "[intercept, slope]", least=-5, most=5)
        if coefficients[1] > 0:
            doubt = "with a positive slope, larger slides run less far. Is the sign right?"
            runout.question("coefficients", doubt)
    displacement = runout.number("displacement", above=0)
    if displacement and not SOLVERS[solver].displacements:
        runout.unused(["displacement"], f'with solver "{solver}", which gives no displacements')
        displacement = None
    distances = tuple(sorted(set(runout.numbers("distances", above=0))))
    return Runout(width, coefficients, distances, displacement)
