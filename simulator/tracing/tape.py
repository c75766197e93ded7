"""A traced function as a flat list of scalar operations."""

import math
import operator
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from functools import reduce
from types import MappingProxyType
from typing import Any

import numpy as np

from erocket.tracing.symbols import Symbol


def _dot(*operands: Any) -> Any:
    """The operands are two vectors, one after the other. The sum is taken from left to right."""
    return reduce(operator.add, map(operator.mul, operands, operands[len(operands) // 2 :]))


# Every operation that a tape can hold, with what it does to numbers. Most are named as in C.
# "same" changes nothing: it lets a Symbol take another type, and leaves no step on the tape.
ON_NUMBERS: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(np, name)
        for name in """
            sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp expm1 log log1p
            sqrt fabs floor ceil sign atan2 hypot copysign fmod fmin fmax
        """.split()
    },
    **{name: getattr(operator, name) for name in "add sub mul neg lt le eq ne".split()},
    "div": np.divide,
    "pow": np.float_power,  # np.power has shortcuts that C has not
    "sq": np.square,
    "remainder": lambda a, b: math.remainder(a, b) if b and math.isfinite(a) else math.nan,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "select": lambda condition, a, b: a if condition else b,
    "same": lambda a: a,
    "dot": _dot,
}
# The operations on a whole table, which only the traces for exported code hold. The first operand
# is the value that is searched for, or the index, and the others are the table. An index that is
# not in the table picks the last entry.
ON_TABLES: dict[str, Callable[..., Any]] = {
    "search_left": lambda value, *edges: np.searchsorted(edges, value, side="left"),
    "search_right": lambda value, *edges: np.searchsorted(edges, value, side="right"),
    "pick": lambda index, *entries: entries[int(index) if 0 <= index < len(entries) else -1],
}
_ON_ANY = ON_NUMBERS | ON_TABLES


class Tape:
    """A function as a list of steps, each of which fills one numbered slot.

    Slots 0 to `size` − 1 hold the inputs, and each later slot a constant or an operation's result.
    `outputs` lists the slots of the results. Steps that no output needs are left out, and an
    operation that is repeated on the same operands is kept once.
    """

    def __init__(
        self,
        inputs: Sequence[Symbol],
        outputs: Iterable[Any],
        names: Mapping[int, str] = MappingProxyType({}),
    ) -> None:
        """`names` gives names to some Symbols, by their serial numbers."""
        outputs = list(outputs)
        self.size = len(inputs)
        self.steps: list[tuple[str, Any]] = []
        """Each step is ("constant", value), or (operation, the slots of its operands)."""
        slots = {symbol.serial: slot for slot, symbol in enumerate(inputs)}
        known: dict[Any, int] = {}
        steps, size = self.steps, self.size

        def constant(value: Any) -> int:
            number = float(value)
            slot = known.setdefault(number.hex(), size + len(steps))  # hex tells −0 from 0
            if slot == size + len(steps):
                steps.append(("constant", number))
            return slot

        def slot_of(value: Any) -> int:
            return slots[value.serial] if type(value) is Symbol else constant(value)

        for symbol in ancestors(outputs, slots):
            operation, operands = symbol.operation, symbol.operands
            if len(operands) == 2:  # the usual case, which is much quicker without a loop
                a, b = operands
                operands = (
                    slots[a.serial] if type(a) is Symbol else constant(a),
                    slots[b.serial] if type(b) is Symbol else constant(b),
                )
            else:
                operands = tuple(map(slot_of, operands))
            step, new = (operation, operands), size + len(steps)
            slot = operands[0] if operation == "same" else known.setdefault(step, new)
            if slot == new:
                steps.append(step)
            slots[symbol.serial] = slot
        self.outputs = list(map(slot_of, outputs))
        self.names = {slots[s]: name for s, name in reversed(list(names.items())) if s in slots}
        """The first name that was given to the value in each slot, if it has one."""

    def __len__(self) -> int:
        return len(self.steps)

    def __call__(self, inputs: Iterable[Any]) -> list[Any]:
        """Replay the tape on Symbols or floats. A step on floats alone is computed."""
        values = self.values(inputs)
        return [values[slot] for slot in self.outputs]

    def values(self, inputs: Iterable[Any]) -> list[Any]:
        """Replay the tape, and return the value of every slot."""
        values = list(inputs)
        for operation, operands in self.steps:
            if operation == "constant":
                values.append(operands)
                continue
            a, b = values[operands[0]], values[operands[-1]]
            if len(operands) == 2 and (type(a) is Symbol or type(b) is Symbol):  # the usual case
                values.append(Symbol(operation, (a, b)))
            else:
                values.append(apply(operation, *[values[slot] for slot in operands]))
        return values

    def form(self) -> Any:
        """A value that is equal for two tapes which differ at most in their constants' values."""
        steps = tuple(None if step[0] == "constant" else step for step in self.steps)
        return self.size, steps, tuple(self.outputs)

    def dependence(self) -> list[int]:
        """For each slot, a mask whose bit k is set if the slot depends on input k."""
        masks = [1 << slot for slot in range(self.size)]
        for operation, operands in self.steps:
            mask = 0
            for slot in () if operation == "constant" else operands:
                mask |= masks[slot]
            masks.append(mask)
        return masks


def apply(operation: str, *operands: Any) -> Any:
    """Record one operation without simplifying it, or compute it if no operand is a Symbol."""
    if operation == "select" and type(operands[0]) is not Symbol:
        return operands[1 if operands[0] else 2]
    if operation == "pick" and type(operands[0]) is not Symbol:
        return ON_TABLES[operation](*operands)
    for operand in operands:
        if type(operand) is Symbol:
            return Symbol(operation, operands)
    with np.errstate(all="ignore"):
        return float(_ON_ANY[operation](*operands))


def ancestors(values: Iterable[Any], known: Container[int] = ()) -> list[Symbol]:
    """The Symbols among `values` and all that they are computed from, each after its operands.

    The search leaves out the Symbols whose serial numbers are `known`, and does not go past them.
    """
    found: dict[int, Symbol] = {}
    pending = list(values)
    for value in pending:  # the list grows as it is gone through
        if type(value) is Symbol and (serial := value.serial) not in found and serial not in known:
            found[serial] = value
            pending += value.operands
    return [found[serial] for serial in sorted(found)]
