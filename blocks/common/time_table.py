"""A signal that is given as a table of times and values."""

from typing import Any

import numpy as np
from bdsim.block import EventSource, SourceBlock

from erocket.blocks._base import BlockBase
from erocket.blocks._checks import numbers_in, one_of
from erocket.blocks._parameters import parameter
from erocket.contracts import Array, Signals, Tabulated
from erocket.errors import UsageError

# Moves a time on by a few rounding errors, so that rounding cannot make a jump one step late. It
# is less than the shift by which a solver keeps a step's last stage before a jump.
_JUST_AFTER = 1 + 2.0**-49


def _times(name: str, value: Any) -> Array:
    times = numbers_in(name, value).ravel()
    if not times.size or (np.diff(times) < 0).any():
        raise UsageError(f"{name} must be one or more times that never fall. Sort them.")
    return times


class TimeTable(BlockBase, Tabulated, SourceBlock, EventSource):
    """Plays a table of times and values, such as a thrust curve. A time that is given twice makes a
    jump.

    `before` and `after` choose the output outside the table's times. "hold" keeps the nearest
    value, "linear" extends the nearest line, and "zero" gives 0. after="periodic" repeats the
    table, from its first time to its last.

    Output: out, a number, or a vector if `values` has a row for each time.

    Example:
        thrust = blocks.TimeTable([0, 0.2, 3, 3], [0, 25, 14, 0], bd=bd, name="thrust")
        rocket = blocks.VerticalRocket(bd=bd, name="rocket")
        bd.connect(thrust.out, rocket.thrust)
    """

    role = "reference"
    outlabels = ("out",)

    times: Array = parameter("The times, in order [s]", _times)
    values: Array = parameter("The output at each time", numbers_in)
    between: str = parameter(
        'What it gives between two times: "linear" or "hold"', one_of("linear", "hold")
    )
    before: str = parameter(
        'What it gives before the first time: "hold", "linear" or "zero"',
        one_of("hold", "linear", "zero"),
    )
    after: str = parameter(
        'What it gives after the last time: "hold", "linear", "zero" or "periodic"',
        one_of("hold", "linear", "zero", "periodic"),
    )

    def __init__(
        self,
        times: Any = (0.0, 1.0),
        values: Any = (0.0, 1.0),
        *,
        between: str = "linear",
        before: str = "hold",
        after: str = "hold",
        **blockargs: Any,
    ) -> None:
        super().__init__(**blockargs)
        self.declare(times=times, values=values, between=between, before=before, after=after)
        self._check_table()

    def _check_table(self) -> None:
        if len(self.values) != len(self.times):
            raise UsageError(
                f"{self.name} has {len(self.times)} times and {len(self.values)} values. "
                "Give a value, or a row of values, for each time."
            )
        if self.after == "periodic" and self.times[0] == self.times[-1]:
            raise UsageError(f"{self.name} is periodic, so its last time must be after its first.")

    def check(self) -> None:
        """The sizes are checked here, since --set changes times and values one at a time."""
        super().check()
        self._check_table()

    def start(self, simstate: Any) -> None:
        """Tell the solver of the jumps, so that it ends a step at each."""
        super().start(simstate)
        if simstate is None:
            return
        times, rows = self.times, self.values.reshape(len(self.times), -1)
        changes = np.diff(rows, axis=0).any(axis=1)
        is_jump = changes & ((np.diff(times) == 0) | (self.between == "hold"))
        jumps = np.r_[times[0], times[1:][is_jump], times[-1]]
        if self.after == "periodic":
            period = times[-1] - times[0]
            jumps = np.add.outer(np.arange(0, simstate.tf - times[0], period), jumps[:-1])
        for time in np.unique(jumps[(jumps > 0) & (jumps < simstate.tf)]):
            simstate.declare_event(self, float(time))

    def table(self, times: Array) -> list[Array]:
        known, rows = self.times, self.values.reshape(len(self.times), -1)
        first, last, shift = known[0], known[-1], times * (_JUST_AFTER - 1)
        if self.after == "periodic":
            cycles = np.maximum(np.floor((times + shift - first) / (last - first)), 0)
            times = times - cycles * (last - first)
        is_before, is_after = times + shift < first, times - shift > last
        row = np.maximum(np.searchsorted(known, times + shift, side="right") - 1, 0)
        # The slope is that of the interval which holds the time, or else of the nearest interval.
        left = np.minimum(row, max(len(known) - 2, 0))
        right = np.minimum(left + 1, len(known) - 1)
        width = known[right] - known[left]
        slope = (rows[right] - rows[left]) / np.where(width > 0, width, np.inf)[:, None]
        manner = np.where(is_before, self.before, np.where(is_after, self.after, self.between))
        out = rows[row] + slope * np.where(manner == "linear", times - known[row], 0.0)[:, None]
        out[manner == "zero"] = 0.0
        return [out[:, 0] if rows.shape[1] == 1 else out.reshape(-1, *self.values.shape[1:])]

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        return [self.table(np.array([t]))[0][0]]

    def traceable_output(self, t: float, inputs: Signals, state: Array) -> Signals:
        """`output` in a form that compiles. Exported code uses it, since it cannot call `table`."""
        known, rows = self.times, self.values.reshape(len(self.times), -1)
        first, last, shift = known[0], known[-1], t * (_JUST_AFTER - 1)
        if self.after == "periodic":
            t = t - np.maximum(np.floor((t + shift - first) / (last - first)), 0) * (last - first)
        row = np.searchsorted(known[1:], t + shift, side="right") if len(known) > 1 else 0

        def by_manner(manner: str) -> Any:
            """Whether the table has this manner at the time t."""
            later = np.where(t - shift > last, self.after == manner, self.between == manner)
            return np.where(t + shift < first, self.before == manner, later)

        out = np.take(rows, row, axis=0)
        if len(known) > 1 and "linear" in (self.before, self.between, self.after):
            left = np.minimum(row, len(known) - 2)
            width = np.take(known, left + 1) - np.take(known, left)
            rise = np.take(rows, left + 1, axis=0) - np.take(rows, left, axis=0)
            since = np.where(by_manner("linear"), t - np.take(known, row), 0.0)
            out = out + rise / np.where(width > 0, width, np.inf) * since
        if "zero" in (self.before, self.after):
            out = np.where(by_manner("zero"), 0.0, out)
        return [out[0] if rows.shape[1] == 1 else out.reshape(self.values.shape[1:])]
