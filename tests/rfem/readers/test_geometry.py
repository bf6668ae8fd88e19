"""Geometry from DXF drawings, tables and grids, as people draw and save them."""

import ezdxf
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rfem.errors import InputError
from rfem.readers.geometry import read_line, read_mesh, read_terrain

GROUND = [(0, 20), (20, 20), (20, 14), (40, 10), (60, 10)]
GRID = "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 10\nNODATA_value -9999\n"


@pytest.fixture
def dxf(tmp_path):
    def write(draw, version="R2010", units=6, fmt="asc"):
        document = ezdxf.new(version, units=units)
        draw(document.modelspace())
        document.saveas(tmp_path / "section.dxf", fmt=fmt)
        return tmp_path / "section.dxf"

    return write


def loose_lines(space):
    for index in (2, 0, 3, 1, 1):
        a, b = GROUND[index : index + 2][:: (-1) ** index]
        space.add_line(a, np.add(b, 0.002 * (index == 3)))


def in_a_block(space):
    space.doc.blocks.new("SECTION").add_lwpolyline(np.subtract(GROUND, 4) / 2)
    space.add_blockref("SECTION", (4, 4), {"xscale": 2, "yscale": 2})


def mirrored(space):
    space.add_lwpolyline(np.multiply(GROUND, [-1, 1]), dxfattribs={"extrusion": (0, 0, -1)})


@pytest.mark.parametrize(
    ("draw", "form"),
    [
        (lambda space: space.add_lwpolyline(GROUND), {}),
        (lambda space: space.add_lwpolyline(GROUND), {"fmt": "bin"}),
        (lambda space: space.add_polyline2d(GROUND), {"version": "R12"}),
        (lambda space: space.add_polyline3d([(x, 7, z) for x, z in GROUND]), {}),
        (lambda space: space.add_lwpolyline([(60, 0), (0, 0), *GROUND], close=True), {}),
        (lambda space: space.add_lwpolyline([(0, 0), (60, 0), *GROUND[::-1]], close=True), {}),
        (lambda space: space.add_lwpolyline(np.multiply(GROUND, 1000)), {"units": 4}),
        (lambda space: space.add_lwpolyline(np.divide(GROUND, 0.3048)), {"units": 2}),
        (lambda space: space.add_lwpolyline(GROUND), {"units": 4}),
        (lambda space: space.add_lwpolyline(GROUND), {"units": 1}),
        (loose_lines, {}),
        (in_a_block, {}),
        (mirrored, {}),
    ],
)
def test_one_ground_line_drawn_in_many_ways(draw, form, dxf):
    line = read_line(dxf(draw, **form), None, closed=False)
    assert_allclose(line if line[0, 0] < line[-1, 0] else line[::-1], GROUND, atol=0.003)


def test_declared_units_are_questioned_unless_the_case_settles_them(dxf, caplog):
    path = dxf(lambda space: space.add_lwpolyline(GROUND), units=2)
    assert np.ptp(read_line(path, None, False, "m")[:, 0]) == 60
    assert not caplog.text
    read_line(path, None, False)
    assert "read in ft" in caplog.text


def test_an_arc_becomes_chords(dxf):
    line = read_line(dxf(lambda space: space.add_circle((5, 5), 2)), None, closed=True)
    assert_allclose(np.linalg.norm(line - 5, axis=1), 2, rtol=1e-3)
    assert len(line) > 16


def two_layers(space):
    space.add_lwpolyline(GROUND, dxfattribs={"layer": "Ground"})
    space.add_line((0, 5), (20, 5), {"layer": "Water"})
    space.add_line((30, 5), (60, 5), {"layer": "Water"})


@pytest.mark.parametrize(
    ("draw", "layer", "words"),
    [
        (lambda space: space.add_text("Section A"), None, "no usable line"),
        (lambda space: space.add_line((1, 1), (1, 1)), None, "no usable line"),
        (lambda space: space.add_polyline3d([(0, 0, 0), (9, 5, 3)]), None, "not flat"),
        (two_layers, None, 'several layers: "Ground", "Water"'),
        (two_layers, "rock", 'Name one of "Ground"'),
        (two_layers, "WATER", "2 separate pieces"),
    ],
)
def test_a_drawing_without_one_clear_line_is_explained(draw, layer, words, dxf):
    with pytest.raises(InputError, match=words):
        read_line(dxf(draw), layer, closed=False)


@pytest.mark.parametrize(
    ("name", "text", "read", "words"),
    [
        ("a.dxf", "x,z\n1,2\n", lambda path: read_line(path, None, False), "not a DXF|no usable"),
        ("a.dwg", "AC1032", lambda path: read_line(path, None, False), "Save it as DXF"),
        ("a.csv", "x,z\n1,2\n", lambda path: read_line(path, None, False), "1 point"),
        ("a.csv", "x,z\n1,2\n", lambda path: read_line(path, "A", False), "only a DXF"),
        ("a.msh", "x", lambda path: read_mesh(path, ["a"]), "not a Gmsh mesh"),
        ("a.tif", "II", read_terrain, "ASCII grid"),
        ("a.asc", GRID + "1 2 3\n4 5\n", read_terrain, "3 by 2"),
        ("a.asc", GRID + "1 2 3\n4 5 six\n", read_terrain, "six"),
        ("a.asc", GRID.replace("cellsize 10", "") + "1 2 3 4 5 6", read_terrain, "no cellsize"),
        ("a.xyz", "0 0 1\n9 0 1\n0 9 1\n0 9 4\n", read_terrain, "two levels"),
        ("a.xyz", "7 46 900\n7.01 46 950\n7 46.01 990\n", read_terrain, "longitude"),
    ],
)
def test_a_faulty_file_is_named(name, text, read, words, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=words) as caught:
        read(tmp_path / name)
    assert name in str(caught.value)


def test_a_grid_runs_from_north_to_south_through_its_cells_centres(tmp_path, caplog):
    (tmp_path / "a.asc").write_text(GRID + "1 2 -9999\n4 5 6\n")
    expected = [[105, 205, 4], [105, 215, 1], [115, 205, 5], [115, 215, 2], [125, 205, 6]]
    assert_array_equal(read_terrain(tmp_path / "a.asc").points, expected)
    assert "1 of the grid's 6 cells" in caplog.text


def test_contours_give_a_terrain(dxf):
    def contours(space):
        for x, z in ((0, 12), (9, 7)):
            space.add_lwpolyline([(x, 0), (x, 5)], dxfattribs={"elevation": z})

    assert_array_equal(
        read_terrain(dxf(contours)).points, [[0, 0, 12], [0, 5, 12], [9, 0, 7], [9, 5, 7]]
    )


def test_a_case_takes_each_line_from_a_file(dxf, make_case, tmp_path):
    dxf(two_layers)
    (tmp_path / "water.csv").write_text("x;z\n0;8,5\n60;7\n")
    case = make_case(
        """
        geometry = { ground = { file = "section.dxf", layer = "ground" }, base = 0 }
        soil = [{ name = "clay", unit_weight = 20, cohesion = 20, friction_angle = 20 }]
        water = { table = "water.csv" }
        """
    )
    assert_array_equal(case.shape.ground, GROUND)
    assert_array_equal(case.water.table, [[0, 8.5], [60, 7]])


def test_a_surveyed_line_must_run_along_x(tmp_path):
    path = tmp_path / "line.csv"
    path.write_text("easting,northing,level\n0,50,15\n10,50.1,15\n20,49.9,5\n")
    assert_array_equal(read_line(path, None, False), [[0, 15], [10, 15], [20, 5]])
    path.write_text("easting,northing,level\n0,50,15\n10,60,15\n20,70,5\n")
    with pytest.raises(InputError, match="distance along the section"):
        read_line(path, None, False)
