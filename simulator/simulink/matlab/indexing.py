"""MATLAB's indexing, which counts from 1 and runs down the columns, as NumPy's."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from erocket.simulink.matlab.arrays import empty
from erocket.simulink.matlab.operators import as_matrix, as_number, as_vector, numeric, size_text
from erocket.simulink.matlab.scope import Scope
from erocket.simulink.matlab.values import (
    ATOM,
    MOST_ELEMENTS,
    MOST_FOLDED,
    OR,
    SCALAR,
    SUM,
    NotUnderstood,
    Shape,
    Value,
    derived,
    dimensions,
    literal,
    numpy_size,
)

# A subscript is a value, or None for a bare colon.
Subscript = Value | None


@dataclass(frozen=True)
class _Index:
    """One subscript in Python. It is an int if it picks one element, else a slice or an array."""

    code: str
    shape: Shape
    positions: Any = None  # From 0, in column order, if they are known.
    reach: int = 0  # The length that the axis is known to need.

    @property
    def count(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def is_list(self) -> bool:
        return self.count != 1 and not re.fullmatch(r"[-\d:]*", self.code)


def extent(value: Value, position: int, count: int) -> int:
    """What `end` stands for in the subscript at `position`, of `count` subscripts."""
    if value.shape is None:
        raise NotUnderstood("`end` is used on a value whose size is not known")
    rows, columns = value.shape
    return rows * columns if count == 1 else (rows, columns, 1)[min(position, 2)]


def _index(subscript: Subscript, length: int, scope: Scope) -> _Index:
    if subscript is None:
        positions = np.arange(length) if length <= MOST_FOLDED else None
        return _Index("0" if length == 1 else ":", (length, 1), positions, length)
    if numeric(subscript).kind == "complex" or subscript.shape is None:
        raise NotUnderstood("an index must be real, and of a known size")
    shape, numbers = subscript.shape, subscript.constant
    if subscript.kind == "logical":
        if numbers is None:
            raise NotUnderstood("a logical index picks a number of elements that is not known")
        scope.pin(subscript)
        positions = np.flatnonzero(numbers.T)
        is_row = shape[0] == 1
        return _fixed(positions, (1, len(positions)) if is_row else (len(positions), 1))
    positions = None
    if numbers is not None:
        if not np.all((numbers >= 1) & (numbers <= MOST_ELEMENTS) & (np.floor(numbers) == numbers)):
            raise NotUnderstood("an index must be a whole number from 1, within the array")
        positions = numbers.T.ravel().astype(int) - 1
        if subscript.is_fixed or not positions.size:
            return _fixed(positions, shape)
        if positions.max() >= length:  # The array grows, so its size depends on the index.
            scope.pin(subscript)
            return _fixed(positions, shape)
    if subscript.whole and subscript.span and subscript.span[0] >= 1:
        return _Index(_less_one(subscript), shape, positions, subscript.span[1])
    code = subscript.code if subscript.is_scalar else as_vector(subscript)
    return _Index(f"matlab.index({code})", shape, positions)


def _less_one(value: Value) -> str:
    last = re.fullmatch(r"(.*) ([-+]) (\d+)", value.code) if value.precedence == SUM else None
    if not last:
        return f"{value.within(SUM)} - 1"
    offset = int(last[2] + last[3]) - 1
    return f"{last[1]} {'-' if offset < 0 else '+'} {abs(offset)}" if offset else last[1]


def _fixed(positions: np.ndarray, shape: Shape) -> _Index:
    """Known positions, as an int or a slice where they can be."""
    if not positions.size:
        return _Index(":0", shape, positions)
    first, last = int(positions[0]), int(positions[-1])
    steps = set(np.diff(positions).tolist())
    if not steps:
        code = str(first)
    elif len(steps) > 1 or 0 in steps:
        code = str(positions.tolist())
    elif (step := steps.pop()) > 0:
        code = f"{first or ''}:{last + 1}" + (f":{step}" if step > 1 else "")
    else:
        code = f"{first}:{last - 1 if last else ''}:{step}"
    return _Index(code, shape, positions, int(positions.max()) + 1)


def _indices(value: Value, subscripts: list[Subscript], scope: Scope) -> list[_Index]:
    for extra in subscripts[2:]:
        if extra is not None and not (extra.is_fixed and extra.number == 1):
            raise NotUnderstood("arrays of more than two dimensions are not translated")
    count = len(subscripts)
    return [_index(each, extent(value, i, count), scope) for i, each in enumerate(subscripts[:2])]


def _selector(shape: Shape, indices: list[_Index]) -> str | None:
    """What follows an array's name to pick the elements. None if it has to be made 2-D first."""
    if len(indices) == 1:
        (index,) = indices
        if dimensions(shape) == 0:
            return "" if index.code == "0" else None
        if dimensions(shape) == 1:
            return f"[{index.code}]"
        if index.code.isdigit():
            column, row = divmod(int(index.code), shape[0])
            return f"[{row}, {column}]"
        return f".T.flat[{index.code}]"
    rows, columns = indices
    if dimensions(shape) == 2:
        return _pair(rows, columns)
    if shape[1] == 1 and columns.code == "0":
        return _selector(shape, [rows])
    return _selector(shape, [columns]) if shape[0] == 1 and rows.code == "0" else None


def _pair(rows: _Index, columns: _Index) -> str:
    if rows.is_list and columns.is_list:
        return f"[np.ix_({rows.code}, {columns.code})]"
    return f"[{rows.code}, {columns.code}]"


def _places(indices: list[_Index], rows: int) -> Any:
    """Where the picked elements lie in column order, if that is known."""
    if any(each.positions is None for each in indices):
        return None
    if len(indices) == 1:
        return indices[0].positions
    if indices[0].count * indices[1].count > MOST_FOLDED:
        return None
    return np.add.outer(indices[1].positions * rows, indices[0].positions).ravel()


def read(value: Value, subscripts: list[Subscript], scope: Scope) -> Value:
    """`value(subscripts)`."""
    if not subscripts:
        return value
    operands = [numeric(value), *(each for each in subscripts if each is not None)]
    if any(each.shape is None for each in operands):
        single = all(each is not None and each.is_scalar for each in subscripts)
        return derived(f"{value.within(ATOM)}[0]", SCALAR if single else None, operands)
    assert value.shape
    indices = _indices(value, subscripts, scope)
    for position, index in enumerate(indices):
        if index.positions is not None and index.reach > extent(value, position, len(indices)):
            raise NotUnderstood(f"the index {index.reach} is outside a {size_text(value)} array")
    shape = (indices[0].count, indices[1].count) if len(indices) == 2 else indices[0].shape
    if len(indices) == 1 and subscripts[0] is not None and value.ndim == 1 and 1 in shape:
        shape = (1, indices[0].count) if value.shape[0] == 1 else (indices[0].count, 1)
    if 0 in shape:
        return empty(shape)
    selector = _selector(value.shape, indices)
    if selector in ("", "[:]"):
        return derived(value.code, shape, [value], lambda x: x, value.kind, value.precedence)
    if selector is None and len(indices) == 2:
        code = as_matrix(value) + _pair(*indices)
    elif selector is None or selector.startswith(".T"):
        code = as_vector(value) + ("" if indices[0].code == ":" else f"[{indices[0].code}]")
    else:
        code = value.within(ATOM) + selector
    if len(indices) == 1 and dimensions(shape) == 2:
        code += f".reshape({shape[1]}, {shape[0]}).T"
    result = derived(code, shape, operands, kind=value.kind)
    places = _places(indices, value.shape[0])
    if value.constant is None or places is None:
        return result
    return replace(result, constant=value.constant.T.ravel()[places].reshape(shape, order="F"))


def write(
    name: str, old: Value, subscripts: list[Subscript], new: Value, scope: Scope
) -> tuple[list[str], Value]:
    """The lines for `old(subscripts) = new`, which leave the result in the variable `name`."""
    numeric(old), numeric(new)
    operands = [old, new, *(each for each in subscripts if each is not None)]
    if not subscripts:
        raise NotUnderstood("an assignment to x() is not translated")
    if old.shape is None:
        return [], derived(name, None, operands)
    if any(each.shape is None for each in operands):
        new = replace(new, shape=SCALAR, constant=None)
        if any(each.shape is None for each in operands[2:]):
            return [], derived(name, old.shape, operands)
    assert new.shape
    if old.kind == "logical" != new.kind and old.size:
        # MATLAB makes the number a logical, and Octave makes the array one of numbers.
        if not (new.is_fixed and np.isin(new.constant, (0, 1)).all()):
            raise NotUnderstood("putting a number into a logical array is not translated")
        new = literal(new.constant != 0)
    kinds = {new.kind, old.kind} if old.size else {new.kind}
    kind = next(each for each in ("complex", "number", "logical") if each in kinds)
    dtype = {"complex": "complex", "number": "float", "logical": "bool"}[kind]
    mask = subscripts[0] if len(subscripts) == 1 else None
    if mask and mask.kind == "logical" and mask.shape == old.shape and new.is_scalar:
        code = f"np.where({mask.code}, {new.code}, {old.code})"
        if old.is_scalar:
            single = new if kind == "logical" else as_number(new)
            code = f"{single.within(OR)} if {mask.within(OR)} else {old.within(OR)}"
        scope.owned.discard(name)
        result = derived(name, old.shape, [mask, new, old], np.where, kind)
        return [f"{name} = {code}"], result

    indices = _indices(old, subscripts, scope)
    if old.shape == (0, 0) and len(indices) == 2:  # A colon takes its length from the new value.
        assert new.shape
        both = subscripts[0] is None and subscripts[1] is None
        for axis in (0, 1):
            if subscripts[axis] is None:
                whole = not both and indices[1 - axis].count == 1
                indices[axis] = _index(None, (new.size or 0) if whole else new.shape[axis], scope)
    _check_fit(indices, new)
    shape = _grown(old.shape, indices)
    if shape == old.shape and any(each.count == 0 for each in indices):
        return [], old
    if shape != old.shape and any(each.positions is None for each in indices):
        raise NotUnderstood("an array grows by an index that is not known on import")
    selector = _selector(shape, indices)
    if selector is None or 0 in shape or any(each.count == 0 for each in indices):
        raise NotUnderstood("this assignment may make the array grow, to a size that is not known")
    result = derived(name, shape, operands, kind=kind)
    places = _places(indices, shape[0])
    known = old.constant is not None and new.constant is not None and places is not None
    if known and shape[0] * shape[1] <= MOST_FOLDED:
        numbers = np.zeros(shape[::-1], complex if kind == "complex" else float)
        if old.size:
            numbers.T[: old.shape[0], : old.shape[1]] = old.constant
        numbers.flat[places] = new.constant.T.ravel()
        result = replace(result, constant=numbers.T)
    if shape == SCALAR:
        code = f"1.0 * {new.within(ATOM)}" if new.kind == "logical" != kind else new.code
        return [f"{name} = {code}"], result

    lines = []
    size = numpy_size(shape)
    typed = "" if dtype == "float" else f", dtype={dtype}"
    if not old.size:
        lines.append(f"{name} = np.zeros({size}{typed})")
    elif shape != old.shape:
        source = as_matrix(old) if dimensions(shape) == 2 else as_vector(old)
        lines.append(f"{name} = matlab.grown({source}, {size}{typed})")
    elif name not in scope.owned or old.code != name or kind != old.kind:
        lines.append(f"{name} = np.array({old.code}, dtype={dtype})")
    code = as_vector(new) if len(indices) == 1 and new.ndim == 2 else new.code
    scattered = selector.startswith(".T") or any(each.is_list for each in indices)
    if shape != old.shape and re.search(rf"\b{name}\b", code + selector):
        # The new value is worked out from the array as it was before it grew.
        held = scope.python_name("new value")
        lines.insert(0, f"{held} = {code}")
        code = held
    elif scattered and not new.is_scalar and re.search(rf"\b{name}\b", code):
        code = f"np.array({code})"  # Only a slice allows for a source that overlaps it.
    scope.owned.add(name)
    return [*lines, f"{name}{selector} = {code}"], result


def _check_fit(indices: list[_Index], new: Value) -> None:
    assert new.shape
    counts = [each.count for each in indices]
    same = [n for n in counts if n != 1] == [n for n in new.shape if n != 1]
    if not (new.is_scalar or same or counts == [new.size]):
        places = "×".join(map(str, counts))
        raise NotUnderstood(f"a {size_text(new)} value does not fit {places} places")


def _grown(shape: Shape, indices: list[_Index]) -> Shape:
    rows, columns = shape
    if len(indices) == 2:
        return max(rows, indices[0].reach), max(columns, indices[1].reach)
    reach = indices[0].reach
    if reach <= rows * columns:
        return shape
    if rows == 1 or shape == (0, 0):
        return 1, reach
    if columns == 1 and rows:
        return reach, 1
    raise NotUnderstood("a matrix cannot grow by one index")


def delete(old: Value, subscripts: list[Subscript], scope: Scope) -> Value:
    """What is left after `old(subscripts) = []`."""
    picked = [i for i, each in enumerate(subscripts) if each is not None]
    if len(picked) != 1 or len(subscripts) > 2 or (len(subscripts) == 1 and old.ndim == 2):
        raise NotUnderstood("only whole rows, columns, or elements of a vector can be deleted")
    (axis,) = picked
    subscript, length = subscripts[axis], extent(old, axis, len(subscripts))
    index = _index(subscript, length, scope)
    if subscript is None or index.positions is None or index.reach > length or length > MOST_FOLDED:
        raise NotUnderstood("the elements to delete must be known on import, and in the array")
    scope.pin(subscript)
    kept = np.setdiff1d(np.arange(length), index.positions) + 1
    rest = list(subscripts)
    rest[axis] = Value("", (1, len(kept)), constant=kept)
    return read(old, rest, scope)
