"""Process-wide settings, and the order in which the native libraries must load."""

import functools
import importlib.util
import os
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from rfem import caches, launchers
from rfem.errors import InputError
from rfem.resources import cores as cores

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# A launcher puts a pipe between the ranks and the terminal, so whoever starts it passes this on.
TERMINAL_VARIABLE = "RFEM_TERMINAL"
SIZE_VARIABLES = launchers.SIZE_VARIABLES
# Under another MPI's launcher the first process explains, and the others give it this long to.
_EXPLAINING_SECONDS = 5.0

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
    launch = launchers.current()
    return launch.size if launch else None


def launcher() -> str | None:
    """The `mpiexec` that starts rfem's ranks, if there is one."""
    return launchers.mpiexec()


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
    launch = launchers.current()
    launchers.forget_other_launchers(launch)
    import mpi4py

    # Under PMIx the library is loaded first, and asked: one that lacks it would crash in starting.
    doubtful = launch is not None and launch.size > 1 and launch.protocol == "pmix"
    if doubtful:
        mpi4py.rc(initialize=False, finalize=True)
    # The wheel's loader makes its own libmpi findable; other installs have no such module.
    if importlib.util.find_spec("dolfinx_solver"):
        if launchers.spans_machines(launch):
            # Over its default, UCX, the wheel's MPICH 5.0 hangs in a receive from any source
            # whose message has already come from another machine. PETSc makes such receives.
            os.environ.setdefault("MPIR_CVAR_CH4_NETMOD", "ofi")
        importlib.import_module("dolfinx_solver")
    from mpi4py import MPI

    if launch and launch.size > 1:
        library = MPI.Get_library_version()
        if doubtful and not MPI.Is_initialized():
            if launchers.cannot_join(launch, library):
                _refuse(launch, library)
            MPI.Init_thread()
        if MPI.COMM_WORLD.size == 1:  # Each process would do the whole job alone.
            _refuse(launch, library)
    if MPI.COMM_WORLD.size > 1:
        report = sys.excepthook

        # A script's exception on one rank would leave the others waiting for ever.
        def report_and_abort(*error: Any) -> None:
            report(*error)
            abort(1)

        sys.excepthook = report_and_abort
    return MPI


def _refuse(launch: launchers.Launch, library: str) -> NoReturn:
    if launch.rank == 0:
        raise InputError(launchers.advice(launch, library))
    time.sleep(_EXPLAINING_SECONDS)  # A launcher kills the rest when one process fails.
    raise SystemExit(2)
