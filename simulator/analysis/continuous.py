"""A diagram as ẋ = f(x, p, t) and y = g(x, p, t), with their Jacobians.

The inputs p are zero in normal flight: a nudge on each source, the unit noise of each noisy
block, and last a nudge at the cut.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from bdsim import BlockDiagram
from bdsim.connect import Plug

from erocket.analysis.cut import Cut, find_cut
from erocket.bdsim_internals import clock_of
from erocket.contracts import Array, Conditions, NoiseSource, Signals, offers
from erocket.errors import UsageError
from erocket.model.graph import Graph, Values
from erocket.model.jacobian import Jacobian
from erocket.model.model import Model
from erocket.model.network import Network
from erocket.model.routine import Routine
from erocket.model.stock import Function
from erocket.model.stock_noise import noise_of
from erocket.model.tracing.symbols import Symbol, unknowns
from erocket.model.tracing.tape import apply
from erocket.signals import flatten, in_log_order
from erocket.solvers.settings import prepare


@dataclass(frozen=True)
class Linear:
    """The model at one point."""

    slope: Array
    outputs: Array
    A: Array
    B: Array
    C: Array
    D: Array


class ContinuousModel:
    def __init__(
        self, bd: BlockDiagram, signals: dict[str, Plug], dt: float, cut: str | None = None
    ) -> None:
        conditions = Conditions(step=dt)
        prepare(bd, conditions)
        bd.reset()
        self.network = network = Network(bd, _stand_ins(bd, conditions))
        _refuse_unfit(network)
        self.model = model = Model(network, conditions, fold_sources=False)
        self._logged = {name: network.wire_of(plug) for name, plug in signals.items()}
        self.cut: Cut | None = None if cut is None else find_cut(cut, network, self._logged)
        self.state_names = network.state_names[: network.continuous_size]
        self.start = network.initial_state()[: network.continuous_size]
        shapes = {name: np.zeros((1, *network.wires[w].shape)) for name, w in self._logged.items()}
        self.output_names = list(flatten(shapes, {})[0])
        self._logged = {name: self._logged[name] for name in in_log_order(shapes)}
        self.held = [node.name for node, noise in model.noises.items() if noise.samples_input]

        self.input_names: list[str] = []
        self.noise_periods: dict[int, float] = {}
        """For each input that is noise, how long one draw is held."""
        self._x, self._p = unknowns(len(self.start)), unknowns(0)
        self._nudges: dict[int, Symbol] = {}
        # The stand-in of a noise source takes its draws in place of its states.
        self._state: Values = [*self._x, *[0.0] * (model.size - len(self._x))]
        self._add_inputs()
        self._p += unknowns(self.cut is not None)
        self._known = unknowns(1 + model.given_size)
        graph, values, _ = self._evaluate()
        self._jacobian = Jacobian(graph, self._x + self._p, self._known, values)
        graph, values, wires = self._evaluate()
        inputs = [self._x + self._p, self._known]
        self._values = Routine(graph, inputs, [values[: len(self._x)], wires], failures=range(0))
        self.inexact = list(dict.fromkeys(call.equation.node.name for call in graph.calls))
        """The blocks that do not compile, and so force finite differences."""
        self._has_objects = not all(wire.size for wire in network.wires[:-1])
        self._refuse_impure()

    def _add_inputs(self) -> None:
        network = self.network
        names = {wire: name for name, wire in self._logged.items()}

        def add(name: str) -> Symbol:
            self.input_names.append(name)
            self._p.append(Symbol())
            return self._p[-1]

        for node in dict.fromkeys(visit.node for visit in network.schedule):
            if node in self.model.noises and node.clock is not None:
                for i, index in enumerate(node.states):
                    self.noise_periods[len(self._p)] = node.clock.T
                    self._state[index] = add(f"{node.name} noise{f' {i}' * (len(node.states) > 1)}")
            elif not node.inputs and node.seen_states is None:
                for wire in node.outputs:
                    if network.wires[wire].size and not network.wires[wire].shape:
                        self._nudges[wire] = add(names.get(wire, network.wires[wire].name))

    def _evaluate(self) -> tuple[Graph, Values, Values]:
        """The slope and the outputs, end to end; and every wire."""
        model, cut = self.model, self.cut
        graph = Graph(model.compilation.traces, model.objects, (), model.compilation.publishing)

        def nudged(node: Any, port: int | None, wire: int, values: Values) -> Values:
            if port is None and wire in self._nudges:
                return [apply("add", values[0], self._nudges[wire])]
            if cut is not None and port in cut.entries.get(node, ()):
                return [apply("add", values[0], self._p[-1])]
            return values

        point = model.outputs(graph, self._known[0], self._state, self._known[1:], nudge=nudged)
        values = [*model.derivative(point), *point.values(self._logged.values())]
        if cut is not None:
            terms = [apply("mul", float(sign), *point.values([wire])) for wire, sign in cut.terms]
            values.append(terms[0] if len(terms) == 1 else apply("add", *terms))
        return graph, values, point.values(range(len(self.network.wires)))

    def _arguments(self, t: float, x: Array) -> tuple[Array, Array]:
        tables = self.model.tabulate(np.array([t]))[0]
        return np.concatenate([x, np.zeros(len(self._p))]), np.concatenate([[t], tables])

    def slope(self, t: float, x: Array) -> Array:
        return self._values(*self._arguments(t, x))[0].copy()

    def wires(self, t: float, x: Array) -> Signals:
        return self.model.signals(self._values(*self._arguments(t, x))[1])

    def linear(self, t: float, x: Array) -> Linear:
        arguments, size = self._arguments(t, x), len(x)
        values, jacobian = self._jacobian(*arguments)
        if self._has_objects or not np.isfinite(jacobian).all():  # as for a norm at zero
            values, jacobian = self._jacobian.by_differences(*arguments)
        top, bottom = jacobian[:size], jacobian[size:]
        matrices = top[:, :size], top[:, size:], bottom[:, :size], bottom[:, size:]
        return Linear(values[:size], values[size:], *matrices)

    def _refuse_impure(self) -> None:
        first, second = (
            np.concatenate(self._values(*self._arguments(0.0, self.start))) for _ in "12"
        )
        if not np.array_equal(first, second, equal_nan=True):
            raise UsageError(
                f"Cannot linearise: {' or '.join(map(repr, self.inexact))} gives another answer "
                "each time it is called. Keep state in a block's states, and use WhiteNoise."
            )


def _stand_ins(bd: BlockDiagram, conditions: Conditions) -> dict[Any, Function]:
    """The continuous forms of noisy and stepped blocks. Other sampled blocks are refused."""
    stand_ins: dict[Any, Function] = {}
    block: Any
    for block in bd.blocklist:
        noise = noise_of(block, conditions)
        is_delay = offers(block, "delay_line")
        if noise is not None:
            stand_ins[block] = partial(_without_hold, block, noise)
        elif offers(block, "smooth"):
            stand_ins[block] = block.smooth
        elif clock_of(block) is not None and not (is_delay and block.delay_line()[0] == 0):
            what = "a delay" if is_delay else "sampled"
            raise UsageError(
                f"Cannot linearise: block '{block.name}' is {what}, "
                "and the analysis is in continuous time. Swap it for a continuous block, or leave "
                "it out and read the delay margin that --cut gives there."
            )
    return stand_ins


def _without_hold(block: Any, noise: NoiseSource, t: float, u: Signals, w: Array) -> Any:
    return block.output(t, u, noise.sample(t, u, w))


def _refuse_unfit(network: Network) -> None:
    if not network.continuous:
        raise UsageError("The diagram has no continuous state, so it has no poles to find.")
    for wires in network.loops:
        loop = " → ".join(network.source[wire].name for wire in [*wires, wires[0]])
        raise UsageError(
            f"Cannot linearise: without its sampling, {loop} is an algebraic loop. Add a lag to it."
        )
