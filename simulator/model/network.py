"""A bdsim diagram laid out flat: numbered wires, one state vector, and an order of evaluation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from bdsim import BlockDiagram, blocks
from bdsim.block import Block, SubsystemBlock
from bdsim.components import Clock

from erocket import bdsim_internals as internals
from erocket.contracts import Array
from erocket.errors import UsageError, block_failure
from erocket.model import ordering
from erocket.model.equation import Equation
from erocket.model.first_values import FirstValues
from erocket.model.integrator import has_modes
from erocket.model.nodes import Node, port_name
from erocket.model.stock import Function, function_of, is_stock, traceable_interpolation
from erocket.model.wires import Wire


class Network:
    """The state vector holds the continuous states, those of each clock in turn, and the modes.

    A diagram with faults makes a network too, which lists them. `check` raises the first.
    """

    def __init__(self, bd: BlockDiagram, stand_ins: Mapping[Block, Function] | None = None) -> None:
        """`stand_ins` replace the outputs of some blocks."""
        self.bd = bd
        self._first_wire: dict[Block, int] = {}
        names: list[str] = []
        for block in bd.blocklist:
            self._first_wire[block] = len(names)
            names += [port_name(block, port) for port in range(block.nout)]
        nowhere = len(names)  # the wire into any input that is not connected
        feeders = {
            (wire.end.block, wire.end.port): self._first_wire[wire.start.block]
            + wire.start.portlist[0]
            for wire in reversed(bd.wirelist)
            if wire.start.block in self._first_wire
            and wire.start.port in range(wire.start.block.nout)
        }
        self.nodes = [
            Node(
                block,
                str(block.name),
                [feeders.get((block, port), nowhere) for port in range(block.nin)],
                range(first, first + block.nout),
                internals.clock_of(block),
                stand_in=(stand_ins or {}).get(block),
            )
            for block, first in self._first_wire.items()
        ]
        self.source = {wire: node for node in self.nodes for wire in node.outputs}
        self._lay_out_states()

        state = self.initial_state()
        # A subsystem that bdsim has not flattened yet has no equations.
        flat = [node for node in self.nodes if not isinstance(node.block, SubsystemBlock)]
        known = {
            wire: value
            for node in flat
            for wire, value in zip(node.outputs, internals.outputs_of(node.block), strict=False)
        }
        first = FirstValues(flat, state, known, {nowhere: 0.0})
        self.failures, self.oversized = first.failures, first.oversized
        self.wires = [Wire(name, first.values.get(w)) for w, name in enumerate([*names, ""])]

        self.outputs = {node: self._output(node) for node in flat if node.outputs}
        self.needs = ordering.needs_of(self.outputs, state)
        self.schedule = ordering.schedule(flat, self.needs)
        for visit in self.schedule:
            visit.node.reads_early |= len(visit.wires) < len(visit.node.outputs)
        self.loops = list(ordering.algebraic_loops(self.needs))

    def _lay_out_states(self) -> None:
        self.continuous = [node for node in self.nodes if node.block.blockclass == "continuous"]
        self.clocks: dict[Clock, list[Node]] = {clock: [] for clock in self.bd.clocklist}
        for node in self.nodes:
            if node.clock is not None:
                self.clocks.setdefault(node.clock, []).append(node)
        self.sampled = [node for nodes in self.clocks.values() for node in nodes]
        self.state_names: list[str] = []
        for node in [*self.continuous, *self.sampled]:
            node.states = self._allot(internals.state_names(node.block))
            node.seen_states = list(node.states)
        self.continuous_size = sum(len(node.states) for node in self.continuous)
        for node in filter(lambda node: has_modes(node.block), self.continuous):
            node.modes = self._allot([f"{node.name} mode"] * len(node.states))
        states = {node.block: node.states for node in self.nodes}
        for node in self.nodes:
            if isinstance(node.block, (blocks.State, blocks.State_S)):
                read = internals.blocks_read_by(node.block)
                node.seen_states = [index for block in read for index in states[block]]

    def _allot(self, names: list[str]) -> range:
        self.state_names += names
        return range(len(self.state_names) - len(names), len(self.state_names))

    def _output(self, node: Node) -> Equation:
        ports = [self.wires[wire] for wire in node.outputs]
        equation = self.equation(node, "output", node.stand_in, node.seen_states)
        equation.outputs, equation.size = ports, sum(wire.size for wire in ports)
        equation.latest = [wire.sample for wire in ports]
        if is_stock(node.block, blocks.Interpolate) and not node.block.time:
            equation.to_trace = traceable_interpolation(node.block)
        return equation

    def equation(
        self, node: Node, role: str, function: Function | None, states: Any, size: int = 1
    ) -> Equation:
        """Without a `function`, the block's own method of that name."""
        kinds = [self.wires[wire].kind for wire in (*node.inputs, *node.outputs)]
        function = function or function_of(node.block, role, kinds)
        inputs = [self.wires[wire] for wire in node.inputs]
        return Equation(node, role, function, states, inputs, size=size, latest=np.zeros(size))

    def check(self) -> None:
        """Raise for what makes the diagram impossible to evaluate."""
        for loop in self.loops:
            names = " → ".join(self.source[wire].name for wire in [*loop, loop[0]])
            raise UsageError(f"Algebraic loop: {names}. Break it with a block that has memory.")
        for node, error in self.failures.items():
            raise block_failure(node.name, 0.0, error) from error

    def wire_of(self, plug: Any) -> int:
        """The number of the wire that leaves an output port."""
        source = plug.block.outports[plug.port] if isinstance(plug.block, SubsystemBlock) else plug
        if source is None or source.block not in self._first_wire:
            raise UsageError(f"Cannot watch {plug.block.name}: it is not driven in this diagram.")
        if not isinstance(source.port, int) or not 0 <= source.port < source.block.nout:
            raise UsageError(f"Cannot watch {plug.block.name}: it has no output {plug.port}.")
        return self._first_wire[source.block] + source.port

    def upstream(self, wires: Any) -> set[int]:
        """These wires, and all that they need in the same instant."""
        found, pending = set(), list(wires)
        while pending:
            if (wire := pending.pop()) not in found:
                found.add(wire)
                pending += self.needs[wire]
        return found

    def initial_state(self) -> Array:
        state = np.zeros(len(self.state_names))
        for node in [*self.continuous, *self.sampled]:
            try:
                state[node.states] = np.ravel(node.block.getstate0())
            except Exception as error:
                raise block_failure(node.name, 0.0, error) from error
        return state
