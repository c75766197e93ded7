"""The real vehicle's diagram, against closed forms and against the figures of its logs."""

import numpy as np
import pytest
from scipy.signal import cont2discrete, periodogram

import erocket
from erocket import blocks

WEIGHT = 1.6 * 9.81


@pytest.mark.long
def test_it_rings_and_tracks_as_the_real_one_does_and_gets_no_note():
    run = erocket.run("e_rocket")
    assert run.notes == []
    frequencies, power = periodogram(run["omega[0]"][run["t"] > 8], 1 / run.dt)
    assert frequencies[np.argmax(power * (frequencies > 1))] == pytest.approx(2.0, rel=0.1)
    assert run.metrics["late_rms_x"] < 0.15
    assert run.metrics["rms_z"] < 0.03


@pytest.mark.long
def test_a_trim_pushes_it_aside_and_a_sagging_battery_raises_the_command():
    still = {"reference:radius": 0, "position:I": [0, 0, 1.0]}
    values = {"play": 0, "trim_x": -0.01, "trim_y": 0.005, "fresh": 1.05, "sag": 1e-4}
    run = erocket.run("e_rocket", time=40, dt=5e-3, noise=False, accuracy=False, set=still | values)
    strength = 1.05 - 1e-4 * WEIGHT * run.time
    # With no integral, the lean's error is trim/0.7, which the position's gain of 3 must ask for.
    # The lean that it asks for is the sideways acceleration over the upward one, g/strength.
    offsets = -9.81 / strength * np.array([-0.01, 0.005]) / 0.7 / 3
    assert [run["x"][-1], run["y"][-1]] == pytest.approx(offsets, rel=0.01)
    assert run["thrust_command"][-1] == pytest.approx(WEIGHT / strength, rel=1e-3)


@pytest.mark.long
def test_the_flat_autopilot_flies_it_and_its_observer_cancels_the_trim():
    run = erocket.run("e_rocket", autopilot=True, play=0, accuracy=False)
    assert max(run.metrics[f"late_rms_{axis}"] for axis in "xyz") < 0.05


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:The search had not settled")
def test_the_manuals_fit_finds_the_inertia_in_a_noisy_log_where_an_open_loop_drifts(here):
    """The log is made by SciPy, from a rocket whose gimbal has a trim."""
    inertia, trim, dt = 0.25, 0.01, 0.02
    gain = 2.0 * 9.81 * 0.5 / inertia
    A, B, *_ = cont2discrete((np.eye(2, k=1), np.array([[0], [gain]]), np.eye(2), 0), dt)
    random, state, rows = np.random.default_rng(0), np.zeros(2), []
    for t in np.arange(301) * dt:
        command, seen = 0.05 * (-1) ** (t // 1.5), state + random.normal(0, 0.002, 2)
        gamma = 0.7 * (command - seen[0]) - 0.2 * seen[1]
        rows.append([t, command, seen[0], gamma])
        state = A @ state + B[:, 0] * np.sin(gamma + trim)
    np.savetxt("log.csv", rows, delimiter=",", header="t,command,theta,gamma", comments="")

    @erocket.diagram(time=6, dt=0.01, solver="rk4")
    def fit(bd, *, closed=True, trim=0.0):
        log = blocks.Recording("log.csv", hold=["command", "gamma"], bd=bd, name="log")
        rocket = blocks.PitchRocket(bd=bd, name="rocket")
        with erocket.group(bd, "computer", rate=50):
            gamma = 0.7 * (log.command - rocket.theta) - 0.2 * rocket.omega
        bd.connect((gamma if closed else log.gamma) + trim, rocket.gamma)
        blocks.Log(theta_d=log.theta, theta=rocket.theta)

    free = {"rocket:inertia": (0.1, 1), "trim": (-0.05, 0.05)}
    best = erocket.optimize(fit, free=free, minimize="rms_theta", jobs=1, designs=300)
    assert best.set == pytest.approx({"rocket:inertia": inertia, "trim": trim}, rel=0.05)
    assert best.metrics["rms_theta"] < 0.003
    # A trim that is off by 0.001 costs the loop 0.001/0.7, and the open plant gain · 0.001 · t²/2.
    nearly = {"rocket:inertia": inertia, "trim": trim + 0.001}
    assert erocket.run(fit, set=nearly).metrics["rms_theta"] < 0.004
    assert erocket.run(fit, closed=False, set=nearly).metrics["rms_theta"] > 0.2
