"""The flows of a study's failures: made on all ranks, stored, and joined to the rows.

Each setting of `runout.flow` has a folder of records under `store/flows`. A flow's record has the
number of its solve, and its footprint in place of a trace.
"""

from __future__ import annotations

import hashlib
import json
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from meshes.arrays import Floats, Integers
from rfem.case import Case
from rfem.ranks import on_root
from rfem.slides.debris import BODIES
from rfem.slides.flow.footprints import Footprint
from rfem.slides.flow.release import Release
from rfem.slides.flow.simulation import REVISION, simulate
from rfem.slides.measure import measure_slide
from rfem.solvers.interface import Status
from rfem.store import journal
from rfem.store.folder import Store
from rfem.store.records import Record, Records
from rfem.store.traces import unpack_trace
from rfem.study.model import ParallelModel
from rfem.study.parallel.progress import Progress, ProgressMeter, stopping_on_signals
from rfem.study.parallel.shared_solves import SharedSolves, Work
from rfem.study.rows import Rows

# Rows that stand on the mesh may fail once converged. The least likely of them, which together
# make this share of the probability, get no flow.
_LEFT_OUT = 0.002
_FIGURES = ("reach", "depth", "speed", "stopped", "leaves_model")

# What the store has of a slide: its trace, its volume and its bodies' figures.
type _StoredSlide = tuple[bytes, float, dict[str, float]]


def _folder(store: Store, case: Case) -> Path:
    assert case.runout.flow is not None
    settings = json.dumps([REVISION, asdict(case.runout.flow)])
    return store.root / "flows" / hashlib.sha256(settings.encode()).hexdigest()[:16]


def rows_to_flow(case: Case, rows: Rows, *shares: Floats | None) -> Integers:
    """The places of the failures, and of other rows with a part in a probability of failure."""
    wanted = rows.fos < case.analysis.critical_fos
    for each in shares:
        if each is not None and each.any():
            order = np.argsort(each, kind="stable")
            wanted[order[np.cumsum(each[order]) > _LEFT_OUT * each.sum()]] = True
    return np.flatnonzero(wanted & (rows.slide_volume > 0))


def make_flows(
    store: Store,
    model: ParallelModel,
    wanted: Callable[[], Records],
    work: Work,
    progress: Callable[[Progress], None] | None,
    label: str,
) -> None:
    """Simulate and store the flows that the store lacks. Collective.

    `wanted` is called on rank 0, for the records of the solves that need one.
    """
    case, world = model.problem.case, work.ranks.world
    folder = _folder(store, case)

    def lacking() -> list[tuple[int, _StoredSlide | None]]:
        folder.mkdir(parents=True, exist_ok=True)
        found = journal.read(folder).records.between(model.series, 0, model.solves)
        chosen = wanted()
        chosen = chosen[~np.isin(chosen.numbers, found.numbers)]
        return [(int(n), _stored_slide(case, chosen, k)) for k, n in enumerate(chosen.numbers)]

    tasks = on_root(world, lacking)
    if not tasks:
        return
    log = journal.Log(folder, journal.ALL)
    # A slide that must be solved again needs its solver's whole group. A flow needs one rank.
    stored = [task for task in tasks if task[1] is not None]
    unsolved = [task for task in tasks if task[1] is None]
    try:
        for part, size in ((stored, 1), (unsolved, model.problem.comm.size)):
            if part:
                meter = ProgressMeter(progress, f"{label} debris flows".strip(), len(part), True)
                _share(model, part, replace(work, ranks=work.ranks.of_size(size), log=log), meter)
    finally:
        with suppress(OSError):  # The failed write has been reported.
            log.close()
    logs = world.gather(log.path) or []

    def pack() -> None:
        contents = journal.read(folder)
        journal.pack(folder, journal.ALL, contents.records, list({*contents.at_rest, *logs}))

    on_root(world, pack)


def _stored_slide(case: Case, records: Records, place: int) -> _StoredSlide | None:
    """None where the slide has to be solved again. Slices are quick, and their grid is coarse."""
    figures = {name: float(column[place]) for name, column in records.figures.items()}
    has_place = math.isfinite(figures.get(BODIES, math.nan))
    if not (case.solver_kind.finite_elements and records.traces[place] and has_place):
        return None
    return records.traces[place], float(records.rows["volume"][place]), figures


def _share(
    model: ParallelModel,
    tasks: list[tuple[int, _StoredSlide | None]],
    work: Work,
    meter: ProgressMeter,
) -> None:
    shared = SharedSolves(work, meter)
    with stopping_on_signals(work.stop):
        shared.run(len(tasks), lambda k: _flow_record(model, *tasks[k], leads=work.ranks.leads))
    shared.finish()


def _flow_record(
    model: ParallelModel, number: int, stored: _StoredSlide | None, *, leads: bool
) -> Record | None:
    problem, grid = model.problem, model.problem.grid
    if stored is None:
        solution = problem.solve(model.vector(number))
        if not leads:
            return None
        release = Release.of(grid, solution, measure_slide(problem.case, grid, solution))
    else:
        trace, volume, figures = stored
        release = Release(grid, unpack_trace(trace, len(grid.points)).sliding, volume, figures)
    if not release.volume > 0:  # It slid in the study, and on this machine does not.
        return None
    start = time.perf_counter()
    flow = simulate(problem.case, release)
    values = flow.reach, flow.greatest_depth, flow.greatest_speed, flow.stopped, flow.leaves_model
    return Record(
        series=model.series,
        number=number,
        status=Status.OK,
        fos=math.nan,
        volume=release.volume,
        runout=math.nan,
        width=math.nan,
        ground_checksum=math.nan,
        mode="",
        factorisations=0,
        seconds=time.perf_counter() - start,
        notes=np.empty(0),
        trace=Footprint.of(flow).pack(),
        figures={f"flow_{name}": value for name, value in zip(_FIGURES, values, strict=True)},
    )


def with_flows(store: Store, case: Case, series: int, rows: Rows, *, finished: bool) -> Rows:
    """The rows with the figures and footprints of their stored flows."""
    folder = _folder(store, case)
    flows = journal.read(folder).records if finished and folder.is_dir() else Records.join([])
    flows = flows[(flows.rows["series"] == series) & np.isin(flows.numbers, rows.realisation)]
    places = np.searchsorted(rows.realisation, flows.numbers)
    columns = {f"flow_{name}": np.full(len(rows), np.nan) for name in _FIGURES}
    for name, column in columns.items():
        column[places] = flows.figure(name)
    stands = ~(rows.fos < case.analysis.critical_fos)
    columns["reach"] = np.where(rows.slide_volume == 0, 0.0, columns["flow_reach"])
    for name in ("reach", "flow_depth", "flow_speed"):
        columns[name][stands] = np.nan
    lacking = np.isnan(columns["reach"]) & (rows.slide_volume > 0) & ~stands
    columns["flow_known"] = (finished & ~lacking).astype(float)
    footprints = dict(zip(places.tolist(), flows.traces, strict=True))
    return replace(rows, figures={**rows.figures, **columns}, footprints=footprints)
