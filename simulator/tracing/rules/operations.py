"""What each NumPy ufunc does to single Symbols, written with the operations that a tape has.

`typed_operations` adds NumPy's rules for integers and truth values to these.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from erocket.tracing.kinds import BOOLS, FLOATS, INTS, promoted
from erocket.tracing.refusals import Untraceable
from erocket.tracing.symbols import ZERO, Symbol, fail_if, kind_of


def _is_truth(value: Any) -> bool:
    return not kind_of(value) & ~BOOLS


def may_be_nan(value: Any) -> bool:
    """Whether a Symbol or a plain number may be NaN or infinite."""
    return value.may_be_nan if type(value) is Symbol else not math.isfinite(value)


def span_of(value: Any) -> tuple[float, float]:
    """The least and greatest value that a Symbol or a plain number can have."""
    if type(value) is not Symbol:
        return value, value
    return value.span or ((0, 1) if value.truth else (-math.inf, math.inf))


def node(operation: str, *operands: Any, truth: bool = False, makes_nan: bool = False) -> Symbol:
    """A Symbol for one operation of the tape.

    `truth` says that the result is True or False. `makes_nan` says that the operation can give a
    NaN or an infinity even for finite operands.
    """
    nan_possible = not truth and (makes_nan or any(map(may_be_nan, operands)))
    kept = tuple([value if type(value) is Symbol else float(value) for value in operands])
    return Symbol(operation, kept, truth, nan_possible)


def _within(span: tuple[float, float] | None, symbol: Symbol) -> Symbol:
    symbol.span = span
    return symbol


def where(condition: Any, a: Any, b: Any) -> Any:
    """`a if condition else b` for scalars, without a branch."""
    if not isinstance(condition, Symbol):
        return a if condition else b
    result = node("select", condition, a, b)
    result.kind = promoted(kind_of(a), kind_of(b))
    return result


def is_constant(value: Any, number: float) -> bool:
    """Whether the value is no Symbol, and equals `number`."""
    return type(value) is not Symbol and value == number


def is_zero(value: Any) -> bool:
    """Whether the value is known to be zero: the constant, or a product with it."""
    return value.span is ZERO if type(value) is Symbol else value == 0


def _add(a: Any, b: Any) -> Any:
    if is_zero(a):
        return 0.0 if is_zero(b) else b
    return a if is_zero(b) else node("add", a, b)


def _subtract(a: Any, b: Any) -> Any:
    if is_zero(b):
        return 0.0 if is_zero(a) else a
    if is_zero(a):
        return node("sub", 0.0, b) if type(b) is Symbol else -1.0 * b
    return node("sub", a, b)


def _multiply(a: Any, b: Any) -> Any:
    if is_constant(a, 1) or is_constant(b, 1):
        return b if is_constant(a, 1) else a
    product = node("mul", a, b)
    if not product.may_be_nan and (is_zero(a) or is_zero(b)):
        product.span = ZERO
    return product


def _divide(a: Any, b: Any) -> Any:
    quotient = node("div", a, b, makes_nan=type(b) is Symbol or b == 0)
    return _within(ZERO, quotient) if is_zero(a) and not quotient.may_be_nan else quotient


def _reciprocal(a: Symbol) -> Any:
    if a.kind & ~FLOATS:
        raise Untraceable("np.reciprocal rounds an integer", "write 1 / x")
    return _divide(1.0, a)


def _power(a: Any, b: Any) -> Any:
    if is_constant(b, 2):
        return 0.0 if is_zero(a) else node("sq", a)
    return node("pow", a, b, makes_nan=True)


def _wraps(rest: Symbol, b: Any) -> Any:
    """Whether `rest`, from C's fmod, differs in sign from `b`. Python's % then adds `b` to it."""
    if type(b) is Symbol:
        return (rest != 0) & ((rest < 0) != (b < 0))
    return rest > 0 if b < 0 else rest < 0


def _fmod(a: Any, b: Any) -> Symbol:
    return node("fmod", a, b, makes_nan=type(b) is Symbol or b == 0)


def _remainder(a: Any, b: Any) -> Any:
    rest = _fmod(a, b)
    if type(b) is not Symbol and 0 < b < math.inf:
        return node("add", rest, _wraps(rest, b) * float(b))
    return where(rest == 0, np.copysign(0.0, b), where(_wraps(rest, b), rest + b, rest))


def _floor_divide(a: Any, b: Any) -> Any:
    rest, quotient = _fmod(a, b), node("div", a, b, makes_nan=True)
    nearly = (a - rest) / b - _wraps(rest, b)
    below = np.floor(nearly)
    return where(b == 0, quotient, node("copysign", below + (nearly - below > 0.5), quotient))


def _rint(a: Any) -> Any:
    result = node("copysign", a - node("remainder", a, 1.0), a)
    return where(abs(a) < np.inf, result, a) if a.may_be_nan else result


def _logarithm(base: float, limit: float) -> Callable[[Any], Any]:
    """The logarithm to `base`, taken relative to the nearest power so that it is exact at powers.

    The exponent of that power stays within ±`limit`, so that the power does not overflow. It still
    may in an export in single precision, so a result far from the plain quotient is dropped.
    """

    def operation(a: Any) -> Any:
        rough = np.log(a) / np.log(base)
        power = np.fmin(np.fmax(np.floor(rough + 0.5), -limit), limit)
        refined = power + np.log(a / base**power) / np.log(base)
        return where(abs(refined - rough) <= 1e-6 * abs(rough), refined, rough)

    return operation


def _cbrt(a: Any) -> Any:
    size = np.fabs(a)
    rough = size ** (1 / 3)
    root = rough - (rough - size / (rough * rough)) / 3  # Newton's step, since 1 / 3 is rounded
    whole = np.floor(rough + 0.5)
    root = where(whole * whole * whole == size, whole, root)
    return where(a < 0, -root, where(a == 0, a, root))


def _extreme(op: str, pick: Callable[..., float]) -> Callable[[Any, Any], Any]:
    """`np.minimum` or `np.maximum`, from the tape's `op` and Python's `min` or `max` as `pick`."""

    def operation(a: Any, b: Any) -> Any:
        result = node(op, a, b)
        if not (kind_of(a) | kind_of(b)) & FLOATS:
            low, high = map(pick, span_of(a), span_of(b))
            return _within((low, high), result)
        for operand in (a, b):  # C's fmin and fmax drop a NaN, where NumPy keeps it
            if may_be_nan(operand):
                result = where(operand != operand, operand, result)
        return result

    return operation


def _signed(op: str) -> Callable[[Any, Any], Any]:
    """An operation that tells −0 from 0. It fails where an unknown sign of zero would matter."""

    def operation(*operands: Any) -> Any:
        result = node(op, *operands)
        unsigned = [
            without_minus_zero(value) if _zero_sign_unknown(value) else value for value in operands
        ]
        if any(map(operator.is_not, unsigned, operands)):
            fail_if(abs(result - node(op, *unsigned)) > 0)
        return result

    return operation


def _zero_sign_unknown(value: Any) -> bool:
    """Whether a zero here may be the integer 0 or the float −0, as for `-max(u, 0)`."""
    kind = 0
    while type(value) is Symbol and value.operation == "same":
        kind, value = value.kind, value.operands[0]
    if type(value) is not Symbol or value.operation not in ("neg", "mul"):
        return False
    return bool(kind & INTS and kind & FLOATS)


def without_minus_zero(value: Any) -> Any:
    """The value with −0 turned into 0. Neither an integer nor `np.sign` is ever −0."""
    if is_zero(value):
        return 0.0
    return _within(value.span, node("add", value, 0.0)) if type(value) is Symbol else value + 0.0


def _plain(op: str, makes_nan: bool = False) -> Callable[..., Any]:
    """A ufunc that is just one operation of the tape."""
    return lambda *operands: node(op, *operands, makes_nan=makes_nan)


def _test(op: str) -> Callable[..., Any]:
    """A ufunc that is one operation of the tape, and gives True or False."""
    return lambda *operands: node(op, *operands, truth=True)


def _bitwise_and(a: Any, b: Any) -> Any:
    # For Python's truth values, ~q is the integer −1 or −2, so `p & ~q` needs this case.
    if _is_truth(a) or _is_truth(b):
        truth, number = (a, b) if _is_truth(a) else (b, a)
        return node("and", truth, np.fmod(number, 2.0), truth=True)
    return _no_bits()


def _no_bits(*_: Any) -> Any:
    raise Untraceable("it works on the bits of a number", "use and, or and not, or np.logical_not")


# The keys of these tables are the names of ufuncs. In each call, some operand is a Symbol.
# The first table's ufuncs give an integer when their operands are integers.
KEEP_INTEGERS: dict[str, Callable[..., Any]] = {
    "add": _add,
    "subtract": _subtract,
    "multiply": _multiply,
    "floor_divide": _floor_divide,
    "remainder": _remainder,
    "fmod": _fmod,
    "power": _power,
    "square": lambda a: _power(a, 2),
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "negative": lambda a: _within(ZERO if is_zero(a) else None, node("neg", a)),
    "absolute": lambda a: 0.0 if is_zero(a) else node("fabs", a),
    "sign": lambda a: without_minus_zero(node("sign", a)),
    "floor": _plain("floor"),
    "ceil": _plain("ceil"),
    "trunc": lambda a: node("copysign", node("floor", node("fabs", a)), a),
    "minimum": _extreme("fmin", min),
    "maximum": _extreme("fmax", max),
    "fmin": _plain("fmin"),
    "fmax": _plain("fmax"),
    "clip": lambda a, low, high: np.minimum(np.maximum(a, low), high),
    "bitwise_and": _bitwise_and,
    "bitwise_or": _no_bits,
    "bitwise_xor": _no_bits,
    "invert": lambda a: -1 - a,
}
GIVE_FLOATS: dict[str, Callable[..., Any]] = {
    **{name: _plain(name) for name in "sin cos tan tanh fabs hypot".split()},
    **{name: _plain(name, True) for name in "sqrt exp expm1 log log1p sinh cosh".split()},
    **{f"arc{name}": _plain(f"a{name}", True) for name in "sin cos cosh tanh".split()},
    "arctan": _plain("atan"),
    "arcsinh": _plain("asinh"),
    "divide": _divide,
    "float_power": _power,
    "reciprocal": _reciprocal,
    "rint": _rint,
    "cbrt": _cbrt,
    "exp2": lambda a: _power(2.0, a),
    "log2": _logarithm(2.0, 1000.0),
    "log10": _logarithm(10.0, 300.0),
    "arctan2": _signed("atan2"),
    "copysign": _signed("copysign"),
    "radians": lambda a: a * (np.pi / 180),
    "deg2rad": lambda a: a * (np.pi / 180),
    "degrees": lambda a: a * (180 / np.pi),
    "rad2deg": lambda a: a * (180 / np.pi),
    "heaviside": lambda a, b: where(a == 0, b, (np.sign(a) + 1.0) / 2),
    "logaddexp": lambda a, b: where(
        a == b, a + np.log(2.0), np.maximum(a, b) + np.log1p(np.exp(-abs(a - b)))
    ),
}
GIVE_TRUTHS: dict[str, Callable[..., Any]] = {
    "less": _test("lt"),
    "less_equal": _test("le"),
    "greater": lambda a, b: node("lt", b, a, truth=True),
    "greater_equal": lambda a, b: node("le", b, a, truth=True),
    "equal": _test("eq"),
    "not_equal": _test("ne"),
    "isnan": lambda a: a != a,
    "isinf": lambda a: node("eq", node("fabs", a), np.inf, truth=True),
    "isfinite": lambda a: node("lt", node("fabs", a), np.inf, truth=True),
    "signbit": lambda a: np.copysign(1.0, a) < 0,
    "logical_and": _test("and"),
    "logical_or": _test("or"),
    "logical_xor": lambda a, b: np.not_equal(a != 0, b != 0),
    "logical_not": _test("not"),
}
# What these ufuncs mean when all their operands are NumPy's truth values.
ON_TRUTHS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("add", "maximum", "bitwise_or"), _test("or")),
    **dict.fromkeys(("multiply", "minimum", "bitwise_and"), _test("and")),
    "bitwise_xor": _test("ne"),
    "invert": _test("not"),
    "absolute": lambda a: a,
}
