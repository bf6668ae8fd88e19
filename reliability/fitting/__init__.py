"""A soil's statistics from its test results."""
