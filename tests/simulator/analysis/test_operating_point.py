"""Limits, switches and searches that are hard, and where a loop can be cut."""

import numpy as np
import pytest
from helpers import wired

import erocket
from erocket import analyze, diagram
from erocket.blocks import PID, Log, Quantizer, RateLimiter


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
