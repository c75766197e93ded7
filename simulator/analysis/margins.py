"""The loop at a cut, and how far it is from instability."""

from dataclasses import dataclass
from typing import Any

import control
import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from erocket.analysis.continuous import Linear
from erocket.analysis.modes import ON_AXIS
from erocket.contracts import Array
from erocket.errors import UsageError


@dataclass(frozen=True)
class Margin:
    value: float
    frequency: float
    """rad/s"""


@dataclass(frozen=True)
class Margins:
    """None means that there is no such limit."""

    gain_up: Margin | None
    """dB, positive: how far the gain may rise."""
    gain_down: Margin | None
    """dB, negative: how far the gain may fall."""
    phase: Margin | None
    """degrees"""
    delay: Margin | None
    """seconds"""


def open_loop(linear: Linear, name: str) -> Any:
    """L(s), signed so that negative feedback closes it. The cut is the last input and output."""
    b, c = linear.B[:, -1], linear.C[-1]
    A = linear.A - np.outer(b, c)
    A[abs(A) <= 1e-13 * abs(linear.A)] = 0.0
    kept = sorted(_reached(A.T, b) & _reached(A, c))
    if not kept:
        raise UsageError(f"'{name}' is not in a feedback loop. Cut a signal that is fed back.")
    return control.ss(A[np.ix_(kept, kept)], b[kept, None], -c[None, kept], 0.0)


def _reached(links: Array, start: Array) -> set[int]:
    """The states that can be reached along non-zero entries."""
    size = len(start)
    graph = np.zeros((size + 1, size + 1), dtype=bool)
    graph[:size, :size], graph[size, :size] = abs(links) > 1e-12, abs(start) > 1e-12
    return set(breadth_first_order(graph, size, return_predecessors=False).tolist()) - {size}


def frequencies(loop: Any, decades: float, count: int) -> Array:
    """A grid that reaches so far beyond the open and the closed loop's poles."""
    poles = np.r_[loop.poles(), control.feedback(loop).poles()]
    sizes = abs(poles)[abs(poles) > 1e-4]
    low, high = np.log10([sizes.min(), sizes.max()]) if len(sizes) else (0.0, 0.0)
    return np.logspace(low - decades, high + decades, count)


def margins_of(loop: Any) -> Margins:
    # From the frequency response: the polynomials of a loop with many states are ill-conditioned.
    response = control.frd(loop, frequencies(loop, 2, 3000), smooth=True)
    gains, phases, _, at_gain, at_phase, _ = control.stability_margins(response, returnall=True)
    crossings = list(zip(gains, at_gain, strict=True))
    if abs(loop.poles()).min() > ON_AXIS and loop.dcgain() < 0:
        crossings.append((-1 / loop.dcgain(), 0.0))
    limits = [
        Margin(float(20 * np.log10(gain)), float(frequency))
        for gain, frequency in crossings
        if 1e-6 < gain < 1e6 and _unstable(loop, gain * 0.99) != _unstable(loop, gain * 1.01)
    ]
    turns = [Margin(float(p), float(w)) for p, w in zip(phases, at_phase, strict=True)]
    delays = [Margin(float(np.radians(m.value % 360)) / m.frequency, m.frequency) for m in turns]

    def nearest(margins: list[Margin]) -> Margin | None:
        return min(margins, key=lambda margin: abs(margin.value), default=None)

    up, down = [m for m in limits if m.value > 0], [m for m in limits if m.value < 0]
    return Margins(nearest(up), nearest(down), nearest(turns), nearest(delays))


def _unstable(loop: Any, gain: float) -> int:
    return int((np.linalg.eigvals(loop.A - gain * loop.B @ loop.C).real > 1e-9).sum())
