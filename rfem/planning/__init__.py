"""The next borehole, a design for a target reliability, and a study's cost."""
