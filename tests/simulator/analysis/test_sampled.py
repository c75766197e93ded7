"""Loops with ticks and delays, against python-control, closed forms and flights."""

import control
import numpy as np
import pytest
from helpers import wired
from scipy.special import lambertw

import erocket
from erocket import analyze, diagram
from erocket.blocks import (
    GPS,
    PID,
    LinearSystem,
    Log,
    TransportDelay,
    UnitDelay,
    WhiteNoise,
    ZeroOrderHold,
)

T = 0.05


def loop_of(make, time=1, dt=0.005):
    """Unit feedback round the blocks of `make(bd)`. A gain and a delay follow the one named u."""

    @diagram(time=time, dt=dt, solver="rk4")
    def loop(bd, *, gain=1.0, delay=0.0):
        chain = make(bd)
        signal = bd.CONSTANT(1.0, name="goal") - chain[-1]
        for block in chain:
            signal = wired(bd, block, signal)
            if block.name == "u":
                signal = wired(bd, TransportDelay(delay, bd=bd), gain * signal)
        bd.connect(signal, Log("y", bd=bd))

    return loop


def random_design(seed):
    """A plant with an integrator, and a lead that leaves the loop stable."""
    random = np.random.default_rng(seed)
    corner, lag = random.uniform(1, 3), random.uniform(8, 20)
    plant = control.tf(corner * lag, np.poly([0, -corner, -lag]))
    lead = random.uniform(1, 3) * control.tf([1 / corner, 1], [random.uniform(0.03, 0.1), 1])
    return plant, control.c2d(lead, T, "tustin")


def same_poles(found, multipliers, period=T):
    expected = [z for z in multipliers if abs(z) > 1e-7]
    np.testing.assert_allclose(np.poly(np.exp(found.poles * period)), np.poly(expected), atol=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_one_rate_equals_python_control(seed):
    plant, lead = random_design(seed)
    loop = loop_of(lambda bd: [LinearSystem(lead, bd=bd, name="u"), LinearSystem(plant, bd=bd)])
    expected = control.c2d(control.ss(plant), T) * lead * control.tf(1, [1] + [0] * seed, T)
    gain, phase, *_ = control.margin(control.frd(expected, np.linspace(0.1, 60, 9000), smooth=True))
    for cut in ("u", "y"):
        found = analyze(loop, cut=cut, delay=seed * T)
        same_poles(found, control.feedback(expected).poles())
        assert found.loop(np.exp(0.3j)) == pytest.approx(expected(np.exp(0.3j)))
        assert found.margins.gain_up.value == pytest.approx(20 * np.log10(gain), abs=1e-5)
        assert found.margins.phase.value == pytest.approx(phase, abs=1e-5)
    assert found.system["y", "goal"](1j) == pytest.approx(control.feedback(expected)(1j))


@pytest.mark.parametrize("before_the_sampler", [False, True])
def test_a_delay_of_part_of_a_period_is_exact_on_either_side(before_the_sampler):
    def make(bd):
        parts = [ZeroOrderHold(1 / T, bd=bd), TransportDelay(0.3 * T, bd=bd)]
        return [*parts[:: -1 if before_the_sampler else 1], bd.INTEGRATOR(gain=20)]

    # x[k+1] = x[k] − 0.7·x[k] − 0.3·x[k−1]
    same_poles(analyze(loop_of(make)), np.roots([1, -0.3, 0.3]))


def one_rate(bd, plant, lead):
    return [LinearSystem(lead, bd=bd, name="u"), LinearSystem(plant, bd=bd)]


def two_rates(bd, plant, lead):
    fast = LinearSystem(control.tf([0.5, 0], [1, -0.5], 0.02), bd=bd, name="u")
    return [
        LinearSystem(lead, bd=bd),
        fast,
        TransportDelay(0.015, bd=bd),
        LinearSystem(plant, bd=bd),
    ]


def only_a_delay(bd, plant, lead):
    return [bd.GAIN(2, name="u"), TransportDelay(0.1, bd=bd), LinearSystem(plant, bd=bd)]


def sensor_alone(bd, plant, lead):
    return [GPS(0, rate=10, bd=bd), bd.GAIN(2, name="u"), LinearSystem(plant, bd=bd)]


def cascade(seed):
    """The cut is in a loop at 50 Hz, inside one at 20 Hz."""
    plant, lead = random_design(seed)

    @diagram(time=1, dt=0.005, solver="rk4")
    def loop(bd, *, gain=1.0, delay=0.0):
        motor, body = bd.LTI_SISO(600, [1, 30, 0]), LinearSystem(plant, bd=bd)
        outer = wired(bd, LinearSystem(lead, bd=bd), bd.CONSTANT(1.0) - body)
        inner = wired(bd, PID(0.7, rate=50, bd=bd, name="u"), outer - motor)
        wired(bd, body, wired(bd, motor, wired(bd, TransportDelay(delay, bd=bd), gain * inner)))
        bd.connect(body, Log("y", bd=bd))

    return loop


def grows_in_flight(loop, **changes):
    try:
        error = abs(erocket.run(loop, time=120, dt=1e-3, **changes)["y"] - 1)
    except erocket.Diverged:
        return True
    return error[-10000:].max() > max(error[50000:60000].max(), 1e-9)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", [one_rate, two_rates, only_a_delay, sensor_alone, cascade])
def test_a_loop_is_stable_just_inside_each_margin_and_not_outside(kind, seed):
    loop = cascade(seed) if kind is cascade else loop_of(lambda bd: kind(bd, *random_design(seed)))
    margins = analyze(loop, cut="u").margins
    limits = {"gain": 10 ** (margins.gain_up.value / 20), "delay": margins.delay.value}
    for name, limit in limits.items():
        assert [analyze(loop, **{name: limit * f}).stable for f in (0.999, 1.001)] == [True, False]
        near = (round(limit * factor, 3) for factor in (0.98, 1.02))
        assert [grows_in_flight(loop, **{name: value}) for value in near] == [False, True]


def test_the_measured_loop_tends_to_the_continuous_one():
    def make(bd):
        holds = ZeroOrderHold(400, bd=bd), ZeroOrderHold(1000, bd=bd, name="u")
        return [holds[0], bd.LTI_SISO(50, [1, 50]), holds[1], bd.LTI_SISO(4, [1, 2, 0])]

    found = analyze(loop_of(make), cut="u")
    omega = found.loop.omega[found.loop.omega < 20]
    expected = control.tf(200, np.poly([0, -2, -50]))(1j * omega) * np.exp(-1.75e-3j * omega)
    np.testing.assert_allclose(found.loop.frdata[0, 0, : len(omega)], expected, rtol=1e-3)
    assert found.margins.phase.frequency == pytest.approx(1.572, abs=2e-3)


@pytest.mark.parametrize("k", [0.2, 3.0, 400.0])
def test_an_integrator_with_a_delay_turns_unstable_at_pi_over_2k(k):
    loop = loop_of(lambda bd: [bd.GAIN(k, name="u"), bd.INTEGRATOR()])
    limit = np.pi / 2 / k
    assert analyze(loop, cut="u", delay=limit / 4).margins.delay.value == pytest.approx(
        0.75 * limit
    )
    for factor in (0.9999, 1.0001, 5):
        found = analyze(loop, delay=factor * limit)
        assert found.stable == (factor < 1)
        assert found.poles[0] == pytest.approx(lambertw(-k * factor * limit) / (factor * limit))


@pytest.mark.parametrize("gain", [0.9, 1.1])
def test_a_loop_through_a_delay_alone(gain):
    found = analyze(loop_of(lambda bd: [bd.GAIN(gain), TransportDelay(0.1, bd=bd)]))
    assert found.poles[0].real == pytest.approx(np.log(gain) / 0.1, rel=1e-4)
    assert found.stable == (gain < 1)


def test_a_dead_beat_loop_has_no_pole():
    found = analyze(loop_of(lambda bd: [ZeroOrderHold(10, bd=bd), bd.INTEGRATOR(gain=10)]))
    assert (found.stable, len(found.poles)) == (True, 0)


def test_a_loop_with_no_continuous_state():
    found = analyze(loop_of(lambda bd: [bd.GAIN(0.5, name="u"), UnitDelay(1 / T, bd=bd)]), cut="u")
    same_poles(found, [-0.5])
    assert (found.margins.gain_up.value, found.margins.gain_up.frequency) == pytest.approx(
        (20 * np.log10(2), np.pi / T)
    )


def test_stock_sampled_blocks_keep_bdsims_timing():
    def make(bd):  # the second hold sees the first as it was before the tick
        clock = bd.clock(T)
        return [bd.ZOH(clock), bd.ZOH(clock), bd.INTEGRATOR(gain=8)]

    same_poles(analyze(loop_of(make)), np.roots([1, -1, 0.4]))


def test_a_sensors_hold_counts_in_the_verdict_but_not_in_the_system():
    found = analyze(loop_of(lambda bd: [GPS(rate=2, bd=bd), bd.INTEGRATOR(gain=5)]), cut="y")
    same_poles(found, [-1.5], 0.5)
    assert not found.stable
    assert (found.system.poles(), found.loop.dt) == (pytest.approx([-5]), 0)


def test_a_fast_mode_keeps_its_frequency_behind_a_slow_sensor():
    def make(bd):
        return [GPS(rate=2, bd=bd), bd.LTI_SISO(0.01 * 900, [1, 0.6, 900])]

    assert analyze(loop_of(make)).modes[0].pole == pytest.approx(-0.3 + 30j, abs=0.03)


def test_noise_in_a_sampled_loop_matches_its_closed_form():
    a, sigma = 0.6, 2.0  # x[k+1] = (1 − a)·x[k] + a·noise, and a straight line between

    def make(bd):
        return [GPS(sigma**2, bd=bd), ZeroOrderHold(1 / T, bd=bd), bd.INTEGRATOR(gain=a / T)]

    at_ticks = a * sigma**2 / (2 - a)
    assert analyze(loop_of(make)).noise["y"] ** 2 == pytest.approx(at_ticks * (1 - a / 3))


def test_noises_whose_ticks_seldom_meet_add_their_variances():
    @diagram(time=1)
    def noisy(bd):
        first, second = (WhiteNoise(T, T, bd=bd) for T in (0.010007, 0.010009))
        bd.connect(first + second, bd.LTI_SISO(1, [1, 1]), Log("y", bd=bd))

    assert analyze(noisy).noise["y"] == pytest.approx(np.sqrt(2))


def test_the_digital_flights_noise_is_as_analysed():
    noise, run = (
        analyze("tracking_digital").noise,
        erocket.run("tracking_digital", time=2000, log_every=7),
    )
    for name in ("theta", "gamma", "thrust"):
        assert run[name][9000:].std() == pytest.approx(noise[name], rel=0.08)


def test_a_rate_that_is_too_low_is_the_designs_fault_and_not_the_steps():
    slow = {"computer:rate": 4}
    pole = analyze("tracking_digital", set=slow).poles[0]
    gamma = erocket.run("tracking_digital", set=slow, noise=False, x_d=1e-6, time=24)["gamma"]
    growth = np.log(gamma[20000:].std() / gamma[10000:14000].std()) / 10
    assert growth == pytest.approx(pole.real, rel=0.1)
    with pytest.raises(erocket.Diverged):
        erocket.run("tracking_digital", set=slow)


def test_a_loop_whose_gain_never_falls_off_has_no_margin_of_its_approximation():
    found = analyze(
        loop_of(lambda bd: [bd.GAIN(1.5, name="u"), TransportDelay(0.1, bd=bd)]), cut="u"
    )
    assert found.margins.phase is None
    assert found.margins.gain_down.value == pytest.approx(-20 * np.log10(1.5), abs=0.01)
    lead = loop_of(lambda bd: [bd.LTI_SISO([0.8, 1.6], [1, 3]), TransportDelay(0.5, bd=bd)])
    assert analyze(lead).stable


def test_sensors_whose_ticks_seldom_meet_keep_their_continuous_analysis():
    def make(bd):
        return [GPS(rate=100.07, bd=bd), GPS(rate=100.09, bd=bd), bd.INTEGRATOR(gain=5)]

    found = analyze(loop_of(make), cut="y")
    assert found.verdict.startswith("Undecided")
    assert (*found.system.poles(), found.margins.phase.value) == pytest.approx((-5, 90))
    with pytest.raises(erocket.UsageError, match="multiples of each other"):
        analyze(loop_of(lambda bd: [*make(bd), ZeroOrderHold(50, bd=bd)]))
