"""Matrix products, solves and factorisations of traced matrices."""

from collections.abc import Callable
from typing import Any

import numpy as np

from erocket.model.tracing.symbols import (
    OPERATIONS,
    as_symbols,
    is_symbolic,
    lowered,
    objects,
    unsupported,
)


def _det(a: Any) -> Any:
    a = objects(a)
    if len(a) > 3:  # cofactors need no pivoting, but do not scale
        raise unsupported("inverting a changing matrix larger than 3×3")
    return sum(a[0, j] * _cofactor(a, 0, j) for j in range(len(a))) if len(a) else 1.0


def _cofactor(a: Any, i: int, j: int) -> Any:
    return (-1.0) ** (i + j) * _det(np.delete(np.delete(a, i, axis=0), j, axis=1))


def _inv(a: Any) -> Any:
    if not is_symbolic(a):
        return np.linalg.inv(lowered(a))
    size = range(len(a))
    return as_symbols([[_cofactor(objects(a), j, i) for j in size] for i in size]) / _det(a)


def _matrix_power(a: Any, n: int) -> Any:
    result = np.eye(len(a))
    for _ in range(abs(n)):
        result = result @ as_symbols(a if n > 0 else _inv(a))
    return result


OPERATIONS["matmul"] = np.matmul

FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.linalg.det: _det,
    np.linalg.inv: _inv,
    np.linalg.solve: lambda a, b: _inv(a) @ as_symbols(b),
    np.linalg.matrix_power: _matrix_power,
}
"""Each is called when an argument holds a Symbol."""
