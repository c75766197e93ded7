"""Every parameter that a header offers is right at every value, or the call gives status 1.

The code with its parameters set in C is held against code into which the same values were frozen,
as they are in a flight.
"""

import ctypes
import itertools
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from bdsim.block import ContinuousBlock, FunctionBlock
from open_inputs import VECTORS

import erocket
from erocket import blocks
from erocket.bdsim_internals import port_names
from erocket.blocks._base import BlockBase
from erocket.blocks._checks import finite
from erocket.contracts import Grouping, described
from erocket.errors import UsageError
from erocket.exporting.export import export_with
from erocket.exporting.vectors import Vectors
from erocket.runs.options import Options
from erocket.wiring.files.loading import load_diagram

pytestmark = [pytest.mark.needs("cc"), pytest.mark.filterwarnings("ignore")]
EXPORT = sys.modules[export_with.__module__]
PERIOD, CALLS, DRAWS = 0.01, 60, 3
FOLDERS = itertools.count()  # a process loads each path only once


class Flagged(BlockBase, FunctionBlock):
    """Works out a flag and a word as it starts, which exported code cannot do again."""

    nin = nout = 1

    def __init__(self, **blockargs):
        super().__init__(**blockargs)
        self.declare(finite, gain=2.0, knee=1.0)
        self.design()

    def design(self):
        self._is_on, self._law = self.gain != 0, "soft" if self.knee < 2.5 else "hard"

    def output(self, t, inputs, state):
        shaped = inputs[0] * self.knee if self._law == "soft" else inputs[0] ** 3
        return [self.gain * shaped if self._is_on else inputs[0]]


class Branching(FunctionBlock):
    """Branches on plain attributes in its equation."""

    nin = nout = 1

    def __init__(self, **blockargs):
        super().__init__(**blockargs)
        self.gain, self.offset, self.weights = 2.0, 0.0, np.array([1.0, 0.0])

    def output(self, t, inputs, state):
        u = inputs[0] + sum(weight**2 for weight in self.weights if weight)
        if self.offset:
            u = u / self.offset
        return [max(u, self.gain) if self.gain > 0 else (self.gain or 7.0) * u]


class Shrinking(BlockBase, ContinuousBlock):
    """Has a second state only while its `lead` is not zero."""

    _blockclass = "continuous"
    nin = nout = 1

    def __init__(self, **blockargs):
        super().__init__(nstates=2, **blockargs)
        self.declare(finite, lead=0.5)

    def getstate0(self):
        return np.zeros(2 if self.lead else 1)

    def output(self, t, inputs, state):
        return [state[0] + self.lead * state[-1]]

    def deriv(self, t, inputs, state):
        return inputs[0] - state


class Doubling(FunctionBlock):
    """Derives a private number from a plain attribute as it starts."""

    nin = nout = 1

    def __init__(self, **blockargs):
        super().__init__(**blockargs)
        self.gain = self._twice = 2.0

    def start(self, simstate):
        self._twice = 2 * self.gain

    def output(self, t, inputs, state):
        return [self.gain + self._twice * inputs[0]]


# These make the block under test last. Its open inputs are wired to constants.
VARIANTS = [
    "bd.GAIN(2)",
    "bd.CONSTANT(np.ones(2)) >> bd.GAIN(np.array([[1.0, 0.0], [0.0, 2.0]]), premul=True)",
    "bd.CONSTANT(1.0) >> bd.POW(2)",
    "bd.CONSTANT(1.0) >> bd.POW(-1.0)",
    "bd.CLIP(-1, 1)",
    "bd.DEADBAND(0.5)",
    "bd.CONSTANT(2.0) >> bd.GAIN(3.0); bd.SWITCH(threshold=0.5)",
    "bd.CONSTANT(2)",
    "bd.CONSTANT(np.array([1.0, 0.0]))",
    "bd.STEP(T=0.2, off=-1, on=2)",
    "bd.RAMP(T=0.1, off=1, slope=2)",
    "bd.WAVEFORM('sine', freq=2, phase=0.2)",
    "bd.WAVEFORM('square', freq=3.3, duty=0.37)",
    "bd.WAVEFORM('triangle', freq=2, min=0, max=3)",
    "bd.INTEGRATOR(gain=2.0)",
    "bd.INTEGRATOR(x0=0.02, min=-0.1, max=0.1)",
    "bd.LTI_SS(A=np.diag([-1.0, -2]), B=np.array([1.0, 0]), C=np.array([1.0, 1]))",
    "bd.LTI_SS(A=-np.eye(1), B=np.ones(1), C=np.ones(1), D=np.ones((1, 1)))",
    "bd.HYSTERESIS_S(bd.clock(0.02))",
    "bd.INTEGRATOR_S(bd.clock(0.02), gain=2.0, min=-0.1, max=0.1)",
    "bd.DERIV_S(bd.clock(0.02), gain=2.0)",
    "bd.LTI_SS_S(bd.clock(0.02), A=np.eye(2) / 2, B=np.array([1.0, 0]), C=np.array([1.0, 1]))",
    "bd.PID(P=2.0, I=1.0, D=0.1)",
    "bd.DERIV(alpha=0.1, gain=2.0)",
    "bd.PID_S(bd.clock(0.02), P=2.0, I=1.0, D=0.1)",
    "blocks.PID(1, 0, 0.1, rate=100, bd=bd)",
    "blocks.PID(0, 1, 0.1, N=20, min=-1, max=1, Kb=3, bd=bd)",
    "blocks.PID(1, 2, 0.1, N=150, min=-1, max=1, rate=100, b=0.5, c=0, bd=bd)",
    "blocks.PID(1, 2, 0.1, rate=100, max=1, anti_windup='clamping', reset='rising', bd=bd)",
    "blocks.PID(1, 2, 0.1, N=20, reset='level', tracking=True, bd=bd)",
    "blocks.Integrator([0.0, 0.01], min=[-0.1, 0], max=0.1, rate=100, bd=bd)",
    "blocks.SecondOrderIntegrator(min=-0.1, max=0.1, min_velocity=-1, max_velocity=1, bd=bd)",
    "blocks.Friction(0.5, 0.8, 0.1, bd=bd)",
    "blocks.Compare('>=', 0.2, bd=bd)",
    "blocks.Relay(0.5, -0.5, bd=bd)",
    "Branching(bd=bd)",
]
# The code of these may give status 1 for a value that a flight accepts.
CAUTIOUS = ["Flagged(bd=bd)", "Shrinking(bd=bd)", "Doubling(bd=bd)"]
# In a whole diagram, one block's parameters reach the others through their signals.
WHOLE = ["tracking_2d", "tracking_flat"]
# These blocks of the library cannot be exported, or have no ports.
LEFT_OUT = {"Gap", "Recording", "Log", "TimeScope", "PathScope", "Vehicle"}
LEFT_OUT |= {"CCode", "FMU"}


def diagram_of(case):
    """The case's block in a group "computer". A case is a block of the library, or code."""
    kind = getattr(blocks, case, None)
    text = textwrap.dedent(kind.__doc__.partition("\nExample:\n")[2]) if kind else case

    @erocket.diagram(time=2 * PERIOD, dt=PERIOD / 2, solver="rk4")
    def tried(bd):
        exec(text, globals() | {"bd": bd})
        shown = [block for block in bd.blocklist if isinstance(block, kind or object)][-1]
        wired = {(wire.end.block, wire.end.port) for wire in bd.wirelist}
        for block in list(bd.blocklist):
            for port in (port for port in range(block.nin) if (block, port) not in wired):
                label = (port_names(block)[0] or [""] * block.nin)[port]
                is_vector = label in (described(block, "vector_inputs") or ())
                bd.connect(bd.CONSTANT(VECTORS.get(label, 0.0) if is_vector else 0.0), block[port])
        groups = [each for each in bd.blocklist if isinstance(each, Grouping)]
        if around := [group for group in groups if shown in group.members]:
            around[0].name = "computer"
        else:
            with erocket.group(bd, "computer"):
                pass
            bd.blocklist[-1].members.append(shown)
        blocks.Log(**{f"y{port}": shown[port] for port in range(shown.nout)})

    return tried


class Compiled:
    """A case's code. If `values` are given, they are frozen into it, and it has no parameters."""

    def __init__(self, case, values=None):
        folder = Path(f"code_{next(FOLDERS)}").absolute()
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("CC", "none")
            patch.setattr(EXPORT, "record", lambda *_: Vectors([], *np.zeros((2, 0, 0)), []))
            if values is not None:
                patch.setattr(EXPORT, "parameters_of", lambda nodes: [])
            for each, value in (values or {}).items():
                if not is_declared(each):
                    give_attribute(patch, each, value)
            changes = {p.field.name: v for p, v in (values or {}).items() if is_declared(p)}
            options = Options(changes=changes)
            diagram, group = (
                (load_diagram(case), None) if case in WHOLE else (diagram_of(case), "computer")
            )
            self.code = export_with(diagram, options, group, False, folder).code
        name = self.code.name
        subprocess.run(["cc", "-shared", "-fPIC", f"{name}.c", "-lm"], cwd=folder, check=True)
        library = ctypes.CDLL(folder / "a.out")
        self.init, self.step = library[f"{name}_init"], library[f"{name}_step"]
        self.header = (folder / f"{name}.h").read_text("utf-8")
        offered = {field.name for _, field in self.code.parameters.members}
        self.offered = [p for p in self.code.algorithm.parameters if p.field.name in offered]
        self.start()

    def start(self):
        self.state = np.zeros(len(self.code.state.elements) + 100)
        self.numbers = np.zeros(len(self.code.parameters.elements) + 1)
        self.init(self.state.ctypes, self.numbers.ctypes)

    def set(self, values):
        self.numbers[:-1] = np.concatenate([values.get(p, p.values) for p in self.offered], None)

    def run(self, inputs):
        """The status and the outputs of each call."""
        rows = np.zeros((len(inputs), 1 + len(self.code.outputs.elements)))
        for row, u in zip(rows, inputs, strict=True):
            arrays = self.state, self.numbers, np.append(u, 0.0), row[1:]
            row[0] = self.step(*(array.ctypes for array in arrays))
        return rows


def is_declared(parameter):
    return parameter.attribute in parameter.block.parameters()


def give_attribute(patch, parameter, value):
    """Gives a value to an attribute that `--set` does not reach, such as a designed gain."""
    start = (kind := type(parameter.block)).start

    def start_with_value(block, simstate):
        if block.name == parameter.block.name:
            vars(block)[parameter.attribute] = np.array(value) if np.ndim(value) else value
        start(block, simstate)

    patch.setattr(kind, "start", start_with_value)


def is_refused(parameter, value):
    """Whether the parameter's own check refuses the value."""
    check = getattr(parameter.block._parameters.get(parameter.attribute), "validate", None)
    try:
        if check:
            check(value)
    except (ValueError, TypeError):
        return True
    return False


def drawn(random, parameter):
    """A value that the parameter's own check accepts: zero, the opposite sign or another size."""
    for _ in range(20):
        shape = parameter.values.shape
        size = np.where(parameter.values, parameter.values, 1.0) * random.lognormal(0, 0.7, shape)
        value = (size * random.choice([0, -1, 1], shape) + 0.0).tolist()
        if not is_refused(parameter, value):
            return value
    return parameter.values.tolist()


def inputs_for(code, random):
    """Noise about the signals' values in the diagram. A time stamp is the time of its call."""
    network, wires = code.algorithm.network, [wire for _, wire in code.algorithm.extent.inputs]
    usual = np.concatenate([(), *(network.wires[wire].sample for wire in wires)], None)
    inputs = usual + random.normal(size=(CALLS, len(usual)))
    inputs[:, getattr(code, "stamps", [])] = np.arange(CALLS)[:, None] * code.algorithm.period
    return inputs


def assert_same(ours, frozen, is_cautious, about):
    """The outputs agree up to the first call that fails, and that call fails in both.

    Returns how many calls were compared.
    """
    end = np.append(ours[:, 0] + frozen[:, 0], 1).nonzero()[0][0]
    np.testing.assert_allclose(ours[:end], frozen[:end], rtol=1e-7, atol=1e-9, err_msg=about)
    if end < len(ours):
        assert ours[end, 0] == 1 and (is_cautious or frozen[end, 0] == 1), about
    return end


@pytest.mark.parametrize(
    "case", [*sorted({*blocks.__all__} - LEFT_OUT), *VARIANTS, *CAUTIOUS, *WHOLE]
)
def test_values_set_in_c_give_what_a_new_export_gives(here, case):
    ours, random = Compiled(case), np.random.default_rng(list(case.encode()))
    if not ours.offered:
        assert case in blocks.__all__
        return
    inputs, half, compared = inputs_for(ours.code, random), CALLS // 2, 0
    if "POW" in case:
        inputs[:half] = abs(inputs[:half])  # a negative number has no fractional power
    assert ours.run(inputs[:1])[0, 0] == 0

    for parameter, value in itertools.product(ours.offered, (0.0, -1.0, 2.0)):
        # A gain that must be positive may be turned off, as a test below shows.
        may_be_zero = value == 0 and ">= 0" in parameter.field.about
        value = np.full(parameter.values.shape, value).tolist()
        if is_refused(parameter, value) and not may_be_zero:
            ours.start(), ours.set({parameter: value})
            assert ours.run(inputs[:1])[0, 0] == 1, f"{parameter.field.name} = {value}"

    for _ in range(10 * DRAWS):
        values = {parameter: drawn(random, parameter) for parameter in ours.offered}
        about = str({parameter.field.name: value for parameter, value in values.items()})
        ours.start(), ours.set(values)
        try:
            frozen = Compiled(case, values)
        except UsageError as refusal:
            assert ours.run(inputs)[:, 0].any(), f"{about}: {refusal}"
            continue
        # A zero may spare the new export a state, and a limit may move its initial state.
        has_same_state = ours.code.state.elements == frozen.code.state.elements
        if has_same_state:
            ours.state[:] = frozen.state
        compared += assert_same(ours.run(inputs), frozen.run(inputs), case in CAUTIOUS, about) > 0
        if has_same_state:
            ours.start(), ours.run(inputs[:half]), ours.set(values)
            frozen.state[:] = ours.state
            later = inputs[half:]
            assert_same(ours.run(later), frozen.run(later), case in CAUTIOUS, f"in flight, {about}")
        if compared == DRAWS:
            break
    assert compared or case == "Doubling(bd=bd)"  # its gain has just one right value


def named(code, **values):
    return {p: values[p.attribute] for p in code.offered if p.attribute in values}


@pytest.mark.parametrize("I", [0, 2])
def test_a_pid_follows_its_difference_equation_as_its_gains_change_in_flight(here, I):  # noqa: E741
    code = Compiled(f"blocks.PID(1, {I}, 0.1, N=50, rate=100, bd=bd)")
    assert [p.attribute for p in code.offered] == ["P", *["I"] * bool(I), "D", "N"]
    random, integral, filtered = np.random.default_rng(0), 0.0, 0.0
    for _ in range(100):
        gains = random.normal(size=3) * random.choice([0, 1], 3) * [1, bool(I), 1]
        (P, Ki, D), N = gains, random.uniform(1, 190)
        code.set(named(code, P=P, I=Ki, D=D, N=N))
        for error in random.normal(size=random.integers(1, 6)):
            derivative = N * (D * error - filtered)
            expected = P * error + integral + derivative * (D != 0)
            assert code.run([[error]] * 2)[0] == pytest.approx([0, expected])
            integral, filtered = integral + 0.01 * Ki * error, filtered + 0.01 * derivative


def test_a_gain_that_must_be_positive_may_be_turned_off_but_a_divisor_may_not(here):
    code = Compiled("blocks.BacksteppingGuidance(k_v=0.5, bd=bd)")
    inputs = [[0.0, 1.0, 0.4, 0.0, 0.0]]  # x_d, x, u, vy, theta
    code.set(named(code, k_x=0.0, k_c=0.0))
    assert code.run(inputs)[0] == pytest.approx([0, -np.arctan(-0.5 * 0.4 / 9.81)])
    for values in ({"k_x": -0.1}, {"reach": 0.0}, {"gravity": 0.0}):
        code.start(), code.set(named(code, **values))
        assert code.run(inputs)[0, 0] == 1


def test_a_derivative_term_that_was_off_comes_back_empty(here):
    code = Compiled("blocks.PID(1, 2, 0.1, N=50, rate=100, bd=bd)")
    code.set(named(code, D=0.0)), code.run(np.ones((1000, 1))), code.set({})
    assert code.run([[1.0]])[0] == pytest.approx([0, 1 + 5 * 2 + 0.1 * 50])


@pytest.mark.parametrize(
    ("case", "words", "good", "bad"),
    [
        ("blocks.PID(min=-1, max=1, bd=bd)", "< max", {"min": 5, "max": 6}, {"min": 1}),
        ("blocks.PID(min=-1, max=1, bd=bd)", "> min", {"max": np.inf}, {"max": -2}),
        ("blocks.Relay(1, 1, bd=bd)", "<= on_point", {"off_point": 1}, {"on_point": 0}),
        ("blocks.Friction(1, 2, bd=bd)", ">= coulomb", {"static": 1}, {"coulomb": 3}),
        ("blocks.Gimbal(bd=bd)", "> 0", {"lag": 1e-3}, {"lag": -0.05}),
        ("blocks.Backlash(bd=bd)", ">= 0", {"width": 0}, {"width": -1e-9}),
        ("Flagged(bd=bd)", "!= 0", {"gain": -1e-9}, {"gain": 0}),
        ("Flagged(bd=bd)", "< 2.5", {"knee": 2.4999}, {"knee": 2.5}),
        ("Shrinking(bd=bd)", "!= 0", {"lead": -1}, {"lead": 0}),
        ("Doubling(bd=bd)", ">= 2, and <= 2", {}, {"gain": 2.001}),
    ],
)  # fmt: skip
def test_the_header_gives_each_bound_and_the_code_checks_it(here, case, words, good, bad):
    code = Compiled(case)
    assert re.search(rf"Valid if .*{re.escape(words)}", code.header)
    for values, status in ((good, 0), (bad, 1)):
        code.start(), code.set(named(code, **values))
        assert code.run([[0.5]])[0, 0] == status


def test_a_bound_between_two_parameters_is_checked_once(here):
    diagram = diagram_of("blocks.PID(min=-1, max=1, bd=bd)")
    export_with(diagram, Options(), "computer", False, Path("code"))
    source = Path("code/computer.c").read_text()
    assert len(re.findall(r"failed \|= !\(p->\w+ [<>] p->\w+\);", source)) == 1
