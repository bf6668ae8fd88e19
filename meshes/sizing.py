"""How large cells should be, and where."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from meshes.arrays import Floats, ShapeError


@dataclass(frozen=True, eq=False)
class Sizing:
    """The lengths of cells' edges, in m. Where several of these apply, the least holds.

    Attributes:
        size: The largest anywhere. `inf` keeps the cells of an imported mesh as they are.
        face_size: At faces, toes and the edges of loads, from where cells grow to `size`.
        size_y: Of bricks along the crest, or a terrain's contours; by default `size`.
        sample_points: A cloud (m, 3), each point of which sets the size near it. For bricks, the
            least size along the crest counts.
        sample_sizes: Those sizes, (m,).
        levels: In place of `size_y`, how far along the crest each plane of bricks lies.
        fixed_ends: Which of a terrain's two ends get a thin row of bricks to shear in.
    """

    size: float
    face_size: float | None = None
    size_y: float | None = None
    sample_points: Floats | None = None
    sample_sizes: Floats | None = None
    levels: Floats | None = None
    fixed_ends: tuple[bool, bool] = (False, False)

    def __post_init__(self) -> None:
        for name in ("size", "face_size", "size_y", "sample_sizes"):
            value = getattr(self, name)
            if value is not None and not np.all(np.greater(value, 0)):
                raise ShapeError(f"mesh.{name}", "it must be above 0")

    def scaled(self, scale: float) -> Self:
        """With the sizes in the section multiplied."""
        return replace(
            self,
            size=scale * self.size,
            face_size=None if self.face_size is None else scale * self.face_size,
            sample_sizes=None if self.sample_sizes is None else scale * self.sample_sizes,
        )
