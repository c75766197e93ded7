import math
import tracemalloc

import numpy as np
import pytest

from erocket import UsageError
from erocket.tables import text
from erocket.tables.log import open_log
from erocket.tables.reading import read_table

DEGREE = math.pi / 180


@pytest.mark.parametrize(
    ("heading", "name", "unit", "factor"),
    [
        ("Theta (°)", "theta", "rad", DEGREE),
        ("theta / deg", "theta", "rad", DEGREE),
        ("theta_deg", "theta", "rad", DEGREE),
        ("theta_m", "theta_m", "rad", 1),
        ("theta_m [deg]", "theta_m", "rad", DEGREE),
        ("omega deg/s", "omega", "rad/s", DEGREE),
        ("gyro_deg_s", "gyro", "rad/s", DEGREE),
        ("az [ft/s²]", "az", "m/s²", 0.3048),
        ("a_m [g]", "a_m", "m/s²", 9.80665),
        ("T [kN]", "T", "N", 1000),
        ("airspeed [kn]", "airspeed", "m/s", 0.5144444),
        ("v[0] [cm/s]", "v[0]", "m/s", 0.01),
        ("y_min", "y_min", "", 1),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_headings(tmp_path, heading, name, unit, factor, encoding):
    content = f"Time;12:00\nTime [ms];{heading}\n0;0\n500;2,5\n"
    (tmp_path / "a.csv").write_text(content, encoding=encoding)
    column = open_log(tmp_path / "a.csv").columns[name]
    assert column.times.tolist() == [0, 0.5]
    assert (column.unit, column.values[1]) == (unit, pytest.approx(2.5 * factor))


@pytest.mark.parametrize("heading", ["w [g]", "w [furlong]", "w in furlongs"])
def test_an_unknown_unit_gives_no_numbers(tmp_path, heading):
    (tmp_path / "a.csv").write_text(f"t,{heading}\n0,0\n1,1\n")
    with pytest.raises(UsageError, match=r"line 1: w is in .*unknown unit"):
        read_table(tmp_path / "a.csv").whole("w")


@pytest.mark.parametrize(
    ("limit", "message"), [("MOST_BYTES", "MB"), ("MOST_LINES", "lines"), ("MOST_CELLS", "cells")]
)
def test_a_file_past_a_limit_is_refused_before_its_rows_are_read(
    tmp_path, monkeypatch, limit, message
):
    monkeypatch.setattr(text, limit, 10)
    (tmp_path / "a.csv").write_text("t,x\n" + "0,0,0\n" * 20)
    with pytest.raises(UsageError, match=f"has over .* {message}"):
        open_log(tmp_path / "a.csv")


@pytest.mark.long
def test_a_long_log_needs_little_more_memory_than_its_numbers(tmp_path):
    rows = np.arange(600_000.0).reshape(-1, 3)
    rows[-2, 2] = np.nan
    np.savetxt(tmp_path / "a.txt", rows, header="t x y", fmt="%.1f")
    tracemalloc.start()
    log = open_log(tmp_path / "a.txt")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 7 * rows.nbytes
    assert (log.columns["x"].values == rows[:, 1]).all()
    assert "line 200000: y is 'nan'" in log.columns["y"].gap


@pytest.mark.parametrize("before", [9_999, 10_000, 10_049, 25_000])
@pytest.mark.parametrize("header", ["t,x [cm]\n", "# t x\n# s cm\n"])
def test_a_header_may_come_after_any_number_of_lines(tmp_path, before, header):
    (tmp_path / "a.csv").write_text("gain,12\n" * before + header + "0,0\n1,250\n")
    log = read_table(tmp_path / "a.csv")
    assert log.whole("x").tolist() == [0, 2.5]
    assert log.where(0) == f"a.csv, line {before + header.count(chr(10)) + 1}"


@pytest.mark.parametrize(
    "content",
    [
        "t,x / cm,y\n0,0,0\n4,100,3\n",
        "t,x [-],y\ns,cm,m\n0,0,0\n4,100,3\n",
        "time_us,t,x,y\n7,0,0,0\n8,4,1,3\n",
        "t_s,x,x {raw},y,t_h\n0,0,7,0,7\n4,1,8,3,8\n",
        "timestamp,t_us,x,y\n7,0,0,0\n8,4e6,1,3\n",
    ],
)
def test_waypoints_with_unusual_headings(tmp_path, content):
    (tmp_path / "a.csv").write_text(content)
    table = read_table(tmp_path / "a.csv", wanted=("t", "x", "y"))
    assert [table.whole(name)[1] for name in "txy"] == [4, 1, 3]


def test_a_spreadsheet_that_was_saved_with_all_its_empty_rows_is_within_the_limit(tmp_path):
    (tmp_path / "a.csv").write_text("t,x,y\n0,0,0\n4,1,3\n" + ",,\n" * (2**20 - 3))
    assert text.survey(tmp_path / "a.csv").line_count == 2**20
