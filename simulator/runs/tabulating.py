"""The table of one run's metrics."""

from erocket.runs.measuring import labels_of, worth_showing
from erocket.runs.metrics import metric_text
from erocket.runs.record import Run, Status
from erocket.runs.requirements import requirements_from
from erocket.runs.rockets import fall_of
from erocket.tables.writing import Cell, Number, Table

NO_METRICS = "To get step metrics, log a signal as NAME and its reference as NAME_d."


def metric_labels(run: Run) -> dict[str, str]:
    """The label, with its unit, of each metric that the run can have, by the metric's name."""
    return labels_of(run.units) | run.extra_labels


def status_text(run: Run) -> str:
    return "fell over" if run.status.sound and fall_of(run.blocks, run) else str(run.status)


def html_of_metrics(table: Table) -> str:
    """A table of metrics for a notebook or, if it is empty, how to get some."""
    return table.html() if len(table.rows) > 1 else f"<p>{NO_METRICS}</p>"


def table_of(run: Run) -> Table:
    """A row for each metric and requirement. A run that is not sound has no metrics to trust."""
    rows: list[list[Cell]] = [["metric", run.diagram]]
    if (status := status_text(run)) != Status.OK:
        rows.append(["status", status])
    metrics = run.metrics if run.status.sound else {}
    labels = metric_labels(run)
    asked = [each.metric for each in requirements_from(run.requirements)]
    for name in worth_showing(metrics, asked):
        value = metrics[name]
        rows.append([labels.get(name, name), Number(value, metric_text(value, name))])
    rows += [[text, "met" if met else "MISSED"] for text, met in run.requirements.items()]
    return Table(rows)
