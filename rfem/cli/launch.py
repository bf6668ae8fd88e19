"""Starting ranks, and making sure that they end together."""

from __future__ import annotations

import logging
import os
import shutil
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from rfem import launchers, runtime
from rfem.errors import InputError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from rfem.case import Case

log = logging.getLogger(__name__)

# MPICH takes a few MB of shared memory for each rank, and dies of SIGBUS when there is no more.
SHARED_BYTES_PER_RANK = 16 * 2**20
# Ranks meet the same input error within moments; one that has not by now is waiting elsewhere.
PATIENCE_SECONDS = 5.0


def default_ranks(case: Case, ranks_per_solve: int = 1) -> int:
    """One for each core, in whole groups, and no more groups than the memory holds."""
    from rfem.refinement.memory import ranks_that_fit

    groups = max(runtime.cores() // ranks_per_solve, 1)
    cases = [variant.case for variant in case.variants()] or [case]
    fit = min(ranks_that_fit(each, ranks_per_solve) for each in cases) // ranks_per_solve
    if fit < groups:
        log.info("This machine's memory holds %d of the study's solvers, not one a core.", fit)
    return min(groups, fit) * ranks_per_solve


def start_ranks(ranks: int, argv: list[str]) -> NoReturn:
    """Become the launcher of the same command, so that signals and the status pass through."""
    program = runtime.launcher()
    if program is None:
        raise InputError("--ranks: there is no mpiexec here. Load your MPI, or give --ranks 1.")
    launchers.forget_other_launchers(None)
    if "SLURM_STEP_ID" in os.environ:
        # mpiexec reaches a job's other nodes by srun, which would wait for this shell to end.
        os.environ.setdefault("SLURM_OVERLAP", "1")
    if runtime.on_terminal():
        os.environ[runtime.TERMINAL_VARIABLE] = "1"
    # The launcher forwards its input to rank 0, and so is stopped if it runs in the background.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    # -P: a `meshes.py` or `reliability.py` in the user's folder must not hide ours, unless
    # that folder is the clone.
    root = Path(runtime.__file__).parent.parent
    if root == Path.cwd():
        search = [str(root), os.environ.get("PYTHONPATH")]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, search))
    command = [program, "-n", str(ranks), sys.executable, "-P", "-m", "rfem", *argv]
    os.execv(program, command)


def check_shared_memory(ranks: int, folder: Path = Path("/dev/shm")) -> None:
    """Warn when this machine's ranks may run out of shared memory."""
    if ranks < 2 or not folder.is_dir():
        return
    free = shutil.disk_usage(folder).free
    if free < ranks * SHARED_BYTES_PER_RANK:
        log.warning(
            "%s has %d MB free, which may be too little for %d ranks: MPI would stop with a bus "
            "error. In Docker, add --shm-size=1g.",
            folder,
            free // 2**20,
            ranks,
        )


def all_arrive(comm: Intracomm) -> bool:
    """Whether every rank comes here soon. `comm` must be kept for this purpose alone."""
    barrier = comm.Ibarrier()
    # Rank 0 gives up first, so that the others need not repeat its message.
    patience = PATIENCE_SECONDS
    if comm.rank > 0:
        patience *= 2 + comm.rank / comm.size
    deadline = time.monotonic() + patience
    while not barrier.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True
