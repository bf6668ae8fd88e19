"""The look that all pictures share, and how a figure is made and saved.

The colours are Okabe and Ito's, and the colour maps even in lightness, so that colour-blind
readers and grey printers keep every distinction. Making a figure sets Matplotlib's defaults.
"""

import io
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patheffects import AbstractPathEffect, withStroke
from matplotlib.rcsetup import cycler
from matplotlib.transforms import ScaledTranslation

from meshes.arrays import Floats
from rfem.atomic import write_whole
from rfem.pictures.fonts import add_fonts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK = "#22272e"
GREY = "#6b7480"
PALE = "#dde1e6"
BLUE = "#0072b2"
SKY = "#56b4e9"
GREEN = "#009e73"
ORANGE = "#e69f00"
RED = "#d55e00"
PINK = "#cc79a7"
SERIES = (BLUE, ORANGE, GREEN, PINK, SKY, RED, INK)
SOILS = ("#e4d5b7", "#b9c4a7", "#c9a98a", "#a9b8c6", "#d9b9b4", "#b7aecb", "#d8d28f", "#9fc4bd")

STRENGTH_MAP = "viridis"
AMOUNT_MAP = "YlOrBr"
HAZARD_MAP = "YlOrRd"
SIGNED_MAP = "RdBu_r"
# Plasma without its darkest end, on which black lines could not be seen.
SURFACE_MAP = "failure_surface"
matplotlib.colormaps.register(
    ListedColormap(matplotlib.colormaps["plasma"](np.linspace(0.3, 0.93, 256)), SURFACE_MAP)
)

DPI = 130

_DEFAULTS: dict[Any, Any] = {
    # A title such as "$x$" is the user's text, not a formula.
    "text.parse_math": False,
    "text.usetex": False,
    "text.color": INK,
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=SERIES),
    # National-grid coordinates are read whole.
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "grid.color": PALE,
    "figure.constrained_layout.h_pad": 0.08,
    "legend.frameon": False,
    "legend.fontsize": 9,
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Jupyter shows a plain figure only once pyplot has been used."""
        return png_bytes(self)


def new_figure(width: float = 8.0, height: float = 4.5, title: str = "") -> Figure:
    """Return a figure, its size in inches, that needs no display and no pyplot."""
    matplotlib.rcParams.update(_DEFAULTS)
    figure = _Figure(figsize=(width, height), dpi=DPI, layout="constrained")
    FigureCanvasAgg(figure)
    if title:
        words = shorten(title, int(width * 10))
        figure.suptitle(words, x=0.012, ha="left", fontsize=12, fontweight="bold")
    return figure


def subtitle(figure: Figure, text: str) -> None:
    """Put lines of text under a figure's title, making the figure taller to hold them."""
    lines = text.count("\n") + 1
    figure.set_figheight(figure.get_figheight() + 0.17 * lines)
    title = figure.texts[0]
    # Blank lines in the title keep the room: the layout knows nothing of other text.
    title.set_text(title.get_text() + "\n" * lines)
    place = title.get_transform() + ScaledTranslation(0, -0.24, figure.dpi_scale_trans)
    figure.text(0.012, 1 - 0.05 / figure.get_figheight(), text, transform=place, va="top", size=10)


def shorten(text: str, width: int = 40) -> str:
    """Return a user's text on one line of at most `width` characters."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return line if len(line) <= width else line[: width - 1].rstrip() + "…"


def label(text: str, width: int = 40) -> str:
    """Return a user's name as a legend's entry. Matplotlib hides those that start with "_"."""
    line = shorten(text, width)
    return f" {line}" if line.startswith("_") else line


def colour_range(values: Floats, cmap: str) -> tuple[float, float]:
    """Return the ends of a colour scale: about zero if it is signed, and never equal."""
    known = values[np.isfinite(values)]
    if not len(known):
        return 0.0, 1.0
    low, high = float(known.min()), float(known.max())
    if cmap == SIGNED_MAP:
        # A sensitivity is singular at a toe: its peak would leave all else white.
        sizes = np.abs(known[known != 0])
        high = float(np.quantile(sizes, 0.99)) if len(sizes) else 1.0
        return -high, high
    if cmap == AMOUNT_MAP:
        return min(low, 0.0), high if high > 0 else 1.0
    if high - low <= 1e-9 * abs(high):
        return (0.0, 2 * high) if high > 0 else (0.0, 1.0)
    return low, high


def halo(width: float) -> list[AbstractPathEffect]:
    """Return a white edge that keeps a line or a word legible on any colour."""
    return [withStroke(linewidth=width, foreground="white")]


def wrap(text: str, width: int) -> str:
    """Return a user's text on a few lines of at most `width` characters."""
    return textwrap.fill(shorten(text, 3 * width), width)


def log_axis(axes: "Axes") -> None:
    """Make the y axis logarithmic, with plain labels: Matplotlib's own are formulas."""
    from matplotlib.ticker import FuncFormatter

    axes.set_yscale("log")
    axis = axes.yaxis
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))

    def between_decades(value: float, _: int) -> str:
        low, high = sorted(axis.get_view_interval())
        return f"{value:g}" if high < 300 * low and f"{value:e}"[0] in "25" else ""

    axis.set_minor_formatter(FuncFormatter(between_decades))


def png_bytes(figure: Figure) -> bytes:
    """Draw a figure as a PNG."""
    buffer = io.BytesIO()
    finish(figure)
    with _without_warnings_of_letters():
        figure.savefig(buffer, format="png", pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def finish(figure: Figure) -> None:
    """Choose a figure's fonts, and fix its layout."""
    with _without_warnings_of_letters():
        add_fonts(figure)
        _lay_out(figure)


@contextmanager
def _without_warnings_of_letters() -> Iterator[None]:
    """`add_fonts` says once, and with the remedy, what Matplotlib would say of each letter."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def _lay_out(figure: Figure) -> None:
    """Fix the layout with every panel at full size: true proportions make it misjudge margins."""
    engine = figure.get_layout_engine()
    if not isinstance(engine, ConstrainedLayoutEngine):
        return
    aspects = {axes: axes.get_aspect() for axes in figure.axes}
    for axes in aspects:
        axes.set_aspect("auto")
    engine.execute(figure)
    figure.set_layout_engine(None)
    for axes, aspect in aspects.items():
        axes.set_aspect(aspect)


def save(figure: Figure, path: Path) -> Path:
    """Write a figure as a PNG, whole or not at all."""
    return write_whole(path, png_bytes(figure))
