"""Meshing a solid in bricks or tetrahedra."""
