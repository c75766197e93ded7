"""Follows a `Hybrid` over one common period of all its ticks, as a chain of jumps and flows.

The system is linear, so the input of each delay can be split into parts that are treated apart:

- The held part changes only at ticks. It goes through a queue of past values, which is exact.
- The moving part changes between ticks. Where a tick reads it, it is queued too: a value is taken
  exactly one delay before each such tick.
- Where the moving part drives a continuous state or an output, a Padé approximation is used. This
  is the only approximation.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from scipy.linalg import expm

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.model.linear.continuous import pade
from erocket.model.linear.hybrid import Hybrid
from erocket.model.periods import common_period, exactly

_MOST_TICKS = 5000
_MOST_QUEUED = 1200


class CycleTooLong(UsageError):
    """The cycle has too many ticks to analyse, or its delays hold too many samples."""


@dataclass(frozen=True)
class Leg:
    """One stretch of a cycle: a jump of the state, and then a flow for `duration` seconds."""

    jump: Array
    """The matrix from the state before the jump to the state after it.

    It need not be square, since a queue may gain or lose an entry.
    """
    noise: Array
    """The matrix from the noise draws to what they add to the state in the jump."""
    duration: float


@dataclass
class _Queue:
    """The past values of either the held or the moving part of one delay's input."""

    delay: int
    """The index of the delay in `Hybrid.delays`."""
    register: int
    """The index of the core state that holds the value which last left the queue."""
    feed: Array
    """The row that gives the queue's input from the core."""
    is_held: bool
    takes: set[int] = field(default_factory=set)
    """The times in the cycle at which a value enters, as whole multiples of a small unit."""


class Cycle:
    """A `Hybrid` as a periodic system. `matrix` gives its state transition over one `period`.

    The state is a core of `core` entries, followed by the contents of the queues. The core holds
    the system's states, the Padé states, a register for each queue, and last the inputs, which stay
    constant. Between jumps, the core has the derivative `flow @ core`.

    The cycle starts just before the ticks at t = 0. A system without ticks has no `legs` and a
    `period` of zero, and `flow` alone describes it.
    """

    def __init__(
        self,
        system: Hybrid,
        order: Callable[[float], int],
        moving_inputs: bool = False,
        stops: int = 1,
    ) -> None:
        """Lay out one cycle of `system`. Raises CycleTooLong if that is too large.

        `order` gives the order of the Padé approximation for a delay of a given length. The inputs
        are taken to change only at the start of a cycle, unless `moving_inputs`. Legs also end at
        `stops` evenly spaced times, so that a caller can follow the motion within the cycle.
        """
        self._system = system
        n, width = system.size, system.flow.shape[1]
        inputs = np.arange(system.first_input, width)
        # Masks over the system's columns: which move between ticks, and which are held.
        moves = np.zeros(width, dtype=bool)
        moves[: len(system.flow)] = True
        moves[inputs] = moving_inputs or not system.periods
        holds = ~moves
        holds[n : system.first_input] = False
        jumps = [*(tick.change for tick in system.ticks), *system.samples.values()]
        # Masks over the delays: which have a moving part, a held part, a Padé approximation, and a
        # moving part that a tick reads.
        moving, held = self._fed_by(moves), self._fed_by(holds)
        approximated = moving & self._read_by([system.flow, system.outputs])
        if not n:  # with no states, a loop of delays still has modes, so approximate each delay
            moving = approximated = np.asarray(system.feeds.any(axis=1))
        read_at_ticks = moving & self._read_by(jumps)

        orders = {int(i): order(system.delays[i]) for i in np.flatnonzero(approximated)}
        self.is_exact = not orders
        """Whether no delay needs a Padé approximation."""
        self.names = [
            *system.names,
            *["a delay"] * (sum(orders.values()) + held.sum() + read_at_ticks.sum()),
        ]
        self.core = core = len(self.names) + len(inputs)
        self.inputs = slice(core - len(inputs), core)
        # Each of these matrices gives a part of the system's vector v from the core: the held part,
        # the moving part as the flow sees it, and the moving part as the ticks see it.
        plain = np.zeros((width, core))
        plain[:n, :n], plain[inputs, self.inputs] = np.eye(n), np.eye(len(inputs))
        held_part, moving_in_flow = plain * holds[:, None], plain * moves[:, None]
        moving_at_ticks = moving_in_flow.copy()
        at, pade_parts = n, {}
        for index, count in orders.items():
            A, B, C = pade(system.delays[index], count)
            pade_parts[index] = (span := slice(at, at := at + count)), A, B
            moving_in_flow[n + index, span] = C[0]
        kinds = [(int(i), True) for i in np.flatnonzero(held)] + [
            (int(i), False) for i in np.flatnonzero(read_at_ticks)
        ]
        for register, (index, is_held) in enumerate(kinds, at):
            (held_part if is_held else moving_at_ticks)[n + index, register] = 1.0
        self._queues = [
            _Queue(
                index,
                register,
                system.feeds[index] @ (held_part if is_held else moving_at_ticks),
                is_held,
            )
            for register, (index, is_held) in enumerate(kinds, at)
        ]
        self._seen_at_ticks = held_part + moving_at_ticks
        self.flow = np.zeros((core, core), np.result_type(system.flow, system.feeds, *jumps))
        self.flow[: len(system.flow)] = system.flow @ (held_part + moving_in_flow)
        for index, (span, A, B) in pade_parts.items():
            self.flow[span] = B * (system.feeds[index] @ moving_in_flow)
            self.flow[span, span] += A
        self.outputs = system.outputs @ (held_part + moving_in_flow)
        self.size, self.period = core, 0.0
        self.legs: list[Leg] = []
        self._flows: dict[float, Array] = {}
        if system.periods:
            self._lay_out(stops)

    def _fed_by(self, columns: Array) -> Array:
        """A mask of the delays whose input depends on these columns, directly or through delays."""
        system, columns = self._system, columns.copy()
        for _ in system.delays:
            columns[system.size : system.first_draw] = system.feeds[:, columns].any(axis=1)
        return columns[system.size : system.first_draw]

    def _read_by(self, matrices: list[Array]) -> Array:
        """A mask of the delays whose output these matrices read, directly or through delays."""
        system = self._system
        span = slice(system.size, system.first_draw)
        read = np.zeros(len(system.delays), dtype=bool)
        for matrix in matrices:
            read |= matrix[:, span].any(axis=0)
        for _ in system.delays:
            read |= system.feeds[read][:, span].any(axis=0)
        return read

    def _lay_out(self, stops: int) -> None:
        """Set `period`, and make a leg for each instant at which something happens in the cycle."""
        system = self._system
        period = common_period(system.periods)
        self.period = float(period)
        if sum(period / exactly(T) for T in system.periods) > _MOST_TICKS:
            raise CycleTooLong(
                f"The ticks repeat only every {self.period:.6g} s, which is too many to analyse. "
                "Choose rates that are multiples of each other, or leave the fastest continuous."
            )
        lengths = [*system.periods, *system.delays, *(tick.offset for tick in system.ticks)]
        # Count time in a unit that divides every period, offset and delay, so that times are exact.
        unit = Fraction(1, stops * math.lcm(*(exactly(length).denominator for length in lengths)))
        self._length = length = int(period / unit)
        self._delays = [int(exactly(delay) / unit) for delay in system.delays]

        ticks: dict[int, list[int]] = defaultdict(list)
        for number, tick in enumerate(system.ticks):
            every = int(exactly(tick.period) / unit)
            for t in range(int(exactly(tick.offset) / unit) % every, length, every):
                ticks[t].append(number)
        due: dict[int, list[float]] = defaultdict(list)
        for T in set(system.sample_times.tolist()) - {0.0}:
            for t in range(0, length, int(exactly(T) / unit)):
                due[t].append(T)
        changes = [(t, system.ticks[i].change) for t in ticks for i in ticks[t]]
        changes += [(t, system.sample(due[t])) for t in due]
        self._schedule_queues(changes)

        # For each queue: the times at which a value leaves, and how many it holds at the start.
        gives = [{(t + self._delays[q.delay]) % length for t in q.takes} for q in self._queues]
        depths = [sum((t + self._delays[q.delay]) // length for t in q.takes) for q in self._queues]
        self.size += sum(depths)
        if sum(depths) > _MOST_QUEUED:
            raise CycleTooLong(
                f"The delays hold {sum(depths)} samples, which is too many to analyse. "
                "Lower the rate of what feeds them, or make it continuous."
            )
        takes = [queue.takes for queue in self._queues]
        times = sorted({*range(0, length, length // stops)}.union(ticks, due, *gives, *takes))
        known: dict[object, tuple[Array, Array]] = {}
        for t, following in zip(times, [*times[1:], length], strict=True):
            giving, taking = (tuple(t in each for each in side) for side in (gives, takes))
            key = tuple(ticks.get(t, ())), tuple(due.get(t, ())), giving, taking, tuple(depths)
            if key not in known:
                known[key] = self._jump(*key)
            depths = [d - out + new for d, out, new in zip(depths, giving, taking, strict=True)]
            self.legs.append(Leg(*known[key], float((following - t) * unit)))

    def _schedule_queues(self, changes: list[tuple[int, Array]]) -> None:
        """Find the times at which each queue must take in a value.

        `changes` has the time and the matrix of each tick. A queue for a held part takes a value
        whenever its input may change. A queue for a moving part takes a value one delay before each
        tick that reads it.
        """
        n, length = self._system.size, self._length
        for queue in self._queues:
            lag = self._delays[queue.delay]
            if queue.is_held:
                read = queue.feed[:n] != 0
                queue.takes = {t for t, change in changes if change[read].any()}
                queue.takes |= {0} if queue.feed[self.inputs].any() else set()
            else:
                asking = (t for t, change in changes if change[:, n + queue.delay].any())
                queue.takes = {(t - lag) % length for t in asking}
        # Where one queue feeds another, each passes its times on. Repeat until no time is added.
        links = [(a, b) for a in self._queues for b in self._queues if b.feed[a.register]]
        count = -1
        while count != (count := sum(len(queue.takes) for queue in self._queues)):
            if count > _MOST_TICKS:
                raise CycleTooLong(
                    "A loop of delays alone echoes too often to analyse. Add a lag to it."
                )
            for first, second in links:
                lag = self._delays[first.delay]
                if first.is_held:
                    second.takes |= {(t + lag) % length for t in first.takes}
                else:
                    first.takes |= {(t - lag) % length for t in second.takes}

    def _jump(
        self,
        ticks: Iterable[int],
        due: tuple[float, ...],
        giving: tuple[bool, ...],
        taking: tuple[bool, ...],
        depths: tuple[int, ...],
    ) -> tuple[Array, Array]:
        """The matrices `Leg.jump` and `Leg.noise` for one instant.

        `ticks` are the bdsim clocks that tick then, and `due` the sample times. For each queue,
        `giving` and `taking` say whether a value leaves and enters, and `depths` how many it holds.
        """
        system, size = self._system, self.core + sum(depths)
        # Each row gives one state as a linear combination of the old states and the draws.
        rows = np.eye(size, size + system.draws, dtype=self.flow.dtype)
        core, *parts = np.split(rows, np.cumsum([self.core, *depths])[:-1])
        queues = [list(part) for part in parts]

        def give(held: bool) -> None:
            for queue, entries, now in zip(self._queues, queues, giving, strict=True):
                if now and queue.is_held == held:
                    core[queue.register] = entries.pop(0)

        def apply(change: Array) -> None:
            core[: system.size] += change @ self._seen_at_ticks @ core
            core[: system.size, size:] += change[:, system.first_draw : system.first_input]

        give(held=False)
        if ticks:  # blocks on bdsim clocks see a held signal as it was just before the tick
            apply(np.sum([system.ticks[number].change for number in ticks], axis=0))
        give(held=True)
        if due:
            apply(system.sample(due))
        for queue, entries, now in zip(self._queues, queues, taking, strict=True):
            entries += [queue.feed @ core] if now else []
        rows = np.vstack([core, *(entry for entries in queues for entry in entries)])
        return rows[:, :size], rows[:, size:]

    def flow_over(self, duration: float) -> Array:
        """The state transition matrix of the core, over a time with no jump in it."""
        if duration not in self._flows:
            self._flows[duration] = expm(self.flow * duration)
        return self._flows[duration]

    def matrix(self, start: int = 0) -> Array:
        """The state transition matrix over one whole cycle, beginning with leg number `start`."""
        legs = self.legs[start:] + self.legs[:start]
        transition = np.eye(legs[0].jump.shape[1])
        for leg in legs:
            transition = leg.jump @ transition
            transition[: self.core] = self.flow_over(leg.duration) @ transition[: self.core]
        return transition
