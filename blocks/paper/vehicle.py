"""The nominal vehicle, which plants, actuators and controllers share."""

from dataclasses import replace
from typing import Any

from erocket.blocks._base import Portless, warn
from erocket.blocks._checks import Check, acute, non_negative, positive
from erocket.blocks._parameters import declarations_of, parameter
from erocket.blocks._vehicle import (
    ARM,
    GRAVITY,
    INERTIA,
    MASS,
    MAX_GIMBAL,
    MAX_GIMBAL_RATE,
    MAX_THRUST,
    PAPERS,
    ROLL_INERTIA,
)
from erocket.errors import UsageError


class Vehicle(Portless):
    """The nominal rocket, stated once for a whole diagram. The defaults are the paper's.

    Pass it as `vehicle=` to plants, actuators and controllers. A value that you give to a block
    itself overrides the vehicle's. If you forget to pass the vehicle to a block, and the block so
    keeps one of the paper's values that differs, the run names that block.

    The plants have no limits. Only a Motor, a Gimbal and the flat controllers apply the vehicle's.

    Blocks read the vehicle as they are made, so it cannot be changed afterwards: in a script, give
    the values to `Vehicle(...)`. `--set vehicle:mass=1.6` acts before the blocks are made, and so
    also reaches whatever the diagram works out from the vehicle.

    It has no inputs or outputs.

    Example:
        vehicle = blocks.Vehicle(mass=1.6, bd=bd)
        attitude = blocks.AttitudeLQR(vehicle=vehicle, bd=bd, name="attitude")
        # The true rocket is 10 % heavier than the controller believes.
        rocket = blocks.Rocket(vehicle=vehicle, mass=1.1 * vehicle.mass, bd=bd, name="rocket")
        bd.connect(attitude.gamma, rocket.gamma)
    """

    _is_made = False

    mass: float = parameter("Mass [kg]", positive)
    arm: float = parameter("Distance from the centre of mass down to the gimbal [m]", positive)
    inertia: float = parameter("Moment of inertia in pitch [kg·m²]", positive)
    gravity: float = parameter("Acceleration of gravity [m/s²]", non_negative)
    max_thrust: float = parameter("Largest thrust [N]", positive)
    max_gimbal: float = parameter("Largest gimbal angle [rad]", acute)
    max_gimbal_rate: float = parameter("Fastest rate of the gimbal [rad/s]", positive)
    roll_inertia: float = parameter("Moment of inertia about the long axis [kg·m²]", positive)

    def __init__(
        self,
        *,
        mass: float = MASS,
        arm: float = ARM,
        inertia: float = INERTIA,
        gravity: float = GRAVITY,
        max_thrust: float = MAX_THRUST,
        max_gimbal: float = MAX_GIMBAL,
        max_gimbal_rate: float = MAX_GIMBAL_RATE,
        roll_inertia: float = ROLL_INERTIA,
        name: str = "vehicle",
        **blockargs: Any,
    ) -> None:
        super().__init__(name=name, **blockargs)
        self.declare(mass=mass, arm=arm, inertia=inertia, roll_inertia=roll_inertia)
        self.declare(gravity=gravity, max_thrust=max_thrust, max_gimbal_rate=max_gimbal_rate)
        self.declare(max_gimbal=max_gimbal)
        if set_at_once := getattr(blockargs.get("bd"), "set_at_once", None):
            set_at_once(self)
        self._is_made = True

    @property
    def weight(self) -> float:
        """The thrust that holds a hover, in N."""
        return self.mass * self.gravity

    def __setattr__(self, name: str, value: Any) -> None:
        if name in PAPERS and self._is_made:
            raise UsageError(
                f"Blocks have already read '{self.name}', so a new {name} would not reach them. "
                f"Write Vehicle({name}=...). For --set, make it with bd=bd in the outer diagram."
            )
        super().__setattr__(name, value)

    def start(self, simstate: Any) -> None:
        """Warn of each block that was given no vehicle, and kept a value that differs from this
        one's."""
        for block in self.bd.blocklist:
            assumed = vars(block).get("assumed", {})
            stale = [
                f"{name} = {PAPERS[vehicle_name]:.4g}"
                for name, vehicle_name in assumed.items()
                if getattr(block, name) == PAPERS[vehicle_name] != getattr(self, vehicle_name)
            ]
            if stale:
                warn(
                    f"'{block.name}' was not given '{self.name}', and keeps the paper's "
                    f"{', '.join(stale)}. Pass it vehicle=, or those values if they are meant."
                )


VEHICLE = parameter("The Vehicle that gives the nominal values. With None, they are the paper's")
"""Declares the argument `vehicle` of a block that has parameters declared with `from_vehicle`."""


def from_vehicle(name: str, check: Check | None = None) -> Any:
    """Declare a block's parameter that defaults to the Vehicle's parameter `name`.

    It has that parameter's meaning and unit, and its check unless another is given.
    """
    declared = declarations_of(Vehicle)[name]
    return replace(declared, check=check or declared.check, vehicle_name=name)


def scales_of(block: Any, vehicle: Vehicle | None) -> tuple[float, float]:
    """The arm and the mass of the vehicle that `block` was given, as multiples of the paper's."""
    if vehicle is None:
        return 1.0, 1.0
    if not isinstance(vehicle, Vehicle):
        raise UsageError(f"{block.name}: vehicle= takes a Vehicle. Make one, with bd=bd.")
    return vehicle.arm / ARM, vehicle.mass / MASS
