"""The step of the exported blocks as symbolic expressions, built as a flight's own step is."""

import math
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import or_
from typing import Any

import numpy as np

from erocket.exporting.delay_lines import STORING, DelayBuffer, DelayUse
from erocket.exporting.extent import Extent, Field, field_of, group_of_hold
from erocket.exporting.parameters import Parameter
from erocket.model.equation import Equation
from erocket.model.graph import Graph, Values
from erocket.model.guards import Action
from erocket.model.model import Model
from erocket.model.point import Point
from erocket.model.structure.nodes import Node
from erocket.signals import PORT_UNITS
from erocket.solvers.fixed.feed import ticks_of
from erocket.solvers.fixed.step import integrated
from erocket.solvers.fixed.tableaux import Tableau
from erocket.solvers.timing import Grid
from erocket.tracing.symbols import Symbol, objects, unknowns
from erocket.tracing.tape import ancestors, apply
from erocket.tracing.tracer import Trace


@dataclass(frozen=True)
class Phase:
    """The results of one function in templates/source.c: `start`, `sample` or `advance`."""

    state: Values
    """The model's whole state vector after the function has run."""
    fails: Any
    """Not zero if a block would have raised an error in Python."""
    outputs: Values
    lines: list[Values]
    """For each delay line, the values to write into its buffer."""


class Algorithm:
    """What the exported code computes, as expressions in its state, inputs and parameters.

    The whole model is evaluated on Symbols, with new Symbols in place of the signals that enter the
    exported blocks. Only the operations that the results need become C, so the other blocks drop
    out.
    """

    def __init__(
        self,
        model: Model,
        extent: Extent,
        grid: Grid,
        tableau: Tableau,
        parameters: list[Parameter],
        traces: dict[Equation, Trace],
    ) -> None:
        self._model, self._tableau, self._traces = model, tableau, traces
        self.extent, self.grid, self.parameters = extent, grid, parameters
        network, inside = model.network, set(extent.nodes)
        self._inside = inside
        self.network = network
        self.uses: list[Any] = []
        self.parameter_symbols = [
            symbol for each in parameters for symbol in objects(each.symbols).flat
        ]
        self.inputs = {wire: unknowns(field.size) for field, wire in extent.inputs}
        self.state, self.initial = unknowns(model.size), network.initial_state()
        self.fields = [entry for node in extent.nodes for entry in self._fields_of(node)]
        """The members of the C state struct, each with its indices in the model's state vector."""
        delays = [node for node in model.delays if node in inside]
        self.lines = {node: self._line(node, number) for number, node in enumerate(delays)}
        # The times at the start of a step, just before its end, and at its end.
        self.t, self.before_end, self.end = unknowns(3)
        times = {node.sample_time for node in network.digital if node in inside}
        self.sampling = {grid.count(time): Symbol() for time in sorted(times)}
        """For each sample period, counted in steps: a Symbol for whether it ticks as the step
        starts."""
        clocks = [c for c in model.ticking if not inside.isdisjoint(network.clocks[c])]
        self.ticking = {clock: (ticks_of(clock, grid), Symbol()) for clock in clocks}
        """For each bdsim clock: its timing, and a Symbol for whether it ticks as the step ends."""
        self.steps = max(grid.count(extent.period), 1)
        """The number of solver steps that one call of the exported code covers."""
        moves = (
            clocks
            or self.lines
            or not inside.isdisjoint([*network.continuous, *model.modes.switches])
        )
        self.stride = 1 if moves else math.gcd(self.steps, *self.sampling)
        """How many steps to advance at once. If all blocks are digital, nothing happens between
        their ticks, so those steps are skipped."""
        self.start, self.sample, self.advance = self._start(), self._sample(), self._advance()
        if self.lines:
            self._shrink_lines()

    @property
    def period(self) -> float:
        """The time between two calls of the exported code, in seconds."""
        return float(self.grid.times(np.array(self.steps)))

    def feedthrough(self) -> list[list[int]]:
        """For each number in the outputs, the indices of the input numbers of the same call on
        which it depends."""
        inputs = [symbol for symbols in self.inputs.values() for symbol in symbols]
        masks = {symbol.serial: 1 << index for index, symbol in enumerate(inputs)}

        def dependence(values: Values) -> list[int]:
            """For each value, a mask with a bit for each input that reaches it."""
            found = dict(masks)
            for symbol in ancestors(values, masks):
                operands = (found[v.serial] for v in symbol.operands if type(v) is Symbol)
                found[symbol.serial] = reduce(or_, operands, 0)
            return [found[value.serial] if type(value) is Symbol else 0 for value in values]

        # An input also reaches an output through the states that are set earlier in the call.
        for phase in (self.start, self.sample):
            for symbol, mask in zip(self.state, dependence(phase.state), strict=True):
                masks[symbol.serial] = masks.get(symbol.serial, 0) | mask
        return [
            [index for index in range(len(inputs)) if mask >> index & 1]
            for mask in dependence(self.advance.outputs)
        ]

    def _fields_of(self, node: Node) -> list[tuple[Field, range]]:
        """A block's members of the state struct: its states, integrator modes and held outputs.

        A delay line has none here, since its state is a `DelayBuffer`.
        """
        network, fields = self._model.network, []
        names = [network.state_names[index] for index in node.states]
        labels = [name.removeprefix(f"{node.name}.") for name in names]
        if len(names) > 1 and all(map(str.isdigit, labels)):
            fields.append((Field(node.name, shape=(len(names),)), node.states))
        else:
            for name, label, index in zip(names, labels, node.states, strict=True):
                fields.append((Field(name, PORT_UNITS.get(label, "")), range(index, index + 1)))
        fields.append((Field(f"{node.name} mode", shape=(len(node.modes),)), node.modes))
        held = node.held
        for wire in node.outputs if held else ():
            field = field_of(network, wire)
            about = f"by {group_of_hold(network, node)}" if wire in network.sampled_wire else ""
            field = replace(field, name=f"{field.name} held", about=about)
            fields.append((field, held[: field.size]))
            held = held[field.size :]
        return [] if node in self._model.delays else [entry for entry in fields if entry[1]]

    def _line(self, node: Node, number: int) -> DelayBuffer:
        field = Field(node.name, field_of(self._model.network, node.outputs[0]).unit)
        return DelayBuffer(node, field, self.grid, len(self._tableau.c), number)

    def _shrink_lines(self) -> None:
        """Let each delay keep only the samples that differ, or else only those that are read."""
        advance, stored = self.advance, [index for _, span in self.fields for index in span]
        at_ticks = {self.state[i].serial for i in stored if advance.state[i] is self.state[i]}
        given = [self.parameter_symbols, *self.inputs.values()]
        at_calls = {symbol.serial for symbols in given for symbol in symbols}

        def results(phase: Phase) -> Values:
            lines = (value for values in phase.lines for value in values)
            return [*(phase.state[index] for index in stored), phase.fails, *lines]

        by_steps, by_calls = _sources(results(advance)), _sources(advance.outputs)
        by_ticks = _sources([*results(self.start), *results(self.sample)])
        for ring, samples in zip(self.lines.values(), advance.lines, strict=True):
            if (sources := _sources(samples)) <= at_ticks | at_calls:
                periods = [*self.sampling] if sources & at_ticks else []
                periods += [self.steps] if sources & at_calls else []
                ring.keep_held(math.gcd(*periods) or self.steps)
            elif not ring.varies:
                periods = [1] if ring.is_read_by(by_steps) else []
                periods += [self.steps] if ring.is_read_by(by_calls) else []
                periods += [*self.sampling] if ring.is_read_by(by_ticks) else []
                ring.keep_read(by_steps | by_calls | by_ticks, math.gcd(*periods) or self.steps)
            samples[:] = [samples[index] for index in ring.kept]

    def _graph(self) -> Graph:
        return Graph(
            self._traces, self._model.objects, parameters=self.parameter_symbols, uses=self.uses
        )

    def _substitute_inputs(self, node: Node, port: int | None, wire: int, values: Values) -> Values:
        """The values that a block reads from a wire. The model calls this as its `nudge`.

        An exported block that reads a wire from outside gets the Symbols of the code's input.
        """
        is_inside = port is not None and node in self._inside
        return self.inputs.get(wire, values) if is_inside else values

    def _given(
        self, graph: Graph, t: Any, state: Values, moment: int = 0, at: float = 0.0, due: Any = None
    ) -> Values:
        """The outputs of all tables and delay lines, which the model takes as given values.

        `moment` is the index of the solver's stage, and `at` the fraction of the step. Blocks that
        are not exported get placeholders. In a tick, `due` has the flag of each sample time.
        """
        model = self._model
        given: Values = []
        for node, span in model.given.items():
            if node in self.lines:
                ring = self.lines[node]
                given += [0.0] * len(span) if ring.varies else self._read(node, moment, at)
            elif node in self._inside:
                given += graph.apply(model.network.outputs[node], t, [], [])
            else:
                given += unknowns(len(span))
        if varying := [node for node, ring in self.lines.items() if ring.varies]:
            # No variable delay sets the length of one, so the zeros above do not reach a length.
            wires = model.network.upstream(node.inputs[1] for node in varying)
            nudge = self._substitute_inputs
            is_start = at == 0 and due is None
            point = model.outputs(graph, t, state, given, wires, nudge, due, switching=is_start)
            given = list(given)
            for node in varying:
                (length,), span = (
                    nudge(node, 1, node.inputs[1], point.values(node.inputs[1:])),
                    model.given[node],
                )
                given[span.start : span.stop] = self._read(node, length, at)
        return given

    def _read(self, node: Node, where: Any, at: float) -> Values:
        """A delay's output. `where` is the solver's stage, or the length of a variable delay."""
        ring = self.lines[node]
        compute = partial(ring.output_after if ring.varies else ring.output, where, at)
        self.uses.append(use := DelayUse(self.network.outputs[node], compute))
        return use.results

    def _start(self) -> Phase:
        """The first call only: each sensor that holds its reading takes a first one."""
        graph, no_noise = self._graph(), [0.0] * self._model.draws_size
        given = self._given(graph, 0.0, self.state)
        state = self._model.first_samples(
            graph, self.state, given, no_noise, self._substitute_inputs
        )
        return Phase(state, graph.failure(), [], [])

    def _sample(self) -> Phase:
        """A tick of the digital blocks whose periods are due."""
        model, graph, state = self._model, self._graph(), list(self.state)
        if self.sampling:
            fastest, flags = min(self.sampling), dict[int, Any](self.sampling)
            if all(period % fastest == 0 for period in flags):
                # This phase runs only when some period is due, and then the fastest is due too.
                flags[fastest] = 1.0
            due = [flags.get(self.grid.count(time), 0.0) for time in model.sample_times]
            by_time = dict(zip(model.sample_times, due, strict=True))
            given = self._given(graph, self.t, state, due=by_time)
            state[model.digital_states] = model.sample(
                graph, self.t, state, given, due, self._substitute_inputs
            )
        return Phase(state, graph.failure(), [], [])

    def _advance(self) -> Phase:
        """The outputs at the start of a step, the step itself, and the clocks' ticks at its end."""
        model, tableau, graph, dt = self._model, self._tableau, self._graph(), self.grid.dt

        def at(moment: int, state: Values, c: float | None = None) -> Point:
            c = tableau.c[moment] if c is None else c
            t = self.before_end if c == 1 else apply("add", self.t, c * dt) if c else self.t
            given, nudge = self._given(graph, t, state, moment, c), self._substitute_inputs
            return model.outputs(graph, t, state, given, nudge=nudge, switching=c == 0)

        start = model.modes.chosen(at(0, self.state))
        stages, halfway, state = integrated(model, tableau, dt, start, at)
        samples, last = [start], len(tableau.c) - 1
        if any(line.interpolates for line in self.lines.values()):
            samples += [at(min(1, last), halfway, 0.5), at(last, state, 1.0)]
        end = replace(start, state=replace(start, state=state).updated(model.resets))
        if model.modes.switches:
            given = self._given(graph, self.before_end, end.state, last, 1.0)
            end = model.outputs(graph, self.before_end, end.state, given, nudge=start.nudge)
        state = end.updated(model.constraints)
        lines = [
            [v for p in (samples if line.interpolates else stages) for v in p.inputs(node)[0] or ()]
            for node, line in self.lines.items()
        ]
        # An input that leaves the range of a lookup table is a failure, as it is in a flight.
        tables = (
            g for g in model.guards if g.action is Action.LEAVE_TABLE and g.node in self._inside
        )
        faults = [graph.failure(), *(start.running(guard.equation)[0] for guard in tables)]
        after = list(state)
        for clock, (_, due) in self.ticking.items():
            graph, span = self._graph(), model.clock_states(clock)
            given, no_noise = (
                self._given(graph, self.end, state, last, 1.0),
                [0.0] * model.draws_size,
            )
            ticked = model.tick(
                graph, clock, self.end, state, given, no_noise, self._substitute_inputs
            )
            after[span] = [
                apply("select", due, *pair) for pair in zip(ticked, state[span], strict=True)
            ]
            faults.append(apply("select", due, graph.failure(), 0.0))
        fails: Any = 0.0
        for fault in faults:
            fails = apply("select", fault, 1.0, fails)
        for node in self.lines:  # last of all, when every read of the rings is done
            storing = replace(self.network.outputs[node], role=STORING, outputs=None)
            self.uses.append(DelayUse(storing, list))
        return Phase(after, fails, start.values(wire for _, wire in self.extent.outputs), lines)


def _sources(values: Values) -> set[int]:
    """The serial numbers of the unknowns and delayed samples from which the values are computed."""
    return {s.serial for s in ancestors(values) if s.operation in ("unknown", "earlier")}
