"""Choosing a mesh, and estimating its error."""
