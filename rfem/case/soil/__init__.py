"""A soil's keys: its law, its properties' distributions and trends, and how they vary."""
