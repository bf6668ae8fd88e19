"""Meshing a 2-D section in quadrilaterals."""
