"""Meshes of sections, and the bricks that are swept from them."""

import io

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from meshes import (
    Mesh,
    Shape,
    ShapeError,
    Side,
    Sizing,
    Zone,
    bench_ground,
    build_mesh,
    estimate_unknowns,
    size_for,
)
from meshes.sections import section
from meshes.sections.quadrilaterals import corner_sines

SLOPE = np.array([[0, 20], [20, 20], [40, 10], [60, 10]], float)
SEAM = np.array([[0, 8], [60, 6], [60, 6.1], [0, 8.1]])
TOP = np.array([[0, 17], [30, 15]], float)
WATER = np.array([[0, 14], [60, 12]], float)


def layered(move=lambda points: points, **more):
    zones = Zone(top=move(TOP)), Zone(outline=move(SEAM))
    stations = tuple(move(np.array([[7.3, 0], [16.1, 0]]))[:, 0])
    base = move(np.zeros((1, 2)))[0, 1]
    return Shape(move(SLOPE), base, zones, lines=(move(WATER),), stations=stations, **more)


def side_lengths(mesh):
    ends = mesh.points[mesh.facets]
    return np.bincount(mesh.facet_side, np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1), 3)


def test_cells_follow_soils_water_and_loads(sound):
    shape = layered()
    mesh = build_mesh(shape, Sizing(2.0))
    sound(mesh)
    assert_allclose(np.bincount(mesh.soil, mesh.volumes), [95, 799, 6], rtol=1e-4)
    assert_array_equal(mesh.soil, shape.soil_at(mesh.centres))
    above = (mesh.points[:, 2] - np.interp(mesh.points[:, 0], *WATER.T))[mesh.cells]
    assert not ((above.min(axis=1) < -1e-3) & (above.max(axis=1) > 1e-3)).any()
    assert {7.3, 16.1} <= set(mesh.points[mesh.points[:, 2] == 20, 0])


def test_a_seam_twenty_times_thinner_than_a_cell_is_made_of_rectangles():
    mesh = build_mesh(layered(), Sizing(2.0))
    assert corner_sines(mesh.points[:, ::2], mesh.cells[mesh.soil == 2]).min() > 0.5
    assert mesh.unknowns < 2.5 * build_mesh(Shape(SLOPE), Sizing(2.0)).unknowns


def test_a_top_typed_along_the_face_leaves_no_sliver():
    face = [[0, 20], [20, 20], [41, 10], [60, 10]]
    top = Zone(top=[[0, 14], [27, 16.67], [34, 13.33], [41, 10], [60, 10]])
    mesh = build_mesh(Shape(face, 0, (top,)), Sizing(2.0))
    assert mesh.volumes.min() > 0.1
    assert corner_sines(mesh.points[:, ::2], mesh.cells).min() > 0.3


@pytest.mark.parametrize(
    ("ground", "lengths"),
    [
        ([[0, 20], [20, 20], [20, 10], [35, 10]], [45, 35, 30]),
        ([[0, 10], [12, 10], [12, 0]], [22, 12, 10]),
        ([[0, 10], [12, 10], [12, 4]], [18, 12, 14]),
        ([[0, 0], [4, 3], [8, 3], [12, 0], [30, 0]], [14, 12, 0]),
        ([[0, 3], [4, 3], [8, 0], [10, 0], [14, 3], [16, 3]], [16, 14, 6]),
        ([[0, 10], [13, 10], [10, 6], [20, 6]], [28, 20, 16]),
        ([[0, 9], [10, 9], [22, 0.002], [40, 0.002]], [25, 22, 9]),
    ],
    ids=["cut", "wall", "half a wall", "bank", "valley", "overhang", "grazing the base"],
)
def test_faces_are_free_and_only_base_and_sides_are_held(ground, lengths, sound):
    mesh = build_mesh(Shape(ground, 0), Sizing(1.0))
    sound(mesh)
    assert_allclose(side_lengths(mesh), lengths, atol=1e-4)


@pytest.mark.parametrize("size", [0.7, 2.0])
def test_size_is_the_cells_own(size):
    mesh = build_mesh(Shape(SLOPE), Sizing(size))
    assert np.sqrt(np.median(mesh.volumes)) == pytest.approx(size, rel=0.1)


def test_cells_are_small_at_the_face_and_large_far_from_it():
    mesh = build_mesh(Shape(SLOPE), Sizing(3.0, 0.5))
    distance = shapely.distance(
        shapely.LineString(SLOPE[1:3]), shapely.points(mesh.centres[:, ::2])
    )
    assert np.sqrt(mesh.volumes[distance < 0.5].mean()) == pytest.approx(0.5, rel=0.25)
    assert np.sqrt(mesh.volumes[distance > 14].mean()) == pytest.approx(3, rel=0.25)


def test_a_narrow_band_of_small_sizes_is_followed_all_along():
    points = np.random.default_rng(0).uniform(0, [60, 0, 20], (30_000, 3))
    off = np.abs(np.linalg.norm(points - [36, 0, 32], axis=1) - 24)
    sizing = Sizing(7.5, sample_points=points, sample_sizes=np.where(off < 0.2, 0.15, 7.5))
    mesh = build_mesh(Shape(SLOPE), sizing)
    on_band = np.abs(np.linalg.norm(mesh.centres - [36, 0, 32], axis=1) - 24) < 0.1
    assert np.sqrt(mesh.volumes[on_band].max()) < 0.4
    assert mesh.unknowns == pytest.approx(estimate_unknowns(Shape(SLOPE), sizing), rel=0.3)


@pytest.mark.parametrize(
    ("scale", "shift"), [([1, 1], 0), ([-1, 1], 0), ([1, 1], [5_612_400.3, 240.7]), ([7, 7], 0)]
)
def test_a_mirrored_shifted_or_rescaled_shape_has_the_same_mesh(scale, shift):
    shape, moved = layered(), layered(lambda points: points * scale + shift)
    mesh, other = (build_mesh(each, size_for(each, 3000, True)) for each in (shape, moved))
    assert_allclose(other.centres[:, ::2], mesh.centres[:, ::2] * scale + shift, 0, 1e-6)
    assert other.volumes.min() > 0


@pytest.mark.parametrize("seed", range(40))
def test_awkward_sections_mesh_soundly(seed, awkward, sound):
    shape = awkward(seed)
    size = np.sqrt(shape.body.area / 200)
    mesh = build_mesh(shape, Sizing(size, size / 3 if seed % 2 else None))
    sound(mesh)
    areas = shapely.area(shape.regions())
    found = np.bincount(mesh.soil, mesh.volumes, len(areas))
    assert_allclose(found, areas, rtol=0.03, atol=1e-3 * areas.sum())
    base = shape.body.boundary.intersection(shapely.box(-1e3, shape.base - 1, 1e3, shape.base))
    assert side_lengths(mesh)[Side.BASE] == pytest.approx(base.length, rel=0.01)


def test_another_algorithm_takes_over_when_one_fails(monkeypatch, sound):
    triangulated = section._triangulated

    def failing(*arguments):
        if arguments[-1] != section.ALGORITHMS[-1]:
            raise section.MeshingError
        return triangulated(*arguments)

    monkeypatch.setattr(section, "_triangulated", failing)
    sound(build_mesh(layered(), Sizing(2.0)))


def test_bricks_repeat_the_section_and_part_where_a_soil_ends(sound):
    zones = (Zone(top=TOP, between=(7, 12)),)
    mesh = build_mesh(Shape(SLOPE, 0, zones, length=20), Sizing(4.0))
    sound(mesh)
    assert_allclose(np.bincount(mesh.soil, mesh.volumes), [18_000 - 4025, 4025], rtol=1e-5)
    flat = build_mesh(Shape(SLOPE, 0, (Zone(top=TOP),)), Sizing(4.0))
    assert_array_equal(mesh.points[: len(flat.points)], flat.points)
    for side, normal in ((Side.START, [0, -1, 0]), (Side.END, [0, 1, 0]), (Side.BASE, [0, 0, -1])):
        assert_allclose(mesh.facet_normals[mesh.facet_side == side] - normal, 0, atol=1e-12)
    graded = build_mesh(Shape(SLOPE, length=20), Sizing(4.0, levels=np.array([0, 1, 5.0, 20])))
    assert_array_equal(np.unique(graded.points[:, 1]), [0, 1, 5, 20])


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("radius", [30, -50])
def test_a_curved_wall_has_the_volume_of_pappus(radius, way, sound):
    shape = Shape(SLOPE * [way, 1], length=60, radius=radius)
    mesh = build_mesh(shape, Sizing(5.0))
    sound(mesh)
    arm = abs(way * shape.body.centroid.x - (40 + radius))
    assert mesh.volumes.sum() == pytest.approx(900 * arm * 60 / abs(radius), rel=2e-3)
    assert_allclose([mesh.points.min(axis=0), mesh.points.max(axis=0)], shape.bounds, atol=0.1)


@pytest.mark.parametrize("radius", [None, 900, -900])
def test_a_swept_mesh_gives_back_its_planes(radius):
    shape, levels = Shape(SLOPE, length=60, radius=radius), np.array([0, 0.5, 20 / 3, 41, 60])
    assert shape.planes(build_mesh(shape, Sizing(10, levels=levels))) == pytest.approx(levels)


@pytest.mark.parametrize("graded", [False, True])
@pytest.mark.parametrize(("length", "unknowns"), [(None, 3000), (None, 20_000), (60, 16_000)])
def test_size_for_gives_about_the_unknowns_asked(length, unknowns, graded):
    shape = Shape(bench_ground(3, 20, 60, 20, 40, 35, 40), length=length)
    mesh = build_mesh(shape, size_for(shape, unknowns, graded))
    assert mesh.unknowns == pytest.approx(unknowns, rel=1 / 3)


def test_the_unknowns_of_four_squares():
    # 21 nodes, of which 5 are on the base and 8 more on rollers.
    assert build_mesh(Shape([[0, 2], [2, 2]]), Sizing(1.0)).unknowns == 2 * (21 - 5) - 8


def test_an_absurd_size_is_refused_before_meshing():
    with pytest.raises(ShapeError, match="mesh.size"):
        build_mesh(Shape(SLOPE), Sizing(1e-4))


def test_a_saved_mesh_loads_again():
    mesh, file = build_mesh(layered(), Sizing(4.0)), io.BytesIO()
    np.savez(file, **mesh.save())
    file.seek(0)
    for name, value in Mesh.load(np.load(file)).save().items():
        assert_array_equal(value, getattr(mesh, name))


def test_a_script_keeps_its_own_gmsh_model():
    import gmsh

    expected = build_mesh(Shape(SLOPE), Sizing(4.0))
    gmsh.initialize(interruptible=False)
    try:
        gmsh.model.add("theirs")
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.RecombineAll", 1)
        assert_array_equal(build_mesh(Shape(SLOPE), Sizing(4.0)).points, expected.points)
        assert gmsh.model.getEntities(3) == [(3, 1)]
        assert gmsh.option.getNumber("Mesh.RecombineAll") == 1
    finally:
        gmsh.finalize()
