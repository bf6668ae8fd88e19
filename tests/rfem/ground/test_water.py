import numpy as np
import pytest

from rfem.ground.water import free_water_pressure, pore_pressure

CASE = """
[geometry]
ground = [[0, 10], [10, 10], [20, 5], [30, 5]]
base = 0
[[soil]]
unit_weight = 20
cohesion = 10
friction_angle = 20
[[soil]]
unit_weight = 16
cohesion = 10
friction_angle = 20
ru = 0.25
top = [[0, 8], [30, 8]]
"""
TABLE = "water = { table = [[0, 4], [30, 7]], unit_weight = 10 }"


def test_ru_is_a_share_of_the_layers_above(make_case):
    points = np.array([[5.0, 0, 9], [5, 0, 3]])
    pressure = pore_pressure(make_case(CASE), points, np.array([0, 1]))
    assert pressure == pytest.approx([0, 0.25 * (2 * 20 + 5 * 16)])


def test_the_larger_of_ru_and_the_table_holds(make_case):
    points = np.array([[5.0, 0, 4], [25, 0, 4]])
    pressure = pore_pressure(make_case(CASE, TABLE), points, np.array([1, 1]))
    assert pressure == pytest.approx([0.25 * (2 * 20 + 4 * 16), 10 * 2.5])


def test_free_water_presses_only_on_drowned_ground(make_case):
    points = np.array([[5.0, 0, 10], [30, 0, 5]])
    case = make_case(CASE, TABLE)
    assert free_water_pressure(case.shape, case.water, points) == pytest.approx([0, 20])
    assert not free_water_pressure(case.shape, None, points).any()
