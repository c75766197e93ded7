"""Tables, large products and delays in exported C: right, and little larger than their numbers."""

import subprocess
from pathlib import Path

import control
import numpy as np
import pytest
from helpers import wired

import erocket
from erocket import blocks
from erocket.exporting.export import export_with
from erocket.runs.options import Options
from erocket.wiring.files.loading import load_diagram

pytestmark = [pytest.mark.needs("cc"), pytest.mark.usefixtures("here")]
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Wdouble-promotion"]
X = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 2000)) / 1000 - 1
Y = np.cos(5 * X)


def exported(chain, rate=100, single=False, time=0.3, dt=1e-3):
    """The code of a group that holds `chain(bd, u)`, once it has repeated its flight."""

    @erocket.diagram(time=time, dt=dt, solver="rk4")
    def model(bd):
        u = bd.WAVEFORM("sine", freq=4, amplitude=1.3, name="u")
        with erocket.group(bd, "c", rate=rate):
            y = chain(bd, u)
        blocks.Log(y=y)

    group = "c" if rate else None
    result = export_with(load_diagram(model), Options(), group, single, Path("code"))
    assert result.check
    assert not [note for note in result.notes if "does not repeat" in note]
    return result.code


def flash_bytes():
    subprocess.run(["cc", *STRICT, "-Os", "-c", "code/c.c"], check=True)
    sizes = subprocess.run(["size", "c.o"], check=True, capture_output=True, text=True).stdout
    return int(sizes.splitlines()[1].split()[0])


def function(rule):
    return lambda bd, u: wired(bd, bd.FUNCTION(rule), u)


TABLES = {
    "Lookup": (4000, lambda bd, u: wired(bd, blocks.Lookup(X, Y, bd=bd), u)),
    "Lookup in 2-D": (
        40 * 50 + 90,
        lambda bd, u: wired(bd, blocks.Lookup([X[::50], X[::40]], Y.reshape(40, 50), bd=bd), u, -u),
    ),
    "INTERPOLATE": (6000, lambda bd, u: wired(bd, bd.INTERPOLATE(x=1.5 * X, y=Y), u)),
    "TimeTable": (4000, lambda bd, u: u * blocks.TimeTable(X, Y, bd=bd)),
    "interp": (4000, function(lambda u: np.interp(u, X, Y, left=7.0, right=-7.0))),
    "take": (4000, function(lambda u: np.take(Y, np.searchsorted(X[1:], u)))),
    "index": (4000, function(lambda u: Y[np.searchsorted(X[1:], u, side="right")])),
}


@pytest.mark.long
@pytest.mark.parametrize("kind", TABLES)
def test_a_table_costs_little_more_than_its_numbers(kind):
    numbers, chain = TABLES[kind]
    exported(chain, dt=0.01)
    assert flash_bytes() < 8 * numbers + 2500


@pytest.mark.parametrize("side", ["left", "right"])
def test_a_search_at_an_edge_or_at_a_repeated_edge_takes_numpys_side(side):
    edges = np.array([-1.0, -0.5, 0.0, 0.0, 0.5, 1.0, 1.0])

    def rule(u):
        at = np.round(4 * u) / 4
        return np.array([np.searchsorted(edges, at, side), np.interp(at, edges, np.arange(7.0))])

    exported(function(rule))
    assert f"search_{side}(" in Path("code/c.c").read_text()


@pytest.mark.parametrize(("dt", "single"), [(0.01, False), (0, False), (0, True)])
def test_a_large_system_is_its_matrices_and_a_few_loops(dt, single):
    random = np.random.default_rng(1)
    A, B, C = (random.normal(size=shape) / 20 for shape in [(60, 60), (60, 1), (1, 60)])
    system = control.ss(A, B, C, 0, dt=dt)
    exported(lambda bd, u: wired(bd, blocks.LinearSystem(system, bd=bd), u), single=single)
    assert Path("code/c.c").read_text().count(";") < 100  # a statement a state would make more
    assert flash_bytes() < (4 if single else 8) * A.size + 3500


def delayed(delay, lag_before=False, lag_after=False):
    def chain(bd, u):
        u = wired(bd, bd.LTI_SISO(1, [0.05, 1]), u) if lag_before else u
        y = wired(bd, blocks.TransportDelay(delay, initial=0.5, bd=bd, name="delay"), u)
        return wired(bd, bd.LTI_SISO(1, [0.05, 1]), y) if lag_after else y

    return chain


@pytest.mark.parametrize(
    ("chain", "shape"),
    [
        (delayed(1.0), (101, 1)),  # the samples that a 100 Hz computer sees, and the present one
        (delayed(0.003, lag_after=True), (2, 1)),
        (delayed(0.047, lag_after=True), (6, 1)),
        (delayed(0.0405), (6, 1)),
        (delayed(0.05, lag_before=True), (6, 1)),  # it moves at each step, but is read at ticks
        (delayed(0.041, lag_before=True), (6, 1)),
        (delayed(0.0395, lag_before=True), (5, 3)),
        (delayed(0.05, lag_before=True, lag_after=True), (50, 4)),  # every sample is needed
    ],
)
def test_a_delay_holds_only_the_samples_that_it_needs(chain, shape):
    code = exported(chain, time=1.2)
    assert dict(code.state.members)["delay"].shape == shape


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("length", [lambda u: 0.03 + 0.02 * u, lambda u: 0.02 + 0 * u])
def test_a_variable_delay_holds_the_samples_of_its_longest_delay(length, single):
    def chain(bd, u):
        return wired(bd, blocks.VariableDelay(0.06, bd=bd, name="delay"), u, length(u))

    assert dict(exported(chain, single=single).state.members)["delay"].shape == (8, 1)


def test_each_output_tells_which_inputs_of_the_same_call_reach_it():
    @erocket.diagram(time=0.1, solver="rk4")
    def model(bd):
        a, b = bd.CONSTANT(1.0, name="a"), bd.CONSTANT(2.0, name="b")
        with erocket.group(bd, "c", rate=100):
            late = wired(bd, blocks.Integrator(bd=bd, name="late"), a)
            mixed, both = late + b, a * b
        blocks.Log(late=late, mixed=mixed, both=both)

    code = export_with(load_diagram(model), Options(), "c", False, Path("code")).code
    assert code.algorithm.feedthrough() == [[], [1], [0, 1]]
