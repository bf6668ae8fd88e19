"""A flow from a case: at the mean properties, in a study, and added to a finished one."""

import math

import numpy as np
import pytest

import rfem
from rfem.errors import InputError
from rfem.pictures.deposit import deposit_figure, section_frames
from rfem.slides.flow.simulation import flow_of
from rfem.slides.measure import measure_slide
from rfem.study.problem import Problem

CASE = """
[geometry]
ground = {ground}
base = 0
{geometry}

[mesh]
size = {size}
adapt = false
converge = false

[[soil]]
unit_weight = 20
cohesion = {{ mean = 14, cov = 0.3 }}
friction_angle = 30
scale_of_fluctuation = {{ x = 20, z = 8 }}

[analysis]
solver = "{solver}"
realisations = 8
critical_fos = 1.25

[runout]
distances = [5, 200]
{flow}

[[asset]]
name = "road"
x = [23, 30]

[[asset]]
name = "house"
x = 70
"""
GROUND = [[0, 15], [15, 15], [22, 5], [26, 5]]


def case_of(folder, flow="", solver="limit", ground=GROUND, geometry="", size=2.5):
    path, flow = folder / "case.toml", flow and f"flow = {flow}"
    path.write_text(CASE.format(**locals()))
    return rfem.load_case(path)


@pytest.mark.parametrize("solver", ["limit", "spencer"])
def test_a_slide_flows_beyond_the_model_with_its_own_volume(tmp_path, solver):
    result = rfem.factor_of_safety(case_of(tmp_path, "{ friction_angle = 20 }", solver))
    flow = result.flow
    assert flow.stopped and result.reach_leaves_model and result.reach == flow.reach
    assert flow.deposit.sum() * flow.cell == pytest.approx(result.slide_volume, rel=1e-9)
    assert flow.greatest_speed < math.sqrt(2 * 9.81 * 10)
    # Friction takes tan δ of height for each level metre, and the toe takes more.
    travel = (flow.deposit - flow.start)[:, 0] @ flow.x
    fall = (flow.start * (flow.bed + flow.start / 2)).sum()
    fall -= (flow.deposit * (flow.bed + flow.deposit / 2)).sum()
    assert 0.5 < travel * math.tan(math.radians(20)) / fall < 1.02


def test_a_mirrored_slope_has_the_same_reach(tmp_path):
    mirrored = [[26 - x, z] for x, z in GROUND[::-1]]
    reaches = [
        rfem.factor_of_safety(case_of(tmp_path, "{}", "spencer", ground)).reach
        for ground in (GROUND, mirrored)
    ]
    assert reaches[1] == pytest.approx(reaches[0], rel=0.02)


def test_debris_too_strong_to_move_reaches_its_own_foot(tmp_path):
    result = rfem.factor_of_safety(case_of(tmp_path, "{ yield_stress = 5000 }", "spencer"))
    assert np.array_equal(result.flow.deposit, result.flow.start)
    assert result.reach == pytest.approx(result.slide.bodies[0].length, rel=0.02)


def test_a_solid_flows_with_its_own_volume_and_spreads_sideways(tmp_path):
    case = case_of(tmp_path, "{}", geometry="length = 12", size=5)
    result = rfem.factor_of_safety(case)
    flow = result.flow
    assert flow.stopped and result.reach > result.slide.bodies[0].length
    assert flow.deposit.sum() * flow.cell**2 == pytest.approx(result.slide_volume, rel=1e-9)
    assert flow.hit.any(axis=0).sum() > flow.start.any(axis=0).sum()
    assert f"{result.reach:.1f} m" in deposit_figure(case, flow, "Mean").texts[1].get_text()


@pytest.mark.parametrize("flow", ["{ friction_angle = 0 }", "{friction_angle=0, turbulence=500}"])
def test_debris_that_nothing_stops_is_refused(tmp_path, flow):
    with pytest.raises(InputError, match=r"runout\.flow\.friction_angle is 0: nothing would stop"):
        case_of(tmp_path, flow)


def test_debris_that_hardly_stops_ends_at_a_named_limit(tmp_path):
    result = rfem.factor_of_safety(case_of(tmp_path, "{ friction_angle = 0.001 }", "spencer"))
    assert not result.flow.stopped
    assert any("still moving at the limit" in warning for warning in result.warnings)


def test_flows_are_added_to_a_finished_study_without_a_solve(tmp_path, monkeypatch):
    before = rfem.run_study(case_of(tmp_path), tmp_path / "out")
    monkeypatch.setattr(Problem, "solve_own", lambda *_: pytest.fail("it solved again"))
    dry = rfem.run_study(case_of(tmp_path, "{}"), tmp_path / "out")
    case = case_of(tmp_path, "{ friction_angle = 18 }")
    wet = rfem.run_study(case, tmp_path / "out")
    monkeypatch.undo()

    fails = before.rows.fos < 1.25
    assert 0 < fails.sum() < len(fails)
    assert np.array_equal(np.isfinite(wet.rows.reach), fails)
    assert (wet.rows.reach[fails] > dry.rows.reach[fails]).all()
    failure = wet.summary["probability_of_failure"]["estimate"]
    passing = [each["probability"] for each in wet.summary["reach"]["exceedance"]]
    assets = [each["probability"]["estimate"] for each in wet.summary["assets"]]
    assert passing == pytest.approx([failure, 0]) and assets == pytest.approx([failure, 0])
    assert wet.hazard.at(np.array([[24.0, 0], [1.0, 0]])) == pytest.approx([failure, 0])

    # The stored slide gives the flow that the solve itself gives.
    solution = wet.worst.solution
    flow = flow_of(case, wet.grid, solution, measure_slide(case, wet.grid, solution))
    assert flow.reach == pytest.approx(wet.rows.reach[wet.worst.number])
    times, depths = zip(*flow.replay(5), strict=True)
    assert np.array_equal(depths[0], flow.start) and list(times) == sorted(times)
    assert len(section_frames(case, flow, "Worst", moving=False)) == 1
