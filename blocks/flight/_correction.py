"""The correction step of an ErrorStateEKF: it screens each new reading, and applies the rest."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from erocket.blocks.flight._error_state import HEADING, HEIGHT, LEAST_NOISE, Measurement
from erocket.blocks.flight._screening import (
    AVERAGING,
    CHANNELS,
    SOON,
    Memory,
    checksum,
    gated,
    resets,
    standing_at,
    watched_for_freezing,
)
from erocket.blocks.flight._space import length
from erocket.contracts import Array

if TYPE_CHECKING:
    from erocket.blocks.flight.navigation import ErrorStateEKF

_MOST_REPEATS = 4  # a sensor with a coarse resolution may repeat itself a few times by chance
_FIELD_MATCH = 0.07  # how near the Earth's field a reading must be, as a share of its strength


class Belief(NamedTuple):
    """What the readings of one tick change, in turn."""

    error: Array
    half: Array
    """The upper half of the error's covariance."""
    memory: Memory


def updated(
    ekf: "ErrorStateEKF", belief: Belief, measurements: list[Measurement], trust: dict[str, Any]
) -> Belief:
    """The Kalman update on each measurement. A channel whose `trust` is 0 changes nothing."""
    error, half, memory = belief
    for channel, _, jacobian, innovation, noise in measurements:
        H = jacobian @ ekf.used
        PH = half[ekf.places] @ H
        variance = (ekf.measurement_noise * np.maximum(noise, LEAST_NOISE)) ** 2
        gain = PH * (trust[channel] / (H @ PH + variance))
        error = error + gain * (innovation - H @ error)
        half = half - gain[ekf.upper[0]] * PH[ekf.upper[1]]
    return Belief(error, half, memory)


def chosen(is_new: Any, new: Belief, old: Belief) -> Belief:
    """The new belief if `is_new`, and otherwise the old one."""
    memory = {key: np.where(is_new, new.memory[key], value) for key, value in old.memory.items()}
    return Belief(
        np.where(is_new, new.error, old.error), np.where(is_new, new.half, old.half), memory
    )


def after_reading(
    ekf: "ErrorStateEKF",
    t: Any,
    at_rest: Any,
    belief: Belief,
    reading: Array,
    measurements: list[Measurement],
) -> Belief:
    """The belief after one sensor's reading, which `measurements` restates, has been screened."""
    trust: dict[str, Any] = {each.channel: 1.0 for each in measurements}
    if ekf.gate is None:
        changes = {f"{name} used": t for name in trust}
    else:
        port, noise = CHANNELS[measurements[0].channel].port, measurements[0].noise
        total = checksum(reading[:-1])
        changes = watched_for_freezing(belief.memory, port, total, noise, _MOST_REPEATS)
    belief = Belief(belief.error, belief.half, belief.memory | changes)
    for name in [] if ekf.gate is None else list(trust):
        own = [each for each in measurements if each.channel == name]
        belief, trust[name] = _screened(ekf, t, at_rest, belief, own)
    return updated(ekf, belief, measurements, trust)


def _screened(
    ekf: "ErrorStateEKF", t: Any, at_rest: Any, belief: Belief, measurements: list[Measurement]
) -> tuple[Belief, Any]:
    """Test one channel, and make any reset that is due. Also returns 1 to use the channel, or 0.

    A reset widens the covariance, so that the usual update then moves the estimate to the sensor.
    """
    name, error, memory = measurements[0].channel, belief.error, belief.memory.copy()
    sensors: dict[str, Any] = ekf.sensors
    channel, standing = CHANNELS[name], standing_at(t, memory, sensors)
    is_live, was_out = memory[f"{channel.port} frozen"] == 0, standing.is_out[name]
    weight = 1 - np.exp(-sensors[channel.port].T / AVERAGING)
    is_wild: Any = np.False_
    is_offset: Any = np.False_
    means, innovations = {}, {}
    for _, axis, jacobian, innovation, noise in measurements:
        H, key = jacobian @ ekf.used, f"{name} mean {axis}"
        innovations[axis] = innovation - H @ error
        # A filter that is tuned to trust its sensors too much must not reject their noise.
        noise = np.maximum(ekf.measurement_noise, 1.0) * np.maximum(noise, channel.least_noise)
        spread = np.maximum(H @ (belief.half[ekf.places] @ H), 0.0)
        wild, offset, means[key] = gated(
            innovations[axis], memory[key], spread, noise, weight, ekf.gate, was_out
        )
        is_wild, is_offset = is_wild | wild, is_offset | offset
    is_bad = is_live & (is_wild | is_offset)

    is_reset: Any = np.False_
    widening: list[Any] = [0.0] * len(ekf.used)
    for is_due, deviations in resets(standing, name, is_wild, ekf.timeout):
        is_reset = is_reset | (is_due & is_bad)
        for index, size in deviations.items():
            if size is None:  # ten times the innovation gives the sensor all the weight
                size = 10 * innovations.get(min(index, HEIGHT), 0.0)
            widening[index] = np.where(is_due & is_bad, size**2, 0.0)
    is_used = is_live & (np.logical_not(is_bad) | is_reset)
    if name == "position":  # the output does not jump with the estimate, but follows it
        for axis, innovation in innovations.items():
            memory[f"lag {axis}"] = memory[f"lag {axis}"] - np.where(is_reset, innovation, 0.0)
    if name == "field" and not ekf.space.planar:
        # Only the Earth's field, in both strength and dip, may give a new heading. Any other field
        # is a fault of the sensor. The turn may be large, so it is not left to the linear update.
        field, misfit = sensors["field_m"].in_world, memory["field misfit"]
        level = np.array([field[0] + innovations[0], innovations[1]])
        memory["field misfit"] = misfit + weight * (length(level) - field[0] - misfit)
        is_earths = misfit**2 + means["field mean 2"] ** 2 < _FIELD_MATCH**2 * (field @ field)
        has_waited = standing.out_for[name] > np.where(at_rest, SOON, ekf.timeout)
        is_reset = is_bad & is_earths & has_waited
        turn = np.where(is_reset, -np.arctan2(level[1], level[0]), 0.0)
        error, widening[HEADING] = error + turn * ekf.used[HEADING], turn**2

    for key, mean in means.items():
        memory[key] = np.where(is_reset | np.logical_not(is_live), 0.0, mean)
    begins = is_bad & np.logical_not(was_out)
    events = {"used": is_used | is_reset, "refused": is_bad, "since": begins, "reset": is_reset}
    for event, happens in events.items():
        memory[f"{name} {event}"] = np.where(happens, t, memory[f"{name} {event}"])
    half = belief.half + np.diag(np.array(widening) @ abs(ekf.used))[ekf.upper]
    return Belief(error, half, memory), np.where(is_used, 1.0, 0.0)
