"""Sets flights side by side, for `erocket.compare` and for the command of that name.

Start with `comparison`. `sources` turns what the user named into runs, `differences` holds the
runs against flight logs, `caveats` finds what makes the runs unlike, and `tabulating` lays out
their metrics.
"""
