"""Meshing the ground under a terrain: bricks in columns, under a plan of quadrilaterals."""
