"""Notes on code that treats a wire as its value, and runs, but does not do what it seems to.

`if wire:` asks about a Python object, and `wire[0]` picks a port. Both also have sound uses, so
they are not refused, and get a note only where a slip is likely.
"""

import dis
import warnings
from functools import lru_cache
from types import CodeType, FrameType
from typing import Any

from bdsim.block import Block, SubsystemBlock
from bdsim.blocks import Hysteresis_S
from bdsim.connect import Plug

from erocket.bdsim_internals import NamedPort, port_names
from erocket.blocks.common.compare import Compare
from erocket.blocks.common.switching import Relay
from erocket.errors import FlightWarning, place
from erocket.model.structure.network import Network
from erocket.model.structure.nodes import port_name
from erocket.wiring.nesting.subsystems import blocks_by_path

_FLAG_BLOCKS = (Compare, Relay, Hysteresis_S)
# The attribute of a block that lists each (output, user's line) where an element was asked for. It
# is kept on the block so that the copies in subsystems have it too.
_INDEXED = "_indexed_outputs"


def warn_if_signal_ignored(wire: Block | Plug, frame: FrameType) -> None:
    """Warn if the user's `frame`, which asks whether a wire is true, seems to mean its signal."""
    if isinstance(wire, (Plug, *_FLAG_BLOCKS)) or _is_logical_and(frame.f_code, frame.f_lasti):
        block = wire.block if isinstance(wire, Plug) else wire
        warnings.warn(
            f"{_line_of(frame)}`if`, `and`, `or` and `not` ignore the signal of '{block.name}', "
            "and take it as always true. Write np.where(a, b, c) for `if`, and &, | and ~ for the "
            "others. To ask whether a wire was given, write `is not None`.",
            FlightWarning,
            stacklevel=3,
        )


@lru_cache(maxsize=256)
def _is_logical_and(code: CodeType, offset: int) -> bool:
    """Whether the instruction at `offset` tests the `a` of an `a and b` whose value is used.

    The sound ways to ask for an optional block do not count: `if a and b:`, and `a and a.out`.
    """
    steps = [s for s in dis.get_instructions(code) if s.opname not in ("TO_BOOL", "EXTENDED_ARG")]
    before = [step for step in steps if step.offset < offset]
    jump, *after = steps[len(before) :]
    if "IF_FALSE" not in jump.opname:
        return False
    right = [step for step in after if step.offset < jump.argval]
    if before[-1].opname == "COPY":  # Python 3.12 and later copy a value that they test and keep
        before.pop()
    elif not any(step.opname.endswith("OR_POP") for step in [jump, *right[-1:]]):
        return False  # In 3.11, `a and b` has such a jump here, and `a and b or c` has it after b.
    return _names_loaded(before[-1:]).isdisjoint(_names_loaded(right))


def _names_loaded(steps: list[dis.Instruction]) -> set[str]:
    """The variables and attributes that these instructions read. One may read two."""
    loads = (s for s in steps if s.opname.startswith("LOAD") and s.opname != "LOAD_CONST")
    return {name for step in loads for name in step.argrepr.split(", ")}


def record_indexing(plug: Any, frame: FrameType) -> None:
    """Record that the user's `frame` asked for an element of this port, and got the whole port.

    That is harmless if the signal is one number, which is not known until the diagram is laid out.
    """
    block, port = plug.block, plug.port
    name = port.name if isinstance(port, NamedPort) else None
    if (name is None or name in port_names(block)[1]) and port in range(block.nout):
        vars(block).setdefault(_INDEXED, []).append((int(port), _line_of(frame)))


def warn_of_whole_vectors(network: Network) -> None:
    """Warn of each output from `record_indexing` that turns out to carry several numbers."""
    outputs = {node.block: node.outputs for node in network.nodes}
    for block in blocks_by_path(network.bd).values():
        for port, line in vars(block).get(_INDEXED, ()):
            source: Any = block.outports[port] if isinstance(block, SubsystemBlock) else block[port]
            if source is None or source.block not in outputs:
                continue
            if (size := network.wires[outputs[source.block][source.port]].size) > 1:
                warnings.warn(
                    f"{line}[ ] picks a port, and not an element, so this gives all {size} numbers "
                    f"of {port_name(block, port)}. Write np.take(wire, 0) for an element, and "
                    "np.sum(wire) for sum.",
                    FlightWarning,
                    stacklevel=2,
                )


def _line_of(frame: FrameType) -> str:
    return place([(frame, frame.f_lineno)])
