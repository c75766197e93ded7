"""Exports a diagram, or one group of it, as C code or as an FMU.

`export` runs these steps in order:

- `extent` picks the blocks to export, and finds their inputs and outputs.
- `parameters` finds the numbers that stay adjustable, and `equations` traces the blocks with them.
- `algorithm` puts the traced equations together into the solver's step.
- `c_code` writes that step into `templates/`, and `c_phases` writes its functions:
  - `c_values` sorts the operations by block, and `c_headings` describes each block.
  - `c_flow` makes expressions and `if`s of them, and `c_variables` gives them variables.
  - `c_body` and `c_expressions` write the text, with names from `layouts` and `local_names`.
- `vectors` records a test flight, and `building` compiles the code and replays that flight.
- `fmu` packs the code as an FMU, if one was asked for.
"""
