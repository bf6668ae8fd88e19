import numpy as np
import pytest

from rfem.slides.measure import Slide
from rfem.study.summary import risk_caution


@pytest.mark.parametrize(
    ("shares", "runouts", "warned"),
    [
        ((0.34, 0.33, 0.33), (20, 40, 60), True),  # three equal benches
        ((0.6, 0.2, 0.2), (20, 40, 60), False),  # one governs
        ((0.2, 0.4, 0.4), (20, 19, 23), False),  # other names for much the same runout
    ],
)
def test_a_risk_index_with_an_arbitrary_reference_is_flagged(shares, runouts, warned):
    mean = Slide(120.0, 20.0, "lower", np.nan, np.zeros(0, bool))
    modes = [
        {"mode": mode, "share": share, "mean_runout": runout}
        for mode, share, runout in zip(("lower", "middle", "upper"), shares, runouts, strict=True)
    ]
    assert (risk_caution(mean, modes) is not None) == warned


def test_with_no_slide_at_the_mean_properties_there_is_no_index_to_flag():
    nothing = Slide(np.nan, np.nan, "", np.nan, np.zeros(0, bool))
    assert risk_caution(nothing, [{"mode": "toe slide", "share": 1, "mean_runout": 9}]) is None
