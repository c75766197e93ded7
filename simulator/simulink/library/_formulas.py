"""What the rules for arithmetic, routing and digital blocks share.

A wire that carries one number may carry it as an array of one element, as every block with a state
does. So the code that is written here must work on both.
"""

import re

from erocket.simulink.matlab.values import ATOM, NotUnderstood, Shape, Value
from erocket.simulink.rules import Source, Translation

_ARGUMENT = re.compile(r"\bu(\d*)\b")


def numbers(block: Translation, parameter: str) -> Value:
    """A parameter that must hold real numbers, and whose size must be known."""
    value = block.value(parameter)
    if value.kind not in ("number", "logical") or not value.size:
        raise NotUnderstood(
            f"{parameter} = {block.text(parameter)} must be real numbers, of a known size"
        )
    return value


def first_given(block: Translation, *parameters: str) -> str:
    """Which of a parameter's names in different releases the file uses, or else the first."""
    block.ignore(*parameters)
    given = [name for name in parameters if block.has(name)]
    changed = [n for n in given if block.block.parameters[n] != block.block.defaults.get(n)]
    return (changed or given or parameters)[0]


def shape_of(block: Translation, index: int = 0) -> Shape:
    """The shape of an input, for a rule that can do nothing without it."""
    shape = block.inputs[index].shape
    if shape is None:
        raise NotUnderstood(f"the size of its input {index + 1} is not known")
    return shape


def stated_shape(block: Translation, text: str) -> Shape | None:
    """The shape that a size such as "3" or "[3 2]" gives, or None if it is inherited."""
    value = block.evaluate(text.strip() or "-1")
    if value.constant is None or not value.is_numeric or value.size not in (1, 2):
        raise NotUnderstood(f"the size {text} is not that of a vector or a matrix")
    block.variables.pin(value)
    rows, columns = (*map(int, value.constant.ravel()), 1)[:2]
    return (rows, columns) if min(rows, columns) > 0 else None


def is_matrix(shape: Shape | None) -> bool:
    return shape is not None and min(shape) > 1


def size_of(shape: Shape | None) -> int:
    return 1 if shape is None else shape[0] * shape[1]


def formula(template: str, count: int = 1, outputs: int = 1, **values: Value | str) -> str:
    """The code of a block that computes `template` from its input u, or its inputs u0, u1, ...

    Each {name} in the template is filled in from `values`. The inputs get other names if the
    model's variables have these.
    """
    codes = {key: v if isinstance(v, str) else v.within(ATOM) for key, v in values.items()}
    letter = "u"
    while any(re.search(rf"\b{letter}\d*\b", code) for code in codes.values()):
        letter += "_"
    names = [letter] if count == 1 else [f"{letter}{index}" for index in range(count)]
    body = _ARGUMENT.sub(lambda match: names[int(match[1] or 0)], template).format(**codes)
    ports = f", nin={count}" * (count != 1) + f", nout={outputs}" * (outputs != 1)
    return f"bd.FUNCTION(lambda {', '.join(names)}: {body}{ports})"


def elementwise(block: Translation, template: str, **values: Value) -> None:
    """Make the whole block a formula that works element by element."""
    shape = result_shape(block, *values.values())
    block.make(formula(template, len(block.inputs), 1, **values), shapes=[shape])


def arguments(block: Translation) -> list[str]:
    """The names of the block's inputs in a formula."""
    return [f"u{index}" for index in range(len(block.inputs))]


def fed(block: Translation, code: str, label: str, *sources: Source) -> str:
    """Add a block, wire these sources to its inputs in order, and return its handle."""
    handle = block.add(code, label)
    for port, source in enumerate(sources):
        block.connect(source, handle if len(sources) == 1 else f"{handle}[{port}]")
    return handle


def spread(value: Value, shape: Shape | None) -> str:
    """Code for a state's initial value, with one number for each element of a signal."""
    if value.is_scalar and size_of(shape) > 1:
        size = size_of(shape)
        return f"np.zeros({size})" if value.code == "0" else f"np.full({size}, {value.code})"
    return f"np.ravel({value.code})" if is_matrix(value.shape) else value.code


def give_state(block: Translation, source: Source, shape: Shape | None) -> None:
    """Give as the output a signal that comes flat from a state, in its own shape again."""
    if is_matrix(shape):
        source = fed(block, formula(f"np.reshape(u, {shape})"), "matrix", source)
    block.output(source, shape)


def result_shape(block: Translation, *values: Value) -> Shape | None:
    """The shape of an element-by-element result of the inputs and of these parameters.

    A list of values in a dialog has no orientation, so by itself it makes a plain vector.
    """
    return block.widest(*(v.shape if is_matrix(v.shape) else (v.size or 1, 1) for v in values))
