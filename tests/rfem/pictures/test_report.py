import shutil

import pytest

from rfem.formatting import chance
from rfem.pictures.report.page import write_report
from rfem.pictures.report.paragraphs import merged_warnings
from rfem.pictures.report.tables import tiles

PICTURE = "document.getElementById('scene').toDataURL()"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs Chromium")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        yield browser
        browser.close()


@pytest.fixture
def visit(browser, tmp_path):
    """`visit(study)` opens its report offline. The page must neither complain nor fetch."""
    context, troubles = browser.new_context(offline=True), []
    page = context.new_page()
    page.set_default_timeout(120_000)
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda trouble: troubles.append(str(trouble)))
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or troubles.append(r.url))

    def open_report(study):
        page.goto(write_report(study, tmp_path / "report.html").as_uri())
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert not {"nan", "None", "inf"} & set(page.inner_text("body").split())
        return page

    yield open_report
    context.close()
    assert troubles == []


def test_a_study(visit, wet):
    page = visit(wet)
    assert page.locator("h2").all_inner_texts()[:2] == ["Conclusion", "Inputs as understood"]
    probability = (wet.rows.fos < 1.3).mean()
    assert 0 < probability < 1
    converged = wet.summary["converged"]["probability_of_failure"]["estimate"]
    assert page.locator(".tiles b").first.inner_text() == chance(converged)
    conclusion = page.locator("dl").first.inner_text().replace("\u00a0", " ")
    assert f"On the mesh itself: {chance(probability)}" in conclusion

    assert page.inner_text("h1") == page.title() == wet.case.title
    assert wet.case.soils[0].name in page.inner_text("body")
    assert page.locator("script").count() == 2

    first = page.evaluate(PICTURE)
    page.locator("#scene").drag_to(
        page.locator("#scene"), target_position={"x": 100, "y": 100}, steps=3
    )
    page.wait_for_timeout(400)
    assert page.evaluate(PICTURE) != first
    page.click("#reset")
    assert page.evaluate(PICTURE) == first
    page.uncheck("[data-part='failure surface']")
    assert page.evaluate(PICTURE) != first

    page.emulate_media(media="print")
    page.set_viewport_size({"width": 673, "height": 900})  # A4 within its margins
    assert page.evaluate("document.documentElement.scrollWidth") <= 673
    assert page.is_visible("#scene") and not page.is_visible("#reset")


def rows_of(table):
    return [row.locator("td").all_inner_texts() for row in table.locator("tbody tr").all()]


def test_what_a_checker_looks_for(visit, wet):
    page = visit(wet)
    block = [["<b>4711</b> & co", "2026-03-14"], ["{{ 7 * 7 }}", ""], ["", ""]]
    assert rows_of(page.locator(".block")) == block
    soils = rows_of(page.locator("table", has_text="Distribution"))
    assert soils[1] == ["", "cohesion (kPa)", "lognormal", "12", "3.6", "0.3"]
    holes = rows_of(page.locator("table", has_text="Depth (m)"))
    assert [row[:1] + row[2:] for row in holes] == [
        ["_<i>BH$1$", "512046.00", "113.00", "2.00", "9"],
        ["_<i>BH$1$", "512046.00", "110.00", "5.00", "12"],
    ]
    assert "At the mean properties" in page.locator("h2").all_inner_texts()
    assert page.locator("caption", has_text="Nail forces").count() == 2
    said = page.locator("dd p, .notice p").all_inner_texts()
    assert len(said) == len(set(said))


def test_the_headline_reach_carries_its_limit(wet):
    notes = {name: note for name, _, note in tiles(wet)}
    assert "of a rapid slide" in notes["Reach"] and notes["Slide volume"] == "mean"


def test_an_unfinished_sweep_says_so(visit, unfinished_sweep):
    page = visit(unfinished_sweep)
    assert "unfinished" in page.locator(".notice").first.inner_text()
    assert page.inner_text("body").count("to finish it") == 1
    labels = page.locator(".wide table").first.locator("td:first-child").all_inner_texts()
    assert labels == [f"{variant.label} (unfinished)" for variant in unfinished_sweep.variants]
    assert page.locator("img[alt*='in each case']").count() == 2


def test_warnings_that_differ_only_in_figures_are_said_once():
    cases = {
        "The error is 4.3 %.": ["dry"],
        "The error is 12 %.": ["wet"],
        "soil.0.ru is high.": ["dry", "wet"],
        "soil.1.ru is high.": ["wet"],
    }
    assert merged_warnings(cases, 2) == [
        "The error is 4.3 %. (dry) The same holds with 12 in place of 4.3 (wet).",
        "soil.0.ru is high.",
        "soil.1.ru is high. (wet)",
    ]


def test_a_method_with_no_sample(visit, run):
    page = visit(run("analysis.method='fosm'"))
    assert "no interval" in page.locator(".tiles").first.inner_text()
    assert "At the mean properties" in page.locator("h2").all_inner_texts()


def test_a_slope_that_cannot_fail(visit, run):
    level = ["geometry.benches=none", "geometry.ground=[[0, 9], [30, 9]]", "geometry.base=0"]
    page = visit(
        run(*level, "geometry.length=none", "geometry.ends=none", "mesh.size_y=none", solid=True)
    )
    assert page.locator(".tiles b").first.inner_text().startswith("below")
    assert "the slope cannot fail" in page.inner_text("body")


def test_a_folder_that_is_no_study(cli, tmp_path):
    assert str(tmp_path) in cli("report", tmp_path, status=2).stderr
    assert list(tmp_path.iterdir()) == []
