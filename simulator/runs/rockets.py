"""What is known of rockets: their signals, their metrics, when they have fallen, how they look.

Another kind of rocket is another class with the methods of `PlanarRocket`, for `rocket_in` to pick.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.runs.metrics import until

if TYPE_CHECKING:
    from erocket.plotting.animation import Motion

Blocks = Mapping[str, Mapping[str, Any]]
"""Each block's parameters, as in `Run.blocks`."""

# Where the vehicle is and what its engine does. Figures that sum up flights show these first.
POSE_AND_CONTROLS = ("x", "y", "theta", "gamma", "thrust")
STEPPED_FIRST = ("x", "theta", "y")
# Each with its label, and the signals of which it needs one.
ROCKET_METRICS = {
    "peak_tilt": ("peak tilt [°]", {"theta"}),
    "peak_gimbal": ("peak gimbal angle [°]", {"gamma"}),
    "impulse": ("impulse [N·s]", {"thrust"}),
}
# A stored run keeps no block's class. Controllers have these parameters too, but for x0.
_PLANT_PARAMETERS = {"mass", "arm", "inertia", "gravity", "x0"}


@dataclass(frozen=True)
class Fall:
    time: float
    reason: str

    @property
    def note(self) -> str:
        return f"The rocket fell over: {self.reason}."


@dataclass(frozen=True)
class PlanarRocket:
    """y is up. theta is the tilt from upright, and gamma that of the thrust from the body."""

    parameters: Mapping[str, Any]

    def fall(self, signals: Mapping[str, Array]) -> Fall | None:
        if "theta" not in signals or not _peak(signals["theta"]) > np.pi / 2:
            return None
        t = float(signals["t"][np.argmax(np.abs(signals["theta"]) > np.pi / 2)])
        return Fall(t, f"theta passed 90 degrees at t = {t:.10g} s")

    def motion(self, signals: Mapping[str, Array]) -> "Motion | None":
        """None if no part of the pose is logged. Any other signal that is not logged stays 0."""
        # Imported here, so that reading a run's metrics waits for neither bdsim nor Matplotlib.
        from erocket.blocks._vehicle import ARM, LENGTH
        from erocket.plotting.animation import Motion

        if not {"x", "y", "theta"} & signals.keys():
            return None
        t = signals["t"]
        x, y, theta, gamma, thrust = (signals.get(n, np.zeros_like(t)) for n in POSE_AND_CONTROLS)
        path = np.column_stack([x, y])
        goal = np.column_stack([signals.get("x_d", x), signals.get("y_d", y)])
        return Motion(t, path, goal, theta, gamma, thrust, LENGTH, self.parameters.get("arm", ARM))


def is_rocket(name: str, parameters: Mapping[str, Any]) -> bool:
    """Whether a block is one of erocket's plants, or a user's own that is named "rocket"."""
    return name.rpartition("/")[2] == "rocket" or parameters.keys() >= _PLANT_PARAMETERS


def rocket_in(blocks: Blocks) -> PlanarRocket | None:
    """The rocket that a diagram brings along. Of several, the one named "rocket", or the first."""
    names = [name for name, parameters in blocks.items() if is_rocket(name, parameters)]
    return PlanarRocket(blocks["rocket" if "rocket" in names else names[0]]) if names else None


def fall_of(blocks: Blocks, signals: Mapping[str, Array]) -> Fall | None:
    """When the diagram's rocket fell over, if it has one and it did. Signals may stay finite."""
    rocket = rocket_in(blocks)
    return None if rocket is None else rocket.fall(signals)


def while_upright(blocks: Blocks, signals: Mapping[str, Array]) -> dict[str, Array]:
    """For a picture, since what a rocket does after a fall would flatten every other curve."""
    fall = fall_of(blocks, signals)
    return until(signals, fall.time if fall else np.inf)


def motion_of(blocks: Blocks, signals: Mapping[str, Array]) -> "Motion":
    """What an animation shows. A diagram that only logs a pose gets the paper's vehicle."""
    rocket = rocket_in(blocks)
    motion = (rocket or PlanarRocket({})).motion(signals)
    if motion is None and rocket is None:
        raise UsageError(
            "There is nothing to animate: the diagram has no rocket, and logs no pose. "
            "Log x, y or theta, or leave out --animate."
        )
    if motion is None or len(motion.t) < 2:
        raise UsageError("An animation needs a flight that logs x, y or theta. Log them.")
    return motion


def _peak(values: Array) -> float:
    return float(max(abs(values.max(initial=0)), abs(values.min(initial=0))))


def rocket_metrics(signals: Mapping[str, Array]) -> dict[str, float]:
    found = {}
    for metric, name in (("peak_tilt", "theta"), ("peak_gimbal", "gamma")):
        if name in signals:
            found[metric] = float(np.degrees(_peak(signals[name])))
    if "thrust" in signals:
        found["impulse"] = float(np.trapezoid(np.abs(signals["thrust"]), signals["t"]))
    return found
