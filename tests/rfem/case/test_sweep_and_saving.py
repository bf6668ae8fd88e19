"""A sweep's cases, and a case that is kept with its study."""

import shutil

import pytest

from rfem.case import load_case
from rfem.case.saving import differences
from rfem.errors import InputError

CASE = """
[geometry]
ground = [[0, 15], [10, 15], [20, 5], [30, 5]]
base = 0

[[soil]]
unit_weight = 20
cohesion = { mean = 10, cov = 0.3 }
friction_angle = { mean = 30, cov = 0.1 }
scale_of_fluctuation = { x = 20, z = 2 }
cross_correlation = -0.2

[observations]
file = 'data\\holes.csv'
"""
SWEEP = """
[sweep]
soil.0.dip = [15, 45.5]
"geometry.length" = ["none", 20]

[[sweep.variant]]
name = "conditioned"

[[sweep.variant]]
name = "independent"
observations = "none"
soil.0.cross_correlation = 0
"""


@pytest.fixture(autouse=True)
def holes(tmp_path):
    (tmp_path / "data").mkdir()
    path = tmp_path / "data" / "holes.csv"
    path.write_text("x,y,z,cohesion\n5,0,12,8\n5,0,9,11\n")
    return path


def test_a_sweep_is_every_combination(make_case):
    variants = make_case(CASE + SWEEP).variants()
    found = [
        (
            v.case.observations is not None,
            v.case.soils[0].strength.cross_correlation,
            v.case.soils[0].strength.correlation.dip,
            v.case.shape.dimension,
        )
        for v in variants
    ]
    models = [(True, -0.2), (False, 0)]
    assert found == [(*model, dip, n) for model in models for dip in (15, 45.5) for n in (2, 3)]
    assert variants[2].label == "conditioned, soil.0.dip = 45.5, geometry.length = none"
    assert not any(v.case.sweep for v in variants)


def test_set_narrows_or_replaces_a_sweep(make_case):
    narrowed = make_case(CASE + SWEEP, "soil.0.dip=30", "sweep.geometry.length=[5]")
    assert [v.case.soils[0].strength.correlation.dip for v in narrowed.variants()] == [30, 30]
    assert [v.case.shape.length for v in narrowed.variants()] == [5, 5]
    assert make_case(CASE + SWEEP, "sweep=none").variants() == ()


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("sweep.soil.0.dipp=[1]", "Did you mean soil.0.dip?"),
        ("sweep.soil.0.dip=30", "list of the values"),
        ("sweep.soil.0.dip=[30, 30.0]", "each value once"),
        ("sweep.soil.0.ru=[0, 2]", "soil.0.ru = 2"),
        ("sweep.soil.0.cross_correlation=[0.5]", "also set by"),
        ("sweep.variant.1.name=conditioned", "name of its own"),
        ("sweep.variant.0.soil.0.phi=3", "Did you mean soil.0.friction_angle?"),
        (f"sweep.analysis.seed={list(range(200))}", "1,600 combinations"),
    ],
)
def test_a_wrong_sweep_is_refused_before_anything_runs(make_case, override, words):
    with pytest.raises(InputError) as caught:
        make_case(CASE + SWEEP, override)
    assert words in str(caught.value)


def test_a_saved_case_needs_none_of_the_original_files(make_case, tmp_path, holes):
    (tmp_path / "more.csv").write_text("x,y,z,cohesion\n5,0,12,9\n")
    case = make_case(CASE, "sweep.observations.file=['data/holes.csv', 'more.csv']")
    saved = case.save(tmp_path / "study")
    shutil.rmtree(holes.parent)
    (tmp_path / "more.csv").unlink()
    again = load_case(saved)
    assert again.fingerprint() == case.fingerprint()
    assert [
        (v.label, v.case.observations.measured("cohesion").tolist()) for v in again.variants()
    ] == [
        ("observations.file = holes.csv", [8, 11]),
        ("observations.file = more.csv", [9]),
    ]


def test_the_fingerprint_follows_meaning_and_data(make_case, holes):
    case = make_case(CASE)
    same = ["analysis.realisations=5", "analysis.seed=0", "soil.0.unit_weight=20.0"]
    assert make_case(CASE + "# A comment.", *same).fingerprint() == case.fingerprint()
    other = make_case(CASE, "analysis.seed=1", "soil.0.cohesion.cov=0.31")
    assert other.fingerprint() != case.fingerprint()
    assert sorted(differences(case, other)) == ["analysis.seed", "soil.0.cohesion.cov"]
    holes.write_text("x,y,z,cohesion\n5,0,12,8\n5,0,9,12\n")
    assert differences(case, make_case(CASE)) == ["observations.file"]


def test_data_that_changed_after_reading_is_not_saved_as_if_read(make_case, holes, tmp_path):
    case = make_case(CASE)
    holes.write_text("x,y,z,cohesion\n5,0,12,7\n")
    with pytest.raises(InputError, match="has changed"):
        case.save(tmp_path / "study")


@pytest.mark.parametrize(
    ("change", "differs"),
    [
        ("soil.0.generator=karhunen-loeve", False),
        ("soil.0.generator=fft", True),
        ("mesh.max_unknowns=22000", False),
        ("mesh.max_unknowns=21000", True),
        ("mesh.tolerance=0.005", False),
    ],
)
def test_what_rfem_would_choose_may_be_written_out(make_case, holes, change, differs):
    assert differences(make_case(CASE), make_case(CASE, change)) == differs * [change.split("=")[0]]
