"""Simulink's comparisons and logic. True is 1.0 on a wire, and false is 0.0."""

from erocket.simulink.library._formulas import (
    arguments,
    elementwise,
    fed,
    first_given,
    formula,
    is_matrix,
    numbers,
    result_shape,
    size_of,
)
from erocket.simulink.library._sampling import hold
from erocket.simulink.matlab.values import IN_DOUBLE, SCALAR, NotUnderstood
from erocket.simulink.rules import Source, Translation, rule
from erocket.simulink.signals import TRIGGERED

_TESTS = {"<": "<", "<=": "<=", ">": ">", ">=": ">=", "==": "==", "~=": "!="}
_QUESTIONS = {"isInf": "np.isinf", "isNaN": "np.isnan", "isFinite": "np.isfinite"}


@rule("RelationalOperator", defaults={"Operator": ">="})
def relational_operator(block: Translation) -> None:
    test = block.choice("Operator", _TESTS | _QUESTIONS)
    if test in _QUESTIONS.values():
        elementwise(block, f"1.0 * {test}(u)")
    else:
        block.make(f"blocks.Compare({test!r})")


@rule("Compare To Constant", defaults={"relop": "<=", "const": "3.0"})
def compare_to_constant(block: Translation) -> None:
    test, constant = block.choice("relop", _TESTS), numbers(block, "const")
    block.make(f"blocks.Compare({test!r}, {constant.code})", shapes=[result_shape(block, constant)])


@rule("Compare To Zero", defaults={"relop": "<="})
def compare_to_zero(block: Translation) -> None:
    block.make(f"blocks.Compare({block.choice('relop', _TESTS)!r}, 0)")


@rule("Logic", defaults={"Operator": "AND"}, ignore=["Inputs", "AllPortsSameDT"])
def logic(block: Translation) -> None:
    operator = block.choice("Operator", "AND", "OR", "NAND", "NOR", "XOR", "NXOR", "NOT")
    if operator == "NOT":
        elementwise(block, "1.0 * (u == 0)")
        return
    kind, is_alone = operator.removeprefix("N"), len(block.inputs) == 1
    if is_alone:  # it then combines the elements of its input
        test = {"AND": "np.all(u != 0)", "OR": "np.any(u != 0)"}.get(kind)
        test = test or "np.sum(1.0 * (u != 0)) % 2 == 1"
    else:
        sign = {"AND": " & ", "OR": " | ", "XOR": " ^ "}[kind]
        test = sign.join(f"({name} != 0)" for name in arguments(block))
    template = f"np.where({test}, {'1.0, 0.0' if kind == operator else '0.0, 1.0'})"
    shape = SCALAR if is_alone else block.widest()
    block.make(formula(template, len(block.inputs)), shapes=[shape])


_CLOSED = {"IntervalClosedRight": "on", "IntervalClosedLeft": "on"}


def _interval_tests(block: Translation) -> tuple[str, str]:
    return (
        ">=" if block.flag("IntervalClosedLeft") else ">",
        "<=" if block.flag("IntervalClosedRight") else "<",
    )


@rule("Interval Test", defaults={"uplimit": "0.5", "lowlimit": "-0.5", **_CLOSED})
def interval_test(block: Translation) -> None:
    low, high = numbers(block, "lowlimit"), numbers(block, "uplimit")
    above, below = _interval_tests(block)
    sides = [
        fed(block, f"blocks.Compare({test!r}, {limit.code})", label, block.inputs[0])
        for test, limit, label in ((above, low, "lower"), (below, high, "upper"))
    ]
    block.output(fed(block, "blocks.Product('**')", "", *sides), result_shape(block, low, high))


@rule("Interval Test Dynamic", defaults=_CLOSED)
def interval_test_dynamic(block: Translation) -> None:
    (high, signal, low), (above, below) = block.inputs, _interval_tests(block)
    sides = [
        fed(block, f"blocks.Compare({test!r})", label, signal, limit)
        for test, limit, label in ((above, low, "lower"), (below, high, "upper"))
    ]
    block.output(fed(block, "blocks.Product('**')", "", *sides), block.widest())


@rule(
    "HitCross",
    defaults={
        "HitCrossingOffset": "0",
        "HitCrossingDirection": "either",
        "HitCrossingOutputType": "Signal",
    },
    ignore=["ShowOutputPort"],
)
def hit_crossing(block: Translation) -> None:
    """Gives 1 from the instant at which the input reaches the offset, until the next step."""
    offset = numbers(block, "HitCrossingOffset")
    tests = block.choice(
        "HitCrossingDirection", {"rising": [">="], "falling": ["<="], "either": [">=", "<="]}
    )
    shape, period = result_shape(block, offset), block.sample_time()
    if is_matrix(shape):
        raise NotUnderstood("its input is a matrix")
    # The flags of the step before start as true, so that the start is no crossing.
    initial = "1.0" if size_of(shape) == 1 else f"np.ones({size_of(shape)})"
    signal: Source = block.inputs[0]
    memory = f"blocks.Memory({initial})"
    if period and (period.discrete or period == TRIGGERED):
        memory = f"blocks.UnitDelay(rate={period.rate}, initial={initial})"
        signal = hold(block, signal, period)
    flags = []
    for test in tests:
        side = "above" if test == ">=" else "below"
        now = fed(block, f"blocks.Compare({test!r}, {offset.code})", side, signal)
        flags += [now, fed(block, memory, f"was {side}", now)]
    if block.output_count:
        # For either direction, the output is also 1 while the input rests on the offset.
        template = "u0 * (1 - u1)"
        if len(tests) == 2:
            template = "np.minimum(u0 * (1 - u1) + u2 * (1 - u3) + u0 * u2, 1.0)"
        block.output(fed(block, formula(template, len(flags)), "", *flags), shape)


@rule(
    "DataTypeConversion",
    defaults={"OutDataTypeStr": "Inherit: Inherit via back propagation"},
    ignore=["ConvertRealWorld"],
)
def data_type_conversion(block: Translation) -> None:
    name = first_given(block, "OutDataTypeStr", "OutDataTypeMode", "DataType")
    kind = block.text(name)
    if kind == "boolean":
        elementwise(block, "1.0 * (u != 0)")
    elif kind in ("double", "single", "auto") or kind.startswith("Inherit"):
        if kind == "single":
            block.note(IN_DOUBLE)
        block.output(block.inputs[0])
    else:
        raise NotUnderstood(f"it converts to {kind}, and not to double, single or boolean")
