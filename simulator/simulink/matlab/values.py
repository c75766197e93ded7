"""What the translator knows of a MATLAB value: its Python code, its size, and perhaps its number.

In the code a number is a float, a row or a column a 1-D array, and a matrix a 2-D array.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Shape = tuple[int, int]
SCALAR: Shape = (1, 1)

# How tightly a piece of Python code binds, from loosest to tightest.
CHOICE, OR, AND, NOT, COMPARISON, BIT_OR, BIT_AND, SUM, PRODUCT, UNARY, POWER, ATOM = range(12)

# The `unset` of a persistent variable that is set on only some ways through the code.
UNKNOWN = "?"

MOST_FOLDED = 100_000  # The numbers of a larger array are not worked out on import.
MOST_PARTS = 5000
MOST_ELEMENTS = 10_000_000  # A larger array is refused.

IN_DOUBLE = "It computes in double precision, and not in single."


class NotUnderstood(Exception):
    """The meaning of a piece of the model is not certain. The message says which piece, and why."""


@dataclass(frozen=True, eq=False)
class Value:
    """A translated expression.

    `kind` is "number", "logical", "complex", "text", "struct", "cell", "function" or "system".
    `shape` is MATLAB's size, or None while it is not known. `constant` is the value at the
    parameters' defaults, if that is known: a 2-D array of that shape, or a str for a text.
    `depends` names the parameters that `--set` could change it through.
    """

    code: str
    shape: Shape | None = SCALAR
    kind: str = "number"
    constant: Any = None
    precedence: int = ATOM
    fields: Mapping[str, Value] | None = None
    depends: frozenset[str] = field(default_factory=frozenset)
    items: tuple[Value, ...] = ()  # The contents of a cell array.
    call: Callable[..., Any] | None = None  # What translates a call of a function handle.
    whole: bool = False  # The code gives a Python int, so it can index as it stands.
    span: tuple[int, int] | None = None  # The least and greatest value of a loop's counter.
    unset: str | None = None  # Code that is true while a persistent variable is still empty.
    may_be_complex: bool = False  # A NaN in it may stand for a complex result, as of sqrt(-1).
    parts: int = field(init=False, default=1)  # Itself, and its fields and items at any depth.

    def __post_init__(self) -> None:
        if self.items or isinstance(self.fields, dict):
            inner = self.items or (self.fields or {}).values()
            object.__setattr__(self, "parts", 1 + sum(each.parts for each in inner))
            if self.parts > MOST_PARTS:
                raise NotUnderstood("a struct or a cell array has too many parts")
        if self.shape and max(*self.shape, math.prod(self.shape)) > MOST_ELEMENTS:
            raise NotUnderstood(f"an array of {self.shape[0]:g}×{self.shape[1]:g} is too large")
        if self.constant is not None and self.is_numeric:
            numbers = np.asarray(self.constant, complex if self.kind == "complex" else float)
            known = self.shape is not None and numbers.size <= MOST_FOLDED
            object.__setattr__(self, "constant", numbers.reshape(self.shape) if known else None)

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("number", "logical", "complex")

    @property
    def is_scalar(self) -> bool:
        return self.shape == SCALAR

    @property
    def ndim(self) -> int | None:
        """The number of dimensions that the value has in Python."""
        return None if self.shape is None else dimensions(self.shape)

    @property
    def size(self) -> int | None:
        return None if self.shape is None else self.shape[0] * self.shape[1]

    @property
    def number(self) -> float | None:
        """The value at the parameters' defaults, if it is one known real number."""
        if self.kind in ("number", "logical") and self.is_scalar and self.constant is not None:
            return float(self.constant[0, 0])
        return None

    @property
    def is_fixed(self) -> bool:
        """Whether the value is known, and no parameter can change it."""
        return self.constant is not None and not self.depends

    def within(self, precedence: int) -> str:
        """The code, in brackets if it binds less tightly than `precedence`."""
        return self.code if self.precedence >= precedence else f"({self.code})"


def dimensions(shape: Shape) -> int:
    """How many dimensions an array of MATLAB's size `shape` has in Python. Any empty has one."""
    if shape == SCALAR:
        return 0
    return 1 if min(shape) <= 1 else 2


def numpy_size(shape: Shape) -> Shape | int:
    """The argument with which `np.zeros` makes a vector or a matrix of MATLAB's size `shape`."""
    return shape if dimensions(shape) == 2 else max(shape)


def number_code(number: complex) -> str:
    """Python for one number, with no point if it is a small integer."""
    if number.imag:
        return repr(complex(number)) if np.isfinite(number) else f"complex({str(number)!r})"
    real = float(number.real)
    if not math.isfinite(real):
        return "np.nan" if math.isnan(real) else "np.inf" if real > 0 else "-np.inf"
    return str(int(real)) if real.is_integer() and abs(real) < 1e7 else repr(real)


def literal(data: Any) -> Value:
    """The value of a text, a number or an array that is written out. A 1-D array is a row."""
    if isinstance(data, str):
        return Value(repr(data), (1, len(data)) if data else (0, 0), "text", data)
    array = np.atleast_2d(data)
    if array.ndim > 2 or array.dtype.kind not in "biufc":
        raise NotUnderstood("only numbers, vectors and matrices are translated")
    kind = {"b": "logical", "c": "complex"}.get(array.dtype.kind, "number")
    shape = (array.shape[0], array.shape[1])
    if shape == SCALAR:
        code = str(array.item()) if kind == "logical" else number_code(array.item())
        binding = UNARY if code.startswith("-") else ATOM
        return Value(code, shape, kind, array, binding, whole=code.lstrip("-").isdigit())

    def listed(part: Any) -> str:
        if part.ndim:
            return f"[{', '.join(map(listed, part))}]"
        if kind == "logical":
            return str(part)
        code = number_code(part.item())
        return f"{code}.0" if code.lstrip("-").isdigit() else code

    code = listed(array if dimensions(shape) == 2 else array.ravel())
    return Value(f"np.array({code})", shape, kind, array)


def derived(
    code: str,
    shape: Shape | None,
    operands: list[Value],
    fold: Callable[..., Any] | None = None,
    kind: str | None = None,
    precedence: int = ATOM,
) -> Value:
    """The result of an operation. `fold` works it out from the operands' constants (2-D arrays).

    Without a `kind`, the result is complex if an operand is, and otherwise a number.
    """
    if kind is None:
        kind = "complex" if any(each.kind == "complex" for each in operands) else "number"
    constant = None
    small = shape is not None and math.prod(shape) <= MOST_FOLDED
    if fold and small and all(each.constant is not None for each in operands):
        try:
            with np.errstate(all="ignore"):
                constant = fold(*(each.constant for each in operands))
        except (ValueError, ArithmeticError) as error:
            raise NotUnderstood(f"{code[:60]} cannot be worked out: {error}") from None
        if kind != "complex" and np.iscomplexobj(constant):
            constant = np.real(constant)
    depends = frozenset[str]().union(*(each.depends for each in operands))
    doubtful = any(each.may_be_complex for each in operands)
    return Value(code, shape, kind, constant, precedence, depends=depends, may_be_complex=doubtful)
