"""Running a study: start or find its store, solve what is missing, and write the results."""

from __future__ import annotations

import json
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from meshes.arrays import Floats
from reliability.estimators import Estimate
from rfem.case import Case
from rfem.errors import InputError
from rfem.ranks import on_root, require_shared
from rfem.refinement.memory import refuse_too_large
from rfem.slides.measure import Slide, measure_slide
from rfem.solvers import engines
from rfem.solvers.interface import Solution
from rfem.store import journal
from rfem.store.archives import Basis, Realisation, pack_realisation
from rfem.store.files import write_json
from rfem.store.folder import Store, counts_of
from rfem.store.json_records import to_json
from rfem.store.records import Records
from rfem.store.series import COARSE, series_of
from rfem.study import two_levels
from rfem.study.consequences.deep_slide import check_slide
from rfem.study.consequences.hazard import Hazard, with_reach
from rfem.study.consequences.hazard_map import HazardMap, write_map
from rfem.study.consequences.likely_failure import failure_shares, kept_realisation, typical_failure
from rfem.study.convergence import Convergence, StudyResult, converge
from rfem.study.flows import make_flows, rows_to_flow, with_flows
from rfem.study.halved_solves import HalvedSolves, stored_nesting
from rfem.study.maps import study_maps
from rfem.study.model import ParallelModel, checked
from rfem.study.parallel.progress import Progress, ProgressMeter, Stop, stopping_on_signals
from rfem.study.parallel.rank_groups import RankGroups
from rfem.study.parallel.shared_solves import Work
from rfem.study.preparation import (
    Meshes,
    check_variants,
    coarse_problem,
    discard_if_unused,
    pilot_group,
    prepare,
)
from rfem.study.problem import Problem
from rfem.study.results import Study, Sweep, open_study, stored_worst
from rfem.study.rows import Rows, rows_of, write_rows
from rfem.study.summary import is_fair_sample, summarise_study
from rfem.study.summary_records import StudySummary
from rfem.study.sweep import variant_folders, write_comparison

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

log = logging.getLogger(__name__)


def run_study(
    case: Case,
    folder: Path | str,
    comm: Intracomm,
    *,
    ranks_per_solve: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Study | Sweep:
    """Run, resume or extend a case's study or sweep, and give every rank the result. Collective.

    Raises:
        StudyStopped: On every rank, after SIGTERM, Ctrl-C or a record that could not be written.
    """
    fill_folder(case, Path(folder), comm, ranks_per_solve=ranks_per_solve, progress=progress)
    return open_study(folder)


def fill_folder(
    case: Case,
    folder: Path,
    comm: Intracomm,
    *,
    ranks_per_solve: int | None = None,
    span: range | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> None:
    """As `run_study`, without opening the result.

    With a `span`, only those realisations are solved and stored, and no result is written.
    `progress` is called on rank 0.
    """
    variants, ranks, store = case.variants(), RankGroups(comm, ranks_per_solve), Store(folder)
    # What would stop a sweep at its last variant had better stop it now.
    for member in [variant.case for variant in variants] or [case]:
        refuse_too_large(member, ranks.machine, pilot_group(member, ranks).size)
        if span is not None:
            _check_span(member, span)
    job = _Job(ranks, span, progress if comm.rank == 0 else None)
    begun = on_root(comm, lambda: store.admit(case))
    require_shared(comm, folder, f"{case.fingerprint()} {counts_of(case)}")
    on_root(comm, lambda: check_variants(variants, folder))
    try:
        if not variants:
            job.run(case, store, "")
        else:
            on_root(comm, lambda: store.reopen(case) if begun else store.create(case, {}))
            places = variant_folders(folder, variants)
            for count, (variant, place) in enumerate(zip(variants, places, strict=True), 1):
                log.info("Variant %d of %d: %s", count, len(variants), variant.label)
                for warning in sorted(set(variant.case.warnings) - set(case.warnings)):
                    log.warning("%s", warning)
                job.run(variant.case, Store(place), f"{count}/{len(variants)}")
            if span is None:
                on_root(comm, lambda: store.adopt(case))
                on_root(comm, lambda: write_comparison(folder, case.title, variants))
    except InputError:
        # The user will mend the case, and must not then be told that the folder holds another.
        if not begun and comm.rank == 0:
            discard_if_unused(store, case)
        raise
    ranks.close()


def _check_span(case: Case, span: range) -> None:
    analysis = case.analysis
    if not is_fair_sample(case) or analysis.precision is not None:
        raise InputError(
            f'{case.path}: --range needs analysis.method = "monte-carlo" or "latin-hypercube" and '
            "no analysis.precision: otherwise each solve depends on earlier ones. Run one job on "
            "more ranks instead."
        )
    count = analysis.coarse_realisations or analysis.realisations
    if span.start >= count:
        raise InputError(
            f"--range {span.start}:{span.stop} is past the last of the {count:,} realisations of "
            f"{case.path}, which count from 0. Lower it, or raise analysis.realisations."
        )


@dataclass
class _Job:
    """One run of the program, over one study or a sweep's several."""

    ranks: RankGroups
    span: range | None
    progress: Callable[[Progress], None] | None
    meshes: Meshes = field(default_factory=dict)
    stop: Stop = field(default_factory=Stop)

    def run(self, case: Case, store: Store, label: str) -> None:
        if engines.requested() == engines.PETSC and not case.solver_kind.finite_elements:
            log.warning("%s", engines.NO_MATRIX)
        with engines.using(room=self.ranks.machine.room):
            self._run(case, store, label)

    def _run(self, case: Case, store: Store, label: str) -> None:
        world, span = self.ranks.world, self.span or journal.ALL
        basis, problem, warnings = prepare(case, store, self.ranks, self.meshes)
        coarse = None
        if case.analysis.coarse_realisations:
            coarse = coarse_problem(case, store, problem, self.ranks)
        stored = _StoredRecords(store, span)
        on_root(world, stored.read)
        work = Work(self.ranks, journal.Log(store.records, span), span, self.stop)

        def model(
            problem: Problem, mean: Solution, series: int, count: int, label: str
        ) -> ParallelModel:
            total = min(count, span.stop) - min(count, span.start)
            found = len(stored.records.between(series, span.start, min(count, span.stop)))
            if found:
                log.info("%s solves are already in %s.", f"{found:,}", store.folder)
            exact = is_fair_sample(case) and case.analysis.precision is None
            meter = ProgressMeter(self.progress, label, total, exact)
            groups = replace(work, ranks=self.ranks.of_size(problem.comm.size))
            return ParallelModel(problem, mean, series, stored.records, groups, meter)

        count = case.analysis.realisations
        models = [model(problem, basis.mean.solution, series_of(case), count, label)]
        with _storing(work, stored) as new:
            estimate = models[0].estimate()
            models[0].shared.finish()
            if coarse is not None:
                count = case.analysis.coarse_realisations or 0
                mean = coarse.solve_mean()
                models.append(model(coarse, mean, COARSE, count, f"{label} coarse".strip()))
                models[1](two_levels.coarse_batch(models[0], models[1], count))
                models[1].shared.finish()
            new += [records for each in models for records in each.shared.new]
        if self.span is not None:
            return
        records, *others = [stored.records.between(each.series, 0, each.solves) for each in models]
        mean_slide = measure_slide(case, basis.grid, basis.mean.solution)
        if others:
            estimate = on_root(
                world, lambda: two_levels.combined(case, estimate, records, others[0])
            )
        # FOSM has no rows, only the expansion that its estimator has already asked for.
        linear = None if models[0].solves else models[0].linearise()
        rows = with_reach(case, rows_of(records, mean_slide.runout))
        result = StudyResult(case, rows, estimate, linear, *others)
        halved = HalvedSolves(models[0], stored.records, work, self.progress, label)
        with _storing(work, stored) as new:
            nesting = partial(stored_nesting, case, store, basis.mesh)
            convergence = halved.serve(lambda factors: converge(result, nesting, factors))
            new += halved.new
        if case.runout.flow is not None:

            def wanted() -> Records:
                shares = failure_shares(case, rows, estimate), convergence.failure_shares
                return records[rows_to_flow(case, rows, *shares)]

            make_flows(store, models[0], wanted, work, self.progress, label)
            rows = with_flows(store, case, models[0].series, rows, finished=world.rank == 0)
            result = replace(result, rows=rows)
        self._finish(store, basis, models[0], records, mean_slide, result, convergence, warnings)

    def _finish(
        self,
        store: Store,
        basis: Basis,
        model: ParallelModel,
        records: Records,
        mean_slide: Slide,
        result: StudyResult,
        convergence: Convergence,
        warnings: list[str],
    ) -> None:
        """Write the results, from rank 0's records of the study's mesh."""
        world, case, rows, estimate = self.ranks.world, result.case, result.rows, result.estimate
        check = check_slide(case, basis.grid, basis.mean.solution, mean_slide, world)
        self._keep_worst(store, model, rows, estimate)
        maps, leaders = {}, self.ranks.of_size(model.problem.comm.size).leaders
        if leaders is not None:
            whole = model.problem.field
            maps = study_maps(case, basis, whole, records, estimate.weights, model.vector, leaders)

        def publish() -> None:
            summary = summarise_study(
                case,
                basis,
                mean_slide,
                rows,
                estimate,
                finished=True,
                warnings=warnings,
                convergence=convergence,
                check=check,
            )
            write_rows(store.folder / "realisations.csv", rows)
            coarse_table = store.folder / "coarse-realisations.csv"
            if result.coarse is not None:
                coarse_rows = rows_of(result.coarse, mean_slide.runout)
                write_rows(coarse_table, with_reach(case, coarse_rows))
            elif (store.root / "coarse.npz").exists():
                coarse_table.unlink(missing_ok=True)
            hazard = Hazard(case, rows, estimate, convergence).map
            write_map(store.folder, case.shape, hazard)
            _write_result(store, case, summary, estimate.weights, maps, hazard)
            for warning in summary.warnings[len(warnings) :]:
                log.warning("%s", warning)

        on_root(world, publish)

    def _keep_worst(
        self, store: Store, model: ParallelModel, rows: Rows, estimate: Estimate
    ) -> None:
        """Store the likely failure or the worst whole, solving it again if no rank still has it."""
        world, problem = self.ranks.world, model.problem

        def wanted() -> int | None:
            kept = kept_realisation(rows, typical_failure(problem.case, rows, estimate))
            return kept if stored_worst(store, model.series, kept) is None else None

        number = on_root(world, wanted)
        if number is None:
            return
        mine = model.worst if model.worst and model.worst.number == number else None
        worst = next(filter(None, world.gather(mine) or ()), None)
        if world.bcast(worst is None) and world.rank < problem.comm.size:
            strengths = problem.own_strengths(model.vector(number))
            solution = checked(problem.solve_own(strengths))
            worst = Realisation(number, problem.shared_field.whole(strengths), solution)

        def write() -> None:
            assert worst is not None
            store.write("worst", {**pack_realisation(worst), "series": model.series})

        on_root(world, write)


class _StoredRecords:
    """Rank 0's view of the stored records, which keeps their files few."""

    def __init__(self, store: Store, span: range) -> None:
        self._folder, self._span = store.records, span
        self._at_rest: list[Path] = []
        self.records = Records.join([])

    def read(self) -> None:
        reading = journal.read(self._folder, self._span)
        self.records, self._at_rest = reading.records, reading.at_rest
        if self._span != journal.ALL:
            numbers = self.records.numbers
            self.records = self.records[(numbers >= self._span.start) & (numbers < self._span.stop)]
        # Now too, or a chain of jobs that each end at their time limit would pile up files.
        self.pack([], [])

    def pack(self, new: list[Records], logs: list[Path]) -> None:
        """Gather into one file what was read and what is `new`, which is all that `logs` hold."""
        if new or len(self._at_rest) > 1:
            self.records = Records.join([self.records, *new])
            self.records = self.records.in_order()
            sources = self._at_rest + logs
            self._at_rest = [journal.pack(self._folder, self._span, self.records, sources)]


@contextmanager
def _storing(work: Work, stored: _StoredRecords) -> Iterator[list[Records]]:
    """Make solves that a signal may stop, then pack the records that were put in the list."""
    new: list[Records] = []
    try:
        with stopping_on_signals(work.stop):
            yield new
    finally:
        with suppress(OSError):  # The failed write has been reported.
            work.log.close()
    world = work.ranks.world
    logs = world.gather(work.log.path) or []
    on_root(world, lambda: stored.pack(new, logs))


def _write_result(
    store: Store,
    case: Case,
    summary: StudySummary,
    weights: Floats | None,
    maps: dict[str, Floats],
    hazard: HazardMap | None,
) -> None:
    """`summary.json` comes last: a script may take it as the sign that all is there."""
    stored = to_json(summary)
    text = json.dumps({"counts": counts_of(case), "summary": stored})
    arrays = {f"map.{name}": values for name, values in maps.items()}
    if hazard is not None:
        arrays |= {f"hazard.{name}": values for name, values in vars(hazard).items()}
    store.adopt(case)
    store.write(
        "result", {"text": np.frombuffer(text.encode(), "u1"), "weights": weights, **arrays}
    )
    write_json(store.folder / "summary.json", stored)
