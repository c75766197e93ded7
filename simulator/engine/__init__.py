"""A tape becomes machine code, in this process and with no C compiler.

A `Formula` is a tape that reads and writes arrays. It is cut into `sections`, `assembly.py` writes
those in LLVM's language, and `machine.py` compiles them. A `Batch` runs formulas on many rows,
and with `lanes` for several flights at once. `normals.py` draws a study's noise.
"""
