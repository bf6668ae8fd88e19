"""Text files and tables, as people and their programs save them."""

import codecs
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfem.errors import InputError
from rfem.readers import sheets
from rfem.readers.quantities import readings
from rfem.readers.tables import read_points
from rfem.readers.text import read_text

POINTS = [[1.5, 20.25], [1200.5, -4.0]]
CLEAN = "x,z\n1.5,20.25\n1200.5,-4\n"


@pytest.fixture
def save(tmp_path):
    def write(content, name="points.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def workbook(**named):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in named.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_in_any_encoding(save, encoding, newline):
    text = 'title = "Böschung, 30°"\nbase = 0\n'
    assert read_text(save(text.replace("\n", newline).encode(encoding)), "case") == text


def test_a_guessed_code_page_is_reported_and_spoils_no_other_letter(save, caplog):
    assert read_text(save("Süd\n".encode() + b"30\xb0"), "case") == "Süd\n30°"
    assert "line 2 is not UTF-8" in caplog.text


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text"), (codecs.BOM_UTF16_LE + b"a\0b", "damaged")],
)
def test_what_is_not_text_is_refused(save, content, words):
    with pytest.raises(InputError, match=words):
        read_text(save(content), "case")


def test_missing_and_oversized_files_and_folders_are_named(save, tmp_path):
    with pytest.raises(InputError, match="gone.csv: the case does not exist"):
        read_text(tmp_path / "gone.csv", "case")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path, "case")
    with pytest.raises(InputError, match="limit"):
        read_text(save("x" * 11), "case", max_bytes=10)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "X;Z\n1,5;20,25\n1.200,5;-4\n",
        "x\tz\n1,5\t20,25\n1\u00a0200,5\t\u22124\n",
        "x|z\n1.5|20.25\n1'200.5|-4\n",
        "  x (m)   z (m)\n  1.5     20.25\n  1200.5  -4\n",
        '"x","z"\n"1,5","20,25"\n"1200,5","-4"\n',
        'x,z\n1.5,2.025E+01\n"1,200.5",-4 m\n',
        "sep=;\nx;z\n1.5;20.25\n1200.5;-4\n",
        "Section A, x and z in m\n\n,,\n,x,z,\n,1.5,20.25,\n,,\n,1200.5,-4,\n",
        "Elevation [m],note,Distance_m\n20.25,crest,1.5\n-4,,1200.5\n",
        "x,z\nmm,cm\n1500,2025\n1200500,-400\n",
        "x,z\n1.5,20.25\nx,z\n# 9,9\n1200.5,-4\nSurveyed in May\n",
        "name,x,z\na,1.5,20.25\nb,1200.5,-4\nMean,601,8.125\n",
        "x,y\n1.5,20.25\n1200.5,-4",
        "1.5,20.25\n1200.5,-4\n",
        "1,5;20,25\n1200,5;-4\n",
        "# a section\n1.5 20.25\n1200.5 -4\n",
    ],
)
def test_every_spelling_gives_the_same_points(save, text):
    np.testing.assert_allclose(read_points(save(text), "section", "xz"), POINTS)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("x,z\n", "no row of numbers"),
        ("a,b\n1,2\n", "headings"),
        ("x,z\n1,5,20,25\n", "row 2: there are more cells"),
        ('x,z\n"1,200",4\n', "row 2: x is '1,200', which may mean 1.2 or 1200"),
        ("x;z\n1.200;4,5\n", "may mean"),
        ("x,z\n1,2\n3;4\n", "row 3.*separator"),
        ("x,z\n1,2\n3,\n", "row 3: z has no value"),
        ("x,z\n1,#REF!\n", "row 2: z is '#REF!'"),
        ("x,z\n1,inf\n", "not a number"),
        ("x,z\n1,1e999\n", "not a number"),
        ("x,z\n1,2-3\n", "not a number"),
        ("x (furlongs),z\n1,2\n", "furlongs"),
        ("x,z,level\n1,2,3\n", "both give z"),
        ('x,z,note\n1,2,"open\n3,4,\n5,6,\n', "row 2: a quotation mark"),
        (b"\xd0\xcf\x11\xe0 old", r"\.xls"),
        (b"PK\x03\x04 torn", "damaged"),
    ],
)
def test_what_is_doubtful_is_refused_by_name(save, text, words):
    with pytest.raises(InputError, match=words):
        read_points(save(text), "section", "xz")


def test_three_decimals_follow_the_rest_of_the_file(save):
    for text in ("x;z\n1,500;2,250\n", "x,z\n1.500,2.250\n", 'x,z\n"1,500","2,25"\n'):
        assert read_points(save(text), "section", "xz").tolist() == [[1.5, 2.25]]


def test_feet_become_metres_and_a_missing_y_is_zero(save):
    points = read_points(save("x (ft),z (ft)\n10,100\n"), "points", optional="y")
    np.testing.assert_allclose(points, [[3.048, 0, 30.48]])


def test_a_workbook_is_read_from_the_sheet_that_has_the_table(save):
    rows = [["Section A"], [], [None, "x (m)", "Z"], [None, 1.5, "20,25"], [None, 1200.5, -4]]
    path = save(workbook(Cover=[["A survey"]], Points=rows), "points.xlsx")
    np.testing.assert_allclose(read_points(path, "section", "xz"), POINTS)


def test_doubtful_workbooks_are_refused(save, monkeypatch):
    rows = [["x", "z"], [1, 2]]
    with pytest.raises(InputError, match="'A', 'B'"):
        read_points(save(workbook(A=rows, B=rows)), "section", "xz")
    with pytest.raises(InputError, match="row 3.*never calculated"):
        read_points(save(workbook(A=[*rows, [3, "=B2+1"]])), "section", "xz")
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2000)
    monkeypatch.setattr(sheets, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks"):
        read_points(save(buffer.getvalue()), "section", "xz")


def test_too_many_rows_are_refused(save):
    with pytest.raises(InputError, match="limit of 3 rows"):
        read_points(save("x,z\n" + "1,2\n" * 4), "section", "xz", max_rows=3)


@given(st.integers(-(10**10), 10**10), st.sampled_from([",.", ".,", " ,", "'."]))
def test_a_number_survives_its_local_spelling(hundredths, marks):
    spelt = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert readings(spelt) == ({marks[1]: hundredths / 100}, "")


@given(text=st.text('xz015.,;-e"\n\t (m)#²', max_size=40))
def test_any_text_gives_finite_points_or_a_message(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("x,z\n" + text, encoding="utf-8")
    try:
        assert np.isfinite(read_points(path, "section", "xz")).all()
    except InputError as error:
        assert "any.csv" in str(error)
