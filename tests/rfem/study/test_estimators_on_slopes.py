"""The estimators through real solvers. scripts/estimator_slopes.py has the full-size checks."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import special

from meshes import build_mesh, size_for
from reliability.estimators import Settings, estimate
from reliability.estimators.function import FunctionModel
from rfem import runtime
from rfem.case import load_case
from rfem.ground.properties import mean_strengths_at
from rfem.study.linear import linearise
from rfem.study.problem import Problem

EXAMPLES = Path(__file__).parents[3] / "examples"
UNIFORM = {"soil.0.scale_of_fluctuation": {"x": math.inf, "z": math.inf}}


class Slope:
    """A case as a model, with no store."""

    def __init__(self, path, unknowns, changes):
        case = load_case(path, changes)
        mesh = build_mesh(case.shape, size_for(case.shape, unknowns, graded=True))
        self.problem = problem = Problem(case, mesh, runtime.world())
        self.size = problem.size
        means = mean_strengths_at(case, problem.grid)
        self.mean = problem.solver.solve(means)

    def __call__(self, batch):
        def solve(u):
            solution = self.problem.solve(u)
            return solution.fos, self.problem.gradient(
                u, solution
            ) if batch.needs_gradient else None

        return FunctionModel(solve, self.size)(batch)

    def linearise(self, margin=False):
        problem = self.problem
        return linearise(problem.case, problem.solver, problem.shared_field, self.mean, margin)


@pytest.mark.parametrize(
    ("distribution", "method", "budget", "tolerance"),
    [
        ("lognormal", "fosm", 1, 0.01),
        ("normal", "fosm", 1, 0.01),
        ("normal", "fosm-margin", 1, 0.01),
        ("lognormal", "form", 40, 0.01),
        ("lognormal", "line-sampling", 40, 0.01),
        ("normal", "line-sampling", 40, 0.01),
        ("lognormal", "arbis", 150, 0.1),
        ("lognormal", "subset", 500, 0.5),
    ],
)
def test_a_uniform_undrained_slope_meets_its_closed_form(
    cases, distribution, method, budget, tolerance
):
    cohesion = {"mean": 40, "cov": 0.15, "distribution": distribution}
    changes = UNIFORM | {"soil.0.cohesion": cohesion, "analysis.method": method}
    slope = Slope(cases / "cho-undrained.toml", 100, changes)
    index, spread = -special.ndtri(1e-4), math.sqrt(math.log1p(0.15**2))
    share = {"normal": 1 - 0.15 * index, "lognormal": math.exp(-spread * (index + spread / 2))}
    critical_fos = slope.mean.fos * share[distribution]
    if method == "fosm-margin":
        slope.problem.case = slope.problem.case.changed({"analysis.critical_fos": critical_fos})
    result = estimate(method, slope, Settings(budget, critical_fos=critical_fos))
    assert result.reliability_index == pytest.approx(index, abs=tolerance)


@pytest.mark.parametrize(
    ("name", "fos", "low", "high"),
    [("cho-undrained", 1.339, 0.065, 0.13), ("cho-c-phi", 1.204, 0.011, 0.028)],
)
def test_line_sampling_meets_cho_s_ranges(cases, name, fos, low, high):
    slope = Slope(cases / f"{name}.toml", 1000, {})
    # So coarse a mesh makes every factor too high by about this ratio.
    result = estimate("line-sampling", slope, Settings(70, critical_fos=slope.mean.fos / fos))
    assert result.interval[0] < high and result.interval[1] > low
    assert result.cov < 0.2


def test_line_sampling_finds_every_bench_and_agrees_with_monte_carlo(cases):
    slope = Slope(cases / "dong-benches.toml", 2000, {"analysis.solver": "bishop"})
    lines = estimate("line-sampling", slope, Settings(200, critical_fos=1.09))
    plain = estimate("monte-carlo", slope, Settings(400, critical_fos=1.09))
    assert lines.details["modes"] >= 3
    assert plain.interval[0] < lines.probability < plain.interval[1]
    assert plain.interval[0] > lines.probability / 2


def yu_mostyn(example, **soil):
    changes = {"sweep": None} | {f"soil.0.{key}": value for key, value in soil.items()}
    return estimate("fosm-margin", Slope(EXAMPLES / example, 4000, changes), Settings())


@pytest.mark.parametrize(("scale", "correlation"), [(1, -1), (10, 0.5), (math.inf, 0)])
def test_the_margin_on_a_plane_has_the_variance_of_two_line_averages(scale, correlation):
    tangent = {"mean": 0.78, "cov": 0.25, "distribution": "normal", "samples": 4}
    result = yu_mostyn(
        "yu-mostyn-plane.toml",
        tan_friction_angle=tangent,
        scale_of_fluctuation={"x": scale, "z": scale},
        cross_correlation=correlation,
    )
    height, dip = 20.2, math.radians(35)
    run = height / math.tan(dip)
    x = (np.arange(2000) + 0.5) / 2000 * run
    weight = 23.58 * np.minimum(x * math.tan(dip), (run - x) * (1 - math.tan(dip))) * run / 2000
    by_cohesion, by_tangent = np.full(2000, run / 2000 / math.cos(dip)), weight * math.cos(dip)
    margin = np.sum(20 * by_cohesion + 0.78 * by_tangent - weight * math.sin(dip))
    kernel = np.exp(-2 * np.abs(x - x[:, None]) * (1 + math.tan(dip)) / scale) + 1 / 4
    c, t = 4 * by_cohesion, 0.195 * by_tangent
    variance = c @ kernel @ c + t @ kernel @ t + 2 * correlation * c @ kernel @ t
    assert result.fos_mean == pytest.approx(1.71, abs=0.005)
    assert result.reliability_index == pytest.approx(margin / math.sqrt(variance), rel=0.02)


def test_negative_cross_correlation_lowers_the_probability_by_orders():
    results = [yu_mostyn("yu-mostyn-circle.toml", cross_correlation=r) for r in (-1, 0, 1)]
    assert results[0].fos_mean == pytest.approx(1.53, abs=0.01)
    assert 100 * results[0].probability < results[2].probability
    assert results[0].probability < results[1].probability < results[2].probability


def test_the_paper_s_probability_is_that_of_a_mean_from_eight_tests():
    samples = {"cohesion.samples": 8, "tan_friction_angle.samples": 8}
    result = yu_mostyn("yu-mostyn-circle.toml", cross_correlation=1, **samples)
    assert result.probability == pytest.approx(1e-3, rel=0.4)


def test_fosm_expands_about_the_conditional_mean(cases, tmp_path):
    (tmp_path / "hole.csv").write_text("x,z,cohesion\n10,5,30\n")
    changes = UNIFORM | {
        "soil.0.scale_of_fluctuation": {"x": 1e5, "z": 1e5},
        "observations.file": str(tmp_path / "hole.csv"),
        "analysis.method": "fosm",
    }
    slope = Slope(cases / "cho-undrained.toml", 100, changes)
    assert slope.linearise().mean == pytest.approx(slope.mean.fos * 30 / 23, rel=0.003)
