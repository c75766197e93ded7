"""Measures how far the runs of a comparison are from flight logs."""

from collections.abc import Mapping

import numpy as np

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.plotting.labels import axis_label, shown_unit
from erocket.runs.comparing.caveats import common_units
from erocket.runs.metrics import metric_text, rms
from erocket.runs.record import Run
from erocket.signals import TEXTBOOK_SIGNALS, UNITS
from erocket.tables.log import Column, OpenLog
from erocket.tables.writing import Cell, Number, Table

# If fewer rows of a longer log fall within the run, the RMS difference means little: warn.
_LEAST_ROWS = 10
_MOST_NAMED = 12  # columns in one message


class Differences:
    """The RMS differences between runs and flight logs, at the logs' own times up to `end`.

    Runs that are not sound are left out. The results are in the attributes.
    """

    def __init__(self, logs: Mapping[str, OpenLog], runs: Mapping[str, Run], end: float) -> None:
        self._runs = {label: run for label, run in runs.items() if run.status.sound}
        self._units = common_units(runs)
        self._units_of_runs = [run.units for run in runs.values()]
        self._end = end if self._runs else np.inf
        self.curves: dict[str, dict[str, Array]] = {}
        """For each log, the signals to plot, each as a row of times and a row of values."""
        self.notes: list[str] = []
        self.rms: dict[str, dict[str, dict[str, float]]] = {label: {} for label in logs}
        """The RMS differences in SI units and radians, by log, then by run, then by signal."""
        self.tables: list[Table] = []
        """For each log, the table to show."""
        self.captions: dict[str, str] = {}
        """For each signal, the text above its plot."""
        self.rows: list[list[Cell]] = [[*"log run signal unit rms from to rows".split()]]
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
            self._check_unit(label, heading, column, name)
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

    def _check_unit(self, label: str, heading: str, column: Column, name: str) -> None:
        """Raise UsageError unless a log's column is in the unit of each run's signal `name`."""
        if column.unknown_unit:
            raise UsageError(column.unknown_unit)
        for unit in (units.get(name) for units in self._units_of_runs):
            if not (unit and column.unit) or unit == column.unit:
                continue
            # The reader of logs gives a column with no unit the usual unit of its name.
            if name in TEXTBOOK_SIGNALS and column.unit == UNITS[name]:
                self.notes.append(
                    f"{label}: {heading} is taken to be in {unit}, as in the run. If that is "
                    f"right, head the column '{heading} [{unit}]'."
                )
                continue
            raise UsageError(
                f"{label} has {heading} in {column.unit}, and the run in {unit}. "
                "Mend the unit, or rename the column."
            )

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
        heading = f"RMS difference from {label}, {first:g} to {last:g} s"
        table: list[list[Cell]] = [[heading, *self._runs]]
        for name, (times, values) in log.items():
            unit = self._units[name]
            shown, scale = shown_unit(unit)
            cells = []
            for run_label, run in self._runs.items():
                value = None
                if name in run:
                    found = rms(np.interp(times, run["t"], run[name]) - values)
                    span = [float(times[0]), float(times[-1]), len(times)]
                    self.rows.append([label, run_label, name, unit, found, *span])
                    self.rms[label].setdefault(run_label, {})[name] = found
                    value = found * scale
                cells.append(Number(value, metric_text(value)))
            table.append([axis_label(name, shown), *cells])
            values_text = ", ".join(cell.text for cell in cells)
            caption = f"RMS difference from {label}: {values_text} {shown}".strip()
            self.captions[name] = f"{self.captions.get(name, '')}\n{caption}".strip()
        self.tables.append(Table(table))
        for run_label, run in self._runs.items():
            if any(_skips(run, times) for name, (times, _) in log.items() if name in run):
                self.notes.append(
                    f"{run_label} is logged only every {run.dt * run.log_every:g} s, so its "
                    f"difference from {label} includes the error of straight lines between its "
                    "rows. Log every step."
                )


def _skips(run: Run, times: Array) -> bool:
    """Whether the step nearest to any of these times was left out of the run's log."""
    steps = np.rint(times[times < run["t"][-1] - run.dt / 2] / run.dt)
    return bool((steps % run.log_every).any())
