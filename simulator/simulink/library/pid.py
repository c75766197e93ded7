"""Simulink's PID Controller, with one or two degrees of freedom."""

import math

from erocket.simulink.library._arguments import (
    call,
    for_each_element,
    is_always,
    resolve_poles,
    times,
    unless,
    vector_shape,
)
from erocket.simulink.library._formulas import fed, formula, numbers
from erocket.simulink.library.continuous import RESETS, derivative_code
from erocket.simulink.matlab.values import PRODUCT, SCALAR, NotUnderstood, Value, literal
from erocket.simulink.rules import Translation, rule
from erocket.simulink.signals import CONTINUOUS, Period

_DEFAULTS = {
    **{"Controller": "PID", "Form": "Parallel", "TimeDomain": "Continuous-time"},
    **{"P": "1", "I": "1", "D": "0", "N": "100", "b": "1", "c": "1", "Kb": "1", "Kt": "1"},
    **{"SampleTime": "-1", "IntegratorMethod": "Forward Euler", "FilterMethod": "Forward Euler"},
    **{"ControllerParametersSource": "internal", "InitialConditionSource": "internal"},
    **{"InitialConditionForIntegrator": "0", "InitialConditionForFilter": "0", "UseFilter": "on"},
    **{"DifferentiatorICPrevScaledInput": "0", "ExternalReset": "none", "TrackingMode": "off"},
    **{"LimitOutput": "off", "UpperSaturationLimit": "inf", "LowerSaturationLimit": "-inf"},
    **{"AntiWindupMode": "none", "SatLimitsSource": "internal", "LimitIntegrator": "off"},
    **{"UseExternalTs": "off", "UseKiTs": "off", "UseExternalDerivativeSource": "off"},
}
_MUST_BE_DEFAULT = """ControllerParametersSource InitialConditionSource LimitIntegrator
    UseExternalTs UseKiTs UseExternalDerivativeSource""".split()
# What each method puts in the place of 1/s.
_INTEGRALS = {
    "Forward Euler": "{T} / ({z} - 1)",
    "Backward Euler": "{T} * {z} / ({z} - 1)",
    "Trapezoidal": "{T} / 2 * ({z} + 1) / ({z} - 1)",
}
_ZERO = literal(0)


@rule(
    "PID Controller",
    "PID Controller (2DOF)",
    "PID Controller (with Approximate Derivative)",
    "Discrete PID Controller",
    "Discrete PID Controller (2DOF)",
    defaults=_DEFAULTS,
    # The block stores every setting, also those that its other settings switch off.
    ignore=[
        *_DEFAULTS,
        *("UpperIntegratorSaturationLimit", "LowerIntegratorSaturationLimit"),
        *("TunerSelectOption", "InitialConditionSetting"),
    ],
)
def pid(block: Translation) -> None:
    _pass_over_bookkeeping(block)
    for name in _MUST_BE_DEFAULT:
        block.choice(name, _DEFAULTS[name])
    terms = block.choice("Controller", "PID", "PI", "PD", "P", "I")
    gains = {name: numbers(block, name) if name in terms else _ZERO for name in "PID"}
    start = numbers(block, "InitialConditionForIntegrator") if "I" in terms else _ZERO
    is_ideal = block.choice("Form", "Parallel", "Ideal") == "Ideal" and "P" in terms
    if is_ideal:  # P multiplies the sum of all the terms.
        gains["I"], gains["D"], start = (
            value if is_always(value, 0) else times(gains["P"], value)
            for value in (gains["I"], gains["D"], start)
        )
    period = _period(block)
    slope_gain = _ZERO
    if _has_plain_derivative(block):
        slope_gain, gains["D"] = gains["D"], _ZERO
    is_filtered = period is None or block.flag("UseFilter")
    if "D" in terms:
        memory = "InitialConditionForFilter" if is_filtered else "DifferentiatorICPrevScaledInput"
        if not is_always(numbers(block, memory), 0):
            raise NotUnderstood(f"{memory} = {block.text(memory)} is not supported")
        if is_filtered and not is_always(gains["D"], 0):
            gains["N"] = numbers(block, "N")
            if period is None and gains["N"].constant is not None:
                resolve_poles(block, gains["N"].constant)
    if "2DOF" in block.kind:
        gains |= {"b": numbers(block, "b"), "c": numbers(block, "c")}
    options, limits = _options(block, terms, is_ideal)
    if period is not None and not _is_forward_euler(block, gains, period):
        if not is_always(start, 0) or set(options) - {"anti_windup"}:
            raise NotUnderstood("an initial value, a reset or tracking needs forward Euler here")
        if options.get("anti_windup", "'none'") != "'none'":
            raise NotUnderstood("anti-windup is supported only with forward Euler and a filter")
        _as_transfer_function(block, gains, limits, period)
        return
    if period is not None:
        options = {"rate": period.rate} | options
    values = gains | limits | ({} if is_always(start, 0) else {"initial": start})

    def code(*each: Value) -> str:
        given = dict(zip(values, each, strict=True))
        shown = {k: unless(0, v) if k in ("I", "D") else v for k, v in given.items()}
        return call("blocks.PID", **shown, **options)

    output = for_each_element(block, code, *values.values())
    if not is_always(slope_gain, 0):
        slope = fed(block, derivative_code(block), "derivative", block.inputs[0])
        output = fed(block, formula("u0 + {D} * u1", 2, D=slope_gain), "sum", output, slope)
    block.output(output, vector_shape(block, slope_gain, *values.values()))


def _has_plain_derivative(block: Translation) -> bool:
    """Whether this is the PID Controller of Simulink Extras, whose D term is a Derivative block."""
    is_extra = block.block.library.startswith(("simulink_extras/", "simulink_need_slupdate/"))
    return is_extra and block.kind == "PID Controller" and not block.has("N")


def _pass_over_bookkeeping(block: Translation) -> None:
    """Ignore the parameters that only name states, or that repeat other settings."""
    endings = ("Variant", "Attributes", "Identifier", "SignalObject", "StorageClass", "Qualifier")
    block.ignore(*(name for name in block.block.parameters if name.endswith(endings)))


def _period(block: Translation) -> Period | None:
    """The sample time, or None for a continuous controller."""
    is_discrete = block.kind.startswith("Discrete")
    if block.has("TimeDomain"):
        is_discrete = block.choice("TimeDomain", {"Continuous-time": False, "Discrete-time": True})
    if not is_discrete:
        block.period = CONTINUOUS
        return None
    period = block.sample_time(discrete=True)
    if period is None or not period.discrete:
        raise NotUnderstood("a PID in a triggered subsystem is not supported")
    return period


def _options(
    block: Translation, terms: str, is_ideal: bool
) -> tuple[dict[str, str], dict[str, Value]]:
    """The arguments for limits, anti-windup, reset and tracking: the words, and the numbers."""
    options, values = {}, {}
    if block.flag("LimitOutput"):
        block.choice("SatLimitsSource", "internal")
        for name, end, none in (("min", "Lower", -math.inf), ("max", "Upper", math.inf)):
            if (limit := numbers(block, f"{end}SaturationLimit")).number != none:
                values[name] = limit
            else:
                block.variables.pin(limit)
    if values:
        method = block.choice("AntiWindupMode", "none", "back-calculation", "clamping")
        options["anti_windup"] = repr(method if "I" in terms else "none")
        if "I" in terms and method == "back-calculation":
            values["Kb"] = numbers(block, "Kb")
    if terms != "P" and (reset := block.choice("ExternalReset", RESETS)):
        options["reset"] = repr(reset)
    if "I" in terms and block.flag("TrackingMode"):
        options["tracking"], values["Kt"] = "True", numbers(block, "Kt")
    if is_ideal and values.keys() & {"Kb", "Kt"}:
        raise NotUnderstood("back-calculation and tracking are supported in the parallel form only")
    return options, values


def _is_forward_euler(block: Translation, gains: dict[str, Value], period: Period) -> bool:
    """Whether erocket's PID computes what this discrete controller does."""
    if not is_always(gains["I"], 0) and block.text("IntegratorMethod") != "Forward Euler":
        return False
    if is_always(gains["D"], 0):
        return True
    if "N" not in gains or block.text("FilterMethod") != "Forward Euler":
        return False
    # erocket's PID would replace an unstable filter, which Simulink keeps.
    return gains["D"].number == 0 or (gains["N"].number or 0) * period < 2


def _as_transfer_function(
    block: Translation, gains: dict[str, Value], limits: dict[str, Value], period: Period
) -> None:
    """Make a discrete controller from its transfer function in z, and then its limits."""
    if "b" in gains or vector_shape(block, *gains.values()) not in (None, SCALAR):
        raise NotUnderstood("with these methods, only one signal and one degree of freedom work")
    z, T = block.identifier("z"), f"({period.code})" if " " in period.code else period.code
    block.statement(f"{z} = control.tf([1, 0], 1, {period.code})")
    P, I, D = (gains[name].within(PRODUCT) for name in "PID")  # noqa: E741
    parts = [P]
    if not is_always(gains["I"], 0):
        parts.append(f"{I} * {block.choice('IntegratorMethod', _INTEGRALS).format(T=T, z=z)}")
    if "N" in gains:
        N, integral = gains["N"].within(PRODUCT), block.choice("FilterMethod", _INTEGRALS)
        parts.append(f"{D} * {N} / (1 + {N} * {integral.format(T=T, z=z)})")
    elif not is_always(gains["D"], 0):
        parts.append(f"{D} * ({z} - 1) / ({T} * {z})")
    output = block.make(f"blocks.LinearSystem({' + '.join(parts)})", shapes=[])
    if limits:
        block.connect(output, clip := block.add(call("bd.CLIP", **limits), "limits"))
        output = clip
    block.output(output, SCALAR)
