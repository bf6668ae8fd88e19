"""The assets as lines that plans, sections and scenes draw."""

import numpy as np
import shapely
from matplotlib.axes import Axes

from meshes import Shape
from meshes.arrays import Floats
from rfem.case.records import Asset
from rfem.pictures import style
from rfem.pictures.cut import Cut
from rfem.slides.debris import asset_outline
from rfem.slides.paths import in_plan

_COLOURS = (style.GREEN, style.BLUE, style.PINK, style.INK)
# Enough points round an outline for it to follow the ground and a curved plan.
_POINTS = 400


def asset_colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def asset_in_plan(shape: Shape, asset: Asset, ends: Floats | None = None) -> Floats:
    """A closed line of (x, y) points. One given by its x runs between `ends` along the crest."""
    corners = asset_outline(shape, asset)
    if asset.outline is None or shape.dimension == 2:
        corners[:, 1] = corners[:, 1].clip(*(shape.slabs[[0, -1]] if ends is None else ends))
    ring = np.vstack([corners, corners[0]])
    places = np.r_[0, np.cumsum(np.hypot(*np.diff(ring, axis=0).T))]
    steps = np.union1d(places, np.linspace(0, places[-1], _POINTS))
    return in_plan(shape, np.column_stack([np.interp(steps, places, axis) for axis in ring.T]))


def draw_asset_in_plan(
    axes: Axes, shape: Shape, asset: Asset, number: int, label: str = ""
) -> None:
    marker = "o" if asset.outline and len(asset.outline) == 1 else ""
    (line,) = axes.plot(*asset_in_plan(shape, asset).T, marker=marker, color=asset_colour(number))
    line.set(label=label, linewidth=2, path_effects=style.halo(3.5))


def asset_on_section(asset: Asset, cut: Cut) -> list[Floats]:
    """The stretches of a cut's ground line that an asset takes, each (k, 2)."""
    corners = asset_outline(cut.shape, asset)[:, :: 1 if cut.axis == 0 else -1]
    ring = shapely.LineString(np.vstack([corners, corners[0]]))
    area = shapely.make_valid(shapely.Polygon(corners)) if len(corners) > 2 else ring
    across = [(corners[:, 0].min() - 1, cut.at), (corners[:, 0].max() + 1, cut.at)]
    stretches = []
    for part in shapely.get_parts(area.intersection(shapely.LineString(across))):
        if not part.is_empty:
            x = np.linspace(part.bounds[0], part.bounds[2], 40)
            stretches.append(np.column_stack([x, np.interp(x, *cut.ground.T)]))
    return stretches
