"""Users' text in a script that the pictures' own font lacks."""

import pytest
from matplotlib.figure import Figure

from rfem.pictures import fonts, style

# Matplotlib brings this font, which has letters that DejaVu Sans lacks.
OTHER_FONT, LETTER = str(fonts.OWN_FONT.with_name("STIXGeneral.ttf")), "\u210a"


@pytest.mark.parametrize(("title", "found"), [(f"Slope {LETTER}", True), ("边坡", False)])
def test_an_installed_font_is_used_or_one_is_named(title, found, monkeypatch, caplog):
    monkeypatch.setattr(fonts.font_manager, "findSystemFonts", lambda: [OTHER_FONT])
    fonts._installed_font.cache_clear()
    figure = Figure((2, 1))
    text = figure.suptitle(title)
    style.png_bytes(figure)
    assert ("STIXGeneral" in text.get_fontfamily()) == found
    assert ("Noto Sans CJK" in caplog.text) != found
