"""Reads a wired diagram into a sketch: all that its picture needs, as data that JSON can carry."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple, TypedDict

from bdsim.block import SinkBlock, SubsystemBlock

from erocket.bdsim_internals import port_names
from erocket.contracts import Digital, Grouping, SignalLog, described
from erocket.drawing.shapes import ROLES
from erocket.drawing.symbols import BOX, Symbol, symbol_of
from erocket.model.structure.network import Network
from erocket.model.structure.nodes import port_name
from erocket.wiring.checked_diagram import Fault, input_name

FOLDABLE = ("group", "subsystem")
"""The kinds of block that hold other blocks, and so can be folded and entered."""


class Port(TypedDict):
    label: str
    """The port's own name, which may be empty."""
    name: str
    """Its full name, such as rocket.x."""
    is_open: bool
    """Whether it is an input that needs a wire and has none."""
    is_vector: bool
    logged_as: str


class SketchedBlock(TypedDict):
    name: str
    """The name by which the layout knows it. Inside a subsystem, this is subsystem/block."""
    title: str
    """The name to show. It is empty if bdsim made the name up."""
    caption: str
    role: str
    symbol: Symbol
    inputs: list[Port]
    outputs: list[Port]
    group: str | None
    """The name of the innermost group or subsystem that it is in."""
    kind: str
    """One of block, group, subsystem, inport, outport, and tap: a scope that wires itself."""
    is_inner: bool
    """Whether it is inside a subsystem, where the editor cannot reach it."""
    is_faulty: bool


class SketchedWire(TypedDict):
    source: list[int]
    target: list[int]
    """The number of a block, and of its port."""
    fault: str
    """A short text that marks a wiring fault, or "" if there is none."""


class Sketch(TypedDict):
    """The diagram's own blocks and wires come first, in bdsim's order, and then the subsystems'."""

    blocks: list[SketchedBlock]
    wires: list[SketchedWire]


class _Found(NamedTuple):
    """A block, with its name and its group's name in the sketch."""

    block: Any
    name: str
    group: str | None
    subsystem: Any


def sketch_of(network: Network, faults: list[Fault]) -> Sketch:
    """The sketch of a diagram, from what `Build.survey` returns."""
    found = list(_blocks_in(network.bd))
    number = {each.block: index for index, each in enumerate(found)}
    inner = [each.block.subsystem for each in found if _can_open(each.block)]
    wires = [wire for bd in (network.bd, *inner) for wire in wires_of(bd)]
    marks = {wire: fault.mark or "fault" for fault in faults for wire in fault.wires}
    open_inputs = {fault.open_input for fault in faults}
    # The network has learnt each signal's size already, so no block is run again here.
    vectors = {
        (node.block, port)
        for node in network.nodes
        for port, wire in enumerate(node.outputs)
        if network.wires[wire].size > 1
    }
    logged = {
        (wire.start.block, wire.start.port): wire.end.block.signals[wire.end.port]
        for wire in reversed(wires)
        if isinstance(wire.end.block, SignalLog)
    }

    def ports(block: Any, is_output: bool) -> list[Port]:
        labels = block.signals if isinstance(block, SignalLog) else port_names(block)[is_output]
        return [
            {
                "label": str(labels[port]) if labels else "",
                "name": (port_name if is_output else input_name)(block, port),
                "is_open": not is_output and (block, port) in open_inputs,
                "is_vector": is_output and (block, port) in vectors,
                "logged_as": logged.get((block, port), "") if is_output else "",
            }
            for port in range(block.nout if is_output else block.nin)
        ]

    return {
        "blocks": [_sketched(e, ports(e.block, False), ports(e.block, True)) for e in found],
        "wires": [
            {
                "source": [number[wire.start.block], int(wire.start.port)],
                "target": [number[wire.end.block], int(wire.end.port)],
                "fault": marks.get(wire, ""),
            }
            for wire in wires
        ],
    }


def path_to(sketch: Sketch, name: str | None) -> list[str]:
    """The groups around a block or a group, outermost first, and then its own name."""
    groups, path = {block["name"]: block["group"] for block in sketch["blocks"]}, []
    while name is not None and name in groups:
        path.append(name)
        name = groups.pop(name)
    return path[::-1]


def wires_of(bd: Any) -> list[Any]:
    """The wires of one diagram that can be drawn, since both of their ports are in it."""
    own = set(bd.blocklist)
    return [
        wire
        for wire in bd.wirelist
        if {wire.start.block, wire.end.block} <= own
        and wire.start.port in range(wire.start.block.nout)
        and wire.end.port in range(wire.end.block.nin)
    ]


def wires_itself(block: Any) -> bool:
    """Whether the block is a scope or log that was given its signals: `TimeScope(rocket.x)`."""
    return isinstance(block, SignalLog) and all(vars(block).get("_self_wired", [False]))


def _blocks_in(bd: Any, box: _Found | None = None) -> Iterator[_Found]:
    """A diagram's blocks, then those of its subsystems. `box` is the subsystem that holds `bd`."""
    prefix = f"{box.name}/" if box else ""
    groupings: list[Any] = [block for block in bd.blocklist if isinstance(block, Grouping)]
    # An inner group is made after the group around it, so a block gets its innermost group.
    groups = {member: f"{prefix}{g.name}" for g in groupings for member in g.members}
    outer, subsystem = (box.name, box.block) if box else (None, None)
    found = [_Found(b, f"{prefix}{b.name}", groups.get(b, outer), subsystem) for b in bd.blocklist]
    yield from found
    for each in found:
        if _can_open(each.block):
            yield from _blocks_in(each.block.subsystem, each)


def _can_open(block: Any) -> bool:
    """Whether it is a subsystem. bdsim's PID is built as one, but is drawn as a single block."""
    return isinstance(block, SubsystemBlock) and symbol_of(block) is BOX


def _sketched(found: _Found, inputs: list[Port], outputs: list[Port]) -> SketchedBlock:
    block, box = found.block, found.subsystem
    kinds = {
        "group": isinstance(block, Grouping),
        "subsystem": _can_open(block),
        "inport": box is not None and block is box.inport,
        "outport": box is not None and block is box.outport,
        "tap": wires_itself(block),
    }
    symbol, role = symbol_of(block), _role(block)
    is_made_up = re.fullmatch(rf"(_\w+|{re.escape(str(block.type))})\.\d+", str(block.name))
    title = "" if is_made_up else str(block.name_tex)
    type_name = type(block).__name__
    is_said = symbol is not BOX or kinds["group"] or (kinds["subsystem"] and bool(title))
    is_said |= type_name.lower() == title.replace("_", "").lower()
    return {
        "name": found.name,
        "title": title,
        "caption": ", ".join(filter(None, ["" if is_said else type_name, _rate(block)])),
        "role": role,
        "symbol": {"kind": "scope"} if role == "scope" and not outputs else symbol,
        "inputs": inputs,
        "outputs": outputs,
        "group": found.group,
        "kind": next((kind for kind, applies in kinds.items() if applies), "block"),
        "is_inner": box is not None,
        "is_faulty": False,
    }


def _rate(block: Any) -> str:
    is_sampled = isinstance(block, Digital | Grouping) and block.sample_time
    return f"{1 / block.sample_time:g} Hz" if is_sampled else ""


def _role(block: Any) -> str:
    """The block's role in the loop, as a key of `ROLES`. It is guessed if the block states none."""
    if isinstance(block, Grouping):
        roles = Counter(_role(member) for member in block.members if member.nin)
        deciding = (role for role in ("plant", "control") if role in roles)
        return next(deciding, max(roles, key=roles.__getitem__, default="other"))
    if isinstance(block, SinkBlock) and block.nin and block.type not in ("stop", "event"):
        return "scope"
    role = described(block, "role")
    if role in ROLES and role != "other":
        return str(role)
    if block.name in ("rocket", "plant"):
        return "plant"
    is_operand = str(block.name).startswith("_")  # the constant in `wire + 1`
    return "reference" if block.nout and not block.nin and not is_operand else "other"
