"""The flow on plain arrays. scripts/verify_flow.py runs the same problems on finer cells."""

import math

import numpy as np
import pytest

from rfem.slides.flow.layer import Layer, Resistance
from tests.rfem.slides import flow_problems as problems

SAND = Resistance(30, internal_angle=30)


@pytest.mark.parametrize("problem", [(0, 0, 10, 2, 0.25), (30, 20, 20, 10, 1.0)])
def test_a_dam_break_converges_on_its_closed_form(problem):
    *dam, cell = problem
    fine, coarse = problems.dam_break(*dam, cell), problems.dam_break(*dam, 2 * cell)
    assert list(fine.values()) == pytest.approx([1] * 4, abs=0.03)
    assert fine["profile"] - 1 < 0.7 * (coarse["profile"] - 1)


def test_a_cap_spreads_on_an_incline_as_its_closed_form_does():
    assert list(problems.spreading_cap(4.0).values()) == pytest.approx([1] * 4, abs=0.03)


def test_clay_slumps_to_the_profile_of_its_yield_stress():
    assert list(problems.slump(0.5).values()) == pytest.approx([1, 1], abs=0.03)


def test_voellmy_debris_reaches_its_terminal_speed():
    dip, x = math.radians(30), problems.centres(-900, 900, 4.0)
    depth = np.where((x > -800) & (x < 400), 1 / math.cos(dip), 0.0)[:, None]
    layer = Layer((-x * math.tan(dip))[:, None], depth, 4.0, Resistance(20, turbulence=500))
    layer.run(end=25)
    terminal = math.sqrt(500 * (math.sin(dip) - math.cos(dip) * math.tan(math.radians(20))))
    assert layer.fastest[len(x) // 2, 0] == pytest.approx(terminal, rel=0.01)


@pytest.mark.parametrize("aspect", [0.5, 1, 2])
@pytest.mark.parametrize("angle", [30, 37])
def test_a_column_passes_the_experiments_by_less_with_earth_pressure(aspect, angle):
    ours = problems.column(aspect, angle)
    assert 1 < ours < 0.8 * problems.column(aspect, angle, earth_pressure=False)


def test_turned_benches_give_the_same_reach_and_keep_the_volume():
    reaches = []
    for turn in (0, 30):
        layer, start, reach = problems.benched_slide(turn, 1.0, SAND)
        assert layer.stopped and layer.depth.min() >= 0
        assert layer.depth.sum() == pytest.approx(start.sum(), rel=1e-12)
        reaches.append(reach)
    assert reaches[0] > 30  # It is past the lower bench's toe.
    assert reaches[1] == pytest.approx(reaches[0], rel=0.03)


@pytest.mark.parametrize(("surface_dip", "resistance"), [(0, Resistance(1e-6)), (28, SAND)])
def test_ground_at_rest_stays_at_rest_in_a_rough_scar(surface_dip, resistance):
    x, y = np.meshgrid(*[problems.centres(-20, 20, 1.0)] * 2, indexing="ij")
    rough = np.random.default_rng(0).uniform(0.5, 1, x.shape)
    depth = rough * np.sqrt(np.maximum(100 - x**2 - y**2, 0))
    ground = -math.tan(math.radians(surface_dip)) * (0.8 * x + 0.6 * y)
    layer = Layer(ground - depth, depth, 1.0, resistance)
    layer.run()
    assert layer.stopped and np.array_equal(layer.depth, depth)


def test_debris_does_not_climb_a_wall_that_is_higher_than_its_start():
    x = problems.centres(-20, 60, 0.25)
    bed = np.interp(x, [0, 10, 15, 15.1], [10, 0, 0, 12])[:, None]
    depth = np.where((x > 0) & (x < 5), 10 - bed[:, 0], 0.0)[:, None]
    layer = Layer(bed, depth, 0.25, Resistance(10, internal_angle=10))
    layer.run()
    assert layer.stopped and layer.deepest[x < 15][-1] > 1
    assert not (layer.deepest[x > 15.2] > layer.tip).any()
