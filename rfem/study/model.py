"""The model that an estimator calls: it reads stored solves, and makes the missing ones."""

from __future__ import annotations

import math
import time
from bisect import bisect_right
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from meshes.arrays import Floats
from reliability.estimators import Answers, Batch, Estimate, EstimatorError, Linear, Settings
from reliability.estimators import estimate as run_estimator
from rfem.errors import InputError
from rfem.ranks import on_root
from rfem.slides.debris import stored_figures
from rfem.slides.measure import SlideMeasurer
from rfem.solvers.interface import Solution, Status
from rfem.solvers.passing_over import broken_limit
from rfem.store.archives import Realisation
from rfem.store.records import Record, Records
from rfem.study.maps import trace_of
from rfem.study.parallel.progress import ProgressMeter
from rfem.study.parallel.shared_field import ground_checksum
from rfem.study.parallel.shared_solves import SharedSolves, Work
from rfem.study.problem import Problem

# Far above rounding on another machine, and far below the difference between two realisations.
_SAME_CHECKSUM = 1e-6


class StoredModel:
    """A model that answers from stored records, and remembers how each solve's vector is made."""

    def __init__(self, problem: Problem, mean: Solution, series: int, stored: Records) -> None:
        self.problem, self.series = problem, series
        self.size = problem.size
        self.solves = 0
        self.hidden_modes = True
        self._mean, self._stored = mean, stored
        self._firsts: list[int] = []
        self._vectors: list[Callable[[int], Floats]] = []
        self._linear: dict[bool, Linear] = {}

    def estimate(self) -> Estimate:
        """Run the case's estimator on this model."""
        case, analysis = self.problem.case, self.problem.case.analysis
        settings = Settings(
            analysis.realisations,
            analysis.seed,
            analysis.critical_fos,
            analysis.precision,
            self.hidden_modes,
        )
        try:
            return run_estimator(analysis.method, self, settings)
        except EstimatorError as error:
            raise InputError(f"{case.path}: [analysis]: {error}") from error

    def vector(self, number: int) -> Floats:
        """The standard normals of a solve that the estimator has asked for."""
        batch = bisect_right(self._firsts, number) - 1
        return self._vectors[batch](number - self._firsts[batch])

    def linearise(self, margin: bool = False) -> Linear:
        if margin not in self._linear:
            self._linear[margin] = self._expand(margin)
        return self._linear[margin]

    def __call__(self, batch: Batch) -> Answers:
        first = self._enter(batch)
        found = self._found(batch, first)
        if len(found) < batch.count:
            raise EndOfRecords
        self._check(batch, found)
        return self._answers(batch, first, [found])

    def _expand(self, margin: bool) -> Linear:
        from rfem.study.linear import linearise

        problem = self.problem
        return linearise(problem.case, problem.solver, problem.shared_field, self._mean, margin)

    def _enter(self, batch: Batch) -> int:
        """Give the batch its solve numbers, and return the first."""
        self._firsts.append(self.solves)
        self._vectors.append(batch.vector)
        self.solves += batch.count
        return self._firsts[-1]

    def _found(self, batch: Batch, first: int) -> Records:
        return self._stored.between(self.series, first, first + batch.count)

    def _check(self, batch: Batch, found: Records) -> None:
        """Refuse records whose ground is not what this version makes from the same seed."""
        ends = found.rows[[0, -1]] if len(found) > 1 else found.rows
        checksums = [
            ground_checksum(self.problem.strengths(self.vector(int(n)))) for n in ends["number"]
        ]
        same_notes = np.all(found.rows["note_bytes"] == 8 * batch.width(self.size))
        if not (
            same_notes
            and np.allclose(checksums, ends["ground_checksum"], rtol=_SAME_CHECKSUM, atol=0)
        ):
            raise InputError(
                "the study's stored solves are of other ground than this version of rfem and its "
                "libraries makes from the same seed, and the two cannot be mixed. Go on with the "
                "versions that began it, or run the case in another folder."
            )

    def _answers(self, batch: Batch, first: int, parts: list[Records]) -> Answers:
        width = batch.width(self.size)
        fos, notes = np.full(batch.count, np.nan), np.full((batch.count, width), np.nan)
        for records in parts:
            fos[records.numbers - first] = records.rows["fos"]
            notes[records.numbers - first] = records.note_table(width)
        return Answers(fos, notes)


class EndOfRecords(Exception):
    """A replay has come to a batch that the store cannot answer."""


def stored_vector(replay: StoredModel, number: int) -> Floats:
    """The standard normals of a stored solve, found by running the estimator again."""
    if not replay.solves:
        with suppress(EndOfRecords):
            replay.estimate()
    return replay.vector(number)


class ParallelModel(StoredModel):
    """A model that solves what the store lacks, on all ranks. Every call is collective.

    Only rank 0 holds records: `stored` is empty on the others.

    Attributes:
        shared: The solves that this run has made.
        worst: Of this rank's solves, the one of the lowest factor that has a mechanism.
    """

    def __init__(
        self,
        problem: Problem,
        mean: Solution,
        series: int,
        stored: Records,
        work: Work,
        meter: ProgressMeter,
    ) -> None:
        super().__init__(problem, mean, series, stored)
        self._work, self.shared = work, SharedSolves(work, meter)
        self._measurer = SlideMeasurer(problem.case, problem.grid)
        self.worst: Realisation | None = None
        self._lowest = math.inf

    def __call__(self, batch: Batch) -> Answers:
        world, span = self._work.ranks.world, self._work.span
        first = self._enter(batch)
        found = self._found(batch, first)

        def lacking() -> NDArray[np.bool_]:
            self._check(batch, found)
            wanted = np.zeros(batch.count, dtype=bool)
            wanted[max(span.start - first, 0) : max(span.stop - first, 0)] = True
            wanted[found.numbers - first] = False
            return wanted

        missing = np.flatnonzero(on_root(world, lacking))
        self.shared.found += len(found)
        parts = [found]
        if len(missing):
            parts.append(
                self.shared.run(len(missing), lambda k: self._solve(batch, int(missing[k]), first))
            )
        return world.bcast(self._answers(batch, first, parts) if world.rank == 0 else None)

    def _expand(self, margin: bool) -> Linear:
        # The ranks' estimators keep step only if their inputs agree to the last bit.
        return self._work.ranks.world.bcast(super()._expand(margin))

    def _solve(self, batch: Batch, member: int, first: int) -> Record | None:
        """Solve one member with this rank's group. Its leader gets the record."""
        start, number, problem = time.perf_counter(), first + member, self.problem
        vector = batch.vector(member)
        strengths = problem.own_strengths(vector)
        solution = checked(problem.solve_own(strengths))
        checksum = problem.shared_field.checksum(strengths)
        gradient = problem.gradient(vector, solution) if batch.needs_gradient else None
        if solution.status is Status.OK and solution.fos < self._lowest:
            self._lowest, whole = solution.fos, problem.shared_field.whole(strengths)
            self.worst = Realisation(number, whole, solution) if self._work.ranks.leads else None
        if not self._work.ranks.leads:
            return None
        notes = batch.notes(vector, gradient)
        slide = self._measurer.measure(solution)
        trace = b""
        if self.series >= 0:  # The maps are on the study's own mesh.
            trace = trace_of(problem.case, number, solution, slide.sliding)
        return Record(
            series=self.series,
            number=number,
            status=solution.status,
            fos=solution.fos,
            volume=slide.volume,
            runout=slide.runout,
            width=slide.width,
            ground_checksum=checksum,
            mode=slide.mode,
            factorisations=solution.factorisations,
            seconds=time.perf_counter() - start,
            notes=notes,
            trace=trace,
            figures={
                "reaches_side": slide.reaches_side,
                "reaches_base": slide.reaches_base,
                "breaks_limit": broken_limit(problem.case, problem.grid, solution) is not None,
                **stored_figures(slide),
            },
        )


def checked(solution: Solution) -> Solution:
    """The solution, such that it has no factor exactly when its status says that it failed."""
    if solution.status is not Status.SOLVER_FAILED and math.isfinite(solution.fos):
        return solution
    return Solution(Status.SOLVER_FAILED, math.nan, factorisations=solution.factorisations)
