"""Bricks under a terrain."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from meshes import Shape, Side, Sizing, Terrain, Zone, build_mesh, estimate_unknowns
from meshes.halving import Direction, halve
from meshes.mesh import corner_volumes
from meshes.terrain.bricks import misplaced_shares, terrain_unknowns

GROUND = np.array([[0, 20], [20, 20], [40, 10], [60, 10]], float)
PLAN = np.indices((31, 11)).reshape(2, -1).T * 2.0
SLOPE = np.column_stack([PLAN, np.interp(PLAN[:, 0], *GROUND.T)])


def test_the_surface_finds_the_crest_and_the_toe(sound):
    shape = Shape(terrain=Terrain(SLOPE))
    mesh = build_mesh(shape, Sizing(5.5))
    sound(mesh)
    assert mesh.volumes.sum() == pytest.approx(900 * 20, rel=1e-3)
    on_ground = mesh.points[mesh.facets[mesh.facet_side == Side.GROUND]].mean(axis=1)
    assert_allclose(on_ground[:, 2], np.interp(on_ground[:, 0], *GROUND.T), atol=0.15)
    for side, normal in ((Side.START, [0, -1, 0]), (Side.END, [0, 1, 0]), (Side.BASE, [0, 0, -1])):
        assert_allclose(mesh.facet_normals[mesh.facet_side == side] - normal, 0, atol=1e-9)


def test_a_cliff_given_by_eight_points(sound):
    points = [[x, y, z] for x, z in [(0, 20), (20, 20), (20.5, 10), (60, 10)] for y in (0, 20)]
    mesh = build_mesh(Shape(terrain=Terrain(np.array(points, float))), Sizing(6.0))
    sound(mesh)
    assert mesh.volumes.sum() == pytest.approx(802.5 * 20, rel=3e-3)


def test_cells_follow_a_seam_a_top_and_a_load(sound):
    seam = Zone(outline=[[0, 5], [60, 4], [60, 4.3], [0, 5.3]], between=(6, 30))
    zones = Zone(top=[[0, 17], [30, 15]]), seam
    mesh = build_mesh(Shape(terrain=Terrain(SLOPE), zones=zones, stations=(7.0,)), Sizing(7.0))
    sound(mesh)
    expected = [95 * 20, 805 * 20 - 18 * 14, 18 * 14]
    assert_allclose(np.bincount(mesh.soil, mesh.volumes), expected, rtol=0.01)
    x = mesh.points[mesh.facets[mesh.facet_side == Side.GROUND], 0]
    assert not ((x.min(axis=1) < 6.9) & (x.max(axis=1) > 7.1)).any()


def test_national_grid_coordinates_give_the_same_mesh():
    shift = np.array([431_200.3, 5_612_400.7, 240.1])
    local = build_mesh(Shape(terrain=Terrain(SLOPE)), Sizing(9.0, 4.0))
    moved = build_mesh(Shape(base=shift[2], terrain=Terrain(SLOPE + shift)), Sizing(9.0, 4.0))
    assert_array_equal(moved.cells, local.cells)
    assert_allclose(moved.points - shift, local.points, atol=1e-5)


def test_rough_scattered_points_within_a_window(sound):
    rng = np.random.default_rng(1)
    plan = rng.uniform(-5, [65, 25], (2000, 2))
    levels = np.interp(plan[:, 0], *GROUND.T) + rng.normal(0, 0.05, 2000)
    terrain = Terrain(np.column_stack([plan, levels]), ((0, 60), (0, 20)))
    mesh = build_mesh(Shape(terrain=terrain), Sizing(6.0))
    sound(mesh)
    assert mesh.volumes.sum() == pytest.approx(900 * 20, rel=3e-3)


def level(x):
    return np.interp(x, *GROUND.T)


def test_scattered_points_make_no_false_cliff_along_their_hull():
    plan = np.random.default_rng(0).uniform(0, [60, 20], (2000, 2))
    lattice = Terrain(np.column_stack([plan, level(plan[:, 0])])).lattice
    assert_allclose(lattice[..., 2], level(lattice[..., 0]), atol=0.4)


@pytest.mark.parametrize("axes", [[0, 1, 2], [1, 0, 2]], ids=["along x", "along y"])
@pytest.mark.parametrize(
    "bend", [lambda y: 0, lambda y: 0.3 * y - 3, lambda y: (y - 10) ** 2 / 40], ids=range(3)
)
def test_a_hillside_is_filled_with_bricks(bend, axes, sound):
    points = np.column_stack([PLAN, level(PLAN[:, 0] + bend(PLAN[:, 1]))])
    shape = Shape(terrain=Terrain(points[:, axes]))
    mesh = build_mesh(shape, Sizing(5.0, 2.0))
    assert mesh.kind == "hexahedron"
    sound(mesh)
    on_ground = mesh.points[mesh.facets[mesh.facet_side == Side.GROUND]].mean(axis=1)
    assert_allclose(on_ground[:, 2], shape.ground_level(on_ground), atol=0.25)
    for side, normal in ((Side.START, [0, -1, 0]), (Side.END, [0, 1, 0]), (Side.BASE, [0, 0, -1])):
        assert_allclose(mesh.facet_normals[mesh.facet_side == side] - normal, 0, atol=1e-9)
    assert_allclose(abs(mesh.facet_normals[mesh.facet_side == Side.SIDE, 0]), 1)
    assert 0.5 < mesh.unknowns / terrain_unknowns(shape, Sizing(5.0, 2.0)) < 2


def test_soils_keep_their_place_under_any_terrain(sound):
    zones = (Zone(top=[[0, 7], [60, 5]]),)
    for skew in (0, 0.2):
        points = np.column_stack([PLAN, level(PLAN[:, 0] + skew * PLAN[:, 1])])
        mesh = build_mesh(Shape(terrain=Terrain(points), zones=zones), Sizing(7.0))
        sound(mesh)
        assert mesh.volumes[mesh.soil == 1].sum() == pytest.approx(360 * 20, rel=2e-3)


def test_a_hollow_away_from_the_main_face_is_not_bridged():
    hollow = np.linalg.norm(PLAN - [52, 10], axis=1) < 3
    shape = Shape(terrain=Terrain(SLOPE - np.outer(hollow, [0, 0, 2])))
    mesh = build_mesh(shape, Sizing(5.0))
    assert mesh.points[mesh.facets[mesh.facet_side == Side.GROUND], 2].min() == pytest.approx(8)
    assert mesh.unknowns == estimate_unknowns(shape, Sizing(5.0))


def rough_site(seed):
    """A pit, a valley or a knoll on a noisy grid, with soils and loads that crop out anywhere."""
    rng = np.random.default_rng(seed)
    plan = np.indices((41, 31)).reshape(2, -1).T * 1.5
    offsets = (plan - rng.uniform([10, 10], [50, 35])) * [1, rng.choice([0, 0.5, 1])]
    reach = np.linalg.norm(offsets, rng.choice([1, 2, np.inf]), axis=1)
    rise = np.clip((reach - rng.uniform(0, 8)) / rng.choice([2, 6, 20]), 0, 1)
    z = 15 + rng.choice([-10, 10]) * rise + rng.normal(0, rng.choice([0, 0.03, 0.3]), len(plan))
    zones = []
    for _ in range(rng.integers(3)):
        top = np.column_stack([[-1, 30, 61], rng.uniform(3, 24) + rng.normal(0, 2, 3)])
        seam = Zone(outline=np.vstack([top, top[::-1] - [0, rng.choice([0.1, 1])]]))
        zones.append(Zone(top=top) if rng.random() < 0.5 else seam)
    stations = tuple(rng.uniform(0, 60, rng.integers(3)))
    return Shape(terrain=Terrain(np.column_stack([plan, z])), zones=tuple(zones), stations=stations)


@pytest.mark.parametrize("seed", [0, 3, 4, 5])
def test_rough_sites_get_sound_bricks_with_their_nodes_on_the_survey(seed, sound):
    shape = rough_site(seed)
    mesh = build_mesh(shape, Sizing(8.0, 4.0))
    fine = halve(mesh, shape, Direction.ACROSS).mesh
    for each, share in ((mesh, 1), (fine, 0.97)):
        sound(each)
        assert corner_volumes(each.points, each.cells).min() > 0
        ground = each.points[np.unique(each.facets[each.facet_side == Side.GROUND])]
        assert (abs(ground[:, 2] - shape.ground_level(ground)) < 1e-4).mean() >= share


def test_seams_that_cross_are_both_followed(sound):
    falling = Zone(outline=[[0, 8], [60, 2], [60, 2.3], [0, 8.3]])
    rising = Zone(outline=[[0, 3], [60, 7], [60, 7.2], [0, 3.2]])
    shape = Shape(terrain=Terrain(SLOPE), zones=(falling, rising))
    mesh = build_mesh(shape, Sizing(7.0))
    sound(mesh)
    shared = 0.3 * 0.2 / (10 / 60)
    volumes = np.bincount(mesh.soil, mesh.volumes)[1:]
    assert_allclose(volumes, [(18 - shared) * 20, 12 * 20], rtol=0.02)
    assert misplaced_shares(shape, mesh).max() < 0.05
    blind = build_mesh(Shape(terrain=shape.terrain), Sizing(7.0))
    assert_allclose(misplaced_shares(shape, blind), [0, 1, 1])


def test_a_fixed_end_gets_a_thin_row(sound):
    mesh = build_mesh(Shape(terrain=Terrain(SLOPE)), Sizing(5.0, fixed_ends=(False, True)))
    sound(mesh)
    y = np.unique(mesh.points[:, 1].round(3))
    assert y[-1] - y[-2] < 1 < y[1] - y[0]
