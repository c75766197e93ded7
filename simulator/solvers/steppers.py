"""Two ways to take one step at a time: all in Python, or compiled around the Python blocks."""

from collections.abc import Callable
from functools import partial
from typing import Any

import casadi as ca
import numpy as np

from erocket.contracts import Array, Signals
from erocket.model.numeric import NumericCaller
from erocket.model.tracing.tracer import Hole
from erocket.solvers.compiler import Bound, TracedStep, function_of
from erocket.solvers.step import Step

Action = Callable[[], None]


class PythonStepper:
    """Set `state`, `feed` and `past`. `observe` then fills `row`, and `advance` the rest."""

    def __init__(self, step: Step, publishing: bool = False) -> None:
        self._step = step
        size = len(step.network.state_names)
        self.state_and_row = np.zeros(size + step.row_width)
        self.state, self.row = np.split(self.state_and_row, [size])
        self.feed = np.zeros(step.feed.width)
        self.past = np.zeros(step.past_width)
        self.next_state = np.zeros_like(self.state)
        self.entering = np.zeros_like(self.past)
        self.wires: Signals = [None] * len(step.network.wires)
        """Holds at least the signals that are not numbers."""
        self._caller = NumericCaller(step.network, publishing)
        self._caller.feed = self.feed

    def observe(self) -> None:
        self.wires, self.row[:] = self._step.observe(self._caller, self.state, self.feed, self.past)

    def advance(self) -> None:
        self.next_state[:], self.entering[:] = self._step.advance(
            self._caller, self.wires, self.state, self.feed, self.past
        )


class MixedStepper(PythonStepper):
    """Calls the Python blocks exactly as PythonStepper would, and compiled code between them."""

    def __init__(self, step: Step, traced: TracedStep) -> None:
        super().__init__(step)
        holes = [*traced.observing_holes, *traced.advancing_holes]
        sizes = [hole.results.numel() for hole in holes]
        results = np.zeros(sum(sizes))
        unknowns = ca.vertcat(ca.SX(0, 1), *(hole.results for hole in holes))
        symbols = [traced.state, traced.feed, traced.past, unknowns]
        arrays = [self.state, self.feed, self.past, results]

        self._functions: list[Bound] = []

        def bound(expressions: list[Any], outputs: list[Any]) -> Action:
            self._functions.append(Bound(function_of(symbols, expressions), arrays, outputs))
            return self._functions[-1].evaluate

        fillers = []
        for hole, returned in zip(holes, np.split(results, np.cumsum(sizes)), strict=False):
            arguments = np.zeros(hole.arguments.numel())
            fillers.append(
                self._filler(hole, bound([hole.arguments], [arguments]), arguments, returned)
            )
        count = len(traced.observing_holes)
        self._observing = [*fillers[:count], bound([traced.row], [self.row])]
        finish = bound([traced.next_state, traced.entering], [self.next_state, self.entering])
        self._advancing = [*fillers[count:], finish]

    def observe(self) -> None:
        for action in self._observing:
            action()

    def advance(self) -> None:
        for action in self._advancing:
            action()

    def _filler(self, hole: Hole, compute: Action, arguments: Array, returned: Array) -> Action:
        """Calls a Python block on what `compute` puts in `arguments`, and stores its result."""
        node, wires, objects, caller = hole.node, self._step.network.wires, self.wires, self._caller
        at = 1 + (hole.state_size or 0)
        x = None if hole.state_size is None else arguments[1:at]
        readers: list[Callable[[], Any]] = []
        for number, given in zip(node.inputs, hole.given, strict=True):
            if given and wires[number].size:
                readers.append(wires[number].reader(arguments, at))
                at += wires[number].size
            else:
                readers.append(partial(objects.__getitem__, number) if given else type(None))
        targets: list[tuple[Any, Any]] = []
        at = 0
        for number in node.outputs:
            wire = wires[number]
            if wire.shape and wire.size:
                targets.append((returned[at : at + wire.size].reshape(wire.shape), ...))
            else:
                targets.append((returned, at) if wire.size else (objects, number))
            at += wire.size

        def fill() -> None:
            if hole.when and not caller.is_due(hole.when):
                return
            compute()
            result = caller.call(
                node, hole.role, arguments.item(0), [read() for read in readers], x
            )
            if hole.role != "output":
                returned[:] = result
                return
            for port, (target, place) in enumerate(targets):
                target[place] = result[port]

        return fill
