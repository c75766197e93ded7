"""The table that sums up the spread of each metric over a study's flights."""

import numpy as np

from erocket.runs.measuring import worth_showing
from erocket.runs.metrics import metric_text
from erocket.studies import ranking
from erocket.studies.workers.job import Job
from erocket.tables.writing import Cell, Number, Table


def table_of(job: Job, flights: ranking.Table, with_names: bool = False) -> Table:
    """A row for each metric, over the sound flights in which that metric applies.

    `with_names` adds a column of the names by which `--require` knows the metrics.
    """
    sound = ranking.sound_flights(flights)
    count = f"{sound.sum():,} sound flights" + ("" if sound.all() else f" of {len(sound):,}")
    rows: list[list[Cell]] = [
        [count, *["name"] * with_names, "least", "median", "95 % below", "largest"]
    ]
    asked = [each.metric for each in job.requirements]
    for name in worth_showing([name for name in job.labels if name in flights], asked):
        values = flights[name][sound & ~np.isnan(flights[name])]
        if len(values):
            levels = np.percentile(values, (0, 50, 95, 100), method="inverted_cdf")
            # That method picks a real flight's value, but a median may lie between two flights.
            levels[1] = np.median(values)
            label = job.labels[name] + f", in {len(values):,}" * bool(len(values) < sound.sum())
            cells = [Number(level, metric_text(level, name)) for level in levels]
            rows.append([label, *[name] * with_names, *cells])
    return Table(rows)
