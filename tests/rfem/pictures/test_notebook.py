import csv
import datetime

import matplotlib
import numpy as np
import pytest

import rfem

# A wedge of 12.5 m² under a vertical face 5 m high, on a plane at 45°.
WEDGE = {
    "geometry": {"ground": np.array([[0, 7], [10, 7], [10, 2], [16, 2]]), "base": np.int64(0)},
    "mesh": {"size": 2, "adapt": False},
    "slices": {"surface": ((5, 7), (10, 2))},
    "analysis": {"solver": "ordinary", "realisations": 3},
    "soil": [{"unit_weight": 20, "cohesion": 30, "friction_angle": 0, "ru": None}],
}


def test_a_case_from_a_dictionary_gives_the_wedges_factor_and_its_plane():
    result = rfem.factor_of_safety(rfem.load_case(WEDGE))
    assert result.fos == pytest.approx(4 * 30 / (20 * 5))
    x, y, z = rfem.slip_surface(result).points.T
    assert x + z == pytest.approx(12) and not y.any()
    assert (x.min(), x.max()) == pytest.approx((5, 10))
    assert rfem.ground_mesh(result).area == pytest.approx(10 * 7 + 6 * 2)
    assert rfem.plot(result, "failure_surface")._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(rfem.InputError, match="no realisations"):
        rfem.slip_surface(result, 3)
    with pytest.raises(rfem.InputError, match=r"case: unknown key mesh\.sise"):
        rfem.load_case(WEDGE | {"mesh": {"sise": 2}})


def test_none_in_a_dictionarys_sweep_unsets_its_key():
    variants = [{"name": "shaken"}, {"name": "still", "seismic": None}]
    case = rfem.load_case(WEDGE | {"seismic": {"kh": 0.1}, "sweep": {"variant": variants}})
    assert [variant.case.kh for variant in case.variants()] == [0.1, 0]


def test_a_study_from_a_dictionary_takes_its_title_block_later(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "water.csv").write_text("x,z\n0,1\n16,1\n")
    random = {"soil.0.cohesion": {"mean": 30, "cov": 0.2}, "soil.0.scale_of_fluctuation": np.inf}
    case = rfem.load_case(WEDGE | {"water": {"table": "water.csv"}}, random)
    first = rfem.run_study(case, "results")
    block = {"job": 4711, "author": " A. N. Author ", "date": datetime.date(2026, 3, 14)}
    rfem.run_study(case.changed({"report": block}), "results")
    (tmp_path / "water.csv").unlink()
    again = rfem.open_study("results")
    assert tuple(vars(again.case.report).values()) == ("4711", "A. N. Author", "", "2026-03-14")
    assert np.array_equal(again.rows.seconds, first.rows.seconds)  # Nothing was solved again.
    with pytest.raises(rfem.InputError, match=r"report\.job is 12\.1: it must be text"):
        rfem.load_case(WEDGE, {"report.job": 12.10})


def test_the_rows_are_the_columns_of_the_file(wet):
    with (wet.folder / "realisations.csv").open() as file:
        written = list(csv.DictReader(file))
    columns = dict(wet.rows)
    assert list(columns) == list(written[0])
    assert list(columns["fos"]) == [float(row["fos"]) for row in written]
    assert "reach" in wet.rows and "figures" not in wet.rows
    with pytest.raises(KeyError, match="slide_volume"):
        wet.rows["volume"]


@pytest.mark.parametrize("name", ["wet", "solid"])
def test_the_slip_surface_bounds_the_slide(name, request):
    study = request.getfixturevalue(name)
    ground, surface = rfem.ground_mesh(study), rfem.slip_surface(study)
    assert ground["cohesion"].min() == study.worst.strengths.cohesion.min()
    slide = ground.threshold(0.5, scalars="sliding")
    assert surface.bounds == pytest.approx(slide.bounds, abs=study.case.mesh.size)
    assert (surface.n_lines > 0) == (name == "wet")


def test_a_realisation_is_chosen_by_number_name_or_itself(wet):
    assert rfem.ground_mesh(wet, "mean")["cohesion"] == pytest.approx(12, rel=0.3)
    number = wet.worst_first()[-1]
    best = wet.realisation(number)
    for choice in (number, best):
        assert rfem.ground_mesh(wet, choice)["cohesion"].max() == best.strengths.cohesion.max()
    with pytest.raises(rfem.InputError, match='"worst" or "mean"'):
        rfem.ground_mesh(wet, "best")


def test_a_plot_leaves_the_users_settings_and_keeps_a_title_as_text(wet, unfinished_sweep):
    with matplotlib.rc_context({"text.parse_math": True, "font.size": 14}):
        figure = rfem.plot(wet, "distribution")
        assert matplotlib.rcParams["text.parse_math"] and matplotlib.rcParams["font.size"] == 14
        figure.canvas.draw()  # The title is no valid formula.
    assert figure.get_suptitle() == wet.case.title
    with pytest.raises(rfem.InputError, match="Choose from comparison, ridgeline"):
        rfem.plot(unfinished_sweep, "field")
    with pytest.raises(rfem.InputError, match=r"variants\[0\]\.study"):
        rfem.slip_surface(unfinished_sweep)
