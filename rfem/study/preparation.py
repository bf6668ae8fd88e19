"""Before the realisations: the mesh, the solver, the solve at the mean properties, the store."""

from __future__ import annotations

import json
import logging
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from meshes import Mesh
from rfem.case import Case, Variant
from rfem.errors import InputError
from rfem.ground.properties import mean_strengths_at, site_of
from rfem.ranks import on_root, wait_for_all
from rfem.refinement.memory import refuse_too_large, study_unknowns
from rfem.solvers import solver_warnings
from rfem.store.archives import Basis, Realisation, pack_basis, unpack_basis
from rfem.store.folder import Store
from rfem.study.model import checked
from rfem.study.parallel.rank_groups import RankGroups
from rfem.study.problem import Problem
from rfem.study.sweep import variant_folders

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from reliability.fields.site import Site
    from rfem.refinement.choice import StudyMesh

type Meshes = dict[str, StudyMesh]

log = logging.getLogger(__name__)

# How an older study's stored warnings of its mesh's error begin. That is now measured at the end.
_OLDER_ESTIMATES = ("The mesh error is about", "The factor does not settle")


def prepare(
    case: Case, store: Store, ranks: RankGroups, meshes: Meshes
) -> tuple[Basis, Problem, list[str]]:
    """Load or make a study's basis, and build its solver. Collective.

    The store appears only once all this has worked, so a case that is refused leaves none.
    `meshes` remembers those made for other variants. Also returned are warnings about the input.
    """
    world = ranks.world
    site = site_of(case)
    warnings = list(site.warnings)
    if site.size == 0:
        warnings.append(
            "No property is random, so every realisation is the same. Give one as "
            "{ mean = ..., cov = ... }, or use `rfem fos`."
        )
    _warn(warnings)
    if not on_root(world, lambda: store.admit(case)):
        basis, problem = _new_basis(case, site, ranks, meshes)
        if on_root(world, lambda: store.create(case, {"basis": pack_basis(basis)})):
            return basis, problem, [*case.warnings, *warnings, *basis.mesh_warnings]
    # The stored mesh holds, also where another machine or version would have made another.
    basis = on_root(world, lambda: unpack_basis(store.read("basis")))
    kept = tuple(each for each in basis.mesh_warnings if not each.startswith(_OLDER_ESTIMATES))
    basis = replace(basis, mesh_warnings=kept)
    _warn(basis.mesh_warnings)
    problem = _problem(case, basis.mesh, site, ranks)
    on_root(world, lambda: store.reopen(case))
    return basis, problem, [*case.warnings, *warnings, *basis.mesh_warnings]


def check_variants(variants: Sequence[Variant], folder: Path) -> None:
    """Refuse now what would stop a sweep at a later variant, as far as no solve is needed to tell.

    That is a variant's folder, its random fields, and a slip surface that misses its ground.
    """
    from mpi4py import MPI

    from rfem.refinement import choice

    places = variant_folders(folder, variants)
    for variant, place in list(zip(variants, places, strict=True))[1:]:
        case, store = variant.case, Store(place)
        try:
            if place.exists() and store.admit(case):
                continue
            site = site_of(case)
            if case.slices.circle is not None or case.slices.surface is not None:
                Problem(case, choice.study_mesh(case, MPI.COMM_SELF).mesh, MPI.COMM_SELF, site)
        except InputError as error:
            raise InputError(f"{error} (This is the sweep's case {variant.label}.)") from None


def coarse_problem(case: Case, store: Store, fine: Problem, ranks: RankGroups) -> Problem:
    """The cheaper level of two-level Monte Carlo. Collective."""
    from rfem.refinement import choice

    def stored() -> Mesh:
        arrays = store.keep("coarse", lambda: choice.coarse_mesh(case, fine.mesh).save())
        return Mesh.load(arrays)

    mesh, count = on_root(ranks.world, stored), case.analysis.coarse_realisations or 0
    left = ranks.machine.beside(fine.mesh.unknowns, mesh.dimension, fine.comm.size)
    return Problem(case, mesh, ranks.suited_to(case, mesh.unknowns, count, left).group)


def discard_if_unused(store: Store, case: Case) -> None:
    """Remove the case's store, and its variants', if no solve has been written to any."""
    if not store.exists() or store.manifest()["fingerprint"] != case.fingerprint():
        return
    places = [store.root]
    if case.sweep:
        places.append(store.folder / "variants")
    kept = ("records/*", "result.npz")
    if not any(any(place.rglob(pattern)) for place in places for pattern in kept):
        for place in places:
            shutil.rmtree(place, ignore_errors=True)


def pilot_group(case: Case, ranks: RankGroups) -> Intracomm:
    """The smallest group that has memory for the largest mesh that the case allows. Collective."""
    return ranks.suited_to(case, study_unknowns(case), ranks.world.size).group


def _new_basis(case: Case, site: Site, ranks: RankGroups, meshes: Meshes) -> tuple[Basis, Problem]:
    from rfem.refinement import choice

    world, key = ranks.world, mesh_key(case)
    if key not in meshes:
        if case.solver_kind.finite_elements:
            log.info("Making the mesh.")
        meshes[key] = choice.study_mesh(case, world, pilot_group(case, ranks))
    chosen = meshes[key]
    _warn(chosen.warnings)
    problem, mean = _problem(case, chosen.mesh, site, ranks), None
    if world.rank < problem.comm.size:
        strengths = mean_strengths_at(case, problem.grid)
        mean = Realisation(None, strengths, checked(problem.solve_mean()))
    wait_for_all(world)
    unknowns, grid = problem.solver.unknowns, problem.grid
    doubts = solver_warnings(problem.solver)
    _warn(doubts)
    warnings = (*chosen.warnings, *doubts)
    basis = Basis(chosen.mesh, None, warnings, unknowns, grid, world.bcast(mean))
    return basis, problem


def _problem(case: Case, mesh: Mesh, site: Site, ranks: RankGroups) -> Problem:
    solves = 1 if case.analysis.method.startswith("fosm") else case.analysis.realisations
    group = ranks.suited_to(case, mesh.unknowns, solves).group
    refuse_too_large(case, ranks.machine, group.size, mesh.unknowns)
    if group.size > ranks.group.size:
        log.info("Groups of %d ranks share each solve of this large mesh.", group.size)
    return Problem(case, mesh, group, site)


def _warn(warnings: Sequence[str]) -> None:
    for warning in warnings:
        log.warning("%s", warning)


def mesh_key(case: Case) -> str:
    """A key that two variants share only if each would get the same mesh and warnings of it."""
    unmeshed = ("title", "runout", "asset", "risk")
    document = {key: value for key, value in case.document.items() if key not in unmeshed}
    document["analysis"] = case.analysis.solver
    return json.dumps(document, sort_keys=True, default=str)
