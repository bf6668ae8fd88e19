"""The hazard map of a solid, as a picture, a scene and a grid."""

import numpy as np
import pytest
from matplotlib.text import Text

from rfem import runtime
from rfem.pictures import style
from rfem.pictures.hazard import hazard_figure
from rfem.pictures.layers import hazard_layer
from rfem.pictures.report.tables import assets_table
from rfem.pictures.shown import ShownRealisation
from rfem.pictures.three_d.builder import SceneBuilder
from rfem.study.consequences.hazard_map import HazardMap, write_map
from rfem.study.run import run_study

CASE = """
geometry = { ground = [[0, 8], [8, 8], [12, 2], [24, 2]], base = 0, length = 12, radius = 40 }
mesh = { size = 4, adapt = false, converge = false }
analysis = { realisations = 2, critical_fos = 5 }
asset = [
    { name = "_road $x$", x = [13, 16] },
    { name = "mast", outline = [[11, 5]] },
    { name = "shed", outline = [[0, 1], [1, 1], [1, 2]] },
]
[[soil]]
unit_weight = 20
cohesion = { mean = 10, cov = 0.1 }
friction_angle = 30
scale_of_fluctuation = inf
"""


def test_a_curved_solid_shows_its_hazard_and_assets(make_case, tmp_path):
    study = run_study(make_case(CASE), tmp_path / "study", runtime.world())
    _, mast, shed = study.summary["assets"]
    assert (mast["probability"]["estimate"], shed["probability"]["estimate"]) == (1, 0)
    assert study.hazard.at(np.array([[11.0, 5], [0.5, 1]])) == pytest.approx([1, 0])
    figure = hazard_figure(study)
    assert style.png_bytes(figure)
    assert any("_road $x$" in text.get_text() for text in figure.findobj(Text))
    assert [row[0] for row in assets_table(study)] == ["Asset", "_road $x$", "mast", "shed"]
    builder = SceneBuilder(study.case, study.grid)
    parts = builder.field_parts(ShownRealisation.of(study), hazard_layer(study)["hazard"])
    draped = next(part.mesh for part in parts if part.name == "hazard")
    points = draped.points + builder.origin
    assert np.median(abs(points[:, 2] - study.case.shape.ground_level(points))) < 0.2
    assert [label.text for label in builder.assets()[1]] == ["_road $x$", "mast", "shed"]


def test_the_grid_starts_at_its_corner_and_lists_the_north_row_first(make_case, tmp_path):
    x, y = np.array([512_001.0, 512_003, 512_005]), np.array([11.0, 13])
    hazard = HazardMap(x, y, np.array([[0, 0, 1e-5], [0.5, 0, 0]]))
    write_map(tmp_path, make_case(CASE).shape, hazard)
    lines = (tmp_path / "hazard.asc").read_text().splitlines()
    assert lines[:5] == ["ncols 3", "nrows 2", "xllcorner 512000", "yllcorner 10", "cellsize 2"]
    assert np.loadtxt(lines[6:]).tolist() == [[0.5, 0, 0], [0, 0, 1e-5]]
