import numpy as np
from numpy.testing import assert_allclose

from rfem.pictures.cut import Cut
from rfem.pictures.features import water_in_cut, water_sheet

HILL = """
geometry = { terrain = "hill.csv", base = -5 }
water.table = [[0, 12], [40, 0]]
soil = [{ unit_weight = 20, cohesion = 10, friction_angle = 30 }]
"""


def test_a_terrain_s_water_table_is_drawn_no_higher_than_the_ground(make_case, tmp_path):
    def ground(x, y):
        return 10 - x / 4 + y / 5

    rows = [f"{x},{y},{ground(x, y)}" for x in range(0, 41, 4) for y in range(0, 21, 4)]
    (tmp_path / "hill.csv").write_text("\n".join(["x,y,z", *rows]))
    case = make_case(HILL)
    x, y, z = water_sheet(case, np.array([0.0, 5.0, 20.0])).T
    assert_allclose(z, np.minimum(12 - 0.3 * x, ground(x, y)), atol=0.02)
    x, z = water_in_cut(case, Cut(case.shape, 5.0)).T
    assert_allclose(z, np.minimum(12 - 0.3 * x, ground(x, 5)), atol=0.02)
