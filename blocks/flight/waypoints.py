"""A smooth reference through timed waypoints."""

import math
from typing import Any

import numpy as np
from bdsim.block import SourceBlock

from erocket.blocks._base import BlockBase, warn
from erocket.blocks._checks import acute, positive
from erocket.blocks._parameters import parameter
from erocket.blocks._vehicle import MAX_TILT
from erocket.blocks.flight._mission import Path, checked_points, has_column_z
from erocket.blocks.paper.vehicle import VEHICLE, Vehicle, from_vehicle
from erocket.contracts import Array, Signals, Tabulated
from erocket.errors import EarlyEndWarning


def _planar_points(name: str, points: Any) -> Array:
    checked = checked_points(name, points)
    if has_column_z(points):
        warn(f"{points} has a column z, which is ignored: in the plane, y is the height.")
    return checked


class Waypoints(BlockBase, Tabulated, SourceBlock):
    """A smooth planar reference through timed waypoints. It starts and ends at rest.

        (x_d, y_d) = splines of degree 7 through the points (t, x, y)

    Where two waypoints in a row have the same x, or the same y, that coordinate stands still
    between them. So repeat a point to hover. The run warns if the path needs more thrust or tilt
    than the vehicle has. The parameters `mass`, `gravity`, `max_thrust` and `max_tilt` are used
    only for that warning, and do not change the path.

    Outputs: x_d, y_d [m]; vy_d [m/s]; feedforward, a 4×2 matrix whose rows are the first to fourth
    derivatives of (x_d, y_d).

    Example:
        reference = blocks.Waypoints([(0, 0, 0), (5, 0, 5), (11, 6, 5)], bd=bd, name="reference")
        controller = blocks.FlatController(bd=bd, name="controller")
        bd.connect(reference.x_d, controller.x_d)
        bd.connect(reference.y_d, controller.y_d)
        bd.connect(reference.feedforward, controller.feedforward)
    """

    role = "reference"
    outlabels = ("x_d", "y_d", "vy_d", "feedforward")

    points: Array = parameter("Rows of (t, x, y), or the path of a CSV file", _planar_points)
    max_tilt: float = parameter("The run warns if the path needs more tilt than this [rad]", acute)
    max_thrust: float = from_vehicle("max_thrust")
    mass: float = from_vehicle("mass")
    gravity: float = from_vehicle("gravity", positive)
    vehicle = VEHICLE

    def __init__(
        self,
        points: Any,
        *,
        max_thrust: float | None = None,
        max_tilt: float = MAX_TILT,
        mass: float | None = None,
        gravity: float | None = None,
        vehicle: Vehicle | None = None,
        **blockargs: Any,
    ) -> None:
        super().__init__(**blockargs)
        self.declare(points=points, max_thrust=max_thrust, mass=mass, vehicle=vehicle)
        self.declare(gravity=gravity, max_tilt=max_tilt, vehicle=vehicle)
        self.design()

    def design(self) -> None:
        self._path = Path(self.points)

    def table(self, times: Array) -> list[Array]:
        motion = self._path.motion(times)
        return [motion[:, 0, 0], motion[:, 0, 1], motion[:, 1, 1], motion[:, 1:]]

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        return [column[0] for column in self.table(np.array([t]))]

    def traceable_output(self, t: float, inputs: Signals, state: Array) -> Signals:
        """`output` in a form that compiles. Exported code uses it, since it cannot call `table`."""
        motion = self._path.at(t)
        return [motion[0, 0], motion[0, 1], motion[1, 1], motion[1:]]

    def start(self, simstate: Any) -> None:
        self._path.warn_if_too_hard(self)
        if (end := self.points[-1, 0]) > simstate.tf:
            warn(
                f"The run ends before the mission does. Use --time {math.ceil(end)}.",
                EarlyEndWarning,
            )
