"""The `erocket` command line.

`app` is the program. `result_commands`, `study_commands` and `file_commands` declare the commands,
and `options` the options that they share. Each command's work is in a module of its own, such as
`flying` for `run` and `sweeping` for `sweep`; `files` has the four small commands. Those modules
are imported only when their command runs, so `--help` is quick.

Output is shared: `terminal` has tables, progress bars and figures, `summary` the report of one run,
`publishing` the figures and tables for a document, `shell` the commands that a user can paste,
and `live` the windows of `--watch` and `--tune`.
"""
