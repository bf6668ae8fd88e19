"""The report of a study or a sweep, as one HTML file."""
