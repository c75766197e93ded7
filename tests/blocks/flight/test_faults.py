"""What each sensor reads while it has a fault, and that a fault which cannot act is named."""

import numpy as np
import pytest

import erocket
from erocket import UsageError, blocks

SENSORS = {"imu": "force_m", "gps": "fix", "baro": "height_m", "lidar": "range_m", "mag": "field_m"}
START, END = 0.3, 0.6


@erocket.diagram(time=1, dt=5e-3)
def climbing(bd):
    """A rocket that rises at 0.5 m/s, and whose feet leave the ground at t = 0.4 s."""
    state = bd.FUNCTION(lambda t: np.array([0, 0.5 * t - 0.2, 0, 0.5, 0, 0]))
    bd.connect(bd.TIME(), state)
    rocket = blocks.Rocket2D(bd=bd, name="rocket")
    imu = blocks.IMU(rocket, bd=bd, name="imu")
    gps = blocks.GPSReceiver(planar=True, bd=bd, name="gps")
    baro = blocks.Barometer(planar=True, bd=bd, name="baro")
    lidar = blocks.RangeFinder(planar=True, bd=bd, name="lidar")
    mag = blocks.Magnetometer(planar=True, bd=bd, name="mag")
    legs = blocks.Legs(planar=True, truth=True, bd=bd, name="legs")
    bd.connect(bd.CONSTANT(19.62), rocket.thrust, imu.thrust)
    bd.connect(bd.CONSTANT(0.0), rocket.gamma, imu.gamma)
    bd.connect(bd.CONSTANT(np.zeros(3)), rocket.load, imu.load)
    bd.connect(state, imu.state, gps.state, baro.state, lidar.state, mag.state, legs.state)
    blocks.Log(imu.force_m, gps.fix, baro.height_m, lidar.range_m, mag.field_m)
    blocks.Log(legs.contact, legs.touching)


def columns(run, port):
    return np.column_stack([run[name] for name in run if name.startswith(f"{port}[")])


@pytest.fixture(scope="module")
def sound():
    return erocket.run(climbing)


@pytest.mark.parametrize("fault", ["jump", "frozen", "outage"])
def test_a_fault_changes_the_readings_of_its_spell_and_no_others(sound, fault):
    values = {"fault": fault, "fault_start": START, "fault_length": END - START}
    values |= {"fault_size": 2.0} if fault == "jump" else {}
    changes = {f"{name}:{k}": v for name in [*SENSORS, "legs"] for k, v in values.items()}
    run = erocket.run(climbing, set=changes)
    during = (run["t"] > START - 1e-6) & (run["t"] < END - 1e-6)
    for name, port in SENSORS.items():
        expected, measured = columns(sound, port), slice(None if name == "imu" else -1)
        if fault == "jump":
            expected[during, 0] += 2
        elif fault == "frozen":
            expected[during, measured] = expected[during.argmax() - 1, measured]
        else:
            expected[during] = -1
            expected[during, measured] = 0
        assert columns(run, port) == pytest.approx(expected), name
    assert (run["touching"] == sound["contact"]).all()
    assert (run["contact"] == np.where(during, fault != "outage", sound["contact"])).all()


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"fault": "jump", "fault_start": 0}, "gps:fault_size"),
        ({"fault": "frozen"}, "gps:fault_start"),
        ({"fault": "outage", "fault_start": 0, "fault_length": 0}, "gps:fault_length"),
        ({"fault": "outage", "fault_start": 0.01, "fault_length": 0.05}, "gps:fault_length"),
        ({"fault_size": 20}, "gps:fault to"),
    ],
)
def test_a_fault_that_cannot_act_is_named(changes, cure):
    with pytest.warns(UserWarning, match=f"'gps' never acts.*{cure}"):
        erocket.run(climbing, time=0.2, set={f"gps:{k}": v for k, v in changes.items()})


def test_a_jump_takes_one_number_for_each_value(sound):
    jump = {"gps:fault": "jump", "gps:fault_start": 0}
    run = erocket.run(climbing, set=jump | {"gps:fault_size": [1, 2, 3, 4]})
    assert (columns(run, "fix") - columns(sound, "fix"))[-1] == pytest.approx([1, 2, 3, 4, 0])
    with pytest.raises(UsageError, match="has 2 numbers, and 'gps' measures 4"):
        erocket.run(climbing, set=jump | {"gps:fault_size": [1, 2]})


def test_a_magnetometers_bias_is_constant_and_leaves_its_noise_alone(sound):
    run = erocket.run(climbing, set={"mag:bias": 0.1})
    bias = (columns(run, "field_m") - columns(sound, "field_m"))[:, :2]
    assert np.ptp(bias, axis=0).max() < 1e-12 < abs(bias).min()
