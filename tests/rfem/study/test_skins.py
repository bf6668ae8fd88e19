"""Slopes on which a skin or a crumb hides the slide that matters, as a user meets them."""

import math

import numpy as np
import pytest
from scipy import special

import rfem
from rfem.pictures.shown import ShownRealisation
from rfem.slides.skins import slight_failures_caution
from rfem.wording.factor_of_safety import describe_factor
from rfem.wording.study import conclusion
from tests.rfem.solvers.test_passing_over import BANK, FILL_ON_CLAY, SAND

SKIN_OVER_CLAY = """
geometry = { ground = [[0, 6], [20, 6], [32, 0], [55, 0]], base = -8 }
mesh = { size = 2, adapt = false, converge = false }
[[soil]]
unit_weight = 20
cohesion = 0
friction_angle = 31
[[soil]]
unit_weight = 17
cohesion = { mean = 60, cov = 0.3 }
friction_angle = 0
scale_of_fluctuation = inf
top = [[0, 0], [55, 0]]
"""
COARSE = "mesh={size=2, face_size=0.8, adapt=false, converge=false}"


def test_a_crumb_is_named_and_the_deep_slide_is_beside_it(make_case):
    case = make_case(FILL_ON_CLAY, COARSE)
    result = rfem.factor_of_safety(case)
    assert result.fos < 1.25
    assert result.deep_slide.fos == pytest.approx(1.34, rel=0.03)
    assert any("is only a crumb" in warning for warning in result.warnings)
    assert describe_factor(case, result)[-1].startswith("Deep slide: factor of safety 1.3")


def test_a_crumb_at_the_edge_of_a_load_is_named(make_case):
    text = SAND + "[[surcharge]]\nfrom = 5\nto = 12\npressure = 10\n"
    result = rfem.factor_of_safety(make_case(text, "analysis.solver=bishop"))
    assert any("is only a crumb" in warning for warning in result.warnings)
    assert result.deep_slide.fos == pytest.approx(3 * math.tan(math.radians(33)), rel=0.07)


def test_an_ordinary_slide_has_no_deep_slide_beside_it(make_case):
    result = rfem.factor_of_safety(make_case(BANK, COARSE))
    assert (result.deep_slide, result.warnings) == (None, ())


def test_fosm_gives_the_probability_of_the_deep_slide(make_case, tmp_path):
    """Monte Carlo gives 12.6 %."""
    case = make_case(SKIN_OVER_CLAY, "soil.1.cohesion.mean=30", "analysis.method=fosm")
    summary = rfem.run_study(case, tmp_path / "study").summary
    assert summary["probability_of_failure"]["estimate"] == pytest.approx(0.126, rel=0.15)
    assert any("is only a skin" in warning for warning in summary["warnings"])
    assert summary["deep_slide"]["fos"] > summary["fos"]["deterministic"]


@pytest.mark.parametrize("method", ["form", "line-sampling"])
def test_the_failure_that_is_shown_is_a_likely_one(make_case, tmp_path, method):
    case = make_case(SKIN_OVER_CLAY, f"analysis.method={method}", "analysis.realisations=30")
    study = rfem.run_study(case, tmp_path / "study")
    # The clay has one random number, so its chance of being weaker than in that failure is exact.
    spread = math.sqrt(math.log(1.09))
    shown = ShownRealisation.of(study)
    clay = shown.realisation.strengths.cohesion.max()
    exact = special.ndtr(math.log(clay / 60) / spread + spread / 2)
    assert shown.name.startswith("A likely failure")
    assert shown.realisation.solution.fos == pytest.approx(1, abs=0.02)
    assert study.summary["probability_of_failure"]["estimate"] == pytest.approx(exact, rel=0.25)
    assert study.summary["likely_failure"]["slide_volume"] == pytest.approx(280, rel=0.15)
    assert study.summary["slide_volume"]["mean_of_failures"] == pytest.approx(280, rel=0.15)
    assert any(line.startswith("A likely failure") for line in conclusion(study.summary_record))


def test_a_study_whose_failures_are_skins_and_crumbs_is_told_so(make_case):
    modes = np.array(["deep slide", "shallow slide", "toe slide", ""], dtype=object)
    volumes, widths = np.array([200, 2, 0.01, np.nan]), np.full(4, np.nan)

    def caution(*shares):
        return slight_failures_caution(make_case(SAND), modes, volumes, widths, np.array(shares))

    assert caution(1, 1, 1, 1).startswith("50.0 % of the failures are only skins or crumbs")
    assert caution(9, 1, 0, 0) is None
