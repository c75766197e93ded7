"""Vectors, quaternions and rotations, and how a planar rocket's signals fit into them.

World z is up, and body z points to the nose. Quaternions follow Hamilton's convention, have the
scalar first, and rotate from the body frame to the world frame.

A block writes its equations once, in three dimensions, and uses a `Space` to convert its ports.
The plane's x and y are the world's x and z, and its pitch θ is a rotation about −y.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from erocket.blocks._parameters import parameter
from erocket.contracts import Array

UP = np.array([0.0, 0.0, 1.0])
_TINY = 1e-24  # added under a square root, so that its derivative is finite at zero

PLANAR = parameter("True for the ports of a Rocket2D, False for those of a Rocket3D")
"""Declares the argument `planar` of a block that makes a Space from it."""


class State(NamedTuple):
    """The state of a rigid body in three dimensions. The attitude is a quaternion."""

    position: Array
    velocity: Array
    attitude: Array
    rate: Array
    """The angular rate, in the body frame."""


@dataclass(frozen=True)
class Space:
    """Converts between a block's ports, planar or not, and three-dimensional quantities.

    `vector`, `turn`, `gimbal`, `load` and `state` take the value of an input, and return it in
    three dimensions. The methods named `of_...` go the other way, and make the value of an output.
    """

    planar: bool

    @property
    def axes(self) -> str:
        return "xy" if self.planar else "xyz"

    def names(self, stem: str, unit: str) -> list[str]:
        """The elements of a vector along the axes, for a block's `layouts`."""
        return [f"{stem}{axis} [{unit}]" for axis in self.axes]

    def turn_names(self, stem: str, unit: str) -> list[str]:
        """The elements of an angular rate, or of another vector about the axes."""
        return [f"{stem}pitch [{unit}]"] if self.planar else self.names(stem, unit)

    @property
    def state_names(self) -> list[str]:
        """The elements of a rigid body's state."""
        attitude = ["theta [rad]"] if self.planar else ["qw", "qx", "qy", "qz"]
        motion = [*self.names("", "m"), *self.names("v", "m/s")]
        return [*motion, *attitude, *self.turn_names("omega ", "rad/s")]

    @property
    def turns(self) -> int:
        """The number of axes that a body can rotate about."""
        return 1 if self.planar else 3

    def vector(self, given: Any) -> Array:
        """A position, a velocity or a force."""
        given = self.sized(given, 2, 3)
        return np.array([given[0], 0.0, given[1]]) if self.planar else given

    def turn(self, given: Any) -> Array:
        """An angular rate, a torque or a small rotation, as a vector along its axis."""
        given = self.sized(given, 1, 3)
        return np.array([0.0, -given[0], 0.0]) if self.planar else given

    def gimbal(self, given: Any) -> Array:
        """The two gimbal angles. In the plane the second is zero."""
        given = self.sized(given, 1, 2)
        return np.array([given[0], 0.0]) if self.planar else given

    def load(self, given: Any) -> tuple[Array, Array]:
        """A force in the world frame, and a torque in the body frame."""
        given = self.sized(given, 3, 6)
        return self.vector(given[: len(self.axes)]), self.turn(given[len(self.axes) :])

    def state(self, given: Any) -> State:
        given = self.sized(given, 6, 13)
        if not self.planar:
            return State(given[:3], given[3:6], given[6:10], given[10:])
        motion = self.vector(given[:2]), self.vector(given[2:4])
        return State(*motion, self.attitude(given[4:5]), self.turn(given[5]))

    def attitude(self, given: Array) -> Array:
        """The quaternion for an attitude, which in the plane is given as [θ]."""
        if not self.planar:
            return given
        return np.array([np.cos(given[0] / 2), 0.0, -np.sin(given[0] / 2), 0.0])

    def sized(self, given: Any, in_plane: int, in_space: int) -> Array:
        """An input as a flat array. It must have `in_plane` or `in_space` numbers, as this Space
        is."""
        flat, size = np.ravel(given), in_plane if self.planar else in_space
        if len(flat) != size:
            other = len(flat) == in_plane + in_space - size
            cure = f"Make it with planar={not self.planar}." if other else "Check its wires."
            raise ValueError(f"an input has {len(flat)} number(s), and it takes {size}. {cure}")
        return flat

    def of_vector(self, vector: Array) -> Array:
        return vector[..., ::2] if self.planar else vector

    def of_turn(self, turn: Array) -> Array:
        return -turn[1:2] if self.planar else turn

    def of_load(self, force: Array, torque: Array) -> Array:
        return np.concatenate([self.of_vector(force), self.of_turn(torque)])

    def of_state(self, state: State) -> Array:
        position, velocity, q, rate = state
        attitude = [2 * np.arctan2(-q[2], q[0])] if self.planar else q
        motion = self.of_vector(position), self.of_vector(velocity)
        return np.concatenate([*motion, attitude, self.of_turn(rate)])


def length(vector: Array) -> Any:
    """A vector's length. It is never quite zero, so it is safe to divide by."""
    return np.sqrt(vector @ vector + _TINY)


def capped(vector: Array, limit: Any) -> Array:
    """The vector, shortened if need be so that its length is at most `limit`."""
    size = length(vector)
    return np.asarray(vector * np.where(size > limit, limit / size, 1.0))


def crossing(v: Array) -> Array:
    """The cross-product matrix [v]×, for which [v]× w = v × w."""
    return np.array([[0.0, -v[2], v[1]], [v[2], 0.0, -v[0]], [-v[1], v[0], 0.0]])


def cross(a: Array, b: Array) -> Array:
    return crossing(a) @ b


def rotation(q: Array) -> Array:
    """The rotation matrix of a quaternion, which need not have unit length."""
    w, x, y, z = q
    s = 2 / (q @ q)
    return np.array(
        [
            [1 - s * (y * y + z * z), s * (x * y - w * z), s * (x * z + w * y)],
            [s * (x * y + w * z), 1 - s * (x * x + z * z), s * (y * z - w * x)],
            [s * (x * z - w * y), s * (y * z + w * x), 1 - s * (x * x + y * y)],
        ]
    )


def product(p: Array, q: Array) -> Array:
    """The quaternion product p ⊗ q: the rotation q, followed by the rotation p."""
    w, x, y, z = p
    return np.array([[w, -x, -y, -z], [x, w, -z, y], [y, z, w, -x], [z, -y, x, w]]) @ q


def quaternion(turn: Array) -> Array:
    """The quaternion of a rotation vector, whose direction is the axis and whose length is the
    angle."""
    angle = length(turn)
    return np.array([np.cos(angle / 2), *(np.sin(angle / 2) / angle * turn)])


def turn_between(p: Array, q: Array) -> Array:
    """The rotation vector, in the world frame, of the shortest rotation from attitude q to p."""
    w, *axis = product(p, q * np.array([1.0, -1.0, -1.0, -1.0]))
    sine = length(np.array(axis))
    return np.array(axis) * (2 * np.arctan2(sine, abs(w)) / np.where(w < 0, -sine, sine))
