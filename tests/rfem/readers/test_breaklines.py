"""A terrain from a drawing keeps its strings and its faces."""

import ezdxf
import numpy as np
import pytest
from ezdxf.render import MeshBuilder
from numpy.testing import assert_allclose

from meshes import Side, Sizing, Terrain, build_mesh

SECTION = np.array([[0, 15], [18, 15], [28, 5], [45, 5]], float)
# The toe has only two vertices, so Delaunay's triangles would join the crest to the far side.
STRINGS = [
    [(x, y, z) for y in np.linspace(0, 60, count)]
    for (x, z), count in zip(SECTION, (2, 7, 2, 31), strict=True)
]
CASE = """
[geometry]
terrain = "design.dxf"
base = 0

[[soil]]
unit_weight = 20
cohesion = 15
friction_angle = 20
"""


def triangles():
    for sparse, dense in ((0, 1), (2, 1), (2, 3)):
        (first, last), row = STRINGS[sparse], STRINGS[dense]
        yield from ((first, a, b) for a, b in zip(row[:-1], row[1:], strict=True))
        yield first, last, row[-1]


def strings(space):
    for string in STRINGS:
        space.add_polyline3d(string)


def faces(space):
    for triangle in triangles():
        space.add_3dface(triangle)


def polyface(space):
    mesh = MeshBuilder()
    for triangle in triangles():
        mesh.add_face(triangle)
    mesh.render_polyface(space)


@pytest.mark.parametrize("draw", [strings, faces, polyface])
def test_the_ground_is_the_designed_section(draw, make_case, tmp_path):
    document = ezdxf.new(units=6)
    draw(document.modelspace())
    document.saveas(tmp_path / "design.dxf")
    case = make_case(CASE)
    lattice = case.shape.terrain.lattice
    assert_allclose(lattice[..., 2], np.interp(lattice[..., 0], *SECTION.T), atol=0.01)
    assert "breaklines" in case.corrections
    mesh = build_mesh(case.shape, Sizing(8.0))
    x = mesh.points[mesh.facets[mesh.facet_side == Side.GROUND], 0]
    for line in (18, 28):
        assert not ((x.min(axis=1) < line - 1e-5) & (x.max(axis=1) > line + 1e-5)).any()


def test_breaklines_that_cross_or_overlap_still_give_a_surface():
    points = np.array([[0, 0, 1], [9, 9, 1], [0, 9, 2], [9, 0, 2], [3, 3, 1], [6, 6, 1]], float)
    terrain = Terrain(points, breaklines=np.array([[0, 1], [2, 3], [4, 5]]))
    assert_allclose(terrain.level(np.array([[4, 4], [4, 5]])), [1, 2])
