"""Estimate the error of a fixed or swept mesh."""

from dataclasses import replace

import numpy as np

from meshes import Mesh, Sizing, size_for
from rfem.case.settings import DEFAULT_MESH
from rfem.refinement.mesh_sequence import error_against, excess, extrapolated_error, finer_meshes
from rfem.refinement.pilot_solves import PilotResult, PilotSolver
from rfem.refinement.sizes import same_along_crest

# The reference for a section is refined until its own error is under this share of the one that it
# measures, or it has this many unknowns.
REFERENCE_SHARE, REFERENCE_UNKNOWNS = 0.35, 17_000
# The error from the slices along the crest hardly depends on the section, so a small one serves.
SMALL_SECTION = 600
# A solid is compared with one of cells this many times as large.
COARSENING = 1.5
# Pilots are fewer here, as they steer no mesh that a study keeps.
SECTION_PILOTS, SOLID_PILOTS = range(4), range(2)


def mesh_error(
    pilot_solver: PilotSolver, sizing: Sizing, mesh: Mesh, known: PilotResult | None = None
) -> float:
    """The share by which a mesh's factor differs from that of ever finer ones, or NaN. Collective.

    `known` is the pilot_solver's result of this mesh, if there is one.
    """
    shape = pilot_solver.case.shape
    free = replace(pilot_solver.case, mesh=DEFAULT_MESH)
    if pilot_solver.site is not None:
        known = None
    if shape.dimension == 2:
        pilot_solver = replace(
            pilot_solver, case=free, checks=SECTION_PILOTS, guides=SECTION_PILOTS
        )
        return _section_error(
            pilot_solver, known or pilot_solver.solve_mesh(sizing, mesh, last=True)
        )
    pilot_solver = replace(pilot_solver, case=free, checks=SOLID_PILOTS, guides=SOLID_PILOTS)
    if shape.length is None:
        return _solid_error(
            pilot_solver, sizing, known or pilot_solver.solve_mesh(sizing, mesh, last=True)
        )
    section = replace(pilot_solver.section(), checks=SECTION_PILOTS, guides=SECTION_PILOTS)
    return _section_error(
        section, section.solve_sizing(_flat(pilot_solver, sizing), last=True)
    ) + _slice_error(pilot_solver, mesh)


def _section_error(pilot_solver: PilotSolver, result: PilotResult) -> float:
    if not np.isfinite(result.factors).any():
        return np.nan
    finer: list[PilotResult] = []
    for step in finer_meshes(pilot_solver, REFERENCE_UNKNOWNS):
        if step.cannot_stand:
            return 1.0
        if step.work is None:
            break
        finer.append(step)
        if len(finer) > 2:
            error = error_against(result, finer)
            if extrapolated_error(finer) < REFERENCE_SHARE * error:
                break
    return error_against(result, finer) if finer else np.nan


def _slice_error(pilot_solver: PilotSolver, mesh: Mesh) -> float:
    """Halving the slices of a small section halves the error that they cause."""
    if same_along_crest(pilot_solver.case, random=pilot_solver.site is not None):
        return 0.0
    planes = pilot_solver.case.shape.planes(mesh)
    halved = np.interp(np.arange(0, len(planes) - 0.9, 0.5), np.arange(len(planes)), planes)
    small = size_for(pilot_solver.section().case.shape, SMALL_SECTION, graded=True)
    results = (
        pilot_solver.solve_sizing(replace(small, levels=levels), last=True)
        for levels in (planes, halved)
    )
    return 2 * abs(excess(*results))


def _solid_error(pilot_solver: PilotSolver, sizing: Sizing, result: PilotResult) -> float:
    size_y = sizing.size_y and COARSENING * sizing.size_y
    coarse = pilot_solver.solve_sizing(replace(sizing.scaled(COARSENING), size_y=size_y), last=True)
    # NaN for an imported solid, which can be refined but not coarsened.
    return extrapolated_error([coarse, result])


def _flat(pilot_solver: PilotSolver, sizing: Sizing) -> Sizing:
    points = sizing.sample_points
    if points is not None:
        points = np.insert(pilot_solver.case.shape.to_section(points), 1, 0, axis=1)
    return replace(sizing, sample_points=points, size_y=None, levels=None)
