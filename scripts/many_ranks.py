"""Replay a job of 1,000 ranks and a million realisations on one core, and time rank 0's part.

    .venv/bin/python scripts/many_ranks.py [RANKS [REALISATIONS]]

No rank is started and nothing is solved. Each rank's log is written as its node's counter would
deal the work, with a stand-in's factors, and the job is taken to be killed short of its last 1,000
realisations. The real program then resumes it on one rank, with the stand-in solver of the tests.
"""

import rfem  # noqa: F401, I001  Limits the BLAS threads before NumPy is imported.

import os
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from reliability.streams import standard_normals
from rfem.case import load_case
from rfem.runtime import world
from rfem.solvers.interface import Status
from rfem.store import journal
from rfem.study.parallel.shared_field import ground_checksum
from rfem.study.problem import Problem
from rfem.store.records import Record
from rfem.study.results import Study, open_study
from rfem.study.run import fill_folder, run_study
from rfem.study.parallel.rank_groups import task_of

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.rfem.study import standin  # noqa: E402

RANKS_ON_A_NODE, MISSING = 64, 1000


@contextmanager
def timed(what: str) -> Iterator[None]:
    start = time.process_time()
    yield
    print(f"{what}: {time.process_time() - start:.1f} s of one core")


def write_logs(study: Study, ranks: int, stored: int) -> None:
    """Write what the ranks would have, for the realisations after the study's own."""
    problem, first = Problem(study.case, study.mesh, world()), len(study.rows)
    factors = np.random.default_rng(0).lognormal(0.23, 0.2, stored)
    last = problem.strengths(standard_normals(study.case.analysis.seed, stored - 1, problem.size))
    record = Record(
        0, 0, Status.OK, 0, 50, 6, np.nan, ground_checksum(last), "toe slide", 9, 1, np.ones(1)
    )
    for rank in range(ranks):
        node = rank - rank % RANKS_ON_A_NODE
        slots = range(node, min(node + RANKS_ON_A_NODE, ranks))
        numbers = (first + task_of(t, slots, ranks) for t in count(rank - node, len(slots)))
        log = journal.Log(study.folder / "store" / "records", journal.ALL)
        for number in takewhile(lambda number: number < stored, numbers):
            log.append(replace(record, number=number, fos=factors[number]).frame())
        log.close()
        os.utime(log.path, (0, 0))  # The job ended long ago.


def main(ranks: int = 1000, realisations: int = 1_000_000) -> None:
    standin.install()
    with tempfile.TemporaryDirectory() as scratch:
        path, folder = Path(scratch, "case.toml"), Path(scratch, "study")
        path.write_text(standin.CASE)
        study = run_study(load_case(path), folder, world())
        assert isinstance(study, Study)
        with timed(f"All {ranks:,} ranks writing their logs"):
            write_logs(study, ranks, realisations - MISSING)
        print(f"Files of records: {len(os.listdir(folder / 'store/records')):,}")
        case, standin.StandIn.calls = study.case.changed({"analysis.realisations": realisations}), 0
        with timed("Rank 0 resuming, packing, and writing the results"):
            fill_folder(case, folder, world())
        with timed("Opening the finished study"):
            finished = open_study(folder)
        assert isinstance(finished, Study)
        assert np.array_equal(finished.rows.realisation, np.arange(realisations))
        sizes = [file.stat().st_size for file in (folder / "store/records").iterdir()]
    print(f"Solves on resuming: {standin.StandIn.calls:,}, of which one may be the worst again")
    print(f"Files of records: {len(sizes)}, of {sum(sizes) / 1e6:.0f} MB")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
