"""The report's tables of what the case gives: its soils, nails and boreholes."""

import math

import numpy as np

from rfem.case import Case
from rfem.ground.properties import quantities_in
from rfem.pictures.boreholes import hole_names
from rfem.pictures.report.tables import Table
from rfem.wording.case import describe, metres, soil_heading, soil_notes


def input_terms(case: Case) -> dict[str, list[str]]:
    """The case in words, without what the tables give."""
    terms = describe(case)
    for index, soil in enumerate(case.soils):
        terms[soil_heading(index, soil)] = soil_notes(case, index)
    terms.pop("Nails", None)
    return terms


def soils_table(case: Case) -> Table:
    """A row for each property of each soil."""
    table = [["Soil", "Property", "Distribution", "Mean", "sd", "cov"]]
    for index, soil in enumerate(case.soils):
        name = f"{index}: {soil.name}"
        table.append([name, "unit weight (kN/m³)", "constant", f"{soil.unit_weight:g}", "–", "–"])
        for quantity, stated in soil.strength.properties.items():
            label = quantity.solver_label if stated.transformed else quantity.caption
            mean = f"{stated.mean:g}"
            if stated.trend:
                mean += f", {stated.trend:+g} a metre down"
            if stated.is_random:
                sd = f"{float(f'{stated.cov * stated.mean:.3g}'):g}"
                table.append(["", label, stated.distribution, mean, sd, f"{stated.cov:g}"])
            else:
                table.append(["", label, "constant", mean, "–", "–"])
    return table


def nails_table(case: Case) -> Table:
    heads = ["Row", "Head x (m)", "Head z (m)", "Length (m)", "Below horizontal (°)"]
    table = [[*heads, "Spacing (m)", "Bar (kN)", "Plate (kN)", "Bond (kN/m)"]]
    for number, nail in enumerate(case.nails, 1):
        inclination = math.degrees(math.asin(-nail.direction[1]))
        capacities = nail.bar, nail.plate, nail.bond
        table.append(
            [
                str(number),
                *map(metres, (*nail.head, nail.length)),
                f"{inclination:z.3g}",
                metres(nail.spacing),
                *("unlimited" if math.isinf(each) else f"{each:g}" for each in capacities),
            ]
        )
    return table


def boreholes_table(case: Case) -> Table:
    """Every value that the fields are conditioned on, hole by hole and from the top down."""
    found = case.observations
    if found is None:
        return []
    axes = [0, 2] if case.shape.dimension == 2 else [0, 1, 2]
    quantities = [q for q in quantities_in(case) if np.isfinite(found.measured(q.name)).any()]
    places = [f"{'xyz'[axis]} (m)" for axis in axes]
    measured = [q.caption[0].upper() + q.caption[1:] for q in quantities]
    table = [["Hole", "Soil", *places, "Depth (m)", *measured]]
    names = hole_names(case)
    depths = case.shape.ground_level(found.points) - found.points[:, 2]
    order = {name: place for place, name in enumerate(dict.fromkeys(names))}
    for k in sorted(range(len(names)), key=lambda k: (order[names[k]], -found.points[k, 2])):
        values = [found.measured(quantity.name)[k] for quantity in quantities]
        table.append(
            [
                names[k],
                case.soils[found.soil[k]].name,
                *(f"{length:z.2f}" for length in (*found.points[k, axes], depths[k])),
                *("–" if np.isnan(value) else f"{float(f'{value:.4g}'):g}" for value in values),
            ]
        )
    return table
