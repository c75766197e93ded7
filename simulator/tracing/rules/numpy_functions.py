"""NumPy's functions as traced code sees them.

Apart from ufuncs, a function is compiled only if it is in `_SYMBOLIC`, at the end of this file.
"""

from collections.abc import Callable, Hashable
from functools import partial, reduce
from typing import Any

import numpy as np

from erocket.tracing.kinds import FLOATS, NP_BOOL, NP_FLOAT, NP_INT
from erocket.tracing.refusals import Untraceable, integer_array_refusal, unsupported
from erocket.tracing.rules import linear_algebra, searching
from erocket.tracing.rules.arrays import (
    array_of,
    as_operand,
    astype,
    choose,
    common_kind,
    resolved,
    scalar,
    with_plain_zeros,
)
from erocket.tracing.rules.operations import may_be_nan
from erocket.tracing.rules.python_numbers import Conversion
from erocket.tracing.symbols import (
    METHODS,
    Symbol,
    SymbolArray,
    as_plain,
    as_traced,
    converted,
    is_symbolic,
    objects,
)

# These only move elements about, and may give a view.
_VIEWS = """
    atleast_1d atleast_2d broadcast_to diag diagonal expand_dims flip fliplr flipud moveaxis ravel
    real reshape squeeze swapaxes transpose
""".split()
# These need only an array's shape, and their results need no conversion.
_ON_SHAPES = "ndim shape size split hsplit vsplit".split()
_JOINS = "block column_stack concatenate hstack stack vstack".split()
# NumPy's own code can run these on Symbols: it only moves elements, or uses operators and ufuncs.
_STRUCTURAL = """
    convolve cumprod cumsum delete diff inner kron outer prod ptp repeat roll sum tensordot tile
    trace trapezoid tril triu max min amax amin all any polyval
""".split()
# These have no side effects, but are compiled only if their arguments are constants.
_CONSTANT_ONLY = """
    arange eye identity empty ones zeros finfo argsort poly roots cond eigvals eigvalsh matrix_rank
    pinv linspace logspace diag_indices triu_indices tril_indices ix_ polyder nonzero flatnonzero
""".split()


def traceable(function: Any) -> Callable[..., Any] | None:
    """The traced form of a function of NumPy or SciPy, or None if there is none."""
    if isinstance(function, np.ufunc):
        return partial(_call_ufunc, function)
    return _TRACED.get(function) if isinstance(function, Hashable) else None


def _traceable_method(function: Any) -> Callable[..., Any]:
    if function not in _TRACED:
        raise unsupported(f"np.{function.__name__}")
    return _TRACED[function]


def _call_ufunc(ufunc: np.ufunc, *operands: Any, **options: Any) -> Any:
    if is_symbolic(operands) and getattr(np, ufunc.__name__, None) is not ufunc:
        raise unsupported(f"{ufunc.__name__} of a signal")
    return as_traced(ufunc(*map(as_operand, operands), **options))


def _call(function: Any, symbolic: Any, *args: Any, **options: Any) -> Any:
    """Call the traced form `symbolic` if an argument holds a Symbol, and else the real function."""
    if "out" in options:
        raise unsupported(f"np.{function.__name__} with out=")
    args = tuple(arg.cls if type(arg) is Conversion else resolved(arg) for arg in args)
    options = {k: v.cls if type(v) is Conversion else resolved(v) for k, v in options.items()}
    if function in _ALWAYS_TRACED or is_symbolic([*args, *options.values()]):
        if symbolic is None:
            raise unsupported(f"np.{function.__name__} of a signal")
        return symbolic(*args, **options)
    return as_traced(function(*as_plain(args), **{k: as_plain(v) for k, v in options.items()}))


def _as_array(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return as_traced(value) if value.dtype == object else value
    return array_of(value) if is_symbolic(value) else as_traced(np.array(as_plain(value)))


def _view(function: Any, a: Any, *args: Any, **options: Any) -> Any:
    """Call a function of `_VIEWS`. A view stays a view, so writing to it changes the array."""
    a = _as_array(a)
    result = function(a, *args, **options)
    if np.may_share_memory(a, result) or a.dtype != object:
        return result.view(SymbolArray) if result.dtype == object else result
    return converted(result, common_kind(a))


def _join(function: Any, parts: Any, *args: Any, dtype: Any = None, **options: Any) -> Any:
    """Call a function of `_JOINS`, and give the result the common type of the parts."""
    result = converted(function(parts, *args, **options), common_kind(parts))
    return result if dtype is None else astype(result, dtype)


def _structural(function: Any, *args: Any, **options: Any) -> Any:
    """Call a function of `_STRUCTURAL` on SymbolArrays, and give the result NumPy's type."""
    if options.get("dtype") in (float, np.float64):
        del options["dtype"]
        args = (converted(array_of(args[0]), NP_FLOAT), *args[1:])
    arrays = [array_of(arg) if type(arg) is Symbol else as_operand(arg) for arg in args]
    if function is np.trace and common_kind(arrays[0]) == NP_BOOL:
        arrays[0] = converted(arrays[0], NP_INT)
    return scalar(array_of(function(*arrays, **options)))


def _linear_algebra(function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """Call a rule of `linear_algebra`. An argument may be a pair, as `lu_factor` returns."""

    def prepared(arg: Any) -> Any:
        is_factor = type(arg) is tuple and len(arg) == 2 and np.ndim(arg[0]) > np.ndim(arg[1])
        return (prepared(arg[0]), arg[1]) if is_factor else with_plain_zeros(as_operand(arg))

    result = function(*map(prepared, args), **options)
    return np.float64(result) if type(result) is float else result


def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return _array(np.broadcast_to(array_of(fill_value), shape), dtype)


def _full_like(a: Any, fill_value: Any, dtype: Any = None) -> Any:
    types = {NP_FLOAT: float, NP_INT: int, NP_BOOL: bool}
    if dtype is None and common_kind(a) not in types:
        raise Untraceable("it makes an array that may be one of integers", "write 0.0 for 0")
    return _full(np.shape(a), fill_value, dtype or types[common_kind(a)])


def _array(values: Any, dtype: Any = None, *, ndmin: int = 0, copy: bool | None = True) -> Any:
    if type(values) is SymbolArray and not copy and not ndmin:
        return values if dtype is None else astype(values, dtype, copy=False)
    array = array_of(values, ndmin)
    return array if dtype is None else astype(array, dtype)


def _asarray(values: Any, dtype: Any = None) -> Any:
    if type(values) is SymbolArray or is_symbolic(values):
        return _array(values, dtype, copy=None)
    return as_traced(np.asarray(as_plain(values), dtype))


def _append(arr: Any, values: Any, axis: int | None = None) -> Any:
    parts = [array_of(part).ravel() if axis is None else part for part in (arr, values)]
    return _join(np.concatenate, parts, axis or 0)


def _insert(arr: Any, obj: Any, values: Any, axis: int | None = None) -> Any:
    if common_kind(arr) != NP_FLOAT:
        raise integer_array_refusal()
    return converted(np.insert(objects(array_of(arr)), obj, array_of(values), axis), NP_FLOAT)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, **named: Any) -> Any:
    low, high = named.pop("min", a_min), named.pop("max", a_max)
    if named:
        raise unsupported(f"np.clip with {', '.join(named)}")
    a = array_of(a) if low is None else np.maximum(as_operand(a), as_operand(low))
    return as_traced(scalar(a) if high is None else np.minimum(a, as_operand(high)))


def _mean(a: Any, axis: int | None = None) -> Any:
    a = converted(array_of(a), NP_FLOAT)
    return np.sum(a, axis=axis) / (a.size if axis is None else a.shape[axis])


def _average(a: Any, *, weights: Any = None) -> Any:
    return _mean(a) if weights is None else np.sum(array_of(a) * weights) / array_of(weights).sum()


def _var(a: Any, *, ddof: int = 0) -> Any:
    a = array_of(a)
    return np.sum((a - _mean(a)) ** 2) / max(a.size - ddof, 0)


def _norm(x: Any, ord: Any = None, axis: int | None = None) -> Any:
    x = converted(array_of(x), NP_FLOAT)
    if ord is None or (ord, x.ndim) in ((2, 1), ("fro", 2)):
        return np.sqrt(np.sum(x * x, axis=axis))
    if x.ndim == 1 and ord in (1, np.inf):
        return np.sum(abs(x)) if ord == 1 else np.max(abs(x))
    raise unsupported("this kind of np.linalg.norm")


def _cross(a: Any, b: Any) -> Any:
    a, b = np.broadcast_arrays(array_of(a), array_of(b), subok=True)
    (a0, a1, a2), (b0, b1, b2) = a.T, b.T
    return array_of([a1 * b2 - a2 * b1, a2 * b0 - a0 * b2, a0 * b1 - a1 * b0]).T


def _round(a: Any, decimals: int = 0) -> Any:
    a, scale = array_of(a), 10.0 ** abs(decimals)
    if common_kind(a) & ~FLOATS and decimals < 0:
        raise unsupported("rounding an integer to tens")
    if not common_kind(a) & FLOATS:
        return scalar(a)
    if decimals == 0:
        return np.rint(a)
    return np.rint(a * scale) / scale if decimals > 0 else np.rint(a / scale) * scale


def _isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    a, b = array_of(a), array_of(b) * 1.0
    return ((abs(a - b) <= atol + rtol * abs(b)) & np.isfinite(b)) | (a == b)


def _nan_to_num(x: Any, *, nan: Any = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    x, largest = array_of(x), np.finfo(float).max
    if not common_kind(x) & FLOATS:
        return scalar(x)
    high, low = largest if posinf is None else posinf, -largest if neginf is None else neginf
    result = choose(x != x, nan, choose(x == np.inf, high, choose(x == -np.inf, low, x)))
    if not any(map(may_be_nan, (nan, high, low))):
        for item in result.flat:
            if type(item) is Symbol:
                item.may_be_nan = False
    return scalar(result)


def _sinc(x: Any) -> Any:
    angle = np.pi * array_of(x)
    angle = choose(angle == 0, 1e-20, angle)
    return np.sin(angle) / angle


def _einsum(subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    if "," not in subscripts and isinstance(
        np.einsum(subscripts, np.zeros(np.shape(operands[0]))), np.ndarray
    ):
        raise unsupported("np.einsum of one array, which may give a view,")
    result = np.einsum(subscripts, *(objects(array_of(operand)) for operand in operands))
    return scalar(converted(result, common_kind(operands)))


class Concatenator:
    """Stands for `np.r_`. With signals, it joins only numbers and vectors."""

    def __getitem__(self, parts: Any) -> Any:
        parts = resolved(parts if isinstance(parts, tuple) else (parts,))
        if not is_symbolic(parts):
            return as_traced(np.r_[as_plain(parts)])
        if any(isinstance(part, (str, slice)) for part in parts):
            raise Untraceable("np.r_ mixes signals with a slice or a string", "use np.concatenate")
        return _join(np.concatenate, [array_of(part, ndmin=1) for part in parts])


def _each(names: list[str], how: Any) -> dict[Any, Any]:
    """The NumPy functions with these names, each mapped to `how` applied to it, or to None."""
    functions = [getattr(np, name, None) or getattr(np.linalg, name) for name in names]
    return {function: how and partial(how, function) for function in functions}


_np: Any = np  # mypy takes minutes to join the overloads of these keys
# The traced form of each function. None means that the function takes only constants.
_SYMBOLIC: dict[Any, Callable[..., Any] | None] = {
    **_each(_CONSTANT_ONLY, None),
    **_each(_VIEWS, _view),
    **_each(_ON_SHAPES, lambda function, a, *args, **named: function(_as_array(a), *args, **named)),
    **_each(_JOINS, _join),
    **_each(_STRUCTURAL, _structural),
    _np.array: _array,
    _np.asarray: _asarray,
    _np.copy: _array,
    _np.append: _append,
    _np.insert: _insert,
    _np.full: _full,
    _np.full_like: _full_like,
    _np.zeros_like: lambda a, dtype=None: _full_like(a, 0.0, dtype),
    _np.empty_like: lambda a, dtype=None: _full_like(a, 0.0, dtype),
    _np.ones_like: lambda a, dtype=None: _full_like(a, 1.0, dtype),
    _np.where: choose,
    _np.clip: _clip,
    _np.mean: _mean,
    _np.average: _average,
    _np.var: _var,
    _np.std: lambda a, *, ddof=0: np.sqrt(_var(a, ddof=ddof)),
    _np.count_nonzero: lambda a: np.sum(array_of(a).ravel() != 0),
    _np.cross: _cross,
    _np.round: _round,
    _np.around: _round,
    _np.fix: lambda x: np.trunc(as_operand(x)),
    _np.isclose: _isclose,
    _np.allclose: lambda *args, **named: _isclose(*args, **named).all().item(),
    _np.array_equal: lambda a, b: np.shape(a) == np.shape(b) and (array_of(a) == b).all().item(),
    _np.nan_to_num: _nan_to_num,
    _np.sinc: _sinc,
    _np.einsum: _einsum,
    _np.isscalar: lambda element: isinstance(element, Symbol),
    _np.linalg.norm: _norm,
    _np.linalg.multi_dot: lambda arrays: reduce(np.matmul, map(array_of, arrays)),
    **searching.FUNCTIONS,
    **{f: partial(_linear_algebra, traced) for f, traced in linear_algebra.FUNCTIONS.items()},
}
# These use their traced form even on constants, since they give a view or call the user's code.
_ALWAYS_TRACED = {*_each(_VIEWS + _ON_SHAPES, None), np.asarray, np.piecewise}
_TRACED = {function: partial(_call, function, traced) for function, traced in _SYMBOLIC.items()}

METHODS["function"] = _traceable_method
