"""The limit solver against closed forms, finite differences and itself in other guises."""

import json

import numpy as np
import pytest

from meshes import Sizing, build_mesh
from rfem.case import load_case
from rfem.ground.properties import mean_strengths_at
from rfem.runtime import world
from rfem.solvers import build_solver
from rfem.solvers.interface import FOS_CEILING, Status
from rfem.solvers.limit import interior
from rfem.study.analysis import analyse
from tests.rfem.solvers.grounds import properties

SOLID = ["geometry.length=12"]
NAILS = "nail=[{levels=[12,8],length=9,inclination=15,spacing=1.5,bar=90,plate=50,bond=15}]"
# Rock on a thin seam of clay that rises at 30° from a point on the face.
SEAM = """
[geometry]
ground = [[0, 14], [22, 14], [22, 2], [28, 2]]
base = 0
[[soil]]
name = "rock"
unit_weight = 20
cohesion = 1000
friction_angle = 0
[[soil]]
name = "seam"
unit_weight = 20
cohesion = 30
friction_angle = 0
outline = [[23, 3.3726], [23, 3.4726], [3, 15.0196], [3, 14.9196]]
"""


def solver_of(case, sizing=None):
    mesh = build_mesh(case.shape, sizing or Sizing(4.0, 2.0, 6.0))
    solver = build_solver(case, mesh, world())
    mean = mean_strengths_at(case, solver.grid)
    return solver, mean.cohesion, mean.tan_friction


def solve(case, sizing=None):
    solver, *strengths = solver_of(case, sizing)
    return solver.solve(properties(*strengths))


@pytest.fixture
def slope(cases):
    return lambda *overrides: load_case(cases / "dawson-45.toml", overrides)


@pytest.fixture
def converged(monkeypatch):
    # Under this gap, rounding shows in the multipliers that give the gradient.
    monkeypatch.setattr(interior, "GAP", 1e-6)
    monkeypatch.setattr(interior, "INFEASIBILITY", 1e-5)


@pytest.mark.parametrize(
    "changes",
    [[], SOLID, ["soil.0.dilation_angle=5"], ["soil.0.tensile_strength=1"], [NAILS]],
    ids=["section", "solid", "dilation", "cut-off", "nails"],
)
def test_the_gradient_matches_differences(slope, converged, changes):
    solver, *mean = solver_of(slope(*changes))
    rng = np.random.default_rng(1)
    strengths = np.array(mean) * rng.lognormal(0, 0.2, (2, len(mean[0])))
    gradient = solver.solve(properties(*strengths)).gradient
    for index, slopes in enumerate([gradient.cohesion, gradient.tan_friction]):
        step = np.zeros_like(strengths)
        step[index] = 0.003 * strengths[index] * rng.random(len(slopes))
        difference = (
            solver.solve(properties(*strengths + step)).fos
            - solver.solve(properties(*strengths - step)).fos
        )
        assert 2 * slopes @ step[index] == pytest.approx(difference, rel=0.002)


@pytest.mark.parametrize("changes", [[], SOLID, ["water.table=[[0,12],[40,7]]", "seismic.kh=0.1"]])
def test_the_factor_is_homogeneous_in_the_strengths(slope, changes):
    solver, cohesion, tan_friction = solver_of(slope(*changes))
    found = solver.solve(properties(cohesion, tan_friction))
    total = found.gradient.cohesion @ cohesion + found.gradient.tan_friction @ tan_friction
    assert total == pytest.approx(found.fos, rel=1e-9)


def test_the_default_tolerance_leaves_a_twentieth_of_a_per_cent(slope, request):
    usual = solve(slope(), Sizing(1.0)).fos
    request.getfixturevalue("converged")
    assert usual == pytest.approx(solve(slope(), Sizing(1.0)).fos, rel=5e-4)


@pytest.mark.parametrize(
    "changes",
    [
        [],
        ["soil.0.friction_angle=0"],
        ["water.table=[[0,12],[40,7]]", "seismic.kh=0.1", "soil.0.tensile_strength=2"],
        ["surcharge=[{from=9,to=14,pressure=30}]", NAILS],
    ],
)
@pytest.mark.parametrize("slice_length", [6.0, 12.0])
def test_with_smooth_ends_a_solid_is_its_section(slope, converged, changes, slice_length):
    sizing = Sizing(4.0, 2.0, slice_length)
    solid = solve(slope(*changes, *SOLID), sizing)
    assert solid.fos == pytest.approx(solve(slope(*changes), sizing).fos, rel=1e-4)


def test_a_fixed_end_and_a_smooth_one_are_half_of_two_fixed_ends(slope):
    half = solve(slope("geometry.length=12", 'geometry.ends=["smooth","fixed"]')).fos
    whole = solve(slope("geometry.length=24", 'geometry.ends="fixed"')).fos
    assert half == pytest.approx(whole, rel=1e-3)
    assert whole > 1.05 * solve(slope()).fos


@pytest.mark.parametrize("points", [10, 24, 80])
def test_a_small_slide_that_only_just_governs_is_found(slope, points):
    """A factor is in proportion to the strengths, so a weak patch can be given any factor."""
    case = slope()
    solver, cohesion, tan_friction = solver_of(case, Sizing(2.0, 0.5))
    solver.set_typical_properties(properties(cohesion, tan_friction))
    middle_of_face = case.shape.profile[1:3].mean(axis=0)
    distance = np.linalg.norm(solver.grid.points[:, ::2] - middle_of_face, axis=1)
    patch = distance <= np.sort(distance)[points]

    def factor(share):
        shares = np.where(patch, share, 1)
        return solver.solve(properties(shares * cohesion, shares * tan_friction)).fos

    whole, equal = factor(1), 0.03 * factor(1) / factor(0.03)
    for lower in (0.995, 0.98, 0.9):
        assert factor(lower * equal) < (lower + 0.002) * whole


def test_a_solve_depends_on_no_earlier_one(slope):
    solver, cohesion, tan_friction = solver_of(slope())
    first = solver.solve(properties(cohesion, tan_friction)).fos
    solver.solve(properties(0 * cohesion, 0 * tan_friction))
    assert solver.solve(properties(cohesion, tan_friction)).fos == first


@pytest.mark.parametrize("weak", ["toe", "crest", "all", "none"])
@pytest.mark.parametrize("changes", [[], [NAILS], ["soil.0.tensile_strength=0"], SOLID])
def test_a_head_start_finds_the_same_factor_whatever_the_mechanism(slope, changes, weak):
    solver, cohesion, tan_friction = solver_of(slope(*changes))
    z = solver.grid.points[:, 2]
    low = z < np.quantile(z, 0.6)
    share = {"toe": np.where(low, 0.3, 3), "crest": np.where(low, 3, 0.1), "all": 0.2, "none": 5}
    ground = share[weak] * cohesion, share[weak] * tan_friction
    cold = solver.solve(properties(*ground))
    solver.set_typical_properties(properties(cohesion, tan_friction))
    assert solver.solve(properties(*ground)).fos == pytest.approx(cold.fos, rel=1e-3)


def test_a_head_start_saves_factorisations_and_keeps_solves_apart(slope):
    solver, cohesion, tan_friction = solver_of(slope())
    cold = solver.solve(properties(1.1 * cohesion, tan_friction))
    solver.set_typical_properties(properties(cohesion, tan_friction))
    warm = solver.solve(properties(1.1 * cohesion, tan_friction))
    assert warm.factorisations <= cold.factorisations - 2
    assert solver.solve(properties(0 * cohesion, 0 * tan_friction)).status is Status.CANNOT_STAND
    assert solver.solve(properties(1.1 * cohesion, tan_friction)).fos == warm.fos


@pytest.mark.parametrize("friction", [0, 4, 20])
def test_single_precision_leaves_the_factor(slope, friction, monkeypatch):
    case = slope(*SOLID, f"soil.0.friction_angle={friction}")
    double = solve(case).fos
    monkeypatch.setattr("rfem.solvers.factorisation.cholesky.LEAST_SINGLE_FLOPS", 0)
    assert solve(case).fos == pytest.approx(double, rel=2e-4)


def test_no_dilation_on_an_infinite_slope_follows_davis(cases):
    # Davis's tan φ* = sin φ_F must equal the slope's tangent, 1/2.
    case = load_case(cases / "cohesionless.toml", ["soil.0.dilation_angle=0"])
    exact = np.tan(np.radians(35)) / np.tan(np.arcsin(0.5))
    assert solve(case, Sizing(3.0, 0.5)).fos == pytest.approx(exact, rel=0.01)


def test_a_cut_with_no_tensile_strength_stands_to_twice_c_over_gamma(cases):
    # Drucker & Prager 1952. The slab that falls has no thickness, so meshes come from above.
    case = load_case(cases / "vertical-cut.toml", ["soil.0.tensile_strength=0"])
    exact = 2 * 52.966 / (20 * 10)
    assert exact < solve(case, Sizing(4.0, 0.3)).fos < 1.12 * exact


@pytest.mark.parametrize(
    ("length", "bar", "plate", "bond", "force"),
    [(12, 200, 500, 100, 200), (14, 900, 100, 30, 100 + 30 * 4.527), (7, 900, 500, 100, 247.3)],
    ids=["bar", "plate and bond in front", "bond behind"],
)
def test_a_nail_across_a_seam_gives_its_least_capacity(make_case, length, bar, plate, bond, force):
    # The head is 4 m above the seam, so 4 cos 30° / sin 50° = 4.527 m of nail lies in the wedge.
    nail = (
        f"heads=[[22,8]],length={length},inclination=20,spacing=1,"
        f"bar={bar},plate={plate},bond={bond}"
    )
    weight = 20 * 10 * 10 / np.tan(np.radians(30)) / 2
    bare = solve(make_case(SEAM), Sizing(0.6)).fos
    assert bare == pytest.approx(30 * 20 / (weight / 2), rel=0.01)
    found = solve(make_case(SEAM, f"nail=[{{{nail}}}]"), Sizing(0.6))
    assert (found.fos - bare) * weight / 2 == pytest.approx(
        force * np.cos(np.radians(50)), rel=0.04
    )


@pytest.mark.parametrize(
    ("changes", "status", "fos"),
    [
        (["geometry.ground=[[0,15],[40,15]]"], Status.CANNOT_FAIL, FOS_CEILING),
        (
            ["geometry.ground=[[0,15],[40,15]]", "soil.0.cohesion=0"],
            Status.CANNOT_FAIL,
            FOS_CEILING,
        ),
        (["soil.0.cohesion=0", "soil.0.ru=0.9"], Status.CANNOT_STAND, 0),
    ],
)
def test_statuses(slope, changes, status, fos):
    found = solve(slope(*changes))
    assert (found.status, found.fos) == (status, fos)


def test_a_vertical_cut_in_sand_cannot_stand(cases):
    changes = ["soil.0.cohesion=0", "soil.0.friction_angle=35"]
    found = analyse(load_case(cases / "vertical-cut.toml", changes), world())
    assert found.solution.status is Status.CANNOT_STAND


def test_a_breakdown_is_no_collapse(slope, monkeypatch):
    solver, cohesion, tan_friction = solver_of(slope())
    assert solver.solve(properties(cohesion * np.nan, tan_friction)).status is Status.SOLVER_FAILED
    monkeypatch.setattr("rfem.solvers.limit.solver.MOST_ITERATIONS", 2)
    found = solver.solve(properties(cohesion, tan_friction))
    assert found.status is Status.SOLVER_FAILED and np.isnan(found.fos)


def test_two_ranks_share_a_mesh(cli, cases, slope):
    changes = [*SOLID, NAILS, "mesh={size=4.0, face_size=2.0, size_y=6.0, adapt=false}"]
    options = [word for change in changes for word in ("--set", change)]
    shared = json.loads(cli("fos", cases / "dawson-45.toml", "--json", *options, mpi=2).stdout)
    assert shared["fos"] == pytest.approx(solve(slope(*changes)).fos, rel=1e-6)
