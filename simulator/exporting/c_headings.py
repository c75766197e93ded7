"""The comments that tell a reviewer which block a section of the C code belongs to."""

import inspect
import itertools
import textwrap
from collections import Counter
from collections.abc import Sequence

from erocket.bdsim_internals import parameter_value, port_names
from erocket.exporting.c_values import Value
from erocket.exporting.delay_lines import STORING
from erocket.exporting.extent import group_of_hold, wire_before_hold
from erocket.model.graph import Use
from erocket.model.structure.borders import ZeroWhenOff
from erocket.model.structure.network import Network
from erocket.model.structure.nodes import Node

_ROLES = {
    "output": "its output",
    "next": "its next state",
    "deriv": "the rate of change of its state",
    "switch": "its choice of mode",
    "modes": "its choice of mode",
    "reset": "its state, within its limits, or zero if it is disabled",
    "constrain": "the correction of its state after a step",
    "guard": "whether its input has left its table",
    STORING: "it stores its input in its ring",
}
_OPENINGS = {
    "time": "the time",
    "due": "which rates tick",
    "output": "the outputs that are held or constant",
    "": "values from the state and the inputs",
}
_WIDTH = 90


class Headings:
    """Call it with the number of a section, in order. An equation is described only once."""

    def __init__(
        self, network: Network, uses: Sequence[Use], sections: list[list[Value]], is_solver: bool
    ) -> None:
        """`is_solver` says whether these `sections` are those of a step of the solver."""
        self._network, self._uses = network, uses
        self._sections, self._is_solver = sections, is_solver
        self._counts: Counter[object] = Counter()

    def __call__(self, section: int) -> list[str]:
        if section % 2 == 0:
            return textwrap.wrap(self._between_blocks(section), _WIDTH)
        equation = self._uses[section // 2].equation
        node, network = equation.node, self._network
        self._counts[equation] += 1
        count = self._counts[equation]
        again = f", evaluation {count} of this step" * (count > 1)
        if node.outputs and node.outputs[0] in network.sampled_wire:
            wire = network.wires[wire_before_hold(network, node.outputs[0])]
            border = f"{wire.name} at the border of {group_of_hold(network, node)}"
            if len(node.inputs) > 1 or node.gates:
                other = "zero" if isinstance(node.block, ZeroWhenOff) else "its last value"
                return textwrap.wrap(f"Pass on {border} if that runs, or else {other}.", _WIDTH)
            return textwrap.wrap(f"Sample {border}, and hold it.", _WIDTH)
        place = getattr(network.bd, "places", {}).get(node.block, "").strip(": ")
        origin = ", ".join(filter(None, [type(node.block).__name__, place]))
        role = _ROLES.get(equation.role, f"its {equation.role}")
        lines = [f"Block {node.name} ({origin}): {role}{again}."]
        if count == 1:
            lines += [*_equation_of(node), *self._inputs_of(node)]
            if node.gates:
                gates = " and ".join(network.wires[gate].name for gate in node.gates)
                lines += textwrap.wrap(f"It runs only while this is not zero: {gates}.", _WIDTH)
        return lines

    def _between_blocks(self, section: int) -> str:
        """The comment of a section that belongs to no block, from what the section holds."""
        values = self._sections[section]
        if section == 0:
            # An output's value is first copied, and that copy is no further kind of work.
            copies = {v.operands[0] for v in values if _kind_of(v) == "output"}
            kinds = (_OPENINGS.get(_kind_of(v), _OPENINGS[""]) for v in values if v not in copies)
            return f"Before any block runs: {'; '.join(dict.fromkeys(kinds))}."
        if {"add", "sub", "mul", "div"}.isdisjoint(value.operation for value in values):
            return "Take the results above, or others for a block that is off, reset or not due."
        if self._is_solver:
            return "The solver: it moves the states on, or solves an algebraic loop."
        return "Solve an algebraic loop, from the blocks' results above."

    def _inputs_of(self, node: Node) -> list[str]:
        network = self._network
        wires = [network.wires[wire_before_hold(network, wire)].name for wire in node.inputs]
        if ports := port_names(node.block)[0]:
            wires = [f"{port} = {wire}" for port, wire in zip(ports, wires, strict=False)]
        return textwrap.wrap(f"Inputs: {', '.join(wires)}.", _WIDTH) if wires else []


def _kind_of(value: Value) -> str:
    return "output" if value.text.startswith("y->") else value.operation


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
    opening, *rest = _paragraphs(kind.__doc__ or "")
    equations = itertools.takewhile(lambda paragraph: paragraph.startswith("  "), rest)
    lines = [*textwrap.wrap(opening, _WIDTH), *(x for text in equations for x in text.splitlines())]
    return [*lines, *_options_of(block)]


def _paragraphs(docstring: str) -> list[str]:
    """A docstring's paragraphs, without its margin.

    The closing quotes count towards the margin. So an equation stays indented even if it is all
    that follows the first line, where `inspect.cleandoc` alone would take it for the margin.
    """
    ends_in_margin = not docstring.rpartition("\n")[2].strip()
    text = inspect.cleandoc(docstring + "." * ends_in_margin)
    return text[: len(text) - ends_in_margin].rstrip().split("\n\n")


def _options_of(block: object) -> list[str]:
    """The arguments in words that choose among a block's equations, such as outside = hold."""
    arguments = inspect.signature(type(block).__init__).parameters
    values = {name: getattr(block, name, None) for name in arguments if name != "name"}
    text = ", ".join(f"{name} = {v}" for name, v in values.items() if isinstance(v, str) and v)
    return textwrap.wrap(f"Exported with {text}.", _WIDTH) if text else []


def _source_of(function: object) -> list[str]:
    """The Python of a FUNCTION block, if it is short, and otherwise its name."""
    try:
        lines = textwrap.dedent(inspect.getsource(function)).splitlines()  # type: ignore[arg-type]
    except OSError:
        lines = []
    if not 0 < len(lines) <= 20:
        lines = [f"{getattr(function, '__name__', 'function')}(...)"]
    return [f"    {line}" for line in lines]
