"""The mean and standard deviation of the ground's strength, given the observations."""

from pathlib import Path

import numpy as np

from reliability.fields.site import Site
from rfem.case import Case
from rfem.pictures import style
from rfem.pictures.cut import Cut
from rfem.pictures.section import add_legend, draw_ground, section_figure

# Pixels across and up the section.
RASTER = (360, 180)


def moments_picture(case: Case, site: Site, path: Path) -> Path:
    """Draw point values' moments on the section; in 3-D, on the one through the most samples."""
    shape, cut = case.shape, Cut.through(case.shape)
    if shape.dimension == 3 and case.observations is not None:
        points = case.observations.points
        _, first, count = np.unique(
            shape.along(points).round(1), return_index=True, return_counts=True
        )
        cut = Cut.through(shape, np.clip(points[first[count.argmax()]], *shape.bounds))
    (left, right), (bottom, top) = cut.ground[[0, -1], 0], shape.bounds[:, 2]
    across, up = np.meshgrid(
        left + (np.arange(RASTER[0]) + 0.5) / RASTER[0] * (right - left),
        bottom + (np.arange(RASTER[1]) + 0.5) / RASTER[1] * (top - bottom),
    )
    points = cut.lift(np.column_stack([across.ravel(), up.ravel()]))
    soil = shape.soil_at(points)
    mean, sd = site.at(points[soil >= 0], soil[soil >= 0]).measured_moments()

    layers = []
    varies = sd > 0
    for which, quantity in enumerate(site.quantities):
        name = quantity.caption
        if varies[which].any() or (which == 0 and not varies.any()):
            # A strong, fixed rock would leave the random soils one colour.
            random = varies[which] if varies[which].any() else slice(None)
            layers += [(f"mean of the {name}", mean[which], random, style.STRENGTH_MAP)]
            layers += [(f"standard deviation of the {name}", sd[which], random, style.AMOUNT_MAP)]
    figure, panels = section_figure(case, len(layers), case.title, columns=2)
    for axes, (label, values, scaled, cmap) in zip(panels, layers, strict=True):
        image = np.full(len(points), np.nan)
        image[soil >= 0] = values
        drawn = axes.imshow(
            image.reshape(across.shape), cmap, extent=(left, right, bottom, top), origin="lower"
        )
        low, high = style.colour_range(values[scaled], cmap)
        drawn.set_clim(low, high)
        drawn.sticky_edges.y.clear()
        extend = "both" if (values < low).any() or (values > high).any() else "neither"
        figure.colorbar(drawn, cax=axes.inset_axes((1.025, 0, 0.022, 1)), extend=extend)
        axes.set_title(label)
        draw_ground(axes, case, cut)
    add_legend(figure, panels[0])
    return style.save(figure, path)
