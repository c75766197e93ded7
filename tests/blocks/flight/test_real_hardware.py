"""A gimbal's trim and dead time, the battery, motion capture and the PID cascade."""

import numpy as np
import pytest
from helpers import fly, wired
from scipy.spatial.transform import Rotation

from erocket import UsageError, blocks


def vector(run, name, size):
    return np.column_stack([run[f"{name}[{index}]"] for index in range(size)])


def test_a_gimbal_answers_a_step_after_its_dead_time_and_off_by_its_trim():
    def wire(bd):
        link = wired(bd, blocks.TransportDelay(0.03, [0, 0], bd=bd), bd.CONSTANT([0.05, 1.0]))
        gimbal = blocks.Gimbal(0.08, 10.0, 0.05, axes=2, trim=[-0.02, 0.01], bd=bd)
        return {"gamma": wired(bd, gimbal, link)}

    run = fly(wire, time=0.3)
    risen = 1 - np.exp(-np.maximum(run["t"] - 0.03, 0) / 0.05)
    # The limit of 0.08 is on the servo, so the trim takes the thrust beyond it.
    expected = np.outer(risen, [0.05, 0.08]) + np.array([-0.02, 0.01])
    assert vector(run, "gamma", 2) == pytest.approx(expected, abs=1e-9)


def test_one_trim_serves_both_axes_and_a_wrong_count_is_refused():
    assert blocks.Gimbal(axes=2, trim=0.1).output(0, [], np.zeros(2))[0].tolist() == [0.1, 0.1]
    with pytest.raises(UsageError, match="one for each of its 1 axes"):
        blocks.Gimbal(trim=[0.1, 0.2])


@pytest.mark.parametrize("command", [20.0, -20.0])
def test_a_battery_decays_exponentially_under_a_steady_command_and_is_never_charged(command):
    def wire(bd):
        return {"given": wired(bd, blocks.Battery(1.1, 0.01, bd=bd), bd.CONSTANT(command)).out}

    run = fly(wire, time=5, dt=0.01)
    expected = 1.1 * command * np.exp(-0.01 * max(command, 0) * run["t"])
    assert run["given"] == pytest.approx(expected, rel=1e-9)


def test_motion_capture_has_the_stated_noises_and_holds_between_frames():
    state = blocks.Rocket3D.at_rest((1, 2, 3), tilt=0.4, heading=2.0)
    sizes = {"noise": 0.01, "velocity_noise": 0.02, "attitude_noise": 0.03, "rate_noise": 0.04}

    def wire(bd):
        return {"m": wired(bd, blocks.MotionCapture(100, **sizes, bd=bd), bd.CONSTANT(state))}

    rows = vector(fly(wire, time=40, dt=0.005), "m", 13)
    frames = rows[:-1:2]
    assert (frames == rows[1::2]).all()
    true, seen = (Rotation.from_quat(np.roll(q[..., 6:10], -1, -1)) for q in (state, frames))
    off = frames - state
    errors = np.c_[off[:, :6], (true.inv() * seen).as_rotvec(), off[:, 10:]]
    scaled = errors / np.repeat(list(sizes.values()), 3)
    # With 4,000 frames, 0.1 is over four standard errors of any element.
    assert scaled.T @ scaled / len(scaled) == pytest.approx(np.eye(12), abs=0.1)


def test_planar_motion_capture_follows_the_state_until_it_freezes():
    def wire(bd):
        cameras = blocks.MotionCapture(planar=True, fault="frozen", fault_start=0.505, bd=bd)
        return {"m": wired(bd, cameras, bd.TIME() * bd.CONSTANT(np.arange(6.0) / 4))}

    run = fly(wire, dt=0.01, noise=False)
    expected = np.outer(np.minimum(run["t"], 0.5), np.arange(6) / 4)
    assert vector(run, "m", 6) == pytest.approx(expected, abs=1e-9)


def test_a_rocket_that_points_along_the_wanted_acceleration_gets_no_gimbal():
    wanted = np.array([3 * 0.5 + 0.2 * 2, 2.5 * -1.0, 9.81 + 0.7])
    reference = np.array([[0.5, 0, 0], [0, -1.0, 0], [0, 0, 0.7], [0, 0, 0], [0, 0, 0]])
    upright = blocks.Rocket3D.at_rest()
    thrust, lean = blocks.PositionPID().output(0, [reference, upright], np.array([2.0, 0, 0]))
    assert thrust == pytest.approx(2.0 * np.linalg.norm(wanted))

    turn = Rotation.from_euler("XY", [lean[1], -lean[0]])
    assert turn.apply([0, 0, 1]) == pytest.approx(wanted / np.linalg.norm(wanted))
    leaning = np.r_[np.zeros(6), np.roll(turn.as_quat(), 1), np.zeros(3)]
    gamma, _, _ = blocks.AttitudePD().output(0, [lean, leaning], None)
    # The two blocks take their angles in opposite orders, which agree to the third order.
    assert gamma == pytest.approx([0, 0], abs=0.005)
