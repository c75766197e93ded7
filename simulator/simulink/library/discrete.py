"""Simulink's Discrete library: holds, delays and the integrator."""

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
from erocket.simulink.library.continuous import stands_for_state_port
from erocket.simulink.matlab.values import PRODUCT, NotUnderstood, Value
from erocket.simulink.rules import Source, Translation, rule
from erocket.simulink.signals import CONSTANT, CONTINUOUS, TRIGGERED, Period

_MOST_STATES = 100_000


@rule("ZeroOrderHold", defaults={"SampleTime": "1"})
def zero_order_hold(block: Translation) -> None:
    period = block.sample_time()
    if period and period.discrete:
        block.make(f"blocks.ZeroOrderHold(rate={period.rate})")
    else:
        block.output(block.inputs[0])


@rule(
    "RateTransition",
    defaults={
        "Integrity": "on",
        "Deterministic": "on",
        "InitialCondition": "0",
        "OutPortSampleTimeOpt": "Specify",
        "OutPortSampleTime": "-1",
        "OutPortSampleTimeMultiple": "1",
    },
    ignore=["X0", "InitialCondition", "OutPortSampleTime", "OutPortSampleTimeMultiple"],
)
def rate_transition(block: Translation) -> None:
    """To a slower rate it holds. To a faster one it delays by one slow period, if it is safe."""
    signal, is_safe = block.inputs[0], block.flag("Integrity")
    is_exact, before = block.flag("Deterministic"), signal.period
    option = block.choice(
        "OutPortSampleTimeOpt", "Specify", "Inherit", "Multiple of input port sample time"
    )
    if option == "Specify":
        block.sample_time("OutPortSampleTime")
    elif option != "Inherit" and before and before.discrete:
        multiple = block.number("OutPortSampleTimeMultiple")
        block.period = block.own_period = Period(
            multiple * before, f"{multiple!r} * ({before.code})"
        )
    if block.own_period is None and before not in (CONSTANT, TRIGGERED):
        block.period = block.downstream_period
        if before and before.discrete and not (block.period and block.period.discrete):
            raise NotUnderstood("no block after it has a discrete rate: give it a sample time")
    after = block.period
    if before is None or after is None or after in (before, TRIGGERED) or before == CONSTANT:
        block.output(signal)
    elif before.discrete and after < before and is_safe:
        if not is_exact:
            raise NotUnderstood("its delay is not deterministic")
        _delay(block, before, numbers(block, first_given(block, "InitialCondition", "X0")))
    elif after.discrete:
        block.make(f"blocks.ZeroOrderHold(rate={after.rate})")
    else:
        block.output(signal)


def _delay(block: Translation, period: Period, initial: Value, ticks: str = "1") -> None:
    shape = result_shape(block, initial)
    options = f"rate={period.rate}, initial={spread(initial, shape)}"
    options += f", ticks={ticks}" * (ticks != "1")
    give_state(block, fed(block, f"blocks.UnitDelay({options})", "", widened(block, shape)), shape)


@rule("UnitDelay", defaults={"InitialCondition": "0", "SampleTime": "1"})
def unit_delay(block: Translation) -> None:
    initial = numbers(block, first_given(block, "InitialCondition", "X0"))
    if block.sample_time() == CONTINUOUS and not block.has_fixed_solver:
        # Simulink runs such a delay as a Memory block, with a warning.
        block.note("It inherits a continuous sample time, so give it one if that is not meant.")
        _delay_by_a_step(block, initial)
    else:
        _delay(block, period_of(block), initial)


@rule(
    "Delay",
    defaults={
        "DelayLength": "2",
        "InitialCondition": "0",
        "SampleTime": "-1",
        "DelayLengthSource": "Dialog",
        "InitialConditionSource": "Dialog",
        "ExternalReset": "None",
        "ShowEnablePort": "off",
    },
    ignore=["DelayLengthUpperLimit", "UseCircularBuffer"],
)
def delay(block: Translation) -> None:
    if block.text("InitialConditionSource") != "Input port":
        block.choice("InitialConditionSource", "Dialog")
        _long_delay(block, "DelayLength", "InitialCondition")
        return
    period, shape = period_of(block), block.widest()
    if len(block.inputs) != 2 or block.number("DelayLength") != 1 or is_matrix(shape):
        raise NotUnderstood("a start by wire is supported only for one tick, with no other ports")
    block.ignore("InitialCondition")
    options = f"rate={period.rate}, initial={spread(block.evaluate('0'), shape)}"
    delayed = fed(block, f"blocks.UnitDelay({options})", "", widened(block, shape))
    one = block.add("bd.CONSTANT(1.0)", "one")
    started = fed(block, f"blocks.UnitDelay(rate={period.rate})", "started", one)
    start = held(block, block.inputs[1], period)
    block.output(fed(block, "blocks.Switch(0.5)", "start", delayed, started, start), shape)


@rule("Integer Delay", defaults={"NumDelays": "4", "vinit": "0", "samptime": "-1"})
def integer_delay(block: Translation) -> None:
    block.sample_time("samptime")
    _long_delay(block, "NumDelays", "vinit")


def _long_delay(block: Translation, length: str, start: str) -> None:
    period, ticks, initial = period_of(block), block.number(length), numbers(block, start)
    if len(block.inputs) > 1:
        raise NotUnderstood("a reset, an enable or a length by wire is not supported")
    if ticks % 1 or not 0 <= ticks * size_of(block.inputs[0].shape) <= _MOST_STATES:
        raise NotUnderstood(f"its length of {ticks:g} is not a whole number, or is too long")
    if ticks > 1 and not initial.is_scalar and initial.size != block.inputs[0].size:
        raise NotUnderstood("it has an initial value for each tick")
    if ticks:
        _delay(block, period, initial, str(int(ticks)))
    else:
        block.output(held(block, block.inputs[0], period, ""), block.inputs[0].shape)


@rule(
    "Memory",
    defaults={"InitialCondition": "0", "InheritSampleTime": "off"},
    ignore=["LinearizeAsDelay"],
)
def memory(block: Translation) -> None:
    if stands_for_state_port(block):
        block.ignore("InitialCondition", "X0", "InheritSampleTime")
        block.output(block.inputs[0])
        block.note("It is left out, since the integrator resets from its output just before.")
        return
    initial, period = numbers(block, first_given(block, "InitialCondition", "X0")), block.period
    inherits = block.flag("InheritSampleTime")
    if period and (period == TRIGGERED or (inherits and period.discrete)):
        _delay(block, period, initial)
    else:
        _delay_by_a_step(block, initial)


def _delay_by_a_step(block: Translation, initial: Value) -> None:
    step = block.fixed_step
    if step is None and block.has_fixed_solver and block.default_step:
        step = block.own_period = block.assumed_period()
    if step is None:
        block.note("It delays by the run's dt, where Simulink delays by its solver's last step.")
    block.period, shape = CONTINUOUS, result_shape(block, initial)
    if step and not block.is_step_given:
        _delay(block, step, initial)  # Simulink's step is longer than the run's dt.
        return
    code = f"blocks.Memory({spread(initial, shape)})"
    give_state(block, fed(block, code, "", widened(block, shape)), shape)


# For each method, the share of a tick's input that reaches the output in that same tick.
_SHARES = {"Forward Euler": 0.0, "Backward Euler": 1.0, "Trapezoidal": 0.5}
_METHODS = {
    f"{prefix}{name}": (prefix.startswith("Acc"), share)
    for name, share in _SHARES.items()
    for prefix in ("", "Integration: ", "Accumulation: ")
}
_STARTS_FROM_OUTPUT = {
    "Output": True,
    "Auto": False,
    "State (most efficient)": False,
    "State only (most efficient)": False,
}


@rule(
    "DiscreteIntegrator",
    defaults={
        "IntegratorMethod": "Integration: Forward Euler",
        "gainval": "1",
        "ExternalReset": "none",
        "InitialConditionSource": "internal",
        "InitialCondition": "0",
        "InitialConditionSetting": "Output",
        "SampleTime": "1",
        "LimitOutput": "off",
        "UpperSaturationLimit": "inf",
        "LowerSaturationLimit": "-inf",
        "ShowSaturationPort": "off",
        "ShowStatePort": "off",
    },
    ignore=[
        *("InitialCondition", "InitialConditionSetting", "InitialConditionMode"),
        *("UpperSaturationLimit", "LowerSaturationLimit", "ICPrevOutput", "ICPrevScaledInput"),
    ],
)
def discrete_integrator(block: Translation) -> None:
    """Each method is forward Euler's state, plus a share of the present input."""
    period, gain = timed_period(block), numbers(block, "gainval")
    accumulates, share = block.choice("IntegratorMethod", _METHODS)
    reset = block.choice("ExternalReset", "none", "rising", "falling", "either", "level")
    is_wired = block.choice("InitialConditionSource", {"internal": False, "external": True})
    initial = block.evaluate("0") if is_wired else numbers(block, "InitialCondition")
    names = ("LowerSaturationLimit", "UpperSaturationLimit") if block.flag("LimitOutput") else ()
    limits = [numbers(block, name) for name in names]
    shape = result_shape(block, gain, initial, *limits)
    if is_matrix(shape) or (reset != "none" and size_of(block.inputs[1].shape) > 1):
        raise NotUnderstood("its signal is a matrix, or its reset is a vector")
    if share and reset == "level":
        raise NotUnderstood("a level reset is supported only with forward Euler")

    slope: Source = block.inputs[0]
    if share:
        slope = held(block, slope, period)
    scale = f"{gain.within(PRODUCT)} / ({period.code})" if accumulates else gain.code
    if scale not in ("1", "1.0"):
        code = (
            f"bd.GAIN({scale})"
            if gain.is_scalar
            else formula("{k} * u", k=scale if accumulates else gain)
        )
        slope = fed(block, code, "gain", slope)
    direct = f"{share:g} * ({period.code})"
    start: Source | None = block.inputs[-1] if is_wired else None
    setting = first_given(block, "InitialConditionSetting", "InitialConditionMode")
    if share and block.choice(setting, _STARTS_FROM_OUTPUT):
        if limits:
            raise NotUnderstood("with limits, this method needs InitialConditionSetting = Auto")
        given = start or block.add(f"bd.CONSTANT({initial.code})", "initial")
        start = fed(block, formula("u0 - {T} * u1", 2, T=direct), "first state", given, slope)

    options = [f"x0={spread(initial, shape)}", f"rate={period.rate}"]
    options += [f"{key}={limit.code}" for key, limit in zip(("min", "max"), limits, strict=False)]
    options += [f"reset={reset!r}"] * (reset != "none") + ["initial_input=True"] * bool(start)
    sources = [slope, *block.inputs[1 : 1 + (reset != "none")], *([start] if start else [])]
    out = fed(block, f"blocks.Integrator({', '.join(options)})", "state" * bool(share), *sources)
    if share:
        bounds = dict(zip(("low", "high"), limits, strict=False))
        template = "np.clip(u0 + {T} * u1, {low}, {high})" if limits else "u0 + {T} * u1"
        out = fed(block, formula(template, 2, 1, T=direct, **bounds), "", out, slope)
    block.output(out, shape)
    if block.flag("ShowSaturationPort"):
        if not limits:
            raise NotUnderstood("it has a saturation port, but no limits")
        code = formula("1.0 * (u >= {high}) - 1.0 * (u <= {low})", low=limits[0], high=limits[1])
        block.output(fed(block, code, "saturation", out), shape)
    if block.flag("ShowStatePort"):
        if share or reset != "none" or is_wired:
            raise NotUnderstood("its state port is supported only where it equals the output")
        block.output(out, shape)
