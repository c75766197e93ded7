"""A Model becomes a history. The solvers know nothing of rockets."""
