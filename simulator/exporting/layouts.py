"""Names the elements of the exported vectors and the values of modes, as C enums.

The names come from the attribute `layouts` of the blocks. See `contracts.Described`.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import EnumMeta
from typing import Any

from erocket.bdsim_internals import port_names
from erocket.contracts import STATES, TIME_STAMP, described
from erocket.errors import UsageError
from erocket.exporting.extent import wire_before_hold
from erocket.exporting.names import Identifiers, comment
from erocket.model.structure.network import Network
from erocket.model.structure.nodes import Node


@dataclass(frozen=True)
class Element:
    """One number of a wire or of a block's state."""

    name: str
    index: str
    """The C constant of its index. It is "" if the number is no part of a vector."""
    modes: Mapping[float, str]
    """If the number is a mode, the C constant of each of its values."""
    is_stamp: bool
    vector: str
    """What the header says of the whole vector."""

    def at(self, place: str) -> str:
        """The C text of this number, such as `s->ekf[2]`, with its index as a name."""
        return re.sub(r"(?<=\w)\[\d+\]$", f"[{self.index}]", place) if self.index else place


class Layouts:
    """The layouts of a network. Only those that were asked for are among the `enums`."""

    def __init__(self, network: Network, prefix: str) -> None:
        self._network, self._prefix = network, prefix
        self._identifier = Identifiers(f"{prefix}_period", f"{prefix}_h")
        self._known: dict[Any, list[Element]] = {}
        self._modes: dict[Any, dict[float, str]] = {}
        self._enums: list[str] = []
        self._readers: dict[int, list[tuple[Node, int]]] = {}
        for node in network.nodes:
            for port, wire in enumerate(node.inputs):
                self._readers.setdefault(wire_before_hold(network, wire), []).append((node, port))

    @property
    def enums(self) -> str:
        return "".join(f"{enum}\n\n" for enum in self._enums)

    def of_wire(self, wire: int) -> list[Element]:
        """A wire's elements as its source names them, or else as a block that reads it does."""
        wire = wire_before_hold(self._network, wire)
        if wire not in self._known:
            source, signal = self._network.source[wire], self._network.wires[wire]
            ends = [(source, 1, source.outputs.index(wire))]
            ends += [(node, 0, port) for node, port in self._readers.get(wire, [])]
            self._known[wire] = []
            for node, side, port in ends:
                if described(node.block, "layouts") and (names := port_names(node.block)[side]):
                    self._known[wire] = self._elements(node, names[port], signal.name, signal.size)
                if self._known[wire]:
                    break
        return self._known[wire]

    def of_states(self, node: Node) -> list[Element]:
        if node not in self._known:
            self._known[node] = self._elements(node, STATES, node.name, len(node.states))
        return self._known[node]

    def _elements(self, node: Node, key: str, name: str, size: int) -> list[Element]:
        """The elements of the vector `name`, or [] if the block has no layout under `key`."""
        layout = described(node.block, "layouts").get(key)
        if isinstance(layout, str):
            return [Element("", "", {}, False, layout)] * size
        if layout is None or not size:
            return []
        if len(layout) != size:
            if "layouts" not in {**vars(node.block), **vars(type(node.block))}:
                return []  # a subclass has changed the vector that its base class describes
            raise UsageError(
                f"The layout '{key}' of '{node.name}' lists {len(layout)} elements, and the "
                f"vector has {size}. List one name for each."
            )
        texts = [entry.__name__.lower() if _is_mode(entry) else str(entry) for entry in layout]
        names = [text.partition(" [")[0] for text in texts]
        indices = [self._constant(f"{name} {element}") if size > 1 else "" for element in names]
        modes = [self._mode(node, entry) if _is_mode(entry) else {} for entry in layout]
        for number, values in enumerate(modes):
            if values:
                texts[number] = f"{next(iter(values.values()))}, or another of that enum"
            elif texts[number] == TIME_STAMP:
                texts[number] = f"time stamp [s], from 0 at the first {self._prefix}_step"
        if size > 1:
            lines = (
                f"{index}," + f" {comment(text)}" * (text != element)
                for index, text, element in zip(indices, texts, names, strict=True)
            )
            self._enum(f"The indices of {name}{', its state' * (key == STATES)}.", lines)
        about = f"indexed from {indices[0]}" if size > 1 else texts[0]
        return [
            Element(names[i], indices[i], modes[i], layout[i] == TIME_STAMP, about)
            for i in range(size)
        ]

    def _mode(self, node: Node, enum: Any) -> dict[float, str]:
        if (node, enum) not in self._modes:
            values = {float(m.value): self._constant(f"{node.name} {m.name}") for m in enum}
            self._modes[node, enum] = values
            lines = (f"{name} = {value:.0f}," for value, name in values.items())
            self._enum(f"The values of the {enum.__name__.lower()} of {node.name}.", lines)
        return self._modes[node, enum]

    def _constant(self, text: str) -> str:
        return self._identifier(f"{self._prefix} {text}", lower=True).upper()

    def _enum(self, title: str, lines: Iterator[str]) -> None:
        self._enums.append(
            "\n".join([comment(title), "enum {", *(f"    {x}" for x in lines), "};"])
        )


def _is_mode(entry: Any) -> bool:
    return isinstance(entry, EnumMeta)
