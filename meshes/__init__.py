"""From the shape of a slope to its mesh. Gmsh and SciPy are imported only when they are needed."""

from meshes.arrays import ShapeError
from meshes.build import build_mesh, estimate_unknowns, size_for
from meshes.mesh import Mesh, Side
from meshes.shapes.layers import Zone
from meshes.shapes.profile import Face, bench_ground
from meshes.shapes.shape import Shape
from meshes.shapes.terrain import Terrain
from meshes.sizing import Sizing

__all__ = [
    "Face",
    "Mesh",
    "Shape",
    "ShapeError",
    "Side",
    "Sizing",
    "Terrain",
    "Zone",
    "bench_ground",
    "build_mesh",
    "estimate_unknowns",
    "size_for",
]
