"""What `rfem design` advises where an interval has no end."""

import math

import pytest

from reliability.design import DesignTrial, find_design
from rfem.planning.design import CaseDesign
from rfem.wording.design import describe_design


@pytest.mark.parametrize("rising", [True, False])
def test_an_endless_interval_gives_no_advice(rising):
    def trial(value):
        index = value if rising else 6 - value
        return DesignTrial(value, index, (-math.inf, index + 0.1))

    design = find_design(trial, 1, 5, 3.2)
    text = describe_design(CaseDesign(design, "subset", 9, True, ()), "soil.0.cohesion", 3.2)
    assert "no value can be advised" in text
    assert "inf or" not in text
    assert "outside the range that was tried" in text
