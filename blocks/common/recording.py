"""A recorded log, played as a source."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from bdsim.block import EventSource, SourceBlock

from erocket.bdsim_internals import is_output_wired
from erocket.blocks._base import BlockBase, warn
from erocket.blocks._parameters import parameter
from erocket.blocks.common._log_ports import LATEST_START, open_once, port_name, ports_of
from erocket.contracts import Array, Signals, Tabulated
from erocket.errors import UsageError, suggest
from erocket.signals import UNITS
from erocket.tables.log import Column, OpenLog

_RESERVED_NAMES = ("file", "units", "name", "bd", "id", "type", "pos", "nin", "nout")
# Moves a time on by a few rounding errors, so that rounding cannot make a jump one step late. It
# is less than the shift by which a solver keeps a step's last stage before a jump.
_JUST_AFTER = 1 + 2.0**-49
# Steps are recognised only in this many samples or more, and only if the samples are further apart
# than this. Between closer ones, such as a run's own, a ramp does no harm.
_LEAST_SAMPLES, _FINE_PERIOD = 20, 0.002  # samples, s


def _path(name: str, value: Any) -> str:
    if not isinstance(value, (str, os.PathLike)):
        raise UsageError(f"{name} takes the path of a log, not {type(value).__name__}.")
    return os.fspath(value)


class Recording(BlockBase, Tabulated, SourceBlock, EventSource):
    """Plays back a flight log, in SI units and radians. Each column keeps its own times.

        out(t) = a straight line between the samples before and after t
        out(t) = the latest sample, for a column that is held

    Use `hold` for a logged command, since the computer that logged it also held it between samples.
    If `hold` is not given, a column that plainly moves in steps is held, with a note. The log must
    last as long as the run. docs/logs.md describes the files that can be read.

    Outputs: one for each column, named after it. The columns v[0], v[1], ... make one vector, v.

    Example:
        servo = {"gamma": "-servo [deg]"}
        flight = blocks.Recording("flight.csv", columns=servo, hold=True, bd=bd, name="flight")
        rocket = blocks.PitchRocket(bd=bd, name="rocket")
        bd.connect(flight.gamma, rocket.gamma)
    """

    role = "reference"
    units: dict[str, str]
    """The SI unit of each output."""

    file: str = parameter("Path of a log", _path)
    columns = parameter(
        'The columns to play, as a list of names or as {"port": "name in the log"}. None plays '
        "them all"
    )
    # These two are not attributes: bdsim calls a block's `start`, and a port may be called `hold`.
    start = parameter("Time from the log's first sample to the run's t = 0 [s]")
    hold = parameter(
        "True to hold each sample, False to interpolate, or the names of the outputs to hold. "
        "None holds the columns that move only in steps"
    )

    def __init__(
        self,
        file: str | os.PathLike[str],
        *,
        columns: Sequence[str] | Mapping[str, str] | None = None,
        start: float | None = None,
        hold: bool | Sequence[str] | None = None,
        **blockargs: Any,
    ) -> None:
        if columns is not None and not isinstance(columns, Mapping):
            columns = [columns] if isinstance(columns, str) else list(columns)
        self._asked, self._start = columns or None, start
        log, chosen = self._open(_path("file", file))
        ports = ports_of(log, _port_name)
        self._shapes = {port: _columns_of(log, ports, port).shape for port in chosen or ports}
        self._asked_to_hold = None if hold is None else _held_ports(hold, list(self._shapes))
        self._load(log)
        super().__init__(nout=len(self._shapes), onames=list(self._shapes), **blockargs)
        self.declare(file=file)
        self._loaded_file = self.file

    def design(self) -> None:
        if self.file != self._loaded_file:
            self._load(self._open(self.file)[0])
            self._loaded_file = self.file

    def _open(self, file: str) -> tuple[OpenLog, list[str]]:
        """The log, and the ports to take from it. No ports stands for all that it offers."""
        try:
            return open_once(file, self._asked, self._start), []
        except UsageError:
            if not isinstance(self._asked, list):
                raise
            # A list may name a column by its port, such as motor_speed for "motor speed".
            log = open_once(file, None, self._start)
            chosen = [_port_name(str(name)) for name in self._asked]
            if not set(chosen) <= set(ports_of(log, _port_name)):
                raise
            return log, chosen

    def _load(self, log: OpenLog) -> None:
        """Take the columns and the units of the outputs from a log.

        The ports are fixed when the block is made, so a file given later with --set must have
        columns for the same ports.
        """
        ports, units, played = ports_of(log, _port_name), {}, {}
        for port, shape in self._shapes.items():
            names = _columns_of(log, ports, port)
            if names.shape != shape:
                raise UsageError(
                    f"{log.name} has {names.size} column(s) for {port}, and the diagram is wired "
                    f"for {math.prod(shape)}. Use a file with the same columns."
                )
            played[port] = [log.columns[name] for name in names.flat]
            found = {"" if column.unknown_unit else column.unit for column in played[port]}
            units[port] = found.pop() if len(found) == 1 else ""
            expected = vars(self).get("units", {}).get(port) or UNITS.get(port)
            if expected and units[port] not in ("", expected):
                warn(
                    f"{log.name} has {port} in {units[port]}, not in {expected}, and it is played "
                    "so. Mend the unit, or rename the column."
                )
        self._log, self._played, self.units = log, played, units
        self._held = self._asked_to_hold or []
        if self._asked_to_hold is None:
            self._held = [port for port, columns in played.items() if _is_plain_steps(columns)]

    def table(self, times: Array) -> list[Array]:
        ports = []
        for port, columns in self._played.items():
            play = _held if port in self._held else _interpolated
            elements = np.stack([play(column, times) for column in columns], -1)
            ports.append(elements.reshape(-1, *self._shapes[port]))
        return ports

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        return [column[0] for column in self.table(np.array([t]))]

    def start_safe(self, simstate: Any) -> None:
        # These checks are not in `start`, because bdsim reports an error there as the block's bug.
        log, end = self._log, math.inf if simstate is None else simstate.tf
        notes, jumps = list(log.notes), [np.empty(0)]
        if self._start is None and LATEST_START < log.first_time < end < math.inf:
            notes.append(f"{log.name} begins at {log.first_time:.10g} s, which is played at t = 0.")
        for number, (port, columns) in enumerate(self._played.items()):
            # A log has many columns, and the faults of those that go nowhere do not matter.
            for column in columns if is_output_wired(self, number) else ():
                is_held, is_guess = port in self._held, self._asked_to_hold is None
                notes += _check(column, port, is_held, is_held and not is_guess, end)
                if is_held and is_guess:
                    notes.append(
                        f"{log.name}: {port} moves only in steps, so it is held between its "
                        "samples. Give the Recording hold=False to ramp it, or name what to hold."
                    )
                if is_held:
                    jumps.append(column.times[1:][np.diff(column.values) != 0])
        for note in dict.fromkeys(filter(None, notes)):
            warn(note)
        super().start_safe(simstate)
        if simstate is not None:
            # The solver ends a step at each jump.
            times = np.unique(np.concatenate(jumps))
            for time in times[(times > 0) & (times < end)].tolist():
                simstate.declare_event(self, time)


def _held(column: Column, times: Array) -> Array:
    row = np.searchsorted(column.times, times * _JUST_AFTER, side="right") - 1
    return column.values[np.maximum(row, 0)]


def _interpolated(column: Column, times: Array) -> Array:
    # Interpolated by hand, since np.interp would copy each read-only column at every call.
    t, values = column.times, column.values
    if len(t) == 1:
        return np.full(len(times), values[0])
    row = np.clip(np.searchsorted(t, times, side="right") - 1, 0, len(t) - 2)
    part = np.clip((times - t[row]) / (t[row + 1] - t[row]), 0.0, 1.0)
    return values[row] + part * (values[row + 1] - values[row])


def _is_plain_steps(columns: list[Column]) -> bool:
    """Whether a signal is sampled regularly, and stays level before and after each of its changes.

    A table that draws a ramp by its corners has too few rows, or uneven ones, to pass for that.
    """
    has_steps = False
    for column in columns:
        changes = np.diff(column.values) != 0
        if len(changes) < _LEAST_SAMPLES or (changes[1:] & changes[:-1]).any():
            return False
        periods = np.diff(column.times)
        is_regular = periods.max() < 2 * periods.min()
        if changes.mean() > 0.25 or not is_regular or periods.max() < _FINE_PERIOD:
            return False
        has_steps |= bool(changes.any())
    return has_steps


def _check(column: Column, port: str, is_held: bool, may_end_early: bool, end: float) -> list[str]:
    """The notes on playing a column until `end`. Raises UsageError if it cannot be played."""
    name, t = column.file_name, column.times
    if column.unknown_unit:
        raise UsageError(
            f'{column.unknown_unit} To play its numbers as they are, give "[-]" as its unit in '
            "columns=."
        )
    notes = [column.gap]
    if t[0] > LATEST_START:
        late = f"{name} has no {port} before t = {t[0]:.6g} s"
        cure = f"Add {math.ceil(t[0] * 1000) / 1000:g} s to the Recording's start."
        if t[0] >= end:
            raise UsageError(f"{late}, and the run ends at {end:g} s. {cure}")
        notes.append(f"{late}, so its first value is played until then. {cure}")
    if hole := column.hole(end):
        notes.append(
            f"{hole} {'The last value' if is_held else 'A straight line'} is played there."
        )
    if end == math.inf:
        return notes
    if t[-1] < end * (1 - 1e-9):
        # A mode or a command may be logged only when it changes, so a held column can end early.
        if not may_end_early:
            raise UsageError(
                f"{name} ends at t = {t[-1]:.10g} s, and the run at {end:g} s. "
                + (f"Use --time {t[-1]:.10g}, or a longer log." if t[-1] > 0 else "")
                + f" To keep the last {port}, hold it."
            )
        if len(t) < 2 or end - t[-1] > 1.5 * np.median(np.diff(t)):
            notes.append(f"{name} has no {port} after t = {t[-1]:.10g} s. Its last value is held.")
    return notes


def _port_name(column: str) -> str:
    return port_name(column, lambda name: name in _RESERVED_NAMES or hasattr(Recording, name))


def _held_ports(hold: Any, ports: list[str]) -> list[str]:
    """The ports that the argument `hold` names."""
    if isinstance(hold, (bool, np.bool_)):
        return ports if hold else []
    if not isinstance(hold, (str, list, tuple, set)):
        raise UsageError(f"hold takes True, or the names of the columns to hold, not {hold!r}.")
    held = [_port_name(str(name)) for name in ([hold] if isinstance(hold, str) else hold)]
    for port in held:
        if port not in ports:
            cure = suggest(port, ports, "outputs")
            raise UsageError(f"hold names '{port}', which the Recording does not play. {cure}")
    return held


def _columns_of(log: OpenLog, ports: dict[str, Array], port: str) -> Array:
    """The column names of one port. If there is no such port, the error suggests a name."""
    if port not in ports:
        cure = suggest(port, ports, "columns")
        raise UsageError(f"{log.name} has no column of numbers called '{port}'. {cure}")
    return ports[port]
