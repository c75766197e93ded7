"""`show` and `compare` on flight logs."""

from pathlib import Path

import numpy as np
import pytest
from helpers import write_diagram

from erocket.plotting.log_columns import plot_columns

LOG = "time [ms],imu.q[0],imu.q[1],servo\n5000,1,2,\n5500,1,2,-45\n6000,1,2,\n6500,1,2,-135\n"


@pytest.fixture
def log(here):
    Path("log.csv").write_text(LOG)
    return "log.csv"


def test_show_lists_columns_with_their_rates_and_spans(cli, log):
    listing = cli("show", log).out
    assert "imu.  (2 Hz, 4 samples, 0.000 to 1.500 s)\n    q[0..1]\n" in listing
    assert "1 Hz, 2 samples, 0.500 to 1.500 s\n    servo\n" in listing


@pytest.mark.parametrize("name", ["imu", "imu.q", "*q*"])
def test_show_picks_by_topic_vector_or_pattern(cli, log, name):
    listing = cli("show", log, name, "--column", "a=servo [deg]", "--start", 1, "--no-show").out
    assert listing.startswith("log.csv: 3 column(s), from -1.000 to 0.500 s")
    assert "a [rad]" in listing


def test_show_suggests_a_name(cli, log):
    outcome = cli("show", log, "sevro")
    assert (outcome.status, "Did you mean 'servo'?" in outcome.err) == (2, True)


def test_a_vector_shares_a_panel_and_angles_are_drawn_in_degrees():
    t = np.arange(3.0)
    columns = {"q[0]": (t, t, ""), "q[1]": (t, -t, ""), "a": (t[1:], np.radians([5, 9]), "rad")}
    vector, angle = plot_columns("log", columns, False)["log"].axes
    assert len(vector.lines) == 2
    np.testing.assert_allclose(angle.lines[0].get_data(), [[1, 2], [5, 9]])


def test_compare_renames_converts_and_shifts_a_column(cli, log):
    body = 'bd.connect(bd.TIME() >> bd.GAIN(np.pi / 2), Log("theta", bd=bd, name="log"))'
    options = "--column", "theta=-servo [deg]", "--start", 0.5, "--no-show"
    outcome = cli("compare", write_diagram(body), log, *options)
    assert outcome.status == 0, outcome.err
    # The log is 45° ahead of the ramp at both of its samples.
    assert float(outcome.out.split()[-1]) == pytest.approx(45)
    assert "no log is named" in cli("compare", "attitude_step", "tracking_2d", *options).err
