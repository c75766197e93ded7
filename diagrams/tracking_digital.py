"""tracking_backstepping in a 50 Hz computer, whose commands arrive 20 ms late."""

from bdsim import BlockDiagram

from erocket import diagram, group, main
from erocket.blocks import (
    GPS,
    Accelerometer,
    AltitudeFilter,
    AttitudeFilter,
    AttitudeLQR,
    BacksteppingGuidance,
    BacksteppingThrust,
    ClimbReference,
    Inclinometer,
    Log,
    PathScope,
    RateGyro,
    Rocket,
    TimeScope,
    TransportDelay,
)


@diagram(time=60, dt=1e-3)
def tracking_digital(
    bd: BlockDiagram,
    *,
    x_d: float = 2.0,
    climb_rate: float = 2.0,
    k_x: float = 0.5,
    k_v: float = 0.5,
    k_1: float = 2.0,
    k_2: float = 1.0,
    delay: float = 0.02,
) -> None:
    reference = ClimbReference(x_d, climb_rate, bd=bd, name="reference")
    with group(bd, "computer", rate=50):
        guidance = BacksteppingGuidance(k_x, k_v, bd=bd, name="guidance")
        attitude = AttitudeLQR(bd=bd, name="attitude")
        throttle = BacksteppingThrust(k_1, k_2, bd=bd, name="throttle")
        attitude_filter = AttitudeFilter(bd=bd, name="attitude_filter")
        altitude_filter = AltitudeFilter(bd=bd, name="altitude_filter")
    rocket = Rocket(bd=bd, name="rocket")
    weight = rocket.mass * rocket.gravity  # the thrust until the first command arrives
    gimbal_link = TransportDelay(delay, bd=bd, name="gimbal_link")
    motor_link = TransportDelay(delay, weight, bd=bd, name="motor_link")
    gyro = RateGyro(bd=bd, name="gyro")
    inclinometer = Inclinometer(bd=bd, name="inclinometer")
    gps = GPS(bd=bd, name="gps")
    accelerometer = Accelerometer(rocket, bd=bd, name="accelerometer")

    # Lateral guidance
    bd.connect(reference.x_d, guidance.x_d)
    bd.connect(rocket.x, guidance.x)
    bd.connect(rocket.u, guidance.u)
    bd.connect(altitude_filter.vy_hat, guidance.vy)
    bd.connect(attitude_filter.theta_hat, guidance.theta)

    # Attitude control
    bd.connect(guidance.theta_d, attitude.theta_d)
    bd.connect(attitude_filter.theta_hat, attitude.theta)
    bd.connect(gyro.omega_m, attitude.omega)
    bd.connect(attitude.gamma, gimbal_link.input)
    bd.connect(gimbal_link.out, rocket.gamma)

    # Altitude control
    bd.connect(reference.y_d, throttle.y_d)
    bd.connect(reference.vy_d, throttle.vy_d)
    bd.connect(altitude_filter.y_hat, throttle.y)
    bd.connect(altitude_filter.vy_hat, throttle.vy)
    bd.connect(attitude.gamma, throttle.gamma)
    bd.connect(attitude_filter.theta_hat, throttle.theta)
    bd.connect(throttle.thrust, motor_link.input)
    bd.connect(motor_link.out, rocket.thrust)

    # Sensors
    bd.connect(rocket.omega, gyro.omega)
    bd.connect(rocket.theta, inclinometer.theta)
    bd.connect(rocket.y, gps.y)
    bd.connect(motor_link.out, accelerometer.thrust)
    bd.connect(gimbal_link.out, accelerometer.gamma)
    bd.connect(rocket.theta, accelerometer.theta)

    # Navigation
    bd.connect(gyro.omega_m, attitude_filter.omega_m)
    bd.connect(inclinometer.theta_m, attitude_filter.theta_m)
    bd.connect(accelerometer.a_m, altitude_filter.a_m)
    bd.connect(gps.y_m, altitude_filter.y_m)

    # Scopes
    flight = TimeScope(
        ["x_d", "x"], ["y_d", "y"], ["theta_d", "theta"], "gamma", "thrust", bd=bd, name="flight"
    )
    bd.connect(reference.x_d, flight.x_d)
    bd.connect(rocket.x, flight.x)
    bd.connect(reference.y_d, flight.y_d)
    bd.connect(rocket.y, flight.y)
    bd.connect(guidance.theta_d, flight.theta_d)
    bd.connect(rocket.theta, flight.theta)
    bd.connect(attitude.gamma, flight.gamma)
    bd.connect(throttle.thrust, flight.thrust)

    estimates = TimeScope(
        ["theta_m", "theta", "theta_hat"], ["y_m", "y", "y_hat"], bd=bd, name="estimates"
    )
    bd.connect(inclinometer.theta_m, estimates.theta_m)
    bd.connect(rocket.theta, estimates.theta)
    bd.connect(attitude_filter.theta_hat, estimates.theta_hat)
    bd.connect(gps.y_m, estimates.y_m)
    bd.connect(rocket.y, estimates.y)
    bd.connect(altitude_filter.y_hat, estimates.y_hat)

    path = PathScope(("x_d", "y_d"), ("x", "y"), bd=bd, name="path")
    bd.connect(reference.x_d, path.x_d)
    bd.connect(reference.y_d, path.y_d)
    bd.connect(rocket.x, path.x)
    bd.connect(rocket.y, path.y)

    log = Log("u", "v", "omega", "omega_m", "a_m", "vy_hat", bd=bd, name="log")
    bd.connect(rocket.u, log.u)
    bd.connect(rocket.v, log.v)
    bd.connect(rocket.omega, log.omega)
    bd.connect(gyro.omega_m, log.omega_m)
    bd.connect(accelerometer.a_m, log.a_m)
    bd.connect(altitude_filter.vy_hat, log.vy_hat)


if __name__ == "__main__":
    main(tracking_digital)
