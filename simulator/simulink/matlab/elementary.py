"""MATLAB's constants, and its functions that work on each element."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from erocket import matlab
from erocket.simulink.matlab.operators import (
    as_float,
    as_logical,
    as_number,
    binary,
    elementwise,
    unary,
)
from erocket.simulink.matlab.registry import Call, builtin
from erocket.simulink.matlab.values import NotUnderstood, Value, literal

_CONSTANTS = {
    "pi": Value("np.pi", constant=np.pi),
    "eps": Value("np.spacing(1.0)", constant=np.spacing(1.0)),
    "realmax": literal(np.finfo(float).max),
    "realmin": literal(np.finfo(float).tiny),
    "i": literal(1j),
    "j": literal(1j),
}
# NumPy's names for the functions of one real number, and for those that take a complex one too.
_REAL = {name: name for name in "floor ceil sign deg2rad rad2deg expm1".split()} | {
    "fix": "trunc",
    "degtorad": "deg2rad",
    "radtodeg": "rad2deg",
    "atan": "arctan",
    "asinh": "arcsinh",
}
_ANY = {name: name for name in "sin cos tan sinh cosh tanh exp conj".split()}
# The functions that give a complex result outside these bounds.
_BOUNDED = {
    "sqrt": ("sqrt", 0, np.inf),
    "log": ("log", 0, np.inf),
    "log2": ("log2", 0, np.inf),
    "log10": ("log10", 0, np.inf),
    "log1p": ("log1p", -1, np.inf),
    "asin": ("arcsin", -1, 1),
    "acos": ("arccos", -1, 1),
    "atanh": ("arctanh", -1, 1),
    "acosh": ("arccosh", 1, np.inf),
}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "coth": "tanh"}
_OPERATORS = {
    "plus": "+",
    "minus": "-",
    "times": ".*",
    "rdivide": "./",
    "mtimes": "*",
    "mldivide": "\\",
    "mrdivide": "/",
    "power": ".^",
    "mpower": "^",
    "and": "&",
    "or": "|",
}


def _numpy(name: str, *values: Value, kind: str | None = None) -> Value:
    return elementwise(f"np.{name}", getattr(np, name), list(values), kind)


def _helper(name: str, *values: Value) -> Value:
    return elementwise(f"matlab.{name}", getattr(matlab, name), list(values))


@builtin(*_CONSTANTS)
def _constant(call: Call) -> Value:
    call.expect(0)
    return _CONSTANTS[call.name]


@builtin(*_REAL)
def _real_function(call: Call) -> Value:
    return _numpy(_REAL[call.name], *call.numbers(1))


@builtin(*_ANY)
def _any_function(call: Call) -> Value:
    return _numpy(call.name, as_number(call.expect(1)[0]))


@builtin(*_BOUNDED)
def _bounded(call: Call) -> Value:
    """Outside its bounds, a value that is not known on import gives NaN, never a wrong number."""
    name, least, most = _BOUNDED[call.name]
    x = as_number(call.expect(1)[0])
    known = x.kind == "number" and x.constant is not None
    if x.kind == "complex" or (known and np.any((x.constant < least) | (x.constant > most))):
        if least != 0:
            raise NotUnderstood(f"this {call.name} is complex, which is not translated")
        return elementwise(f"np.emath.{name}", getattr(np.emath, name), [x], "complex")
    return replace(_numpy(name, x), may_be_complex=not x.is_fixed)


@builtin("abs", "real", "imag", "angle")
def _part(call: Call) -> Value:
    x = as_number(call.expect(1)[0])
    if call.name == "abs":
        return elementwise("abs", np.abs, [x], "number")
    return _numpy(call.name, x, kind="number")


@builtin("complex")
def _complex(call: Call) -> Value:
    real, imaginary = call.numbers(2)
    return binary("+", real, binary("*", literal(1j), imaginary))


@builtin(*_RECIPROCALS)
def _reciprocal(call: Call) -> Value:
    return binary("./", literal(1), _numpy(_RECIPROCALS[call.name], *call.numbers(1)))


@builtin("sind", "cosd")
def _of_degrees(call: Call) -> Value:
    return _helper(call.name, *call.numbers(1))


@builtin("tand", "cotd", "secd", "cscd")
def _ratio_of_degrees(call: Call) -> Value:
    (x,) = call.numbers(1)
    sine, cosine, one = _helper("sind", x), _helper("cosd", x), literal(1)
    ratios = {"tand": (sine, cosine), "cotd": (cosine, sine), "secd": (one, cosine)}
    return binary("./", *ratios.get(call.name, (one, sine)))


@builtin("asind", "acosd", "atand", "atan2d")
def _in_degrees(call: Call) -> Value:
    function = {"atand": _real_function, "atan2d": _of_two}.get(call.name, _bounded)
    radians = function(replace(call, name=call.name[:-1]))
    assert isinstance(radians, Value)
    return _numpy("rad2deg", radians)


@builtin("atan2", "hypot")
def _of_two(call: Call) -> Value:
    return _numpy(call.name.replace("atan", "arctan"), *call.numbers(2))


@builtin("mod", "rem")
def _remainder(call: Call) -> Value:
    return _helper(call.name, *call.numbers(2))


@builtin("wrapTo2Pi", "wrapTo360", "wrapToPi", "wrapTo180")
def _wrapped(call: Call) -> Value:
    turn = literal(360) if call.name.endswith("0") else binary("*", literal(2), _CONSTANTS["pi"])
    name = "wrap_about_zero" if call.name in ("wrapToPi", "wrapTo180") else "wrap_from_zero"
    return _helper(name, *call.numbers(1), turn)


@builtin("round")
def _round(call: Call) -> Value:
    x, *digits = call.numbers(1, 2)
    if not digits:
        return _helper("round", x)
    scale = literal(10.0 ** min(abs(call.integer(1)), 300))
    there, back = ("*", "/") if call.integer(1) >= 0 else ("/", "*")
    return binary(back, _helper("round", binary(there, x, scale)), scale)


@builtin("square")
def _square(call: Call) -> Value:
    return _helper("square", *call.numbers(1, 2))


@builtin("nthroot")
def _nthroot(call: Call) -> Value:
    x, degree = call.numbers(2)
    if call.integer(1) % 2 == 0:
        return _helper("power", x, binary("/", literal(1), degree))
    root = _helper("power", _numpy("abs", x), binary("/", literal(1), degree))
    return binary(".*", _numpy("sign", x), root)


@builtin("db2mag")
def _db2mag(call: Call) -> Value:
    return binary(".^", literal(10), binary("/", call.numbers(1)[0], literal(20)))


@builtin("mag2db")
def _mag2db(call: Call) -> Value:
    return binary("*", literal(20), _numpy("log10", *call.numbers(1)))


@builtin("isnan", "isinf", "isfinite")
def _test(call: Call) -> Value:
    return _numpy(call.name, *call.numbers(1), kind="logical")


@builtin("double", "single")
def _double(call: Call) -> Value:
    if call.name == "single":
        call.scope.note("single(...) keeps double precision")
    return as_float(as_number(call.expect(1)[0]))


@builtin("logical", "boolean")
def _logical(call: Call) -> Value:
    return as_logical(call.expect(1)[0])


@builtin("not")
def _not(call: Call) -> Value:
    return unary("~", call.expect(1)[0])


@builtin("xor")
def _xor(call: Call) -> Value:
    return binary("~=", *map(as_logical, call.expect(2)))


@builtin(*_OPERATORS)
def _operator(call: Call) -> Value:
    return binary(_OPERATORS[call.name], *call.expect(2))
