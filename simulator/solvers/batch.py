"""Runs a fully compiled step over a whole chunk, with no Python in between."""

import math
from typing import Any

import casadi as ca

from erocket.model.tracing.symbols import tracing
from erocket.solvers import native
from erocket.solvers.chunk import GROUP, PIECES, Chunk
from erocket.solvers.compiler import Bound, TracedStep, function_of

_WORTH_GROUPING = 20_000  # steps


class BatchRunner:
    """Each output array is an input array shifted by a row, or by a delay. Steps are taken in
    order, so a plain map carries the state from one step to the next."""

    def __init__(self, traced: TracedStep, chunk: Chunk, steps: int) -> None:
        size = chunk.capacity
        spans = [columns for _, _, columns in chunk.lines]
        function = function_of(
            [traced.state, traced.feed, *(traced.past[span] for span in spans)],
            [traced.next_state, traced.row, *(traced.entering[span] for span in spans)],
        )
        inputs = [chunk.states[:size], chunk.feeds, *(line[:size] for line, _, _ in chunk.lines)]
        outputs = [chunk.states[1:], chunk.rows, *(line[delay:] for line, delay, _ in chunk.lines)]
        self._native = native.loop_for(function, inputs, outputs, steps)
        if self._native is None:
            group = 1 if chunk.lines or steps < _WORTH_GROUPING else GROUP
            # Making a map takes time in proportion to its length, so a short one is used in turns.
            self._piece = size // PIECES
            mapped = _grouped(function, group).map(self._piece // group)
            cuts = [slice(first, first + self._piece) for first in range(0, size, self._piece)]
            self._pieces = [
                Bound(mapped, [a[cut] for a in inputs], [a[cut] for a in outputs]) for cut in cuts
            ]

    def run(self, count: int) -> int:
        """Take at least `count` steps of the chunk, and say how many rows are ready."""
        if self._native is None:
            for piece in self._pieces[: math.ceil(count / self._piece)]:
                piece.evaluate()
        else:
            self._native(count)
        return count


def _grouped(step: Any, count: int) -> Any:
    """Several steps as one function, which loads the state and the constants only once."""
    if count == 1:
        return step
    with tracing():
        states = ca.SX.sym("states", step.nnz_in(0), count)
        feeds = ca.SX.sym("feeds", step.nnz_in(1), count)
        results = [(states[:, 0], None)]
        for index in range(count):
            results.append(step(results[-1][0], feeds[:, index]))
        return function_of(
            [states, feeds], [ca.horzcat(*parts) for parts in zip(*results[1:], strict=True)]
        )
