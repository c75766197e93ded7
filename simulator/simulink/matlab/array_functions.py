"""MATLAB's functions that make, measure, rearrange and look up arrays."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from erocket import matlab
from erocket.simulink.matlab.arrays import concatenate, empty
from erocket.simulink.matlab.indexing import read
from erocket.simulink.matlab.operators import (
    as_matrix,
    as_vector,
    binary,
    from_matrix,
    numeric,
    transpose,
)
from erocket.simulink.matlab.registry import Call, builtin
from erocket.simulink.matlab.values import (
    ATOM,
    CHOICE,
    SCALAR,
    UNKNOWN,
    NotUnderstood,
    Shape,
    Value,
    derived,
    dimensions,
    literal,
    numpy_size,
)

_FILLS = {"zeros": 0.0, "ones": 1.0, "true": True, "false": False}
_FILLS |= {"inf": np.inf, "Inf": np.inf, "nan": np.nan, "NaN": np.nan}


def _size(call: Call, start: int = 0) -> Shape:
    """The size that the arguments from `start` give: `n`, `m, n` or `[m n]`."""
    given = call.arguments[start:]
    if given and given[-1].kind == "text" and given[-1].constant == "double":
        given = given[:-1]
    if len(given) == 1 and given[0].size in (2, 3):
        given = [read(given[0], [literal(i + 1)], call.scope) for i in range(given[0].size)]
    lengths = [max(call.scope.integer(each, f"a size for {call.name}"), 0) for each in given] or [1]
    if any(length != 1 for length in lengths[2:]):
        raise NotUnderstood("arrays of more than two dimensions are not translated")
    return lengths[0], lengths[:2][-1]


@builtin(*_FILLS)
def _filled(call: Call) -> Value:
    shape, fill = _size(call), literal(_FILLS[call.name])
    if shape == SCALAR or 0 in shape:
        return fill if shape == SCALAR else empty(shape)
    size, plain = numpy_size(shape), call.name in ("zeros", "ones")
    code = f"np.{call.name}({size})" if plain else f"np.full({size}, {fill.code})"
    return derived(code, shape, [], lambda: np.full(shape, fill.number), fill.kind)


@builtin("eye")
def _eye(call: Call) -> Value:
    rows, columns = shape = _size(call)
    if shape == SCALAR or 0 in shape:
        return literal(1) if shape == SCALAR else empty(shape)
    code = f"np.eye({rows})" if rows == columns else f"np.eye({rows}, {columns})"
    return derived(from_matrix(code, shape), shape, [], lambda: np.eye(rows, columns))


@builtin("linspace", "logspace")
def _spaced(call: Call) -> Value:
    first, last, *rest = call.numbers(2, 3)
    count = call.integer(2) if rest else {"linspace": 100, "logspace": 50}[call.name]
    to_pi = call.name == "logspace" and last.number == np.pi  # MATLAB then ends at π, not 10^π.
    if count < 2 or first.ndim or last.ndim or to_pi:
        raise NotUnderstood(f"this form of {call.name} is not translated")
    code = f"np.{call.name}({first.code}, {last.code}, {count})"
    function = getattr(np, call.name)
    return derived(
        code, (1, count), [first, last], lambda a, b: function(a.item(), b.item(), count)
    )


@builtin("size")
def _size_of(call: Call) -> Value | list[Value]:
    if call.expect(1, 2)[0].kind in ("system", "text"):
        raise NotUnderstood(f"the size of a {call.arguments[0].kind} is not translated")
    lengths = (*call.shape(0), *[1] * call.count)
    if len(call.arguments) == 2:
        if call.integer(1) < 1:
            raise NotUnderstood("a dimension is counted from 1")
        return literal(lengths[min(call.integer(1), 3) - 1])
    return [literal(each) for each in lengths] if call.count > 1 else literal(lengths[:2])


@builtin("length", "numel", "isempty", "isscalar", "isvector", "isrow", "iscolumn")
def _measure(call: Call) -> Value:
    (x,) = call.expect(1)
    if call.name == "isempty" and x.unset:
        if x.unset == UNKNOWN:
            raise NotUnderstood(
                "whether the variable is empty depends on the way that the code takes"
            )
        return Value(x.unset, kind="logical", precedence=ATOM if x.unset.isidentifier() else CHOICE)
    if x.kind == "system":
        raise NotUnderstood(f"{call.name} of a system is not translated")
    if x.shape is None:
        return Value("1", kind="logical" if call.name.startswith("is") else "number")
    rows, columns = x.shape
    answers = {
        "length": max(rows, columns) if x.size else 0,
        "numel": x.size,
        "isempty": not x.size,
        "isscalar": x.is_scalar,
        "isvector": 1 in x.shape,
        "isrow": rows == 1,
        "iscolumn": columns == 1,
    }
    return literal(answers[call.name])


@builtin("reshape")
def _reshape(call: Call) -> Value:
    x = numeric(call.expect(2, 3)[0])
    given = call.arguments[1:]
    if len(given) == 2 and (given[0].size == 0) != (given[1].size == 0):
        if x.size is None:
            return x
        known = call.integer(1 if given[0].size else 2)
        other = x.size // max(known, 1)
        shape = (known, other) if given[0].size else (other, known)
    else:
        shape = _size(call, 1)
    if x.size not in (None, shape[0] * shape[1]) or (len(given) == 1 and given[0].is_scalar):
        raise NotUnderstood("reshape must keep the number of elements")
    if shape == x.shape:
        return x
    code = as_vector(replace(x, code=x.within(ATOM), precedence=ATOM))
    if dimensions(shape) == 2:
        code += f".reshape({shape[1]}, {shape[0]}).T"
    return derived(code, shape, [x], lambda a: a.reshape(shape, order="F"), x.kind)


@builtin("repmat")
def _repmat(call: Call) -> Value:
    x = numeric(call.expect(2, 3)[0])
    times = _size(call, 1)
    if x.shape is None or times == SCALAR:
        return x
    shape = (x.shape[0] * times[0], x.shape[1] * times[1])
    if 0 in shape:
        return empty(shape)
    code = f"np.tile({as_matrix(x)}, {times})"
    if dimensions(shape) == 1:
        code = f"np.tile({x.code}, {max(times)})"
    return derived(code, shape, [x], lambda a: np.tile(a, times), x.kind)


@builtin("horzcat", "vertcat")
def _joined(call: Call) -> Value:
    parts = call.arguments
    return concatenate([parts] if call.name == "horzcat" else [[each] for each in parts])


@builtin("transpose", "ctranspose")
def _transpose(call: Call) -> Value:
    return transpose(call.expect(1)[0], call.name == "ctranspose")


@builtin("squeeze", "full")
def _unchanged(call: Call) -> Value:
    return numeric(call.expect(1)[0])


@builtin("find")
def _find(call: Call) -> Value:
    x = numeric(call.expect(1, 2)[0])
    if x.constant is None or x.shape is None:
        raise NotUnderstood("the number of elements that find gives is not known on import")
    call.scope.pin(x)
    found = np.flatnonzero(x.constant.T)[: call.integer(1) if call.arguments[1:] else None] + 1.0
    if not found.size and x.shape in (SCALAR, (0, 0)):
        return empty()
    return literal(found[None, :] if x.shape[0] == 1 else found[:, None])


@builtin("isequal", "strcmp")
def _same(call: Call) -> Value:
    a, b = call.expect(2)
    if a.kind == b.kind == "text":
        return literal(a.constant == b.constant)
    if call.name == "strcmp":
        raise NotUnderstood("strcmp is translated only for two texts")
    if numeric(a).shape != numeric(b).shape and a.shape and b.shape:
        return literal(False)
    equal = binary("==", a, b)
    return derived(f"np.all({equal.code})", SCALAR, [equal], np.all, "logical")


@builtin("struct")
def _struct(call: Call) -> Value:
    names, values = call.arguments[::2], call.arguments[1::2]
    named = all(each.kind == "text" and each.constant.isidentifier() for each in names)
    if len(names) != len(values) or not named or any(each.kind == "cell" for each in values):
        raise NotUnderstood("struct is translated only for pairs of a name and one value")
    fields = {name.constant: value for name, value in zip(names, values, strict=True)}
    return Value("None", kind="struct", fields=fields)


@builtin("cell")
def _cell(call: Call) -> Value:
    shape = _size(call)
    if min(shape) > 1 or max(shape) > 1000:
        raise NotUnderstood("only a short row or column of cells is translated")
    return Value("None", shape, "cell", items=(empty(),) * (shape[0] * shape[1]))


@builtin("deal")
def _deal(call: Call) -> list[Value]:
    return call.arguments * call.count if len(call.arguments) == 1 else call.expect(call.count)


@builtin("interp1")
def _interp1(call: Call) -> Value:
    points, values, at = replace(call, arguments=call.expect(3, 5)[:3]).numbers(3)
    options = call.arguments[3:]
    if options and (options[0].kind != "text" or options[0].constant != "linear"):
        raise NotUnderstood("of the methods of interp1, only linear is translated")
    if (
        points.shape
        and values.shape
        and not (points.ndim == values.ndim == 1 and points.size == values.size)
    ):
        raise NotUnderstood("interp1 is translated only for two vectors of one length")
    operands = [points, values, at, *options[1:]]
    if options[1:] and not (
        options[1].constant == "extrap" if options[1].kind == "text" else options[1].is_scalar
    ):
        raise NotUnderstood("this option of interp1 is not translated")
    code = f"matlab.interp1({', '.join(each.code for each in operands)})"
    return derived(
        code, at.shape, operands, lambda x, y, *rest: matlab.interp1(x.ravel(), y.ravel(), *rest)
    )
