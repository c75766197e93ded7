"""The pictures of a study."""

import warnings
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from erocket.contracts import Array
from erocket.plotting import style
from erocket.runs.rockets import METRICS
from erocket.studies.job import Job

_MOST_DOTS = 3000
_MOST_LEVELS = 40
_BINS = 10
Table = dict[str, Array]


def names_of(job: Job) -> list[str]:
    """The pictures that a study may have."""
    count = len(job.design.names)
    drawn = {"bands": job.banded, "histograms": True, "trends": count, "map": count > 1}
    return [name for name in drawn if drawn[name]]


def figures_of(
    job: Job, table: Table, varied: list[str], failed: Array, traces: Array
) -> dict[str, Figure]:
    """Metrics are shown for the flights that did not fail; failures have a panel of their own."""
    metrics = {
        label: np.where(np.isfinite(table[name]) & ~failed, table[name], np.nan)
        for name, label in METRICS.items()
    }
    metrics = {label: values for label, values in metrics.items() if np.isfinite(values).any()}
    outcomes = {**metrics, "failed flights [%]": 100.0 * failed}
    heading = f"{job.name}, {len(failed):,} flights"
    figures = {}
    # A cell or a moment that no flight reached is NaN, and is left blank.
    with style.styled(), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        if job.banded:
            figures["bands"] = _bands(job, traces, heading)
        if metrics:
            figures["histograms"] = _histograms(metrics, len(failed), heading)
        if varied:
            figures["trends"] = _trends(outcomes, varied[0], table[varied[0]], heading)
        if len(varied) > 1:
            figures["map"] = _map(outcomes, {name: table[name] for name in varied[:2]}, heading)
    return figures


def _panels(count: int, title: str) -> tuple[Figure, list[Any]]:
    columns = min(count, 3 if count < 10 else 4)
    rows = -(-count // columns)
    figure = style.new_figure(title, (0.6 + 3.3 * columns, 0.5 + 2.4 * rows), window=False)
    figure.suptitle(title)
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _bands(job: Job, traces: Array, heading: str) -> Figure:
    figure = style.new_figure("bands", (8.0, 1.2 + 1.45 * len(job.banded)), window=False)
    figure.suptitle(f"{heading}: percentiles of those still flying")
    rows = figure.subplots(len(job.banded), sharex=True, squeeze=False)[:, 0]
    t = np.linspace(0, job.identity["end"], traces.shape[-1])
    for index, (axes, (name, unit)) in enumerate(zip(rows, job.banded.items(), strict=True)):
        shown, scale = style.shown_unit(unit)
        p5, p25, p50, p75, p95 = scale * np.nanpercentile(traces[:, index], (5, 25, 50, 75, 95), 0)
        axes.fill_between(t, p5, p95, color=style.BLUE, alpha=0.18, lw=0, label="5 to 95 %")
        axes.fill_between(t, p25, p75, color=style.BLUE, alpha=0.35, lw=0, label="25 to 75 %")
        axes.plot(t, p50, color=style.BLUE, label="median")
        axes.set(ylabel=style.axis_label(name, shown), xlim=(0, t[-1]))
    style.legend(rows[0], *rows[0].get_legend_handles_labels())
    rows[-1].set_xlabel("t [s]")
    figure.align_ylabels()
    return figure


def _histograms(metrics: Table, total: int, heading: str) -> Figure:
    figure, panels = _panels(len(metrics), f"{heading}: those that did not fail")
    for axes, (label, values) in zip(panels, metrics.items(), strict=True):
        kept = values[np.isfinite(values)]
        alike = np.ptp(kept) <= 1e-9 * abs(kept).max()
        span = (kept[0] - 0.5, kept[0] + 0.5) if alike else None
        axes.hist(kept, bins=25, range=span, color=style.BLUE)
        axes.set(
            xlabel=label, ylabel="flights" if len(kept) == total else f"of {len(kept)} flights"
        )
        axes.locator_params(axis="x", nbins=5)
        axes.locator_params(axis="y", integer=True)
    return figure


def _levels(values: Array) -> tuple[Array, Array]:
    """The values of a grid, or the middles of bins for draws; and each flight's place in them."""
    levels, places = np.unique(values, return_inverse=True)
    on_grid = len(levels) <= _MOST_LEVELS and (len(levels) < len(values) or len(levels) <= _BINS)
    if values.dtype == object or on_grid or np.allclose(np.diff(levels), levels[1] - levels[0]):
        return levels, places
    edges = np.linspace(levels[0], levels[-1], _BINS + 1)
    return (edges[:-1] + edges[1:]) / 2, np.digitize(values, edges[1:-1])


def _typical(label: str, values: Array, places: Array, count: int) -> Array:
    summary = np.nanmean if label.startswith("failed") else np.nanmedian
    order = np.argsort(places, kind="stable")
    groups = np.split(values[order], np.searchsorted(places[order], np.arange(1, count)))
    return np.array([summary(group) for group in groups])


def _trends(outcomes: Table, name: str, values: Array, heading: str) -> Figure:
    figure, panels = _panels(
        len(outcomes), f"{heading}: each flight, and the median, against {name}"
    )
    levels, places = _levels(values)
    some = slice(None, None, -(-len(values) // _MOST_DOTS))
    for axes, (label, outcome) in zip(panels, outcomes.items(), strict=True):
        if label.startswith("failed"):
            axes.set_ylim(-5, 105)
        else:
            axes.plot(values[some], outcome[some], ".", color=style.BLUE, alpha=0.35, ms=4)
        axes.plot(
            levels, _typical(label, outcome, places, len(levels)), "o-", color=style.VERMILION, ms=3
        )
        axes.set(xlabel=name, ylabel=label)
        if axes is not panels[0]:
            axes.sharex(panels[0])
    panels[-1].autoscale_view(scaley=False)
    return figure


def _map(outcomes: Table, pair: Table, heading: str) -> Figure:
    figure, panels = _panels(len(outcomes), f"{heading}: medians; white where no flight gives one")
    (across, columns), (up, rows) = map(_levels, pair.values())
    for axes, (label, outcome) in zip(panels, outcomes.items(), strict=True):
        cells = _typical(label, outcome, rows * len(across) + columns, len(up) * len(across))
        limits = {"vmin": 0, "vmax": 100} if label.startswith("failed") else {}
        image = axes.imshow(cells.reshape(len(up), -1), origin="lower", aspect="auto", **limits)
        figure.colorbar(image)
        axes.set_title(label)
        axes.grid(False)
        for axis, levels, name in zip((axes.xaxis, axes.yaxis), (across, up), pair, strict=True):
            ticks = np.arange(0, len(levels), -(-len(levels) // 5))
            axis.set_ticks(ticks, [v if isinstance(v, str) else f"{v:.3g}" for v in levels[ticks]])
            axis.set_label_text(name)
    return figure
