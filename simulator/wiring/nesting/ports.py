"""Works out which ports the end of a wire stands for."""

import operator
from typing import Any

import numpy as np
from bdsim.block import Block
from bdsim.connect import Plug

from erocket.bdsim_internals import NamedPort, is_being_made, port_names
from erocket.blocks._sameness import check_not_sameness
from erocket.errors import UsageError, suggest


class WrongSide(UsageError):
    """An input was named as the source of a wire, or an output as its target."""


def ports_of(end: Any, is_source: bool) -> list[Plug]:
    """A plug with a plain port number, for each port that one end of a wire stands for.

    The end may be a whole block, or a block with a slice, a name or an index.
    """
    check_not_sameness(end)
    if not isinstance(end, (Block, Plug)):
        if holds_wire(end):
            raise UsageError(
                "a list or an array of wires is not one wire. Join them with np.hstack, as in "
                "np.hstack([a, b]) or K @ np.hstack([a, b])."
            )
        raise UsageError(
            f"connect takes blocks or ports, not {type(end).__name__}. "
            "For a fixed value, wire bd.CONSTANT(value)."
        )
    block, port = (end, slice(None)) if isinstance(end, Block) else (end.block, end.port)
    kind = "start" if is_source else "end"
    return [Plug(block, number, kind) for number in _numbers(block, port, is_source)]


def holds_wire(value: Any) -> bool:
    """Whether a value is a block or a port, or a list or an array with one in it."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.tolist()
    if isinstance(value, (list, tuple)):
        return any(map(holds_wire, value))
    return isinstance(value, (Block, Plug))


def _numbers(block: Block, port: Any, is_source: bool) -> list[int]:
    if isinstance(port, (NamedPort, str)):
        return [_by_name(block, port if isinstance(port, str) else port.name, is_source)]
    numbers = range(block.nout if is_source else block.nin)
    try:
        if isinstance(port, slice):
            # In bdsim, block[2:-1:-1] counts down to port 0.
            to_first = port.stop == -1 and (port.step or 1) < 0
            return list(numbers[port.start : None if to_first else port.stop : port.step])
        return [operator.index(port) if is_being_made(block) else numbers[port]]
    except (IndexError, TypeError):
        may_mean_element = is_source and block.nout == 1
        cure = " For an element of a vector, write np.take(wire, index)." * may_mean_element
        raise UsageError(no_such_port(block, port, is_source) + cure) from None


def _by_name(block: Block, name: str, is_source: bool) -> int:
    """The number of a named port. A name on both sides is taken on the side that the wire needs."""
    right, wrong = port_names(block)[is_source], port_names(block)[not is_source]
    if name in right:
        return right.index(name)
    if name in wrong:
        raise WrongSide(
            f"{block.name}.{name} is an {_side(not is_source)}, but a wire runs from an output "
            f"to an input. Use {_all_ports(block, is_source)}."
        )
    raise UsageError(f"'{block.name}' has no port '{name}'. {suggest(name, right, 'named ports')}")


def no_such_port(block: Block, port: Any, is_source: bool) -> str:
    """The message for a port number that a block does not have."""
    return f"there is no {_side(is_source)} {port} among {_all_ports(block, is_source)}."


def paired(sources: list[Plug], targets: list[Plug], start: Any, end: Any) -> list[tuple[Any, Any]]:
    """Pair the ports one to one. `start` and `end` are the user's ends, for the error message."""
    if len(sources) != len(targets):
        raise UsageError(
            f"cannot wire {_some_ports(start, len(sources), True)} to "
            f"{_some_ports(end, len(targets), False)}: "
            "the numbers of ports differ. Name one port at each end."
        )
    return list(zip(sources, targets, strict=True))


def _side(is_source: bool) -> str:
    return "output" if is_source else "input"


def _some_ports(end: Any, count: int, is_source: bool) -> str:
    if isinstance(end, Block):
        return _all_ports(end, is_source)
    return f"{count} {_side(is_source)}(s) of '{end.block.name}'"


def _all_ports(block: Block, is_source: bool) -> str:
    names = port_names(block)[is_source]
    listed = f" ({', '.join(names)})" if names else ""
    count = block.nout if is_source else block.nin
    return f"the {count} {_side(is_source)}(s) of '{block.name}'{listed}"
