"""Motion capture, for flights indoors."""

from typing import Any

import numpy as np

from erocket.blocks._checks import non_negative
from erocket.blocks._parameters import parameter
from erocket.blocks.flight._instrument import FallibleInstrument
from erocket.blocks.flight._space import PLANAR, Space, State, product, quaternion
from erocket.contracts import Array, Signals


class MotionCapture(FallibleInstrument):
    """Measures the whole state, sampled and with white noise, as a motion-capture room does.

        p_m = p + noise     v_m = v + noise     q_m = q ⊗ noise     ω_m = ω + noise

    Cameras measure only the position p and the attitude q. An autopilot merges those with its IMU
    to get the velocity v and the angular rate ω, and this block stands for both steps. The default
    noises are near those in the real E-Rocket's logs. For a latency, add a TransportDelay. With
    fault="outage", the reading is that of a rocket at rest at the origin. With fault="frozen", the
    last reading is kept.

    Input: state, the plant's. Output: state_m, in the same order, which a controller can take.

    Example:
        rocket = blocks.Rocket3D(bd=bd, name="rocket")
        cameras = blocks.MotionCapture(rate=100, noise=0.001, bd=bd, name="cameras")
        bd.connect(rocket.state, cameras.state)
    """

    inlabels = vector_inputs = ("state",)
    outlabels = ("state_m",)
    is_stamped = False

    noise: float = parameter("Standard deviation of the position's noise [m]", non_negative)
    velocity_noise: float = parameter(
        "Standard deviation of the velocity's noise [m/s]", non_negative
    )
    attitude_noise: float = parameter(
        "Standard deviation of the attitude's noise, about each axis [rad]", non_negative
    )
    rate_noise: float = parameter(
        "Standard deviation of the angular rate's noise [rad/s]", non_negative
    )
    planar = PLANAR

    def __init__(
        self,
        rate: float = 100.0,
        *,
        noise: float = 3e-4,
        velocity_noise: float = 8e-4,
        attitude_noise: float = 1e-4,
        rate_noise: float = 0.009,
        planar: bool = False,
        **blockargs: Any,
    ) -> None:
        space = Space(planar)
        draws = 2 * (len(space.axes) + space.turns)
        # The block's states start at zero, which is no quaternion. So they count from this state.
        zero = np.zeros(3)
        self._upright = space.of_state(State(zero, zero, np.array([1.0, 0, 0, 0]), zero))
        self.measured = slice(0, len(self._upright))
        super().__init__(rate, space, len(self._upright), draws, **blockargs)
        self.declare(noise=noise, velocity_noise=velocity_noise)
        self.declare(attitude_noise=attitude_noise, rate_noise=rate_noise)
        self.design()

    def act(self, t: float, inputs: Signals, draws: Array, state: Array) -> Array:
        space, axes = self.space, len(self.space.axes)
        position, velocity, attitude, rate = space.state(inputs[0])
        moved, sped, turned, spun = np.split(draws, [axes, 2 * axes, 2 * axes + space.turns])
        measured = State(
            position + self.noise * space.vector(moved),
            velocity + self.velocity_noise * space.vector(sped),
            product(attitude, quaternion(self.attitude_noise * space.turn(turned))),
            rate + self.rate_noise * space.turn(spun),
        )
        return space.of_state(measured) - self._upright

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        return [state + self._upright]
