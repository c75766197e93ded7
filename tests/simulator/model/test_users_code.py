import itertools
import math
import random
from collections import deque, namedtuple
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from bdsim.block import ContinuousBlock, FunctionBlock
from helpers import compiled, simulate

from erocket import UsageError
from erocket.blocks import PitchRocket

# bdsim evaluates each diagram once as it compiles, outside the engine.
pytestmark = pytest.mark.filterwarnings("ignore:invalid value encountered in sqrt")

TABLE = np.array([[1.0, 2.0], [3.0, 5.0]])
Gains = namedtuple("Gains", "p d")


@dataclass
class Spring:
    k: float = 3.0

    @property
    def half(self):
        return self.k / 2

    def __call__(self, v):
        return -self.half * v


def filled(v):
    result = np.zeros(3)
    result[0] = v[1]
    result[1:] += v
    return result


def through_a_view(v):
    doubled = 2 * TABLE
    np.ravel(doubled)[0] = 7.0
    return doubled @ v


def imported_inside(v):
    from numpy import tanh

    return tanh(v)


def rotated(v):
    c, s = np.cos(v[0]), np.sin(v[0])
    return np.array([[c, -s], [s, c]], dtype=float) @ v


PLAIN_NUMPY = [
    filled,
    through_a_view,
    rotated,
    imported_inside,
    Spring(),
    partial(lambda gains, v: gains.p * v[0] + gains.d * v[1], Gains(2, 3)),
    lambda v: np.clip(np.array([v[0], 1.0, -v[1]]), -0.5, 0.5),
    lambda v: np.where((v > 0) & ~(v > 1), np.sqrt(v), -v),
    lambda v: np.linalg.solve(TABLE, v) + np.linalg.norm(v) + TABLE.dot(v),
    lambda v: np.r_[v.sum(), v.max(), np.mean(v), np.min(v), np.prod(v), np.cumsum(v)],
    lambda v: np.hstack([v % 0.7, v // 0.3, np.round(v, 1), np.trunc(v), np.sign(v)]),
    lambda v: np.interp(v[0], [-1, 0, 1], [3, 0, 1]) + np.polyval([1, 2, 3], v[1]),
    lambda v: np.arctan2(*v) + np.hypot(*v) + math.sqrt(2) * np.deg2rad(v[0]) + np.exp(v[1]),
    lambda v: np.cross([*v, 0.0], [1, 2, 3]) + np.ones_like(v)[0] + abs(v[0]) ** 1.5,
    lambda v: np.select([v < -1, v < 1], [v, 2 * v], 7.0) * (v[0] > 0) + np.any(v > 1),
    lambda v: math.sin(v[0]) + max(float(v[1]), 0) if v[1] < 1.99 else 0.0,
    lambda v: sum(k * np.asarray(v, dtype=float)[k % 2] for k in range(3)),
]


def through(function, **options):
    def wire(bd):
        waves = [bd.WAVEFORM("sine", f, phase=0.13, amplitude=2) for f in (0.31, 0.57)]
        block = bd.MUX(2, inputs=waves) >> bd.FUNCTION(function, name="mine", **options)
        return [block, block >> bd.FUNCTION(lambda v: np.sum(v)) >> bd.LTI_SISO(1, [1, 1])]

    return wire


@pytest.mark.parametrize("function", PLAIN_NUMPY)
def test_plain_numpy_compiles_to_the_same_function(function):
    ours, python = (simulate(through(function), T=4, engine=e).y for e in ("compiled", "python"))
    np.testing.assert_allclose(ours, python, atol=1e-12)


class Damped(PitchRocket):
    friction = 0.5

    def deriv(self, t, u, x):
        slope = super().deriv(t, u, x)
        slope[1] -= self.friction * x[1]
        return slope


def test_a_subclass_of_a_shipped_block_compiles():
    out = simulate(lambda bd: (bd.CONSTANT(0.1) >> Damped(bd=bd)).omega, engine="compiled")
    assert out.y[:, 0] == pytest.approx(26.16 * np.sin(0.1) / 0.5 * (1 - np.exp(-0.5 * out.t)))


def closure_counter():
    count = 0

    def function(v):
        nonlocal count
        count += 1
        return v[0] * (2.0 if count > 350 else 1.0)

    return function


def global_counter():
    space = {"count": 0}
    exec("def f(v):\n global count\n count += 1\n return v[0] + count // 350", space)
    return space["f"]


def array_memory():
    memory = np.zeros(1)

    def function(v):
        memory[0] += 1
        return v[0] + memory[0]

    return function


def guarded(v):
    try:
        return math.sqrt(v[0])
    except (ValueError, TypeError):
        return 0.0


def with_argument(make, function):
    return lambda: partial(function, make())


NOT_COMPILABLE = {
    "erf": (lambda: lambda v: math.erf(v[0]), "erf"),
    "type": (lambda: lambda v: v[0] * (type(v[0]) is np.float64), "calls type"),
    "dtype": (lambda: lambda v: v[0] * (v.dtype == float), "dtype"),
    "try": (lambda: guarded, "try"),
    "generator": (
        with_argument(lambda: np.random.default_rng(1), lambda g, v: v + g.normal()),
        "WhiteNoise",
    ),
    "random": (
        with_argument(lambda: random.Random(1), lambda g, v: v + g.gauss(0, 1)),
        "WhiteNoise",
    ),
    "iterator": (with_argument(itertools.count, lambda c, v: v[0] + next(c)), "calls next"),
    "list": (
        with_argument(list, lambda seen, v: seen.append(1) or v[0] + len(seen)),
        "list or dict",
    ),
    "deque": (
        with_argument(lambda: deque([0.0]), lambda q, v: q.append(v[0]) or q.popleft()),
        "append",
    ),
    "closure": (closure_counter, "assigns to 'count'"),
    "global": (global_counter, "assigns to 'count'"),
    "array": (array_memory, "writes into an array"),
}


@pytest.mark.parametrize("name", NOT_COMPILABLE)
def test_other_code_runs_in_python_with_the_right_answer(name, capsys):
    make, cure = NOT_COMPILABLE[name]
    python = simulate(through(make()), T=4, engine="python")
    capsys.readouterr()
    mixed = simulate(through(make()), T=4)
    (line,) = capsys.readouterr().err.splitlines()
    assert "'mine' is not compiled" in line
    assert cure in line
    assert mixed.engine == "mixed"
    np.testing.assert_allclose(mixed.y, python.y, atol=1e-12)
    with pytest.raises(UsageError, match="'mine' cannot be compiled"):
        simulate(through(make()), engine="compiled")


class Late(ContinuousBlock):
    """Pure for a long while, and then not."""

    nin, nout = 0, 1

    def __init__(self, **blockargs):
        super().__init__(x0=0, **blockargs)
        self.calls = 0

    def output(self, t, u, x):
        return [x[0]]

    def deriv(self, t, u, x):
        self.calls += 1
        return np.array([float(self.calls > 9000)])


def test_a_difference_late_in_the_run_is_not_missed():
    sim, bd, watch = compiled(lambda bd: Late(bd=bd))
    assert sim.run(bd, T=10, dt=1e-3, solver="euler", watch=watch).y[-1, 0] == pytest.approx(1)
    assert watch[0].calls == 10_000


def test_trying_to_compile_leaves_no_trace():
    def wire(bd):
        noisy = bd.TIME() >> bd.FUNCTION(lambda t: t + np.random.normal() + random.random())
        return [noisy, Late(bd=bd)]

    sim, bd, (_, late) = compiled(wire)
    before = np.random.get_state()[2:], random.getstate(), late.calls
    with pytest.raises(UsageError):
        sim.run(bd, solver="rk4", engine="compiled")
    assert (np.random.get_state()[2:], random.getstate(), late.calls) == before


def test_a_persistent_function_keeps_its_memory():
    def total(v, memory):
        memory["sum"] = memory.get("sum", 0.0) + 1
        return memory["sum"]

    assert simulate(through(total, persistent=True), solver="euler").y[:, 0].tolist() == [
        *range(1, 102)
    ]


class Settings:
    gain = 1.0


def share_by_dict(bd):
    shared = {"gain": 1.0}
    bd.TIME() >> bd.FUNCTION(lambda t: shared.update(gain=1.0 + (t >= 0.5)) or 0.0)
    return bd.TIME() >> bd.GAIN(1) >> bd.FUNCTION(lambda t: t * shared["gain"])


def share_by_attribute(bd):
    shared = Settings()

    def change(t):
        shared.gain = 1.0 + (t >= 0.5)
        return 0.0

    bd.TIME() >> bd.FUNCTION(change)
    return bd.TIME() >> bd.GAIN(1) >> bd.FUNCTION(lambda t: t * shared.gain)


def share_by_event(bd):
    gain = bd.TIME() >> bd.GAIN(1.0)
    (bd.TIME() - 0.5) >> bd.EVENT("^", lambda event, states: gain.set_param("K", 2.0))
    return gain


def share_through_the_diagram(bd):
    (bd.TIME() - 0.5) >> bd.EVENT("^", lambda event, states: event.bd["k"].set_param("K", 2.0))
    return bd.TIME() >> bd.GAIN(1.0, name="k")


@pytest.mark.parametrize(
    "wire", [share_by_dict, share_by_attribute, share_by_event, share_through_the_diagram]
)
def test_a_value_that_other_code_changes_is_not_frozen(wire):
    out = simulate(wire, solver="euler")
    assert out.y[:, 0].tolist() == np.where(out.t >= 0.5, 2 * out.t, out.t).tolist()


class Snooping(FunctionBlock):
    nin = nout = 1

    def output(self, t, u, x):
        return [2 * self.inport_values[0]]


def test_a_block_may_read_bdsims_own_port_values():
    out = simulate(lambda bd: bd.TIME() >> Snooping(bd=bd))
    assert (out.y[:, 0] == 2 * out.t).all()


@pytest.mark.parametrize("engine", ["auto", "python"])
def test_python_blocks_get_the_types_that_bdsim_gives(engine):
    def wire(bd):
        return bd.STEP(0.5) >> bd.FUNCTION(lambda index: [10.0, 20.0][index])

    assert set(simulate(wire, engine=engine).y[:, 0]) == {10, 20}


def test_an_array_of_integers_compiles_unless_numpy_would_round():
    def halved(v):
        result = np.zeros_like(v)
        result[:] = v / 2
        return result

    def wire(function):
        return lambda bd: bd.STEP(0.5, [1, 2], [3, 5]) >> bd.FUNCTION(function)

    assert simulate(wire(lambda v: v / 2), engine="compiled").y[-1].tolist() == [1.5, 2.5]
    assert simulate(wire(halved)).y[-1].tolist() == [1, 2]


@pytest.mark.parametrize("upstream", [lambda t: max(0, t - 0.2), lambda t: t > 0.2 and math.erf(t)])
def test_a_signal_that_starts_as_an_integer_need_not_stay_one(upstream):
    def wire(bd):
        return bd.TIME() >> bd.FUNCTION(upstream) >> bd.FUNCTION(lambda u: 9 * u - int(9 * u))

    ours, python = (simulate(wire, engine=engine) for engine in ("auto", "python"))
    np.testing.assert_allclose(ours.y, python.y, atol=1e-12)
    assert "other numbers" not in " ".join(ours.notes)
