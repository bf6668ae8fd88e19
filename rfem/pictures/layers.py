"""Values that colour the ground in a picture, and a study's maps as such layers."""

from dataclasses import dataclass

import numpy as np

from meshes.arrays import Floats
from rfem.case import Case
from rfem.ground.properties import quantities_in
from rfem.pictures import style
from rfem.study.consequences.hazard_map import HazardMap
from rfem.study.results import Study


@dataclass(frozen=True)
class Layer:
    """Values at the grid's points, with the name and unit of their scale and its colour map.

    A scene drapes a layer's `hazard`, if it has one, on the ground in place of its values.
    """

    label: str
    values: Floats
    cmap: str
    hazard: HazardMap | None = None


def _map_styles(case: Case) -> dict[str, tuple[str, str]]:
    """The label and the colours of each map that a study of this case may have."""
    styles = {
        "slide_probability": ("probability of failing and sliding here", style.AMOUNT_MAP),
        "in_slide": ("share of all mechanisms that take this place", style.AMOUNT_MAP),
    }
    quantities, volume = quantities_in(case), "m³" if case.shape.dimension == 3 else "m²"
    for quantity in quantities:
        label = f"correlation of the factor with {quantity.short_name}"
        styles[f"{quantity.short_name}_correlation"] = label, style.SIGNED_MAP
    for quantity in quantities:
        has_unit = quantity.unit and not quantity.transform
        per = f"{quantity.unit} and {volume}" if has_unit else volume
        label = f"sensitivity to {quantity.solver_label} (per {per})"
        styles[f"{quantity.short_name}_sensitivity"] = label, style.SIGNED_MAP
    return styles


def hazard_layer(study: Study) -> dict[str, Layer]:
    """Return the hazard map under its name, if the study has one."""
    hazard = study.hazard
    if hazard is None or not hazard.probability.any():
        return {}
    label = "log10 of the probability of being hit"
    if study.summary_record.converged is None:
        label += ", on this mesh"
    return {"hazard": Layer(label, hazard.at(study.grid.points[:, :2]), style.AMOUNT_MAP, hazard)}


def map_layers(study: Study) -> dict[str, Layer]:
    """Return the study's maps that show something, by name."""
    layers = {}
    for stem, (label, cmap) in _map_styles(study.case).items():
        for suffix, source in (("", ""), ("_gradient", ", from one gradient")):
            values = study.maps.get(stem + suffix)
            if values is not None and np.nan_to_num(values).any():
                layers[stem + suffix] = Layer(label + source, values, cmap)
    return layers
