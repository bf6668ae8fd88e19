"""The study folder and its formats."""
