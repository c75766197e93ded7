"""A file or a function becomes a checked diagram."""
