"""The open loop at a cut, and its gain, phase and delay margins."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import control
import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.sparse.csgraph import breadth_first_order

from erocket.analysis.modes import ON_AXIS
from erocket.analysis.response import Response, state_scales
from erocket.contracts import Array
from erocket.errors import UsageError


@dataclass(frozen=True)
class Margin:
    """One stability margin, and the frequency at which it is found."""

    value: float
    """The margin, in dB for a gain, in degrees for a phase, and in seconds for a delay. A disk
    margin has no unit.
    """
    frequency: float
    """The frequency at which the margin is found, in rad/s."""


@dataclass(frozen=True)
class Margins:
    """The stability margins of a loop. A margin is None if no such limit was found.

    Gain margins are looked for up to 120 dB, but down only to −80 dB in a sampled loop that has no
    L(z). A limit that the direct term of an algebraic loop sets has an infinite frequency.
    """

    gain_up: Margin | None
    """How far the gain may rise, in dB. It is positive."""
    gain_down: Margin | None
    """How far the gain may fall, in dB. It is negative."""
    phase: Margin | None
    """The phase margin, in degrees. Of several gain crossovers, the one nearest to −1 counts."""
    delay: Margin | None
    """The shortest extra delay that takes the loop to the edge of stability, in seconds."""


def margin_lines(margins: Margins, stable: bool) -> list[str]:
    """The margins as lines of text for the user."""
    lines = (
        []
        if stable
        else [
            "The diagram is not shown to be stable, so these are crossings of the loop, not room."
        ]
    )
    for way, verb, margin in (("up", "rise", margins.gain_up), ("down", "fall", margins.gain_down)):
        text = "no limit" if stable else "none"
        if margin is not None:
            text = f"{margin.value:+.2f} dB at {margin.frequency:.4g} rad/s"
            factor = 10 ** (margin.value / 20)
            text += f": the gain may {verb} by that much, to {factor:.3g} times" if stable else ""
        lines.append(f"gain margin, {way}: {text}")
    if margins.phase is None and margins.delay is None:
        return [*lines, "phase and delay margins: no limit, since the gain never crosses 1"]
    delay = f"{margins.delay.value:.3g} s" if margins.delay else "none found"
    phase = "no limit, since the gain never crosses 1"
    if margins.phase is not None:
        phase = f"{margins.phase.value:.1f}° at {margins.phase.frequency:.4g} rad/s"
    return [*lines, f"phase margin: {phase}", f"delay margin: {delay}"]


def worst_of(loops: list[Margins]) -> Margins:
    """The smallest margin of each kind among several loops."""
    kinds = zip(*((m.gain_up, m.gain_down, m.phase, m.delay) for m in loops), strict=True)
    return Margins(*map(_smallest, kinds))


def _smallest(margins: Iterable[Margin | None]) -> Margin | None:
    return min(filter(None, margins), key=lambda margin: abs(margin.value), default=None)


class NotInALoop(UsageError):
    """Nothing that is added to the signal at a cut comes back to the cut."""


def open_loop(closed: Array, b: Array, c: Array, d: float, name: str) -> Any:
    """The open loop L(s) as a control.StateSpace, signed so that negative feedback closes it.

    `closed` is the closed loop's A matrix, and `b` is the column of an input that is added to the
    signal at the cut. `c` and `d` give the signal that arrives there from the states and from that
    input; `d` is zero except in an algebraic loop. States outside the loop are dropped.
    """
    A = closed - np.outer(b, c) / (1 + d)
    b, c, direct = b / (1 + d), c / (1 + d), -d / (1 + d) + 0.0
    A[abs(A) <= 1e-13 * abs(closed)] = 0.0
    scale = state_scales(closed)
    links = A * scale / scale[:, None]
    kept = sorted(_reached(links.T, b / scale) & _reached(links, c * scale))
    if not kept and not direct:
        raise NotInALoop(
            f"'{name}' is not in a feedback loop, or a limit that is active opens that loop. "
            "Cut a signal that is fed back."
        )
    if not kept:  # the loop is a plain gain, and an idle state gives its response a time scale
        return control.ss(-1.0, 0.0, 0.0, direct)
    return control.ss(A[np.ix_(kept, kept)], b[kept, None], -c[None, kept], direct)


def _reached(links: Array, start: Array) -> set[int]:
    """The states that can be reached from the nonzero entries of `start`.

    A step leads from a row to a column of `links`, if that entry is more than rounding error.
    """
    size = len(start)
    graph = np.zeros((size + 1, size + 1), dtype=bool)
    graph[:size, :size], graph[size, :size] = (
        abs(links) > 1e-12,
        abs(start) > 1e-13 * abs(start).max(initial=0),
    )
    return set(breadth_first_order(graph, size, return_predecessors=False).tolist()) - {size}


def margins_of(loop: Any, rougher: Any = None) -> Margins:
    """The margins of an open loop, which is a continuous or discrete control.StateSpace.

    They come from the frequency response, since the polynomials of a large loop are
    ill-conditioned. If `loop` approximates a delay, pass an approximation of lower order as
    `rougher`. A crossing then counts only where the two agree.
    """
    response = Response(loop)
    other = response if rougher is None else Response(rougher)

    def confirmed(roots: list[float]) -> list[float]:
        return [w for w in roots if np.isclose(other(w), response(w), 1e-3, 0.0)[0]]

    omega = response.frequencies(4, 2000)
    phase_crossovers = _roots(lambda w: np.sin(np.angle(response(w))), omega)
    phase_crossovers += [0.0] * bool(abs(response.poles).min(initial=1.0) > ON_AXIS)
    phase_crossovers += [np.pi / loop.dt] if loop.dt else []
    crossings = [
        (-1 / value.real, w)
        for w in confirmed(phase_crossovers)
        if (value := response(w)[0]).real < 0
    ]
    direct = 0.0 if loop.dt else float(loop.D[0, 0])
    crossings += [(-1 / direct, np.inf)] if direct < 0 else []
    limits = [Margin(float(20 * np.log10(gain)), float(w)) for gain, w in crossings]
    limits = sorted((m for m in limits if abs(m.value) < 120), key=lambda m: abs(m.value))
    up, down = (
        next((m for m in limits if sign * m.value > 0 and _changes_stability(loop, m.value)), None)
        for sign in (1, -1)
    )
    gain_crossovers = _roots(lambda w: np.log(abs(response(w))), omega)
    phases = [
        Margin(float(np.angle(-response(w)[0], deg=True)), w) for w in confirmed(gain_crossovers)
    ]
    delays = [Margin(float(np.radians(m.value % 360)) / m.frequency, m.frequency) for m in phases]
    if abs(direct) >= 1:  # the gain never falls below 1, so any delay at all is too long
        delays.append(Margin(0.0, np.inf))
    return Margins(up, down, _smallest(phases), _smallest(delays))


def _roots(function: Callable[[Any], Array], omega: Array) -> list[float]:
    """The frequencies at which `function` is zero, bracketed on the grid `omega` and refined."""

    def at(w: float, sign: float = 1.0) -> float:
        return float(sign * function(w)[0])

    # Where the curve turns back close to zero, two roots may hide between neighbouring grid points.
    # Adding the turning point to the grid separates them.
    values = function(omega)
    signs = np.sign(values[1:-1])
    middle, left, right = (signs * values[part] for part in np.s_[1:-1, :-2, 2:])
    turning = (middle < left) & (middle <= right) & (2 * middle < np.maximum(left, right))
    turns = [
        minimize_scalar(at, bounds=omega[[i, i + 2]], args=(signs[i],), options={"xatol": 0}).x
        for i in np.flatnonzero(turning & (middle > 1e-9))
    ]
    omega = np.union1d(omega, turns)
    values = function(omega)
    roots = omega[values == 0].tolist()[:1]
    changing = (values[:-1] * values[1:] < 0) & (abs(np.diff(values)) > 1e-12)
    for low, high in zip(omega[:-1][changing], omega[1:][changing], strict=True):
        if at(low) * at(high) > 0:  # rounding hid the change of sign, so one end is the root
            roots.append(min(low, high, key=lambda w: abs(at(w))))
        else:
            roots.append(brentq(at, low, high, xtol=1e-14 * low, disp=False))
    # A change of sign at a jump is not a root.
    return [float(root) for root in roots if abs(at(root)) < 1e-5]


def _changes_stability(loop: Any, decibels: float) -> bool:
    """Whether the number of unstable closed-loop poles really changes at this change of gain."""

    def unstable(gain: float) -> int:
        poles = np.linalg.eigvals(loop.A - gain / (1 + gain * loop.D[0, 0]) * loop.B @ loop.C)
        return int(((abs(poles) - 1) / loop.dt > 1e-9 if loop.dt else poles.real > 1e-9).sum())

    gain = 10 ** (decibels / 20)
    return any(unstable(gain * (1 - e)) != unstable(gain * (1 + e)) for e in (1e-2, 1e-4))
