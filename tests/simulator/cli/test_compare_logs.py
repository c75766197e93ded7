import csv
import math
from pathlib import Path

import pytest
from helpers import write_diagram

RAMP = 'bd.connect(bd.TIME(), Log("theta", bd=bd, name="log"))'


def differences():
    return list(csv.DictReader(Path("c/differences.csv").read_text().splitlines()))


def test_a_log_in_degrees_with_a_gap_and_an_early_end(cli):
    rows = [f"{t},{math.degrees(t) + off},1" for t, off in [(0, 1), (0.125, -7)]]
    Path("log.csv").write_text("\n".join(["t,Theta [deg],heat [K?]", *rows, "0.5,n/a?,1"]))
    outcome = cli("compare", "log.csv", write_diagram(RAMP), "--out", "c", "--no-show")
    assert outcome.status == 0
    assert outcome.out.split("theta [°]")[-1].split()[0].rstrip("0.") == "5"
    (row,) = differences()
    assert (float(row["rms"]), row["rows"]) == (pytest.approx(math.radians(5)), "2")
    for note in ("line 4: theta", "covers t = 0 to 0.125 s", "no run has heat"):
        assert note in outcome.err


def test_a_run_does_not_differ_from_its_own_signals(cli):
    mine = write_diagram(RAMP.replace("bd.TIME()", "bd.CONSTANT(np.array([1.0, 2.0]))"))
    cli("run", mine, "--out", "r", "--no-show")
    assert cli("compare", mine, "r/signals.csv", "--out", "c", "--no-show").status == 0
    found = {row["signal"]: row["rms"] for row in differences()}
    assert found == {"theta[0]": "0.0", "theta[1]": "0.0"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,theta [gon]\n0,0\n1,1\n", "unknown unit"),
        ("t,theta [m]\n0,0\n1,1\n", "theta in m, and the run in rad"),
        ("t,pitch\n0,0\n1,1\n", "No column of log.csv (pitch)"),
        ("t,theta\n-9,0\n-8,1\n", "covers t = -9 to -8 s"),
        ("t,theta\n0,0\n1,1\n0.5,1\n", "line 4: time goes backwards"),
    ],
)
def test_a_log_that_cannot_be_compared(cli, text, message):
    Path("log.csv").write_text(text)
    outcome = cli("compare", write_diagram(RAMP), "log.csv", "--no-show")
    assert outcome.status == 2
    assert message in outcome.err


@pytest.mark.parametrize("name", ["log.CSV", "log.001", "log"])
@pytest.mark.parametrize("command", ["run", "check", "analyze", "sweep --out s"])
def test_a_data_file_is_never_run(cli, name, command):
    Path(name).write_text("open('ran', 'w').close()\n")
    assert "is a data file" in cli(*command.split(), name).err
    assert not Path("ran").exists()


def test_runs_that_differ_in_a_unit_or_in_length_get_a_note(cli):
    body = 'bd.connect(bd.TIME() >> Motor(bd=bd), Log("q", units=dict(q="{}"), bd=bd))'
    short = write_diagram(body.format("rad"), "short.py")
    long = write_diagram(body.format("deg"), "long.py", time=2)
    notes = " ".join(cli("compare", short, long, "--no-show").err.split())
    assert "'q' is in rad in short.py and in deg in long.py" in notes
    assert "long.py: these cover all its 2 s of flight" in notes
    assert "short.py: these" not in notes
