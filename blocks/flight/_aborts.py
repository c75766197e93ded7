"""The modes of a Sequencer, and how it tells from a filter's estimates that a flight must end."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from erocket.blocks.flight._space import Space, rotation
from erocket.contracts import Array, Signals

EASING = 0.3  # s, the time constant with which a descent reaches its sink rate
_LEAST_UPRIGHT = 0.5  # the cosine of 60°, the tilt at which PX4 too declares a failure
_CLIMBING = 0.4  # m/s; a rocket that rises this fast has lifted off, whatever its switch says
# A touchdown is believed if the estimated height is below _LOW [m], and the specific force along
# the body jumps _JOLT [m/s²] above its mean within _JOLT_WITHIN [s] of the switch closing.
_LOW, _JOLT, _JOLT_WITHIN = 0.3, 1.2, 0.1
_MEAN_OVER = 0.3  # s, the time constant of that mean
# Without a jolt, the rocket has landed once it has failed to sink for _STOPPED_FOR [s] while it is
# _LEFT_BEHIND [m] above its reference. A switch that closed within _AGREES [s] told the truth.
_STOPPED_FOR, _LEFT_BEHIND, _AGREES = 0.6, 0.05, 1.5
# With no position it sinks at up to _FASTEST_SINK [m/s], since the velocity's error is growing. It
# slows down by _SLOWING [m/s] for each metre, to reach the sink rate at the clearance height.
_FASTEST_SINK, _SLOWING = 1.5, 0.8


class Mode(IntEnum):
    """The modes of a Sequencer: the five of a normal flight in their order, and then the aborts."""

    ALIGN = 0
    LIFT_OFF = 1
    FOLLOW = 2
    DESCEND = 3
    CUT = 4
    NO_POSITION = 5
    FALLEN = 6
    NO_LIFT_OFF = 7
    NO_SWITCH = 8


ABORTS = {
    Mode.NO_POSITION: "had no position, and began to come down where it was",
    Mode.FALLEN: "cut the motor, since the rocket had fallen: its estimated tilt passed 60°",
    Mode.NO_LIFT_OFF: (
        "gave up the lift-off and cut the motor. The thrust was too low, the foot switch had "
        "failed, or there was no position"
    ),
    Mode.NO_SWITCH: (
        "cut the motor, since it took the descent to be over. The foot switch did not report a "
        "touchdown then: it had failed, the rocket was down already, or the estimate was wrong"
    ),
}
"""What the run's notes say of each abort."""


class Seen(NamedTuple):
    """What a Watch makes of one tick's inputs."""

    contact: Any
    position: Array
    climb: Any
    force: Any
    """The specific force along the body's axis."""
    memory: Array
    is_lost: Any
    is_climbing: Any
    has_fallen: Any
    has_touched: Any
    """Whether the foot switch has closed, and the estimates agree that this is the ground."""
    has_stopped: Any
    """Whether the estimates alone show that the rocket stands on the ground."""


@dataclass(frozen=True)
class Watch:
    """Reads the estimates for a Sequencer, which keeps this object's memory in its own state.

    The memory holds the mean specific force, how long the switch has been closed, and how long the
    rocket has failed to sink. Then come the climb rate and the position of the way down.
    """

    space: Space

    @property
    def names(self) -> list[str]:
        """The elements of the memory."""
        timers = ["mean force [m/s²]", "closed for [s]", "stopped for [s]"]
        return [*timers, "way down climb [m/s]", *self.space.names("way down ", "m")]

    @property
    def size(self) -> int:
        return len(self.names)

    def see(self, inputs: Signals, memory: Array) -> Seen:
        contact, state, force, has_position = inputs
        mean_force, closed_for, stopped_for = memory[:3]
        position, velocity, q, _ = self.space.state(state)
        along, has_stopped = self.space.vector(force)[2], stopped_for > _STOPPED_FOR
        is_jolted = (
            (along > mean_force + _JOLT) & (closed_for < _JOLT_WITHIN) & (position[2] < _LOW)
        )
        return Seen(
            contact,
            self.space.of_vector(position),
            velocity[2],
            along,
            memory,
            is_lost=has_position == 0,
            is_climbing=velocity[2] > _CLIMBING,
            has_fallen=rotation(q)[2, 2] < _LEAST_UPRIGHT,
            has_touched=(contact != 0) & (is_jolted | (has_stopped & (closed_for < _AGREES))),
            has_stopped=has_stopped,
        )

    def remember(self, sequencer: Any, mode: Any, elapsed: Any, seen: Seen) -> list[Any]:
        """The memory for the next tick, after `elapsed` seconds in the present `mode`."""
        mean_force, closed_for, stopped_for, climb, *_, height = seen.memory
        dt, sink_rate, is_lost = sequencer.tick, sequencer.sink_rate, mode == Mode.NO_POSITION
        asked = np.where(is_lost, height, sequencer.clearance - sink_rate * (elapsed - EASING))
        should_sink = np.where(is_lost, climb < -sink_rate / 2, mode == Mode.DESCEND)
        is_held = (seen.climb > -sink_rate / 3) & (seen.position[-1] > asked + _LEFT_BEHIND)
        # The way down begins at the rocket's own height and climb rate. Its level position is
        # always the estimate, so that the rocket stops drifting, and chases no jump of the filter.
        return [
            mean_force + (seen.force - mean_force) * (1 - np.exp(-dt / _MEAN_OVER)),
            np.where(seen.contact != 0, closed_for + dt, 0.0),
            np.where(should_sink & is_held, stopped_for + dt, 0.0),
            np.where(is_lost, climb + dt * _acceleration(sequencer, height, climb), seen.climb),
            *seen.position[:-1],
            np.where(is_lost, height + dt * climb, seen.position[-1]),
        ]

    def way_down(self, sequencer: Any, memory: Array) -> Array:
        """The reference of a rocket that has no position."""
        climb, position = memory[3], memory[4:]
        reference = np.zeros((5, len(position)))
        reference[0] = position
        reference[1, -1], reference[2, -1] = climb, _acceleration(sequencer, position[-1], climb)
        return reference


def _acceleration(sequencer: Any, height: Any, climb: Any) -> Any:
    """The upward acceleration of the way down, which eases into the sink rate for its height."""
    hurry = np.clip(_SLOWING * (height - sequencer.clearance), 0.0, _FASTEST_SINK)
    wanted = -np.maximum(
        np.minimum(sequencer.sink_rate + hurry, _FASTEST_SINK), sequencer.sink_rate
    )
    return np.clip((wanted - climb) / EASING, -sequencer.gravity / 4, sequencer.gravity / 4)
