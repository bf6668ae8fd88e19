"""The map in plan of the probability that a place slides away or is covered by debris."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meshes import Shape
from meshes.arrays import Floats
from rfem.atomic import replacing

# The most cells along the map's longer side.
_CELLS = 250
# The map goes at most this many times the model's size beyond it.
_FURTHEST = 2


@dataclass(frozen=True, eq=False)
class HazardMap:
    """Probabilities at the centres of square cells. A section has one row of them, at y = 0.

    Attributes:
        probability: (len(y), len(x)).
    """

    x: Floats
    y: Floats
    probability: Floats

    def at(self, plan: Floats) -> Floats:
        """The probability in the cell nearest to each (x, y) point."""
        size = self.x[1] - self.x[0]
        column, row = np.rint((plan - [self.x[0], self.y[0]]) / size).astype(int).T
        return self.probability[row.clip(0, len(self.y) - 1), column.clip(0, len(self.x) - 1)]


def map_cells(shape: Shape, debris: Floats) -> tuple[Floats, Floats]:
    """The centres of cells of a round size that cover the model and some (x, y) points."""
    model = shape.bounds[:, :2]
    margin = _FURTHEST * np.ptp(model, axis=0).max()
    points = np.vstack([model, debris.clip(model[0] - margin, model[1] + margin)])
    least = np.ptp(points, axis=0).max() / _CELLS
    power = 10.0 ** math.floor(math.log10(least))
    size = next(step * power for step in (1, 2, 2.5, 5, 10) if step * power >= least)
    first, last = (
        np.floor(points.min(axis=0) / size + 1e-9),
        np.ceil(points.max(axis=0) / size - 1e-9),
    )
    x, y = (size * (np.arange(first[axis], last[axis]) + 0.5) for axis in (0, 1))
    return x, y if shape.dimension == 3 else np.zeros(1)


def write_map(folder: Path, shape: Shape, hazard: HazardMap | None) -> None:
    """Write an ESRI ASCII grid, or a section's table. Without a map, remove an earlier one."""
    path = folder / ("hazard.asc" if shape.dimension == 3 else "hazard.csv")
    if hazard is None:
        path.unlink(missing_ok=True)
        return
    with replacing(path, "w") as file:
        if shape.dimension == 2:
            table = np.column_stack([hazard.x, hazard.probability[0]])
            np.savetxt(file, table, ["%.12g", "%.4g"], ",", header="x,probability", comments="")
            return
        size = hazard.x[1] - hazard.x[0]
        file.write(
            f"ncols {len(hazard.x)}\nnrows {len(hazard.y)}\n"
            f"xllcorner {hazard.x[0] - size / 2:.12g}\nyllcorner {hazard.y[0] - size / 2:.12g}\n"
            f"cellsize {size:.6g}\nNODATA_value -9999\n"
        )
        # The decimal point in every value makes a GIS read them as real numbers.
        np.savetxt(file, hazard.probability[::-1], "%.3e")
