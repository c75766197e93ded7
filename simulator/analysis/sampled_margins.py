"""The stability margins of a loop that has sampled blocks in it."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import control
import numpy as np
from scipy.linalg import expm

from erocket.analysis.margins import Margin, Margins, margins_of
from erocket.analysis.modes import participation_factors
from erocket.analysis.response import grid_around
from erocket.analysis.spectrum import pade_orders, spectrum_of, unfolded
from erocket.contracts import Array
from erocket.model.linear.cycle import Cycle
from erocket.model.linear.hybrid import Hybrid

# The changes of gain that a scan tries.
_DECIBELS = np.r_[np.arange(0.25, 30, 0.25), 30:81]
_MORE_DECIBELS = np.arange(82, 121, 2)  # upwards only: far down, rounding moves integrators' poles
_LONGEST_DELAY = 150  # In samples. For a longer delay margin, the sampling hardly matters.
_SCANNED_NOTE = (
    "The signal passes the cut more than once in a cycle of the ticks, so the margins come from "
    "the poles, in steps of 0.25 dB and 1°. A gain margin beyond +120 or −80 dB counts as no "
    "limit. The plots and the disk margin come from what a sine added there would measure."
)
_ESTIMATED_NOTE = (
    "The cut is in an algebraic loop, so the delay margin is estimated from the phase margin."
)
_WHOLE_TICKS_NOTE = (
    "The signal at this cut is read only at ticks, so the delay margin is in whole ticks. "
    "For a finer one, cut at the plant's input."
)


class SampledCut:
    """A sampled loop, seen from its cut.

    If the signal passes the cut once in a cycle of the ticks, the loop is a discrete L(z), and its
    margins are exact. Otherwise they are found by a scan, which changes the gain or the phase in
    small steps until a pole crosses the unit circle.
    """

    def __init__(self, loop: Hybrid) -> None:
        """`loop` has one output, the signal at the cut, and one input, which is added to it."""
        self._loop, self._orders = loop, pade_orders(loop)
        self._nominal_unstable = self._count_unstable(1.0)
        self.discrete = self._find_discrete()
        """L(z) as a control.StateSpace, or None if the loop has no such form."""
        self.notes = [_SCANNED_NOTE] if self.discrete is None else []

    def margins(self) -> Margins:
        found = self._scanned() if self.discrete is None else margins_of(self.discrete)
        estimate = found.delay
        if estimate is None and self._loop.direct_term:  # a delay breaks the algebraic loop
            estimate = Margin(0.0, np.inf)
        return replace(found, delay=estimate and self._true_delay(estimate))

    def _cycle(self, gain: complex, delay: float = 0.0, stops: int = 1) -> Cycle:
        """The cycle of the closed loop, with a gain and a delay inserted at the cut."""
        return Cycle(self._loop.closed(gain, delay), self._orders, stops=stops)

    def _count_unstable(self, gain: complex, delay: float = 0.0) -> int:
        """The number of unstable poles, with a gain and a delay inserted at the cut."""
        matrix = self._cycle(gain, delay).matrix()
        if not np.isfinite(matrix).all():
            return len(matrix)
        return int((abs(np.linalg.eigvals(matrix)) > 1 + 1e-10).sum())

    def _find_discrete(self) -> Any:
        """Find L(z), or return None if there is none.

        L(z) exists if the cycle's matrix, taken from some starting leg, has the form A − k·b·c.
        Here k is the gain, or gain/(1 + gain·D) if L(z) has a direct term D. Two gains give A, b
        and c, and a third checks the form.
        """
        direct = 1 / (1 + self._loop.direct_term) - 1
        # With a direct term, a round gain might leave the algebraic loop without a solution.
        gains = np.array([0.5, 1.5, 3.25]) * (np.pi / 3 if direct else 1.0)
        cycles = list(map(self._cycle, gains))
        k = gains / (1 + gains * direct)
        if len({(cycle.size, len(cycle.legs)) for cycle in cycles}) > 1:
            return None
        for start in range(min(len(cycles[0].legs), 8)):
            low, middle, high = (cycle.matrix(start) for cycle in cycles)
            slope, rounding = (middle - low) / (k[1] - k[0]), 1e-12 * (abs(low) + abs(high))
            i, j = np.unravel_index(abs(slope).argmax(), slope.shape)
            b, c = slope[:, j], slope[i] / (slope[i, j] or 1.0)
            error = abs(low + (k[2] - k[0]) * np.outer(b, c) - high)
            inherited = np.outer(rounding[:, j], abs(c)) + rounding[i]
            if b.any() and (error <= 1e3 * rounding + inherited + 1e-14 * abs(high).max()).all():
                A = low - k[0] * slope
                A[abs(A) <= rounding] = 0.0
                return without_idle_states(
                    A, b[:, None], -c[None], np.full((1, 1), direct), cycles[0].period
                )
        return None

    def _first_change(
        self, changed: Callable[[float], bool], steps: Iterable[float]
    ) -> float | None:
        """The first value at which `changed` turns true, going from zero along `steps`.

        The value is refined by bisection. It is None if `changed` is false at every step.
        """
        inside = 0.0
        for outside in steps:
            if changed(outside):
                for _ in range(24):
                    middle = (inside + outside) / 2
                    inside, outside = (inside, middle) if changed(middle) else (middle, outside)
                return float(outside)
            inside = outside
        return None

    def _frequency(self, gain: complex, delay: float = 0.0) -> float:
        """The frequency in rad/s of the mode nearest to the unit circle, for a gain and a delay.

        With a complex gain the poles are not in conjugate pairs, so the sign of the frequency
        matters.
        """
        cycle = self._cycle(gain, delay, stops=64)
        multipliers, vectors = np.linalg.eig(cycle.matrix())
        index = np.argmin(abs(abs(multipliers) - 1))
        pole = np.log(complex(multipliers[index])) / cycle.period
        if self.discrete is None and pole.imag:
            pole = unfolded(
                cycle, pole, vectors[:, index], participation_factors(vectors)[:, index]
            )
        return float(pole.imag)

    def _scanned(self) -> Margins:
        """Find the margins by varying the loop's gain and phase until its stability changes.

        The delay margin is only an estimate.
        """

        def gain_margin(sign: int) -> Margin | None:
            edge = self._first_change(
                lambda dB: self._count_unstable(10 ** (dB / 20)) != self._nominal_unstable,
                np.r_[_DECIBELS, _MORE_DECIBELS] if sign > 0 else -_DECIBELS,
            )
            return None if edge is None else Margin(edge, abs(self._frequency(10 ** (edge / 20))))

        turns = np.radians(np.arange(1, 181))
        turn = self._first_change(
            lambda turn: self._count_unstable(np.exp(-1j * turn)) != self._nominal_unstable, turns
        )
        phase = delay = None
        if turn is not None and (omega := self._frequency(np.exp(-1j * turn))):
            phase = Margin(float(np.degrees(turn) * np.sign(omega)), abs(omega))
            delay = Margin(float(np.radians(phase.value % 360) / abs(omega)), abs(omega))
        return Margins(gain_margin(1), gain_margin(-1), phase, delay)

    def _true_delay(self, estimate: Margin) -> Margin | None:
        """Refine the delay margin that the phase margin gave, by inserting a real delay.

        In a sampled loop a delay is more than a phase lag. Returns None if the loop stays stable up
        to three times the estimate, or three ticks if that is longer.
        """
        shortest = min(self._loop.periods)
        if self._nominal_unstable or estimate.value > _LONGEST_DELAY * shortest:
            return estimate
        steps = max(estimate.value, shortest) * np.arange(1, 61) / 20
        if abs(self._loop.outputs[-1, -1]):
            # A real delay in a continuous algebraic loop would echo without end.
            is_at_once = self._loop.outputs[-1, -1] <= -0.5  # the direct gain is 1 or more
            self.notes += [_ESTIMATED_NOTE] * bool(estimate.value and not is_at_once)
            return Margin(0.0, np.inf) if is_at_once else estimate if estimate.value else None
        edge = self._first_change(lambda delay: self._count_unstable(1.0, delay) > 0, steps)
        if edge is None:
            return None
        # A held signal that goes into a sampler arrives either a whole tick late or on time.
        whole = round(edge / shortest) * shortest
        is_whole = bool(abs(edge - whole) < 1e-6 * steps[0] + 1e-8)
        self.notes += [_WHOLE_TICKS_NOTE] * is_whole
        return Margin(whole if is_whole else edge, abs(self._frequency(1.0, edge)))

    def measured(self) -> Any:
        """L(jω) as a frequency-response analyser would measure it.

        An analyser adds a sine at the cut, and reads the part of the returning signal at that
        frequency.
        """
        cycle = Cycle(self._loop, self._orders, moving_inputs=True)
        omega = measuring_grid(self._loop)
        returning = np.array([harmonic(cycle, w)[0, 0] for w in omega])
        return control.frd(-returning / (1 + returning), omega)


def measuring_grid(loop: Hybrid) -> Array:
    """Frequencies that resolve the closed loop's modes, up to the highest Nyquist frequency."""
    poles = spectrum_of(loop, unfolding=True).poles
    highest = max(np.pi / min(loop.periods), 3 * abs(poles.imag).max(initial=0.0))
    return grid_around(poles, np.zeros(0), 1.3, 300, highest)


def harmonic(cycle: Cycle, omega: float) -> Array:
    """The complex amplitude of each output (a row) at `omega`, for a unit sine on each input.

    In a frame that rotates with the sine, the input is constant and the steady motion is periodic.
    """
    core, sine, count = cycle.core, np.arange(cycle.core)[cycle.inputs], len(cycle.outputs)
    flow = np.zeros((core + count,) * 2, dtype=complex)  # the last states integrate the outputs
    flow[:core, :core], flow[core:, :core] = cycle.flow - 1j * omega * np.eye(core), cycle.outputs
    flow[sine, sine] = 0.0
    flows = {h: expm(flow * h)[:, :core] for h in {leg.duration for leg in cycle.legs}}
    whole, area = np.eye(cycle.size, dtype=complex), np.zeros((count, cycle.size), dtype=complex)
    for leg in cycle.legs:
        whole = leg.jump @ whole
        moved = flows[leg.duration] @ whole[:core]
        whole[core:] *= np.exp(-1j * omega * leg.duration)
        whole[:core], area = moved[:core], area + moved[core:]
    equations = np.eye(cycle.size) - whole
    equations[sine, sine] = 1.0
    return np.asarray(area @ np.linalg.solve(equations, np.eye(cycle.size)[:, sine]) / cycle.period)


def cycle_matrices(cycle: Cycle) -> tuple[Array, Array, Array, Array]:
    """The A, B, C and D of one whole cycle. They are continuous if there are no ticks."""
    whole, seen = cycle.flow, cycle.outputs
    if cycle.legs:  # the inputs are held over a cycle, and the outputs are read as it starts
        whole, seen = cycle.matrix(), seen @ cycle.legs[0].jump[: cycle.core]
    own, inputs = np.delete(np.arange(cycle.size), cycle.inputs), cycle.inputs
    return whole[np.ix_(own, own)], whole[own, inputs], seen[:, own], seen[:, inputs]


def without_idle_states(A: Array, B: Array, C: Array, D: Array, dt: float, **labels: Any) -> Any:
    """Make a control.StateSpace, dropping the states that nothing reads, such as most holds."""
    kept = np.ones(len(A), dtype=bool)
    while (idle := kept & ~(A[kept].any(axis=0) | C.any(axis=0))).any():
        kept &= ~idle
    if "states" in labels:
        labels["states"] = np.array(labels["states"])[kept].tolist()
    matrices = A[np.ix_(kept, kept)], B[kept], C[:, kept], D
    return control.ss(*matrices, dt, remove_useless_states=False, **labels)
