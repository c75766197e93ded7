"""Reads waypoint files and flight logs, in their many forms, and writes tables of results.

`reading.read_table` reads a waypoint file, and refuses every fault. `log.open_log` reads a log, and
leaves out damaged rows with a note. Both find a table's header, numbers and units in the same way.
`writing.Table` is a table of results, as CSV, Markdown, LaTeX or HTML.
"""
