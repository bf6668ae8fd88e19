"""One model gives one shape, in whatever unit, axes, order or spelling its files have."""

import ezdxf
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

from rfem.case.loading import load_stored_case
from rfem.errors import InputError
from rfem.readers.geometry import read_line, read_mesh, read_terrain
from rfem.store.revisions import changes_since, subjects_since

METRES = {"m": 1, "mm": 1e-3, "cm": 0.01, "dm": 0.1, "km": 1e3, "in": 0.0254, "ft": 0.3048}
METRES |= {"yd": 0.9144, "us-ft": 1200 / 3937}
CODES = {"m": 6, "mm": 4, "cm": 5, "dm": 14, "km": 7, "in": 1, "ft": 2, "yd": 10, "us-ft": 21}
SOIL = "[[soil]]\nunit_weight = 20\ncohesion = 10\nfriction_angle = 30\n"
GROUND = [(0, 20), (25, 20), (45, 10), (70, 10)]
FILL = [(10, 10), (30, 20), (60, 20), (60, 10)]
CLAY = [(-25, 10), (60, 10), (60, 0), (-25, 0)]


def random_ground(rng):
    x = 600_000 + np.cumsum(rng.uniform(5, 20, 6))
    return np.column_stack([x, 110 + np.sort(rng.uniform(0, 15, 6))[::-1]])


def with_x_rising(line):
    return line if line[0, 0] < line[-1, 0] else line[::-1]


@pytest.fixture
def drawing(tmp_path):
    """`drawing(LAYER=points)` saves closed outlines; a function draws for itself."""

    def save(code=0, **layers):
        document = ezdxf.new(units=code)
        for layer, content in layers.items():
            if callable(content):
                content(document.modelspace(), {"layer": layer})
            else:
                document.modelspace().add_lwpolyline(
                    content, close=True, dxfattribs={"layer": layer}
                )
        document.saveas(tmp_path / "a.dxf")
        return tmp_path / "a.dxf"

    return save


def line(points):
    return lambda space, attributes: space.add_lwpolyline(points, dxfattribs=attributes)


@pytest.mark.parametrize("unit", METRES)
def test_a_drawing_in_any_unit_plane_and_order(unit, drawing):
    rng = np.random.default_rng(CODES[unit])
    ground = random_ground(rng)
    corners, upright, declared = ground, *(rng.random(2) < 0.5)
    if rng.random() < 0.5:
        leans = rng.uniform(-0.3, 0.3, 2)
        floor = np.column_stack([ground[[-1, 0, 0], 0] + leans[[0, 1, 1]], [100] * 3])
        corners = np.vstack([ground, floor[:2], ground[:1]])
    corners = np.insert(corners / METRES[unit], 1 if upright else 2, 0, axis=1)

    def draw(space, attributes):
        for index in rng.permutation(len(corners) - 1):
            space.add_line(*corners[index : index + 2][:: rng.choice([1, -1])], attributes)

    path = drawing(CODES[unit] if declared else 0, GROUND=draw)
    found = read_line(path, None, False, None if declared else unit, base=100)
    assert_allclose(with_x_rising(found), ground, rtol=0, atol=1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_a_table_is_converted_once_or_refused(seed, tmp_path):
    rng = np.random.default_rng(seed)
    ground, unit = random_ground(rng), rng.choice([each for each in METRES if each != "in"])
    headed, keyed, order = rng.random(2) < 0.6, rng.random() < 0.6, rng.permutation(2)
    keyed |= not headed.any()
    names = rng.choice(["x", "Station", "Chainage"]), rng.choice(["z", "Elevation", "y"])
    headings = [
        f"{name} ({unit})" if has else name for name, has in zip(names, headed, strict=True)
    ]
    rows = [headings, *np.char.mod("%.10f", ground[:: rng.choice([1, -1])] / METRES[unit])]
    separator = rng.choice([",", ";", "\t"])
    path = tmp_path / "a.csv"
    path.write_text("\n".join(separator.join(np.array(row)[order]) for row in rows))
    if not keyed and not headed.all() and unit != "m":
        with pytest.raises(InputError, match="only some columns"):
            read_line(path, None, False)
    else:
        found = read_line(path, None, False, unit if keyed else None)
        assert_allclose(with_x_rising(found), ground, rtol=0, atol=1e-6)
    if headed.any():
        with pytest.raises(InputError, match="another unit"):
            read_line(path, None, False, "in")


@pytest.mark.parametrize("gap", ["null", "NaN", "-9999", "*", "-3.4028235e38", "NA", "-"])
def test_a_grid_in_any_unit_and_spelling_is_its_points(gap, tmp_path):
    rng = np.random.default_rng(len(gap))
    unit, place = rng.choice(list(METRES)), rng.choice(["corner", "center"])
    x, y = np.meshgrid(500 + 2.0 * np.arange(5), 300 + 2.0 * np.arange(4)[::-1])
    points = np.column_stack([x.ravel(), y.ravel(), rng.uniform(-5, 15, 20)])
    cells = np.char.mod("%.12g", points[:, 2] / METRES[unit]).astype(object)
    cells[7] = gap
    lengths = np.array([500, 300, 2]) - np.array([1, 1, 0]) * (place == "corner")
    header = zip([f"xll{place}", f"yll{place}", "cellsize"], lengths / METRES[unit], strict=True)
    lines = [f"{key} {value}" for key, value in (*header, ("ncols", 5), ("nrows", 4))]
    lines = [each.upper() if rng.random() < 0.5 else each for each in rng.permutation(lines)]
    rows = map(" ".join, cells.reshape(rng.choice([1, 4, 10]), -1))
    (tmp_path / "a.asc").write_text("\r\n".join([*lines, f"NODATA_value {gap}", *rows]))
    points = np.delete(points, 7, axis=0)
    np.savetxt(tmp_path / "a.xyz", rng.permutation(points) / METRES[unit], "%.12f")
    for name in ("a.asc", "a.xyz"):
        found = read_terrain(tmp_path / name, None, unit).points
        assert_allclose(found, np.unique(points, axis=0), atol=1e-6)


def test_a_large_survey_is_cut_to_its_window_before_it_is_counted(tmp_path, monkeypatch):
    monkeypatch.setattr("rfem.readers.geometry.MOST_LEVELS", 50_000)
    row = " ".join(map(str, range(400))) + "\n"
    header = "ncols 400\nnrows 400\nxllcenter 0\nyllcenter 0\ncellsize 1\n"
    (tmp_path / "a.asc").write_text(header + row * 400)
    rows = (f"{x},{y},{x}\n" for x in range(400) for y in range(300))
    (tmp_path / "a.csv").write_text("x,y,z\n" + "".join(rows))
    for name in ("a.asc", "a.csv"):
        points = read_terrain(tmp_path / name, None, "ft", [[30, 60], [20, 40]]).points
        assert (points[:, 0] == points[:, 2]).all()
        assert (points.min(axis=0)[:2] < [30, 20]).all() and (
            points.max(axis=0)[:2] > [60, 40]
        ).all()
        with pytest.raises(InputError, match=r"geometry\.window"):
            read_terrain(tmp_path / name)


def save_bricks(path, points, cells, groups):
    """A mesh in format 2.2, which repeats a cell for each group that it is in."""
    nodes = [f"{tag} {x} {y} {z}" for tag, (x, y, z) in enumerate(points, 1)]
    rows = [f"5 2 {group} 1 {' '.join(map(str, cell + 1))}" for cell in cells for group in groups]
    lines = ["$MeshFormat\n2.2 0 8\n$EndMeshFormat"]
    lines += ['$PhysicalNames\n2\n3 1 "Clay"\n3 2 "all"\n$EndPhysicalNames']
    lines += ["$Nodes", str(len(nodes)), *nodes, "$EndNodes", "$Elements", str(len(rows))]
    lines += [f"{tag} {row}" for tag, row in enumerate(rows, 1)]
    path.write_text("\n".join([*lines, "$EndElements\n"]))


@pytest.mark.parametrize(("up", "groups"), [("z", [2, 1]), ("y", [1]), ("y", [1, 2]), ("x", [1])])
def test_a_solid_in_any_unit_axes_and_groups(up, groups, tmp_path):
    rng = np.random.default_rng(ord(up) + len(groups))
    unit = rng.choice(list(METRES))
    points = np.array(
        [(x, y, z * top) for x, top in GROUND for y in (0, 10) for z in (0, 1)], float
    )
    cells = rng.permutation(4 * np.arange(3)[:, None] + [0, 4, 6, 2, 1, 5, 7, 3])
    x, y, z = points.T / METRES[unit]
    path = tmp_path / "a.msh"
    turned = {"z": (x, y, z), "y": (x, z, -y), "x": (z, y, -x)}[up]
    save_bricks(path, np.column_stack(turned), cells, groups)
    shape = read_mesh(path, ["clay"], unit, None if up == "z" else up)
    assert shape.imported.volumes.sum() == pytest.approx(10 * (25 * 20 + 20 * 15 + 25 * 10))
    assert_allclose(shape.ground_level(np.array([[5, 5, 0], [35, 5, 0]])), [20, 15], atol=1e-4)
    if up == "y":
        with pytest.raises(InputError, match=r'upward axis.*up = "y"'):
            read_mesh(path, ["clay"], unit)


def test_a_unit_given_once_holds_for_the_whole_drawing(drawing, make_case):
    drawing(
        GROUND=line(GROUND), WATER=line([(0, 15), (45, 10), (70, 10)]), ROCK=line([(0, 5), (70, 5)])
    )
    text = """
    geometry = { ground = { file = "a.dxf", layer = "GROUND" }, base = 0 }
    water.table = { file = "./a.dxf", layer = "WATER", units = "ft" }
    """
    case = make_case(text + SOIL)
    assert_allclose(case.shape.ground, 0.3048 * np.array(GROUND))
    assert changes_since(1, case) and 'no key names layer "ROCK"' in case.warnings[0]
    assert not changes_since(1, case.changed({"geometry.ground.units": "ft"}))
    with pytest.raises(InputError, match="one unit"):
        case.changed({"geometry.ground.units": "m"})


def test_a_stored_study_keeps_the_shape_that_it_was_solved_with(write_case, tmp_path):
    (tmp_path / "a.csv").write_text("Station (ft),Elevation (ft)\n0,60\n80,60\n140,30\n220,30\n")
    text = 'geometry = { ground = { file = "a.csv", units = "ft" }, base = 0 }\n'
    path = write_case(text + "water.table = [[0, 5], [21, 5]]\n" + SOIL)
    stored = load_stored_case(path, {}, "", subjects_since(1)).changed({})
    assert stored.shape.height == pytest.approx(30 * 0.3048**2)
    assert "a file of geometry is converted once, in one unit" in changes_since(1, stored)


@pytest.mark.parametrize("ground", ['{ file = "a.dxf", layer = "FILL" }', '"a.dxf"'])
@pytest.mark.parametrize("gap", [0, 0.01])
def test_the_ground_is_the_top_of_all_the_soils_outlines(ground, gap, drawing, make_case, caplog):
    drawing(FILL=np.add(FILL, [0, gap]), CLAY=CLAY)
    clay = SOIL + 'outline = { file = "a.dxf", layer = "CLAY" }'
    case = make_case(f"geometry = {{ ground = {ground}, base = 0 }}\n{SOIL}{clay}")
    lines = map(shapely.LineString, (case.shape.ground, [(-25, 10), *FILL[:3]]))
    assert shapely.hausdorff_distance(*lines) <= 2 * gap + 1e-9
    assert not case.warnings and "WARNING" not in caplog.text


def test_a_soil_that_overlaps_the_outline_does_not_widen_it(drawing, make_case):
    drawing(MODEL=[*GROUND, (70, 0), (0, 0)], CLAY=CLAY)
    text = 'geometry = { ground = { file = "a.dxf", layer = "MODEL" }, base = 0 }\n' + 2 * SOIL
    case = make_case(text + 'outline = { file = "a.dxf", layer = "CLAY" }')
    assert_allclose(case.shape.ground, GROUND)
    assert not changes_since(1, case)


def hatched(space, attributes):
    line(GROUND)(space, attributes)
    space.add_hatch(dxfattribs=attributes).paths.add_polyline_path(FILL)


@pytest.mark.parametrize(
    ("content", "base", "words"),
    [
        ([(-0.2, 0), *GROUND, (70, 0)], 0, "left side is 0.2 m out of plumb"),
        ([(0, 0), *GROUND, (72, 0)], 0, "right side is 11° out of plumb"),
        ([(0, 8), *GROUND, (70, 0)], 0, "underside, from z = 0 to 8, is left out"),
        ([(0, 0), *GROUND, (70, 0)], -5, "underside, at z = 0, is left out"),
        ([(0, 0), *GROUND, (70, 0)], None, "give it as `outline`"),
        (hatched, 0, "1 HATCH cannot be used"),
    ],
)
def test_what_is_dropped_or_doubtful_is_named(content, base, words, drawing, caplog):
    assert_allclose(with_x_rising(read_line(drawing(A=content), "a", False, base=base))[:4], GROUND)
    assert words in caplog.text


def test_a_reader_s_warning_is_the_case_s_and_is_given_once(drawing, make_case, caplog):
    drawing(4, A=line(1000 * np.array(GROUND)))
    text = f'geometry = {{ ground = "a.dxf", base = 0 }}\nwater.table = "a.dxf"\n{SOIL}'
    (warning,) = make_case(text, "sweep.soil.0.cohesion=[5, 6]").warnings
    assert "declares its units as mm" in warning and not caplog.text
    # A case that is refused has no warnings, but this one explains the refusal.
    with pytest.raises(InputError):
        make_case(text, "geometry.base=15000")
    assert caplog.text.count("declares its units as mm") == 1


def test_a_typed_outline_s_sides_are_questioned(make_case):
    ground = [[0, 0], *map(list, GROUND)]
    (warning,) = make_case(f"geometry = {{ ground = {ground}, base = 0 }}\n{SOIL}").warnings
    assert "free, upright face" in warning


def test_a_fitted_spline_is_read_without_its_control_points(drawing):
    def fitted(space, attributes):
        curve = space.add_polyline2d([], dxfattribs=attributes | {"flags": 4})
        curve.append_vertices([(0, 20)], dxfattribs={"flags": 16})
        curve.append_vertices(GROUND, dxfattribs={"flags": 8})
        curve.append_vertices([(30, 25), (40, 5), (70, 10)], dxfattribs={"flags": 16})

    assert_allclose(with_x_rising(read_line(drawing(A=fitted), None, False)), GROUND)


@pytest.mark.parametrize("count", [1500, 12_001])
def test_a_noisy_scan_becomes_the_line_that_was_scanned(count, tmp_path, caplog):
    x = np.linspace(0, 70, count)
    z = np.interp(x, *np.transpose(GROUND)) + np.random.default_rng(0).normal(0, 0.03, count)
    np.savetxt(tmp_path / "a.csv", np.vstack([np.column_stack([x, z]), [70, 5], [90, 5]]), "%.4f")
    found = read_line(tmp_path / "a.csv", None, False)
    lines = map(shapely.LineString, (found, [*GROUND, (70, 5), (90, 5)]))
    assert len(found) <= 150 and shapely.hausdorff_distance(*lines) < 0.1
    assert "smoothed" in caplog.text


@pytest.mark.parametrize("ending", [b"  \r\n", b"\r"])
def test_a_drawing_s_lines_may_end_in_any_way(ending, drawing):
    path = drawing(A=line(GROUND))
    path.write_bytes(path.read_bytes().replace(b"\n", ending))
    assert_allclose(with_x_rising(read_line(path, None, False)), GROUND)
