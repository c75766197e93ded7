"""Writes Values as expressions of C99, with the brackets that keep the order of the arithmetic."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum
from typing import Any

import numpy as np

from erocket.exporting.c_tables import OPERATIONS, Operand
from erocket.exporting.c_values import FLAGS, Modes, Value
from erocket.tracing.symbols import Symbol
from erocket.tracing.tape import ancestors


class Rank(IntEnum):
    """How tightly an expression binds. One of too low a rank for its place gets brackets."""

    CHOICE, LOGIC, COMPARISON, SUM, PRODUCT, SIGNED, ATOM = range(7)


_ARITHMETIC = {"add": "+", "sub": "-", "mul": "*", "div": "/"}
_COMPARISONS = {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}
_MIRRORED = {"<": ">", "<=": ">="}
EXTREMES = {"minimum": "minimum", "maximum": "maximum", "fmin": "smaller", "fmax": "larger"}
"""The C function of each of these operations. Those of libm take many times as long on a board."""
_EXTREME = """\
/* The {word} of two numbers. {nan} */
static real {name}(real a, real b) {{ return a {sign} b || isnan({tested}) ? a : b; }}

"""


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
    return text


def unknowns_in(values: list[Any]) -> list[Symbol]:
    """The unknown Symbols, such as states and inputs, that the values depend on."""
    return [symbol for symbol in ancestors(values) if symbol.operation == "unknown"]


def extremes_for(code: str) -> str:
    """The definitions of those of the `EXTREMES` that some code, without its comments, calls."""
    definitions = []
    for operation, name in EXTREMES.items():
        word, sign = ("smaller", "<") if "min" in operation else ("larger", ">")
        nan, tested = ("If one is NaN, it gives the other.", "b")
        if operation == name:
            nan, tested = "If one is NaN, it gives NaN.", "a"
        if re.search(rf"\b{name}\(", code):
            fields = {"word": word, "nan": nan, "name": name, "sign": sign, "tested": tested}
            definitions.append(_EXTREME.format(**fields))
    return "".join(definitions)


class Expressions:
    """`name_of` gives the variable that holds a Value, or "" if the Value is written in place.
    `table` writes an operation on a table or a long vector."""

    def __init__(
        self,
        name_of: Callable[[Value], str],
        table: Callable[[str, list[Operand]], str],
        single: bool,
    ) -> None:
        self._name_of, self._table, self._single = name_of, table, single

    def real(self, value: Value, least: int = Rank.CHOICE, modes: Modes | None = None) -> str:
        """The Value as a real. A constant that is one of `modes` is written as that mode's name."""
        if value.operation == "constant" and modes and value.number in modes:
            return modes[value.number]
        if value.operation in FLAGS:
            return f"(real){self.flag(value, Rank.ATOM)}"
        return _bracketed(*self._used(value), least)

    def flag(self, value: Value, least: int = Rank.CHOICE) -> str:
        """The Value as a condition."""
        if value.operation in FLAGS:
            return _bracketed(*self._used(value), least)
        return _bracketed(f"{self.real(value, Rank.SUM)} != 0", Rank.COMPARISON, least)

    def negated(self, value: Value) -> tuple[str, Rank]:
        if value.operation in ("eq", "ne") and not self._name_of(value):
            return self.computed(
                replace(value, operation={"eq": "ne", "ne": "eq"}[value.operation])
            )
        # The opposite of a < b is not a >= b, since either may be NaN.
        if value.operation in FLAGS:
            return f"!{self.flag(value, Rank.ATOM)}", Rank.SIGNED
        return f"{self.real(value, Rank.SUM)} == 0", Rank.COMPARISON

    def _used(self, value: Value) -> tuple[str, Rank]:
        name = self._name_of(value)
        return (name, Rank.ATOM) if name else self.computed(value)

    def computed(self, value: Value) -> tuple[str, Rank]:
        """The expression that computes a Value from its operands, and its rank."""
        operation, operands, real = value.operation, value.operands, self.real
        if operation in _ARITHMETIC:
            rank = Rank.SUM if operation in ("add", "sub") else Rank.PRODUCT
            left, right = real(operands[0], rank), real(operands[1], rank + 1)
            return f"{left} {_ARITHMETIC[operation]} {right}", rank
        if operation in _COMPARISONS:
            (a, b), sign = operands, _COMPARISONS[operation]
            if a is b and operation in ("eq", "ne"):
                return f"{'!' * (operation == 'eq')}isnan({real(a)})", Rank.SIGNED
            if a.operation == "constant":
                a, b, sign = b, a, _MIRRORED.get(sign, sign)
            return f"{real(a, Rank.SUM)} {sign} {real(b, Rank.SUM, a.modes)}", Rank.COMPARISON
        match operation:
            case "constant":
                text = literal(value.number, self._single)
                return text, Rank.SIGNED if text[0] in "-(" else Rank.ATOM
            case "read":
                return value.text, Rank.ATOM
            case "time" | "due":
                return value.text, Rank.CHOICE
            case "same" if operands[0].operation not in FLAGS:
                return self._used(operands[0])
            case "same":
                return real(operands[0]), Rank.SIGNED
            case "and" | "or":
                # A chain of one operator needs no brackets. A mixture gets them, for the reader.
                sides = (self.flag(v, Rank.LOGIC + (v.operation != operation)) for v in operands)
                return (" && " if operation == "and" else " || ").join(sides), Rank.LOGIC
            case "not":
                return self.negated(operands[0])
            case "not_finite":
                return f"!isfinite({real(operands[0])})", Rank.SIGNED
            case "neg":
                return f"-{real(operands[0], Rank.ATOM)}", Rank.SIGNED
            case "sq":
                return " * ".join([real(operands[0], Rank.SIGNED)] * 2), Rank.PRODUCT
            case "sign":
                x = real(operands[0], Rank.SIGNED)
                return f"{x} < 0 ? -1 : {x} > 0 ? 1 : {x}", Rank.CHOICE
            case "select":
                true, false = (real(v, Rank.SUM) for v in operands[1:])
                return f"{self.flag(operands[0], Rank.COMPARISON)} ? {true} : {false}", Rank.CHOICE
        if operation in OPERATIONS:
            entries = [v.number if v.operation == "constant" else real(v) for v in operands]
            return self._table(operation, entries), Rank.ATOM
        # Nearly every other operation is the function of math.h that has its name.
        function = EXTREMES.get(operation, operation + "f" * self._single)
        return f"{function}({', '.join(map(real, operands))})", Rank.ATOM


def _bracketed(text: str, rank: int, least: int) -> str:
    return text if rank >= least else f"({text})"
