"""The base of the noisy blocks that remember their past, such as a sensor whose bias drifts."""

from abc import abstractmethod
from typing import Any

import numpy as np
from bdsim.block import SampledBlock

from erocket.blocks._base import BlockBase, own_clock
from erocket.blocks._checks import positive
from erocket.blocks._parameters import parameter
from erocket.blocks.common.noise import SEED
from erocket.blocks.flight._faults import Fallible
from erocket.blocks.flight._space import Space
from erocket.contracts import Array, Conditions, NoiseSource, Prepared, Signals
from erocket.streams import NormalStream

NO_READING = -1.0
"""The time stamp of a sensor that has no reading."""


class Instrument(BlockBase, Prepared, NoiseSource, SampledBlock):
    """A noisy block that updates at t = 0 and at each tick of its own rate, and holds in between.

    A subclass says how many states it has and how many random numbers it draws at each tick, and
    writes its update in `act`.
    """

    _blockclass = "sampled"
    role = "sensor"
    draws_per_tick: int

    rate: float = parameter("Sample rate [Hz]", positive)
    seed: int | None = SEED

    def __init__(
        self, rate: float, space: Space, states: int, draws: int, seed: Any = None, **blockargs: Any
    ) -> None:
        self.clock = own_clock(blockargs)
        super().__init__(self.clock, ndstates=states, **blockargs)
        self.space, self.draws_per_tick, self.conditions = space, draws, Conditions()
        self._first = np.zeros(states)
        self.declare(rate=rate, seed=seed)

    @abstractmethod
    def act(self, t: float, inputs: Signals, draws: Array, state: Array) -> Array:
        """The state after a tick. `draws` holds that tick's standard normal numbers."""

    @property
    def samples_input(self) -> bool:
        return True

    def prepare(self, conditions: Conditions) -> None:
        self.conditions = conditions
        self.design()

    def design(self) -> None:
        self.T = self.clock.T = 1 / self.rate
        self._stream = self._new_stream(self.draws_per_tick)

    def _new_stream(self, width: int, suffix: str = "") -> NormalStream:
        """This block's random numbers. Each `suffix` gives independent ones."""
        name = str(self.name) if self.seed is None else f"seed={self.seed}"
        return NormalStream(self.conditions.seed, name + suffix, width)

    def unit_noise(self, first_tick: int, count: int) -> Array:
        if self.conditions.noise:
            return self._stream.rows(first_tick, count)
        return np.zeros((count, self.draws_per_tick))

    def sample(self, t: float, inputs: Signals, w: Array) -> Array:
        # `w` holds the draws, followed by the state.
        return self.act(t, inputs, w[: self.draws_per_tick], w[self.draws_per_tick :])

    def next(self, t: float, inputs: Signals, state: Array) -> Array:
        return self.act(t, inputs, self.unit_noise(round(t / self.T), 1)[0], state)

    def getstate0(self) -> Array:
        return self._first

    def start(self, simstate: Any) -> None:
        self._first, self._simstate = np.zeros(self.ndstates), simstate

    def validate_start(self) -> None:
        # bdsim's own solvers have no tick at t = 0, so the first update is made here. erocket's
        # solvers keep no clock states, and make that update themselves.
        if self.clock in self._simstate.clock_states:
            self.bd.evaluate(self.bd.initial_state_map(), 0.0, sinks=False)
            self._first = self.next(0.0, self.inport_values, self._first)
            self._simstate.clock_states[self.clock].state = self._first

    def random_walk(self, t: float, value: Any, draws: Any, start: Any, walk: Any) -> Any:
        """The next value of a random walk, such as a drifting bias.

        At t = 0 the value is drawn with the standard deviation `start`. Over a time Δt it then
        changes by an amount whose standard deviation is walk · √Δt.
        """
        return np.where(t > 0, value + walk * np.sqrt(self.T) * draws, start * draws)

    def gauss_markov(self, t: float, value: Any, draws: Any, deviation: float, time: float) -> Any:
        """The next value of a first-order Gauss-Markov process: white noise through a lag.

        Its standard deviation is always `deviation`, and its correlation time is `time`.
        """
        kept = np.exp(-self.T / time)
        later = kept * value + deviation * np.sqrt(1 - kept**2) * draws
        return np.where(t > 0, later, deviation * draws)

    # Users' subclasses may call or override these two methods by their released names.
    walked, wandered = random_walk, gauss_markov

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        for released, name in (("walked", "random_walk"), ("wandered", "gauss_markov")):
            if released in vars(cls):
                setattr(cls, name, vars(cls)[released])


class FallibleInstrument(Fallible, Instrument):
    """An Instrument that is a sensor, and so can be given a fault.

    A subclass writes `act` for a sound sensor, and says in `measured` where its state holds the
    newest measured values. If it `is_stamped`, their time stamp comes right after them.
    """

    measured: slice
    is_stamped = True

    def sample(self, t: float, inputs: Signals, w: Array) -> Array:
        draws, state = w[: self.draws_per_tick], w[self.draws_per_tick :]
        return self._with_fault(t, self._sound(t, inputs, draws, state), state)

    def next(self, t: float, inputs: Signals, state: Array) -> Array:
        draws = self.unit_noise(round(t / self.T), 1)[0]
        return self._with_fault(t, self._sound(t, inputs, draws, state), state)

    def _sound(self, t: float, inputs: Signals, draws: Array, state: Array) -> Array:
        """The state after a tick, if there is no fault."""
        return self.act(t, inputs, draws, state)

    def start(self, simstate: Any) -> None:
        super().start(simstate)
        self.check_fault(simstate.tf, self.measured.stop - self.measured.start, self.T)

    def _with_fault(self, t: float, sound: Array, before: Array) -> Array:
        """The state after a tick, from that of a `sound` sensor and the state `before` the tick."""
        if self.fault == "none":
            return sound
        first, stop = self.measured.start, self.measured.stop
        values, is_faulty = sound[first:stop], self.is_faulty(t)
        if self.fault == "jump":
            size = np.ravel(self.fault_size)
            values = values + np.concatenate([size, np.zeros(len(values) - len(size))])
            stamp = sound[stop] if self.is_stamped else t
            is_faulty = is_faulty & (stamp >= 0)
        elif self.fault == "frozen":
            # The stamps stay fresh, unless the sensor froze while it had no reading.
            values = before[first:stop]
            stamp = np.where(before[stop] < 0, NO_READING, t) if self.is_stamped else t
            is_faulty = is_faulty & (t > 0)  # the first sample has none before it to repeat
        else:
            values, stamp = np.zeros(len(values)), NO_READING
        reading = [*values, stamp] if self.is_stamped else [*values]
        faulty = np.array([*sound[:first], *reading, *sound[first + len(reading) :]])
        return np.where(is_faulty, faulty, sound)
