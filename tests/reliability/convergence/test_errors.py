"""Extrapolating made-up steps, whose sums are known."""

import numpy as np
import pytest

from reliability.convergence.errors import Grounds, MeshErrors, representatives
from reliability.convergence.steps import NotConverging, Steps

ONE = Grounds(np.ones(1), np.zeros(1, int), np.zeros(1, int))


@pytest.mark.parametrize("ratio", [0.35, 0.46, 0.55])
def test_the_interval_holds_the_sum_of_a_geometric_series(ratio):
    errors = MeshErrors(ONE, [Steps(np.array([0.03]), np.array([0.03 * ratio]), 0.46)])
    assert abs(errors.expected[0] - 0.03 / (1 - ratio)) < errors.doubt(np.ones(1)) < 0.015


@pytest.mark.parametrize(("first", "second"), [(0.03, [0.031]), (0.2, []), (np.nan, [])])
def test_steps_that_show_no_limit_are_refused(first, second):
    with pytest.raises(NotConverging):
        MeshErrors(ONE, [Steps(np.array([first]), np.array(second), 0.46)])


def test_a_small_first_step_does_not_hide_a_larger_second():
    errors = MeshErrors(ONE, [Steps(np.array([0.0005]), np.array([0.005]), 0.46)])
    assert errors.expected[0] == pytest.approx(0.0005 + 0.005 / (1 - 0.5), rel=0.1)


def test_a_mode_keeps_its_own_error_beside_one_ten_times_as_large():
    random = np.random.default_rng(0)
    mode = (random.random(500) < 0.3).astype(int)
    fos, weights = np.exp(random.normal(0.2, 0.1, 500)), np.full(500, 1 / 500)
    steps = np.where(mode, 0.004, 0.04) * random.normal(1, 0.2, 500)
    measured = representatives(fos, mode, weights, 20)
    assert mode[measured].sum() in (5, 6, 7)
    errors = MeshErrors(Grounds(fos, mode, measured), [Steps(steps[measured], np.empty(0), 0.5)])
    for chosen in (mode == 0, mode == 1):
        assert errors.expected[chosen].mean() == pytest.approx(2 * steps[chosen].mean(), rel=0.2)
    assert errors.doubt(mode / mode.sum()) < 0.005


def test_a_rise_that_is_not_credited_only_widens_the_interval():
    one = Grounds(np.ones(1), np.zeros(1, int), np.zeros(1, int))
    section, slices = (Steps(np.array([step]), np.empty(0), 0.5) for step in (0.03, -0.015))
    alone, both = MeshErrors(one, [section]), MeshErrors(one, [section, slices.without_rise()])
    # Steps that halve add up to twice the first.
    assert both.expected == pytest.approx([0.06])
    assert both.doubt(np.ones(1)) == pytest.approx(alone.doubt(np.ones(1)) + 0.03, abs=1e-3)
    assert section.without_rise() is section
