"""Logs a flight on one of bdsim's own solvers, so that a blow-up keeps its data."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bdsim import BlockDiagram
from bdsim.block import SinkBlock
from bdsim.connect import Plug

from erocket.contracts import Alarmed, Array, Signals
from erocket.errors import Diverged
from erocket.solvers.settings import Settings, alarm_note

_PIECES = 200  # bdsim logs a stretch only once it has integrated all of it


class BdsimLog(SinkBlock):
    """Keeps the samples that fall on the grid of `dt`."""

    def __init__(self, bd: BlockDiagram, settings: Settings) -> None:
        super().__init__(nin=len(settings.signals), name="_log", bd=bd)
        for port, source in enumerate(settings.signals.values()):
            bd.connect(source, Plug(self, port))
        self._settings = settings
        self._rows: dict[int, Signals] = {}
        self.divergence: Diverged | None = None
        self._alarmed: list[Any] = [block for block in bd.blocklist if isinstance(block, Alarmed)]
        self.notes: dict[Any, str] = {}

    def start(self, simstate: Any) -> None:
        self._simstate = simstate
        simstate.watchlist[:] = [plug for plug in simstate.watchlist if isinstance(plug, Plug)]
        dt = simstate.dt
        for step in np.unique(np.linspace(0, simstate.tf / dt, _PIECES).round())[1:-1]:
            simstate.declare_event(self, step * dt)

    def record(self, t: float, inputs: Signals) -> None:
        settings = self._settings
        for block in self._alarmed:
            if block not in self.notes and block.alarm(t, block.inport_values, None) > 0:
                self.notes[block] = alarm_note(block, t)
        for name, value in zip(settings.signals, inputs, strict=True):
            if not np.all(np.abs(value) <= settings.limit):
                self.divergence, self._simstate.stop = Diverged(name, t), self
                return
        step = round(t / self._simstate.dt)
        on_grid = abs(t - step * self._simstate.dt) < 1e-8
        if on_grid and (step % settings.log_every == 0 or t >= settings.end - 1e-8):
            self._rows.setdefault(step, [t, *inputs])
        report: Callable[[float], None] | None = settings.on_progress
        if report is not None:
            report(t / settings.end)

    def step(self, t: float, inputs: Signals) -> None:
        pass

    @property
    def stopped_by(self) -> str | None:
        return getattr(self._simstate.stop, "name", None)

    def blow_up(self) -> Diverged:
        """For a solver that gave up: the signal that was largest when it did."""
        sizes = [np.nan_to_num(np.max(np.abs(value)), nan=np.inf) for value in self.inport_values]
        return Diverged(list(self._settings.signals)[int(np.argmax(sizes))], self._simstate.t)

    def histories(self) -> tuple[Array, dict[str, Array]]:
        columns = [np.array([row[i] for row in self._rows.values()]) for i in range(self.nin + 1)]
        return columns[0], dict(zip(self._settings.signals, columns[1:], strict=True))
