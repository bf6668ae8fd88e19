"""The assets and the hazard map, draped on the ground of a scene."""

from collections.abc import Iterator

import numpy as np
import pyvista as pv

from meshes import Shape
from meshes.arrays import Floats
from rfem.case import Case
from rfem.pictures import style
from rfem.pictures.assets import asset_colour, asset_in_plan
from rfem.pictures.hazard import SHOWN_RANGE
from rfem.pictures.three_d.parts import ColourScale, Label, Part
from rfem.pictures.three_d.polydata import lattice_surface, polylines
from rfem.study.consequences.hazard_map import HazardMap


def asset_parts(case: Case, ends: Floats, shift: Floats) -> Iterator[tuple[Part, Label]]:
    """Each asset's outline and name. `shift` takes the case's coordinates to the scene's."""
    for number, asset in enumerate(case.assets):
        line = _on_ground(case.shape, asset_in_plan(case.shape, asset, ends)) + shift
        mesh, width = (polylines([line]), 4) if len(line) > 1 else (pv.PolyData(line), 12)
        # Near an end, where it seldom hides the debris.
        place = line[line[:, 1] >= np.quantile(line[:, 1], 0.8)].mean(axis=0)
        name = Label(style.shorten(asset.name, 24), place, strong=True)
        yield Part("assets", mesh, asset_colour(number), width=width), name


def hazard_part(shape: Shape, hazard: HazardMap, label: str, ends: Floats, shift: Floats) -> Part:
    """The logarithm of the map's probabilities, where they are high enough to show."""
    plan = np.stack(np.meshgrid(hazard.x, hazard.y if shape.dimension == 3 else ends), axis=-1)
    points = _on_ground(shape, plan.reshape(-1, 2))
    surface = lattice_surface(points.reshape(*plan.shape[:2], 3) + shift)
    least, highest = np.log10(hazard.probability.max() * np.array([SHOWN_RANGE, 1]))
    surface["values"] = np.log10(np.maximum(hazard.at(points[:, :2]), 10 ** (least - 0.5)))
    shown = surface.clip_scalar(scalars="values", value=least, invert=False)
    return Part("hazard", shown, scale=ColourScale(label, style.HAZARD_MAP, (least, highest)))


def raised_onto(surface: pv.PolyData, top: Floats, gap: float) -> None:
    """Lift a draped surface where a mesh's top points, which cut across hollows, would hide it."""
    from scipy.interpolate import LinearNDInterpolator

    points = np.array(surface.points)
    levels = LinearNDInterpolator(top[:, :2], top[:, 2])(points[:, :2])
    points[:, 2] = np.fmax(points[:, 2], levels + gap)
    surface.points = points


def _on_ground(shape: Shape, plan: Floats) -> Floats:
    points = np.column_stack([plan, np.zeros(len(plan))])
    on_model = points if shape.has_section else points.clip(*shape.bounds)
    points[:, 2] = shape.ground_level(on_model)
    return points
