"""A diagram as ẋ = f(x, p, t) and y = g(x, p, t), with their Jacobians.

The inputs p are zero in normal flight: a nudge on each source, the unit noise of each noisy
block, and last a nudge at the cut.
"""

from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any

import casadi as ca
import numpy as np
from bdsim import BlockDiagram
from bdsim.connect import Plug

from erocket.analysis.cut import Cut, find_cut
from erocket.contracts import Array, Conditions, Signals, Smoothable
from erocket.errors import UsageError
from erocket.model.network import Network, Node, tabulate
from erocket.model.numeric import NumericCaller
from erocket.model.tracing.symbols import to_casadi, tracing, variables
from erocket.model.tracing.tracer import Tracer, trace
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


class Model:
    def __init__(
        self, bd: BlockDiagram, signals: dict[str, Plug], dt: float, cut: str | None = None
    ) -> None:
        conditions = Conditions(step=dt)
        prepare(bd, conditions)
        bd.reset()
        self.network = network = Network(bd, conditions)
        self._smooth = _smoothed(network)
        self._order = _ordered(network, self._smooth)
        self._logged = {name: network.wire_of(plug) for name, plug in signals.items()}
        self.cut: Cut | None = None if cut is None else find_cut(cut, network, self._logged)
        self.state_names = network.state_names[: network.continuous_size]
        self.start = network.initial_state()[: network.continuous_size]
        shapes = {name: np.zeros((1, *network.wires[w].shape)) for name, w in self._logged.items()}
        self.output_names = list(flatten(shapes, {})[0])
        self._logged = {name: self._logged[name] for name in in_log_order(shapes)}

        self.input_names: list[str] = []
        self.noise_periods: dict[int, float] = {}
        """For each input that is noise, how long one draw is held."""
        names = {wire: name for name, wire in self._logged.items()}
        self._nudges: dict[int, int] = {}
        self._noises: dict[Node, slice] = {}
        for node in self._order:
            first = len(self.input_names)
            if node.noise is not None and node.clock is not None:
                count = node.block.ndstates
                self.input_names += [
                    f"{node.name} noise{f' {i}' * (count > 1)}" for i in range(count)
                ]
                self._noises[node] = slice(first, first + count)
                self.noise_periods.update(dict.fromkeys(range(first, first + count), node.clock.T))
            elif not node.inputs and node.states is None:
                for wire in node.outputs:
                    if network.wires[wire].size and not network.wires[wire].shape:
                        self._nudges[wire] = len(self.input_names)
                        self.input_names.append(names.get(wire, network.wires[wire].name))
        self._input_count = len(self.input_names) + (self.cut is not None)
        self._numeric = NumericCaller(network)
        self._functions: dict[float, Any] = {}
        self.inexact: list[str] = []
        """The blocks that do not compile, and so force finite differences."""
        self.held = [n.name for n in self._smooth if n.noise and n.noise.samples_input]

    def slope(self, t: float, x: Array) -> Array:
        return self._evaluate(self._numeric, t, x, np.zeros(self._input_count))[0]

    def wires(self, t: float, x: Array) -> Signals:
        return self._evaluate(self._numeric, t, x, np.zeros(self._input_count))[2]

    def linear(self, t: float, x: Array) -> Linear:
        if t not in self._functions:
            self._functions[t] = self._compile(t)
        size = len(x)
        point = np.r_[x, np.zeros(self._input_count)]
        values = jacobian = np.array([np.nan])
        if self._functions[t] is not None:
            values, jacobian = (result.full() for result in self._functions[t](point))
        if not np.isfinite(jacobian).all():  # also at a kink, such as a norm at zero
            values, jacobian = self._differences(t, point, size)
        values = values.ravel()
        top, bottom = jacobian[:size], jacobian[size:]
        matrices = top[:, :size], top[:, size:], bottom[:, :size], bottom[:, size:]
        return Linear(values[:size], values[size:], *matrices)

    def _compile(self, t: float) -> Any:
        size = len(self.start)

        def attempt(tracer: Tracer) -> Any:
            vector, point = variables("point", size + self._input_count)
            slope, outputs, _ = self._evaluate(tracer, t, point[:size], point[size:])
            return vector, ca.vertcat(to_casadi(slope), to_casadi(outputs))

        with tracing():
            traced, reasons = trace(self.network, [], attempt)
        if traced is None or reasons:
            self.inexact = [node.name for node in reasons]
            self._refuse_impure(t)
            return None
        vector, values = traced
        return ca.Function("linear", [vector], [values, ca.jacobian(values, vector)])

    def _refuse_impure(self, t: float) -> None:
        first, second = self._all_values(t), self._all_values(t)
        if not np.array_equal(first, second, equal_nan=True):
            raise UsageError(
                f"Cannot linearise: {' or '.join(map(repr, self.inexact))} gives another answer "
                "each time it is called. Keep state in a block's states, and use WhiteNoise."
            )

    def _all_values(self, t: float) -> Array:
        slope, _, wires = self._evaluate(self._numeric, t, self.start, np.zeros(self._input_count))
        values = zip(self.network.wires, wires, strict=True)
        return np.concatenate([slope, *(np.ravel(value) for wire, value in values if wire.size)])

    def _differences(self, t: float, point: Array, size: int) -> tuple[Array, Array]:
        def values(at: Array) -> Array:
            return np.concatenate(self._evaluate(self._numeric, t, at[:size], at[size:])[:2])

        nudges = np.diag(1e-6 * np.maximum(abs(point), 1.0) ** 0.5)
        columns = [(values(point + h) - values(point - h)) / (2 * h.sum()) for h in nudges]
        return values(point), np.transpose(columns)

    def _evaluate(self, caller: Any, t: float, x: Array, p: Array) -> tuple[Array, Array, Signals]:
        wires: Signals = [None] * len(self.network.wires)

        def inputs(node: Node) -> Signals:
            values = [wires[wire] for wire in node.inputs]
            for port in self.cut.entries.get(node, ()) if self.cut else ():
                values[port] = None if values[port] is None else values[port] + p[-1]
            return values

        for node in self._order:
            if node.is_table:
                rows = tabulate(node.block, np.array([t]))
                outputs = [caller.signal(w, row) for w, row in zip(node.outputs, rows, strict=True)]
            elif node in self._smooth:
                noise = p[self._noises.get(node, slice(0))]
                outputs = caller.call(node, "output", t, inputs(node), noise)
            else:
                state = None if node.states is None else x[node.states]
                outputs = caller.call(node, "output", t, inputs(node), state)
            for wire, value in zip(node.outputs, outputs, strict=True):
                wires[wire] = value + p[self._nudges[wire]] if wire in self._nudges else value
        slopes = [
            caller.call(n, "deriv", t, inputs(n), x[n.states]) for n in self.network.continuous
        ]
        seen = [np.ravel(wires[wire]) for wire in self._logged.values()]
        if self.cut is not None:
            seen.append(np.ravel(sum(sign * wires[wire] for wire, sign in self.cut.terms)))
        return np.concatenate(slopes), np.concatenate([np.empty(0), *seen]), wires


def _smoothed(network: Network) -> list[Node]:
    """Put in the continuous stand-ins, and refuse the sampled blocks that have none."""
    smooth = []
    for node in network.computing:
        stand_in = node.noise or node.block
        if isinstance(stand_in, Smoothable):
            node.equations["output"] = stand_in.smooth
            smooth.append(node)
        elif node.clock is not None:
            what = "a delay" if node.is_delay else "sampled"
            raise UsageError(
                f"Cannot linearise: block '{node.name}' is {what}, and the analysis is in "
                "continuous time. Swap it for a continuous block, or leave it out and read the "
                "delay margin that --cut gives there."
            )
    if not network.continuous:
        raise UsageError("The diagram has no continuous state, so it has no poles to find.")
    return smooth


def _ordered(network: Network, smooth: list[Node]) -> list[Node]:
    source = {wire: node for node in network.computing for wire in node.outputs}
    needs = {
        node: [source[wire] for wire in node.inputs]
        if node in smooth or not node.block.hasstate or node.block.feedthrough
        else []
        for node in network.computing
    }
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        loop = " → ".join(node.name for node in error.args[1])
        raise UsageError(
            f"Cannot linearise: without its sampling, {loop} is an algebraic loop. Add a lag to it."
        ) from error
