"""Matplotlib figures, drawn from plain arrays. Nothing here knows of blocks or runs.

`scopes` draws a diagram's scopes, with `space_path` for paths in 3-D. `overlay` compares runs,
`log_columns` plots a flight log, and `animation` plays a flight. All take their look from `style`
and their units from `labels`.

`publishing` saves any of them for print. `style` then sizes the figure for the page, and `fitting`
and `wrapping` keep its text on the page.

Two modules keep drawing quick: `thinning` picks the samples of a long signal that can be seen, and
`repainting` redraws only what has changed in a window.
"""
