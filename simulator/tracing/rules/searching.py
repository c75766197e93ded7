"""NumPy's functions that search, sort and look up, traced without forking the path."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from erocket.tracing.kinds import NP_FLOAT, NP_INT
from erocket.tracing.refusals import unsupported
from erocket.tracing.rules.arrays import array_of, choose, common_kind, scalar
from erocket.tracing.rules.indexing import entry_at, is_whole_table, pick
from erocket.tracing.rules.operations import may_be_nan, node, where
from erocket.tracing.rules.python_numbers import exchange_sort
from erocket.tracing.symbols import (
    Symbol,
    as_traced,
    converted,
    elementwise,
    is_symbolic,
    objects,
    retyped,
)


def _position(value: Any, last: int) -> Any:
    """The value as an index that is known to lie between 0 and `last`."""
    index = retyped(value, NP_INT)
    if type(index) is Symbol:
        index.span = (0, last)
    return index


def _before(a: Any, b: Any) -> Any:
    """Whether `a` sorts before `b` in NumPy's order, in which NaN comes last."""
    return (a < b) | (np.isnan(b) & ~np.isnan(a)) if may_be_nan(b) else np.less(a, b)


def _along(function: Callable[[list[Any]], Any], a: Any, axis: int | None) -> Any:
    """Apply `function` to each line of elements along an axis, or to all if axis is None."""
    a = array_of(a)
    if axis is None or a.ndim == 1:
        return function(list(a.ravel()))
    lines = np.moveaxis(a, axis, -1)
    results = array_of([function(list(line)) for line in lines.reshape(-1, lines.shape[-1])])
    results = results.reshape(lines.shape[:-1] + results.shape[1:])
    return np.moveaxis(results, -1, axis) if results.ndim == a.ndim else results


def _arg_extreme(beats: np.ufunc, a: Any, axis: int | None = None) -> Any:
    """`np.argmax` or `np.argmin`. `beats` tells whether an item wins over the best so far."""

    def position(items: list[Any]) -> Any:
        best, index = items[0], 0
        for place, item in enumerate(items[1:], 1):
            wins = beats(item, best)
            if may_be_nan(item):  # the first NaN wins
                wins = wins | (np.isnan(item) & ~np.isnan(best))
            best, index = where(wins, item, best), where(wins, place, index)
        return _position(index, len(items) - 1)

    return _along(position, a, axis)


def _sort(a: Any, axis: int | None = -1, kind: str | None = None) -> Any:
    return _along(lambda items: array_of(exchange_sort(items, _before)), a, axis)


def _median(a: Any, axis: int | None = None) -> Any:
    def middle(items: list[Any]) -> Any:
        ordered, half = exchange_sort([item * 1.0 for item in items], _before), len(items) // 2
        value = ordered[half] if len(items) % 2 else (ordered[half - 1] + ordered[half]) / 2
        return where(may_be_nan(ordered[-1]) and np.isnan(ordered[-1]), np.nan, value)

    return _along(middle, a, axis)


def _searchsorted(a: Any, v: Any, side: str = "left") -> Any:
    if is_symbolic(a) or side not in ("left", "right") or not (np.diff(a) >= 0).all():
        raise unsupported("a search in a table that is not constant and ascending")

    def position(value: Any) -> Any:
        if type(value) is Symbol and is_whole_table(a):
            found = node(f"search_{side}", value, *a)
            found.may_be_nan = False
            return _position(found, len(a))
        # Counting from the end puts a NaN last, as NumPy does, since it fails every comparison.
        later = sum(1.0 * (value <= edge if side == "left" else value < edge) for edge in a)
        return _position(len(a) - later, len(a))

    return elementwise(position, scalar(v))


def _take(a: Any, indices: Any, axis: int | None = None) -> Any:
    rows, indices = array_of(a), scalar(indices)
    if axis is None:
        rows, axis = rows.ravel(), 0
    if type(indices) is Symbol and not indices.truth:
        return scalar(array_of(pick(list(np.moveaxis(rows, axis, 0)), indices)))
    if common_kind(indices) != NP_INT:
        raise unsupported("np.take with indices that are not integers")
    return scalar(array_of(rows[(slice(None),) * (axis % rows.ndim) + (indices,)]))


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = choose(condition, choice, default)
    return default


def _piecewise(x: Any, condlist: Any, funclist: Any, *args: Any, **options: Any) -> Any:
    x = array_of(x)
    if np.isscalar(condlist) or type(condlist) is Symbol or (x.ndim and not np.ndim(condlist[0])):
        condlist = [condlist]
    masks = [array_of(np.not_equal(condition, 0)) for condition in condlist]
    if len(funclist) == len(masks) + 1:
        masks.append(array_of(np.logical_not(reduce(np.logical_or, masks))))
    result = converted(np.zeros(x.shape), common_kind(x))
    for mask, piece in zip(masks, funclist, strict=True):
        result[mask] = piece(x[mask], *args, **options) if callable(piece) else piece
    return result


def _between_points(query: Symbol, xp: list[Any], fp: list[Any]) -> Symbol:
    """The straight line between the two points around `query`, which are found by one search."""
    first = _searchsorted(xp[1:-1], query, "right")
    (x0, x1), (f0, f1) = ([entry_at(i, table) for i in (first, first + 1)] for table in (xp, fp))
    value = (f1 - f0) / (x1 - x0) * (query - x0) + f0
    value.may_be_nan = query.may_be_nan  # an interval that holds the query has a width
    return value


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    xp, fp = list(converted(array_of(xp), NP_FLOAT)), list(converted(array_of(fp), NP_FLOAT))
    if is_symbolic(xp) or len(xp) != len(fp) or len(xp) < 2 or not (np.diff(xp) >= 0).all():
        raise unsupported("np.interp over points that are not constant and ascending")
    if any(map(may_be_nan, xp + fp)):
        raise unsupported("np.interp in a table that may hold NaN or infinity")

    def value_at(query: Any) -> Any:
        value = fp[0] if left is None else left
        if type(query) is Symbol and is_whole_table(xp):
            value = where(query >= xp[0], _between_points(query, xp, fp), value)
        else:
            for i in range(len(xp) - 1):
                if xp[i + 1] > xp[i]:
                    slope = (fp[i + 1] - fp[i]) / (xp[i + 1] - xp[i])
                    value = where(query >= xp[i], slope * (query - xp[i]) + fp[i], value)
        value = where(query >= xp[-1], fp[-1], value)
        value = value if right is None else where(query > xp[-1], right, value)
        if may_be_nan(query):
            value = where(query != query, np.nan, value)
        return retyped(value, NP_FLOAT)

    return as_traced(elementwise(value_at, objects(array_of(x))))


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.argmax: partial(_arg_extreme, np.greater),
    np.argmin: partial(_arg_extreme, np.less),
    np.sort: _sort,
    np.median: _median,
    np.searchsorted: _searchsorted,
    np.digitize: lambda x, bins, right=False: _searchsorted(bins, x, "left" if right else "right"),
    np.take: _take,
    np.select: _select,
    np.interp: _interp,
    np.piecewise: _piecewise,
}
"""The traced form of each function. It is used when an argument holds a Symbol."""
