"""A folder in each format that rfem has written must open in every later version.

Never change a folder in `formats/`. With a new format, add two, by

    rfem run tests/rfem/study/formats/1/store/case/case.toml -o tests/rfem/study/formats/N

and the same for `1-sweep`, and delete their pictures.
"""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from rfem import load_case, run_study
from rfem.case import reader
from rfem.errors import InputError
from rfem.readers.corrections import refuse_unless_stored
from rfem.store.folder import FORMAT
from rfem.store.revisions import REVISIONS, Revision, current_revision
from rfem.study.results import open_study
from rfem.wording.study import conclusion


@pytest.fixture(params=range(1, FORMAT + 1))
def folder(request, tmp_path):
    kept = Path(__file__).parent / "formats" / str(request.param)
    return shutil.copytree(kept, tmp_path / "study")


def test_a_kept_folder_opens_with_the_results_that_it_was_written_with(folder):
    study = open_study(folder)
    with (folder / "realisations.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert study.finished and len(study.case.observations.points) == 2
    assert json.loads((folder / "summary.json").read_text()).items() <= study.summary.items()
    assert study.rows.failure_mode.tolist() == [row["failure_mode"] for row in rows]
    for name in ("fos", "slide_volume", "runout", "risk_index"):
        assert getattr(study.rows, name) == pytest.approx([float(row[name]) for row in rows])
    assert study.worst.solution.fos == study.rows.fos.min()
    assert len(study.worst.solution.mechanism.velocity) == len(study.grid.nodes)
    assert study.maps["in_slide"].shape == study.grid.volumes.shape
    assert f"mean {study.rows.fos.mean():.3f}" in conclusion(study.summary_record)[0]


def test_its_records_alone_give_the_same_figures(folder):
    finished = open_study(folder)
    (folder / "store" / "result.npz").unlink()
    study = open_study(folder)
    assert study.summary["fos"] == pytest.approx(finished.summary["fos"])
    assert study.maps.keys() == finished.maps.keys()
    for name, values in finished.maps.items():
        assert study.maps[name] == pytest.approx(values, rel=1e-6, abs=1e-6)


def test_its_realisations_can_be_solved_again(folder):
    study = open_study(folder)
    number = int(study.worst_first()[-1])
    assert study.realisation(number).solution.fos == pytest.approx(study.rows.fos[number], rel=0.01)


def test_it_can_be_extended(folder):
    before = open_study(folder)
    after = run_study(before.case.changed({"analysis.realisations": 13}), folder)
    assert len(after.rows) == 13 and np.array_equal(after.rows.fos[:12], before.rows.fos)
    # An older rfem must now refuse the folder, and the rows are still of the first revision.
    assert (manifest(folder)["format"], manifest(folder)["revision"]) == (FORMAT, 1)


def test_the_first_format_gains_its_converged_figures_from_the_case_file(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "formats" / "1", tmp_path / "study")
    before = open_study(folder)
    assert before.summary["converged"] is None
    after = run_study(load_case(folder / "store/case/case.toml"), folder)
    assert np.array_equal(after.rows.seconds, before.rows.seconds)
    assert after.summary["converged"]["fos"]["high"] < before.summary["fos"]["mean"]


def test_the_first_format_is_reported_and_viewed_without_being_changed(cli, tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "formats" / "1", tmp_path / "study")
    picture = tmp_path / "view.png"
    cli("report", folder)
    cli("view", folder, "--field", "cohesion", "--screenshot", picture, env={"DISPLAY": ""})
    mean = json.loads((folder / "summary.json").read_text())["fos"]["mean"]
    assert f"{mean:.3f}" in (folder / "report.html").read_text()
    assert picture.stat().st_size > 10_000 and manifest(folder)["format"] == 1


def manifest(folder):
    return json.loads((folder / "store" / "study.json").read_text())


def test_a_mended_fault_stops_only_the_studies_that_it_changes(folder, monkeypatch):
    case, number = open_study(folder).case, current_revision() + 1
    longer = case.changed({"analysis.realisations": 13})
    mended = Revision("holes count twice", lambda case: case.observations is not None)
    monkeypatch.setitem(REVISIONS, number, mended)
    before = manifest(folder)
    with pytest.raises(InputError, match="cannot be mixed.*holes count twice"):
        run_study(longer, folder)
    study = open_study(folder)
    assert study.finished and len(study.rows) == 12 and manifest(folder) == before
    assert "holes count twice" in study.summary["warnings"][0]

    monkeypatch.setitem(REVISIONS, number, Revision("nails bend", lambda case: bool(case.nails)))
    assert len(run_study(longer, folder).rows) == 13


def test_a_study_whose_input_is_now_refused_opens_but_takes_no_solves(folder, monkeypatch):
    read_sweep = reader.read_sweep

    def stricter(table):
        refuse_unless_stored("The ground is upside down.")
        return read_sweep(table)

    monkeypatch.setattr(reader, "read_sweep", stricter)
    with pytest.raises(InputError, match="upside down"):
        load_case(folder / "store/case/case.toml")
    study = open_study(folder)
    assert study.finished and len(study.rows) == 12
    assert "upside down" in study.summary["warnings"][0]
    with pytest.raises(InputError, match="cannot be mixed.*upside down"):
        run_study(study.case.changed({"analysis.realisations": 13}), folder)
    (folder / "store" / "result.npz").unlink()
    assert "cohesion_correlation" in study.maps.keys() - open_study(folder).maps.keys()


def test_the_first_releases_sweep_over_a_count_opens_whole():
    folder = Path(__file__).parent / "formats" / "1-counts"
    sweep = open_study(folder)
    written = json.loads((folder / "summary.json").read_text())["variants"]
    assert sweep.finished and [len(each.study.rows) for each in sweep.variants] == [3, 5, 3, 5]
    for variant, then, dip in zip(sweep.variants, written, [15, 15, 45, 45], strict=True):
        assert variant.label == then["label"] and variant.values["soil.0.dip"] == str(dip)
        assert variant.study.rows.fos.mean() == pytest.approx(then["summary"]["fos"]["mean"])


def test_a_study_of_a_later_revision_opens_but_takes_no_solves(folder):
    later = manifest(folder) | {"format": FORMAT, "revision": current_revision() + 1}
    (folder / "store" / "study.json").write_text(json.dumps(later))
    with pytest.raises(InputError, match="solved by a later version"):
        run_study(open_study(folder).case, folder)


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_kept_sweep_of_other_methods_opens_and_resumes(version, tmp_path):
    kept = Path(__file__).parent / "formats" / f"{version}-sweep"
    folder = shutil.copytree(kept, tmp_path / "sweep")
    opened = open_study(folder)
    for result in folder.glob("variants/*/store/result.npz"):
        result.unlink()
    written = json.loads((kept / "summary.json").read_text())["variants"]
    for sweep in (opened, run_study(opened.case, folder)):
        for variant, then in zip(sweep.variants, written, strict=True):
            for key in ("solves", "fos", "probability_of_failure"):
                assert variant.study.summary[key] == pytest.approx(then["summary"][key])
