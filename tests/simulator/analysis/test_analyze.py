import json

import control
import numpy as np
import pytest
from helpers import SHIPPED, edited, write_diagram
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import erfinv

import erocket
from erocket import UsageError, analyze, diagram
from erocket.blocks import Log


@pytest.mark.parametrize(
    ("parameters", "pole"),
    [
        ({}, 0.0150 + 0.2199j),
        ({"x_d": 5000, "time": 900}, 0.0150 + 0.2199j),
        ({"k_x": 0.5}, 0.4914 + 1.2468j),
    ],
)
def test_the_papers_loop_is_unstable_at_its_equilibrium(parameters, pole):
    found = analyze("tracking_2d", **parameters)
    assert not found.stable
    assert found.poles[0] == pytest.approx(pole, abs=7e-5)
    assert {"rocket.x", "rocket.u"} <= set(found.modes[0].states)
    assert found.operating_point["rocket.x"] == pytest.approx(parameters.get("x_d", 2))
    assert found.drift == pytest.approx({"rocket.y": 2, "altitude_filter.y_hat": 2})


@pytest.mark.parametrize(
    "name",
    sorted(set(SHIPPED) - {"tracking_2d", "navigation", "landing", "landing_3d", "e_rocket"}),
)
def test_the_other_diagrams_are_stable(name):
    assert analyze(name).stable


def test_trim_is_found_from_deep_in_saturation():
    found = analyze("tracking_flat", x_d=-100, climb_rate=-15, set={"rocket:mass": 2.2})
    assert found.stable
    assert found.operating_point["rocket.y"] == pytest.approx(-900 - 0.981 / 2)


def test_the_obvious_cure_is_unstable():
    gains = {"k_x": 2, "k_v": 1, "set": {"guidance:k_c": 0}}
    assert analyze("tracking_backstepping", **gains).poles[0] == pytest.approx(
        0.304 + 2.462j, abs=7e-4
    )


def test_both_cuts_of_the_pitch_loop():
    at_error, at_gamma = (analyze("attitude_step", cut=cut) for cut in ("attitude.error", "gamma"))
    assert at_error.poles == pytest.approx(
        [-3.7528 + 2.3894j, -3.7528 - 2.3894j, -4.1795], abs=7e-5
    )
    for margin, value, frequency in (
        (at_error.margins.gain_up, 17.18, 7.153),
        (at_error.margins.phase, 69.1, 1.589),
        (at_gamma.margins.gain_down, -17.18, 2.661),
        (at_gamma.margins.phase, 68.8, 11.90),
    ):
        assert (margin.value, margin.frequency) == pytest.approx((value, frequency), rel=8e-4)
    assert (at_error.margins.gain_down, at_gamma.margins.gain_up) == (None, None)
    assert analyze("attitude_step", cut="rocket.gamma").margins == at_gamma.margins
    assert control.feedback(at_error.loop)(2j) == pytest.approx(
        at_error.system["theta", "theta_d"](2j)
    )


@pytest.mark.parametrize(("delay", "grows"), [(0.095, False), (0.107, True)])
def test_the_delay_margin_is_where_a_flight_turns_unstable(here, delay, grows):
    assert analyze("attitude_step", cut="gamma").margins.delay.value == pytest.approx(
        0.101, abs=5e-4
    )
    late = f"attitude.gamma >> blocks.TransportDelay({delay}, bd=bd, name='late') >> rocket.gamma"
    file = edited(
        "attitude_step",
        "bd.connect(attitude.gamma, rocket.gamma)",
        late,
    )
    assert (erocket.run(file, solver="rk4", time=30).metrics["settling_time"] == np.inf) == grows
    assert analyze(file).stable != grows


@settings(max_examples=15)
@given(st.lists(st.floats(0.3, 8), min_size=3, max_size=4), st.floats(1.2, 3))
def test_margins_match_python_control(corners, gain):
    numerator, denominator = gain * np.prod(corners), np.poly(np.negative(corners))

    @diagram
    def loop(bd):
        plant = bd.LTI_SISO(float(numerator), denominator, name="plant")
        (bd.STEP(on=1.0, off=0.0) - plant) >> plant >> Log("y", bd=bd)

    expected = control.tf(numerator, denominator)
    gain_margin, phase_margin, *_ = control.margin(expected)
    found = analyze(loop, cut="y")
    assert found.margins.gain_up.value == pytest.approx(20 * np.log10(gain_margin), abs=1e-3)
    assert found.margins.phase.value == pytest.approx(phase_margin, abs=1e-3)
    assert np.poly(found.poles) == pytest.approx(control.feedback(expected).den[0][0])


def test_noise_is_predicted_where_it_has_a_steady_value():
    noise = analyze("navigation").noise
    assert np.degrees(noise["theta_hat - theta"]) == pytest.approx(0.00181, abs=5e-6)
    assert (noise["y_hat - y"], noise["vy_hat - vy"]) == pytest.approx((0.0282, 0.0159), abs=5e-5)
    assert analyze("tracking_2d").noise["x"] is None


def test_predicted_noise_matches_a_long_flight():
    noise, run = (
        analyze("tracking_flat").noise,
        erocket.run("tracking_flat", time=4000, log_every=100),
    )
    for name in ("x", "theta", "gamma", "thrust", "vy_hat"):
        assert run[name][200:].std() == pytest.approx(noise[name], rel=0.08)


def test_controllability():
    (plant,) = analyze("tracking_2d").controllability
    assert (plant.states, plant.at_trim.linear, plant.at_trim.lie) == (6, 6, 6)
    assert (plant.at_zero_input.linear, plant.at_zero_input.lie) == (4, 6)


def test_a_plant_that_is_not_controllable_is_found_out(here):
    body = "bd.CONSTANT(1.0) >> bd.LTI_SS(-np.eye(2), np.ones(2), np.ones(2), name='rocket')"
    (plant,) = analyze(write_diagram(body)).controllability
    assert (plant.at_trim.linear, plant.at_trim.lie) == (1, 1)


def test_a_python_block_is_differenced_and_a_random_one_refused(here):
    body = "x = bd.INTEGRATOR(0.3)\nx >> bd.FUNCTION(lambda x: {}, name='f') >> x"
    found = analyze(write_diagram(body.format("0.5 - math.erf(x)"), top="import math"))
    assert found.poles == pytest.approx(
        [-2 / np.sqrt(np.pi) * np.exp(-(erfinv(0.5) ** 2))], abs=1e-8
    )
    assert "Finite differences" in found.notes[0]
    with pytest.raises(UsageError, match="'f' gives another answer"):
        analyze(write_diagram(body.format("np.random.normal() - x")))


@pytest.mark.parametrize(
    "body",
    [
        "bd.CONSTANT(1.0) >> bd.INTEGRATOR(name='x')",
        "x = bd.INTEGRATOR(name='x')\n(x**2 + 1) >> x",
        "bd.WAVEFORM('sine', 0.13) >> bd.LTI_SISO(1, [1, 1], name='x')",
    ],
)
def test_no_operating_point_is_said(cli, body):
    outcome = cli("analyze", write_diagram(body), "--json")
    assert outcome.status == 1
    assert "no operating point" in outcome.err
    assert json.loads(outcome.out)["stable"] is None


def test_refusals_name_their_reason(cli):
    assert "no state" in cli("analyze", write_diagram("bd.TIME() >> Log('y', bd=bd)")).err
    assert "Take one: rocket.theta" in cli("analyze", "attitude_step", "--cut", "rocket").err
    assert "Did you mean 'gamma'?" in cli("analyze", "attitude_step", "--cut", "gama").err
    assert "not in a feedback loop" in cli("analyze", "attitude_step", "--cut", "theta_d").err


def test_the_report(cli, here):
    text = cli("analyze", "attitude_step", "--cut", "gamma", "--out", "a").out
    assert "-17.18 dB at 2.661 rad/s: the gain may fall" in text
    assert {"bode.png", "nyquist.png", "analysis.json"} <= {p.name for p in (here / "a").iterdir()}
    assert "Unstable: the mode at +0.0150 ± 0.2199j" in cli("analyze", "tracking_2d").out
    document = json.loads(cli("analyze", "tracking_2d", "--json").out)
    assert (document["stable"], len(document["poles"])) == (False, 10)
    assert document["poles"][1] == pytest.approx([0.0150, -0.2199], abs=5e-5)


@pytest.mark.parametrize(
    ("plant", "gain_up", "gain_down", "phase"),
    [
        ("0.5, [1, 1]", None, None, None),
        ("2, [1, 0]", None, None, 90),
        ("-0.5, [1, 1]", 20 * np.log10(2), None, None),
        ("2, [1, -1]", None, -20 * np.log10(2), 60),
    ],
)
def test_first_order_loops_have_their_closed_form_margins(here, plant, gain_up, gain_down, phase):
    body = f"plant = bd.LTI_SISO({plant}, name='plant')\n(-plant) >> plant"
    margins = analyze(write_diagram(body), cut="plant").margins
    found = [m and m.value for m in (margins.gain_up, margins.gain_down, margins.phase)]
    assert found == pytest.approx([gain_up, gain_down, phase], abs=1e-4)
