"""A model as one flat list of the blocks that compute, each with the sources of its inputs."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from erocket.errors import UsageError
from erocket.simulink.model import Block, Model, Port, System
from erocket.simulink.names import one_line

# These blocks only pass signals on, so each is a leaf only where it cannot be seen through.
_ROUTING = frozenset("Goto From GotoTagVisibility BusCreator BusSelector".split())
_PORTS = frozenset("Inport InportShadow Outport".split())
_CONTROLS = {"EnablePort": "enable", "TriggerPort": "trigger"}


@dataclass(frozen=True)
class Source:
    """The output that feeds an input."""

    leaf: "Leaf"
    port: int
    """Counted from 0. An integrator's state port comes after its ordinary outputs."""
    name: str = field(default="", compare=False)
    """The signal's name nearest to the input, if it has one."""
    is_tag: bool = field(default=False, compare=False)
    """Whether the signal passes through a Goto and a From."""


@dataclass(eq=False)
class Subsystem:
    """A subsystem that is a group of blocks, which may be enabled or triggered."""

    block: Block
    """Its `mask` has the variables that the blocks inside can use."""
    within: "tuple[Subsystem, ...]" = field(default=(), repr=False)
    sample_time: str = "-1"
    """The SystemSampleTime of an atomic subsystem, which the blocks inside inherit."""
    enable: "Leaf | None" = field(default=None, repr=False)
    trigger: "Leaf | None" = field(default=None, repr=False)
    """The EnablePort and TriggerPort blocks. The one input of each is the controlling signal."""
    outports: "list[Leaf]" = field(default_factory=list, repr=False)
    """The Outport blocks of an enabled or triggered subsystem, each with one input and one output.
    They stay as leaves because they hold a value: see InitialOutput and OutputWhenDisabled."""

    @property
    def is_conditional(self) -> bool:
        return bool(self.enable or self.trigger)


@dataclass(eq=False)
class Leaf:
    """A block that has to be translated. The Inports and Outports of the top level are leaves."""

    block: Block
    within: tuple[Subsystem, ...] = field(default=(), repr=False)
    """The subsystems around the block, outermost first."""
    inputs: list[Source | None] = field(default_factory=list, repr=False)
    """None stands for an unconnected input, which Simulink takes as zero."""
    outputs: int = 0
    problem: str = ""
    """Why the block cannot be translated whatever its kind, such as a From with two Gotos."""

    @property
    def is_switched(self) -> bool:
        """Whether the block lies in an enabled or triggered subsystem, at any depth."""
        return any(subsystem.is_conditional for subsystem in self.within)


@dataclass(eq=False)
class Netlist:
    """The leaves in the file's order, with those of one subsystem together."""

    leaves: list[Leaf] = field(default_factory=list)
    subsystems: list[Subsystem] = field(default_factory=list)
    notes: list[tuple[str, str]] = field(default_factory=list)
    """A block's path, and something about its wiring that the user may not expect."""


def flatten(model: Model) -> Netlist:
    """The model's netlist, with subsystems, tags, buses and commented blocks seen through."""
    try:
        return _Flattener(model.root).netlist()
    except RecursionError:
        raise UsageError(
            f"Cannot import {model.name}: a signal passes through hundreds of ports and tags."
        ) from None


class _Signal(NamedTuple):
    """The output that a signal really comes from, and what the signal met on its way."""

    port: Port
    name: str = ""
    is_tag: bool = False


class _Opaque(Exception):
    """A block cannot be seen through, so it is a leaf. The text, if any, is the leaf's problem."""


class _Flattener:
    def __init__(self, root: System) -> None:
        self.result = Netlist()
        self.within: dict[Block, tuple[Subsystem, ...]] = {}
        self.feeds: dict[Port, Port] = {}
        self.outports: dict[tuple[Block, int], list[Block]] = defaultdict(list)
        self.tags: dict[tuple[str, str], list[Block]] = defaultdict(list)
        self.leaves: dict[Block, Leaf] = {}
        self.unwired: list[Leaf] = []
        self.traced: dict[Port, _Signal | None] = {}
        self.tracing: set[Port] = set()
        self.collect(root, ())

    def collect(self, system: System, within: tuple[Subsystem, ...]) -> None:
        """Find the leaves, and index what is needed to follow a signal."""
        self.feeds |= {line.target: line.source for line in system.lines}
        for block in system.blocks:
            self.within[block] = within
            if block.commented != "off":
                continue
            if block.kind == "SubSystem" and block.system:
                group = Subsystem(block, within)
                if block.parameters.get("TreatAsAtomicUnit") == "on":
                    group.sample_time = block.parameters.get("SystemSampleTime", "-1")
                self.result.subsystems.append(group)
                self.collect(block.system, (*within, group))
                self.keep_controls(group, block.system)
            elif block.kind in ("Goto", "GotoTagVisibility"):
                self.tags[block.kind, _tag(block)].append(block)
            elif block.kind == "Outport" and within:
                self.outports[within[-1].block, block.port].append(block)
            elif block.kind not in _ROUTING and not (within and block.kind in _PORTS):
                self.leaf(block)
        for source, target in system.lines:
            if source.kind == "state" and source.block in self.leaves:
                self.leaves[source.block].outputs = source.block.outputs + 1
            for port in (source, target):
                if port.kind not in ("in", "out", "state") and port.block in self.leaves:
                    is_link = bool(port.block.library or port.block.function)
                    if is_link or port is source:
                        self.leaves[port.block].problem = f"its {port.kind} port is not understood"

    def keep_controls(self, group: Subsystem, system: System) -> None:
        """Give an enabled or triggered subsystem its control ports and its Outports."""
        active = [block for block in system.blocks if block.commented == "off"]
        for block in active:
            if block.kind in _CONTROLS:
                setattr(group, _CONTROLS[block.kind], self.leaves[block])
        if group.is_conditional:
            outports = sorted((b for b in active if b.kind == "Outport"), key=lambda b: b.port)
            group.outports = [self.leaf(block) for block in outports]

    def leaf(self, block: Block) -> Leaf:
        if block not in self.leaves:
            within = self.within[block]
            leaf = Leaf(block, within, outputs=block.outputs)
            if within and block.kind == "Outport":
                leaf.outputs = 1
            if block.parameters.get("ShowStatePort") == "on":
                leaf.outputs += 1
            if not within and block.kind in _CONTROLS:
                leaf.problem = "at the top level, only a model that refers to this one can drive it"
            self.leaves[block] = leaf
            self.unwired.append(leaf)
        return self.leaves[block]

    def netlist(self) -> Netlist:
        while self.unwired:  # Wiring one leaf may turn a routing block into another.
            leaf = self.unwired.pop()
            leaf.inputs = [self.source(port) for port in self.input_ports(leaf)]
        self.result.leaves = [self.leaves[block] for block in self.within if block in self.leaves]
        return self.result

    def input_ports(self, leaf: Leaf) -> list[Port]:
        block = leaf.block
        if leaf.within and block.kind in _CONTROLS:
            return [Port(leaf.within[-1].block, _CONTROLS[block.kind])]
        if leaf.within and block.kind in ("Inport", "InportShadow"):
            return [Port(leaf.within[-1].block, "in", block.port)]
        return [Port(block, "in", number) for number in range(block.inputs)]

    def source(self, target: Port) -> Source | None:
        if (signal := self.into(target)) is None:
            return None
        block, kind, number = signal.port
        leaf = self.leaf(block)
        number = block.outputs if kind == "state" else number
        leaf.outputs = max(leaf.outputs, number + 1)
        return Source(leaf, number, signal.name, signal.is_tag)

    def into(self, target: Port) -> _Signal | None:
        """The signal that reaches an input."""
        return self.out_of(self.feeds[target]) if target in self.feeds else None

    def out_of(self, port: Port) -> _Signal | None:
        """The signal that leaves an output."""
        if port in self.tracing:
            raise _Opaque("its signal goes round a loop that has no block to compute it")
        if port not in self.traced:
            self.tracing.add(port)
            try:
                signal = self.see_through(port)
            except _Opaque as reason:
                self.leaf(port.block).problem = str(reason)
                signal = _Signal(port)
            self.tracing.remove(port)
            if signal and port.kind == "out" and port.number in port.block.signal_names:
                signal = signal._replace(name=port.block.signal_names[port.number])
            self.traced[port] = signal
        return self.traced[port]

    def see_through(self, port: Port) -> _Signal | None:
        block, within = port.block, self.within[port.block]
        if block.commented == "through":
            return self.into(Port(block, "in", port.number))
        if block.commented != "off":
            return None
        if block.kind == "SubSystem":
            return self.out_of_subsystem(port)
        if block.kind in ("Inport", "InportShadow") and within:
            _check_port(block, within[-1])
            return self.into(Port(within[-1].block, "in", block.port))
        if block.kind == "From":
            goto = self.goto_for(block)
            signal = self.into(Port(goto, "in")) if goto else None
            return signal._replace(is_tag=True) if signal else None
        if block.kind == "BusSelector":
            return self.selected(block, port.number)
        return _Signal(port)

    def out_of_subsystem(self, port: Port) -> _Signal | None:
        outports = self.outports[port.block, port.number]
        if len(outports) != 1:
            raise _Opaque(f"it has {len(outports)} Outports for its output {port.number + 1}")
        outport = outports[0]
        if outport not in self.leaves:
            try:
                _check_port(outport, self.within[outport][-1])
                return self.into(Port(outport, "in"))
            except _Opaque as reason:
                self.leaf(outport).problem = str(reason)
        inner = self.feeds.get(Port(outport, "in"))
        name = inner.block.signal_names.get(inner.number, "") if inner else ""
        return _Signal(Port(outport, "out"), name)

    def goto_for(self, block: Block) -> Block | None:
        """The Goto of a From: a local one, or else the nearest scoped one, or else a global one."""
        here, tag = self.within[block], _tag(block)
        gotos = defaultdict(list)
        for goto in self.tags["Goto", tag]:
            gotos[goto.parameters.get("TagVisibility", "local")].append(goto)
        found = [goto for goto in gotos["local"] if self.within[goto] == here]
        if not found and (scope := self.scope_of(tag, here)):
            found = [g for g in gotos["scoped"] if self.scope_of(tag, self.within[g]) is scope]
        found = found or gotos["global"]
        if len(found) > 1:
            raise _Opaque(f"{len(found)} Goto blocks have its tag {tag}")
        if not found:
            note = f"No Goto that it can see has the tag {tag}, so it gives zero."
            self.result.notes.append((block.path, note))
        return found[0] if found else None

    def scope_of(self, tag: str, place: tuple[Subsystem, ...]) -> Block | None:
        """The nearest Goto Tag Visibility block for a tag, at or above a place in the model."""
        above = [
            block
            for block in self.tags["GotoTagVisibility", tag]
            if place[: len(self.within[block])] == self.within[block]
        ]
        return max(above, key=lambda block: len(self.within[block]), default=None)

    def selected(self, selector: Block, number: int) -> _Signal | None:
        """The element of a bus that one output of a Bus Selector gives."""
        if selector.parameters.get("OutputAsBus", selector.parameters.get("MuxedOutput")) == "on":
            raise _Opaque("its output is a bus")
        paths = selector.parameters.get("OutputSignals", "signal1,signal2").split(",")
        if number >= len(paths):
            raise _Opaque("it has more outputs than it selects signals")
        signal = self.into(Port(selector, "in"))
        is_tag = False
        for name in map(one_line, paths[number].split(".")):
            if signal is None or signal.port.block.kind != "BusCreator":
                raise _Opaque("its input does not come straight from a Bus Creator")
            is_tag |= signal.is_tag
            signal = self.element(signal.port.block, name)
        return signal._replace(name=name, is_tag=is_tag or signal.is_tag) if signal else None

    def element(self, creator: Block, name: str) -> _Signal | None:
        """The input of a Bus Creator that has a name. An unnamed one is "signal" and its number."""
        ports = [Port(creator, "in", number) for number in range(creator.inputs)]
        listed = creator.parameters.get("Inputs", "2")
        if listed.strip().isdecimal():
            names = [signal.name if (signal := self.into(port)) else "" for port in ports]
        else:
            names = [each.strip("' ") for each in listed.split(",")]
        found = [i for i, each in enumerate(names) if (each or f"signal{i + 1}") == name]
        if len(found) != 1 or found[0] >= len(ports):
            raise _Opaque(f"its bus has {len(found)} signals that are called {name}")
        return self.into(ports[found[0]])


def _tag(block: Block) -> str:
    return block.parameters.get("GotoTag", "A").strip()


def _check_port(block: Block, group: Subsystem) -> None:
    """Raise `_Opaque` if a subsystem's Inport or Outport is more than a piece of wire."""
    given = block.parameters
    if block.port < 0:
        raise _Opaque("its port number is not a whole number")
    if "on" in (given.get("LatchByDelayingOutsideSignal"), given.get("LatchInput")):
        raise _Opaque("it latches its input")
    if given.get("OutputWhenUnConnected") == "on":
        raise _Opaque("it has a value of its own for when it is unconnected")
    if given.get("SampleTime", "-1").strip() not in ("-1", group.sample_time):
        raise _Opaque("it sets a sample time, which the blocks on both sides of it may inherit")
