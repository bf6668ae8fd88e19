"""Solving some of a study's realisations on other meshes, through the store like any others."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NoReturn

import numpy as np

from meshes import Mesh
from meshes.arrays import Floats, Integers
from meshes.halving import Direction
from rfem.case import Case
from rfem.errors import InputError
from rfem.ranks import on_root
from rfem.refinement.memory import Machine
from rfem.refinement.mesh_error import refuse_too_fine
from rfem.refinement.nested import (
    Family,
    Level,
    Nesting,
    most_halved,
    nesting_of,
    with_pilot_solver,
)
from rfem.solvers.engines import PROCESS_BYTES
from rfem.store.archives import part_of, prefixed
from rfem.store.folder import Store
from rfem.store.records import Record, Records
from rfem.store.series import series_on_level
from rfem.study.convergence import Convergence, LevelFactors
from rfem.study.model import ParallelModel, checked
from rfem.study.parallel.progress import Progress, ProgressMeter
from rfem.study.parallel.shared_solves import SharedSolves, Work
from rfem.study.problem import Problem


def stored_nesting(case: Case, store: Store, mesh: Mesh) -> Nesting:
    """The meshes to halve. They are stored, so that their solves stay theirs in any version."""

    def make() -> dict[str, Any]:
        nesting = nesting_of(case, mesh, True, most_halved(case, mesh))
        arrays = {
            "directions": np.array([str(family.direction) for family in nesting.families], str)
        }
        if nesting.base is not mesh:
            arrays |= prefixed("base", nesting.base.save())
        for place, family in enumerate(nesting.families):
            if family.mesh is not nesting.base:
                arrays |= prefixed(str(place), family.mesh.save())
        return arrays

    def load(prefix: str, otherwise: Mesh) -> Mesh:
        found = part_of(prefix, arrays)
        return Mesh.load(found) if found else otherwise

    arrays = store.keep("nested", make)
    base = load("base", mesh)
    directions = enumerate(map(Direction, arrays["directions"].tolist()))
    return Nesting(mesh, base, tuple(Family(load(str(k), base), way) for k, way in directions))


@dataclass(frozen=True)
class _Request:
    """Solves for all ranks to share. Without `vectors`, they are the estimator's own."""

    series: int
    mesh: Mesh
    numbers: list[int]
    vectors: dict[int, Floats] | None


class HalvedSolves:
    """The factors of a study's solves on nested meshes.

    Attributes:
        new: On rank 0, the records of the solves that this run has made.
    """

    def __init__(
        self,
        model: ParallelModel,
        stored: Records,
        work: Work,
        progress: Callable[[Progress], None] | None,
        label: str,
    ) -> None:
        self._case = with_pilot_solver(model.problem.case)
        self._model, self._stored, self._work = model, stored, work
        self._progress, self._label = progress, label
        self.new: list[Records] = []

    def serve(self, task: Callable[[LevelFactors], Convergence]) -> Convergence:
        """Do a task on rank 0, which holds the rows, while all ranks make the solves it asks for.

        Collective.
        """
        world, outcome = self._work.ranks.world, Convergence()
        if world.rank > 0:
            while isinstance(message := on_root(world, lambda: outcome), _Request):
                self._share(message)
            return message
        try:
            outcome = task(self._factors)
        except (InputError, OSError) as error:
            return on_root(world, partial(_raise, error))
        return on_root(world, lambda: outcome)

    def _factors(
        self, level: Level, numbers: Integers, vectors: dict[int, Floats] | None
    ) -> Floats:
        series, wanted = series_on_level(self._model.series, level.number), numbers.tolist()

        def known() -> dict[int, float]:
            parts = [each.between(series, 0, max(wanted) + 1) for each in (self._stored, *self.new)]
            rows = Records.join(parts).rows
            return dict(zip(rows["number"].tolist(), rows["fos"].tolist(), strict=True))

        if missing := sorted(set(wanted) - set(known())):
            ranks = self._work.ranks
            size = ranks.size_for(self._case, level.mesh.unknowns, len(missing), self._left())
            refuse_too_fine(level.mesh, ranks.machine, size)
            self._share(
                on_root(ranks.world, lambda: _Request(series, level.mesh, missing, vectors))
            )
        return np.array(list(map(known().get, wanted)))

    def _share(self, request: _Request) -> None:
        """Make and store the solves. Collective."""
        mesh, numbers = request.mesh, request.numbers
        vector = self._model.vector if request.vectors is None else request.vectors.__getitem__
        ranks = self._work.ranks.suited_to(self._case, mesh.unknowns, len(numbers), self._left())
        # Only a group that gets a solve builds a solver.
        problem = cache(lambda: Problem(self._case, mesh, ranks.group))
        label = f"{self._label} mesh error, {mesh.unknowns:,} unknowns".strip()
        meter = ProgressMeter(self._progress, label, len(numbers), True)
        shared = SharedSolves(replace(self._work, ranks=ranks), meter)
        shared.run(
            len(numbers),
            lambda k: self._solve(problem(), request.series, numbers[k], vector(numbers[k])),
            self._groups_that_fit(mesh, ranks.group.size),
        )
        shared.finish()
        self.new += shared.new

    def _left(self) -> Machine:
        """The memory that the solvers of the study's own mesh leave."""
        own = self._model.problem
        return self._work.ranks.machine.beside(own.mesh.unknowns, own.mesh.dimension, own.comm.size)

    def _groups_that_fit(self, mesh: Mesh, size: int) -> int:
        """How many solvers of this mesh the machine holds beside those of the study's own."""
        left = self._left()
        each = left.rank_bytes(mesh.unknowns, mesh.dimension, size) - PROCESS_BYTES
        free = left.memory - left.ranks * PROCESS_BYTES
        return max(int(free / (each * min(size, left.ranks))), 1)

    def _solve(self, problem: Problem, series: int, number: int, vector: Floats) -> Record | None:
        start = time.perf_counter()
        strengths = problem.own_strengths(vector)
        solution = checked(problem.solve_own(strengths))
        checksum = problem.shared_field.checksum(strengths)
        if problem.comm.rank > 0:
            return None
        return Record(
            series=series,
            number=number,
            status=solution.status,
            fos=solution.fos,
            volume=math.nan,
            runout=math.nan,
            width=math.nan,
            ground_checksum=checksum,
            mode="",
            factorisations=solution.factorisations,
            seconds=time.perf_counter() - start,
            notes=np.empty(0),
        )


def _raise(error: Exception) -> NoReturn:
    raise error
