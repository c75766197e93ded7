"""A history becomes a Run, with its metrics and its files."""
