"""Meshes that Gmsh wrote, in the forms that users save them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from meshes import ShapeError, Side, Sizing, build_mesh
from meshes.imported import shape_of_mesh
from meshes.mesh import facet_areas
from meshes.session import session

NAMES = ["fill", "clay"]
FILL = [(0, 5), (20, 5), (12, 11), (0, 11)]
CLAY = [(0, 0), (30, 0), (30, 5), (0, 5)]


@pytest.fixture
def msh(tmp_path):
    """The bytes of a mesh of fill on clay, 8 m long if it is solid."""

    def write(
        dimension=2, options=(), joined=True, names=NAMES, clay=CLAY, swept=False, up=2, free=()
    ):
        with session({"Mesh.MeshSizeMax": 3.0, **dict(options)}) as gmsh:
            occ = gmsh.model.occ
            for outline in (FILL, clay):
                tags = [occ.addPoint(*np.insert(point, 3 - up, 0)) for point in outline]
                lines = [occ.addLine(a, b) for a, b in zip(tags, np.roll(tags, -1), strict=True)]
                occ.addPlaneSurface([occ.addCurveLoop(lines)])
            if joined:
                occ.fragment([(2, 1)], [(2, 2)])
            if dimension == 3:
                occ.extrude([(2, 1), (2, 2)], 0, 8, 0, [3] if swept else [], recombine=swept)
            occ.synchronize()
            for tag, name in zip((1, 2, 1), names, strict=False):
                gmsh.model.addPhysicalGroup(dimension, [tag], name=name)
            if free:
                found = gmsh.model.getEntitiesInBoundingBox(*free, dimension - 1)
                gmsh.model.addPhysicalGroup(dimension - 1, [tag for _, tag in found], name="Ground")
            gmsh.model.mesh.generate(dimension)
            gmsh.write(str(tmp_path / "model.msh"))
        return (tmp_path / "model.msh").read_bytes()

    return write


def side_areas(mesh):
    return np.bincount(
        mesh.facet_side, np.linalg.norm(facet_areas(mesh.points[mesh.facets]), axis=1)
    )


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"up": 1},
        {"options": {"Mesh.MshFileVersion": 2.2}},
        {"options": {"Mesh.Binary": 1, "Mesh.ElementOrder": 2}},
        {"options": {"Mesh.RecombineAll": 1, "Mesh.RecombinationAlgorithm": 0}},
        {"options": {"Mesh.RecombineAll": 1, "Mesh.SubdivisionAlgorithm": 1}},
        {"names": ["FILL ", "Clay"]},
    ],
)
def test_a_plane_mesh_gives_its_section(form, msh, sound):
    shape = shape_of_mesh(msh(**form), NAMES)
    assert_allclose(shape.ground, [[0, 11], [12, 11], [20, 5], [30, 5]])
    assert build_mesh(shape, Sizing(np.inf)) is shape.imported
    for mesh in (shape.imported, build_mesh(shape, Sizing(1.0))):
        sound(mesh)
        assert_allclose(np.bincount(mesh.soil, mesh.volumes), [96, 150], rtol=1e-5)
        assert_allclose(side_areas(mesh), [32, 30, 16], rtol=1e-5)


def test_a_plane_mesh_may_have_a_sloping_base(msh, sound):
    shape = shape_of_mesh(msh(clay=[(0, 2.5), (30, 0), (30, 5), (0, 5)]), NAMES)
    assert shape.ground is None
    assert (shape.height, shape.downhill, len(shape.faces())) == (6, 1, 1)
    mesh = build_mesh(shape, Sizing(2.0, 1.0))
    sound(mesh)
    assert_allclose(side_areas(mesh), [32, np.hypot(30, 2.5), 13.5], rtol=1e-5)
    assert_allclose(shape.depth(np.array([[16.0, 0, 3]])), [5], atol=1e-5)


@pytest.mark.parametrize(
    ("form", "kind"),
    [
        ({}, "tetrahedron"),
        ({"swept": True}, "tetrahedron"),
        ({"swept": True, "options": {"Mesh.SubdivisionAlgorithm": 2}}, "hexahedron"),
    ],
    ids=["tetrahedra", "prisms", "bricks"],
)
def test_a_solid_mesh_gives_its_soils_and_sides(form, kind, msh, sound):
    shape = shape_of_mesh(msh(3, **form), NAMES)
    assert shape.imported.kind == kind
    finer = build_mesh(shape, Sizing(0.8 if kind == "hexahedron" else 1.2))
    assert finer.unknowns > 2 * shape.imported.unknowns
    for mesh in (shape.imported, finer):
        sound(mesh)
        assert_allclose(np.bincount(mesh.soil, mesh.volumes), [96 * 8, 150 * 8])
        assert_allclose(side_areas(mesh), [32 * 8, 30 * 8, 16 * 8, 246, 246])
    points = np.array([[16, 4, 2], [16, 8, 8], [16, 0, 9], [16, 9, 2], [0, 0, 0]], float)
    assert_array_equal(shape.soil_at(points), [1, 0, -1, -1, 1])
    assert_allclose(shape.overburden(points[:2], [10, 1]), [33, 0], atol=1e-4)
    assert_allclose(shape.outward(points)[0], [1, 0, 0], atol=1e-9)
    assert_allclose([region.area for region in shape.regions()], [96, 150])


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_group_named_ground_frees_an_upright_edge(dimension, msh):
    shape = shape_of_mesh(msh(dimension, free=(29, -1, -1, 31, 9, 6)), NAMES)
    assert side_areas(shape.imported)[Side.SIDE] == pytest.approx(11 * 8 ** (dimension - 2))


def test_millimetres_are_scaled(msh):
    shape = shape_of_mesh(msh(options={"Mesh.ScalingFactor": 1000}), NAMES, 0.001)
    assert shape.height == pytest.approx(6)


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ({"joined": False}, "without sharing nodes"),
        ({"joined": False, "dimension": 3}, "without sharing nodes"),
        ({"names": []}, "no physical group"),
        ({"names": ["fill", "silt"]}, "'silt'"),
        ({"names": ["fill"]}, "no cell is in a group named 'clay'"),
        ({"names": ["fill", "clay", "sand"]}, "both"),
        ({"names": ["fill", "clay", "sand"], "options": {"Mesh.MshFileVersion": 2.2}}, "both|two"),
    ],
)
def test_a_faulty_mesh_is_explained(form, words, msh):
    names = NAMES + ["sand"] * ("sand" in form.get("names", ()))
    with pytest.raises(ShapeError, match=words):
        shape_of_mesh(msh(**form), names)


def test_a_script_or_a_damaged_file_is_refused(msh):
    whole = msh()
    for data, words in [
        (b"Point(1) = {0, 0, 0};", "not a Gmsh mesh"),
        (whole[: len(whole) // 2], "cut short"),
        (whole.replace(b"$Nodes\n", b"$Nodes\nx"), "cannot read"),
    ]:
        with pytest.raises(ShapeError, match=words):
            shape_of_mesh(data, NAMES)
