import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import compiled, simulate
from spatialmath import SE3

from erocket import UsageError
from erocket.blocks import TimeScope

ENGINES = pytest.mark.parametrize("engine", ["compiled", "python"])


@ENGINES
def test_a_script_is_stopped_at_the_crossing_and_its_clock_logs_only_ticks(engine):
    def wire(bd):
        x = bd.CONSTANT(1.0) >> bd.INTEGRATOR()
        x >> bd.STOP(lambda x: x > 7.096, name="end")
        return x >> bd.ZOH(bd.clock(0.1, name="c"))

    out = simulate(wire, T=100, engine=engine)
    assert (out.t[-1], out.stopped_by) == (pytest.approx(7.096, abs=1e-9), "end")
    assert out.c.t[-1] == 7.0


@ENGINES
def test_watch_and_print(engine):
    text = io.StringIO()

    def wire(bd):
        bd.STEP(0.5) >> bd.PRINT(file=text, name="p")
        bd.connect(bd.RAMP(0, slope=2), bd.WATCH(), bd.NULL())
        return bd.TIME()

    out = simulate(wire, engine=engine, log_every=50)
    assert out.y.tolist() == [[0, 0], [0.5, 1], [1, 2]]
    assert text.getvalue().splitlines() == [f"PRINT(p (t={t:.3f}) {int(t >= 0.5)}" for t in out.t]


def test_a_signal_that_is_an_object_can_be_watched():
    out = simulate(lambda bd: bd.TIME() >> bd.FUNCTION(lambda t: {"pose": SE3.Tx(t)}), log_every=30)
    assert [value["pose"].t[0] for value in out.y[:, 0]] == [0, 0.3, 0.6, 0.9, 1]


def test_stock_scopes_draw_the_whole_run_each_time():
    frames = []

    def wire(bd):
        t, square = bd.TIME(), bd.TIME() ** 2
        both = bd.MUX(2, inputs=[t, square])
        t >> bd.ANIMATION(lambda *_: None, lambda block, t, u: frames.append(u[0]))
        scopes = bd.SCOPE(2, inputs=[t, square], watch=True), both >> bd.SCOPE(vector=[1])
        return [*scopes, bd.SCOPEXY(inputs=[t, square]), both >> bd.SCOPEXY1()]

    sim, bd, (scope, picked, xy, xy1) = compiled(wire, graphics=True, hold=False)
    for _ in range(2):
        out = sim.run(bd, T=1, dt=0.01, solver="rk4")
        for line in (scope.line[1], picked.line[0], xy.line, xy1.line):
            assert line.get_xydata().tolist() == np.c_[out.t, out.t**2].tolist()
    assert out.y[:, 0].tolist() == out.t.tolist()
    assert frames[-1] == 1
    plt.close("all")


@pytest.mark.parametrize("solver", ["rk4", "RK45"])
def test_erockets_scope_draws_in_a_script(solver):
    def wire(bd):
        return bd.CONSTANT(2.0) >> bd.INTEGRATOR() >> TimeScope("x", bd=bd)

    sim, bd, (scope,) = compiled(wire, graphics=True, hold=False)
    out = sim.run(bd, T=1, dt=0.01, solver=solver)
    assert scope.figure.axes[0].lines[-1].get_xydata()[-1] == pytest.approx([1, 2])
    assert out.signals["x"] == pytest.approx(2 * out.t)
    plt.close("all")


def test_what_cannot_be_honoured_is_refused_by_name():
    with pytest.raises(UsageError, match="'movies'"):
        simulate(lambda bd: bd.TIME(), movies="films")
    with pytest.raises(UsageError, match="RK45 is bdsim's own"):
        simulate(lambda bd: bd.TIME(), solver="RK45", engine="compiled")
