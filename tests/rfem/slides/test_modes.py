import numpy as np
import pytest

from rfem.slides.modes import Depth, Kind, mode_shares, name_mode


@pytest.mark.parametrize(
    ("count", "slides", "name"),
    [
        (1, [(0,)], "toe slide"),
        (2, [(0, 1)], "toe slide of both benches"),
        (3, [(1, 2)], "toe slide of the lower two benches"),
        (3, [(2,), (0,)], "M6: toe slide of the upper bench + toe slide of the lower bench"),
        (3, [(0, 1), (2,)], "toe slide of the upper two benches + toe slide of the lower bench"),
        (5, [(3,)], "toe slide of bench 4 from the top"),
        (5, [(1, 2, 3)], "toe slide of benches 2 to 4 from the top"),
        (4, [(0, 1, 2, 3)], "toe slide of all 4 benches"),
    ],
)
def test_names(count, slides, name):
    assert name_mode(tuple(Kind(Depth.TOE, benches, count) for benches in slides)) == name


def test_shares_are_weighted_and_leave_out_what_did_not_slide():
    volume = np.array([10, 40, 100, np.nan])
    failed, weights = np.array([True, False, True, True]), np.array([0.1, 0.2, 0.5, 0.2])
    b, a = mode_shares(["a", "a", "b", ""], failed, volume, volume / 10, volume / 100, weights)
    assert (b.mode, b.share, a.share) == ("b", pytest.approx(5 / 8), pytest.approx(3 / 8))
    assert (a.volume, a.runout, a.risk_index) == pytest.approx((30, 3, 0.3))
    assert (a.probability, a.expected_volume) == pytest.approx((0.1, 1))
    assert mode_shares([], failed[:0], volume[:0], volume[:0], volume[:0]) == []
