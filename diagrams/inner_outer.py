"""Inner-outer loop: arcsin guidance commands pitch, and the LQR tracks it."""

from bdsim import BlockDiagram

from erocket import blocks, diagram, main


@diagram(time=15, dt=1e-3)
def inner_outer(
    bd: BlockDiagram, *, x_d: float = 2.0, climb_rate: float = 2.0, k_x: float = 0.5
) -> None:
    vehicle = blocks.Vehicle(bd=bd, name="vehicle")
    reference = bd.CONSTANT(x_d, name="reference")
    guidance = blocks.ArcsinGuidance(k_x, climb_rate, bd=bd, name="guidance")
    attitude = blocks.AttitudeLQR(vehicle=vehicle, bd=bd, name="attitude")
    rocket = blocks.DriftlessRocket(climb_rate, vehicle=vehicle, bd=bd, name="rocket")

    # Outer loop
    bd.connect(reference, guidance.x_d)
    bd.connect(rocket.x, guidance.x)

    # Inner loop
    bd.connect(guidance.theta_d, attitude.theta_d)
    bd.connect(rocket.theta, attitude.theta)
    bd.connect(rocket.omega, attitude.omega)
    bd.connect(attitude.gamma, rocket.gamma)

    blocks.TimeScope(
        [reference, rocket.x],
        [guidance.theta_d, rocket.theta],
        rocket.omega,
        attitude.gamma,
        x_d=reference,
        name="lateral",
    )


if __name__ == "__main__":
    main(inner_outer)
