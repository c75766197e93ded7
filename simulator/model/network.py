"""A compiled bdsim diagram, laid out flat: blocks in order, numbered wires, one state vector."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from bdsim import BlockDiagram, blocks
from bdsim.block import Block, SinkBlock, SubsystemBlock
from bdsim.components import Clock

from erocket import bdsim_internals as internals
from erocket.contracts import Alarmed, Array, Conditions, DelayLine, NoiseSource, Tabulated
from erocket.errors import UsageError
from erocket.model.stock import Equation, equations_of
from erocket.model.stock_noise import StockNoise, is_stock_noise
from erocket.model.wires import Wire


@dataclass(eq=False)
class Node:
    """One block, with what the engine needs of it."""

    block: Any
    name: str
    inputs: list[int]
    outputs: range
    equations: dict[str, Equation] = field(default_factory=dict)
    """By role: output, deriv, next, constrain (after each step) and alarm. All take (t, u, x)."""
    states: Any = None
    """Where its x is in the state vector: a slice, a list of positions, or None."""
    clock: Clock | None = None
    noise: NoiseSource | None = None

    @property
    def is_delay(self) -> bool:
        return isinstance(self.block, DelayLine)

    @property
    def is_table(self) -> bool:
        return isinstance(self.block, Tabulated) or (
            type(self.block) is blocks.Interpolate and self.block.time
        )


class Network:
    """The state vector holds the continuous states, then those of each clock in turn."""

    def __init__(self, bd: BlockDiagram, conditions: Conditions) -> None:
        ordered = [block for group in bd.plan for block in group]
        ordered += [block for block in bd.blocklist if isinstance(block, SinkBlock)]
        samples = internals.sample_outputs(bd)
        self.wires: list[Wire] = []
        self._first_wire: dict[Block, int] = {}
        for block in ordered:
            self._first_wire[block] = len(self.wires)
            self.wires += [Wire(port_name(block, i), v) for i, v in enumerate(samples[block])]
        self.nodes = [self._node(block, conditions) for block in ordered]
        self.computing = [node for node in self.nodes if node.outputs]
        by_block = {node.block: node for node in self.nodes}
        self.continuous = [by_block[block] for block in bd.xindex]
        self.clocks: dict[Clock, list[Node]] = {clock: [] for clock in bd.clocklist}
        for node in map(by_block.__getitem__, bd.blocklist):
            if node.clock is not None:
                self.clocks.setdefault(node.clock, []).append(node)
        self.sampled = [node for nodes in self.clocks.values() for node in nodes]
        self.state_names: list[str] = []
        for node in [*self.continuous, *self.sampled]:
            names = internals.state_names(node.block)
            node.states = slice(len(self.state_names), len(self.state_names) + len(names))
            self.state_names += names
        self.continuous_size = sum(node.block.nstates for node in self.continuous)
        positions = range(len(self.state_names))
        for node in self.nodes:
            if isinstance(node.block, (blocks.State, blocks.State_S)):
                read = internals.blocks_read_by(node.block)
                node.states = [i for block in read for i in positions[by_block[block].states]]

    def _node(self, block: Any, conditions: Conditions) -> Node:
        first = self._first_wire[block]
        inputs = [self.wire_of(plug) for plug in block.inports]
        node = Node(block, block.name, inputs, range(first, first + block.nout))
        kinds = [self.wires[wire].kind for wire in (*inputs, *node.outputs)]
        node.equations = equations_of(block, kinds)
        node.clock = internals.clock_of(block)
        if isinstance(block, NoiseSource):
            node.noise = block
        elif is_stock_noise(block):
            node.noise = StockNoise(block, conditions)
        if node.noise is not None:
            node.equations["next"] = node.noise.sample
        if isinstance(block, Alarmed):
            node.equations["alarm"] = block.alarm
        return node

    def wire_of(self, plug: Any) -> int:
        """The number of the wire that leaves an output port."""
        source = plug.block.outports[plug.port] if isinstance(plug.block, SubsystemBlock) else plug
        if source is None or source.block not in self._first_wire:
            raise UsageError(f"Cannot watch {plug.block.name}: it is not driven in this diagram.")
        if not isinstance(source.port, int) or not 0 <= source.port < source.block.nout:
            raise UsageError(f"Cannot watch {plug.block.name}: it has no output {plug.port}.")
        return self._first_wire[source.block] + source.port

    def initial_state(self) -> Array:
        parts = [np.ravel(node.block.getstate0()) for node in [*self.continuous, *self.sampled]]
        return np.concatenate([np.empty(0), *parts])


def port_name(block: Block, port: int) -> str:
    """'block.port' for an output, or the block's name if that says it all."""
    names = internals.port_names(block)[1]
    if names:
        return f"{block.name}.{names[port]}"
    return str(block.name) if block.nout == 1 else f"{block.name}[{port}]"


def tabulate(block: Any, times: Array) -> list[Array]:
    """The outputs of a source with `is_table`, at many times."""
    if isinstance(block, Tabulated):
        return block.table(times)
    return [block.f(np.clip(times, np.min(block.x), np.max(block.x)))]
