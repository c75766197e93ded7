"""What each NumPy ufunc does to scalar Symbols, with NumPy's own meaning."""

from collections.abc import Callable
from typing import Any

import numpy as np

from erocket.model.tracing.symbols import (
    OPERATIONS,
    Symbol,
    Untraceable,
    unsupported,
)


def _is_truth(value: Any) -> bool:
    return value.truth if isinstance(value, Symbol) else isinstance(value, (bool, np.bool_))


def _may_be_nan(value: Any) -> bool:
    return value.may_be_nan if isinstance(value, Symbol) else not np.isfinite(value)


def _node(operation: str, *operands: Any, truth: bool = False, partial: bool = False) -> Symbol:
    """`partial` marks an operation that can make a NaN of finite operands."""
    doubtful = not truth and (partial or any(map(_may_be_nan, operands)))
    kept = tuple(value if isinstance(value, Symbol) else float(value) for value in operands)
    return Symbol(operation, kept, truth, doubtful)


def where(condition: Any, a: Any, b: Any) -> Any:
    """np.where for scalars."""
    if not isinstance(condition, Symbol):
        return a if condition else b
    return _node("select", condition, a, b, truth=_is_truth(a) and _is_truth(b))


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
    return _node("add", a, b)


def _subtract(a: Any, b: Any) -> Any:
    _no_truth_arithmetic(a, b)
    return _number(a) if _is(b, 0) else _node("sub", a, b)


def _multiply(a: Any, b: Any) -> Any:
    if _is_truth(a) and _is_truth(b):
        return _node("and", a, b, truth=True)
    for constant, symbol in ((a, b), (b, a)):
        if _is(constant, 1):
            return _number(symbol)
        if _is(constant, 0) and not symbol.may_be_nan:
            return 0.0
    return _node("mul", a, b)


def _number(symbol: Symbol) -> Symbol:
    return _node("same", symbol) if symbol.truth else symbol


def _power(a: Any, b: Any) -> Any:
    if _is(b, 2):
        return _node("sq", a)
    return _node("pow", a, b, partial=True)


def _remainder(a: Any, b: Any) -> Any:
    rest = _node("fmod", a, b, partial=True)
    return where((rest != 0) & ((rest < 0) != (b < 0)), rest + b, rest)


def _extreme(op: str) -> Callable[[Any, Any], Any]:
    def operation(a: Any, b: Any) -> Any:
        result = _node(op, a, b)
        for operand in (a, b):  # C's fmin and fmax drop a NaN, where NumPy keeps it
            if _may_be_nan(operand):
                result = where(operand != operand, operand, result)
        return result

    return operation


def _unary(op: str, partial: bool = False) -> Callable[[Any], Any]:
    def operation(a: Any) -> Any:
        _no_truth_arithmetic(a)
        return _node(op, a, partial=partial)

    return operation


def _logical(op: str, bitwise: bool = False) -> Callable[..., Any]:
    def operation(*operands: Any) -> Any:
        if bitwise and not all(map(_is_truth, operands)):
            raise unsupported("a bitwise operation on numbers")
        return _node(op, *operands, truth=True)

    return operation


def _rint(a: Any) -> Any:
    return a - _node("remainder", a, 1.0)


# By the name of the ufunc. At least one operand is a Symbol.
_SYMBOLIC: dict[str, Callable[..., Any]] = {
    "add": _add,
    "subtract": _subtract,
    "multiply": _multiply,
    "divide": lambda a, b: _node("div", a, b, partial=isinstance(b, Symbol) or b == 0),
    "floor_divide": lambda a, b: _rint((a - _remainder(a, b)) / b),
    "remainder": _remainder,
    "fmod": lambda a, b: _node("fmod", a, b, partial=True),
    "power": _power,
    "float_power": _power,
    "square": lambda a: a**2,
    "reciprocal": lambda a: 1.0 / a,
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "negative": _unary("neg"),
    "absolute": _unary("fabs"),
    "fabs": _unary("fabs"),
    "sign": _unary("sign"),
    "floor": _unary("floor"),
    "ceil": _unary("ceil"),
    "rint": _rint,
    "trunc": lambda a: a - _node("fmod", a, 1.0),
    "sqrt": _unary("sqrt", partial=True),
    "cbrt": lambda a: np.sign(a) * abs(a) ** (1 / 3),
    "exp": _unary("exp", partial=True),
    "exp2": lambda a: 2.0**a,
    "expm1": _unary("expm1", partial=True),
    "log": _unary("log", partial=True),
    "log1p": _unary("log1p", partial=True),
    "log2": lambda a: np.log(a) / np.log(2.0),
    "log10": lambda a: np.log(a) / np.log(10.0),
    "sin": _unary("sin"),
    "cos": _unary("cos"),
    "tan": _unary("tan"),
    "arcsin": _unary("asin", partial=True),
    "arccos": _unary("acos", partial=True),
    "arctan": _unary("atan"),
    "sinh": _unary("sinh", partial=True),
    "cosh": _unary("cosh", partial=True),
    "tanh": _unary("tanh"),
    "arcsinh": _unary("asinh"),
    "arccosh": _unary("acosh", partial=True),
    "arctanh": _unary("atanh", partial=True),
    "arctan2": lambda a, b: _node("atan2", a, b),
    "hypot": lambda a, b: _node("hypot", a, b),
    "copysign": lambda a, b: _node("copysign", a, b),
    "radians": lambda a: a * (np.pi / 180),
    "deg2rad": lambda a: a * (np.pi / 180),
    "degrees": lambda a: a * (180 / np.pi),
    "rad2deg": lambda a: a * (180 / np.pi),
    "heaviside": lambda a, b: where(a == 0, b, (np.sign(a) + 1.0) / 2),
    "minimum": _extreme("fmin"),
    "maximum": _extreme("fmax"),
    "fmin": lambda a, b: _node("fmin", a, b),
    "fmax": lambda a, b: _node("fmax", a, b),
    "clip": lambda a, low, high: np.minimum(np.maximum(a, low), high),
    "less": lambda a, b: _node("lt", a, b, truth=True),
    "less_equal": lambda a, b: _node("le", a, b, truth=True),
    "greater": lambda a, b: _node("lt", b, a, truth=True),
    "greater_equal": lambda a, b: _node("le", b, a, truth=True),
    "equal": lambda a, b: _node("eq", a, b, truth=True),
    "not_equal": lambda a, b: _node("ne", a, b, truth=True),
    "isnan": lambda a: a != a,
    "isfinite": lambda a: abs(a) < np.inf,
    "logical_and": _logical("and"),
    "logical_or": _logical("or"),
    "logical_not": _logical("not"),
    "bitwise_and": _logical("and", bitwise=True),
    "bitwise_or": _logical("or", bitwise=True),
    "invert": _logical("not", bitwise=True),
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
