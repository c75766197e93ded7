"""The ground, and the legs that stand on it."""

from typing import Any

import numpy as np
from bdsim.block import ContinuousBlock

from erocket.bdsim_internals import resize_state
from erocket.blocks._base import warn
from erocket.blocks._checks import non_negative, positive
from erocket.blocks._parameters import parameter
from erocket.blocks._vehicle import LENGTH
from erocket.blocks.flight._faults import Fallible
from erocket.blocks.flight._space import PLANAR, Space, capped, cross, rotation
from erocket.blocks.paper.vehicle import Vehicle, scales_of
from erocket.contracts import Array, Conditions, Prepared, Signals

# τ in the docstring of Legs, in s, and the shortest that a step of 1 ms can follow.
_FRICTION_LAG, _SHORTEST_LAG = 1 / 150, 5e-4
_FASTEST_ROLL = 1500.0  # 1/s; τ is shortened so that friction damps a roll no faster than this
_RK4_LIMIT = 2.6  # RK4 is stable for any decaying mode whose rate times the step is below this
_SPRINGS = 10  # the states of the friction: two for each of the five points


def feet_of(height: float, span: float) -> Array:
    """The positions of the four feet in the body frame, one to a row."""
    return np.array([(span * x, span * y, -height) for x, y in ((1, 0), (0, 1), (-1, 0), (0, -1))])


class Legs(Fallible, Prepared, ContinuousBlock):
    """Contact with level ground, at four feet and at the nose. When the rocket stands upright at
    zero height, its feet just touch the ground.

        N = max(0, k δ + c δ̇)     F = cap(−k (s + τ u), μ N)     τ ṡ = −s − F/k

    These equations hold at each of the five points. δ is the point's depth in the ground, and u is
    the velocity at which it slides. The ground pushes it up with the force N, through the stiffness
    k and the damping c. The friction F acts as a spring with the stretch s, which slips when its
    force reaches μ N. So a rocket at rest does not creep. `cap` limits the length of a vector, μ is
    the friction coefficient, and τ is 1/150 s, or less for a slender vehicle. Values that are not
    given are scaled to the `vehicle`.

    The foot switch can be given a `fault`. A jump holds it at 1 if `fault_size` is positive, and at
    0 if it is negative. A frozen switch keeps its last value, and in an outage it reads 0.

    Input: state, the plant's.
    Outputs: load, for the plant; contact, the foot switch, which is 1 while the ground pushes on
    any point, or 0; and with truth=True, touching, which is `contact` without the fault.

    Example:
        rocket = blocks.Rocket3D(bd=bd, name="rocket")
        legs = blocks.Legs(span=0.7, friction=0.6, bd=bd, name="legs")
        bd.connect(rocket.state, legs.state)
        bd.connect(legs.load, rocket.load)
    """

    _blockclass = "continuous"
    role = "environment"
    inlabels = vector_inputs = ("state",)
    outlabels: tuple[str, ...] = ("load", "contact")

    height: float = parameter(
        "Distance from the centre of mass down to the feet [m]. None is 1.6 times the arm", positive
    )
    span: float = parameter(
        "Distance from the rocket's axis out to each foot [m]. None is 1.4 times the arm", positive
    )
    stiffness: float = parameter(
        "Stiffness of one leg [N/m]. None is 750 for each kg of the vehicle's mass", positive
    )
    damping: float = parameter(
        "Damping of one leg [N·s/m]. None is 15 for each kg of the vehicle's mass", non_negative
    )
    friction: float = parameter("Coefficient of friction with the ground", non_negative)
    planar = PLANAR
    vehicle = parameter("The Vehicle whose arm and mass size the legs. None takes the paper's")
    truth = parameter("True adds the output touching")

    def __init__(
        self,
        height: float | None = None,
        span: float | None = None,
        stiffness: float | None = None,
        damping: float | None = None,
        friction: float = 0.6,
        *,
        planar: bool = False,
        vehicle: Vehicle | None = None,
        truth: bool = False,
        **blockargs: Any,
    ) -> None:
        if truth:
            self.outlabels = (*self.outlabels, "touching")
            blockargs |= {"onames": list(self.outlabels), "nout": len(self.outlabels)}
        super().__init__(nstates=_SPRINGS, feedthrough=True, **blockargs)
        self.space, self._has_truth, self._step = Space(planar), truth, Conditions.step
        size, mass = scales_of(self, vehicle)
        self._nose = size * LENGTH / 2
        self._roll_inertia = np.inf if planar or vehicle is None else vehicle.roll_inertia
        self.declare(height=0.8 * size if height is None else height)
        self.declare(span=0.7 * size if span is None else span)
        self.declare(stiffness=1500.0 * mass if stiffness is None else stiffness)
        self.declare(damping=30.0 * mass if damping is None else damping)
        self.declare(friction=friction)
        self.design()

    def design(self) -> None:
        self.points = np.array([*feet_of(self.height, self.span), (0.0, 0.0, self._nose)])
        # Above this height no point can touch, whatever the attitude, so a step is much cheaper.
        self.clear = float(np.linalg.norm(self.points, axis=1).max()) - self.height
        roll_stiffness = 4 * self.stiffness * self.span**2
        lag = _FASTEST_ROLL * self._roll_inertia / roll_stiffness
        self._lag = min(max(lag, _SHORTEST_LAG), _FRICTION_LAG)
        # A switch that will freeze needs one more state, to remember its last value.
        if (count := _SPRINGS + (self.fault == "frozen")) != self.nstates:
            resize_state(self, count)

    def prepare(self, conditions: Conditions) -> None:
        self._step = conditions.step

    def start(self, simstate: Any) -> None:
        self.check_fault(simstate.tf, 1, self._step)
        if self.fault != "none" and not self._has_truth:
            warn(
                f"The fault of '{self.name}' is in its output contact, so metrics that read it may "
                "be wrong. Make the legs with truth=True, and log contact=legs.touching."
            )
        self._warn_if_too_stiff()

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        touching: Any
        if self.space.state(inputs[0])[0][2] > self.clear:
            load, touching = self.space.of_load(np.zeros(3), np.zeros(3)), 0.0
        else:
            arms, forces, R = self._forces(inputs[0], state[:_SPRINGS])
            load = self.space.of_load(forces.sum(axis=0), sum(map(cross, arms, forces)) @ R)
            touching = _is_pushed(forces)
        return [load, self._switch(t, touching, state), *[touching] * self._has_truth]

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        springs, memory = state[:_SPRINGS], state[_SPRINGS:]
        touching: Any
        if self.space.state(inputs[0])[0][2] > self.clear:
            slopes, touching = -springs / self._lag, 0.0
        else:
            forces = self._forces(inputs[0], springs)[1]
            slopes = -(springs + forces[:, :2].ravel() / self.stiffness) / self._lag
            touching = _is_pushed(forces)
        if not len(memory):
            return slopes
        following = np.where(self.is_faulty(t), 0.0, (touching - memory) / _FRICTION_LAG)
        return np.concatenate([slopes, following])

    def _switch(self, t: float, touching: Any, state: Array) -> Any:
        """What the foot switch reads."""
        if self.fault == "none":
            return touching
        if self.fault == "jump":
            faulty = np.clip(touching + np.sign(np.sum(self.fault_size)), 0.0, 1.0)
        else:
            faulty = np.where(state[-1] > 0.5, 1.0, 0.0) if self.fault == "frozen" else 0.0
        return np.where(self.is_faulty(t), faulty, touching)

    def _warn_if_too_stiff(self) -> None:
        """Warn if the step cannot follow the plant's fastest mode as it stands on all four feet."""
        plant = vars(self.inports[0].block)
        if not {"mass", "inertia"} <= plant.keys():
            return
        k, c, sliding = self.stiffness, self.damping, self.stiffness * self._lag
        rocking, swaying = (
            2 * self.span**2 / plant["inertia"],
            4 * self.height**2 / plant["inertia"],
        )
        swaying += 4 / plant["mass"]
        # Each mode obeys s² + damping · s + stiffness = 0: the bounce, the pitch and the roll.
        modes = [
            (4 * c / plant["mass"], 4 * k / plant["mass"]),
            (rocking * c + swaying * sliding, (rocking + swaying) * k),
        ]
        if not self.space.planar and "roll_inertia" in plant:
            rolling = 4 * self.span**2 / plant["roll_inertia"]
            modes.append((rolling * sliding, rolling * k))
        fastest = max(abs(np.roots([1.0, *mode])).max() for mode in modes)
        if fastest * self._step > _RK4_LIMIT:
            decade = 10.0 ** np.floor(np.log10(longest := _RK4_LIMIT / fastest))
            step = max(each * decade for each in (1, 2, 5) if each * decade <= longest)
            warn(
                f"'{self.name}' is too stiff for a fixed step of {self._step:g} s, so the rocket "
                f"may chatter on the ground. Use --dt {step:g}, or lower {self.name}:stiffness and "
                f"{self.name}:damping. Legs that are given vehicle= scale with it."
            )

    def _forces(self, body: Any, springs: Array) -> tuple[Array, Array, Array]:
        """For each contact point, its offset from the centre of mass and the force on it, both in
        the world frame; and the body's rotation matrix."""
        position, velocity, q, rate = self.space.state(body)
        R = rotation(q)
        arms, spin, forces = self.points @ R.T, R @ rate, []
        for arm, spring in zip(arms, springs.reshape(-1, 2), strict=True):
            depth, moving = -self.height - position[2] - arm[2], velocity + cross(spin, arm)
            pressing = np.maximum(self.stiffness * depth - self.damping * moving[2], 0.0)
            normal = np.where(depth > 0, pressing, 0.0)
            sticking = -self.stiffness * (spring + self._lag * moving[:2])
            forces.append([*capped(sticking, self.friction * normal), normal])
        return arms, np.array(forces), R


def _is_pushed(forces: Array) -> Array:
    """1 if the ground pushes on any of the points, or else 0."""
    return np.where(forces[:, 2].sum() > 0, 1.0, 0.0)
