"""The time grid of a run. Ticks are counted in integers, so none drifts."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import numpy as np

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.model.periods import exactly


@dataclass(frozen=True)
class Ticks:
    """A clock in steps: tick k ≥ 1 is at step k·period + offset."""

    period: int
    offset: int

    def between(self, first_step: int, end_step: int) -> tuple[int, range]:
        """The number of the first tick in a range of steps, and the steps at which ticks fall."""
        number = max(1, -((self.offset - first_step) // self.period))
        return number, range(number * self.period + self.offset, end_step, self.period)


NEVER = Ticks(period=2**62, offset=0)


class Grid:
    """The steps from 0 to the end time."""

    def __init__(self, end: float, dt: float, durations: dict[str, float]) -> None:
        """`durations` must be whole numbers of steps. Its keys describe them for error messages."""
        check_span(end, dt)
        self.dt = dt
        for what, length in durations.items():
            if not _is_multiple(length, dt):
                raise UsageError(
                    f"{what} is {length:.10g} s, which is no multiple of the step, {dt:.10g} s. "
                    f"A step of {fitting_step(dt, [*durations.values(), end])!r} s would do."
                )
        check_end(end, dt)
        self.steps = self.count(end)
        fraction = _fraction(dt)
        exact = float(fraction) == dt
        self.scale = (float(fraction.numerator), fraction.denominator) if exact else (dt, 1)
        """The step as a numerator and a denominator."""

    def count(self, length: float) -> int:
        return round(length / self.dt)

    def divides(self, length: float) -> bool:
        """Whether a length of time is a whole number of steps."""
        return _is_multiple(length, self.dt)

    def times(self, steps: Array) -> Array:
        """The nearest floats to the true times: 3 × 0.3 gives 0.9, not 0.8999999999999999."""
        return np.multiply(steps, self.scale[0]) / self.scale[1]

    def holds(self, t: float) -> bool:
        """Whether `t` is exactly the time of a step."""
        return t == self.count(t) * self.scale[0] / self.scale[1]

    def snapped(self, t: float) -> float:
        """The time of the nearest step, if `t` differs from it only by rounding. Otherwise `t`."""
        nearest = self.count(t) * self.scale[0] / self.scale[1]
        return nearest if abs(t - nearest) <= 1e-12 * t + 1e-10 * self.dt else t


def check_span(end: float, dt: float) -> None:
    """Refuse an end time or a step that makes no run."""
    if not 0 < end < math.inf:
        raise UsageError(f"The end time must be a positive number of seconds, not {end:g}.")
    if not 0 < dt < math.inf:
        raise UsageError(
            f"The step dt must be a positive number of seconds, not {dt:g}. Try 0.001."
        )
    if dt > end * (1 + 1e-12):
        raise UsageError(
            f"The step dt = {dt:g} s is longer than the run, {end:g} s. "
            "Use a smaller step or a longer time."
        )
    if end / dt > 2**50:
        raise UsageError(f"{end:g} s in steps of {dt:g} s is too many steps. Use a larger step.")


def check_end(end: float, dt: float) -> None:
    """Refuse an end time that falls between two steps."""
    if not _is_multiple(end, dt):
        below = math.floor(end / dt) * dt
        raise UsageError(
            f"The end time, {end:.10g} s, is no multiple of the step, {dt:.10g} s. "
            f"End at {below:.10g} s or {below + dt:.10g} s."
        )


def usual_step(end: float, longest: float | None) -> float:
    """1 ms, or the power of ten that gives between a thousand and a million steps."""
    check_span(end, end)
    exponent = min(max(-3, math.ceil(math.log10(end)) - 6), math.floor(math.log10(end)) - 3)
    return 10.0 ** min(exponent, math.floor(math.log10(longest or end)))


def fitting_step(dt: float, lengths: list[float]) -> float:
    """A step no longer than dt that divides every length, with few digits if there is one."""
    if all(_is_multiple(length, dt) for length in lengths):
        return dt
    common = reduce(_common_divisor, map(_fraction, lengths))
    least = math.ceil(common / _fraction(dt))
    steps = (float(common / parts) for parts in range(least, least + min(4 * least, 10_000)))
    return next((s for s in steps if float(f"{s:.2g}") == s), float(common / least))


def _is_multiple(length: float, dt: float) -> bool:
    return math.isclose(length / dt, round(length / dt), rel_tol=1e-11)


def _fraction(value: float) -> Fraction:
    return exactly(value) or Fraction(value)


def _common_divisor(a: Fraction, b: Fraction) -> Fraction:
    numerator = math.gcd(a.numerator * b.denominator, b.numerator * a.denominator)
    return Fraction(numerator, a.denominator * b.denominator)
