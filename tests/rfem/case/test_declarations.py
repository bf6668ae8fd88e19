"""What follows from a key's declaration."""

from dataclasses import dataclass, fields
from pathlib import Path

import pytest

from rfem.case import loads, records
from rfem.case.keys import Doubt, File, Number
from rfem.case.schema import all_tables, changes_solves, names_file
from rfem.case.soil import soils
from rfem.case.table import Table
from rfem.errors import InputError

CASE = """
geometry = { ground = [[0, 15], [10, 15], [20, 5], [30, 5]], base = 0 }
soil = [{ unit_weight = 20, cohesion = 10, friction_angle = 30 }]
"""
DEPTH = Number(
    default=2.0, above=0, most=50, doubts=[Doubt("is it in m?", above=20)], other_names="thickness"
)


@dataclass
class Crack:
    depth: float


def test_one_declaration_gives_a_record_its_value_limits_and_doubt():
    def read(**values):
        table = Table(Path("case.toml"), values, {"depth": DEPTH}, "crack")
        return table.record(Crack).depth, table.warnings

    assert read() == (2, [])
    assert read(depth=20) == (20, [])
    assert read(depth=50) == (50, ["case.toml: crack.depth is 50: is it in m?"])
    with pytest.raises(InputError, match=r"crack\.depth is 0: it must be above 0 and at most 50"):
        read(depth=0)


def test_a_new_key_is_known_to_set_and_offered_for_its_other_name(make_case, monkeypatch):
    with pytest.raises(InputError, match="unknown key"):
        make_case(CASE, "seismic.depth=3")
    monkeypatch.setitem(loads.SEISMIC, "depth", DEPTH)
    assert make_case(CASE, "seismic.depth=3").document["seismic"] == {"depth": 3}
    with pytest.raises(InputError, match=r"Did you mean seismic\.depth\?"):
        make_case(CASE, "seismic.thickness=3")


def test_a_new_file_key_is_saved_with_the_case(make_case, write_case, tmp_path, monkeypatch):
    monkeypatch.setitem(loads.SEISMIC, "record", File())
    (write_case(CASE).parent / "quake.txt").write_text("0.1")
    make_case(CASE, "seismic.record=quake.txt").save(tmp_path / "kept")
    assert [copy.read_text() for copy in (tmp_path / "kept").rglob("quake.txt")] == ["0.1"]


def test_a_file_key_is_known_wherever_it_is_written():
    for key in ("soil.1.top", "soil[1].top.file", "sweep.water.table", "sweep.variant.soil.1.top"):
        assert names_file(key)
    for key in ("mesh", "soil.1.top.layer", "sweep.variant.name", "title"):
        assert not names_file(key)


def test_every_default_is_a_value_that_its_key_accepts():
    for keys in all_tables().values():
        for name, key in keys.items():
            if key.default not in (None, ()):
                written = list(key.default) if isinstance(key.default, tuple) else key.default
                table = Table(Path("case.toml"), {name: written}, keys)
                assert table[name] == key.default and not table.warnings and not key.missing


@pytest.mark.parametrize(
    ("table", "record"),
    [
        ("analysis", records.Analysis),
        ("mesh", records.MeshOptions),
        ("runout", records.Runout),
        ("asset", records.Asset),
        ("risk", records.Risk),
        ("slices", records.Slices),
        ("water", records.Water),
    ],
)
def test_no_key_is_accepted_and_then_dropped_for_want_of_a_field(table, record):
    assert set(all_tables()[table]) <= {field.name for field in fields(record)}


def test_a_soil_has_a_field_for_each_of_its_own_keys():
    kept = {field.name for field in fields(records.Soil)}
    assert set(soils.SOIL) - kept == {"dilation_angle"}  # It is kept as a tangent.


def test_which_keys_change_no_solve(make_case):
    def harmless(case):
        keys = [
            f"{table}.{name}".lstrip(".")
            for table, declared in all_tables().items()
            for name in declared
        ]
        return {key for key in keys if not changes_solves(key, case)}

    always = {"title", "mesh.converge", "runout.distances"}
    for table in ("runout.reach_law", "runout.flow", "asset", "risk", "report"):
        always |= {table, *(f"{table}.{name}" for name in all_tables()[table])}
    assert harmless(make_case(CASE)) == always | {"analysis.critical_fos"}
    assert harmless(make_case(CASE, "analysis.method=subset")) == always
