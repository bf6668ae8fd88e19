"""Choosing the mesh: for the mean properties, or for a study's realisations."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from meshes import Mesh, Sizing
from meshes.terrain.bricks import misplaced_shares
from rfem.case import Case
from rfem.formatting import show
from rfem.ground.properties import site_of
from rfem.ranks import on_root
from rfem.refinement.memory import fullest_machine, most_unknowns, refuse_too_large
from rfem.refinement.sizes import (
    CELLS_IN_A_SCALE,
    cell_sizes,
    mesh_of,
    shortest_scale,
    slices_sizing,
    stated_sizing,
)

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from rfem.refinement.pilot_solves import PilotResult, PilotSolver

log = logging.getLogger(__name__)

TOLERANCE = 0.005
# The first mesh, and three refined ones to extrapolate from.
FEWEST_MESHES = 4
# If refining a section seems to leave more error than this, its factor is on its way to 0.
UNSETTLED = 0.2
# A warning names a soil of which more than this share lies in cells of another.
MOST_MISPLACED = 0.15
# A study's pilot realisations: those that compare its meshes, and those that steer them.
CHECKS, GUIDES = {2: range(6), 3: range(2)}, {2: range(6, 18), 3: range(6)}
# The cheap level of two-level Monte Carlo has about this share of the unknowns, by dimension.
COARSE_SHARE = {2: 0.22, 3: 0.06}
# Swept bricks grow by these instead, in the section and along the crest: a coarse section mostly
# shifts every factor alike, which the regression removes, but long slices lose where a slide lies.
COARSE_SECTION, COARSE_SLICE = 4.5, 2


@dataclass(frozen=True)
class StudyMesh:
    """A mesh, and what is doubtful about it.

    Attributes:
        unsettled: Whether the factor kept falling fast as the mesh was refined.
        result: The trial solves on it, if there were any.
        coarser: Those on the meshes that it was refined from, the coarsest first.
    """

    mesh: Mesh
    warnings: tuple[str, ...] = ()
    unsettled: bool = False
    result: PilotResult | None = None
    coarser: tuple[PilotResult, ...] = ()


def study_mesh(case: Case, comm: Intracomm, group: Intracomm | None = None) -> StudyMesh:
    """A study's mesh. It depends on neither the ranks, the seed nor the sample. Collective.

    `group` is the ranks that share a solve with this one, where there are such.
    """
    random = any(soil.strength.is_random for soil in case.soils)
    return replace(choose_mesh(case, comm, random, group), result=None, coarser=())


def choose_mesh(
    case: Case, comm: Intracomm, random: bool, group: Intracomm | None = None
) -> StudyMesh:
    """The mesh for pilot realisations if `random`, else for the mean properties. Collective."""
    refuse_too_large(case, fullest_machine(comm), (comm if group is None else group).size)
    if not case.solver_kind.finite_elements:
        return StudyMesh(mesh_of(case, slices_sizing(case)))
    from rfem.refinement.pilot_solves import PilotSolver

    d = case.shape.dimension
    pilot_solver = PilotSolver(case, comm)
    if random:
        pilot_solver = PilotSolver(case, comm, site_of(case), CHECKS[d], GUIDES[d], group=group)
    sizing = stated_sizing(case)
    if case.mesh.adapt or sizing is None:
        chosen = _adapt(pilot_solver, most_unknowns(case, random))
    else:
        mesh = on_root(comm, lambda: mesh_of(case, sizing))
        result = None if random else pilot_solver.solve_mesh(sizing, mesh, last=True)
        chosen = StudyMesh(mesh, result=result)
    if random and (cells := _cells_in_a_scale(case, chosen.mesh, chosen.result)) < 1:
        warning = (
            f"The shortest scale of fluctuation spans only {cells:.2g} of a cell, so thin weak "
            f"bands are averaged away. To resolve them, {finer_mesh_remedy(case)}."
        )
        chosen = replace(chosen, warnings=(warning,))
    return replace(chosen, warnings=(*chosen.warnings, *soil_warnings(case, chosen.mesh)))


def soil_warnings(case: Case, mesh: Mesh) -> list[str]:
    """One for each soil whose boundaries the bricks under a terrain could not follow."""
    if case.shape.terrain is None or not case.shape.zones:
        return []
    return [
        f"The bricks do not follow the soil {show(soil.name)}: about {100 * share:.0f} % of it "
        f"lies in cells of another soil. Look at the mesh; for a closer fit, "
        f"{finer_mesh_remedy(case)}."
        for soil, share in zip(case.soils, misplaced_shares(case.shape, mesh), strict=True)
        if share > MOST_MISPLACED
    ]


def finer_mesh_remedy(case: Case) -> str:
    """How the user gets a finer mesh, as a clause."""
    if case.mesh.adapt:
        return "raise mesh.max_unknowns"
    if case.mesh.size is None:
        return "remove mesh.adapt = false"
    return "give smaller sizes in [mesh]"


def coarse_mesh(case: Case, mesh: Mesh) -> Mesh:
    """A mesh graded like this one, with a small share of its unknowns."""
    shape = case.shape
    if shape.length is None:
        return coarser_mesh(case, mesh, COARSE_SHARE[shape.dimension] ** (-1 / shape.dimension))
    return coarser_mesh(case, mesh, COARSE_SECTION, _coarse_planes(case, mesh))


def coarser_mesh(case: Case, mesh: Mesh, ratio: float, planes: np.ndarray | None = None) -> Mesh:
    """A mesh whose cells are `ratio` times this one's. Swept bricks keep its planes, or these."""
    if planes is None and case.shape.length is not None:
        planes = case.shape.planes(mesh)
    sizes = ratio * cell_sizes(case, mesh)
    return mesh_of(case, Sizing(sizes.max(), None, None, mesh.centres, sizes, levels=planes))


def _coarse_planes(case: Case, mesh: Mesh) -> np.ndarray:
    """Fewer planes along the crest, spaced like this mesh's, with one at each end of a slab."""
    fine, slabs = case.shape.planes(mesh), case.shape.slabs
    if len(slabs) != 2:
        return np.union1d(fine[::COARSE_SLICE], slabs)
    count = max(round((len(fine) - 1) / COARSE_SLICE), 1)
    return np.interp(np.linspace(0, len(fine) - 1, count + 1), np.arange(len(fine)), fine)


def _adapt(pilot_solver: PilotSolver, most: int) -> StudyMesh:
    """The coarsest refined mesh that is good enough, else the finest."""
    from rfem.refinement.mesh_sequence import error_against, extrapolated_error, finer_meshes

    case = pilot_solver.case
    tolerance = case.mesh.tolerance or TOLERANCE
    # Where several faces compete, the one that is critical may show a mesh later.
    fewest = FEWEST_MESHES + 1 if len(case.shape.faces()) > 1 else FEWEST_MESHES
    results: list[PilotResult] = []
    for result in finer_meshes(pilot_solver, most):
        if result.work is None and results and not result.cannot_stand:
            break
        results.append(result)
        log.debug("%d unknowns: %s", result.mesh.unknowns, result.factors)
        # Bricks have an error along the crest too, which refining the section leaves as it is.
        enough = case.shape.length is None and len(results) >= fewest
        if enough and extrapolated_error(results) < tolerance and _resolved(pilot_solver, result):
            break
    last = results[-1]
    # Each of a study's many solves is worth making cheaper.
    if pilot_solver.site is not None and case.shape.length is None and last.work is not None:
        for result in results[1:-1]:
            if error_against(result, results) < tolerance and _resolved(pilot_solver, result):
                return StudyMesh(result.mesh, result=result)
    unsettled = last.mesh.dimension == 2 and extrapolated_error(results) > UNSETTLED
    coarser = tuple(replace(each, solved=None) for each in results[:-1])
    return StudyMesh(last.mesh, (), unsettled, last, coarser)


def _cells_in_a_scale(case: Case, mesh: Mesh, result: PilotResult | None) -> float:
    """How many cells the shortest scale spans where the soil fails, or else at the faces."""
    sizes = cell_sizes(case, mesh)
    if result is not None and result.work is not None:
        return shortest_scale(case) / float(sizes @ result.work)
    return shortest_scale(case) / float(np.median(sizes))


def _resolved(pilot_solver: PilotSolver, result: PilotResult) -> bool:
    if pilot_solver.site is None:
        return True
    return _cells_in_a_scale(pilot_solver.case, result.mesh, result) >= CELLS_IN_A_SCALE
