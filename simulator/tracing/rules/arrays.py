"""Makes arrays of traced values with the types that NumPy would give them, and applies ufuncs."""

from functools import reduce
from typing import Any

import numpy as np

from erocket.tracing.kinds import FLOATS, KINDS, NP_BOOL, NP_FLOAT, NP_INT, promoted
from erocket.tracing.refusals import unsupported
from erocket.tracing.rules.operations import is_zero, node, where
from erocket.tracing.rules.typed_operations import integer_product
from erocket.tracing.symbols import (
    METHODS,
    OPERATIONS,
    Symbol,
    SymbolArray,
    as_plain,
    as_traced,
    converted,
    elementwise,
    fail_if,
    is_number,
    is_symbolic,
    kind_of,
    kind_of_array,
    objects,
    retyped,
)


class Deferred:
    """A value that becomes an array only when it must, because making the array forks the path."""

    def array(self) -> Any:
        raise NotImplementedError


def resolved(value: Any) -> Any:
    """The value with each Deferred in it, also inside lists and tuples, turned into its array."""
    if isinstance(value, Deferred):
        return value.array()
    return type(value)(map(resolved, value)) if type(value) in (list, tuple) else value


def scalar(value: Any) -> Any:
    """The one element of a 0-dimensional array. Any other value is returned as it is."""
    return value[()] if isinstance(value, np.ndarray) and not value.ndim else value


def common_kind(values: Any) -> int:
    """The kind of the elements of the array that NumPy would make of these nested values."""
    if isinstance(values, np.ndarray):
        return kind_of_array(values)
    if isinstance(values, (list, tuple, range)):
        return reduce(promoted, map(common_kind, values), NP_BOOL) if values else NP_FLOAT
    return promoted(NP_BOOL, kind_of(values))


def array_of(values: Any, ndmin: int = 0) -> Any:
    """`np.array` for values that may hold Symbols."""
    array = np.array(values, dtype=object, ndmin=ndmin)
    if not isinstance(values, np.ndarray):
        for index, item in enumerate(array.flat):
            if isinstance(item, np.ndarray):  # NumPy leaves a 0-dimensional array unopened
                array.flat[index] = scalar(item)
    return converted(array, common_kind(values))


def as_operand(value: Any) -> Any:
    """A list of Symbols, or an object array, as a SymbolArray, so that ufuncs on it are traced."""
    if isinstance(value, (list, tuple)) and is_symbolic(value):
        return array_of(value)
    return as_traced(value) if isinstance(value, np.ndarray) and value.dtype == object else value


def with_plain_zeros(value: Any) -> Any:
    """The array with 0.0 for each Symbol that is known to be zero, which linear algebra skips."""
    items = objects(value).ravel().tolist() if type(value) is SymbolArray and value.ndim else []
    zeros = [i for i, item in enumerate(items) if type(item) is Symbol and is_zero(item)]
    if zeros:
        value = value.copy()
        objects(value).flat[zeros] = 0.0
    return value


def truncated(value: Symbol) -> Symbol:
    """The value as an integer, rounded towards zero."""
    if not value.kind & FLOATS:
        return retyped(value, NP_INT)
    if value.may_be_nan:
        fail_if(~np.isfinite(value))
    result = node("sub", value, node("fmod", value, 1.0))  # never −0, unlike np.trunc
    result.kind, result.may_be_nan = NP_INT, False
    return result


def astype(values: Any, dtype: Any, copy: bool = True) -> Any:
    """The method `astype` of a Symbol or a SymbolArray."""
    kind = KINDS.get(np.dtype(dtype).type)
    if not copy and kind == common_kind(values):
        return values
    if not is_symbolic(values):
        return as_traced(as_plain(values).astype(dtype))
    if kind is None:
        raise unsupported(f"a signal of type {np.dtype(dtype)}")

    def cast(value: Any) -> Any:
        if kind == NP_BOOL:
            return np.not_equal(value, 0)
        return (
            truncated(value) if kind == NP_INT and type(value) is Symbol else retyped(value, kind)
        )

    result = elementwise(cast, values)
    return result if type(values) is Symbol else converted(result, kind)


def choose(condition: Any, a: Any, b: Any) -> Any:
    """`np.where`. Like NumPy's, it gives an array even for scalars, which `+=` changes in place."""
    kind = promoted(common_kind(a), common_kind(b))
    return converted(elementwise(where, *map(as_operand, (condition, a, b))), kind)


def _apply_ufunc(ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    """`__array_ufunc__` of Symbols and their arrays. It handles the options `out` and `where`."""
    name = ufunc.__name__
    if not options and method == "__call__" and name in OPERATIONS and all(map(is_number, inputs)):
        return OPERATIONS[name](*inputs)
    if any(isinstance(value, Deferred) for value in inputs):
        return NotImplemented
    (out,) = options.pop("out", None) or (None,)
    mask = options.pop("where", True)
    if method == "at" or (mask is not True and (out is None or method != "__call__")):
        raise unsupported(f"np.{name} with a mask")
    if not is_symbolic(inputs):
        result = as_traced(getattr(ufunc, method)(*as_plain(inputs), **options))
    else:
        result = _on_symbols(name, method, list(map(as_operand, inputs)), options)
    if out is None:
        return result
    if promoted(kind_of_array(out), common_kind(result)) != kind_of_array(out):
        raise unsupported("an operation in place on an array of integers")
    out[...] = result if mask is True else choose(mask, result, out)
    return out


def _on_symbols(name: str, method: str, inputs: list[Any], options: dict[str, Any]) -> Any:
    """A ufunc, or its method such as `reduce`, on inputs of which at least one holds a Symbol."""
    dtype = options.pop("dtype", None)
    kind = common_kind(inputs)
    if dtype is not None and not (name.startswith("logical") and np.dtype(dtype) == bool):
        if np.dtype(dtype) != float:
            raise unsupported(f"np.{name} with a dtype")
        inputs = [converted(value, NP_FLOAT) for value in inputs]
    elif method in ("reduce", "accumulate") and name in ("add", "multiply") and kind == NP_BOOL:
        inputs = [converted(inputs[0], NP_INT)]
    if name not in OPERATIONS or options.keys() - {"axis", "keepdims", "initial", "subok"}:
        raise unsupported(f"np.{name}" + "".join(f" with {key}=" for key in options))
    if name == "matmul":
        result = OPERATIONS[name](*(objects(with_plain_zeros(value)) for value in inputs))
        if kind == NP_INT:
            bound = OPERATIONS[name](*(objects(np.abs(converted(v, NP_FLOAT))) for v in inputs))
            result = elementwise(integer_product, result, bound)
        return scalar(converted(result, kind))
    if method == "__call__":
        return elementwise(OPERATIONS[name], *inputs)
    operand = objects(np.not_equal(inputs[0], 0) if name.startswith("logical") else inputs[0])
    if options.get("axis", 0) is None and not options.get("keepdims"):
        operand, options["axis"] = operand.ravel(), 0
    pairwise = np.frompyfunc(OPERATIONS[name], 2, 1)
    return as_traced(getattr(pairwise, method)(operand, *map(objects, inputs[1:]), **options))


METHODS.update(ufunc=_apply_ufunc, astype=astype)
