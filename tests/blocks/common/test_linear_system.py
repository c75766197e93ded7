"""Every kind of system as a block, against python-control and SciPy."""

import control
import numpy as np
import pytest
from helpers import fly, random_system, wired
from scipy import signal

import erocket
from erocket.blocks import LinearSystem, Log


@pytest.mark.parametrize(
    "system",
    [
        control.tf([[[1], [2, 1]], [[1, 0], [0]]], [[[1, -1], [1, 3, 2]], [[1, 2], [1]]]),
        control.tf([[[1], [2]]], [[[1, 1, 0], [1, 1, 0]]]),
        control.zpk([-1], [-2 + 3j, -2 - 3j], 4),
        control.tf(3, 1),
        control.tf([1, 0.2], [1, -0.5], 0.05),
        random_system(np.random.default_rng(1), 3, inputs=2, outputs=3, dt=0.05),
    ],
)
def test_every_kind_of_system_has_its_step_response(system):
    def wire(bd):
        block = wired(bd, LinearSystem(system, bd=bd), *[bd.CONSTANT(1.0)] * system.ninputs)
        return {f"y{i}": block[i] for i in range(system.noutputs)}

    run = fly(wire)
    for i in range(system.noutputs):
        parts = (control.step_response(system[i, j], run["t"][::50]) for j in range(system.ninputs))
        np.testing.assert_allclose(run[f"y{i}"][::50], sum(p.outputs for p in parts), atol=1e-9)


def test_scipys_systems_are_taken_too():
    def wire(bd):
        systems = {
            "tf": signal.lti(1, [1, 1]),
            "zpk": signal.lti([], [-1], 1),
            "ss": signal.lti(-1, 1, 1, 0),
            "held": signal.lti(1, [1, 1]).to_discrete(0.5),
        }
        return {n: wired(bd, LinearSystem(s, bd=bd), bd.CONSTANT(1.0)) for n, s in systems.items()}

    run = fly(wire)
    assert [run[n][-1] for n in ("tf", "zpk", "ss", "held")] == pytest.approx([1 - np.exp(-1)] * 4)


def test_a_pole_that_two_inputs_share_is_one_state():
    shared = control.tf([[[1], [2]]], [[[1, -1], [1, -1]]])
    assert LinearSystem(shared).nstates == 1


@pytest.mark.parametrize(
    "zpk",
    [
        ([], [0.99] * 7, 0.01**7),
        signal.ellip(8, 1, 60, 0.01, output="zpk"),
        signal.butter(6, 0.002, "high", output="zpk"),
    ],
)
def test_zeros_and_poles_near_one_are_not_rounded_away(zpk):
    def wire(bd):
        return {"y": wired(bd, LinearSystem(signal.dlti(*zpk, dt=1e-3), bd=bd), bd.CONSTANT(50.0))}

    late = len(zpk[1]) - len(zpk[0])  # the delay in samples, which sosfilt leaves out
    expected = signal.sosfilt(signal.zpk2sos(*zpk), np.full(2001 - late, 50.0))
    np.testing.assert_allclose(fly(wire, time=2)["y"][late:], expected, atol=1e-7)


@pytest.mark.parametrize("lag", [600, 1e-3])
@pytest.mark.parametrize(
    "form", [control.tf, lambda gain, den: signal.lti([], np.roots(den), gain / den[0])]
)
def test_a_very_slow_or_fast_system_has_states_of_an_ordinary_size(lag, form):
    system = form(1, np.poly([-1 / lag] * 6) * lag**6)
    run = fly(
        lambda bd: {"y": wired(bd, LinearSystem(system, bd=bd), bd.CONSTANT(1e6))},
        40 * lag,
        lag / 10,
    )
    assert run["y"][-1] == pytest.approx(1e6)


DENSE = random_system(np.random.default_rng(1), 40, direct=False)


@erocket.diagram(time=1, dt=0.002, solver="rk4")
def dense_step(bd):
    Log(y=wired(bd, LinearSystem(DENSE, bd=bd, name="plant"), bd.STEP(T=0)))


def test_a_dense_system_flies_and_is_analysed_as_in_python_control():
    system, run = DENSE, erocket.run(dense_step)
    np.testing.assert_allclose(run["y"], control.step_response(system, run["t"]).y[0, 0], atol=1e-6)
    poles = erocket.analyze(dense_step).poles
    np.testing.assert_allclose(np.sort(poles.real), np.sort(system.poles().real), atol=1e-8)


@pytest.mark.needs("cc")
def test_a_dense_system_is_exported_as_loops(here):
    erocket.export(dense_step, "code")  # which builds the code, and holds it against a flight
    text = (here / "code/dense_step.c").read_text("utf-8")
    assert text.count("multiply(product") == 5  # one for each stage of rk4, and one for the output
