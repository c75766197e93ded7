"""Describes a diagram as plain data: what to draw, and which line made each block and wire."""

import inspect
import math
import re
import sys
from types import FrameType
from typing import Any

from bdsim.block import Block
from bdsim.connect import Plug

from erocket.bdsim_internals import port_names
from erocket.blocks.common._tapping import unit_at
from erocket.contracts import Grouping
from erocket.drawing.sketch import sketch_of, wires_itself, wires_of
from erocket.editor import catalogue
from erocket.editor.facts import edit_facts
from erocket.editor.outline import Json
from erocket.errors import notes_of_warnings
from erocket.model.structure.nodes import port_name
from erocket.wiring.building import Build
from erocket.wiring.checked_diagram import CheckedDiagram
from erocket.wiring.definition import Diagram
from erocket.wiring.values import as_text


def describe_diagram(diagram: Diagram, file: str) -> Json:
    """Wire the diagram, and return its description.

    `file` is the path of the file being edited. A line number is None if the diagram's function is
    in another file. static/types.d.ts lists the fields that the page reads.
    """
    code = diagram.wire.__code__
    lines: dict[Any, int | None] = {}
    frames: list[FrameType] = []

    def line() -> int | None:
        """The line of the diagram's function that is running.

        This also keeps the function's frame, so that its variables can be read afterwards.
        """
        frame: FrameType | None = sys._getframe()
        while frame is not None and frame.f_code is not code:
            frame = frame.f_back
        frames[:] = [frame] if frame else frames
        return frame.f_lineno if frame and code.co_filename == file else None

    class Located(CheckedDiagram):
        """A block diagram that notes the line on which each block and wire is made."""

        def add_block(self, block: Block) -> None:
            lines[block] = line()
            super().add_block(block)

        def connect(self, start: Any, *ends: Any, name: str | None = None) -> None:
            count = len(self.wirelist)
            super().connect(start, *ends, name=name)
            lines.update(dict.fromkeys(self.wirelist[count:], line()))

    with diagram.neighbours.importable(), notes_of_warnings():
        build = Build(diagram, {}, Located)
        network, faults = build.survey()
        sketch, wires = sketch_of(network, faults), wires_of(build.bd)
    groups = [block for block in build.bd.blocklist if isinstance(block, Grouping)]
    variables = dict(frames[0].f_locals) if frames else {}
    feeders: dict[Block, list[Plug]] = {block: [] for block in build.bd.blocklist}
    for wire in wires:
        feeders[wire.end.block].append(wire.start)
    # A fault that belongs to no input or wire is shown on the block whose line or name it gives.
    unplaced = [f.message for f in faults if f.open_input is None and not f.wires]
    described = []
    for block, sketched in zip(build.bd.blocklist, sketch["blocks"], strict=False):
        own = {
            port: f.message
            for f in faults
            if f.open_input and f.open_input[0] is block
            for port in f.open_input[1:]
        }
        here = [
            m
            for m in unplaced
            if re.match(rf"[^:\n]*:{lines.get(block)}: ", m) or f"'{block.name}'" in m
        ]
        names = [name for name, value in variables.items() if value is block]
        # The page knows a block by a key that must survive edits. bdsim's automatic names, such as
        # gain.0, move to another block when one is added or deleted, so they cannot serve as keys.
        is_counted = re.search(r"\.\d+$", str(block.name))
        key = f"{block.name} of {len(feeders)}" if is_counted else block.name
        about = _block(block, feeders, own) | {
            "key": f"variable {names[0]}" if names and is_counted else key,
            "line": lines.get(block),
            "variables": names,
            "frames": [str(group.name) for group in groups if block in group.members],
            "faults": here,
        }
        sketched["is_faulty"] = bool(here)
        described.append(about | edit_facts(block, build.bd.blocklist))
    on_wires = {wire: fault.message for fault in faults for wire in fault.wires}
    parameters = list(inspect.signature(diagram.wire).parameters.values())[1:]
    return {
        "name": diagram.name,
        "line": code.co_firstlineno if code.co_filename == file else None,
        "parameters": [catalogue.argument(parameter) for parameter in parameters],
        "blocks": described,
        "sketch": sketch,
        "wires": [
            {**link} | {"line": lines.get(wire), "message": on_wires.get(wire, "")}
            for link, wire in zip(sketch["wires"], wires, strict=False)
        ],
        "faults": [fault.message for fault in faults if build.bd.blocklist],
        "flying": {"time": float(diagram.time), "dt": float(diagram.dt), "solver": diagram.solver},
        "palette": catalogue.palette(diagram.wire.__globals__),
    }


def _block(block: Any, feeders: dict[Block, list[Plug]], open_inputs: dict[int, str]) -> Json:
    """Describe one block's ports and arguments.

    `feeders` has the outputs that feed each block, from which units are worked out. `open_inputs`
    has the fault's message for each of this block's unconnected inputs.
    """
    inputs, outputs = _ports(block, 0, block.nin), _ports(block, 1, block.nout)
    for number, port in enumerate(inputs):
        port["fault"] = open_inputs.get(number, "")
    for number, port in enumerate(outputs):
        port["unit"] = unit_at(Plug(block, number), feeders)
        port["signal"] = port_name(block, number)
    values = block.parameters()
    arguments = catalogue.arguments_of(type(block), values)
    for argument in arguments:
        if argument["name"] in values and not callable(values[argument["name"]]):
            value = values[argument["name"]]
            argument["value"] = f"{value:.6g}" if isinstance(value, float) else as_text(value)[:200]
    return {
        "name": str(block.name),
        "kind": type(block).__name__,
        "about": catalogue.about(type(block)),
        "wires_itself": wires_itself(block),
        "inputs": inputs,
        "outputs": outputs,
        "arguments": arguments,
        "numbers": {
            n: v for n, v in values.items() if type(v) in (int, float) and math.isfinite(v)
        },
    }


def _ports(block: Block, side: int, count: int) -> list[Json]:
    """Describe a block's inputs (`side` 0) or outputs (`side` 1).

    A port's suffix is the code that follows the block's variable to name it: ".theta", "[1]" or "".
    """
    names, ports = port_names(block)[side], []
    for number in range(count):
        name = names[number] if names else ""
        is_reachable = name.isidentifier() and isinstance(getattr(block, name, None), Plug)
        suffix = f".{name}" if is_reachable else "" if count == 1 else f"[{number}]"
        ports.append({"name": name, "suffix": suffix})
    return ports
