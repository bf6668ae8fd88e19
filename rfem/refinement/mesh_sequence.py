"""Ever finer meshes, each refined on the last one's mechanism, and the error that they show."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from meshes import Mesh, Sizing, estimate_unknowns
from meshes.arrays import Floats
from rfem.ranks import on_root
from rfem.refinement.pilot_solves import Probe, Reading
from rfem.refinement.sizes import (
    graded_sizing,
    mesh_of,
    planes_along_crest,
    refined_sizing,
    stated_sizing,
)

# Each mesh has this many times the unknowns of the one before.
GROWTH = 2.2
# The unknowns of the coarsest refined mesh, at least: a section, and a solid.
FIRST_RUNG = {2: 1500, 3: 8000}
# The error falls as this power of the unknowns; a low one keeps the estimate on the safe side.
# Published sections show 0.7 to 1 at the mean properties. In a solid it is first order in the size.
RATE = {2: 0.7, 3: 1 / 3}
# In a random field each finer mesh also finds weaker paths.
ROUGH_RATE = 0.55
# Two meshes closer than this ratio of unknowns differ by noise as much as by size.
LEAST_RATIO = 1.3
# The earlier pilots' share in the work that steers a study's next mesh.
HANDED_ON = 0.6
# What the solver's own tolerance leaves.
SOLVER_ERROR = 5e-4


def climb(probe: Probe, most: int) -> Iterator[Reading]:
    """Readings on a first mesh and then on refined ones, up to `most` unknowns. Collective.

    It ends early where a mesh gives no mechanism. Sizes that the case states make the
    first mesh, and cap the sizes of the others.
    """
    case = probe.case
    planes = planes_along_crest(case, most, random=probe.site is not None)
    steps = max(int(np.log(most / FIRST_RUNG[case.shape.dimension]) / np.log(GROWTH)), 1)
    budgets = [int(most / GROWTH**k) for k in range(steps, -1, -1)]
    sizing = stated_sizing(case)
    if sizing is None:
        sizing = graded_sizing(case, int(budgets[0] / 1.5), planes)
    else:
        budgets = [b for b in budgets if b > LEAST_RATIO * estimate_unknowns(case.shape, sizing)]
    reading = probe.read(sizing, last=not budgets)
    yield reading
    # A mesh that follows a few pilots' bands closely is coarse where the next realisation's lies.
    # So each mesh has new guides, and the work of the earlier ones is handed on.
    pooling = probe.guides != probe.checks
    for budget in budgets:
        if reading.work is None:
            return
        reading = probe.with_rival(reading)
        sizing, mesh = on_root(probe.comm, partial(_refined, probe, reading, budget, most, planes))
        if pooling:
            first = probe.guides.stop
            probe = replace(probe, guides=range(first, first + len(probe.guides)))
        earlier, reading = reading, probe.read_mesh(sizing, mesh, last=budget == most)
        if pooling and reading.work is not None:
            reading = replace(reading, work=_pooled(earlier, reading))
        yield reading


def _pooled(earlier: Reading, reading: Reading) -> Floats:
    assert earlier.work is not None and reading.work is not None
    nearest = KDTree(earlier.mesh.centres).query(reading.mesh.centres)[1]
    handed = (earlier.work / earlier.mesh.volumes)[nearest] * reading.mesh.volumes
    return HANDED_ON * handed / handed.sum() + (1 - HANDED_ON) * reading.work


def _refined(
    probe: Probe, reading: Reading, budget: int, most: int, planes: Floats | None
) -> tuple[Sizing, Mesh]:
    """The next mesh; made again, coarser, if it comes out with over `most` unknowns."""
    assert reading.work is not None
    budget = min(budget, int(0.92 * most))
    for _ in range(3):
        sizing = refined_sizing(probe.case, reading.mesh, reading.work, budget, planes)
        mesh = mesh_of(probe.case, sizing)
        if mesh.unknowns <= most:
            break
        budget = int(budget * 0.92 * most / mesh.unknowns)
    return sizing, mesh


def excess(coarse: Reading, fine: Reading) -> float:
    """By what share the coarse mesh's factors are higher, on average; NaN if none compares."""
    ratios = coarse.factors / fine.factors
    return float(np.nanmean(ratios)) - 1 if np.isfinite(ratios).any() else np.nan


def extrapolated_error(readings: Sequence[Reading]) -> float:
    """The error of a ladder's last reading, by Richardson's extrapolation from two coarser ones.

    The larger counts, since two meshes may agree by chance. NaN if there is nothing to compare.
    """
    last, errors = readings[-1], []
    coarser = [each for each in readings if LEAST_RATIO * each.mesh.unknowns <= last.mesh.unknowns]
    rate = min(RATE[last.mesh.dimension], ROUGH_RATE if last.solved is None else 1)
    for earlier in coarser[-2:]:
        ratio = last.mesh.unknowns / earlier.mesh.unknowns
        errors.append(abs(excess(earlier, last)) / (ratio**rate - 1))
    return float(np.nanmax(errors)) + SOLVER_ERROR if np.isfinite(errors).any() else np.nan


def error_against(reading: Reading, finer: Sequence[Reading]) -> float:
    """A reading's error, given a ladder that goes finer."""
    left = extrapolated_error(finer)
    return max(abs((1 + excess(reading, finer[-1])) * (1 + left) - 1), left / 2)
