"""An FMU that erocket did not write, against python-control."""

import warnings

import control
import numpy as np
import pytest
from outside_code import fmu_file

import erocket
from erocket import Diverged, UsageError, blocks
from erocket.errors import FlightWarning

needs_cc = pytest.mark.needs("cc")
TIMES = np.arange(21) * 0.05


def motor(a=4.0, n=5):
    return control.c2d(control.ss([[0, 1], [0, -a]], [[0], [n]], [[1, 0]], 0), 0.05)


def loop(**options):
    """The FMU as the plant, under a proportional controller."""

    @erocket.diagram(time=1, dt=0.05)
    def servo(bd):
        plant = blocks.FMU("plant.fmu", 20, **{"feedthrough": False} | options, bd=bd, name="plant")
        parts, one = bd.DEMUX(2), bd.CONSTANT(1.0)
        bd.connect(plant.state, parts)
        bd.connect(3 * (one - parts[0]), plant.u)
        bd.connect(one, plant.on)
        blocks.Log(plant.steps, plant.moving, x=parts[0])

    return servo


@needs_cc
@pytest.mark.parametrize(("version", "solver"), [(2, "rk4"), (3, "rk4"), (2, "RK45")])
def test_a_plant_is_its_zero_order_hold_equivalent(version, solver, tmp_path):
    fmu_file(tmp_path, version)
    run = erocket.run(loop(parameters={"motor.a": 2}), solver=solver, set={"plant:n": "7"})
    expected = control.step_response(control.feedback(3 * motor(2, 7)), TIMES).outputs
    assert run["x"] == pytest.approx(expected, abs=1e-12)
    assert run["steps"].tolist() == list(range(21))
    assert run.accuracy is None
    assert run["moving"].tolist() == [0] + [1] * 20


@needs_cc
@pytest.mark.parametrize("feedthrough", [True, False])
def test_a_controller_acts_at_once_or_a_tick_late(feedthrough, tmp_path):
    fmu_file(tmp_path)

    @erocket.diagram(time=1, dt=0.005, solver="rk4")
    def controlled(bd):
        law = blocks.FMU("plant.fmu", 20, feedthrough=feedthrough, bd=bd, name="law")
        lag, one = bd.LTI_SISO(1, [1, 1]), bd.CONSTANT(1.0)
        bd.connect(one - lag, law.u)
        bd.connect(one, law.on)
        bd.connect(law.direct_term, lag)
        blocks.Log(y=lag)

    law = motor() + control.ss(control.tf(2, [1] if feedthrough else [1, 0], 0.05))
    closed = control.feedback(control.c2d(control.ss(-1, 1, 1, 0), 0.05) * law)
    run = erocket.run(controlled)
    assert run["y"][::10] == pytest.approx(control.step_response(closed, TIMES).outputs, abs=1e-9)
    assert "'law' is outside the model" in run.why_unchecked


@needs_cc
def test_a_direct_term_gets_a_note_until_the_timing_is_chosen(tmp_path):
    fmu_file(tmp_path)
    with pytest.warns(FlightWarning, match=r"'plant', direct\.term may depend .* one tick late"):
        erocket.run(loop(feedthrough=None))


@needs_cc
@pytest.mark.parametrize("version", [2, 3])
def test_a_failed_step_ends_the_flight_in_the_fmus_words(version, tmp_path):
    fmu_file(tmp_path, version)
    with pytest.raises(Diverged, match=r"step from 0\.3 s to 0\.35 s.*It said: too hot$") as caught:
        erocket.run(loop(), set={"plant:fails_at": 0.32})
    assert caught.value.result["t"][-1] == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("made", "message"),
    [
        ({"binary": "sources/motor.c"}, "only sources, and no binary for this machine"),
        ({"binary": "binaries/win32/motor.dll"}, "binaries for win32, but none for this machine"),
        ({"binary": None, "interface": "ModelExchange"}, "for model exchange only"),
    ],
)
def test_an_fmu_that_cannot_fly_says_why(made, message, tmp_path):
    fmu_file(tmp_path, **made)
    with pytest.raises(UsageError, match=message):
        erocket.run(loop())


def test_mistakes_are_named_before_any_code_is_loaded(tmp_path):
    fmu_file(tmp_path, binary=None)
    for call, message in (
        (lambda: erocket.run(loop(), set={"plant:n": 1.5}), "plant:n must be a whole number"),
        (lambda: erocket.run(loop(parameters={"motor.b": 1})), "Did you mean 'motor_a'"),
        (lambda: erocket.run(loop(feedthrough=True)), "algebraic loop"),
        (lambda: erocket.analyze(loop()), "Cannot linearise 'plant'"),
    ):
        with pytest.raises(UsageError, match=message):
            call()
    (tmp_path / "plant.fmu").write_text("no archive")
    with pytest.raises(UsageError, match="cannot be read as an FMU"):
        erocket.run(loop())


@needs_cc
def test_each_of_two_fmus_keeps_its_own_words(tmp_path):
    fmu_file(tmp_path)

    @erocket.diagram(time=1, dt=0.05)
    def pair(bd):
        for name in "ab":
            plant = blocks.FMU("plant.fmu", 20, feedthrough=False, bd=bd, name=name)
            bd.connect(bd.CONSTANT(1.0), plant.u, plant.on)
            blocks.Log(**{name: plant.steps})

    for name in "ab":
        with pytest.raises(Diverged, match=rf"block '{name}' .*It said: too hot$"):
            erocket.run(pair, set={f"{name}:fails_at": 0.32})


@needs_cc
def test_a_request_to_end_is_no_failed_step_and_names_its_variables(tmp_path):
    fmu_file(tmp_path)
    with pytest.raises(Diverged, match=r"asked to end .* 0\.32 s\. It said: n is 0 in motor #1$"):
        erocket.run(loop(), set={"plant:fails_at": 0.32, "plant:n": 0})


@needs_cc
def test_a_direct_term_that_is_late_in_spite_of_feedthrough_gets_a_note(tmp_path):
    fmu_file(tmp_path)

    @erocket.diagram(time=0.2, dt=0.05)
    def stepped(bd):
        law = blocks.FMU("plant.fmu", 20, feedthrough=True, bd=bd, name="law")
        bd.connect(bd.STEP(T=0.1), law.u)
        bd.connect(bd.CONSTANT(0.0), law.on)
        blocks.Log(y=law.direct_term)

    with warnings.catch_warnings(action="error", category=FlightWarning):
        assert erocket.run(stepped)["y"].tolist() == [0, 0, 2, 2, 2]
    with pytest.warns(FlightWarning, match="one tick late, in spite of feedthrough=True"):
        assert erocket.run(stepped, set={"law:n": 1})["y"].tolist() == [0, 0, 0, 2, 2]


@needs_cc
def test_a_step_that_does_not_fit_the_fmus_own_gets_a_note(tmp_path):
    fmu_file(tmp_path, 3, interface='CoSimulation fixedInternalStepSize="0.02"')
    with pytest.warns(FlightWarning, match=r"0\.05 s, is no multiple of the FMU's own step, 0\.02"):
        erocket.run(loop())


@needs_cc
def test_an_exported_computer_flies_back_on_time_or_gets_a_note():
    @erocket.diagram(time=0.3, dt=0.05)
    def computer(bd):
        u = bd.TIME(name="u")
        with erocket.group(bd, "c", rate=10):
            gain = bd.GAIN(2.0, name="y")
        bd.connect(u, gain)
        blocks.Log(y=gain)

    @erocket.diagram(time=0.3, dt=0.05)
    def back(bd):
        law = blocks.FMU("c.fmu", 10, feedthrough=True, bd=bd, name="law")
        bd.connect(bd.TIME(), law.u)
        blocks.Log(y=law.y)

    erocket.export(computer, "c.fmu", group="c")
    for rate in (10, 20):
        with warnings.catch_warnings(action="error", category=FlightWarning):
            run = erocket.run(back, set={"law:rate": rate})
        assert run["y"] == pytest.approx([0, 0, 0.2, 0.2, 0.4, 0.4, 0.6])
    with pytest.warns(FlightWarning, match=r"0\.2 s, does not divide the FMU's period, 0\.1 s"):
        erocket.run(back, set={"law:rate": 5})
