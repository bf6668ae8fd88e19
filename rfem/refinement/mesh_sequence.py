"""Ever finer meshes, each refined on the last one's mechanism, and when to stop refining.

Meshes that are made afresh show their error only roughly. That serves to choose one of them; the
error that a user is given comes from halving, in `rfem.refinement.nested`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from meshes import Mesh, Sizing, estimate_unknowns
from meshes.arrays import Floats
from reliability.convergence.steps import SOLVER_ERROR
from rfem.ranks import on_root
from rfem.refinement.pilot_solves import PilotResult, PilotSolver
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
FIRST_UNKNOWNS = {2: 1500, 3: 8000}
# The error falls as this power of the unknowns; a low one keeps the estimate on the safe side.
# Published sections show 0.7 to 1 at the mean properties. In a solid it is first order in the size.
RATE = {2: 0.7, 3: 1 / 3}
# In a random field each finer mesh also finds weaker paths.
ROUGH_RATE = 0.55
# Two meshes closer than this ratio of unknowns differ by noise as much as by size.
LEAST_RATIO = 1.3
# The earlier pilots' share in the work that steers a study's next mesh.
EARLIER_SHARE = 0.6


def finer_meshes(pilot_solver: PilotSolver, most: int) -> Iterator[PilotResult]:
    """Results on a first mesh and then on refined ones, up to `most` unknowns. Collective.

    It ends early where a mesh gives no mechanism. Sizes that the case states make the
    first mesh, and cap the sizes of the others.
    """
    case = pilot_solver.case
    planes = planes_along_crest(case, most, random=pilot_solver.site is not None)
    steps = max(int(np.log(most / FIRST_UNKNOWNS[case.shape.dimension]) / np.log(GROWTH)), 1)
    budgets = [int(most / GROWTH**k) for k in range(steps, -1, -1)]
    sizing = stated_sizing(case)
    if sizing is None:
        sizing = graded_sizing(case, int(budgets[0] / 1.5), planes)
    else:
        budgets = [b for b in budgets if b > LEAST_RATIO * estimate_unknowns(case.shape, sizing)]
    result = pilot_solver.solve_sizing(sizing, last=not budgets)
    yield result
    # A mesh that follows a few pilots' bands closely is coarse where the next realisation's lies.
    # So new pilots steer each mesh, and their plastic work is averaged with the earlier ones'.
    pooling = pilot_solver.guides != pilot_solver.checks
    for budget in budgets:
        if result.work is None:
            return
        result = pilot_solver.with_competing_mechanism(result)
        sizing, mesh = on_root(
            pilot_solver.comm, partial(_refined, pilot_solver, result, budget, most, planes)
        )
        if pooling:
            first = pilot_solver.guides.stop
            pilot_solver = replace(
                pilot_solver, guides=range(first, first + len(pilot_solver.guides))
            )
        earlier, result = result, pilot_solver.solve_mesh(sizing, mesh, last=budget == most)
        if pooling and result.work is not None:
            result = replace(result, work=_pooled(earlier, result))
        yield result


def _pooled(earlier: PilotResult, result: PilotResult) -> Floats:
    from scipy.spatial import KDTree

    assert earlier.work is not None and result.work is not None
    nearest = KDTree(earlier.mesh.centres).query(result.mesh.centres)[1]
    mapped = (earlier.work / earlier.mesh.volumes)[nearest] * result.mesh.volumes
    return EARLIER_SHARE * mapped / mapped.sum() + (1 - EARLIER_SHARE) * result.work


def _refined(
    pilot_solver: PilotSolver, result: PilotResult, budget: int, most: int, planes: Floats | None
) -> tuple[Sizing, Mesh]:
    """The next mesh; made again, coarser, if it comes out with over `most` unknowns."""
    assert result.work is not None
    budget = min(budget, int(0.92 * most))
    for _ in range(3):
        sizing = refined_sizing(pilot_solver.case, result.mesh, result.work, budget, planes)
        mesh = mesh_of(pilot_solver.case, sizing)
        if mesh.unknowns <= most:
            break
        budget = int(budget * 0.92 * most / mesh.unknowns)
    return sizing, mesh


def excess(coarse: PilotResult, fine: PilotResult) -> float:
    """By what share the coarse mesh's factors are higher, on average; NaN if none compares."""
    ratios = coarse.factors / fine.factors
    return float(np.nanmean(ratios)) - 1 if np.isfinite(ratios).any() else np.nan


def extrapolated_error(results: Sequence[PilotResult]) -> float:
    """The error of a sequence's last result, by Richardson's extrapolation from two coarser ones.

    The larger counts, since two meshes may agree by chance. NaN if there is nothing to compare.
    """
    last, errors = results[-1], []
    coarser = [each for each in results if LEAST_RATIO * each.mesh.unknowns <= last.mesh.unknowns]
    rate = min(RATE[last.mesh.dimension], ROUGH_RATE if last.solved is None else 1)
    for earlier in coarser[-2:]:
        ratio = last.mesh.unknowns / earlier.mesh.unknowns
        errors.append(abs(excess(earlier, last)) / (ratio**rate - 1))
    return float(np.nanmax(errors)) + SOLVER_ERROR if np.isfinite(errors).any() else np.nan


def error_against(result: PilotResult, finer: Sequence[PilotResult]) -> float:
    """A result's error, given a sequence that goes finer."""
    left = extrapolated_error(finer)
    return max(abs((1 + excess(result, finer[-1])) * (1 + left) - 1), left / 2)
