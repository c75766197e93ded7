"""Simulink's Discontinuities."""

from erocket.simulink.library._arguments import for_each_element
from erocket.simulink.library._formulas import (
    elementwise,
    fed,
    formula,
    give_state,
    is_matrix,
    numbers,
    result_shape,
    size_of,
    spread,
)
from erocket.simulink.library._sampling import hold
from erocket.simulink.matlab.values import ATOM, UNARY, NotUnderstood, Value
from erocket.simulink.rules import Source, Translation, rule
from erocket.simulink.signals import CONSTANT, CONTINUOUS, TRIGGERED


@rule("Saturate", defaults={"UpperLimit": "0.5", "LowerLimit": "-0.5"})
def saturation(block: Translation) -> None:
    low, high = numbers(block, "LowerLimit"), numbers(block, "UpperLimit")
    shape = result_shape(block, low, high)
    if is_matrix(shape) or size_of(shape) != size_of(block.inputs[0].shape):
        elementwise(block, "np.clip(u, {low}, {high})", low=low, high=high)
    else:
        block.make(f"bd.CLIP(min={low.code}, max={high.code})", shapes=[shape])


@rule("Saturation Dynamic")
def saturation_dynamic(block: Translation) -> None:
    elementwise(block, "np.where(u1 > u0, u0, np.maximum(u1, u2))")


@rule("DeadZone", defaults={"LowerValue": "-0.5", "UpperValue": "0.5"})
def dead_zone(block: Translation) -> None:
    low, high = numbers(block, "LowerValue"), numbers(block, "UpperValue")
    if not (block.has("LowerValue") and block.has("UpperValue")):
        block.note("the file leaves out an end of its zone, which is taken as -0.5 or 0.5")
    if low.is_scalar and high.is_scalar and not is_matrix(block.inputs[0].shape):
        block.make(f"bd.DEADBAND([{low.code}, {high.code}])")
    else:
        elementwise(block, "u - np.clip(u, {low}, {high})", low=low, high=high)


@rule("Dead Zone Dynamic")
def dead_zone_dynamic(block: Translation) -> None:
    elementwise(block, "u1 - np.clip(u1, u2, u0)")


@rule("Quantizer", defaults={"QuantizationInterval": "0.5"})
def quantizer(block: Translation) -> None:
    interval = numbers(block, "QuantizationInterval")
    if interval.is_scalar:
        block.make(f"blocks.Quantizer({interval.code})")
    else:
        elementwise(block, "{q} * matlab.round(u / {q})", q=interval)


@rule(
    "Coulomb & Viscous Friction",
    "Coulomb and Viscous Friction",
    defaults={"offset": "[1 3 2 0]", "gain": "1"},
)
def friction(block: Translation) -> None:
    offset, gain = numbers(block, "offset"), numbers(block, "gain")
    elementwise(block, "{offset} * np.sign(u) + {gain} * u", offset=offset, gain=gain)


def _one_for_each_element(block: Translation, template: str, *names: str) -> None:
    """Make a block that takes one number, or a row of them. `template` has a {} for each name."""
    values = [numbers(block, name) for name in names]
    period = block.sample_time()
    source: Source = block.inputs[0]
    if period and period.discrete and period != block.inputs[0].period:
        source = hold(block, source, period)

    def code(*elements: Value) -> str:
        return template.format(*(each.code for each in elements))

    output = for_each_element(block, code, *values, sources=[source])
    block.output(output, result_shape(block, *values))


@rule(
    "Relay",
    defaults={
        "OnSwitchValue": "eps",
        "OffSwitchValue": "eps",
        "OnOutputValue": "1",
        "OffOutputValue": "0",
    },
)
def relay(block: Translation) -> None:
    code = "blocks.Relay(on_point={}, off_point={}, on={}, off={})"
    names = ("OnSwitchValue", "OffSwitchValue", "OnOutputValue", "OffOutputValue")
    _one_for_each_element(block, code, *names)


@rule("Backlash", defaults={"BacklashWidth": "1", "InitialOutput": "0"})
def backlash(block: Translation) -> None:
    code = "blocks.Backlash(width={}, initial={})"
    _one_for_each_element(block, code, "BacklashWidth", "InitialOutput")


def _negated(value: Value) -> str:
    if value.precedence == UNARY and value.code.startswith("-"):
        return value.code[1:]
    return f"-{value.within(ATOM)}"


@rule(
    "RateLimiter",
    defaults={
        "RisingSlewLimit": "1",
        "FallingSlewLimit": "-1",
        "SampleTimeMode": "continuous",
        "InitialCondition": "0",
    },
    ignore=["InitialCondition"],
)
def rate_limiter(block: Translation) -> None:
    rising, falling = numbers(block, "RisingSlewLimit"), numbers(block, "FallingSlewLimit")
    shape = result_shape(block, rising, falling)
    if block.period == TRIGGERED or is_matrix(rising.shape) or is_matrix(falling.shape):
        raise NotUnderstood("it is in a triggered subsystem, or its limits are matrices")
    if any(
        v.constant is not None and (s * v.constant < 0).any()
        for v, s in ((rising, 1), (falling, -1))
    ):
        raise NotUnderstood("its rising rate is below zero, or its falling rate above")
    is_inherited = block.choice("SampleTimeMode", {"inherited": True, "continuous": False})
    if not is_inherited or block.period == CONSTANT:
        block.period = CONTINUOUS
    options = f"rising={rising.code}, falling={_negated(falling)}"
    if block.period and block.period.discrete:
        initial = spread(numbers(block, "InitialCondition"), shape)
        options += f", initial={initial}, rate={block.period.rate}"
    elif block.has_fixed_solver:
        block.note(
            "It starts to follow a jump at the jump's own time. Under a fixed step, Simulink's "
            "has moved by one step's worth at that time, and so is one step ahead."
        )
    source: Source = block.inputs[0]
    if block.inputs[0].size == 1 < size_of(shape):
        source = fed(block, formula(f"u * np.ones({size_of(shape)})"), "spread", source)
    give_state(block, fed(block, f"blocks.SlewLimiter({options})", "", source), shape)
