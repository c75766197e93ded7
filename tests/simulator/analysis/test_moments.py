"""Snapshots of a flight, states that cannot move, blocks with modes, and one block's own model."""

import control
import numpy as np
import pytest
from helpers import wired

import erocket
from erocket import analyze, blocks
from erocket.errors import UsageError


@erocket.diagram(time=2, dt=0.01, solver="rk4")
def burning(bd, *, burn=0.0, by_source=False):
    """A speed loop with L = 12/(mass·s), which must carry a weight."""
    mass, speed = bd.INTEGRATOR(x0=6.0, name="mass"), bd.INTEGRATOR(name="speed")
    thrust = 12.0 * (1.0 - speed)
    bd.connect(bd.CONSTANT(-burn) if by_source else 0.0 * thrust, mass)
    push = bd.FUNCTION(lambda thrust, mass: thrust / mass - 9.81, nin=2, name="push")
    bd.connect(wired(bd, push, thrust, mass), speed)
    blocks.Log(speed=speed)


@pytest.mark.parametrize("by_source", [False, True])
def test_a_constant_mass_keeps_its_value_and_the_margins(by_source):
    found = analyze(burning, cut="speed", by_source=by_source)
    assert found.operating_point == pytest.approx({"mass": 6, "speed": 1 - 6 * 9.81 / 12})
    assert found.margins.phase.frequency == pytest.approx(2)
    assert found.loops_are_stable and found.stable != by_source


@pytest.mark.parametrize("at", [0, 1.5])
def test_a_snapshot_has_the_mass_of_its_moment(at):
    found = analyze(burning, cut="speed", at=at, block="push", burn=2.0, by_source=True)
    assert found.margins.phase.frequency == pytest.approx(12 / (6 - 2 * at))
    assert found.block.D[0, 0] == pytest.approx(1 / (6 - 2 * at))
    assert found.drift["mass"] == -2 and "not steady" in found.notes[0]
    assert found.loops_are_stable


def around(make, goal=1.0, rate=None, **group):
    """Unity feedback round a block and the lag 1/(s + 1)."""

    @erocket.diagram(time=4, dt=0.01, solver="rk4")
    def loop(bd):
        plant = bd.LTI_SISO(1, [1, 1], name="plant")
        error = bd.STEP(T=0.5, on=goal) - plant
        gates = {key: gate(bd) for key, gate in group.items()}
        with erocket.group(bd, "law", rate, **gates):
            block = make(bd)
        bd.connect(error, block[0])
        bd.connect(block[0], plant)
        blocks.Log(y=plant)

    return loop


def test_time_zero_comes_before_the_step():
    found = analyze(around(lambda bd: bd.GAIN(1.0)), time=0)
    assert (found.operating_point, found.poles) == ({"plant": 0}, pytest.approx([-2]))


def test_an_integrator_that_only_nears_its_limit_is_free():
    loop = around(lambda bd: bd.INTEGRATOR(max=0.5))
    assert np.poly(analyze(loop, at=0.7).poles) == pytest.approx([1, 1, 1])
    assert analyze(loop, at=3).poles == pytest.approx([-1])


@pytest.mark.parametrize("rate", [None, 20])
@pytest.mark.parametrize("when", [{}, {"at": 3}])
def test_an_integrator_on_its_limit_has_no_pole(rate, when):
    found = analyze(
        around(lambda bd: blocks.Integrator(max=0.5, bd=bd, name="i"), rate=rate), **when
    )
    assert found.stable and found.poles == pytest.approx([-1])
    assert max(found.operating_point.values()) == pytest.approx(0.5)


@pytest.mark.parametrize("rate", [None, 20])
def test_an_integrator_in_reset_is_at_its_initial_value(rate):
    def make(bd):
        block = blocks.Integrator(0.25, reset="level", bd=bd, name="i")
        bd.connect(bd.CONSTANT(1.0), block.reset)
        return block

    found = analyze(around(make, rate=rate))
    assert found.stable and found.poles == pytest.approx([-1])
    assert found.operating_point["plant"] == pytest.approx(0.25)


@pytest.mark.parametrize("rate", [None, 20])
def test_a_group_that_is_off_has_no_poles_and_holds_what_the_flight_left(rate):
    def make(bd):
        return blocks.Integrator(0.2, bd=bd, name="i")

    loop = around(make, rate=rate, enable=lambda bd: bd.STEP(T=2, off=1, on=0))
    trimmed, flown = analyze(loop), analyze(loop, at=3)
    assert trimmed.stable and flown.stable and flown.poles == pytest.approx([-1])
    assert 0.2 in trimmed.operating_point.values()
    run = erocket.run(loop, time=3)
    assert flown.operating_point["plant"] == pytest.approx(run["y"][-1])
    assert flown.drift["plant"] == pytest.approx(
        np.gradient(run["y"], 0.01, edge_order=2)[-1], rel=1e-3
    )
    assert len(analyze(loop, at=1).poles) == 2


def test_a_loop_through_a_triggered_group_is_undecided():
    loop = around(lambda bd: bd.GAIN(50.0), trigger=lambda bd: bd.WAVEFORM("square"))
    assert analyze(loop, time=0.1).verdict.startswith("Undecided: a loop passes through the trig")


@pytest.mark.parametrize(
    "make",
    [
        lambda bd: bd.HYSTERESIS_S(
            bd.clock(0.01), 0.1, -0.1, output_on=1, output_off=-1, name="it"
        ),
        lambda bd: blocks.Relay(0.1, -0.1, 1, -1, bd=bd, name="it"),
    ],
)
def test_a_relay_that_cycles_is_named(make):
    with pytest.raises(UsageError, match="'it' switches"):
        analyze(around(make, goal=0.5))


@pytest.mark.parametrize(
    "make",
    [
        lambda bd: bd.DEADBAND(0.002, name="slack"),
        lambda bd: bd.SIGN(name="slack"),
        lambda bd: blocks.Friction(bd=bd, name="slack"),
        lambda bd: blocks.Lookup([1, 2], [0, 1], bd=bd, name="slack"),
        lambda bd: blocks.Relay(0.1, -0.1, bd=bd, name="slack"),
    ],
)
def test_what_opens_a_wired_loop_is_named(make):
    with pytest.raises(UsageError, match="slack"):
        analyze(around(make, goal=0.0), cut="y")


def test_a_lookup_has_the_slope_of_its_cell_and_none_at_a_corner():
    def make(bd):
        return blocks.Lookup([-1, 0, 1], [-1, 0, 3], bd=bd, name="it")

    assert analyze(around(make)).poles == pytest.approx([-4])
    assert analyze(around(make, goal=0.0)).verdict.startswith("Undecided: 'it'")


def test_a_cancelled_pole_is_named():
    L = control.tf(4, [1, 2, 0])

    @erocket.diagram(time=1)
    def cancelled(bd):
        blocks.Log(y=wired(bd, blocks.LinearSystem(L / (1 + L), bd=bd, name="T"), bd.STEP(T=0)))

    with pytest.raises(UsageError, match="'T' has a pole at zero"):
        analyze(cancelled)


@pytest.mark.parametrize("period", [0, 0.05])
def test_a_linear_block_gives_its_own_matrices(period):
    system = control.ss([[-0.5, 0.2], [0, 0.1]], [[1], [2]], [[3, 4]], 0.5, period)
    own = analyze(
        around(lambda bd: blocks.LinearSystem(system, bd=bd, name="it")), block="it"
    ).block
    assert own.dt == period
    for letter in "ABCD":
        assert getattr(own, letter) == pytest.approx(getattr(system, letter))


def scheduled(make):
    """A loop with L = k/s, whose gain k is the output of `make`. Its crossover is at k rad/s."""

    @erocket.diagram(time=2, dt=0.01, solver="rk4")
    def loop(bd):
        y, k = bd.INTEGRATOR(name="y"), make(bd)
        bd.connect(k * (1.0 - y), y)
        blocks.Log(y=y, k=k)

    return loop


@pytest.mark.parametrize(
    "kind, options, at, gain",
    [
        (blocks.ZeroOrderHold, {"rate": 1}, 1.8, 2),
        (blocks.UnitDelay, {"rate": 1}, 1.8, 1),
        (blocks.Quantizer, {"interval": 2}, 1.8, 2),
        (blocks.Backlash, {"width": 1}, 1.8, 2.3),
        (blocks.RateLimiter, {"rising": 1, "initial": 8}, 1.8, 6.2),
        (blocks.RateLimiter, {"rising": 1, "initial": 8}, 0, 8),
    ],
)
def test_a_snapshot_has_the_flown_output_of_a_block_that_holds_or_lags(kind, options, at, gain):
    loop = scheduled(lambda bd: wired(bd, kind(**options, bd=bd), 1.0 + bd.TIME()))
    found = analyze(loop, at=at, cut="y")
    assert found.loops_are_stable and found.margins.phase.frequency == pytest.approx(gain)


def test_a_trim_takes_the_flown_value_of_a_state_that_has_stopped():
    loop = scheduled(lambda bd: wired(bd, bd.INTEGRATOR(x0=1), bd.STEP(T=1, off=3, on=0)))
    assert analyze(loop, cut="y").margins.phase.frequency == pytest.approx(4)


def test_an_idle_integrator_leaves_the_margins_of_the_live_loop():
    def make(bd):
        live = bd.GAIN(3.0)
        bd.connect(0.0 * live, bd.INTEGRATOR(name="still"))
        bd.connect(live - 0.75, bd.INTEGRATOR(name="idle"))
        return live

    found = analyze(around(make), at=1, cut="y")
    assert found.loops_are_stable and not found.stable and "of idle does not" in found.notes[-1]
    assert found.margins.phase.frequency == pytest.approx(8**0.5)


def test_a_moment_between_steps_and_a_saturated_law_are_named():
    loop = around(
        lambda bd: blocks.PID(5, 1, max=1, anti_windup="back-calculation", bd=bd, name="c")
    )
    with pytest.raises(UsageError, match=r"--at 0\.605 .* Take 0\.6 or 0\.61"):
        analyze(loop, at=0.605)
    with pytest.raises(UsageError, match="c is on its limit"):
        analyze(loop, at=0.6, cut="y")


def test_a_continuous_block_in_a_computer_gets_a_note():
    loop = around(lambda bd: bd.LTI_SISO(1, [1, 2], name="lag"), rate=10)
    assert "in a computer with a period of 0.1 s" in analyze(loop, block="lag").notes[0]


@pytest.mark.filterwarnings("error::erocket.errors.FlightWarning")
@pytest.mark.parametrize("at", [0, 0.1])
def test_the_warnings_of_the_flight_are_notes_unless_it_only_ends_early(at):
    @erocket.diagram(time=30, dt=0.01)
    def planned(bd):
        mission, lag = [(0, 0, 0), (5, 0, 5)], bd.LTI_SISO(1, [1, 1])
        sequencer = blocks.Sequencer(mission, planar=True, rate=100, bd=bd)
        bd.connect(bd.CONSTANT(1.0), sequencer.contact)
        bd.connect(sequencer.y_d + blocks.Waypoints(mission, bd=bd).y_d, lag)
        for name, fault in {"late": "frozen", "sizeless": "jump"}.items():
            barometer = blocks.Barometer(planar=True, fault=fault, bd=bd, name=name)
            bd.connect(bd.CONSTANT(np.zeros(6)), barometer.state)
        blocks.Log(y=lag)

    notes = " ".join(analyze(planned, at=at).notes)
    assert "The fault of 'sizeless' never acts" in notes
    assert "--time" not in notes and "fault_start" not in notes
