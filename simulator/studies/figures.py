"""The pictures of a study."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from erocket.contracts import Array
from erocket.plotting import style
from erocket.plotting.labels import axis_label, shown_unit
from erocket.runs.measuring import USUAL, worth_showing
from erocket.studies.design import Design
from erocket.studies.maps import draw_metric, draw_passes, key_to_maps, levels_of, medians
from erocket.studies.ranking import Table, failed_flights, sound_flights
from erocket.studies.workers.job import Job

_MOST_DOTS = 3000
_MOST_PANELS = 11
_MOST_VECTOR_DOTS = 300  # More are saved as an image within a vector file, to keep that file small.
# The least width of a printed panel, in inches. A map needs room for its colour bar.
_PLOT_WIDTH, _MAP_WIDTH = 1.65, 2.3
# A printed page holds this many rows of panels, each as tall as so many plots against time.
_MOST_ROWS, _ROW_HEIGHT = 5, 1.5


@dataclass(frozen=True)
class _Metric:
    """One metric over all flights, with the bounds that requirements put on it."""

    label: str
    values: Array
    """NaN where a flight was not sound, or where the metric does not apply."""
    bounds: list[float]

    @property
    def infinite(self) -> str:
        """The word for an infinite value of this metric."""
        return "never" if "time" in self.label else "no limit"


def names_of(job: Job, design: Design) -> list[str]:
    """The names of the pictures that a study may draw, which are known before it flies."""
    count = len(design.names)
    drawn = {"bands": job.banded, "histograms": True, "trends": count, "map": count > 1}
    drawn["touchdowns"] = "miss_x" in job.labels
    return [name for name in drawn if drawn[name]]


def figures_of(job: Job, table: Table, varied: list[str], traces: Array) -> dict[str, Figure]:
    """The study's figures, by name. Metrics are shown only for the sound flights."""
    sound, passed = sound_flights(table), ~failed_flights(table)
    asked = [each.metric for each in job.requirements]
    # There is room for only so many panels. The margins and a diagram's own metrics come before the
    # usual metrics, since the user asked for them.
    others = sorted(worth_showing([n for n in job.labels if n in table]), key=USUAL.__contains__)
    metrics = [
        _Metric(job.labels[name], values, [r.bound for r in job.requirements if r.metric == name])
        for name in dict.fromkeys([*asked, *others])
        if not np.isnan(values := np.where(sound, table[name], np.nan)).all()
    ][:_MOST_PANELS]
    heading = f"{job.name}, {len(sound):,} flights"
    figures = {}
    # A cell or a time that no flight reached is NaN. It is left blank, and needs no warning.
    with style.styled(), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        if job.banded:
            figures["bands"] = _bands(job, traces, heading)
        if metrics:
            figures |= _histograms(metrics, heading)
        if np.isfinite(table.get("miss_x", np.nan)).any():
            figures["touchdowns"] = _touchdowns(job, table, passed, heading)
        if varied:
            figures |= _trends(metrics, passed, varied[0], table[varied[0]], heading)
        if len(varied) > 1:
            figures |= _map(metrics, passed, {n: table[n] for n in varied[:2]}, heading)
    return figures


def _panels(
    name: str, count: int, title: str, least_width: float = _PLOT_WIDTH
) -> tuple[dict[str, Figure], list[Any]]:
    """New figures, by name, with `count` axes in a grid. Only print may need more than one."""
    columns = min(count, 3 if count < 10 else 4)
    if width := style.page_width():
        columns = max(1, min(columns, int(width / least_width)))
    figures, panels = {}, []
    for key, page in style.pages(name, range(count), _MOST_ROWS * columns).items():
        rows = -(-len(page) // columns)
        size = max(0.6 + 3.3 * columns, 6.5), 0.5 + 2.4 * rows
        figure = figures[key] = style.new_figure(title, size, False, _ROW_HEIGHT * rows)
        figure.suptitle(title)
        panels += [figure.add_subplot(rows, columns, i + 1) for i in range(len(page))]
    return figures, panels


def _dots(axes: Any, across: Array, up: Array, marker: str, **look: Any) -> None:
    """Plot a marker for each flight."""
    many = len(across) > _MOST_VECTOR_DOTS
    axes.plot(across, up, marker, ms=style.marker_size(4), rasterized=many, **look)


def _bands(job: Job, traces: Array, heading: str) -> Figure:
    """Percentiles of the main signals against time, and the share of flights that they cover."""
    flying = 100 * np.isfinite(traces).any(axis=1).mean(axis=0)
    # Without that share, bands that narrow as flights fall would look like a recovery.
    some_end = bool((flying < 100).any())
    count = len(job.banded) + some_end
    figure = style.new_figure("bands", (8.0, 1.2 + 1.45 * count), window=False, rows=count)
    figure.suptitle(f"{heading}: percentiles of those still flying")
    rows = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    t = np.linspace(0, job.end, traces.shape[-1])
    for index, (axes, (name, unit)) in enumerate(zip(rows, job.banded.items(), strict=False)):
        shown, scale = shown_unit(unit)
        percentile = np.nanpercentile if np.isnan(traces[:, index]).any() else np.percentile
        p5, p25, p50, p75, p95 = scale * percentile(traces[:, index], (5, 25, 50, 75, 95), 0)
        axes.fill_between(t, p5, p95, color=style.BLUE, alpha=0.18, lw=0, label="5 to 95 %")
        axes.fill_between(t, p25, p75, color=style.BLUE, alpha=0.35, lw=0, label="25 to 75 %")
        axes.plot(t, p50, color=style.BLUE, label="median")
        axes.set(ylabel=axis_label(name, shown), xlim=(0, t[-1]))
    if some_end:
        rows[-1].plot(t, flying, color=style.VERMILION, drawstyle="steps-pre")
        rows[-1].set(ylabel="still flying [%]", ylim=(-5, 105))
    style.legend(rows[0], *rows[0].get_legend_handles_labels())
    rows[-1].set_xlabel("t [s]")
    figure.align_ylabels()
    return figure


def _touchdowns(job: Job, table: Table, passed: Array, heading: str) -> Figure:
    """Where the flights landed, seen from above. A planar rocket's sink rate is plotted as y."""
    figure = style.new_figure("touchdowns", (6.4, 5.2), window=False)
    landed = np.isfinite(table["miss_x"])
    figure.suptitle(f"{heading}: {landed.sum():,} touchdowns around the pad")
    up = "miss_y" if np.isfinite(table["miss_y"]).any() else "touchdown_sink"
    axes = figure.add_subplot(xlabel="x from the pad [m]", ylabel=job.labels[up])
    for label, flights, mark, colour in (
        ("passed", passed & landed, ".", style.BLUE),
        ("failed", ~passed & landed, "x", style.VERMILION),
    ):
        if flights.any():
            across, upwards = (table[name][flights][:_MOST_DOTS] for name in ("miss_x", up))
            _dots(axes, across, upwards, mark, color=colour, alpha=0.6, label=label)
    rings = [(np.nanpercentile(table["miss"], 95, method="inverted_cdf"), "95 % within", ":")]
    rings += [(each.bound, "required", "--") for each in job.requirements if each.metric == "miss"]
    for radius, text, dashes in rings:
        look: Any = {"color": style.INK, "ls": dashes, "lw": 1, "label": f"{text} {radius:.2g} m"}
        if up == "miss_y":
            angles = np.linspace(0, 2 * np.pi, 200)
            axes.plot(radius * np.cos(angles), radius * np.sin(angles), **look)
        else:
            axes.vlines([-radius, radius], 0, 1, transform=axes.get_xaxis_transform(), **look)
    if up == "miss_y":
        axes.plot(0, 0, "+", color=style.INK, ms=style.marker_size(12))
        axes.set(adjustable="datalim", aspect="equal", ylabel="y from the pad [m]")
    style.legend(axes, *axes.get_legend_handles_labels())
    return figure


def _histograms(metrics: list[_Metric], heading: str) -> dict[str, Figure]:
    figures, panels = _panels("histograms", len(metrics), f"{heading}: the sound ones")
    for axes, metric in zip(panels, metrics, strict=True):
        kept = metric.values[np.isfinite(metric.values)]
        if len(kept):
            alike = np.ptp(kept) <= 1e-9 * abs(kept).max()
            span = (kept[0] - 0.5, kept[0] + 0.5) if alike else None
            axes.hist(kept, bins=25, range=span, color=style.BLUE)
            axes.locator_params(axis="x", nbins=5)
            axes.locator_params(axis="y", integer=True)
        else:
            axes.set(xticks=[], yticks=[])
        for bound in metric.bounds:
            axes.axvline(bound, color=style.INK, linestyle="--", linewidth=1)
        if infinite := np.isinf(metric.values).sum():
            axes.set_title(f"{metric.infinite} in {infinite:,}", color=style.VERMILION, loc="right")
        axes.set(xlabel=metric.label, ylabel="flights")
    return figures


def _trends(
    metrics: list[_Metric], passed: Array, name: str, values: Array, heading: str
) -> dict[str, Figure]:
    """The pass rate and each metric against one varied parameter."""
    title = f"{heading}: each flight, and the median, against {name}"
    figures, (first, *panels) = _panels("trends", 1 + len(metrics), title)
    levels, places = levels_of(values)
    rates = 100 * np.bincount(places, passed, len(levels)) / np.bincount(places, None, len(levels))
    first.plot(levels, rates, "o-", color=style.GREEN, ms=style.marker_size(3))
    first.set(xlabel=name, ylabel="flights that pass [%]", ylim=(-5, 105))
    some = slice(None, None, -(-len(values) // _MOST_DOTS))
    for axes, metric in zip(panels, metrics, strict=True):
        axes.sharex(first)
        _dots(axes, values[some], metric.values[some], ".", color=style.BLUE, alpha=0.35)
        typical = medians(metric.values, places, len(levels))
        axes.plot(levels, typical, "o-", color=style.VERMILION, ms=style.marker_size(3))
        for bound in metric.bounds:
            axes.axhline(bound, color=style.INK, linestyle="--", linewidth=1)
        if len(beyond := values[some][np.isinf(metric.values[some])]):
            top = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            _dots(axes, beyond, np.ones(len(beyond)), "^", color=style.INK, **top)
            axes.set_title(f"▲ {metric.infinite}", loc="right", fontsize=8)
        if not (np.isfinite(metric.values).any() or metric.bounds):
            axes.set_yticks([])
        axes.set(xlabel=name, ylabel=metric.label)
    first.autoscale_view(scaley=False)
    # In print there is no heading to say what the dots and the line are.
    if style.page_width() and panels:
        for figure in figures.values():
            style.legend(figure, panels[0].lines[:2], ["a flight", "median"])
    return figures


def _map(metrics: list[_Metric], passed: Array, pair: Table, heading: str) -> dict[str, Figure]:
    """The pass rate and each metric's median over a `pair` of varied parameters."""
    title = f"{heading}: where they pass, and their medians"
    figures, panels = _panels("map", 1 + len(metrics), title, _MAP_WIDTH)
    (across, columns), (up, rows) = map(levels_of, pair.values())
    cells, shape = rows * len(across) + columns, (len(up), len(across))
    leftmost = [axes for axes in panels if axes.get_subplotspec().is_first_col()]
    gaps: dict[Figure, set[str]] = {figure: set() for figure in figures.values()}
    gaps[panels[0].figure] |= draw_passes(panels[0], passed, cells, shape)
    for axes, metric in zip(panels[1:], metrics, strict=True):
        gaps[axes.figure] |= draw_metric(axes, metric.values, cells, shape, metric.infinite)
        axes.set_title(metric.label)
    for axes in panels:
        for axis, levels, name in zip((axes.xaxis, axes.yaxis), (across, up), pair, strict=True):
            ticks = np.arange(0, len(levels), -(-len(levels) // 5))
            axis.set_ticks(ticks, [v if isinstance(v, str) else f"{v:.3g}" for v in levels[ticks]])
            axis.set_label_text(name)
        # The maps in a row have the same vertical axis, and a page has no room to repeat it.
        if style.page_width() and axes not in leftmost:
            axes.set(ylabel="", yticks=[])
    for figure, kinds in gaps.items():
        key_to_maps(figure, kinds)
    return figures
