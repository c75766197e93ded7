"""The blocks that hold the user's own code: Fcn, Interpreted MATLAB Function, MATLAB Function."""

import re
import zlib

from erocket.simulink.library._formulas import fed, first_given, stated_shape
from erocket.simulink.matlab.expressions import translate
from erocket.simulink.matlab.fcn_syntax import parse_fcn
from erocket.simulink.matlab.function_blocks import functions_in, inner_scope, translate_function
from erocket.simulink.matlab.nodes import Node
from erocket.simulink.matlab.operators import as_number, as_vector
from erocket.simulink.matlab.parsing import parse_expression
from erocket.simulink.matlab.values import IN_DOUBLE, SCALAR, NotUnderstood, Shape, Value
from erocket.simulink.rules import Translation, rule
from erocket.simulink.signals import CONSTANT, CONTINUOUS

# It stands in while the shape of an input is not known, to pass on those of the outputs.
_UNSETTLED = "bd.FUNCTION(None)"
_DOUBLE_OR_FLAG = re.compile(r"Inherit.*|double|single|boolean|")


def _real(value: Value, what: str) -> Shape:
    """The shape of an output, which must be real numbers."""
    if value.kind not in ("number", "logical") or not value.shape or not value.size:
        raise NotUnderstood(f"{what} is no real number, vector or matrix of a fixed size")
    return value.shape


def _of_input(block: Translation, node: Node) -> Value:
    """The value of an expression in the block's input, u."""
    scope = inner_scope(block.variables)
    scope.variables["u"] = Value("u", block.inputs[0].shape)
    value = as_number(translate(node, scope))
    for definition in scope.definitions:
        block.define(definition)
    return value


@rule("Fcn", defaults={"Expr": "sin(u(1)*exp(2.3*(-u(2))))"})
def fcn(block: Translation) -> None:
    node = parse_fcn(block.text("Expr"))
    if not block.inputs[0].connected:
        calls = [each.children for each in node.walk() if each.kind == "call"]
        used = [
            int(call[1].text) for call in calls if call[0].text == "u" and call[1].text.isdigit()
        ]
        block.expect(0, (max(used, default=1), 1))
    if block.inputs[0].shape is None:
        block.make(_UNSETTLED, shapes=[SCALAR])
        return
    value = _of_input(block, node)
    if _real(value, "its result") != SCALAR:
        raise NotUnderstood("its result is not one number")
    block.make(f"bd.FUNCTION(lambda u: {value.code})", shapes=[SCALAR])


@rule(
    "MATLABFcn",
    defaults={"MATLABFcn": "sin", "OutputDimensions": "-1", "Output1D": "on"},
    ignore=["OutputSignalType"],
)
def interpreted_function(block: Translation) -> None:
    stated = stated_shape(block, block.text(first_given(block, "OutputDimensions", "OutputWidth")))
    as_column, text = block.flag("Output1D"), block.text("MATLABFcn")
    if block.inputs[0].shape is None:
        block.make(_UNSETTLED, shapes=[stated])
        return
    value = _of_input(
        block, parse_expression(f"{text}(u)" if text.isidentifier() and text != "u" else text)
    )
    shape = _real(value, "its result")
    if as_column and shape != SCALAR:
        value, shape = Value(as_vector(value)), (shape[0] * shape[1], 1)
    if stated and stated[0] * stated[1] != shape[0] * shape[1]:
        raise NotUnderstood("its result does not have the size that the block states")
    block.make(f"bd.FUNCTION(lambda u: {value.code})", shapes=[shape])


@rule("MATLAB Function", ignore=["*"])
def matlab_function(block: Translation) -> None:
    function = block.block.function
    if function is None:
        raise NotUnderstood("its text is not in the file")
    for data in function.data:
        if data.scope not in ("input", "output", "parameter"):
            raise NotUnderstood(f"{data.name} has the scope {data.scope}, which is not supported")
        if not _DOUBLE_OR_FLAG.fullmatch(data.type):
            raise NotUnderstood(f"{data.name} has the type {data.type}, which is not supported")
        if data.type == "single":
            block.note(IN_DOUBLE)
    stated = {data.name: stated_shape(block, data.size) for data in function.data}
    if len(function.inputs) != len(block.inputs):
        raise NotUnderstood("its ports are not those of its function")
    block.defaults = {**block.defaults, "its sample time": function.sample_time}
    main = functions_in(function.text)[0]
    has_state = any(node.kind == "persistent" for node in main.walk())
    inherited = block.sample_time("its sample time")
    if inherited == CONTINUOUS and not block.has_fixed_solver:
        block.default_step = None  # Simulink would call it at each of its uneven steps.
    period = block.sample_time("its sample time", discrete=True) if has_state else inherited

    shapes = {}
    for name, signal in zip(function.inputs, block.inputs, strict=True):
        if shape := stated[name]:
            block.expect(signal.index, shape)
            if signal.size not in (None, shape[0] * shape[1]):
                raise NotUnderstood(f"the input {name} does not have the size that it states")
        shapes[name] = shape or signal.shape
    if None in shapes.values():
        block.make(_UNSETTLED, shapes=[stated[name] for name in function.outputs])
        return

    made = translate_function(
        function.text,
        block.identifier(block.name if main.text == "fcn" else main.text),
        {name: shape for name, shape in shapes.items() if shape},
        {name: block.evaluate(name) for name in function.parameters},
        function.outputs,
        block.variables,
    )
    results = [_real(*pair) for pair in zip(made.outputs, function.outputs, strict=True)]
    for name, shape in zip(function.outputs, results, strict=True):
        if (size := stated[name]) and sorted(size) != sorted(shape):
            raise NotUnderstood(f"the output {name} does not have the size that it states")
    if not results:
        return  # A function with no outputs can only plot or print.
    block.booleans = {n for n, value in enumerate(made.outputs) if value.kind == "logical"}
    for definition in made.definitions:
        block.define(definition)

    extra = 1 if made.memory else 0
    inputs, outputs = len(block.inputs) + len(made.draws) + extra, len(results) + extra
    keywords = ", ".join(f"{name!r}: {code}" for name, code in made.keywords.items())
    options = f", fkwargs={{{keywords}}}" if keywords else ""
    if not inputs:
        arguments = ", ".join(f"{name}={code}" for name, code in made.keywords.items())
        for index, (name, shape) in enumerate(zip(function.outputs, results, strict=True)):
            picked = f"[{index}]" if outputs > 1 else ""
            code = f"bd.CONSTANT({made.name}({arguments}){picked})"
            block.output(block.add(code, name if index else ""), shape)
        block.period = CONSTANT
        return
    handle = block.add(f"bd.FUNCTION({made.name}, nin={inputs}, nout={outputs}{options})")
    for signal in block.inputs:
        block.connect(signal, f"{handle}[{signal.index}]")
    rate = period.rate if period else "None"
    for index, (name, count) in enumerate(made.draws.items(), len(block.inputs)):
        first = zlib.crc32(f"{block.block.path} {name}".encode()) % 10**6
        seconds = period.code if period and period.discrete else "None"
        spread = ", between=(0, 1)" if name == "rand" else ""
        # Neighbouring seeds would start with related numbers.
        seeds = f"np.random.default_rng({first}).integers(1, 2**31 - 1, {count})"
        noise = block.add(f"blocks.RandomNumber(seed={seeds}{spread}, sample_time={seconds})", name)
        block.connect(noise, f"{handle}[{index}]")
        when = "step" if seconds == "None" else "sample"
        block.note(f"Its random numbers are drawn at each {when}, and are not MATLAB's.")
        block.period = CONTINUOUS if period == CONSTANT else period
    if made.memory:
        if inherited in (CONTINUOUS, CONSTANT, None):
            block.note(f"Its persistent variables move on every {period:g} s.")
        memory = block.add(
            f"blocks.UnitDelay(rate={rate}, initial=np.zeros({made.memory}))", "memory"
        )
        block.connect(f"{handle}[{outputs - 1}]", memory)
        block.connect(memory, f"{handle}[{inputs - 1}]")
    # The memory changes just after a tick, so a function that has one needs its outputs held.
    is_held = made.memory or (block.own_period and block.own_period.discrete)
    for index, (name, shape) in enumerate(zip(function.outputs, results, strict=True)):
        source = f"{handle}[{index}]"
        if is_held:
            source = fed(block, f"blocks.ZeroOrderHold(rate={rate})", name, source)
        block.output(source, shape)
