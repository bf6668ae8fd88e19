"""The version, which every package may read."""

__version__ = "0.1.0"
