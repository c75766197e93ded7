"""Where a loop is opened."""

from dataclasses import dataclass

from erocket.bdsim_internals import port_names
from erocket.contracts import described
from erocket.errors import UsageError, suggest
from erocket.model.network import Network
from erocket.model.nodes import Node


@dataclass(frozen=True)
class Cut:
    terms: list[tuple[int, int]]
    """The signal that arrives at the cut: wires, each with its sign."""
    entries: dict[Node, list[int]]
    """The inputs that the signal leaving the cut goes into."""


def find_cut(name: str, network: Network, logged: dict[str, int]) -> Cut:
    """A signal or an output is cut for all who use it; an input for its block alone."""
    cuts: dict[str, Cut] = {}
    users: dict[int, dict[Node, list[int]]] = {}
    for node in network.outputs:
        ports = port_names(node.block)[0]
        for port, wire in enumerate(node.inputs):
            users.setdefault(wire, {}).setdefault(node, []).append(port)
            if ports:
                cuts[f"{node.name}.{ports[port]}"] = Cut([(wire, 1)], {node: [port]})
        for inner, pair in described(node.block, "differences").items():
            plus, minus = map(ports.index, pair)
            terms = [(node.inputs[plus], 1), (node.inputs[minus], -1)]
            cuts[f"{node.name}.{inner}"] = Cut(terms, {node: [plus]})
    outputs = {wire.name: number for number, wire in enumerate(network.wires) if wire.name}
    for label, wire in {**outputs, **logged}.items():
        cuts[label] = Cut([(wire, 1)], users.get(wire, {}))
    if name not in cuts:
        raise UsageError(f"Cannot cut at '{name}'. {suggest(name, cuts, 'signals and ports')}")
    wire_cut = network.wires[cuts[name].terms[0][0]]
    if wire_cut.shape or not wire_cut.size:
        raise UsageError(f"Cannot cut at '{name}': it is not a single number. Cut after a DEMUX.")
    return cuts[name]
