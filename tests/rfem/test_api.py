"""What a script is told, with no command line to tell it."""

import pytest

import rfem
from rfem.wording.study import conclusion

WEDGE = """
geometry = { ground = [[0, 7], [10, 7], [10, 2], [16, 2]], base = 0 }
mesh = { size = 2, adapt = false }
slices = { surface = [[5, 7], [10, 2]] }
analysis = { solver = "ordinary", realisations = 100 }
soil = [{ unit_weight = 20, cohesion = 40, friction_angle = 0 }]
"""


def test_a_doubtful_unit_reaches_a_script(make_case, tmp_path, caplog):
    case = make_case(WEDGE, "soil.0.unit_weight=2", "analysis.realisations=2")
    assert "kN/m³?" in rfem.factor_of_safety(case).warnings[0]
    assert caplog.text.count("kN/m³?") == 1
    caplog.clear()
    rfem.run_study(case, tmp_path / "results")
    assert caplog.text.count("kN/m³?") == 1


def test_one_analysis_says_that_it_leaves_the_sweep_out(make_case):
    case = make_case(WEDGE, "sweep.soil.0.cohesion=[10, 20]")
    result = rfem.factor_of_safety(case)
    assert result.fos == pytest.approx(4 * 40 / (20 * 5))
    assert any("[sweep]" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("cohesion", "advised"),
    [("40", False), ("{mean=1e5, cov=0.1}", False), ("{mean=60, cov=0.1}", True)],
    ids=["nothing random", "cannot fail", "seldom fails"],
)
def test_line_sampling_is_advised_only_where_it_can_help(make_case, tmp_path, cohesion, advised):
    summary = rfem.run_study(
        make_case(WEDGE, f"soil.0.cohesion={cohesion}"), tmp_path / "r"
    ).summary_record
    words = " ".join([*conclusion(summary), *summary.warnings])
    assert words.count("line-sampling") == int(advised)
