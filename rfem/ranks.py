"""Waiting for other ranks, and acting on one of them for all."""

from __future__ import annotations

import errno
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from rfem.atomic import PARTIAL_PREFIX, unique_name, write_whole
from rfem.errors import InputError, StudyStopped

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# MPI waits by spinning, which slows a working rank on the same core and cannot show progress.
_LONGEST_NAP = 0.02
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# A network file system may take a moment to show one machine what another has written.
_SHOWING_SECONDS = 5.0
SAME_FILES = "every machine must see the same files under the same path"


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


def require_shared(comm: Intracomm, folder: Path, fingerprint: str) -> None:
    """Refuse ranks that do not all see rank 0's folder, or that read another case. Collective."""
    if comm.size == 1:
        return
    name = on_root(comm, lambda: write_whole(folder / (PARTIAL_PREFIX + unique_name()), b"").name)
    deadline = time.monotonic() + _SHOWING_SECONDS
    while not (seen := os.path.exists(folder / name)) and time.monotonic() < deadline:
        time.sleep(0.25)
    reports = comm.gather((os.uname().nodename, seen, fingerprint)) or []

    def judge() -> None:
        (folder / name).unlink(missing_ok=True)
        first = reports[0][0]
        for machine, sees_folder, its_fingerprint in reports:
            if not sees_folder:
                raise InputError(
                    f"{folder} is on a disk of {first} that {machine} does not share. Give -o a "
                    "folder on a file system that every machine of the job sees."
                )
            if its_fingerprint != fingerprint:
                raise InputError(
                    f"the case, or a file that it names, differs between {first} and {machine}: "
                    f"{SAME_FILES}."
                )

    on_root(comm, judge)


def wait_for_all(comm: Intracomm, meanwhile: Callable[[], None] = lambda: None) -> None:
    """A barrier that sleeps, each time for a small part of what it has waited so far."""
    request, start = comm.Ibarrier(), time.monotonic()
    while not request.Test():
        time.sleep(min((time.monotonic() - start) / 20, _LONGEST_NAP))
        meanwhile()
