"""`rfem fields` as outside scripts use it: by the statistics of what it prints."""

import io

import numpy as np
import pytest
from PIL import Image

from rfem.case import load_case
from rfem.cli.fields import run
from rfem.cli.frame import parse
from rfem.errors import InputError
from rfem.wording.fields import describe_ground

CASE = """
[geometry]
ground = [[0, 15], [10, 15], [20, 5], [30, 5]]
base = 0
[[soil]]
name = "clay"
unit_weight = 20
cohesion = { mean = 10, cov = 0.3, distribution = "lognormal" }
friction_angle = { mean = 30, cov = 0.1, distribution = "normal" }
scale_of_fluctuation = { x = 12, z = 3 }
dip = 30
cross_correlation = -0.5
[analysis]
realisations = 2000
"""
OBSERVED = ("--set", 'observations.file="holes.csv"')
SPREAD = np.sqrt(np.log(1.09))
DOWN, ACROSS = np.array([np.sqrt(3) / 2, 0, -0.5]), np.array([0.5, 0, np.sqrt(3) / 2])
# Four standard errors of a mean or a correlation from 2,000 realisations.
ERROR = 4 / np.sqrt(2000)


@pytest.fixture
def fields(tmp_path, write_case, capsys):
    """Run the command in this process, at these points if any, and return what it printed."""
    path = write_case(CASE)
    (tmp_path / "holes.csv").write_text("x,z,cohesion\n8,9,6\n")

    def command(points, *more):
        if points is not None:
            np.savetxt(tmp_path / "at.csv", points, delimiter=",", header="x,y,z", comments="")
            more = ("--at", tmp_path / "at.csv", *more)
        assert run(parse(["fields", str(path), *map(str, more)])) == 0
        return capsys.readouterr().out

    return command


def gaussians(text, points):
    table = np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1).reshape(-1, len(points), 4)
    return (np.log(table[..., 2] / 10) + SPREAD**2 / 2) / SPREAD, (table[..., 3] - 30) / 3


def test_the_statistics_along_and_across_the_dip_and_at_opposite_edges(fields):
    start = np.array([8.0, 0, 9])
    points = [
        start,
        start + 3 * DOWN,
        start + 0.75 * ACROSS,
        start + 0.12 * DOWN,
        [0, 0, 0],
        [30, 0, 0],
    ]
    cohesion, friction = gaussians(fields(points), points)
    for values in (cohesion, friction):
        assert values.mean(axis=0) == pytest.approx(0, abs=ERROR)
        assert values.std(axis=0) == pytest.approx(1, abs=ERROR)
        found = np.corrcoef(values.T)
        assert (*found[0, 1:3], found[4, 5]) == pytest.approx((0.607, 0.607, 0), abs=ERROR)
        assert 1 - found[0, 3] == pytest.approx(1 - np.exp(-0.02), rel=0.2)
    assert (cohesion * friction).mean(axis=0) == pytest.approx(-0.5, abs=ERROR)


def test_one_observation_of_cohesion_moves_both_properties(fields):
    points = np.array([8.0, 0, 9]) + np.outer([0, 3], DOWN)
    cohesion, friction = gaussians(fields(points, *OBSERVED), points)
    seen, rho = (np.log(0.6) + SPREAD**2 / 2) / SPREAD, np.exp([0, -0.5])
    assert cohesion[:, 0] == pytest.approx(seen, abs=1e-7)
    for values, share in ((cohesion, rho), (friction, -0.5 * rho)):
        assert values.mean(axis=0) == pytest.approx(share * seen, abs=ERROR)
        assert values.std(axis=0) == pytest.approx(np.sqrt(1 - share**2), abs=ERROR)

    moments = np.loadtxt(
        io.StringIO(fields(points, *OBSERVED, "--moments")), delimiter=",", skiprows=1
    )
    assert moments[0, 1:3] == pytest.approx([6, 0])
    assert moments[:, 3] == pytest.approx(30 - 1.5 * rho * seen)
    assert moments[:, 4] == pytest.approx(3 * np.sqrt(1 - rho**2 / 4))


def test_the_table_counts_from_zero_and_a_longer_one_starts_the_same(
    cli, write_case, tmp_path, fields
):
    (tmp_path / "points.csv").write_text("x,y,z\n1,0,1\n2,0,2\n")
    arguments = ("--at", tmp_path / "points.csv", "--set", "analysis.realisations=2")
    lines = cli("fields", write_case(CASE), *arguments).stdout.splitlines()
    assert lines[0] == "realisation,point,cohesion,friction_angle"
    assert [line[:4] for line in lines[1:]] == ["0,0,", "0,1,", "1,0,", "1,1,"]
    assert (
        fields([[1, 0, 1], [2, 0, 2]], "--set", "analysis.realisations=3").splitlines()[:5] == lines
    )


def test_points_in_the_air_are_named_and_points_outside_refused(fields, caplog):
    assert len(fields([[1, 0, 1], [29, 0, 14]], "--moments").splitlines()) == 3
    assert "the first is point 1" in caplog.text
    with pytest.raises(InputError, match=r"at.csv: point 1 .* spans x 0 to 30, z 0 to 15"):
        fields([[1, 0, 1], [45, 0, 1]])


def test_residuals_maps_and_the_description(fields, tmp_path):
    with pytest.raises(InputError, match="needs observations"):
        fields(None, "--residuals")
    # With no other observation, the prediction is the soil's median.
    row = fields(None, "--residuals", *OBSERVED).splitlines()[1].split(",")
    assert row[:5] == ["8", "0", "9", "cohesion", "6"]
    assert float(row[5]) == pytest.approx(10 / np.sqrt(1.09), rel=1e-4)
    fields(None, "--maps", tmp_path / "maps.png", *OBSERVED)
    assert len(Image.open(tmp_path / "maps.png").getcolors(10**6)) > 200
    for more, words in (([], "taken as exact"), (["observations.cohesion_error=0.1"], "as noisy")):
        case = load_case(tmp_path / "case.toml", [OBSERVED[1], *more])
        assert words in " ".join(describe_ground(case))
