"""Works out what is in view: the blocks, folded groups and terminals, and the wires among them."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from erocket.drawing.layout import Layout
from erocket.drawing.sketch import FOLDABLE, Port, Sketch, SketchedBlock
from erocket.drawing.symbols import BOX, Symbol

End = tuple[int, int]
"""The number of a block in the sketch, and of its port."""


@dataclass
class DrawnPort:
    """A port in the picture. A folded group's input has an end for each input that it feeds."""

    ends: list[End]
    label: str


@dataclass
class Drawn:
    """A block, a folded group or a terminal. With `is_frame`, it is an open group instead."""

    name: str
    group: str | None
    title: str
    caption: str = ""
    role: str = "other"
    symbol: Symbol = field(default_factory=lambda: BOX)
    inputs: list[DrawnPort] = field(default_factory=list)
    outputs: list[DrawnPort] = field(default_factory=list)
    number: int | None = None
    """Its number in the sketch. A terminal has none."""
    is_frame: bool = False
    is_faulty: bool = False


@dataclass(frozen=True)
class Connection:
    """A wire in view. Each end is the name of a `Drawn`, and the index of a port in its list."""

    number: int
    source: tuple[str, int]
    target: tuple[str, int]
    is_tag: bool


class Scene:
    """What one picture shows: its `parts`, by name, and its `connections`."""

    def __init__(
        self, sketch: Sketch, layout: Layout, inside: str | None = None, all_ports: bool = False
    ) -> None:
        """`inside` names the group or subsystem to show alone. An unknown name is ignored."""
        self.blocks, self.wires, self._layout = sketch["blocks"], sketch["wires"], layout
        self._groups = {b["name"]: b for b in self.blocks if b["kind"] in FOLDABLE}
        self.inside = inside if inside in self._groups else None
        self.source_of = {end_of(w["target"]): end_of(w["source"]) for w in reversed(self.wires)}
        """The output that feeds each input."""
        self._lines = {
            number: (end_of(wire["source"]), end_of(wire["target"]))
            for number, wire in enumerate(self.wires)
            if self.blocks[wire["target"][0]]["kind"] != "tap"
        }
        self._used = {source for source, _ in self._lines.values()}
        self._members: dict[str | None, list[int]] = defaultdict(list)
        for number, block in enumerate(self.blocks):
            self._members[block["group"]].append(number)
        self._all_ports = all_ports
        self.parts: dict[str, Drawn] = {}
        self._add_members(self.inside)
        if self.inside and self._groups[self.inside]["kind"] == "group":
            self._add_border(self.inside)
        self.connections = self._connections()

    def port(self, end: End, side: str) -> Port:
        """The sketch of a port. `side` is "inputs" or "outputs"."""
        block = self.blocks[end[0]]
        return (block["inputs"] if side == "inputs" else block["outputs"])[end[1]]

    def signal_name(self, source: End) -> str:
        """The shortest name that tells which signal an output carries."""
        port, block = self.port(source, "outputs"), self.blocks[source[0]]
        # The port names of bdsim's own blocks, such as "Z", say nothing on their own.
        label = port["label"] if block["symbol"] == BOX and port["label"] != "out" else ""
        alone = block["title"] if len(block["outputs"]) == 1 else ""
        return label or port["logged_as"] or alone or port["name"]

    def _add(self, part: Drawn) -> None:
        while part.name in self.parts:  # a block may have the name that a terminal was given
            part.name += "'"
        self.parts[part.name] = part

    def _add_members(self, group: str | None) -> None:
        for number in self._members[group]:
            block = self.blocks[number]
            if block["kind"] in ("inport", "outport"):
                self._add_terminals(number)
                continue
            about = (block["name"], group, block["title"], block["caption"], block["role"])
            self._add(part := Drawn(*about, block["symbol"], number=number))
            part.is_faulty = block["is_faulty"]
            if block["name"] in self._groups and not is_folded(block, self._layout):
                part.is_frame = True
                self._add_members(block["name"])
            elif block["kind"] == "tap":
                part.symbol = {"kind": "tap", "signals": [p["label"] for p in block["inputs"]]}
            else:
                self._fill(part, number)

    def _fill(self, part: Drawn, number: int) -> None:
        """Give a block or a folded group its ports."""
        block = self.blocks[number]
        if block["name"] in self._groups:
            within = self._within(block["name"])
            part.symbol = {"kind": "folded"}
            part.is_faulty |= any(self.blocks[n]["is_faulty"] for n in within) or any(
                wire["fault"] and {wire["source"][0], wire["target"][0]} <= within
                for wire in self.wires
            )
        if block["kind"] == "group":
            part.inputs, part.outputs = self._crossing(block["name"])
            return
        part.inputs, part.outputs = (
            [
                DrawnPort([(number, index)], port["label"] or (str(index) * (len(ports) > 1)))
                for index, port in enumerate(ports)
            ]
            for ports in (block["inputs"], block["outputs"])
        )
        if self._layout[part.name].hide_unused and not self._all_ports and len(part.outputs) > 1:
            part.outputs = [port for port in part.outputs if port.ends[0] in self._used]

    def _within(self, group: str) -> set[int]:
        """The numbers of the blocks in a group, at every depth."""
        found = set(self._members[group])
        for number in self._members[group]:
            if (name := self.blocks[number]["name"]) in self._groups:
                found |= self._within(name)
        return found

    def _crossing(self, group: str) -> tuple[list[DrawnPort], list[DrawnPort]]:
        """A port for each signal that enters a group or is missing there, and each that leaves."""
        within = self._within(group)
        entering: dict[End, list[End]] = defaultdict(list)
        leaving = set()
        for source, target in sorted(self._lines.values()):
            if target[0] in within and source[0] not in within:
                entering[source].append(target)
            elif source[0] in within and target[0] not in within:
                leaving.add(source)
        inputs = [
            DrawnPort(targets, name)
            for targets, name in zip(entering.values(), self._names(list(entering)), strict=True)
        ]
        inputs += [
            DrawnPort([(number, index)], port["name"])
            for number in sorted(within)
            for index, port in enumerate(self.blocks[number]["inputs"])
            if port["is_open"]
        ]
        named = zip(sorted(leaving), self._names(sorted(leaving)), strict=True)
        return inputs, [DrawnPort([source], name) for source, name in named]

    def _names(self, sources: list[End]) -> list[str]:
        """A name for each of these signals. Those that would share a name get their full names."""
        names = list(map(self.signal_name, sources))
        return [
            name if names.count(name) == 1 else self.port(source, "outputs")["name"]
            for source, name in zip(sources, names, strict=True)
        ]

    def _add_border(self, group: str) -> None:
        """Add a terminal for each signal that crosses the border of the group that is entered."""
        inputs, outputs = self._crossing(group)
        for port in inputs:
            if (source := self.source_of.get(port.ends[0])) is not None:
                name = self.port(source, "outputs")["name"]
                self._add(_terminal(f"{group}/from {name}", group, name, [], [source]))
        for port in outputs:
            name = self.port(port.ends[0], "outputs")["name"]
            targets = [target for source, target in self._lines.values() if source in port.ends]
            beyond = [target for target in targets if target[0] not in self._within(group)]
            self._add(_terminal(f"{group}/to {name}", group, port.label, beyond, []))

    def _add_terminals(self, number: int) -> None:
        """Add a terminal for each port of a subsystem's INPORT or OUTPORT."""
        block = self.blocks[number]
        box = block
        while box["kind"] != "subsystem":
            box = self._groups[str(box["group"])]
        is_in, outer = block["kind"] == "inport", self.blocks.index(box)
        for index, port in enumerate(box["inputs"] if is_in else box["outputs"]):
            way = f"{'in' if is_in else 'out'} {index}"
            ends = [[] if box["name"] == self.inside else [(outer, index)], [(number, index)]]
            inputs, outputs = ends if is_in else ends[::-1]
            name = f"{box['name']}/{way}"
            self._add(_terminal(name, block["group"], port["label"] or way, inputs, outputs))

    def _connections(self) -> list[Connection]:
        inputs, outputs = (
            {
                end: (part.name, index)
                for part in self.parts.values()
                for index, port in enumerate(getattr(part, side))
                for end in port.ends
            }
            for side in ("inputs", "outputs")
        )
        tags = {
            at
            for (n, port), at in inputs.items()
            if port in self._layout[self.blocks[n]["name"]].tags
            and self.parts[at[0]].number is not None  # a terminal is itself like a tag
        }
        return [
            Connection(number, outputs[source], inputs[target], inputs[target] in tags)
            for number, (source, target) in self._lines.items()
            if source in outputs and target in inputs
        ]


def is_folded(block: SketchedBlock, layout: Layout) -> bool:
    """Whether a group or a subsystem is drawn as one block."""
    chosen = layout[block["name"]].folded
    return block["kind"] == "subsystem" if chosen is None else chosen


def end_of(pair: Any) -> End:
    return pair[0], pair[1]


def _terminal(
    name: str, group: str | None, title: str, inputs: list[End], outputs: list[End]
) -> Drawn:
    ports = [[DrawnPort(ends, "")] if ends else [] for ends in (inputs, outputs)]
    return Drawn(name, group, title, symbol={"kind": "terminal"}, inputs=ports[0], outputs=ports[1])
