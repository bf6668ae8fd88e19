"""A terrain's first mesh has its small cells where the ground is likeliest to fail."""

from dataclasses import replace

import numpy as np

from meshes import Side, Sizing
from rfem.refinement.choice import soil_warnings
from rfem.refinement.sizes import graded_sizing, mesh_of

HILLSIDE = """
[geometry]
terrain = "hill.xyz"
base = 0

[[soil]]
unit_weight = 19
cohesion = 8
friction_angle = 28
"""


def test_a_small_scarp_on_a_wide_hillside_gets_the_cells(make_case, tmp_path):
    x, y = np.indices((101, 81)).reshape(2, -1) * 2.0
    scarp = np.interp(x, [120, 122, 146], [0, 4, 0]) * np.interp(abs(y - 50), [6, 10], [1, 0])
    np.savetxt(tmp_path / "hill.xyz", np.column_stack([x, y, 60 - 0.2 * x - scarp]), "%.3f")
    case = make_case(HILLSIDE)
    mesh = mesh_of(case, graded_sizing(case, 8000, None))
    assert 6000 < mesh.unknowns < 9000
    centres = mesh.points[mesh.facets[mesh.facet_side == Side.GROUND]].mean(axis=1)
    # This circle is 2 % of the plan.
    assert (np.linalg.norm(centres[:, :2] - [121, 50], axis=1) < 14).mean() > 0.2


def test_a_soil_that_the_bricks_miss_is_named(make_case, tmp_path):
    (tmp_path / "hill.xyz").write_text("0 0 20\n0 20 20\n40 0 10\n40 20 10\n")
    seam = """
[[soil]]
name = "seam"
unit_weight = 19
cohesion = 1
friction_angle = 12
outline = [[0, 9], [40, 6], [40, 6.4], [0, 9.4]]
"""
    case = make_case(HILLSIDE + seam)
    mesh = mesh_of(case, Sizing(8.0))
    assert soil_warnings(case, mesh) == []
    (warning,) = soil_warnings(case, replace(mesh, soil=0 * mesh.soil))
    assert '"seam": about 100 %' in warning
