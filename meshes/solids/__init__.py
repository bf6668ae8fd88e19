"""Refining an imported solid of bricks or tetrahedra."""
