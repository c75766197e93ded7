"""A check of the navigation filter against the truth."""

from typing import TYPE_CHECKING, Any

import numpy as np

from erocket.blocks._checks import optional, positive
from erocket.blocks._parameters import parameter
from erocket.blocks.common.digital import DigitalPart
from erocket.blocks.flight._space import turn_between
from erocket.contracts import Array, Signals

if TYPE_CHECKING:
    from erocket.blocks.flight.navigation import ErrorStateEKF


class FilterCheck(DigitalPart):
    """Compares an ErrorStateEKF with the truth, to show whether its errors are as small as its
    covariance claims.

        nees = eᵀ P⁻¹ e

    This is the normalised estimation error squared, for the errors e and the covariance P. If the
    filter is consistent, the mean of nees equals the number of elements in e. The block reads true
    values, so it is for scopes, and does not belong in a computer.

    Inputs: the true state, imu_bias and, with a barometer, barometer_bias; and the filter's
    state_hat, bias_hat and covariance.
    Outputs: nees; position_error, velocity_error and attitude_error, each the truth minus the
    estimate; and their bounds position_3sigma, velocity_3sigma and attitude_3sigma. All are zero
    until the filter has aligned.

    Example:
        rocket = blocks.Rocket3D(bd=bd, name="rocket")
        imu = blocks.IMU(rocket, bd=bd, name="imu")
        ekf = blocks.ErrorStateEKF(imu, rate=200, bd=bd, name="ekf")
        check = blocks.FilterCheck(ekf, bd=bd, name="check")
        bd.connect(rocket.state, check.state)
        bd.connect(imu.bias, check.imu_bias)
        bd.connect(ekf.state_hat, check.state_hat)
        bd.connect(ekf.bias_hat, check.bias_hat)
        bd.connect(ekf.covariance, check.covariance)
        blocks.TimeScope([check.position_error, check.position_3sigma], check.nees)
    """

    role = "scope"
    inlabels = None
    outlabels = (
        "nees",
        *("position_error", "velocity_error", "attitude_error"),
        *("position_3sigma", "velocity_3sigma", "attitude_3sigma"),
    )
    units = dict(zip(outlabels[1:], ("m", "m/s", "rad") * 2, strict=True))  # noqa: RUF012

    ekf = parameter("The filter to check")
    rate: float | None = parameter(
        "Sample rate, which must divide the filter's [Hz]", optional(positive)
    )

    def __init__(self, ekf: "ErrorStateEKF", rate: float = 10.0, **blockargs: Any) -> None:
        true = ["state", "imu_bias", *["barometer_bias"] * ("height_m" in ekf.sensors)]
        self.vector_inputs = (*true, "state_hat", "bias_hat", "covariance")
        super().__init__(rate, inames=list(self.vector_inputs), **blockargs)
        self.space = ekf.space

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        true, *biases, estimate, bias_hat, covariance = inputs
        space, is_aligned = self.space, covariance[0, 0] > 0
        actual, estimated = space.state(true), space.state(estimate)
        parts = [
            space.of_vector(actual.position - estimated.position),
            space.of_vector(actual.velocity - estimated.velocity),
            space.of_turn(turn_between(actual.attitude, estimated.attitude)),
            np.concatenate([np.ravel(bias) for bias in biases]) - bias_hat,
        ]
        error = np.where(is_aligned, np.concatenate(parts), 0.0)
        bounds = 3 * np.sqrt(np.maximum(np.diag(covariance), 0.0))
        cuts = np.cumsum([len(part) for part in parts[:3]])
        nees = _weighted_square(error, covariance)
        return [nees, *np.split(error, cuts)[:3], *np.split(bounds, cuts)[:3]]


def _weighted_square(error: Array, covariance: Array) -> Any:
    """eᵀ P⁻¹ e, by Gaussian elimination. If e is zero, P may be zero too."""
    total = 0.0
    while len(error):
        pivot, column = np.maximum(covariance[0, 0], 1e-30), covariance[1:, 0]
        total = total + error[0] ** 2 / pivot
        share = column / pivot
        error, covariance = (
            error[1:] - share * error[0],
            covariance[1:, 1:] - np.outer(share, column),
        )
    return total
