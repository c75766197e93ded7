"""The table of one run's metrics."""

from erocket.runs.measuring import labels_of, worth_showing
from erocket.runs.metrics import metric_text
from erocket.runs.record import Run, Status
from erocket.runs.requirements import requirements_from
from erocket.runs.rockets import fall_of
from erocket.tables.writing import Cell, Number, Table


def table_of(run: Run) -> Table:
    """A row for each metric and requirement. A run that is not sound has no metrics to trust."""
    rows: list[list[Cell]] = [["metric", run.diagram]]
    if run.status.sound and fall_of(run.blocks, run):
        rows.append(["status", "fell over"])
    elif run.status is not Status.OK:
        rows.append(["status", str(run.status)])
    metrics = run.metrics if run.status.sound else {}
    labels = labels_of(run.units) | run.extra_labels
    asked = [each.metric for each in requirements_from(list(run.requirements))]
    for name in worth_showing(metrics, asked):
        value = metrics[name]
        rows.append([labels.get(name, name), Number(value, metric_text(value, name))])
    rows += [[text, "met" if met else "MISSED"] for text, met in run.requirements.items()]
    return Table(rows)
