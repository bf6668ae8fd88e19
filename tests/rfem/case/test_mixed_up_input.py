"""Input in another frame, unit or sense than the model's gets a message, and right input none."""

import pytest

from rfem.errors import InputError

GROUND = [[5000, 10], [5020, 10], [5040, 20], [5060, 20]]
BANK = f"""
geometry = {{ ground = {GROUND}, base = 0 }}
water.table = [[5000, 9], [5060, 9]]
seismic.kh = 0.1
[[soil]]
unit_weight = 19
cohesion = 5
friction_angle = 30
[[soil]]
unit_weight = 18
cohesion = 30
friction_angle = 0
top = [[5000, 9.5], [5060, 12]]
"""
TERRAIN = ["geometry.ground=none", "geometry.terrain=bank.csv"]


@pytest.fixture(params=[[], ["geometry.length=20"], TERRAIN], ids=["2-D", "3-D", "terrain"])
def bank(request, make_case, tmp_path):
    rows = [f"{x},{y},{z}" for x, z in GROUND for y in (0, 20)]
    (tmp_path / "bank.csv").write_text("\n".join(["x,y,z", *rows]))
    return lambda change: make_case(BANK, *request.param, change)


@pytest.mark.parametrize(
    "change",
    [
        "soil.1.top=[[0, 9.5], [60, 12]]",
        "soil.1.cohesion={ mean = 30, trend = 1, trend_from = [[0, 9.5], [60, 12]] }",
    ],
)
def test_a_line_in_local_coordinates_under_ground_on_a_grid_is_refused(bank, change):
    with pytest.raises(InputError, match="from x = 0 to 60, but the model from 5000 to 5060"):
        bank(change)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ('seismic.toward="+x"', "no face looks that way"),
        ("seismic.toward=90", "no face looks that way"),
        ("seismic.toward=270", None),
        ("soil.1.unit_weight=8.2", "buoyant"),
        ("soil.0.unit_weight=8.2", None),
        ("geometry.base=-16000", "16,020 m deep"),
        ("soil.1.top=[[0, 9.5], [60, 9.5]]", None),
    ],
)
def test_what_would_change_the_factor_unnoticed_gets_a_warning(bank, change, words):
    warnings = bank(change).warnings
    assert words in "".join(warnings) if words else not warnings
