"""A bdsim diagram laid out flat: numbered wires, one state vector, and an order of evaluation."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from bdsim import BlockDiagram, blocks
from bdsim.block import Block, SubsystemBlock
from bdsim.components import Clock
from bdsim.connect import Plug

from erocket import bdsim_internals as internals
from erocket.contracts import Array
from erocket.errors import UsageError, block_failure
from erocket.model.equation import Equation
from erocket.model.stock.equations import (
    Function,
    check_table,
    function_of,
    is_stock,
    traceable_interpolation,
)
from erocket.model.stock.flags import flag_switch
from erocket.model.stock.integrator import has_modes
from erocket.model.structure import borders, loops, ordering
from erocket.model.structure.computers import Computers
from erocket.model.structure.first_values import FirstValues
from erocket.model.structure.nodes import Node, port_name
from erocket.model.structure.wires import Wire


class Network:
    """The structure of a diagram: its `nodes`, its `wires` and the `schedule` of evaluation.

    Each output port has one wire, known by its number, however many inputs it feeds. The state
    vector holds, in this order:

    1. the continuous states;
    2. the states of the blocks on each bdsim clock, clock by clock;
    3. the modes, and the states of blocks that run when a trigger comes;
    4. the states of the digital blocks, and then their held outputs.

    A network can be made even from a faulty diagram. It lists the faults in `loops`, `failures` and
    `oversized`. Call `check` before evaluating it.
    """

    def __init__(
        self,
        bd: BlockDiagram,
        stand_ins: Mapping[Block, Function] | None = None,
        watched: Iterable[Plug] = (),
    ) -> None:
        """Lay out the diagram `bd`.

        `stand_ins` are functions that replace the `output` of some blocks. `watched` are outputs
        that will be logged even though they go to no sink.
        """
        self.bd = bd
        self.computers = Computers(bd)
        self.nodes: list[Node] = []
        self._node_of: dict[Block, Node] = {}
        self._names: list[str] = []
        self.source: dict[int, Node] = {}
        """The block that drives each wire, by wire number."""
        self.holds: dict[tuple[int, Any], int] = {}
        """The output wire of each block at a border, keyed by its input wire and by the computer or
        the gate that it serves."""
        self.sampled_wire: dict[int, int] = {}
        """Maps the output wire of each hold to the wire of the user's diagram that it samples."""
        for block in bd.blocklist:
            self._add(block, [port_name(block, port) for port in range(block.nout)])
            self.nodes[-1].stand_in = (stand_ins or {}).get(block)
        for node in self.nodes:
            for group in self.computers.gated_around(node.block):
                node.gates.append(runs := self._node_of[group.gate].outputs[0])
                node.resetters += [runs] * group.resets_states
        feeders = {
            (wire.end.block, wire.end.port): self._wire_to(wire.end.block, wire.start)
            for wire in reversed(bd.wirelist)
            if wire.start.block in self._node_of and wire.start.port in range(wire.start.block.nout)
        }
        # Looking up a watched output adds the holds that it needs, before the states are laid out.
        for plug in watched:
            self.wire_of(plug)
        unconnected = len(self._names)  # an extra wire, which feeds every unconnected input
        for block in bd.blocklist:
            self._node_of[block].inputs = [
                feeders.get((block, i), unconnected) for i in range(block.nin)
            ]
        self.wires = [Wire("", 0.0)] * (unconnected + 1)  # until their shapes are known
        self._lay_out_states()

        state = self.initial_state()
        # A subsystem that bdsim has not flattened yet has no equations.
        flat = [node for node in self.nodes if not isinstance(node.block, SubsystemBlock)]
        known = {
            wire: value
            for node in flat
            for wire, value in zip(node.outputs, internals.outputs_of(node.block), strict=False)
        }
        known |= {held: known[wire] for held, wire in self.sampled_wire.items() if wire in known}
        first = FirstValues(flat, state, known, {unconnected: 0.0})
        self.failures, self.oversized = first.failures, first.oversized
        self.wires = [Wire(name, first.values.get(w)) for w, name in enumerate([*self._names, ""])]
        # A vector may need a mode for each element, and its size is known only at this point.
        if any(node.is_switched for node in self.nodes):
            self._lay_out_states()
            state = self.initial_state()

        self.outputs = {node: self._output_equation(node) for node in flat if node.outputs}
        self._order(flat, state)
        self._run_at_ticks_only()
        for node in self.digital:
            ports = [self.wires[wire] for wire in node.outputs]
            node.held = self._allot([wire.name for wire in ports for _ in range(wire.size)])

    def _order(self, nodes: list[Node], state: Array) -> None:
        """Find the `needs` of each wire, the `schedule`, and the algebraic loops."""
        self.needs = ordering.needs_of(self.outputs, state)
        for node in self.outputs:
            for wire in node.outputs:
                self.needs[wire].update(node.gates)
        for node in filter(lambda node: node.is_switched, self.outputs):
            # Its modes are chosen just before its output, from the inputs that can be ready.
            for wire in filter(self.needs.__contains__, node.inputs):
                if self.upstream([wire], sampling=True).isdisjoint(node.outputs):
                    for output in node.outputs:
                        self.needs[output].add(wire)
                else:
                    node.reads_early = True
        found = list(loops.loops_in(self.needs))
        self.schedule = ordering.schedule(nodes, loops.opened(self.needs, found))
        self.in_order = list(dict.fromkeys(visit.node for visit in self.schedule))
        """The blocks that have outputs, in the order in which each is first evaluated."""
        for visit in self.schedule:
            visit.node.reads_early |= len(visit.wires) < len(visit.node.outputs)
        reasons = {loop: loops.why_unsolvable(loop, self.schedule, self.outputs) for loop in found}
        self.loops = {loop: reason for loop, reason in reasons.items() if reason}
        """The algebraic loops that cannot be solved, each with the reason."""
        self.linear_loops = [loop for loop in found if loop not in self.loops]

    def renew_samples(self) -> None:
        """Call the blocks for their signals at t = 0 again, after a change of parameters."""
        unconnected = {len(self._names): 0.0}
        first = FirstValues(self.nodes, self.initial_state(), {}, unconnected)
        for number, value in first.values.items():
            if (wire := self.wires[number]).size and np.shape(value) == wire.shape:
                wire.sample = wire.conform(value)

    def loop_name(self, loop: loops.Loop) -> str:
        wires = [wire for wire in loop.path if wire not in self.sampled_wire]
        return " → ".join(self.source[wire].name for wire in [*wires, wires[0]])

    def _run_at_ticks_only(self) -> None:
        """Make a computer's stateless blocks digital, wherever that cannot change the results.

        That is so if a block's inputs change only at the ticks, or its outputs are read only then.
        The block is then called once a tick, as users expect.
        """
        periods = {
            node: period
            for node in self.in_order
            if (period := self.computers.period_around(node.block))
            and not (node.block.hasstate or node.sample_time or node.is_switched)
            and all(self.wires[wire].size for wire in node.outputs)
        }
        for node, period in periods.items():
            feeders = filter(None, map(self.source.get, node.inputs))
            if all(feeder.sample_time == period for feeder in feeders):
                node.sample_time = period
        for node, period in reversed(periods.items()):
            users = (user for user in self.nodes if any(w in node.outputs for w in user.inputs))
            if all(user.sample_time == period for user in users):
                node.sample_time = period
        self.digital += [node for node in periods if node.sample_time]

    def _add(self, block: Block, outputs: list[str]) -> Node:
        """Add a node for a block, and a wire for each of the names in `outputs`."""
        wires = range(len(self._names), len(self._names) + len(outputs))
        sample_time = self.computers.sample_time(block)
        clock = None if sample_time else internals.clock_of(block)
        node = self._node_of[block] = Node(block, str(block.name), [], wires, clock, sample_time)
        self.nodes.append(node)
        self._names += outputs
        self.source.update(dict.fromkeys(wires, node))
        return node

    def _wire_to(self, target: Block | None, plug: Any) -> int:
        """The wire on which the output `plug` reaches the block `target`. None means the log.

        Adds a block at each border of a group that the signal crosses on its way.
        """
        wire = self._node_of[plug.block].outputs[plug.port]
        inside = self.computers.gated_around(plug.block)
        for group in self.computers.crossed(plug.block, target):
            if group in inside:
                wire = self._through_gate(wire, group)
            # A signal that is already held at this computer's rate needs no other hold. But a block
            # such as a GAIN gets its rate after the holds are made. A later look-up of its output
            # must still pass through those holds, or it would add new ones that are never run.
            is_held = self.source[wire].sample_time == group.sample_time
            if group.sample_time and (not is_held or (wire, group) in self.holds):
                wire = self._at_border(wire, group, group, borders.Hold, group.sample_time)
            enters = target is not None and group in self.computers.gated_around(target)
            if enters and group.gate.edge and not self._node_of[group.gate].sample_time:
                wire = self._through_gate(wire, group)
        return wire

    def _through_gate(self, wire: int, group: Any) -> int:
        """The signal as it is on the other side of an enabled or a triggered group's border."""
        gate = self._node_of[group.gate]
        is_held_at_ticks = gate.sample_time and not group.resets_outputs
        kind: Any = borders.Latch if group.gate.edge else borders.HeldWhenOff
        kind = borders.ZeroWhenOff if group.resets_outputs else kind
        how = (borders.Hold, gate.sample_time) if is_held_at_ticks else (kind,)
        node = self.source[self._at_border(wire, group, group.gate, *how)]
        if is_held_at_ticks:
            node.gates = [*gate.gates, *gate.outputs]
        else:
            node.gates, node.inputs = gate.gates, [wire, *gate.outputs]
        node.resetters = gate.resetters
        return node.outputs[0]

    def _at_border(self, wire: int, group: Any, served: Any, kind: Any, *arguments: Any) -> int:
        """The output of a block of this kind on `wire`. It is made when it is first asked for."""
        if (wire, served) not in self.holds:
            own = self.sampled_wire.get(wire, wire)
            name = f"{self._names[own]} held by {group.name}"
            node = self._add(kind(name, *arguments), [name])
            node.inputs = [wire]
            self.holds[wire, served] = node.outputs[0]
            self.sampled_wire[node.outputs[0]] = own
        return self.holds[wire, served]

    def _lay_out_states(self) -> None:
        """Sort the blocks by their kind of state, and give each its place in the state vector."""
        self.continuous = [
            n for n in self.nodes if n.block.blockclass == "continuous" and not n.sample_time
        ]
        self.clocks: dict[Clock, list[Node]] = {clock: [] for clock in self.bd.clocklist}
        for node in self.nodes:
            if node.clock is not None:
                self.clocks.setdefault(node.clock, []).append(node)
        self.sampled = [node for nodes in self.clocks.values() for node in nodes]
        self.state_names: list[str] = []
        for node in [*self.continuous, *self.sampled]:
            self._allot_states(node)
        self.continuous_size = sum(len(node.states) for node in self.continuous)
        for node in filter(lambda node: has_modes(node.block), self.continuous):
            node.modes = self._allot([f"{node.name} mode"] * len(node.states))
        for node in filter(lambda node: node.is_switched, self.nodes):
            node.modes = self._allot([f"{node.name} mode"] * len(self._first_modes(node)))
            node.seen_states = node.own
        self.triggered = [
            n for n in self.nodes if n.block.ndstates and not (n.clock or n.sample_time)
        ]
        """The digital blocks with states that have no rate, and run when a trigger comes."""
        for node in self.triggered:
            self._allot_states(node)
        self.digital = [node for node in self.nodes if node.sample_time]
        self.first_digital = len(self.state_names)
        for node in filter(lambda node: node.block.hasstate, self.digital):
            self._allot_states(node)
        self.stateful = [*self.continuous, *self.sampled, *self.triggered]
        self.stateful += [node for node in self.digital if node.states]
        states = {node.block: node.states for node in self.nodes}
        for node in self.nodes:
            if isinstance(node.block, (blocks.State, blocks.State_S)):
                read = internals.blocks_read_by(node.block)
                node.seen_states = [index for block in read for index in states[block]]

    def _allot_states(self, node: Node) -> None:
        node.states = self._allot(internals.state_names(node.block))
        node.seen_states = list(node.states)

    def _allot(self, names: list[str]) -> range:
        """Append entries with these names to the state vector, and return their indices."""
        self.state_names += names
        return range(len(self.state_names) - len(names), len(self.state_names))

    def _output_equation(self, node: Node) -> Equation:
        ports = [self.wires[wire] for wire in node.outputs]
        function = node.stand_in or flag_switch(self, node)
        equation = self.equation(node, "output", function, node.seen_states)
        equation.outputs, equation.size = ports, sum(wire.size for wire in ports)
        equation.latest = [wire.sample for wire in ports]
        if is_stock(node.block, blocks.Interpolate) and not node.block.time:
            equation.to_trace = traceable_interpolation(node.block)
        return equation

    def equation(
        self, node: Node, role: str, function: Function | None, states: Any, size: int = 1
    ) -> Equation:
        """Make an `Equation` for a block. If `function` is None, use its method named `role`."""
        kinds = [self.wires[wire].kind for wire in (*node.inputs, *node.outputs)]
        function = function or function_of(node.block, role, kinds)
        inputs = [self.wires[wire] for wire in node.inputs]
        return Equation(node, role, function, states, inputs, size=size, latest=np.zeros(size))

    def check(self) -> None:
        """Raise a UsageError for the first fault that makes the diagram impossible to evaluate."""
        for loop, why in self.loops.items():
            raise UsageError(loops.refusal(self.loop_name(loop), why))
        for node in self.nodes:
            for gate in map(self.source.__getitem__, node.gates):
                if reason := _why_not_gated(node, gate):
                    group = gate.name.rpartition("_")[0]
                    raise UsageError(f"'{node.name}' cannot be in the group '{group}': {reason}")
        for node, error in self.failures.items():
            raise block_failure(node.name, 0.0, error, block=node.block) from error
        for node in self.digital:
            if not all(self.wires[wire].size for wire in node.outputs):
                raise UsageError(f"'{node.name}' can hold only numbers and arrays of them.")
            if getattr(internals.clock_of(node.block), "offset", 0):
                raise UsageError(f"'{node.name}' is digital, so its clock can have no offset.")

    def check_tables(self, end: float) -> None:
        """Raise if an INTERPOLATE block's table of time has a gap, or stops before `end`."""
        for node in self.nodes:
            if is_stock(node.block, blocks.Interpolate) and node.block.time:
                check_table(node.name, node.block, end)

    def wire_of(self, plug: Any) -> int:
        """The number of the wire to log for an output port, after any holds out of a computer."""
        source = plug.block.outports[plug.port] if isinstance(plug.block, SubsystemBlock) else plug
        if source is None or source.block not in self._node_of:
            raise UsageError(f"Cannot watch {plug.block.name}: it is not driven in this diagram.")
        if not isinstance(source.port, int) or not 0 <= source.port < source.block.nout:
            raise UsageError(f"Cannot watch {plug.block.name}: it has no output {plug.port}.")
        return self._wire_to(None, source)

    def upstream(self, wires: Iterable[int], sampling: bool = False) -> set[int]:
        """These wires, and all the wires that are needed to compute them at the same instant.

        A digital block holds its outputs, so the search passes through it only if `sampling`.
        """
        found, pending = set(), list(wires)
        while pending:
            if (wire := pending.pop()) not in found:
                found.add(wire)
                is_held = wire not in self.needs or (self.source[wire].held and not sampling)
                pending += () if is_held else self.needs[wire]
        return found

    def initial_state(self) -> Array:
        state = np.zeros(len(self.state_names))
        for node in filter(lambda node: node.own, self.nodes):
            state[node.own] = self.initial_of(node)
        return state

    def initial_of(self, node: Node) -> Array:
        """A block's states and modes before the run begins."""
        x = np.zeros(len(node.own))
        try:
            x[: len(node.states)] = np.ravel(node.block.getstate0()) if node.states else ()
        except Exception as error:
            raise block_failure(node.name, 0.0, error, block=node.block) from error
        if node.is_switched:
            x[len(node.states) :] = self._first_modes(node)
        return x

    def _first_modes(self, node: Node) -> Array:
        # A wire has no value if a block before it has failed, and `check` reports that failure.
        samples = (self.wires[wire].sample for wire in node.inputs)
        try:
            return np.ravel(node.block.first_modes([0.0 if u is None else u for u in samples]))
        except UsageError:
            raise
        except Exception as error:
            raise block_failure(node.name, 0.0, error, block=node.block) from error


def _why_not_gated(node: Node, gate: Node) -> str | None:
    """Why a block cannot be stopped and started by this gate, with the cure."""
    if node.delay:
        return "a delay cannot be stopped. Move it out of the group, or use a UnitDelay."
    has_own_time = node.block.nstates or node.clock or node.sample_time not in (0, gate.sample_time)
    if gate.block.edge and has_own_time:
        return (
            "a triggered group runs only at its triggers, so its blocks can have no continuous "
            "state and no rate of their own. Keep a state in a UnitDelay, move the block out, or "
            "use enable= instead."
        )
    return None
