"""A model that is built once flies exactly as one that is built for each flight."""

import gc
import weakref

import numpy as np
import pytest
from helpers import write_diagram

from erocket.engine.machine import many_flights
from erocket.runs.flight import fly
from erocket.runs.options import Options
from erocket.runs.storage import plain
from erocket.solvers.events import timetable
from erocket.studies.reuse import series
from erocket.wiring.files.loading import load_diagram

BLOCKS = """
from bdsim.block import FunctionBlock

class Scaled(FunctionBlock):
    nin = nout = 1

    def __init__(self, k, grows=False, **blockargs):
        super().__init__(**blockargs)
        self.k, self.grows = k, grows

    def start(self, simstate):
        self.k *= 1 + self.grows

    def output(self, t, u, x):
        return [self.k * u[0]]

def overridden(block, k):
    block.output = lambda t, u, x: [k * u[0]]
    return block

def counting(k):
    calls = []
    return lambda u: calls.append(u) or k * u + 1e-3 * len(calls)
"""


@pytest.fixture
def builds(monkeypatch):
    """Counts the models that are built, with no checks that would hide a wrong refit."""
    built, afresh = [], series.fly_new_model
    monkeypatch.setattr(series, "_FIRST_CHECKS", ())
    monkeypatch.setattr(series, "fly_new_model", lambda *a, **k: built.append(1) or afresh(*a, **k))
    return built


def assert_as_fresh(source, changes, **options):
    diagram = load_diagram(source)
    flights = series.Series(diagram)
    for seed, change in enumerate(changes):
        each = Options(seed=seed, changes=change, **options)
        kept, fresh = flights.fly(each), fly(diagram, each)
        np.testing.assert_array_equal(list(kept.values()), list(fresh.values()))
        for name in ("status", "reason", "notes", "metrics", "seed"):
            assert getattr(kept, name) == getattr(fresh, name)
        assert plain((kept.parameters, kept.blocks)) == plain((fresh.parameters, fresh.blocks))


@pytest.mark.parametrize(
    ("diagram", "name", "values"),
    [
        ("tracking_2d", "k_x", "0.01 0 1 0.3 0.3"),
        ("tracking_2d", "x_d", "0 1 -2"),
        ("tracking_realistic", "vehicle:mass", "2 1 1.7"),
        ("tracking_realistic", "controller:Q[0]", "100 1 30"),
        ("tracking_digital", "rocket:x0.theta", "0 0.1 -0.2"),
        ("waypoints", "rocket:mass", "2 1 2.2"),
    ],
)
def test_shipped_diagrams_are_built_once(builds, diagram, name, values):
    assert_as_fresh(diagram, [{name: value} for value in values.split()], time=0.5)
    assert len(builds) == 1


@pytest.mark.parametrize("log_every", [1, 7])
def test_in_machine_code(builds, log_every):
    with many_flights():
        assert_as_fresh(
            "tracking_2d", [{"k_x": k} for k in ("0.01", "0", "0.1")], time=20, log_every=log_every
        )
    assert len(builds) == 1


@pytest.mark.parametrize(
    ("diagram", "name", "values"),
    [
        ("tracking_digital", "delay", "0.02 0.04 0"),
        ("tracking_digital", "computer:rate", "50 25 100"),
        ("tracking_2d", "gps:rate", "None 10 20"),
        ("tracking_2d", "gps:variance", "0 1 0"),
    ],
)
def test_a_change_of_timing_needs_a_new_model(builds, diagram, name, values):
    assert_as_fresh(diagram, [{name: value} for value in values.split()], time=0.2)
    assert len(builds) == 3


@pytest.mark.parametrize(
    ("block", "count"),
    [
        ("bd.GAIN(k)", 1),
        ("Scaled(k, bd=bd)", 1),
        ("bd.FUNCTION(lambda u: k * u)", 1),
        ("bd.FUNCTION(lambda u: u * x.gain + (k if u > 0.1 else 0))", 3),
        ("bd.GAIN(k) if k > 1 else bd.CLIP(-k, k)", 3),
        ("bd.GAIN(round(k))", 3),
        ("overridden(Scaled(1.0, bd=bd), k)", 3),
        ("bd.FUNCTION(counting(k))", 3),
        ("bd.INTERPOLATE(x=[-9.0, 9.0], y=[-k, k])", 3),
        ("bd.LTI_SISO([k, 1], [1, 2])", None),
        ("PID(k, 1.0, k / 100, bd=bd)", None),
    ],
)
def test_users_wiring(here, builds, block, count):
    body = f"""
    x = bd.INTEGRATOR(1.0)
    (x >> ({block})) * -1 + WhiteNoise(0.01, 0.01, bd=bd) + bd.STEP(T=k / 7) >> x
    Log(x=x)
    """
    write_diagram(body, top=BLOCKS, parameters=", k=1.0")
    assert_as_fresh("mine.py", [{"k": k} for k in ("0", "2.5", "1")], solver="rk4")
    assert count in (None, len(builds))


@pytest.mark.parametrize(
    ("rate", "searches"),
    [
        ("bd.FUNCTION(lambda t: 1.0 * (t > k), inputs=[bd.TIME()])", 3),
        ("bd.FUNCTION(lambda u: 1.0 * (u > 0.1), inputs=[bd.TIME() >> bd.GAIN(k)])", 3),
        ("bd.FUNCTION(lambda t, x: x * (t > k), nin=2, inputs=[bd.TIME(), x])", 3),
        ("(x >> bd.GAIN(k)) + bd.STEP(T=0.123)", 1),
    ],
)
def test_edges_are_sought_again_only_if_a_change_may_move_them(
    here, builds, monkeypatch, rate, searches
):
    write_diagram(f"x = bd.INTEGRATOR(1.0)\n({rate}) >> x\nLog(x=x)", parameters=", k=1.0")
    changes = [{"k": k} for k in ("0.213", "0.456", "0.789")]
    assert_as_fresh("mine.py", changes, solver="rk4")
    assert len(builds) == 1

    found, search = [], timetable.TimeSwitches.__init__
    monkeypatch.setattr(timetable.TimeSwitches, "__init__", lambda *a: found.append(search(*a)))
    flights = series.Series(load_diagram("mine.py"))
    for change in changes:
        flights.fly(Options(changes=change, solver="rk4", accuracy=False))
    assert len(found) == searches


def test_a_flights_log_is_freed_without_a_collection():
    flights = series.Series(load_diagram("attitude_step"))
    gc.disable()
    try:
        logs = [weakref.ref(flights.fly(Options(time=0.1))["theta"].base) for _ in range(4)]
        assert [log() for log in logs] == [None] * 4
    finally:
        gc.enable()


def test_a_variable_step_and_a_stop(here, builds):
    write_diagram(
        "x = bd.CONSTANT(k) >> bd.INTEGRATOR(-0.5)\nx >> bd.STOP()\nLog(x=x)", parameters=", k=1.0"
    )
    assert_as_fresh("mine.py", [{"k": k} for k in ("0.1", "2", "0.7")], solver="RK45")


def test_a_blow_up_is_reported_as_by_a_new_model(here):
    write_diagram("x = bd.INTEGRATOR(1.0)\nx * k >> x\nLog(x=x)", parameters=", k=1.0")
    assert_as_fresh("mine.py", [{"k": k} for k in ("-1", "-2", "90", "-900", "-3")])


def test_a_block_that_changes_itself_as_it_starts_is_found_out(here):
    write_diagram("Log(x=bd.TIME() >> Scaled(3.0, True, bd=bd))", top=BLOCKS)
    assert_as_fresh("mine.py", [{}] * 4)


@pytest.mark.parametrize("draw", ["np.random.default_rng().random()", "np.random.random() < 2"])
def test_a_diagram_that_draws_numbers_as_it_is_wired_is_wired_each_time(here, monkeypatch, draw):
    built, afresh = [], series.fly_new_model
    monkeypatch.setattr(series, "fly_new_model", lambda *a, **k: built.append(1) or afresh(*a, **k))
    flights = series.Series(load_diagram(write_diagram(f"Log(x=bd.CONSTANT(1.0 * ({draw})))")))
    for seed in range(5):
        flights.fly(Options(seed=seed))
    assert len(built) == 5


def test_a_note_that_depends_on_the_seed_alone_is_made_for_each_flight(here, builds):
    body = """
    coin = WhiteNoise(0.01, 0.01, bd=bd) >> bd.FUNCTION(lambda u: np.maximum(u, 0.0))
    Log(x=coin >> bd.ZOH(bd.clock(0.1)))
    """
    flights = series.Series(load_diagram(write_diagram(body, time=0.1)))
    assert {len(flights.fly(Options(seed=seed)).notes) for seed in range(8)} == {0, 1}
    assert len(builds) == 1


def test_a_run_shares_no_record_of_parameters_with_the_next(builds):
    flights = series.Series(load_diagram("attitude_step"))
    for seed in range(3):
        assert flights.fly(Options(time=0.1, seed=seed)).blocks["rocket"].pop("inertia") > 0
    assert len(builds) == 1


def test_seeds_between_changes_of_a_parameter(builds):
    assert_as_fresh("tracking_2d", [{"rocket:mass": mass} for mass in "2233222"], time=0.1)
    assert len(builds) == 1
