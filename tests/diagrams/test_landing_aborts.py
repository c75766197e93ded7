"""Whole landings that go wrong, and those of other vehicles than the paper's."""

import numpy as np
import pytest

import erocket

pytestmark = pytest.mark.filterwarnings("ignore::erocket.errors.FlightWarning")


def has_note(run, text):
    return any(text in note for note in run.notes)


@pytest.mark.long
def test_a_rocket_that_blows_over_on_the_pad_gets_no_thrust():
    run = erocket.run("landing_3d", time=8, wind=6, set={"legs:span": 0.15})
    assert (run.metrics["abort"], run["thrust"].max()) == (6, 0)
    assert has_note(run, "the rocket had fallen")


@pytest.mark.long
@pytest.mark.parametrize(
    ("changes", "abort", "note"),
    [
        ({"legs:fault": "outage"}, 8, "did not report"),
        ({"legs:fault": "jump", "legs:fault_size": 1}, 8, "did not report"),
        ({"gps:fault": "outage", "gps:fault_start": 9}, 5, "had no position"),
    ],
)
def test_it_lands_softly_and_says_how(changes, abort, note):
    run = erocket.run("landing", set=changes)
    assert (run.metrics["abort"], has_note(run, note)) == (abort, True)
    assert run.metrics["touchdown_sink"] < 0.6 and run.metrics["final_tilt"] < 2
    assert run["thrust"][-1] < 0.01
    assert run["y"][np.isin(run["mode"], (4, 8))].max() < 0.2


@pytest.mark.long
@pytest.mark.parametrize(
    "vehicle", [{"mass": 0.8}, {"mass": 10, "max_thrust": 200}, {"roll_inertia": 0.0025}]
)
def test_other_vehicles_land_at_the_default_step(vehicle):
    run = erocket.run("landing_3d", set={f"vehicle:{k}": v for k, v in vehicle.items()})
    assert run.met and run.metrics["mean_nees"] < 2 * 16
    assert not has_note(run, "too stiff")


@pytest.mark.long
def test_legs_that_are_too_stiff_for_the_step_are_named():
    # The legs follow the nominal vehicle, so they do not know that the true one is slender.
    slender = {"rocket:roll_inertia": 0.004}
    run = erocket.run("landing_3d", time=0.01, set=slender)
    assert has_note(run, "'legs' is too stiff") and has_note(run, "--dt 0.0005")
    assert not has_note(erocket.run("landing_3d", time=0.01, dt=5e-4, set=slender), "too stiff")


@pytest.mark.long
def test_a_magnetometer_that_is_frozen_from_the_start_is_left_out():
    run = erocket.run("landing_3d", set={"compass:fault": "frozen", "compass:fault_start": 0})
    assert run.met and has_note(run, "found the magnetometer frozen")


@pytest.mark.long
def test_a_precise_but_late_receiver_does_not_upset_the_filter():
    gps = {"gps:noise": 0.02, "gps:velocity_noise": 0.03, "gps:latency": 0.25}
    run = erocket.run("landing_3d", set=gps)
    assert run.met and run.metrics["mean_nees"] < 3 * 16
    assert not has_note(run, "doubted the IMU")
