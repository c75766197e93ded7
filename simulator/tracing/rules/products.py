"""Products of traced matrices.

These make up most of a Kalman filter's operations, so Symbols are built here directly, which is
several times as fast as using their operators. A factor that is the constant 0 drops its term. That
is wrong if the other factor is NaN or infinite, so the tape then fails, and Python takes over.
"""

import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from erocket.tracing.refusals import unsupported
from erocket.tracing.rules.operations import may_be_nan
from erocket.tracing.symbols import PATH, Symbol, fail_if, objects

# A dot product of at least so many terms is one operation, which is compiled as a loop.
_LONG_PRODUCT = 24
# These operations never give a finite result if an operand is NaN or infinite.
_SPOILT = frozenset("add sub mul neg sq dot same".split())

Rows = list[list[Any]]
"""A matrix as a list of rows, whose elements are Symbols and Python floats."""


def rows_of(matrix: Any) -> Rows:
    return [
        [item if type(item) in (Symbol, float) else _number(item) for item in row]
        for row in matrix.tolist()
    ]


def _number(item: Any) -> Any:
    if isinstance(item, np.ndarray) and item.ndim == 0:
        item = item.item()
    if not isinstance(item, (Symbol, numbers.Real, np.bool_)):
        raise unsupported(f"a matrix that holds a {type(item).__name__}")
    return item if isinstance(item, Symbol) else float(item)


def matmul(a: Any, b: Any) -> Any:
    """a @ b, with each sum taken from left to right."""
    a, b = objects(a), objects(b)
    if not (a.ndim in (1, 2) and b.ndim in (1, 2) and a.shape[-1] == len(b)):
        return np.matmul(a, b)  # NumPy handles stacks of matrices, and reports wrong shapes
    if not (_is_ordinary(a) and _is_ordinary(b)):
        return np.matmul(a, b)
    left, right = _terms(np.atleast_2d(a)), _terms(np.atleast_2d(b.T))
    if path := PATH.get(None):
        path.times_zero += [*_times_zero(left, right), *_times_zero(right, left)]
    result = np.empty(len(left) * len(right), dtype=object)
    result[:] = [_dot(row, column) for row in left for column in right]
    return result.reshape(a.shape[:-1] + b.shape[1:])[()]


def _times_zero(rows: list[dict[int, Any]], others: list[dict[int, Any]]) -> list[Symbol]:
    """The elements of `rows` that may be NaN or infinite, and meet a 0 in one of the `others`."""
    never_zero = set(others[0]).intersection(*others) if others else set()
    return [
        item
        for row in rows
        for k, item in row.items()
        if type(item) is Symbol and item.may_be_nan and k not in never_zero
    ]


def fail_unless_finite(values: list[Symbol], states: Iterable[Any] = ()) -> None:
    """Make the tape fail if any of the values is NaN or infinite.

    Only the places where that can begin, such as divisions, are tested, since they are few. A place
    that would spoil one of the new `states` needs no test: the flight then ends anyway.
    """
    if not values:
        return
    spoiling_states = _spoilers(states)
    tests: dict[int, Symbol] = {}
    for serial, symbol in _spoilers(values).items():
        if serial in spoiling_states:
            continue
        if not _only_passes_on(symbol):
            tests[serial] = symbol
        elif symbol.operation == "div" and type(divisor := symbol.operands[1]) is Symbol:
            # One test does for all the quotients that share this divisor.
            tests.setdefault(-1 - divisor.serial, Symbol("div", (1.0, divisor), may_be_nan=True))
    if tests:
        fail_if(~np.isfinite(_total(list(tests.values()))))


def _total(values: list[Symbol]) -> Symbol:
    """The sum, taken by halves so that a processor need not wait for each addition in turn."""
    if not (half := len(values) // 2):
        return values[0]
    return Symbol("add", (_total(values[:half]), _total(values[half:])), may_be_nan=True)


def _spoilers(values: Iterable[Any]) -> dict[int, Symbol]:
    """The Symbols, by serial, that may be NaN or infinite, and then make one of `values` so too."""
    found: dict[int, Symbol] = {}
    pending = list(values)
    while pending:
        value = pending.pop()
        if type(value) is Symbol and value.may_be_nan and value.serial not in found:
            found[value.serial] = value
            if _only_passes_on(value):
                pending += value.operands[: 1 if value.operation == "div" else None]
    return found


def _only_passes_on(symbol: Symbol) -> bool:
    """Whether a Symbol is finite just when its operands are: for a / b, when a and 1 / b are."""
    operands = symbol.operands
    for each in operands:
        if type(each) is not Symbol and not math.isfinite(each):
            return False
    if symbol.operation == "div":
        return type(operands[1]) is Symbol or operands[1] != 0
    return symbol.operation in _SPOILT and any(map(may_be_nan, operands))


def _is_ordinary(matrix: Any) -> bool:
    """Whether `_dot` suits the matrix. Truth values add differently, and 0 × ∞ is not 0."""
    for item in matrix.ravel().tolist():
        if type(item) is Symbol:
            if item.truth:
                return False
        elif type(item) is bool or not (isinstance(item, (float, int)) and math.isfinite(item)):
            return False
    return True


def _terms(matrix: Any) -> list[dict[int, Any]]:
    """For each row, the elements that are not the constant 0, by their column."""
    return [
        {k: item for k, item in enumerate(row) if type(item) is Symbol or item}
        for row in rows_of(matrix)
    ]


def _dot(row: dict[int, Any], column: dict[int, Any]) -> Any:
    """The dot product of two vectors that are given as by `_terms`."""
    shared = [k for k in row if k in column] if len(row) >= _LONG_PRODUCT else []
    if len(shared) >= _LONG_PRODUCT:
        operands = (*map(row.get, shared), *map(column.get, shared))
        if symbols := [item for item in operands if type(item) is Symbol]:
            return Symbol("dot", operands, False, any(symbol.may_be_nan for symbol in symbols))
    if len(column) < len(row):
        row, column = column, row
    total: Any = None
    nan_possible = False
    for k, a in row.items():
        b = column.get(k)
        if b is None:
            continue
        if type(a) is not Symbol:
            a, b = b, a
        if type(a) is not Symbol:
            term = a * b
        elif type(b) is Symbol:
            nan_possible = nan_possible or a.may_be_nan or b.may_be_nan
            term = Symbol("mul", (a, b), False, nan_possible)
        else:
            nan_possible = nan_possible or a.may_be_nan
            term = a if b == 1.0 else Symbol("mul", (a, b), False, nan_possible)
        if total is None:
            total = term
        elif type(term) is Symbol or type(total) is Symbol:
            total = Symbol("add", (total, term), False, nan_possible)
        else:
            total += term
    return 0.0 if total is None else total
