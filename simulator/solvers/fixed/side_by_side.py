"""Takes the plain steps of several flights of one diagram at once, in the lanes of vectors."""

from collections.abc import Sequence

from erocket.contracts import Array
from erocket.engine import lanes
from erocket.engine.batch import Batch
from erocket.engine.unpacking import unpack
from erocket.solvers.fixed.solver import FixedStep
from erocket.solvers.fixed.stages import Stages


class SideBySide:
    """Steps several flights that have the same clocks, and whose steps differ only in constants.

    It takes a chunk only if every step of it is plain in every flight. Any other chunk is left to
    each flight's own solver, which thus finds every edge, failure and blow-up as usual.
    """

    def __init__(self, stages: Stages, example: FixedStep) -> None:
        self._stages, chunk = stages, example.chunk
        self._loaded = [stages] * lanes.LANES
        """The step whose constants each lane holds."""
        # As in a chunk, these are stored by columns, with two spare rows that keep the columns from
        # competing for one place in the processor's cache.
        self._feeds = lanes.zeros(chunk.feeds.shape[1], chunk.capacity + 2).T[: chunk.capacity]
        self._rows = lanes.zeros(chunk.rows.shape[1], chunk.capacity + 2).T[: chunk.capacity]
        self._checks = lanes.zeros(chunk.capacity, stages.checks)
        self._state = lanes.zeros(2, chunk.states.shape[1])
        arrays = self._feeds, self._rows, (), self._checks
        self._batch = Batch(stages.tasks(*arrays, self._state, in_place=True))
        self._own_feeds = [lanes.lane(self._feeds, number) for number in range(lanes.LANES)]
        self._own_states = [lanes.lane(self._state, number) for number in range(lanes.LANES)]

    def fits(self, stages: Stages, solver: FixedStep) -> bool:
        """Whether the lanes can take the steps of this solver, whose compiled step is `stages`."""
        return self._stages.is_like(stages) and len(self._feeds) == solver.chunk.capacity

    def load(self, steps: Sequence[Stages]) -> None:
        """Give each lane the constants of its flight's step, which must fit."""
        for number, stages in enumerate(lanes.filled_up(steps)):
            if stages is not self._loaded[number]:
                self._batch.set_constants(number, stages.formulas)
                self._loaded[number] = stages

    def fill(self, solvers: Sequence[FixedStep], logs: Sequence[Array]) -> None:
        """Fill the chunk of each solver, if that can be done. All must be at the same step.

        The signals of each flight go to its array in `logs`, and not to its chunk.
        """
        count, limit, width = solvers[0].chunk.count, solvers[0].chunk.limit, logs[0].shape[1]
        if any(solver.plain_until(0) < count for solver in solvers):
            return
        in_lanes = lanes.filled_up(solvers)
        for solver, feeds, state in zip(in_lanes, self._own_feeds, self._own_states, strict=True):
            solver.feed.fill(feeds[:count], solver.chunk.first, solver.chunk.times)
            state[:] = solver.chunk.states[0]
        alarms_and_limits = [solver.chunk.rows[:count, width:] for solver in in_lanes]
        if (
            self._batch.run(0, count) <= limit
            and not self._checks["lanes"][:count].any()
            and unpack(self._rows[:count, :width], lanes.filled_up(logs)) <= limit
            and unpack(self._rows[:count, width:], alarms_and_limits) <= limit
        ):
            for solver, state in zip(solvers, self._own_states, strict=False):
                solver.chunk.skip_to_end(state[0])
                solver.chunk.is_from_lanes = True
