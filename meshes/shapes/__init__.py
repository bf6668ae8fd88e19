"""What is to be meshed: ground lines, soils, terrains and solids."""
