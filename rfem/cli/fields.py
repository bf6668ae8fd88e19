"""`rfem fields`: the random properties at given points, their maps, and a check of the kriging."""

from __future__ import annotations

import argparse
import csv
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from rfem.cli.options import add_case, check_output, make_folder, read_case
from rfem.errors import InputError

if TYPE_CHECKING:
    from meshes.arrays import Floats, Integers
    from reliability.fields.field import Field
    from reliability.fields.site import Site
    from rfem.case import Case

log = logging.getLogger(__name__)

# A point this many metres outside the model is on its edge, written to the millimetre.
ROUNDING = 1e-3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument(
        "--at",
        type=Path,
        metavar="POINTS.csv",
        help="print every realisation's values at these points (columns x, y, z)",
    )
    what.add_argument(
        "--maps",
        type=Path,
        metavar="FILE.png",
        help="draw the mean and standard deviation, given the observations",
    )
    what.add_argument(
        "--residuals",
        action="store_true",
        help="print each observation beside its prediction from all the others",
    )
    parser.add_argument(
        "--moments",
        action="store_true",
        help="with --at: print the mean and standard deviation in place of realisations",
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.moments and not arguments.at:
        raise InputError("--moments needs --at POINTS.csv.")
    check_output("--maps", arguments.maps, ".png")
    case = read_case(arguments)
    if arguments.at:
        located = _read_points(case, arguments.at)
        field = _site(case).at(*located)
        if arguments.moments:
            _print_moments(field)
        else:
            _print_realisations(case, field)
    elif arguments.maps:
        make_folder(arguments.maps.parent)
        from rfem.pictures.ground import moments_picture

        print(f"The picture is {moments_picture(case, _site(case), arguments.maps)}.")
    elif case.observations is None:
        raise InputError(f"{case.path}: --residuals needs observations; give observations.file.")
    else:
        _print_residuals(_site(case))
    return 0


def _site(case: Case) -> Site:
    from rfem.ground.properties import site_of

    site = site_of(case)
    for warning in site.warnings:
        log.warning("%s.", warning)
    return site


def _read_points(case: Case, path: Path) -> tuple[Floats, Integers]:
    """The points and their soils. One in the air takes the soil under it."""
    import numpy as np

    from rfem.readers.tables import read_points

    shape = case.shape
    points = read_points(path, "file of points", optional="y" if shape.dimension == 2 else "")
    if shape.dimension == 2:
        points[:, 1] = 0.0
    inside = np.clip(points, *shape.bounds)
    soil = shape.soil_at(inside)
    above = np.flatnonzero(soil < 0)
    if len(above):
        under = inside[above]
        under[:, 2] = np.maximum(shape.ground_level(under) - ROUNDING, shape.bounds[0, 2])
        soil[above] = np.maximum(shape.soil_at(under), 0)
    outside = np.flatnonzero(np.abs(points - inside).max(axis=1) > ROUNDING)
    if len(outside):
        spans = zip("xyz", *shape.bounds, strict=True)
        box = ", ".join(
            f"{axis} {low:.10g} to {high:.10g}" for axis, low, high in spans if high > low
        )
        place = ", ".join(f"{value:.10g}" for value in points[outside[0]])
        raise InputError(
            f"{path}: point {outside[0]} (counted from 0) at ({place}) lies outside the model, "
            f"which spans {box}. Move it or delete its row."
        )
    if len(above):
        log.warning(
            "%s: %d of the points lie above the ground (the first is point %d), and take the "
            "soil under them.",
            *(path, len(above), above[0]),
        )
    return inside, soil


def _print_realisations(case: Case, field: Field) -> None:
    import numpy as np

    from reliability.streams import standard_normals

    print("realisation,point," + ",".join(quantity.name for quantity in field.quantities))
    cells = ",%.12g" * len(field.quantities)
    template = ""  # One formatting of a whole realisation is much faster than one for each row.
    for index in range(case.analysis.realisations):
        strengths = field.strengths(standard_normals(case.analysis.seed, index, field.size))
        values = np.column_stack([strengths.measured(quantity) for quantity in field.quantities])
        if not template:
            template = "".join(f"#,{point}{cells}\n" for point in range(len(values)))
        text = template.replace("#", str(index)) % tuple(values.ravel().tolist())
        sys.stdout.write(text.replace("nan", ""))  # A soil may not have every property.


def _print_moments(field: Field) -> None:
    mean, sd = field.measured_moments()
    columns = {}
    for row, quantity in enumerate(field.quantities):
        columns[f"{quantity.name}_mean"] = mean[row].tolist()
        columns[f"{quantity.name}_sd"] = sd[row].tolist()
    print("point," + ",".join(columns))
    template = "%d" + ",%.7g" * len(columns) + "\n"
    for point, cells in enumerate(zip(*columns.values(), strict=True)):
        sys.stdout.write((template % (point, *cells)).replace("nan", ""))


def _print_residuals(site: Site) -> None:
    assert site.observations is not None
    table = csv.writer(sys.stdout, lineterminator="\n")
    table.writerow(["x", "y", "z", "property", "observed", "predicted", "standardised"])
    for residual in site.leave_one_out():
        place = [f"{value:.12g}" for value in site.observations.points[residual.row]]
        figures = (residual.observed, residual.predicted, residual.standardised)
        table.writerow([*place, residual.name, *(f"{x:.5g}" if x == x else "" for x in figures)])
