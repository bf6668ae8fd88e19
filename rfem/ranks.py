"""Waiting for other ranks, and acting on one of them for all."""

from __future__ import annotations

import errno
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from rfem.errors import InputError, StudyStopped

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# MPI waits by spinning, which slows a working rank on the same core and cannot show progress.
_LONGEST_NAP = 0.02
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def on_root[T](comm: Intracomm, action: Callable[[], T]) -> T:
    """Act on rank 0, and give every rank the result, or the error about input or files."""
    outcome: tuple[T | None, Exception | None] = (None, None)
    if comm.rank == 0:
        try:
            outcome = (action(), None)
        except (InputError, OSError) as error:
            outcome = (None, error)
            if isinstance(error, OSError) and error.errno in _NO_ROOM:
                where = error.filename or "the study"
                outcome = (None, StudyStopped(f"cannot write {where}: {error.strerror}"))
    if comm.size > 1:
        wait_for_all(comm)
        outcome = comm.bcast(outcome)
    if outcome[1] is not None:
        raise outcome[1]
    return outcome[0]  # type: ignore[return-value]


def wait_for_all(comm: Intracomm, meanwhile: Callable[[], None] = lambda: None) -> None:
    """A barrier that sleeps, each time for a small part of what it has waited so far."""
    request, start = comm.Ibarrier(), time.monotonic()
    while not request.Test():
        time.sleep(min((time.monotonic() - start) / 20, _LONGEST_NAP))
        meanwhile()
