import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import erocket
from erocket import UsageError
from erocket.blocks import Waypoints
from erocket.errors import FlightWarning

POINTS = [[0, 0, 0], [4.5, 0, 2.25], [9, -1.5, 2.25]]
PLAIN = "t,x,y\n0,0,0\n4.5,0,2.25\n9,-1.5,2.25\n"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")

FORMS = {
    "plain": PLAIN.encode(),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": PLAIN.encode("utf-16-be"),
    "code page and title": f"Décollage; essai n° 2\n\n{GERMAN}".encode("cp1252"),
    "Windows line ends": PLAIN.replace("\n", "\r\n").encode(),
    "old Mac line ends": PLAIN.replace("\n", "\r").encode(),
    "sep line and blank rows": ("sep=;\n" + GERMAN.replace("9;", ";;\n9;") + ";;\n").encode(),
    "case, order, extras": b'Y, note ,T,X\n0,"up, up",0,0\n2.25,,4.5,0\n2.25,end,9,-1.5\n',
    "units": b"Time (ms),x [cm],y/m\n0,0,0\n4500,0,2.25\n9000,-150,2.25\n",
    "a row of units": b"t,x,y\ns,cm,m\n0,0,0\n4.5,0,2.25\n9,-150,2.25\n",
    "quoted decimal commas": b't,x,y\n0,0,0\n"4,5",0,"2,25"\n9,"-1,5","2,25"\n',
    "comments": b"n,t,x,y\n# take off\n# 1,0,0,0\n#2,4.5,0,2.25\n#3,9,-1.5,2.25\n",
    "thousands": b"t (ms);x;y\n0;0;0\n4.500,0;0;2,25\n9 000,0;-1,5;2,25\n",
    "spaces and units": b"t [s] x [cm] y (m) vx [m/s]\n0 0 0 0\n4.5 0 2.25 0\n9 -150 2.25 0\n",
    "spaces and remarks": b't x y note\n0 0 0 "lift off"\n 4.5  0 2.25 \n9 -1.5 2.25\n',
    "a heading of two lines": PLAIN.replace("t", '"t\n[s]"').replace(",", " ").encode(),
    "counted rows": b"# t x y\n1 0 0 0\n2 4.5 0 2.25\n3 9 -1.5 2.25\n",
    "suffixes": b"t_s,x_m,y in cm,x/y,x_note\n0,0,0\n4.5,0,225\n9,-1.5,225\n",
    "a run's signals": b"t,x,y,y_m\n0,0,0,7\n4.5,0,2.25,7\n9,-1.5,2.25,7\n",
    "typographic minus": PLAIN.replace("-", "−").encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(tmp_path, form):
    (tmp_path / "m.csv").write_bytes(FORMS[form])
    assert Waypoints(tmp_path / "m.csv").points.tolist() == POINTS


def test_a_mission_for_three_dimensions_gets_a_warning(tmp_path):
    (tmp_path / "m.csv").write_text("t,x,y,Z\n0,0,0,0\n4,1,2,5\n")
    with pytest.warns(FlightWarning, match="has a column z, which is ignored"):
        assert Waypoints(tmp_path / "m.csv").points.tolist() == [[0, 0, 0], [4, 1, 2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,x,y\n0,0,0\n\n4,,1\n", "line 4: the cell for x is missing"),
        ("t,x,y\n0,0,0\n4,1\n", "line 3: the cell for y is missing"),
        ("t,x,y\n0,0,0\n4,1,1\n3,1,1\n", "line 4: time goes backwards"),
        ("t,x,y\n0,0,0\n0,1,1\n", "line 3: time stands still"),
        ("t,x,y\n0,0,0\n4,NaN,1\n", "line 3: x is 'nan'"),
        ("t,x,y\n0,0,0\n#N/A,1,1\n5,1,1\n", "line 3: t is '#n/a'"),
        ("t,x,y\n0,0,0\n4,1e999,1\n", "line 3: x is '1e999', which is not a plain finite"),
        ("t,x,y\n-1,0,0\n4,1,1\n", "line 2: t, x and y must be finite, and t zero"),
        ("t x y vx\n0 0 0 0\n4 1 1\n", "line 3: 3 cells under 4 headings"),
        ("# t x y\n0 0 0 0\n1 1 1 1\n", "line 2: 4 cells under 3 headings"),
        ("t s x m y m\n0 0 0 0 0\n4 1 1 0 0\n", "line 2: 5 cells under 6 headings"),
        ("t [s],x [m],y [m]\n0 s,0 m,0 m\n", "line 2: t is '0 s'"),
        ("t [s] ,x ,y\n0 s,0,0\n", "line 2: t is '0 s'"),
        ("t,x [deg],y\n0,0,0\n4,1,1\n", "x is in 'deg', the wrong kind"),
        ("t,x,y\ns,yd,m\n0,0,0\n4,1,1\n", "x is in 'yd'"),
        ("t,x [m],y\ns,cm,m\n0,0,0\n4,1,1\n", "line 2: x is in 'cm', but"),
        ('t,x,y,n\n0,0,0\n4,1,1,"up\n5,1,1\n', "is not closed"),
        ("t,x,y\n0,0,0\n4,1,5,2\n", "line 3: 4 cells under 3 headings"),
        ("t\tx\ty\n0\t0\t0\n4\t1,500\t1\n", "line 3: '1,500' is ambiguous"),
        ("t;x;y\n0;0;0,5\n4;1.500;1\n", "line 3: '1.500' is ambiguous"),
        ("t,x [furlong],y\n0,0,0\n4,1,1\n", "line 1: x is in 'furlong'"),
        ("t,x,X,y\n0,0,0,0\n", "line 1: two columns are called x"),
        ("0,0,0\n4,1,1\n", "no header row"),
        ("t,x,y\n0,0,0\n", "at least two"),
    ],
)
def test_wrong_files_name_the_line_and_the_cause(tmp_path, text, message):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(UsageError, match=message):
        Waypoints(tmp_path / "m.csv")


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ", "])
@pytest.mark.parametrize(
    "header", ["t x [cm] y vx", "t,x (cm),y,vx", "time of flight\nt x y vx\ns cm m m/s"]
)
def test_files_from_savetxt(tmp_path, header, delimiter):
    rows = np.c_[np.multiply(POINTS, [1, 100, 1]), [7, 8, 9]]
    np.savetxt(tmp_path / "m.txt", rows, header=header, delimiter=delimiter, footer="the end")
    assert Waypoints(tmp_path / "m.txt").points.tolist() == POINTS


def test_a_long_mission_is_checked_to_its_end_in_little_memory():
    points = np.c_[np.arange(20_000.0), np.zeros((20_000, 2))]
    points[-1, 2] = 6
    block = Waypoints(points)
    tracemalloc.start()
    with pytest.warns(erocket.errors.FlightWarning, match=r"at t = 2e\+04 s"):
        block.start(SimpleNamespace(tf=1e5))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


@given(
    st.lists(
        st.tuples(st.floats(1, 5), st.integers(-3, 3), st.integers(0, 3)), min_size=2, max_size=7
    )
)
def test_the_reference_is_smooth_passes_its_points_and_rests_at_the_ends(rows):
    points = np.array(rows, dtype=float)
    t = points[:, 0] = np.cumsum(points[:, 0])
    block = Waypoints(points)
    x, y, _, after = block.table(t)
    assert np.column_stack([x, y]) == pytest.approx(points[:, 1:], abs=1e-7)
    assert block.table(t - 1e-9)[3][:, :3] == pytest.approx(after[:, :3], abs=1e-5)
    assert not block.table(np.array([0.0, t[-1], t[-1] + 100]))[3].any()
    middle = t[:-1] + 0.4
    slope = (block.table(middle + 1e-6)[0] - block.table(middle - 1e-6)[0]) / 2e-6
    assert block.table(middle)[3][:, 0, 0] == pytest.approx(slope, abs=1e-5)
    climb = (block.table(middle + 1e-6)[1] - block.table(middle - 1e-6)[1]) / 2e-6
    assert block.table(middle)[2] == pytest.approx(climb, abs=1e-5)


def test_a_file_is_flown_from_its_first_point(here):
    (here / "m.csv").write_text("t;x;y\n1;3;10\n8;5,5;12\n")
    run = erocket.run("waypoints", waypoints="m.csv", noise=False)
    assert (run["x"][-1], run["y"][-1]) == pytest.approx((5.5, 12), abs=1e-3)
    assert abs(run["y"] - run["y_d"]).max() < 0.05


@pytest.mark.parametrize(
    ("row", "warning"),
    [("2,0,6", "N of thrust"), ("3,6,0", "degrees of tilt"), ("40,1,1", "--time 40")],
)
def test_a_mission_that_asks_too_much_gets_a_warning(cli, here, row, warning):
    (here / "m.csv").write_text(f"t,x,y\n0,0,0\n{row}\n")
    outcome = cli("run", "waypoints", "--set", "waypoints=m.csv", "--no-show")
    assert outcome.status == 0
    assert outcome.err.count(warning) == 1


def test_a_sideways_move_needs_thrust_too(cli, here):
    (here / "m.csv").write_text("t,x,y\n0,0,0\n2,12,0\n")
    said = cli("run", "waypoints", "--set", "waypoints=m.csv", "--time", 2, "--no-show").err
    # The one polynomial of degree 7 from rest to rest.
    move = np.polynomial.Polynomial([0, 0, 0, 0, 35, -84, 70, -20])
    ax = 12 / 2**2 * move.deriv(2)(np.linspace(0, 1, 1001)).max()
    assert f"asks for {2 * np.hypot(ax, 9.81):.3g} N of thrust" in said


def test_read_mission_gives_each_waypoint_with_its_line(tmp_path):
    from erocket.blocks.waypoints import read_mission

    (path := tmp_path / "hop.csv").write_text("t,x [cm],y\n0,0,0\n\n2,50,1\n")
    assert read_mission(path) == [("hop.csv, line 2", [0, 0, 0]), ("hop.csv, line 4", [2, 0.5, 1])]
