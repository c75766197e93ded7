"""The modes of a flight, from the pad back to the ground."""

import math
from functools import lru_cache, partial
from typing import Any

import numpy as np

from erocket.blocks._base import warn
from erocket.blocks._checks import acute, non_negative, positive
from erocket.blocks._parameters import parameter
from erocket.blocks._vehicle import MAX_TILT
from erocket.blocks.common.digital import DigitalPart
from erocket.blocks.flight._aborts import ABORTS, EASING, Mode, Seen, Watch
from erocket.blocks.flight._mission import Path, checked_points, has_column_z
from erocket.blocks.flight._space import PLANAR, Space
from erocket.blocks.paper.vehicle import VEHICLE, Vehicle, from_vehicle
from erocket.contracts import STATES, Alarmed, Array, Signals
from erocket.errors import EarlyEndWarning, UsageError

_MOST_WAYPOINTS = 500  # each waypoint is compiled into the block, so many would be slow
# Lift-off starts at half the weight in thrust, and adds 0.4 of the weight each second.
_FIRST_THRUST, _THRUST_RAMP = 0.5, 0.4
# It is given up 1 s after the ramp has reached the largest thrust, or three times the weight.
_AT_FULL_THRUST, _LAST_THRUST = 1.0, 3.0
_LEGS_SETTLE = 0.5  # s, after which a rocket on the pad no longer bounces
# With no estimates, a descent ends when its reference is this far below the ground, in m. That is
# more than a height from GPS is likely to be wrong by.
_OVERRUN = 2.0
_PAUSE = 0.5  # s, a hover between the mission and the climb or descent that is added to it
_SETTLING = 4.0  # s, allowed for lifting off and for coming to rest, in the length of a run


def _checked_mission(axes: str, name: str, points: Any) -> Array:
    checked = checked_points(name, points, axes)
    if "z" not in axes and has_column_z(points):
        raise UsageError(f"{points} has a column z, but in the plane y is up. Fly it in 3-D.")
    return checked


class Sequencer(Alarmed, DigitalPart):
    """Runs a whole flight, from the pad back to the ground. A normal flight passes through the
    modes 0 to 4 in turn, and the modes 5 to 8 are aborts.

        0 ALIGN      waits on the pad while the filter aligns     until `wait` has passed
        1 LIFT_OFF   ramps up the thrust                          until contact = 0
        2 FOLLOW     gives the path through the waypoints         until the path ends
        3 DESCEND    sinks at `sink_rate`                         until contact = 1
        4 CUT        cuts the thrust

        5 NO_POSITION   comes down where it is, and then cuts the thrust
        6 FALLEN        has cut the thrust at a tilt of over 60°
        7 NO_LIFT_OFF   has cut the thrust on the pad
        8 NO_SWITCH     has cut the thrust after a landing that the foot switch did not report

    Modes 5 and 6 need estimates=True. The sequencer then also checks the foot switch against the
    estimates, so that a switch which closes in mid-air cuts nothing. Each abort gets a note.

    The pad is below the first waypoint, and the rocket lands below the last. The path starts at
    lift-off, so only the differences between the waypoints' times matter. Waypoints lower than
    `clearance` are raised to it, and a climb or a descent is added if the mission starts or ends
    higher.

    To write mode logic of your own, copy this block: its mode is a state, and its `if`s compile.

    Inputs: contact, from the Legs; and with estimates=True, state, force and has_position, which
    are an ErrorStateEKF's state_hat, force_hat and has_position.
    Outputs: reference, for a FlatAutopilot; x_d, y_d and in three dimensions z_d [m]; mode, from 0
    to 8; at_rest and flying, 1 or 0; thrust [N], the command to use while flying is 0.

    Example:
        mission = [(0, 0, 0, 0), (5, 0, 0, 5), (11, 4, 3, 5)]  # t, x, y, z
        sequencer = blocks.Sequencer(mission, rate=200, bd=bd, name="sequencer")
        legs, controller = blocks.Legs(bd=bd), blocks.FlatAutopilot(bd=bd)
        bd.connect(legs.contact, sequencer.contact)
        bd.connect(sequencer.reference, controller.reference)
    """

    role = "reference"
    inlabels: tuple[str, ...] = ("contact",)
    vector_inputs = ("state", "force")
    outlabels = None
    feedthrough = False
    units = {"z_d": "m"}  # noqa: RUF012
    alarm_text = tuple(ABORTS.values())

    points: Array = parameter("Rows of (t, x, y, z), with no z if planar, or a CSV file's path")
    wait: float = parameter("Time on the pad before lift-off [s]", non_negative)
    clearance: float = parameter("Height at which the final descent begins [m]", positive)
    sink_rate: float = parameter("Speed of the final descent [m/s]", positive)
    max_tilt: float = parameter("The run warns if the path needs more tilt than this [rad]", acute)
    max_thrust: float = from_vehicle("max_thrust")
    mass: float = from_vehicle("mass")
    gravity: float = from_vehicle("gravity", positive)
    estimates = parameter("True adds the inputs state, force and has_position, for the aborts")
    planar = PLANAR
    vehicle = VEHICLE

    def __init__(
        self,
        points: Any,
        *,
        wait: float = 6.0,
        clearance: float = 0.6,
        sink_rate: float = 0.3,
        max_tilt: float = MAX_TILT,
        estimates: bool = False,
        planar: bool = False,
        vehicle: Vehicle | None = None,
        rate: float | None = None,
        **blockargs: Any,
    ) -> None:
        axes = Space(planar).axes
        outputs = ["reference", *(f"{a}_d" for a in axes), "mode", "at_rest", "flying", "thrust"]
        if estimates:
            self.inlabels = (*self.inlabels, "state", "force", "has_position")
            blockargs |= {"inames": list(self.inlabels), "nin": len(self.inlabels)}
        super().__init__(rate, onames=outputs, **blockargs)
        self._watch = Watch(Space(planar)) if estimates else None
        # The state is the mode, the time spent in that mode, and then the memory of the Watch.
        self._start = np.zeros(2 + (self._watch.size if self._watch else 0))
        # This check depends on `planar`, so it cannot stand in the declaration.
        self.declare(partial(_checked_mission, axes), points=points)
        self.declare(wait=wait, clearance=clearance, sink_rate=sink_rate, max_tilt=max_tilt)
        self.declare(max_thrust=None, mass=None, gravity=None, vehicle=vehicle)
        self.design()

    @property
    def pad(self) -> Array:
        """The position where the flight starts: on the ground, below the first waypoint."""
        return np.array([*self.points[0, 1:-1], 0.0])

    @property
    def layouts(self) -> dict[str, Any]:  # type: ignore[override]
        memory = self._watch.names if self._watch else []
        return {
            "mode": [Mode],
            "reference": "rows of the position and its four derivatives, a column for each axis",
            STATES: [Mode, "elapsed [s]", *memory],
        }

    def design(self) -> None:
        if len(self.points) > _MOST_WAYPOINTS:
            raise UsageError(
                f"'{self.name}' has {len(self.points):,} waypoints, and takes up to "
                f"{_MOST_WAYPOINTS}. Leave some out: the path between them is smooth."
            )
        points = self.points.copy()
        points[:, -1] = np.maximum(points[:, -1], self.clearance)

        def to_the_ground(end: Array, neighbour: Array, direction: int) -> list[Array]:
            """The waypoints that join one end of the mission to the clearance height.

            `direction` is −1 before the start and +1 after the end. If the height is changing at
            that end, a pause is added, so that the new points do not bend the mission's spline.
            """
            if end[-1] == self.clearance:
                return []
            pause = _PAUSE * (end[-1] != neighbour[-1])
            time = pause + 2 + (end[-1] - self.clearance) / 1.5
            low = np.array([end[0] + direction * time, *end[1:-1], self.clearance])
            return [*[np.array([end[0] + direction * pause, *end[1:]])] * bool(pause), low]

        before, after = (
            to_the_ground(points[0], points[1], -1),
            to_the_ground(points[-1], points[-2], 1),
        )
        points = np.array([*reversed(before), *points, *after])
        points[:, 0] -= points[0, 0]
        self.path = _path_through(tuple(map(tuple, points.tolist())))
        self.duration, self.last = float(points[-1, 0]), points[-1, 1:]

    def next(self, t: float, inputs: Signals, state: Array) -> Array:
        mode, elapsed = state[:2]
        if self._watch is None:
            new_mode, memory = self._mode_by_switch(mode, elapsed, inputs[0]), []
        else:
            seen = self._watch.see(inputs, state[2:])
            new_mode = self._mode_by_estimates(mode, elapsed, seen)
            memory = self._watch.remember(self, mode, elapsed, seen)
        return np.array([new_mode, np.where(new_mode == mode, elapsed + self.tick, 0.0), *memory])

    def _mode_by_switch(self, mode: Any, elapsed: Any, contact: Any) -> Any:
        """The next mode, from the time in this one and the foot switch alone."""
        if mode == Mode.ALIGN:
            # Half a tick allows for rounding.
            return _first(mode, (elapsed > self.wait + self.tick / 2, Mode.LIFT_OFF))
        if mode == Mode.LIFT_OFF:
            most = np.minimum(self.max_thrust / (self.mass * self.gravity), _LAST_THRUST)
            gives_up = elapsed > (most - _FIRST_THRUST) / _THRUST_RAMP + _AT_FULL_THRUST
            return _first(mode, (contact == 0, Mode.FOLLOW), (gives_up, Mode.NO_LIFT_OFF))
        if mode == Mode.FOLLOW:
            return _first(mode, (elapsed >= self.duration, Mode.DESCEND))
        if mode == Mode.DESCEND:
            is_overdue = elapsed * self.sink_rate > self.clearance + _OVERRUN
            return _first(mode, (contact != 0, Mode.CUT), (is_overdue, Mode.NO_SWITCH))
        return mode

    def _mode_by_estimates(self, mode: Any, elapsed: Any, seen: Seen) -> Any:
        """The next mode, where the filter's estimates check the foot switch."""
        on_time = self._mode_by_switch(mode, elapsed, seen.contact)
        if mode == Mode.ALIGN:
            # The checks come at the end of the wait, since the filter's first estimates are wild.
            is_unfit = seen.is_lost | ((seen.contact == 0) & (elapsed > _LEGS_SETTLE))
            checks = (seen.has_fallen, Mode.FALLEN), (is_unfit, Mode.NO_LIFT_OFF)
            return np.where(on_time == mode, mode, _first(on_time, *checks))
        if mode == Mode.LIFT_OFF:
            new = _first(on_time, (seen.is_climbing, Mode.FOLLOW))
        elif mode == Mode.FOLLOW:
            new = _first(on_time, (seen.is_lost, Mode.NO_POSITION))
        elif mode in (Mode.DESCEND, Mode.NO_POSITION):
            new = _first(mode, (seen.has_touched, Mode.CUT), (seen.has_stopped, Mode.NO_SWITCH))
        else:
            return mode
        return _first(new, (seen.has_fallen, Mode.FALLEN))

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        mode, elapsed = state[:2]
        reference, thrust, flying = np.zeros((5, len(self.last))), 0.0, 0.0
        if mode in (Mode.ALIGN, Mode.NO_LIFT_OFF):
            reference[0] = self.pad
        elif mode == Mode.LIFT_OFF:
            # The true weight is not known, so the thrust ramps up until the feet leave the ground.
            reference[0] = self.pad
            thrust = self.mass * self.gravity * (_FIRST_THRUST + _THRUST_RAMP * elapsed)
            thrust = np.minimum(thrust, self.max_thrust)
        elif mode == Mode.FOLLOW:
            reference, flying = self.path.at(elapsed), 1.0
        elif mode == Mode.DESCEND:
            decay, flying = np.exp(-elapsed / EASING), 1.0
            sinking = np.array([elapsed - EASING * (1 - decay), 1 - decay, decay / EASING])
            reference[0] = self.last
            reference[:3, -1] -= self.sink_rate * sinking
        elif self._watch is not None and mode == Mode.NO_POSITION:
            reference, flying = self._watch.way_down(self, state[2:]), 1.0
        else:
            reference[0, :-1] = self.last[:-1]
        at_rest = 1.0 if mode == Mode.ALIGN else 0.0
        return [reference, *reference[0], mode, at_rest, flying, thrust]

    def alarm(self, t: float, inputs: Signals, state: Array) -> Any:
        return [np.where(state[0] == mode, 1.0, 0.0) for mode in ABORTS]

    def start(self, simstate: Any) -> None:
        super().start(simstate)
        self.path.warn_if_too_hard(self)
        times = np.linspace(self.path.times[:-1], self.path.times[1:], 21).ravel()
        heights = self.path.motion(times)[:, 0, -1]
        if heights.min() < self.clearance / 2:
            warn(
                f"Between its waypoints the path sinks to a height of {heights.min():.2g} m, so "
                "the rocket may hit the ground. Repeat a waypoint to stop there."
            )
        end = self.wait + self.duration + self.clearance / self.sink_rate + _SETTLING
        if end > simstate.tf:
            text = f"The run may end before the rocket has landed. Use --time {math.ceil(end)}."
            warn(text, EarlyEndWarning)


def _first(otherwise: Any, *choices: tuple[Any, Mode]) -> Any:
    """The mode of the first choice whose condition holds, or else `otherwise`."""
    for condition, mode in reversed(choices):
        otherwise = np.where(condition, float(mode), otherwise)
    return otherwise


@lru_cache(maxsize=8)
def _path_through(points: tuple[tuple[float, ...], ...]) -> Path:
    """Equal points give the very same object, so that a study need not trace the block again."""
    return Path(np.array(points))
