"""Names the translated blocks, and turns them into the lines of the diagram's function."""

import keyword
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

from erocket.signals import UNITS
from erocket.simulink import names
from erocket.simulink.gaps import Remark
from erocket.simulink.library._arguments import zeros
from erocket.simulink.model import Block
from erocket.simulink.names import Names
from erocket.simulink.netlist import Leaf, Netlist, Subsystem
from erocket.simulink.rules import Display, Source, Translation
from erocket.simulink.settling import Node, Settler
from erocket.simulink.signals import Signal

_HANDLE = re.compile(r"@(\d+)@(.*)", re.DOTALL)
# A scope takes these keywords as its own settings, and "t" is the log's column of times.
_NOT_SIGNAL_NAMES = "t name bd units inputs nin nout inames onames snames pos verbose self".split()


@dataclass
class Made:
    """One block of the written file."""

    variable: str
    name: str
    code: str
    is_outside: bool = False


@dataclass
class Plan:
    """The body of the diagram's function, and what goes with it."""

    lines: list[str] = field(default_factory=list)
    definitions: list[str] = field(default_factory=list)
    gaps: list[Remark] = field(default_factory=list)
    notes: list[Remark] = field(default_factory=list)
    names: dict[Block, list[str]] = field(default_factory=lambda: defaultdict(list))
    """The names in the file of what stands for each block or subsystem, with the main one first."""
    tags: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    """For each block in the file, the inputs whose wires come through a Goto and a From."""


class Planner:
    """Makes the `plan`. `taken` has the Python names that the workspace and the file use."""

    def __init__(self, netlist: Netlist, settler: Settler, taken: set[str]) -> None:
        self.plan = Plan()
        self._nodes, self._rates = settler.nodes, settler.rates
        self._variables = Names(names.RESERVED | taken)
        self._names = Names(separator=" ")
        self._log_names = Names([*_NOT_SIGNAL_NAMES, *keyword.kwlist])
        self._logged: dict[tuple[str, str], str] = {}
        self._made: dict[Node, list[Made]] = {}
        self._zeros: dict[tuple[Node, int], str] = {}
        self._written: dict[str, int] = {}
        self._wires: dict[str, list[str]] = defaultdict(list)
        self._inside: dict[Subsystem | None, list[Leaf | Subsystem]] = defaultdict(list)
        everything: list[Leaf | Subsystem] = [*netlist.leaves, *netlist.subsystems]
        # From left to right is the order in which most signals flow. A switched subsystem comes
        # last, because its line needs the block that switches it.
        everything.sort(key=lambda each: (_is_switched(each), each.block.position[:2]))
        for each in everything:
            self._inside[each.within[-1] if each.within else None].append(each)
        self._uses = Counter(names.block_name(each.block.name) for each in everything)
        nodes = [self._nodes[each] for each in everything if isinstance(each, Leaf)]
        nodes.sort(key=lambda node: len(node.leaf.within))

        for node in nodes:
            self._name_blocks(node)
        for node in nodes:
            self._wire(node)
        displays = [line for node in nodes for line in self._displays(node)]
        blocks = self._contents(None)
        wires = [f"bd.connect({start}, {', '.join(ends)})" for start, ends in self._ordered_wires()]
        for part in (blocks, wires, displays or self._default_log(nodes)):
            self.plan.lines += ["", *part] if part else []

    def _name(self, owner: Leaf | Subsystem, label: str = "") -> str:
        """The model's name for a block, after that of its subsystem if the two would clash."""
        own = names.block_name(owner.block.name)
        if owner.within and self._uses[own] > 1:
            own = f"{names.block_name(owner.within[-1].block.name)} {own}"
        name = self._names.take(f"{own} {names.block_name(label)}" if label else own)
        self.plan.names[owner.block].append(name)
        return name

    def _new(self, owner: Leaf | Subsystem, code: str, label: str = "") -> Made:
        name = self._name(owner, label)
        wish = names.variable(name)
        return Made(self._variables.take(wish, f"{wish}_block"), name, code)

    def _name_blocks(self, node: Node) -> None:
        leaf, block = node.leaf, _translation(node)
        if node.gap:
            self.plan.gaps.append(gap := Remark(leaf.block.path, node.gap))
            used = [user.leaf.inputs[index] for user, index in node.users]
            outputs = max([leaf.outputs, *(source.port + 1 for source in used if source)])
            block = node.translation = Translation(
                leaf.block, {}, block.inputs, outputs, block.surroundings
            )
            block.make(
                f"blocks.Gap({str(gap)!r}, nin={len(leaf.inputs)}, nout={outputs})",
                shapes=[None] * outputs,
            )
        self.plan.notes += [Remark(leaf.block.path, text) for text in dict.fromkeys(block.notes)]
        self.plan.definitions += block.definitions
        # The main block is named first, so that it is the one to get the model's name.
        order = sorted(range(len(block.made)), key=lambda index: bool(block.made[index][1]))
        made = {index: self._new(leaf, *block.made[index]) for index in order}
        for index, each in made.items():
            each.is_outside = f"@{index}@" in block.outside
        self._made[node] = [made[index] for index in sorted(made)]

    def _source(self, node: Node, source: Source) -> str:
        """The code for an output, found through any blocks that only pass their input on."""
        seen = set()
        while isinstance(source, Signal):
            wire = node.leaf.inputs[source.index]
            if wire is None or (node, source.index) in seen:
                return self._zero(node, source)
            seen.add((node, source.index))
            node = self._nodes[wire.leaf]
            source = _translation(node).outputs[wire.port][0]
        return self._port(node, source)

    def _port(self, node: Node, handle: str) -> str:
        found = _HANDLE.fullmatch(handle)
        assert found, handle
        return self._made[node][int(found[1])].variable + found[2]

    def _zero(self, node: Node, signal: Signal) -> str:
        if (node, signal.index) not in self._zeros:
            made = self._new(node.leaf, zeros(signal.shape), "zero")
            made.is_outside = node.leaf.block.kind in ("EnablePort", "TriggerPort")
            self._made[node].append(made)
            self._zeros[node, signal.index] = made.variable
            text = f"Its input {signal.index + 1} is not connected, and is zero."
            self.plan.notes.append(Remark(node.leaf.block.path, text))
        return self._zeros[node, signal.index]

    def _wire(self, node: Node) -> None:
        for source, target in _translation(node).wires:
            self._wires[self._source(node, source)].append(self._port(node, target))
            wire = node.leaf.inputs[source.index] if isinstance(source, Signal) else None
            if wire and wire.is_tag and (found := re.fullmatch(r"@(\d+)@(?:\[(\d+)\])?", target)):
                self.plan.tags[self._made[node][int(found[1])].name].append(int(found[2] or 0))
        if node.leaf.within and node.leaf.block.kind in ("EnablePort", "TriggerPort"):
            self._source(node, _translation(node).inputs[0])

    def _ordered_wires(self) -> list[tuple[str, list[str]]]:
        """The signals in the order of the lines that make their sources."""
        return sorted(self._wires.items(), key=lambda wire: self._written[_variable(wire[0])])

    def _line(self, made: Made) -> str:
        self._written[made.variable] = len(self._written)
        call = made.code.rstrip()[:-1].rstrip().rstrip(",")
        extra = f"{'' if call.startswith('bd.') else 'bd=bd, '}name={made.name!r}"
        return f"{made.variable} = {call}{'' if call.endswith('(') else ', '}{extra})"

    def _contents(self, subsystem: Subsystem | None) -> list[str]:
        """The lines that make the blocks of a subsystem, or of the top level."""
        lines: list[str] = []
        for each in self._inside[subsystem]:
            if isinstance(each, Subsystem):
                lines += self._group(each)
                continue
            node = self._nodes[each]
            block, made = _translation(node), self._made[node]
            if block.made:
                for text in dict.fromkeys(block.notes):
                    lines += names.comment(text, 96 - 4 * len(each.within))
            for statement in block.statements:
                is_function = statement.startswith("def ")
                lines += (
                    ["", *statement.splitlines(), ""] if is_function else statement.splitlines()
                )
            lines += [self._line(one) for one in made if not one.is_outside]
        return lines

    def _group(self, subsystem: Subsystem) -> list[str]:
        before, calls = [], []
        for option, port in (("enable", subsystem.enable), ("trigger", subsystem.trigger)):
            if port is None:
                continue
            node = self._nodes[port]
            before += [self._line(made) for made in self._made[node] if made.is_outside]
            signal = self._source(node, _translation(node).inputs[0])
            if _variable(signal) not in self._written:
                # The switching block is made further down, so its wire comes by way of this one.
                junction = self._new(port, "bd.GAIN(1.0)")
                before.append(self._line(junction))
                self._wires[signal].append(junction.variable)
                signal = junction.variable
            options = _translation(node).group_options.items()
            calls.append([f"{option}={signal}", *(f"{key}={value!r}" for key, value in options)])
        if subsystem in self._rates:
            calls.insert(0, [f"rate={self._rates[subsystem].rate}"])
        lines = self._contents(subsystem)
        if not any(line and not line.startswith("#") for line in lines):
            return before
        labelled = [
            (self._name(subsystem, "inner" * bool(n)), c) for n, c in enumerate(calls or [[]])
        ]
        for name, arguments in reversed(labelled):
            self._names.taken |= {f"{name}_enable", f"{name}_trigger"}
            head = f"with group({', '.join(['bd', repr(name), *arguments])}):"
            lines = [head, *(f"    {line}" if line else "" for line in lines)]
        after = [made for port in subsystem.outports for made in self._made[self._nodes[port]]]
        return ["", *before, *lines, *(self._line(m) for m in after if m.is_outside), ""]

    def _log_name(self, signal: str, wish: str) -> str:
        """The name in the log. A signal that two scopes show under one name is logged once."""
        name = names.identifier(wish, "signal")
        if name in UNITS or name in _NOT_SIGNAL_NAMES or keyword.iskeyword(name):
            # erocket would take `theta` for a rocket's pitch in radians, and show it in degrees.
            name += "_"
        if (signal, name) not in self._logged:
            self._logged[signal, name] = self._log_names.take(name)
        return self._logged[signal, name]

    def _displays(self, node: Node) -> list[str]:
        block = _translation(node)
        marked = [
            Display("Log", [(block.outputs[port][0], name or block.name)])
            for port, name in node.leaf.block.logged.items()
            if port < len(block.outputs)
        ]
        lines = []
        for display in (*block.displays, *marked):
            shown = [self._source(node, source) for source, _ in display.signals]
            keywords: dict[str, str] = {}
            for signal, (source, name) in zip(shown, display.signals, strict=True):
                if signal not in keywords:
                    wish = name or _label(node, source, signal, display)
                    keywords[signal] = self._log_name(signal, wish)
            arguments = [f"{name}={signal}" for signal, name in keywords.items()]
            if display.kind == "PathScope":
                arguments.insert(0, f"({', '.join(shown)})")
            name = self._name(node.leaf, "log" if display in marked else "")
            lines.append(f"blocks.{display.kind}({', '.join(arguments)}, name={name!r})")
        return lines

    def _default_log(self, nodes: list[Node]) -> list[str]:
        """A log for a model with none of its own: of the loose ends, or else of every output."""
        loose: dict[str, Node] = {}
        others: dict[str, Node] = {}
        for node in nodes:
            wires = [user.leaf.inputs[index] for user, index in node.users if user.leaf.outputs]
            used = {wire.port for wire in wires if wire}
            for port, (source, _) in enumerate(_translation(node).outputs):
                if isinstance(source, str):
                    (others if port in used else loose)[self._port(node, source)] = node
        chosen = list((loose or others).items())[:20]
        if not chosen:
            return []
        self.plan.notes.append(
            Remark("Model", "It has no scope or log, so some outputs are logged.")
        )
        pairs = [
            f"{self._log_name(code, _port_name(code) or node.leaf.block.name)}={code}"
            for code, node in chosen
        ]
        return [f"blocks.Log({', '.join(pairs)}, name={self._names.take('log')!r})"]


def _translation(node: Node) -> Translation:
    assert node.translation
    return node.translation


def _label(node: Node, source: Source, signal: str, display: Display) -> str:
    """The most telling name for a signal in a scope: its own, the scope's, or its source's."""
    scope = node.leaf.block.name
    wire = node.leaf.inputs[source.index] if isinstance(source, Signal) else None
    if wire and wire.name:
        return wire.name
    if len(display.signals) == 1 and not re.fullmatch(r"(Scope|Display) ?\d*", scope):
        return scope
    return _port_name(signal) or (wire.leaf.block.name if wire else scope)


def _port_name(signal: str) -> str:
    return "" if signal.endswith(".out") else signal.partition(".")[2]


def _is_switched(each: Any) -> bool:
    return isinstance(each, Subsystem) and each.is_conditional


def _variable(port: str) -> str:
    return re.split(r"[.\[]", port)[0]
