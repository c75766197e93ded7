"""Draws a path scope in three dimensions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from erocket.contracts import Array
from erocket.plotting import style
from erocket.plotting.labels import axis_label, shown_unit
from erocket.plotting.thinning import extremes


def draw_curves(
    axes: Any,
    curves: Sequence[Sequence[str]],
    looks: Sequence[dict[str, Any]],
    signals: Mapping[str, Array],
    units: Mapping[str, str],
) -> None:
    """Clear the 3-D axes and draw the curves, each given as the names of three signals.

    `looks` has the line style of each curve. The last curve casts a shadow, to give depth.
    """
    axes.clear()
    drawn = []
    for names in curves:
        kept = extremes([signals[name] for name in names], 0, len(signals[names[0]]))
        drawn.append(np.array([signals[name][kept] * shown_unit(units[name])[1] for name in names]))
    handles = [axes.plot(*points, **look)[0] for points, look in zip(drawn, looks, strict=True)]
    for axis, name in zip((axes.xaxis, axes.yaxis, axes.zaxis), curves[-1], strict=True):
        axis.set_label_text(axis_label(name, shown_unit(units[name])[0]))
        axis.set_pane_color("white")
    if (every := np.hstack(drawn)).size:
        low, high = every.min(axis=1), every.max(axis=1)
        axes.plot(*drawn[-1][:2], low[2], color=style.FAINT, linewidth=0.8, zorder=1)
        # If all three axes have one unit, draw them to the same scale.
        if len({units[name] for name in curves[-1]}) == 1:
            spans = np.maximum(high - low, 0.4 * (high - low).max() or 1.0)
            start = np.r_[((low + high - spans) / 2)[:2], low[2]]
            axes.set(
                **dict(zip(("xlim", "ylim", "zlim"), np.c_[start, start + spans], strict=True))
            )
            # Matplotlib draws a flat box wider, which would push the label of z off the picture.
            level_share = np.linalg.norm(spans[:2]) / np.linalg.norm(spans)
            axes.set_box_aspect(spans, zoom=min(0.88, 0.75 / level_share))
    axes.locator_params(nbins=5)
    if len(curves) > 1:
        style.legend(axes, handles, [", ".join(names) for names in curves], loc="upper left")
