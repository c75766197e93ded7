"""Helps a rule to write a block's arguments, and to make one block for each element of a vector."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from erocket.simulink.library._formulas import fed, numbers
from erocket.simulink.matlab.operators import binary
from erocket.simulink.matlab.values import (
    ATOM,
    CHOICE,
    SCALAR,
    NotUnderstood,
    Shape,
    Value,
    literal,
    numpy_size,
)
from erocket.simulink.rules import Source, Translation
from erocket.simulink.signals import Period


def scalar(block: Translation, parameter: str) -> Value:
    if not (value := numbers(block, parameter)).is_scalar:
        raise NotUnderstood(f"{parameter} = {block.text(parameter)} must be one number")
    return value


def seconds_of(period: Period) -> Value:
    """A sample time as a value, for use in an expression."""
    is_one_word = period.code.replace(".", "").replace("_", "").isalnum()
    return Value(
        period.code,
        constant=float(period),
        precedence=ATOM if is_one_word else CHOICE,
        depends=frozenset()
        if period.code[0].isdigit() and is_one_word
        else frozenset([period.code]),
    )


def resolve_poles(block: Translation, poles: Any) -> None:
    """Ask for a solver and a step that suit these poles."""
    block.poles += [complex(pole) for pole in np.ravel(poles) if np.isfinite(pole)]


def is_always(value: Value, number: float) -> bool:
    """Whether every element is this number, whatever the diagram's parameters are set to."""
    return value.is_fixed and bool(np.all(value.constant == number))


def real(value: Value) -> str:
    """A value's code, with a point after a whole number, so that its signal is a float."""
    return f"{value.code}.0" if value.code.lstrip("-").isdigit() else value.code


def times(first: Value, second: Value) -> Value:
    """The product, element by element, without a factor that is always 1."""
    if first.is_scalar and is_always(first, 1):
        return second
    return first if second.is_scalar and is_always(second, 1) else binary(".*", first, second)


def call(function: str, *arguments: str, **keywords: Value | str | None) -> str:
    """The code of a call. A keyword whose value is None is left out."""
    named = (
        f"{name}={value if isinstance(value, str) else value.code}"
        for name, value in keywords.items()
        if value is not None
    )
    return f"{function}({', '.join([*arguments, *named])})"


def unless(number: float, value: Value) -> Value | None:
    """For `call`: the value, or None if it is the number that the block takes by default."""
    return None if is_always(value, number) else value


def vector_shape(block: Translation, *values: Value) -> Shape | None:
    """The shape that the inputs and these parameters give together, with a row as a vector."""
    shape = block.widest(*(value.shape for value in values))
    return shape and (shape if min(shape) > 1 else (max(shape), 1))


def spread(value: Value, shape: Shape | None) -> str:
    """Code for a value with one number for each element of a signal."""
    if shape is None or shape == SCALAR or not value.is_scalar:
        return real(value)
    size = numpy_size(shape)
    return f"np.zeros({size})" if is_always(value, 0) else f"np.full({size}, {real(value)})"


def zeros(shape: Shape | None) -> str:
    """Code for a block that gives zeros."""
    return f"bd.CONSTANT({spread(literal(0), shape)})"


def named(block: Translation, value: Value, wanted: str) -> str:
    """A name for a value whose code is needed more than once."""
    if value.code.isidentifier():
        return value.code
    name = block.identifier(wanted)
    block.statement(f"{name} = {value.code}")
    return name


def element(value: Value, index: int) -> Value:
    """One element of a vector. A single number stands for every element."""
    if value.is_scalar:
        return value
    if value.ndim != 1:
        raise NotUnderstood("a matrix is not supported here")
    constant = None if value.constant is None else value.constant.flat[index]
    if value.is_fixed:
        return literal(constant)
    return Value(f"{value.within(ATOM)}[{index}]", constant=constant, depends=value.depends)


def side_by_side(block: Translation, outputs: Sequence[str]) -> str:
    """Join the outputs of blocks into one vector."""
    return outputs[0] if len(outputs) == 1 else fed(block, f"bd.MUX({len(outputs)})", "", *outputs)


def for_each_element(
    block: Translation, code: Callable[..., str], *values: Value, sources: Sequence[Source] = ()
) -> str:
    """Make a block that takes single numbers once for each element, and join the outputs.

    `code` is given each value's element. The Simulink block's inputs are split and wired in order.
    `sources`, if given, are wired in their place.
    """
    rows, columns = vector_shape(block, *values) or SCALAR
    if columns > 1 or rows > 100:
        raise NotUnderstood("it is translated only for a vector of up to 100 numbers")
    made = [
        block.add(code(*(element(value, i) for value in values)), str(i + 1) if rows > 1 else "")
        for i in range(rows)
    ]
    for port, signal in enumerate(block.inputs):
        source, is_vector = (sources or block.inputs)[port], (signal.size or 1) > 1
        if is_vector:
            source = fed(block, f"bd.DEMUX({rows})", f"input {port + 1}", source)
        for index, handle in enumerate(made):
            target = f"{handle}[{port}]" if len(block.inputs) > 1 else handle
            block.connect(f"{source}[{index}]" if is_vector else source, target)
    return side_by_side(block, made)
