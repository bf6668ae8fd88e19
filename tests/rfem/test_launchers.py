"""Other MPIs' launchers and Slurm's shells, by the variables that they set.

`scripts/clusters/` runs the real ones.
"""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from rfem import launchers, runtime

OPEN_MPI = {"OMPI_COMM_WORLD_SIZE": 2, "OMPI_COMM_WORLD_RANK": 0, "PMIX_RANK": 0}
TASKS = {"SLURM_STEP_NUM_TASKS": 2, "SLURM_PROCID": 0}
PMI2 = {"PMI_RANK": 0, "PMI_SIZE": 2, "PMI_FD": 99}
SHELL = {**TASKS, "SLURM_PTY_PORT": 4000}
HYDRA = {"MPI_LOCALNRANKS": 3, "PMI_RANK": 0, "PMI_SIZE": 3}
ONE_TASK = {**TASKS, **PMI2, "SLURM_STEP_NUM_TASKS": 1, "PMI_SIZE": 1}


def as_text(variables):
    return {name: str(value) for name, value in variables.items()}


@pytest.mark.parametrize(
    ("variables", "size"),
    [
        ({}, None),
        (TASKS | PMI2, 2),
        (SHELL, None),
        (SHELL | PMI2, None),
        (SHELL | HYDRA, 3),
        (SHELL | OPEN_MPI, 2),
        # srun typed in that shell: its tasks inherit the shell's variables.
        (SHELL | PMI2 | {"SLURM_TASK_PID": "own"}, 2),
        (SHELL | PMI2 | {"SLURM_PROCID": 1, "PMI_RANK": 1}, 2),
        (ONE_TASK | {"SLURM_TASK_PID": 1}, None),
        (ONE_TASK | {"SLURM_TASK_PID": "own"}, 1),
    ],
)
def test_a_shells_launch_is_not_its_commands(monkeypatch, variables, size):
    variables = {name: os.getpid() if to == "own" else to for name, to in variables.items()}
    monkeypatch.setattr(os, "environ", as_text(variables))
    assert runtime.launched_size() == size


@pytest.mark.parametrize("variables", [SHELL | PMI2, ONE_TASK, {"PMIX_RANK": 0}])
def test_mpi_starts_alone_in_a_shell_whose_connection_is_used_up(variables):
    code = "from rfem import runtime; raise SystemExit(10 + runtime.world().size)"
    environment = (
        os.environ | as_text(variables) | {"PYTHONPATH": str(Path(runtime.__file__).parents[1])}
    )
    assert subprocess.run([sys.executable, "-c", code], env=environment).returncode == 11


@pytest.mark.parametrize(
    ("variables", "before", "after"),
    [
        (OPEN_MPI, [], ["--ranks", "2"]),
        (TASKS | {"PMIX_RANK": 0}, ["srun", "--mpi=pmi2", "-n", "2"], []),
    ],
)
def test_pmix_gets_one_sentence_with_the_command_that_works(cli, variables, before, after):
    done = cli("fos", "my case.toml", env=as_text(variables), status=2)
    rfem = Path(runtime.__file__).parents[1] / "scripts" / "rfem"
    assert done.stderr.count("\n") == 1 and done.stdout == ""
    command = shlex.split(done.stderr.rpartition(": ")[2])
    assert command == [*before, str(rfem), "fos", "my case.toml", *after]


def test_a_script_is_given_the_right_launcher(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["mine.py"])
    monkeypatch.setattr(sys, "orig_argv", ["python", "mine.py"])
    advice = launchers.advice(launchers.Launch("open-mpi", "pmix", 4, 0), "MPICH")
    assert advice.endswith(shlex.join([runtime.launcher(), "-n", "4", sys.executable, "mine.py"]))


@pytest.mark.parametrize("library", ["Open MPI v5.0.7", "MPICH configure: --with-pmix=/usr"])
def test_a_sites_mpi_that_has_pmix_is_let_start(library):
    assert not launchers.cannot_join(launchers.Launch("srun", "pmix", 4, 0), library)


@pytest.mark.parametrize(
    ("variables", "spans"),
    [
        ({}, False),
        (HYDRA, False),
        (HYDRA | {"MPI_LOCALNRANKS": 2}, True),
        (TASKS | PMI2 | {"SLURM_STEP_NUM_NODES": 1}, False),
        (TASKS | PMI2 | {"SLURM_STEP_NUM_NODES": 2}, True),
    ],
)
def test_every_rank_knows_whether_the_launch_spans_machines(monkeypatch, variables, spans):
    monkeypatch.setattr(os, "environ", as_text(variables))
    assert launchers.spans_machines(launchers.current()) == spans
