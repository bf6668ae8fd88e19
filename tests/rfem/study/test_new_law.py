"""A law that rfem does not have, added as one module (`cemented_law`) and one table entry."""

import numpy as np
import pytest
from mpi4py import MPI

from reliability.fields import TANGENT, Properties, Quantity
from reliability.streams import standard_normals
from rfem import load_case, run_study
from rfem.case.keys import Number
from rfem.case.soil.laws import LAWS, Law, Parameter
from rfem.errors import InputError
from rfem.ground.properties import site_of
from rfem.solvers import build_solver
from rfem.study.problem import Problem

CEMENTED = Law(
    name="cemented",
    title="cemented soil",
    module="tests.rfem.study.cemented_law",
    table="cemented",
    parameters=(
        Parameter(Quantity("bond", "bond", "kPa"), Number(missing="the bond in kPa", least=0)),
        Parameter(Quantity("cement", "cement"), Number(missing="its share", least=0, most=1)),
        Parameter(
            Quantity("interlock", "interlock", "°", transform=TANGENT, solver_name="tan_interlock"),
            Number(missing="an angle in degrees", least=0, most=60),
        ),
    ),
)
CASE = """
[geometry]
ground = [[0, 10], [10, 10], [20, 4], [28, 4]]
base = 0

[mesh]
size = 2.5
adapt = false

[[soil]]
name = "grouted fill"
unit_weight = 20
cemented.bond = { mean = 40, cov = 0.15, distribution = "normal" }
cemented.cement = { mean = 0.4, cov = 0.1, distribution = "normal" }
cemented.interlock = { mean = 20, cov = 0.1, distribution = "normal" }
cross_correlation = { bond = { cement = 0.5, interlock = -0.4 }, interlock = { cement = 0.2 } }
scale_of_fluctuation = { x = 20, z = 4 }

[[soil]]
name = "clay"
top = [[0, 5], [28, 5]]
unit_weight = 19
cohesion = { mean = 14, cov = 0.2 }
friction_angle = 15
scale_of_fluctuation = 10

[observations]
file = "holes.csv"

[analysis]
realisations = 10
"""
HOLES = "x,z,bond (MPa),cement,interlock,cohesion\n8,8,0.031,,,\n12,7,,0.45,22,\n15,3,,,,11\n"
MEANS, SDS = np.array([40, 0.4, 20]), np.array([6, 0.04, 2])
CROSS = np.array([[1, 0.5, -0.4], [0.5, 1, 0.2], [-0.4, 0.2, 1]])


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setitem(LAWS, CEMENTED.name, CEMENTED)
    (tmp_path / "holes.csv").write_text(HOLES)
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path / "case.toml"


def test_its_conditioned_study_has_the_factors_of_the_equivalent_mohr_coulomb(path):
    case = load_case(path)
    study = run_study(case, path.parent / "study")
    plain = {"unit_weight": 20, "cohesion": 16, "friction_angle": 20}
    equivalent = case.changed({"soil.0": plain, "observations": None})
    solver, fill = build_solver(equivalent, study.mesh, MPI.COMM_SELF), study.grid.soil == 0
    for number in (int(study.worst_first()[0]), int(study.worst_first()[-1])):
        ground = study.realisation(number).strengths
        assert np.isnan(ground["bond"][~fill]).all() and np.isnan(ground["cohesion"][fill]).all()
        same = Properties(
            cohesion=np.where(fill, ground["bond"] * ground["cement"], ground["cohesion"]),
            tan_friction=np.where(fill, ground["tan_interlock"], ground["tan_friction"]),
        )
        assert study.rows.fos[number] == pytest.approx(solver.solve(same).fos, rel=1e-3)

    assert all(np.isfinite(values).all() for values in study.maps.values())
    for name in ("bond", "cement", "interlock"):
        assert study.maps[f"{name}_correlation"][fill].any()
        assert study.maps[f"{name}_sensitivity"][fill].sum() > 0
        assert not study.maps[f"{name}_sensitivity"][~fill].any()

    problem = Problem(case, study.mesh, MPI.COMM_SELF)
    normals = standard_normals(0, 0, problem.size)
    gradient = problem.gradient(normals, problem.solve(normals))
    step = 0.2 * gradient / np.linalg.norm(gradient)
    change = problem.solve(normals + step).fos - problem.solve(normals - step).fos
    assert change == pytest.approx(2 * gradient @ step, rel=0.02)


def test_its_three_fields_are_co_kriged_from_columns_named_after_them(path):
    """Against the conditional normal distribution, written out."""
    points = np.array([[8.0, 0, 8], [12, 0, 7], [10, 0, 7.5], [3, 0, 9]])
    lags = np.abs(points[:, None] - points) / [20, 20, 4]
    covariance = np.kron(CROSS * np.outer(SDS, SDS), np.exp(-2 * lags.sum(axis=2)))
    prior, seen = np.repeat(MEANS, 4), [0, 5, 9]
    weights = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen]).T
    mean = prior + weights @ ([31, 0.45, 22] - prior[seen])
    covariance -= weights @ covariance[seen]

    field = site_of(load_case(path)).at(points, np.zeros(4, dtype=int))
    assert field.measured_moments()[0][:3].ravel() == pytest.approx(mean, rel=1e-6)
    # A realisation is linear in its normals, and these are the rows of that map.
    units = np.eye(5 * 4)[: 3 * 4].reshape(-1, 5, 4)
    rows = np.array([field.transpose(unit) for unit in units])
    scale = np.repeat(SDS, 4)
    assert rows @ rows.T == pytest.approx(covariance / np.outer(scale, scale), abs=0.01)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("soil.0.cemented.cement=none", "cemented.cement is missing: give its share"),
        ("soil.0.cemented.interlock.mean=70", "at most 60"),
        ("soil.0.cohesion=5", "both given"),
        ("soil.0.cross_correlation=0.5", "name each pair"),
        ("soil.0.cross_correlation.interlock.cement=0.9", "no ground can have all these"),
        ("soil.0.cross_correlation.cement.bond=0.5", "same pair"),
    ],
)
def test_its_keys_are_checked(path, change, words):
    with pytest.raises(InputError, match=words):
        load_case(path, [change])
