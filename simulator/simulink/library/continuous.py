"""Simulink's continuous blocks: integrators, linear systems, the derivative and delays."""

import math

import numpy as np

from erocket.simulink.library._arguments import (
    call,
    for_each_element,
    is_always,
    resolve_poles,
    scalar,
    spread,
    unless,
    vector_shape,
)
from erocket.simulink.library._formulas import fed, first_given, formula, is_matrix, numbers
from erocket.simulink.matlab.operators import as_matrix
from erocket.simulink.matlab.values import SCALAR, NotUnderstood, Shape, Value, literal
from erocket.simulink.rules import Translation, rule
from erocket.simulink.signals import CONTINUOUS, Period

RESETS = {"none": None, "level hold": "level"} | {
    edge: edge for edge in ("rising", "falling", "either", "level")
}
_MOST_STATES = 100  # The poles of a larger system are not worked out on import.
_SOURCE = {"internal": False, "external": True}
# For each kind of integrator, the parameter that makes its last input an initial value.
_INITIAL_INPUT = {"Integrator": "InitialConditionSource", "SecondOrderIntegrator": "ICSourceDXDT"}
# The blocks through which a Memory may reach that input, and still stand for the state port.
_BEFORE_INITIAL_INPUT = ("Gain", "Product", "Sum", "UnaryMinus", "InitialCondition")


def _limits(block: Translation, flag: str, lower: str, upper: str) -> list[Value | None]:
    """A lower and an upper limit, each None if there is none."""
    block.ignore(lower, upper)
    if not block.flag(flag):
        return [None, None]
    return [unless(-math.inf, numbers(block, lower)), unless(math.inf, numbers(block, upper))]


def _wrapped(block: Translation, source: str, flag: str, lower: str, upper: str) -> str:
    """An integrator's output, wrapped between two values if the model asks for that."""
    block.ignore(lower, upper)
    if not block.flag(flag):
        return source
    low, high = numbers(block, lower), numbers(block, upper)
    code = formula("(u - {low}) % ({high} - {low}) + {low}", low=low, high=high)
    return fed(block, code, "wrapped", source)


@rule(
    "Integrator",
    defaults={"ExternalReset": "none", "InitialConditionSource": "internal"}
    | {"InitialCondition": "0", "LimitOutput": "off", "ShowSaturationPort": "off"}
    | {"UpperSaturationLimit": "inf", "LowerSaturationLimit": "-inf", "ShowStatePort": "off"}
    | {"WrapState": "off", "WrappedStateUpperValue": "pi", "WrappedStateLowerValue": "-pi"},
    ignore=["InitialCondition"],
)
def integrator(block: Translation) -> None:
    block.period = CONTINUOUS
    reset, is_wired = (
        block.choice("ExternalReset", RESETS),
        block.choice("InitialConditionSource", _SOURCE),
    )
    start = literal(0) if is_wired else numbers(block, "InitialCondition")
    low, high = _limits(block, "LimitOutput", "LowerSaturationLimit", "UpperSaturationLimit")
    limits = [limit for limit in (low, high) if limit]
    shape = vector_shape(block, start, *limits)
    if reset and (block.inputs[1].size or 1) > 1:
        raise NotUnderstood("a vector of reset signals is not supported")
    if any(limit.ndim == 2 for limit in limits):
        raise NotUnderstood("a matrix of limits is not supported")
    if block.text("ExternalReset") == "level":
        block.note("It is held at its initial value for as long as its reset signal is not zero.")
    code = call(
        "blocks.Integrator",
        x0=None if shape == SCALAR and is_always(start, 0) else spread(start, shape),
        min=low,
        max=high,
        reset=reset and repr(reset),
        initial_input="True" if is_wired else None,
    )
    ports = [".input", *[".reset"] * bool(reset), *[".initial"] * is_wired]
    state = block.make(code, inputs=ports if len(ports) > 1 else [""], shapes=[])
    if is_matrix(shape):
        state = fed(block, formula(f"np.reshape(u, {shape})"), "matrix", state)
    state = _wrapped(block, state, "WrapState", "WrappedStateLowerValue", "WrappedStateUpperValue")
    block.output(state, shape)
    if block.flag("ShowSaturationPort"):
        top, bottom = high or literal(math.inf), low or literal(-math.inf)
        code = formula("1.0 * (u >= {top}) - 1.0 * (u <= {bottom})", top=top, bottom=bottom)
        block.output(fed(block, code, "saturation", state), shape)
    block.ignore("ShowStatePort")
    if len(block.outputs) < block.output_count:
        block.output(state, shape)  # A reset reads the output from just before it acts.


@rule(
    "SecondOrderIntegrator",
    defaults={"ICSourceX": "internal", "ICX": "0", "ICSourceDXDT": "internal", "ICDXDT": "0"}
    | {"LimitX": "off", "UpperLimitX": "inf", "LowerLimitX": "-inf", "ShowOutput": "both"}
    | {"LimitDXDT": "off", "UpperLimitDXDT": "inf", "LowerLimitDXDT": "-inf"}
    | {"WrapX": "off", "WrappedUpperValueX": "pi", "WrappedLowerValueX": "-pi"}
    | {"ExternalReset": "none", "ReinitDXDTwhenXreachesSaturation": "off"},
    ignore="ICX ICDXDT StateNameX StateNameDXDT IgnoreStateLimitsAndResetForLinearization".split(),
)
def second_order_integrator(block: Translation) -> None:
    block.period = CONTINUOUS
    block.choice("ExternalReset", "none")
    suffixes = {"position": "X", "velocity": "DXDT"}
    wired = [name for name, end in suffixes.items() if block.choice(f"ICSource{end}", _SOURCE)]
    position, velocity = (
        literal(0) if name in wired else numbers(block, f"IC{end}")
        for name, end in suffixes.items()
    )
    limits = [
        limit
        for end in suffixes.values()
        for limit in _limits(block, f"Limit{end}", f"LowerLimit{end}", f"UpperLimit{end}")
    ]
    shape = vector_shape(block, position, velocity, *filter(None, limits))
    if is_matrix(shape):
        raise NotUnderstood("a matrix is not supported here")
    code = call(
        "blocks.SecondOrderIntegrator",
        position=spread(position, shape),
        velocity=unless(0, velocity),
        **dict(zip(("min", "max", "min_velocity", "max_velocity"), limits, strict=True)),
        rebound="True" if block.flag("ReinitDXDTwhenXreachesSaturation") else None,
        initial_inputs=repr(wired) if wired else None,
    )
    made = block.make(code, [".input", *(f".initial_{name}" for name in wired)], shapes=[])
    shown = block.choice("ShowOutput", "both", "x", "dxdt")
    wrapped = _wrapped(
        block, f"{made}.position", "WrapX", "WrappedLowerValueX", "WrappedUpperValueX"
    )
    if shown != "dxdt":
        block.output(wrapped, shape)
    if shown != "x":
        block.output(f"{made}.velocity", shape)


def stands_for_state_port(memory: Translation) -> bool:
    """Whether a Memory block only brings an integrator's output back to its initial value.

    Simulink's variable-step solvers take a tiny step before a reset, so such a block gives the
    state from just before it. erocket's integrators read their own output at that very instant.
    """
    source = memory.leaf.inputs[0]
    if memory.fixed_step or source is None or source.leaf.block.kind not in _INITIAL_INPUT:
        return False
    owner, reached = source.leaf, [memory.leaf]
    # At t = 0 the Memory gives its own initial value, unless an IC block stands in for it.
    for leaf in reached:
        for user, index in memory.users(leaf):
            if user is owner and leaf.block.kind == "InitialCondition":
                wired = owner.block.parameters.get(_INITIAL_INPUT[owner.block.kind]) == "external"
                if not wired or index != len(owner.inputs) - 1:
                    return False
            elif user.block.kind not in _BEFORE_INITIAL_INPUT:
                return False
            elif user not in reached:
                reached.append(user)
    return True


def _linear_system(block: Translation, system: str, size: Shape, x0: str | None = None) -> None:
    """Make a LinearSystem. `size` is its number of outputs, and its number of inputs."""
    outputs, inputs = size
    block.expect(0, (inputs, 1))
    if block.inputs[0].size not in (None, inputs):
        raise NotUnderstood(
            f"its input has {block.inputs[0].size} number(s), and it takes {inputs}"
        )
    code = call("blocks.LinearSystem", system, x0=x0, vector=None if size == SCALAR else "True")
    block.make(code, shapes=[(outputs, 1)])


def _first_state(start: Value, states: int) -> str | None:
    if start.size == 0 or is_always(start, 0):
        return None
    if start.size not in (1, states):
        raise NotUnderstood(f"it has {states} states, and {start.size} initial values")
    return spread(start, (states, 1))


@rule(
    "StateSpace",
    defaults={"A": "1", "B": "1", "C": "1", "D": "1", "InitialCondition": "0", "X0": "0"},
)
def state_space(block: Translation) -> None:
    block.period = CONTINUOUS
    matrices = [numbers(block, name) for name in "ABCD"]
    a, b, c, d = (matrix.shape or SCALAR for matrix in matrices)
    size, has_no_d = (c[0], b[1]), d == SCALAR and is_always(matrices[3], 0)
    if d == SCALAR != size and matrices[3].number == 0:
        block.variables.pin(matrices[3])  # Only a zero stands for a whole matrix.
        has_no_d = True
    if not (a[0] == a[1] == b[0] == c[1] and (d == size or has_no_d)):
        sizes = ", ".join(f"{rows}×{columns}" for rows, columns in (a, b, c, d))
        raise NotUnderstood(f"the sizes of A, B, C and D do not fit: they are {sizes}")
    start = block.value(first_given(block, "InitialCondition", "X0"))
    if (A := matrices[0].constant) is not None and len(A) <= _MOST_STATES:
        resolve_poles(block, np.linalg.eigvals(A))
    codes = [each.code if each.is_scalar else as_matrix(each) for each in matrices]
    _linear_system(block, call("control.ss", *codes), size, _first_state(start, a[0]))


@rule("TransferFcn", defaults={"Numerator": "[1]", "Denominator": "[1 2 1]"})
def transfer_function(block: Translation) -> None:
    block.period = CONTINUOUS
    top, bottom = numbers(block, "Numerator"), numbers(block, "Denominator")
    if bottom.ndim == 2:
        raise NotUnderstood("its denominator must be a vector")
    if top.constant is not None and bottom.constant is not None:
        orders = [
            len(np.trim_zeros(p.constant.any(axis=0) if p.ndim == 2 else p.constant.ravel(), "f"))
            for p in (top, bottom)
        ]
        if orders[0] > orders[1] or not orders[1]:
            raise NotUnderstood("its numerator has a higher order than its denominator")
        if orders[1] <= _MOST_STATES:
            resolve_poles(block, np.roots(bottom.constant.ravel()))
    outputs = (top.shape or SCALAR)[0]
    if outputs == 1:
        system = f"control.tf({top.code}, {bottom.code})"
    else:  # Each row of the numerator gives an output.
        rows = f"[[row] for row in {as_matrix(top)}]"
        system = f"control.tf({rows}, [[np.ravel({bottom.code})]] * {outputs})"
    _linear_system(block, system, (outputs, 1))


@rule("ZeroPole", defaults={"Zeros": "[1]", "Poles": "[0 1]", "Gain": "[1]"})
def zero_pole(block: Translation) -> None:
    block.period = CONTINUOUS
    zeros, poles, gain = block.value("Zeros"), block.value("Poles"), scalar(block, "Gain")
    if not all(roots.is_numeric and roots.ndim in (0, 1) for roots in (zeros, poles)):
        raise NotUnderstood("its zeros and its poles must each be a vector")
    if (zeros.size or 0) > (poles.size or 0):
        raise NotUnderstood("it has more zeros than poles")
    if poles.constant is not None:
        resolve_poles(block, poles.constant)
    listed = [f"[{roots.code}]" if roots.is_scalar else roots.code for roots in (zeros, poles)]
    _linear_system(block, call("scipy.signal.ZerosPolesGain", *listed, gain.code), SCALAR)


@rule(
    "LTI System",
    defaults={"sys": "tf(1, [1 1])", "IC": "[]"},
    ignore=["PadeOrder"],
)
def lti_system(block: Translation) -> None:
    system = block.value("sys")
    if system.kind != "system" or system.constant is None or system.shape is None:
        raise NotUnderstood(f"{block.text('sys')} must be a system from tf, ss or zpk")
    if (seconds := system.constant.dt) is True:
        raise NotUnderstood("its system is discrete, but has no sample time")
    if seconds:  # The blocks after this one take its rate, which must follow the parameters.
        block.period = block.own_period = Period(
            seconds, f"({system.code}).dt" if system.depends else None
        )
    elif seconds is not None:
        block.period = CONTINUOUS
        if system.shape == SCALAR or hasattr(system.constant, "A"):
            resolve_poles(block, system.constant.poles())
    x0 = None
    block.ignore("IC")
    if hasattr(system.constant, "A"):  # Simulink starts any other kind of system at rest.
        x0 = _first_state(block.value("IC"), system.constant.nstates)
        if x0 and not getattr(system, "has_given_states", False):
            raise NotUnderstood("it has initial states, but MATLAB chose what those states are")
    _linear_system(block, system.code, system.shape, x0)


@rule("Derivative", ignore=["CoefficientInTFapproximation", "LinearizePole"])
def derivative(block: Translation) -> None:
    block.make(derivative_code(block))


def derivative_code(block: Translation) -> str:
    """The code of a block that differentiates the first input, as Simulink's Derivative does."""
    block.period, shape = CONTINUOUS, block.inputs[0].shape
    if is_matrix(shape):
        raise NotUnderstood("the derivative of a matrix is not supported")
    # Under Euler's method, a time constant of one step gives exactly Simulink's difference.
    # Without a fixed step it is 1 ms, or less in a short run and more in a long one.
    run = block.stop_time if 0 < block.stop_time < math.inf else 10.0
    wanted = min(max(1e-3, run / 1e5), run / 1e4)
    lag = block.fixed_step or Period(10.0 ** math.floor(math.log10(wanted) + 1e-9))
    resolve_poles(block, 1 / lag)
    size = str(max(shape)) if shape and shape != SCALAR else None
    block.note(
        f"The derivative is filtered, with a time constant of {lag:g} s. Simulink takes the "
        "difference over its last step."
    )
    return call("blocks.Derivative", time_constant=lag.code, size=size)


@rule(
    "TransportDelay",
    defaults={"DelayTime": "1", "InitialOutput": "0", "FixedBuffer": "off"},
    ignore=["BufferSize", "PadeOrder", "TransDelayFeedthrough"],
)
def transport_delay(block: Translation) -> None:
    block.period = CONTINUOUS
    delay = numbers(block, "DelayTime")
    start = numbers(block, first_given(block, "InitialOutput", "InitialInput"))
    shape = vector_shape(block, delay, start)

    def code(delay: Value, start: Value, shape: Shape | None = SCALAR) -> str:
        block.time_scale(delay.number or 0)
        initial = None if shape == SCALAR and is_always(start, 0) else spread(start, shape)
        return call("blocks.TransportDelay", delay=delay, initial=initial)

    if delay.is_scalar and shape and block.inputs[0].size == max(shape) and min(shape) == 1:
        block.make(code(delay, start, shape), shapes=[shape])
    else:
        block.output(for_each_element(block, code, delay, start), shape)


@rule(
    "VariableTransportDelay",
    defaults={"VariableDelayType": "Variable transport delay", "MaximumDelay": "10"}
    | {"InitialOutput": "0", "FixedBuffer": "off", "ZeroDelay": "off"},
    ignore=["MaximumPoints", "PadeOrder", "TransDelayFeedthrough"],
)
def variable_delay(block: Translation) -> None:
    block.period = CONTINUOUS
    block.choice("VariableDelayType", "Variable time delay")
    values = numbers(block, "MaximumDelay"), numbers(block, "InitialOutput")

    def code(longest: Value, start: Value) -> str:
        return call("blocks.VariableDelay", max_delay=longest, initial=unless(0, start))

    block.output(for_each_element(block, code, *values), vector_shape(block, *values))
