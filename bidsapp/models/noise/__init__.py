"""Models of the noise in a series."""
