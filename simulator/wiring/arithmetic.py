"""Arithmetic on wires: comparisons, logic and NumPy's functions, beside bdsim's own + - * /.

Python looks for an operator on an object's class, and bdsim's classes are never patched. So while a
diagram is being wired, each block is an instance of a subclass of its own class, which adds the
operators and hands out ports that have them too. A block gets its own class back before it flies.
"""

import dis
import sys
from collections.abc import Callable
from functools import lru_cache
from types import FrameType
from typing import Any, NoReturn

import numpy as np
from bdsim.block import Block, SinkBlock
from bdsim.connect import Plug

from erocket.blocks._sameness import NoValueYet, Sameness, check_not_sameness, refuse_equality
from erocket.blocks.common._expression import COMPARISONS, Comparison, Expression, Formula, Input
from erocket.errors import UsageError, is_users_frame
from erocket.wiring.nesting.ports import holds_wire
from erocket.wiring.slips import record_indexing, warn_if_signal_ignored

_NUMBERS = (int, float, np.generic, np.ndarray)
_SPARE_PORTS = 20  # A port number that is only a little too high is reported where it is wired.
# The operators that bdsim has, by the function that NumPy calls for `array * wire` and the like.
_BDSIMS: dict[Any, str] = {np.add: "add", np.subtract: "sub", np.multiply: "mul"}
_BDSIMS |= {np.divide: "truediv", np.power: "pow"}
_BINARY = {name: function for function, name in _BDSIMS.items()} | {
    "matmul": np.matmul,
    "mod": np.remainder,
    "floordiv": np.floor_divide,
    "and": np.logical_and,
    "or": np.logical_or,
    "xor": np.logical_xor,
}
_ORDERINGS = {"lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal}
# NumPy calls these for `array & wire` and the like. On wires they are logic.
_AS_LOGIC = {
    np.bitwise_and: np.logical_and,
    np.bitwise_or: np.logical_or,
    np.bitwise_xor: np.logical_xor,
    np.invert: np.logical_not,
}
# Wiring code calls these to tell a wire from an array, so they make no block.
_QUESTIONS = (np.ndim, np.shape, np.size)
_NO_ELEMENTS = (
    "A wire has no elements until the flight, and [ ] picks a block's port. Write "
    "np.take(wire, 0) for an element, and np.sum(wire) for sum."
)


class _NoElement(NoValueYet, IndexError):
    """One port was given an index. It is an IndexError so that a loop over the port ends."""


def _is_wire(value: Any) -> bool:
    return isinstance(value, (Block, Plug))


def _block_of(wire: Any) -> Any:
    return wire.block if isinstance(wire, Plug) else wire


def _is_being_wired(block: Block) -> bool:
    return "_flying_class" in vars(type(block))


def _is_our_own(frame: FrameType) -> bool:
    """Whether erocket's or bdsim's code runs in a frame. To them a block is just an object."""
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    return package in ("erocket", "bdsim") and not is_users_frame(frame)


def _applied(function: Any, /, *arguments: Any, **keywords: Any) -> Block:
    """A new block that applies a NumPy function to these arguments, some of which are wires."""
    wires: list[Any] = []

    def marked(value: Any) -> Any:
        check_not_sameness(value)
        if _is_wire(value):
            wires.append(value)
            return Input(len(wires) - 1)
        if isinstance(value, np.ndarray):
            return marked(value.tolist()) if value.dtype == object else np.array(value)
        if isinstance(value, (list, tuple)):
            count, items = len(wires), [marked(item) for item in value]
            return items if len(wires) > count or isinstance(value, list) else value
        return value

    if keywords.get("out") is not None:
        raise UsageError("A wire cannot be stored in an array. Write a = a + wire, not a += wire.")
    given, named = marked(list(arguments)), {key: marked(v) for key, v in keywords.items()}
    blockargs = {"nin": len(wires), "inputs": wires, "bd": _block_of(wires[0]).bd}
    if function in COMPARISONS:
        return Comparison(function, given, **blockargs)
    return Expression(function, given, named, **blockargs)


def _operand(value: Any) -> Any:
    """A constant as one of the types that bdsim's operators know. A wire stays as it is."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.tolist()
    if isinstance(value, (list, tuple)):
        return _applied(np.stack, list(value)) if holds_wire(value) else np.array(value)
    if isinstance(value, _NUMBERS) and not isinstance(value, (int, float)) and not np.ndim(value):
        return value.item()
    return value


def _operated(function: Any, left: Any, right: Any) -> Any:
    """The block for a binary operator: bdsim's own block if it has that operator."""
    left, right = _operand(left), _operand(right)
    if not all(_is_wire(value) or isinstance(value, _NUMBERS) for value in (left, right)):
        return NotImplemented
    if function not in _BDSIMS or (function is np.power and _is_wire(right)):
        return _applied(function, left, right)
    if function is np.divide and isinstance(right, np.ndarray) and right.ndim == 1:
        return _applied(function, left, right)  # bdsim would try to invert the vector
    may_be_flags = all(isinstance(_block_of(value), Formula) for value in (left, right))
    if may_be_flags and function in (np.add, np.subtract):  # to bdsim's SUM, true + true is true
        return _applied(function, left, right)
    name = _BDSIMS[function]
    wire, other, name = (left, right, name) if _is_wire(left) else (right, left, f"r{name}")
    return _made_by_bdsim(name, wire, other)


def _made_by_bdsim(operator: str, wire: Any, *others: Any) -> Any:
    """The block that bdsim's own operator makes, marked as the result of arithmetic."""
    block = getattr(Plug if isinstance(wire, Plug) else Block, f"__{operator}__")(wire, *others)
    if isinstance(block, Block):
        vars(block)["_is_arithmetic"] = True
    return block


def _is_called_by_name(function: Any, frame: FrameType) -> bool:
    """Whether a frame is running `np.multiply(K, wire)`, say, and not `K * wire`.

    NumPy reports both alike, but the first is element by element, and bdsim's is a matrix product.
    """
    code = frame.f_code
    is_operator = dis.opname[code.co_code[frame.f_lasti]].startswith("BINARY")
    return not is_operator and any(name.endswith(function.__name__) for name in code.co_names)


def _array_ufunc(wire: Any, function: Any, method: str, *arguments: Any, **keywords: Any) -> Any:
    if method != "__call__":
        return _applied(getattr(function, method), *arguments, **keywords)
    may_be_operator = function in _BDSIMS and not keywords and not _is_wire(arguments[0])
    if may_be_operator and not _is_called_by_name(function, sys._getframe(1)):
        return _operated(function, *arguments)
    return _applied(_AS_LOGIC.get(function, function), *arguments, **keywords)


def _array_function(wire: Any, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
    if function in _QUESTIONS or _is_our_own(sys._getframe(1)):
        return function.__wrapped__(*arguments, **keywords)
    return _applied(function, *arguments, **keywords)


def _equality(is_equal: bool) -> Callable[[Any, Any], Any]:
    """The method for == or for !=. Both go by identity, since lists and dicts of blocks need it."""

    def compare(wire: Any, other: Any) -> Any:
        if is_users_frame(sys._getframe(1)):
            if isinstance(other, _NUMBERS):
                refuse_equality()
            if _is_wire(other):
                return Sameness((wire is other) == is_equal)
        return NotImplemented

    return compare


def _truth(wire: Any) -> bool:
    """True, as `block or default` needs. A condition on a signal is refused, or gets a note."""
    block, frame = _block_of(wire), sys._getframe(1)
    if isinstance(block, Formula) and not _is_our_own(frame):
        raise NoValueYet(
            "A wire is neither true nor false until the flight. Write np.where(a > 0, b, c) for "
            "`if`; &, | and ~ for `and`, `or` and `not`; (0 < a) & (a < 1) for 0 < a < 1; and "
            "np.maximum or np.minimum for max or min."
        )
    if _is_being_wired(block) and is_users_frame(frame):
        warn_if_signal_ignored(wire, frame)
    return True


def _number(wire: Any) -> NoReturn:
    raise NoValueYet(
        "A wire is not a number until the flight. Use NumPy's function, such as np.sin for "
        "math.sin, and wire a signal to an input, not to a parameter."
    )


def _binary(function: Any, is_reflected: bool = False) -> Callable[[Any, Any], Any]:
    if is_reflected:
        return lambda wire, other: _operated(function, other, wire)
    return lambda wire, other: _operated(function, wire, other)


_OPERATORS: dict[str, Any] = {
    **{f"__{name}__": _binary(function) for name, function in (_BINARY | _ORDERINGS).items()},
    **{f"__r{name}__": _binary(function, True) for name, function in _BINARY.items()},
    "__neg__": lambda wire: _made_by_bdsim("neg", wire),
    "__abs__": lambda wire: _applied(np.abs, wire),
    "__round__": lambda wire, digits=0: _applied(np.round, wire, digits),
    "__invert__": lambda wire: _applied(np.logical_not, wire),
    "__eq__": _equality(True),
    "__ne__": _equality(False),
    "__hash__": object.__hash__,
    "__bool__": _truth,
    "__float__": _number,
    "__array_ufunc__": _array_ufunc,
    "__array_function__": _array_function,
}


def _item_of(plug: Any, index: Any) -> Any:
    """`plug[index]`. It picks from a slice of ports, and cannot pick an element of one port."""
    if isinstance(plug.port, int) and is_users_frame(frame := sys._getframe(1)):
        if index not in (0, -1):
            raise _NoElement(_NO_ELEMENTS)
        record_indexing(plug, frame)
    return Plug.__getitem__(plug, index)


WirePlug: Any = type(
    "WirePlug",
    (Plug,),
    {"__doc__": "A port with the operators.", "__getitem__": _item_of, **_OPERATORS},
)


def _with_operators(port: Any) -> Any:
    if type(port) is Plug:
        port.__class__ = WirePlug
    return port


def _port_of(kind: Any, block: Any, port: Any) -> Any:
    """`block[port]`. It is refused where the user must have meant an element of the signal."""
    # Python iterates over a block by asking for one port after another, and bdsim never says stop.
    is_iterated = (
        isinstance(port, int) and port > max(block.nin or 0, block.nout or 0) + _SPARE_PORTS
    )
    is_users = is_users_frame(frame := sys._getframe(2))
    if is_iterated or (is_users and isinstance(block, Formula)):
        raise NoValueYet(_NO_ELEMENTS)
    plug = _with_operators(kind.__getitem__(block, port))
    if is_users and "_is_arithmetic" in vars(block):
        record_indexing(Plug(block, 0), frame)
    return plug


@lru_cache(maxsize=512)
def _wiring_class(kind: Any) -> type:
    """The subclass of a class of blocks that has the operators, under the same name."""
    # An operator that the user's class defines for itself is kept.
    own = {name for cls in kind.__mro__ if cls not in Block.__mro__ for name in vars(cls)}
    members = {name: method for name, method in _OPERATORS.items() if name not in own}
    members |= {name: getattr(kind, name) for name in ("__module__", "__qualname__", "__doc__")}
    members |= {
        "_flying_class": kind,
        "_blockclass": kind._blockclass,  # bdsim would guess it from a name that ends in "Block"
        "__getitem__": lambda block, port: _port_of(kind, block, port),
        "__getattr__": lambda block, name: _with_operators(kind.__getattr__(block, name)),
    }
    return type(kind)(kind.__name__, (kind,), members)


def give_operators(block: Block) -> None:
    """Let a block and its ports be used in arithmetic."""
    if not isinstance(block, SinkBlock) and not _is_being_wired(block):
        block.__class__ = _wiring_class(type(block))


def take_operators(block: Block) -> None:
    """Give a block its own class back."""
    block.__class__ = vars(type(block)).get("_flying_class", type(block))
