"""LU and Cholesky factorisations of traced matrices, and solving with their factors.

The arithmetic is LAPACK's, except for the order of sums. Rows are swapped with `select`, so that
pivoting needs no branch. No operation is recorded for a term that is the constant 0.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from erocket.tracing.rules.operations import is_constant, may_be_nan
from erocket.tracing.rules.products import Rows
from erocket.tracing.symbols import Symbol, fail_if

Choice = dict[int, Any]
"""Each row that may hold the pivot, with the condition that it does. Exactly one is true."""


@dataclass
class LU:
    """The factors from Gaussian elimination with partial pivoting.

    As in LINPACK, a swap of rows leaves the earlier multipliers where they are. That saves a third
    of the `select` operations, which cost more than the arithmetic.
    """

    rows: Rows
    """The upper factor U, with the multipliers below its diagonal."""
    choices: list[Choice]
    """For each step k of the elimination, the row that was swapped with row k."""

    @property
    def pivots(self) -> list[Any]:
        return [row[k] for k, row in enumerate(self.rows)]

    def solve(self, b: Rows) -> Rows:
        b = [list(row) for row in b]
        for k, choice in enumerate(self.choices):
            swap(b, k, choice, slice(None))
            for i in range(k + 1, len(b)):
                b[i] = _minus_multiple(b[i], self.rows[i][k], b[k])
        return substitute(self.rows, b, lower=False)


def factorise(a: Rows, may_be_singular: bool = False) -> LU:
    """The LU factors of `a`. With `may_be_singular`, they stay finite after a pivot of 0."""
    rows, choices = [list(row) for row in a], []
    for k in range(len(rows)):
        choices.append(_largest(rows, k))
        swap(rows, k, choices[k], slice(k, None))
        pivot = one_for_zero(rows[k][k]) if may_be_singular else rows[k][k]
        for row in rows[k + 1 :]:
            row[k] = _divide(row[k], pivot)
            row[k + 1 :] = _minus_multiple(row[k + 1 :], row[k], rows[k][k + 1 :])
    return LU(rows, choices)


def solve(a: Rows, b: Rows) -> Rows:
    """Solve A X = B. LAPACK itself factorises a matrix A that is constant."""
    if not a or any(type(item) is Symbol for row in a for item in row):
        factors = factorise(a)
        fail_if_zero(factors.pivots)
        return factors.solve(b)
    packed, swaps, zero_pivot = lapack.dgetrf(a)
    if zero_pivot:
        fail_if(True)
    return solve_packed(packed.tolist(), [{row: True} for row in swaps.tolist()], b)


def solve_packed(packed: Rows, choices: list[Choice], b: Rows) -> Rows:
    """Solve with factors in LAPACK's form, where the multipliers were swapped too."""
    b = [list(row) for row in b]
    for k, choice in enumerate(choices):
        swap(b, k, choice, slice(None))
    return substitute(packed, substitute(packed, b, lower=True, unit=True), lower=False)


def substitute(triangle: Rows, b: Rows, lower: bool, unit: bool = False) -> Rows:
    """Forward or back substitution with a triangular matrix. With `unit`, its diagonal is all 1."""
    x = list(b)
    order = range(len(x)) if lower else range(len(x))[::-1]
    for done, i in enumerate(order):
        for k in order[:done]:
            x[i] = _minus_multiple(x[i], triangle[i][k], x[k])
        if not unit:
            x[i] = [_divide(item, triangle[i][i]) for item in x[i]]
    return x


def cholesky(a: Rows) -> Rows:
    """The lower Cholesky factor. Only the lower triangle of `a` is read."""
    rows = [row[: i + 1] for i, row in enumerate(a)]
    for k, row in enumerate(rows):
        square = row[k]
        if type(square) is Symbol:
            fail_if(square <= 0)
            row[k] = _record("sqrt", square)
        elif square <= 0:
            fail_if(True)
        else:
            row[k] = math.sqrt(square)
        column = []
        for below in rows[k + 1 :]:
            below[k] = _divide(below[k], row[k])
            column.append(below[k])
            below[k + 1 :] = _minus_multiple(below[k + 1 :], below[k], column)
    return [row + [0.0] * (len(a) - len(row)) for row in rows]


def fail_if_zero(pivots: list[Any]) -> None:
    """Record that NumPy raises if any pivot is 0."""
    for pivot in pivots:
        if type(pivot) is Symbol or pivot == 0:
            fail_if(pivot == 0)


def one_for_zero(value: Any) -> Any:
    """The value, or 1 where it is 0, so that it is safe to divide by."""
    return _select(value == 0, 1.0, value)


def swap(rows: Rows, k: int, choice: Choice, columns: slice) -> None:
    """Exchange the given columns of row k with those of the chosen row, in place.

    A `select` between a value and 0 takes one instruction, and any other takes three. So the new
    row k is the sum of the candidate rows, each selected against 0.
    """
    old = rows[k][columns]
    parts = []
    for i, chosen in choice.items():
        other = rows[i][columns]
        parts.append([_select(chosen, item, 0.0) for item in other])
        if i != k:
            rows[i][columns] = [_select(chosen, a, b) for a, b in zip(old, other, strict=True)]
    rows[k][columns] = map(_sum, zip(*parts, strict=True))


def _largest(rows: Rows, k: int) -> Choice:
    """Choose the pivot: the first row from k down whose entry in column k has the largest size."""
    sizes = {i: abs(rows[i][k]) for i in range(k, len(rows)) if not is_constant(rows[i][k], 0.0)}
    constants = [i for i, size in sizes.items() if type(size) is not Symbol]
    best_constant = max(constants, key=sizes.__getitem__, default=None)
    first, *others = [i for i in sizes if i not in constants or i == best_constant] or [k]
    if not others:
        return {first: True}
    best, leads = sizes[first], {}
    for i in others:
        leads[i] = _truth("lt", best, sizes[i])
        best = _record("fmax", best, sizes[i])
    # The last row to take the lead wins. That picks exactly one, even among NaNs.
    last = others.pop()
    choice, undecided = {last: leads[last]}, _truth("not", leads[last])
    for i in reversed(others):
        choice[i] = _truth("and", leads[i], undecided)
        undecided = _truth("ne", undecided, choice[i])
    return {first: undecided} | choice


def _minus_multiple(row: list[Any], factor: Any, other: list[Any]) -> list[Any]:
    """row − factor × other."""
    if is_constant(factor, 0.0):
        return row
    result = []
    for a, b in zip(row, other, strict=True):
        if type(a) is type(b) is type(factor) is Symbol:
            nan_possible = a.may_be_nan or b.may_be_nan or factor.may_be_nan
            product = Symbol("mul", (factor, b), False, nan_possible)
            result.append(Symbol("sub", (a, product), False, nan_possible))
        else:
            result.append(_subtract(a, _multiply(factor, b)))
    return result


def _record(operation: str, *operands: Any) -> Symbol:
    """A Symbol for one operation, made directly because Symbol's operators are slower."""
    # Roots and quotients make no NaN of their own here, since the tape fails where they would.
    return Symbol(operation, operands, False, any(map(may_be_nan, operands)))


def _truth(operation: str, *operands: Any) -> Symbol:
    return Symbol(operation, operands, True)


def _select(condition: Any, a: Any, b: Any) -> Any:
    if type(condition) is not Symbol:
        return a if condition else b
    if a is b or (type(b) is not Symbol and is_constant(a, b)):
        return a
    return Symbol("select", (condition, a, b), False, may_be_nan(a) or may_be_nan(b))


def _sum(terms: tuple[Any, ...]) -> Any:
    total, *rest = [term for term in terms if type(term) is Symbol or term] or [0.0]
    nan_possible = any(map(may_be_nan, terms))
    for term in rest:
        total = Symbol("add", (total, term), False, nan_possible)
    return total


def _subtract(a: Any, b: Any) -> Any:
    if type(b) is Symbol:
        return _record("neg", b) if is_constant(a, 0.0) else _record("sub", a, b)
    if type(a) is Symbol:
        return _record("sub", a, b) if b else a
    return a - b


def _multiply(a: Any, b: Any) -> Any:
    if type(a) is not Symbol:
        a, b = b, a
    if type(a) is not Symbol:
        return a * b
    return 0.0 if is_constant(b, 0.0) else a if is_constant(b, 1.0) else _record("mul", a, b)


def _divide(a: Any, b: Any) -> Any:
    if type(b) is Symbol:
        return 0.0 if is_constant(a, 0.0) else _record("div", a, b)
    if type(a) is Symbol:
        return a if b == 1.0 else _record("div", a, b)
    return float(np.divide(a, b))
