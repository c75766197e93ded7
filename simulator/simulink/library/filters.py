"""Simulink's discrete transfer functions, filters and state spaces."""

import math

import numpy as np

from erocket.simulink.library._formulas import (
    fed,
    first_given,
    formula,
    give_state,
    is_matrix,
    numbers,
    result_shape,
    size_of,
    spread,
)
from erocket.simulink.library._sampling import held, period_of, timed_period, widened
from erocket.simulink.matlab.values import ATOM, NotUnderstood, Value
from erocket.simulink.rules import Translation, rule
from erocket.simulink.signals import Period

_MOST_FILTER_STATES = 500


def _filter(block: Translation, period: Period, system: str, order: int, start: str = "") -> None:
    """Pass each element of the input through its own copy of a system with one input."""
    shape = block.inputs[0].shape
    size, rate = size_of(shape), _rate_option(period)
    if size * order > _MOST_FILTER_STATES:
        raise NotUnderstood(f"it has more than {_MOST_FILTER_STATES} states")
    if size > 1:
        system = f"control.append(*[control.ss({system})] * {size}), vector=True"
        start = start and f"np.tile({start}, {size})"
    code = f"blocks.LinearSystem({system}{start and f', x0={start}'}{rate})"
    give_state(block, fed(block, code, "", widened(block, shape)), shape)


def _rate_option(period: Period) -> str:
    return f", rate={period.rate}" if period.discrete else ""


def _row(block: Translation, parameter: str) -> Value:
    value = numbers(block, parameter)
    if is_matrix(value.shape):
        raise NotUnderstood(f"{parameter} is a matrix, which would give several outputs")
    return value


def _padded(value: Value, length: int, in_front: bool = False) -> str:
    """Code for a list of coefficients, made up to a length with zeros."""
    if not (missing := length - size_of(value.shape)):
        return f"[{value.code}]" if value.is_scalar else value.code
    parts = [value.code, "0" if missing == 1 else f"np.zeros({missing})"]
    return f"np.r_[{', '.join(parts[::-1] if in_front else parts)}]"


def _fraction(block: Translation, top: Value, bottom: Value, is_in_z: bool) -> None:
    """A ratio of polynomials, in falling powers of z or else in rising powers of 1/z."""
    period, start = period_of(block), _row(block, "InitialStates")
    length = max(size_of(top.shape), size_of(bottom.shape))
    if len(block.inputs) > 1:
        raise NotUnderstood("a reset, an enable or coefficients by wire are not supported")
    if is_in_z and length > size_of(bottom.shape):
        raise NotUnderstood("its numerator has a higher order than its denominator")
    if block.flag("a0EqualsOne") and (bottom.constant is None or bottom.constant.flat[0] != 1):
        raise NotUnderstood("a0EqualsOne is on, but the denominator does not begin with 1")
    denominator = _padded(bottom, length)
    if start.is_fixed and not start.constant.any():
        numerator = top.code if is_in_z else _padded(top, length)
        _filter(block, period, f"control.tf({numerator}, {denominator}, True)", length - 1)
        return
    # The states of direct form II are those of the controllable canonical form, but for a scale.
    block.choice("FilterStructure", "Direct form II", "Direct form")
    if length < 2 or not (
        start.is_scalar or (start.size == length - 1 and block.inputs[0].size == 1)
    ):
        raise NotUnderstood("its initial states must be one number, or one for each state")
    name = block.identifier("direct_form")
    block.define(_DIRECT_FORM.replace("direct_form", name))
    system = f"{name}({_padded(top, length, is_in_z)}, {denominator})"
    _filter(block, period, system, length - 1, spread(start, (length - 1, 1)))


_DIRECT_FORM = '''def direct_form(numerator, denominator):
    """A digital filter whose states are the delays of direct form II, the newest first."""
    b, a = np.array(numerator, float), np.array(denominator, float)
    order = len(a) - 1
    A = np.vstack([-a[1:] / a[0], np.eye(order - 1, order)])
    return control.ss(A, np.eye(order, 1) / a[0], b[1:] + b[0] * A[0], b[0] / a[0], True)
'''
_FILTER_DEFAULTS = {
    "InitialStates": "0",
    "SampleTime": "-1",
    "ExternalReset": "None",
    "a0EqualsOne": "off",
    "InitialStatesSource": "Dialog",
}


@rule(
    "DiscreteTransferFcn",
    "DiscreteFilter",
    defaults={
        "Numerator": "[1]",
        "Denominator": "[1 0.5]",
        "NumeratorSource": "Dialog",
        "DenominatorSource": "Dialog",
        "FilterStructure": "Direct form II",
        "InitialDenominatorStates": "0",
        **_FILTER_DEFAULTS,
    },
    ignore=["FilterStructure"],
)
def discrete_transfer_function(block: Translation) -> None:
    top, bottom = _row(block, "Numerator"), _row(block, "Denominator")
    _fraction(block, top, bottom, is_in_z=block.kind == "DiscreteTransferFcn")


@rule(
    "DiscreteFir",
    defaults={
        "Coefficients": "[0.5 0.5]",
        "CoefSource": "Dialog parameters",
        "FilterStructure": "Direct form",
        **_FILTER_DEFAULTS,
    },
)
def fir_filter(block: Translation) -> None:
    name = first_given(block, "FilterStructure", "FirFiltStruct")
    block.choice(name, "Direct form", "Direct form transposed")
    taps = _row(block, first_given(block, "Coefficients", "NumCoeffs"))
    _fraction(block, taps, block.evaluate("1"), is_in_z=False)


@rule(
    "DiscreteZeroPole",
    defaults={"Zeros": "[1]", "Poles": "[0 1]", "Gain": "[1]", "SampleTime": "1"},
)
def discrete_zero_pole(block: Translation) -> None:
    period, gain = period_of(block), numbers(block, "Gain")
    zeros, poles = block.value("Zeros"), block.value("Poles")
    if not gain.is_scalar or any(not v.is_numeric or is_matrix(v.shape) for v in (zeros, poles)):
        raise NotUnderstood("it must have one gain, and a vector each of zeros and poles")
    roots = ", ".join(f"[{v.code}]" if v.is_scalar else v.code for v in (zeros, poles))
    _filter(block, period, f"control.zpk({roots}, {gain.code}, dt=True)", size_of(poles.shape))


@rule(
    "DiscreteStateSpace",
    defaults={"A": "1", "B": "1", "C": "1", "D": "1", "InitialCondition": "0", "SampleTime": "1"},
)
def discrete_state_space(block: Translation) -> None:
    period, (a, b, c, d) = period_of(block), (numbers(block, name) for name in "ABCD")
    start = numbers(block, first_given(block, "InitialCondition", "X0"))
    order = math.isqrt(size_of(a.shape))
    inputs, outputs = size_of(b.shape) // order, size_of(c.shape) // order
    shapes = [(order, order), (order, inputs), (outputs, order), (outputs, inputs)]
    codes = []
    for name, value, shape in zip("ABCD", (a, b, c, d), shapes, strict=True):
        if name == "D" and value.is_scalar and shape != value.shape and value.number == 0:
            block.variables.pin(value)
            codes.append(f"np.zeros({shape})")
        elif value.shape != shape:
            raise NotUnderstood(f"the size of {name} does not agree with the other matrices")
        else:
            codes.append(f"np.reshape({value.code}, {shape})" if value.ndim == 1 else value.code)
    block.expect(0, (inputs, 1))
    options = _rate_option(period) + ", vector=True" * (max(inputs, outputs) > 1)
    if not start.is_fixed or np.any(start.constant):
        options = f", x0={spread(start, (order, 1))}{options}"
    code = f"blocks.LinearSystem(control.ss({', '.join(codes)}, True){options})"
    block.make(code, shapes=[(outputs, 1)])
    if block.inputs[0].size not in (None, inputs) or start.size not in (1, order):
        raise NotUnderstood("the size of its input or its initial state does not fit its matrices")


def _with_previous(block: Translation, template: str, start: Value, **values: Value | str) -> None:
    """Make a formula of the sampled input, u0, and of what it stored one tick ago, u1.

    The formula gives the output and then the value to store.
    """
    period = period_of(block)
    shape = result_shape(block, start, *(v for v in values.values() if isinstance(v, Value)))
    if is_matrix(shape):
        raise NotUnderstood("its signal is a matrix")
    sample = held(block, widened(block, shape), period)
    code = f"blocks.UnitDelay(rate={period.rate}, initial={spread(start, shape)})"
    previous = block.add(code, "previous")
    main = fed(block, formula(template, 2, 2, **values), "", sample, previous)
    block.connect(f"{main}[1]", previous)
    block.output(f"{main}[0]", shape)


@rule("Transfer Fcn First Order", defaults={"PoleZ": "0.95", "ICPrevOutput": "0"})
def first_order(block: Translation) -> None:
    pole, start = numbers(block, "PoleZ"), numbers(block, "ICPrevOutput")
    if pole.is_scalar and start.is_fixed and start.number == 0:
        system = f"control.tf([1 - {pole.within(ATOM)}, 0], [1, -{pole.within(ATOM)}], True)"
        _filter(block, period_of(block), system, 1)
    else:
        _with_previous(block, "[u0 + {pole} * (u1 - u0)] * 2", start, pole=pole)


@rule("Difference", defaults={"ICPrevInput": "0"})
def difference(block: Translation) -> None:
    start = numbers(block, "ICPrevInput")
    if start.is_fixed and start.number == 0:
        _filter(block, period_of(block), "control.tf([1, -1], [1, 0], True)", 1)
    else:
        _with_previous(block, "[u0 - u1, u0]", start)


@rule("Discrete Derivative", defaults={"gainval": "1", "ICPrevScaledInput": "0"})
def discrete_derivative(block: Translation) -> None:
    period, gain = timed_period(block), numbers(block, "gainval")
    start = numbers(block, "ICPrevScaledInput")
    if gain.is_scalar and start.is_fixed and start.number == 0:
        k = gain.within(ATOM)
        _filter(block, period, f"control.tf([{k}, -{k}], [{period.code}, 0], True)", 1)
    else:
        template = "[{k} * u0 / ({T}) - u1, {k} * u0 / ({T})]"
        _with_previous(block, template, start, k=gain, T=period.code)
