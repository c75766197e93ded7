"""bdsim's runtime and diagrams, extended with our solvers: what scripts and files are wired on."""
