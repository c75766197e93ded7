"""Flights that are flown side by side equal those that are flown alone, to the bit."""

import numpy as np
import pytest

from erocket import blocks, diagram
from erocket.engine import lanes
from erocket.engine.machine import many_flights
from erocket.engine.unpacking import unpack
from erocket.runs.flight import fly
from erocket.runs.options import Options
from erocket.solvers.fixed.side_by_side import SideBySide
from erocket.studies.reuse import abreast, series
from erocket.wiring.files.loading import load_diagram


@pytest.fixture(autouse=True)
def lanes_at_once(monkeypatch):
    monkeypatch.setattr(abreast, "_FEWEST_OPERATIONS", 0)
    monkeypatch.setattr(series, "_ALIKE_BEFORE_LANES", 0)
    monkeypatch.setattr(series, "_FIRST_CHECKS", ())


def side_by_side(source, seeds, **options):
    """The runs from the lanes. Each is compared with the same flight on a new model."""
    loaded = load_diagram(source)
    flights, planned = (
        series.Series(loaded),
        [Options(seed=s, accuracy=False, **options) for s in seeds],
    )
    with many_flights():
        flights.fly(Options(seed=99, accuracy=False, **options))
        runs = flights.fly_abreast(planned)
    for run, each in zip(runs, planned, strict=False):
        alone = fly(loaded, each)
        assert (run is None) == (not alone.status.sound)
        if run is not None:
            np.testing.assert_array_equal(list(run.values()), list(alone.values()))
            assert (run.seed, run.notes, run.metrics) == (alone.seed, alone.notes, alone.metrics)
    return runs


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("tracking_2d", {"time": 10}),
        ("tracking_2d", {"time": 10, "log_every": 7, "solver": "rk4"}),
        pytest.param("landing_3d", {}, marks=pytest.mark.long),
    ],
)
def test_shipped_flights_keep_every_bit(name, options):
    assert len(side_by_side(name, range(3), **options)) == 3


@diagram(time=20, dt=1e-3)
def walk(bd, *, growth=0.0, edge=9.0005):
    """A random walk that runs away once it is above a level, with an edge inside a step."""
    position = bd.INTEGRATOR(name="position")
    escape = bd.FUNCTION(lambda x: growth * np.maximum(x - 3, 0))
    bd.connect(position, escape)
    bd.connect(blocks.WhiteNoise(1, 1e-3, bd=bd) + escape + 0.1 * bd.STEP(T=edge), position)
    blocks.Log(x=position)


def test_a_chunk_with_an_edge_is_left_to_each_flight():
    assert None not in side_by_side(walk, range(4))


def test_a_flight_that_blows_up_leaves_the_others_sound():
    sound = {
        seed: fly(walk, Options(seed=seed, accuracy=False, changes={"growth": 1e3})).status.sound
        for seed in range(8)
    }
    seeds = sorted(sound, key=sound.get)
    runs = side_by_side(walk, [*seeds[:2], *seeds[-2:]], changes={"growth": 1e3})
    assert [run is None for run in runs] == [True, True, False, False]


def test_flights_with_other_values_do_not_share_one_model():
    flights = series.Series(walk)
    flights.fly(Options(accuracy=False, changes={"growth": 0.0}))
    other = Options(accuracy=False, changes={"growth": 0.1})
    assert flights.fly_abreast([other] * 4) == []


@pytest.fixture
def with_other_values(monkeypatch):
    """Flies 4 flights, whose checks leave the spare models, and then the rest as a worker does.

    Returns how many flights were in the lanes. Each is compared with the same on a new model.
    """
    monkeypatch.setattr(series, "_ALIKE_BEFORE_LANES", 8)
    monkeypatch.setattr(series, "_FIRST_CHECKS", (1, 2, 3))
    in_lanes, fill = set(), SideBySide.fill

    def counting(self, solvers, logs):
        fill(self, solvers, logs)
        in_lanes.update(solver for solver in solvers if solver.chunk.is_from_lanes)

    monkeypatch.setattr(SideBySide, "fill", counting)

    def flown(source, every, **options):
        loaded, runs = load_diagram(source), []
        flights = series.Series(loaded)
        planned = [
            Options(seed=seed, accuracy=False, changes=changes, **options)
            for seed, changes in enumerate(every)
        ]
        with many_flights():
            while rest := planned[len(runs) :]:
                together = zip(flights.fly_abreast(rest) or [None], rest, strict=False)
                runs += [flights.fly(each) if run is None else run for run, each in together]
        for run, each in zip(runs, planned, strict=True):
            alone = fly(loaded, each)
            np.testing.assert_array_equal(list(run.values()), list(alone.values()))
            for fact in ("status", "notes", "metrics", "parameters"):
                assert getattr(run, fact) == getattr(alone, fact)
        return len(in_lanes)

    return flown


@pytest.mark.parametrize("name", ["x_d", "guidance:k_x", "vehicle:mass", "gps:variance"])
def test_each_lane_has_its_own_values(with_other_values, name):
    values = np.random.default_rng(0).uniform(0.01, 2, 8).tolist()
    assert with_other_values("tracking_2d", [{name: value} for value in values], time=0.5) == 4


def test_each_lane_takes_an_edge_and_a_blow_up_with_its_own_values(with_other_values):
    growths = [0.1, 0.2, 0.3, 0.4, 0.5, 1e3, 2e3, 0.6]
    every = [{"growth": growth, "edge": 9.0005 + index} for index, growth in enumerate(growths)]
    assert with_other_values(walk, every) == 4


def test_a_value_that_changes_the_form_of_the_step_is_flown_outside_the_lanes(with_other_values):
    # The tape keeps equal constants once, and k_2 is 1.
    every = [{"k_1": value} for value in (2.1, 2.2, 2.3, 2.4, 2.5, 1.0, 2.6, 2.7)]
    assert with_other_values("tracking_2d", every, time=0.5) == 0


def test_the_lanes_are_unpacked_with_their_largest_number():
    source = lanes.zeros(3, 7).T[:5]
    source["lanes"] = np.random.default_rng(0).normal(size=source["lanes"].shape)
    targets = [np.zeros((9, 3), order="F")[2:7] for _ in range(lanes.LANES)]
    assert unpack(source, targets) == abs(source["lanes"]).max()
    np.testing.assert_array_equal(np.stack(targets, axis=-1), source["lanes"])
    source["lanes"][4, 1, 2] = -np.nan
    assert np.isnan(unpack(source, targets))
    with pytest.raises(ValueError, match="do not fit"):
        unpack(source, [target[1:] for target in targets])
