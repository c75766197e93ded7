"""Indexing of arrays and lists when an index or a mask depends on signals."""

import sys
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from erocket.tracing.kinds import FLOATS, NP_BOOL, NP_FLOAT, promoted
from erocket.tracing.refusals import Untraceable, integer_array_refusal
from erocket.tracing.rules.arrays import (
    Deferred,
    array_of,
    as_operand,
    astype,
    choose,
    common_kind,
    resolved,
    scalar,
)
from erocket.tracing.rules.operations import node, span_of, where
from erocket.tracing.symbols import (
    METHODS,
    PATH,
    Symbol,
    SymbolArray,
    as_plain,
    as_traced,
    converted,
    elementwise,
    fail_if,
    is_symbolic,
    kind_of,
    kind_of_array,
    objects,
    retyped,
)

_SHORTEST_TABLE = 4  # fewer entries are as quick to compare one by one


def _check_integer(index: Symbol) -> None:
    if index.kind & FLOATS:
        raise Untraceable("it uses a float as an index", "convert it with int()")


def _index(index: Symbol) -> int:
    """`Symbol.__index__`. Python's own sequences need an actual int, so each value gets a path."""
    _check_integer(index)
    return PATH.get().value_of(index, sys._getframe(2))


def _from_start(index: Symbol, count: int) -> Any:
    """An index that may be negative, counted from 0. The tape fails if it is out of range."""
    _check_integer(index)
    low, high = span_of(index)
    if low < -count or high >= count:
        fail_if((index < -count) | (index >= count))
    return where(index < 0, index + count, index) if low < 0 else index


def is_whole_table(entries: Sequence[Any]) -> bool:
    """Whether to record a search or a lookup among these entries as one operation."""
    return len(entries) >= _SHORTEST_TABLE and (path := PATH.get(None)) and path.whole_tables


def entry_at(position: Symbol, entries: Sequence[Any]) -> Symbol:
    """`entries[position]` as one operation. The position must lie within the entries."""
    entry = node("pick", position, *entries)
    entry.kind = reduce(promoted, set(map(kind_of, entries)), NP_BOOL)
    return entry


def pick(rows: Sequence[Any], index: Symbol) -> Any:
    """`rows[index]` without forking the path. All the rows must have the same shape."""
    position, result = _from_start(index, len(rows)), rows[-1]
    if is_whole_table(rows):
        columns = np.stack(list(map(objects, rows)), axis=-1)
        picked = np.empty(columns.shape[:-1], dtype=object)
        for place in np.ndindex(picked.shape):
            picked[place] = entry_at(position, list(columns[place]))
        return as_traced(picked[()])
    for row in reversed(range(len(rows) - 1)):
        result = elementwise(where, position == row, rows[row], result)
    return result


def _decided(part: Any, count: int) -> Any:
    """One part of a key, with each signal replaced by its value. This forks the path."""
    if type(part) is Symbol and part.truth:
        return bool(part)
    if type(part) is Symbol:
        position = _from_start(part, count)
        return next((row for row in range(count - 1) if position == row), count - 1)
    if isinstance(part, np.ndarray) and is_symbolic(part):
        return np.reshape([_decided(item, count) for item in objects(part).flat], part.shape)
    return as_plain(part) if isinstance(part, np.ndarray) else part


def _parts(array: Any, key: Any) -> list[tuple[Any, int]]:
    """Each comma-separated part of a key, with the length of the axis that it indexes."""
    parts = [scalar(as_operand(resolved(part))) for part in (key if type(key) is tuple else [key])]
    widths = [np.ndim(p) if _is_mask(p) else int(p is not None and p is not ...) for p in parts]
    lengths, axis = [], 0
    for part, width in zip(parts, widths, strict=True):
        lengths.append(array.shape[axis] if axis < array.ndim else 0)
        axis += array.ndim - sum(widths) if part is ... else width
    return list(zip(parts, lengths, strict=True))


def _is_mask(key: Any) -> bool:
    return isinstance(key, (np.ndarray, Symbol)) and common_kind(key) == NP_BOOL


def _is_plain(key: Any) -> bool:
    """Whether the key has only integers, slices, None and `...`, which NumPy can take as it is."""
    if type(key) is tuple:
        return all(map(_is_plain, key))
    return type(key) in (int, slice) or key is None or key is ...


def _covers(key: Any, array: Any) -> bool:
    """Whether the key is a traced mask with the same shape as the array."""
    return type(key) is SymbolArray and key.shape == array.shape and _is_mask(key)


def _getitem(array: SymbolArray, key: Any) -> Any:
    """`array[key]`. It forks the path only if the lookup cannot be done with `select`."""
    if not _is_plain(key):
        if _covers(key, array):
            return Selection(array.copy(), key.copy())
        parts = _parts(array, key)
        if (looked_up := _look_up(array, parts)) is not None:
            return looked_up
        key = tuple(_decided(*part) for part in parts)
    item = np.ndarray.__getitem__(array, key)
    if isinstance(item, np.ndarray) or (type(item) is Symbol and item.kind == NP_FLOAT):
        return item
    return retyped(item, kind_of_array(array))


def _look_up(array: SymbolArray, parts: list[tuple[Any, int]]) -> Any:
    """`array[key]` for a key with signals, without forking the path; or None if that cannot be."""
    key = [part for part, _ in parts]
    if len(key) == 1 and np.ndim(key[0]) and is_symbolic(key[0]) and not _is_mask(key[0]):
        frozen = array.view()
        frozen.flags.writeable = False
        rows = array_of([frozen[index] for index in objects(key[0]).flat])
        return rows.reshape(key[0].shape + array.shape[1:])
    for axis, (part, count) in enumerate(parts):
        if type(part) is Symbol and not part.truth:
            rows = [array[(*key[:axis], row, *key[axis + 1 :])] for row in range(count)]
            if not np.ndim(rows[0]):
                return pick(rows, part)
            if array.flags.writeable:  # the row is a view, which must follow later assignments
                return None
            result = pick(rows, part)
            result.flags.writeable = False
            return result
    return None


def _setitem(array: SymbolArray, key: Any, value: Any) -> None:
    """`array[key] = value`. A mask that covers the array needs no fork, and other signals do."""
    if _covers(key, array):
        if isinstance(value, Selection) and value.is_under(key):
            return _setitem(array, ..., choose(key, value.values, array))
        if not isinstance(value, Deferred) and not np.ndim(value):
            return _setitem(array, ..., choose(key, value, array))
    if not _is_plain(key):
        key = tuple(_decided(*part) for part in _parts(array, key))
    value, kind = resolved(value), kind_of_array(array)
    if kind == NP_BOOL:
        value = astype(array_of(value), bool)
    elif promoted(kind, common_kind(value)) != kind or kind & (kind - 1):
        raise integer_array_refusal()
    stored = objects(converted(array_of(value) if np.ndim(value) else value, kind))
    target = objects(array)
    if stored.ndim and not isinstance(target[key], np.ndarray):
        raise Untraceable("it puts an array into one element", "index that array first")
    target[key] = stored if stored.ndim else stored[()]


class Selection(Deferred, NDArrayOperatorsMixin):
    """`values[mask]`, whose length depends on signals.

    Elementwise operations are applied to all the values, selected or not, so `v[m] = -v[m]` does
    not fork the path. Any other use needs the real array, which forks at each element of the mask.
    """

    def __init__(self, values: Any, mask: Any) -> None:
        self.values, self._mask = values, mask
        self._array: Any = None

    def array(self) -> Any:
        if self._array is None:
            self._array = self.values[_decided(self._mask, 0)]
        return self._array

    def is_under(self, mask: Any) -> bool:
        """Whether this selection is still deferred, and was made with a mask equal to `mask`."""
        number = PATH.get().number
        if self._array is not None or mask.shape != self._mask.shape:
            return False
        return list(map(number, mask.flat)) == list(map(number, self._mask.flat))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        in_place = options.keys() == {"out"} and options["out"][0] is self
        if method == "__call__" and not ufunc.signature and (in_place or not options):
            operands = [
                v.values if isinstance(v, Selection) and v.is_under(self._mask) else scalar(v)
                for v in inputs
                if (v.is_under(self._mask) if isinstance(v, Selection) else not np.ndim(v))
            ]
            if len(operands) == len(inputs):
                if in_place:
                    ufunc(*operands, out=self.values)
                    return self
                return Selection(as_traced(ufunc(*operands)), self._mask)
        plain = {name: resolved(value) for name, value in options.items()}
        return getattr(ufunc, method)(*resolved(inputs), **plain)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(self.array(), dtype)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.array(), name)

    def __len__(self) -> int:
        return len(self.array())

    def __bool__(self) -> bool:
        return bool(self.array())

    def __iter__(self) -> Iterator[Any]:
        return iter(self.array())

    def __getitem__(self, key: Any) -> Any:
        return self.array()[key]

    def __setitem__(self, key: Any, value: Any) -> None:
        self.array()[key] = value


METHODS.update(index=_index, getitem=_getitem, setitem=_setitem)
