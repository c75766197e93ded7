"""Delays that are not a whole number of steps, and delays that vary."""

import math

import control
import numpy as np
import pytest
from helpers import fly, wired

import erocket
from erocket import UsageError
from erocket.blocks import LinearSystem, Switch, TransportDelay, VariableDelay, ZeroOrderHold


def fixed(bd, signal, delay, initial=0.0):
    return wired(bd, TransportDelay(delay, initial, bd=bd, name="link"), signal)


def varying(bd, signal, delay, initial=0.0, max_delay=1.0):
    delay = bd.CONSTANT(delay) if isinstance(delay, float) else delay
    return wired(bd, VariableDelay(max_delay, initial, bd=bd, name="link"), signal, delay)


@pytest.mark.parametrize("link", [fixed, varying])
@pytest.mark.parametrize("solver", ["euler", "rk4", "RK45"])
@pytest.mark.parametrize("delay", [1e-7, 0.0037, 0.0537])
def test_jumps_and_ramps_come_out_on_time(link, solver, delay):
    def wire(bd):
        held = wired(bd, ZeroOrderHold(10, bd=bd), bd.TIME() + 1.0)
        late = link(bd, wired(bd, bd.MUX(2), held, bd.TIME()), delay, [5, 6])
        return {"late": late, "area": wired(bd, bd.INTEGRATOR(x0=np.zeros(2)), late)}

    run = fly(wire, time=0.2, dt=0.01, solver=solver)
    then = run["t"] - delay
    exact = np.where(then < 0, [[5], [6]], [1 + np.floor(then * 10) / 10, then]).T
    assert np.c_[run["late[0]"], run["late[1]"]] == pytest.approx(exact, abs=1e-9)
    # Under RK45 only the error control finds the jump that leaves a variable delay.
    tolerance = 1e-4 if (link, solver) == (varying, "RK45") else 1e-9
    area = 5 * delay + 0.1 + 1.1 * (0.1 - delay)
    assert run["area[0]"][-1] == pytest.approx(area, abs=tolerance)


@pytest.mark.parametrize("link", [fixed, varying])
@pytest.mark.parametrize("delay", [0.004, 0.0199999, 0.02, 0.3712])
def test_a_delay_equation_has_its_closed_form(link, delay):
    def wire(bd):
        x = bd.INTEGRATOR(x0=1)
        bd.connect(-link(bd, x, delay, 1.0), x)
        return {"x": x}

    terms = range(min(int(0.6 / delay) + 2, 30))
    exact = sum((-1) ** k * (0.6 - (k - 1) * delay) ** k / math.factorial(k) for k in terms)
    run = fly(wire, time=0.6, dt=0.01, solver="rk4")
    assert run["x"][-1] == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize("solver", ["euler", "rk4", "RK45"])
def test_a_flag_stays_false_or_true(solver):
    def wire(bd):
        x = wired(bd, bd.INTEGRATOR(), bd.CONSTANT(1.0))
        flag = fixed(bd, wired(bd, bd.FUNCTION(lambda x: x > 0.043), x), 0.0237)
        stock = wired(bd, bd.SWITCH(), bd.CONSTANT(7.0), bd.CONSTANT(0.0), flag)
        return {
            "flag": flag,
            "stock": stock,
            "out": wired(bd, Switch(bd=bd), bd.CONSTANT(7.0), flag, x * 0.0),
        }

    run = fly(wire, time=0.1, dt=0.01, solver=solver)
    assert run["flag"].tolist() == [0] * 7 + [1] * 4
    assert run["out"].tolist() == run["stock"].tolist() == [0] * 7 + [7] * 4


@pytest.mark.parametrize("engine", ["compiled", "python"])
@pytest.mark.parametrize("solver", ["euler", "rk4"])
def test_compiled_steps_agree_with_steps_in_pieces(solver, engine):
    """A VariableDelay has every step taken in pieces, and a TransportDelay only a few."""

    def flown(link):
        def wire(bd):
            x = bd.INTEGRATOR()
            held = wired(bd, ZeroOrderHold(20, bd=bd), x)
            bd.connect(late := link(bd, bd.STEP(T=0.153) - held - x, 0.0737), x)
            return {"late": late}

        return fly(wire, time=0.5, dt=0.01, solver=solver, engine=engine)["late"]

    assert flown(fixed) == pytest.approx(flown(varying), abs=1e-9)


@pytest.mark.long
def test_a_study_flies_each_delay_as_a_single_run_does(tmp_path):
    @erocket.diagram(time=0.5, dt=0.01, solver="rk4")
    def late_step(bd, *, delay=0.1):
        area = wired(bd, bd.INTEGRATOR(), fixed(bd, bd.STEP(T=0), delay))
        erocket.blocks.Log(y=area, y_d=bd.CONSTANT(0.0))

    delays = [0.1, 0.1234, 0.1267, 0.2, 0.003, 0.0]
    study = erocket.sweep(late_step, vary={"delay": delays}, out=tmp_path / "study", jobs=1)
    singly = [erocket.run(late_step, set={"delay": delay}).metrics["rms_y"] for delay in delays]
    assert list(study.runs["rms_y"]) == singly and len(set(singly)) == len(delays)


def test_a_delay_below_one_step_cannot_be_exported(tmp_path):
    @erocket.diagram(time=0.05, dt=0.01)
    def late_time(bd):
        erocket.blocks.Log(y=fixed(bd, bd.TIME(), 0.004))

    with pytest.raises(UsageError, match=r"'link'.*below one step"):
        erocket.export(late_time, out=tmp_path)


def test_a_long_run_keeps_its_delay():
    def wire(bd):
        return {"late": fixed(bd, wired(bd, bd.INTEGRATOR(), bd.TIME()), 0.0123)}

    run = fly(wire, time=20, dt=0.001, solver="rk4")
    assert np.allclose(run["late"], np.maximum(run["t"] - 0.0123, 0) ** 2 / 2, 1e-10, 1e-12)


@pytest.mark.parametrize("last", [0.004, 0.014])
def test_whole_and_fractional_delays_add_up(last):
    def wire(bd):
        late = bd.STEP(T=0.02)
        for delay in (0.03, 0.0137, 0.02, last):
            late = wired(bd, TransportDelay(delay, bd=bd), late)
        return {"area": wired(bd, bd.INTEGRATOR(), late)}

    run = fly(wire, time=0.2, dt=0.01, solver="rk4", accuracy=True)
    assert (run["area"][-1], run.notes) == (pytest.approx(0.2 - 0.0837 - last), [])


@pytest.mark.parametrize("solver", ["rk4", "RK45"])
def test_a_variable_delay_reads_back_by_its_present_length_and_is_clipped(solver):
    def wire(bd):
        wave = wired(bd, bd.FUNCTION(lambda t: np.cos(t)), bd.TIME())
        return {"out": varying(bd, wave, 0.7 * bd.TIME() - 0.1, max_delay=0.2)}

    run = fly(wire, time=0.6, dt=0.01, solver=solver)
    exact = np.cos(run["t"] - np.clip(0.7 * run["t"] - 0.1, 0, 0.2))
    assert run["out"] == pytest.approx(exact, abs=1e-7)
    assert "clipped it" in "".join(run.notes)


def test_a_jump_leaves_a_growing_delay_on_time():
    def wire(bd):
        late = varying(bd, bd.STEP(T=0.1), 0.3 * bd.TIME())
        return {"area": wired(bd, bd.INTEGRATOR(), late)}

    assert fly(wire, time=0.2, dt=0.01, solver="rk4")["area"][-1] == pytest.approx(0.2 - 0.1 / 0.7)


def test_a_delay_cannot_set_its_own_length():
    def wire(bd):
        link = VariableDelay(bd=bd, name="link")
        return {"out": wired(bd, link, bd.TIME(), 0.5 * link)}

    with pytest.raises(UsageError, match="'link' sets the length of a variable delay"):
        fly(wire)


@pytest.mark.parametrize("link", [fixed, varying])
def test_the_phase_margin_loses_the_delay_times_the_crossover(link):
    @erocket.diagram(time=1, dt=0.01)
    def loop(bd):
        plant = LinearSystem(control.tf(2, [1, 0]), bd=bd)
        bd.connect(link(bd, wired(bd, bd.GAIN(-1, name="u"), plant), 0.1234), plant)
        erocket.blocks.Log(y=plant)

    margins = erocket.analyze(loop, cut="u").margins
    assert margins.phase.value == pytest.approx(90 - math.degrees(2 * 0.1234), abs=1e-4)


def test_a_vector_needs_an_initial_value_for_each_element():
    with pytest.raises(UsageError, match="an initial value for each"):
        fly(lambda bd: {"y": varying(bd, bd.CONSTANT(np.ones(2)), 0.1)})


def test_a_loop_that_only_a_delay_of_zero_breaks_is_noted():
    def wire(bd):
        gain = bd.GAIN(1.0)
        return {"y": wired(bd, gain, 1 - 2 * varying(bd, gain, 0.0))}

    assert "is algebraic, but for" in fly(wire, time=0.02, dt=0.01, solver="RK45").notes[0]


@erocket.diagram(time=0.2, dt=1e-3)
def length_from_a_tick(bd):
    now, length = bd.TIME(), bd.STEP(T=0.095, off=0.02, on=0.05)
    with erocket.group(bd, "computer", rate=100):
        link = erocket.blocks.VariableDelay(max_delay=0.1, bd=bd)
    bd.connect(now, link.input)
    bd.connect(length, link.delay)
    erocket.blocks.Log(y=link)


@pytest.mark.parametrize("solver", ["euler", "rk4", "RK45"])
def test_in_a_computer_a_new_length_acts_at_its_own_tick(solver):
    run = erocket.run(length_from_a_tick, solver=solver)
    ticks = np.arange(3, 20) / 100
    late = np.interp(ticks + 0.005, run["t"], run["y"])
    np.testing.assert_allclose(late, ticks - np.where(ticks < 0.095, 0.02, 0.05), atol=1e-12)


@pytest.mark.needs("cc")
@pytest.mark.filterwarnings("error::erocket.errors.FlightWarning")
def test_exported_code_takes_a_new_length_at_the_same_tick(here):
    erocket.export(length_from_a_tick, "code", group="computer")  # warns if the two differ
    rows = np.genfromtxt("code/computer_vectors.csv", delimiter=",", skip_header=1)
    assert rows[10, -1] == pytest.approx(0.05)
