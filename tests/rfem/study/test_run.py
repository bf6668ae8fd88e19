"""Studies in one process, against the stand-in's closed forms."""

import csv
import errno
import json
import math
import os
import shutil
import signal
import tracemalloc
from statistics import NormalDist

import numpy as np
import pytest

from reliability import streams
from reliability.estimators import METHODS
from rfem import runtime
from rfem.errors import InputError, StudyStopped
from rfem.refinement import choice
from rfem.solvers.interface import Status
from rfem.store import journal
from rfem.store.json_records import from_json
from rfem.study.results import open_study
from rfem.study.run import fill_folder
from rfem.study.summary_records import StudySummary
from rfem.wording.study import conclusion
from tests.rfem.study import standin

SIGMA = math.sqrt(math.log(1 + 0.2**2))


def conclusion_of(summary):
    return conclusion(from_json(StudySummary, summary))


def true_probability(critical_fos, mesh_error=0.0):
    median = 1.25 * (1 + mesh_error) * math.exp(-(SIGMA**2) / 2)
    return NormalDist().cdf(math.log(critical_fos / median) / SIGMA)


def table(study):
    """The rows of realisations.csv, without the seconds."""
    with (study.folder / "realisations.csv").open(newline="") as file:
        return [row[:8] + row[9:] for row in csv.reader(file)]


def strict_json(path):
    def refuse(name):
        raise AssertionError(f"{name} is not JSON")

    return json.loads(path.read_text(), parse_constant=refuse)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def stop_at(solver, call, number=signal.SIGTERM):
    def rule(fos):
        if solver.calls == call:
            signal.raise_signal(number)
        return Status.OK

    solver.calls, solver.rule = 0, rule


def test_the_outputs_have_the_fixed_columns_and_agree_with_each_other(study):
    result = study()
    with (result.folder / "realisations.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert ",".join(rows[0]) == (
        "realisation,status,fos,slide_volume,runout,risk_index,failure_mode,factorisations,seconds,"
        "reach"
    )
    assert [int(row["realisation"]) for row in rows] == list(range(60))
    summary, fos = strict_json(result.folder / "summary.json"), [float(r["fos"]) for r in rows]
    assert summary == result.summary
    assert (summary["realisations"], summary["solves"], summary["solver_failures"]) == (60, 60, 0)
    assert summary["fos"]["mean"] == pytest.approx(np.mean(fos))
    assert summary["fos"]["sd"] == pytest.approx(np.std(fos, ddof=1))
    assert summary["fos"]["deterministic"] == pytest.approx(1.25 * (1 + standin.error_of(result)))
    probability = summary["probability_of_failure"]["estimate"]
    assert probability == pytest.approx(np.mean(np.less(fos, 1)))
    assert summary["reliability_index"] == pytest.approx(-NormalDist().inv_cdf(probability))
    assert summary["slide_volume"]["sd"] == pytest.approx(40 * summary["fos"]["sd"])
    reference = summary["runout"]["deterministic"]
    for row, factor in zip(rows, fos, strict=True):
        risk = float(row["runout"]) / reference * min(fos) / factor
        assert float(row["risk_index"]) == pytest.approx(risk)


def test_statistics_slides_and_maps_meet_their_closed_forms(study):
    # With these coefficients the runout is the fall of 10 m times volume / 400 m³, or 10 F.
    law = f"runout.coefficients=[{math.log10(400)}, -1]"
    result = study("analysis.realisations=3000", law, "runout.distances=[9, 11]")
    summary = result.summary
    error, figures = standin.error_of(result), summary["probability_of_failure"]
    assert figures["low"] < true_probability(1, error) < figures["high"]
    near, far = summary["runout"]["exceedance"]
    assert near["low"] < true_probability(1, error) - true_probability(0.9, error) < near["high"]
    assert far["probability"] == 0 < far["high"]
    fos = result.rows.fos
    assert summary["expected_volume"] == pytest.approx(40 * fos[fos < 1].sum() / 3000)
    assert [mode["share"] for mode in summary["failure_modes"]] == [pytest.approx(1)]
    # One random variable decides both the cohesion everywhere and the factor.
    for name in ("cohesion_correlation", "cohesion_correlation_gradient"):
        assert result.maps[name] == pytest.approx(1, abs=0.02)
    for name in ("cohesion_sensitivity", "cohesion_sensitivity_gradient"):
        assert result.maps[name] == pytest.approx((1 + error) / 20 / 300, rel=1e-3)  # 300 m²
    x, _, z = result.grid.points.T
    inside = (x > 6) & (x < 20) & (z > np.interp(x, *standin.SURFACE.T))
    assert result.maps["in_slide"] == pytest.approx(1.0 * inside)
    assert result.maps["slide_probability"] == pytest.approx(figures["estimate"] * inside)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_resumes_by_replay_and_can_solve_a_row_again(study, solver, method):
    keys = f'analysis.method="{method}"', "analysis.realisations=400", "analysis.critical_fos=0.8"
    whole = study(*keys, into="whole")
    summary, solves = strict_json(whole.folder / "summary.json"), whole.summary["solves"]
    assert len(table(whole)) - 1 == summary["realisations"] == solves <= 400
    assert all(conclusion_of(summary))
    if not solves:
        return
    exact, figures = (
        true_probability(0.8, standin.error_of(whole)),
        summary["probability_of_failure"],
    )
    if figures["low"] is None:
        assert figures["estimate"] == pytest.approx(exact, rel=0.02)
    else:
        assert figures["low"] <= exact <= figures["high"]
    if whole.weights is None:
        assert summary["slide_volume"]["mean"] is None and summary["failure_modes"] == []

    done = (solves + 1) // 2
    stop_at(solver, 1 + done)
    with pytest.raises(StudyStopped, match="SIGTERM"):
        study(*keys)
    part = open_study(whole.folder.with_name("study"))
    assert not part.finished and conclusion_of(part.summary)[0].startswith("Unfinished")
    assert part.rows.fos.tolist() == whole.rows.fos[:done].tolist()
    assert part.realisation(done - 1).solution.fos == whole.rows.fos[done - 1]

    solver.calls, solver.rule = 0, None
    resumed = study(*keys)
    # The realisation that is kept whole is solved again, unless it is the lowest of this run.
    kept, fos = whole.worst.number, whole.rows.fos
    solved_again = kept != done + np.argmin(fos[done:])
    assert solver.calls == solves - done + solved_again
    assert table(resumed) == table(whole) and resumed.summary == whole.summary
    likely = whole.summary["likely_failure"]
    assert resumed.worst.solution.fos == (likely["fos"] if likely else whole.rows.fos.min())
    assert resumed.realisation(solves - 1).solution.fos == whole.rows.fos[-1]


def test_a_finished_study_extends_and_loses_nothing_when_fewer_are_asked_for(study, solver):
    whole = table(study("analysis.realisations=90", into="whole"))
    study()
    solver.calls = 0
    assert table(study("analysis.realisations=90")) == whole
    assert solver.calls == 30
    assert len(study("analysis.realisations=10").rows) == 10
    assert table(study("analysis.realisations=90")) == whole
    assert solver.calls <= 32  # The worst realisation changes twice.


def test_a_new_budget_for_subset_simulation_mixes_no_solves_of_the_old_one(study):
    method = 'analysis.method="subset"', "analysis.critical_fos=0.8"
    study(*method, "analysis.realisations=300")
    larger = (*method, "analysis.realisations=500")
    assert table(study(*larger)) == table(study(*larger, into="fresh"))


def test_a_precision_stops_early_and_progress_says_at_most(study):
    reports = []
    keys = "analysis.realisations=5000", "analysis.precision=0.2"
    result = study(*keys, progress=reports.append)
    assert result.finished and len(result.rows) == result.summary["solves"] < 1000
    assert (reports[-1].done, reports[-1].total) == (len(result.rows), 5000)
    assert reports[-1].last and not reports[-1].exact


def test_failed_solves_are_shown_left_out_and_widen_the_interval(study, solver):
    sound = study(into="sound")
    lost, fallen = (sound.rows.fos > 1.4) & (sound.rows.fos < 1.6), sound.rows.fos < 0.9
    solver.rule = lambda fos: (
        Status.SOLVER_FAILED if 1.4 < fos < 1.6 else Status.CANNOT_STAND if fos < 0.9 else Status.OK
    )
    result = study()
    rows, summary = np.array(table(result)[1:]), strict_json(result.folder / "summary.json")
    assert {tuple(row) for row in rows[lost, 1:7]} == {("solver-failed", "", "", "", "", "")}
    assert {tuple(row) for row in rows[fallen, 1:3]} == {("cannot-stand", "0.0")}
    assert (summary["solver_failures"], summary["cannot_stand"]) == (lost.sum(), fallen.sum())
    figures, failures = summary["probability_of_failure"], (sound.rows.fos < 1).sum()
    assert figures["estimate"] == pytest.approx(failures / (60 - lost.sum()))
    assert figures["low"] < failures / 60 and figures["high"] > (failures + lost.sum()) / 60
    assert f"The solver failed on {lost.sum()}," in conclusion_of(summary)[-1]


@pytest.mark.parametrize("method", ["monte-carlo", "line-sampling", "fosm"])
@pytest.mark.parametrize("status", sorted(set(Status) - {Status.OK}), ids=str)
def test_a_study_without_one_mechanism_still_ends_in_words(study, solver, status, method):
    solver.rule = lambda fos: status
    result = study(f'analysis.method="{method}"')
    summary = strict_json(result.folder / "summary.json")
    assert result.worst is None and summary["slide_volume"]["mean"] is None
    if method == "monte-carlo":
        expected = {Status.CANNOT_STAND: 1, Status.CANNOT_FAIL: 0}.get(status)
        assert summary["probability_of_failure"]["estimate"] == expected
    assert "nan" not in " ".join(conclusion_of(summary)).split()


def test_no_failure_seen_is_an_upper_bound(study):
    summary = study("analysis.critical_fos=0.2").summary
    assert summary["probability_of_failure"]["high"] == pytest.approx(1 - 0.025 ** (1 / 60))
    assert "below 6.0 %" in conclusion_of(summary)[1]
    assert summary["reliability_index"] is None


def test_two_levels_give_the_fine_mesh_s_statistics_from_few_fine_solves(study, solver):
    plain = study("analysis.realisations=20", "mesh.size=1")
    rows, solver.calls = table(plain), 0
    result = study("analysis.realisations=20", "mesh.size=1", "analysis.coarse_realisations=600")
    assert solver.calls == 600 + 1  # and the coarse mesh's mean
    assert result.summary["solves"] == 620 and table(result) == rows
    # The stand-in's two factors are proportional, so the correction is exact.
    fine = study("analysis.realisations=600", "mesh.size=1", into="fine").summary
    for figure in ("mean", "sd"):
        assert result.summary["fos"][figure] == pytest.approx(fine["fos"][figure], rel=1e-6)
    coarse = np.loadtxt(
        result.folder / "coarse-realisations.csv", delimiter=",", skiprows=1, usecols=2
    )
    assert coarse.mean() > 1.003 * fine["fos"]["mean"]
    assert "two-level" in conclusion_of(result.summary)[-1]


def test_the_expected_volume_uses_the_stated_probability(study):
    critical = np.median(study("analysis.realisations=20", into="plain").rows.fos)
    counts = "analysis.realisations=20", "analysis.coarse_realisations=200"
    summary = study(*counts, f"analysis.critical_fos={critical}").summary
    probability = summary["probability_of_failure"]["estimate"]
    assert probability != 0.5
    expected = probability * summary["slide_volume"]["mean_of_failures"]
    assert summary["expected_volume"] == pytest.approx(expected)
    assert sum(m["expected_volume"] or 0 for m in summary["failure_modes"]) == pytest.approx(
        expected
    )


@pytest.mark.parametrize("method", ["monte-carlo", "latin-hypercube"])
def test_ranges_in_any_order_make_the_same_study(study, solver, make_case, tmp_path, method):
    key = f'analysis.method="{method}"'
    whole, case = study(key, into="whole"), make_case(standin.CASE, key)
    solver.calls = 0
    for span in (range(40, 99), range(25), range(20, 30)):
        fill_folder(case, tmp_path / "study", runtime.world(), span=span)
    assert solver.calls == 1 + 50
    part = open_study(tmp_path / "study")
    assert part.rows.realisation.tolist() == [*range(30), *range(40, 60)]
    assert part.summary["fos"]["mean"] == pytest.approx(
        whole.rows.fos[part.rows.realisation].mean()
    )
    assert not (tmp_path / "study" / "summary.json").exists()
    assert table(study(key)) == table(whole)
    assert len(list((tmp_path / "study/store/records").iterdir())) == 1


@pytest.mark.parametrize(
    ("keys", "start", "message"),
    [(['analysis.method="subset"'], 0, "needs analysis.method"), ([], 60, "past the last")],
)
def test_a_range_that_means_nothing_is_refused(make_case, tmp_path, keys, start, message):
    case, span = make_case(standin.CASE, *keys), range(start, start + 5)
    with pytest.raises(InputError, match=message):
        fill_folder(case, tmp_path / "study", runtime.world(), span=span)


def test_a_torn_last_record_is_solved_again(study, solver, tmp_path):
    whole = study(into="whole")
    stop_at(solver, 31, signal.SIGINT)
    with pytest.raises(StudyStopped, match="SIGINT"):
        study()
    (log,) = (tmp_path / "study/store/records").iterdir()
    os.truncate(log, log.stat().st_size - 5)
    assert len(open_study(tmp_path / "study").rows) == 29
    assert table(study()) == table(whole)


def test_a_full_disk_stops_the_study_and_it_resumes(study, solver, monkeypatch):
    whole, append = study(into="whole"), journal.Log.append

    def fill(log, frame):
        if solver.calls < 20:
            return append(log, frame)
        append(log, frame[:40])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    solver.calls = 0
    with monkeypatch.context() as patch, pytest.raises(StudyStopped, match="No space left"):
        patch.setattr(journal.Log, "append", fill)
        study()
    assert solver.calls == 20
    assert table(study()) == table(whole)


def test_a_disk_that_fills_under_the_results_keeps_the_old_ones(study, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    first = study()
    before = contents(first.folder)
    with monkeypatch.context() as patch, pytest.raises(StudyStopped, match="realisations.csv"):
        patch.setattr(os, "fsync", fail)
        study()
    assert contents(first.folder) == before


def test_what_a_killed_run_left_half_written_is_cleared_away_later(study):
    folder = study().folder
    old, new = folder / "store/records/.rfem-partial-1", folder / ".rfem-partial-2"
    old.touch()
    new.touch()
    os.utime(old, (0, 0))
    study()
    assert not old.exists() and new.exists()


def test_lost_outputs_and_a_lost_result_are_made_again(study, solver):
    first = study()
    rows, solver.calls = table(first), 0
    for name in ("summary.json", "realisations.csv"):
        (first.folder / name).unlink()
    os.truncate(first.folder / "store/result.npz", 100)
    assert not open_study(first.folder).finished
    again = study()
    assert table(again) == rows and again.summary == first.summary and solver.calls == 0


@pytest.mark.parametrize("key", ["analysis.seed=4", "soil.0.cohesion.mean=26", "mesh.size=2"])
def test_a_folder_with_another_case_is_refused_and_untouched(study, key):
    folder = study().folder
    before = contents(folder)
    with pytest.raises(InputError, match=f"different case.* differs in {key.split('=')[0]}"):
        study(key)
    assert contents(folder) == before


@pytest.mark.parametrize("method", ["monte-carlo", "latin-hypercube", "fosm"])
def test_a_change_that_alters_no_solve_resumes_with_new_outputs(study, solver, method):
    study(f"analysis.method={method}")
    changes = [f"analysis.method={method}", "title=Other", "analysis.critical_fos=1.3"]
    changes += ["runout.distances=[5]", "soil.0.name=silt", "soil.0.ru=0", "seismic.kh=0"]
    changes += ["soil.0.friction_angle={ mean = 0 }", "soil.0.correlation=Exponential"]
    solver.calls = 0
    again = study(*changes)
    assert solver.calls == 0 and again.case.title == "Other"
    assert again.summary == study(*changes, into="fresh").summary


def test_another_critical_factor_is_refused_where_it_steers_the_solves(study):
    study("analysis.method=form")
    with pytest.raises(InputError, match="differs in analysis.critical_fos. "):
        study("analysis.method=form", "analysis.critical_fos=1.1", "title=Other", "soil.0.ru=0")


@pytest.mark.parametrize("name", ["summary.json", "site.PNG", "store"])
def test_a_folder_with_files_to_lose_is_refused(study, tmp_path, name):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        study()
    assert contents(tmp_path / "study") == {tmp_path / "study" / name: b"mine"}


def test_a_file_in_the_folder_s_place_is_refused(study):
    with pytest.raises(InputError, match="a file is in the way"):
        study(into="case.toml")


@pytest.mark.parametrize("sweep", ["", "[sweep]\nanalysis.seed = [1, 2]"], ids=["one", "sweep"])
def test_a_refused_case_does_not_claim_the_folder(study, monkeypatch, sweep):
    def refuse(*given):
        raise InputError("the mesh is too large")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="too large"):
        patch.setattr(choice, "study_mesh", refuse)
        study("mesh.size=2", text=standin.CASE + sweep)
    assert study().finished


def test_solves_of_ground_that_a_later_version_makes_differently_are_not_mixed(study, monkeypatch):
    study()
    monkeypatch.setattr(streams, "stream", lambda seed, index: np.random.default_rng([seed, index]))
    with pytest.raises(InputError, match="cannot be mixed"):
        study("analysis.realisations=70")


def test_a_newer_format_is_refused_by_name(study):
    folder = study().folder
    (folder / "store/study.json").write_text('{"format": 99, "rfem": "7.1"}')
    for attempt in (study, lambda: open_study(folder)):
        with pytest.raises(InputError, match="format 99, written by rfem 7.1"):
            attempt()


@pytest.mark.parametrize("name", ["study.json", "basis.npz"])
def test_a_damaged_store_is_named(study, name):
    folder = study().folder
    os.truncate(folder / "store" / name, 20)
    for attempt in (study, lambda: open_study(folder)):
        with pytest.raises(InputError, match=f"{name} is missing or damaged"):
            attempt()


def test_a_moved_folder_needs_neither_the_case_nor_its_files(study, tmp_path):
    (tmp_path / "holes.csv").write_text("x,z,cohesion\n5,10,31\n")
    result = study('observations.file="holes.csv"', "soil.0.scale_of_fluctuation=8")
    shutil.move(result.folder, tmp_path / "moved")
    for name in ("holes.csv", "case.toml"):
        (tmp_path / name).unlink()
    moved = open_study(tmp_path / "moved")
    assert moved.realisation(7).solution.fos == result.rows.fos[7]
    with pytest.raises(InputError, match="no realisation 60"):
        moved.realisation(60)


def test_memory_grows_by_the_rows_alone(study):
    def peak(count):
        tracemalloc.start()
        study(f"analysis.realisations={count}", "mesh.size=1", into=str(count))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    size = study("mesh.size=1").mean.strengths.cohesion.nbytes
    assert peak(170) - peak(20) < 150 * size / 4


def test_with_no_failure_the_mesh_error_is_not_given_as_a_lower_probability(study, solver):
    summary = dict(study("analysis.realisations=4", "analysis.critical_fos=0.1").summary)
    assert summary["probability_of_failure"]["high"] == pytest.approx(1 - 0.025**0.25)
    summary["mesh_error"] = 0.03
    summary["mesh"] = {"unknowns": 1000, "probability_of_failure": 1 / 4}
    (mesh,) = (words for words in conclusion_of(summary) if words.startswith("Mesh"))
    assert "25.0 % of this sample would have failed" in mesh and "probability" not in mesh
