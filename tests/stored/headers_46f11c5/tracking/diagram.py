"""tracking_backstepping in a 50 Hz computer, whose commands arrive 20 ms late."""

from bdsim import BlockDiagram

from erocket import blocks, diagram, group, main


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
    vehicle = blocks.Vehicle(bd=bd, name="vehicle")
    reference = blocks.ClimbReference(x_d, climb_rate, bd=bd, name="reference")
    with group(bd, "computer", rate=50):
        guidance = blocks.BacksteppingGuidance(k_x, k_v, vehicle=vehicle, bd=bd, name="guidance")
        attitude = blocks.AttitudeLQR(vehicle=vehicle, bd=bd, name="attitude")
        throttle = blocks.BacksteppingThrust(k_1, k_2, vehicle=vehicle, bd=bd, name="throttle")
        attitude_filter = blocks.AttitudeFilter(bd=bd, name="attitude_filter")
        altitude_filter = blocks.AltitudeFilter(bd=bd, name="altitude_filter")
    rocket = blocks.Rocket(vehicle=vehicle, bd=bd, name="rocket")
    gimbal_link = blocks.TransportDelay(delay, bd=bd, name="gimbal_link")
    motor_link = blocks.TransportDelay(delay, initial=vehicle.weight, bd=bd, name="motor_link")
    gyro = blocks.RateGyro(bd=bd, name="gyro")
    inclinometer = blocks.Inclinometer(bd=bd, name="inclinometer")
    gps = blocks.GPS(bd=bd, name="gps")
    accelerometer = blocks.Accelerometer(rocket, bd=bd, name="accelerometer")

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
    blocks.TimeScope(
        [reference.x_d, rocket.x],
        [reference.y_d, rocket.y],
        [guidance.theta_d, rocket.theta],
        attitude.gamma,
        throttle.thrust,
        name="flight",
    )
    blocks.TimeScope(
        [inclinometer.theta_m, rocket.theta, attitude_filter.theta_hat],
        [gps.y_m, rocket.y, altitude_filter.y_hat],
        name="estimates",
    )
    blocks.PathScope((reference.x_d, reference.y_d), (rocket.x, rocket.y), name="path")
    blocks.Log(
        rocket.u,
        rocket.v,
        rocket.omega,
        gyro.omega_m,
        accelerometer.a_m,
        altitude_filter.vy_hat,
        name="log",
    )


if __name__ == "__main__":
    main(tracking_digital)
