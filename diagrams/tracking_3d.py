"""The rocket in three dimensions and its controller alone, on a step or a helix."""

import numpy as np
from bdsim import BlockDiagram

from erocket import blocks, diagram, main


@diagram(time=20, dt=1e-3, solver="rk4")
def tracking_3d(
    bd: BlockDiagram, *, x_d: float = 2.0, y_d: float = 2.0, helix: bool = False, tilt: float = 0.0
) -> None:
    vehicle = blocks.Vehicle(bd=bd, name="vehicle")
    if helix:
        path = blocks.HelixReference(radius=2.0, climb_rate=0.5, bd=bd, name="reference")
    else:
        path = blocks.HelixReference(x_d, y_d, bd=bd, name="reference")
    controller = blocks.FlatAutopilot(vehicle=vehicle, bd=bd, name="controller")
    start = blocks.Rocket3D.at_rest(tilt=tilt)
    rocket = blocks.Rocket3D(x0=start, vehicle=vehicle, bd=bd, name="rocket")
    no_load = bd.CONSTANT(np.zeros(6), name="no_load")

    bd.connect(path.reference, controller.reference)
    bd.connect(rocket.state, controller.state)
    bd.connect(controller.thrust, rocket.thrust)
    bd.connect(controller.gamma, rocket.gamma)
    bd.connect(controller.roll, rocket.roll)
    bd.connect(no_load, rocket.load)

    blocks.TimeScope(
        [path.x_d, rocket.x],
        [path.y_d, rocket.y],
        [path.z_d, rocket.z],
        rocket.tilt,
        controller.gamma,
        controller.thrust,
        name="flight",
    )
    blocks.PathScope((path.x_d, path.y_d, path.z_d), (rocket.x, rocket.y, rocket.z), name="path")
    blocks.Log(rocket.attitude, rocket.omega, name="log")


if __name__ == "__main__":
    main(tracking_3d)
