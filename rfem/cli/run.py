"""`rfem run`: run, resume or extend a study."""

from __future__ import annotations

import argparse
import logging
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from rfem import runtime, startup
from rfem.cli import options
from rfem.cli.progress import ProgressLine

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_case(parser)
    options.add_engine(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="DIR",
        help="the study's folder; a study that is already there is resumed or extended",
    )
    parser.add_argument(
        "--ranks-per-solve",
        type=options.count,
        metavar="K",
        help="share each solve among K ranks (default: 1, or more where the mesh is large)",
    )
    parser.add_argument(
        "--range",
        dest="span",
        type=_span,
        metavar="START:STOP",
        help="for a job array: only solve and store realisations START to STOP - 1; a last run "
        "without it writes the results",
    )


def run(arguments: argparse.Namespace) -> int:
    case, folder, span = options.read_case(arguments), arguments.output, arguments.span
    comm = runtime.world()
    from rfem.ranks import on_root
    from rfem.store.folder import Store

    # A wrong folder is named before the slow imports.
    on_root(comm, lambda: Store(folder).admit(case))
    startup.prepare_to_solve()
    from rfem.errors import StudyStopped
    from rfem.study.run import fill_folder

    line = ProgressLine()
    try:
        fill_folder(
            case, folder, comm, ranks_per_solve=arguments.ranks_per_solve, span=span, progress=line
        )
    except StudyStopped as stop:
        line.end()
        if comm.rank == 0:
            log.info("rfem: %s. What is stored is safe: the same command resumes.", stop)
        return 1
    if span is None:
        _conclude(folder, comm)
    else:
        print(f"The range {span.start}:{span.stop} is stored in {folder}.")
    return 0


def _conclude(folder: Path, comm: Intracomm) -> None:
    """Print the result, then draw the pictures on as many ranks as there are pictures to draw."""
    from rfem.pictures.outputs import picture_jobs
    from rfem.ranks import wait_for_all
    from rfem.study.results import Sweep, open_study
    from rfem.wording.study import comparison, conclusion, wrapped

    jobs = []
    if comm.rank == 0:
        study = open_study(folder)
        jobs = picture_jobs(study)
        print(study.case.title, end="\n\n")
        if isinstance(study, Sweep):
            print(*comparison(study.summary_record), sep="\n")
        else:
            for paragraph in conclusion(study.summary_record):
                print(wrapped(paragraph))
        sys.stdout.flush()
    count = comm.bcast(len(jobs))
    if 0 < comm.rank < count:
        jobs = picture_jobs(open_study(folder))
    for job in jobs[comm.rank :: comm.size]:
        job()
    wait_for_all(comm)
    print(f"\nTables and pictures are in {folder}. See more with `rfem view` or `rfem report`.")


def _span(text: str) -> range:
    match = re.fullmatch(r"([0-9]{1,11}):([0-9]{1,11})", text)
    if not match or int(match[1]) >= int(match[2]):
        raise argparse.ArgumentTypeError(
            f"give START:STOP with START below STOP, such as 0:1000, not {text!r}"
        )
    return range(int(match[1]), int(match[2]))
