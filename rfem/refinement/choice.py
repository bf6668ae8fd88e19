"""Choosing the mesh: for the mean properties, or for a study's realisations."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from meshes import Mesh, Sizing
from rfem.case import SLICE_SOLVERS, Case
from rfem.ground.properties import site_of
from rfem.ranks import on_root
from rfem.refinement.memory import most_unknowns, refuse_too_large, share_here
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

    from rfem.refinement.pilot_solves import Probe, Reading

log = logging.getLogger(__name__)

TOLERANCE = 0.005
# The first mesh, and three refined ones to extrapolate from.
FEWEST_MESHES = 4
# A mesh error above this is worth a warning, whatever the case asked for.
LARGE_ERROR = 0.05
# Above this, the factor is on its way to 0 or the mesh is useless.
UNSETTLED = 0.2
# A study's pilot realisations: those that measure the error, and those that steer the mesh.
CHECKS, GUIDES = {2: range(6), 3: range(2)}, {2: range(6, 18), 3: range(6)}
# The cheap level of two-level Monte Carlo has about this share of the unknowns, by dimension.
COARSE_SHARE = {2: 0.22, 3: 0.06}
# Swept bricks grow by these instead, in the section and along the crest: a coarse section mostly
# shifts every factor alike, which the regression removes, but long slices lose where a slide lies.
COARSE_SECTION, COARSE_SLICE = 4.5, 2


@dataclass(frozen=True)
class StudyMesh:
    """A mesh, with its estimated relative error on the factor, and what is doubtful about it.

    Attributes:
        reading: The trial solves on it, if there were any.
    """

    mesh: Mesh
    mesh_error: float | None
    warnings: tuple[str, ...] = ()
    reading: Reading | None = None


def study_mesh(case: Case, comm: Intracomm, group: Intracomm | None = None) -> StudyMesh:
    """A study's mesh. It depends on neither the ranks, the seed nor the sample. Collective.

    `group` is the ranks that share a solve with this one, where there are such.
    """
    random = any(soil.strength.is_random for soil in case.soils)
    return replace(choose_mesh(case, comm, random, group), reading=None)


def choose_mesh(
    case: Case, comm: Intracomm, random: bool, group: Intracomm | None = None
) -> StudyMesh:
    """The mesh for pilot realisations if `random`, else for the mean properties. Collective."""
    refuse_too_large(case, share_here(comm))
    if case.analysis.solver in SLICE_SOLVERS:
        return StudyMesh(mesh_of(case, slices_sizing(case)), None)
    from rfem.refinement.mesh_error import mesh_error
    from rfem.refinement.pilot_solves import Probe

    d = case.shape.dimension
    probe = Probe(case, comm)
    if random:
        probe = Probe(case, comm, site_of(case), CHECKS[d], GUIDES[d], group=group)
    sizing, reading, error = stated_sizing(case), None, np.nan
    if case.mesh.adapt or sizing is None:
        reading, error = _adapt(probe, most_unknowns(case, random))
        sizing, mesh = reading.sizing, reading.mesh
    else:
        mesh = on_root(comm, lambda: mesh_of(case, sizing))
        reading = None if random else probe.read_mesh(sizing, mesh, last=True)
    if np.isnan(error) and (reading is None or reading.work is not None):
        error = mesh_error(probe, sizing, mesh, reading)
    warnings = _doubts(case, mesh, error, reading, random)
    return StudyMesh(mesh, None if np.isnan(error) else float(error), warnings, reading)


def coarse_mesh(case: Case, mesh: Mesh) -> Mesh:
    """A mesh graded like this one, with a small share of its unknowns."""
    shape = case.shape
    if shape.length is None:
        ratio, planes = COARSE_SHARE[shape.dimension] ** (-1 / shape.dimension), None
    else:
        ratio, planes = COARSE_SECTION, _coarse_planes(case, mesh)
    sizes = ratio * cell_sizes(case, mesh)
    return mesh_of(case, Sizing(sizes.max(), None, None, mesh.centres, sizes, levels=planes))


def _coarse_planes(case: Case, mesh: Mesh) -> np.ndarray:
    """Fewer planes along the crest, spaced like this mesh's, with one at each end of a slab."""
    fine, slabs = case.shape.planes(mesh), case.shape.slabs
    if len(slabs) != 2:
        return np.union1d(fine[::COARSE_SLICE], slabs)
    count = max(round((len(fine) - 1) / COARSE_SLICE), 1)
    return np.interp(np.linspace(0, len(fine) - 1, count + 1), np.arange(len(fine)), fine)


def _adapt(probe: Probe, most: int) -> tuple[Reading, float]:
    """The coarsest mesh of a ladder that is good enough, else its finest, and its error or NaN."""
    from rfem.refinement.mesh_sequence import climb, error_against, extrapolated_error

    case = probe.case
    tolerance = case.mesh.tolerance or TOLERANCE
    # Where several faces compete, the one that is critical may show a mesh later.
    fewest = FEWEST_MESHES + (len(case.shape.faces()) > 1)
    readings: list[Reading] = []
    for reading in climb(probe, most):
        if reading.work is None and readings and not reading.cannot_stand:
            break
        readings.append(reading)
        log.debug("%d unknowns: %s", reading.mesh.unknowns, reading.factors)
        # Bricks have an error along the crest too, which no step of the ladder changes.
        enough = case.shape.length is None and len(readings) >= fewest
        if enough and extrapolated_error(readings) < tolerance and _resolved(probe, reading):
            break
    if case.shape.length is not None or readings[-1].work is None:
        return readings[-1], np.nan
    # Each of a study's many solves is worth making cheaper.
    for reading in readings[1:-1] if probe.site is not None else ():
        error = error_against(reading, readings)
        if error < tolerance and _resolved(probe, reading):
            return reading, error
    return readings[-1], extrapolated_error(readings)


def _cells_in_a_scale(case: Case, mesh: Mesh, reading: Reading | None) -> float:
    """How many cells the shortest scale spans where the soil fails, or else at the faces."""
    sizes = cell_sizes(case, mesh)
    if reading is not None and reading.work is not None:
        return shortest_scale(case) / float(sizes @ reading.work)
    return shortest_scale(case) / float(np.median(sizes))


def _resolved(probe: Probe, reading: Reading) -> bool:
    if probe.site is None:
        return True
    return _cells_in_a_scale(probe.case, reading.mesh, reading) >= CELLS_IN_A_SCALE


def _doubts(
    case: Case, mesh: Mesh, error: float, reading: Reading | None, random: bool
) -> tuple[str, ...]:
    doubts = []
    remedy = "raise mesh.max_unknowns" if case.mesh.adapt else "give smaller sizes in [mesh]"
    wanted = case.mesh.tolerance or (TOLERANCE if mesh.dimension == 2 else LARGE_ERROR)
    if error > UNSETTLED:
        doubts.append(
            f"The factor does not settle as the mesh is refined (by about {100 * error:.0f} %), so "
            "do not rely on it. Unless the mesh is very coarse, something fails at a point: soil "
            "with no cohesion at a steep face or at the edge of a load. Look at the slide."
        )
    elif error > (wanted if case.mesh.adapt else LARGE_ERROR):
        doubts.append(
            f"The mesh error is about {100 * error:.2g} %, and a coarse mesh errs on the unsafe "
            f"side. For less, {remedy}."
        )
    if random and (cells := _cells_in_a_scale(case, mesh, reading)) < 1:
        doubts.append(
            f"The shortest scale of fluctuation spans only {cells:.2g} of a cell, so thin weak "
            f"bands are averaged away. To resolve them, {remedy}."
        )
    return tuple(doubts)
