"""Realisations over ranks, and their summary."""
