"""NumPy's functions as traced code sees them. Whatever is not listed here is not compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from erocket.model.tracing import linear_algebra
from erocket.model.tracing.operations import where
from erocket.model.tracing.symbols import (
    Symbol,
    Untraceable,
    as_symbols,
    elementwise,
    is_symbolic,
    lifted,
    lowered,
    objects,
    unsupported,
)

# These only move elements about, or use operators and ufuncs on them.
_STRUCTURAL = """
    append atleast_1d atleast_2d block broadcast_to column_stack concatenate convolve cumprod
    cumsum delete diag diagonal diff dot expand_dims flip hstack inner insert kron ndim outer prod
    ravel repeat reshape roll shape size squeeze stack sum swapaxes tile trace transpose tril triu
    vstack max min amax amin all any polyval real
""".split()
# These are pure, but take no Symbols.
_CONSTANT_ONLY = """
    arange linspace eye identity empty ones zeros empty_like ones_like zeros_like finfo allclose
    isclose array_equal argmax argmin argsort sort poly roots std var median cond eigvals eigvalsh
    matrix_rank pinv cholesky
""".split()


def traceable(function: Any) -> Callable[..., Any] | None:
    """The traced counterpart of a NumPy function."""
    if isinstance(function, np.ufunc):
        return partial(_call_ufunc, function)
    return _TRACED.get(function)


def _call_ufunc(ufunc: np.ufunc, *operands: Any, **options: Any) -> Any:
    return lifted(ufunc(*map(_dispatching, operands), **options))


def _dispatching(value: Any) -> Any:
    """Lists of Symbols as arrays, so that NumPy hands them back to us."""
    if isinstance(value, (list, tuple)) and is_symbolic(value):
        return as_symbols(value)
    return lifted(value) if isinstance(value, np.ndarray) and value.dtype == object else value


def _structural(function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    if options.get("dtype") in (float, np.float64):
        del options["dtype"]
    joins = function in (np.concatenate, np.hstack, np.vstack, np.stack, np.column_stack, np.block)
    result = function(*(args if joins else map(_dispatching, args)), **options)
    # Lifting floats copies them, which would cut a view off from its array.
    shared = isinstance(result, np.ndarray) and any(
        type(arg) is np.ndarray and arg.dtype == float and np.may_share_memory(arg, result)
        for arg in args
    )
    return result if shared else lifted(result)


def _either(function: Any, symbolic: Any, *args: Any, **options: Any) -> Any:
    if "out" in options:
        raise unsupported(f"np.{function.__name__} with out=")
    if not is_symbolic([*args, *options.values()]):
        plain = {key: lowered(value) for key, value in options.items()}
        return lifted(function(*lowered(args), **plain))
    if symbolic is None:
        raise unsupported(f"np.{function.__name__} of a signal")
    return symbolic(*args, **options)


def _filled(value: float) -> Callable[..., Any]:
    return lambda like, dtype=float: _full(np.shape(like), value, dtype)


def _full(shape: Any, fill_value: Any, dtype: Any = float) -> Any:
    return _array(np.broadcast_to(objects(fill_value), shape), dtype)


def _array(values: Any, dtype: Any = None, ndmin: int = 0) -> Any:
    array = np.array(values, dtype=object, ndmin=ndmin)
    if any(isinstance(item, (np.ndarray, list, tuple)) for item in array.flat):
        # Arrays of no dimension stay whole in an object array; ragged ones are an error.
        array = np.reshape([objects(item).item() for item in array.flat], array.shape)
    return lifted(array) if dtype is None else lifted(objects(array)).astype(dtype)


def _asarray(values: Any, dtype: Any = None) -> Any:
    if isinstance(values, np.ndarray) and values.dtype == object and dtype in (None, float):
        if any(isinstance(item, Symbol) and item.truth for item in values.flat):
            return _array(values, dtype)
        return lifted(values)  # the same array, as in NumPy
    return np.asarray(values, dtype) if not is_symbolic(values) else _array(values, dtype)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, **named: Any) -> Any:
    low, high = named.pop("min", a_min), named.pop("max", a_max)
    if named:
        raise unsupported(f"np.clip with {', '.join(named)}")
    a = _dispatching(a) if low is None else np.maximum(_dispatching(a), _dispatching(low))
    return a if high is None else np.minimum(a, _dispatching(high))


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = elementwise(where, condition, choice, default)
    return default


def _searchsorted(a: Any, v: Any, side: str = "left") -> Any:
    def position(value: Any) -> Any:
        return sum(1.0 * (value > edge if side == "left" else value >= edge) for edge in a)

    return elementwise(position, v)


def _take(a: Any, indices: Any, axis: int | None = None) -> Any:
    if not isinstance(indices, Symbol) or axis not in (None, 0):
        return lifted(np.take(objects(a), indices, axis=axis))
    rows = objects(a).ravel() if axis is None else objects(a)
    inside = (indices >= 0) & (indices < len(rows))
    return _select([indices == i for i in range(len(rows))], rows, where(inside, 0.0, np.nan))


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    def value_at(query: Any) -> Any:
        value = fp[0] if left is None else left
        for i in range(len(xp) - 1):
            if xp[i + 1] > xp[i]:
                slope = (fp[i + 1] - fp[i]) / (xp[i + 1] - xp[i])
                value = where(query >= xp[i], slope * (query - xp[i]) + fp[i], value)
        value = where(query >= xp[-1], fp[-1], value)
        value = value if right is None else where(query > xp[-1], right, value)
        return where(query != query, np.nan, value)

    return elementwise(value_at, x)


def _mean(a: Any, axis: int | None = None) -> Any:
    a = as_symbols(a)
    return np.sum(a * 1.0, axis=axis) / (a.size if axis is None else a.shape[axis])


def _norm(x: Any, ord: Any = None, axis: int | None = None) -> Any:
    x = as_symbols(x)
    if ord is None or (ord == 2 and x.ndim == 1):
        return np.sqrt(np.sum(x * x, axis=axis))
    if x.ndim == 1 and ord in (1, np.inf):
        return np.sum(abs(x)) if ord == 1 else np.max(abs(x))
    raise unsupported("this kind of np.linalg.norm")


def _cross(a: Any, b: Any) -> Any:
    (a0, a1, a2), (b0, b1, b2) = objects(a).T, objects(b).T
    return as_symbols([a1 * b2 - a2 * b1, a2 * b0 - a0 * b2, a0 * b1 - a1 * b0]).T


class Concatenator:
    """np.r_, for numbers and vectors."""

    def __getitem__(self, parts: Any) -> Any:
        parts = parts if isinstance(parts, tuple) else (parts,)
        if not is_symbolic(parts):
            return lifted(np.r_[lowered(parts)])
        if any(isinstance(part, (str, slice)) for part in parts):
            raise Untraceable("np.r_ mixes signals with a slice or a string", "use np.concatenate")
        return lifted(np.concatenate([np.atleast_1d(objects(part)) for part in parts]))


def _named(name: str) -> Any:
    return getattr(np, name, None) or getattr(np.linalg, name)


_SYMBOLIC: dict[Any, Callable[..., Any] | None] = {
    **{_named(name): None for name in _CONSTANT_ONLY},
    np.array: _array,
    np.copy: _array,
    np.full: _full,
    np.full_like: lambda a, fill_value, dtype=float: _full(np.shape(a), fill_value, dtype),
    np.zeros_like: _filled(0.0),
    np.empty_like: _filled(0.0),
    np.ones_like: _filled(1.0),
    np.where: partial(elementwise, where),
    np.clip: _clip,
    np.select: _select,
    np.searchsorted: _searchsorted,
    np.take: _take,
    np.interp: _interp,
    np.mean: _mean,
    np.cross: _cross,
    np.round: lambda a, decimals=0: np.rint(_dispatching(a) * 10.0**decimals) / 10.0**decimals,
    np.isscalar: lambda element: isinstance(element, Symbol),
    np.linalg.norm: _norm,
    **linear_algebra.FUNCTIONS,
}
_SYMBOLIC[np.around] = _SYMBOLIC[np.round]

_TRACED: dict[Any, Callable[..., Any]] = {
    **{_named(name): partial(_structural, _named(name)) for name in _STRUCTURAL},
    **{function: partial(_either, function, traced) for function, traced in _SYMBOLIC.items()},
    np.asarray: _asarray,
}
