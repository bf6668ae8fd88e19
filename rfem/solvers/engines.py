"""The two engines of the finite-element solvers: the memory of each, and the choice between them.

With "cholesky", every rank of a solve holds the whole matrix, and our own Cholesky factorises it.
With "petsc", the mesh, matrix and vectors are distributed, and MUMPS factorises.
"""

from __future__ import annotations

import math
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

from rfem.resources import memory_limit

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

AUTO, CHOLESKY, PETSC = "auto", "cholesky", "petsc"
NO_MATRIX = "--engine petsc changes nothing here: the methods of slices solve no matrix."

# Our Cholesky gives each front to one rank, so the large fronts at the top of the tree cap its
# gain, and MUMPS overtakes it.
MOST_CHOLESKY_RANKS = 8

# Fitted to the peaks that scripts/benchmarks/engines.py measures: a process with its libraries,
# and each unknown by dimension. A solid's factor grows as the unknowns to the power 4/3.
PROCESS_BYTES, UNKNOWN_BYTES, SOLID_FACTOR_BYTES = 3.5e8, {2: 2500, 3: 5500}, 300
# What each further rank of a solve adds for each unknown, by engine and dimension.
COPIED_BYTES = {CHOLESKY: {2: 1200, 3: 7000}, PETSC: {2: 250, 3: 250}}
# The share that each doubling of the ranks adds, in ghosts and in MUMPS's buffers and workspace.
SHARING_GROWTH = {CHOLESKY: 0.0, PETSC: 0.15}

_requested: ContextVar[str] = ContextVar("requested", default=AUTO)
_room: ContextVar[float | None] = ContextVar("room", default=None)


@contextmanager
def using(engine: str | None = None, room: float | None = None) -> Iterator[None]:
    """Settings for the solvers that are built meanwhile; None leaves one as it is.

    Args:
        engine: "auto" or "petsc".
        room: Each rank's share of its machine's bytes, where several solves run at once.
    """
    tokens = _requested.set(engine or requested()), _room.set(room or _room.get())
    try:
        yield
    finally:
        _requested.reset(tokens[0])
        _room.reset(tokens[1])


def requested() -> str:
    """The engine that the user asked for: "auto" or "petsc"."""
    return _requested.get()


def machine_bytes() -> int:
    """This machine's memory, or a container's or a job's limit where that is lower."""
    import psutil

    return int(min(psutil.virtual_memory().total, memory_limit()))


def rank_bytes(engine: str, unknowns: int, dimension: int, ranks: int = 1) -> float:
    """The peak memory of each of the ranks that share one solve, on average."""
    factor = SOLID_FACTOR_BYTES * unknowns ** (4 / 3) if dimension == 3 else 0
    alone = UNKNOWN_BYTES[dimension] * unknowns + factor
    shared = alone * (1 + SHARING_GROWTH[engine] * math.log2(ranks))
    copies = (ranks - 1) * COPIED_BYTES[engine][dimension] * unknowns
    return PROCESS_BYTES + (shared + copies) / ranks


def choose(unknowns: int, dimension: int, ranks: int, room: float, one_machine: bool) -> str:
    """The engine for a solve on so many ranks, each with `room` bytes of memory."""
    if requested() == PETSC or not one_machine or ranks > MOST_CHOLESKY_RANKS:
        return PETSC
    need = rank_bytes(CHOLESKY, unknowns, dimension, ranks)
    if need > room and rank_bytes(PETSC, unknowns, dimension, ranks) < need:
        return PETSC
    return CHOLESKY


def engine_for(unknowns: int, dimension: int, comm: Intracomm) -> str:
    """The engine that these ranks use for a mesh. Collective."""
    machines = comm.allgather(platform.node())
    room = _room.get() or machine_bytes() / machines.count(platform.node())
    return comm.bcast(choose(unknowns, dimension, comm.size, room, len(set(machines)) == 1))
