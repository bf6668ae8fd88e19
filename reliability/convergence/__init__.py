"""From the factors on nested meshes to the figures that ever finer meshes tend to."""
