"""Sharing a study's solves and fields among ranks, and following their progress."""
