"""Sweeps: common random numbers, shared meshes, resuming, and the table."""

import csv

import pytest

from rfem import run_study
from rfem.errors import InputError, StudyStopped
from rfem.refinement import choice
from rfem.study.results import open_study
from rfem.study.sweep import spreadsheet_text
from rfem.wording.study import comparison
from tests.rfem.study import standin
from tests.rfem.study.test_run import stop_at, strict_json, table

SWEEP = (
    standin.CASE.replace("= inf", "= { x = 20, z = 4 }")
    + """
[sweep]
soil.0.dip = [5, 20]
[[sweep.variant]]
name = "=1+1"
[[sweep.variant]]
name = "stronger, <b>twice</b>"
soil.0.cohesion.mean = 50
"""
)


def test_variants_share_random_numbers_and_equal_lone_studies(study, monkeypatch):
    meshed = []
    monkeypatch.setattr(
        choice, "study_mesh", lambda *given: meshed.append(1) or standin.study_mesh(*given)
    )
    sweep = study(text=SWEEP)
    assert sweep.finished and len(meshed) == 4  # Each has its own ground, and so its own mesh.
    studies = {frozenset(variant.values.values()): variant.study for variant in sweep.variants}
    weak, strong = (studies[frozenset(["20", name])] for name in ("=1+1", "stronger, <b>twice</b>"))
    assert strong.rows.fos == pytest.approx(2 * weak.rows.fos)
    assert table(weak) == table(study("soil.0.dip=20", "sweep=none", text=SWEEP, into="alone"))

    assert strict_json(sweep.folder / "summary.json") == sweep.summary
    with (sweep.folder / "comparison.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["variant"] for row in rows} == {"'=1+1", "stronger, <b>twice</b>"}
    for row in rows:
        own = open_study(sweep.folder / row["folder"])
        assert float(row["fos_mean"]) == pytest.approx(own.rows.fos.mean())
    assert len(comparison(sweep.summary_record)) == 5


def test_variants_of_one_ground_share_a_mesh(study, monkeypatch):
    meshed = []
    monkeypatch.setattr(
        choice, "study_mesh", lambda *given: meshed.append(1) or standin.study_mesh(*given)
    )
    assert study("sweep.analysis.critical_fos=[1, 1.2]").finished and len(meshed) == 1


def test_a_stopped_sweep_opens_resumes_and_extends(study, solver, tmp_path):
    stop_at(solver, 61 + 11)
    with pytest.raises(StudyStopped):
        study(text=SWEEP)
    part = open_study(tmp_path / "study")
    assert not part.finished
    assert [v.study and len(v.study.rows) for v in part.variants] == [60, 10, None, None]
    resumed = study("analysis.realisations=70", text=SWEEP)
    whole = study("analysis.realisations=70", text=SWEEP, into="whole")
    assert resumed.summary == whole.summary
    with pytest.raises(InputError, match="different case"):
        study()


def test_a_sweep_over_a_count_reopens_and_extends(study, solver):
    sweep = study("sweep.analysis.realisations=[3, 5]")
    assert [len(variant.study.rows) for variant in sweep.variants] == [3, 5]
    solver.calls = 0
    sweep = study("sweep.analysis.realisations=[3, 7]", "title=Longer")
    assert [len(variant.study.rows) for variant in sweep.variants] == [3, 7] and solver.calls == 2
    assert sweep.summary["title"] == "Longer" and sweep.variants[1].label.endswith("= 7")


def test_a_list_of_long_tables_keeps_its_place_among_the_axes(study):
    means = "{ mean = 25, cov = 0.1, bounds = [1, 99] }, { mean = 50, cov = 0.1, bounds = [1, 99] }"
    sweep = study(f"sweep.soil.0.cohesion=[{means}]", "sweep.analysis.realisations=[2, 3]")
    assert sweep.finished
    for variant in sweep.variants:
        mean = variant.study.case.soils[0].strength["cohesion"].mean
        assert variant.study.summary["fos"]["deterministic"] == pytest.approx(mean / 20, rel=0.05)


def test_a_later_variants_slip_circle_is_checked_before_any_solve(make_case, tmp_path):
    circle = "slices.circle={ centre = [18, 20], radius = 16 }"
    radii = "sweep.slices.circle.radius=[16, 2]"
    case = make_case(standin.CASE, "analysis.solver=bishop", circle, radii)
    with pytest.raises(InputError, match="does not pass.*radius = 2"):
        run_study(case, tmp_path / "study")
    assert not list((tmp_path / "study").iterdir())


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("-0.5", "-0.5"),
        ("-1e-05", "-1e-05"),
        ("-2+3", "'-2+3"),
        ("\t=1+1", "'=1+1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("a;=1+1", "a;'=1+1"),
        ("wet\r\n+1", "wet +1"),
    ],
)
def test_text_is_no_formula_and_numbers_stay_numbers(text, cell):
    assert spreadsheet_text(text) == cell
