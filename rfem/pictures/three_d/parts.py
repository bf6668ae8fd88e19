"""What a 3-D scene is made of: surfaces, lines, labels and colour scales."""

from dataclasses import dataclass

import pyvista as pv

from meshes.arrays import Floats
from rfem.pictures import style

type Plane = tuple[Floats, Floats]  # a point on it, and the normal toward the side that is cut away

# A bend in the ground of more than this, in degrees, is drawn as an edge.
EDGE_ANGLE = 14


@dataclass(frozen=True)
class ColourScale:
    """A colour scale for the array "values" of a part."""

    label: str
    cmap: str
    limits: tuple[float, float]


@dataclass(frozen=True)
class Part:
    """A surface, or where `width` (in pixels) is given, lines or points."""

    name: str
    mesh: pv.PolyData
    colour: str = style.INK
    opacity: float = 1.0
    width: float | None = None
    scale: ColourScale | None = None

    @property
    def hides_far_side(self) -> bool:
        """Whether only its near side is drawn: one translucent layer is clearer than two."""
        return self.name in ("ground", "sliding body") and self.opacity < 1

    def shaded(self) -> pv.PolyData:
        """The mesh with the normals that light a surface, which keep the ground's edges sharp."""
        if self.width is not None:
            return self.mesh
        angle = 60 if self.name == "failure surface" else EDGE_ANGLE
        return self.mesh.compute_normals(
            cell_normals=False, split_vertices=True, consistent_normals=False, feature_angle=angle
        )


@dataclass(frozen=True)
class Label:
    """Words beside a place in the scene."""

    text: str
    point: Floats
    strong: bool = False
