"""`rfem plan`, on the slope of Li et al. (2023)."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from rfem.case import load_case
from rfem.cli.frame import parse
from rfem.cli.plan import run
from rfem.errors import InputError
from rfem.planning.candidates import spread_candidates

EXAMPLES = Path(__file__).parents[3] / "examples"
CASE, SCHEMES = EXAMPLES / "li-2023-holes.toml", EXAMPLES / "li-2023-schemes.csv"
COARSE = ("--set", "mesh.size=2", "--set", "mesh.face_size=1.2")


@pytest.fixture
def plan(tmp_path, capsys):
    def command(*more):
        arguments = ["plan", CASE, "-o", tmp_path / "plan.png", *COARSE, *more]
        assert run(parse(list(map(str, arguments)))) == 0
        printed = capsys.readouterr().out
        return json.loads(printed) if "--json" in more else printed

    return command


def test_the_schemes_at_the_toe_are_ahead_of_those_at_the_crest(plan, tmp_path):
    result = plan("--candidates", SCHEMES, "--json")
    order = [candidate["name"][0] for candidate in result["candidates"]]
    assert (sorted(order[:2]), result["solves"]) == (["1", "3"], 48)
    assert {sum(hole["samples"] for hole in c["holes"]) for c in result["candidates"]} == {15}
    assert len(Image.open(tmp_path / "plan.png").getcolors(10**6)) > 200


def test_the_prediction_agrees_with_conditioned_studies(plan):
    long_layers = (
        "--set",
        "soil.0.scale_of_fluctuation={x=40,z=3}",
        "--set",
        "soil.0.cohesion.cov=0.2",
    )
    result = plan(
        "--holes", 2, "--check", 300, "--json", "--set", 'analysis.solver="bishop"', *long_layers
    )
    before, after, overall = result["check"]["studies"]
    assert after["sd"] < 0.6 * before["sd"]
    assert overall["predicted_sd"] == pytest.approx(overall["sd"], rel=0.15)
    for study in (before, after):
        assert study["predicted_sd"] == pytest.approx(study["sd"], rel=0.15)
        assert abs(study["mean"] - result["check"]["known_fos"]) < 3 * study["sd"]


def test_one_hole_settles_an_undrained_soil_with_infinite_scales(plan):
    """Its factor is in proportion to the one cohesion, and so has the same cov."""
    uniform = (
        "soil.0.scale_of_fluctuation=inf",
        "soil.0.friction_angle=0",
        "soil.0.cohesion.cov=0.1",
    )
    result = plan("--json", "--check", 10, *(word for key in uniform for word in ("--set", key)))
    assert result["sd"] == pytest.approx(0.1 * result["check"]["studies"][0]["mean"], rel=0.12)
    assert result["plan"][0]["variance_fall"] > 0.999
    after = result["check"]["studies"][1]
    assert (after["mean"], after["sd"]) == pytest.approx(
        (result["check"]["known_fos"], 0), abs=1e-3
    )


def test_a_hole_that_is_already_drilled_is_worth_nothing(plan, tmp_path):
    rows = "".join(f"{x},5,15\n" for x in range(15, 30))
    (tmp_path / "drilled.csv").write_text("x,z,cohesion\n" + rows)
    drilled = ("--set", f'observations.file="{tmp_path / "drilled.csv"}"')
    last = plan("--candidates", SCHEMES, *drilled).splitlines()[-1]
    assert last.split()[0] == "3:"
    assert " 0 %" in last.replace("-0 %", " 0 %")


@pytest.mark.parametrize("changes", [{}, {"geometry.length": 20}])
def test_candidates_lead_into_a_slope_that_faces_either_way(changes):
    for ground in ([[0, 15], [10, 15], [10, 5], [35, 5]], [[0, 5], [25, 5], [25, 15], [35, 15]]):
        shape = load_case(CASE, changes | {"geometry.ground": ground}).shape
        holes = [candidate.holes[0] for candidate in spread_candidates(shape, [0], 6, 2)]
        at_foot = [hole for hole in holes if hole.collar[0] == ground[1][0]]
        assert len(at_foot) == (5 if changes else 1)
        for hole in at_foot:
            steps = -shape.downhill * np.outer([2, 4, 6], [1, 0, 0])
            assert hole.samples == pytest.approx(hole.collar + steps)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--set", "soil.0.cohesion=15"), "no soil is random"),
        (("--spacing", "0.001"), "from 1 to 200 samples"),
        (("--spacing", "nan"), "a length in metres"),
        (("--inclination", "-10"), "from 0 to 180"),
        (("--candidates", SCHEMES, "--holes", 5), "only 4 candidates"),
        (("--check", 2), "at least 10"),
    ],
)
def test_bad_requests_are_refused(plan, arguments, words):
    with pytest.raises(InputError, match=words):
        plan(*arguments)


def test_a_listed_hole_outside_the_soil_is_named(plan, tmp_path):
    (tmp_path / "holes.csv").write_text("x,z,length\n20,10,5\n32,14,5\n")
    with pytest.raises(InputError, match="holes.csv, row 3: this hole's first sample"):
        plan("--candidates", tmp_path / "holes.csv")


def test_no_rig_is_put_on_a_steep_face():
    benches = {
        "count": 3,
        "height": 10,
        "face_angle": 60,
        "berm": 6,
        "crest": 20,
        "toe": 20,
        "foundation": 9,
    }
    shape = load_case(CASE, {"geometry": {"benches": benches}}).shape
    levels = np.array([c.holes[0].collar[2] for c in spread_candidates(shape, [90, 45, 0], 8, 1)])
    assert np.unique((levels - levels.min()).round(9)).tolist() == [0, 10, 20, 30]


def test_no_rig_is_put_on_the_steep_part_of_a_terrain(tmp_path):
    profile = [(0, 15), (20, 15), (30, 0), (50, 0)]
    rows = "".join(f"{x},{y},{z}\n" for x, z in profile for y in (0, 20, 40))
    (tmp_path / "ground.csv").write_text("x,y,z\n" + rows)
    shape = load_case(
        CASE, {"geometry": {"terrain": str(tmp_path / "ground.csv"), "base": -9}}
    ).shape
    x = np.array([c.holes[0].collar[0] for c in spread_candidates(shape, [90], 8, 1)])
    assert len(x) == 80
    assert not ((x > 20) & (x < 30)).any()


def test_the_limit_on_refinement_does_not_size_the_mesh():
    from rfem.planning.plan import _mesh

    mesh = _mesh(load_case(CASE, {"mesh": {"max_unknowns": 60_000}}))
    assert mesh.unknowns == pytest.approx(6000, rel=0.3)
