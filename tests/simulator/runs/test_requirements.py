import json
from pathlib import Path

import control
import numpy as np
import pytest
from helpers import fly, write_diagram

import erocket
from erocket.blocks import Gimbal, Motor

LOOP = """
goal = bd.CONSTANT(1.0)
plant = bd.LTI_SISO(k, [1, 3, 2, 0], name="plant")
bd.connect(goal - plant, plant)
TimeScope(h=plant, h_d=goal)
"""
OWN = '''
def apex(run):
    """The greatest height [m]."""
    return run["h"].max()

asked = {"metrics": {"apex": apex}, "require": "apex<1.2"}
mine = diagram(time=40, dt=0.01, solver="rk4", **asked)(mine.wire)
'''


@pytest.fixture
def loop(here):
    return write_diagram(LOOP, parameters=", k=1.0", top=OWN)


def test_step_figures_and_margins_are_those_of_python_control(loop):
    metrics = erocket.run(loop, cut="plant").metrics
    open_loop = control.tf(1, [1, 3, 2, 0])
    step = control.step_info(control.feedback(open_loop), np.arange(0, 40, 1e-3), yfinal=1)
    gain, phase, _, crossover = control.margin(open_loop)
    expected = {
        "rise_time": step["RiseTime"],
        "settling_time": step["SettlingTime"],
        "overshoot": step["Overshoot"],
        "apex": step["Peak"],
        "gain_margin": 20 * np.log10(gain),
        "gain_margin_down": np.inf,
        "phase_margin": phase,
        "delay_margin": np.radians(phase) / crossover,
    }
    assert {name: metrics[name] for name in expected} == pytest.approx(expected, rel=1e-3)


def test_an_unstable_loop_has_no_margin(loop):
    with pytest.warns(UserWarning, match="count as zero. Unstable"):
        run = erocket.run(loop, k=7, cut="plant", require=["phase_margin>1"], time=1)
    assert (run.metrics["gain_margin"], run.met) == (0, False)


def test_a_miss_is_exit_status_1_and_is_stored(cli, loop):
    met = cli("run", loop, "--no-show")
    assert (met.status, "Met: apex<1.2 (apex = 1.145)" in met.out) == (0, True)
    assert "Step of h: rise time 2.677 s, settling time 12.36 s, overshoot 14.46 %" in met.out
    missed = cli("run", loop, "--require", "overshoot ≤ 5", "--out", "r", "--no-show")
    assert (missed.status, "MISSED: overshoot<=5 (overshoot = 14.46)" in missed.out) == (1, True)
    stored = erocket.load("r")
    assert stored.requirements == {"apex<1.2": True, "overshoot<=5": False}
    assert stored.metrics == json.loads(Path("r/run.json").read_text())["metrics"]
    assert stored.metrics["apex"] == stored["h"].max()
    both = cli("compare", "r", loop, "--set", "k=0.3", "--require", "rise_time<4", "--no-show")
    rows = {line.split()[0]: line.split()[1:] for line in both.out.splitlines()}
    assert (both.status, rows["rise_time<4"]) == (1, ["met", "MISSED"])


def test_a_given_bound_replaces_the_diagrams_own(loop):
    run = erocket.run(loop, k=2, require=["apex<2", "apex>1"])
    assert run.requirements == {"apex<2": True, "apex>1": True}


def test_a_flight_that_fell_or_lacks_the_metric_meets_nothing(cli):
    upset = ["--set", "rocket:x0.theta=2", "--time", 1, "--no-show"]
    fell = cli("run", "tracking_flat", *upset, "--require", "impulse>0")
    assert (fell.status, "MISSED: impulse>0 (the flight failed)" in fell.out) == (1, True)
    ramp = cli("run", "tracking_flat", "--time", 1, "--require", "overshoot_y<5", "--no-show")
    assert (ramp.status, "overshoot_y does not apply" in ramp.out) == (1, True)


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("overshot<5", "Did you mean 'overshoot'?"),
        ("overshoot", "Quote it for the shell"),
        ("overshoot=5", "Cannot read"),
        ("1<overshoot<5", "Cannot read"),
        ("overshoot<2,5", "decimal comma"),
        ("overshoot<nan", "finite"),
        ("overshoot<__import__('os')", "takes a number"),
        ("phase_margin>30", "--cut"),
    ],
)
def test_a_bad_requirement_is_a_mistake(cli, loop, text, phrase):
    outcome = cli("run", loop, "--require", text)
    assert (outcome.status, phrase in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("body", "phrase"),
    [('run["height"]', r"mine.py:\d+: the metric 'apex' failed"), ('run["h"]', "one number")],
)
def test_a_bad_metric_is_named(here, body, phrase):
    write_diagram(LOOP, parameters=", k=1.0", top=OWN.replace('run["h"].max()', body))
    with pytest.raises(erocket.UsageError, match=phrase):
        erocket.run("mine.py", time=1)


def test_a_parameter_named_like_a_keyword_stays_a_parameter(here):
    write_diagram("Log(level=bd.CONSTANT(cut))", parameters=", cut=1.0")
    assert erocket.run("mine.py", cut=3.0)["level"][0] == 3


def test_the_time_on_each_limit_is_in_the_notes():
    def wire(bd):
        gimbal = bd.STEP(T=0.5, on=0.2) >> Gimbal(0.25, 1.0, lag=0.05, bd=bd, name="servo")
        motor = bd.RAMP(T=0, slope=50) >> Motor(40, bd=bd, name="fan")
        return {"gamma": gimbal, "thrust": motor}

    run = fly(wire)
    # The rate is limited until the servo is within rate × lag of its command.
    servo, fan = run.notes
    assert servo in [
        f"'servo' was on its rate limit for {s} s in all, first at t = 0.5 s."
        for s in (0.15, 0.151)
    ]
    assert fan == "'fan' was on its upper limit for 0.2 s in all, first at t = 0.8 s."
    assert run.metrics["time_on_limits"] == pytest.approx(0.35, abs=0.002)


def test_a_fall_is_a_warning_and_is_stored(here):
    with pytest.warns(UserWarning, match="fell over"):
        erocket.run("attitude_step", time=0.1, set={"rocket:x0": [2, 0]}).save("r")
    assert "fell over" in json.loads(Path("r/run.json").read_text())["notes"][-1]


def test_a_jump_at_the_very_start_is_sized_from_zero():
    def wire(bd):
        step = bd.STEP(T=0)
        return {"x_d": step, "x": step >> bd.LTI_SISO([0.5, 1, 4], [1, 1, 4])}

    run = fly(wire, time=15)
    assert "start the step later" in run.notes[0]
    assert run.metrics["overshoot"] == run.metrics["overshoot_x"] == pytest.approx(25.31, abs=0.01)
    assert run.metrics["settling_time"] == pytest.approx(6.463, abs=1e-3)
