"""Limits, switches and searches that are hard, and where a loop can be cut."""

import numpy as np
import pytest
from helpers import wired

import erocket
from erocket import analyze, diagram
from erocket.analysis.trim import NoOperatingPoint
from erocket.blocks import PID, Log, Quantizer, RateLimiter, Sequencer, WhiteNoise


def through(make, rate=None, goal=0.0, ramp=0.0):
    @diagram(time=5)
    def loop(bd):
        plant = bd.LTI_SISO(1, [1, 3, 2], name="plant")
        with erocket.group(bd, "computer", rate):
            block = make(bd)
        error = bd.CONSTANT(goal) + ramp * bd.TIME() - plant
        wired(bd, plant, wired(bd, block, 2 * error))
        bd.connect(plant, Log("y", bd=bd))

    return loop


@pytest.mark.parametrize("rate", [None, 20])
@pytest.mark.parametrize(
    "make",
    [
        lambda bd: bd.SIGN(name="it"),
        lambda bd: bd.CLIP(0, 10, name="it"),
        lambda bd: bd.FUNCTION(lambda e: np.sign(e) * np.sqrt(abs(e)), name="it"),
        lambda bd: bd.FUNCTION(lambda e: e if e > 0 else 1.1 * e, name="it"),
        lambda bd: PID(1, 1, min=0, bd=bd, name="it"),
        lambda bd: bd.INTEGRATOR(min=0, name="it"),
    ],
)
def test_a_kink_at_the_operating_point_is_named(make, rate):
    found = analyze(through(make, rate))
    assert not found.stable
    assert found.verdict.startswith("Undecided: 'it' has a switch")


@pytest.mark.parametrize(
    "function",
    [lambda e: e * abs(e), lambda e: np.clip(e, -1e-3, 1e-3), lambda e: np.tanh(1e3 * e) / 1e3],
)
def test_a_smooth_curve_or_a_limit_nearby_is_no_kink(function):
    assert analyze(through(lambda bd: bd.FUNCTION(function))).stable


@pytest.mark.parametrize("rate", [None, 20])
def test_a_rate_limit_counts_only_if_the_motion_reaches_it(rate):
    verdicts = [
        analyze(through(lambda bd: RateLimiter(0.5, bd=bd), rate, ramp=ramp)).verdict
        for ramp in (0.4, 0.6)
    ]
    assert [verdict.split(":")[0] for verdict in verdicts] == ["Stable", "Undecided"]


def test_a_quantizer_is_named():
    assert (
        "steps is taken to pass"
        in analyze(through(lambda bd: Quantizer(bd=bd, name="steps"))).notes[0]
    )


@pytest.mark.parametrize(("enabled", "integral"), [(1.0, 0.5), (0.0, 0.0)])
def test_an_integrators_limit_and_enable_are_honoured(enabled, integral):
    @diagram(time=30)
    def loop(bd):
        plant = bd.LTI_SISO(1, [1, 1], name="plant")
        error = bd.CONSTANT(1.0) - plant
        limited = bd.INTEGRATOR(min=-0.5, max=0.5, enable=True, name="I")
        bd.connect(2 * error + wired(bd, limited, error, bd.CONSTANT(enabled)), plant)

    found = analyze(loop)
    assert found.operating_point == pytest.approx({"plant": (2 + integral) / 3, "I": integral})
    assert found.poles == pytest.approx([-3])
    assert "I is on its limit or disabled" in found.notes[0]


@pytest.mark.parametrize("x_d", [2, -300])
@pytest.mark.parametrize("arm", [0.2, 0.1])
def test_the_trim_does_not_depend_on_where_the_reference_is(arm, x_d):
    short = {"rocket:arm": arm, "controller:arm": arm}
    here, there = (analyze("tracking_realistic", set=short, x_d=x) for x in (0, x_d))
    assert there.poles[0] == pytest.approx(here.poles[0], rel=1e-5)


def test_a_subsystem_is_cut_at_its_output():
    @diagram(time=5)
    def loop(bd):
        plant, pid = bd.LTI_SISO(1, [1, 1]), bd.PID(P=4, I=6, name="outer")
        bd.connect(wired(bd, pid, plant, bd.CONSTANT(1.0)), plant)

    assert analyze(loop, cut="outer").loop(2j) == pytest.approx((4 + 6 / 2j) / (2j + 1))


def unit_loop(controller, plant, goal=1.0):
    @diagram(time=5)
    def loop(bd):
        law, body = controller(bd), plant(bd)
        error = wired(bd, bd.SUM("+-", name="error"), bd.CONSTANT(goal), body)
        wired(bd, body, wired(bd, law, error))

    return loop


@pytest.mark.parametrize(("lag", "order"), [(100, 7), (300, 5), (1e4, 3), (1e-3, 8)])
def test_a_slow_or_fast_transfer_function_has_the_margins_of_its_scaled_self(lag, order):
    def margins(lag):
        den = np.poly([-1 / lag] * order) * lag**order
        loop = unit_loop(
            lambda bd: PID(0.5, 0.1 / lag, bd=bd, name="u"), lambda bd: bd.LTI_SISO(1, den)
        )
        found = analyze(loop, cut="u").margins
        return found.gain_up.value, found.phase.value, found.delay.value / lag

    assert margins(lag) == pytest.approx(margins(1.0))


def test_noise_through_a_very_slow_transfer_function():
    @diagram(time=5)
    def slow(bd):
        lags = bd.LTI_SISO(1, np.poly([-1e-3] * 5) * 1e15)
        bd.connect(wired(bd, lags, WhiteNoise(1.0, bd=bd)), Log("y", bd=bd))

    assert analyze(slow).noise["y"] ** 2 == pytest.approx(35 / 256 / 1000, rel=1e-5)


@pytest.mark.parametrize("rate", [None, 50])
def test_a_point_clear_of_the_limits_is_preferred_and_one_on_them_is_named(rate):
    def loop(pole, goal):
        return unit_loop(
            lambda bd: PID(3, 1, min=-2, max=2, rate=rate, bd=bd),
            lambda bd: bd.LTI_SISO(1, [1, -pole], name="plant"),
            goal,
        )

    clear, held = analyze(loop(1, 1.0)), analyze(loop(-1, 5.0))
    assert (clear.stable, clear.operating_point["plant"], clear.notes) == (
        True,
        pytest.approx(1),
        [],
    )
    assert held.operating_point["plant"] == pytest.approx(2)
    assert "A limit is active" in held.notes[0]


@pytest.mark.parametrize("power", [2, 3])
def test_a_multiple_root_is_marginal(power):
    loop = unit_loop(lambda bd: bd.FUNCTION(lambda e: e**power), lambda bd: bd.INTEGRATOR())
    assert analyze(loop).verdict.startswith("Marginal")


def test_an_input_without_a_name_is_cut_by_its_number():
    loop = unit_loop(lambda bd: bd.GAIN(2), lambda bd: bd.INTEGRATOR())
    assert analyze(loop, cut="error.in1").loop(1j) == pytest.approx(2 / 1j)


@pytest.mark.parametrize("name", ["landing", "landing_3d"])
def test_a_landing_is_refused_before_any_jacobian_is_made(name, monkeypatch):
    monkeypatch.setattr("erocket.analysis.continuous.Jacobian", None)
    with pytest.raises(NoOperatingPoint, match=r"'sequencer' .* 'ekf'.* --at T.* tracking_3d"):
        analyze(name)


def test_a_sequencer_alone_is_no_reason_to_refuse_a_trim():
    @diagram(time=30, dt=0.005)
    def waiting(bd):
        sequencer = Sequencer([(0, 0, 0), (5, 0, 5)], planar=True, rate=200, bd=bd)
        bd.connect(bd.CONSTANT(1.0), sequencer.contact)
        Log(y=wired(bd, bd.LTI_SISO(1, [1, 1], name="lag"), sequencer.y_d + bd.TIME()))

    assert analyze(waiting).drift["lag"] == pytest.approx(1)
