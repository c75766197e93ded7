import numpy as np
import pytest

from erocket.engine import normals
from erocket.engine.machine import many_flights
from erocket.streams import NormalStream


def generator(seed):
    return np.random.Generator(np.random.SFC64(seed))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_draws_and_the_state_after_them_are_numpys(seed):
    ours, theirs = generator(seed), generator(seed)
    drawn = np.empty((500_000, 2))
    normals.checked_ziggurat().draw(ours, drawn)
    assert drawn.tobytes() == theirs.standard_normal(drawn.shape).tobytes()
    assert abs(drawn).max() > 3.7  # the tail, which NumPy draws by another method, was reached
    assert ours.random() == theirs.random()


def test_numpy_takes_one_integer_for_the_largest_size_that_a_layer_accepts():
    bits = np.random.SFC64(0)
    limits = normals.checked_ziggurat()._layers[:, 1]
    assert np.count_nonzero(limits) == 255
    for layer in np.flatnonzero(limits).tolist():
        integers = np.array([layer + ((int(limits[layer]) - 1) << 9), 0, 0, 0], dtype=np.uint64)
        bits.state = {**bits.state, "state": {"state": integers}}
        np.random.Generator(bits).standard_normal()
        assert bits.state["state"]["state"][3] == 1


def test_a_study_and_a_single_flight_get_the_same_noise():
    alone = NormalStream(7, "gyro", 3).rows(0, 40_000)
    with many_flights():
        stream = NormalStream(7, "gyro", 3)
        pieces = [stream.rows(0, 1), stream.rows(1, 4095), stream.rows(4096, 35_904)]
    assert np.vstack(pieces).tobytes() == alone.tobytes()


def test_machine_code_that_disagrees_with_numpy_is_not_used(monkeypatch):
    monkeypatch.setattr(normals, "_DRAW", normals._DRAW.replace("%c, 9", "%c, 7"))
    assert normals.checked_ziggurat.__wrapped__() is None
