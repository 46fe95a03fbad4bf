"""Plugin formats: each is a thin adapter around the run time."""
