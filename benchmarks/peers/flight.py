"""What every peer takes from erocket: the step, the gains, the noise and the logged names."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from erocket.blocks import AltitudeFilter, AttitudeFilter, AttitudeLQR
from erocket.contracts import Array
from erocket.signals import UNITS
from erocket.streams import NormalStream

DT = 1e-3
LOGGED = list(UNITS)[:19]
SENSORS = {"gyro": 1e-3, "inclinometer": 1e-3, "gps": 1.0, "accelerometer": math.sqrt(0.1)}
GAINS = np.r_[AttitudeLQR().K, AttitudeFilter().L, AltitudeFilter().L]
Signals = dict[str, Any]
Fly = Callable[[], Signals]


def noise_table(steps: int) -> Array:
    """erocket's noise for seed 0, a column for each sensor. A peer may look one step too far."""
    return np.hstack(
        [sigma * NormalStream(0, n).rows(0, steps + 2) for n, sigma in SENSORS.items()]
    )
