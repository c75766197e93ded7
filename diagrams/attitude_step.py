"""Pitch step: the LQR with integral action on the rotation alone."""

from bdsim import BlockDiagram

from erocket import blocks, diagram, main


@diagram(time=5, dt=1e-3)
def attitude_step(bd: BlockDiagram, *, theta_d: float = 0.1) -> None:
    vehicle = blocks.Vehicle(bd=bd, name="vehicle")
    reference = bd.CONSTANT(theta_d, name="reference")
    attitude = blocks.AttitudeLQR(vehicle=vehicle, bd=bd, name="attitude")
    rocket = blocks.PitchRocket(vehicle=vehicle, bd=bd, name="rocket")

    bd.connect(reference, attitude.theta_d)
    bd.connect(rocket.theta, attitude.theta)
    bd.connect(rocket.omega, attitude.omega)
    bd.connect(attitude.gamma, rocket.gamma)

    blocks.TimeScope(
        [reference, rocket.theta], rocket.omega, attitude.gamma, theta_d=reference, name="pitch"
    )


if __name__ == "__main__":
    main(attitude_step)
