"""The filter against faulty sensors, on a rocket that hovers. It is stepped by hand, at 20 Hz."""

import numpy as np
import pytest
from helpers import QUIET

import erocket
from erocket import blocks

TICK, HEIGHT, FIELD = 0.05, 4.0, np.array([0.27, 0.0, -0.35])
SENSORS = {
    "fix": (blocks.GPSReceiver, [0, 0, HEIGHT, 0, 0, 0], [1, 1, 1, 0.3, 0.3, 0.3]),
    "height_m": (blocks.Barometer, [HEIGHT], [2]),
    "range_m": (blocks.RangeFinder, [HEIGHT], [0.1]),
    "field_m": (blocks.Magnetometer, FIELD, [0.05] * 3),
}


def hover(time, lies, ports=tuple(SENSORS), noise=0.0, **options):
    """The filter's outputs at each tick, and its notes.

    `lies` maps a port to a function of the time and the sound values, which gives the values that
    the filter gets, or None for no reading.
    """
    bd, random = erocket.Simulator(**QUIET).blockdiagram(), np.random.default_rng(0)
    imu = blocks.IMU(blocks.Rocket3D(bd=bd), 1 / TICK, accel_noise=0.1, gyro_noise=0.005, bd=bd)
    sensors = [SENSORS[port][0](1 / TICK, bd=bd) for port in ports]
    ekf = blocks.ErrorStateEKF(
        imu, *sensors, alignment=0.2, rate=1 / TICK, reports_position=True, bd=bd, **options
    )
    state, rows, notes = ekf.getstate0(), [], set()
    imu_random = np.random.default_rng(1)
    for t in np.arange(0, time, TICK):
        readings = []
        for port in ports:
            _, true, deviations = SENSORS[port]
            sound = random.normal(true, noise * np.array(deviations))
            values = lies[port](t, sound) if port in lies else sound
            readings.append(np.r_[sound, -1] if values is None else np.r_[values, t])
        force = imu_random.normal([0, 0, 9.81], noise * imu.accel_noise)
        inputs = [force, np.zeros(3), *readings, 0.0]
        rows.append(ekf.output(t, inputs, state))
        state = ekf.next(t, inputs, state)
        raised = zip(ekf.alarm_text, ekf.alarm(t, inputs, state), strict=True)
        notes |= {text for text, level in raised if level > 0}
    return np.array([row[0] for row in rows]), np.array([row[-1] for row in rows]), notes


def jump(size, start=1.0, end=np.inf):
    return lambda t, sound: sound + np.pad(size, (0, len(sound) - len(size))) * (start <= t < end)


def test_one_wild_fix_moves_nothing_unless_the_gate_is_off():
    lies = {"fix": jump([100.0], 0.99, 1.01)}
    states, _, notes = hover(1.2, lies, ["fix"])
    assert abs(states[:, 0]).max() < 1e-9
    assert notes == {"first rejected the GPS's position"}
    assert hover(1.2, lies, ["fix"], gate=None)[0][-1, 0] > 3


def test_a_gps_that_has_moved_is_followed_without_a_step():
    states, has_position, notes = hover(5.5, {"fix": jump([8.0])}, ["fix"], timeout=0.4)
    assert states[-1, 0] == pytest.approx(8, abs=0.05)
    assert np.diff(states[:, 0]).max() < 1.1 * TICK * HEIGHT / 2
    assert has_position[1:].all()
    assert "reset its position to the GPS" in notes


@pytest.mark.parametrize("others", [("fix", "height_m"), ()])
def test_a_range_finder_is_followed_only_if_none_outvotes_it(others):
    states, _, notes = hover(3, {"range_m": jump([2.0], 2)}, [*others, "range_m"], timeout=0.3)
    before = states[round(2 / TICK) - 1, 2]
    if others:
        assert states[-1, 2] == pytest.approx(HEIGHT, abs=0.01) == before
        assert notes == {"first rejected the range finder"}
    else:
        assert states[-1, 2] == pytest.approx(HEIGHT + 2, abs=0.1)


def test_a_barometer_that_has_jumped_gets_a_new_bias():
    states, _, notes = hover(2, {"height_m": jump([30.0])}, ["fix", "height_m"], timeout=0.3)
    assert abs(states[5:, 2] - HEIGHT).max() < 0.01
    assert "was reset to the barometer" in notes


@pytest.mark.parametrize(("field", "heading"), [([0, -0.27, -0.35], np.pi / 2), ([0, -0.6, 0], 0)])
def test_only_the_earths_field_resets_the_heading(field, heading):
    lies = {"field_m": lambda t, sound: sound if t < 1 else np.array(field)}
    w, *_, z = hover(2.5, lies, ["fix", "field_m"], timeout=1.0)[0][-1, 6:10]
    # The first few new readings pass the gate, and leave a small bias on the gyros.
    assert 2 * np.arctan2(z, w) == pytest.approx(heading, abs=0.05)


@pytest.mark.parametrize("stuck", [np.array([0, 0, HEIGHT, 0, 0, 0]), None])
def test_a_frozen_or_silent_gps_gives_no_position_until_it_is_back(stuck):
    lies = {"fix": lambda t, sound: stuck if 1.5 < t < 2.5 else sound}
    _, has_position, notes = hover(2.8, lies, ["fix"], noise=1.0, timeout=0.5)
    assert has_position[[28, 38, 48, 54]].tolist() == [1, 1, 0, 1]
    assert notes == (set() if stuck is None else {"found the GPS frozen"})


@pytest.mark.parametrize("is_told", [True, False])
def test_gravity_is_the_nominal_vehicles(is_told):
    bd = erocket.Simulator(**QUIET).blockdiagram()
    vehicle = blocks.Vehicle(gravity=3.7, bd=bd)
    imu = blocks.IMU(blocks.Rocket3D(gravity=3.9, vehicle=vehicle, bd=bd), bd=bd)
    assert blocks.ErrorStateEKF(imu, vehicle=vehicle if is_told else None, bd=bd).gravity == 3.7


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::erocket.errors.FlightWarning")
@pytest.mark.parametrize(
    ("sensor", "size", "length", "start"), [("gps", 20, 1, 22), ("range_finder", 2, 0.5, 24)]
)
def test_it_lands_through_a_jump_and_says_so(sensor, size, length, start):
    fault = {"fault": "jump", "fault_size": size, "fault_length": length, "fault_start": start}
    changes = {f"{sensor}:{name}": value for name, value in fault.items()}
    run = erocket.run("landing", set=changes, accuracy=False, engine="compiled")
    assert any(f"At t = {start}" in note and "first rejected" in note for note in run.notes)
    assert run.metrics["touchdown_sink"] < 0.6
    assert run.metrics["final_tilt"] < 2


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::erocket.errors.FlightWarning")
def test_its_bounds_allow_for_drift_and_a_magnetometers_bias(tmp_path):
    """Each flight draws its slow errors about once, so the mean needs many flights."""
    changes = {"gps:drift": 0.7, "compass:bias": 0.03}
    study = erocket.sweep("landing", runs=36, set=changes, out=tmp_path, jobs=1, accuracy=False)
    assert study.runs["mean_nees"].mean() == pytest.approx(9, rel=0.35)


@pytest.mark.parametrize(("noise", "is_found"), [(1.0, True), (0.0, False)])
def test_a_sensor_frozen_from_the_start_is_found_if_the_others_are_noisy(noise, is_found):
    lies = {"height_m": lambda t, sound: np.array([HEIGHT])}
    notes = hover(1.5, lies, ["height_m", "range_m"], noise=noise)[2]
    assert ("found the barometer frozen" in notes) == is_found
