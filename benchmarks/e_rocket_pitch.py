"""The diagram with which e_rocket.py fits the real E-Rocket's pitch, and its metrics."""

from typing import Any

import numpy as np
from scipy.signal import welch

from erocket import blocks, diagram, group
from erocket.diagrams.e_rocket import e_rocket

ATTITUDE = "/offboard/attitude_controller/debug/"
SETTLED = 8.0  # s after the controller starts. The take-off is over by then.


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def ringing_of(times: Any, rate: Any) -> float:
    """The peak above 1 Hz of a rate's spectrum, in Hz. The position loop sways below that."""
    step = np.median(np.diff(times))
    window = round(5 / step)
    frequencies, power = welch(rate[times >= SETTLED], 1 / step, nperseg=window, nfft=20 * window)
    return float(frequencies[np.argmax(power * (frequencies > 1))])


def misfit(run: Any) -> float:
    """The RMS difference between the logged and the simulated pitch [deg]."""
    return rms(np.degrees(run["logged"] - run["pitch"])[run["t"] >= SETTLED])


def ringing(run: Any) -> float:
    """The frequency at which the whole vehicle rings, with no log played into it [Hz]."""
    return ringing_of(run["t"], run["omega[0]"])


@diagram(time=46, dt=5e-3, solver="rk4", metrics={"misfit": misfit, "ringing": ringing})
def pitch_fit(
    bd: Any,
    *,
    bag: str = "e_rocket_flight_3",
    start: float = 0.0,
    inertia: float = 0.063,
    dead_time: float = 0.02,
    servo_lag: float = 0.05,
    play: float = 0.0,
    trim_y: float = 0.0,
) -> None:
    """The pitch loop, driven by the logged command, beside the whole vehicle flying by itself.

    The logged command rings at 2 Hz, and so makes any model ring at 2 Hz. That is why the ringing
    is taken from the whole vehicle, which has the same parameters and sees no log.
    """
    shared = {"inertia": inertia, "dead_time": dead_time, "servo_lag": servo_lag, "play": play}
    e_rocket(bd, trim_y=trim_y, **shared)

    # The computer below ticks at the logged instants and holds the command, so it is not ramped.
    columns = {
        "command": ATTITUDE + "pitch_angle_setpoint [deg]",
        "logged": ATTITUDE + "pitch_angle [deg]",
    }
    log = blocks.Recording(bag, columns=columns, start=start, bd=bd, name="bag")
    vehicle = next(block for block in bd.blocklist if isinstance(block, blocks.Vehicle))
    body = blocks.PitchRocket(vehicle=vehicle, bd=bd, name="body")
    with group(bd, "pitch_computer", rate=50):
        asked = 0.7 * (log.command - body.theta) - 0.4 * body.omega
    link = blocks.TransportDelay(dead_time, bd=bd, name="pitch_link")
    servo = blocks.Gimbal(lag=servo_lag, trim=trim_y, vehicle=vehicle, bd=bd, name="pitch_servo")
    with group(bd, "pitch_linkage", rate=200):
        slack = blocks.Backlash(play, initial=trim_y, bd=bd, name="pitch_play")

    bd.connect(asked, link.input)
    bd.connect(link.out, servo.command)
    bd.connect(servo.gamma, slack.input)
    bd.connect(slack.out, body.gamma)
    blocks.Log(logged=log.logged, pitch=body.theta, name="fit")
