import bdsim
import numpy as np
import pytest
from bdsim.block import SampledBlock
from helpers import compiled, simulate

from erocket import Diverged, UsageError

ENGINES = pytest.mark.parametrize("engine", ["compiled", "python"])


@ENGINES
@pytest.mark.parametrize("solver", ["euler", "rk4"])
@pytest.mark.parametrize(("at", "dt"), [(1.0, 0.001), (0.9, 0.3), (0.1 + 0.2, 0.1), (1.0, 1 / 49)])
def test_a_step_acts_at_exactly_its_step(engine, solver, at, dt):
    def wire(bd):
        step = bd.STEP(at)
        return [step, step >> bd.INTEGRATOR()]

    out = simulate(wire, T=2 * at, dt=dt, solver=solver, engine=engine)
    row = round(at / dt)
    assert out.y[row - 1 : row + 1].tolist() == [[0, 0], [1, 0]]
    assert out.y[-1, 1] == pytest.approx(at, abs=1e-12)


def test_a_square_wave_never_slips_a_step():
    out = simulate(lambda bd: bd.WAVEFORM("square", 10, duty=0.3), T=600)
    assert (out.y[:, 0] == np.where(np.arange(60001) % 10 < 3, 1, -1)).all()


def test_no_tick_is_lost_or_doubled_over_an_hour():
    clocks = [(0.001, 0.0), (0.007, 0.003), (0.1, 0.0), (0.01, -0.004)]

    def wire(bd):
        counters = [bd.LTI_SISO_S(bd.clock(T, offset=offset), 1, [1, -1]) for T, offset in clocks]
        bd.connect(bd.CONSTANT(1.0), *counters)
        return counters

    out = simulate(wire, T=3600, dt=0.001, solver="euler", log_every=997)
    steps = np.round(out.t * 1000)
    assert steps[-1] == 3_600_000
    for counts, (T, offset) in zip(out.y.T, clocks, strict=True):
        assert (counts == np.maximum((steps - round(offset * 1000)) // round(T * 1000), 0)).all()


class Recording(SampledBlock):
    nin = nout = 1

    def __init__(self, clock, **blockargs):
        super().__init__(clock, x0=0, **blockargs)
        self.times = []

    def output(self, t, u, x):
        return [x[0]]

    def next(self, t, u, x):
        self.times.append(t)
        return x + 1


@pytest.mark.parametrize("engine", ["auto", "python"])
def test_each_sampled_block_updates_once_per_tick(engine):
    def wire(bd):
        return [bd.TIME() >> Recording(bd.clock(T), bd=bd) for T in (0.25, 0.1)]

    sim, bd, blocks = compiled(wire)
    sim.run(bd, T=1, dt=0.05, solver="rk4", engine=engine)
    assert blocks[0].times == [0.25, 0.5, 0.75, 1.0]
    assert blocks[1].times == [k / 10 for k in range(1, 11)]


@ENGINES
def test_clock_logs_are_bdsims(engine):
    def wire(bd):
        first = bd.TIME() >> bd.ZOH(bd.clock(0.125, name="fast"))
        return first >> bd.ZOH(bd.clock(0.25, offset=0.125, name="slow"))

    sim, bd, _ = compiled(wire, bdsim.BDSim)
    theirs, ours = sim.run(bd, T=2), simulate(wire, T=2, dt=0.125, engine=engine)
    for name in ("fast", "slow"):
        assert ours[name].t.tolist() == theirs[name].t.tolist()
        assert ours[name].X.tolist() == theirs[name].X.tolist()
        assert ours[name].Xnames == theirs[name].Xnames


@ENGINES
def test_a_subsystem_adds_no_delay_and_may_have_its_own_clock(engine):
    def wire(bd):
        inner = bd.runtime.blockdiagram()
        port, out = inner.INPORT(1), inner.OUTPORT(2)
        inner.connect(port >> inner.GAIN(2), out[0])
        inner.connect(port >> inner.ZOH(inner.clock(0.1)), out[1])
        block = bd.TIME() >> bd.SUBSYSTEM(inner)
        return [block[0], block[1]]

    out = simulate(wire, engine=engine)
    assert (out.y[:, 0] == 2 * out.t).all()
    assert (out.y[:, 1] == np.arange(101) // 10 / 10).all()


@ENGINES
def test_a_second_run_repeats_the_first(engine):
    def wire(bd):
        return bd.TIME() >> bd.ANOISE_S(bd.clock(0.02)) >> bd.INTEGRATOR(max=0.1)

    sim, bd, watch = compiled(wire)
    first, second, other = (
        sim.run(bd, T=1, dt=0.01, solver="rk4", watch=watch, engine=engine, seed=seed).y
        for seed in (0, 0, 1)
    )
    assert (first == second).all()
    assert (first != other).any()


@pytest.mark.parametrize("clock", [{"arg": 0.0025}, {"arg": 0.1, "offset": 0.004}, {"arg": 1 / 3}])
def test_a_clock_off_the_grid_is_refused_with_a_step_that_does(clock):
    def wire(bd):
        return bd.TIME() >> bd.ZOH(bd.clock(**clock), name="hold")

    with pytest.raises(UsageError, match=r"block 'hold'.*no multiple") as refusal:
        simulate(wire)
    suggested = float(str(refusal.value).split()[-4])
    assert simulate(wire, dt=suggested).t[-1] == 1


def test_a_bdsim_script_needs_no_step_and_keeps_its_result_structure():
    def wire(bd):
        return bd.STEP() >> bd.ZOH(bd.clock(400, "Hz", name="c")) >> bd.LTI_SISO(0.5, [2, 1])

    results = []
    for options in ({}, {"solver": "rk4"}):
        sim, bd, watch = compiled(wire)
        results.append(sim.run(bd, 1.5, watch=watch, setparam={"step.0:on": 3}, **options))
    theirs, ours = results
    assert set(theirs) == set(ours)
    assert (ours.xnames, ours.ynames) == (theirs.xnames, theirs.ynames)
    assert ours.x[-1] == pytest.approx(theirs.x[-1], abs=0.01)


@ENGINES
def test_thinning_keeps_every_nth_row_and_the_last(engine):
    full, thin = (
        simulate(lambda bd: bd.TIME() >> bd.INTEGRATOR(), T=50, log_every=n, engine=engine)
        for n in (1, 7)
    )
    assert thin.y.tolist() == [*full.y[::7].tolist(), full.y[-1].tolist()]
    assert thin.t.tolist() == [*full.t[::7], 50]


def test_a_huge_log_is_refused_with_a_thinning_that_fits():
    with pytest.raises(UsageError, match=r"limit is 2 GB.*--log-every 20 "):
        simulate(lambda bd: bd.TIME() >> bd.INTEGRATOR(), T=1e6, dt=1e-3)


@pytest.mark.parametrize("engine", ["compiled", "python"])
def test_a_nan_is_not_hidden_by_a_clip(engine):
    def wire(bd):
        root = bd.TIME() >> bd.FUNCTION(lambda t: np.sqrt(0.5 - t))
        return root >> bd.CLIP(0.0, 1.0, name="clip")

    with pytest.raises(Diverged, match=r"clip blew up at t = 0\.51 s") as error:
        simulate(wire, engine=engine, log_every=10)
    assert error.value.result.t[-1] == 0.5
