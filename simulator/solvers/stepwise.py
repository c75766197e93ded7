"""Runs a chunk one step at a time, for diagrams with Python in the loop."""

from typing import Any

from erocket.errors import Diverged
from erocket.solvers.chunk import Chunk
from erocket.solvers.observers import Observers
from erocket.solvers.recorder import Recorder
from erocket.solvers.step import Step
from erocket.solvers.steppers import PythonStepper


class StepwiseRunner:
    """Python code has effects, so it must see no step past the one that ends the run."""

    def __init__(
        self, step: Step, stepper: PythonStepper, chunk: Chunk, recorder: Recorder, simstate: Any
    ) -> None:
        self._last = step.grid.steps
        self._stepper = stepper
        self._chunk = chunk
        self._recorder = recorder
        self._simstate = simstate
        self._observers = Observers(step, stepper, simstate, recorder.log_every)
        self._ending = recorder.ending_columns

    def run(self, count: int) -> int:
        """Take up to `count` steps of the chunk, and say how many rows are ready."""
        chunk, stepper, simstate = self._chunk, self._stepper, self._simstate
        state, feed, row = stepper.state, stepper.feed, stepper.row
        sound, both = self._recorder.is_sound, stepper.state_and_row
        observers = self._observers or None
        state[:] = chunk.states[0]
        ready = 0
        try:
            for i in range(count):
                feed[...] = chunk.feeds[i]
                simstate.t = feed.item(0)
                for line, _, columns in chunk.lines:
                    stepper.past[columns] = line[i]
                stepper.observe()
                ends = not sound(both)
                if observers and not ends:
                    observers.serve(chunk.first + i)
                    chunk.states[i] = state
                chunk.rows[i] = row
                for wire, values in chunk.objects.items():
                    values[i] = stepper.wires[wire]
                ready = i + 1
                ends = ends or simstate.stop is not None or chunk.first + i == self._last
                if ends or (self._ending and any(row[column] > 0 for column in self._ending)):
                    break
                stepper.advance()
                chunk.states[i + 1] = state[...] = stepper.next_state
                for line, delay, columns in chunk.lines:
                    line[i + delay] = stepper.entering[columns]
        except Diverged as error:
            self._recorder.divergence = error
        return ready
