"""How large a mesh may grow: by default, and in this machine's memory."""

import platform
from dataclasses import dataclass
from typing import TYPE_CHECKING

from meshes import estimate_unknowns
from rfem.case import Case
from rfem.errors import InputError
from rfem.refinement.sizes import stated_sizing
from rfem.resources import memory_limit
from rfem.solvers import engines
from rfem.solvers.engines import PROCESS_BYTES, machine_bytes

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# A 2-D case that names a tolerance wants it met.
MOST_FOR_TOLERANCE = 240_000


@dataclass(frozen=True)
class Machine:
    """A machine's memory in bytes, and how many ranks share it."""

    memory: float
    ranks: int = 1

    @property
    def room(self) -> float:
        """Each rank's share of the memory."""
        return self.memory / self.ranks

    def rank_bytes(self, unknowns: int, dimension: int, ranks_per_solve: int) -> float:
        """The peak memory of each of its ranks, on the engine that they would take."""
        one_machine = ranks_per_solve <= self.ranks
        engine = engines.choose(unknowns, dimension, ranks_per_solve, self.room, one_machine)
        return engines.rank_bytes(engine, unknowns, dimension, ranks_per_solve)

    def beside(self, unknowns: int, dimension: int, ranks_per_solve: int) -> "Machine":
        """What is left while its ranks hold solvers of this mesh."""
        held = self.rank_bytes(unknowns, dimension, ranks_per_solve) - PROCESS_BYTES
        return Machine(self.memory - self.ranks * held, self.ranks)


def fullest_machine(comm: "Intracomm") -> Machine:
    """Of these ranks' machines, the one with the least memory for each of them. Collective."""
    names = comm.allgather(platform.node())
    own = Machine(machine_bytes(), names.count(platform.node()))
    return min(comm.allgather(own), key=lambda machine: machine.room)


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
    return engines.rank_bytes(engines.CHOLESKY, unknowns, dimension)


def refuse_too_large(
    case: Case,
    machine: Machine | None = None,
    ranks_per_solve: int = 1,
    unknowns: int | None = None,
) -> None:
    """Raise an input error unless a machine can hold what all its ranks need.

    By default that is this machine with one rank, and the unknowns that `[mesh]` asks for.
    """
    machine = machine or Machine(machine_bytes())
    unknowns = stated_unknowns(case) if unknowns is None else unknowns
    if not case.solver_kind.finite_elements:
        machine, ranks_per_solve = Machine(machine.memory), 1  # They hold a mesh, but no matrix.
    need = machine.ranks * machine.rank_bytes(unknowns, case.shape.dimension, ranks_per_solve)
    if need <= machine.memory:
        return
    remedy = "Give a larger mesh.size or a lower mesh.max_unknowns"
    if machine.ranks > ranks_per_solve:
        remedy += ", or use fewer --ranks or more --ranks-per-solve"
    elif machine.ranks > 1:
        remedy += ", or use more machines with fewer ranks on each"
    elif case.solver_kind.finite_elements:
        remedy += ", or share the solve among several machines"
    holder = "this machine"
    if machine.memory == memory_limit():
        holder, remedy = "this job or container", f"{remedy}, or ask for more memory"
    on_ranks = f" on {machine.ranks} ranks" if machine.ranks > 1 else ""
    raise InputError(
        f"{case.path}: mesh: about {unknowns:,} unknowns would need {need / 1e9:,.1f} GB of "
        f"memory{on_ranks}, and {holder} has {machine.memory / 1e9:.1f} GB. {remedy}."
    )


def stated_unknowns(case: Case) -> int:
    """The most unknowns that the case's `[mesh]` table asks for, without meshing; else 0."""
    sizing = stated_sizing(case)
    sized = 0 if sizing is None else estimate_unknowns(case.shape, sizing)
    return max(sized, case.mesh.max_unknowns or 0)


def study_unknowns(case: Case) -> int:
    """The most unknowns that a study's solver may have, without meshing."""
    if not case.solver_kind.finite_elements:
        return 0
    if case.mesh.adapt:
        return max(stated_unknowns(case), most_unknowns(case, random=True))
    return stated_unknowns(case)


def solvers_that_fit(unknowns: int, dimension: int) -> int:
    """How many ranks of this machine can each hold a whole solver."""
    return int(machine_bytes() / memory_bytes(unknowns, dimension))


def ranks_that_fit(case: Case, ranks_per_solve: int = 1) -> int:
    """How many ranks, in whole groups, can solve a study here. An input error if no group can."""
    one_group = Machine(machine_bytes(), ranks_per_solve)
    refuse_too_large(case, one_group, ranks_per_solve)
    each = one_group.rank_bytes(study_unknowns(case), case.shape.dimension, ranks_per_solve)
    return max(int(one_group.room / each), 1) * ranks_per_solve
