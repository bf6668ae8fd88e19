"""Meshes that choose themselves: published factors, and errors against exact answers."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rfem.case import load_case
from rfem.errors import InputError
from rfem.refinement import memory
from rfem.refinement.choice import coarse_mesh, study_mesh
from rfem.refinement.sizes import mesh_of, stated_sizing
from rfem.runtime import launcher, world
from rfem.study.analysis import analyse
from rfem.study.results import open_study

PUBLISHED = sorted((Path(__file__).parents[2] / "cases").glob("*.toml"))
# Prandtl's 2 + π, the bounds of Kammoun et al. 2010, and the infinite slope.
EXACT = {"prandtl-surcharge": 1.0, "vertical-cut": 1.0, "cohesionless": 1.40042}


def assert_honest(found, exact):
    """The solver's own tolerance and the bounds on the exact answers are both about 0.05 %."""
    assert found.converged.low - 5e-4 < exact < found.converged.high + 5e-4
    error = found.solution.fos / exact - 1
    assert found.mesh_error == pytest.approx(error, rel=0.3, abs=0.002)


@pytest.mark.parametrize("path", PUBLISHED, ids=lambda path: path.stem)
def test_published_cases_with_default_settings(path):
    low, high = map(float, re.search(r"expect: fos (\S+) (\S+)", path.read_text()).groups())
    found = analyse(load_case(path), world())
    assert low <= found.solution.fos <= high and low <= found.converged.fos <= high
    if path.stem in EXACT:
        assert found.mesh_error < 0.005
        assert_honest(found, EXACT[path.stem])
    if path.stem == "dong-benches":
        # One bench alone is critical, though coarse meshes show a slide through all three.
        bench = load_case(path, ["geometry.ground=[[0,30],[30,30],[41.55,10],[60,10]]"])
        alone = analyse(bench, world()).solution.fos
        assert found.solution.fos == pytest.approx(alone, rel=0.004)


@pytest.mark.parametrize(
    "changes",
    [["mesh.size=2"], ["mesh.size=0.7"], ["mesh.size=2", "geometry.length=4"]],
    ids=["coarse", "fine", "solid"],
)
def test_the_error_of_a_fixed_mesh(cases, changes):
    case = load_case(cases / "vertical-cut.toml", ["mesh.adapt=false", *changes])
    assert_honest(analyse(case, world()), EXACT["vertical-cut"])


def test_a_budget_holds_and_is_owned_up_to(cases):
    found = analyse(load_case(cases / "vertical-cut.toml", ["mesh.max_unknowns=3000"]), world())
    assert 1500 < found.solver.unknowns <= 3000
    assert "mesh.max_unknowns" in found.warnings[0]
    assert_honest(found, EXACT["vertical-cut"])


def test_a_stated_size_is_only_a_start(cases):
    found = analyse(load_case(cases / "prandtl-surcharge.toml", ["mesh.size=2"]), world())
    assert found.solution.fos == pytest.approx(1, abs=0.003)
    assert np.sqrt(found.mesh.volumes).max() < 1.5 * 2


def test_a_factor_that_never_settles_is_not_given_in_silence(cases):
    changes = ["soil.0.cohesion=0", "soil.0.friction_angle=35", "mesh={size=2, adapt=false}"]
    found = analyse(load_case(cases / "vertical-cut.toml", changes), world())
    assert found.converged is None and "does not settle" in found.warnings[0]


def test_a_studys_mesh_depends_on_neither_seed_nor_sample(cases):
    case = load_case(cases / "cho-c-phi.toml", ["mesh.max_unknowns=3400"])
    other = case.changed({"analysis.seed": 7, "analysis.realisations": 9})
    first, second = study_mesh(case, world()), study_mesh(other, world())
    np.testing.assert_array_equal(first.mesh.points, second.mesh.points)
    assert coarse_mesh(case, first.mesh).unknowns < first.mesh.unknowns / 2


def test_coarse_bricks_keep_half_the_slices_and_all_the_ground(cases):
    changes = ["geometry.length=48", "mesh={size=1.5, size_y=6, adapt=false}"]
    case = load_case(cases / "cho-c-phi.toml", changes)
    fine = mesh_of(case, stated_sizing(case))
    coarse = coarse_mesh(case, fine)
    np.testing.assert_allclose(case.shape.planes(coarse), [0, 12, 24, 36, 48], atol=1e-9)
    assert coarse.volumes.sum() == pytest.approx(48 * (10 * 15 + 10 * 10 + 10 * 5))
    assert coarse.unknowns < fine.unknowns / 8


def test_a_scale_that_the_mesh_cannot_resolve_is_pointed_out(cases):
    changes = ["mesh={size=2, adapt=false}", "soil.0.scale_of_fluctuation={x=40, z=0.5}"]
    chosen = study_mesh(load_case(cases / "cho-c-phi.toml", changes), world())
    assert any("shortest scale" in warning for warning in chosen.warnings)


def test_memory_sets_the_ranks_and_refuses_a_mesh(cases, monkeypatch):
    case = load_case(cases / "dong-benches.toml", ["geometry.length=60", "mesh.size=5"])
    one = memory.memory_bytes(memory.stated_unknowns(case), 3)
    monkeypatch.setattr(memory, "machine_bytes", lambda: 3.5 * one)
    assert memory.ranks_that_fit(case) == 3
    monkeypatch.setattr(memory, "machine_bytes", lambda: 0.9 * one)
    with pytest.raises(InputError, match="larger mesh.size"):
        analyse(case, world())


def test_groups_of_ranks_choose_the_same_mesh_and_factors(cli, cases, tmp_path):
    changes = ["--set=mesh.max_unknowns=3400", "--set=analysis.realisations=3"]
    studies = []
    for ranks in (1, 2):
        options = ["-o", tmp_path / str(ranks), "--ranks-per-solve", ranks]
        cli("run", cases / "cho-c-phi.toml", *changes, *options, mpi=2)
        studies.append(open_study(tmp_path / str(ranks)))
    np.testing.assert_array_equal(studies[0].mesh.points, studies[1].mesh.points)
    np.testing.assert_allclose(studies[0].rows.fos, studies[1].rows.fos, rtol=1e-6)


def test_a_group_shares_a_pilot_that_no_machine_holds(cases):
    code = f"""
from rfem import load_case
from rfem.runtime import launcher, world
from rfem.refinement import choice, pilot_solves
case = load_case({str(cases / "cho-c-phi.toml")!r}, ["mesh.max_unknowns=1500"])
comm, sizes, build = world(), set(), pilot_solves.build_solver
alone = choice.study_mesh(case, comm).mesh.unknowns
pilot_solves.solvers_that_fit = lambda *_: 0
pilot_solves.build_solver = lambda *given: sizes.add(given[2].size) or build(*given)
shared = choice.study_mesh(case, comm, comm).mesh.unknowns
assert sizes == {{2}} and abs(shared / alone - 1) < 0.3, (sizes, shared, alone)
"""
    command = [launcher(), "-n", "2", sys.executable, "-c", code]
    subprocess.run(command, cwd=Path(__file__).parents[3], check=True, timeout=200)
