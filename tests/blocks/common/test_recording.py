import os
from pathlib import Path

import numpy as np
import pytest
from helpers import fly, write_diagram

import erocket
from erocket import UsageError
from erocket.blocks import Log, Recording
from erocket.blocks.common import _log_ports

PLAYER = """
played = Recording("a.csv", bd=bd, name="played")
bd.connect(played.theta, Log("theta", bd=bd, name="log"))
"""


@pytest.fixture
def player(here):
    Path("a.csv").write_text("t [ms],x,theta [deg]\n0,5,0\n500,5,9\n1000,5,0\n")
    return write_diagram(PLAYER)


def test_it_is_compiled_linear_and_in_radians(player):
    run = erocket.run(player)
    assert (run.engine, run.notes) == ("compiled", [])
    assert run["theta"] == pytest.approx(np.radians(9 - 18 * abs(run["t"] - 0.5)))
    assert Recording("a.csv").units == {"x": "m", "theta": "rad"}


def test_another_file_is_matched_by_name(player):
    run = erocket.run(player)
    Path("b.csv").write_text("theta,t,x\n0,0,3\n1,1,3\n")
    assert erocket.run(player, **{"played:file": "b.csv"})["theta"] == pytest.approx(run["t"])
    Path("b.csv").write_text("t,x\n0,3\n1,3\n")
    with pytest.raises(UsageError, match="no column of numbers called 'theta'"):
        erocket.run(player, **{"played:file": "b.csv"})


@pytest.mark.long
def test_a_sweep_varies_the_file(cli, player, rough_pictures):
    Path("b.csv").write_text("theta,t,x\n0,0,3\n1,1,3\n")
    outcome = cli("sweep", player, "--vary", "played:file=a.csv,b.csv", "--jobs", 1, "--out", "s")
    assert outcome.status == 0, outcome.err
    first, second = (row.split(",")[3:] for row in Path("s/runs.csv").read_text().split("\n")[1:3])
    assert first[0] == second[0] == "ok"
    assert first != second


def test_a_log_must_last_as_long_as_the_run(player):
    Path("a.csv").write_text("t,theta\n0.005,1\n0.5,0.5\n")
    with pytest.raises(UsageError, match=r"^a.csv ends at t = 0.5 s, and the run at 1 s"):
        erocket.run(player)


def play(port, options=None, **arguments):
    """Fly a.csv's `port`, as the signal u, into an integrator, whose output is y."""

    @erocket.diagram(time=1, dt=0.1, solver="rk4")
    def played(bd):
        u = getattr(Recording("a.csv", **arguments, bd=bd), port)
        Log(u=u, y=u >> bd.INTEGRATOR(x0=0))

    return erocket.run(played, **(options or {}))


@pytest.mark.parametrize("solver", ["euler", "rk4", "RK45", "LSODA"])
def test_a_held_column_is_integrated_exactly_wherever_its_edges_lie(here, solver):
    # One edge is on a step, and a pulse lies between two steps.
    Path("a.csv").write_text("t,cmd\n100,9\n100.1,0\n100.4,1\n100.63,50\n100.64,2\n101.1,2\n")
    run = play("u", {"solver": solver}, columns={"u": "-cmd"}, start=0.1, hold=["u"])
    assert list(run["u"]) == [0] * 3 + [-1] * 3 + [-2] * 5
    assert run["y"][-1] == pytest.approx(-(0.23 + 0.5 + 2 * 0.46), abs=1e-9)


def test_plain_steps_are_held_unasked_and_a_ramp_is_not(here):
    t = np.arange(21) / 20
    np.savetxt("a.csv", np.c_[t, t >= 0.5, np.maximum(t - 0.5, 0)], header="t step ramp")
    run = play("step")
    assert (run["y"][-1], "so it is held" in run.notes[0]) == (pytest.approx(0.5), True)
    assert play("step", {"dt": 0.05}, hold=False)["y"][-1] == pytest.approx(0.525)
    assert play("ramp")["y"][-1] == pytest.approx(0.125)


def test_each_column_is_played_on_its_own_times(here):
    Path("a.csv").write_text("t,/imu/a.z,late\n7,0,\n7.5,,4\n8,1,\n8.5,,6\n")
    assert play("imu_a_z")["u"] == pytest.approx(np.arange(11) / 10)
    run = play("late", columns=["late", "imu_a_z"])
    assert run["u"][[0, 5, 10]] == pytest.approx([4, 4, 5])
    assert "no late before t = 0.5 s" in run.notes[0]
    with pytest.raises(UsageError, match=r"hold names 'lat'.*Did you mean 'late'"):
        play("late", hold="lat")


def test_a_time_that_may_be_in_milliseconds_gets_a_note_with_its_cure(here):
    Path("a.csv").write_text("time,v\n" + "".join(f"{k},{k}\n" for k in range(0, 1001, 20)))
    assert "If its time is not in seconds" in " ".join(play("v").notes)
    assert play("v", columns={"t": "time [ms]"})["u"][-1] == pytest.approx(1000)


def test_an_unchanged_log_is_read_once(here, monkeypatch):
    opened, open_log = [], _log_ports.open_log
    monkeypatch.setattr(_log_ports, "open_log", lambda *a: opened.append(a) or open_log(*a))
    for last in (1, 20):
        Path("a.csv").write_text(f"t,x\n0,0\n1,{last}\n")
        os.utime("a.csv", (0, 0))
        assert [Recording("a.csv").output(1, [], None) for _ in range(3)] == [[last]] * 3
    assert len(opened) == 2


def test_a_saved_run_plays_back_with_its_vectors_and_units(here):
    body = """
    log = Log("force", "grid", "y_min", units={"force": "N"}, bd=bd, name="log")
    bd.connect(bd.TIME() >> bd.FUNCTION(lambda t: t * np.array([1.0, 2.0])), log.force)
    bd.connect(bd.CONSTANT(np.arange(6.0).reshape(2, 3)), log.grid)
    bd.connect(bd.TIME(), log.y_min)
    """
    saved = erocket.run(write_diagram(body))
    saved.save("out")

    def wire(bd):
        played = Recording("out/signals.csv", bd=bd)
        assert played.units == {"force": "N", "grid": "", "y_min": ""}
        return {"force": played.force, "grid": played.grid, "y_min": played.y_min}

    again = fly(wire, dt=0.01)
    assert list(again) == list(saved)
    assert all(again[name] == pytest.approx(saved[name], abs=1e-12) for name in saved)


def test_the_faults_of_a_column_count_only_if_it_is_wired(here):
    table = "t,x,y,heat [°F],mode\n0,0,0,1,up\n0.5,oops,1,1,up\n1,1,1,1,up\n"
    Path("a.csv").write_text(table, encoding="utf-8")
    assert play("y").notes == []
    assert "line 3" in play("x").notes[0]
    with pytest.raises(UsageError, match="heat is in '°F', an unknown unit"):
        play("heat")
    assert play("heat", columns={"heat": "heat [-]"})["u"][0] == 1


def test_any_heading_makes_a_port(here, monkeypatch):
    monkeypatch.setenv("HOME", str(here))
    Path("a.csv").write_text("t,name,motor speed,output,2nd,v[1]\n0,1,2,3,4,5\n1,1,2,3,4,5\n")
    ports = ["name_", "motor_speed", "output_", "column_2nd", "v_1"]

    def wire(bd):
        played = Recording("~/a.csv", bd=bd)
        return {port: getattr(played, port) for port in ports}

    run = fly(wire, dt=0.1)
    assert [run[port][-1] for port in ports] == [1, 2, 3, 4, 5]


def test_missing_rows_get_a_note_in_a_flight_and_in_a_comparison(player, cli):
    times = [t for t in np.arange(101) / 100 if not 0.3 < t < 0.6]
    np.savetxt("a.csv", np.transpose([times, times]), header="t theta")
    assert "no rows from t = 0.3 to 0.6 s" in cli("run", player, "--no-show").err
    assert "no rows" in cli("compare", "attitude_step", "a.csv", "--time", 1, "--no-show").err
    assert erocket.run(player, time=0.3).notes == []


def test_a_unit_of_the_wrong_kind_and_a_time_in_the_wrong_unit_are_named(player, cli):
    Path("b.csv").write_text("t,x,theta [m]\n0,0,0\n1,0,1\n")
    assert "theta in m, not in rad" in cli("run", player, "--set", "played:file=b.csv").err
    Path("ms.csv").write_text("t,theta\n0,0\n10,0.1\n20,0.1\n")
    outcome = cli("compare", "attitude_step", "ms.csv")
    assert (outcome.status, "t [ms]" in outcome.err) == (2, True)
