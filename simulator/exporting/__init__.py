"""A diagram, or one group of it, as C code or as an FMU."""
