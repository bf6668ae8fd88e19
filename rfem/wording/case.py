"""A case in words, with its defaults filled in: what the program understood."""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np

from meshes.shapes.profile import falls_both_ways
from reliability.estimators import FAIR_METHODS
from reliability.fields import Property, SoilModel
from rfem.case import Case
from rfem.case.records import Nail, Soil
from rfem.case.soil.laws import LAWS, MOHR_COULOMB
from rfem.formatting import with_and
from rfem.ground.earthquake import needs_search, plan_directions
from rfem.ground.properties import quantities_in
from rfem.ground.water import free_water_pressure
from rfem.wording.hazard import describe_assets, describe_law

# More faces than this are a survey's roughness, or a pit whose benches are alike.
FACES_SHOWN = 6
# A line with more points than this between its ends is described by their number.
_BENDS_SHOWN = 6


def describe(case: Case) -> dict[str, list[str]]:
    """Lines of plain text under their headings. A heading with nothing to say is left out."""
    parts = {"Geometry": _geometry(case)}
    for index, soil in enumerate(case.soils):
        parts[soil_heading(index, soil)] = _soil(case, index, soil)
    parts |= {
        "Water": _water(case),
        "Loads": _loads(case),
        "Nails": [_nail(nail) for nail in case.nails],
        "Observations": _observations(case),
        "Analysis": _analysis(case),
        "Runout": _runout(case),
        "Assets": describe_assets(case),
        "Sweep": [f"{a.name}: {'; '.join(c.label for c in a.choices)}" for a in case.sweep],
    }
    return {heading: lines for heading, lines in parts.items() if lines}


def has_fixed_count(case: Case) -> bool:
    """Whether a study solves all of `analysis.realisations`. Otherwise it may stop sooner."""
    return case.analysis.method in FAIR_METHODS and not case.analysis.precision


def metres(length: float) -> str:
    """To the millimetre, and never with an exponent, even on a national grid."""
    return f"{round(float(length), 3):z.12g}"


def _point(point: tuple[float, float] | np.ndarray) -> str:
    return f"({metres(point[0])}, {metres(point[1])})"


def _line(points: np.ndarray) -> str:
    """A line by its ends and its bends."""
    bends = points[1:-1]
    through = ""
    if len(bends) > _BENDS_SHOWN:
        through = f" through {len(bends):,} points"
    elif len(bends):
        through = " through " + ", ".join(map(_point, bends))
    return f"from {_point(points[0])}{through} to {_point(points[-1])}"


def _geometry(case: Case) -> list[str]:
    shape = case.shape
    (x0, y0, z0), (x1, y1, z1) = shape.bounds
    kind = "A 2-D section in plane strain" if shape.dimension == 2 else "A 3-D model"
    if shape.imported is not None:
        kind += f", from a mesh of {len(shape.imported.cells):,} cells"
    elif shape.terrain is not None:
        kind += f", under a terrain of {len(shape.terrain.points):,} points"
    along = f", y = {metres(y0)} to {metres(y1)}" if shape.dimension == 3 else ""
    lines = [f"{kind}: x = {metres(x0)} to {metres(x1)}{along}, z = {metres(z0)} to {metres(z1)}."]
    faces = shape.faces() if shape.has_section else ()
    if faces:
        way = "toward +x" if shape.downhill > 0 else "toward -x"
        if falls_both_ways(shape.profile):
            way = "both ways"
        lines.append(f"The slope is {metres(shape.height)} m high and falls {way}.")
    elif shape.has_section:
        lines.append("The ground is level.")
    for face in faces[:FACES_SHOWN]:
        angle = math.degrees(math.atan2(face.height, abs(face.toe[0] - face.crest[0])))
        ends = f"from {_point(face.crest)} to {_point(face.toe)}"
        lines.append(f"A face of {metres(face.height)} m at {angle:.1f}°, {ends}.")
    if len(faces) > FACES_SHOWN:
        lines.append(f"And {len(faces) - FACES_SHOWN} more.")
    if shape.radius is not None and shape.length is not None:
        curve = "Concave" if shape.radius > 0 else "Convex"
        lines.append(
            f"{curve} in plan: the toe is {metres(shape.length)} m of an arc of radius "
            f"{metres(abs(shape.radius))} m."
        )
    supports = "The base is fixed and the sides are on rollers."
    first, last = case.ends
    if first != last:
        supports += f" The end at the least y is {first}, and the other is {last}."
    elif shape.dimension == 3:
        supports += f" Both ends are {first}."
    return [*lines, supports]


def soil_heading(index: int, soil: Soil) -> str:
    return f"Soil {index}: {soil.name}"


def soil_notes(case: Case, index: int) -> list[str]:
    """What a table of unit weights, means and covs leaves to be said of a soil."""
    return _soil(case, index, case.soils[index], beside_table=True)


def _soil(case: Case, index: int, soil: Soil, *, beside_table: bool = False) -> list[str]:
    model = soil.strength
    lines = _place(case, index)
    if not beside_table:
        lines.append(f"Unit weight {soil.unit_weight:g} kN/m³.")
    if soil.law != MOHR_COULOMB.name:
        lines.append(f"Its strength is by the {LAWS[soil.law].title} law.")
    for quantity, stated in model.properties.items():
        if beside_table and not (
            stated.trend or stated.sd_trend or stated.bounds or stated.samples
        ):
            continue
        if stated.transformed:
            lines.append(_property(stated, quantity.solver_label, ""))
        else:
            name = quantity.label[0].upper() + quantity.label[1:]
            lines.append(_property(stated, name, quantity.with_unit("")))
    if model.is_random:
        lines.append(_correlation(case, soil))
    lines += _cross_correlations(model)
    flow = "Associated flow"
    if soil.tan_dilation is not None:
        flow = f"Dilation angle {math.degrees(math.atan(soil.tan_dilation)):.4g}°"
    tension = "no tension cut-off"
    if soil.tensile_strength is not None:
        tension = f"tension cut-off at {soil.tensile_strength:g} kPa"
    lines.append(f"{flow}; {tension}.")
    if soil.ru:
        lines.append(f"Pore pressure ratio ru {soil.ru:g}.")
    if soil.youngs_modulus:
        use = "" if case.solver_kind.displacements else ", which this solver does not need"
        lines.append(
            f"Young's modulus {soil.youngs_modulus:,.0f} kPa and Poisson's ratio "
            f"{soil.poissons_ratio:g}{use}."
        )
    return lines


def _cross_correlations(model: SoilModel) -> list[str]:
    labels, matrix = [quantity.label for quantity in model.properties], model.correlation_matrix
    lines = []
    for first, second in combinations(np.flatnonzero(model.random), 2):
        between = f" between {labels[first]} and {labels[second]}" if len(labels) > 2 else ""
        lines.append(f"Cross-correlation {matrix[first, second]:g}{between}.")
    return lines


def _place(case: Case, index: int) -> list[str]:
    if len(case.soils) == 1 or case.shape.imported is not None:
        return []
    if index == 0:
        return ["Wherever no later soil is."]
    zone = case.shape.zones[index - 1]
    where = "Throughout the section"
    if zone.top is not None:
        where = f"Below a line {_line(zone.top)}"
    elif zone.outline is not None:
        corners = _point(zone.outline.min(axis=0)), _point(zone.outline.max(axis=0))
        where = "Inside an outline that spans {} to {}".format(*corners)
    along = ", for y = {} to {}".format(*map(metres, zone.between)) if zone.between else ""
    return [f"{where}{along}."]


def _property(value: Property, name: str, unit: str) -> str:
    text = f"{name} {value.mean:g}{unit}"
    if value.trend:
        datum = value.trend_from.name if value.trend_from else "the ground"
        text += f" at {datum}, changing by {value.trend:+g}{unit} with each metre of depth"
    if value.is_random:
        sd = float(f"{value.cov * value.mean:.3g}")
        text += f"; {value.distribution}, cov {value.cov:g} (sd {sd:g}{unit}"
        text += ")" if value.sd_trend is None else f", {value.sd_trend:+g}{unit} a metre)"
    if value.bounds:
        text += f", from {value.bounds[0]:g} to {value.bounds[1]:g}{unit}"
    if value.samples:
        text += f"; the mean rests on {value.samples} tests"
    return f"{text}."


def _correlation(case: Case, soil: Soil) -> str:
    correlation = soil.strength.correlation
    if all(map(math.isinf, correlation.scales)):
        return "Uniform in each realisation."
    x, y, z = ("infinite" if math.isinf(s) else f"{s:g} m" for s in correlation.scales)
    strike = ""
    if case.shape.dimension == 3 or correlation.dip_direction:
        strike = f"{y} along its strike, "
    if correlation.dip_direction:
        bedding = f"dips {correlation.dip:g}° toward {correlation.dip_direction:g}° from +x to +y"
    elif correlation.dip % 180:
        dip = (correlation.dip + 90) % 180 - 90
        bedding = f"falls toward {'+x' if dip > 0 else '-x'} at {abs(dip):g}°"
    else:
        bedding = "is level"
    return (
        f"Scales of fluctuation ({correlation.model}): {x} along the bedding, {strike}{z} across "
        f"it. The bedding {bedding}."
    )


def _water(case: Case) -> list[str]:
    if case.water is None:
        return []
    table, ground = case.water.table, case.shape.profile
    text = f"A table {_line(table)}, hydrostatic below it, at {case.water.unit_weight:g} kN/m³."
    # The water is deepest at a bend of the ground or of the table.
    x = table[(table[:, 0] > ground[0, 0]) & (table[:, 0] < ground[-1, 0]), 0]
    bends = np.vstack([ground, np.column_stack([x, np.interp(x, *ground.T)])])
    pressure = free_water_pressure(case.shape, case.water, case.shape.from_section(bends))
    depth = pressure.max() / case.water.unit_weight
    lines = [text]
    if round(depth, 3) > 0:
        lines.append(f"Free water up to {metres(depth)} m deep presses on the ground.")
    if any(soil.ru for soil in case.soils):
        lines.append("Where a soil has ru as well, the larger pore pressure holds.")
    return lines


def _loads(case: Case) -> list[str]:
    lines = [
        f"A surcharge of {load.pressure:g} kPa from x = {metres(load.start)} to {metres(load.end)}."
        for load in case.surcharges
    ]
    for load in case.line_loads:
        spread = ""
        if case.solver_kind.finite_elements:
            spread = f", spread from {metres(load.start)} to {metres(load.end)}"
        lines.append(f"A line load of {load.force:g} kN/m at x = {metres(load.x)}{spread}.")
    if case.kh:
        lines.append(f"An earthquake of {case.kh:g} g, {_shaking(case)}.")
    return lines


def _shaking(case: Case) -> str:
    if case.kh_bearing is not None:
        return f"on a bearing of {case.kh_bearing:g}°"
    if not needs_search(case):
        return {0: "out of the slope", 1: "toward +x", -1: "toward -x"}[case.kh_toward]
    if case.analysis.toward:
        return "out of the faces that look the way of analysis.toward"
    if case.shape.has_section:
        return "toward +x and toward -x in turn, which doubles the time of a solve"
    x, y, _ = plan_directions(case.shape).T
    bearings = ", ".join(
        f"{each:g}°" for each in np.sort(np.degrees(np.arctan2(x, y)).round() % 360)
    )
    return f"out of each face in turn, on bearings of {bearings}, and then along the slide"


def _nail(nail: Nail) -> str:
    capacities = ("bar", nail.bar, "kN"), ("plate", nail.plate, "kN"), ("bond", nail.bond, "kN/m")
    limits = ", ".join(
        f"{name} unlimited" if math.isinf(value) else f"{name} {value:g} {unit}"
        for name, value, unit in capacities
    )
    return (
        f"At {_point(nail.head)}, {nail.length:g} m long, "
        f"{math.degrees(math.asin(-nail.direction[1])):z.3g}° below horizontal, every "
        f"{nail.spacing:g} m; {limits}."
    )


def _observations(case: Case) -> list[str]:
    found = case.observations
    if found is None:
        return []
    quantities = quantities_in(case)
    counts = [f"{np.isfinite(found.measured(q.name)).sum()} of {q.label}" for q in quantities]
    means = "known" if found.kriging == "simple" else "unknown"
    errors = "They count as exact"
    if any(found.errors.values()):
        covs = [f"{found.error(quantity.name):g}" for quantity in quantities]
        errors = f"Their errors have covs of {with_and(covs)}"
    return [
        f"{with_and(counts)}, at {len(found.points)} points.",
        f"{errors}, and the soils' means as {means} ({found.kriging} co-kriging).",
    ]


def _analysis(case: Case) -> list[str]:
    analysis = case.analysis
    if has_fixed_count(case):
        method = f"Method {analysis.method}: {analysis.realisations:,} realisations"
    else:
        method = f"Method {analysis.method}: at most {analysis.realisations:,} solves"
    if analysis.coarse_realisations:
        method += f", and {analysis.coarse_realisations:,} on a coarse mesh"
    if analysis.precision:
        method += f", until the probability's cov is {analysis.precision:g}"
    solver = _mesh(case) if case.solver_kind.finite_elements else _slip_surface(case)
    return [
        f"Solver {analysis.solver}, {solver}.",
        f"{method}; seed {analysis.seed}.",
        f"Failure is a factor of safety below {analysis.critical_fos:g}.",
        *slide_limits(case),
    ]


def slide_limits(case: Case) -> list[str]:
    """A sentence on which slides count, where the case limits them."""
    analysis, clauses = case.analysis, []
    if analysis.least_depth:
        clauses.append(f"is at least {analysis.least_depth:g} m deep")
    if analysis.toward:
        clauses.append(f"moves toward {'+x' if analysis.toward > 0 else '-x'}")
    for axis, limits in vars(analysis.region).items() if analysis.region else ():
        if limits is not None:
            clauses.append(f"lies between {axis} = {limits[0]:.10g} and {limits[1]:.10g}")
    return [f"A slide counts only if it {' and '.join(clauses)}."] if clauses else []


def _slip_surface(case: Case) -> str:
    slices = case.slices
    if slices.circle:
        circle = slices.circle
        return f"on the circle of radius {metres(circle.radius)} m about {_point(circle.centre)}"
    if slices.surface is not None:
        return f"on the surface {_line(slices.surface)}"
    kinds = {"blocks": "circles and blocks", "any": "surfaces of any shape"}
    return f"searching {kinds.get(slices.search or '', slices.search)}"


def _mesh(case: Case) -> str:
    mesh = case.mesh
    sizes = (mesh.size, ""), (mesh.face_size, " at the faces"), (mesh.size_y, " along the crest")
    cells = ", ".join(f"{size:g} m{where}" for size, where in sizes if size)
    if not mesh.adapt:
        return f"on fixed cells of {cells}" if cells else "on the mesh as it was given"
    text = "on a mesh refined for the mechanism" + (f" from cells of {cells}" if cells else "")
    if mesh.tolerance:
        text += f", to an error of {100 * mesh.tolerance:g} %"
    if mesh.max_unknowns:
        text += f", with at most {mesh.max_unknowns:,} unknowns"
    return text


def _runout(case: Case) -> list[str]:
    runout = case.runout
    law = "By Scheidegger's formula"
    if runout.coefficients:
        law = "By log10(H / L) = {:g} {:+g} log10(V)".format(*runout.coefficients)
    lines = [law + (f", for a slide {metres(runout.width)} m wide." if runout.width else ".")]
    lines.append(describe_law(case))
    if runout.displacement:
        lines.append(f"The slide is what moves more than {runout.displacement:g} m.")
    if runout.distances:
        lines.append(f"Distances to be passed: {', '.join(map(metres, runout.distances))} m.")
    return lines
