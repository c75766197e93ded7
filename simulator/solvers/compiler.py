"""Traces one step into CasADi expressions."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import casadi as ca

from erocket.model.network import Node
from erocket.model.tracing.symbols import to_casadi, tracing, variables
from erocket.model.tracing.tracer import Hole, Tracer, trace
from erocket.solvers.step import Step


@dataclass
class TracedStep:
    """`row`, `next_state` and `entering` in terms of `state`, `feed`, `past` and the holes."""

    state: Any
    feed: Any
    past: Any
    row: Any
    next_state: Any
    entering: Any
    observing_holes: list[Hole]
    advancing_holes: list[Hole]


def compile_step(
    step: Step, observers: Iterable[Node]
) -> tuple[TracedStep | None, dict[Node, str]]:
    """The traced step, and the reason for each block that is left to Python."""

    def attempt(tracer: Tracer) -> TracedStep:
        state_sx, state = variables("state", len(step.network.state_names))
        feed_sx, feed = variables("feed", step.feed.width)
        past_sx, past = variables("past", step.past_width)
        tracer.feed = feed
        wires, row = step.observe(tracer, state, feed, past)
        observed = len(tracer.holes)
        next_state, entering = map(to_casadi, step.advance(tracer, wires, state, feed, past))
        holes = tracer.holes[:observed], tracer.holes[observed:]
        return TracedStep(state_sx, feed_sx, past_sx, to_casadi(row), next_state, entering, *holes)

    with tracing():
        return trace(step.network, list(observers), attempt)


class Bound:
    """A CasADi function tied to NumPy arrays, so that a call converts nothing."""

    def __init__(self, function: Any, inputs: list[Any], outputs: list[Any]) -> None:
        self._keep = (function, inputs, outputs)
        self._buffer, self.evaluate = function.buffer()
        for index, array in enumerate(inputs):
            if array.size:
                self._buffer.set_arg(index, memoryview(array))
        for index, array in enumerate(outputs):
            if array.size:
                self._buffer.set_res(index, memoryview(array))


def function_of(inputs: list[Any], outputs: list[Any]) -> Any:
    with tracing():
        return ca.Function("step", inputs, outputs)
