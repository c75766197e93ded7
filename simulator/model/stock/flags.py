"""Keeps a false flag from turning bdsim's SWITCH on.

SWITCH tests a bool or an integer against zero, but takes a float of 0.0 or more as true. A flag
becomes a float in any hold, delay or MUX, and some blocks give 0.0 and 1.0 to begin with. So the
selector of each SWITCH is followed back to where it was made. If that is a flag, 0.0 is false.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from bdsim import blocks

from erocket.contracts import Array, Signals
from erocket.model.stock.equations import Function, is_stock
from erocket.model.structure.borders import Border
from erocket.model.structure.nodes import Node

if TYPE_CHECKING:
    from erocket.model.structure.network import Network

_Element = tuple[int, int]
"""One number of a signal: the number of its wire, and its index in the flattened value."""

_HOLDS = ("ZeroOrderHold", "UnitDelay", "Memory", "TransportDelay", "VariableDelay")
_PICKERS = (blocks.Mux, blocks.DeMux, blocks.Index, blocks.Slice1, blocks.Slice2, blocks.Flatten)
_SMOOTH_SOURCES = (blocks.Time, blocks.Ramp, blocks.WaveForm, blocks.State)


def flag_switch(network: "Network", node: Node) -> Function | None:
    """The output function of a SWITCH whose selector is a flag held in a float. Otherwise None."""
    if not takes_zero_as_true(network, node):
        return None
    origins = list(_origins(network, node))
    # A threshold is meant for numbers, so only a bool overrides it, as in bdsim.
    kinds = {network.wires[wire].kind for wire, _ in origins}
    if node.block.threshold is not None and kinds != {"b"}:
        return None
    if not origins or not all(_is_flag(network, each) for each in origins):
        return None
    return _select_numbers if network.wires[node.outputs[0]].size else _select_objects


def switch_note(network: "Network", node: Node) -> str | None:
    """A note if a SWITCH departs from bdsim's rule for floats, or may be on for good by it."""
    if not takes_zero_as_true(network, node):
        return None
    origins = list(_origins(network, node))
    if flag_switch(network, node):
        floats = [
            network.wires[wire].name for wire, _ in origins if network.wires[wire].kind == "f"
        ]
        if not floats:
            return None
        return (
            f"SWITCH '{node.name}' takes '{floats[0]}' as a flag, so 0.0 selects its second input, "
            "where bdsim's own runner selects the first. Pass threshold=0.5 to say so."
        )
    can_be_zero = any(0 in (_levels(network, each) or {0}) for each in origins)
    is_default = node.block.threshold is None
    if can_be_zero and all(_may_be_flag(network, each, is_default) for each in origins):
        return (
            f"SWITCH '{node.name}' selects its first input when its selector is 0.0, where "
            "Simulink's Switch selects the other. Pass threshold=0.5 if the selector is a flag, "
            "or threshold=0 if it is a signed number."
        )
    return None


def _select_numbers(t: Any, u: Signals, x: Array) -> Signals:
    # Half way, since a delay may interpolate between false and true.
    return [np.where(np.ravel(u[2])[0] >= 0.5, u[0], u[1])]


def _select_objects(t: Any, u: Signals, x: Array) -> Signals:
    return [u[0] if np.ravel(u[2])[0] >= 0.5 else u[1]]


def takes_zero_as_true(network: "Network", node: Node) -> bool:
    """Whether a block is a SWITCH for which, by bdsim's rule, a selector of 0.0 is true."""
    if not is_stock(node.block, blocks.Switch):
        return False
    return network.wires[node.inputs[2]].kind == "f" and (node.block.threshold or 0) <= 0


def selects_by_flag(network: "Network", node: Node) -> bool:
    """Whether a block is a SWITCH whose rule holds only for a selector that is a flag."""
    if not is_stock(node.block, blocks.Switch):
        return False
    return network.wires[node.inputs[2]].kind != "f" or bool(flag_switch(network, node))


def _is_ours(block: Any, *names: str) -> bool:
    """Whether a block is one of erocket's with these names. The model may not import them."""
    ours = (kind for kind in type(block).__mro__ if kind.__module__.startswith("erocket.blocks."))
    return any(kind.__name__ in names for kind in ours)


def _origins(network: "Network", switch: Node) -> Iterator[_Element]:
    """The elements from which a SWITCH's selector is passed on. The search ends at a bool."""
    reached = [(switch.inputs[2], 0)]
    for wire, index in reached:  # the list grows during the loop
        if wire not in network.source:
            continue
        before = [] if network.wires[wire].kind == "b" else _passed_on(network, wire, index)
        reached += [each for each in dict.fromkeys(before) if each not in reached]
        if not before:
            yield wire, index


def _passed_on(network: "Network", wire: int, index: int) -> list[_Element]:
    """The inputs of a block that make an element of its output a flag, if they all are flags."""
    node = network.source[wire]
    block, sizes = node.block, [network.wires[each].size for each in node.inputs]
    if not all(sizes):
        return []
    if any(is_stock(block, kind) for kind in _PICKERS):
        # Run the block on the numbers 0, 1, 2... to see where each element goes.
        elements = [(w, k) for w, size in zip(node.inputs, sizes, strict=True) for k in range(size)]
        numbers = np.split(np.arange(len(elements)), np.cumsum(sizes)[:-1])
        shaped = [
            n.reshape(network.wires[w].shape) for n, w in zip(numbers, node.inputs, strict=True)
        ]
        try:
            picked = block.output(0.0, shaped, None)[node.outputs.index(wire)]
            return [elements[np.ravel(picked)[index]]]
        except (LookupError, TypeError, ValueError, RuntimeError):  # the diagram's checks report it
            return []
    if isinstance(block, (Border, blocks.ZOH)) or _is_ours(block, *_HOLDS):
        ports = [0]
    elif is_stock(block, blocks.Switch):
        ports = [0, 1]
    elif _is_ours(block, "Switch"):
        ports = [0, 2]
    elif is_stock(block, blocks.Prod) and "/" not in block.ops and max(sizes) == 1:
        ports = list(range(len(sizes)))
    else:
        ports = []
    return [(node.inputs[port], index % sizes[port]) for port in ports]


def _levels(network: "Network", element: _Element) -> set[float] | None:
    """All the values that an element can take, or None if they are not known."""
    wire, index = element
    block = network.source[wire].block
    if not network.wires[wire].size:
        return None
    if is_stock(block, blocks.Constant):
        levels = [block.value]
    elif is_stock(block, blocks.Step) or _is_ours(block, "Relay"):
        levels = [block.off, block.on]
    elif is_stock(block, blocks.Piecewise):
        levels = [*block.y, *[0] * bool(block.t[0] > 0)]
    elif is_stock(block, blocks.Hysteresis_S):
        levels = [block.output_off, block.output_on]
    elif is_stock(block, blocks.WaveForm) and block.wave == "square":
        levels = [block.min, block.max]
    else:
        return None
    return {float(np.ravel(level)[index % np.size(level)]) for level in levels}


def _is_flag(network: "Network", element: _Element) -> bool:
    """Whether an element is a bool, an integer that is never negative, or just 0.0 and 1.0."""
    kind, levels = network.wires[element[0]].kind, _levels(network, element)
    if levels is None or kind == "b":
        return kind == "b"
    return min(levels) >= 0 if kind == "i" else levels == {0.0, 1.0}


def _may_be_flag(network: "Network", element: _Element, has_no_threshold: bool) -> bool:
    """Whether an element looks like a flag. A threshold says that an unknown signal is a number."""
    wire, block = network.wires[element[0]], network.source[element[0]].block
    if (levels := _levels(network, element)) is not None:
        return min(levels) >= 0 and (has_no_threshold or len(levels) > 1)
    if not (wire.size and has_no_threshold) or block.nstates or isinstance(block, _SMOOTH_SOURCES):
        return wire.kind == "b"
    return bool(np.ravel(wire.sample)[element[1]] in (0, 1))
