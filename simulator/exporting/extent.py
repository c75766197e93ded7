"""Finds which blocks are exported, and the signals that enter and leave them."""

import math
from dataclasses import dataclass

from bdsim.block import SinkBlock
from bdsim.connect import Plug

from erocket.blocks.common._tapping import unit_at
from erocket.contracts import Grouping
from erocket.errors import UsageError, suggest
from erocket.model.structure.computers import leaves
from erocket.model.structure.network import Network
from erocket.model.structure.nodes import Node
from erocket.runs.flight import Flight
from erocket.signals import UNITS, in_log_order


@dataclass(frozen=True)
class Field:
    """A named number or array, which becomes a member of a C struct. `about` is its meaning."""

    name: str
    unit: str = ""
    shape: tuple[int, ...] = ()
    about: str = ""

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True)
class Extent:
    """The blocks that are exported, and their inputs and outputs."""

    nodes: list[Node]
    inputs: list[tuple[Field, int]]
    """Each input with the number of its wire. `outputs` has the same form."""
    outputs: list[tuple[Field, int]]
    period: float
    """The group's sample time in seconds. It is zero if the code is called at every solver step."""


def whole_diagram(flight: Flight) -> Extent:
    """The extent of a whole diagram. It has no inputs, and its outputs are the logged signals."""
    network, shown = flight.build.network, flight.shown
    outputs = []
    for name in in_log_order(shown.signals):
        wire, unit = network.wire_of(shown.signals[name]), shown.units.get(name, UNITS.get(name))
        outputs.append((Field(name, unit or "", network.wires[wire].shape), wire))
    if not outputs:
        raise UsageError("The diagram logs nothing, so it has no outputs. Add a Log or a scope.")
    return Extent(network.nodes, [], outputs, 0.0)


def one_group(network: Network, name: str) -> Extent:
    """The extent of the group `name`. Its inputs and outputs are the wires across its border."""
    groups = {node.name: node.block for node in network.nodes if isinstance(node.block, Grouping)}
    if name not in groups:
        cure = suggest(name, groups, "groups") if groups else "Make one with erocket.group."
        raise UsageError(f"There is no group '{name}'. {cure}")
    members = {groups[name], *leaves(groups[name].members)}
    holds = {network.source[wire] for (_, by), wire in network.holds.items() if by in members}
    # A scope counts as outside even if it was made in the group, so its signals become outputs.
    inside = {n for n in network.nodes if n.block in members and not isinstance(n.block, SinkBlock)}
    inside |= holds
    if any(network.source[gate] not in inside for node in inside for gate in node.gates):
        raise UsageError(
            f"'{name}' lies in an enabled or triggered group. Export that one instead."
        )
    wires = {(node in inside, wire) for node in network.nodes for wire in node.inputs}
    crossing = sorted(
        (wire_before_hold(network, w), w, to)
        for to, w in wires
        if to != (network.source[w] in inside)
    )
    inputs, outputs = (
        [(field_of(network, wire), wire) for _, wire, to in crossing if to == inwards]
        for inwards in (True, False)
    )
    if not outputs:
        raise UsageError(f"No signal leaves the group '{name}'. Wire one out, or log one.")
    nodes = [node for node in network.nodes if node in inside]
    return Extent(nodes, inputs, outputs, groups[name].sample_time)


def wire_before_hold(network: Network, wire: int) -> int:
    """For the output of a hold that erocket put in, the wire that it samples; or else `wire`."""
    return network.sampled_wire.get(wire, wire)


def group_of_hold(network: Network, hold: Node) -> str:
    """Names the group at whose border erocket has put this block, as "the group NAME"."""
    wire = network.wires[wire_before_hold(network, hold.outputs[0])]
    return f"the group {hold.name.removeprefix(f'{wire.name} held by ')}"


def field_of(network: Network, wire: int) -> Field:
    """The name, unit and shape of the signal on a wire."""
    node, signal = network.source[wire := wire_before_hold(network, wire)], network.wires[wire]
    if not signal.size:
        raise UsageError(f"'{signal.name}' is not made of numbers, so it cannot be exported.")
    return Field(signal.name, unit_at(Plug(node.block, node.outputs.index(wire))), signal.shape)
