"""Writes symbolic expressions as statements of C99."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from erocket.exporting.c_tables import OPERATIONS, Tables
from erocket.tracing.symbols import Symbol
from erocket.tracing.tape import Tape, ancestors

_SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/"}
_SIGNS |= {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}
# The C form of each operation. One that is not listed calls the math.h function of its name.
_FORMS = {
    **{name: f"{{0}} {sign} {{1}}" for name, sign in _SIGNS.items()},
    "neg": "-{0}",
    "sq": "{0} * {0}",
    "sign": "{0} < 0 ? -1 : {0} > 0 ? 1 : {0}",
    "and": "{0} != 0 && {1} != 0",
    "or": "{0} != 0 || {1} != 0",
    "not": "{0} == 0",
    "select": "{0} != 0 ? {1} : {2}",
}


def literal(value: float, single: bool) -> str:
    """A number as a C literal: a float if `single`, or else a double."""
    if single and value and math.isfinite(value):
        # Keep the number within a float's range. A tiny number that guards a division must not
        # become zero.
        limits = np.finfo(np.float32)
        size = min(max(abs(value), float(limits.tiny)), float(limits.max))
        value = float(str(np.float32(math.copysign(size, value))))
    text = repr(float(value)) + "f" * single
    if not math.isfinite(value):
        text = "(real)NAN" if math.isnan(value) else "-" * (value < 0) + "(real)INFINITY"
    return f"({text})" if text.startswith("-") else text


def unknowns_in(values: list[Any]) -> list[Symbol]:
    """The unknown Symbols, such as states and inputs, that the values depend on."""
    return [symbol for symbol in ancestors(values) if symbol.operation == "unknown"]


def statements(
    stores: Mapping[str, Any], places: Mapping[int, str], single: bool, tables: Tables
) -> Iterator[str]:
    """The C statements that compute some symbolic values and assign them.

    `stores` maps each target of an assignment to its value. `places` maps the serial number of each
    unknown to the C expression that reads it. The assignments come last, so that every value is
    computed from the state as it was before.
    """
    unknowns = unknowns_in(list(stores.values()))
    tape = Tape(unknowns, stores.values())
    names: dict[int, str] = {}
    constants: dict[int, Any] = {}
    scope: dict[Any, Any] = {}

    def named(slot: int) -> Iterator[str]:
        """Declare a C variable for an unknown, the first time that it is used."""
        if slot not in names:
            names[slot] = f"w{slot}"
            yield f"const real w{slot} = {places[unknowns[slot].serial]};"

    for slot, (operation, operands) in enumerate(tape.steps, tape.size):
        if operation == "constant":
            names[slot], constants[slot] = literal(operands, single), operands
            continue
        if operation in OPERATIONS:
            given = [
                constants.get(s, names.get(s)) if s >= tape.size else places[unknowns[s].serial]
                for s in operands
            ]
            lines, value = tables.write(operation, given, scope)
            names[slot] = f"w{slot}"
            yield from (*lines, f"const real w{slot} = {value};")
            continue
        for operand in operands:
            yield from named(operand)
        terms = [names[operand] for operand in operands]
        call = f"{operation}{'f' * single}({', '.join(terms)})"
        names[slot] = f"w{slot}"
        value = _FORMS[operation].format(*terms) if operation in _FORMS else call
        yield f"const real w{slot} = {value};"
    for slot in tape.outputs:
        yield from named(slot)
    for target, slot in zip(stores, tape.outputs, strict=True):
        yield f"{target} = {names[slot]};"
