"""Simulink's sources that follow a formula: constants, steps, waves and random numbers."""

import math

from erocket.simulink.library._arguments import (
    call,
    for_each_element,
    is_always,
    real,
    scalar,
    seconds_of,
    spread,
    unless,
    vector_shape,
    zeros,
)
from erocket.simulink.library._formulas import formula, is_matrix, numbers
from erocket.simulink.library._sampling import hold
from erocket.simulink.matlab.operators import binary, unary
from erocket.simulink.matlab.values import PRODUCT, SCALAR, NotUnderstood, Shape, Value, literal
from erocket.simulink.rules import Translation, rule
from erocket.simulink.signals import CONSTANT, CONTINUOUS, TRIGGERED

_VECTOR = {"VectorParams1D": "on"}
_OWN_TIME = {"TimeSource": "Use simulation time"}
_TURN = Value("2 * np.pi", constant=2 * math.pi, precedence=PRODUCT)


def emit(block: Translation, output: str, shape: Shape | None) -> None:
    """Give a source's output, through a hold if it has a discrete sample time."""
    period, can_be_sampled = block.period, block.own_period or "SampleTime" in block.read
    if block.own_period == CONSTANT:
        raise NotUnderstood("it changes with time, but its sample time is infinite")
    if can_be_sampled and period and period.discrete:
        output = hold(block, output, period)
    elif period == CONSTANT or not (can_be_sampled or period == TRIGGERED):
        block.period = CONTINUOUS
    block.output(output, shape)


def counted_period(block: Translation, parameter: str = "SampleTime") -> Value:
    """The sample time of a source that counts samples. Here the time stands for that count."""
    period = block.sample_time(parameter, discrete=True)
    if block.leaf.is_switched or period is None or not period.discrete:
        raise NotUnderstood("it counts samples, in a subsystem that does not always run")
    return seconds_of(period)


def _shape(block: Translation, *values: Value) -> Shape | None:
    if block.flag("VectorParams1D"):
        return vector_shape(block, *values)
    return block.widest(*(value.shape for value in values))


def _refuse_external_time(block: Translation) -> None:
    block.choice("TimeSource", "Use simulation time")


@rule(
    "Constant",
    defaults={"Value": "1", "SampleTime": "inf", "SamplingMode": "Sample based", **_VECTOR},
    ignore=["PreserveConstantTs"],
)
def constant(block: Translation) -> None:
    value = numbers(block, "Value")
    if block.sample_time() is None:
        block.period = CONSTANT
    block.make(f"bd.CONSTANT({real(value)})", shapes=[_shape(block, value)])


@rule("Ground")
def ground(block: Translation) -> None:
    block.period = CONSTANT
    block.make(zeros(block.asked_shape), shapes=[block.asked_shape])


@rule("Step", defaults={"Time": "1", "Before": "0", "After": "1", "SampleTime": "-1", **_VECTOR})
def step(block: Translation) -> None:
    time, before, after = (numbers(block, name) for name in ("Time", "Before", "After"))
    block.sample_time()
    shape = _shape(block, time, before, after)
    if block.fixed_step and not block.own_period and time.constant is not None:
        steps = [each / block.fixed_step for each in time.constant.flat if 0 < each < math.inf]
        if any(abs(count - round(count)) > 1e-6 for count in steps):
            block.note("It acts at its own time, where Simulink's fixed step sees it later.")

    def code(time: Value, before: Value, after: Value, shape: Shape | None = SCALAR) -> str:
        return call("bd.STEP", T=time, off=spread(before, shape), on=spread(after, shape))

    if time.is_scalar:
        emit(block, block.add(code(time, before, after, shape)), shape)
    else:
        emit(block, for_each_element(block, code, time, before, after), shape)


@rule("Ramp", defaults={"slope": "1", "start": "0", "InitialOutput": "0", **_VECTOR})
def ramp(block: Translation) -> None:
    first = "X0" if block.has("X0") else "InitialOutput"
    values = [numbers(block, name) for name in ("start", "slope", first)]

    def code(start: Value, slope: Value, initial: Value) -> str:
        return call("bd.RAMP", T=start, slope=real(slope), off=unless(0, initial))

    emit(block, for_each_element(block, code, *values), _shape(block, *values))


@rule("Clock", ignore=["DisplayTime", "Decimation"])
def clock(block: Translation) -> None:
    emit(block, block.add("bd.TIME()"), SCALAR)


@rule("DigitalClock", defaults={"SampleTime": "1"})
def digital_clock(block: Translation) -> None:
    block.sample_time(discrete=True)
    emit(block, block.add("bd.TIME()"), SCALAR)


@rule(
    "Sin",
    defaults={"SineType": "Time based", "Amplitude": "1", "Bias": "0", "Frequency": "1"}
    | {"Phase": "0", "Samples": "10", "Offset": "0", "SampleTime": "-1", **_OWN_TIME, **_VECTOR},
    ignore=["Frequency", "Phase", "Samples", "Offset"],  # Each type of sine reads its own two.
)
def sine(block: Translation) -> None:
    if block.choice("SineType", "Time based", "Sample based") == "Time based":
        block.sample_time()
        frequency, phase = numbers(block, "Frequency"), numbers(block, "Phase")
    else:
        _refuse_external_time(block)
        per_sample = binary("./", _TURN, numbers(block, "Samples"))
        frequency = binary("./", per_sample, counted_period(block))
        phase = binary(".*", per_sample, numbers(block, "Offset"))
    values = numbers(block, "Amplitude"), frequency, phase, numbers(block, "Bias")
    shape = _shape(block, *values)
    if block.choice("TimeSource", {"Use simulation time": False, "Use external signal": True}):
        named = dict(zip("awpb", values, strict=True))
        wave = block.add(formula("{a} * np.sin({w} * u + {p}) + {b}", 1, 1, **named))
        block.connect(block.inputs[0], wave)
    else:
        wave = for_each_element(block, lambda *each: _sine(block, *each), *values)
    emit(block, wave, shape)


def _sine(block: Translation, amplitude: Value, frequency: Value, phase: Value, bias: Value) -> str:
    if frequency.number:
        block.time_scale(2 * math.pi / abs(frequency.number))
    # WAVEFORM's phase is a delay, as a fraction of a cycle from 0 to 1.
    delay = f"{binary('/', unary('-', phase), _TURN).code} % 1"
    return call(
        "bd.WAVEFORM",
        '"sine"',
        freq=frequency,
        unit='"rad/s"',
        amplitude=unless(1, amplitude),
        phase=None if is_always(phase, 0) else delay,
        offset=unless(0, bias),
    )


@rule(
    "SignalGenerator",
    defaults={"WaveForm": "sine", "Amplitude": "1", "Frequency": "1", "Units": "Hertz"}
    | _OWN_TIME
    | _VECTOR,
)
def signal_generator(block: Translation) -> None:
    _refuse_external_time(block)
    form = block.choice("WaveForm", "sine", "square", "sawtooth")
    unit, cycle = block.choice("Units", {"Hertz": ("Hz", literal(1)), "rad/sec": ("rad/s", _TURN)})
    values = numbers(block, "Amplitude"), numbers(block, "Frequency")

    def code(amplitude: Value, frequency: Value) -> str:
        period, negative = binary("/", cycle, frequency), unary("-", amplitude)
        block.time_scale(period.number or 0)
        if form == "sawtooth":  # Simulink's sawtooth falls.
            table = f"[0, {period.code}], [{amplitude.code}, {negative.code}]"
            return call("blocks.TimeTable", table, after='"periodic"')
        # Simulink's square wave is negative in the first half of its cycle.
        height = real(negative if form == "square" else amplitude)
        return call("bd.WAVEFORM", repr(form), freq=frequency, unit=repr(unit), amplitude=height)

    emit(block, for_each_element(block, code, *values), _shape(block, *values))


@rule(
    "DiscretePulseGenerator",
    defaults={"PulseType": "Sample based", "Amplitude": "1", "Period": "2", "PulseWidth": "1"}
    | {"PhaseDelay": "0", "SampleTime": "1", **_OWN_TIME, **_VECTOR},
    ignore=["SampleTime"],  # Only a pulse that counts samples has one.
)
def pulse(block: Translation) -> None:
    _refuse_external_time(block)
    amplitude, *timing = (
        numbers(block, name) for name in ("Amplitude", "Period", "PulseWidth", "PhaseDelay")
    )
    if block.choice("PulseType", "Time based", "Sample based") == "Time based":
        timing[1] = binary(".*", timing[0], binary("/", timing[1], literal(100)))
    else:
        seconds = counted_period(block)
        timing = [binary("*", count, seconds) for count in timing]

    def code(amplitude: Value, period: Value, width: Value, delay: Value) -> str:
        block.time_scale(width.number or 0)
        ends = [end if is_always(delay, 0) else binary("+", delay, end) for end in (width, period)]
        listed = (_tidy(time) for time in (delay, *ends))
        table = f"[{', '.join(listed)}], [{amplitude.code}, 0, 0]"
        return call(
            "blocks.TimeTable", table, between='"hold"', before='"zero"', after='"periodic"'
        )

    shape = _shape(block, amplitude, *timing)
    emit(block, for_each_element(block, code, amplitude, *timing), shape)


def _tidy(time: Value) -> str:
    """The code of a time, as one number if no parameter can change it."""
    return literal(float(f"{time.number:.15g}")).code if time.is_fixed else time.code


@rule("Chirp Signal", defaults={"f1": "0.1", "T": "100", "f2": "1", **_VECTOR})
def chirp(block: Translation) -> None:
    values = first, target_time, last = [numbers(block, name) for name in ("f1", "T", "f2")]
    sweep = binary("./", binary("-", last, first), target_time)
    wave = block.add(
        formula("np.sin(2 * np.pi * ({f} + {sweep} * u / 2) * u)", f=first, sweep=sweep)
    )
    block.connect(block.add("bd.TIME()", "time"), wave)
    if last.number:
        block.time_scale(1 / abs(last.number))
    emit(block, wave, _shape(block, *values))


def _random(
    block: Translation, timing: str, *values: Value, **arguments: Value | str | None
) -> None:
    """Make a RandomNumber. `values` are the parameters that give it its size."""
    period = block.sample_time(timing)
    if period == TRIGGERED or block.own_period == CONSTANT:
        raise NotUnderstood("random numbers need a sample time, and cannot be triggered")
    if block.leaf.is_switched:
        block.note("It also draws while its subsystem is off, so its numbers are not Simulink's.")
    if period is not None and period.discrete:
        seconds = period.code
    else:
        seconds = "None"
        block.note("It has no sample time, so it draws at every step, and the step sets its power.")
    shape = _shape(block, *values)
    if is_matrix(shape):
        raise NotUnderstood("a matrix of random numbers is not supported")
    block.make(call("blocks.RandomNumber", **arguments, sample_time=seconds), shapes=[shape])


@rule(
    "RandomNumber",
    defaults={"Mean": "0", "Variance": "1", "Seed": "0", "SampleTime": "-1", **_VECTOR},
)
def random_number(block: Translation) -> None:
    values = mean, variance, seed = [numbers(block, name) for name in ("Mean", "Variance", "Seed")]
    offset = None if mean.is_scalar and is_always(mean, 0) else mean
    _random(block, "SampleTime", *values, mean=offset, variance=variance, seed=seed)


@rule(
    "UniformRandomNumber",
    defaults={"Minimum": "-1", "Maximum": "1", "Seed": "0", "SampleTime": "-1", **_VECTOR},
)
def uniform_random_number(block: Translation) -> None:
    values = low, high, seed = [numbers(block, name) for name in ("Minimum", "Maximum", "Seed")]
    shape = vector_shape(block, *values)
    between = f"({spread(low, shape)}, {spread(high, shape)})"
    _random(block, "SampleTime", *values, between=between, seed=seed)


@rule("Band-Limited White Noise", defaults={"Cov": "0.1", "Ts": "0.1", "seed": "23341", **_VECTOR})
def white_noise(block: Translation) -> None:
    power, seed, seconds = numbers(block, "Cov"), numbers(block, "seed"), scalar(block, "Ts")
    if not (seconds.number or 0) > 0:
        raise NotUnderstood("its sample time must be above zero")
    _random(block, "Ts", power, seed, variance=binary("/", power, seconds), seed=seed)
