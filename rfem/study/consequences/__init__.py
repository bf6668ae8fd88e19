"""How a study's slope fails, and what its failures reach."""
