"""Puts the columns of a log on one time axis, each with its own samples."""

import numpy as np

from erocket.contracts import Array
from erocket.tables.log_table import TableLog
from erocket.tables.raw import RawColumn, RawLog
from erocket.tables.times import rows_in_order, usual_step

_JUMP = 1000  # A step of this many times the usual one may be a clock that was set.


class Timeline:
    """Gives each column of a log times that increase, in seconds from t = 0."""

    def __init__(
        self, name: str, raw: RawLog, start: float | None, keep_times_before: float
    ) -> None:
        self._name = name
        self._lines = raw.lines if isinstance(raw, TableLog) else None
        first = raw.first
        if first is None:
            # The first row counts, and not the least time, which a damaged row may hold.
            arrays = {id(c.times): c.times for c in raw.columns.values() if len(c.times)}.values()
            first = min((t[np.isfinite(t).argmax()].item() for t in arrays), default=0.0)
        self._first, self._start = first, start or 0.0
        self.first_time = first / 1e9 if isinstance(first, int | np.integer) else float(first)
        if isinstance(raw, TableLog):
            self.first_time += raw.origin
            if start is None and raw.is_plain_time and self.first_time <= keep_times_before:
                self._first = -raw.origin
        self._known: dict[tuple[int, bytes], tuple[Array, Array | slice]] = {}
        """The times and the rows to keep, for each array of times and pattern of empty cells."""
        self._dropped: dict[int, tuple[str, set[int]]] = {}
        """For each array of times, the place of the first row out of order, and all such rows."""
        self._jump = ""
        self._is_thinned = False
        """Whether a table loses so many rows that its layout is the cause, and not damage."""

    def notes(self) -> list[str]:
        notes = [self._jump] if self._jump else []
        if self._dropped:
            place = next(iter(self._dropped.values()))[0]
            count = sum(len(rows) for _, rows in self._dropped.values())
            notes.append(
                f"{place}: the time is repeated or out of order. {count} such row(s) are left out."
            )
        if self._is_thinned:
            notes.append(
                f"{self._name}: many rows share a time, and only the first of them is kept. If the "
                'clock is too coarse, name a finer one, as in columns={"t": "clock [ms]"} or '
                '--column "t=clock [ms]". If several sensors take turns, give each its own columns.'
            )
        return notes

    def samples(self, name: str, column: RawColumn) -> tuple[Array, Array]:
        """A column's times and values, without its empty cells and its rows out of order."""
        values = np.asarray(column.values, dtype=float)
        present = np.isfinite(values) & np.isfinite(column.times)
        key = id(column.times), np.packbits(present).tobytes()
        if key not in self._known:
            self._known[key] = self._ordered(name, column.times, np.flatnonzero(present))
        times, rows = self._known[key]
        return times, values[rows]

    def _ordered(self, name: str, stamps: Array, rows: Array) -> tuple[Array, Array | slice]:
        if stamps.dtype.kind in "iu":
            times = (stamps[rows].astype(np.int64) - int(self._first)) / 1e9
        elif self._first:
            # Rounded to nanoseconds, so that 1235.067 - 1234.567 is 0.5.
            times = np.round(stamps[rows].astype(float) - self._first, 9)
        else:
            times = stamps[rows].astype(float)
        if self._start:
            times = np.round(times - self._start, 9)
        if not len(times):
            return times, rows

        def where(row: int) -> str:
            if self._lines is None:
                return f"{self._name}, {name}, sample {rows[row] + 1}"
            return f"{self._name}, line {self._lines[rows[row]]}"

        keep = rows_in_order(times, where)
        if not keep.all():
            self._is_thinned |= self._lines is not None and (~keep).sum() > max(len(keep) / 4, 10)
            first_place = where(int(keep.argmin()))
            self._dropped.setdefault(id(stamps), (first_place, set()))[1].update(
                rows[~keep].tolist()
            )
        times, rows = times[keep], rows[keep]
        steps = np.diff(times)
        # A column with many empty cells may well pause, and so may a topic.
        is_full = self._lines is not None and len(rows) > len(stamps) / 2
        if is_full and len(steps) > 2 and steps.max() > max(_JUMP * usual_step(times), 10):
            self._jump = (
                f"{where(int(steps.argmax()) + 1)}: the time jumps ahead by {steps.max():.6g} s. "
                "If the clock was set there, use start to begin after the jump."
            )
        times.flags.writeable = False
        return times, slice(None) if len(rows) == len(stamps) else rows
