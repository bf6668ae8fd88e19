"""From measured properties to readings of a soil's Gaussian fields."""

from collections.abc import Sequence

import numpy as np

from reliability.fields.kriging import Readings
from reliability.fields.marginals import TINY, marginals_of, measured_to_stated
from reliability.fields.records import (
    FieldError,
    Floats,
    Integers,
    Observations,
    Property,
    SoilModel,
)

# Places closer than this many scales of fluctuation are one place.
COINCIDENT = 1e-7
# Merged readings that differ by more standard deviations than this are worth a warning.
DISAGREEMENT = 0.01
# A message names this many rows.
ROWS_NAMED = 6


def readings_of(
    soil: SoilModel, observations: Observations, rows: Integers, depth: Floats, places: Floats
) -> tuple[Readings | None, list[str]]:
    """The readings in these rows, which lie in one soil at these depths and places, and warnings.

    `depth` has a row for each property. Observations of a property at one place are averaged in
    Gaussian space.
    """
    _, first, place = np.unique(
        np.round(places / COINCIDENT) + 0.0, axis=0, return_index=True, return_inverse=True
    )
    parts, merged, warnings = [], [], []
    for which, (quantity, stated) in enumerate(soil.properties.items()):
        measured = np.flatnonzero(~np.isnan(observations.measured(quantity.name)[rows]))
        if not stated.is_random or not len(measured):
            continue
        values, noise = _gaussian(soil, which, observations, rows[measured], depth[which, measured])
        at, group, count = np.unique(place[measured], return_inverse=True, return_counts=True)
        mean = np.bincount(group, values) / count
        noise = np.sqrt(np.bincount(group, noise**2)) / count
        parts.append((at, np.full(len(at), which), mean, noise))
        merged += np.split(rows[measured][np.argsort(group, kind="stable")], np.cumsum(count)[:-1])
        differ = np.isin(group, group[np.abs(values - mean[group]) > DISAGREEMENT])
        if differ.any() and not noise.any():
            warnings.append(
                f"{name_rows(observations, rows[measured][differ])} give different values of "
                f"{quantity.name} at one point (or along an infinite scale), and were merged into "
                f"their average; set observations.{quantity.error_key} to treat them as noisy"
            )
    if not parts:
        return None, warnings
    at, kinds, mean, noise = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Readings(observations.points[rows[first]], at, kinds, mean, noise, merged), warnings


def name_rows(observations: Observations, rows: Sequence[int] | Integers) -> str:
    """A short list of observations for a message."""
    names = list(dict.fromkeys(observations.label(row) for row in rows))
    more = f" and {len(names) - ROWS_NAMED} more" if len(names) > ROWS_NAMED else ""
    return ", ".join(names[:ROWS_NAMED]) + more


def _gaussian(
    soil: SoilModel, which: int, observations: Observations, rows: Integers, depth: Floats
) -> tuple[Floats, Floats]:
    """One property's values in Gaussian space, and the standard deviations of their errors."""
    quantity, stated = list(soil.properties.items())[which]
    measured = observations.measured(quantity.name)[rows]
    marginal = marginals_of(soil, depth)[which]
    values = marginal.gaussian(measured_to_stated(quantity, stated, measured))
    impossible = np.flatnonzero(np.isnan(values))
    if len(impossible):
        raise FieldError(
            f"the {marginal.distribution} {quantity.name} cannot take the value "
            f"{measured[impossible[0]]:g} that was observed "
            f"({name_rows(observations, rows[impossible])}): leave that cell empty, or choose a "
            "distribution and bounds that allow it"
        )
    return values, noise_of(stated, depth, observations.error(quantity.name))


def noise_of(stated: Property, depth: Floats, error: float) -> Floats:
    """The Gaussian sd of a measurement whose coefficient of variation is `error`."""
    cov = np.maximum(stated.sd_at(depth) / np.maximum(stated.mean_at(depth), TINY), TINY)
    if stated.distribution == "lognormal":
        return np.sqrt(np.log1p(error**2) / np.log1p(cov**2))
    return error / cov
