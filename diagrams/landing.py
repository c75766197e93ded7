"""Take off, cross and land in the plane: on real sensors, in gusts, with a wrong mass."""

from bdsim import BlockDiagram

from erocket import blocks, diagram, group, landing_metrics, main

MISSION = [
    # t [s] from lift-off, x [m], y [m]. The rocket lands below the last point.
    (0, 0, 0),
    (5, 0, 5),
    (11, 5, 5),
]
SAFE = [
    "touchdown_sink<0.6",
    "touchdown_slide<1",
    "touchdown_tilt<20",
    "miss<1.2",
    "final_speed<0.02",
    "final_tilt<2",
]


@diagram(time=30, dt=1e-3, solver="rk4", metrics=landing_metrics, require=SAFE)
def landing(
    bd: BlockDiagram,
    *,
    waypoints: str | None = None,
    wind: float = 3.0,
    gust: float = 1.0,
    mass_error: float = 0.1,
) -> None:
    vehicle = blocks.Vehicle(bd=bd, name="vehicle")
    with group(bd, "plant"):
        motor = blocks.Motor(x0=0.0, vehicle=vehicle, bd=bd, name="motor")
        gimbal = blocks.Gimbal(vehicle=vehicle, bd=bd, name="gimbal")
        true_mass = (1 + mass_error) * vehicle.mass
        rocket = blocks.Rocket2D(mass=true_mass, vehicle=vehicle, bd=bd, name="rocket")
        air = blocks.GustyWind(wind, gust, planar=True, bd=bd, name="air")
        drag = blocks.BodyDrag(planar=True, vehicle=vehicle, bd=bd, name="drag")
        # `truth` adds the output `touching`: the true contact, even if the foot switch is faulty.
        legs = blocks.Legs(planar=True, truth=True, vehicle=vehicle, bd=bd, name="legs")
        load = bd.SUM("++", name="load")
    with group(bd, "sensors"):
        imu = blocks.IMU(rocket, bd=bd, name="imu")
        gps = blocks.GPSReceiver(planar=True, bd=bd, name="gps")
        barometer = blocks.Barometer(planar=True, bd=bd, name="barometer")
        range_finder = blocks.RangeFinder(planar=True, bd=bd, name="range_finder")
        compass = blocks.Magnetometer(planar=True, bd=bd, name="compass")
    with group(bd, "computer", rate=200):
        # `--set waypoints=FILE` flies a CSV file with the columns t, x and y instead.
        points = MISSION if waypoints is None else waypoints
        sequencer = blocks.Sequencer(
            points, estimates=True, planar=True, vehicle=vehicle, bd=bd, name="sequencer"
        )
        sensors = imu, gps, barometer, range_finder, compass
        ekf = blocks.ErrorStateEKF(
            *sensors, reports_position=True, vehicle=vehicle, bd=bd, name="ekf"
        )
        observer = blocks.DisturbanceObserver(planar=True, vehicle=vehicle, bd=bd, name="observer")
        damped = (50, 25, 1, 0.05)  # LQR weights with more damping, so that it slides less
        controller = blocks.FlatAutopilot(
            damped, disturbed=True, planar=True, vehicle=vehicle, bd=bd, name="controller"
        )
        # While `flying` is 0, the thrust comes from the sequencer and the gimbal is centred.
        throttle = bd.SWITCH(threshold=0.5, name="throttle")
        steering = bd.PROD("**", name="steering")
    rocket.x0 = [sequencer.pad[0], 0, 0, 0, 0, 0]
    check = blocks.FilterCheck(ekf, bd=bd, name="check")

    # The vehicle
    bd.connect(throttle, motor.command)
    bd.connect(steering, gimbal.command)
    bd.connect(motor.thrust, rocket.thrust, imu.thrust)
    bd.connect(gimbal.gamma, rocket.gamma, imu.gamma)
    bd.connect(air.wind, drag.wind)
    bd.connect(rocket.state, drag.state, legs.state)
    bd.connect(drag.load, load[0])
    bd.connect(legs.load, load[1])
    bd.connect(load, rocket.load, imu.load)

    # Navigation
    bd.connect(rocket.state, imu.state, gps.state, barometer.state)
    bd.connect(rocket.state, range_finder.state, compass.state)
    bd.connect(imu.force_m, ekf.force_m)
    bd.connect(imu.omega_m, ekf.omega_m)
    bd.connect(gps.fix, ekf.fix)
    bd.connect(barometer.height_m, ekf.height_m)
    bd.connect(range_finder.range_m, ekf.range_m)
    bd.connect(compass.field_m, ekf.field_m)
    bd.connect(sequencer.at_rest, ekf.at_rest)

    # Control, which sees only the estimates and the legs' contact switch
    bd.connect(legs.contact, sequencer.contact, observer.contact)
    bd.connect(ekf.state_hat, controller.state, observer.state, sequencer.state)
    bd.connect(ekf.force_hat, observer.force, sequencer.force)
    bd.connect(ekf.has_position, sequencer.has_position)
    bd.connect(throttle, observer.thrust)
    bd.connect(steering, observer.gamma)
    bd.connect(observer.disturbance, controller.disturbance)
    bd.connect(sequencer.reference, controller.reference)
    bd.connect(controller.thrust, throttle[0])
    bd.connect(sequencer.thrust, throttle[1])
    bd.connect(controller.gamma, steering[0])
    bd.connect(sequencer.flying, throttle[2], steering[1])

    # Compare the filter's estimates with the true values
    bd.connect(rocket.state, check.state)
    bd.connect(imu.bias, check.imu_bias)
    bd.connect(barometer.bias, check.barometer_bias)
    bd.connect(ekf.state_hat, check.state_hat)
    bd.connect(ekf.bias_hat, check.bias_hat)
    bd.connect(ekf.covariance, check.covariance)

    # Scopes
    blocks.TimeScope(
        [sequencer.x_d, rocket.x],
        [sequencer.y_d, rocket.y],
        rocket.theta,
        gimbal.gamma,
        motor.thrust,
        sequencer.mode,
        name="flight",
    )
    blocks.TimeScope(
        [check.position_error, check.position_3sigma],
        [check.velocity_error, check.velocity_3sigma],
        [check.attitude_error, check.attitude_3sigma],
        check.nees,
        name="navigation",
    )
    blocks.PathScope((sequencer.x_d, sequencer.y_d), (rocket.x, rocket.y), name="path")
    blocks.Log(rocket.vx, rocket.vy, contact=legs.touching, name="log")


if __name__ == "__main__":
    main(landing)
