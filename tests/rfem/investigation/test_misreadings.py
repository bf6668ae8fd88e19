"""Site data that could be read as something else: each gives the right values or a message."""

import math
from pathlib import Path

import numpy as np
import pytest

from rfem.case import load_case
from rfem.errors import InputError
from rfem.investigation.boreholes import read_site_data
from rfem.investigation.hole_paths import along_hole, along_survey
from rfem.investigation.site_data import FileReport
from rfem.investigation.soil_statistics import fit_site
from rfem.readers.tables import read_points
from rfem.store.revisions import FIRST_REVISION, changes_since
from tests.rfem.case.test_observations import CASE, IVAN, LOCA, UNDRAINED, ags

FILES = Path(__file__).parent / "files"
# The end of an arc of 1 m from (1, 5) that turns by 30° from the vertical.
ARC_END = 1 + (1 - math.cos(math.pi / 6)) * 6 / math.pi, 5 - 3 / math.pi


def assert_warns(warnings, words):
    assert words in "\n".join(warnings) if words else not warnings


@pytest.fixture
def read(tmp_path):
    def run(text):
        (tmp_path / "site.txt").write_text(text, encoding="utf-8")
        report = FileReport(tmp_path / "site.txt")
        return read_site_data(report.path, report), report.warnings

    return run


@pytest.mark.parametrize(
    ("name", "x_z_soil_cohesion", "words"),
    [
        ("specimen-depth-zero", [(5, 13, 0, 30), (5, 9, 0, 60), (5, 6, 0, 90)], "above SAMP_TOP"),
        ("level-below-ground", [(10, 13, 0, 9), (10, 11, 0, 11)], "start at the model's ground"),
        ("survey-down-the-hole", [(1, 14, 0, 30), (1, 5, 0, 50), (*ARC_END, 0, 70)], ""),
        ("two-soils-one-name", [(10, 13, 0, 9), (10, 3, 1, 19)], "also that of soil.0"),
        ("stratum-name-ignored", [(10, 7.8, 1, 60)], "Desiccated crust"),
        ("uu-with-phi", [(5, 13, 0, 40), (5, 11, 0, 50), (5, 9, 0, 60)], ""),
        ("moved-zero-metres", [(5, 13, 0, 40)], ""),
    ],
)
def test_results_condition_the_right_place_and_soil(name, x_z_soil_cohesion, words):
    case = load_case(FILES / name / "case.toml")
    seen = case.observations
    found = np.column_stack([seen.points[:, ::2], seen.soil, seen.measured("cohesion")])
    np.testing.assert_allclose(found, x_z_soil_cohesion)
    assert_warns(case.warnings, words)
    # The first release read the same values from these two.
    same = name in ("stratum-name-ignored", "moved-zero-metres")
    assert any("site data" in each for each in changes_since(FIRST_REVISION, case)) != same


def test_a_hole_that_is_nearly_level_is_questioned():
    case = load_case(FILES / "inclination-from-vertical" / "case.toml")
    assert_warns(case.warnings, "hole K1 is taken as nearly level")


@pytest.mark.parametrize(
    ("name", "soils", "words"),
    [
        ("strata-pooled", {"legend 201": [140, 160, 150], "legend 601": [9, 11, 10]}, ""),
        ("remoulded-triaxial-averaged", {"": [80]}, "row 16: the specimen was remoulded"),
        ("null-code-strength", {"": [30, 35, 45]}, "row 3: undrained_strength is all nines"),
        ("line-without-descriptor", {"": [60]}, "row 10: the line in IVAN does not start"),
        ("ags3-with-dictionary", {"": [45]}, ""),
        ("strength-groups-unread", {"": [42, 55, 38]}, ""),
        ("location-id", {"": [30, 40, 50, 60]}, "is given for K1, K2"),
        ("unit-bar", {"": [60]}, ""),
        ("soil-called-dash", {"": [60]}, ""),
    ],
)
def test_a_fit_takes_the_right_strengths(name, soils, words):
    fitted, report = fit_site(next((FILES / name).iterdir()))
    assert {soil.name: soil.cohesion.tolist() for soil in fitted} == soils
    assert_warns(report.warnings, words)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("degrees-as-metres", "row 2 .*longitude and latitude"),
        ("sleeve-friction-as-angle", "no column of strength.*Cone, Friction"),
        ("three-readings-in-a-cell", "row 9 .*one reading"),
        ("duplicate-heading", "row 9: IVAN has more than one column IVAN_IVAN"),
        ("gef-not-named", "in GEF, which rfem does not read"),
    ],
)
def test_an_implausible_file_is_refused(name, words):
    with pytest.raises(InputError, match=words):
        fit_site(next((FILES / name).iterdir()))


def test_depths_under_the_heading_z_are_questioned(read):
    text = (FILES / "z-is-depth" / "cone.csv").read_text()
    assert_warns(read(text)[1], "look like depths")
    assert not read(text.replace("z [m]", "level"))[1]


def test_a_name_is_one_soil_however_its_accent_is_encoded(read):
    results, _ = read("x,z,su,soil\n1,9,30,L\u00f6ss\n1,8,35,LO\u0308SS\n")
    assert results[0].soil == results[1].soil


def test_a_range_of_depth_gives_its_middle(read):
    results, _ = read((FILES / "depth-range" / "lab.csv").read_text() + "K1,4 to 5 m,50\n")
    assert [result.depth for result in results] == pytest.approx([1.725, 3.225, 4.5])


@pytest.mark.parametrize(
    ("text", "z", "words"),
    [
        ("gl,Level (ft below ground),su\n10,10,30\n", [6.952], ""),
        ("gl,z,su\nm,mbgl,kPa\n10,2,30\n", [8], ""),
        ("x,Depth (mOD),su\n1,12,30\n", [12], ""),
        ("gl,depth,Inclination from vertical,azimuth,su\n10,2,60,0,30\n", [9], ""),
        ("hole,gl,depth,su\nA,10,2,30\nA,-9999,3,30\n", [8, 7], "ground_level is all nines"),
        ("x,z,su\n1,999,30\n1,998,999\n1,997,800\n", [999, 998, 997], ""),
        ("x,z,su,test\n1,9,80,vane\n1,8,20,Remoulded vane\n", [9], "row 3: the specimen was"),
        ("x,z,su,condition\n1,9,80,U\n1,8,20,remolded\n", [9], "row 3: the specimen was"),
        ("x,z,phi,test\n1,9,25,shear box\n1,8,12,residual\n", [9], "row 3: a residual"),
        ("x,z,su\n1,9,30\n1,8,35\n1,7,40\n1,6,900\n", [9, 8, 7, 6], "row 5: a strength of up"),
        ("x,y,z,su\n10,10,9,30\n10.1,10,8,35\n", [9, 8], ""),
    ],
)
def test_headings_and_cells_are_read_in_the_light_of_the_rest(read, text, z, words):
    results, warnings = read(text)
    assert [result.z for result in results] == pytest.approx(z)
    assert_warns(warnings, words)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Ground level (m bgl),depth,su\n1,2,30\n", "read as a level.*contradicts"),
        ("x,z (m below sea level),su\n1,2,30\n", "contradicts"),
        ("depth,z (m bgl),su\n1,2,30\n", "contradicts"),
        ("x,z,su\n1,2 m bgl,30\n", "row 2: z is '2 m bgl', which is not a level"),
        ("x,z,Cu,D10,D60\n1,2,6,0.1,0.6\n", "no column of strength"),
        ("x,z,C (%)\n1,2,35\n", "no column of strength"),
        ("hole,depth,dip,azimuth,su\nA,1,60,0,30\nA,1,80,0,40\n", "two directions at one depth"),
        (ags(LOCA=LOCA, IVAN=(IVAN[0], "|mOD|kPa", "A|2|4")), "IVAN_DPTH is in 'mOD'"),
    ],
)
def test_a_heading_that_contradicts_its_use_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_line_of_depths_is_not_read_as_levels(tmp_path):
    (tmp_path / "water.csv").write_text("x,level (m bgl)\n0,2\n30,1\n")
    with pytest.raises(InputError, match="contradicts"):
        read_points(tmp_path / "water.csv", "line", "xz")


def test_a_survey_of_a_circular_hole_gives_the_circle():
    radius, stations, lengths = 40, np.array([0.0, 7, 30]), np.array([3.0, 7, 22, 30])
    directions = np.array([along_hole(1, 90 - np.degrees(s / radius), 90) for s in stations])
    angles = lengths / radius
    circle = radius * np.column_stack([1 - np.cos(angles), 0 * angles, np.sin(angles)])
    np.testing.assert_allclose(along_survey(lengths, stations, directions), circle, atol=1e-9)


def test_a_case_takes_indirect_tests_only_by_name(make_case, tmp_path):
    unconfined = ("LOCA_ID|SAMP_TOP|LUCT_UCS", "|m|kPa", "A|5|70")
    faulty = ("LOCA_ID|SAMP_TOP|LPEN_PPEN", "|m|blows", "A|6|3")
    (tmp_path / "holes.csv").write_text(ags(LOCA=LOCA, IVAN=IVAN, LUCT=unconfined, LPEN=faulty))
    case = make_case(CASE, UNDRAINED)
    assert case.observations.measured("cohesion").tolist() == [40, 50] and not case.corrections
    assert "unconfined results count only if" in "".join(case.notes)
    named = make_case(CASE, UNDRAINED, 'observations.tests=["unconfined"]')
    assert named.observations.measured("cohesion").tolist() == [35]


def test_ags3_triaxial_tests_are_told_apart_by_their_type(read):
    rows = ["1,UU,50,,", "2,UUM,,60,3", "3,CD,,5,28", "4,CU,90,8,26"]
    text = '"**TRIG"\n*HOLE_ID,*SAMP_TOP,*TRIG_TYPE,*TRIG_CU,*TRIG_COH,*TRIG_PHI\n'
    results, _ = read(text + "".join(f"A,{row}\n" for row in rows))
    assert sorted((r.depth, *r.tests, r.value("cohesion")) for r in results) == [
        (1, "undrained-triaxial", 50),
        (2, "undrained-triaxial", 60),
        (3, "effective-triaxial", 5),
        (4, "consolidated-triaxial", 90),
        (4, "effective-triaxial", 8),
    ]


@pytest.mark.parametrize(
    ("headings", "strength"),
    [
        ("Peak Su (kPa),Remoulded Su (kPa)", 20),
        ("Vane shear strength (MPa),Sensitivity", 20_000),
        ("Su peak,Su residual", 20),
        ("Peak Su,Su", 5),
    ],
)
def test_a_vane_sheet_gives_its_peak_strength(headings, strength, read):
    (result,), _ = read(f"x,depth,{headings}\n1,2,20,5\n")
    assert (result.kind, result.value("cohesion")) == ("undrained", strength)
