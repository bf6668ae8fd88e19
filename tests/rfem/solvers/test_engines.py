"""The PETSc engine against our Cholesky, the user's PETSc options, and the choice of engine."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import rfem
from meshes import Sizing, build_mesh
from rfem.errors import InputError
from rfem.runtime import launcher, world
from rfem.solvers import engines
from rfem.solvers.native import PETSc
from rfem.store import journal
from rfem.study.problem import Problem

COMPARISON = Path(__file__).parents[3] / "scripts" / "compare_engines.py"
COARSE = ["mesh={size=4.0, adapt=false, converge=false}"]


@pytest.fixture
def petsc_options():
    """Sets options as PETSC_OPTIONS would, and asks for the PETSc engine."""
    options, names = PETSc.Options(), []

    def add(**values):
        names.extend(values)
        for name, value in values.items():
            options[name] = value

    with engines.using(engines.PETSC):
        yield add
    for name in names:
        options.delValue(name)


@pytest.mark.parametrize("slope", ["nailed-section", "viscoplastic"])
def test_one_rank_gives_what_the_cholesky_gives(slope):
    assert runpy.run_path(str(COMPARISON))["compare"](slope, world())


def test_two_ranks_give_what_the_cholesky_gives_on_one():
    command = [launcher(), "-n", "2", sys.executable, COMPARISON, "nailed-section", "curved-solid"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.stdout.count("2 ranks: agree") == 2, done.stdout + done.stderr


def test_the_command_names_its_engine(cli, cases):
    path = cases / "dawson-45.toml"
    ours = rfem.factor_of_safety(rfem.load_case(path, COARSE))
    found = json.loads(cli("fos", path, "--set", *COARSE, "--json", "--engine=petsc", mpi=2).stdout)
    assert (ours.engine, found["engine"]) == ("cholesky", "petsc")
    assert found["fos"] == pytest.approx(ours.fos, rel=1e-6)
    assert found["slide_volume"] == pytest.approx(ours.slide_volume, rel=1e-6)


def test_another_solver_of_the_users_choice_gives_the_same_factor(cases, petsc_options):
    case = rfem.load_case(cases / "dawson-45.toml", COARSE)
    direct = rfem.factor_of_safety(case).fos
    petsc_options(ksp_type="cg", ksp_rtol=1e-12, pc_factor_mat_solver_type="petsc")
    assert rfem.factor_of_safety(case).fos == pytest.approx(direct, rel=1e-6)


@pytest.mark.parametrize(
    ("solver", "options", "words"),
    [
        ("limit", {"pc_type": "nonsense"}, "nonsense"),
        ("limit", {"pc_type": "jacobi", "ksp_type": "cg", "ksp_max_it": 2}, "did not converge"),
        ("limit", {"pc_type": "jacobi"}, "too inexact"),
        ("viscoplastic", {"pc_type": "jacobi", "ksp_type": "cg", "ksp_rtol": 1e-3}, "too inexact"),
    ],
)
def test_options_that_solve_nothing_give_no_factor(cases, petsc_options, solver, options, words):
    case = rfem.load_case(cases / "dawson-45.toml", [f'analysis.solver="{solver}"'])
    petsc_options(**options)
    with pytest.raises(InputError, match=f"PETSC_OPTIONS.*{words}"):
        Problem(case, build_mesh(case.shape, Sizing(4.0)), world()).solve_mean()


def test_running_out_of_memory_is_named_and_not_stored(cases, petsc_options, tmp_path):
    mesh = "mesh={size=1.0, adapt=false, converge=false}"
    case = rfem.load_case(cases / "cho-c-phi.toml", [mesh, "analysis.realisations=2"])
    rfem.run_study(case, tmp_path)
    more = case.changed({"analysis.realisations": 3})
    petsc_options(mat_mumps_icntl_23=1)  # MUMPS may take 1 MB
    with pytest.raises(MemoryError, match="MUMPS has no room"):
        rfem.run_study(more, tmp_path)
    assert len(journal.read(tmp_path / "store/records").records) == 2
    petsc_options(mat_mumps_icntl_23=0)
    assert list(rfem.run_study(more, tmp_path).rows.status) == ["ok"] * 3


def test_auto_takes_petsc_across_machines_on_many_ranks_or_for_want_of_memory():
    def choice(ranks, room=1e12, one_machine=True):
        return engines.choose(200_000, 3, ranks, room, one_machine)

    assert choice(1) == choice(2) == "cholesky"
    assert choice(2, one_machine=False) == choice(64) == "petsc"
    assert choice(4, room=0.9 * engines.rank_bytes("cholesky", 200_000, 3, 4)) == "petsc"
    with engines.using("petsc"):
        assert choice(1) == "petsc"
