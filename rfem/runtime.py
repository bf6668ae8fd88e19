"""Process-wide settings, and the order in which the native libraries must load."""

import functools
import importlib.util
import os
import shutil
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from rfem import caches
from rfem.errors import InputError
from rfem.resources import cores as cores

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# A launcher puts a pipe between the ranks and the terminal, so whoever starts it passes this on.
TERMINAL_VARIABLE = "RFEM_TERMINAL"
# Slurm's comes last: when mpiexec starts its helpers through srun, it counts nodes, not ranks.
SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")

_alone = False


def configure() -> None:
    """Set what NumPy, Numba and Matplotlib read when they are first imported."""
    # Ranks are the parallelism: three OpenBLAS copies with a thread a core each would fight them.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    caches.make_writable()
    caches.drop_stale_kernels(Path(__file__).parent.parent)


def world() -> "Intracomm":
    """Start MPI and return the ranks at work. Call it before importing mpi4py, PETSc or DOLFINx."""
    mpi = _start_mpi()
    return mpi.COMM_SELF if _alone else mpi.COMM_WORLD


def launched_size() -> int | None:
    """How many processes a launcher says that it started, or None without a launcher."""
    for name in SIZE_VARIABLES:
        if os.environ.get(name, "").isdecimal():
            size = int(os.environ[name])
            # A lone Slurm task is as likely an interactive shell, from which ranks may be started.
            return None if name.startswith("SLURM") and size == 1 else size
    return 1 if "PMI_RANK" in os.environ or "PMIX_RANK" in os.environ else None


def launcher() -> str | None:
    """The `mpiexec` of this Python environment or, for a site's own MPI, the one on the path."""
    beside = str(Path(sys.executable).parent)
    return shutil.which("mpiexec", path=beside) or shutil.which("mpiexec")


def abort(status: int) -> NoReturn:
    """End every rank."""
    sys.stderr.flush()
    # The launcher drops what it has not passed on yet, and the last message matters most.
    time.sleep(0.1)
    _start_mpi().COMM_WORLD.Abort(status)
    raise SystemExit(status)


def work_alone() -> None:
    """Make `world` this rank only, for a command in which the other ranks take no part."""
    global _alone
    _alone = True


def on_terminal() -> bool:
    """Whether standard error ends at a terminal, where a progress line can be redrawn."""
    return sys.stderr.isatty() or os.environ.get(TERMINAL_VARIABLE) == "1"


@functools.cache
def _start_mpi() -> Any:
    # The wheel's loader makes its own libmpi findable; other installs have no such module.
    if importlib.util.find_spec("dolfinx_solver"):
        importlib.import_module("dolfinx_solver")
    from mpi4py import MPI

    size = launched_size() or 1
    if size > 1 and MPI.COMM_WORLD.size == 1:
        raise InputError(
            f"the launcher started {size} processes, but it belongs to another MPI than rfem's, so "
            f"each would do the whole job alone. Use `rfem --ranks {size} ...` or "
            f"`{launcher() or 'mpiexec'} -n {size} rfem ...`; under Slurm, `srun --mpi=pmi2`."
        )
    if MPI.COMM_WORLD.size > 1:
        report = sys.excepthook

        # A script's exception on one rank would leave the others waiting for ever.
        def report_and_abort(*error: Any) -> None:
            report(*error)
            abort(1)

        sys.excepthook = report_and_abort
    return MPI
