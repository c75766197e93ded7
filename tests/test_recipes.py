"""Runs docs/recipes.md once, and holds its figures and its claims to the flights that it saves."""

import contextlib
import functools
import io
import json
import re
import runpy
import shlex
from pathlib import Path

import casadi as ca
import control
import numpy as np
import pytest
from filelock import FileLock
from helpers import ROOT
from scipy.integrate import solve_ivp
from scipy.optimize import linear_sum_assignment

import erocket
from erocket.cli.app import execute

pytestmark = pytest.mark.long

PAGE = (ROOT / "docs/recipes.md").read_text("utf-8")
SAMPLES = re.findall(r"^```(\w*)\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)
EXCHANGES = [
    exchange.splitlines()
    for kind, sample in SAMPLES
    if kind == "console"
    for exchange in sample.replace("\\\n", "").split("$ ")[1:]
]
"""Each command of the page, followed by the phrases that it must print."""

# The paper's rocket and its limits, written out so that no check borrows them from the code.
MASS, ARM, INERTIA, GRAVITY = 2.0, 0.5, 0.375, 9.81
MAX_THRUST, MAX_GIMBAL, MAX_RATE = 40.0, np.radians(15), np.radians(120)


def outcome_of(command):
    printed = io.StringIO()
    with (
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(printed),
        pytest.raises(SystemExit) as exit_,
    ):
        execute(shlex.split(command)[1:])
    return exit_.value.code or 0, printed.getvalue()


@pytest.fixture(scope="session")
def page_folder(shared_folder):
    """The folder in which the page has been run. All processes of the suite share the one run."""
    folder = shared_folder / "recipes"
    folder.mkdir(exist_ok=True)
    with FileLock(folder / "lock"), contextlib.chdir(folder):
        if not Path("outcomes.json").exists():
            for kind, sample in SAMPLES:
                if kind != "console":
                    Path(re.match(r"# (\w+\.py)\n", sample)[1]).write_text(sample, "utf-8")
            outcomes = [outcome_of(command) for command, *_ in EXCHANGES]
            Path("outcomes.json").write_text(json.dumps(outcomes))
    return folder


@pytest.fixture
def page(page_folder, monkeypatch):
    """Work among the page's files and saved flights."""
    monkeypatch.chdir(page_folder)


def row(heading):
    """The other cells of the table row that starts with this cell."""
    (cells,) = re.findall(rf"^\| {re.escape(heading)} \|(.*)\|$", PAGE, re.MULTILINE)
    return [cell.strip() for cell in cells.split("|")]


def as_printed(figure):
    """Equal to what rounds to this figure, with a tenth of a digit to spare for other machines."""
    return pytest.approx(float(figure), abs=0.6 * 10.0 ** -len(figure.partition(".")[2]))


def figures_of(run):
    names = ("settling_time", "overshoot", "peak_tilt")
    return [*(run.metrics[name] for name in names), abs(run["y"]).max()]


def assert_meets_the_task(run):
    assert (run["x"][0], run["x_d"][-1]) == (0, 2)
    assert np.less(figures_of(run), [run["t"][-1], 2, 20, 0.1]).all()
    # IPOPT may pass a bound by about 1e-8 of its size.
    assert abs(run["gamma"]).max() <= MAX_GIMBAL + 1e-6
    assert -1e-6 <= run["thrust"].min() <= run["thrust"].max() <= MAX_THRUST + 1e-6


def assert_same_poles(found, expected, share):
    assert len(found) == len(expected)
    errors = abs(np.subtract.outer(found, expected)) / np.abs(expected)
    assert errors[linear_sum_assignment(errors)].max() < share


def test_each_command_prints_what_the_page_shows(page):
    outcomes = json.loads(Path("outcomes.json").read_text())
    for (command, *phrases), (status, printed) in zip(EXCHANGES, outcomes, strict=True):
        assert bool(status) == any(p.startswith("Error") for p in phrases), (command, printed)
        assert all(phrase in " ".join(printed.split()) for phrase in phrases), (command, printed)


@pytest.mark.parametrize("name", ["lqg", "schedule", "modes", "flexible", "mpc", "flat"])
def test_the_table_is_what_the_files_fly(page, name):
    run = erocket.load(name)
    assert figures_of(run) == [as_printed(figure) for figure in row(f"`{name}`")[:4]]
    assert_meets_the_task(run)


def test_lqg_has_the_poles_of_its_regulator_and_of_its_filter(page):
    # The hover model, derived by hand. Its states are x, u, y, v, theta and omega.
    A, B = np.zeros((6, 6)), np.zeros((6, 2))
    A[0, 1] = A[2, 3] = A[4, 5] = 1
    A[1, 4], B[1, 1] = -GRAVITY, GRAVITY
    B[3, 0], B[5, 1] = 1 / MASS, ARM * MASS * GRAVITY / INERTIA
    C = np.eye(6)[[0, 2, 4]]
    *_, regulator = control.lqr(A, B, np.diag([1, 0.2, 100, 10, 2, 0.1]), np.diag([0.003, 10]))
    *_, estimator = control.lqe(A, B, C, np.diag([1, 1e-5]), 1e-6 * np.eye(3))

    analysis = erocket.analyze("lqg.py")
    assert_same_poles(analysis.system.poles(), [*regulator, *estimator], 1e-6)  # with no sampling
    assert len(analysis.poles) == 12


def test_lqg_keeps_its_path_in_noise(page):
    quiet, noisy = erocket.load("lqg"), erocket.run("lqg.py", accuracy=False)
    assert abs(noisy["x"] - quiet["x"]).max() < 0.06  # x has a standard deviation of 0.013 m
    assert noisy["thrust"].std() > 3 * quiet["thrust"].std()


@pytest.mark.parametrize("mass", [0.7, 1.0, 2.0, 3.5])
def test_the_schedule_keeps_its_poles_at_any_mass(page, mass):
    height = np.roots([mass, 20, 50])
    expected = [*runpy.run_path("schedule.py")["POLES"], *height]
    poles = erocket.analyze("schedule.py", set={"vehicle:mass": mass}).poles
    assert_same_poles(poles, expected, 0.02)  # The interpolated gains are up to 0.2 % off.


def test_a_light_rocket_needs_the_schedule(page):
    assert_meets_the_task(erocket.load("light"))
    poles = erocket.analyze("schedule.py", scheduled=False, set={"vehicle:mass": 1}).poles
    assert 0 < min(-poles.real / abs(poles)) < 0.1


@pytest.mark.parametrize(("name", "jump"), [("modes", "0.1"), ("bump", "17")])
def test_the_command_jumps_at_the_transfer_only_without_tracking(page, name, jump):
    run = erocket.load(name)
    before = np.flatnonzero(np.diff(run["far"]))[0]
    assert run["t"][before] == as_printed("1.35")
    assert np.degrees(abs(np.diff(run["theta_d"])[before])) == as_printed(jump)
    assert (run["x"].max() > 3) == (name == "bump")


@pytest.mark.parametrize(
    ("notched", "hertz", "stable"),
    [
        (False, 12, False),
        (True, 12, True),
        (True, 10.8, True),
        (True, 13.2, True),
        (True, 9, False),
    ],
)
def test_the_bending_loop_is_that_of_python_control(page, notched, hertz, stable):
    # FlatController in hover is an LQR on the flat output x - eps * theta and its derivatives.
    s, eps = control.tf("s"), INERTIA / (MASS * ARM)
    (K,), *_ = control.lqr(np.eye(4, k=1), np.eye(4)[:, 3:], np.diag([100, 30, 2, 0.2]), 0.1)
    on_x = eps / GRAVITY**2 * (K[0] + K[1] * s)
    on_theta = -eps * on_x - eps / GRAVITY * (K[2] + K[3] * s)
    w, n = 2 * np.pi * hertz, 2 * np.pi * 12
    rigid = (on_x * (GRAVITY * s**2 - GRAVITY**2 / eps) + on_theta * GRAVITY / eps * s**2) / s**4
    loop = rigid + on_theta * -20 / (s**2 + 0.02 * w * s + w**2)
    notch = (s**2 + 0.02 * n * s + n**2) / (s**2 + n * s + n**2)
    lateral = control.feedback(loop * notch if notched else loop, sign=1).poles()
    others = [-1, -2, *([] if notched else notch.poles())]  # the height loop, and an idle notch

    analysis = erocket.analyze("flexible.py", notched=notched, bending_hz=hertz)
    assert_same_poles(analysis.poles, [*lateral, *others], 1e-6)
    assert analysis.stable == (lateral.real.max() < 0) == stable


def test_without_the_notch_the_gimbal_shakes_between_its_limits(page):
    shaking, cured = erocket.load("shaking"), erocket.load("flexible")
    last_second = shaking["t"] > 5
    gamma = shaking["gamma"][last_second]
    assert [gamma.min(), gamma.max()] == pytest.approx([-MAX_GIMBAL, MAX_GIMBAL])
    assert np.count_nonzero(np.diff(gamma > 0)) == pytest.approx(2 * 12, abs=1)
    assert abs(cured["gamma"][last_second]).max() < 0.01 * MAX_GIMBAL
    rigid = erocket.run("tracking_flat", climb_rate=0, time=6, noise=False, accuracy=False)
    assert abs(cured["x"] - rigid["x"]).max() < 0.02


def test_mpc_reaches_the_limits_of_its_actuators_and_keeps_them(page):
    run = erocket.load("mpc")
    changes = np.diff(run["gamma"], prepend=0)
    ticks = run["t"][changes != 0] / 0.05
    assert ticks == pytest.approx(ticks.round())
    assert abs(changes).max() / 0.05 == pytest.approx(MAX_RATE, rel=1e-5)
    assert abs(run["gamma"]).max() == pytest.approx(MAX_GIMBAL, rel=1e-5)
    assert [run["thrust"].min(), run["thrust"].max()] == pytest.approx([0, MAX_THRUST], abs=1e-3)


def test_mpc_sinks_too_far_with_a_wrong_mass(page):
    assert erocket.run("mpc.py", time=1.5, set={"rocket:mass": 2.2})["y"].min() < -0.1


def rates(state, command):
    """The rocket's equations for x, y, theta, vx, vy and omega."""
    theta, thrust, gamma = state[2], command[0], command[1]
    ax, ay = thrust / MASS * ca.sin(gamma - theta), thrust / MASS * ca.cos(gamma - theta) - GRAVITY
    return ca.vertcat(state[3:], ax, ay, ARM / INERTIA * thrust * ca.sin(gamma))


@functools.cache
def fastest_step(tilt=20, height=0.1, rate=None, steps=60):
    """The least settling time in open loop, with the length and the commands of each step.

    By multiple shooting: `steps` steps lead to the 2 % band, and half as many again bring the
    rocket to rest inside the band in 1.5 s.
    """
    problem, count = ca.Opti(), steps + steps // 2
    time, states, commands = (problem.variable(*n) for n in [(), (6, count + 1), (2, count)])
    lengths = ca.horzcat(ca.repmat(time / steps, 1, steps), ca.repmat(3 / steps, 1, steps // 2))
    state, command = ca.SX.sym("state", 6), ca.SX.sym("command", 2)
    step = ca.simpleRK(ca.Function("rates", [state, command], [rates(state, command)]), 1)
    problem.subject_to(states[:, 1:] == step(states[:, :-1], commands, lengths))
    problem.subject_to(states[:, 0] == 0)
    problem.subject_to(states[2:, -1] == 0)
    problem.subject_to(problem.bounded(0.5, time, 3))
    problem.subject_to(problem.bounded(0, commands[0, :], MAX_THRUST))
    limits = [(commands[1, :], MAX_GIMBAL), (states[0, steps:] - 2, 0.04)]
    limits += [(states[1, :], height), (states[2, :], np.radians(tilt))]
    if rate:
        limits.append((ca.diff(ca.horzcat(0, commands[1, :]), 1, 1) / lengths, rate))
    for signal, limit in limits:
        problem.subject_to(problem.bounded(-limit, signal, limit))
    problem.minimize(time)
    problem.set_initial(time, 1.5)
    problem.set_initial(commands[0, :], MASS * GRAVITY)
    problem.set_initial(states[0, :], np.minimum(np.arange(count + 1) * 2 / steps, 2))
    problem.solver("ipopt", {"expand": True, "print_time": False}, {"print_level": 0, "sb": "yes"})
    return tuple(map(problem.solve().value, (time, lengths, commands)))


@pytest.mark.parametrize(
    ("heading", "tilt", "height"),
    [("The limit", 20, 0.1), ("The limit, within MPC's own 19.5° and 0.095 m", 19.5, 0.095)],
)
def test_the_limits_are_those_of_the_open_loop_problem(heading, tilt, height):
    times = [fastest_step(tilt, height, rate)[0] for rate in (None, MAX_RATE)]
    assert times == [as_printed(figure) for figure in row(heading)]


def test_the_fastest_commands_fly_the_rocket_block_into_the_band():
    time, lengths, commands = fastest_step(20, 0.1, None)
    assert fastest_step(steps=120)[0] == pytest.approx(time, abs=0.002)

    rocket, path = erocket.blocks.Rocket(), [np.zeros(6)]
    for length, command in zip(lengths, commands.T, strict=True):
        slope = functools.partial(lambda t, x, u: rocket.deriv(t, u, x), u=command)
        path.append(solve_ivp(slope, (0, length), path[-1], rtol=1e-9, atol=1e-9).y[:, -1])
    x, _, y, _, theta, _ = np.transpose(path)
    assert abs(x[60:] - 2).max() < 0.0401
    assert x.max() > 2.039  # It uses all of the allowed overshoot.
    assert [abs(y).max(), np.degrees(abs(theta).max())] == pytest.approx([0.1, 20], rel=1e-3)


def test_how_near_mpc_comes_to_the_limit(page):
    runs = {name: erocket.load(name) for name in ("fast", "mpc", "fastest", "flat")}
    times = {name: run.metrics["settling_time"] for name, run in runs.items()}
    printed = [*row("MPC"), row("MPC, with cheap effort")[0]]
    assert [times["fast"], times["mpc"], times["fastest"]] == list(map(as_printed, printed))
    assert_meets_the_task(runs["fast"])
    assert_meets_the_task(runs["fastest"])

    limit = fastest_step(20, 0.1, None)[0]
    percentages = re.search(r"is\s(\d+)\s%\sabove.*? is\s(\d+)\s%", PAGE, re.DOTALL).groups()
    above = [100 * (times[name] / limit - 1) for name in ("fast", "flat")]
    assert above == list(map(as_printed, percentages))
