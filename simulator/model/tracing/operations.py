"""What each NumPy ufunc does to scalar Symbols, with NumPy's own meaning."""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from erocket.model.tracing.symbols import (
    OPERATIONS,
    Symbol,
    Untraceable,
    expression_of,
    unsupported,
)


def _is_truth(value: Any) -> bool:
    return value.truth if isinstance(value, Symbol) else isinstance(value, (bool, np.bool_))


def _may_be_nan(value: Any) -> bool:
    return value.may_be_nan if isinstance(value, Symbol) else not np.isfinite(value)


def _node(op: int, a: Any, b: Any = None, *, truth: bool = False, partial: bool = False) -> Symbol:
    """One CasADi operation, shared with any earlier one on the same operands."""
    owner, other = (a, b) if isinstance(a, Symbol) else (b, a)
    key = (op if owner is a else ~op, id(other) if isinstance(other, Symbol) else repr(other))
    if key not in owner.derived:
        sx = (
            ca.SX.unary(op, a.sx)
            if b is None
            else ca.SX.binary(op, expression_of(a), expression_of(b))
        )
        doubtful = partial or _may_be_nan(a) or (b is not None and _may_be_nan(b))
        # `other` is kept so that its id stays its own.
        owner.derived[key] = (Symbol(sx, truth, doubtful and not truth), other)
    return owner.derived[key][0]


def where(condition: Any, a: Any, b: Any) -> Any:
    """np.where for scalars."""
    if not isinstance(condition, Symbol):
        return a if condition else b
    chosen = _node(ca.OP_IF_ELSE_ZERO, condition, a)
    other = _node(ca.OP_IF_ELSE_ZERO, _node(ca.OP_NOT, condition, truth=True), b)
    both = _node(ca.OP_ADD, chosen, other)
    return Symbol(both.sx, _is_truth(a) and _is_truth(b), both.may_be_nan)


def _is(value: Any, number: float) -> bool:
    return not isinstance(value, Symbol) and value == number


def _no_truth_arithmetic(*operands: Any) -> None:
    # True + True is 2 in Python and True in NumPy, and a Symbol cannot tell which it stands for.
    if all(map(_is_truth, operands)):
        raise Untraceable("it does arithmetic on comparisons", "multiply each by 1.0 first")


def _add(a: Any, b: Any) -> Any:
    _no_truth_arithmetic(a, b)
    if _is(a, 0) or _is(b, 0):
        return _number(b if _is(a, 0) else a)
    return _node(ca.OP_ADD, a, b)


def _subtract(a: Any, b: Any) -> Any:
    _no_truth_arithmetic(a, b)
    return _number(a) if _is(b, 0) else _node(ca.OP_SUB, a, b)


def _multiply(a: Any, b: Any) -> Any:
    if _is_truth(a) and _is_truth(b):
        return _node(ca.OP_AND, a, b, truth=True)
    for constant, symbol in ((a, b), (b, a)):
        if _is(constant, 1):
            return _number(symbol)
        if _is(constant, 0) and not symbol.may_be_nan:
            return 0.0
    return _node(ca.OP_MUL, a, b)


def _number(symbol: Symbol) -> Symbol:
    return Symbol(symbol.sx) if symbol.truth else symbol


def _power(a: Any, b: Any) -> Any:
    if _is(b, 2):
        return _node(ca.OP_SQ, a)
    return _node(ca.OP_POW if isinstance(b, Symbol) else ca.OP_CONSTPOW, a, b, partial=True)


def _remainder(a: Any, b: Any) -> Any:
    rest = _node(ca.OP_FMOD, a, b, partial=True)
    return where((rest != 0) & ((rest < 0) != (b < 0)), rest + b, rest)


def _extreme(op: int) -> Callable[[Any, Any], Any]:
    def operation(a: Any, b: Any) -> Any:
        result = _node(op, a, b)
        for operand in (a, b):  # C's fmin and fmax drop a NaN, where NumPy keeps it
            if _may_be_nan(operand):
                result = where(operand != operand, operand, result)
        return result

    return operation


def _unary(op: int, partial: bool = False) -> Callable[[Any], Any]:
    def operation(a: Any) -> Any:
        _no_truth_arithmetic(a)
        return _node(op, a, partial=partial)

    return operation


def _logical(op: int, bitwise: bool = False) -> Callable[..., Any]:
    def operation(*operands: Any) -> Any:
        if bitwise and not all(map(_is_truth, operands)):
            raise unsupported("a bitwise operation on numbers")
        return _node(op, *operands, truth=True)

    return operation


def _rint(a: Any) -> Any:
    return a - _node(ca.OP_REMAINDER, a, 1.0)


# By the name of the ufunc. At least one operand is a Symbol.
_SYMBOLIC: dict[str, Callable[..., Any]] = {
    "add": _add,
    "subtract": _subtract,
    "multiply": _multiply,
    "divide": lambda a, b: _node(ca.OP_DIV, a, b, partial=isinstance(b, Symbol) or b == 0),
    "floor_divide": lambda a, b: _rint((a - _remainder(a, b)) / b),
    "remainder": _remainder,
    "fmod": lambda a, b: _node(ca.OP_FMOD, a, b, partial=True),
    "power": _power,
    "float_power": _power,
    "square": lambda a: a**2,
    "reciprocal": lambda a: 1.0 / a,
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "negative": _unary(ca.OP_NEG),
    "absolute": _unary(ca.OP_FABS),
    "fabs": _unary(ca.OP_FABS),
    "sign": _unary(ca.OP_SIGN),
    "floor": _unary(ca.OP_FLOOR),
    "ceil": _unary(ca.OP_CEIL),
    "rint": _rint,
    "trunc": lambda a: a - _node(ca.OP_FMOD, a, 1.0),
    "sqrt": _unary(ca.OP_SQRT, partial=True),
    "cbrt": lambda a: np.sign(a) * abs(a) ** (1 / 3),
    "exp": _unary(ca.OP_EXP, partial=True),
    "exp2": lambda a: 2.0**a,
    "expm1": _unary(ca.OP_EXPM1, partial=True),
    "log": _unary(ca.OP_LOG, partial=True),
    "log1p": _unary(ca.OP_LOG1P, partial=True),
    "log2": lambda a: np.log(a) / np.log(2.0),
    "log10": lambda a: np.log(a) / np.log(10.0),
    "sin": _unary(ca.OP_SIN),
    "cos": _unary(ca.OP_COS),
    "tan": _unary(ca.OP_TAN),
    "arcsin": _unary(ca.OP_ASIN, partial=True),
    "arccos": _unary(ca.OP_ACOS, partial=True),
    "arctan": _unary(ca.OP_ATAN),
    "sinh": _unary(ca.OP_SINH, partial=True),
    "cosh": _unary(ca.OP_COSH, partial=True),
    "tanh": _unary(ca.OP_TANH),
    "arcsinh": _unary(ca.OP_ASINH),
    "arccosh": _unary(ca.OP_ACOSH, partial=True),
    "arctanh": _unary(ca.OP_ATANH, partial=True),
    "arctan2": lambda a, b: _node(ca.OP_ATAN2, a, b),
    "hypot": lambda a, b: _node(ca.OP_HYPOT, a, b),
    "copysign": lambda a, b: _node(ca.OP_COPYSIGN, a, b),
    "radians": lambda a: a * (np.pi / 180),
    "deg2rad": lambda a: a * (np.pi / 180),
    "degrees": lambda a: a * (180 / np.pi),
    "rad2deg": lambda a: a * (180 / np.pi),
    "heaviside": lambda a, b: where(a == 0, b, (np.sign(a) + 1.0) / 2),
    "minimum": _extreme(ca.OP_FMIN),
    "maximum": _extreme(ca.OP_FMAX),
    "fmin": lambda a, b: _node(ca.OP_FMIN, a, b),
    "fmax": lambda a, b: _node(ca.OP_FMAX, a, b),
    "clip": lambda a, low, high: np.minimum(np.maximum(a, low), high),
    "less": lambda a, b: _node(ca.OP_LT, a, b, truth=True),
    "less_equal": lambda a, b: _node(ca.OP_LE, a, b, truth=True),
    "greater": lambda a, b: _node(ca.OP_LT, b, a, truth=True),
    "greater_equal": lambda a, b: _node(ca.OP_LE, b, a, truth=True),
    "equal": lambda a, b: _node(ca.OP_EQ, a, b, truth=True),
    "not_equal": lambda a, b: _node(ca.OP_NE, a, b, truth=True),
    "isnan": lambda a: a != a,
    "isfinite": lambda a: abs(a) < np.inf,
    "logical_and": _logical(ca.OP_AND),
    "logical_or": _logical(ca.OP_OR),
    "logical_not": _logical(ca.OP_NOT),
    "bitwise_and": _logical(ca.OP_AND, bitwise=True),
    "bitwise_or": _logical(ca.OP_OR, bitwise=True),
    "invert": _logical(ca.OP_NOT, bitwise=True),
}


def _with_constants(name: str, symbolic: Callable[..., Any]) -> Callable[..., Any]:
    numeric = getattr(np, name)

    def operation(*operands: Any) -> Any:
        for operand in operands:
            if isinstance(operand, Symbol):
                return symbolic(*operands)
        return numeric(*operands)

    return operation


OPERATIONS.update({name: _with_constants(name, traced) for name, traced in _SYMBOLIC.items()})
