"""A wired diagram as a few functions of time, state and noise.

The methods of `Model` work on Symbols, which are placeholders for numbers, and record their
operations in a `Graph`. A solver or an analysis combines the methods that it needs, and then makes
a `Routine` from the graph to run on numbers.

These arguments recur. Each is a flat list of Symbols and floats:

state  The whole state vector, laid out as `Network` describes.
given  The outputs of tables and delay lines. The solver supplies these, and the model reads them.
draws  The standard normal random numbers that the noise sources use at a tick.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from bdsim import blocks
from bdsim.block import SinkBlock
from bdsim.components import Clock

from erocket.contracts import (
    Array,
    Conditions,
    Constrained,
    NoiseSource,
    SignalLog,
    Signals,
    alarm_texts,
    offers,
)
from erocket.errors import UsageError
from erocket.model.compilation import Compilation
from erocket.model.equation import Equation
from erocket.model.graph import Graph, Values
from erocket.model.guards import Crossing, guards_of, is_stock_stop
from erocket.model.memo import Memo
from erocket.model.modes import Modes
from erocket.model.outputs import Outputs
from erocket.model.point import Nudge, Point
from erocket.model.stock import integrator
from erocket.model.stock.equations import is_stock
from erocket.model.stock.noise import noise_of
from erocket.model.structure.network import Network
from erocket.model.structure.nodes import Node
from erocket.tracing.tape import apply


class Model:
    """The equations of a whole diagram.

    Start the blocks before making a model, since tracing freezes the values that they read.
    """

    def __init__(
        self,
        network: Network,
        conditions: Conditions,
        crossings: Sequence[Crossing] = (),
        *,
        compiling: bool = True,
        in_python: Mapping[str, str] | None = None,
        fold_sources: bool = True,
    ) -> None:
        """Collect the equations of `network`, and trace them.

        `crossings` are the zero-crossing detectors that blocks declared to bdsim. `in_python` maps
        the name of each block that failed verification in an earlier attempt to the reason; those
        blocks are not compiled. See `Compilation` for `compiling` and `fold_sources`.
        """
        network.check()
        self.network = network
        self.size = len(network.state_names)
        self.objects: list[Any] = [wire.sample for wire in network.wires]
        """The latest value on each wire that carries a Python object, indexed by wire number."""
        self.tables = [node for node in network.nodes if node.is_table]
        self.delays = [node for node in network.sampled if node.delay and not node.stand_in]
        self.delayed_wires = [node.inputs[0] for node in self.delays]
        """The wire that goes through each delay line."""
        self.length_wires = [node.inputs[1] for node in self.delays if node.delay_varies]
        """The wire that gives each variable delay its length."""
        self._check_delays()
        self.given = _end_to_end({n: network.outputs[n].size for n in self.tables + self.delays})
        """For each table, and then each delay line, the indices of its outputs in `given`."""
        self.given_size = sum(map(len, self.given.values()))
        self.table_size = sum(len(self.given[node]) for node in self.tables)
        """How many entries of `given` belong to the tables."""
        self.seed_noise(conditions)
        self.draws = _end_to_end(
            {node: noise.draws_per_tick or len(node.states) for node, noise in self.noises.items()}
        )
        """For each noise source, the indices of its random numbers in `draws`."""
        self.draws_size = sum(map(len, self.draws.values()))
        self.sinks = [node for node in network.nodes if _acts_at_each_step(node.block)]
        """The sink blocks, such as PRINT, that must be called in Python at each step."""
        self.guards = guards_of(network, crossings)
        self.modes = Modes(network)
        self._gather_equations()
        equations = [network.outputs[node] for node in network.in_order if node not in self.given]
        equations += self._other_equations
        reasons = {n: in_python[n.name] for n in network.nodes if in_python and n.name in in_python}
        self.compilation = Compilation(
            network, equations, self.sinks, reasons, compiling, fold_sources
        )
        self.memo = Memo(self.compilation)
        self.outputs = Outputs(network, self.compilation, self.modes, self.given)
        """Call it for the signals at one instant."""

    def _check_delays(self) -> None:
        # The solver finds the lengths of all variable delays first, and then their outputs.
        needed = self.network.upstream(self.length_wires)
        for node in self.delays:
            for wire in (self.network.wires[number] for number in node.inputs):
                if not wire.size:
                    raise UsageError(
                        f"'{node.name}' takes only numbers and arrays of them, but '{wire.name}' "
                        f"gives a {type(wire.sample).__name__}."
                    )
            if node.delay_varies and node.outputs[0] in needed:
                raise UsageError(
                    f"The output of '{node.name}' sets the length of a variable delay at the same "
                    "instant. Put a lag or a Memory between them."
                )

    def seed_noise(self, conditions: Conditions) -> None:
        """Find the noise sources, and set up their draws for the run's seed and noise switch."""
        sources = {node: noise_of(node.block, conditions) for node in self.network.sampled}
        self.noises = {node: source for node, source in sources.items() if source}

    def _gather_equations(self) -> None:
        """Make an `Equation` for each method, other than `output`, that a run calls on a block."""
        network = self.network

        def equation_of(node: Node, role: str, function: Any = None) -> Equation:
            return network.equation(node, role, function, node.own, len(node.states))

        self.derivs: dict[Node, Equation] = {}
        self.resets: list[Equation] = []
        for node in network.continuous:
            self.derivs[node] = equation_of(node, "deriv")
            if integrator.has_modes(node.block):
                block_and_rate = node.block, self.derivs[node].function
                self.derivs[node] = equation_of(
                    node, "deriv", partial(integrator.deriv, *block_and_rate)
                )

                self.resets.append(
                    equation_of(node, "reset", partial(integrator.reset, *block_and_rate))
                )
        self.constraints = [
            network.equation(node, "constrain", node.block.constrain, node.own, len(node.own))
            for node in dict.fromkeys([*network.continuous, *self.modes.switches])
            if isinstance(node.block, Constrained)
        ]
        """What is done to the state at the end of each step."""
        self.constraints += [equation_of(node, "next") for node in network.triggered]
        self.updates = {
            node: equation_of(
                node, "next", self.noises[node].sample if node in self.noises else None
            )
            for node in network.sampled
            if not (node.stand_in or offers(node.block, "delay_line"))
        }
        """The `next` equation of each block on a bdsim clock, except delay lines and stand-ins."""
        for node, noise in self.noises.items():
            # `update` passes the draws and then the state as x. The zeros only make room for the
            # draws.
            if noise.draws_per_tick and node in self.updates:
                self.updates[node].states = [0] * noise.draws_per_tick + list(node.states)
        self.sample_times = sorted({node.sample_time for node in network.digital})
        self.digital_states = slice(network.first_digital, self.size)
        self.digital_updates = {
            node: equation_of(node, "next")
            for node in network.digital
            if node.states and not node.stand_in
        }
        self.ticking = [
            clock
            for clock, nodes in network.clocks.items()
            if np.isfinite(clock.T) and any(node in self.updates for node in nodes)
        ]
        """The bdsim clocks whose ticks update the state of at least one block."""
        self.alarms = [
            network.equation(
                node, "alarm", node.block.alarm, node.seen_states, len(alarm_texts(node.block))
            )
            for node in network.nodes
            if offers(node.block, "alarm")
        ]
        limited = {n: n.block.limits for n in network.nodes if offers(n.block, "on_limits")}
        self.limits = [
            network.equation(node, "on_limits", node.block.on_limits, node.seen_states, len(names))
            for node, names in limited.items()
        ]
        self._other_equations = [
            *self.derivs.values(),
            *self.modes.of_integrators,
            *self.modes.switches.values(),
            *self.resets,
            *self.constraints,
            *(equation for node, equation in self.updates.items() if node.clock in self.ticking),
            *self.digital_updates.values(),
            *self.alarms,
            *self.limits,
            *(guard.equation for guard in self.guards if guard.detector is None),
        ]

    def graph(self) -> Graph:
        """A new graph for a simulation, in which each uncompiled block is a call of Python."""
        compiled, publishing = self.compilation.compiled, self.compilation.publishing
        return Graph(compiled, self.objects, (), publishing, self.memo.uses)

    def exact_graph(self) -> Graph:
        """A new graph for taking derivatives.

        It uses every trace, even that of a block which is simulated in Python. An impure block must
        get no extra calls, so its latest result is used as a constant.
        """
        return Graph(self.compilation.traces, self.objects, self.compilation.impure)

    def derivative(self, point: Point) -> Values:
        """The time derivative of the continuous states."""
        return [value for equation in self.derivs.values() for value in point.running(equation)]

    def tick(
        self,
        graph: Graph,
        clock: Clock,
        t: Any,
        state: Values,
        given: Values,
        draws: Values,
        nudge: Nudge | None = None,
    ) -> Values:
        """The states of the blocks on a bdsim clock, just after the clock ticks.

        The blocks read their inputs as they were just before the tick.
        """
        nodes = self.network.clocks[clock]
        wanted = inputs_of(filter(self._reads_inputs_at_tick, nodes))
        wanted += [wire for node in nodes for wire in node.gates]
        point = self.outputs(graph, t, state, given, wanted, nudge)
        return [value for node in nodes for value in self.update(point, node, draws)]

    def sample(
        self,
        graph: Graph,
        t: Any,
        state: Values,
        given: Values,
        due: Values,
        nudge: Nudge | None = None,
    ) -> Values:
        """The `digital_states` just after a tick of the digital blocks.

        `due` has a flag for each of `sample_times`, which is nonzero if that sample time ticks now.
        If a bdsim clock ticks at the same instant, apply `tick` first: digital blocks see its
        result.
        """
        nodes, after = self.network.digital, list(state)
        wanted = [*inputs_of(self.digital_updates), *(w for node in nodes for w in node.outputs)]
        flags = dict(zip(self.sample_times, due, strict=True))
        point = self.outputs(graph, t, state, given, wanted, nudge, flags)
        for node in nodes:
            after[node.held.start : node.held.stop] = point.values(node.outputs)
        for node, equation in self.digital_updates.items():
            span = slice(node.states.start, node.states.stop)
            new = point.if_on(node, point.apply(equation), state[span])
            after[span] = point.if_due(node, self.modes.if_reset(point, node, new), state[span])
        return after[self.digital_states]

    def update(self, point: Point, node: Node, draws: Values) -> Values:
        """The state of one block on a bdsim clock, just after a tick."""
        old = [point.state[index] for index in node.states]
        if node not in self.updates:
            return old
        x = [draws[index] for index in self.draws[node]] if node in self.draws else None
        if x is not None and self.noises[node].draws_per_tick:
            x += old
        return point.if_on(node, point.apply(self.updates[node], x), old)

    def _reads_inputs_at_tick(self, node: Node) -> bool:
        """Whether a block reads its inputs when its clock ticks. A pure noise source does not."""
        return node in self.updates and (node not in self.noises or self.noises[node].samples_input)

    def first_samples(
        self, graph: Graph, state: Values, given: Values, draws: Values, nudge: Nudge | None = None
    ) -> Values:
        """The state at t = 0, after each sensor that holds its reading has taken a first sample."""
        state, due = list(state), dict.fromkeys(self.sample_times, 1.0)
        for node in self.first_samplers:
            point = self.outputs(graph, 0.0, state, given, inputs_of([node]), nudge, due)
            state[node.states.start : node.states.stop] = self.update(point, node, draws)
        return state

    @property
    def first_samplers(self) -> list[Node]:
        """The sensors that take a sample at t = 0, in the order of evaluation."""
        nodes = self.network.in_order
        return [n for n in nodes if isinstance(n.block, NoiseSource) and n.block.samples_input]

    def levels(self, point: Point) -> Values:
        """The value of each guard. An event happens when a value rises through zero."""
        levels = []
        for guard in self.guards:
            (level,) = point.running(guard.equation)
            # If an output was computed from modes that have since changed, the solver must step in.
            for index, value in point.provisional.get(guard.node, ()):
                level = apply("select", apply("ne", value, point.state[index]), 1.0, level)
            levels.append(level)
        return levels

    def signals(self, flat: Array) -> Signals:
        """Split `flat`, the numbers on all wires end to end, into the values that blocks get."""
        signals, at = [], 0
        for number, wire in enumerate(self.network.wires):
            is_fed = number in self.network.source
            signals.append(
                wire.reader(flat, at)() if wire.size and is_fed else self.objects[number]
            )
            at += wire.size
        return signals

    def clock_states(self, clock: Clock) -> slice:
        """The slice of the state vector that holds the states of a clock's blocks."""
        nodes = self.network.clocks[clock]
        return slice(nodes[0].states.start, nodes[-1].states.stop) if nodes else slice(0)

    def given_at(self, t: float, *delayed: Any) -> Array:
        """`given` at one instant, from the outputs that the delay lines then have."""
        return np.concatenate([self.tabulate(np.array([t]))[0], *delayed])

    def tabulate(self, times: Array) -> Array:
        """The outputs of all tables, which are the start of `given`, with a row for each time."""
        return np.hstack([np.empty((len(times), 0)), *(node.table(times) for node in self.tables)])


def inputs_of(nodes: Iterable[Node]) -> list[int]:
    """The numbers of the wires that go into these blocks, or that switch their groups on."""
    return [wire for node in nodes for wire in (*node.inputs, *node.gates)]


def _end_to_end(sizes: Mapping[Node, int]) -> dict[Node, range]:
    """Give each node a range of indices of its size, one range after another from zero."""
    spans, at = {}, 0
    for node, size in sizes.items():
        spans[node] = range(at, at := at + size)
    return spans


def _acts_at_each_step(block: Any) -> bool:
    """Whether a block is a sink that must be called at each step, as PRINT and users' sinks are."""
    if not isinstance(block, SinkBlock) or block.isgraphics or isinstance(block, SignalLog):
        return False
    idle = not block.nin or any(
        is_stock(block, kind, "step") and is_stock(block, kind, "record")
        for kind in (blocks.Null, blocks.Watch, blocks.Event)
    )
    return not idle and not is_stock_stop(block)
