"""The modes of switches, relays, limited integrators and the like, and how they are chosen.

A mode is a part of the state that stays fixed during a step, so that the solver integrates a smooth
equation. Modes are chosen anew at each instant where a step begins or samples are taken. A guard
ends a step early where a mode must change.
"""

from dataclasses import replace
from functools import partial, reduce
from operator import or_

from erocket.model.compilation import Compilation, needs_of
from erocket.model.equation import Equation
from erocket.model.graph import Values
from erocket.model.point import Point
from erocket.model.stock import integrator
from erocket.model.structure.network import Network
from erocket.model.structure.nodes import Node
from erocket.tracing.tape import apply


class Modes:
    def __init__(self, network: Network) -> None:
        self._network = network
        self.switches = {
            node: network.equation(node, "switch", None, node.seen_states, len(node.own))
            for node in network.nodes
            if node.is_switched
        }
        """For each `Switched` block, the equation that gives its new states and modes."""
        self.of_integrators: list[Equation] = []
        """For each stock INTEGRATOR with limits or an enable input, the equation of its modes."""
        for node in filter(lambda node: integrator.has_modes(node.block), network.continuous):
            rate = network.equation(node, "deriv", None, None).function
            text = partial(integrator.modes, node.block, rate)
            self.of_integrators.append(
                network.equation(node, "modes", text, node.own, len(node.modes))
            )
        self._restarted = [
            node for node in network.nodes if node.resetters and not node.sample_time
        ]

    def __bool__(self) -> bool:
        return bool(self.switches or self.of_integrators or self._restarted)

    def before_output(self, point: Point, node: Node, compilation: Compilation) -> Values:
        """The states and modes of a `Switched` block, as its output should see them now.

        In a feedback loop, some of the block's inputs are not computed yet. Whatever depends on
        them keeps its old value here, and `chosen` brings it up to date.
        """
        equation, old = self.switches[node], [point.state[index] for index in node.own]
        bits = zip(node.inputs, equation.input_masks(), strict=True)
        missing = sum(mask for wire, mask in bits if point.wires[wire] is None)
        if missing and equation not in compilation.traces:
            new = old
        else:
            new = point.if_on(node, point.apply(equation), old)
            if missing:
                masks = needs_of(compilation.traces[equation])
                new = [b if m & missing else a for a, b, m in zip(new, old, masks, strict=False)]
        if missing:
            traced = compilation.traces.get(self._network.outputs[node])
            read = -1 if traced is None else reduce(or_, needs_of(traced))
            pairs = enumerate(zip(node.own, new, strict=True), 1)  # a tape's first argument is t
            point.provisional[node] = [pair for place, pair in pairs if read >> place & 1]
        return new

    def switched(self, point: Point) -> Point:
        """The same instant, with the new states and modes of every `Switched` block."""
        return replace(point, state=point.updated(self.switches.values()))

    def chosen(self, point: Point) -> Point:
        """The same instant, with every mode chosen for a step that starts there."""
        state = self.switched(point).state
        for equation in self.of_integrators:
            modes = equation.node.modes
            state[modes.start : modes.stop] = point.apply(equation)
        for node in self._restarted:
            restarted = self.if_reset(point, node, [state[index] for index in node.own])
            for index, value in zip(node.own, restarted, strict=True):
                state[index] = value
        return replace(point, state=state)

    def if_reset(self, point: Point, node: Node, x: Values) -> Values:
        """`x`, or the block's initial states while a group that resets them is off.

        No one can see those states until the group runs again. So this has the same effect as
        Simulink's reset at that moment, and needs no record of when it comes.
        """
        if not (node.resetters and x):
            return x
        runs, initial = point.all_on(node.resetters), self._network.initial_of(node).tolist()
        return [apply("select", runs, *pair) for pair in zip(x, initial, strict=True)]
