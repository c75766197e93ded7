"""The real E-Rocket, fitted to its logs: on motion capture, under its own PID loops."""

import numpy as np
from bdsim import BlockDiagram

from erocket import blocks, diagram, group, main


@diagram(time=20, dt=1e-3, solver="rk4")
def e_rocket(
    bd: BlockDiagram,
    *,
    autopilot: bool = False,
    path: str | None = None,
    # These match a real flight. docs/e-rocket.md says how well.
    inertia: float = 0.05487,  # kg·m², in pitch
    dead_time: float = 0.02,  # s, from the computer's command to the servos
    servo_lag: float = 0.04392,  # s, the servos' time constant
    play: float = 0.01481,  # rad, the slack between a servo and the nozzle
    trim_x: float = -0.06537,  # rad, the gimbal's angles when its command is zero
    trim_y: float = -0.01792,
    fresh: float = 1.035,  # the thrust for each newton of command, on a full battery
    sag: float = 1.022e-4,  # how much of that is lost for each N·s of impulse
) -> None:
    vehicle = blocks.Vehicle(
        mass=1.6,
        arm=0.2,
        inertia=inertia,
        max_thrust=20.8,
        max_gimbal=np.radians(30),
        max_gimbal_rate=10.0,  # assumed: the logs never come near a limit
        bd=bd,
    )
    reference: blocks.HelixReference | blocks.Recording
    if path is None:
        reference = blocks.HelixReference(radius=1.25, period=16, bd=bd, name="reference")
    else:  # a table of x_d, y_d, z_d and the matrix `reference`
        reference = blocks.Recording(path, bd=bd, name="reference")
    battery = blocks.Battery(fresh, sag, bd=bd, name="battery")
    motor = blocks.Motor(vehicle=vehicle, bd=bd, name="motor")
    link = blocks.TransportDelay(dead_time, initial=[0, 0], bd=bd, name="link")
    gimbal = blocks.Gimbal(
        lag=servo_lag, trim=[trim_x, trim_y], axes=2, vehicle=vehicle, bd=bd, name="gimbal"
    )
    servos, nozzle = bd.DEMUX(2, name="servos"), bd.MUX(2, name="nozzle")
    # With a rate, the solver need not search for each instant at which the slack is taken up.
    with group(bd, "linkage", rate=200):
        play_x = blocks.Backlash(play, initial=trim_x, bd=bd, name="play_x")
        play_y = blocks.Backlash(play, initial=trim_y, bd=bd, name="play_y")
    rocket = blocks.Rocket3D(vehicle=vehicle, bd=bd, name="rocket")
    no_load = bd.CONSTANT(np.zeros(6), name="no_load")
    cameras = blocks.MotionCapture(bd=bd, name="cameras")

    if not autopilot:
        with group(bd, "computer", rate=50):
            position = blocks.PositionPID(vehicle=vehicle, bd=bd, name="position")
            attitude = blocks.AttitudePD(vehicle=vehicle, bd=bd, name="attitude")
        bd.connect(reference.reference, position.reference)
        bd.connect(cameras.state_m, position.state, attitude.state)
        bd.connect(position.lean_d, attitude.lean_d)
        thrust, gamma, roll = position.thrust, attitude.gamma, attitude.roll
    else:  # erocket's own controller, with an observer to find the trims and the battery's sag
        # On motion capture an autopilot learns its accelerometer's bias, so none is left here.
        imu = blocks.IMU(rocket, rate=50, accel_bias=0, bd=bd, name="imu")
        airborne = bd.CONSTANT(0.0, name="no_contact")
        with group(bd, "computer", rate=50):
            observer = blocks.DisturbanceObserver(
                gimbal_lag=servo_lag + dead_time, vehicle=vehicle, bd=bd, name="observer"
            )
            flat = blocks.FlatAutopilot(disturbed=True, vehicle=vehicle, bd=bd, name="controller")
        bd.connect(motor.thrust, imu.thrust)
        bd.connect(nozzle, imu.gamma)
        bd.connect(no_load, imu.load)
        bd.connect(rocket.state, imu.state)
        bd.connect(reference.reference, flat.reference)
        bd.connect(cameras.state_m, flat.state, observer.state)
        bd.connect(imu.force_m, observer.force)
        bd.connect(flat.thrust, observer.thrust)
        bd.connect(flat.gamma, observer.gamma)
        bd.connect(airborne, observer.contact)
        bd.connect(observer.disturbance, flat.disturbance)
        thrust, gamma, roll = flat.thrust, flat.gamma, flat.roll

    # The propellers. The difference of their speeds gives the roll torque.
    bd.connect(thrust, battery.command)
    bd.connect(battery.out, motor.command)
    bd.connect(motor.thrust, rocket.thrust)
    bd.connect(roll, rocket.roll)

    # The gimbal. The play in its two linkages keeps the rocket ringing at 2 Hz.
    bd.connect(gamma, link.input)
    bd.connect(link.out, gimbal.command)
    bd.connect(gimbal.gamma, servos)
    bd.connect(servos[0], play_x.input)
    bd.connect(servos[1], play_y.input)
    bd.connect(play_x.out, nozzle[0])
    bd.connect(play_y.out, nozzle[1])
    bd.connect(nozzle, rocket.gamma)

    bd.connect(no_load, rocket.load)
    bd.connect(rocket.state, cameras.state)

    blocks.TimeScope(
        [reference.x_d, rocket.x],
        [reference.y_d, rocket.y],
        [reference.z_d, rocket.z],
        rocket.omega,
        gamma=nozzle,
        thrust_command=thrust,
        name="flight",
    )
    goal = reference.x_d, reference.y_d, reference.z_d
    blocks.PathScope(goal, (rocket.x, rocket.y, rocket.z), name="path")
    blocks.Log(rocket.tilt, rocket.attitude, motor.thrust, battery.strength, name="log")


if __name__ == "__main__":
    main(e_rocket)
