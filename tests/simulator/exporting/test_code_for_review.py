"""Exported C as a reviewer reads it, and the status that each of its calls returns."""

import ctypes
import re
import subprocess
from enum import IntEnum
from pathlib import Path

import numpy as np
import pytest
from helpers import wired

import erocket
from erocket import blocks
from erocket.blocks.common.digital import DigitalPart
from erocket.contracts import STATES, TIME_STAMP
from erocket.errors import UsageError
from erocket.exporting.c_body import Body
from erocket.exporting.c_expressions import extremes_for
from erocket.exporting.c_tables import Tables
from erocket.exporting.c_values import Sections, Store, Value
from erocket.tracing.symbols import Symbol, unknowns
from erocket.tracing.tape import Tape

pytestmark = [pytest.mark.needs("cc"), pytest.mark.usefixtures("here")]
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-O2"]


class Mode(IntEnum):
    WAIT = 0
    RUN = 1


class Supervisor(DigitalPart):
    """Waits, and then runs. */ #error ??/

        run = elapsed > 0.05 \\
    """

    feedthrough = False
    _start = np.zeros(2)
    layouts = {"out": [Mode], STATES: [Mode, "elapsed [s]"]}  # noqa: RUF012

    def output(self, t, u, x):
        return [x[0]]

    def next(self, t, u, x):
        if x[0] == Mode.WAIT and x[1] > 0.05:
            return np.array([Mode.RUN, 0.0])
        return np.array([x[0], x[1] + self.tick])


def export(chain, source=1.0):
    """The source and the header of a group with the blocks `chain(bd)` in a row."""

    @erocket.diagram(time=0.2, solver="rk4")
    def model(bd):
        last = bd.CONSTANT(source, name="u")
        with erocket.group(bd, "c", rate=100):
            for block in chain(bd):
                last = wired(bd, block, last)
        blocks.Log(y=last)

    erocket.export(model, "code", group="c")
    return Path("code/c.c").read_text(), Path("code/c.h").read_text()


def statuses(*changes):
    """The status of one call after each of these C statements."""
    calls = "".join(f'{change}; printf("%d ", c_step(&s, &p, &u, &y));\n' for change in changes)
    Path("main.c").write_text(
        '#include <math.h>\n#include <stdio.h>\n#include "code/c.h"\n'
        "c_state s; c_parameters p; c_inputs u; c_outputs y;\n"
        f"int main(void) {{ c_init(&s, &p);\n{calls} return 0; }}\n"
    )
    subprocess.run(["cc", *STRICT, "main.c", "code/c.c", "-lm", "-o", "main"], check=True)
    return list(map(int, subprocess.run(["./main"], capture_output=True).stdout.split()))


def test_a_pid_reads_as_its_equation():
    source, _ = export(lambda bd: [blocks.PID(2, 1, 0.1, 20, 100, -5, 5, bd=bd, name="pid")])
    assert re.search(r"Block pid \(PID, test_code_for_review\.py:\d+\): its output", source)
    assert "out = clip((P + I/s + D·N·s/(s + N)) · error, min, max)" in source
    assert "unclipped = s->pid[C_PID_INTEGRAL] + p->pid_P * u_2" in source
    assert str(Path(__file__).parent) not in source
    assert source.count("unclipped =") == 2  # for the output, and for the next state


def test_modes_are_an_enum_and_choices_are_ifs():
    source, header = export(lambda bd: [Supervisor(None, bd=bd, name="boss */ ??/")])
    assert "C_BOSS_RUN = 1," in header
    assert "C_BOSS_ELAPSED, /* elapsed [s] */" in header
    assert "if (s->boss[C_BOSS_MODE] == C_BOSS_WAIT) {" in source
    assert "s->boss[C_BOSS_MODE] = C_BOSS_RUN;" in source
    assert statuses("") == [0]  # so the name and the docstring stayed in their comments


def test_a_python_variable_hides_nothing_of_the_c():
    def rule(v):
        s = v + 1
        sin = np.sin(s)
        failed = real = sin * s
        double = np.sin(failed)
        return double * real

    source, _ = export(lambda bd: [bd.FUNCTION(rule, name="p")])
    assert "double_ = sin(failed_2)" in source
    assert statuses("") == [0]


def test_a_layout_of_the_wrong_length_is_refused():
    class Short(Supervisor):
        layouts = {STATES: [Mode]}  # noqa: RUF012

    with pytest.raises(UsageError, match="lists 1 elements, and the vector has 2"):
        export(lambda bd: [Short(None, bd=bd)])


def test_a_state_that_is_not_finite_fails_behind_a_limit():
    export(
        lambda bd: [
            bd.FUNCTION(lambda v: np.sqrt(v)),
            blocks.PID(P=0.1, I=0.1, rate=100, bd=bd),
            bd.FUNCTION(lambda v: max(-1.0, min(1.0, v))),
        ]
    )
    assert statuses("u.u = 1", "u.u = -1e-9", "u.u = 1", "") == [0, 1, 1, 1]


def test_a_nan_parameter_fails_and_an_infinite_limit_does_not():
    export(lambda bd: [blocks.PID(P=5, min=-1, max=1, rate=100, bd=bd, name="pid")])
    assert statuses("u.u = 1", "p.pid_max = NAN", "p.pid_max = INFINITY") == [0, 1, 0]


def test_a_stamp_in_the_future_fails_and_changes_nothing():
    class Age(DigitalPart):
        vector_inputs = ("input",)
        layouts = {"input": ["height [m]", TIME_STAMP]}  # noqa: RUF012

        def output(self, t, u, x):
            return [t - u[0][1]]

    _, header = export(lambda bd: [Age(None, bd=bd)], source=np.array([3.0, -1.0]))
    assert "C_U_STAMP, /* time stamp [s], from 0 at the first c_step */" in header
    stamps = (f"u.u[C_U_STAMP] = {stamp}" for stamp in (0, 100, 0.02, 0.01, 0.02, -1))
    assert statuses(*stamps) == [0, 1, 1, 0, 0, 0]


@pytest.mark.long
def test_random_programs_keep_their_bits():
    """States are swapped, selected and updated in place, which must never lose an old value."""
    random, size, functions, tapes = np.random.default_rng(0), 5, [], []
    for number in range(60):
        state = unknowns(size)
        pool, flags = [*state, 1.0, -0.5], []
        for _ in range(40):
            a, b = (pool[-1 - int(random.exponential(6)) % len(pool)] for _ in range(2))
            kind = random.choice(["add", "sub", "mul", "neg", "fmin", "lt", *["select"] * 5])
            if kind == "lt" or not flags:
                flags.append(Symbol("lt", (state[random.integers(size)], b)))
            elif kind == "select":
                pool.append(Symbol("select", (flags[-1 - random.integers(2) % len(flags)], a, b)))
            else:
                pool.append(Symbol(str(kind), (a,) if kind == "neg" else (a, b)))
        new = [random.choice([*state[:3], *pool[-8:], flags[-1]]) for _ in state]
        known = {v.serial: Value("read", text=f"s[{i}]") for i, v in enumerate(state)}
        sections = Sections([Store(f"s[{i}]", v) for i, v in enumerate(new)], 0.0, known, [], {})
        lines = Body(sections.values, lambda _: ["All."], Tables(repr), False).lines
        functions += [f"void f{number}(real *s) {{ (void)s;", *lines, "}"]
        tapes.append(Tape(state, new))
    code = "\n".join(functions)
    head = "#include <math.h>\n#include <stdbool.h>\ntypedef double real;\n" + extremes_for(code)
    Path("f.c").write_text(f"{head}{code}\n")
    subprocess.run(["cc", *STRICT[:-1], "-shared", "-fPIC", "f.c", "-o", "f.so"], check=True)
    library = ctypes.CDLL(str(Path("f.so").resolve()))
    for number, tape in enumerate(tapes):
        for state in random.normal(size=(8, size)):
            expected = tape(state.tolist())
            getattr(library, f"f{number}")(ctypes.c_void_p(state.ctypes.data))
            assert state.tolist() == expected, number
