import json
import math

import pytest

from rfem.errors import InputError
from rfem.planning.design import check_design

# A wedge on a fixed plane at 45° behind a vertical face: F = 4 c / (γ H) = c / 25.
WEDGE = """
[geometry]
ground = [[0, 7], [10, 7], [10, 2], [16, 2]]
base = 0

[mesh]
size = 2.0
adapt = false

[[soil]]
unit_weight = 20
cohesion = { mean = 40, cov = 0.2, distribution = "lognormal" }
friction_angle = 0
scale_of_fluctuation = { x = inf, z = inf }

[slices]
surface = [[5, 7], [10, 2]]

[analysis]
solver = "ordinary"
realisations = 30
"""
SPREAD = math.sqrt(math.log1p(0.2**2))
SEARCH = ("--vary", "soil.0.cohesion.mean", "--between")


def test_the_design_meets_its_closed_form_and_resumes(cli, write_case, tmp_path):
    arguments = ("design", write_case(WEDGE), *SEARCH, 30, 80, "--beta", 3.2, "-o", tmp_path / "d")
    result = json.loads(cli(*arguments, "--json").stdout)
    exact = 25 * math.exp(SPREAD * (3.2 + SPREAD / 2))
    assert (result["status"], result["safer"]) == ("found", "above")
    assert result["value"]["low"] < exact < result["value"]["high"]
    assert result["value"]["estimate"] == pytest.approx(exact, rel=0.002)
    assert (result["method"], result["target"]["band"]) == ("line-sampling", "above average")

    again = cli(*arguments)
    assert f"{result['value']['estimate']:.4g} or more" in again.stdout
    assert "mesh error" not in again.stdout
    assert again.stderr.count("already in") == len(result["trials"])


def test_a_target_out_of_reach_is_said_to_be(cli, write_case):
    arguments = ("design", write_case(WEDGE), *SEARCH, 30, 40, "--probability", 1e-4)
    words = cli(*arguments, "--set", 'analysis.method="fosm"', mpi=2).stdout
    assert words.startswith("No value tried")
    assert f'40, with β = {math.log(1.6) / SPREAD - SPREAD / 2:.2f} ("poor")' in words


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ((*SEARCH, 30, 30, "--beta", 3), "two different"),
        ((*SEARCH, 30, 40, "--probability", 5), "fraction"),
        ((*SEARCH, 30, 40, "--beta", "nan"), "from 0 to 8"),
        (("--vary", "soil.0.cohesoin", "--between", 1, 2, "--beta", 3), "cohesion"),
    ],
)
def test_bad_arguments(cli, write_case, arguments, remedy):
    message = cli("design", write_case(WEDGE), *arguments, status=2).stderr
    assert remedy in message and "Traceback" not in message


@pytest.mark.parametrize(
    ("override", "key", "remedy"),
    [
        ('analysis.method="monte-carlo"', "soil.0.unit_weight", "7,408 realisations"),
        ("soil.0.cohesion=30", "soil.0.unit_weight", "nothing is random"),
        ("analysis.seed=1", "soil.0.friction_angle", "friction_angle"),
    ],
)
def test_a_search_that_cannot_work_is_refused_before_any_solve(make_case, override, key, remedy):
    with pytest.raises(InputError, match=remedy):
        check_design(make_case(WEDGE, override), key, 15, 95 if "angle" in key else 25, 3.0)
