"""What the fixed-step and the variable-step solvers share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from erocket.blocks.external._base import CodeFailed
from erocket.contracts import Array
from erocket.errors import Diverged, UsageError
from erocket.model.model import Model
from erocket.model.stock.equations import JUST_BEFORE
from erocket.model.structure.nodes import Node
from erocket.model.verification import Sample
from erocket.solvers.chunk import Chunk, is_within
from erocket.solvers.delays import Delays
from erocket.solvers.evaluator import Evaluator
from erocket.solvers.events.handlers import Handlers
from erocket.solvers.events.locating import Events
from erocket.solvers.events.timetable import Timetable
from erocket.solvers.recording.taps import Taps
from erocket.solvers.run_state import RunState
from erocket.solvers.settings import Settings
from erocket.solvers.timing import Grid


class Solver(ABC):
    """Fills `chunk` with the state and the tapped signals at each step of the grid."""

    chunk: Chunk
    pieces = 0
    """How many pieces of split fixed steps it has taken, with those tried in search of an event."""
    most_pieces = np.inf

    def __init__(
        self, model: Model, taps: Taps, grid: Grid, settings: Settings, run_state: RunState
    ) -> None:
        self.model, self.taps, self.grid = model, taps, grid
        self.settings, self.run_state = settings, run_state
        self.timetable = Timetable(model, grid, run_state, on_grid=not settings.fixed_step)
        self.delays = Delays(model, grid, self.timetable)
        self.evaluator = Evaluator(model, taps, self.delays)
        self.handlers = Handlers(model, taps, run_state, settings.log_every)
        # Euler's slope is constant within a step. So clipping an integrator after the step gives
        # the same result as finding the instant at which it meets its limit.
        locating_limits = settings.solver != "euler"
        parts = self.evaluator, self.handlers, self.timetable, run_state
        self.events = Events(model, *parts, grid.dt, locating_limits)
        self.divergence: Diverged | None = None
        self.last_row: tuple[float, Array, Array] | None = None
        """The time, the state and the row, if the run was stopped between two steps."""

    def start(self) -> Sample:
        """Put the initial state into the chunk."""
        model = self.model
        given = model.given_at(0.0, *self.delays.initial)
        state = model.network.initial_state()
        if model.first_samplers:
            state = self.evaluator.first_samples(state, given, self.draws(model.noises, 0))
        if model.sample_times:
            state = self._sampled_at_the_start(state, given)
        self.chunk.states[0] = state
        return Sample(0.0, state, given)

    def _sampled_at_the_start(self, state: Array, given: Array) -> Array:
        """The state once every digital block has taken its sample at t = 0."""
        return self.evaluator.sampled(0.0, state, given, np.ones(len(self.model.sample_times)))

    def chunks(self) -> Iterator[bool]:
        """Fly the run. Yields True each time that the chunk is full, and False when the run has
        ended. After each True, the caller takes the chunk's rows and calls its `move_on`."""
        try:
            for _ in self._fly():
                yield True
        except (Diverged, UsageError) as error:
            if isinstance(cause := error.__cause__, CodeFailed):
                self.divergence = Diverged(cause.block, cause.time, reason=cause.reason)
            elif isinstance(error, Diverged):
                self.divergence = error
            else:
                raise
        yield False

    @abstractmethod
    def _fly(self) -> Iterator[None]:
        """Take all the steps. Yields whenever the chunk is full and the run goes on."""

    def draws(self, nodes: Iterable[Node], tick: int) -> Array:
        """The random numbers that the noise sources among `nodes` use at one of their ticks."""
        model = self.model
        draws = np.zeros(model.draws_size)
        for node in filter(model.noises.__contains__, nodes):
            draws[model.draws[node]] = model.noises[node].unit_noise(tick, 1)[0]
        return draws

    def given_at_tick(self, t: float, state: Array) -> Array:
        """The outputs of tables and delays as a clock's tick sees them. In bdsim a delay is itself
        a sampled block, so the tick sees the output that the delay had just before `t`."""
        if not self.delays:
            return self.evaluator.given(t, state)
        return self.model.given_at(t, self.evaluator.delay_outputs(t * JUST_BEFORE, state))

    def is_bounded(self, values: Array) -> bool:
        """Whether no number has blown up."""
        return is_within(values, self.settings.largest)

    def stop_between_steps(self, t: float, state: Array) -> None:
        self.last_row = t, state, self.evaluator.row(t, state)
