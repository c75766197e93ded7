"""All that runs know about rockets: their signals, their metrics, their falls and their look."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.runs.metrics import until

if TYPE_CHECKING:
    from erocket.plotting.animation import Motion

Blocks = Mapping[str, Mapping[str, Any]]
"""Each block's parameters, as in `Run.blocks`."""

# The signals that say where the vehicle is and what its engine does. Figures that sum up several
# flights show these first.
POSE_AND_CONTROLS = ("x", "y", "z", "theta", "tilt", "gamma", "thrust")
# The plain overshoot, rise_time and settling_time are those of the first of these with a step.
STEPPED_FIRST = ("x", "theta", "y")
# Each metric has a label, and a set of signals of which at least one must be logged.
ROCKET_METRICS = {
    "peak_tilt": ("peak tilt [°]", {"theta", "tilt"}),
    "peak_gimbal": ("peak gimbal angle [°]", {"gamma", "gamma[1]"}),
    "impulse": ("impulse [N·s]", {"thrust"}),
}
# A stored run does not keep the classes of its blocks, so a plant is known by its parameters.
# Controllers have the same ones, except for x0.
_PLANT_PARAMETERS = {"mass", "arm", "inertia", "gravity", "x0"}
_LEG_PARAMETERS = {"height", "span", "stiffness", "friction"}


@dataclass(frozen=True)
class Fall:
    """The moment when a rocket tilted past 90 degrees."""

    time: float
    reason: str

    @property
    def note(self) -> str:
        return f"The rocket fell over: {self.reason}."


@dataclass(frozen=True)
class PlanarRocket:
    """A rocket in the plane, with the names of its signals.

    y is up. theta is the tilt from upright, and gamma is the angle between thrust and body.
    """

    parameters: Mapping[str, Any]
    axes: ClassVar = "xy"
    tilt: ClassVar = "theta"
    attitude: ClassVar[tuple[str, ...]] = ("theta",)
    gimbal: ClassVar[tuple[str, ...]] = ("gamma",)

    def fall(self, signals: Mapping[str, Array]) -> Fall | None:
        if self.tilt not in signals or not _peak(signals[self.tilt]) > np.pi / 2:
            return None
        t = float(signals["t"][np.argmax(np.abs(signals[self.tilt]) > np.pi / 2)])
        return Fall(t, f"{self.tilt} passed 90 degrees at t = {t:.10g} s")

    def motion(self, signals: Mapping[str, Array], legs: Mapping[str, Any]) -> "Motion | None":
        """The flight as an animation shows it, or None if no position or attitude is logged.

        Any other signal that is not logged is taken as 0.
        """
        # Imported here, so that reading a run's metrics waits for neither bdsim nor Matplotlib.
        from erocket.blocks._vehicle import ARM, LENGTH
        from erocket.blocks.flight._space import Space, rotation
        from erocket.blocks.flight.bodies import thrust_direction
        from erocket.blocks.flight.legs import feet_of
        from erocket.plotting.animation import Motion

        if not {*self.axes, *self.attitude} & signals.keys():
            return None
        space, t = Space(planar=len(self.axes) == 2), signals["t"]

        def columns(names: Iterable[str]) -> Array:
            return np.column_stack([signals.get(name, np.zeros_like(t)) for name in names])

        attitude, gamma, thrust = map(columns, (self.attitude, self.gimbal, ["thrust"]))

        def pose(row: int) -> tuple[Array, Array]:
            q = space.attitude(attitude[row])
            R = rotation(q) if q.any() else np.eye(3)
            return R, thrust[row] * thrust_direction(space.gimbal(gamma[row]))

        goals = [f"{axis}_d" if f"{axis}_d" in signals else axis for axis in self.axes]
        path, goal = (columns(names) @ space.of_vector(np.eye(3)).T for names in (self.axes, goals))
        feet = feet_of(legs["height"], legs["span"]) if legs else None
        arm = self.parameters.get("arm", ARM)
        return Motion(t, path, goal, pose, LENGTH, arm, space.planar, feet)


class SpatialRocket(PlanarRocket):
    """A rocket in space. z is up, the attitude is a quaternion, and the gimbal has two angles."""

    axes: ClassVar = "xyz"
    tilt: ClassVar = "tilt"
    attitude: ClassVar = tuple(f"attitude[{index}]" for index in range(4))
    gimbal: ClassVar = ("gamma[0]", "gamma[1]")


def is_rocket(name: str, parameters: Mapping[str, Any]) -> bool:
    """Whether a block is one of erocket's plants, or a user's own that is named "rocket"."""
    return name.rpartition("/")[2] == "rocket" or parameters.keys() >= _PLANT_PARAMETERS


def rocket_in(blocks: Blocks) -> PlanarRocket | None:
    """The diagram's rocket, if it has one. Of several, the one named "rocket" or else the first."""
    names = [name for name, parameters in blocks.items() if is_rocket(name, parameters)]
    if not names:
        return None
    parameters = blocks["rocket" if "rocket" in names else names[0]]
    return (SpatialRocket if "roll_inertia" in parameters else PlanarRocket)(parameters)


def fall_of(blocks: Blocks, signals: Mapping[str, Array]) -> Fall | None:
    """The fall of the diagram's rocket, if there was one. A fall need not make a signal blow up."""
    rocket = rocket_in(blocks)
    return None if rocket is None else rocket.fall(signals)


def while_upright(blocks: Blocks, signals: Mapping[str, Array]) -> dict[str, Array]:
    """The signals up to any fall. In a plot, the tumbling after it would dwarf the other curves."""
    fall = fall_of(blocks, signals)
    return until(signals, fall.time if fall else np.inf)


def motion_of(blocks: Blocks, signals: Mapping[str, Array]) -> "Motion":
    """What an animation shows. A diagram that logs a pose but has no rocket gets the paper's."""
    rocket = rocket_in(blocks)
    legs = next((values for values in blocks.values() if values.keys() >= _LEG_PARAMETERS), {})
    motion = (rocket or PlanarRocket({})).motion(signals, legs)
    if motion is None and rocket is None:
        raise UsageError(
            "There is nothing to animate: the diagram has no rocket, and logs no pose. "
            "Log x, y or theta, or leave out --animate."
        )
    if motion is None or len(motion.t) < 2:
        raise UsageError("An animation needs a flight that logs x, y or theta. Log them.")
    return motion


def _peak(values: Array) -> float:
    values = np.asarray(values)
    return float(max(abs(values.max(initial=0)), abs(values.min(initial=0))))


def _impulse(t: Array, thrust: Array) -> float:
    """Exactly `np.trapezoid(abs(thrust), t)`, with fewer temporary arrays to slow a study."""
    size = np.abs(thrust, dtype=float)
    areas = size[1:] + size[:-1]
    areas *= np.subtract(t[1:], t[:-1], out=size[1:])
    areas *= 0.5
    return float(areas.sum())


def rocket_metrics(signals: Mapping[str, Array]) -> dict[str, float]:
    """The peak tilt, the peak gimbal angle and the impulse, as far as their signals are logged."""
    found = {}
    tilt, gimbal = signals.get("theta", signals.get("tilt")), signals.get("gamma")
    # With two gimbal angles, the metric is the total angle between the thrust and the body.
    if "gamma[1]" in signals:
        gimbal = np.arccos(
            (np.cos(signals["gamma[0]"]) * np.cos(signals["gamma[1]"])).min(initial=1)
        )
    for metric, angles in (("peak_tilt", tilt), ("peak_gimbal", gimbal)):
        if angles is not None:
            found[metric] = float(np.degrees(_peak(angles)))
    if "thrust" in signals:
        found["impulse"] = _impulse(signals["t"], signals["thrust"])
    return found
