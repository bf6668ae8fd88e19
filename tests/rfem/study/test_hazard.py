"""Assets and the map, with the stand-in: its slide has a fall of 10 m from a crown at x = 6."""

import math
from statistics import NormalDist

import numpy as np
import pytest

from rfem.study import model
from rfem.study.results import open_study
from rfem.wording.study import conclusion
from tests.rfem.study import standin

PHI = NormalDist().cdf
CASE = f"""{standin.CASE}
[runout]
reach_law = {{ a = {math.log10(0.5)}, b = 0, scatter = 0.1 }}
distances = [23]
[[asset]]
name = "road"
x = [29, 35]
occupancy = 0.1
vulnerability = 0.5
value = 1000
[[asset]]
name = "house"
x = 5
[risk]
frequency = 0.01
criterion = 1e-6
"""
# The median reach is 20 m, and the road begins 23 m from the crown.
HIT = PHI(math.log10(20 / 23) / 0.1)


@pytest.mark.parametrize("method", ["monte-carlo", "subset", "line-sampling", "form"])
def test_an_assets_probability_is_that_of_failure_times_the_laws(study, method):
    result = study(f"analysis.method={method}", "analysis.realisations=200", text=CASE)
    summary = result.summary
    failure, (road, house) = summary["probability_of_failure"], summary["assets"]
    assert road["probability"]["estimate"] == pytest.approx(HIT * failure["estimate"])
    assert summary["reach"]["exceedance"][0]["given_failure"] == pytest.approx(HIT)
    assert house["probability"]["estimate"] == 0
    assert result.rows.reach == pytest.approx(20)
    x, chance = np.loadtxt(result.folder / "hazard.csv", delimiter=",", skiprows=1).T
    assert np.interp([5, 12, 29], x, chance) / failure["estimate"] == pytest.approx(
        [0, 1, HIT], abs=0.002
    )
    assert result.hazard.probability[0] == pytest.approx(chance, rel=1e-3)
    yearly = 0.01 * road["probability"]["estimate"]
    assert road["yearly_risk"]["estimate"] == pytest.approx(yearly * 0.1 * 0.5)
    assert road["yearly_loss"]["estimate"] == pytest.approx(yearly * 500)
    assert road["verdict"] == ("undecided" if method == "form" else "above")
    assert any("they are too low" in warning for warning in summary["warnings"])


def test_the_risk_and_the_map_are_without_the_meshs_error(study):
    result = study("mesh.converge=true", "analysis.realisations=400", text=CASE)
    summary = result.summary
    road, failure = summary["assets"][0], summary["converged"]["probability_of_failure"]
    assert road["converged"]["estimate"] == pytest.approx(HIT * failure["estimate"])
    assert road["converged"]["estimate"] > road["probability"]["estimate"]
    assert road["yearly_probability"]["high"] == pytest.approx(0.01 * road["converged"]["high"])
    assert result.hazard.probability.max() == pytest.approx(failure["estimate"])
    assert "converged. On the mesh itself" in " ".join(conclusion(result.summary_record)[5:])


def test_with_no_failure_an_asset_has_only_a_bound(study):
    summary = study("analysis.critical_fos=0.5", text=CASE).summary
    road = summary["assets"][0]
    assert road["probability"] == summary["probability_of_failure"]
    assert road["verdict"] == "undecided"


def test_a_law_is_judged_by_the_volume_of_the_failures(study):
    summary = study("runout.reach_law=rock-avalanche").summary
    volume = 10 * summary["slide_volume"]["mean_of_failures"]
    assert any(f"about {volume:,.0f} m³" in warning for warning in summary["warnings"])


def test_another_law_or_asset_needs_no_solve(study, solver):
    study()
    solver.calls = 0
    again = study(text=CASE)
    assert solver.calls == 0 and again.summary["assets"][0]["given_failure"] == pytest.approx(HIT)
    moved = study("asset.0.x=26", "risk.criterion=0.01", text=CASE)
    assert solver.calls == 0 and open_study(moved.folder).case.assets[0].x == (26, 26)
    road = moved.summary["assets"][0]
    assert road["given_failure"] == pytest.approx(0.5) and road["verdict"] == "below"


def test_rows_stored_without_their_place_give_no_figure(study, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(model, "stored_figures", lambda slide: {})
        study()
    result = study("analysis.realisations=120", text=CASE)
    summary = result.summary
    assert summary["assets"][0]["probability"]["estimate"] is None and result.hazard is None
    assert summary["reach"]["mean"] is None and np.isnan(result.rows.reach[:60]).all()
    assert any("in a new folder" in warning for warning in summary["warnings"])
