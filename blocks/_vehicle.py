"""The paper's vehicle, and the limits that erocket gives it."""

import math

MASS = 2.0  # kg
ARM = 0.5  # m, from the centre of mass down to the gimbal
LENGTH = 1.5  # m
INERTIA = MASS * LENGTH**2 / 12  # kg·m², that of a thin rod
ROLL_INERTIA = 0.02  # kg·m², assumed, since the paper's model is planar
GRAVITY = 9.81  # m/s²

MAX_THRUST = 40.0  # N
MAX_GIMBAL = math.radians(15)
MAX_GIMBAL_RATE = math.radians(120)
MAX_TILT = math.radians(18)  # the most that is commanded; the pitch may overshoot it a little
# Controllers ask for at least this share of the weight: with no thrust, the gimbal cannot steer.
LEAST_LIFT = 0.3
HEADING_GAINS = 9.0, 5.0  # on the heading error [1/s²], and on the roll rate [1/s]

PAPERS = {
    "mass": MASS,
    "arm": ARM,
    "inertia": INERTIA,
    "roll_inertia": ROLL_INERTIA,
    "gravity": GRAVITY,
    "max_thrust": MAX_THRUST,
    "max_gimbal": MAX_GIMBAL,
    "max_gimbal_rate": MAX_GIMBAL_RATE,
}
"""The values that a block takes if it is given no Vehicle, by the name of each parameter."""
