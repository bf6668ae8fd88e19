"""The depth-averaged flow of a slide's debris."""
