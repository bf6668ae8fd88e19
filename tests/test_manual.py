"""What the manual shows is true: its cases load, its Python runs and its commands parse."""

import contextlib
import json
import re
import shlex
import textwrap
import tomllib
from pathlib import Path

import pytest

import rfem
from rfem.case.changes import with_changes
from rfem.case.loading import build_case
from rfem.case.schema import all_tables, case_keys, check_key, check_keys
from rfem.case.sweep import read_sweep
from rfem.case.table import Table
from rfem.cli.frame import COMMANDS, parse

ROOT = Path(__file__).parent.parent
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
CASE_PAGE = ROOT / "docs" / "case.md"

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    found = FENCED.findall(page.read_text())
    return [textwrap.dedent(text) for kind, text in found if kind == language]


def commands(page):
    """The arguments of each rfem command in a block of code."""
    indented = re.findall(r"^ {4,}(.*)", FENCED.sub("", page.read_text()), re.MULTILINE)
    fenced = [text for kind in ("", "sh", "bash", "console") for text in blocks(page, kind)]
    for line in "\n".join(indented + fenced).replace("\\\n", " ").splitlines():
        before = r"(?:\$ )?(?:\w+=\S+ )*(?:(?:\S*mpi\w+|srun|docker run) .*?)?"
        if found := re.match(rf"\s*{before}(?:\S*/)?rfem +(.*)", line):
            arguments = re.split(r" [|>&]", re.sub(r"\$\(\(.*?\)\)|\$\{?\w+\}?", "1", found[1]))[0]
            # A synopsis has its options in brackets.
            yield shlex.split(re.sub(r" \[-[^]]*\]", "", arguments), comments=True)


@each_page
def test_cases_load_and_fragments_have_known_keys(page):
    for text in blocks(page, "toml"):
        document = with_changes(page, tomllib.loads(text), {})
        check_keys(page, document)
        read_sweep(Table(page, document, case_keys()).table("sweep"))
        if "geometry" in document and "soil" in document:
            try:
                build_case(ROOT / "examples" / page.name, document, {})
            except rfem.InputError as error:
                assert "no such file" in str(error)  # The reader's own data.


def test_the_fragments_of_the_case_page_fit_its_first_case():
    first, *fragments = map(tomllib.loads, blocks(CASE_PAGE, "toml"))
    assert len(fragments) >= 3
    for fragment in fragments:
        assert build_case(CASE_PAGE, first | fragment, {}).warnings == ()


def sections_of_the_case_page():
    """The text under each heading that names tables, such as `[[soil]]`, by those names."""
    parts = re.split(r"^#+ (`.*)\n", FENCED.sub("", CASE_PAGE.read_text()), flags=re.MULTILINE)
    sections = {"": parts[0]}
    for heading, text in zip(parts[1::2], parts[2::2], strict=True):
        sections |= dict.fromkeys(re.findall(r"`\[*([\w.]+)\]*`", heading), text)
    return sections


def rows_of(section):
    """What a section's tables give as the default of each key."""
    rows = {}
    for keys, default in re.findall(r"^\| (`.*?) \|(.*?)\|", section, re.MULTILINE):
        rows |= dict.fromkeys(re.findall(r"`(\w+)`", keys), default.strip())
    return rows


def as_in_the_manual(default):
    if isinstance(default, tuple):  # The two ends, which are alike.
        default = default[0]
    return f"{default:g}" if isinstance(default, float) else json.dumps(default)


@pytest.mark.parametrize("table", all_tables())
def test_each_key_is_in_the_case_page_with_its_default(table):
    sections = sections_of_the_case_page()
    home = table
    while home not in sections:
        home = home.rpartition(".")[0]
    rows = rows_of(sections[home])
    code = re.findall(r"`([^`\n]+)`", FENCED.sub("", CASE_PAGE.read_text()))
    for name, key in all_tables()[table].items():
        has_default = key.default not in (None, "", ())
        if has_default or (table and table == home):
            assert name in rows, f"{name} needs a row in docs/case.md, under {home}"
        else:  # Such as a circle's radius, which the row of `circle` describes.
            assert name in re.findall(r"\w+", " ".join(code)) or name in sections
        if has_default:
            assert as_in_the_manual(key.default) in re.findall(r'[\w."+-]+', rows[name]), name
        elif key.missing and table == home and name in rows:
            assert rows[name] == "", f"{name} is required, and so has no default"


def test_the_case_page_lists_no_other_key():
    tables = all_tables()
    for home, section in sections_of_the_case_page().items():
        within = [table for table in tables if f"{table}.".startswith(f"{home}.")]
        assert set(rows_of(section)) <= {key for table in within for key in tables[table]}, home


@each_page
def test_commands_parse(page):
    for arguments in commands(page):
        with contextlib.suppress(SystemExit):  # --help and --version
            for override in getattr(parse(arguments), "overrides", ()):
                check_key(page, override.partition("=")[0].strip())


def test_every_command_is_in_the_table():
    page = ROOT / "docs" / "commands.md"
    assert set(re.findall(r"^\| `rfem (\w+)", page.read_text(), re.MULTILINE)) == set(COMMANDS)
    assert ["--ranks", "4", "fos", "case.toml"] in commands(page)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_runs(page, tmp_path, monkeypatch):
    (tmp_path / "case.toml").write_text(blocks(CASE_PAGE, "toml")[0])
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), names)
    if page.name == "python.md":
        assert names["soaked"].fos < names["dry"].fos
        assert names["worst"].solution.fos == pytest.approx(names["study"].rows.fos.min())
        assert all(f"`{name}" in page.read_text() and getattr(rfem, name) for name in rfem.__all__)


@each_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", FENCED.sub("", page.read_text())):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
