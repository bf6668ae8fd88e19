"""Small studies, run once for all the tests of pictures."""

import pytest

from rfem import runtime
from rfem.case import load_case
from rfem.study.results import open_study
from rfem.study.run import fill_folder

# On a national grid, falling toward -x, with all that can be drawn and with awkward names.
WET = """
title = "<script>alert(1)</script> $x$ $\\\\frac$ =1+1"
[report]
job = "<b>4711</b> & co"
author = "{{ 7 * 7 }}"
date = 2026-03-14
[geometry]
ground = [[512060, 115], [512040, 115], [512032, 105], [512010, 105]]
base = 98
[mesh]
size = 3.5
face_size = 1.8
adapt = false
[[soil]]
name = "_fill <b>$y$</b></script>"
unit_weight = 19
cohesion = { mean = 12, cov = 0.3, distribution = "lognormal" }
friction_angle = { mean = 28, cov = 0.1, distribution = "normal" }
scale_of_fluctuation = { x = 20, z = 4 }
dip = -15
youngs_modulus = 1e5
[water]
table = [[512010, 107], [512034, 107], [512060, 111]]
[[surcharge]]
from = 512043
to = 512050
pressure = 20
[[nail]]
levels = [112, 109]
length = 7
inclination = 15
spacing = 2
bar = 200
plate = 100
bond = 10
[observations]
file = "holes.csv"
[runout]
distances = [7]
[analysis]
realisations = 12
critical_fos = 1.3
"""
HOLES = "hole,x,z,cohesion\n_<i>BH$1$,512046,110,12\n_<i>BH$1$,512046,113,9\n"
SOLID = """
title = "Two benches"
[geometry]
benches = { count = 2, height = 8, face_angle = 55, berm = 4, crest = 14, toe = 8, foundation = 4 }
length = 30
ends = "fixed"
[mesh]
size = 6
size_y = 8
adapt = false
[[soil]]
unit_weight = 20
cohesion = { mean = 20, cov = 0.3, distribution = "lognormal" }
friction_angle = 20
scale_of_fluctuation = 20
[analysis]
realisations = 2
"""


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """`run(*overrides)` is a study of the wet slope; with `solid`, of the benches in 3-D."""

    def study(*overrides, solid=False, more="", span=None):
        folder = tmp_path_factory.mktemp("study")
        (folder / "holes.csv").write_text(HOLES)
        (folder / "case.toml").write_text((SOLID if solid else WET) + more, encoding="utf-8")
        case = load_case(folder / "case.toml", overrides)
        fill_folder(case, folder / "results", runtime.world(), span=span)
        return open_study(folder / "results")

    return study


@pytest.fixture(scope="session")
def wet(run):
    return run()


@pytest.fixture(scope="session")
def solid(run):
    return run(solid=True)


@pytest.fixture(scope="session")
def unfinished_sweep(run):
    more = '[sweep]\n"soil.0.dip" = [0, 30]\n"soil.0.name" = ["$x$", "<script>"]\n'
    return run("analysis.solver='bishop'", more=more, span=range(10))


@pytest.fixture(scope="session")
def opengl():
    from rfem.pictures.three_d.display import prepare_off_screen

    if not prepare_off_screen():
        pytest.skip("no OpenGL")
