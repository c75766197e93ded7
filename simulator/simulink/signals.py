"""What the importer knows of a signal: its shape, and how often it changes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from erocket.simulink.matlab.values import Shape


class Period(float):
    """A sample time in seconds, with the Python `code` that gives it in the written file."""

    code: str

    def __new__(cls, seconds: float, code: str | None = None) -> "Period":
        period = super().__new__(cls, seconds)
        period.code = code or repr(float(seconds))
        return period

    def __bool__(self) -> bool:
        """True even if continuous, so that `if period` asks whether the period is known."""
        return True

    @property
    def discrete(self) -> bool:
        return 0 < self < math.inf

    @property
    def rate(self) -> str:
        """Code for the rate in Hz. In a triggered subsystem there is no rate, and it is "None"."""
        if not self.discrete:
            return "None"
        try:
            hertz = 1 / float(self.code)
        except ValueError:
            return f"1 / {self.code}" if self.code.isidentifier() else f"1 / ({self.code})"
        return str(round(hertz)) if math.isclose(hertz, round(hertz)) else f"1 / {self.code}"


CONTINUOUS = Period(0.0)
CONSTANT = Period(math.inf, "np.inf")
TRIGGERED = Period(-1.0)


@dataclass(frozen=True)
class Signal:
    """The signal at one input of a block. A shape or a period that is not yet known is None."""

    index: int
    shape: Shape | None = None
    period: Period | None = None
    connected: bool = True
    is_boolean: bool = False

    @property
    def size(self) -> int | None:
        return None if self.shape is None else self.shape[0] * self.shape[1]


def common_step(periods: Iterable[float]) -> float:
    """The longest step of which every period is a whole multiple."""
    fractions = [_fraction(period) for period in periods]
    denominator = math.lcm(*(fraction.denominator for fraction in fractions))
    return math.gcd(*(int(fraction * denominator) for fraction in fractions)) / denominator


def _fraction(seconds: float) -> Fraction:
    """The simple fraction that a float stands for, such as 1/30 or 1/1000."""
    return Fraction(seconds).limit_denominator(round(1e6 / min(seconds, 1.0)))


def inherited(periods: Iterable[Period | None]) -> Period | None:
    """The sample time that a block takes from those of its inputs, as far as they are known."""
    listed = list(periods)
    known = [period for period in listed if period is not None]
    for overriding in (TRIGGERED, CONTINUOUS):
        if overriding in known:
            return overriding
    discrete = [period for period in known if period.discrete]
    if not discrete:
        return CONSTANT if known and len(known) == len(listed) else None
    step = common_step(discrete)
    return next((period for period in discrete if math.isclose(period, step)), Period(step))
