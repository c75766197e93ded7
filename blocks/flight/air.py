"""Wind and drag."""

from typing import Any

import numpy as np
from bdsim.block import ContinuousBlock, FunctionBlock

from erocket.blocks._base import BlockBase
from erocket.blocks._checks import finite, non_negative, positive
from erocket.blocks._parameters import parameter
from erocket.blocks.flight._instrument import Instrument
from erocket.blocks.flight._space import PLANAR, UP, Space, cross, rotation
from erocket.blocks.paper.vehicle import Vehicle, scales_of
from erocket.contracts import Array, Signals


class Wind(BlockBase, ContinuousBlock):
    """A steady wind along x, plus gusts that it makes by filtering white noise.

        wind = mean + w     ẇ = −w/τ + gust √(2/τ) · noise     τ = gust_time

    Input: noise, from a WhiteNoise with power=1. Output: wind [m/s].

    Example:
        turbulence = blocks.WhiteNoise(power=1.0, sample_time=0.01, bd=bd, name="turbulence")
        air = blocks.Wind(mean=3.0, gust=1.0, bd=bd, name="air")
        drag = blocks.Drag(bd=bd, name="drag")
        bd.connect(turbulence.noise, air.noise)
        bd.connect(air.wind, drag.wind)
    """

    role = "environment"
    inlabels = ("noise",)
    outlabels = ("wind",)

    mean: float = parameter("Speed of the steady wind [m/s]", finite)
    gust: float = parameter("Standard deviation of the gusts [m/s]", non_negative)
    gust_time: float = parameter("Correlation time of the gusts [s]", positive)

    def __init__(
        self, mean: float = 3.0, gust: float = 1.0, gust_time: float = 2.0, **blockargs: Any
    ) -> None:
        super().__init__(nstates=1, snames=["gust"], **blockargs)
        self.declare(mean=mean, gust=gust, gust_time=gust_time)

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        return [self.mean + state[0]]

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        return self.gust * np.sqrt(2 / self.gust_time) * inputs[0] - state / self.gust_time


class Drag(BlockBase, FunctionBlock):
    """Quadratic air drag on the planar rocket, acting at its centre of pressure.

        F = −½ρ |V| (side_area · V_side, axial_area · V_axial)     torque = −d · F_side

    ρ is the density, and d is `pressure_centre`. V is the velocity of the centre of pressure
    through the air, in the body frame. With d > 0, drag turns the nose away from the oncoming air.
    The paper has no aerodynamics, so the defaults are those of a cylinder that is 1.5 m long and
    0.1 m across.

    Inputs: vx, vy, wind [m/s]; theta [rad]; omega [rad/s].
    Outputs: f_x, f_y [N], in the inertial frame; torque [N·m].

    Example:
        rocket = blocks.DisturbedRocket(bd=bd, name="rocket")
        drag = blocks.Drag(side_area=0.15, bd=bd, name="drag")
        bd.connect(bd.CONSTANT(3.0), drag.wind)
        bd.connect(rocket.vx, drag.vx)
        bd.connect(rocket.vy, drag.vy)
        bd.connect(rocket.theta, drag.theta)
        bd.connect(rocket.omega, drag.omega)
        bd.connect(drag.f_x, rocket.f_x)
        bd.connect(drag.f_y, rocket.f_y)
        bd.connect(drag.torque, rocket.torque)
    """

    role = "environment"
    inlabels: tuple[str, ...] = ("vx", "vy", "theta", "omega", "wind")
    outlabels: tuple[str, ...] = ("f_x", "f_y", "torque")

    side_area: float = parameter("Area times drag coefficient, sideways [m²]", non_negative)
    axial_area: float = parameter("Area times drag coefficient, along the axis [m²]", non_negative)
    pressure_centre: float = parameter("Where drag acts, above the centre of mass [m]", finite)
    density: float = parameter("Density of the air [kg/m³]", non_negative)

    def __init__(
        self,
        side_area: float = 0.15,
        axial_area: float = 0.01,
        pressure_centre: float = 0.1,
        density: float = 1.225,
        **blockargs: Any,
    ) -> None:
        super().__init__(**blockargs)
        self.declare(side_area=side_area, axial_area=axial_area, density=density)
        self.declare(pressure_centre=pressure_centre)

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        vx, vy, theta, omega, wind = inputs
        cos, sin, d = np.cos(theta), np.sin(theta), self.pressure_centre
        side = (vx - wind) * cos + vy * sin - omega * d
        axial = vy * cos - (vx - wind) * sin
        f_side, f_axial = self._force([side], axial)
        return [f_side * cos - f_axial * sin, f_side * sin + f_axial * cos, -d * f_side]

    def _force(self, sides: list[Any], axial: Any) -> list[Any]:
        """The drag in the body frame, from the sideways and axial velocities through the air."""
        squares = sum((side**2 for side in sides[1:]), sides[0] ** 2) + axial**2
        # The tiny term keeps the Jacobian finite in still air.
        scale = -0.5 * self.density * np.sqrt(squares + 1e-18)
        return [*(scale * self.side_area * side for side in sides), scale * self.axial_area * axial]


class BodyDrag(Drag):
    """The drag of a Drag block, with vector ports for a Rocket2D or a Rocket3D.

        F = −½ρ |V| (side_area · V_side, axial_area · V_axial)     torque = d e_z × F

    ρ is the density, and d is `pressure_centre`. V is the velocity of the centre of pressure
    through the air, in the body frame. If you give a `vehicle`, the defaults are scaled to it. The
    areas grow with its mass to the power 2/3, as for a body of the same shape and density, and d
    grows with its arm.

    Inputs: state, the plant's; wind [m/s], a vector. Output: load, for the plant.

    Example:
        rocket = blocks.Rocket3D(bd=bd, name="rocket")
        drag = blocks.BodyDrag(side_area=0.15, bd=bd, name="drag")
        bd.connect(rocket.state, drag.state)
        bd.connect(bd.CONSTANT(np.array([3.0, 0.0, 0.0])), drag.wind)
        bd.connect(drag.load, rocket.load)
    """

    inlabels = vector_inputs = ("state", "wind")
    outlabels = ("load",)

    values = parameter("The parameters of Drag in their order, if they are not given by name")
    planar = PLANAR
    vehicle = parameter("The Vehicle that the defaults are scaled to. None takes the paper's")

    def __init__(
        self, *values: float, planar: bool = False, vehicle: Vehicle | None = None, **blockargs: Any
    ) -> None:
        super().__init__(*values, **blockargs)
        self.space = Space(planar)
        size, mass = scales_of(self, vehicle)
        area = mass ** (2 / 3)
        scales = [("side_area", area), ("axial_area", area), ("pressure_centre", size)]
        for name, scale in scales[len(values) :]:
            if name not in blockargs:
                setattr(self, name, scale * getattr(self, name))

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        _, velocity, q, rate = self.space.state(inputs[0])
        R, centre = rotation(q), self.pressure_centre * UP
        *sides, axial = (velocity - self.space.vector(inputs[1])) @ R + cross(rate, centre)
        force = np.array(self._force(sides, axial))
        return [self.space.of_load(R @ force, cross(centre, force))]


class GustyWind(Instrument):
    """A horizontal wind with gusts, as a vector. Unlike Wind, it draws its own noise.

        wind = mean · (cos direction, sin direction, 0) + (w_x, w_y, 0)

    The gusts w_x and w_y are independent Gauss-Markov processes: white noise through a lag of
    `gust_time`. With planar=True, only the wind along x is kept.

    Output: wind [m/s].

    Example:
        air = blocks.GustyWind(mean=3.0, gust=1.0, direction=np.pi / 4, bd=bd, name="air")
        drag = blocks.BodyDrag(bd=bd, name="drag")
        bd.connect(air.wind, drag.wind)
    """

    role = "environment"
    outlabels = ("wind",)

    mean: float = parameter("Speed of the steady wind [m/s]", finite)
    gust: float = parameter("Standard deviation of the gusts on each axis [m/s]", non_negative)
    gust_time: float = parameter("Correlation time of the gusts [s]", positive)
    direction: float = parameter("Direction that the wind blows towards, from x to y [rad]", finite)
    rate: float = parameter("Rate at which the gusts change [Hz]", positive)
    planar = PLANAR

    def __init__(
        self,
        mean: float = 3.0,
        gust: float = 1.0,
        gust_time: float = 2.0,
        direction: float = 0.0,
        *,
        rate: float = 100.0,
        planar: bool = False,
        **blockargs: Any,
    ) -> None:
        super().__init__(rate, Space(planar), 2, 2, **blockargs)
        self.declare(mean=mean, direction=direction, gust=gust, gust_time=gust_time)
        self.design()

    def act(self, t: float, inputs: Signals, draws: Array, state: Array) -> Array:
        return np.asarray(self.gauss_markov(t, state, draws, self.gust, self.gust_time))

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        steady = self.mean * np.array([np.cos(self.direction), np.sin(self.direction)])
        return [self.space.of_vector(np.array([*(steady + state), 0.0]))]
