"""The boxes and arrows of a diagram, from its real wiring."""

from collections import defaultdict
from typing import Any

from bdsim.block import Block, SinkBlock

from erocket.bdsim_internals import port_names
from erocket.contracts import Digital, Grouping, SignalLog, described
from erocket.plotting.drawing import ROLES, Arrow, Box
from erocket.wiring.building import Build
from erocket.wiring.checked_diagram import input_name


def sketch(build: Build, scopes: bool) -> tuple[list[Box], list[Arrow]]:
    """Faults are marked. A scope with a fault is shown in any case."""
    bd = build.bd
    open_inputs = defaultdict(list)
    marks = {}
    for fault in build.faults:
        if fault.open_input is not None:
            block, port = fault.open_input
            open_inputs[block].append(input_name(block, port).removeprefix(f"{block.name}."))
        marks.update(dict.fromkeys(fault.wires, fault.mark))
    faulty = {*open_inputs, *(wire.end.block for wire in marks)}
    groups: list[Any] = [block for block in bd.blocklist if isinstance(block, Grouping)]
    parts = [block for block in bd.blocklist if block.nin or block.nout]
    shown = [b for b in parts if scopes or _role(b) != "scope" or b in faulty]
    number = {block: index for index, block in enumerate(shown)}
    logged = {
        (wire.start.block, wire.start.port): wire.end.block.signals[wire.end.port]
        for wire in bd.wirelist
        if isinstance(wire.end.block, SignalLog) and isinstance(wire.end.port, int)
    }
    bundles: dict[tuple[Block, Block], list[Any]] = defaultdict(list)
    for wire in bd.wirelist:
        if wire.start.block in number and wire.end.block in number:
            bundles[wire.start.block, wire.end.block].append(wire)
    backwards = _feedback(shown, list(bundles))
    arrows = [
        Arrow(
            number[start],
            number[end],
            list(dict.fromkeys(filter(None, (_label(wire, logged) for wire in wires)))),
            (start, end) in backwards,
            next((marks[wire] for wire in wires if wire in marks), ""),
        )
        for (start, end), wires in bundles.items()
    ]
    frames = {b: tuple(_title(group) for group in groups if b in group.members) for b in shown}
    boxes = [Box(str(b.name_tex), _caption(b), _role(b), open_inputs[b], frames[b]) for b in shown]
    return boxes, arrows


def _title(group: Any) -> str:
    return f"{group.name}, {1 / group.sample_time:g} Hz" if group.sample_time else str(group.name)


def _role(block: Any) -> str:
    if isinstance(block, SinkBlock) and block.type not in ("stop", "event"):
        return "scope"
    default = "plant" if block.name == "rocket" else "other" if block.nin else "reference"
    role = described(block, "role")
    return role if role in ROLES and role != "other" else default


def _caption(block: Any) -> str:
    kind = type(block).__name__
    if kind == "Sum":
        return f"Sum {block.signs}"
    if isinstance(block, Digital) and block.sample_time:
        return f"{kind}, {1 / block.sample_time:g} Hz"
    if kind == "Gain" and isinstance(block.K, (int, float)):
        return f"× {block.K:g}"
    return "" if kind.lower() == block.name.replace("_", "").lower() else kind


def _label(wire: Any, logged: dict[Any, str]) -> str:
    outputs, inputs = port_names(wire.start.block)[1], port_names(wire.end.block)[0]
    own = outputs[wire.start.port] if outputs and wire.start.block.type != "switch" else ""
    name = logged.get((wire.start.block, wire.start.port))
    return name or own or (inputs[wire.end.port] if inputs else "")


def _feedback(blocks: list[Block], links: list[tuple[Block, Block]]) -> set[tuple[Block, Block]]:
    """The links that run against the order of roles, and then any that still close a loop."""
    rank = {role: index for index, role in enumerate(ROLES)}
    backwards = {
        (start, end)
        for start, end in links
        if start.nin and _role(start) != "other" and rank[_role(start)] > rank[_role(end)]
    }
    onward = defaultdict(list)
    for start, end in links:
        if (start, end) not in backwards:
            onward[start].append(end)
    seen: set[Block] = set()
    for root in sorted(blocks, key=lambda block: rank[_role(block)]):
        path = {} if root in seen else {root: iter(onward[root])}
        seen.add(root)
        while path:
            block = next(reversed(path))
            following = next(path[block], None)
            if following is None:
                path.popitem()
            elif following in path:
                backwards.add((block, following))
            elif following not in seen:
                seen.add(following)
                path[following] = iter(onward[following])
    return backwards
