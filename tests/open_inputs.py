"""The values at which tests hold the inputs that a block's example leaves open."""

import numpy as np

from erocket import blocks

# An open input is held at zero, or at the value here if it takes a vector.
VECTORS = {
    "gamma": np.zeros(2),
    "wind": np.zeros(3),
    "load": np.zeros(6),
    "feedforward": np.zeros((4, 2)),
    "reference": np.zeros((5, 3)),
    "state": blocks.Rocket3D.at_rest(),
    "force_m": np.array([0.0, 0.0, 9.81]),
    "omega_m": np.zeros(3),
}
