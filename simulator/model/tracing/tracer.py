"""Traces one equation of a block."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from erocket.contracts import Array
from erocket.errors import describe, place_of
from erocket.model.tracing.reads import Reads
from erocket.model.tracing.sandbox import Sandbox
from erocket.model.tracing.symbols import (
    FAILURES,
    Symbol,
    Untraceable,
    as_symbols,
    unknowns,
    unsupported,
)
from erocket.model.tracing.tape import Tape, apply


@dataclass(frozen=True)
class Input:
    """What is known beforehand of one input of an equation."""

    sample: Any
    """A value of the type and shape that Python would get: a number or an array."""
    constant: bool = False
    """Whether it always has that value."""
    may_be_nan: bool = False


@dataclass(frozen=True)
class Trace:
    tape: Tape
    """From t, the state and every element of every input; to every element of every result,
    and last a truth value: whether Python would raise instead."""
    shapes: list[tuple[int, ...]]
    may_be_nan: list[bool]
    """For each result."""
    reads: Reads


def trace(
    equation: Callable[..., Any], inputs: Sequence[Input], state_size: int | None, ports: bool
) -> Trace:
    """Trace `equation(t, u, x)`, where x is None if `state_size` is. Raises only Untraceable.

    With `ports` it returns a list of results, and otherwise one result.
    """
    t, x = Symbol(), unknowns(state_size or 0)
    elements = [_unknowns_for(port) for port in inputs]
    u = [_argument(port, symbols) for port, symbols in zip(inputs, elements, strict=True)]
    sandbox = Sandbox()
    token = FAILURES.set([])
    try:
        with np.errstate(all="ignore"):
            given = sandbox.guard(equation)(t, u, None if state_size is None else as_symbols(x))
        if sandbox.fills_arrays and any(map(_is_integer_array, inputs)):
            # NumPy would round what goes into a copy of such an input, and Symbols cannot.
            raise Untraceable("it takes an array of integers", "write 1.0 for 1 upstream")
        if ports and not isinstance(given, (list, tuple)):
            raise Untraceable("its output is no list", "return one value for each port")
        results = list(map(_numbers, given if ports else [given]))
        fails = reduce(lambda a, b: apply("or", a, b), FAILURES.get() or [0.0])
    except Exception as error:
        raise _explained(error) from error
    finally:
        FAILURES.reset(token)
    flat = [item for result in results for item in result.flat]
    return Trace(
        Tape([t, *x, *(symbol for symbols in elements for symbol in symbols)], [*flat, fails]),
        [result.shape for result in results],
        [any(map(_may_be_nan, result.flat)) for result in results],
        sandbox.reads,
    )


def _unknowns_for(port: Input) -> list[Symbol]:
    truth = np.asarray(port.sample).dtype == bool
    return [Symbol(truth=truth, may_be_nan=port.may_be_nan) for _ in range(np.size(port.sample))]


def _argument(port: Input, symbols: list[Symbol]) -> Any:
    if not isinstance(port.sample, np.ndarray):
        return port.sample if port.constant else symbols[0]
    if port.constant:
        return as_symbols(port.sample) if port.sample.dtype == float else port.sample.copy()
    return as_symbols(symbols).reshape(port.sample.shape)


def _is_integer_array(port: Input) -> bool:
    return not port.constant and np.ndim(port.sample) > 0 and port.sample.dtype != float


def _may_be_nan(value: Any) -> bool:
    return value.may_be_nan if isinstance(value, Symbol) else not np.isfinite(value)


def _numbers(value: Any) -> Array:
    array = as_symbols(value)
    for index, item in np.ndenumerate(array):
        if isinstance(item, np.ndarray) and item.ndim == 0:
            array[index] = item = item.item()
        if not isinstance(item, (Symbol, int, float, np.floating, np.integer, np.bool_)):
            raise unsupported(f"a result of type {type(item).__name__}")
    return array


def _explained(error: BaseException) -> Untraceable:
    """The refusal, with the user's line before it."""
    place = getattr(error, "place", "") or place_of(error)
    cause = error.__cause__ if isinstance(error.__cause__, Untraceable) else error
    if isinstance(cause, Untraceable):
        reason, _, cure = str(cause).rpartition("; ")
        return Untraceable(f"{place}{reason}", cure, impure=cause.impure)
    if "read-only" in str(error):
        reason = f"{place}it writes into an array that outlives the call"
        return Untraceable(reason, "make a new array instead", impure=True)
    reason = f"{place}tracing it raised {describe(error).splitlines()[0]}"
    return Untraceable(reason, "use elementary NumPy")
