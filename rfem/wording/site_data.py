"""A fitted soil in words, and as a block for a case."""

import json
import math
import textwrap

from reliability.fitting.soil import (
    FEWEST_FOR_COV,
    FEWEST_FOR_MORE,
    PUBLISHED_SCALES,
    Figure,
    PropertyFit,
    Scale,
)
from rfem.formatting import counted
from rfem.investigation.site_data import UNDRAINED
from rfem.investigation.soil_statistics import FittedSoil

WIDTH = 100
INDENT = 23
SCALES_SOURCE = "undrained strength; Phoon and Kulhawy 1999"
PUBLISHED_COVS = {
    "cohesion": "0.13 to 0.40 (undrained strength; Duncan 2000)",
    "friction angle": "0.02 to 0.13 (Duncan 2000)",
}
# Only so that the block can be run as it stands; the block says that these are not from the data.
USUAL_UNIT_WEIGHT = 19


def describe(soil: FittedSoil) -> list[str]:
    """Return the statistics as lines of text, each figure with its 95 % interval."""
    fit = soil.fit
    holes = set(soil.holes) - {""}
    heading = (
        _printable(soil.title)
        + (f" ({', '.join(soil.tests)})" if soil.tests else "")
        + f": {counted(len(soil.depth), 'result')}"
        + (f" in {counted(len(holes), 'hole')}" if holes else "")
    )
    lines = [heading, "=" * min(len(heading), WIDTH)]
    if fit.fitted < len(soil.depth):
        lines.append(f"The likelihood takes {fit.fitted} of them, chosen at random.")
    for name, unit, own in (
        ("cohesion", "kPa", fit.cohesion),
        ("friction angle", "degrees", fit.friction_angle),
    ):
        if own is not None:
            lines += _property(name, unit, own, soil)
    if fit.cohesion and fit.friction_angle:
        lines += _line(
            "cross-correlation",
            _figure(fit.cross_correlation, "")
            if fit.cross_correlation
            else f"cannot be estimated: it needs {FEWEST_FOR_MORE} points with both properties",
        )
    lines.append("scale of fluctuation")
    for name, scale, published in zip(
        ("horizontal", "vertical"), (fit.horizontal, fit.vertical), PUBLISHED_SCALES, strict=True
    ):
        lines += _line(f"  {name}", _scale(scale, published, len(soil.depth)))
    return lines


def case_block(soil: FittedSoil) -> list[str]:
    """Return a `[[soil]]` table, and say in comments what is not from the data."""
    fit = soil.fit
    name = json.dumps(_printable(soil.name) or "soil", ensure_ascii=False)
    lines = [
        "[[soil]]",
        f"name = {name}",
        f"unit_weight = {USUAL_UNIT_WEIGHT}  # not from the data: give your own",
    ]
    for key, own in (("cohesion", fit.cohesion), ("friction_angle", fit.friction_angle)):
        if own is None:
            undrained = soil.kind == UNDRAINED
            lines.append(
                f"{key} = 0  # {'undrained' if undrained else 'not measured: give your own'}"
            )
        elif own.mean is None or own.cov is None:
            lines.append(f"{key} = {_number(own.sample_mean)}  # the data give no cov")
        else:
            trend = f", trend = {_number(own.trend.value)}" if own.has_trend and own.trend else ""
            lines.append(
                f"{key} = {{ mean = {_number(own.mean.value)}, cov = {_number(own.cov.value, 2)}, "
                f'distribution = "{own.distribution}"{trend} }}'
            )
    if not any(own and own.cov for own in (fit.cohesion, fit.friction_angle)):
        return lines
    across, down = (_number(scale.value, 2) for scale in (fit.horizontal, fit.vertical))
    assumed = [
        n for n, s in (("horizontal", fit.horizontal), ("vertical", fit.vertical)) if not s.known
    ]
    lines.append(
        f"scale_of_fluctuation = {{ x = {across}, y = {across}, z = {down} }}"
        + (f"  # assumed: {' and '.join(assumed)}" if assumed else "")
    )
    if fit.cross_correlation:
        lines.append(f"cross_correlation = {fit.cross_correlation.value:.2f}")
    errors = [
        f"{key}_error = {_number(min(own.error.value, 1), 2)}"
        for key, own in (("cohesion", fit.cohesion), ("friction", fit.friction_angle))
        if own and own.error
    ]
    if errors:
        lines.append(f"# and under [observations]: {', '.join(errors)}")
    return lines


def _property(name: str, unit: str, fit: PropertyFit, soil: FittedSoil) -> list[str]:
    spread = ""
    if fit.sample_sd is not None:
        spread = (
            f", sd {_number(fit.sample_sd)}, from {_number(fit.least)} to {_number(fit.greatest)}"
        )
    lines = _line(
        name, f"{counted(fit.count, 'result')}: mean {_number(fit.sample_mean)} {unit}{spread}"
    )
    if fit.mean is None or fit.cov is None:
        why = f"it needs {FEWEST_FOR_COV} results that differ. Published: {PUBLISHED_COVS[name]}"
        return lines + _line("  cov", f"cannot be estimated: {why}")
    where = "at the ground" if soil.depth_is_known else "at the highest results"
    lines += _line("  mean", _figure(fit.mean, unit) + (f", {where}" if fit.has_trend else ""))
    lines += _line("  cov", _figure(fit.cov, ""))
    if fit.error:
        lines += _line("  measurement cov", _figure(fit.error, "") + ", not part of the cov above")
    if fit.least <= 0:
        why = ", since a lognormal cannot give a result of 0"
    elif fit.distribution_is_clear:
        why = ", which fits clearly better"
    else:
        why = ", the usual choice: the results do not tell normal from lognormal"
    lines += _line("  distribution", fit.distribution + why)
    return lines + _line("  trend", _trend(fit, unit, soil))


def _trend(fit: PropertyFit, unit: str, soil: FittedSoil) -> str:
    if fit.trend is None:
        return f"cannot be estimated: it needs {FEWEST_FOR_MORE} results over a range of depth"
    words = _figure(fit.trend, f"{unit} per m of depth")
    if not fit.has_trend and fit.trend.high < 0:
        words += (
            "; left out, since it would leave no strength not far below the holes. If it is a "
            "crust over softer ground, fit the two as separate soils"
        )
    elif not fit.has_trend:
        words += "; not clear, so left out"
    if not soil.depth_is_known:
        words += ". The file gives no depths, so they count from the highest results"
    return words


def _scale(scale: Scale, published: tuple[float, float], count: int) -> str:
    if scale.known:
        return _figure(scale, "m")
    if scale.low > 0:
        found = f"the results show only that it is over {_number(scale.low, 2)} m"
    elif scale.high < math.inf:
        found = f"the results show only that it is under {_number(scale.high, 2)} m"
    elif count < FEWEST_FOR_MORE:
        found = "there are too few results"
    else:
        found = "too few results lie close enough together in this direction"
    return (
        f"cannot be estimated: {found}. Published: {published[0]:g} to {published[1]:g} m "
        f"({SCALES_SOURCE}). Assumed below: {_number(scale.value, 2)} m; try others."
    )


def _line(label: str, words: str) -> list[str]:
    return textwrap.wrap(
        words, WIDTH, initial_indent=label.ljust(INDENT), subsequent_indent=" " * INDENT
    )


def _figure(figure: Figure, unit: str) -> str:
    # A handful of results can leave the upper limit at infinity, or at a figure as absurd.
    bounded = figure.high < 1000 * max(abs(figure.value), abs(figure.low))
    limits = f"to {_number(figure.high)}" if bounded else "or more"
    return f"{_number(figure.value)} {unit}".strip() + f" (95 %: {_number(figure.low)} {limits})"


def _number(value: float, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):.10g}"


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
