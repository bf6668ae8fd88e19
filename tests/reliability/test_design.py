import math

import numpy as np
import pytest

from reliability.design import MOST_TRIALS, DesignTrial, find_design, performance_band


def exact(function):
    return lambda value: DesignTrial(value, function(value))


@pytest.mark.parametrize(
    ("function", "root", "rising"),
    [
        (lambda x: 0.5 * x, 6.0, True),
        (lambda x: 12 / x, 4.0, False),
        (lambda x: min(3 * x - 9, 3.3), 4.0, True),
        (lambda x: math.inf if x > 7 else -math.inf if x < 2 else x - 2, 5.0, True),
    ],
)
def test_the_target_is_found_in_a_few_trials(function, root, rising):
    design = find_design(exact(function), 1, 10, 3.0)
    assert (design.outcome, design.rising, design.warnings) == ("found", rising, ())
    assert design.value == pytest.approx(root, abs=0.04)
    assert len(design.trials) <= 10


def test_the_interval_covers_the_true_value():
    def search(seed):
        random = np.random.default_rng(seed)

        def trial(value):
            index = 12 / value + random.normal(0, 0.05)
            return DesignTrial(value, index, (index - 0.098, index + 0.098))

        return find_design(trial, 2, 8, 3.0).interval

    intervals = np.array([search(seed) for seed in range(200)])
    assert np.mean((intervals[:, 0] < 4) & (intervals[:, 1] > 4)) >= 0.9
    exact_width = 2 * 0.098 * 4**2 / 12
    assert 0.8 < np.median(np.ptp(intervals, axis=1)) / exact_width < 2.2


@pytest.mark.parametrize(("target", "outcome"), [(6.0, "never-met"), (0.2, "always-met")])
def test_a_range_that_does_not_cross_the_target(target, outcome):
    design = find_design(exact(lambda x: 0.5 * x), 1, 10, target)
    assert (design.outcome, design.value) == (outcome, None)


def test_a_peak_between_the_ends_is_found_and_warned_of():
    design = find_design(exact(lambda x: 4 - (x - 5) ** 2), 1, 9, 3.0)
    assert design.value == pytest.approx(4, abs=0.02)
    assert "one direction" in design.warnings[0]


def test_at_a_jump_the_safe_side_is_given():
    design = find_design(exact(lambda x: 2.0 if x > 4 else 4.0), 1, 10, 3.0)
    assert 3.9 < design.value <= 4
    assert len(design.trials) <= MOST_TRIALS and design.warnings


def test_a_band_is_earned_by_reaching_its_index():
    bands = [performance_band(index) for index in (-1, 1.49, 2.0, 2.99, 3.0, 4.5, math.inf)]
    assert bands == ["hazardous"] * 2 + ["poor", "below average", "above average", "good", "high"]
