"""The error of a mesh that no ladder of its own vouches for: a fixed one, or one of bricks."""

from dataclasses import replace

import numpy as np

from meshes import Mesh, Sizing, size_for
from rfem.case.records import MeshOptions
from rfem.refinement.mesh_sequence import climb, error_against, excess, extrapolated_error
from rfem.refinement.pilot_solves import Probe, Reading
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


def mesh_error(probe: Probe, sizing: Sizing, mesh: Mesh, known: Reading | None = None) -> float:
    """The share by which a mesh's factor differs from that of ever finer ones, or NaN. Collective.

    `known` is the probe's reading of this mesh, if there is one.
    """
    shape = probe.case.shape
    free = replace(probe.case, mesh=MeshOptions())
    if probe.site is not None:
        known = None
    if shape.dimension == 2:
        probe = replace(probe, case=free, checks=SECTION_PILOTS, guides=SECTION_PILOTS)
        return _section_error(probe, known or probe.read_mesh(sizing, mesh, last=True))
    probe = replace(probe, case=free, checks=SOLID_PILOTS, guides=SOLID_PILOTS)
    if shape.length is None:
        return _solid_error(probe, sizing, known or probe.read_mesh(sizing, mesh, last=True))
    section = replace(probe.section(), checks=SECTION_PILOTS, guides=SECTION_PILOTS)
    return _section_error(section, section.read(_flat(probe, sizing), last=True)) + _slice_error(
        probe, mesh
    )


def _section_error(probe: Probe, reading: Reading) -> float:
    if not np.isfinite(reading.factors).any():
        return np.nan
    finer: list[Reading] = []
    for rung in climb(probe, REFERENCE_UNKNOWNS):
        if rung.cannot_stand:
            return 1.0
        if rung.work is None:
            break
        finer.append(rung)
        if len(finer) > 2:
            error = error_against(reading, finer)
            if extrapolated_error(finer) < REFERENCE_SHARE * error:
                break
    return error_against(reading, finer) if finer else np.nan


def _slice_error(probe: Probe, mesh: Mesh) -> float:
    """Halving the slices of a small section halves the error that they cause."""
    if same_along_crest(probe.case, random=probe.site is not None):
        return 0.0
    planes = probe.case.shape.planes(mesh)
    halved = np.interp(np.arange(0, len(planes) - 0.9, 0.5), np.arange(len(planes)), planes)
    small = size_for(probe.section().case.shape, SMALL_SECTION, graded=True)
    readings = (probe.read(replace(small, levels=levels), last=True) for levels in (planes, halved))
    return 2 * abs(excess(*readings))


def _solid_error(probe: Probe, sizing: Sizing, reading: Reading) -> float:
    size_y = sizing.size_y and COARSENING * sizing.size_y
    coarse = probe.read(replace(sizing.scaled(COARSENING), size_y=size_y), last=True)
    # NaN for an imported solid, which can be refined but not coarsened.
    return extrapolated_error([coarse, reading])


def _flat(probe: Probe, sizing: Sizing) -> Sizing:
    points = sizing.sample_points
    if points is not None:
        points = np.insert(probe.case.shape.to_section(points), 1, 0, axis=1)
    return replace(sizing, sample_points=points, size_y=None, levels=None)
