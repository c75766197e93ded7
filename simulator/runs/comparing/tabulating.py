"""Lays out the metrics of several runs as tables."""

from collections.abc import Mapping

from erocket.runs.comparing.caveats import stepped_signals
from erocket.runs.measuring import USUAL, in_order, worth_showing
from erocket.runs.metrics import StepFigures, metric_text
from erocket.runs.record import Run
from erocket.runs.requirements import requirements_from
from erocket.runs.rockets import fall_of
from erocket.runs.tabulating import metric_labels, status_text
from erocket.tables.writing import Cell, Number, Table

Metrics = Mapping[str, Mapping[str, float]]
"""For each run's label, its metrics by name."""


def metric_names(runs: Mapping[str, Run]) -> list[str]:
    """The name of each metric that any of the runs can have."""
    return list(dict.fromkeys(name for run in runs.values() for name in metric_labels(run)))


def shown_metrics(runs: Mapping[str, Run]) -> list[str]:
    """The names of the metrics in the summary: the main ones, and those with a requirement."""
    required = requirements_from([text for run in runs.values() for text in run.requirements])
    return worth_showing(metric_names(runs), [each.metric for each in required])


def summary(runs: Mapping[str, Run], metrics: Metrics, end: float) -> Table:
    """The table to show: a column for each run, and a row for each metric and requirement."""
    rows: list[list[Cell]] = [[f"0 to {end:g} s", *runs]]
    if any(not run.status.sound or fall_of(run.blocks, run) for run in runs.values()):
        rows.append(["status", *map(status_text, runs.values())])
    labels = _row_labels(runs, metrics)
    for name in shown_metrics(runs):
        # A metric that the runs give in different units, or of different signals, gets a row for
        # each, so that every number stands under its own label.
        values: dict[str, dict[str, float]] = {}
        for run in (run for run in runs if name in metrics[run]):
            values.setdefault(labels[run].get(name, name), {})[run] = metrics[run][name]
        for label, found in values.items():
            cells = (Number(value, metric_text(value, name)) for value in map(found.get, runs))
            rows.append([label, *cells])
    words = {True: "met", False: "MISSED", None: None}
    for text in dict.fromkeys(text for run in runs.values() for text in run.requirements):
        rows.append([text, *(words[run.requirements.get(text)] for run in runs.values())])
    return Table(rows)


def every_metric(runs: Mapping[str, Run], metrics: Metrics) -> Table:
    """The table of metrics.csv: a row for each run, and a column for each metric."""
    names = in_order([*USUAL, *metric_names(runs)])
    rows = ([label, run.status, *map(metrics[label].get, names)] for label, run in runs.items())
    return Table([["run", "status", *names], *rows])


def _row_labels(runs: Mapping[str, Run], metrics: Metrics) -> dict[str, dict[str, str]]:
    """Each run's metric labels. If the runs step different signals, the labels name the signal."""
    labels = {label: metric_labels(run) for label, run in runs.items()}
    stepped = stepped_signals(runs, metrics)
    if len(set(stepped.values())) > 1:
        for label, name in stepped.items():
            own = labels[label]
            own |= {figure: own[f"{figure}_{name}"] for figure in StepFigures._fields}
    return labels
