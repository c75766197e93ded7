"""Integral action that can be put in front of any controller."""

from typing import Any

import numpy as np
from bdsim.block import ContinuousBlock

from erocket.blocks._base import BlockBase
from erocket.blocks._checks import non_negative, positive
from erocket.blocks._parameters import parameter
from erocket.contracts import Array, Signals

_UNWINDING = 5.0  # 1/s, how fast the integral is drawn back to its limit


class IntegralAction(BlockBase, ContinuousBlock):
    """Adds integral action to any controller. It shifts the reference until the error is gone.

        command = reference + clip(z, ±limit)     e = reference − measured
        ż = gain · e / (1 + (e/band)²) − 5 (z − clip(z, ±limit))

    Put it between the reference and the controller. z is the integral of the error, and the block
    guards it against windup in two ways. An error far larger than `band`, as in a long move at
    limited speed, adds little to z. And z is drawn back whenever it passes the limit.

    Inputs: reference, measured. Output: command. All three have the same unit.

    Example:
        integral = blocks.IntegralAction(gain=0.4, bd=bd, name="integral")
        rocket, controller = blocks.Rocket(bd=bd), blocks.BacksteppingThrust(bd=bd)
        bd.connect(bd.CONSTANT(5.0), integral.reference)
        bd.connect(rocket.y, integral.measured)
        bd.connect(integral.command, controller.y_d)
    """

    role = "control"
    inlabels = ("reference", "measured")
    outlabels = ("command",)
    keeps_unit = True

    gain: float = parameter("Gain on the integral of the error [1/s]", non_negative)
    band: float = parameter("Error at which it integrates fastest, in the input's unit", positive)
    limit: float = parameter("Most that it adds to the reference, in the input's unit", positive)

    def __init__(
        self, gain: float = 0.25, band: float = 0.5, limit: float = 2.0, **blockargs: Any
    ) -> None:
        super().__init__(nstates=1, snames=["z"], feedthrough=True, **blockargs)
        self.declare(gain=gain, band=band, limit=limit)

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        return [inputs[0] + np.clip(state[0], -self.limit, self.limit)]

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        error = inputs[0] - inputs[1]
        excess = state - np.clip(state, -self.limit, self.limit)
        return self.gain * error / (1 + (error / self.band) ** 2) - _UNWINDING * excess
