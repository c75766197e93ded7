"""Simulink's Signal Routing and Signal Attributes: joining, splitting and choosing signals."""

import numpy as np

from erocket.simulink.library._formulas import (
    arguments,
    fed,
    first_given,
    formula,
    is_matrix,
    numbers,
    result_shape,
    shape_of,
    size_of,
)
from erocket.simulink.matlab.values import SCALAR, NotUnderstood, Shape
from erocket.simulink.rules import Translation, rule
from erocket.simulink.signals import CONSTANT, CONTINUOUS, TRIGGERED

_MOST_CHOICES = 64


def _join(block: Translation, is_row: bool = False) -> None:
    shapes = [shape_of(block, signal.index) for signal in block.inputs]
    if any(map(is_matrix, shapes)):
        raise NotUnderstood("it joins a matrix to other signals")
    size = sum(map(size_of, shapes))
    block.make(f"bd.MUX({len(shapes)})", shapes=[(1, size) if is_row else (size, 1)])


@rule(
    "Mux",
    "BusCreator",
    defaults={"Inputs": "4"},
    ignore=["Inputs", "BusObject", "InheritFromInputs", "NonVirtualBus"],
)
def mux(block: Translation) -> None:
    if block.text("Inputs").startswith("["):  # the width of each input, or -1 for any
        for index, width in enumerate(block.constant("Inputs").ravel()[: len(block.inputs)]):
            if width > 0:
                block.expect(index, (int(width), 1))
    _join(block)


@rule("Demux", defaults={"Outputs": "4", "BusSelectionMode": "off"})
def demux(block: Translation) -> None:
    signal, count = block.inputs[0], block.output_count
    widths = [int(width) for width in block.constant("Outputs").ravel()]
    widths = [-1] * count if len(widths) == 1 else widths
    least = sum(max(width, 1) for width in widths)
    if min(widths) > 0 or not signal.connected or signal.shape == SCALAR:
        block.expect(0, (least, 1))
    size = least if min(widths) > 0 and signal.size is None else size_of(shape_of(block))
    free = [index for index, width in enumerate(widths) if width < 0]
    rest = size - sum(width for width in widths if width > 0)
    for place, index in enumerate(free):  # the first ports take what cannot be shared evenly
        widths[index] = max(rest // len(free) + (place < rest % len(free)), 1)
    if count == 1:
        block.output(signal)
        return
    shapes = [(width, 1) for width in widths]
    if max(widths) == 1:
        block.make(f"bd.DEMUX({count})", shapes=shapes)
    else:
        starts = np.cumsum([0, *widths]).tolist()
        parts = [_elements(list(range(a, a + n))) for a, n in zip(starts, widths, strict=False)]
        listed = ", ".join(f"u[{part}]" for part in parts)
        block.make(formula(f"[{listed}]", 1, count), shapes=shapes)
    # This comes last, since round a loop the input's size may follow from those of the outputs.
    if sum(widths) != size or is_matrix(signal.shape):
        raise NotUnderstood(f"its input of {size} number(s) cannot be split among {count} outputs")


def _elements(indices: list[int]) -> str:
    """What goes in square brackets to pick these elements."""
    if len(indices) == 1:
        return str(indices[0])
    is_run = indices == list(range(indices[0], indices[-1] + 1))
    return f"{indices[0]}:{indices[-1] + 1}" if is_run else str(indices)


@rule(
    "Concatenate",
    defaults={"Mode": "Vector", "ConcatenateDimension": "1"},
    ignore=["NumInputs", "ConcatenateDimension"],
)
def concatenate(block: Translation) -> None:
    shapes = [shape_of(block, signal.index) for signal in block.inputs]
    if block.choice("Mode", "Vector", "Multidimensional array") == "Vector":
        _join(block, is_row=any(shape[1] > 1 for shape in shapes))
        return
    axis = int(block.number("ConcatenateDimension")) - 1
    if axis not in (0, 1):
        raise NotUnderstood("a signal with more than two dimensions is not supported")
    across = {shape[1 - axis] for shape in shapes}
    if len(across) > 1:
        raise NotUnderstood("the sizes of its inputs do not agree")
    along, width = sum(shape[axis] for shape in shapes), across.pop()
    if width == 1:
        _join(block, is_row=axis == 1)
    elif len(shapes) == 1:
        block.output(block.inputs[0])
    else:
        template = f"np.{'column_stack' if axis else 'vstack'}([{', '.join(arguments(block))}])"
        shape = (width, along) if axis else (along, width)
        block.make(formula(template, len(shapes)), shapes=[shape])


def _split(text: str) -> list[str]:
    """The items of a list that has commas between them, and perhaps in brackets within them."""
    items, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and not depth:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items]


def _whole_numbers(block: Translation, text: str) -> list[int]:
    value = block.evaluate(text)
    if value.constant is None or not value.is_numeric or np.any(value.constant % 1):
        raise NotUnderstood(f"{text} must be whole numbers that are known on import")
    block.variables.pin(value)
    return [int(number) for number in value.constant.ravel(order="F")]


def _selected(block: Translation, axis: int, length: int) -> list[int]:
    """The indices, from 0, that a Selector picks along one dimension."""

    def item(parameter: str) -> str:
        items = _split(block.text(parameter))
        return items[min(axis, len(items) - 1)]

    first = block.choice("IndexMode", {"One-based": 1, "Zero-based": 0})
    if block.has("Elements") and not block.has("Indices"):  # before R2007
        block.choice("InputType", "Vector")
        block.choice("ElementSrc", "Internal")
        indices = _whole_numbers(block, block.text("Elements"))
    elif (option := item("IndexOptions")) == "Select all":
        indices = [-1]
    elif option == "Index vector (dialog)":
        indices = _whole_numbers(block, item("Indices"))
    elif option == "Starting index (dialog)":
        start, size = (_whole_numbers(block, item(name))[0] for name in ("Indices", "OutputSizes"))
        indices = list(range(start, start + min(size, length + 1)))
    else:
        raise NotUnderstood(f"IndexOptions = {option} is not supported")
    if indices == [-1]:
        return list(range(length))
    if not indices or min(indices) < first or max(indices) >= length + first:
        raise NotUnderstood(f"it selects elements that its input of {length} does not have")
    return [index - first for index in indices]


def _each_element(name: str, shape: Shape) -> list[str]:
    if is_matrix(shape) or size_of(shape) > _MOST_CHOICES:
        raise NotUnderstood(f"it picks by wire from a matrix, or from over {_MOST_CHOICES} numbers")
    return [name] if shape == SCALAR else [f"{name}[{index}]" for index in range(size_of(shape))]


def _chosen(control: str, cases: list[str], indices: list[list[int]], otherwise: str) -> str:
    """A formula that gives the case among whose indices the control is."""
    template = otherwise
    for case, values in reversed(list(zip(cases, indices, strict=True))):
        tests = [f"np.trunc({control}) == {value}" for value in values]
        test = tests[0] if len(tests) == 1 else " | ".join(f"({test})" for test in tests)
        template = f"np.where({test}, {case}, {template})"
    return template


@rule(
    "Selector",
    defaults={
        "NumberOfDimensions": "1",
        "IndexMode": "One-based",
        "InputPortWidth": "-1",
        "IndexOptions": "Index vector (dialog)",
        "Indices": "1",
        "OutputSizes": "1",
        "InputType": "Vector",
        "ElementSrc": "Internal",
    },
    ignore=[
        *("Indices", "OutputSizes", "InputPortWidth", "RuntimeRangeChecks"),
        *("RowSrc", "Rows", "ColumnSrc", "Columns"),  # They count only if InputType is Matrix.
    ],
)
def selector(block: Translation) -> None:
    dimensions, given = block.number("NumberOfDimensions"), block.inputs[0].shape
    if dimensions == 1 and (width := int(block.number("InputPortWidth"))) > 0:
        block.expect(0, (width, 1))
        given = given or (width, 1)
    given = given or shape_of(block)
    if dimensions == 1 and block.text("IndexOptions") == "Index vector (port)":
        first = block.choice("IndexMode", {"One-based": 1, "Zero-based": 0})
        elements = _each_element("u0", given)
        template = _chosen("u1", elements, [[first + n] for n in range(len(elements))], "np.nan")
        block.make(formula(template, 2), shapes=[shape_of(block, 1)])
        return
    if dimensions == 1 and not is_matrix(given):
        picked = _selected(block, 0, size_of(given))
        shape: Shape = (1, len(picked)) if given[1] > 1 else (len(picked), 1)
    elif dimensions == 2:
        rows, columns = (_selected(block, axis, given[axis]) for axis in (0, 1))
        shape = (len(rows), len(columns))
        if is_matrix(given) or is_matrix(shape):
            across, down = _elements(columns), _elements(rows)
            are_lists = across.startswith("[") and down.startswith("[")
            template = f"u[{down}][:, {across}]" if are_lists else f"u[{down}, {across}]"
            whole = "u" if is_matrix(given) else f"np.reshape(u, {given})"
            block.make(formula(template.replace("u", whole, 1)), shapes=[shape])
            return
        picked = [row + column for row in rows for column in columns]
    else:
        raise NotUnderstood("its number of dimensions is not that of a vector or a matrix input")
    if given == SCALAR:
        block.make(formula(f"u * np.ones({len(picked)})"), shapes=[shape])
    else:
        block.make(f"bd.INDEX({picked})", shapes=[shape])


@rule(
    "Switch",
    defaults={"Criteria": "u2 >= Threshold", "Threshold": "0", "AllowDiffInputSizes": "off"},
    ignore=["Threshold"],
)
def switch(block: Translation) -> None:
    tests = {"u2 >= Threshold": ">=", "u2 > Threshold": ">", "u2 ~= 0": "!="}
    test = block.choice("Criteria", tests)
    if block.inputs[1].is_boolean:  # Simulink then ignores the threshold
        block.make("blocks.Switch(0.5)")
        return
    threshold = block.evaluate("0") if test == "!=" else numbers(block, "Threshold")
    if threshold.is_scalar:
        block.make(f"blocks.Switch({threshold.code}, {test!r})")
        return
    first, control, last = block.inputs
    passes = fed(block, f"blocks.Compare({test!r}, {threshold.code})", "test", control)
    chosen = fed(block, "blocks.Switch(0.5)", "", first, passes, last)
    block.output(chosen, result_shape(block, threshold))


@rule(
    "ManualSwitch",
    "Manual Switch",
    defaults={"CurrentSetting": "1", "varsize": "off"},
    ignore=["action"],
)
def manual_switch(block: Translation) -> None:
    """Stays a switch, so that `--set` can throw it."""
    is_up = block.choice(first_given(block, "CurrentSetting", "sw"), {"1": 1, "0": 0})
    setting = block.add(f"bd.CONSTANT({is_up})", "setting")
    upper, lower = block.inputs
    block.output(fed(block, "blocks.Switch(0.5)", "", upper, setting, lower), block.widest())


@rule(
    "MultiPortSwitch",
    defaults={
        "DataPortOrder": "One-based contiguous",
        "DataPortIndices": "{1,2,3}",
        "DataPortForDefault": "Last data port",
        "DiagnosticForDefault": "Error",
        "zeroidx": "off",
        "AllowDiffInputSizes": "off",
    },
    ignore=["Inputs", "DataPortIndices"],
)
def multiport_switch(block: Translation) -> None:
    orders = {"One-based contiguous": 1, "Zero-based contiguous": 0, "Specify indices": None}
    first = block.choice("DataPortOrder", orders)
    first = 0 if block.flag("zeroidx") and first == 1 else first
    has_spare = block.choice("DataPortForDefault", {"Last data port": 0, "Additional data port": 1})
    choices, shape = arguments(block)[1:], None
    if len(choices) == 1:  # an Index Vector, which picks among the elements of its only data input
        choices, shape = _each_element("u1", shape_of(block, 1)), shape_of(block)
    cases = choices[: len(choices) - has_spare]
    if first is None:
        listed = _split(block.text("DataPortIndices").removeprefix("{").removesuffix("}"))
        indices = [_whole_numbers(block, text) for text in listed]
    else:
        indices = [[first + place] for place in range(len(cases))]
    if len(indices) != len(cases):
        raise NotUnderstood("its indices do not match its ports")
    # Where Simulink stops with an error, NaN stops the flight.
    is_error = block.choice("DiagnosticForDefault", "Error", "Warning", "None") == "Error"
    template = _chosen("u0", cases, indices, "np.nan" if is_error else choices[-1])
    block.make(formula(template, len(block.inputs)), shapes=[shape or block.widest()])


@rule("SignalConversion", ignore=["ConversionOutput", "OverrideOpt"])
def signal_conversion(block: Translation) -> None:
    block.output(block.inputs[0])


@rule(
    "SignalSpecification",
    defaults={"Dimensions": "-1", "SignalType": "auto"},
    ignore=["BusOutputAsStruct"],
)
def signal_specification(block: Translation) -> None:
    block.choice("SignalType", "auto", "real")
    sizes = [int(size) for size in block.constant("Dimensions").ravel()]
    if 0 < len(sizes) <= 2 and min(sizes) > 0:
        block.expect(0, (sizes[0], sizes[1] if len(sizes) == 2 else 1))
    block.output(block.inputs[0])


@rule("InitialCondition", defaults={"Value": "1"})
def initial_condition(block: Translation) -> None:
    """Gives its value at the start, and its input from then on."""
    value, period = numbers(block, "Value"), block.period
    if period == TRIGGERED:
        raise NotUnderstood("it is in a triggered subsystem")
    if period == CONSTANT:
        block.period = CONTINUOUS
    if period and period.discrete:
        started = block.add(f"bd.STEP(T={period.code})", "started")
    else:
        started = block.add("bd.TIME()", "time")
    code = formula("np.where(u0 > 0, u1, {value})", 2, value=value)
    block.output(fed(block, code, "", started, block.inputs[0]), result_shape(block, value))
