"""NumPy's and SciPy's linear algebra, as traced code sees it."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from erocket.tracing.refusals import unsupported
from erocket.tracing.rules import factorisations
from erocket.tracing.rules.factorisations import cholesky, factorise, substitute
from erocket.tracing.rules.operations import where
from erocket.tracing.rules.products import Rows, matmul, rows_of
from erocket.tracing.symbols import (
    OPERATIONS,
    Symbol,
    as_symbols,
    as_traced,
    fail_if,
    is_symbolic,
    objects,
)

LARGEST = 30
"""The most rows that a matrix of signals may have to be factorised. The tape grows as rows³."""


class SignAndLog(NamedTuple):
    """The result of `np.linalg.slogdet`."""

    sign: Any
    logabsdet: Any


def _square(a: Any) -> Any:
    """The matrix as an object array. It raises NumPy's error if the matrix is not square."""
    a = objects(a)
    if a.ndim > 2:
        raise unsupported("linear algebra on a stack of matrices")
    if a.ndim < 2 or a.shape[0] != a.shape[1]:
        raise np.linalg.LinAlgError(f"the matrix must be square, but its shape is {a.shape}")
    return a


def _to_factorise(a: Any) -> Rows:
    """The rows of a square matrix. A matrix of signals that is too large is refused."""
    a = _square(a)
    if len(a) > LARGEST and is_symbolic(a):
        raise unsupported(f"factorising a changing matrix larger than {LARGEST}×{LARGEST}")
    return _numbers(a)


def _numbers(matrix: Any) -> Rows:
    """The rows of a matrix, with its truth values turned into floats."""
    return [
        [item * 1.0 if type(item) is Symbol and item.truth else item for item in row]
        for row in rows_of(matrix)
    ]


def _right_side(b: Any, size: int) -> Rows:
    """The right-hand side of a linear system, as rows. A vector becomes one column."""
    b = objects(b)
    if b.ndim > 2:
        raise unsupported("linear algebra on a stack of matrices")
    if b.shape[:1] != (size,):
        raise ValueError(f"a {size}×{size} matrix does not fit a right side of shape {b.shape}")
    return _numbers(b[:, None] if b.ndim == 1 else b)


def _shaped(rows: Rows, like: Any) -> Any:
    return as_symbols(rows).reshape(objects(like).shape)


def _dot(a: Any, b: Any) -> Any:
    a, b = objects(a), objects(b)
    return as_traced(matmul(a, b) if a.ndim in (1, 2) and b.ndim in (1, 2) else np.dot(a, b))


def _solve(a: Any, b: Any) -> Any:
    rows = _to_factorise(a)
    return _shaped(factorisations.solve(rows, _right_side(b, len(rows))), b)


def _inv(a: Any) -> Any:
    return _solve(a, np.eye(len(_square(a))))


def _parity_and_pivots(a: Any) -> tuple[Any, list[Any]]:
    """The factors of the determinant: ±1 for the row swaps, and the pivots of the elimination."""
    factors = factorise(_to_factorise(a), may_be_singular=True)
    signs = [where(choice.get(k, False), 1.0, -1.0) for k, choice in enumerate(factors.choices)]
    return reduce(operator.mul, signs), factors.pivots


def _sign_and_log(parity: Any, pivots: list[Any]) -> SignAndLog:
    sign = reduce(operator.mul, map(np.sign, pivots), parity)
    return SignAndLog(sign, sum(np.log(abs(pivot)) for pivot in pivots))


def _slogdet(a: Any) -> SignAndLog:
    return _sign_and_log(*_parity_and_pivots(a))


def _det(a: Any) -> Any:
    """The determinant, by logarithms as in NumPy, so that no partial product overflows."""
    parity, pivots = _parity_and_pivots(a)
    sign, log = _sign_and_log(parity, list(map(factorisations.one_for_zero, pivots)))
    # A pivot of 0 has no logarithm. It enters as a plain factor, which keeps the derivative right.
    zero = reduce(operator.mul, [where(pivot == 0, pivot, 1.0) for pivot in pivots])
    return sign * zero * np.exp(log)


def _cholesky(a: Any, /, *, upper: bool = False) -> Any:
    if upper:
        return _cholesky(_square(a).T).T
    return as_symbols(cholesky(_to_factorise(a)))


def _matrix_power(a: Any, n: int) -> Any:
    """The power of a matrix, by repeated squaring as in NumPy."""
    a, n = as_traced(_square(a)), operator.index(n)
    if n == 0:
        return as_symbols(np.eye(len(a)))
    squares = [a if n > 0 else _inv(a)]
    while 2 ** len(squares) <= abs(n):
        squares.append(squares[-1] @ squares[-1])
    return reduce(operator.matmul, [s for bit, s in enumerate(squares) if abs(n) >> bit & 1])


# SciPy's `overwrite` options allow it to change an argument but promise nothing. They are ignored.


def _check_finite(wanted: bool, *arrays: Any) -> None:
    """SciPy's option `check_finite`: if it is `wanted`, the tape fails on a NaN or an infinity."""
    for array in arrays if wanted else ():
        for item in objects(array).flat:
            if item.may_be_nan if type(item) is Symbol else not np.isfinite(item):
                fail_if(np.logical_not(np.isfinite(item)))


def _scipy_solve(
    a: Any,
    b: Any,
    lower: bool = False,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    assume_a: str | None = None,
    transposed: bool = False,
) -> Any:
    _check_finite(check_finite, a, b)
    a = _square(a)
    if assume_a in (None, "gen", "general"):
        return _solve(a.T if transposed else a, b)
    if assume_a in ("pos", "positive definite"):
        return _cho_solve((_cholesky(a, upper=not lower), lower), b, check_finite=False)
    if assume_a in ("sym", "symmetric", "her", "hermitian"):
        a = a if lower else a.T
        return _solve(np.where(np.tri(len(a), dtype=bool), a, a.T), b)
    raise unsupported(f"scipy.linalg.solve with assume_a={assume_a!r}")


def _scipy_inv(a: Any, overwrite_a: bool = False, check_finite: bool = True) -> Any:
    _check_finite(check_finite, a)
    return _inv(a)


def _scipy_det(a: Any, overwrite_a: bool = False, check_finite: bool = True) -> Any:
    _check_finite(check_finite, a)
    parity, pivots = _parity_and_pivots(a)
    return reduce(operator.mul, pivots, parity)


def _scipy_cholesky(
    a: Any, lower: bool = False, overwrite_a: bool = False, check_finite: bool = True
) -> Any:
    _check_finite(check_finite, a)
    return _cholesky(a, upper=not lower)


def _cho_factor(
    a: Any, lower: bool = False, overwrite_a: bool = False, check_finite: bool = True
) -> tuple[Any, bool]:
    factor = _scipy_cholesky(a, lower, check_finite=check_finite)
    used = np.tri(len(factor), dtype=bool)
    # SciPy leaves the other triangle as it was.
    return as_symbols(np.where(used if lower else used.T, factor, objects(a))), lower


def _cho_solve(
    c_and_lower: Any, b: Any, overwrite_b: bool = False, check_finite: bool = True
) -> Any:
    c, lower = c_and_lower
    _check_finite(check_finite, c, b)
    c = _square(c) if lower else _square(c).T
    halfway = substitute(_numbers(c), _right_side(b, len(c)), lower=True)
    return _marked_may_be_nan(_shaped(substitute(_numbers(c.T), halfway, lower=False), b))


def _solve_triangular(
    a: Any,
    b: Any,
    trans: int | str = 0,
    lower: bool = False,
    unit_diagonal: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
) -> Any:
    _check_finite(check_finite, a, b)
    a = _square(a)
    if {0: False, "N": False, 1: True, "T": True, 2: True, "C": True}[trans]:
        a, lower = a.T, not lower
    rows = _numbers(a)
    if not unit_diagonal:
        factorisations.fail_if_zero([row[k] for k, row in enumerate(rows)])
    return _shaped(substitute(rows, _right_side(b, len(rows)), lower, unit_diagonal), b)


def _lu_factor(a: Any, overwrite_a: bool = False, check_finite: bool = True) -> tuple[Any, Any]:
    _check_finite(check_finite, a)
    factors = factorise(_to_factorise(a), may_be_singular=True)
    swaps = []
    for k, choice in enumerate(factors.choices):
        factorisations.swap(factors.rows, k, choice, slice(k))
        swaps.append(sum(where(chosen, float(i), 0.0) for i, chosen in choice.items()))
    return as_symbols(factors.rows), as_symbols(swaps)


def _lu_solve(
    lu_and_piv: Any, b: Any, trans: int = 0, overwrite_b: bool = False, check_finite: bool = True
) -> Any:
    if trans != 0:
        raise unsupported("scipy.linalg.lu_solve with trans")
    _check_finite(check_finite, b)
    packed, swaps = _numbers(_square(lu_and_piv[0])), lu_and_piv[1]
    choices = [
        {i: row == i for i in range(k, len(packed))} if type(row) is Symbol else {int(row): True}
        for k, row in zip(range(len(packed)), swaps, strict=True)
    ]
    solution = factorisations.solve_packed(packed, choices, _right_side(b, len(packed)))
    return _marked_may_be_nan(_shaped(solution, b))


def _marked_may_be_nan(solution: Any) -> Any:
    """Mark a solution as possibly NaN: SciPy divides by a given factor's diagonal unchecked."""
    marked = [
        Symbol("same", (item,), may_be_nan=True) if type(item) is Symbol else item
        for item in solution.flat
    ]
    return as_symbols(marked).reshape(solution.shape)


def _block_diag(*arrs: Any) -> Any:
    blocks = [np.atleast_2d(objects(block)) for block in arrs]
    if any(block.ndim > 2 for block in blocks):
        raise unsupported("linear algebra on a stack of matrices")
    result = as_symbols(np.zeros(np.sum([block.shape for block in blocks], axis=0)))
    top = left = 0
    for block in blocks:
        height, width = block.shape
        result[top : top + height, left : left + width] = _shaped(_numbers(block), block)
        top, left = top + height, left + width
    return result


OPERATIONS["matmul"] = matmul

FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.dot: _dot,
    np.linalg.solve: _solve,
    np.linalg.inv: _inv,
    np.linalg.det: _det,
    np.linalg.slogdet: _slogdet,
    np.linalg.cholesky: _cholesky,
    np.linalg.matrix_power: _matrix_power,
    scipy.linalg.solve: _scipy_solve,
    scipy.linalg.inv: _scipy_inv,
    scipy.linalg.det: _scipy_det,
    scipy.linalg.cholesky: _scipy_cholesky,
    scipy.linalg.cho_factor: _cho_factor,
    scipy.linalg.cho_solve: _cho_solve,
    scipy.linalg.solve_triangular: _solve_triangular,
    scipy.linalg.lu_factor: _lu_factor,
    scipy.linalg.lu_solve: _lu_solve,
    scipy.linalg.block_diag: _block_diag,
}
"""The traced form of each function. It is used when an argument holds a Symbol."""
