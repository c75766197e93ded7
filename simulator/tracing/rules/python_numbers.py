"""Python's own operators and built-in functions on Symbols, where they differ from NumPy's."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from erocket.tracing.kinds import (
    BOOL,
    BOOLS,
    FLOAT,
    FLOATS,
    INT,
    KINDS,
    NUMPY,
    PYTHON,
    as_python,
)
from erocket.tracing.refusals import unsupported
from erocket.tracing.rules.arrays import astype, resolved, scalar, truncated
from erocket.tracing.rules.operations import may_be_nan, span_of, where
from erocket.tracing.rules.typed_operations import fail_if_inexact, truth_arithmetic_refusal
from erocket.tracing.symbols import (
    METHODS,
    OPERATIONS,
    Symbol,
    SymbolArray,
    as_plain,
    fail_if,
    is_number,
    is_symbolic,
    kind_of,
    retyped,
)

_ARITHMETIC = frozenset(
    "add subtract multiply floor_divide remainder power negative positive absolute invert".split()
)


def _python_operator(name: str, *operands: Any) -> Any:
    """An operator on numbers that may all have Python's own types, and so follow Python's rules."""
    kinds = list(map(kind_of, operands))
    python_only = not any(kind & NUMPY for kind in kinds)
    if name in _ARITHMETIC and all(kind & BOOLS for kind in kinds):
        if not python_only:
            raise truth_arithmetic_refusal()
        operands = tuple(
            retyped(value, kind & ~BOOL | INT) for value, kind in zip(operands, kinds, strict=True)
        )
    if name in ("divide", "floor_divide", "remainder"):
        fail_if(operands[1] == 0)
    if name == "power":
        return _power(operands[0], operands[1], python_only)
    result = OPERATIONS[name](*operands)
    kind = kind_of(result)
    return retyped(result, as_python(kind) | (0 if python_only else kind))


def _power(a: Any, b: Any, python_only: bool) -> Any:
    """Python's `a ** b`. With `python_only`, neither operand can have a type of NumPy's."""
    result = OPERATIONS["float_power"](a, b)
    natural = type(b) is not Symbol and b >= 0 and float(b).is_integer()
    if not (natural and b <= 2):
        fail_if(not_finite(result, a, b))  # Python raises there, or gives a complex number
    kind = FLOAT
    if kind_of(a) & ~FLOATS and kind_of(b) & ~FLOATS:
        kind = INT if natural and not (kind_of(a) | kind_of(b)) & FLOATS else INT | FLOAT
        fail_if_inexact(result)
    return retyped(result, kind if python_only else kind | kind << 3)


def not_finite(result: Any, *operands: Any) -> Any:
    """The condition that the operands are finite and the result is NaN or infinite."""
    condition = ~np.isfinite(result)
    for operand in filter(may_be_nan, operands):
        condition = condition & np.isfinite(operand)
    return condition


def _unary(name: str, value: Symbol) -> Any:
    return _python_operator(name, value) if value.kind & PYTHON else OPERATIONS[name](value)


def _round(value: Any, digits: int | None = None) -> Any:
    """Python's `round`."""
    if digits is None:
        return retyped(truncated(np.rint(value * 1.0)), INT)
    if not value.kind & PYTHON:
        return value.round(digits)
    if value.kind & NUMPY or not 0 <= digits <= 22:
        raise unsupported("this use of round")
    # Python rounds the exact product value × scale. The float product may land on a tie that the
    # exact one misses, so the product's rounding error decides such a tie.
    scale = 10.0**digits
    scaled = np.multiply(value, scale)
    (a, b), (c, d) = _halves(value), _halves(scale)
    error = ((a * c - scaled) + a * d + b * c) + b * d
    nearest = np.rint(scaled)
    false_tie = (abs(scaled - nearest) == 0.5) & (error != 0)
    nearest = where(false_tie, np.copysign(scaled + np.copysign(0.5, error), scaled), nearest)
    return retyped(where(abs(scaled) < 2.0**53, nearest / scale, value), value.kind)


def _halves(value: Any) -> tuple[Any, Any]:
    """Veltkamp's split of a float into two halves, short enough that their products are exact."""
    big = value * 134217729.0
    high = big - (big - value)
    return high, value - high


def either(condition: Any, a: Any, b: Any) -> Any:
    """`a if condition else b` without a branch. Unlike `where`, it keeps the types of both."""
    result = where(condition, a, b)
    if type(condition) is Symbol:
        result.kind = kind_of(a) | kind_of(b)
    return result


def _extreme(builtin: Any, beats: Any, *args: Any, **options: Any) -> Any:
    """Python's `min` or `max`. The first item wins a tie, and a NaN wins if it comes first."""
    items = list(args[0] if len(args) == 1 else args)
    if options or not items or not all(is_number(scalar(item)) for item in items):
        return builtin(items, **options)
    best, *others = map(scalar, items)
    for item in others:
        span = tuple(map(builtin, span_of(item), span_of(best)))
        best = either(beats(item, best), item, best)
        if type(best) is Symbol and not best.kind & FLOATS:
            best.span = span
    return best


def _sorted(values: Any, /, **options: Any) -> list[Any]:
    items = list(values)
    if options or not is_symbolic(items) or not all(map(is_number, items)):
        return sorted(items, **options)
    if any(map(may_be_nan, items)):  # the order then depends on which pairs Python compares
        return sorted(items)
    return exchange_sort(items, operator.lt)


def exchange_sort(items: list[Any], before: Callable[[Any, Any], Any]) -> list[Any]:
    """Sort a list in place by swapping neighbours. It is stable, and does not fork the path."""
    for end in range(1, len(items)):
        for i in range(end, 0, -1):
            a, b = items[i - 1 : i + 1]
            swap = before(b, a)
            items[i - 1 : i + 1] = either(swap, b, a), either(swap, a, b)
    return items


class Conversion:
    """Stands for `float`, `int`, `bool` or their NumPy types, both as a function and as a dtype."""

    def __init__(self, cls: type) -> None:
        self.cls = cls
        self.dtype = np.dtype(cls)

    def __call__(self, *args: Any) -> Any:
        value = scalar(resolved(args[0])) if len(args) == 1 else None
        if type(value) is Symbol:
            return retyped(astype(value, self.dtype), KINDS[self.cls])
        if type(value) is SymbolArray and KINDS[self.cls] & NUMPY:
            return astype(value, self.dtype, copy=False)
        if type(value) is SymbolArray and self.cls is not bool and is_symbolic(value):
            self.cls(np.zeros(value.shape))  # raises if this NumPy refuses such an array
            return self(value.item())
        return self.cls(*(args if is_symbolic(args) else as_plain(args)))

    def __or__(self, other: Any) -> tuple[Any, Any]:
        """`int | float` becomes a tuple, which `isinstance` takes in the same way."""
        return self, other

    __ror__ = __or__


BUILTINS: dict[Any, Any] = {
    **{cls: Conversion(cls) for cls in KINDS},
    min: partial(_extreme, min, operator.lt),
    max: partial(_extreme, max, operator.gt),
    sorted: _sorted,
}
"""What traced code gets in place of each of these built-ins and number types."""

METHODS.update(python_operator=_python_operator, round=_round)
METHODS.update(
    {name: partial(_unary, name) for name in "negative positive absolute invert".split()}
)
