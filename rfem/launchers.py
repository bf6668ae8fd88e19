"""Which launcher started this process, by its variables, and whether rfem's MPI can join it."""

import os
import shlex
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

# Slurm's comes last: when mpiexec starts its helpers through srun, it counts nodes, not ranks.
SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")


@dataclass(frozen=True)
class Launch:
    """What a launcher says of this process.

    Attributes:
        program: "hydra" (MPICH's mpiexec), "open-mpi", "srun" or "other".
        protocol: How MPI reaches it: "pmi", "pmix", or None if no variable says.
    """

    program: str
    protocol: str | None
    size: int
    rank: int


def current() -> Launch | None:
    """The launch of this process. None if there is none, or if it was that of a user's shell."""
    env = os.environ
    size, rank = _first_number(SIZE_VARIABLES), _first_number(_RANK_VARIABLES) or 0
    if "OMPI_COMM_WORLD_SIZE" in env:
        return Launch("open-mpi", "pmix", size or 1, rank)
    if "MPI_LOCALNRANKS" in env and size:
        return Launch("hydra", "pmi", size, rank)
    protocol = "pmi" if "PMI_RANK" in env else "pmix" if "PMIX_RANK" in env else None
    if "SLURM_STEP_NUM_TASKS" not in env:
        return Launch("other", protocol, size or 1, rank) if size or protocol else None
    if size == 1:
        # A lone task is as likely a shell or a script, from which ranks may be started.
        own_task = protocol and _first_number(("SLURM_TASK_PID",)) == os.getpid()
        return Launch("srun", protocol, 1, 0) if own_task else None
    return (
        None
        if rank == 0 and _typed_in_slurms_shell()
        else Launch("srun", protocol, size or 1, rank)
    )


def forget_other_launchers(launch: Launch | None) -> None:
    """Remove the variables by which MPI would try to join a launch that is not this one."""
    prefixes: tuple[str, ...] = ()
    if launch is None or launch.size == 1:
        # Slurm's connection serves one start of MPI only, and a process alone needs none.
        prefixes = ("PMI_", "PMIX_")
    elif launch.program == "hydra":
        prefixes = ("PMIX_",)
    for name in [name for name in os.environ if name.startswith(prefixes)]:
        del os.environ[name]


def spans_machines(launch: Launch | None) -> bool:
    """Whether the launch has, or may have, processes on more than one machine."""
    if launch is None or launch.size == 1:
        return False
    if launch.program == "hydra":
        return _first_number(("MPI_LOCALNRANKS",)) != launch.size
    return launch.program != "srun" or _first_number(("SLURM_STEP_NUM_NODES",)) != 1


def cannot_join(launch: Launch, library: str) -> bool:
    """Whether an MPI with this version text is known not to speak the launcher's protocol."""
    without_pmix = "MPICH configure:" in library and "pmix" not in library.lower()
    return launch.protocol == "pmix" and without_pmix


def advice(launch: Launch, library: str) -> str:
    """One sentence for a launcher of another MPI, ending in the command that works."""
    words, size = _own_command(), str(launch.size)
    is_rfem = Path(words[0]).name == "rfem" or words[1:3] == ["-m", "rfem"]
    if launch.program == "srun":
        plugin = "pmix" if "Open MPI" in library else "pmi2"
        other = f" (or, on one machine, --ranks {size} and no srun)" if is_rfem else ""
        return (
            f"srun started {size} tasks for another MPI than rfem's, so use --mpi={plugin}{other}: "
            f"{shlex.join(['srun', f'--mpi={plugin}', '-n', size, *words])}"
        )
    if not is_rfem:
        words = [mpiexec() or "mpiexec", "-n", size, *words]
    elif not any(word.startswith("--ranks=") or word == "--ranks" for word in words):
        words += ["--ranks", size]
    return f"this launcher belongs to another MPI than rfem's, so run: {shlex.join(words)}"


def mpiexec() -> str | None:
    """The `mpiexec` of this Python environment or, for a site's own MPI, the one on the path."""
    beside = str(Path(sys.executable).parent)
    return shutil.which("mpiexec", path=beside) or shutil.which("mpiexec")


def _own_command() -> list[str]:
    """The command that the user would type to start this process."""
    program, package = Path(sys.argv[0]), Path(__file__).parent
    if program.name == "rfem":
        return list(sys.argv)
    if program != package / "__main__.py":
        return [sys.executable, *sys.orig_argv[1:]]
    script = package.parent / "scripts" / "rfem"
    start = [str(script)] if script.is_file() else [sys.executable, "-m", "rfem"]
    return [*start, *sys.argv[1:]]


def _typed_in_slurms_shell() -> bool:
    """Whether this is a command typed in `srun --pty bash`, which the other tasks do not run."""
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    # The tasks of an srun that is typed there inherit that variable, but have no terminal. And
    # unlike a script, a shell gives each command a process group of its own.
    try:
        status = Path("/proc", os.environ["SLURM_TASK_PID"], "stat").read_text()
    except (KeyError, OSError):
        return True
    _, _, group, _, terminal, *_ = status.rpartition(")")[2].split()
    return int(terminal) != 0 and int(group) != os.getpgrp()


def _first_number(names: tuple[str, ...]) -> int | None:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), None)
