"""The `[observations]` table: from a file of site data to points in the model."""

import math

import numpy as np
import pytest

from rfem.errors import InputError

CASE = """
[geometry]
ground = [[0, 20], [20, 20], [40, 10], [60, 10]]
base = 0

[[soil]]
name = "clay"
unit_weight = 19
cohesion = { mean = 30, cov = 0.3 }
friction_angle = { mean = 25, cov = 0.1, distribution = "normal" }
scale_of_fluctuation = { x = 20, y = 20, z = 2 }

[observations]
file = "holes.csv"
"""
UNDRAINED = "soil.0.friction_angle=0"
CLEAN = "x,z,cohesion,friction_angle\n10,18,28,24\n10,15,35,\n50,7,22.5,26\n"
EXPECTED = [[10, 0, 18, 28, 24], [10, 0, 15, 35, math.nan], [50, 0, 7, 22.5, 26]]


@pytest.fixture
def observe(tmp_path, make_case):
    def load(text, *overrides, case=CASE):
        (tmp_path / "holes.csv").write_text(text, encoding="utf-8")
        return make_case(case, *overrides)

    return load


def rows(case):
    found = case.observations
    return np.column_stack(
        [found.points, found.measured("cohesion"), found.measured("friction_angle")]
    )


def said(case):
    return "\n".join(case.warnings + case.notes)


def ags(**groups):
    """Each group is (headings, units, rows...), the cells parted by |."""
    lines = []
    for name, (headings, units, *data) in groups.items():
        lines += [f"GROUP|{name}", f"HEADING|{headings}", f"UNIT|{units}"]
        lines += [f"DATA|{row}" for row in data]
    return "".join('"' + line.replace("|", '","') + '"\n' for line in lines)


LOCA = ("LOCA_ID|LOCA_REM|LOCA_NATE|LOCA_NATN|LOCA_GL", "||m|m|m", "A||10|0|20", "B||50|0|10")
IVAN = ("LOCA_ID|IVAN_DPTH|IVAN_IVAN", "|m|kPa", "A|2|40", "B|3|50")
TREG = (
    "LOCA_ID|SAMP_TOP|SPEC_DPTH|TREG_COH|TREG_PHI",
    "|m|m|kPa|deg",
    "A|4|4.5|20|27",
    "B|1||25|23",
)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "Lab results\n\nX;Z;Cohesion c' (kPa);φ' [°]\n50;7;22,5;26\n;;;\n10;15;35;-\n10;18;28;24\n",
        CLEAN + "10,18,28.0,24\n",
        "x,z,c (MPa),Friction angle\n10,18,0.028,24\n10,15,0.035,n/a\n50,7,0.0225,26\n",
        "x,z,cohesion,phi\n10,18,26,24\n10,15,35,\n50,7,22.5,26\n10,18,30,\n",
        "hole,x,ground level,depth,c,phi\nA,10,20,2,28,24\n,,,5,35,\nB,50,10,3,22.5,26\n",
        "hole,x,elevation,depth,c,phi\nA,10,20,2,28,24\nA,10,20,5,35,\nB,50,10,3,22.5,26\n",
        "hole,x,elevation,depth,c,phi\nA,10,18,2,28,24\nA,10,15,5,35,\nB,50,7,3,22.5,26\n",
        "x,from,to,c,phi\n10,1.5,2.5,28,24\n10,4.8,5.2,35,\n50,3,,22.5,26\n",
        "x,Depth (m below ground),c,phi\n10,-2,28,24\n10,-5,35,\n50,-3,22.5,26\n",
    ],
)
def test_every_layout_gives_the_same_observations(observe, text):
    np.testing.assert_allclose(rows(observe(text)), EXPECTED)


def test_a_clean_file_needs_no_warning_and_says_what_was_used(observe):
    case = observe(CLEAN)
    assert not case.warnings
    assert "3 points (3 of cohesion, 2 of friction_angle), taken as exact" in said(case)
    noisy = observe(CLEAN, "observations.cohesion_error=0.1", 'observations.kriging="ordinary"')
    assert (noisy.observations.error("cohesion"), noisy.observations.kriging) == (0.1, "ordinary")
    assert "with measurement error" in said(noisy)


def test_merged_and_skipped_rows_are_named(observe):
    text = said(observe(CLEAN + "10,18,30,\n30,19,30,25\n-3,5,30,25\n5,5,>130,\n,5,30,25\n"))
    assert "rows 2, 5" in text
    assert "row 6: above the model's ground" in text
    assert "row 7: outside the model" in text
    assert "row 8: cohesion is '>130'" in text
    assert "row 9: no position" in text


def test_grid_coordinates_are_turned_onto_the_section(observe):
    # With +x on a bearing of 30 degrees, x = 10 is 5 m east, and y = 4 is 2 m north.
    east, north = 362000 + 5 - 4 * math.sqrt(0.75), 405000 + 10 * math.sqrt(0.75) + 2
    text = f"hole,easting,northing,z,c\nA,{east},{north},15,30\nB,362000,405030,5,30\n"
    siting = "observations.origin=[362000, 405000]", "observations.bearing=30"
    solid = observe(text, *siting, "geometry.length=20")
    np.testing.assert_allclose(solid.observations.points[0], [10, 4, 15], atol=1e-6)
    assert "up to 15.0 m away (B)" in said(observe(text, *siting))
    near = observe(text, *siting, "observations.max_distance=5")
    np.testing.assert_allclose(near.observations.points, [[10, 0, 15]], atol=1e-6)
    with pytest.raises(InputError, match="far outside.*observations.origin"):
        observe(text)


def test_an_inclined_hole_starts_from_its_collar(observe):
    along = 4 * math.sqrt(0.75)
    for level in ("15", ""):  # the model's ground is at 15 at the collar, and higher further in
        text = f"x,ground_level,depth,inclination,azimuth,c\n30,{level},4,30,270,30\n"
        np.testing.assert_allclose(observe(text).observations.points, [[30 - along, 0, 13]])


def test_a_collar_off_the_ground_keeps_its_level_or_its_depth(observe):
    text = "hole,x,ground_level,depth,c\nA,10,22,5,30\n"
    assert rows(observe(text))[0, 2] == 17
    assert "2.0 m above the model's ground (A)" in said(observe(text))
    assert rows(observe(text, "observations.by_depth=true"))[0, 2] == 15


@pytest.mark.parametrize(
    "text",
    [
        "x,z,cohesion,phi,su\n10,18,20,25,\n10,15,,,60\n",
        "x,z,cohesion,phi\n10,18,20,25\n10,15,60,0\n",
        "x,z,cohesion,test\n10,18,20,shear box\n10,15,60,Vane\n",
    ],
)
def test_undrained_and_effective_strengths_are_never_pooled(observe, text):
    assert observe(text).observations.measured("cohesion").tolist() == [20]
    assert observe(text, UNDRAINED).observations.measured("cohesion").tolist() == [60]


def test_a_result_conditions_the_soil_around_it_or_the_one_it_names(observe):
    sand = '[[soil]]\nname = "sand"\ntop = [[0, 8], [60, 8]]\nunit_weight = 20\ncohesion = 0\n'
    sand += "friction_angle = { mean = 33, cov = 0.1 }\nscale_of_fluctuation = { x = 9, z = 2 }\n"
    text = "x,z,c,phi,soil\n5,15,30,25,\n6,5,0,32,\n7,9,0,34,SAND\n"
    case = observe(text, case=CASE.replace("[observations]", sand + "[observations]"))
    assert case.observations.soil.tolist() == [0, 1, 1]
    assert np.isnan(case.observations.measured("cohesion")[1:]).all()
    assert "soil named in row 4" in said(case)


def test_results_of_constant_properties_are_reported_and_unused(observe):
    case = observe("x,z,c\n10,15,30\n", "soil.0.cohesion=30")
    assert case.observations is None
    assert "cohesion is constant" in said(case)


def test_a_cohesion_of_zero_needs_a_distribution_that_has_it(observe):
    with pytest.raises(InputError, match="row 2: cohesion is 0.*lognormal"):
        observe("x,z,c\n10,15,0\n")
    assert rows(observe("x,z,c\n10,15,0\n", 'soil.0.cohesion.distribution="normal"'))[0, 3] == 0


def test_values_in_other_units_are_questioned(observe):
    assert "standard deviations" in said(observe("x,z,c\n10,15,30000\n"))
    assert "radians" in said(observe("x,z,phi\n10,15,0.44\n"))
    assert "not used: cohesoin" in "".join(observe("x,z,phi,cohesoin\n10,15,25,30\n").warnings)


@pytest.mark.parametrize(
    ("text", "override", "words"),
    [
        (CLEAN + "500,5,30,25\n", None, "row 5: the result is far outside.*x is 500"),
        (CLEAN + "5,500,30,25\n", None, "z is 500"),
        (CLEAN + "5,5,-999,25\n", None, "row 5: cohesion is -999"),
        (CLEAN + "5,5,30,95\n", None, "row 5: friction_angle is 95"),
        ("x,y,cohesion\n10,15,30\n", None, "no column z"),
        ("x,z,strength\n10,15,30\n", None, "no column of strength.*not known: strength"),
        ("x,z,c\n50,15,30\n", None, "(?s)none of its results.*above the model's ground"),
        ("x,z,su\n10,15,30\n", None, "(?s)none of its results.*has friction"),
        ("x,level,depth,c\n10,18,2,30\n", None, "collar or of the sample"),
        ("x,gl,depth,z,c\n10,20,2,15,30\n", None, "level of 18.00, but z is 15"),
        ("x,gl,depth,dip,c\n10,20,2,45,30\n", None, "azimuth"),
        (CLEAN, "geometry.length=20", "no y. A 3-D model"),
        (CLEAN, 'observations.holes=["Q"]', "hole 'Q'"),
        (CLEAN, 'observations.tests=["feld-vane"]', 'Did you mean "field-vane"'),
        (CLEAN, "observations.bearing=10", "origin is missing"),
        (CLEAN, "observations.cohesion_error=5", "at most 1"),
        (CLEAN, 'observations.sheet="Lab"', "not a workbook"),
        ('"**PROJ"\n"*PROJ_ID"\n"1"\n', None, "no usable strength"),
        (ags(LOCA=LOCA, ISPT=("LOCA_ID", "", "A")), None, "no usable strength.*ISPT"),
        (ags(LOCA=LOCA, IVAN=(IVAN[0], "|m|blows", "A|2|4")), None, "IVAN_IVAN is 'blows'"),
        (ags(LOCA=(*LOCA, "A||11|0|20"), IVAN=IVAN), None, "hole A is listed twice"),
    ],
)
def test_bad_input_is_refused_by_name(observe, text, override, words):
    with pytest.raises(InputError, match=words):
        observe(text, *filter(None, [override]))


def test_the_number_of_observations_is_limited(observe):
    text = "x,z,c\n" + "".join(f"{i / 100},5,30\n" for i in range(5001))
    with pytest.raises(InputError, match="5,001 observations.*limit of 5,000"):
        observe(text)


def test_ags_gives_each_soil_its_kind_of_test(observe):
    text = ags(LOCA=LOCA, IVAN=IVAN, TREG=TREG)
    np.testing.assert_allclose(rows(observe(text)), [[10, 0, 15.5, 20, 27], [50, 0, 9, 25, 23]])
    np.testing.assert_allclose(rows(observe(text, UNDRAINED))[:, 2:4], [[18, 40], [7, 50]])
    assert observe(text, 'observations.holes=["b"]').observations.holes == ("B",)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: "\ufeff" + text.replace("\n", "\r\n"),
        lambda text: text.replace('"A","","10"', '"A","wet,\nsoft","10"'),
        lambda text: text.replace('"A","","10"', '"A","a 6" casing, "lost"","10"'),
        lambda text: text.replace('"', "").replace("\n", ",,\n"),
        lambda text: text.replace('"', "").replace(",", ";").lower(),
        lambda text: (
            text.replace("kPa", "MPa").replace('"40"', '".04"').replace('3","50', '3",".05')
        ),
        lambda text: text + '"DATA","A","9",">130"\n"DATA","A","8",""\n"DATA","A","7"\n',
    ],
)
def test_a_dirty_ags_file_gives_the_same_observations(observe, spoil):
    case = observe(spoil(ags(LOCA=LOCA, IVAN=IVAN)), UNDRAINED)
    np.testing.assert_allclose(rows(case)[:, :4], [[10, 0, 18, 40], [50, 0, 7, 50]])


def test_ags_holes_that_bend_or_lack_a_level_or_a_position(observe):
    holes = (*LOCA[:3], "B||50|0|Null", "C||||15")
    turns = ("LOCA_ID|HORN_TOP|HORN_ORNT|HORN_INCL", "|m|deg|deg", "A|0|0|90", "A|1|90|30")
    case = observe(ags(LOCA=holes, HORN=turns, IVAN=(*IVAN, "C|1|33")), UNDRAINED)
    expected = [[10 + math.sqrt(0.75), 0, 18.5], [50, 0, 7]]
    np.testing.assert_allclose(case.observations.points, expected)
    assert "no ground level is given for B" in said(case)
    assert "row 17: no position in plan is given (C)" in said(case)
