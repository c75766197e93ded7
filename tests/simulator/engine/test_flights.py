import math
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from bdsim.block import SampledBlock
from helpers import simulate

import erocket
from erocket.blocks import PID, Log, TransportDelay
from erocket.engine import machine
from erocket.runs.flight import fly_verified
from erocket.runs.options import Options

pytestmark = pytest.mark.filterwarnings("ignore::erocket.errors.FlightWarning")


def flown(diagram="tracking_2d", time=3, **options):
    return np.array(list(erocket.run(diagram, time=time, **options).values()))


@pytest.mark.parametrize(
    "diagram",
    [
        "tracking_realistic",
        "tracking_digital",
        "landing",
        pytest.param("landing_3d", marks=pytest.mark.long),
    ],
)
def test_optimised_code_gives_the_same_bytes(diagram):
    with machine.many_flights():
        optimised = flown(diagram, time=30)
    assert optimised.tobytes() == flown(diagram, time=30).tobytes()


def test_numpys_functions_and_a_delay_agree_with_python():
    unary = [np.tan, np.arcsin, np.arccos, np.sinh, np.cosh, np.arcsinh, np.arctanh, np.expm1]
    unary += [np.log1p, np.floor, np.ceil, np.rint, np.sign, np.cbrt, np.log2, np.logical_not]

    def many(a):
        pairs = [a % 0.3, np.hypot(a, 2), np.copysign(2, a), 2**a, np.arccosh(a + 1), a <= 0.5]
        return 1.0 * np.array([*(f(a) for f in unary), *pairs, (a == 0.5) | (a > 0.7)])

    def wire(bd):
        late = bd.WAVEFORM("sine", min=0.1, max=0.9) >> TransportDelay(0.03, 0.5, bd=bd)
        return late >> bd.FUNCTION(many)

    fast, slow = (simulate(wire, T=2, engine=engine).y for engine in ("compiled", "python"))
    np.testing.assert_allclose(fast, slow, atol=1e-12)


class Costly(SampledBlock):
    """Too large to be written into every step, and it may raise."""

    nin = nout = 1

    def output(self, t, u, x):
        return [x[:2]]

    def next(self, t, u, x):
        return np.linalg.solve(np.eye(8) * 9 + np.outer(x, x), np.sin(x + u[0]) + np.arange(8))


def test_a_costly_tick_is_the_same_in_every_engine():
    def wire(bd):
        lag = bd.TIME() >> bd.LTI_SISO(1, [1, 1])
        block = lag >> Costly(bd.clock(0.07, offset=0.01), ndstates=8, bd=bd)
        return block >> bd.INTEGRATOR([0, 0])

    fast, slow = (simulate(wire, T=5, engine=engine).y for engine in ("compiled", "python"))
    np.testing.assert_allclose(fast, slow, atol=1e-12)


def test_other_parameters_need_no_new_code():
    flown(k_x=0.013, x_d=2.5, time=1, accuracy=False)
    before = machine.compiled.cache_info().misses
    for k_x, x_d in ((0.017, 2.0), (0.5, 1.0)):
        fast = flown(k_x=k_x, x_d=x_d, time=0.1, accuracy=False)
        assert machine.compiled.cache_info().misses == before
    np.testing.assert_allclose(fast, flown(k_x=k_x, x_d=x_d, time=0.1, engine="python"), atol=1e-12)


@pytest.mark.parametrize("solver", ["rk4", "RK45"])
def test_without_machine_code_it_flies_in_python_and_says_so(monkeypatch, solver):
    options = {"time": 0.1, "solver": solver, "noise": False}
    usual = erocket.run("tracking_digital", **options)
    monkeypatch.setattr(machine, "why_unavailable", lambda: "OSError: not allowed")
    monkeypatch.setattr(machine, "compiled", None)
    run = erocket.run("tracking_digital", **options)
    assert run.engine == "python"
    assert sum("Machine code cannot be run" in note for note in run.notes) == 1
    np.testing.assert_allclose(list(run.values()), list(usual.values()), atol=1e-9)
    with pytest.raises(erocket.UsageError, match="not allowed"):
        erocket.run("tracking_digital", engine="compiled", **options)


@pytest.mark.parametrize("has_llvm", [True, False])
@pytest.mark.long
def test_no_program_cache_or_setting_is_needed(here, has_llvm):
    hiding = "" if has_llvm else "import sys; sys.modules['llvmlite'] = None; "
    script = hiding + "import erocket; print(erocket.run('attitude_step', time=0.1).engine)"
    settings = {"PATH": "", "CC": "none", "EROCKET_NATIVE": "0", "EROCKET_CACHE": "cache"}
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | settings, capture_output=True, text=True
    )
    assert done.stdout.strip() == ("compiled" if has_llvm else "python"), done.stderr
    assert ("pip install llvmlite" in done.stderr) != has_llvm
    assert not list(here.iterdir())


@pytest.mark.parametrize("what", ["nothing", "state", "digital state", "signal"])
def test_a_flight_that_stores_no_states_ends_the_same_way(what):
    @erocket.diagram(time=30, limit=1e3)
    def ramps(bd):
        def slope(name):
            return bd.CONSTANT(-51.0 if what == name else 1.0)

        hidden = slope("state") >> bd.INTEGRATOR()
        bd.CONSTANT(np.zeros(100)) >> bd.INTEGRATOR(np.zeros(100)) >> bd.NULL()  # a large state
        counted = slope("digital state") >> PID(
            0, 1, rate=20, min=-1, max=1, anti_windup="none", bd=bd
        )
        Log(y=bd.TIME() * slope("signal"), clipped=hidden >> bd.CLIP(-1, 1), counted=counted)

    settings = Options().settings(ramps)
    usual, lean = (
        fly_verified(ramps, Options(), replace(settings, verify=verify))[0]
        for verify in (True, False)
    )
    assert (usual.divergence is None) == (what == "nothing")
    assert str(lean.divergence) == str(usual.divergence)
    np.testing.assert_array_equal(list(lean.signals.values()), list(usual.signals.values()))


def test_a_block_that_fails_late_is_found_in_a_flight_that_stores_no_states():
    @erocket.diagram(time=30)
    def root(bd):
        bd.CONSTANT(np.zeros(100)) >> bd.INTEGRATOR(np.zeros(100)) >> bd.NULL()  # a large state
        left = bd.CONSTANT(-1.0) >> bd.INTEGRATOR(20.0005)
        Log(y=left >> bd.FUNCTION(lambda x: min(math.sqrt(x), 1.0)))

    with pytest.raises(erocket.UsageError, match=r"failed at t = 20\.001 s"):
        fly_verified(root, Options(), replace(Options().settings(root), verify=False))
