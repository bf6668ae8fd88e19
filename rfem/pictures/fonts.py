"""Fonts for users' text in a script that the pictures' own font lacks, such as Chinese."""

import logging
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

log = logging.getLogger(__name__)

OWN_FONT = Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf"


def font_for(words: str) -> str | None:
    """The file of an installed font for the letters that the own font lacks, if any are lacking.

    Where no font has them, a warning says which to install.
    """
    if words.isascii():
        return None
    own = _letters(str(OWN_FONT))
    missing = (each for each in words if each.isprintable() and ord(each) not in own)
    return _installed_font("".join(dict.fromkeys(missing)))


def add_fonts(figure: Figure) -> None:
    """Give each text of a figure a second font, where its own lacks some of its letters."""
    for text in figure.findobj(Text):
        if path := font_for(text.get_text()):
            text.set_fontfamily(["DejaVu Sans", _family(path)])


@cache
def _installed_font(letters: str) -> str | None:
    if not letters:
        return None
    # The system is asked afresh, since Matplotlib's own list misses a font that was just installed.
    paths = sorted(font_manager.findSystemFonts(), key=lambda p: ("regular" not in p.lower(), p))
    for path in paths:
        if "lastresort" not in path.lower() and _letters(path).issuperset(map(ord, letters)):
            return path
    log.warning(
        'No installed font has the letters "%s", so pictures show boxes in their place. Install a '
        "Noto font: Noto Sans CJK (the package fonts-noto-cjk) for Chinese, Japanese and Korean, "
        "or fonts-noto-core for other scripts.",
        letters[:20],
    )
    return None


@cache
def _letters(path: str) -> frozenset[int]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # A damaged font, or one of a kind that cannot be drawn.
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())


@cache
def _family(path: str) -> str:
    font_manager.fontManager.addfont(path)
    return FT2Font(path).family_name
