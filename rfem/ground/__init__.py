"""What a solver is given at its points: properties, weight and pore pressure."""
