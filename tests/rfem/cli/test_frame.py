"""How a command starts and ends, alone and under MPI."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import rfem
from rfem import runtime
from rfem.cli import failures, launch
from rfem.cli.frame import COMMANDS

ROOT = Path(rfem.__file__).parent.parent
HEAVY = ("numba", "scipy", "gmsh", "pyvista", "matplotlib", "mpi4py", "dolfinx")


def python(code, *arguments, ranks=None, env=None):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    if ranks:
        command = [runtime.launcher(), "-n", str(ranks), *command]
    environment = {**os.environ, "PYTHONPATH": str(ROOT), **(env or {})}
    return subprocess.run(
        command, input="", capture_output=True, text=True, timeout=120, env=environment
    )


def test_help_and_input_errors_import_nothing_heavy(cases):
    code = f"""
import contextlib, sys
from rfem.cli import main
for command in {list(COMMANDS)}:
    with contextlib.suppress(SystemExit):
        main([command, "--help"])
for command in (["fos"], ["check"], ["run", "-o", "nowhere"]):
    assert main([*command, sys.argv[1], "--set", "soil.0.cohesion=-1"]) == 2
print("HEAVY", [name for name in {HEAVY} if name in sys.modules])
"""
    done = python(code, cases / "dawson-45.toml")
    assert done.stdout.endswith("HEAVY []\n"), done.stderr
    assert done.stdout.count("usage: rfem ") == len(COMMANDS)


@pytest.mark.parametrize("mpi", [None, 2])
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["fos", "dawson-45.toml", "--set", "soil.0.cohesoin=1"], "Did you mean soil.0.cohesion?"),
        (["check", "missing.toml"], "missing.toml"),
        (["fos", "dawson-45.toml", "--jsno"], "--jsno"),
    ],
)
def test_bad_input_is_one_line_and_status_2(cli, cases, arguments, words, mpi):
    done = cli(*arguments, cwd=cases, mpi=mpi, status=2)
    assert done.stdout == "" and done.stderr.count("\n") == 1 and words in done.stderr


ONE_RANK_FAILS = """
import sys
from rfem import InputError, runtime
from rfem.cli import fos, launch, main

def run(arguments):
    if runtime.world().rank == 1:
        raise {error}("only on rank 1")
    runtime.world().barrier()

fos.run, launch.PATIENCE_SECONDS = run, 0.1
sys.exit({call})
"""


@pytest.mark.parametrize(
    ("error", "call", "status"),
    [
        ("InputError", "main(['fos', 'any.toml'])", 2),
        ("ZeroDivisionError", "main(['fos', 'any.toml'])", 1),
        ("ZeroDivisionError", "run(None)", 1),
    ],
)
def test_an_error_on_one_rank_ends_them_all(error, call, status):
    done = python(ONE_RANK_FAILS.format(error=error, call=call), ranks=2)
    assert done.returncode == status and done.stderr.count("only on rank 1") == 1
    assert ("Traceback" in done.stderr) == (status == 1)


@pytest.mark.parametrize("variable", runtime.SIZE_VARIABLES)
def test_the_launcher_of_another_mpi_is_refused(cli, cases, tmp_path, variable):
    out = tmp_path / "out"
    done = cli("run", cases / "cho-c-phi.toml", "-o", out, env={variable: "4"}, status=2)
    assert "another MPI" in done.stderr and "--ranks 4" in done.stderr and not out.exists()


def test_ranks_must_agree_with_a_launcher(cli, cases):
    done = cli("--ranks", 3, "fos", cases / "dawson-45.toml", mpi=2, status=2)
    assert "either --ranks or the launcher" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "ranks"),
    [
        (["run", "-o", "out"], 3),
        (["--ranks", "2", "run", "-o", "out"], 2),
        (["fos", "--ranks", "2"], 2),
        (["run", "-o", "out", "--ranks", "1"], 1),
        (["fos"], 1),
        (["run", "-o", "out", "--ranks-per-solve", "2"], 2),
    ],
)
def test_run_takes_every_core_and_other_commands_one(cases, arguments, ranks):
    code = """
import os, sys
from rfem import runtime
from rfem.cli import fos, main, run
runtime.cores = lambda: 3
os.execv = lambda program, command: sys.exit(int(command[2]))
fos.run = run.run = lambda arguments: 1
sys.exit(main(sys.argv[1:]))
"""
    done = python(code, *arguments, cases / "cho-c-phi.toml")
    assert (done.returncode, done.stderr) == (ranks, "")


def test_run_takes_no_more_ranks_than_the_memory_holds(cases, monkeypatch):
    from rfem.refinement import memory

    case = rfem.load_case(cases / "cho-c-phi.toml", {"mesh.max_unknowns": 10_000})
    monkeypatch.setattr(runtime, "cores", lambda: 64)
    monkeypatch.setattr(memory, "machine_bytes", lambda: 5.5 * memory.memory_bytes(10_000, 2))
    assert launch.default_ranks(case) == 5


def test_small_shared_memory_is_named(monkeypatch, tmp_path):
    warnings = []
    monkeypatch.setattr(launch.log, "warning", lambda text, *values: warnings.append(text % values))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=64 * 2**20))
    launch.check_shared_memory(1, tmp_path)
    assert warnings == []
    launch.check_shared_memory(16, tmp_path)
    assert "64 MB" in warnings[0] and "--shm-size" in warnings[0]


def test_a_missing_system_library_is_named_by_its_package():
    error = OSError("libGLU.so.1: cannot open shared object file: No such file or directory")
    status, message = failures.explain(error)
    assert status == 1 and message.endswith("apt-get install libglu1-mesa")


def test_set_up_and_the_image_install_the_packages_that_messages_name():
    packages = " ".join(failures.SYSTEM_PACKAGES.values()).split()
    for name in ("scripts/setup.sh", "Dockerfile", "docs/install.md"):
        text = (ROOT / name).read_text()
        assert [package for package in packages if package not in text] == [], name


def test_caches_move_when_the_home_cannot_be_written(tmp_path):
    (tmp_path / "home").write_text("A file: not even root can make a folder in it.")
    env = {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": "", "TMPDIR": str(tmp_path)}
    code = "import os, rfem; print(os.environ['XDG_CACHE_HOME'])"
    first, second = (python(code, env=env).stdout.strip() for _ in range(2))
    assert first == second and Path(first).parent == tmp_path and Path(first).is_dir()
    # Compiled code is loaded from it, so one that others could write to is passed over.
    Path(first).chmod(0o777)
    assert python(code, env=env).stdout.strip() != first
