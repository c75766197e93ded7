"""Flies a model again with other steps, and runs no code that may have effects."""

import copy
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from erocket.contracts import External
from erocket.model.guards import Action
from erocket.model.model import Model
from erocket.solvers.checks.track import Columns, Trial
from erocket.solvers.fixed.feed import durations
from erocket.solvers.fixed.solver import FixedStep
from erocket.solvers.recording.recorder import Recorder
from erocket.solvers.recording.taps import Taps
from erocket.solvers.run_state import RunState
from erocket.solvers.settings import Settings
from erocket.solvers.timing import Grid
from erocket.solvers.variable.solver import VariableStep

_SAMPLES = 12
# A blow-up is sudden if one of its last steps multiplies the largest state by more than this.
_SUDDEN = 1.05
_LAST_STEPS = 3  # several, since a state that swings does not grow in every step


def why_not_repeatable(model: Model, handler_calls: int) -> str:
    """Why a flight must not be flown again, or "" if it may be."""
    for node in model.network.digital:
        if isinstance(node.block, External):
            return f"the state of '{node.name}' is outside the model, so it cannot be flown again"
    compilation = model.compilation
    detectors = [guard.node for guard in model.guards if guard.detector is not None]
    # A block that has a trace, and yet runs in Python, reads a value that something may change.
    changing = {equation.node for equation in compilation.traces} & compilation.reasons.keys()
    culprits = {*compilation.impure, *detectors, *changing}
    if model.sinks or compilation.publishing:
        culprits |= compilation.reasons.keys()
    if culprits:
        return f"the Python code of '{min(node.name for node in culprits)}' may have effects"
    return "an event's handler may have effects" if handler_calls else ""


class Repeater:
    """Flies the model of a finished flight again.

    The blocks are not prepared anew. So every tick and every draw of noise stays where it was, even
    on a clock whose period is the flight's own step.
    """

    def __init__(
        self,
        model: Model,
        taps: Taps,
        grid: Grid,
        settings: Settings,
        declared: Iterable[tuple[float, int, Any]],
        columns: Columns,
    ) -> None:
        """`declared` are the stops that the blocks asked for as they started."""
        self.model = copy.copy(model)
        """The model without its sinks. An event that would call a handler ends its flight."""
        self.model.sinks = []
        self.model.guards = [
            replace(guard, action=Action.STOP) if guard.action is Action.CALL else guard
            for guard in model.guards
        ]
        self._declared = sorted(stop for stop in declared if not callable(stop[2]))
        self._taps, self._columns = taps, columns
        self.grid, self.settings = grid, settings

    def fly(
        self,
        parts: int,
        steps: int,
        stride: int,
        on_progress: Callable[[float], None],
        most_pieces: float = math.inf,
        **changes: Any,
    ) -> Trial:
        """Fly the first `steps` steps, each cut into `parts`, with `changes` to the settings.

        The trial keeps a row for every `stride` of the uncut steps. It has samples of the state
        only with `log_states`, which slows a large model down. It raises `OutOfWork` if it splits
        its steps into more than `most_pieces`.
        """
        model, end = self.model, float(self.grid.times(np.array(steps)))
        settings = replace(self.settings, end=end, dt=self.grid.dt / parts, verify=False, **changes)
        lengths = durations(model.network) if settings.fixed_step else {}
        grid = Grid(end, self.grid.dt / parts, lengths)
        run_state = RunState()
        run_state.declared = list(self._declared)
        kind = FixedStep if settings.fixed_step else VariableStep
        solver = kind(model, self._taps, grid, settings, run_state)
        solver.most_pieces = most_pieces
        # The recorder is here to find a blow-up. It logs only the first and the last row.
        recorder = Recorder(model, self._taps, grid, replace(settings, log_every=grid.steps))
        trial, spacing = Trial(self._columns, stride * parts), max(grid.steps // _SAMPLES, 1)
        solver.start()
        chunk = solver.chunk
        for goes_on in solver.chunks():
            count = recorder.take(chunk)
            trial.take(chunk, count)
            trial.pieces = solver.pieces
            if settings.log_states:
                trial.samples += map(chunk.sample, range(-chunk.first % spacing, count, spacing))
            on_progress((chunk.first + count) / (grid.steps + 1))
            if recorder.divergence or solver.divergence:
                sizes = np.abs(chunk.states[max(count - _LAST_STEPS, 0) : count + 1]).max(axis=1)
                trial.blew_up = True
                is_sudden = bool((sizes[1:] > _SUDDEN * sizes[:-1]).any())
                trial.blew_up_suddenly = settings.log_states and is_sudden
                return trial
            if goes_on:
                chunk.move_on()
        trial.end = solver.last_row[0] if solver.last_row else trial.end
        return trial
