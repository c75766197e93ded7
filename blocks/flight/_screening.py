"""How an ErrorStateEKF decides which readings to believe, and when to doubt itself instead.

A channel is a set of measured numbers that are accepted or rejected together. The functions here
read and write a `Memory`, which is a part of the filter's state.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from erocket.blocks.flight._error_state import ACCEL, ATTITUDE, BARO, GYRO, HEIGHT, VELOCITY
from erocket.contracts import Array

Memory = dict[str, Any]


class Channel(NamedTuple):
    port: str
    axes: tuple[int, ...]
    least_noise: float
    """The gate allows for this much noise even in a perfect sensor, as the model is not exact."""
    title: str
    reset: str
    """What a reset does, worded for the run's notes."""


CHANNELS = {
    "position": Channel("fix", (0, 1), 0.1, "the GPS's position", "reset its position to the GPS"),
    "altitude": Channel("fix", (2,), 0.1, "the GPS's height", "reset its height to the GPS"),
    "velocity": Channel(
        "fix", (0, 1, 2), 0.2, "the GPS's velocity", "doubted the IMU, and was reset to the GPS"
    ),
    "barometer": Channel("height_m", (2,), 0.1, "the barometer", "was reset to the barometer"),
    "range": Channel("range_m", (2,), 0.1, "the range finder", "was reset to the range finder"),
    "field": Channel(
        "field_m", (0, 1, 2), 0.03, "the magnetometer", "reset its heading to the magnetometer"
    ),
}
_SENSORS = {
    "imu": "IMU",
    "fix": "GPS",
    "height_m": "barometer",
    "range_m": "range finder",
    "field_m": "magnetometer",
}
_HEIGHTS = ("altitude", "barometer", "range")
NEVER = -1e6  # s, the time of something that has not happened
_NOISY = 0.25  # a sensor is noisy if more than this share of its readings reverse direction
AVERAGING = 0.3  # s, the time constant of the mean of the innovations
SOON = 1.0  # s, the wait before a reset for which there is good evidence
# The standard deviations that are added to the errors when the IMU is in doubt.
_DOUBTS = ((VELOCITY, 1.0), (ATTITUDE, 0.2), (ACCEL, 2.0), (GYRO, 0.2))


def first_memory(ports: Iterable[str], axes: list[int]) -> Memory:
    """The memory at the start of a flight, for a filter with these sensors."""
    memory = {f"lag {axis}": 0.0 for axis in (0, 1)} | {"imu time": 0.0, "field misfit": 0.0}
    for port in ("imu", *ports):
        memory |= {f"{port} {key}": 0.0 for key in ("sum", "step", "jitter", "repeats", "frozen")}
    for name, channel in CHANNELS.items():
        if channel.port in ports:
            memory |= {f"{name} {key}": NEVER for key in ("used", "refused", "since", "reset")}
            memory |= {f"{name} mean {axis}": 0.0 for axis in channel.axes if axis in axes}
    return memory


def reports(memory: Memory) -> dict[str, str]:
    """The run's notes, each under the entry of the memory that turns positive when it applies."""
    notes = {f"{port} frozen": f"found the {name} frozen" for port, name in _SENSORS.items()}
    notes["imu frozen"] = "found the IMU frozen or silent"
    for name, channel in CHANNELS.items():
        notes[f"{name} refused"] = f"first rejected {channel.title}"
        notes[f"{name} reset"] = channel.reset
    return {key: text for key, text in notes.items() if key in memory}


def checksum(values: Array) -> Any:
    """One number that changes whenever any value of a reading does."""
    return values @ np.sqrt(np.arange(1.0, len(values) + 1))


def watched_for_freezing(memory: Memory, port: str, total: Any, noise: float, most: int) -> Memory:
    """The entries that change with a new reading, whose checksum is `total`.

    A sensor is frozen if its noise has stopped: it used to jitter, and has repeated itself `most`
    times. `jitter` is the recent share of readings that reversed direction, which is 2/3 for white
    noise. A smooth signal has none, so a flight without noise may hold still.

    A sensor that froze at the start has never jittered. If it should have `noise`, the jitter of
    any sensor that is still changing shows that the run's noise is on.
    """
    others = [key.removesuffix(" jitter") for key in memory if key.endswith(" jitter")]
    noise_is_on: Any = np.False_
    for other in others:
        is_changing = memory[f"{other} repeats"] == 0
        noise_is_on = noise_is_on | (is_changing & (memory[f"{other} jitter"] > _NOISY))
    step, jitter = total - memory[f"{port} sum"], memory[f"{port} jitter"]
    reverses = np.where(step * memory[f"{port} step"] < -((0.01 * noise) ** 2), 1.0, 0.0)
    repeats = np.where(step == 0, memory[f"{port} repeats"] + 1, 0.0)
    should_jitter = (jitter > _NOISY) | (noise_is_on & (noise > 0))
    return {
        f"{port} sum": total,
        f"{port} step": step,
        f"{port} jitter": np.where(step == 0, jitter, jitter + 0.1 * (reverses - jitter)),
        f"{port} repeats": repeats,
        f"{port} frozen": np.where((repeats >= most) & should_jitter, 1.0, 0.0),
    }


def gated(
    innovation: Any, mean: Any, spread: Any, noise: Any, weight: float, gate: Any, is_out: Any
) -> tuple[Any, Any, Any]:
    """Test one number. Returns whether it is outside the gate, whether the mean of the recent
    innovations is outside its own gate, and that mean.

    `spread` is the variance H P Hᵀ of the prediction, and `weight` the newest number's share in the
    mean. The mean shows an offset that is too small for one reading to show. Its gate is halved for
    a channel that `is_out`, or a sensor at the edge would be let in half of the time.
    """
    limit = gate * np.sqrt(spread + noise**2)
    mean = mean + weight * (np.clip(innovation, -limit, limit) - mean)
    variance = spread + noise**2 * weight / (2 - weight)
    return abs(innovation) > limit, mean**2 > np.where(is_out, 0.25, 1.0) * gate**2 * variance, mean


class Standing(NamedTuple):
    """Which channels agree with the estimate, and which are being rejected.

    A channel that has been silent for a second, or for a few of its periods, does neither.
    """

    agrees: dict[str, Any]
    is_out: dict[str, Any]
    out_for: dict[str, Any]
    """How long each channel has been rejected without a break, in s."""


def standing_at(t: Any, memory: Memory, sensors: dict[str, Any]) -> Standing:
    agrees: dict[str, Any] = dict.fromkeys(CHANNELS, np.False_)
    is_out, out_for = agrees.copy(), {}
    for name, channel in CHANNELS.items():
        if channel.port in sensors:
            used, refused = memory[f"{name} used"], memory[f"{name} refused"]
            lately = t - max(1.0, 2.5 * sensors[channel.port].T)
            agrees[name] = (used >= refused) & (used > lately)
            is_out[name] = (refused > used) & (refused > lately)
            out_for[name] = np.where(is_out[name], t - memory[f"{name} since"], 0.0)
    return Standing(agrees, is_out, out_for)


def resets(
    standing: Standing, name: str, is_wild: Any, timeout: Any
) -> list[tuple[Any, dict[int, Any]]]:
    """The resets that a rejected reading may call for: for each, whether it is due, and the
    standard deviation to add to each error. None stands for the size of the innovation.

    `is_wild` says that the reading is outside the gate by itself, and not only in the mean.
    """
    out_for, is_out = standing.out_for[name], standing.is_out
    if name == "position":  # no other sensor measures it, so none can outvote it
        return [(out_for > timeout, {0: None, 1: None})]
    if name == "velocity":
        # A bad IMU makes the estimate creep away, and from other sensors too. A bad GPS jumps.
        creeps = np.logical_not(is_wild | is_out[name])
        is_stale = (out_for > timeout) & is_out["position"]
        doubts = {i: size for part, size in _DOUBTS for i in range(part.start, part.stop)}
        return [(creeps | is_out["range"] | is_out["field"] | is_stale, doubts | {HEIGHT: 0.3})]
    if name not in _HEIGHTS:
        return []
    backers = sum(np.where(standing.agrees[other], 1.0, 0.0) for other in _HEIGHTS)
    critics = sum(np.where(is_out[other], 1.0, 0.0) for other in _HEIGHTS)
    is_outvoted = (critics > backers) & (out_for > np.where(critics > 1, SOON, timeout))
    # A barometer that the others outvote has a new bias.
    new_bias = ((backers >= critics) & (out_for > timeout), {BARO: None})
    return [(is_outvoted, {HEIGHT: None}), *[new_bias] * (name == "barometer")]
