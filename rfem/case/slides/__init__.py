"""The keys that say which slides count, how their debris runs and what it may hit."""
