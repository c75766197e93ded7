"""Every block exports and repeats its flight, or is refused with its reason."""

import inspect
import re
import textwrap
from contextlib import ExitStack
from pathlib import Path

import bdsim.blocks
import control
import numpy as np
import pytest
from bdsim.block import Block, SinkBlock
from helpers import wired
from open_inputs import VECTORS

import erocket
from erocket import blocks
from erocket.bdsim_internals import port_names
from erocket.contracts import described
from erocket.errors import UsageError
from erocket.exporting.export import export_with
from erocket.runs.options import Options
from erocket.wiring.files.loading import load_diagram

# Each case makes a block, and lists its inputs: u and v are numbers that change sign, w is a vector
# and m a matrix. A block of erocket's that is not here is tested in the example of its docstring.
CASES = """
bd.ABS(), u
bd.ANOISE_S(clock, sigma=0.0), u
bd.CLIP(-0.3, 0.4), w
bd.COND(), m
bd.CONSTANT(2.0),
bd.DEADBAND(0.3), u
bd.DEMUX(2), w
bd.DERIV(alpha=0.1), u
bd.DERIV2(wn=20), u
bd.DERIV_S(clock), u
bd.DET(), m
bd.FLATTEN(), m
bd.FUNCTION(lambda a, b: a if a > b else a * b, nin=2), u, v
bd.GAIN(np.array([[1.0, 2], [3, 4]])), w
bd.HYSTERESIS_S(clock, switch_on=0.3, switch_off=-0.3), u
bd.INDEX([1]), w
bd.INTEGRATOR(), u
bd.INTEGRATOR_S(clock, min=-0.02, max=0.02), u
bd.INTERPOLATE(x=[-2, -0.5, 0, 0.4, 2], y=[1, 3, 2, 0, 5], kind="cubic"), u
bd.INTERPOLATE(x=[0, 0.1, 0.2, 0.3, 1], y=[1, 3, 2, 0, 5], time=True),
bd.INVERSE(), m
bd.GAIN(1.0), np.linalg.inv(m)
bd.LTI_SISO([1, 2], [1, 3, 5]), u
bd.LTI_SISO_S(clock, [1], [1, -0.5]), u
bd.LTI_SS(A=-np.eye(2), B=np.ones((2, 1)), C=np.ones((1, 2))), u
bd.LTI_SS_S(clock, A=np.eye(2) / 2, B=np.ones((2, 1)), C=np.ones((1, 2))), u
bd.MNOISE_S(clock, sigma=0.0), u
bd.MUX(2), u, v
bd.NORM(), w
bd.PID(P=1, I=2, D=0.1), u, v
bd.PID_S(clock, P=1, I=2, D=0.1), u, v
bd.PIECEWISE((0, 1), (0.1, 3), (0.2, -1)),
bd.POW(3), u
bd.PROD("*/"), u, v + 3
bd.RAMP(T=0.1),
bd.SIGN(), u
bd.SLICE1([1]), w
bd.SLICE2(rows=[1]), m
bd.SQRT(), u + 2
bd.STEP(T=0.1),
bd.SUM("+-"), u, v
bd.SWITCH(), u, v, u
bd.TIME(),
bd.TRANSPOSE(), m
bd.WAVEFORM("square", freq=5),
bd.WAVEFORM("triangle", freq=5),
bd.ZOH(clock), u
blocks.Backlash(0.4, bd=bd), u
blocks.Compare("<=", bd=bd), u, v
blocks.Derivative(0.02, bd=bd), u
blocks.Friction(0.3, 0.5, bd=bd), u
blocks.Integrator(bd=bd), u
blocks.Integrator(min=-0.02, max=0.03, bd=bd), u
blocks.Integrator(0.5, reset="rising", bd=bd), u, v
blocks.Integrator(reset="level", bd=bd), u, wired(bd, blocks.Compare(constant=0, bd=bd), v)
blocks.Integrator(reset="either", initial_input=True, bd=bd), u, v, u
blocks.Integrator(reset="falling", rate=50, bd=bd), u, v
blocks.LinearSystem(control.tf([1, 2], [1, 3]), bd=bd), u
blocks.LinearSystem(control.tf([2], [1]), bd=bd), u
blocks.Lookup([-1, 0, 0.2, 0.5, 0.6, 0.7], [1, 3, 2, 0, 5, 4], "periodic", bd=bd), w
blocks.Lookup([[-1, 0, 1], [0, 1]], np.arange(12.0).reshape(3, 2, 2), "linear", bd=bd), u, v
blocks.Memory(0.5, bd=bd), u
blocks.PID(1, 2, 0.1, N=20, reset="rising", bd=bd), u, v
blocks.Product("*/", "matrix", bd=bd), m, m
blocks.Quantizer(0.3, bd=bd), u
blocks.RandomNumber(mean=2.0, bd=bd),
blocks.RateLimiter(3.0, bd=bd), u
blocks.Relay(0.3, -0.3, bd=bd), u
blocks.SecondOrderIntegrator(bd=bd), u
blocks.SecondOrderIntegrator(max=0.001, rebound=True, bd=bd), u
blocks.SlewLimiter(3.0, 2.0, bd=bd), u
blocks.SlewLimiter(3.0, 2.0, rate=50, bd=bd), u
blocks.Switch(bd=bd), u, v, u
blocks.TimeTable([0.05, 0.1, 0.1, 0.2], [1, 3, 2, 0], before="zero", after="linear", bd=bd),
blocks.TimeTable([0, 0.05, 0.12], np.eye(3), between="hold", after="periodic", bd=bd),
blocks.TimeTable([0.1], [2.0], before="zero", bd=bd),
blocks.TransportDelay(0.03, [1, 2], bd=bd), w
blocks.UnitDelay(None if has_ticks else 100, 0.5, bd=bd), u
blocks.UnitDelay(50, 0.5, ticks=3, bd=bd), u
blocks.VariableDelay(0.1, [1, 2], bd=bd), w, 0.03 + 0.02 * wired(bd, bd.SIGN(), v)
blocks.WhiteNoise(bd=bd),
blocks.ZeroOrderHold(25, bd=bd), u
""".strip().splitlines()
# These give no signal of their own, or are no blocks, or have signals that are not numbers.
OTHERS = "Gap Log PathScope TimeScope Vehicle Dict Item InPort OutPort SubSystem State State_S"
OTHERS += " CCode FMU"  # their own tests show that they are refused
NAMED = {re.match(r"\w+\.(\w+)", case)[1] for case in CASES}
EXAMPLES = [name for name in blocks.__all__ if name not in {*NAMED, *OTHERS.split()}]
# Each setting lists the groups around the block, from the outside in. The group "c" is exported,
# or the whole diagram if there is none. A gate's signal is v.
RATE, ENABLE, TRIGGER = {"rate": 100}, {"enable": "v"}, {"trigger": "v", "edge": "either"}
SETTINGS = {
    "whole": {},
    "rate": {"c": RATE},
    "enabled": {"c": ENABLE | {"states": "reset"}},
    "enabled within a rate": {"c": RATE, "inner": ENABLE | {"outputs": "reset"}},
    "enabled within the whole": {"inner": ENABLE},
    "triggered": {"c": TRIGGER},
    "triggered within the whole": {"inner": TRIGGER},
}
REFUSED = {
    "Recording": "it plays a table",
    "bd.COND(), m": "cond of a signal cannot be compiled",
    "bd.INVERSE(), m": r"Write np\.linalg\.inv",
}
# These cannot be wired into such a group at all, so there is nothing to export.
UNFIT = {
    "enabled": r"TransportDelay|VariableDelay",
    "triggered": r"TransportDelay|VariableDelay|Derivative|Friction|Integrator|\[1, 3\]\)|PID|"
    r"Random|RateLimiter|Hold|Noise|UnitDelay\(50|SlewLimiter",
}
# A flight ends a step where these stick or rebound, and the code does not. With forces of about
# one, that puts the code off by less than a step's worth.
STOPS_WITHIN_A_STEP = "Friction|rebound"
STEP = 2.5e-3


def from_example(bd, name, signal):
    """The block in its docstring's example. The example's open inputs get a small moving signal."""
    kind = getattr(blocks, name)
    exec(textwrap.dedent(kind.__doc__.partition("Example:\n")[2]), globals() | {"bd": bd})
    taken = {(wire.end.block, wire.end.port) for wire in bd.wirelist}
    for block in list(bd.blocklist):
        for port, label in enumerate(port_names(block)[0]):
            if (block, port) not in taken:
                is_vector = label in (described(block, "vector_inputs") or ())
                bd.connect(bd.CONSTANT(VECTORS[label]) if is_vector else signal, block[port])
    return next(block for block in bd.blocklist if isinstance(block, kind))


def diagram_of(case, setting):
    @erocket.diagram(time=0.3, dt=STEP, solver="rk4")
    def model(bd):
        # The inputs change only at whole steps, where the code sees a change as a flight does.
        u, v = (
            wired(bd, blocks.ZeroOrderHold(50, bd=bd), bd.WAVEFORM("sine", freq=f, phase=0.1))
            for f in (4, 7)
        )
        w = wired(bd, bd.MUX(2), u, v)
        m = wired(bd, bd.FUNCTION(lambda a: np.array([[3.0, a], [1.0, 2.0]])), u)
        given = {"bd": bd, "u": u, "v": v, "w": w, "m": m, "small": 0.01 * u}
        given |= {"clock": bd.clock(0.02)} if "clock" in case else {}
        given["has_ticks"] = "rate" in setting or "triggered" in setting
        with ExitStack() as groups:
            for name, options in SETTINGS[setting].items():
                options = {key: v if value == "v" else value for key, value in options.items()}
                groups.enter_context(erocket.group(bd, name, **options))
            if case in EXAMPLES:
                block = from_example(bd, case, given["small"])
            else:
                block = wired(bd, *eval(case, globals() | given | {"control": control}))
        blocks.Log(**{f"out{port}": block[port] for port in range(block.nout)})

    return load_diagram(model)


def combinations():
    """Every case is tried alone and with a rate, and erocket's own also behind each gate."""
    for case in CASES + EXAMPLES:
        for setting in SETTINGS:
            unfit = UNFIT.get(setting.split()[0])
            if not unfit or (case.startswith("blocks") and not re.search(unfit, case)):
                yield case, setting


@pytest.mark.long
@pytest.mark.needs("cc")
@pytest.mark.filterwarnings("ignore::erocket.errors.FlightWarning")
@pytest.mark.parametrize(("case", "setting"), list(combinations()))
def test_it_repeats_its_flight_or_is_refused(here, case, setting):
    Path("flight.csv").write_text("t,gamma [deg],servo\n0,0,0\n1,2,2\n")
    diagram, group = diagram_of(case, setting), "c" if "c" in SETTINGS[setting] else None
    if case in REFUSED and (case, setting) != ("Recording", "rate"):  # a digital one compiles
        with pytest.raises(UsageError, match=REFUSED[case]):
            export_with(diagram, Options(), group, False, Path("code"))
        return
    result = export_with(diagram, Options(), group, False, Path("code"))
    error = float(re.search(r"at most (\S+)", result.check)[1])
    assert error < (STEP if re.search(STOPS_WITHIN_A_STEP, case) else 1e-9)
    assert any("does not repeat" in note for note in result.notes) == (error > 1e-9)


def test_no_stock_block_is_missing():
    kinds = [kind for kind in vars(bdsim.blocks).values() if inspect.isclass(kind)]
    names = {
        kind.__name__.upper()
        for kind in kinds
        if issubclass(kind, Block)
        and not issubclass(kind, SinkBlock)
        and re.fullmatch(r"bdsim\.blocks\.(?!spatial)\w+", kind.__module__)  # poses are objects
    }
    assert names - NAMED - set(OTHERS.upper().split()) == {"DINTEGRATOR"}  # INTEGRATOR_S's old name
