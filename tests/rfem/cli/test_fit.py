"""`rfem fit`, from a file to a block that a case accepts."""

import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from rfem.case import load_case
from rfem.errors import InputError
from rfem.investigation.boreholes import read_site_data
from rfem.investigation.site_data import FileReport
from rfem.investigation.soil_statistics import fit_site
from rfem.wording.site_data import case_block, describe

ROOT = Path(__file__).parents[3]
REAL = ROOT.parent / "shared" / "site-data"
GEOMETRY = "[geometry]\nground = [[0, 20], [20, 20], [40, 10], [60, 10]]\nbase = 0\n"
real_files = pytest.mark.skipif(not REAL.is_dir(), reason="the BGS files are not here")


@pytest.fixture
def fit(tmp_path):
    def run(text, **options):
        (tmp_path / "lab.csv").write_text(text, encoding="utf-8")
        soils, account = fit_site(tmp_path / "lab.csv", **options)
        return soils, "\n".join(account.warnings)

    return run


def laboratory(soil="clay", level="20"):
    """Four holes of independent results: 20 + 5 depth kPa, cov 0.1, and 28 degrees, cov 0.05."""
    rng = np.random.default_rng(0)
    lines = [
        f"BH{hole},{soil},{5 * hole},{level},{depth},"
        f"{(20 + 5 * depth) * rng.normal(1, 0.1):.1f},{rng.normal(28, 1.4):.1f}\n"
        for hole in range(4)
        for depth in range(1, 11)
    ]
    return "hole,soil,x,ground level,depth,cohesion,friction_angle\n" + "".join(lines)


def test_the_block_goes_into_a_case(cli, tmp_path, make_case):
    name = '$x$ \\ <b>"é'
    (tmp_path / "lab.csv").write_text(laboratory(name), encoding="utf-8")
    out = cli("fit", "lab.csv", cwd=tmp_path).stdout
    soil = make_case(GEOMETRY + out[out.index("[[soil]]") :]).soils[0]
    assert soil.name == name
    cohesion = soil.strength["cohesion"]
    assert (cohesion.mean, cohesion.trend, cohesion.cov) == pytest.approx((20, 5, 0.1), rel=0.2)
    assert soil.strength["friction_angle"].mean == pytest.approx(28, rel=0.03)
    assert np.asarray(Image.open(tmp_path / "lab-fit.png")).std() > 0


def test_a_wrong_file_is_one_message(cli, tmp_path):
    done = cli("fit", "gone.csv", cwd=tmp_path, status=2)
    assert "gone.csv" in done.stderr and done.stderr.count("\n") == 1


def test_soils_are_fitted_apart_unless_pooled(fit):
    text = laboratory() + "BH9,Sand,70,20,1,0,33\nBH9,sand,70,20,2,0,35\n"
    clay, sand = fit(text)[0]
    assert (clay.fit.cohesion.count, sand.fit.friction_angle.sample_mean) == (40, 34)
    assert "Duncan 2000" in " ".join(" ".join(describe(sand)).split())
    assert tomllib.loads("\n".join(case_block(sand)))["soil"][0]["friction_angle"] == 34
    assert [soil.fit.cohesion.count for soil in fit(text, one_soil=True)[0]] == [42]


def test_holes_without_a_level_are_named_and_still_count(fit):
    (whole,), _ = fit(laboratory())
    (soil,), warnings = fit(laboratory().replace("BH2,clay,10,20,", "BH2,clay,10,,"))
    assert "no ground level is given for BH2." in warnings
    assert soil.fit.cohesion.mean.value == pytest.approx(whole.fit.cohesion.mean.value)


def test_levels_alone_give_the_trend_from_the_top_of_each_hole(fit):
    rows = [
        f"{x},{x - depth},{10 + 3 * depth + (depth + x) % 3 / 10}"
        for x in (0, 7)
        for depth in range(9)
    ]
    (soil,), _ = fit("x,z,cohesion\n" + "\n".join(rows))
    assert soil.fit.cohesion.trend.value == pytest.approx(3, rel=0.03)
    assert "gives no depths" in " ".join(" ".join(describe(soil)).split())


def test_results_with_no_position_are_not_merged(fit):
    (soil,), warnings = fit("depth,su\n1,20\n1,30\n2,40\n")
    assert soil.fit.cohesion.sample_mean == 30 and "far from each other" in warnings


def test_a_file_without_results_still_names_the_holes_that_lack_a_level(fit):
    text = '"GROUP","LOCA"\n"HEADING","LOCA_ID","LOCA_GL"\n"DATA","TP1",""\n"DATA","TP2","3"\n'
    with pytest.raises(InputError, match="no usable strength.*no ground level: TP1.$"):
        fit(text)


@real_files
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("hindley_mill_embankment", [("undrained", 63, 25.1), ("effective", 3, 14.7)]),
        ("crawfordsburn_beach", [("undrained", 3, 26.1), ("effective", 2, 4.0)]),
        ("st_marys_on_the_hill", [("undrained", 2, (37 + 10.7) / 2)]),
        ("glenelly_road_slip", [("effective", 1, 9)]),
        ("crossan_road_wall", [("effective", 2, 6)]),
        ("ags3_triaxial_spt", [("undrained", 50, 257.2)]),
    ],
)
def test_real_files_give_their_known_counts_and_means(name, expected):
    soils, _ = fit_site(REAL / f"{name}.ags", one_soil=True)
    found = [(soil.kind, soil.fit.cohesion.count, soil.fit.cohesion.sample_mean) for soil in soils]
    assert found == [(kind, n, pytest.approx(mean, abs=0.05)) for kind, n, mean in expected]


@real_files
def test_a_real_ags3_file_gives_its_known_vanes_and_shear_boxes():
    path = REAL / "ags3_vanes_shear_box.ags"
    results = read_site_data(path, FileReport(path))
    vanes = [result.value("cohesion") for result in results if "field-vane" in result.tests]
    assert (len(vanes), np.mean(vanes)) == (24, pytest.approx(61.33, abs=0.005))
    assert [r.value("friction_angle") for r in results if "shear-box" in r.tests] == [30, 35]


@real_files
def test_the_hindley_mill_example_is_what_the_fit_and_the_manual_say(tmp_path):
    data = shutil.copy(REAL / "hindley_mill_embankment.ags", tmp_path / "hindley-mill.ags")
    path = shutil.copy(ROOT / "examples" / "hindley-mill.toml", tmp_path)
    (soil,), _ = fit_site(data, tests=["field-vane"], one_soil=True)
    manual = (ROOT / "docs" / "site-data.md").read_text("utf-8")
    assert "\n".join(describe(soil)) in manual
    for line in case_block(soil)[3:]:
        assert re.sub(" +#.*", "", line) in Path(path).read_text("utf-8")
    observations = load_case(path).observations
    assert (len(observations.points), len(set(observations.holes))) == (41, 8)
