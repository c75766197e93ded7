"""Random numbers from Simulink's generator, so that a seed gives the same sequence in both."""

from functools import lru_cache
from typing import Any

import numpy as np
from bdsim.block import SampledBlock

from erocket.blocks._base import BlockBase, own_clock
from erocket.blocks._checks import numbers_in, optional, positive
from erocket.blocks._parameters import parameter
from erocket.contracts import Array, Conditions, NoiseSource, Prepared, Signals
from erocket.errors import UsageError
from erocket.streams import generator

# Park and Miller's minimal standard generator: state ← 16807·state mod (2³¹ − 1).
_MULTIPLIER, _MODULUS = 16807, 2**31 - 1
_STATE_FOR_ZERO = 1144108930


def _first_state(seed: float) -> int:
    """Simulink swaps the halves of a 32-bit seed, and leaves bit 15 in place."""
    bits = int(np.floor(seed)) % 2**32
    state = ((bits & 0x7FFF) << 16) + (bits & 0x8000) + (bits >> 16)
    return min(state, _MODULUS - 1) or _STATE_FOR_ZERO


def _uniform(state: int, count: int) -> Array:
    """The first `count` draws, scaled to ±1. Each pass doubles the number of states known."""
    states = np.array([state * _MULTIPLIER % _MODULUS], dtype=np.int64)
    while len(states) < count:
        states = np.r_[states, states * pow(_MULTIPLIER, len(states), _MODULUS) % _MODULUS]
    return 2 * (states[:count] / _MODULUS) - 1


@lru_cache(maxsize=32)
def _draws(state: int, is_normal: bool, count: int) -> Array:
    """The first `count` draws, with a mean of 0 and a variance of 1."""
    if not is_normal:
        return np.sqrt(3) * _uniform(state, count)
    # Marsaglia's polar method keeps π/4 of the pairs. Only the first number of a pair is used.
    first, second = _uniform(state, 4 * count).reshape(-1, 2).T
    squared = first**2 + second**2
    first, squared = first[squared <= 1][:count], squared[squared <= 1][:count]
    return np.asarray(first * np.sqrt(-2 * np.log(squared) / squared))


class RandomNumber(BlockBase, Prepared, NoiseSource, SampledBlock):
    """Gaussian or uniform random numbers, each held for one sample time.

    With the run's seed at 0, the block's `seed` gives the same numbers as Simulink. Any other seed
    of the run gives other numbers. Without noise, the output is the mean. If any parameter other
    than `sample_time` is a vector, the output is a vector too. Elements that share a seed move
    together, so give each element its own seed to make them independent.

    Output: out.

    Example:
        error = blocks.RandomNumber(variance=0.01, sample_time=0.1, seed=7, bd=bd, name="error")
        blocks.Log(measured=bd.STEP(T=1) + error.out)
    """

    _blockclass = "sampled"
    role = "environment"
    outlabels = ("out",)

    mean: Array = parameter("Mean of the Gaussian numbers", numbers_in)
    variance: Array = parameter("Variance of the Gaussian numbers", numbers_in)
    sample_time: float | None = parameter(
        "Time for which each number is held [s]. None is the run's step", optional(positive)
    )
    seed: Array = parameter("Blocks with the same seed draw the same numbers", numbers_in)
    between: Array | None = parameter(
        "The lowest and the highest value, for uniform numbers in place of Gaussian ones",
        optional(numbers_in),
    )

    def __init__(
        self,
        mean: Any = 0.0,
        variance: Any = 1.0,
        sample_time: float | None = 0.1,
        seed: Any = 0,
        *,
        between: Any = None,
        **blockargs: Any,
    ) -> None:
        self.clock = own_clock(blockargs)
        ends = () if between is None else numbers_in("between", between)
        size = max(np.size(value) for value in (mean, variance, seed, *ends))
        super().__init__(self.clock, ndstates=size, **blockargs)
        self._size, self.conditions = size, Conditions()
        self.declare(mean=mean, variance=variance, seed=seed, between=between)
        self.declare(sample_time=sample_time)
        self.design()

    def prepare(self, conditions: Conditions) -> None:
        self.conditions = conditions
        self.design()

    def design(self) -> None:
        mean, variance = self.mean, self.variance
        if self.between is not None:
            if len(self.between) != 2 or np.any(self.between[0] > self.between[1]):
                raise UsageError(f"{self.name}:between takes the lowest and the highest value.")
            low, high = self.between
            mean, variance = (low + high) / 2, (high - low) ** 2 / 12
        if np.any(variance < 0):
            raise UsageError(f"{self.name}:variance must be zero or more.")
        if any(np.size(value) not in (1, self._size) for value in (mean, variance, self.seed)):
            raise UsageError(f"{self.name}: give each parameter 1 or {self._size} values.")
        ones, run_seed = np.ones(self._size), self.conditions.seed
        self._mean = np.ravel(mean) * ones
        self._deviation = np.sqrt(np.ravel(variance)) * ones * self.conditions.noise
        self._states = [_first_state(seed) for seed in self.seed.ravel() * ones]
        if run_seed:
            sources = (generator(run_seed, "RandomNumber", state) for state in self._states)
            self._states = [int(source.integers(1, _MODULUS)) for source in sources]
        period = self.sample_time or self.conditions.step
        self.T = self.clock.T = period if self._deviation.any() else np.inf

    def unit_noise(self, first_tick: int, count: int) -> Array:
        end = first_tick + count
        drawn = max(1024, 1 << end.bit_length())  # a power of two, so that the cache is hit
        columns = [_draws(state, self.between is None, drawn) for state in self._states]
        return np.column_stack([column[first_tick:end] for column in columns])

    def sample(self, t: float, inputs: Signals, w: Array) -> Array:
        return np.asarray(self._mean + self._deviation * w)

    def getstate0(self) -> Array:
        return self.sample(0.0, [], self.unit_noise(0, 1)[0])

    def next(self, t: float, inputs: Signals, state: Array) -> Array:
        return self.sample(t, inputs, self.unit_noise(round(t / self.T), 1)[0])

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        return [state if self._size > 1 else state[0]]
