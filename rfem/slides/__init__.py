"""A mechanism as a slide: its volume, its failure mode and its runout."""
