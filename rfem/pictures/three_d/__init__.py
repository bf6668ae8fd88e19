"""Scenes in three dimensions by PyVista, for the viewer, for pictures and for the report."""
