"""The results of a site investigation, and their statistics."""
