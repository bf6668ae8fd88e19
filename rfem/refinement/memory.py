"""How large a mesh may grow: by default, and in this machine's memory."""

import platform
from typing import TYPE_CHECKING

import psutil

from meshes import estimate_unknowns
from rfem.case import Case
from rfem.errors import InputError
from rfem.refinement.sizes import stated_sizing
from rfem.resources import memory_limit

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# A 2-D case that names a tolerance wants it met.
MOST_FOR_TOLERANCE = 240_000

# Fitted to measured peaks: a process with its libraries, and each unknown by dimension. A solid's
# factor grows as the unknowns to the power 4/3.
PROCESS_BYTES, UNKNOWN_BYTES, SOLID_FACTOR_BYTES = 3.5e8, {2: 2500, 3: 5500}, 300


def most_unknowns(case: Case, random: bool) -> int:
    """The unknowns at which refinement stops."""
    d = case.shape.dimension
    if case.mesh.max_unknowns is not None:
        return case.mesh.max_unknowns
    if case.mesh.tolerance is not None and d == 2:
        return MOST_FOR_TOLERANCE
    if random:
        return case.solver_kind.most_unknowns_in_study[d]
    return case.solver_kind.most_unknowns[d]


def memory_bytes(unknowns: int, dimension: int) -> float:
    """The peak memory of one rank that solves alone."""
    factor = SOLID_FACTOR_BYTES * unknowns ** (4 / 3) if dimension == 3 else 0
    return PROCESS_BYTES + UNKNOWN_BYTES[dimension] * unknowns + factor


def machine_bytes() -> int:
    """This machine's memory, or a container's or a job's limit where that is lower."""
    return int(min(psutil.virtual_memory().total, memory_limit()))


def refuse_too_large(case: Case, solvers: float = 1, unknowns: int | None = None) -> None:
    """Raise an input error unless this machine can hold so many solvers, or that share of one.

    Without `unknowns`, they are those that the case's `[mesh]` asks for.
    """
    unknowns = stated_unknowns(case) if unknowns is None else unknowns
    if not case.solver_kind.finite_elements:
        solvers = min(solvers, 1)  # They hold the mesh, but no matrix.
    need, have = solvers * memory_bytes(unknowns, case.shape.dimension), machine_bytes()
    if need <= have:
        return
    remedy = "Give a larger mesh.size or a lower mesh.max_unknowns"
    if solvers > 1:
        remedy += f", or in place of {solvers:g} solvers use fewer --ranks or --ranks-per-solve"
    raise InputError(
        f"{case.path}: mesh: about {unknowns:,} unknowns would need {need / 1e9:,.1f} GB of "
        f"memory, and this machine has {have / 1e9:.1f} GB. {remedy}."
    )


def stated_unknowns(case: Case) -> int:
    """The most unknowns that the case's `[mesh]` table asks for, without meshing; else 0."""
    sizing = stated_sizing(case)
    sized = 0 if sizing is None else estimate_unknowns(case.shape, sizing)
    return max(sized, case.mesh.max_unknowns or 0)


def share_here(comm: "Intracomm") -> float:
    """The share of these ranks that the first one's machine has. Collective."""
    machines = comm.allgather(platform.node())
    return machines.count(machines[0]) / len(machines)


def solvers_that_fit(unknowns: int, dimension: int) -> int:
    """How many ranks of this machine can each hold a whole solver."""
    return int(machine_bytes() / memory_bytes(unknowns, dimension))


def ranks_that_fit(case: Case) -> int:
    """How many ranks can each hold a study's solver here. An input error if none can."""
    refuse_too_large(case)
    if not case.solver_kind.finite_elements:
        unknowns = 0
    elif case.mesh.adapt:
        unknowns = max(stated_unknowns(case), most_unknowns(case, random=True))
    else:
        unknowns = stated_unknowns(case)
    return max(solvers_that_fit(unknowns, case.shape.dimension), 1)
