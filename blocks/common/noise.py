"""White noise, held between ticks."""

from abc import abstractmethod
from typing import Any

import numpy as np
from bdsim.block import SampledBlock

from erocket.blocks._base import BlockBase, own_clock
from erocket.blocks._checks import non_negative, optional, positive, whole
from erocket.blocks._parameters import parameter
from erocket.contracts import Array, Conditions, NoiseSource, Prepared, Signals, Smoothable
from erocket.streams import NormalStream

SEED = parameter(
    "Blocks with the same seed draw the same noise. With None, the noise depends on the "
    "block's name",
    optional(whole),
)


class _NoisyBlock(BlockBase, Prepared, NoiseSource, Smoothable, SampledBlock):
    """A block that draws one Gaussian number at t = 0 and at each tick of its own clock."""

    _blockclass = "sampled"

    seed: int | None = SEED

    def __init__(self, seed: int | None, **blockargs: Any) -> None:
        self.clock = own_clock(blockargs)
        super().__init__(self.clock, ndstates=1, **blockargs)
        self.conditions = Conditions()
        self.declare(seed=seed)

    @abstractmethod
    def period(self) -> float:
        """Seconds between draws."""

    @abstractmethod
    def deviation(self) -> float:
        """The standard deviation of one draw."""

    def prepare(self, conditions: Conditions) -> None:
        self.conditions = conditions
        self.design()

    def design(self) -> None:
        self.sigma = self.deviation() if self.conditions.noise else 0.0
        # With no noise and no input to sample, the clock never ticks. That keeps bdsim's own
        # solvers fast.
        self.T = self.clock.T = self.period() if self.sigma or self.samples_input else np.inf
        name = str(self.name) if self.seed is None else f"seed={self.seed}"
        self._stream = NormalStream(self.conditions.seed, name)

    def unit_noise(self, first_tick: int, count: int) -> Array:
        return self._stream.rows(first_tick, count) if self.sigma else np.zeros((count, 1))

    def sample(self, t: float, inputs: Signals, w: Array) -> Array:
        return self.sigma * w

    def getstate0(self) -> Array:
        return self.sigma * self.unit_noise(0, 1)[0]

    def next(self, t: float, inputs: Signals, state: Array) -> Array:
        return self.sample(t, inputs, self.unit_noise(round(t / self.T), 1)[0])


class WhiteNoise(_NoisyBlock):
    """Band-limited white noise, as in Simulink: Gaussian draws, each held for one sample time.

        variance = power / sample_time

    The run's seed changes the noise of every block, also of a block with its own seed.

    Output: noise.

    Example:
        noise = blocks.WhiteNoise(power=1e-4, sample_time=0.01, bd=bd, name="noise")
        measured = bd.SUM("++", name="measured")
        bd.connect(bd.STEP(T=1), measured[0])
        bd.connect(noise.noise, measured[1])
    """

    role = "environment"
    outlabels = ("noise",)

    power: float = parameter("Spectral density: a draw's variance times sample_time", non_negative)
    sample_time: float = parameter("Time for which each draw is held [s]", positive)

    def __init__(
        self,
        power: float = 1e-9,
        sample_time: float = 1e-3,
        seed: int | None = None,
        **blockargs: Any,
    ) -> None:
        super().__init__(seed, **blockargs)
        self.declare(sample_time=sample_time, power=power)
        self.design()

    def period(self) -> float:
        return self.sample_time

    def deviation(self) -> float:
        return float(np.sqrt(self.power / self.sample_time))

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        return [state[0]]

    def smooth(self, t: float, inputs: Signals, w: Array) -> Signals:
        """The output for the standard normal draw `w`, with no hold."""
        return [self.sigma * w[0]]
