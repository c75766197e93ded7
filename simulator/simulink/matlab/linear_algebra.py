"""MATLAB's functions of matrices, vectors and polynomials."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg

from erocket import matlab
from erocket.simulink.matlab.operators import (
    as_matrix,
    as_number,
    as_vector,
    binary,
    elementwise,
    from_matrix,
    size_text,
    transpose,
)
from erocket.simulink.matlab.registry import Call, builtin
from erocket.simulink.matlab.values import (
    CHOICE,
    SCALAR,
    NotUnderstood,
    Value,
    derived,
    literal,
)

LARGEST_POLYNOMIAL = 300


def _operands(call: Call, least: int, most: int | None = None) -> list[Value]:
    values = [as_number(each) for each in call.expect(least, most)]
    if any(each.size == 0 for each in values):
        raise NotUnderstood(f"{call.name} of an empty array is not translated")
    return values


def _unsettled(values: list[Value]) -> Value:
    """Stands for a result while the size of an argument is not known."""
    return derived(values[0].code, None, values, precedence=CHOICE)


def _square(call: Call) -> Value:
    (x,) = _operands(call, 1)
    if x.shape and x.shape[0] != x.shape[1]:
        raise NotUnderstood(f"{call.name} needs a square matrix, not a {size_text(x)}")
    return x


def _vectors(call: Call, count: int) -> list[Value]:
    values = _operands(call, count)
    if any(each.ndim == 2 for each in values):
        raise NotUnderstood(f"{call.name} is translated only for vectors")
    return values


@builtin("inv")
def _inv(call: Call) -> Value:
    x = _square(call)
    if x.is_scalar:
        return binary("/", literal(1), x)
    return derived(f"np.linalg.inv({x.code})", x.shape, [x], np.linalg.inv)


@builtin("det", "trace")
def _det(call: Call) -> Value:
    x = _square(call)
    name, fold = ("linalg.det", np.linalg.det) if call.name == "det" else ("trace", np.trace)
    return x if x.is_scalar else derived(f"np.{name}({x.code})", SCALAR, [x], fold)


@builtin("expm")
def _expm(call: Call) -> Value:
    x = _square(call)
    if x.is_scalar:
        return elementwise("np.exp", np.exp, [x])
    return derived(f"scipy.linalg.expm({x.code})", x.shape, [x], scipy.linalg.expm)


@builtin("chol")
def _chol(call: Call) -> Value:
    call.numbers(1)
    x = _square(call)
    if x.is_scalar:
        return elementwise("np.sqrt", np.sqrt, [x])
    # MATLAB reads the upper triangle, and NumPy the lower one.
    code = f"np.linalg.cholesky({transpose(x).code}).T"
    return derived(code, x.shape, [x], lambda a: np.linalg.cholesky(a.T).T)


@builtin("eig")
def _eig(call: Call) -> Value:
    x = _square(call)
    if x.shape is None or x.is_scalar:
        return x
    return _real_if_certain(
        derived(f"matlab.eig({x.code})", (x.shape[0], 1), [x], matlab.eig, "complex")
    )


def _real_if_certain(value: Value) -> Value:
    if value.is_fixed and not value.constant.imag.any():
        return elementwise("np.real", np.real, [value], "number")
    return value


@builtin("pinv")
def _pinv(call: Call) -> Value:
    (x,) = _operands(call, 1)
    if x.shape is None:
        return x
    shape = (x.shape[1], x.shape[0])
    code = from_matrix(f"scipy.linalg.pinv({as_matrix(x)})", shape)  # It has MATLAB's tolerance.
    return derived(code, shape, [x], scipy.linalg.pinv)


@builtin("rank")
def _rank(call: Call) -> Value:
    (x,) = _operands(call, 1)
    code = f"float(np.linalg.matrix_rank({as_matrix(x)}))"
    return derived(code, SCALAR, [x], np.linalg.matrix_rank, "number")


@builtin("norm")
def _norm(call: Call) -> Value:
    x, *rest = call.expect(1, 2)
    x = as_number(x)
    order: Any = 2 if not rest else rest[0].constant if rest[0].kind == "text" else rest[0].number
    order = {"inf": np.inf, "Inf": np.inf, "fro": "fro" if x.ndim == 2 else 2}.get(
        str(order), order
    )
    if order not in (1, 2, np.inf, "fro") or x.size == 0:
        raise NotUnderstood("of the norms, only 1, 2, Inf and 'fro' are translated")
    for each in rest:
        call.scope.pin(each)
    if x.is_scalar:
        return elementwise("abs", np.abs, [x], "number")
    usual = order == ("fro" if x.ndim == 2 else 2)
    code = f"np.linalg.norm({x.code}{'' if usual else f', {literal(order).code}'})"
    return derived(
        code,
        SCALAR,
        [x],
        lambda a: np.linalg.norm(a if x.ndim == 2 else a.ravel(), order),
        "number",
    )


@builtin("dot")
def _dot(call: Call) -> Value:
    a, b = _vectors(call, 2)
    if a.shape and b.shape and a.size != b.size:
        raise NotUnderstood("dot needs two vectors of one length")
    name = "vdot" if a.kind == "complex" else "dot"
    return derived(f"np.{name}({a.code}, {b.code})", SCALAR, [a, b], np.vdot)


@builtin("cross")
def _cross(call: Call) -> Value:
    a, b = _vectors(call, 2)
    if {a.size, b.size} - {3, None}:
        raise NotUnderstood("cross needs two vectors of three elements")
    shape = (1, 3) if (1, 3) in (a.shape, b.shape) else (3, 1)
    code = f"np.cross({a.code}, {b.code})"
    return derived(code, shape, [a, b], lambda x, y: np.cross(x.ravel(), y.ravel()))


@builtin("diag")
def _diag(call: Call) -> Value:
    x, *rest = _operands(call, 1, 2)
    offset = call.integer(1) if rest else 0
    if x.shape is None or (x.is_scalar and not offset):
        return x
    tail = f", {offset})" if offset else ")"
    if x.ndim != 2:
        side = max(x.shape) + abs(offset)
        code = f"np.diag({as_vector(x)}{tail}"
        return derived(code, (side, side), [x], lambda a: np.diag(a.ravel(), offset))
    length = min(x.shape[0] + min(offset, 0), x.shape[1] - max(offset, 0))
    if length < 1:
        raise NotUnderstood("the diagonal lies outside the matrix")
    code = f"np.diag({x.code}{tail}" + ("[0]" if length == 1 else "")
    return derived(code, (length, 1), [x], lambda a: np.diag(a, offset))


@builtin("triu", "tril")
def _triangle(call: Call) -> Value:
    x, *rest = _operands(call, 1, 2)
    if x.shape is None:
        return x
    offset = max(-max(x.shape), min(call.integer(1), max(x.shape))) if rest else 0
    code = from_matrix(f"np.{call.name}({as_matrix(x)}, {offset})", x.shape)
    return derived(code, x.shape, [x], lambda a: getattr(np, call.name)(a, offset))


@builtin("blkdiag")
def _blkdiag(call: Call) -> Value:
    parts = _operands(
        replace(call, arguments=[x for x in call.arguments if x.shape != (0, 0)]), 1, 999
    )
    shapes = [each.shape for each in parts if each.shape]
    if len(shapes) < len(parts) or len(parts) == 1:
        return parts[0] if len(parts) == 1 else _unsettled(parts)
    shape = (sum(each[0] for each in shapes), sum(each[1] for each in shapes))
    listed = ", ".join(each.code if each.is_scalar else as_matrix(each) for each in parts)
    return derived(f"scipy.linalg.block_diag({listed})", shape, parts, scipy.linalg.block_diag)


@builtin("kron")
def _kron(call: Call) -> Value:
    a, b = _operands(call, 2)
    if a.shape is None or b.shape is None:
        return _unsettled([a, b])
    shape = (a.shape[0] * b.shape[0], a.shape[1] * b.shape[1])
    code = from_matrix(f"np.kron({as_matrix(a)}, {as_matrix(b)})", shape)
    return derived(code, shape, [a, b], np.kron)


def _polynomial(call: Call, value: Value) -> Value:
    if value.ndim == 2 or (value.size or 0) > LARGEST_POLYNOMIAL:
        raise NotUnderstood(f"{call.name} needs a vector of at most {LARGEST_POLYNOMIAL} elements")
    return value


@builtin("polyval")
def _polyval(call: Call) -> Value:
    coefficients, x = _operands(call, 2)
    code = f"np.polyval({as_vector(_polynomial(call, coefficients))}, {x.code})"
    return derived(code, x.shape, [coefficients, x], lambda p, at: np.polyval(p.ravel(), at))


@builtin("conv")
def _conv(call: Call) -> Value:
    a, b = (_polynomial(call, each) for each in _operands(call, 2))
    if a.shape is None or b.shape is None:
        return _unsettled([a, b])
    if a.is_scalar or b.is_scalar:
        return binary("*", a, b)
    if (a.shape[0] == 1) != (b.shape[0] == 1):
        raise NotUnderstood("conv of a row and a column is not translated")
    length = max(a.shape) + max(b.shape) - 1
    shape = (1, length) if a.shape[0] == 1 else (length, 1)
    code = f"np.convolve({a.code}, {b.code})"
    return derived(code, shape, [a, b], lambda x, y: np.convolve(x.ravel(), y.ravel()))


@builtin("poly")
def _poly(call: Call) -> Value:
    (x,) = _operands(call, 1)
    x = _square(call) if x.ndim == 2 else _polynomial(call, x)
    shape = (1, max(call.shape(0)) + 1)
    code = f"np.poly({x.code if x.ndim else as_vector(x)})"
    result = derived(code, shape, [x], lambda a: np.poly(a if x.ndim == 2 else a.ravel()))
    if result.kind == "complex" and result.constant is not None and not result.constant.imag.any():
        # The roots come in conjugate pairs. If `--set` parts a pair, the coefficients become NaN.
        return elementwise("matlab.real_or_nan", matlab.real_or_nan, [result], "number")
    return result


@builtin("roots")
def _roots(call: Call) -> Value:
    x = _polynomial(call, _operands(call, 1)[0])
    if x.constant is None or x.constant.flat[0] == 0 or x.is_scalar:
        raise NotUnderstood("roots needs a known polynomial whose first coefficient is not zero")
    count = x.constant.size - 1
    code = f"np.roots({x.code})" + ("[0]" if count == 1 else "")
    return _real_if_certain(
        derived(code, (count, 1), [x], lambda p: np.roots(p.ravel()), "complex")
    )
