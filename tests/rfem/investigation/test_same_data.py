"""The same results in other units, orders, spellings and formats are read as the same."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rfem.errors import InputError
from rfem.investigation.boreholes import read_site_data
from rfem.investigation.site_data import FileReport

LENGTHS = {"m": 1, "ft": 0.3048, "mm": 0.001, "cm": 0.01}
STRESSES = {"kPa": 1, "kN/m2": 1, "MPa": 1000, "bar": 100, "psf": 0.047880259}
COLLARS = {"BH1": (362400.5, 405300.25, 51.2), "BH 2": (362431.0, 405288.75, 47.65)}
SPELLINGS = [
    ["hole", "Location ID", "BOREHOLE"],
    ["x ({})", "Easting [{}]"],
    ["y ({})", "NORTHING, {}"],
    ["ground_level ({})", "GL ({} AOD)"],
    ["depth ({})", "z ({} bgl)", "Level ({} below ground)"],
    ["su ({})", "Undrained shear strength / {}"],
]
# A hole, a depth in dm, and a strength in kPa.
readings = st.lists(
    st.tuples(st.sampled_from(list(COLLARS)), st.integers(1, 300), st.integers(5, 400)),
    min_size=1,
    max_size=6,
    unique_by=lambda reading: reading[:2],
)
units = st.tuples(st.sampled_from(list(LENGTHS)), st.sampled_from(list(STRESSES)))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("site") / "site.txt"

    def run(text):
        path.write_text(text, encoding="utf-8")
        return read_site_data(path, FileReport(path))

    return run


def assert_same(results, expected):
    found = sorted(results, key=lambda result: (result.hole, result.depth))
    assert [result.hole for result in found] == [hole for hole, _, _ in sorted(expected)]
    np.testing.assert_allclose(
        [(r.x, r.y, r.z, r.value("cohesion")) for r in found],
        [(*COLLARS[h][:2], COLLARS[h][2] - dm / 10, su) for h, dm, su in sorted(expected)],
        atol=1e-3,
    )


def written(values, factor):
    return [f"{value / factor:.7f}" for value in values]


@settings(max_examples=60)
@given(readings, units, st.sampled_from(",;\t"), st.booleans(), st.randoms(use_true_random=False))
def test_a_table(read, expected, units, separator, commas, random):
    length, stress = units
    heading = [random.choice(names).format(length) for names in SPELLINGS[:-1]]
    rows = [[*heading, random.choice(SPELLINGS[-1]).format(stress)]]
    for hole, dm, su in expected:
        cells = written([*COLLARS[hole], dm / 10], LENGTHS[length])
        cells += written([su], STRESSES[stress])
        rows.append([hole, *(cell.replace(".", ",") if commas else cell for cell in cells)])
    order = random.sample(range(6), 6)
    text = "\n".join(separator.join(f'"{row[i]}"' for i in order) for row in rows)
    assert_same(read(text), expected)


def ags_text(edition, expected, length, stress, random):
    holes = [[hole, *written(place, LENGTHS[length])] for hole, place in COLLARS.items()]
    vanes = [
        [hole, *written([dm / 10], LENGTHS[length]), *written([su], STRESSES[stress])]
        for hole, dm, su in expected
    ]
    groups = [
        ("LOCA", ["LOCA_ID", "LOCA_NATE", "LOCA_NATN", "LOCA_GL"], ["", *[length] * 3], holes),
        ("IVAN", ["LOCA_ID", "IVAN_DPTH", "IVAN_IVAN"], ["", length, stress], vanes),
    ]
    lines = []
    for name, *table, data in random.sample(groups, 2):
        order = [0, *random.sample(range(1, len(table[0])), len(table[0]) - 1)]
        headings, units, *data = ([row[i] for i in order] for row in [*table, *data])
        if edition == 4:
            lines += [["GROUP", name], ["HEADING", *headings], ["UNIT", *units]]
            lines += [["DATA", *row] for row in data]
            continue
        stars = ["*" + heading for heading in headings]
        lines += [["**" + name], stars[:2], stars[2:], ["<UNITS>", *units[1:]]]
        for hole, *cells in data:
            cut = random.randrange(4)
            lines += [[hole, *(c[:cut] for c in cells)], ["<CONT>", *(c[cut:] for c in cells)]]
    text = "\n".join(",".join(f'"{cell}"' for cell in line) for line in lines)
    return text.replace("LOCA", "HOLE") if edition == 3 else text


@settings(max_examples=60)
@given(readings, units, st.sampled_from([3, 4]), st.randoms(use_true_random=False))
def test_an_ags_file(read, expected, units, edition, random):
    assert_same(read(ags_text(edition, expected, *units, random)), expected)


@settings(max_examples=100)
@given(readings, st.sampled_from([3, 4]), st.randoms(use_true_random=False))
def test_a_damaged_ags_file_gives_results_or_a_message(read, expected, edition, random):
    text = ags_text(edition, expected, "m", "kPa", random)
    for _ in range(3):
        at = random.randrange(len(text))
        stray = random.choice(['"', ",", "\n", "*", "-", "9999", ""])
        text = text[:at] + stray + text[at + random.randrange(12) :]
    try:
        assert all(result.value("cohesion") >= 0 for result in read(text))
    except InputError as error:
        assert "site.txt" in str(error)
