"""Sinks that act during a run, and so stay in Python: EVENT, PRINT and users' own."""

from typing import Any

import numpy as np
from bdsim import blocks
from bdsim.block import SinkBlock

from erocket.bdsim_internals import publish_input
from erocket.contracts import SignalLog, Signals
from erocket.errors import UsageError, block_failure
from erocket.model.network import Network, Node
from erocket.solvers.step import Step
from erocket.solvers.steppers import PythonStepper


def observers_of(network: Network) -> list[Node]:
    """The sinks that must be called at every step."""
    return [
        node
        for node in network.nodes
        if isinstance(node.block, SinkBlock)
        and not (node.block.isgraphics or isinstance(node.block, SignalLog))
        and type(node.block) not in (blocks.Null, blocks.Watch, blocks.Stop)
    ]


def check_declared_events(simstate: Any) -> None:
    """Refuse the events of users' blocks, whose exact times a fixed step cannot find."""
    known = (blocks.Integrator, blocks.Stop, blocks.Event)
    unknown = [
        block
        for detector, block in simstate.crossing_detectors
        if not isinstance(block, known) and getattr(detector, "tag", "?")[:1] != ("threshold",)
    ]
    for _, source in simstate.eventq.pop_until(np.inf):
        if callable(source):
            unknown.append(getattr(source, "__self__", source))
    if unknown:
        name = getattr(unknown[0], "name", None) or getattr(unknown[0], "__qualname__", "a block")
        raise UsageError(
            f"'{name}' declares events of its own, which euler and rk4 cannot locate. "
            "Use an EVENT block, or the solver RK45."
        )


class Observers:
    """Calls them with the signals at the start of a step."""

    def __init__(self, step: Step, stepper: PythonStepper, simstate: Any, log_every: int) -> None:
        self._step = step
        self._stepper = stepper
        self._simstate = simstate
        self._log_every = log_every
        self._sinks = observers_of(step.network)
        self._events = [node for node in self._sinks if isinstance(node.block, blocks.Event)]
        self._levels = dict.fromkeys(self._events, np.nan)
        self._fired: set[Node] = set()

    def __bool__(self) -> bool:
        return bool(self._sinks)

    def serve(self, number: int) -> None:
        """Act on step `number`. An event may change the state, and with it the signals."""
        t = float(self._stepper.feed[0])
        fired = [node for node in self._events if self._crossed(node)]
        for node in fired:
            publish_input(node.block, self._inputs(node))
            x = self._stepper.state[: self._step.network.continuous_size]
            self._guarded(
                node, t, node.block.event_handler, t, x, self._state_map(), self._simstate
            )
        if fired:
            self._stepper.observe()
        self._fired = set(fired)
        self._levels = {node: self._level(node) for node in self._events}
        for node in self._sinks:
            if not (isinstance(node.block, blocks.Print) and number % self._log_every):
                inputs = self._inputs(node)
                self._guarded(node, t, node.block.record, t, inputs)
                self._guarded(node, t, node.block.step, t, inputs)

    def _crossed(self, node: Node) -> bool:
        before, now = self._levels[node], self._level(node)
        return before < 0 <= now or (before == 0 < now and node not in self._fired)

    def _level(self, node: Node) -> float:
        """The input of an EVENT, signed so that the event is a rise through zero."""
        (value,) = self._inputs(node)
        if np.size(value) != 1:
            raise UsageError(f"The input of EVENT '{node.name}' must be one number. Use INDEX.")
        return float(np.ravel(value)[0]) * (1 if node.block.direction == "^" else -1)

    def _inputs(self, node: Node) -> Signals:
        inputs = []
        for number in node.inputs:
            wire = self._step.network.wires[number]
            flat = self._stepper.row[self._step.tap_columns[number]]
            value = flat.reshape(wire.shape) if wire.size else self._stepper.wires[number]
            inputs.append(wire.conform(value))
        return inputs

    def _state_map(self) -> dict[Any, Any]:
        network = self._step.network
        stateful = [*network.continuous, *network.sampled]
        return {node.block: self._stepper.state[node.states] for node in stateful}

    @staticmethod
    def _guarded(node: Node, t: float, method: Any, *arguments: Any) -> None:
        try:
            method(*arguments)
        except Exception as error:
            raise block_failure(node.name, t, error) from error
