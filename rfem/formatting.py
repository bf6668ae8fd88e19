"""Numbers, values and lists as text."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

# Enough of a wrong value to recognise it.
SHOWN_CHARACTERS = 60
# A smaller probability in per cent would be mostly zeros.
_LEAST_PER_CENT = 1e-3


def show(value: Any) -> str:
    """A value much as TOML writes it, on one short line."""
    if isinstance(value, bool):
        text = str(value).lower()
    elif isinstance(value, float):
        text = f"{value:.12g}"
    elif isinstance(value, str):
        text = '"' + "".join(c if c.isprintable() else ascii(c)[1:-1] for c in value) + '"'
    elif isinstance(value, Mapping):
        text = "{ " + ", ".join(f"{key} = {show(item)}" for key, item in value.items()) + " }"
    elif isinstance(value, list | tuple):
        text = "[" + ", ".join(show(item) for item in value[:SHOWN_CHARACTERS]) + "]"
    else:
        text = str(value)
    return text if len(text) <= SHOWN_CHARACTERS else text[: SHOWN_CHARACTERS - 3] + "..."


def chance(probability: float) -> str:
    """A probability in per cent, or as a power of ten where that would be mostly zeros."""
    if probability < _LEAST_PER_CENT:
        return power_of_ten(probability)
    percent = 100 * probability
    if percent < 1 or 99.9 < percent < 99.995:
        return f"{percent:.2f} %"
    return f"{percent:.1f} %"


def chance_range(interval: tuple[float, float]) -> str:
    """The interval of a probability."""
    return " to ".join(chances(*interval))


def chances(*probabilities: float) -> list[str]:
    """Probabilities that stand together, in one form: all in per cent, or all as powers of ten."""
    any_is_small = any(0 < each < _LEAST_PER_CENT for each in probabilities)
    return list(map(power_of_ten if any_is_small else chance, probabilities))


def chance_with_range(estimate: float, interval: tuple[float, float]) -> tuple[str, str]:
    """A probability and its interval, in one form."""
    value, low, high = chances(estimate, *interval)
    return value, f"{low} to {high}"


def power_of_ten(value: float) -> str:
    return f"{value:.1e}".replace("e-0", "e-").replace("e+00", "") if value else "0"


def duration(seconds: float) -> str:
    """An expected time, in seconds, minutes, or hours and minutes."""
    if seconds < 100:
        return f"{math.ceil(seconds)} s"
    minutes = round(seconds / 60)
    return f"{minutes} min" if minutes < 100 else f"{minutes // 60} h {minutes % 60} min"


def amount(value: float) -> str:
    """A positive figure to three digits, never as a power of ten."""
    decimals = 2 - math.floor(math.log10(abs(value))) if value else 0
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def volume_unit(runout_width: float | None, *, in_words: bool = False) -> str:
    """The unit of a slide's volume. Only a 2-D section has a `runout_width`."""
    if runout_width is None:
        return "m³"
    return "m³ per metre of crest" if in_words else "m³/m"


def some(items: Sequence[object], most: int = 8) -> str:
    """List the first few items, and count the rest."""
    listed = ", ".join(map(str, items[:most]))
    return listed + (f" and {len(items) - most:,} more" if len(items) > most else "")


def with_and(items: Sequence[str]) -> str:
    """All the items, as in "a, b and c"."""
    if len(items) < 3:
        return " and ".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def rows_in_words(rows: Sequence[int]) -> str:
    return f"row{'s' if len(rows) > 1 else ''} {some(rows)}"
