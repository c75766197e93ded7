"""The blocks and lines of a model, from the tree of elements that its file holds."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import Element

from erocket.simulink.arrays import builder_curves
from erocket.simulink.defaults import COSMETIC, link_kind, usual_ports
from erocket.simulink.masks import read_mask
from erocket.simulink.model import Block, Line, MatlabFunction, Port, System
from erocket.simulink.names import one_line
from erocket.simulink.slx import TOO_DEEP, Package, Unreadable, damaged, properties
from erocket.simulink.stateflow import in_port_order

MOST_BLOCKS = 20_000
MOST_PORTS = 1000  # of one block
MOST_LEVELS = 40  # of subsystems

# A subsystem that holds one of these blocks is more than a group.
_SUBSYSTEM_KINDS = {
    "ActionPort": "Action Subsystem",
    "ForIterator": "For Iterator Subsystem",
    "WhileIterator": "While Iterator Subsystem",
    "ForEach": "For Each Subsystem",
    "ResetPort": "Resettable Subsystem",
    "EventListener": "Event Function",
    "StateControl": "Synchronous Subsystem",
    "Neighborhood": "Neighborhood Processing Subsystem",
}


@dataclass
class SystemReader:
    """Reads a system and all that is in it."""

    package: Package
    defaults: dict[str, dict[str, str]]
    charts: dict[str, MatlabFunction | None]
    stored: Callable[[str], Any]
    """Gives the MATLAB array that a parameter refers to."""
    parts_read: set[str] = field(default_factory=set)
    block_count: int = 0
    port_count: int = 0

    def system(self, element: Element, outer: tuple[str, ...] = ()) -> System:
        """`outer` has the names of the subsystems around, as the file spells them."""
        if len(outer) > MOST_LEVELS:
            raise Unreadable(TOO_DEEP)
        if part := element.get("Ref"):
            if part in self.parts_read:
                raise damaged("two subsystems share their contents")
            self.parts_read.add(part)
            element = self.package.xml(f"simulink/systems/{part}.xml")
        system, by_name, by_id, taken = System(), {}, {}, set()
        for each in element.iterfind("Block"):
            block = self.block(each, outer)
            # Names that differ only in their white space must still give different paths.
            if block.path in taken:
                block.path += f" ({len(system.blocks) + 1})"
            taken.add(block.path)
            system.blocks.append(block)
            by_name[each.get("Name", "")] = by_id[each.get("SID", "")] = block
        for each in element.iterfind("Line"):
            system.lines += _lines(each, None, by_name, by_id)
        if len({line.target for line in system.lines}) < len(system.lines):
            raise damaged("two lines end at one input")
        for source, target in system.lines:
            if source.kind == "out":
                source.block.outputs = max(source.block.outputs, source.number + 1)
            if target.kind == "in":
                target.block.inputs = max(target.block.inputs, target.number + 1)
        for block in system.blocks:
            self.port_count += block.inputs + block.outputs
            if max(block.inputs, block.outputs) > MOST_PORTS or self.port_count > 10 * MOST_BLOCKS:
                raise Unreadable("its blocks have too many ports to import")
        return system

    def block(self, element: Element, outer: tuple[str, ...]) -> Block:
        self.block_count += 1
        if self.block_count > MOST_BLOCKS:
            raise Unreadable(f"it has more than {MOST_BLOCKS} blocks, which is too many to import")
        kind, names = element.get("BlockType", ""), (*outer, element.get("Name", ""))
        if not kind:
            raise damaged("a block has no type")
        own = properties(element) | properties(element.find("InstanceData"))
        own |= properties(element.find("List[@ListType='InterfaceData']"))
        defaults = self.defaults.get(kind, {})
        block = Block(
            one_line(names[-1]),
            "/".join(one_line(name).replace("/", "//") for name in names),
            kind,
            _meaningful(defaults | own),
            position=_position(own.get("Position", "")),
            flipped=_points_left(own),
            commented=own.get("Commented", "off"),
            mask=read_mask(element, own),
            defaults=_meaningful(defaults),
        )
        if kind == "Reference":
            block.library = one_line(own.get("SourceBlock", ""))
            block.kind = link_kind(block.library) or kind
        elif (inside := element.find("System")) is not None:
            block.system = self.system(inside, names)
        if "SigBuilderData" in own:
            block.curves = builder_curves(self.stored(own["SigBuilderData"]))
        block.inputs, block.outputs = _port_counts(element, own, block)
        _read_signal_names(element, block)
        if kind == "SubSystem":
            self.classify(block, "/".join(name.replace("/", "//") for name in names))
        return block

    def classify(self, block: Block, chart_path: str) -> None:
        """Give a subsystem that is more than a group a kind of its own."""
        inside = block.system.blocks if block.system else []
        mask_type = block.mask.type if block.mask else ""
        if mask_type == "Stateflow":  # Older releases draw a chart's icon with a mask.
            block.mask = None
        if function := self.charts.get(chart_path):
            scopes = {"Inport": "input", "Outport": "output"}
            ports = {(scopes[b.kind], b.name): b.port for b in inside if b.kind in scopes}
            block.kind, block.function = "MATLAB Function", in_port_order(function, ports)
            block.inputs, block.outputs = len(function.inputs), len(function.outputs)
            period = block.parameters.get("SystemSampleTime", "-1")
            if function.sample_time == "-1" and period != "-1":
                block.function = MatlabFunction(function.text, block.function.data, period)
            block.system, block.parameters = None, {}
        elif (
            chart_path in self.charts
            or mask_type == "Stateflow"
            or block.parameters.get("SFBlockType", "NONE") != "NONE"
        ):
            block.kind, block.system = "Stateflow Chart", None
        elif mask_type == "Sigbuilder block":
            block.kind, block.parameters = "Signal Builder", {}
            block.mask = block.system = None
            for each in inside:
                if each.kind == "FromWorkspace":
                    block.curves = each.curves
                    block.parameters, block.defaults = each.parameters, each.defaults
            for key in ("SigBuilderData", "VariableName"):
                block.parameters.pop(key, None)
        else:
            block.kind = _subsystem_kind(block, [b for b in inside if b.commented == "off"])


def _subsystem_kind(block: Block, inside: list[Block]) -> str:
    given = block.parameters
    if given.get("ReferencedSubsystem") or block.system is None:
        return "Referenced Subsystem"
    if given.get("Variant") == "on":
        return "Variant Subsystem"
    if given.get("TemplateBlock") or given.get("BlockChoice"):
        return "Configurable Subsystem"
    if given.get("ScheduleAs", "Sample time") != "Sample time":
        return "Scheduled Subsystem"
    if given.get("DataTypeOverride") == "Single":
        return "Single-Precision Subsystem"
    for each in inside:
        if each.kind in _SUBSYSTEM_KINDS:
            return _SUBSYSTEM_KINDS[each.kind]
        trigger = each.parameters.get("TriggerType", "rising")
        if each.kind == "TriggerPort" and trigger not in ("rising", "falling", "either"):
            return "Function-Call Subsystem"
        if each.kind in ("Inport", "Outport") and each.parameters.get("Element"):
            return "Subsystem with Bus Element Ports"
    return "SubSystem"


def _meaningful(parameters: dict[str, str]) -> dict[str, str]:
    return {k: v for k, v in parameters.items() if k not in COSMETIC and not k.startswith("Mask")}


def _position(text: str) -> tuple[float, float, float, float]:
    numbers = [float(each) for each in re.findall(r"-?\d{1,9}(?:\.\d+)?", text[:200])]
    left, top, right, bottom = numbers if len(numbers) == 4 else Block.position
    return left, top, right, bottom


def _points_left(own: dict[str, str]) -> bool:
    if "Orientation" in own:
        return own["Orientation"] == "left"
    turn = own.get("BlockRotation", "0"), own.get("BlockMirror", "off")
    return turn in (("0", "on"), ("180", "off"))


def _whole(text: str) -> int:
    if not re.fullmatch(r"\d{1,9}", text.strip()):
        raise damaged(f"{text[:20]!r} is not the number of a port")
    return int(text)


def _port_counts(element: Element, own: dict[str, str], block: Block) -> tuple[int, int]:
    if (counts := element.find("PortCounts")) is not None:
        return _whole(counts.get("in", "0")), _whole(counts.get("out", "0"))
    if "Ports" in own:
        inputs, outputs = [*re.findall(r"[^\s,\[\]]+", own["Ports"][:200]), "0", "0"][:2]
        return _whole(inputs), _whole(outputs)
    if block.system:
        inside = block.system.blocks
        return (
            max((each.port + 1 for each in inside if each.kind == "Inport"), default=0),
            max((each.port + 1 for each in inside if each.kind == "Outport"), default=0),
        )
    return usual_ports(block.kind, block.parameters)


def _read_signal_names(element: Element, block: Block) -> None:
    for port in [*element.iterfind("Port"), *element.iterfind("PortProperties/Port")]:
        own = properties(port)
        number = port.get("Index") or own.get("PortNumber", "")
        if port.get("Type", "out") != "out" or not re.fullmatch(r"\d{1,9}", number):
            continue
        if name := one_line(own.get("Name", "")):
            block.signal_names[int(number) - 1] = name
        if own.get("DataLogging") == "on":
            if own.get("DataLoggingNameMode") == "Custom":
                name = own.get("UserSpecifiedLogName") or own.get("DataLoggingName", name)
            block.logged[int(number) - 1] = one_line(name)


def _lines(
    element: Element, source: Port | None, by_name: dict[str, Block], by_id: dict[str, Block]
) -> Iterator[Line]:
    """The wires of a line or a branch. One with a loose end, or a physical one, has none."""
    own = properties(element)
    source = source or _port(own, "Src", by_name, by_id)
    if source is None:
        return
    name = one_line(own.get("Name", ""))
    if name and source.kind == "out" and not name.startswith("<"):
        source.block.signal_names.setdefault(source.number, name)
    if target := _port(own, "Dst", by_name, by_id):
        yield Line(source, target)
    for branch in element.iterfind("Branch"):
        yield from _lines(branch, source, by_name, by_id)


def _port(
    own: dict[str, str], end: str, by_name: dict[str, Block], by_id: dict[str, Block]
) -> Port | None:
    """One end of a line: "7#out:1" in a .slx, and a block's name with a port in a .mdl."""
    if end in own:
        identifier, _, port = own[end].partition("#")
        block = by_id.get(identifier)
    elif f"{end}Block" in own:
        block, port = by_name.get(own[f"{end}Block"]), own.get(f"{end}Port", "1")
        if port.isdigit():
            port = f"{'out' if end == 'Src' else 'in'}:{port}"
    else:
        return None
    kind, _, number = port.lower().partition(":")
    if kind.startswith(("lconn", "rconn")):
        return None
    if block is None or _whole(number or "1") < 1 or kind == ("in" if end == "Src" else "out"):
        raise damaged("a line ends at a block or a port that is not there")
    return Port(block, kind, int(number or "1") - 1)
