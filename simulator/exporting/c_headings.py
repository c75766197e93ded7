"""The comments that tell a reviewer which block a section of the C code belongs to."""

import inspect
import itertools
import textwrap
from collections import Counter
from collections.abc import Sequence

from erocket.bdsim_internals import parameter_value, port_names
from erocket.exporting.extent import wire_before_hold
from erocket.model.graph import Use
from erocket.model.structure.network import Network
from erocket.model.structure.nodes import Node

_ROLES = {
    "output": "its output",
    "next": "its next state",
    "deriv": "the rate of change of its state",
    "switch": "its choice of mode",
    "modes": "its choice of mode",
}
_WIDTH = 90


class Headings:
    """Call it with the number of a section, in order. An equation is described only once."""

    def __init__(self, network: Network, uses: Sequence[Use]) -> None:
        self._network, self._uses = network, uses
        self._counts: Counter[object] = Counter()

    def __call__(self, section: int) -> list[str]:
        if section == 0:
            return ["What is known before any block runs."]
        if section % 2 == 0:
            return ["The solver: it moves the states on, from the blocks' results above."]
        equation = self._uses[section // 2].equation
        node, network = equation.node, self._network
        self._counts[equation] += 1
        count = self._counts[equation]
        again = f", evaluation {count} of this step" * (count > 1)
        if node.outputs and node.outputs[0] in network.sampled_wire:
            wire = network.wires[wire_before_hold(network, node.outputs[0])]
            return [f"Sample {wire.name} at the border of a group, and hold it."]
        place = getattr(network.bd, "places", {}).get(node.block, "").strip(": ")
        origin = ", ".join(filter(None, [type(node.block).__name__, place]))
        role = _ROLES.get(equation.role, f"its {equation.role}")
        lines = [f"Block {node.name} ({origin}): {role}{again}."]
        if count == 1:
            lines += [*_equation_of(node), *self._inputs_of(node)]
        return lines

    def _inputs_of(self, node: Node) -> list[str]:
        network = self._network
        wires = [network.wires[wire_before_hold(network, wire)].name for wire in node.inputs]
        ports = port_names(node.block)[0] or [f"u[{port}]" for port in range(len(wires))]
        text = ", ".join(f"{port} = {wire}" for port, wire in zip(ports, wires, strict=False))
        return textwrap.wrap(f"Inputs: {text}.", _WIDTH) if wires else []


def _equation_of(node: Node) -> list[str]:
    """What a block computes: the opening of its docstring, and the equation indented below that.

    bdsim's docstrings have no such equation, so its blocks show their function or their settings.
    """
    block, kind = node.block, type(node.block)
    if kind.__module__.startswith("bdsim."):
        if inspect.isfunction(function := vars(block).get("func")):
            return _source_of(function)
        settings = {name: parameter_value(block, name) for name in block.parameters()}
        settings |= {key: vars(block)[key] for key in ("signs", "ops") if key in vars(block)}
        text = ", ".join(f"{name} = {value}" for name, value in settings.items())
        return [textwrap.shorten(f"Exported with {text}.", _WIDTH)] if text else []
    opening, *rest = inspect.cleandoc(kind.__doc__ or "").split("\n\n")
    equations = itertools.takewhile(lambda paragraph: paragraph.startswith("  "), rest)
    return [*textwrap.wrap(opening, _WIDTH), *(x for text in equations for x in text.splitlines())]


def _source_of(function: object) -> list[str]:
    """The Python of a FUNCTION block, if it is short, and otherwise its name."""
    try:
        lines = textwrap.dedent(inspect.getsource(function)).splitlines()  # type: ignore[arg-type]
    except OSError:
        lines = []
    if not 0 < len(lines) <= 20:
        lines = [f"{getattr(function, '__name__', 'function')}(...)"]
    return [f"    {line}" for line in lines]
