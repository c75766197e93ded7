"""Altitude loop: backstepping thrust on the vertical motion alone."""

from bdsim import BlockDiagram

from erocket import blocks, diagram, main


@diagram(time=10, dt=1e-3)
def altitude(
    bd: BlockDiagram, *, climb_rate: float = 2.0, k_1: float = 2.0, k_2: float = 1.0
) -> None:
    vehicle = blocks.Vehicle(bd=bd, name="vehicle")
    reference = blocks.ClimbReference(x_target=0.0, climb_rate=climb_rate, bd=bd, name="reference")
    upright = bd.CONSTANT(0.0, name="upright")
    throttle = blocks.BacksteppingThrust(k_1, k_2, vehicle=vehicle, bd=bd, name="throttle")
    rocket = blocks.VerticalRocket(vehicle=vehicle, bd=bd, name="rocket")

    bd.connect(reference.y_d, throttle.y_d)
    bd.connect(reference.vy_d, throttle.vy_d)
    bd.connect(rocket.y, throttle.y)
    bd.connect(rocket.v, throttle.vy)
    bd.connect(upright, throttle.gamma)
    bd.connect(upright, throttle.theta)
    bd.connect(throttle.thrust, rocket.thrust)

    blocks.TimeScope([reference.y_d, rocket.y], rocket.v, throttle.thrust, name="vertical")


if __name__ == "__main__":
    main(altitude)
