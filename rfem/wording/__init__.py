"""Records as sentences for an engineer."""
