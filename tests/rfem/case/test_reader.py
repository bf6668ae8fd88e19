"""What a case file means, what is refused, and what is questioned."""

import math
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rfem.case import load_case
from rfem.case.loading import build_case
from rfem.errors import InputError
from rfem.wording.case import describe

PLAIN = """
[geometry]
ground = [[0, 15], [10, 15], [20, 5], [30, 5]]
base = 0

[[soil]]
unit_weight = 20
cohesion = 10
friction_angle = 30
"""
RANDOM = ("soil.0.cohesion.cov=0.3", "soil.0.scale_of_fluctuation={x=20,z=2}")
WALL = "geometry.ground=[[0, 8], [11, 8], [11, 2], [17, 2]]"
MIRRORED_WALL = "geometry.ground=[[0, 2], [6, 2], [6, 8], [17, 8]]"
BANK = "geometry.ground=[[0,2],[5,2],[17,8],[22,8],[28,2],[35,2]]"
NAILS = "nail.0={levels=[7,5.5], length=5, inclination=30, spacing=1.5, bar=118, plate=86, bond=15}"
CLAY = "soil.1={unit_weight=18, cohesion=5, friction_angle=0}"

EVERYTHING = """
title = "Tout à la fois"

[geometry]
length = 30
ends = ["fixed", "smooth"]
benches = { count = 2, height = 5, face_angle = 45, berm = 4, crest = 10, toe = 8, foundation = 3 }

[mesh]
size = 2
face_size = 1
size_y = 5

[[soil]]
name = "fill"
unit_weight = 19
cohesion = { mean = 12, cov = 0.25, distribution = "lognormal", trend = 1, samples = 4 }
tan_friction_angle = { mean = 0.5, cov = 0.1, distribution = "bounded", bounds = [0.2, 0.9] }
scale_of_fluctuation = { x = 20, y = inf, z = 3 }
correlation = "gaussian"
dip = 30
cross_correlation = -0.2

[[soil]]
name = "clay"
unit_weight = 18
cohesion = 40
friction_angle = 45
dilation_angle = 45
tensile_strength = 0
ru = 0.2
top = [[0, 4], [32, 2]]
between = [5, 10]

[water]
table = [[32, 5], [20, 5], [0, 8]]

[[surcharge]]
from = 8
to = 2
pressure = 10

[[line_load]]
x = 5
force = 20

[[nail]]
heads = [[12, 11]]
length = 6
inclination = 15
spacing = 1.5
bar = 100
plate = 50
bond = inf

[seismic]
kh = 0.1

[runout]
coefficients = [0.1, -0.1]
distances = [20, 10]

[analysis]
realisations = 1e4
seed = 3
critical_fos = 1.1
"""


def test_published_cases_load(cases):
    paths = sorted(cases.glob("*.toml"))
    assert len(paths) >= 20
    for path in paths:
        assert load_case(path).title == tomllib.loads(path.read_text())["title"]


def test_defaults(make_case):
    case = make_case(PLAIN)
    analysis = case.analysis
    assert (analysis.solver, analysis.method) == ("limit", "monte-carlo")
    assert (analysis.realisations, analysis.seed, analysis.critical_fos) == (1000, 0, 1)
    assert case.runout.width == 10 and case.mesh.adapt and case.title == "case"
    assert case.soils[0].tan_dilation is None and case.soils[0].tensile_strength is None
    assert case.warnings == case.notes == ()


def test_every_part_is_read(make_case):
    case = make_case(EVERYTHING)
    ground = [[0, 13], [10, 13], [15, 8], [19, 8], [24, 3], [32, 3]]
    np.testing.assert_allclose(case.shape.ground, ground)
    assert case.warnings == () and case.ends == ("fixed", "smooth")
    fill, clay = case.soils
    assert fill.strength["friction_angle"].transformed and fill.strength[
        "friction_angle"
    ].bounds == (0.2, 0.9)
    assert fill.strength.correlation.scales == (20, math.inf, 3)
    assert clay.tan_dilation == pytest.approx(1) and clay.tensile_strength == 0
    assert case.shape.soil_at([[5, 7, 1], [5, 20, 1]]).tolist() == [1, 0]
    assert case.water.table.tolist() == [[0, 8], [20, 5], [32, 5]]
    assert (case.surcharges[0].start, case.surcharges[0].end) == (2, 8)
    assert case.shape.stations == (2, 4.5, 5.5, 8)
    assert case.analysis.realisations == 10_000 and case.runout.distances == (10, 20)
    text = str(describe(case))
    assert "A face of 5 m at 45.0°" in text and "falls toward +x at 30°" in text
    assert "Free water up to 2 m deep" in text


def test_a_line_is_described_with_its_bends(make_case):
    top = [[x, 3 + x % 2] for x in range(31)]
    layer = f"soil.1={{unit_weight=18, cohesion=9, friction_angle=0, top={top}}}"
    text = str(
        describe(make_case(PLAIN, layer, "water.table=[[0,9], [15,6.5], [25,6.5], [30,6.5]]"))
    )
    assert "from (0, 3) through 29 points to (30, 3)" in text
    assert "from (0, 9) through (15, 6.5), (25, 6.5) to (30, 6.5)" in text
    assert "Free water up to 1.5 m deep" in text


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["soil.0.cohesoin=3"], ["soil.0.cohesoin", "mean soil.0.cohesion?"]),
        (["soil.0.phi=3"], ["mean soil.0.friction_angle?"]),
        (["soil.0.length_scale=3"], ["mean soil.0.scale_of_fluctuation?"]),
        (["analysis.realizations=3"], ["mean analysis.realisations?"]),
        (["soil.0.cohesion={mean=3, covv=1}"], ["mean soil.0.cohesion.cov?"]),
        (["soil.0.title=a"], ["top of the file"]),
        (["seed=1"], ["belongs in analysis"]),
        (["mesh.sise=none"], ["mean mesh.size?"]),
        (["soil.dip=3"], ["soil is a list", "soil.0"]),
        (["soil.clay.cohesion=3"], ["soil is a list", "soil.0"]),
        (["soil.2.dip=3"], ["has 1"]),
        (["geometry.base.0=1"], ["geometry.base is 0"]),
        (["analysis.seed"], ["KEY=VALUE"]),
        (["geometry.ground=[[0,1],"], ["not a TOML value"]),
        (["soil.0.cohesion=-1"], ["soil.0.cohesion is -1", "at least 0"]),
        (["soil.0.cohesion=nan"], ["soil.0.cohesion is nan"]),
        (["soil.0.cohesion=inf"], ["soil.0.cohesion is inf"]),
        (["soil.0.cohesion=true"], ["must be a number"]),
        (["soil.0.cohesion=10 kPa"], ["without quotes or a unit"]),
        (["soil.0.cohesion=none"], ["soil.0.cohesion is missing"]),
        (["soil.0.cohesion.cov=30"], ["Did you mean 0.3?"]),
        (["soil.0.cohesion.distribution=normal"], ["cohesion.cov is missing"]),
        (["soil.0.cohesion={mean=5, cov=0.1, distribution='log-normal'}"], ['"lognormal"?']),
        (["soil.0.cohesion={mean=5, cov=0.1, distribution='bounded'}"], ["needs bounds"]),
        (["soil.0.friction_angle=90"], ["at most 85"]),
        (["soil.0.tan_friction_angle=0.5"], ["both given"]),
        (["soil.0.friction_angle=none", "soil.0.tan_friction_angle=30"], ["use friction_angle"]),
        (["soil.0.dilation_angle=31"], ["above the friction angle"]),
        (["soil.0.poissons_ratio=0.5"], ["below 0.5"]),
        (["soil.0.ru=25"], ["below 1"]),
        (["soil.0.cross_correlation=-1.5"], ["at least -1"]),
        (["soil.0.scale_of_fluctuation={x=0, z=1}"], ["scale_of_fluctuation.x is 0"]),
        (["soil.0.scale_of_fluctuation={x=9, y=1}"], ["scale_of_fluctuation.z is missing"]),
        (["soil.0.top=[[0,1],[30,1]]"], ["first soil fills the model"]),
        ([CLAY], ["soil.1", "where it lies"]),
        ([CLAY, "soil.1.top=[[0,3],[15,3]]"], ["soil.1.top", "gap"]),
        ([CLAY, "soil.1.between=[0,3]"], ["soil.1.between", "geometry.length"]),
        (["soil=none"], ["[[soil]]"]),
        (["geometry.ground=[[0,9],[20,2],[20,9],[5,2],[30,1]]"], ["geometry.ground", "crosses"]),
        (["geometry.ground=[[0,9],[20,nan]]"], ["geometry.ground.1.1 is nan"]),
        (["geometry.ground=[[0,0,9],[20,0,2]]"], ["geometry.ground.0", "[x, z]"]),
        (["geometry.ground=section.csv"], ["section.csv", "no such file"]),
        (["geometry.base=6"], ["geometry.base", "above the ground"]),
        (["geometry.benches.count=2"], ["both given"]),
        (["geometry.ends=rough"], ['"smooth", "fixed"']),
        (["observations.file=holes.csv"], ["holes.csv", "no such file", "the case's folder"]),
        (["water.table=[[0,12],[10,12]]"], ["water.table", "to both sides"]),
        (["water.table=[[0,4],[20,4],[10,3],[30,3]]"], ["turns back at x = 10"]),
        (["water.unit_weight=10"], ["water.table is missing"]),
        (["surcharge.0={from=40, to=50, pressure=1}"], ["surcharge.0", "outside the model"]),
        (["surcharge={from=1, to=5, pressure=1}"], ["[[surcharge]]"]),
        (["line_load.0={x=31, force=1}"], ["line_load.0.x", "at most 30"]),
        (["seismic={kh=0.1, toward=45}"], ["a section is shaken along x"]),
        (["seismic={kh=0.1, toward='north'}"], ["bearing in degrees"]),
        (["seismic.kh=15"], ["share of g"]),
        (["seismic.kh=-0.1"], ["out of the slope"]),
        ([WALL, NAILS, "nail.0.length=20"], ["nail.0.levels.0", "lies in the ground"]),
        ([WALL, NAILS, "nail.0.levels=[9]"], ["nail.0.levels.0", "from 2 to below 8"]),
        ([WALL, NAILS, "nail.0.levels=none", "nail.0.heads=[[13,5]]"], ["point is [11, 5]"]),
        ([WALL, NAILS, "nail.0.bar=inf", "nail.0.bond=inf"], ["any force"]),
        (["mesh.adapt=false"], ["mesh.size"]),
        (["mesh.size=0"], ["above 0"]),
        (["mesh.tolerance=0.5"], ["0.005 for 0.5 %"]),
        (["analysis.realisations=0"], ["whole number"]),
        (["analysis.seed=1.5"], ["whole number"]),
        (["analysis.solver=bishops"], ['Did you mean "bishop"?']),
        (["analysis.solver=bishop", "geometry.length=9"], ["2-D section"]),
        (["analysis.solver=bishop", "slices.surface=[[5,15],[20,5]]"], ["takes circles"]),
        (["analysis.coarse_realisations=5000", "analysis.method=subset"], ["monte-carlo"]),
        (["analysis.solver=viscoplastic", "runout.displacement=0.2"], ["youngs_modulus"]),
    ],
)
def test_bad_input_is_refused_in_one_line(make_case, overrides, words):
    with pytest.raises(InputError) as caught:
        make_case(PLAIN, *overrides)
    message = str(caught.value)
    assert "\n" not in message and ("case.toml" in message or message.startswith("--set"))
    assert all(word in message for word in words), message


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["soil.0.cohesion=10000"], "Is it in kPa?"),
        (["soil.0.unit_weight=2000"], "Is it in kN/m³?"),
        (["soil.0.unit_weight=120"], "Is it in kN/m³?"),
        (["soil.0.unit_weight=2"], "Is it in kN/m³?"),
        (["soil.0.friction_angle=0.52"], "radians"),
        ([*RANDOM, "soil.0.dip=0.785"], "radians"),
        ([*RANDOM, "soil.0.cohesion.cov=2"], "per cent"),
        (["soil.0.youngs_modulus=100"], "Is it in kPa?"),
        (["water={table=[[0,4],[30,4]], unit_weight=62.4}"], "9.81"),
        (["surcharge.0={from=0, to=5, pressure=20000}"], "Is it in kPa?"),
        (["geometry.ground=[[0,15e3],[1e4,15e3],[2e4,5e3],[3e4,5e3]]"], "in metres?"),
        (["soil.0.dip=30"], "soil.0.dip has no effect"),
        (["soil.0.cohesion.cov=0.3"], "uniform throughout"),
        ([*RANDOM, "soil.0.cross_correlation=-0.5"], "cross_correlation has no effect"),
        (["geometry.ends=fixed"], "geometry.ends has no effect"),
        (["slices.circle={centre=[20,20], radius=15}"], "slices.circle has no effect"),
        (["analysis.method=fosm", "analysis.precision=0.1"], "precision has no effect"),
        (["runout.displacement=0.2"], "displacement has no effect"),
        (["mesh={size=1, adapt=false, tolerance=0.01}"], "mesh.tolerance has no effect"),
        ([CLAY, "soil.1.top=[[0,-1],[30,-1]]"], "soil.1 has no effect, since it gets no cell"),
        ([CLAY, "soil.1.top=[[0,20],[30,20]]"], "soil.0 has no effect, since it gets no cell"),
        (["surcharge.0={from=-5, to=5, pressure=20}"], "only the part on it acts"),
    ],
)
def test_doubtful_input_is_questioned(make_case, overrides, words):
    (warning,) = make_case(PLAIN, *overrides).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("ru = 0,25", "with a point"),
        ("ru = .25", "digit on each side"),
        ("dip = 30°", "number alone"),
        ("dip = −30", "plain minus"),
        ("name = “clay”", "straight quotes"),
        ("name = clay", "in quotes"),
        ('top = "C:\\site\\top.csv"', "in place of \\"),
        ("cohesion = 4", "once"),
    ],
)
def test_a_slip_in_the_toml_gets_its_line_and_remedy(make_case, line, remedy):
    with pytest.raises(InputError) as caught:
        make_case(f"{PLAIN}{line}\n")
    assert "line 10 " in str(caught.value) and remedy in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_case_saved_on_windows_is_the_same(make_case, tmp_path, encoding):
    path = tmp_path / "windows.toml"
    path.write_bytes(EVERYTHING.replace("\n", "\r\n").encode(encoding))
    assert load_case(path).fingerprint() == make_case(EVERYTHING).fingerprint()


@pytest.mark.parametrize("name", ["表土", "東の表土", "地表"])
def test_shift_jis_is_blamed_on_its_encoding(tmp_path, name):
    path = tmp_path / "case.toml"
    path.write_bytes(f'{PLAIN}name = "{name}"\n'.encode("shift_jis"))
    with pytest.raises(InputError, match="save the file as UTF-8"):
        load_case(path)


def test_overrides_apply_in_order_and_leave_the_original(make_case):
    case = make_case(PLAIN, "soil.0.cohesion.cov=0.1", "soil.0.cohesion=7", *RANDOM, "title=1 in 2")
    assert (case.soils[0].strength["cohesion"].mean, case.soils[0].strength["cohesion"].cov) == (
        7,
        0.3,
    )
    assert case.title == "1 in 2"
    other = case.changed({"geometry.length": np.float64(12), "geometry.ground.1": (8, 15)})
    assert other.shape.dimension == 3 and other.shape.ground[1, 0] == 8
    assert case.shape.dimension == 2 and case.shape.ground[1, 0] == 10
    assert other.changed({"geometry.length": None}).shape.dimension == 2


@pytest.mark.parametrize(("ground", "face", "way"), [(WALL, 11, -1), (MIRRORED_WALL, 6, 1)])
def test_nails_and_a_crest_load_go_behind_the_face(make_case, ground, face, way):
    case = make_case(PLAIN, ground, NAILS, f"line_load.0={{x={face}, force=14.6}}")
    assert [nail.head for nail in case.nails] == [(face, 7), (face, 5.5)]
    assert case.nails[0].direction == pytest.approx((way * math.sqrt(3) / 2, -0.5))
    load = case.line_loads[0]
    assert [load.start, load.end] == pytest.approx(sorted([face, face + way * 0.6]))


def test_a_nail_in_the_far_face_of_an_embankment_points_inward(make_case):
    case = make_case(PLAIN, BANK, NAILS, "nail.0.levels=none", "nail.0.heads=[[11,5],[25,5]]")
    assert [np.sign(nail.direction[0]) for nail in case.nails] == [1, -1]


def _keys(value, prefix=""):
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    for key, item in parts:
        yield f"{prefix}{key}"
        if isinstance(item, dict | list):
            yield from _keys(item, f"{prefix}{key}.")


DOCUMENT = tomllib.loads(EVERYTHING)
ODD_VALUES = [None, 0, -1, 1e-300, 1e11, 10**400, math.nan, math.inf, True, "", "a\0", [], {}]
ODD_VALUES += [[1, 1], [[1, 1], [1, 1]], [[1, 1], [1, 2]], [{}], {"file": 1}]


@settings(max_examples=500)
@given(key=st.sampled_from(list(_keys(DOCUMENT))), value=st.sampled_from(ODD_VALUES))
def test_any_value_anywhere_gives_a_case_or_a_message(cases, key, value):
    try:
        case = build_case(cases / "any.toml", DOCUMENT, {key: value})
    except InputError as error:
        assert "any.toml" in str(error)
    else:
        assert "nan" not in str(describe(case))
