"""Follows a flight, and then chooses how its accuracy can be checked."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from erocket.contracts import External
from erocket.errors import Diverged
from erocket.model.model import Model
from erocket.model.verification import Sample
from erocket.solvers.checks.accuracy import MOST_STEPS_IN_PYTHON, Accuracy, Check, StepAdvice
from erocket.solvers.checks.repeating import Repeater, why_not_repeatable
from erocket.solvers.checks.too_fast import aliased_wave, growing_mode, rings
from erocket.solvers.checks.track import Columns, Track
from erocket.solvers.chunk import Chunk
from erocket.solvers.recording.taps import Taps
from erocket.solvers.settings import Settings
from erocket.solvers.solver import Solver
from erocket.solvers.timing import Grid

# The trials of a flight that a STOP ended may go on so many times as long, to find their own stop.
_PAST_A_STOP = 1.25
# Growth that only the solver causes: by the first factor it gets a note, and by the second it
# counts as a blow-up even below the diagram's limit.
_DISTORTED, _RUINED = 2.0, 1000.0


class Inspection:
    """Make one before the flight, and give it each chunk. It also reports the progress."""

    def __init__(
        self,
        model: Model,
        taps: Taps,
        grid: Grid,
        settings: Settings,
        declared: Iterable[tuple[float, int, Any]],
    ) -> None:
        """`declared` are the stops that the blocks asked for as they started."""
        self._model, self._taps, self._grid, self._settings = model, taps, grid, settings
        self._declared, self._track, self._share = list(declared), None, 1.0
        self._rings = False
        """Whether a state swings within a few steps, early in the flight."""
        if settings.check_accuracy and model.network.continuous_size:
            self._track = Track(self._columns())
            # The flight's share of the work, since the check takes at least twice its steps.
            self._share = 1.0 if self._why_not_measured(0) else 1 / 3

    def take(self, chunk: Chunk, count: int) -> None:
        """Look at the first `count` rows of the chunk."""
        if self._track is not None:
            self._track.take(chunk, count)
            if chunk.first == 0 and chunk.has_states and count:
                self._rings = rings(chunk.states[:count, : self._model.network.continuous_size])
        self._report(self._share * (chunk.first + count) / (self._grid.steps + 1))

    def result(
        self, solver: Solver, first: Sample, divergence: Diverged | None, until: float | None
    ) -> Accuracy:
        """Check the flight that `solver` has flown from the state `first`, up to `until`."""
        if divergence is not None:
            advice = self._blame(solver, first, divergence)
            return Accuracy(None, "the flight diverged", advice)
        if not self._settings.check_accuracy:
            return Accuracy(None, "the check was turned off")
        if self._track is None:  # without a continuous state there is nothing to integrate
            if any(isinstance(node.block, External) for node in self._model.network.digital):
                return Accuracy(None, why_not_repeatable(self._model, 0))  # it may integrate
            return Accuracy(0.0)
        model, grid, settings, track = self._model, self._grid, self._settings, self._track
        track.end = solver.last_row[0] if solver.last_row else track.end
        if reason := self._why_not_measured(solver.handlers.calls):
            accuracy = Accuracy(None, reason)
        else:
            # The trials have no sinks, so they would miss a stop that a sink has asked for.
            reach = 1.0 if model.sinks or until else _PAST_A_STOP
            if until:
                track.end_at(math.ceil(until / grid.dt), grid.dt)
            steps = min(grid.steps, math.ceil(reach * track.end / grid.dt - 1e-6))
            accuracy = (
                self._check(solver, first).measure(track, steps, self._rings)
                if steps
                else Accuracy(0.0)
            )
        self._report(1.0)
        if not settings.fixed_step:
            return accuracy
        # The trials are compared at the flight's rows, which say little of a wave that they alias.
        if note := aliased_wave(model, grid, settings, solver.timetable.switches.phases, track.end):
            error = accuracy.error if accuracy.advice else None
            why = "" if error is not None else reason or "a source is too fast for the step"
            return Accuracy(error, why, StepAdvice(note))
        if accuracy.advice:
            # The error is measured only up to a fall, so the fall itself stands for running away.
            ran_away = bool(until) or ((accuracy.error or 0.0) > _RUINED and track.is_growing)
            if ran_away and growing_mode(model, grid, settings, first, _RUINED, all_modes=True):
                return replace(accuracy, advice=replace(accuracy.advice, ruined=True))
            return accuracy
        if reason and (note := growing_mode(model, grid, settings, first, _DISTORTED)):
            return Accuracy(None, reason, StepAdvice(note))
        return accuracy

    def _blame(self, solver: Solver, first: Sample, divergence: Diverged) -> StepAdvice | None:
        """Advice if the flight blew up only because of its fixed step."""
        model, settings = self._model, self._settings
        # A study flies such a flight again on a new model, which is verified. That one is examined.
        if divergence.reason or not (settings.fixed_step and settings.verify and model.derivs):
            return None
        if not why_not_repeatable(model, solver.handlers.calls):
            check = self._check(solver, first)
            if (advice := check.blame_for_blow_up(divergence.time)) or not check.ran_out:
                return advice
        note = growing_mode(model, self._grid, settings, first, _RUINED)
        return StepAdvice(note, ruined=True) if note else None

    def _why_not_measured(self, handler_calls: int) -> str:
        if reason := why_not_repeatable(self._model, handler_calls):
            return reason
        if not self._model.compilation.is_complete and 2 * self._grid.steps > MOST_STEPS_IN_PYTHON:
            return "so many steps take too long in Python"
        return "" if self._columns().names else "no signal is logged"

    def _columns(self) -> Columns:
        return Columns.of(self._model, self._taps, self._settings.log_states)

    def _check(self, solver: Solver, first: Sample) -> Check:
        flight = self._model, self._taps, self._grid, self._settings
        repeater, share = Repeater(*flight, self._declared, self._columns()), self._share
        return Check(
            repeater,
            first,
            not self._model.compilation.is_complete,
            solver.pieces,
            lambda done: self._report(1 - (1 - share) * (1 - done)),
        )

    def _report(self, done: float) -> None:
        if self._settings.on_progress is not None:
            self._settings.on_progress(done)
