"""A log whose time or unit is in doubt gets a note or an error with the true cause."""

import numpy as np
import pytest
from scipy.io import savemat

from erocket.errors import UsageError
from erocket.tables.log import open_log

T = np.arange(50) * 0.02
Y = np.sin(T)


@pytest.fixture
def mat(tmp_path):
    def saved(**variables):
        savemat(tmp_path / "log.mat", variables)
        return tmp_path / "log.mat"

    return saved


@pytest.mark.parametrize(
    ("times", "unit"), [(5000 + 1000 * T, "ms"), (739_000.5 + T / 86_400, "days")]
)
@pytest.mark.parametrize("prefix", ["", "log."])
def test_a_mat_files_time_is_not_taken_for_seconds_unasked(mat, times, unit, prefix):
    fields = {"time": times, "y": Y}
    path = mat(log=fields) if prefix else mat(**fields)
    with pytest.raises(UsageError, match="which unit has 'time'"):
        open_log(path)
    log = open_log(path, {"t": f"time [{unit}]"})
    np.testing.assert_allclose(log.columns[prefix + "y"].times, T, atol=2e-5)


def test_a_mat_files_time_from_1970_is_guessed_with_a_note(mat):
    log = open_log(mat(t=1.7e12 + 20 * np.arange(50), y=Y))
    np.testing.assert_allclose(log.columns["y"].times, T, atol=1e-6)
    assert "ms from 1970" in log.notes[0]


def test_simulinks_times_are_seconds_at_any_step(mat):
    slow = 100 + 20.0 * np.arange(50)
    for variables in ({"tout": slow, "y": Y}, {"y": {"time": slow, "signals": {"values": Y}}}):
        log = open_log(mat(**variables))
        assert (log.columns["y"].times[-1], log.notes) == (980, [])


def test_one_of_several_times_can_be_chosen(mat):
    path = mat(t=T, y=Y, t2=2 * T, t_gps=T[::5], height=Y[::5])
    assert "t2 looks like a time" in open_log(path).notes[0]
    doubled = open_log(path, {"t": "t2 [s]"}).columns
    assert list(doubled) == ["t_", "y"]
    np.testing.assert_allclose(doubled["y"].times, 2 * T)
    np.testing.assert_allclose(open_log(path, {"t": "t_gps"}).columns["height"].times, T[::5])
    with pytest.raises(UsageError, match="no vector called 'clock'"):
        open_log(path, {"t": "clock"})


def test_vectors_of_another_length_are_named(mat):
    assert "height" in open_log(mat(time_ms=1000 * T, y=Y, height=Y[::5])).notes[0]


@pytest.mark.parametrize("name", ["pitch_deg", "pitchDeg", "gyro_deg_s", "acc_x_g"])
def test_a_unit_in_a_name_is_converted_or_noted(mat, name):
    path = mat(t=T, **{name: Y})
    assert "not converted" in open_log(path, {"theta": name}).notes[0]
    assert not open_log(path, {"theta": f"{name} [deg]"}).notes


def test_a_coarse_clock_is_named_as_the_cause(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(
        "time,millis,y\n" + "".join(f"12:00:0{i // 10},{100 * i},1\n" for i in range(50))
    )
    assert "name a finer one" in open_log(path).notes[-1]
    assert not open_log(path, {"t": "millis"}).notes


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"# Created by Octave 8.4.0\n# name: t\n# type: matrix\n", "save -v7"),
        (b"Octave-1-L\0\1\0\0\0t", "save -v7"),
        (b"12:00:00.100 -> millis,y\n12:00:00.120 -> 20,1\n12:00:00.140 -> 40,2\n", "Serial Mon"),
    ],
)
def test_an_unreadable_file_is_named(tmp_path, content, cause):
    (tmp_path / "log.mat").write_bytes(content)
    with pytest.raises(UsageError, match=cause):
        open_log(tmp_path / "log.mat")


def test_true_and_false_are_one_and_zero(tmp_path):
    path = tmp_path / "armed.csv"
    path.write_text("t,armed,x\n0,False,1\n0.1,TRUE,2\n0.2,true,3\n")
    assert open_log(path).columns["armed"].values.tolist() == [0, 1, 1]
