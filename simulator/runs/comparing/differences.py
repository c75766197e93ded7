"""Measures how far the runs of `erocket compare` are from flight logs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.plotting.labels import axis_label, shown_unit
from erocket.runs.metrics import metric_text
from erocket.runs.record import Run
from erocket.tables.log import Column, OpenLog

# If fewer rows of a longer log fall within the run, the RMS difference means little: warn.
_LEAST_ROWS = 10
_MOST_NAMED = 12  # columns in one message


class Differences:
    """The RMS differences between runs and flight logs, at the logs' own times up to `end`.

    Runs that are not sound are left out. The results are in the attributes.
    """

    def __init__(self, logs: Mapping[str, OpenLog], runs: Mapping[str, Run], end: float) -> None:
        self._runs = {label: run for label, run in runs.items() if run.status.sound}
        self._units = {n: unit for run in runs.values() for n, unit in run.units.items()}
        self._end = end if self._runs else np.inf
        self.curves: dict[str, dict[str, Array]] = {}
        """For each log, the signals to plot, each as a row of times and a row of values."""
        self.notes: list[str] = []
        self.tables: list[list[list[str]]] = []
        """For each log, the table to print."""
        self.captions: dict[str, str] = {}
        """For each signal, the text above its plot."""
        self.rows: list[list[Any]] = [["log", "run", "signal", "unit", "rms", "from", "to", "rows"]]
        """The rows of differences.csv."""
        for label, log in logs.items():
            self.curves[label] = self._shared_columns(label, log)
            if self._runs:
                self._measure(label, self.curves[label])

    def _shared_columns(self, label: str, log: OpenLog) -> dict[str, Array]:
        """The log's columns that are signals of a run too, cut to the time that the runs cover.

        A column takes the signal's name, even if its case differs.
        """
        by_lower = {name.lower(): name for name in self._units if name not in log.columns}
        shared, others = {}, []
        for heading, column in log.columns.items():
            name = heading if heading in self._units else by_lower.pop(heading.lower(), None)
            if name is None or name == "t":
                others.append(heading)
                continue
            if column.unknown_unit:
                raise UsageError(column.unknown_unit)
            unit = self._units[name]
            if unit and column.unit and unit != column.unit:
                raise UsageError(
                    f"{label} has {heading} in {column.unit}, and the run in {unit}. "
                    "Mend the unit, or rename the column."
                )
            shared[name] = column
        listing = ", ".join(others[:_MOST_NAMED])
        listing += f" and {len(others) - _MOST_NAMED} more" * (len(others) > _MOST_NAMED)
        if not shared:
            raise UsageError(
                f"No column of {label} ({listing}) is named as a signal of the run. Rename them, "
                f"with --column SIGNAL=COLUMN. The signals are: {', '.join(self._units)}."
            )
        self.notes += log.notes
        spans = {(column.times[0], column.times[-1]) for column in shared.values()}
        curves = {
            name: self._within_runs(label if len(spans) == 1 else f"{name} in {label}", column)
            for name, column in shared.items()
        }
        if others:
            self.notes.append(f"{label}: no run has {listing}.")
        self.notes = list(dict.fromkeys(filter(None, self.notes)))
        return curves

    def _within_runs(self, label: str, column: Column) -> Array:
        """A column's times and values while the runs last. What is not compared gets a note."""
        t, end = column.times, self._end
        during = (t >= 0) & (t <= end + 1e-9)
        span = f"{label} covers t = {t[0]:.10g} to {t[-1]:.10g} s, and the run 0 to {end:g} s."
        if not during.any():
            raise UsageError(f"{span} Say with --start when in the log the flight begins.")
        if during.sum() < min(np.count_nonzero(t >= 0), _LEAST_ROWS):
            cure = "If its time is not in seconds, say so in the header, as in t [ms]."
            if during.sum() < 2:
                raise UsageError(f"{span} They share only one row. {cure}")
            self.notes.append(f"{span} They share only {during.sum()} rows. {cure}")
        if self._runs and (t[0] > 1e-9 or t[-1] < end - 1e-9):
            shift = " --start moves the log in time." * bool(t[0] > 1e-9)
            self.notes.append(f"{span} Only the time that they share is compared.{shift}")
        if hole := column.hole(end):
            self.notes.append(f"{hole} That time is not compared.")
        self.notes.append(column.gap)
        return np.array([t[during], column.values[during]])

    def _measure(self, label: str, log: dict[str, Array]) -> None:
        """Add the RMS differences between one log and each run to the tables, captions and rows."""
        first, last = min(t[0] for t, _ in log.values()), max(t[-1] for t, _ in log.values())
        table = [[f"RMS difference from {label}, {first:g} to {last:g} s", *self._runs]]
        for name, (times, values) in log.items():
            unit = self._units[name]
            shown, scale = shown_unit(unit)
            cells = []
            for run_label, run in self._runs.items():
                rms = None
                if name in run:
                    errors = np.interp(times, run["t"], run[name]) - values
                    rms = float(np.sqrt(np.mean(errors**2)))
                    span = [float(times[0]), float(times[-1]), len(times)]
                    self.rows.append([label, run_label, name, unit, rms, *span])
                cells.append(metric_text(None if rms is None else rms * scale))
            table.append([axis_label(name, shown), *cells])
            caption = f"RMS difference from {label}: {', '.join(cells)} {shown}".strip()
            self.captions[name] = f"{self.captions.get(name, '')}\n{caption}".strip()
        self.tables.append(table)
