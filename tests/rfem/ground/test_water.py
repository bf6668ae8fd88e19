import numpy as np
import pytest

import rfem
from rfem.ground.water import free_water_pressure, pore_pressure
from rfem.store.revisions import changes_since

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
TABLE = "water = { table = [[0, 6.5], [30, 6.5]], unit_weight = 10 }"


def test_ru_is_a_share_of_the_layers_above(make_case):
    points = np.array([[5.0, 0, 9], [5, 0, 3]])
    pressure = pore_pressure(make_case(CASE), points, np.array([0, 1]))
    assert pressure == pytest.approx([0, 0.25 * (2 * 20 + 5 * 16)])


def test_the_larger_of_ru_and_the_table_holds(make_case):
    points = np.array([[5.0, 0, 5], [25, 0, 4]])
    pressure = pore_pressure(make_case(CASE, TABLE), points, np.array([1, 1]))
    assert pressure == pytest.approx([0.25 * (2 * 20 + 3 * 16), 10 * 2.5])


def test_free_water_presses_only_on_drowned_ground(make_case):
    points = np.array([[5.0, 0, 10], [30, 0, 5]])
    case = make_case(CASE, TABLE)
    assert free_water_pressure(case.shape, case.water, points) == pytest.approx([0, 15])
    assert not free_water_pressure(case.shape, None, points).any()


STEEPENED = """
geometry.benches = { height = 10, face_angle = 60, crest = 20, toe = 25, foundation = 5 }
soil = [{ unit_weight = 20, cohesion = 20, friction_angle = 25 }]
water.table = [[0, 14], [20, 13], [37.3, 5], [80, 5]]
"""
DAM = "geometry={ground=[[0, 5], [10, 5], [30, 15], [35, 15], [55, 5], [70, 5]], base=0}"
WALL = "geometry={ground=[[0, 15], [20, 15], [20, 5], [50, 5]], base=0}"
BERM = "geometry={ground=[[0, 15], [10, 15], [15, 8], [20, 10], [25, 5], [50, 5]], base=0}"


@pytest.mark.parametrize(
    ("geometry", "table", "levels"),
    [
        (WALL, [[0, 14], [25, 14], [30, 5], [50, 5]], {19: 14, 22: 5, 40: 5}),
        (WALL, [[0, 14], [20, 13], [30, 8], [50, 8]], {10: 13.5, 21: 8, 40: 8}),
        (BERM, [[0, 14], [20, 12], [40, 3], [50, 3]], {5: 13.5, 15: 10, 22: 8, 30: 5, 50: 3}),
        (DAM, [[0, 13], [20, 13], [50, 4], [70, 4]], {5: 13, 23: 13, 25.9: 13, 30: 10}),
        (DAM, [[0, 17], [30, 17], [60, 7], [70, 7]], {5: 15, 32: 15, 45: 10, 58: 7}),
    ],
)
@pytest.mark.parametrize("way", [1, -1])
def test_water_above_the_ground_comes_to_rest(make_case, geometry, table, levels, way):
    case = make_case(STEEPENED, geometry, "water.table=[[-99, 0], [99, 0]]")
    ground, table = (np.multiply(line, [way, 1]).tolist() for line in (case.shape.ground, table))
    case = case.changed({"geometry.ground": ground, "water.table": table})
    points = np.array([[way * x, 0, 0] for x in levels])
    heads = pore_pressure(case, points, np.zeros(len(points), int)) / 9.81
    assert heads == pytest.approx(list(levels.values()))
    assert "free water is level" in case.warnings[0] and changes_since(1, case)


@pytest.mark.parametrize(
    "changes",
    [
        ["geometry.benches.face_angle=30"],
        ["water.table=[[0, 20], [80, 20]]"],
        [DAM, "water.table=[[0, 13], [26, 13], [51, 7], [70, 7]]"],
        [DAM, "water.table=[[0, 5], [10, 5], [30, 15.01], [35, 15], [55, 5], [70, 5]]"],
    ],
)
def test_level_water_and_seeping_faces_are_left_alone(make_case, changes):
    case = make_case(STEEPENED, *changes)
    assert not case.warnings and not changes_since(1, case)


@pytest.mark.parametrize("solver", ["limit", "spencer"])
def test_a_tilted_lake_does_not_prop_a_face(make_case, solver):
    def fos(*changes):
        mesh = "mesh={size=2, adapt=false}" if solver == "limit" else "slices.search=circles"
        case = make_case(STEEPENED, f"analysis.solver={solver}", mesh, *changes)
        return rfem.factor_of_safety(case).fos

    run = 10 / np.tan(np.radians(60))
    emerges = 20 + 2 / (10 / run - 8 / 17.3)
    by_hand = [[0, 14], [20, 13], [emerges, 13 - (emerges - 20) * 8 / 17.3], [20 + run, 5], [80, 5]]
    assert fos() == pytest.approx(fos(f"water.table={np.array(by_hand).tolist()}"), rel=0.005)


def test_only_the_pond_presses_on_a_wall(make_case):
    case = make_case(STEEPENED, WALL, "water.table=[[0, 14], [20, 13], [30, 8], [50, 8]]")
    face = np.array([[20 + shift, 0, z] for shift in (-0.1, 0, 0.1) for z in (12, 6)])
    assert free_water_pressure(case.shape, case.water, face) == pytest.approx([0, 2 * 9.81] * 3)


def test_on_a_terrain_the_table_is_cut_off_at_each_points_own_ground(make_case, tmp_path):
    rows = [(x, y, np.interp(x, [20, 25 + y], [15, 5])) for x in range(61) for y in (0, 10, 20)]
    np.savetxt(tmp_path / "hill.xyz", rows, "%.4f")
    table = "water.table=[[0, 14], [20, 13], [40, 6], [60, 6]]"
    case = make_case(STEEPENED, "geometry={terrain='hill.xyz', base=0}", table)
    points = np.array([[24.0, 0, 0], [24, 20, 0], [30, 0, 0]])
    assert pore_pressure(case, points, np.zeros(3, int)) / 9.81 == pytest.approx([7, 11.6, 6])


def test_lines_go_on_level_across_wider_benches(make_case):
    rock = "soil.1={unit_weight=20, cohesion=50, friction_angle=30, top=[[0, 3], [51, 2]]}"
    table = "water.table=[[0, 10], [26, 5], [51, 5]]"
    case = make_case(STEEPENED, rock, table, "geometry.benches.face_angle=20")
    far = np.array([[70.0, 0, 1.9], [70, 0, 2.1]])
    assert case.shape.soil_at(far).tolist() == [1, 0]
    assert pore_pressure(case, far, np.array([1, 0])) == pytest.approx([3.1 * 9.81, 2.9 * 9.81])
    assert all("goes on level" in warning for warning in case.warnings) and len(case.warnings) == 2


@pytest.mark.parametrize("table", [[[20, 11], [30, 8]], [[20, 11], [20, 8]]])
def test_slices_take_the_water_in_front_of_a_wall_and_not_that_behind(make_case, table):
    plane = ["analysis.solver=spencer", "slices.surface=[[10, 15], [20, 5]]"]
    case = make_case(STEEPENED, WALL, f"water.table={[[0, 11], *table, [50, 8]]}", *plane)
    weight, thrust, uplift = 20 * 50, 9.81 * 3**2 / 2, 9.81 * 6**2 / 2 * 2**0.5
    normal, driving = (weight + thrust) / 2**0.5 - uplift, (weight - thrust) / 2**0.5
    wedge = (20 * 10 * 2**0.5 + normal * np.tan(np.radians(25))) / driving
    assert rfem.factor_of_safety(case).fos == pytest.approx(wedge, rel=1e-3)
